"""A mechanism's outputs, beside the true answer and beside those of a neighbouring input."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from ...runtime import Batch
from ..markup import Html, join, note, tag
from ..wording import figure, percent, value_text
from .canvas import ACCENT, NEIGHBOUR, legend, svg, whole_ticks

MOST_PLACES, MOST_VALUES, BINS = 24, 25, 36  # more cannot be told apart on a projector
_TAILS = (0.5, 99.5)  # percentiles beyond which outputs are left out of view
_BAND = (5, 50, 95)

Limits = tuple[float, float]


class Outputs(NamedTuple):
    ours: Batch
    theirs: Batch | None  # on the neighbouring input
    truth: Batch
    is_choice: bool
    error: float

    def limits(self) -> Limits:
        ends = [0.0] * (not self.truth.lengths[0])
        for batch in filter(None, (self.ours, self.theirs, self.truth)):
            shown = batch.table[:, :MOST_PLACES][batch.present[:, :MOST_PLACES]].astype(float)
            if shown.size:
                ends += list(np.percentile(shown, (0, 100) if batch is self.truth else _TAILS))
        return min(ends), max(ends)


def outputs_view(outputs: Outputs, held: Limits, setting: str) -> Html:
    """The axis takes in `held`, so that it stands still while the noise shrinks."""
    low, high = outputs.limits()
    low, high = min(low, held[0]), max(high, held[1])
    margin = 0.04 * (high - low) or 0.5
    kind = outputs.ours.type
    sides = [("this input", ACCENT, outputs.ours), ("a neighbour", NEIGHBOUR, outputs.theirs)]
    series = [(label, colour, batch) for label, colour, batch in sides if batch is not None]

    def paint(axes: Axes) -> None:
        if kind.is_list:
            _by_place(axes, series, outputs.truth, (low - margin, high + margin))
        else:
            _histogram(axes, series, float(outputs.truth.values[0]), (low - margin, high + margin))
        legend(axes)

    error = percent(outputs.error) if outputs.is_choice else figure(outputs.error, 2)
    words = [
        ("True answer: ", _brief(outputs.truth)),
        ("One run: ", _brief(outputs.ours)),
        ("Wrong on this data: " if outputs.is_choice else "Mean error on this data: ", error),
    ]
    return join(
        svg(paint, "The outputs on this input and on a neighbour, and the true answer"),
        tag("p.figures", (tag("span", label, tag("b", text)) for label, text in words)),
        note(
            f"{len(outputs.ours):,} runs of each{setting and ' at '}{setting}. ",
            "The more alike the two look, the more private.",
        ),
    )


def _brief(batch: Batch) -> str:
    first = batch.to_list()[0]
    if isinstance(first, list) and batch.type.scalar == "bool":
        return "".join("FT"[x] for x in first[:MOST_PLACES]) + "…" * (len(first) > MOST_PLACES)
    return value_text(first, 4)


def _histogram(
    axes: Axes, series: list[tuple[str, str, Batch]], truth: float, limits: Limits
) -> None:
    scalar = series[0][2].type.scalar
    edges: NDArray[Any] = np.linspace(*limits, BINS + 1)
    if scalar == "bool":
        edges = np.array([-0.5, 0.5, 1.5])
        axes.set_xticks([0, 1], ["false", "true"])
    elif scalar == "int":
        width = max(int(limits[1] - limits[0]) // MOST_VALUES, 1)
        edges = np.arange(np.floor(limits[0]) - 0.5, limits[1] + width + 1, width)
        whole_ticks(axes)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5))
    for label, colour, batch in series:
        shares = np.histogram(batch.values.astype(float), edges)[0] / len(batch)
        is_ours = colour == ACCENT
        look: dict[str, Any] = {"fill": True, "alpha": 0.6} if is_ours else {"linewidth": 2}
        axes.stairs(shares, edges, color=colour, label=label, **look)
    axes.axvline(truth, color=axes.xaxis.label.get_color(), linestyle="--", label="true answer")
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlabel="output", ylabel="share of the runs", xlim=(edges[0], edges[-1]))


def _by_place(
    axes: Axes, series: list[tuple[str, str, Batch]], truth: Batch, limits: Limits
) -> None:
    """For each place in the list: how often it is true, or where 90% of its values lie."""
    is_bool = truth.type.scalar == "bool"
    longest = max(int(truth.lengths[0]), int(np.median(series[0][2].lengths)))
    count = min(longest, MOST_PLACES)
    for (label, colour, batch), side, marker in zip(series, (-0.2, 0.2), "os", strict=False):
        places = [i for i in range(min(count, batch.table.shape[1])) if batch.present[:, i].any()]
        xs = np.add(places, side)
        if is_bool:
            shares = batch.table[:, places].mean(axis=0)
            width = min(90 / (count + 1), 10)
            _strokes(axes, (xs, xs), (0 * shares, shares), color=colour, lw=width, label=label)
        elif places:
            given = (batch.table[batch.lengths > i, i] for i in places)
            low, middle, high = np.array([np.percentile(each, _BAND) for each in given]).T
            _strokes(axes, (xs, xs), (low, high), color=colour, lw=3, alpha=0.7)
            axes.plot(xs, middle, marker, color=colour, markersize=4, label=label)
    answers = truth.table[0, : min(count, int(truth.lengths[0]))].astype(float)
    places_of_truth, ink = np.arange(len(answers)), axes.xaxis.label.get_color()
    across = (places_of_truth - 0.4, places_of_truth + 0.4)
    _strokes(axes, across, (answers, answers), color=ink, label="true answer")
    some = f" (the first {count} of {longest})" * (count < longest)
    axes.set(xlabel=f"place in the output{some}", xlim=(-0.7, count - 0.3))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    if is_bool:
        axes.set(ylabel="runs that say true", ylim=(-0.04, 1.04), yticks=(0, 0.5, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.set(ylabel="90% of the outputs", ylim=limits)
    whole_ticks(axes)


def _strokes(axes: Axes, xs: tuple[Any, Any], ys: tuple[Any, Any], **look: Any) -> None:
    """Many segments as one broken line, which is far quicker to draw than `vlines`."""
    gaps = np.full(len(xs[0]), np.nan)
    axes.plot(
        *(np.column_stack([*ends, gaps]).ravel() for ends in (xs, ys)),
        solid_capstyle="butt",
        **look,
    )
