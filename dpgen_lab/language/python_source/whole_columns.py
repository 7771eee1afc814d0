"""A loop that only adds up rows, written on whole columns as pandas and NumPy would have it."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .. import tree as t
from .. import walk
from ..lowering import NO_INDEX
from ..missing import tested_cell
from .python_printer import KEYS, Printer, identifier

_CALLS = {"floor": "np.floor", "abs": "np.abs", "min": "np.minimum", "max": "np.maximum"}
_LONGEST = 240  # characters in a line, past which the loop reads better
_ONE = walk.constant(1)


class _NotATotal(Exception):
    """The loop does more than add to its totals."""


class _Addition(NamedTuple):
    place: t.Expr | None  # in a list of totals
    amount: t.Expr
    guards: tuple[t.Expr, ...]


def totals_of(
    loop: t.While, printer: Printer, starts: Mapping[str, t.Expr]
) -> dict[str, str] | None:
    """Python for each total of a raised `for` over a table or list, given what each starts as."""
    match loop.test:
        case t.Binary("in", t.Name(row), t.Name(source)):
            tables = (
                {**printer.tables, row: printer.tables[source]} if source in printer.tables else {}
            )
            columns = _ColumnPrinter(tables or printer.tables, row=row, source=source)
        case _:
            return None
    additions: dict[str, list[_Addition]] = {name: [] for name in starts}
    try:
        _collect(loop.body, {}, (), additions)
        texts = {
            name: columns.tidied(" + ".join(columns.total(each, starts[name]) for each in found))
            for name, found in additions.items()
            if found
        }
    except _NotATotal:
        return None
    is_whole = texts.keys() == starts.keys() and all(len(x) <= _LONGEST for x in texts.values())
    return texts if is_whole else None


def view_lines(view: t.View, person: str, printer: Printer) -> Iterator[str]:
    """The statements that make a view of each person's rows."""
    name, source = identifier(view.name), identifier(view.source)
    keys = [person, *view.by] if view.by else person

    def written(expr: t.Expr, frame: str) -> str:
        columns = _ColumnPrinter(printer.tables, row=view.source, source=frame)
        return columns.expression(expr)

    if view.where is not None:
        yield f"{name} = {source}[{written(view.where, view.source)}]"
        source = name
    for total in view.totals:
        function = {"sum": "sum", "least": "min", "greatest": "max"}[total.function]
        value = written(total.value, source)
        if total.where is not None:
            value = f"np.where({written(total.where, source)}, {value}, np.nan)"
        yield f"{name} = {source}.assign({total.name}={value})"
        each = f"{name}.groupby({keys!r})[{total.name!r}].transform({function!r})"
        yield f"{name}[{total.name!r}] = {each}{'.fillna(0)' * (function != 'sum')}"
        source = name
    yield f"{name} = {source}.groupby({keys!r}).head({printer.expression(view.limit)})"


def _collect(
    block: t.Block,
    values: dict[str, t.Expr],
    guards: tuple[t.Expr, ...],
    additions: Mapping[str, list[_Addition]],
) -> None:
    """`values` has what each temporary holds, in terms of the row alone."""

    def known(expr: t.Expr) -> t.Expr:
        if walk.names_in(expr) & additions.keys():
            raise _NotATotal
        return walk.substituted(expr, values)

    for statement in block:
        match statement:
            case t.If(test, then, otherwise):
                test, first, second = known(test), dict(values), dict(values)
                _collect(then, first, (*guards, test), additions)
                _collect(otherwise, second, (*guards, t.Unary("not", test)), additions)
                for name in first | second:
                    one, other = (
                        first.get(name, second.get(name)),
                        second.get(name, first.get(name)),
                    )
                    assert one is not None and other is not None
                    values[name] = one if one == other else t.Conditional(test, one, other)
            case t.Assign(name, t.Stored(_, index, t.Binary("+", cell, amount))) if (
                name in additions and cell == t.Index(name, index)
            ):
                additions[name].append(_Addition(known(index), known(amount), guards))
            case t.Assign(name, t.Binary("+" | "-" as sign, t.Name(same), amount)) if (
                name == same and name in additions
            ):
                amount = amount if sign == "+" else t.Unary("-", amount)
                additions[name].append(_Addition(None, known(amount), guards))
            case t.Assign(name, value) if name not in {
                *additions,
                *walk.names_in(value) - {*values},
            }:
                values[name] = known(value)
            case _:
                raise _NotATotal


@dataclass(frozen=True)
class _ColumnPrinter(Printer):
    row: str = ""
    source: str = ""

    def total(self, addition: _Addition, start: t.Expr) -> str:
        index, amount, guards = addition
        if guards and not all(map(self._varies, guards)):
            raise _NotATotal
        names = self._names(index) if isinstance(index, t.Index) else ""
        is_series = not any(isinstance(x, t.Conditional) for x in walk.subexpressions(amount))
        tests = [test for guard in guards for test in walk.conjuncts(guard)]
        if is_series and (index is None or names):  # pandas itself skips what is missing
            read = [*walk.subexpressions(amount), *([index] if index else [])]
            tests = [
                x for x in tests if not (isinstance(x, t.Unary) and tested_cell(x.operand) in read)
            ]
        mask = self._written(walk.conjunction(tests)) if tests else ""

        def chosen(expr: t.Expr) -> str:
            return f"({self._written(expr)}){f'[{mask}]' * bool(mask)}"

        if index is None and start == walk.constant(0):
            if self._varies(amount):
                return f"{chosen(amount)}.sum()"
            rows = f"({mask}).sum()" if mask else f"len({identifier(self.source)})"
            return rows if amount == _ONE else f"{self._written(amount)} * {rows}"
        if index is None or not (isinstance(start, t.Zeros) and self._varies(index)):
            raise _NotATotal
        if names and is_series and isinstance(index, t.Index):
            key = self._cell(index) + f"[{mask}]" * bool(mask)
            in_order = f"reindex({names}, fill_value=0).to_numpy().astype(float)"
            if self._varies(amount):
                return f"{chosen(amount)}.groupby({key}).sum().{in_order}"
            factor = f"{self._written(amount)} * " * (amount != _ONE)
            return f"{factor}{key}.value_counts().{in_order}"
        places, size = f"{chosen(index)}.astype(int)", f"minlength={self._written(start.size)}"
        if self._varies(amount):
            return f"np.bincount({places}, {chosen(amount)}, {size})"
        counts = f"np.bincount({places}, {size}).astype(float)"
        return counts if amount == _ONE else f"{self._written(amount)} * {counts}"

    def tidied(self, text: str) -> str:
        return ast.unparse(ast.parse(text, mode="eval"))

    def _varies(self, expr: t.Expr) -> bool:
        return self.row in walk.names_in(expr)

    def _written(self, expr: t.Expr) -> str:
        written: Callable[[t.Expr], str] = self._written
        if not self._varies(expr):
            return super()._written(expr)
        match expr:
            case t.Name():
                return f"np.array({identifier(self.source)})"
            case t.Index(index=index) if index != NO_INDEX:
                raise _NotATotal
            case t.Index() if cell := tested_cell(expr):
                return f"{self._cell(cell)}.isna()"
            case t.Index() if self._names(expr) == KEYS:
                raise _NotATotal
            case t.Index() if names := self._categories(expr):
                places = {name: place for place, name in enumerate(names)}
                return f"{self._cell(expr)}.map({places!r})"
            case t.Unary("not", t.Index() as flag) if cell := tested_cell(flag):
                return f"{self._cell(cell)}.notna()"
            case t.Unary("not", operand):
                return f"(~{written(operand)})"
            case t.Binary("and" | "or" as op, left, right):
                return f"({written(left)} {'&' if op == 'and' else '|'} {written(right)})"
            case t.Conditional(test, then, otherwise):
                return f"np.where({written(test)}, {written(then)}, {written(otherwise)})"
            case t.Call("clip", (x, low, high)) if self._varies(x):
                return f"{written(x)}.clip({written(low)}, {written(high)})"
            case t.Call("round", (x,)):
                return f"np.floor({written(x)} + 0.5)"
            case t.Call(function, arguments) if function in _CALLS:
                return _nested(_CALLS[function], map(written, arguments))
        return super()._written(expr)

    def _cell(self, cell: t.Index) -> str:
        if cell.sequence == self.row:
            return f"{identifier(self.source)}[{cell.column!r}]"
        return super()._cell(cell)


def _nested(function: str, arguments: Iterator[str]) -> str:
    first, *rest = arguments
    if not rest:
        return f"{function}({first})"
    for other in rest:
        first = f"{function}({first}, {other})"
    return first
