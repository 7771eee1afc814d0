"""A publication as a table, in which each row also plots its value and interval."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from numbers import Real
from typing import TYPE_CHECKING, Any

from ..events.display import Bundle
from .card import prose, standalone
from .markup import ACCENT, Html, folded, note, row, section, table, tag
from .wording import figure, printable

if TYPE_CHECKING:
    from ..publishing.published import Published, Statistic

_UNFOLDED = 60  # rows
_WIDTH, _MARGIN = 240, 6
_HEADINGS = ("statistic", "value", "95% interval", "")


def published_bundle(published: Published) -> Bundle:
    found = published._rows()
    statistics, groups = [each for each, *_ in found], [group for *_, group in found]
    sizes = Counter(groups)
    reach: dict[Hashable, list[float]] = {}
    for each, possible, group in found:
        # A number that has nothing to be compared with is shown within all that it could be.
        ends = (float(possible.low), float(possible.high)) if sizes[group] == 1 else ()
        numbers = (x for x in (*each[1:], *ends) if _is_number(x) and math.isfinite(x))
        reach.setdefault(group, [0.0]).extend(numbers)
    axes = {group: (min(numbers), max(numbers)) for group, numbers in reach.items()}
    texts = list(map(_texts, statistics))
    rows = [
        row([*text, _plot(each, *axes[group])])
        for text, each, group in zip(texts, statistics, groups, strict=True)
    ]
    rest = rows[_UNFOLDED:]
    view = section(
        published.name,
        table(_HEADINGS, rows[:_UNFOLDED]),
        folded(f"{len(rest):,} more", table(_HEADINGS, rest)) if rest else None,
        note("Each bar starts at 0, and related rows share a scale. A whisker marks the interval."),
        note(prose(published.statement)),
    )
    widths = [max(map(len, column)) for column in zip(_HEADINGS[:3], *texts, strict=True)]
    lines = ("  ".join(map(str.ljust, text, widths)).rstrip() for text in (_HEADINGS, *texts))
    plain = "\n".join([*lines, "", published.statement])
    return {"text/html": str(standalone(view)), "text/plain": printable(plain)}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _texts(each: Statistic) -> tuple[str, str, str]:
    if each.low is None:
        return each.statistic, str(each.value), ""
    if not _is_number(each.value):
        return each.statistic, str(each.value), "" if each.low == each.high else "either"
    # Enough digits to tell the ends apart, and few that are mere noise.
    width = each.high - each.low
    size = max(abs(each.value), abs(width) if math.isfinite(width) else 0)
    digits = min(2 + math.ceil(math.log10(size / width)), 10) if 0 < width < math.inf else 4
    value, low, high = (
        f"{x:,}" if isinstance(x, int) and abs(x) < 1e15 else figure(x, max(digits, 3))
        for x in each[1:]
    )
    return each.statistic, value, f"{low} to {high}"


def _plot(each: Statistic, least: float, most: float) -> Html | None:
    if each.low is None or not _is_number(each.value):
        return None

    def x(value: float) -> str:
        part = (min(max(value, least), most) - least) / (most - least or 1)
        return f"{_MARGIN + part * (_WIDTH - 2 * _MARGIN):.1f}"

    caps = "".join(f"M{x(end)} 3v10" for end in (each.low, each.high) if math.isfinite(end))
    return tag(
        "svg",
        tag(
            "path", d=f"M{x(0)} 8H{x(each.value)}", stroke=ACCENT, stroke_width="12", opacity="0.5"
        ),
        tag("path", d=f"M{x(each.low)} 8H{x(each.high)}{caps}", stroke="currentColor", fill="none"),
        width=str(_WIDTH),
        height="16",
        style="display:block",
        aria_hidden="true",
    )
