"""Charts of measured utility."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..markup import ACCENT, ALARM, MUTED, NEIGHBOUR, Html
from ..wording import figure, percent
from .chart import INK, Axis, Chart, Scale, axis_for


class CurvePoint(NamedTuple):
    x: float
    measured: float
    noise: float | None  # the sum of the variances
    from_noise: float = 0.0  # the error, in its two parts
    from_clipping: float = 0.0


class Curve(NamedTuple):
    points: list[CurvePoint]
    chosen: float  # the x of the mechanism as it stands


def curve_chart(curve: Curve, measure: str, name: str, scale: Scale) -> Html:
    xs, values, noises, from_noise, from_clipping = zip(*curve.points, strict=True)
    is_clipped = any(from_clipping)
    has_noise = scale != "log" and None not in noises and len(set(noises)) > 1 and not is_clipped
    if scale == "linear" and all(x == int(x) for x in xs):
        scale = "whole"
    right = axis_for("", noises) if has_noise else None
    up = axis_for(measure, [*values, *(x for x in from_noise if x and is_clipped)])
    up = up._replace(scale="share") if measure.startswith("share") else up
    chart = Chart(Axis(name, min(xs), max(xs), scale), up, right)
    chart.line(xs, values, "in all" if is_clipped else "measured", stroke=ACCENT, stroke_width="3")
    if is_clipped:
        lost, noisy = (np.maximum(each, up.low) for each in (from_clipping, from_noise))
        chart.line(xs, lost, "from clipping", stroke=NEIGHBOUR, stroke_dasharray="2 3")
        chart.line(xs, noisy, "from noise", stroke=INK, stroke_dasharray="6 3")
    if right is not None:
        chart.line(xs, noises, "noise (right)", right, stroke=MUTED, stroke_dasharray="5 3")
    label = f"at {percent(curve.chosen) if scale == 'share' else figure(curve.chosen)}"
    chart.dots([curve.chosen], [values[xs.index(curve.chosen)]], label, ALARM, 10)
    return chart.html(f"The {measure} against {name}")
