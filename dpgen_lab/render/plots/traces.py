"""Charts of a pair of runs."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...events.reports import Trace
from ..listing import code
from ..markup import ALARM, Html, join, note
from .chart import SIDES, Axis, Chart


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
