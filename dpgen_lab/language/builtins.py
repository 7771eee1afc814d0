"""The one table of built-in functions.

A primitive has a term, and each kind of number that the runtime computes with has a method of its
name. Any other built-in is defined by its expansion, and needs nothing outside its row.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any, Literal

from ..logic import terms as T
from ..logic.terms import Term
from . import tree as t

# What each binary operator does to plain numbers.
OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "mod": operator.mod,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}


@dataclass(frozen=True)
class Builtin:
    name: str
    parameters: tuple[str, ...]  # a last "..." stands for any more numbers
    result: Literal["int", "real", "widest"]
    meaning: str
    term: Callable[..., Term] | None = None
    expansion: Callable[..., t.Expr] | None = None
    undefined: Callable[[Term], Term] | None = None  # where it stops the run

    def takes(self, count: int) -> bool:
        wanted = len(self.parameters)
        return count >= wanted - 1 if self.parameters[-1] == "..." else count == wanted

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


def _call(function: str, *arguments: t.Expr) -> t.Expr:
    return t.Call(function, arguments)


_ROWS = (
    Builtin("abs", ("x",), "widest", "The size of x, without its sign.", T.absolute),
    Builtin("floor", ("x",), "int", "The largest whole number that is at most x.", T.floor),
    Builtin(
        "round",
        ("x",),
        "int",
        "The nearest whole number; a half goes up.",
        expansion=lambda x: _call("floor", t.Binary("+", x, t.Number(Fraction(1, 2)))),
    ),
    Builtin("min", ("a", "b", "..."), "widest", "The least.", lambda *xs: reduce(T.minimum, xs)),
    Builtin("max", ("a", "b", "..."), "widest", "The greatest.", lambda *xs: reduce(T.maximum, xs)),
    Builtin(
        "clip",
        ("x", "lo", "hi"),
        "widest",
        "x, raised to lo if it is less, and then lowered to hi if it is more.",
        expansion=lambda x, lo, hi: _call("min", _call("max", x, lo), hi),
    ),
    Builtin(
        "sqrt",
        ("x",),
        "real",
        "The square root of x, which may not be negative.",
        lambda x: T.root(x, 2),
        undefined=lambda x: T.less(x, T.ZERO),
    ),
    Builtin("exp", ("x",), "real", "e to the power x.", T.exp),
    Builtin(
        "ln",
        ("x",),
        "real",
        "The natural logarithm of x, which must be positive.",
        T.ln,
        undefined=lambda x: T.at_most(x, T.ZERO),
    ),
)
BUILTINS = {row.name: row for row in _ROWS}


def expanded(call: t.Call) -> t.Expr | None:
    """What a call stands for, or None if it is a primitive."""
    expansion = BUILTINS[call.function].expansion
    return None if expansion is None else replace(expansion(*call.arguments), span=call.span)
