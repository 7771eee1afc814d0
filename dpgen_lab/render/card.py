"""A result at a glance: the verdict, the mechanism and what it costs."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from .listing import code, mechanism_listing
from .markup import Content, Html, bar, chip, columns, draw_class, join, note, section, tag, values
from .styles import stylesheet
from .wording import PUBLIC_EXAMPLES, distinct_values, figure, percent, reason_of

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism
    from ..results.result import Result

HEADLINES = {"verified": "✓ Verified", "refuted": "✗ Refuted", "unknown": "? Unknown"}
# Without these classes MathJax would typeset whatever lies between two dollar signs.
NO_MATH = ("tex2jax_ignore", "mathjax_ignore")


def standalone(*content: Content, style: str = "") -> Html:
    """HTML that brings its own style, for an ordinary output."""
    classes = " ".join(["dpgen-root", "dpgen-record", *NO_MATH, *filter(None, [style])])
    body = join(*content)
    return tag("div", stylesheet(body), body, **{"class": classes})


def banner(tone: str, headline: str, sentence: str, *more: Content) -> Html:
    pieces = re.split(r"`([^`]+)`", sentence)
    quoted = (code(piece) if place % 2 else piece for place, piece in enumerate(pieces))
    lead = tag("p", tag("b.status", headline), " ", quoted)
    return tag(f"div.verdict.{tone}", lead, *more, role="status")


def verdict(result: Result, title: str = "") -> Html:
    headline = HEADLINES[result.status] + (f": {title}" if title else "")
    return banner(result.status, headline, reason_of(result), assumptions(result))


def assumptions(result: Result) -> Html | None:
    sentences = " ".join(result.assumptions)
    return note(tag("b", "Assumptions: "), sentences) if sentences else None


def mechanism_view(mechanism: Mechanism, score: float | None = None, *more: Content) -> Html:
    marked = mechanism.added_lines or mechanism.changed_lines
    key = note(
        "+ added, ~ changed. " if marked else None,
        "A shift is what the proof adds to a draw, so that a neighbouring input gives the same "
        "output."
        if mechanism.draws
        else None,
        " dist(e) is how far e moves in the neighbour's run."
        if any("dist(" in draw.alignment for draw in mechanism.draws)
        else None,
        " The proof keeps a shadow run, so only the shifts since it last took over are paid for."
        if any("shadow" in step.title for step in mechanism.proof.steps)
        else None,
    )
    return columns(
        [mechanism_listing(mechanism), key],
        [_shares(mechanism), _noise(mechanism), _score(score), *more],
    )


def _shares(mechanism: Mechanism) -> Html:
    if not mechanism.draws:
        return section("Budget by draw", note("This program is private without any noise."))
    shares = (
        tag(
            f"div.share.{draw_class(index)}",
            tag(
                "p.spread",
                join(chip(draw.name, index), " ", code(f"Lap({draw.scale})"), " "),
                tag("b", percent(draw.share)),
            ),
            bar(draw.share),
            note(f"Its shifts add up to at most {draw.usage}."),
            tabindex="0",
        )
        for index, draw in enumerate(mechanism.draws)
    )
    return section("Budget by draw", shares, overlap_note(mechanism))


def overlap_note(mechanism: Mechanism) -> Html | None:
    if sum(draw.share for draw in mechanism.draws) <= 1.005:
        return None
    return note("The shares pass 100% because no run spends the most on all of them.")


def typical_values(mechanism: Mechanism) -> Html:
    return values({"ε": 1, **distinct_values(mechanism.program, mechanism.typical)})


def _noise(mechanism: Mechanism) -> Html | None:
    about = note("The sum of the variances at ", typical_values(mechanism), ".")
    return section(f"Noise {figure(mechanism.noise, 6)}", about) if mechanism.draws else None


def _score(score: float | None) -> Html | None:
    about = note("On fresh random numbers. ", PUBLIC_EXAMPLES)
    return None if score is None else section(f"Score {figure(score)}", about)
