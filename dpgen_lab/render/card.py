"""A result at a glance: the verdict, the mechanism and what it costs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from .gutter import Gutter
from .hints import hint
from .listing import code, listing
from .markup import (
    Content,
    Html,
    bar,
    chip,
    columns,
    draw_class,
    folded,
    join,
    note,
    row,
    section,
    table,
    tag,
    warning,
)
from .shown import shown
from .styles import stylesheet
from .wording import (
    MOST_OUTPUTS,
    error_sentence,
    figure,
    further_assumptions,
    mu_sentence,
    named_errors,
    noise_sentence,
    percent,
    reason_of,
    score_sentence,
    share_sentences,
    speed_sentence,
    warning_sentences,
)

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism
    from ..results.result import Result

HEADLINES = {
    "verified": "✓ Verified",
    "refuted": "✗ Refuted",
    "unknown": "? Unknown",
    "too-noisy": "△ Too noisy",
    "mismatch": "≠ Not the task",
}
# Without these classes MathJax would typeset whatever lies between two dollar signs.
NO_MATH = ("tex2jax_ignore", "mathjax_ignore")
_UNFOLDED = 8  # outputs
_WHOLE_BUDGET = 1.005  # shares that add up to more than this overlap, and were not just rounded


def standalone(*content: Content, style: str = "") -> Html:
    """HTML that brings its own style, for an ordinary output."""
    classes = " ".join(["dpgen-root", "dpgen-record", *NO_MATH, *filter(None, [style])])
    body = join(*content)
    return tag("div", stylesheet(body), body, **{"class": classes})


def prose(sentence: str) -> Iterator[Content]:
    """A sentence in which backquotes mark code."""
    pieces = re.split(r"`([^`]+)`", sentence)
    return (code(x) if place % 2 else _with_powers(x) for place, x in enumerate(pieces))


def _with_powers(text: str) -> Iterator[Content]:
    pieces = re.split(r"(?<=\be)\^\(([^()]+)\)", text)
    return (tag("sup", piece) if place % 2 else piece for place, piece in enumerate(pieces))


def banner(tone: str, headline: str, sentence: str, *more: Content, aside: str = "") -> Html:
    clock = tag("span.clock", aside) if aside else None
    lead = tag("p", tag("b.status", headline), " ", prose(sentence))
    return tag(f"div.verdict.{tone}", lead, clock, *more, role="status")


def verdict(result: Result, gutter: Gutter, aside: str = "") -> Html:
    """The banner, and under it whatever must be read before the mechanism."""
    error = result.mechanism and error_sentence(result.mechanism)
    advice = hint(result) if result.is_exercise else None
    return join(
        banner(
            result.status,
            f"{HEADLINES[result.status]}: {result.name}",
            gutter.renumbered(reason_of(result)),
            tag("p.accuracy", error) if error else None,
            assumptions(further_assumptions(result)),
            aside=aside,
        ),
        (warning("⚠ ", prose(gutter.renumbered(each))) for each in warning_sentences(result)),
        tag("p.advice", tag("b", "Hint: "), prose(gutter.renumbered(advice))) if advice else None,
    )


def assumptions(sentences: Sequence[str]) -> Html | None:
    return note(tag("b", "Assumptions: "), " ".join(sentences)) if sentences else None


def mechanism_view(
    mechanism: Mechanism, gutter: Gutter | None = None, score: float | None = None
) -> Html:
    text = shown(mechanism, gutter)
    hidden = {
        text.draws.get(draw.name, 0): f"hides {text.words(draw.hides)}" for draw in mechanism.draws
    }
    program = listing(
        text.text, text.labels, draws=text.draws, shifts=text.shifts, marks=text.marks, below=hidden
    )
    side = [
        errors_table(mechanism),
        _shares(mechanism),
        note(noise_sentence(mechanism)) if mechanism.draws else None,
        note(prose(mechanism.noise_choice)) if mechanism.noise_choice else None,
        note(mechanism.composition) if mechanism.composition else None,
        note(speed) if (speed := text.renumbered(speed_sentence(mechanism))) else None,
        None if score is None else note(score_sentence(score)),
    ]
    return columns(program, [side, _key(mechanism, bool(text.marks))])


def errors_table(mechanism: Mechanism) -> Html | None:
    if len(named := named_errors(mechanism)) < 2:
        return None
    rows = [row(each) for each in named[:MOST_OUTPUTS]]
    headings = ["output", "typical error"]
    rest = folded(f"{len(named) - _UNFOLDED:,} more", table(headings, rows[_UNFOLDED:]))
    if len(rows) <= _UNFOLDED + 2:
        return tag("div.section.named-errors", table(headings, rows))
    return tag("div.section.named-errors", table(headings, rows[:_UNFOLDED]), rest)


def _key(mechanism: Mechanism, marked: bool) -> Html:
    sentences = {
        "+ added, ~ changed. ": marked,
        "The proof shifts each draw as shown, so that a neighbouring input gives the same "
        "output. ": bool(mechanism.draws),
    }
    return note((text for text, applies in sentences.items() if applies), mu_sentence(mechanism))


def _shares(mechanism: Mechanism) -> Html:
    if not mechanism.draws:
        return section("Budget by draw", note("This program is private without any noise."))
    scales = mechanism.scales(mechanism.typical)
    shares = (
        share_bar(
            index,
            [
                chip(draw.name, index),
                " ",
                code(f"{draw.distribution}({figure(scales[draw.name])})"),
            ],
            draw.share,
            note(f"Its shifts add up to at most {draw.usage}.") if draw.usage else None,
        )
        for index, draw in enumerate(mechanism.draws)
    )
    overlap = note("The shares pass 100% because no run spends the most on all of them.")
    remarks = overlap if shares_overlap(mechanism) else None, map(note, share_sentences(mechanism))
    return section("Budget by draw", shares, remarks)


def share_bar(index: int, label: Content, share: float, *more: Content) -> Html:
    heading = tag("p.spread", tag("span", label), tag("b", percent(share)))
    return tag(f"div.share.{draw_class(index)}", heading, bar(share), *more, tabindex="0")


def shares_overlap(mechanism: Mechanism) -> bool:
    return sum(draw.share for draw in mechanism.draws) > _WHOLE_BUDGET
