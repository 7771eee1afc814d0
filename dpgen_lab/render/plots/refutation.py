"""The output's distribution under two neighbouring inputs. It is saved, so matplotlib draws it."""

from __future__ import annotations

import io
import re
import warnings
from base64 import b64encode
from itertools import groupby, pairwise
from operator import itemgetter
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..markup import ACCENT, ALARM, NEIGHBOUR, Html, tag

if TYPE_CHECKING:
    from ...audit.evidence import Evidence, Histogram

MOST_BARS, LONGEST_LABEL = 6, 26  # more cannot be read on a projector
# In SVG this stand-in becomes `currentColor`. A PNG cannot adapt, so it takes a middle grey.
_THEME_INK, _GREY_INK = "#010203", "#808080"
_INKED = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
_SHADE: dict[str, Any] = {"color": ALARM, "alpha": 0.26, "linewidth": 0, "zorder": 0}
_STYLE: dict[str, Any] = {
    "font.size": 11.5,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.15,
}


def distributions(evidence: Evidence, *, saved: bool = False) -> Html:
    """What is `saved` in an ordinary output is a PNG, as a sanitiser would remove inline SVG."""
    shown, picture = evidence.distribution, io.BytesIO()
    about = f"The distribution of {shown.axis} on both inputs. The event: {evidence.event}"
    style = _STYLE | dict.fromkeys((*_INKED, "grid.color"), _GREY_INK if saved else _THEME_INK)
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # A name in a script that the font lacks is no reason to write into the user's cell.
        warnings.simplefilter("ignore")
        chart = Figure(figsize=(5.4, 2.6), layout="constrained")
        (_histogram if shown.edges else _bars)(chart.subplots(), shown)
        chart.legend(loc="outside upper right", ncols=3, frameon=False, borderpad=0)
        chart.savefig(picture, format="png" if saved else "svg", dpi=140, transparent=True)
    if saved:
        address = "data:image/png;base64," + b64encode(picture.getvalue()).decode()
        return tag("img", src=address, alt=about, width="520")
    # matplotlib's own style rule would apply to the whole page.
    markup = re.sub(r"(?s)^.*?(?=<svg)|<(metadata|style).*?</\1>", "", picture.getvalue().decode())
    markup = markup.replace(_THEME_INK, "currentColor")
    return tag("div.chart", Html(markup), role="img", aria_label=about)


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
    heights = np.add(shown.frequencies, shown.neighbour_frequencies)
    is_piled = heights[[0, -1]].max() > heights.max() / 5  # so the tails could pass for peaks
    tails = " (the end bars hold the tails)" * int(is_piled)
    axes.set_xlabel(shorten(shown.axis + tails, 2 * LONGEST_LABEL, placeholder="…"))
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
    axes.set_yticks(rows, [_short(shown.labels[i]) for i in kept], fontsize=10.5)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.xaxis.set_major_formatter(_percent)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    some = f" ({len(kept)} of {len(ours)} shown)" * (len(kept) < len(ours))
    axes.figure.supxlabel(f"runs by {shorten(shown.axis, 40, placeholder='…')}{some}", fontsize=11)


def _percent(share: float, _: float) -> str:
    return f"{100 * share:g}%"


def _short(label: str) -> str:
    label = label.replace("at most ", "≤").replace("at least ", "≥")
    if len(label) > LONGEST_LABEL:
        label = label.replace("false", "F").replace("true", "T")
    return label if len(label) <= LONGEST_LABEL else "…" + label[1 - LONGEST_LABEL :]
