"""Charts of a search's progress."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...events import SwarmProgress
from ..markup import ACCENT, MUTED, Html, note, section
from ..wording import SWARM_MEASURES, figure
from .chart import Axis, Chart, axis_for

MOST_SWARMS = 12  # in one chart
_AIMS = {
    "counterexample": "It seeks the input on which a candidate fails the most assertions.",
    "alignment": "It seeks the cheapest shifts that survive every counterexample so far.",
    "scale": "It seeks the least noise that stays within the budget.",
    "utility": "It seeks the scales that score best on the example inputs.",
}


def swarm_chart(progress: Sequence[SwarmProgress], role: str, ended: bool = False) -> Html | None:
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
    if not shown:
        return None
    across = Axis("iteration", 0, max(swarm[-1].iteration for swarm in shown) or 1, "whole")
    chart = Chart(across, axis_for(SWARM_MEASURES[role], [e.best for each in shown for e in each]))
    for swarm in shown:
        xs = np.repeat([event.iteration for event in swarm], 2)[1:]
        ys = np.repeat([event.best for event in swarm], 2)[:-1]
        if swarm is shown[-1]:
            lead = f"best of {len(swarms)}:" if ended else f"swarm {len(swarms)}, now at"
            chart.line(xs, ys, stroke=ACCENT)
            chart.dots(xs[-1:], ys[-1:], f"{lead} {figure(ys[-1])}", ACCENT)
        else:
            chart.line(xs, ys, "other swarms" * (swarm is shown[0]), stroke=MUTED, stroke_width="1")
    picture = chart.html(f"The best {SWARM_MEASURES[role]} of a swarm at each iteration")
    return section(f"The {role} swarm", picture, note(_AIMS[role]))
