"""Live charts, written as SVG: at 60 ms a figure, matplotlib would lag behind a slider."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..markup import ACCENT, NEIGHBOUR, Html, tag
from ..wording import figure

INK = "currentColor"
SIDES = (("this input", ACCENT, -0.2), ("a neighbour", NEIGHBOUR, 0.2))  # each with its offset
Scale = Literal["linear", "whole", "log", "share", "flag"]
_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 440, 186, 68, 8, 40
_CHARACTER = 8  # the width of one in a tick
_LONGEST_NAME = 12


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    scale: Scale = "linear"
    names: Sequence[str] = ()  # of the places 0, 1, 2, ...

    def part(self, values: ArrayLike) -> Any:
        """How far along the axis each value lies, from 0 to 1."""
        scaled = np.log if self.scale == "log" else np.asarray
        return (scaled(values) - scaled(self.low)) / (scaled(self.high) - scaled(self.low) or 1)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        if self.scale == "flag":
            return [(0, "false"), (1, "true")]
        if self.names:
            return list(enumerate(map(_shortened, self.names[: int(self.high) + 1])))
        is_log = self.scale == "log"
        low, high = np.log10((self.low, self.high)) if is_log else (self.low, self.high)
        least = max((high - low) / most, is_log or self.scale == "whole") or 1
        unit = 10.0 ** np.floor(np.log10(least))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
        found = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
        if is_log and high - low < 2:  # whole powers of ten would be too few
            near = np.outer(10 ** np.arange(np.floor(low), high), (1, 2, 5)).ravel()
            found = np.log10(near[(self.low <= near) & (near <= self.high)])
        return [(x, self._text(x)) for x in (10**found if is_log else found)]

    def ticks_across(self, width: float) -> list[tuple[float, str]]:
        """Every tick, or every second or third one, so that no two labels touch."""
        ticks = self.ticks(8)
        gap = min((self.part(b) - self.part(a) for (a, _), (b, _) in pairwise(ticks)), default=1)
        needed = _CHARACTER * (1 + max((len(text) for _, text in ticks), default=0))
        return ticks[:: math.ceil(needed / (gap * width))]

    def _text(self, value: float) -> str:
        if self.scale == "share":
            return f"{figure(100 * value)}%"
        size = abs(value) if self.scale == "log" else self.high - self.low
        unit, suffix = (
            (1e6, "M") if 1e6 <= size < 1e12 else (1e3, "k") if 1e4 <= size < 1e6 else (1, "")
        )
        return figure(value / unit, 9) + suffix * bool(value)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def axis_for(label: str, values: Sequence[float]) -> Axis:
    """An axis from 0, or a logarithmic one where that would flatten most of the values."""
    low, high = min(values), max(values)
    if low > 0 and high > max(30 * low, 1):
        return Axis(label, low / 1.3, high * 1.3, "log")
    return Axis(label, 1.1 * min(low, 0), 1.1 * max(high, 0) or 1)


class Chart:
    def __init__(self, x: Axis, y: Axis, right: Axis | None = None) -> None:
        self._x, self._y, self._right = x, y, right
        longest = max((len(text) for _, text in y.ticks(6)), default=0)
        self._left = max(_LEFT, _CHARACTER * longest + 26)
        self._size = _WIDTH - self._left - (52 if right else 26), _HEIGHT - _TOP - _BOTTOM
        self._marks: list[Html] = []
        self._key: list[Html] = []

    def line(
        self, xs: ArrayLike, ys: ArrayLike, label: str = "", y: Axis | None = None, **look: str
    ) -> None:
        """`look` holds SVG attributes."""
        self._draw("M" + "L".join(self._points(xs, ys, y)), label, look)

    def strokes(
        self, start: tuple[Any, Any], end: tuple[Any, Any], label: str, **look: str
    ) -> None:
        pairs = zip(self._points(*start), self._points(*end), strict=True)
        self._draw("".join(f"M{one}L{other}" for one, other in pairs), label, look)

    def dots(self, xs: Any, ys: Any, label: str, colour: str, size: int = 7) -> None:
        """The neighbour's are square, so that colour alone need not tell them apart."""
        cap = "square" if colour == NEIGHBOUR else "round"
        self.strokes(
            (xs, ys), (xs, ys), label, stroke=colour, stroke_width=str(size), stroke_linecap=cap
        )

    def _points(self, xs: ArrayLike, ys: ArrayLike, y: Axis | None = None) -> list[str]:
        (width, height), up = self._size, np.clip((y or self._y).part(ys), 0, 1)
        places = zip(width * self._x.part(xs), height * (1 - up), strict=True)
        return [f"{across:.1f} {down:.1f}" for across, down in places]

    def _draw(self, path: str, label: str, look: dict[str, str]) -> None:
        look = {"fill": "none", "stroke_width": "2"} | look
        self._marks.append(tag("path", d=path, **look))
        if label:
            shape = "M0 1H20V11H0" if look["fill"] != "none" else "M0 6H20"
            sample = tag("path", d="M10 6h0" if "stroke_linecap" in look else shape, **look)
            self._key.append(tag("span", tag("svg", sample, viewBox="0 0 20 12"), label))

    def html(self, description: str) -> Html:
        (width, height), grid, words = self._size, "", []

        def say(text: str, x: float, y: float, anchor: str = "middle", turn: int = 0) -> None:
            place = f"translate({x:.1f} {y:.1f}) rotate({turn})"
            words.append(tag("text", text, transform=place, text_anchor=anchor, dy="0.35em"))

        for value, text in self._x.ticks_across(width):
            grid += f"M{width * self._x.part(value):.1f} 0V{height}"
            say(text, width * self._x.part(value), height + 12)
        for value, text in self._y.ticks(6):
            grid += f"M0 {height * (1 - self._y.part(value)):.1f}H{width}"
            say(text, -6, height * (1 - self._y.part(value)), "end")
        for value, text in self._right.ticks(6) if self._right else ():
            say(text, width + 6, height * (1 - (self._right or self._y).part(value)), "start")
        say(self._x.label, width / 2, height + 31)
        say(self._y.label, 9 - self._left, height / 2, turn=-90)
        picture = tag(
            "svg.plot",
            tag("path", d=grid, stroke=INK, opacity="0.12"),
            tag("path", d=f"M0 0V{height}H{width}", stroke=INK, fill="none"),
            self._marks,
            tag("g", words, fill=INK, font_size="13"),
            viewBox=f"{-self._left} {-_TOP} {_WIDTH} {_HEIGHT}",
        )
        return tag(
            "div.chart", tag("p.key", self._key), picture, role="img", aria_label=description
        )
