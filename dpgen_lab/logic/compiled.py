"""Terms as fast Python functions, over exact rationals or over NumPy arrays.

The generated source holds only names and operators of our own, never text of the user's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from .rewrite import subterms
from .terms import Rational, Term

Floats = NDArray[np.float64]
_RATIONAL = type(mpq(0))
Values = dict[Term, Any]
Compiled = Callable[[Values], tuple[Any, ...]]


class Tape:
    """An input list whose elements are chosen when they are first read."""

    def __init__(self, choose: Callable[[int], Rational] | None = None) -> None:
        self.items: dict[int, Rational] = {}
        self.choose = choose
        self.length = 0

    def read(self, index: int) -> Rational:
        if index not in self.items:
            self.items[index] = self.choose(index) if self.choose else mpq(0)
        return self.items[index]


class Appended:
    """A list that the program built: another list and one more item."""

    def __init__(self, earlier: Tape | Appended, item: Rational) -> None:
        self.earlier, self.item = earlier, item
        self.length: int = earlier.length + 1

    def read(self, index: int) -> Rational:
        node: Tape | Appended = self
        while isinstance(node, Appended):
            if index == node.length - 1:
                return node.item
            node = node.earlier
        return node.read(index)


def tamed(value: Any) -> Any:
    """A number with its digits capped, as repeated squaring would soon fill all memory."""
    if (
        not isinstance(value, _RATIONAL)
        or (value.numerator * value.denominator).bit_length() < 1500
    ):
        return value
    return mpq(float(max(min(value, 10**100), -(10**100))))


EXACT: Mapping[str, Any] = {
    "number": mpq,
    "ite": lambda test, then, otherwise: then if test else otherwise,
    "inverse": lambda x: 1 / mpq(x) if x else mpq(0),
    "times": lambda x, y: tamed(x * y),
    "max": max,
    "min": min,
    "abs": abs,
    "floor": lambda x: mpq(x // 1),
    "mod": lambda x, y: x % y if y else mpq(0),
    "root": lambda x, degree: mpq(float(max(x, 0)) ** (1 / degree)),
    "exp": lambda x: mpq(math.exp(min(x, 700))),
    "ln": lambda x: mpq(math.log(x)) if x > 0 else mpq(0),
    "element": lambda sequence, index: sequence.read(int(index)),
    "appended": Appended,
    "le": "{} <= 0",
    "eq": "{} == 0",
    "not": "not {}",
    "and": " and ",
}


def _column(table: Any, index: Any) -> Any:
    if np.ndim(table) != 2 or not table.shape[1]:
        return 0.0
    columns = np.minimum(np.maximum(index, 0), table.shape[1] - 1).astype(int)
    return table[np.arange(len(table)), columns]


# A number is an array with an entry for each of many runs, and a list has a row for each.
FLOATS: Mapping[str, Any] = {
    "number": float,
    "ite": np.where,
    "inverse": lambda x: 1 / np.where(x == 0, np.inf, x),
    "times": np.multiply,
    "max": np.maximum,
    "min": np.minimum,
    "abs": np.abs,
    "floor": np.floor,
    "mod": lambda x, y: np.mod(x, np.where(y == 0, 1, y)) * (y != 0),
    "root": lambda x, degree: np.maximum(x, 0) ** (1 / degree),
    "exp": lambda x: np.exp(np.minimum(x, 700)),
    "ln": lambda x: np.log(np.where(x > 0, x, 1)),
    "element": _column,
    "appended": lambda sequence, item: 0.0,
    "le": "{} <= 1e-9",
    "eq": "abs({}) <= 1e-9",
    "not": np.logical_not,
    "and": " & ",
}


def value_of(term: Term, known: Values) -> Any:
    """A term's exact value, given its children's. For one use this beats compiling it."""
    args = [known[arg] for arg in term.args]
    match term.op:
        case "number" | "truth":
            return term.data
        case "sum":
            return sum(math.prod(map(known.__getitem__, m), start=c) for m, c in term.data)
        case "le" | "eq":
            return args[0] <= 0 if term.op == "le" else args[0] == 0
        case "not" | "and":
            return all(args) != (term.op == "not")
    return EXACT[term.op](*args, *([term.data] if term.data else []))


def compile_terms(terms: Sequence[Term], library: Mapping[str, Any] = EXACT) -> Compiled:
    """A function from the values of the symbols to the values of `terms`."""
    scope: dict[str, Any] = {f"do_{op}": function for op, function in library.items()}
    names: dict[Term, str] = {}
    lines: list[str] = []

    def constant(value: Any) -> str:
        scope[name := f"c{len(scope)}"] = value
        return name

    def numeral(value: Rational) -> str:
        return constant(library["number"](value))

    for term in subterms(terms):
        if term.op in ("number", "truth"):
            names[term] = numeral(term.data) if term.op == "number" else str(term.data)
            continue
        args = [names[arg] for arg in term.args]
        if term.op == "symbol":
            code = f"values[{constant(term)}]"
        elif term.op == "sum":
            parts = []
            for monomial, coefficient in term.data:
                factors = [names[atom] for atom in monomial]
                needs_numeral = coefficient != 1 or not factors
                parts.append(
                    "*".join([numeral(coefficient), *factors] if needs_numeral else factors)
                )
            code = " + ".join(parts) if len(parts) < 50 else f"sum(({', '.join(parts)}))"
        elif term.op == "and":
            code = library["and"].join(args)
        elif isinstance(library[term.op], str):
            code = library[term.op].format(*args)
        else:
            code = f"do_{term.op}({', '.join(args + ([str(term.data)] if term.data else []))})"
        names[term] = f"v{len(lines)}"
        lines.append(f"    {names[term]} = {code}\n")
    results = "".join(f"{names[term]}, " for term in terms)
    exec(_bytecode(f"def run(values):\n{''.join(lines)}    return ({results})"), scope)
    return scope.pop("run")  # type: ignore[no-any-return]


@lru_cache(maxsize=512)  # terms of one shape have one source, as the sketches' paths mostly do
def _bytecode(source: str) -> CodeType:
    return compile(source, "<terms>", "exec")
