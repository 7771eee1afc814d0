"""Charts of a pair of runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from matplotlib.axes import Axes

from ...events.reports import Trace, TraceStep
from ..markup import Html, colour_of
from ..trace import budget_text, draws_in
from .canvas import ACCENT, ALARM, MUTED, legend, svg, whole_ticks


def cost_chart(trace: Trace, draws: Sequence[str] = ()) -> Html | None:
    """The cost after each draw of a run, against the bound."""
    paid = [step for step in trace.steps if step.draw is not None and step.cost is not None]
    if not paid:
        return None
    costs = [step.cost or 0.0 for step in paid]

    def paint(axes: Axes) -> None:
        axes.step(range(len(costs) + 1), [0, *costs], where="post", color=MUTED, linewidth=1.5)
        for index, name in enumerate(draws_in(trace, draws)):
            places = [i for i, step in enumerate(paid) if step.draw == name and step.shift]
            if places:
                heights = [costs[i] for i in places]
                marker = "osD^vP*X"[index % 8]
                axes.plot(
                    [i + 1 for i in places],
                    heights,
                    marker,
                    color=colour_of(index),
                    markersize=6 if len(paid) < 40 else 2.5,
                    label=name,
                )
        axes.axhline(
            trace.bound, color=ALARM, linestyle="--", label=f"budget, {budget_text(trace.bound)}"
        )
        axes.set(
            xlabel="draws made",
            ylabel="cost so far, in ε",
            ylim=(0, 1.12 * max(trace.bound, *costs)),
        )
        whole_ticks(axes)
        legend(axes, 4)

    return svg(paint, "The privacy cost after each draw, against the budget")


def comparison_chart(trace: Trace) -> tuple[TraceStep, Html] | None:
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
            ("neighbour", MUTED, "s", 0.2, [step.neighbour_sides or (0, 0) for step in tests]),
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
            xlabel=f"visit to line {line}",
            ylabel="value compared",
            xlim=(0.4, max(len(tests), 3) + 0.6),
        )
        axes.margins(y=0.15)
        whole_ticks(axes)
        legend(axes)

    return tests[0], svg(paint, f"The two sides of the test on line {line}, in both runs")
