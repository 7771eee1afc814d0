"""A result as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from .wording import (
    NO_REPAIR,
    PUBLIC_EXAMPLES,
    REPAIRS,
    distinct_values,
    figure,
    multiple_sentence,
    percent,
    printable,
    reason_of,
    source_lines,
    value_text,
    values_text,
)

if TYPE_CHECKING:
    from ..audit import Evidence
    from ..events.reports import Trace
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result


def result_text(
    result: Result,
    notices: Sequence[str] = (),
    repair: Repair | None = None,
    repair_sought: bool = False,
) -> str:
    lines = [f"{result.name}: {result.status}. {reason_of(result)}", *notices]
    lines += [f"  {assumption}" for assumption in result.assumptions]
    if result.mechanism is not None:
        lines += ["", mechanism_text(result.mechanism)]
        if result.score is not None:
            lines.append(
                f"Score {figure(result.score)}, on fresh random numbers. {PUBLIC_EXAMPLES}"
            )
    else:
        lines += _failure(result)
    if repair is not None:
        lines += ["", f"A proved repair. {REPAIRS[repair.kind]}", repair.diff.rstrip()]
    elif repair_sought:
        lines += ["", NO_REPAIR]
    return printable("\n".join(lines))


def mechanism_text(mechanism: Mechanism) -> str:
    marks = dict.fromkeys(mechanism.changed_lines, "~") | dict.fromkeys(mechanism.added_lines, "+")
    lines = [
        f"{number:>3} {marks.get(number, ' ')} {text}".rstrip()
        for number, text in enumerate(source_lines(mechanism.source), start=1)
    ]
    rows = [(d.name, d.scale, percent(d.share), d.alignment) for d in mechanism.draws]
    if rows:
        lines += ["", table_text([("draw", "scale", "budget", "shift"), *rows])]
    where = values_text({"epsilon": 1, **distinct_values(mechanism.program, mechanism.typical)})
    return "\n".join(
        [*lines, f"Noise {figure(mechanism.noise, 6)}: the sum of the variances at {where}."]
    )


def _failure(result: Result) -> Iterator[str]:
    lines = source_lines(result.source)
    if result.line and not result.stopped and result.line <= len(lines):
        yield from ("", f"The proof fails at line {result.line}: {lines[result.line - 1].strip()}")
    if (witness := result.witness) is not None:
        yield from ("", *_inputs(witness))
        yield f"event      {witness.event}"
        ours, theirs = figure(witness.probability), figure(witness.neighbour_probability)
        yield f"chances    {ours} against {theirs}, in {witness.runs:,} runs of each"
        loss, bound = figure(witness.loss, 3), figure(witness.bound, 3)
        yield f"loss       at least {loss}, where {bound} is allowed"
    elif (trace := result.counterexample) is not None:
        yield from ("", trace.summary, *_inputs(trace))
    if sentence := multiple_sentence(result):
        yield from ("", sentence)


def _inputs(pair: Trace | Evidence) -> Iterator[str]:
    for label, values in (("input", pair.inputs), ("neighbour", pair.neighbour)):
        shown = (f"{name} = {value_text(value, most=40)}" for name, value in values.items())
        yield f"{label:<10} {', '.join(shown)}"


def table_text(rows: Iterable[Sequence[str]]) -> str:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
