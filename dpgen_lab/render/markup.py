"""Building HTML in which every plain string is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, TypeAlias

from .wording import value_text

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C6BB1", "#7F7F7F")
ACCENT, NEIGHBOUR, ALARM, MUTED = "#3D8FD9", "#E08A00", "#DC3C3C", "#8A8A8A"  # in charts


class Html(str):
    """Markup that is safe as it stands. Any other string is text."""


Content: TypeAlias = "str | Iterable[Content] | None"


def join(*parts: Content) -> Html:
    def render(part: Content) -> str:
        if part is None or isinstance(part, Html):
            return part or ""
        return escape(part) if isinstance(part, str) else join(*part)

    return Html("".join(map(render, parts)))


def tag(selector: str, *content: Content, **attributes: str) -> Html:
    """`tag("p.note.wide", ...)` is a paragraph with the classes `dpgen-note` and `dpgen-wide`."""
    name, *classes = selector.split(".")
    if classes := [f"dpgen-{word}" for word in classes if word]:
        attributes["class"] = " ".join(classes)
    pairs = "".join(f' {key.replace("_", "-")}="{escape(v)}"' for key, v in attributes.items())
    end = "" if name in ("img", "br") else f"</{name}>"
    return Html(f"<{name}{pairs}>{join(*content)}{end}")


def section(title: str, *content: Content) -> Html:
    return tag("div.section", tag("p.heading", tag("b", title)), *content)


def note(*content: Content) -> Html:
    return tag("p.note", *content)


def warning(*content: Content) -> Html:
    return tag("p.warning", *content)


def columns(main: Content, side: Content, even: bool = False) -> Html:
    """Two columns, which stack on a narrow screen."""
    return tag("div.columns" + ".even" * even, tag("div.main", main), tag("div.side", side))


def table(headings: Sequence[str], rows: Content) -> Html:
    head = tag("thead", tag("tr", (tag("th", heading) for heading in headings)))
    return tag("div.scroll", tag("table.table", head, tag("tbody", rows)))


def row(cells: Iterable[Content], style: str = "") -> Html:
    return tag(f"tr.{style}", (tag("td", cell) for cell in cells))


def values(named: Mapping[str, Any]) -> Html:
    """`N = 5, size = 100`, breaking only after a comma."""
    pairs = (tag("span.whole", f"{name} = {value_text(value)}") for name, value in named.items())
    return Html(", ".join(pairs))


def bar(fraction: float) -> Html:
    width = f"width:{min(max(fraction, 0.0), 1.0):.1%}"
    return tag("span.bar", tag("span.fill", style=width))


def draw_class(index: int) -> str:
    """The class that gives an element the colour of a draw, and ties it to the draw on hover."""
    return f"draw-{index % len(PALETTE)}"


def chip(name: str, index: int) -> Html:
    return tag(f"b.chip.{draw_class(index)}", name)


def folded(title: str, *content: Content) -> Html:
    return tag("details", tag("summary", title), *content)
