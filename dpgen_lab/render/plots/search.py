"""Charts of a search's progress."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from ...events import SwarmProgress
from ..markup import Html, note, section
from ..wording import SWARM_MEASURES, figure
from .canvas import ACCENT, MUTED, legend, scale_for, svg, whole_ticks

MOST_SWARMS = 12  # in one chart
_AIMS = {
    "counterexample": "It seeks the input on which a candidate fails the most assertions.",
    "alignment": "It seeks the cheapest shifts that survive every counterexample so far.",
    "scale": "It seeks the least noise that stays within the budget.",
    "utility": "It seeks the scales that score best on the example inputs.",
}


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
            scale_for(axes, [event.best for swarm in shown for event in swarm])
            legend(axes)

    chart = svg(paint, f"The best {SWARM_MEASURES[role]} of a swarm at each iteration")
    return section(f"The {role} swarm", chart, note(_AIMS[role]))
