"""A row loop that only compares its cells with limits, as exact counts of the rows that are alike.

Rounding to the nearest float keeps order. So a cell whose float is above or below a limit's is so
itself, and cells with one float are one number. The result is that of going row by row.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ...language import tree as t
from ...language import walk
from ...language.rows import RowLoop
from ..inputs.columns import Rows
from ..interpreter.environment import Environment
from ..interpreter.expressions import StaticScope, compile_expression
from ..interpreter.passes import Pass, StepInstead
from ..numbers.exact import (
    EXACT,
    LARGEST_WHOLE_FLOAT,
    Numbers,
    TooImprecise,
    Value,
    exact,
    to_float,
)
from ..numbers.floats import floats
from .columnar import Totals
from .tallies import tallied

_MOST_CLASSES = 10_000  # each that holds a row is run once, exactly


def add_up_by_class(run: Environment, loop: Pass) -> Totals:
    """Raises StepInstead where rows that compare alike might not add alike."""
    rows: Rows = run.variables[loop.loop.source]
    limits = {
        name: _floats_of(run, exprs) for name, exprs in _comparisons(loop.loop, rows.type).items()
    }
    examples = {name: _examples(rows.type.column(name), own) for name, own in limits.items()}
    classes = math.prod(map(len, examples.values()))
    are_plain = all(rows.is_plain(name) for name, own in limits.items() if own)
    if not (1 < classes <= _MOST_CLASSES and are_plain):
        raise StepInstead

    def class_of(column: Callable[[str], Value]) -> list[tuple[Any, Any]]:
        number: Any = 0.0
        for name, own in limits.items():
            place = _place(rows.type.column(name), floats(column(name)), own)
            number = number * float(len(examples[name])) + place
        return [(number.astype(np.intp), 0.0)]

    tally = tallied(rows, class_of, [classes], [True])
    found = zip(product(*examples.values()), tally.counts[0].tolist(), strict=True)
    counted = [(dict(zip(limits, cells, strict=True)), count) for cells, count in found if count]
    try:
        return Totals(tally.rows, _amounts(run, loop, counted))
    except TooImprecise:  # noise or an irrational number, which each attempt must work out anew
        raise StepInstead from None


def _comparisons(loop: RowLoop, kind: t.Type) -> dict[str, list[t.Expr]]:
    """By column, what its cells are compared with. A bool or a category may serve in any way."""
    writes = [s for s in walk.statements(loop.body) if isinstance(s, t.Assign)]
    targets = [write.target for write in writes]
    cells: dict[t.Expr, str] = {
        e: e.column
        for e in walk.expressions_in(loop.body)
        if isinstance(e, t.Index) and e.sequence == loop.source
    }
    copies = [w for w in writes if w in loop.body and w.value in cells]
    copies = [copy for copy in copies if targets.count(copy.target) == 1]
    cells |= {t.Name(copy.target): cells[copy.value] for copy in copies}
    found: dict[str, list[t.Expr]] = {name: [] for name in cells.values()}

    def visit(expr: t.Expr) -> None:
        parts = walk.children(expr)
        if isinstance(expr, t.Binary) and expr.op in t.COMPARISONS:
            for cell, limit in (parts, parts[::-1]):
                if cell in cells and loop.is_invariant(limit):
                    return found[cells[cell]].append(limit)
        if expr in cells and not _is_discrete(kind.column(cells[expr])):
            raise StepInstead
        for part in parts:
            visit(part)

    for statement in walk.statements(loop.body):
        if statement not in copies and (expr := walk.expression_of(statement)):
            visit(expr)
    return found


def _is_discrete(column: t.Column) -> bool:
    return column.scalar == "bool" or bool(column.categories)


def _floats_of(run: Environment, limits: list[t.Expr]) -> list[float]:
    values = [compile_expression(limit, StaticScope())(run, None) for limit in limits]
    if not all(type(value) in EXACT and abs(value) < LARGEST_WHOLE_FLOAT - 1 for value in values):
        raise StepInstead
    return sorted(set(map(to_float, values)))


def _examples(column: t.Column, limits: list[float]) -> list[Value]:
    """A cell of each class, in order: below the limits, at the first, just above it, and so on."""
    if _is_discrete(column):
        return list(range(len(column.categories))) or [False, True]
    below = [math.nextafter(limit, -math.inf) for limit in limits[:1]] or [0.0]
    others = (cell for limit in limits for cell in (limit, math.nextafter(limit, math.inf)))
    return list(map(exact, (*below, *others)))


def _place(column: t.Column, cells: Any, limits: list[float]) -> Any:
    if _is_discrete(column):
        return cells if column.categories else np.where(cells, 1.0, 0.0)
    tests = (test for limit in limits for test in (cells >= limit, cells > limit))
    return sum((np.where(test, 1.0, 0.0) for test in tests), 0.0)


def _amounts(
    run: Environment, loop: Pass, counted: list[tuple[dict[str, Value], int]]
) -> list[list[Value]]:
    sizes = [1 if each.index is None else run.length(each.target) for each in loop.additions]
    amounts: list[list[Value]] = [[0] * size for size in sizes]
    shared = {**run.variables, loop.counter: 0}
    shared |= {name: value(run, None) for name, value in loop.invariants.items()}
    for cells, count in counted:
        row = _OneRow(dict(shared), loop.loop.source, cells)
        loop.compute(row, None)
        for own, (index, amount) in zip(amounts, row.additions(loop), strict=True):
            if type(amount) not in EXACT or type(index) is not int or not 0 <= index < len(own):
                raise StepInstead
            own[index] += count * amount
    lists = (run.variables[each.target] for each in loop.additions if each.index is not None)
    if any(type(item) is bool for items in lists for item in items):
        raise StepInstead  # adding 0 to the elements that no row reaches would make them numbers
    return amounts


class _OneRow(Environment):
    def __init__(self, variables: dict[str, Any], source: str, cells: Mapping[str, Value]) -> None:
        super().__init__(Numbers(), variables)
        self._source, self._cells = source, cells

    def read(self, name: str, index: Value, column: str) -> Value:
        return self._cells[column] if name == self._source else super().read(name, index, column)

    def additions(self, loop: Pass) -> Iterator[tuple[Value, Value]]:
        for each in loop.additions:
            yield self.variables.get(each.index or "", 0), self.variables[each.amount]
