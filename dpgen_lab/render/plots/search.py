"""Charts of a search's progress."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from ...events import RoundFinished, SwarmProgress
from ..markup import Html, note, section
from ..wording import SWARM_MEASURES, figure
from .canvas import ACCENT, MUTED, legend, log_scale, svg, whole_ticks

MOST_SWARMS = 12  # in one chart
_AIMS = {
    "counterexample": "It seeks the input on which a candidate fails the most assertions.",
    "alignment": "It seeks the cheapest shifts that survive every counterexample so far.",
    "scale": "It seeks the least noise that stays within the budget.",
    "utility": "It seeks the scales that score best on the example inputs.",
}


def round_chart(rounds: Sequence[RoundFinished]) -> Html | None:
    """The score, or else the noise, of each candidate that got as far as having one."""
    scored = any(round.score is not None for round in rounds)
    measured = [(round, round.score if scored else round.noise) for round in rounds]
    points = [(r, value) for r, value in measured if value is not None and math.isfinite(value)]
    if not points:
        return None

    def paint(axes: Axes) -> None:
        proved = [(r.round, value) for r, value in points if r.outcome == "proved"]
        fallen = [(r.round, value) for r, value in points if r.outcome != "proved"]
        if fallen:
            axes.plot(*zip(*fallen, strict=True), "x", color=MUTED, label="not kept")
        if proved:
            numbers, values = zip(*proved, strict=True)
            axes.step(
                [*numbers, rounds[-1].round], [*values, values[-1]], where="post", color=ACCENT
            )
            axes.plot(numbers, values, "o", color=ACCENT, label="proved, and the best so far")
            axes.annotate(figure(values[-1]), proved[-1], (6, 6), textcoords="offset points")
        axes.set(
            xlabel="round",
            ylabel="score (more is better)" if scored else "noise (less is better)",
            xlim=(rounds[0].round - 0.5, rounds[-1].round + 0.5 + len(rounds) / 8),
        )
        axes.margins(y=0.2)
        if not scored:
            _scale_for(axes, [value for _, value in points])
            if axes.get_yscale() == "linear":
                axes.set_ylim(0, 1.2 * max(value for _, value in points) or 1)
        whole_ticks(axes)
        legend(axes)

    return svg(paint, "The utility of the candidates, round by round")


def swarm_chart(progress: Sequence[SwarmProgress], role: str, ended: bool = False) -> Html:
    """The swarms with this role. The latest is in front or, once they have `ended`, the best."""
    swarms: list[list[SwarmProgress]] = []
    for event in progress:
        if event.role == role and math.isfinite(event.best):
            if not swarms or event.iteration <= swarms[-1][-1].iteration:
                swarms.append([])
            swarms[-1].append(event)
    sign = 1 if role in ("counterexample", "utility") else -1
    ranked = sorted(swarms, key=lambda swarm: sign * swarm[-1].best) if ended else swarms
    shown = ranked[-MOST_SWARMS:]

    def paint(axes: Axes) -> None:
        for swarm in shown:
            points = [event.iteration for event in swarm], [event.best for event in swarm]
            if swarm is shown[-1]:
                lead = f"best of {len(swarms)}:" if ended else f"swarm {len(swarms)}, now at"
                label = f"{lead} {figure(swarm[-1].best)}"
                axes.step(*points, "-o", where="post", color=ACCENT, markevery=[-1], label=label)
            else:
                label = "other swarms" if swarm is shown[0] else ""
                axes.step(*points, where="post", color=MUTED, alpha=0.75, linewidth=1, label=label)
        axes.set(xlabel="iteration", ylabel=SWARM_MEASURES[role])
        whole_ticks(axes)
        if shown:
            _scale_for(axes, [event.best for swarm in shown for event in swarm])
            legend(axes)

    chart = svg(paint, f"The best {SWARM_MEASURES[role]} of a swarm at each iteration")
    return section(f"The {role} swarm", chart, note(_AIMS[role]))


def _scale_for(axes: Axes, values: Sequence[float]) -> None:
    if min(values) > 0 and max(values) > 30 * min(values):
        log_scale(axes, "y")
