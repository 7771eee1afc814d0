"""How a mechanism would read some data. It is for the data's holder, and is not private."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import runtime
from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..runtime.inputs.categories import folded
from ..runtime.inputs.checking import budget_values, read_inputs
from ..runtime.inputs.columns import Gaps, Rows
from .causes import cause_of
from .clipping import clipped_counts, clips_in

_MOST_JUDGED, _MOST_CAUSES, _MOST_EXAMPLES = 200, 4, 3  # of the distinct texts in a column
_LONGEST_EXAMPLE, _WIDTH = 30, 96
_MISSING_IN_PANDAS = {"na", "n/a", "none", "null", "nan"}


@dataclass(frozen=True, repr=False)
class Inspection:
    """By column, `missing` counts the empty cells, and `unreadable` those that do not fit."""

    missing: dict[str, int]
    unreadable: dict[str, int]
    _text: str

    def __repr__(self) -> str:
        return self._text


def inspection(program: t.Program, inputs: Mapping[str, Any]) -> Inspection:
    """`program` is free of noise."""
    values = read_inputs(program, inputs, budget_values(program, None, None, None))
    tables = {name: rows for name, rows in values.items() if isinstance(rows, Rows)}
    private = {each.name: ADJACENCIES[each.kind] for each in program.stated}
    missing, unreadable = {}, {}
    lines = [
        "This report is not private: it shows the data. Do not share it, or save it with results."
    ]
    for name, rows in tables.items():
        if name not in private:
            continue
        given = next((len(gaps.at) for gaps in rows.gaps.values()), len(rows))
        left_out = f", of which {given - len(rows):,} would be left out" * (given > len(rows))
        lines += ["", f"{name} has {given:,} rows{left_out}."]
        for column in rows.type.declared:
            gaps, label = rows.gaps.get(column.name), column_label(program, name, column.name)
            unreadable[label] = rows.unreadable[column.name]
            missing[label] = int(gaps.at.sum()) - unreadable[label] if gaps else 0
            if gaps is None:
                lines.append(f"  {label}: every cell is read.")
                continue
            lines.append(
                f"  {label}: {missing[label]:,} missing and {unreadable[label]:,} unreadable. "
                f"{_outcome(column, private[name].hides_length)}"
            )
            lines += (_wrapped(each) for each in _explanations(column, gaps))
    for view in program.views:
        before, after = len(tables[view.source]), len(tables[view.name])
        lines += ["", f"Of the {before:,} rows of {view.source}, {view.name} keeps {after:,}."]
    given_values = {p.name: values[p.name] for p in program.parameters}
    if clipping := list(_clipping(program, given_values, inputs)):
        lines += ["", "Clipping:", *clipping]
    return Inspection(missing, unreadable, "\n".join(lines))


def column_label(program: t.Program, table: str, column: str) -> str:
    """A list goes by its own name, and a column by its table's too if there are several."""
    tables = [each for each in program.given if each.private and each.type.is_list]
    return f"{table}.{column}" if column and len(tables) > 1 else column or table


def _outcome(column: t.Column, leaves_out: bool) -> str:
    if column.optional:
        return "They count as missing, and their rows stay."
    if leaves_out:
        return "Their rows are left out."
    blank = "false" if column.scalar == "bool" else "0"
    return f"They read as {repr(column.categories[0]) if column.categories else blank}."


def _explanations(column: t.Column, gaps: Gaps) -> Iterator[str]:
    by_cause: dict[str, Counter[str]] = {}
    for text, count in gaps.unreadable.most_common(_MOST_JUDGED):
        by_cause.setdefault(cause_of(text, column), Counter())[text] = count
    for cause, texts in sorted(by_cause.items(), key=lambda each: -each[1].total())[:_MOST_CAUSES]:
        examples = (_example(*each) for each in texts.most_common(_MOST_EXAMPLES))
        yield f"{', '.join(examples)}{' and others' * (len(texts) > _MOST_EXAMPLES)}: {cause}"
    yield from filter(None, [lost_category(column, gaps)])


def lost_category(column: t.Column, gaps: Gaps) -> str:
    """Says so if a declared category never occurs, and pandas would have read it as a gap."""
    names = [name for name in column.categories if folded(name) in _MISSING_IN_PANDAS]
    if not names or gaps.at.sum() == gaps.unreadable.total():
        return ""
    places, _ = gaps.cells.read(column)
    if np.any(places[~gaps.at] == column.categories.index(names[0])):
        return ""
    return (
        f"No cell of {column.name} is {names[0]!r}, and some are missing. pandas reads that word "
        "as a missing cell, unless it is given `keep_default_na=False`."
    )


def _example(text: str, count: int) -> str:
    short = text if len(text) <= _LONGEST_EXAMPLE else f"{text[:_LONGEST_EXAMPLE]}…"
    return f"{short!r} ({count:,} times)" if count > 1 else repr(short)


def _wrapped(sentence: str) -> str:
    return textwrap.fill(sentence, _WIDTH, initial_indent="    ", subsequent_indent="      ")


def _clipping(
    program: t.Program, values: Mapping[str, Any], public: Mapping[str, Any]
) -> Iterator[str]:
    clips, lines = clips_in(program), dict[str, None]()
    with suppress(runtime.RunError):
        counts = clipped_counts(program, clips, values) if clips else []
        for clip, (met, below, above) in zip(clips, counts, strict=True):
            sides = [f"{below:,} below"] * bool(below) + [f"{above:,} above"] * bool(above)
            detail = f" ({', '.join(sides)})" if sides else ""
            changed = f"{below + above:,} of {met:,} values change{detail}"
            lines[f"  {clip.describe(program, public)}: {changed}."] = None
    return iter(lines)
