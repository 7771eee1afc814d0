"""A result as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from .gutter import Gutter
from .hints import hint
from .mismatch import difference_lines
from .shown import repair_diff, shown
from .wording import (
    MOST_OUTPUTS,
    NO_REPAIR,
    REPAIRS,
    error_sentence,
    figure,
    further_assumptions,
    mu_sentence,
    multiple_sentence,
    named_errors,
    noise_sentence,
    percent,
    printable,
    reason_of,
    score_sentence,
    source_lines,
    speed_sentence,
    value_text,
    warning_sentences,
)

if TYPE_CHECKING:
    from ..audit import Evidence
    from ..events.reports import Trace
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result

WARNING = "Warning:"


def result_text(result: Result, gutter: Gutter, notices: Sequence[str] = ()) -> str:
    lines = [f"{result.name}: {result.status}. {gutter.renumbered(reason_of(result))}", *notices]
    lines += [f"  {assumption}" for assumption in further_assumptions(result)]
    lines += [f"{WARNING} {gutter.renumbered(each)}" for each in warning_sentences(result)]
    if result.is_exercise and (advice := hint(result)):
        lines.append(f"Hint: {gutter.renumbered(advice)}")
    if result.mechanism is not None and result.status == "verified":
        lines += ["", mechanism_text(result.mechanism, gutter)]
        lines += [] if result.score is None else [score_sentence(result.score)]
    else:
        lines += _failure(result, gutter)
        if sentence := multiple_sentence(result):
            lines += ["", sentence]
    return printable("\n".join(lines))


def repair_text(repair: Repair | None, gutter: Gutter | None = None) -> str:
    if repair is None:
        return f"\n\n{NO_REPAIR}"
    return printable(
        f"\n\nA proved repair. {REPAIRS[repair.kind]}\n{repair_diff(repair, gutter).rstrip()}"
    )


def mechanism_text(mechanism: Mechanism, gutter: Gutter | None = None) -> str:
    text = shown(mechanism, gutter)
    lines = [
        f"{text.labels[number - 1]:>3} {text.marks.get(number, ' ')} {line}".rstrip()
        for number, line in enumerate(source_lines(text.text), start=1)
    ]
    if rows := [
        (d.name, f"{d.distribution}({d.scale})", percent(d.share), text.shifts[d.name])
        for d in mechanism.draws
    ]:
        lines += ["", table_text([("draw", "noise", "budget", "the proof shifts it"), *rows])]
    lines += [f"{draw.name} hides {text.words(draw.hides)}." for draw in mechanism.draws]
    figures = (
        error_sentence(mechanism),
        mu_sentence(mechanism),
        noise_sentence(mechanism),
        mechanism.noise_choice,
        mechanism.composition,
        text.renumbered(speed_sentence(mechanism)),
    )
    if len(named := named_errors(mechanism)) > 1:
        lines += ["", table_text([("output", "typical error"), *named[:MOST_OUTPUTS]])]
    return "\n".join([*lines, *filter(None, figures)])


def _failure(result: Result, gutter: Gutter) -> Iterator[str]:
    lines = source_lines(result.source)
    if result.line and not result.stopped and result.line <= len(lines):
        text = lines[result.line - 1].strip()
        yield from ("", f"The proof fails at line {gutter.label(result.line)}: {text}")
    if result.mark is not None and result.mark.difference is not None:
        yield from ("", *difference_lines(result.mark.difference))
    elif (witness := result.witness) is not None:
        yield from ("", *_inputs(witness, gutter))
        yield f"event      {witness.event}"
        ours, theirs = figure(witness.probability), figure(witness.neighbour_probability)
        yield f"chances    {ours} against {theirs}, in {witness.runs:,} runs of each"
        loss, bound = figure(witness.loss, 3), figure(witness.bound, 3)
        yield f"loss       at least {loss}, where {bound} is allowed"
    elif (trace := result.counterexample) is not None:
        yield from ("", gutter.renumbered(trace.summary), *_inputs(trace, gutter))


def _inputs(pair: Trace | Evidence, gutter: Gutter) -> Iterator[str]:
    for label, values in (("input", pair.inputs), ("neighbour", pair.neighbour)):
        shown = (
            f"{name} = {value_text(value, 40, gutter.is_python)}" for name, value in values.items()
        )
        yield f"{label:<10} {', '.join(shown)}"


def table_text(rows: Iterable[Sequence[str]]) -> str:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
