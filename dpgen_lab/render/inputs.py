"""Two neighbouring inputs, with what differs between them marked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .listing import code
from .markup import Content, Html, folded, note, row, section, table, tag, values
from .wording import count, value_text

if TYPE_CHECKING:
    from ..audit import Evidence
    from ..events.reports import Trace

MOST_ITEMS, MOST_UNFOLDED = 7, 500  # of a list
FEW_ITEMS, FEW_ROWS = 5, 3  # of a longer list or table, where it differs


def inputs_view(pair: Trace | Evidence, is_python: bool = False) -> Html:
    if is_python:
        pair = replace(
            pair, inputs=_capitalised(pair.inputs), neighbour=_capitalised(pair.neighbour)
        )
    public = {name: value for name, value in pair.inputs.items() if name not in pair.neighbour}
    both = {name: (pair.inputs[name], other) for name, other in pair.neighbour.items()}
    lists = {name: each for name, each in both.items() if isinstance(each[0], list | tuple)}
    scalars = {name: each for name, each in both.items() if name not in lists}
    return section(
        "Two neighbouring inputs",
        _compared(scalars) if scalars else None,
        (_list_pair(name, *each) for name, each in lists.items()),
        note("The same in both runs: ", values(public)) if public else None,
    )


def _capitalised(value: Any) -> Any:
    """Inputs with their truth values as Python spells them."""
    if isinstance(value, Mapping):
        return {key: _capitalised(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_capitalised, value))
    return str(value) if isinstance(value, bool) else value


def marked(text: str, differs: bool) -> Content:
    return tag("b.differs", text) if differs else text


def _compared(pairs: Mapping[str, tuple[Any, Any]], more: Content = None) -> Html:
    texts = [_told_apart(*pair) for pair in pairs.values()]
    rows = [
        row(["input", *(ours for ours, _ in texts)]),
        row(["neighbour", *(marked(theirs, ours != theirs) for ours, theirs in texts)]),
    ]
    return tag("div.inputs", table(["", *pairs], rows), more)


def _told_apart(ours: Any, theirs: Any) -> tuple[str, str]:
    """Both values, with all their digits if a few would make them look the same."""
    if ours != theirs and value_text(ours) == value_text(theirs):
        return repr(float(ours)), repr(float(theirs))
    return value_text(ours), value_text(theirs)


def _list_pair(name: str, ours: Sequence[Any], theirs: Sequence[Any]) -> Html:
    if len(ours) != len(theirs) or any(isinstance(item, Mapping) for item in ours[:1]):
        return _table_pair(name, ours, theirs)
    if not ours:
        return note(f"{name} is empty.")
    # Those that differ are first in line for a place.
    most = FEW_ITEMS if len(ours) > MOST_ITEMS else MOST_ITEMS
    places = sorted(sorted(range(len(ours)), key=lambda i: ours[i] == theirs[i])[:most])
    shown = {f"{name}[{i}]": (ours[i], theirs[i]) for i in places}
    if len(shown) == len(ours):
        return _compared(shown)
    whole = (
        tag("p", label, code(value_text(items, MOST_UNFOLDED)))
        for label, items in (("input: ", ours), ("neighbour: ", theirs))
    )
    return _compared(shown, folded(f"{name} has {len(ours)} items", whole))


def _table_pair(name: str, ours: Sequence[Any], theirs: Sequence[Any]) -> Html:
    """Two small tables side by side. A list is a table of one column."""
    sides = [[x if isinstance(x, Mapping) else {name: x} for x in rows] for rows in (ours, theirs)]
    headings = list((sides[0] or sides[1] or [{name: None}])[0])
    texts = [[tuple(value_text(each[key]) for key in headings) for each in rows] for rows in sides]
    start = _in_common(*texts)
    end = _in_common(*(rows[start:][::-1] for rows in texts))
    longest = max(map(len, texts))
    first = max(min(start - 1, longest - FEW_ROWS), 0)

    def one(side: int, title: str) -> Html:
        total = len(texts[side])
        changed = range(start, total - end)
        places = range(total) if longest <= MOST_ITEMS else range(total)[first : first + FEW_ROWS]
        rows = (row(marked(cell, i in changed) for cell in texts[side][i]) for i in places)
        some = f", {len(places)} shown" if len(places) < total else ""
        caption = note(f"{title}: {count(total, 'row')}{some}")
        return tag("div", caption, table(headings, rows))

    return tag("div.inputs.pair", one(0, "input"), one(1, "neighbour"))


def _in_common(ours: Sequence[Any], theirs: Sequence[Any]) -> int:
    """How many items at the start are the same."""
    return [*(mine == other for mine, other in zip(ours, theirs, strict=False)), False].index(False)
