"""Charts of measured utility."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..markup import Html
from ..wording import figure
from .canvas import ACCENT, ALARM, MUTED, legend, log_scale, svg


class CurvePoint(NamedTuple):
    x: float
    measured: float
    noise: float


class Curve(NamedTuple):
    points: list[CurvePoint]
    chosen: float  # the x of the mechanism as it stands


def epsilon_chart(curve: Curve, measure: str) -> Html:
    def paint(axes: Axes) -> None:
        _measured(axes, curve, measure, f"ε = {figure(curve.chosen)}")
        axes.set_xlabel("ε (less is more private)")
        log_scale(axes, "x")
        legend(axes)

    return svg(paint, f"The {measure} against epsilon")


def parameter_chart(curve: Curve, measure: str, name: str) -> Html:
    def paint(axes: Axes) -> None:
        _measured(axes, curve, measure, f"{name} = {figure(curve.chosen)}")
        _noise(axes, curve).set_ylim(0, 1.25 * max(point.noise for point in curve.points) or 1)
        axes.set_xlabel(name)
        whole = all(point.x == int(point.x) for point in curve.points)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10]))
        legend(axes)

    return svg(paint, f"The {measure} and the noise against {name}")


def split_chart(curve: Curve, measure: str, draw: str) -> Html:
    def paint(axes: Axes) -> None:
        _measured(axes, curve, measure, f"chosen: {curve.chosen:.0%}")
        log_scale(_noise(axes, curve), "y")
        axes.set(xlabel=f"share of the budget that goes to {draw}", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        legend(axes)

    return svg(paint, f"The {measure} and the noise against the share of {draw}")


def _measured(axes: Axes, curve: Curve, measure: str, chosen: str) -> None:
    xs, values, _ = zip(*curve.points, strict=True)
    axes.plot(xs, values, "-o", color=ACCENT, markersize=3, label="measured")
    _mark(axes, curve.chosen, values[xs.index(curve.chosen)], chosen)
    axes.set_ylabel(measure)
    if min(values) >= 0:
        axes.set_ylim(0, 1.12 * max(values) or 1)


def _noise(axes: Axes, curve: Curve) -> Axes:
    xs, _, noises = zip(*curve.points, strict=True)
    right: Axes = axes.twinx()
    right.plot(xs, noises, "--", color=MUTED, linewidth=1.5)
    right.plot([curve.chosen], [noises[xs.index(curve.chosen)]], "D", color=ALARM, markersize=4)
    right.set_ylabel("noise")
    right.grid(False)
    right.spines["right"].set_visible(True)
    axes.plot([], [], "--", color=MUTED, linewidth=1.5, label="noise (right)")
    return right


def _mark(axes: Axes, x: float, y: float, label: str) -> None:
    axes.axvline(x, color=ALARM, linewidth=0.8, alpha=0.5)
    axes.plot([x], [y], "D", color=ALARM, markersize=7, label=label)
