"""Figures that follow the notebook's theme and leave matplotlib's global state alone."""

from __future__ import annotations

import io
import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..markup import Html, tag

Painter = Callable[[Axes], None]

# In SVG this stand-in becomes `currentColor`. A PNG cannot adapt, so it takes a middle grey.
_THEME_INK, _GREY_INK = "#010203", "#808080"
SIZE = (5.4, 2.8)


def svg(paint: Painter, description: str) -> Html:
    with _painted(paint, _THEME_INK) as chart:
        chart.savefig(buffer := io.StringIO(), format="svg", transparent=True)
    markup = buffer.getvalue()
    # matplotlib's own style rule would apply to the whole page.
    markup = re.sub(r"(?s)<(metadata|style).*?</\1>", "", markup[markup.index("<svg") :])
    markup = markup.replace(_THEME_INK, "currentColor")
    return tag("div.chart", Html(markup), role="img", aria_label=description)


def png(paint: Painter, description: str) -> Html:
    """For ordinary outputs, where a sanitiser would remove inline SVG."""
    with _painted(paint, _GREY_INK) as chart:
        chart.savefig(buffer := io.BytesIO(), format="png", dpi=140, transparent=True)
    address = "data:image/png;base64," + b64encode(buffer.getvalue()).decode()
    return tag("img", src=address, alt=description, width="520")


@contextmanager
def _painted(paint: Painter, ink: str) -> Iterator[Figure]:
    inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
    style: dict[str, Any] = {
        **dict.fromkeys((*inked, "grid.color", "patch.edgecolor"), ink),
        "font.size": 11.5,
        "text.parse_math": False,
        "svg.fonttype": "none",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "xtick.bottom": False,
        "ytick.left": False,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.alpha": 0.12,
        "legend.frameon": False,
        "legend.fontsize": 10.5,
    }
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # A name in a script that the font lacks is no reason to write into the user's cell.
        warnings.simplefilter("ignore")
        # Fixed margins: fitting them to the labels would double the time that a chart takes.
        chart = Figure(figsize=SIZE)
        chart.subplots_adjust(left=0.16, right=0.97, bottom=0.19, top=0.87)
        paint(chart.subplots())
        yield chart
