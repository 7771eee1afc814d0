"""The search as it goes: each candidate, how good it was, and why it fell."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ..events import RoundFinished, SketchReady
from .gutter import Gutter
from .listing import body_start, draw_lines, listing
from .markup import Content, Html, bar, draw_class, folded, join, note, row, section, table, tag
from .shown import shown_candidate
from .trace import TraceView
from .wording import FATES, figure, percent

_SIGNS = {"proved": "✓", "outranked": "↓"}


def rounds_table(
    rounds: Sequence[RoundFinished], gutter: Gutter, current: int, most: int = 4
) -> Html:
    """The rounds near the one at index `current`, with the utility of each that has one."""
    scored = any(round.score is not None for round in rounds)
    values = [round.score if scored else round.noise for round in rounds]
    longest = max((abs(x) for x in values if x is not None and math.isfinite(x)), default=0) or 1
    crowded = any(round.counterexample for round in rounds)  # one is shown under the table

    def cells(round: RoundFinished, value: float | None) -> list[Content]:
        label, why = FATES[round.outcome].capitalize(), gutter.renumbered(round.why, round.source)
        if gutter.is_python:
            why = re.sub(r"\b(true|false)\b", lambda word: word[0].title(), why)
        rest = why.removeprefix(label) if why.startswith(label) else f". {why}"
        fate = tag("b", f"{_SIGNS.get(round.outcome, '✗')}\N{NO-BREAK SPACE}{label}")
        style = "div.utility" + ".fallen" * (round.outcome != "proved")
        measure = None if value is None else tag(style, figure(value), bar(abs(value) / longest))
        return [str(round.round), tag("div" + ".fate" * crowded, fate, rest, title=why), measure]

    first = max(0, min(current - most // 2, len(rounds) - most))
    rows = (
        row(cells(rounds[index], values[index]), "current" if index == current else "")
        for index in range(first, min(first + most, len(rounds)))
    )
    heading = f"round, of {len(rounds)}" if len(rounds) > most else "round"
    return table([heading, "what became of the candidate", "score" if scored else "noise"], rows)


def candidate_listing(round: RoundFinished, gutter: Gutter) -> Html:
    text = shown_candidate(round.source, round.alignments, gutter)
    marks = dict(text.marks)
    if (trace := round.counterexample) and trace.failure and (steps := text.followed(trace).steps):
        marks[steps[-1].line] = "!"
    body = range(body_start(text.text), len(text.labels) + 1)
    unscaled = note("A ? is a scale that was never chosen, as the candidate fell first.")
    return join(
        listing(
            text.text, text.labels, draws=text.draws, shifts=text.shifts, marks=marks, only=body
        ),
        unscaled if "(?" in round.source else None,
    )


def budget_view(round: RoundFinished) -> Html | None:
    names = [name for name in draw_lines(round.source) if name in round.shares]
    parts = (
        tag(
            f"span.{draw_class(index)}",
            f"{name} {percent(round.shares[name])}",
            style=f"flex:{round.shares[name]:.3f}",
        )
        for index, name in enumerate(names)
    )
    return section(f"The budget in round {round.round}", tag("div.split", parts)) if names else None


def counterexample_view(round: RoundFinished, gutter: Gutter, chart: Html | None) -> Html | None:
    if round.counterexample is None:
        return None
    runs = TraceView(round.counterexample, shown_candidate(round.source, round.alignments, gutter))
    about = note(
        "The neighbour's run takes the same noise plus the shift. To prove privacy, both runs "
        "must take the same branches and release the same values, within the budget."
    )
    return tag(
        "div.counterexample",
        tag("p.summary", tag("b", f"Counterexample of round {round.round}. "), runs.summary()),
        runs.cost(),
        runs.inputs,
        folded("Both runs, line by line", runs.whole(), about, chart),
    )


def sketch_view(sketch: SketchReady, gutter: Gutter) -> Html:
    rows = (
        row([site.key, gutter.renumbered(site.description), "on" if site.enabled else "off"])
        for site in sketch.sites
    )
    text = shown_candidate(sketch.source, {}, gutter)
    shown = listing(text.text, text.labels, draws=text.draws)
    if not sketch.sites:
        return join(shown, note("This is the first of the usual places for noise to be weighed."))
    return join(
        shown,
        table(["site", "noise on", ""], rows),
        note("The search chooses which of these draws to keep, and fills in each ?."),
    )
