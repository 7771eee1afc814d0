"""Writing core expressions as Python, with NumPy for the draws."""

from __future__ import annotations

import ast
import keyword
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import assert_never

from ...privacy.distributions import DISTRIBUTIONS
from .. import tree as t
from .. import walk
from ..lowering import NO_INDEX
from ..missing import tested_cell
from ..printer import format_expression

_FUNCTIONS = {
    "floor": "math.floor",
    "clip": "np.clip",
    "sqrt": "np.sqrt",
    "exp": "np.exp",
    "ln": "np.log",
}
_ON_ARRAYS = {"floor": "np.floor", "abs": "np.abs", "min": "np.minimum", "max": "np.maximum"}
KEYS = "present_keys"  # the list of the values of a text column
_OPERATORS = {"mod": "%", "=": "=="}


def identifier(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name


@dataclass(frozen=True)
class Printer:
    tables: Mapping[str, t.Type]  # by the name of a table, or of a row of one
    # With a counter, `q[counter]` is all of `q`, and what is printed works on arrays.
    counter: str | None = None
    arrays: frozenset[str] = field(default_factory=frozenset)  # names that are arrays already

    def expression(self, expr: t.Expr) -> str:
        # Python's own printer knows which of the parentheses can go.
        return ast.unparse(ast.parse(self._written(expr), mode="eval"))

    def draw(self, draw: t.Draw, size: t.Expr | None = None) -> str:
        sized = "" if size is None else f", size={self.expression(size)}"
        return DISTRIBUTIONS[draw.distribution].in_numpy.format(self.expression(draw.scale) + sized)

    def _written(self, expr: t.Expr) -> str:
        written = self._written
        match expr:
            case t.Number():
                return f"({format_expression(t.Number(expr.value))})"
            case t.Boolean(value):
                return str(value)
            case t.Name(name):
                return identifier(name)
            case t.Index() if cell := tested_cell(expr):
                return f"pd.isna({self._cell(cell)})"
            case t.Index():
                names = self._names(expr)
                return f"{names}.index({self._cell(expr)})" if names else self._cell(expr)
            case t.Length(name):
                return f"len({identifier(name)})"
            case t.Unary(op, operand):
                return f"({op} {written(operand)})"
            case t.Binary("=" | "!=" as op, t.Index() as cell, t.Number(label=str(name))):
                return f"({self._cell(cell)} {_OPERATORS.get(op, op)} {name!r})"
            case t.Binary(op, left, right):
                return f"({written(left)} {_OPERATORS.get(op, op)} {written(right)})"
            case t.Power(base, exponent):
                return f"({written(base)} ** ({exponent}))"
            case t.Conditional(test, then, otherwise):
                return f"({written(then)} if {written(test)} else {written(otherwise)})"
            case t.Call("round", (x,)):
                return f"{'np' if self.counter else 'math'}.floor({written(x)} + 0.5)"
            case t.Call(function, arguments):
                calls = _FUNCTIONS | _ON_ARRAYS if self.counter else _FUNCTIONS
                return f"{calls.get(function, function)}({', '.join(map(written, arguments))})"
            case t.EmptyList() | t.Append():
                items, rest = walk.appended(expr)
                listed = f"[{', '.join(map(written, items))}]"
                return listed if rest == t.EmptyList() else f"[*{written(rest)}, {listed[1:]}"
            case t.Zeros(size):
                return f"([0] * {written(size)})"
            case t.Stored():
                raise AssertionError("an element is set by a statement")
        assert_never(expr)

    def _names(self, cell: t.Index) -> str:
        """Python for the list of names in which a cell is a position, if it is one."""
        table = self.tables.get(cell.sequence)
        if table and table.column(cell.column).is_text:
            return KEYS
        return repr(list(self._categories(cell))) if self._categories(cell) else ""

    def _categories(self, cell: t.Index) -> tuple[str, ...]:
        table = self.tables.get(cell.sequence)
        return table.column(cell.column).categories if table else ()

    def _cell(self, cell: t.Index) -> str:
        name, column = identifier(cell.sequence), cell.column
        if cell.index == NO_INDEX:
            return f"{name}[{column!r}]"
        if column:
            return f"{name}[{column!r}].iloc[{self._written(cell.index)}]"
        if self.counter and cell.index == t.Name(self.counter):
            return name if cell.sequence in self.arrays else f"np.array({name})"
        return f"{name}[{self._written(cell.index)}]"
