"""Derives a view from its source. A proof relies on this to limit what one person adds.

A person's rows in a view depend on that person's rows alone, and all rows keep their order.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ...language.missing import flag_name
from ...language.people import at_a_row
from ..errors import RunError
from ..interpreter.environment import Environment, Mask
from ..interpreter.expressions import StaticScope, compile_expression
from ..interpreter.public import evaluate
from ..numbers.exact import Value
from ..numbers.floats import FLOATS, floats
from .columns import Rows

_CHUNK = 2**16  # rows
_EXTREMES = {"least": (np.minimum, np.inf), "greatest": (np.maximum, -np.inf)}


def derived(view: t.View, kind: t.Type, values: Mapping[str, Any]) -> Rows:
    """`values` has the view's source, and the public inputs."""
    source: Rows = values[view.source].in_memory()
    (person,) = (column.name for column in kind.declared if column.is_person)
    is_kept = None if view.where is None else _for_each_row(view.where, source, values, bool)
    groups = source.array(person)
    for column in map(kind.column, view.by):
        places = source.array(column.name).astype(np.intp)
        groups = _renumbered(groups * (len(column.categories) or 2) + places)
        if column.optional:
            is_known = ~source.array(flag_name(column.name))
            is_kept = is_known if is_kept is None else is_kept & is_known
    count = int(groups.max(initial=-1)) + 1
    rows = np.arange(len(source)) if is_kept is None else np.flatnonzero(is_kept)
    kept = slice(None) if is_kept is None else rows
    first = _first_of_each(groups[kept], rows, count, int(evaluate(view.limit, values)))
    totals = {}
    for each in view.totals:
        amounts = _for_each_row(each.value, source, values, float)
        is_counted = np.isfinite(amounts) if is_kept is None else np.isfinite(amounts) & is_kept
        if each.where is not None:
            is_counted &= _for_each_row(each.where, source, values, bool)
        at = slice(None) if is_counted.all() else is_counted
        totals[each.name] = _reduced(each.function, groups[at], amounts[at], count)[groups[first]]
    names = (column.name for column in kind.columns if column.name not in totals)
    return Rows(kind, {name: source.array(name)[first] for name in names} | totals)


def _renumbered(groups: NDArray[Any]) -> Any:
    import pandas as pd

    return pd.factorize(groups)[0]


def _first_of_each(groups: NDArray[Any], rows: NDArray[Any], count: int, limit: int) -> Any:
    if limit == 1:
        first = np.full(count, np.iinfo(np.intp).max)
        np.minimum.at(first, groups, rows)
        return np.sort(first[first < np.iinfo(np.intp).max])
    import pandas as pd

    return rows[pd.Series(groups, copy=False).groupby(groups, sort=False).cumcount() < limit]


def _reduced(function: str, groups: NDArray[Any], amounts: NDArray[Any], count: int) -> Any:
    """A sum goes in the order of the rows, so that other persons cannot change how it rounds."""
    if function == "sum":
        sums = np.bincount(groups, amounts, count).astype(float, copy=False)
        return sums.clip(-sys.float_info.max, sys.float_info.max)
    choose, start = _EXTREMES[function]
    extremes = np.full(count, start)
    choose.at(extremes, groups, amounts)
    return np.where(extremes == start, 0.0, extremes)


def _for_each_row(expr: t.Expr, rows: Rows, values: Mapping[str, Any], dtype: type) -> Any:
    evaluator = compile_expression(at_a_row(expr), StaticScope())
    results: NDArray[Any] = np.empty(len(rows), dtype)
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), _CHUNK):
            part = _Part(values, rows, slice(start, start + _CHUNK))
            result = evaluator(part, None)
            results[part.at] = result if dtype is bool else floats(result)
            if part.is_broken is not False:
                results[part.at][part.is_broken] = False if dtype is bool else np.nan
    return results


class _Part(Environment):
    """Some rows at once. One that would stop a run, as by dividing by 0, is passed over."""

    def __init__(self, values: Mapping[str, Any], rows: Rows, at: slice) -> None:
        super().__init__(FLOATS, dict(values))
        self._rows, self.at = rows, at
        self.is_broken: Any = False

    def fail(self, broken: Value, mask: Mask, error: RunError) -> None:
        self.is_broken = self.is_broken | (broken if mask is None else broken & mask)

    def length(self, name: str) -> Value:
        return 1

    def read(self, name: str, index: Value, column: str) -> Value:
        return self._rows.in_floats(column, self.at)
