"""The search as it goes: its stages, and each candidate with why it fell."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..events import RoundFinished
from .listing import listing
from .markup import Html, bar, join, note, row, section, table, tag
from .wording import FATES, figure

MOST_BARS = 3
_SIGNS = {"proved": "✓", "outranked": "↓"}


def _fate(round: RoundFinished) -> Html:
    sign, label, why = _SIGNS.get(round.outcome, "✗"), FATES[round.outcome].capitalize(), round.why
    rest = why.removeprefix(label) if why.startswith(label) else f". {why}"
    return join(tag("b", f"{sign}\N{NO-BREAK SPACE}{label}"), rest)


def rounds_table(rounds: Sequence[RoundFinished], current: int, most: int = 9) -> Html:
    """The rounds near the one at index `current`."""
    first = max(0, min(current - most // 2, len(rounds) - most))
    rows = (
        row([str(round.round), _fate(round)], "current" if index == current else "")
        for index, round in enumerate(rounds[first : first + most], start=first)
    )
    return table(["round", "what became of the candidate"], rows)


def candidate_listing(round: RoundFinished, check: bool) -> Html:
    """In a `check` the draws are the user's own, so they are not marked as added."""
    trace = round.counterexample
    failed = trace.steps[-1].line if trace and trace.steps and trace.failure else None
    unscaled = note("A ? is a scale that was never chosen, as the candidate fell first.")
    return join(
        listing(round.source, round.alignments, added=() if check else None, failed=failed),
        unscaled if "Lap(?" in round.source else None,
    )


def noise_by_round(rounds: Sequence[RoundFinished]) -> Html | None:
    """Bars for a few candidates, proved ones first: cheap enough to redraw with every frame."""
    scored = any(round.score is not None for round in rounds)
    measured = [
        (round, value)
        for round in rounds
        if (value := round.score if scored else round.noise) is not None and 0 < value < math.inf
    ]
    chosen = sorted(measured, key=lambda pair: pair[0].outcome == "proved")[-MOST_BARS:]
    if len(chosen) < 2:
        return None
    longest = max(value for _, value in chosen)
    bars = (
        tag(
            "div.share" if round.outcome == "proved" else "div.share.fallen",
            tag(
                "p.spread", f"round {round.round}, {FATES[round.outcome]} ", tag("b", figure(value))
            ),
            bar(value / longest),
        )
        for round, value in sorted(chosen, key=lambda pair: pair[0].round)
    )
    return section(f"{'Score' if scored else 'Noise'} by round", bars)
