"""The output's distribution under two neighbouring inputs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby, pairwise
from operator import itemgetter
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..markup import ACCENT, ALARM, NEIGHBOUR, Html
from .canvas import Painter

if TYPE_CHECKING:
    from ...audit.evidence import Evidence, Histogram

_SHADE: dict[str, Any] = {"color": ALARM, "alpha": 0.16, "linewidth": 0, "zorder": 0}
MOST_BARS, LONGEST_LABEL = 6, 26  # more cannot be read on a projector


def distributions(evidence: Evidence, render: Callable[[Painter, str], Html]) -> Html:
    shown = evidence.distribution

    def paint(axes: Axes) -> None:
        (_histogram if shown.edges else _bars)(axes, shown)
        axes.figure.legend(loc="upper right", ncols=3, borderaxespad=0.1)

    return render(
        paint, f"The distribution of {shown.axis} on both inputs. The event: {evidence.event}"
    )


def _histogram(axes: Axes, shown: Histogram) -> None:
    edges = shown.edges or ()
    axes.stairs(shown.frequencies, edges, fill=True, color=ACCENT, alpha=0.6, label="input")
    axes.stairs(shown.neighbour_frequencies, edges, color=NEIGHBOUR, linewidth=2, label="neighbour")
    label = "the event"
    for marked, run in groupby(zip(shown.in_event, pairwise(edges), strict=True), itemgetter(0)):
        if marked:
            bins = [interval for _, interval in run]
            axes.axvspan(bins[0][0], bins[-1][1], label=label, **_SHADE)
            label = ""
    axes.set_xlabel(shorten(shown.axis, 2 * LONGEST_LABEL, placeholder="…"))
    axes.set_ylabel("share of the runs")
    axes.yaxis.set_major_formatter(_percent)


def _bars(axes: Axes, shown: Histogram) -> None:
    """The likeliest outcomes, with those of the event first in line for a place."""
    ours, theirs = shown.frequencies, shown.neighbour_frequencies
    ranked = sorted(range(len(ours)), key=lambda i: -ours[i] - theirs[i])
    in_event = [i for i in ranked if shown.in_event[i]][: MOST_BARS // 2]
    kept = sorted([*dict.fromkeys([*in_event, *ranked])][:MOST_BARS])
    rows = np.arange(len(kept))
    axes.barh(rows - 0.2, [ours[i] for i in kept], 0.4, color=ACCENT, label="input")
    hollow: dict[str, Any] = {"facecolor": "none", "edgecolor": NEIGHBOUR, "hatch": "////"}
    axes.barh(rows + 0.2, [theirs[i] for i in kept], 0.4, label="neighbour", **hollow)
    label = "the event"
    for row in (row for row, i in enumerate(kept) if shown.in_event[i]):
        axes.axhspan(row - 0.5, row + 0.5, label=label, **_SHADE)
        label = ""
    labels = [_short(shown.labels[i]) for i in kept]
    axes.set_yticks(rows, labels, fontsize=10.5)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.xaxis.set_major_formatter(_percent)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    some = f" ({len(kept)} of {len(ours)} shown)" * (len(kept) < len(ours))
    about = f"runs by {shorten(shown.axis, 40, placeholder='…')}{some}"
    figure = axes.figure
    figure.supxlabel(about, fontsize=11)
    figure.subplots_adjust(left=0.05 + 0.0145 * max(map(len, labels), default=0))


def _percent(share: float, _: float) -> str:
    return f"{100 * share:g}%"


def _short(label: str) -> str:
    label = label.replace("at most ", "≤").replace("at least ", "≥")
    if len(label) > LONGEST_LABEL:
        label = label.replace("false", "F").replace("true", "T")
    return label if len(label) <= LONGEST_LABEL else "…" + label[1 - LONGEST_LABEL :]
