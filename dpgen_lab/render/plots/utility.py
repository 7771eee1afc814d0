"""Charts of measured utility."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..markup import Html
from ..wording import figure, percent
from .canvas import ACCENT, ALARM, MUTED, legend, log_scale, scale_for, svg


class CurvePoint(NamedTuple):
    x: float
    measured: float
    noise: float | None


class Curve(NamedTuple):
    points: list[CurvePoint]
    chosen: float  # the x of the mechanism as it stands


def curve_chart(curve: Curve, measure: str, name: str, axis: str) -> Html:
    """`axis` is "linear", "log", or "share" for a part of the budget."""
    xs, values, noises = zip(*curve.points, strict=True)
    has_noise = axis != "log" and None not in noises and len(set(noises)) > 1

    def paint(axes: Axes) -> None:
        axes.plot(xs, values, "-o", color=ACCENT, markersize=3, label="measured")
        here = percent(curve.chosen) if axis == "share" else figure(curve.chosen)
        axes.plot(
            curve.chosen, values[xs.index(curve.chosen)], "D", color=ALARM, label=f"at {here}"
        )
        axes.set(xlabel=name, ylabel=measure)
        if axis == "log":
            log_scale(axes, "x")
        elif axis == "share":
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        else:
            whole = all(x == int(x) for x in xs)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
        scale_for(axes, values)
        if has_noise:
            right = axes.twinx()
            right.plot(xs, noises, "--", color=MUTED, linewidth=1.5)
            right.grid(False)
            right.spines["right"].set_visible(True)
            scale_for(right, noises)
            axes.plot([], [], "--", color=MUTED, linewidth=1.5, label="noise (right)")
        legend(axes)

    return svg(paint, f"The {measure} against {name}", right_axis=has_noise)
