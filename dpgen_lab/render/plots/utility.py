"""Charts of measured utility."""

from __future__ import annotations

from typing import NamedTuple

from ..markup import ACCENT, ALARM, MUTED, Html
from ..wording import figure, percent
from .chart import Axis, Chart, Scale, axis_for


class CurvePoint(NamedTuple):
    x: float
    measured: float
    noise: float | None


class Curve(NamedTuple):
    points: list[CurvePoint]
    chosen: float  # the x of the mechanism as it stands


def curve_chart(curve: Curve, measure: str, name: str, scale: Scale) -> Html:
    xs, values, noises = zip(*curve.points, strict=True)
    has_noise = scale != "log" and None not in noises and len(set(noises)) > 1
    if scale == "linear" and all(x == int(x) for x in xs):
        scale = "whole"
    right = axis_for("", noises) if has_noise else None
    up = axis_for(measure, values)
    up = up._replace(scale="share") if measure.startswith("share") else up
    chart = Chart(Axis(name, min(xs), max(xs), scale), up, right)
    chart.line(xs, values, "measured", stroke=ACCENT)
    if right is not None:
        chart.line(xs, noises, "noise (right)", right, stroke=MUTED, stroke_dasharray="5 3")
    label = f"at {percent(curve.chosen) if scale == 'share' else figure(curve.chosen)}"
    chart.dots([curve.chosen], [values[xs.index(curve.chosen)]], label, ALARM, 10)
    return chart.html(f"The {measure} against {name}")
