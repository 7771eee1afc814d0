"""Charts of a pair of runs."""

from __future__ import annotations

from collections import Counter

from matplotlib.axes import Axes

from ...events.reports import Trace
from ..listing import code
from ..markup import Html, join, note
from .canvas import ACCENT, ALARM, NEIGHBOUR, legend, svg, whole_ticks


def comparison_chart(trace: Trace) -> Html | None:
    """Both sides of a test on private data, each time it is made: answers against a threshold."""
    tests = [step for step in trace.steps if step.sides and step.neighbour_sides]
    if not tests:
        return None
    parted = [step for step in tests if not step.agrees]
    line = parted[0].line if parted else Counter(step.line for step in tests).most_common(1)[0][0]
    tests = [step for step in tests if step.line == line]

    def paint(axes: Axes) -> None:
        runs = [
            ("input", ACCENT, "o", -0.2, [step.sides or (0, 0) for step in tests]),
            ("neighbour", NEIGHBOUR, "s", 0.2, [step.neighbour_sides or (0, 0) for step in tests]),
        ]
        size = 8 if len(tests) < 25 else 3
        for label, colour, marker, offset, sides in runs:
            places = [time + offset for time in range(1, len(tests) + 1)]
            values, limits = zip(*sides, strict=True)
            axes.vlines(places, limits, values, color=colour, linewidth=1, linestyle=":")
            axes.hlines(
                limits, [x - 0.18 for x in places], [x + 0.18 for x in places], color=colour
            )
            axes.plot(places, values, marker, color=colour, markersize=size, label=label)
        for time, step in enumerate(tests, start=1):
            if not step.agrees:
                axes.axvspan(
                    time - 0.5,
                    time + 0.5,
                    color=ALARM,
                    alpha=0.15,
                    linewidth=0,
                    label="the runs part",
                )
        axes.set(
            xlabel="visit to the test",
            ylabel="value compared",
            xlim=(0.4, max(len(tests), 3) + 0.6),
        )
        axes.margins(y=0.15)
        whole_ticks(axes)
        legend(axes)

    key = note(code(tests[0].text), " Dots are the left side, and bars the right.")
    return join(svg(paint, "The two sides of a test, in both runs"), key)
