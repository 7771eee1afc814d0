"""A mechanism's outputs, beside the true answer and beside those of a neighbouring input."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import Outputs
from ..markup import ACCENT, ALARM, NEIGHBOUR, Html
from .chart import INK, SIDES, Axis, Chart, Scale

MOST_PLACES, MOST_VALUES, BINS = 24, 25, 36  # more cannot be told apart on a projector
_TAILS = (0.5, 99.5)  # percentiles beyond which outputs are left out of view
_BAND = (5, 50, 95)
_SCALES: dict[str, Scale] = {"bool": "flag", "int": "whole", "real": "linear"}

Limits = tuple[float, float]


def limits_of(outputs: Outputs) -> Limits:
    ends = [0.0] * (not outputs.truth.lengths[0])
    for batch in filter(None, (outputs.ours, outputs.theirs, outputs.truth)):
        shown = batch.table[:, :MOST_PLACES][batch.present[:, :MOST_PLACES]].astype(float)
        if shown.size:
            ends += list(np.percentile(shown, (0, 100) if batch is outputs.truth else _TAILS))
    return min(ends), max(ends)


def outputs_chart(
    outputs: Outputs, held: Limits, names: Sequence[str] = (), choices: Sequence[str] = ()
) -> Html:
    """The axis takes in `held`, so that it stands still while the noise shrinks.

    `names` are those of the outputs, and `choices` those of the values of an index.
    """
    low, high = limits_of(outputs)
    low, high = min(low, held[0]), max(high, held[1])
    margin = 0.04 * (high - low) or 0.5
    limits = low - margin, high + margin
    if outputs.ours.type.is_list:
        chart = _by_place(outputs, limits, names)
    else:
        chart = _histogram(outputs, limits, names[0] if names else "output", choices)
    return chart.html("The outputs on this input and on a neighbour, and the true answer")


def _truth_label(outputs: Outputs) -> str:
    return "after clipping" if outputs.errors().clipping else "true answer"


def _histogram(outputs: Outputs, limits: Limits, name: str, choices: Sequence[str]) -> Chart:
    scalar, edges = outputs.ours.type.scalar, np.linspace(*limits, BINS + 1)
    if scalar == "bool":
        edges = np.array([-0.5, 0.5, 1.5])
    elif choices:
        edges = np.linspace(-0.5, len(choices) - 0.5, len(choices) + 1)
    elif scalar == "int":
        width = max(int(limits[1] - limits[0]) // MOST_VALUES, 1)
        edges = np.arange(np.floor(limits[0]) - 0.5, limits[1] + width + 1, width)
    batches = filter(None, (outputs.ours, outputs.theirs))
    shares = [np.histogram(each.values.astype(float), edges)[0] / len(each) for each in batches]
    top, truth = 1.08 * np.max(shares), float(outputs.truth.values[0])
    across = Axis(name, edges[0], edges[-1], _SCALES[scalar], choices)
    chart = Chart(across, Axis("share of the runs", 0, top, "share"))
    looks = {"fill": ACCENT, "opacity": "0.6"}, {"stroke": NEIGHBOUR}
    for heights, (label, _, _), look in zip(shares, SIDES, looks, strict=False):
        chart.line(np.repeat(edges, 2), [0, *np.repeat(heights, 2), 0], label, None, **look)
    chart.line([truth] * 2, [0, top], _truth_label(outputs), stroke=INK, stroke_dasharray="6 3")
    if outputs.unclipped is not None and outputs.errors().clipping:
        real = float(outputs.unclipped.values[0])
        if across.low <= real <= across.high:
            chart.line([real] * 2, [0, top], "true answer", stroke=ALARM, stroke_dasharray="2 3")
    return chart


def _by_place(outputs: Outputs, limits: Limits, names: Sequence[str]) -> Chart:
    """For each place in the list: how often it is true, or where 90% of its values lie."""
    truth = outputs.truth
    is_bool = truth.type.scalar == "bool"
    longest = max(int(truth.lengths[0]), int(np.median(outputs.ours.lengths)))
    count = min(longest, MOST_PLACES)
    some = f" (the first {count} of {longest})" * (count < longest)
    up = Axis("runs that say true", -0.04, 1.04, "share")
    chart = Chart(
        Axis(f"{'' if names else 'place in the '}output{some}", -0.7, count - 0.3, "whole", names),
        up if is_bool else Axis("90% of the outputs", *limits),
    )
    batches = filter(None, (outputs.ours, outputs.theirs))
    for batch, (label, colour, side) in zip(batches, SIDES, strict=False):
        places = [i for i in range(min(count, batch.table.shape[1])) if batch.present[:, i].any()]
        xs = np.add(places, side)
        if is_bool:
            shares, width = batch.table[:, places].mean(axis=0), f"{min(130 / (count + 1), 12):.1f}"
            chart.strokes((xs, 0 * xs), (xs, shares), label, stroke=colour, stroke_width=width)
        elif places:
            given = (batch.table[batch.lengths > i, i] for i in places)
            low, middle, high = np.array([np.percentile(each, _BAND) for each in given]).T
            chart.strokes((xs, low), (xs, high), "", stroke=colour, stroke_width="3")
            chart.dots(xs, middle, label, colour, 6)
    answers = truth.table[0, : min(count, int(truth.lengths[0]))].astype(float)
    xs = np.arange(len(answers))
    chart.strokes((xs - 0.4, answers), (xs + 0.4, answers), _truth_label(outputs), stroke=INK)
    return chart
