"""Charts of a search: its swarms, and its counterexamples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...events import SwarmProgress
from ...events.reports import Trace
from ..listing import code
from ..markup import ACCENT, ALARM, MUTED, Html, join, note, section
from ..wording import SWARM_MEASURES, figure
from .chart import SIDES, Axis, Chart, axis_for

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


def comparison_chart(trace: Trace) -> Html | None:
    """Both sides of a test on private data, each time it is made: answers against a threshold."""
    tests = [step for step in trace.steps if step.sides and step.neighbour_sides]
    if not tests:
        return None
    parted = [step for step in tests if not step.agrees]
    line = parted[0].line if parted else Counter(step.line for step in tests).most_common(1)[0][0]
    tests = [step for step in tests if step.line == line]
    sides = np.array([(step.sides, step.neighbour_sides) for step in tests])  # visit, run, side
    margin = 0.1 * np.ptp(sides) or 1
    up = Axis("value compared", sides.min() - margin, sides.max() + margin)
    chart = Chart(Axis("visit to the test", 0.4, max(len(tests), 3) + 0.6, "whole"), up)
    for time in (time for time, step in enumerate(tests, start=1) if not step.agrees):
        corners = np.repeat([time - 0.5, time + 0.5], 2), [up.low, up.high, up.high, up.low]
        chart.line(*corners, "the runs part", fill=ALARM, opacity="0.15")
    for run, (label, colour, offset) in enumerate(SIDES):
        xs, (values, limits) = np.arange(len(tests)) + 1 + offset, sides[:, run].T
        chart.strokes((xs, limits), (xs, values), "", stroke=colour, stroke_dasharray="1 3")
        chart.strokes((xs - 0.18, limits), (xs + 0.18, limits), "", stroke=colour)
        chart.dots(xs, values, label, colour, 9 if len(tests) < 25 else 4)
    key = note(code(tests[0].text), " Dots are the left side, and bars the right.")
    return join(chart.html("The two sides of a test, in both runs"), key)
