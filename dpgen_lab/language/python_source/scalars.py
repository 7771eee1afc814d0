"""Numbers and truth values as core expressions, with Python's operators to build them.

A truth value may stand where a number belongs, and the reverse. coercion.py spells that out.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import islice
from typing import Any, Literal

from .. import tree as t
from .. import walk
from ..builtins import OPERATIONS
from ..constants import is_literal

Label = str | Fraction
PlaceholderKind = Literal["None", "inf", "-inf"]
_MAX_FIXED_TERMS = 40  # lengths and bounds are far smaller, and `x = x * x` would double each line
_FOLDS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": lambda x: x // 1,
}
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Refusal(Exception):
    """What cannot be kept. Whoever knows the place turns it into a SourceError."""


@dataclass(frozen=True, eq=False)
class Placeholder:
    """Where `holds` is true, a variable is still the `None` or infinity that it started as."""

    kind: PlaceholderKind
    holds: Scalar


@dataclass(frozen=True, eq=False)
class Scalar:
    expr: t.Expr
    # The same value in terms of what never changes: literals, parameters and loop counters.
    fixed: t.Expr | None = None
    is_bool: bool = False
    # All that it can be. For names, `expr` is a position among them, or -1 if it is missing.
    labels: tuple[Label, ...] = ()
    is_count: bool = False
    placeholder: Placeholder | None = None
    found_at: tuple[object, object, Scalar] | None = None  # a maximum's list, block and place

    @property
    def constant(self) -> Fraction | None:
        return _literal(self.fixed)

    @property
    def literal(self) -> Fraction | None:
        """The constant, if it is written as one."""
        return _literal(self.expr)

    @property
    def is_category(self) -> bool:
        return bool(self.labels) and isinstance(self.labels[0], str)

    @property
    def test(self) -> Scalar:
        truth = self if self.is_bool else binary("!=", self, 0)
        if self.placeholder is None:
            return truth
        holds = self.placeholder.holds
        return ~holds & truth if self.placeholder.kind == "None" else holds | truth

    @property
    def number(self) -> Scalar:
        return choice(self, 1, 0) if self.is_bool else self

    def equals(self, other: Operand) -> Scalar:
        return binary("=", self, other)

    def is_same(self, other: Scalar) -> bool:
        return self is other or (self.fixed is not None and self.fixed == other.fixed)

    def __add__(self, other: Operand) -> Scalar:
        return binary("+", self, other)

    def __sub__(self, other: Operand) -> Scalar:
        return binary("-", self, other)

    def __mul__(self, other: Operand) -> Scalar:
        return binary("*", self, other)

    def __truediv__(self, other: Operand) -> Scalar:
        return binary("/", self, other)

    def __mod__(self, other: Operand) -> Scalar:
        return binary("mod", self, other)

    def __lt__(self, other: Operand) -> Scalar:
        return binary("<", self, other)

    def __le__(self, other: Operand) -> Scalar:
        return binary("<=", self, other)

    def __gt__(self, other: Operand) -> Scalar:
        return binary(">", self, other)

    def __ge__(self, other: Operand) -> Scalar:
        return binary(">=", self, other)

    def __and__(self, other: Scalar) -> Scalar:
        return _joined("and", self, other)

    def __or__(self, other: Scalar) -> Scalar:
        return _joined("or", self, other)

    def __neg__(self) -> Scalar:
        return _built(lambda x: t.Unary("-", x), [self], operator.neg)

    def __invert__(self) -> Scalar:
        if self.is_bool and isinstance(self.expr, t.Unary) and self.expr.op == "not":
            return Scalar(self.expr.operand, is_bool=True)
        if isinstance(self.expr, t.Binary) and self.expr.op in _OPPOSITE:
            opposite = replace(self.expr, op=_OPPOSITE[self.expr.op])
            fixed = (~Scalar(self.fixed)).expr if self.fixed else None
            return Scalar(
                opposite, fixed if self.constant is None else scalar(not self.constant).expr, True
            )
        return _built(lambda x: t.Unary("not", x), [self], operator.not_, is_bool=True)

    def __pow__(self, exponent: int) -> Scalar:
        return _built(lambda x: t.Power(x, Fraction(exponent)), [self], lambda x: x**exponent)


Operand = Scalar | Fraction | int


def scalar(value: Operand) -> Scalar:
    if isinstance(value, Scalar):
        return value
    if isinstance(value, bool):
        return Scalar(t.Boolean(value), t.Boolean(value), is_bool=True)
    exact = Fraction(value)
    size = t.Number(abs(exact)) if is_literal(exact) else walk.constant(abs(exact))
    expr = t.Unary("-", size) if exact < 0 else size
    return Scalar(expr, expr)


def _literal(expr: t.Expr | None) -> Fraction | None:
    match expr:
        case t.Number(value) | t.Boolean(value):
            return Fraction(value)
        case t.Unary("-", operand) if (size := _literal(operand)) is not None:
            return -size
        case t.Binary("/", t.Number(top), t.Number(bottom)) if bottom:
            return top / bottom
    return None


def _built(
    node: Callable[..., t.Expr],
    operands: Iterable[Operand],
    fold: Callable[..., Any] | None = None,
    is_bool: bool = False,
) -> Scalar:
    parts = list(map(scalar, operands))
    expr, constants = node(*(part.expr for part in parts)), [part.constant for part in parts]
    if fold and None not in constants and (folded := _folded(fold, constants)):
        is_written_out = all(part.literal is not None for part in parts)
        return folded if is_written_out else replace(folded, expr=expr)
    if any(part.fixed is None for part in parts):
        return Scalar(expr, is_bool=is_bool)
    fixed = node(*(part.fixed for part in parts))
    is_large = any(islice(walk.subexpressions(fixed), _MAX_FIXED_TERMS, None))
    return Scalar(expr, None if is_large else fixed, is_bool)


def _folded(fold: Callable[..., Any], constants: list[Fraction | None]) -> Scalar | None:
    try:
        value = fold(*constants)
    except ZeroDivisionError:
        return None
    fits = all(is_literal(Fraction(part)) for part in value.as_integer_ratio())
    return scalar(value) if fits else None


def binary(op: str, first: Operand, second: Operand) -> Scalar:
    left, right = scalar(first), scalar(second)
    neutral = _NEUTRAL.get(op)
    if neutral is not None and right.literal == neutral:
        return left.number
    if op in ("+", "*") and left.literal == neutral:
        return right.number
    if op in ("+", "-") and right.literal is not None and right.literal < 0:
        return binary("-" if op == "+" else "+", left, -right.literal)
    operands = [left, right]
    return _built(lambda a, b: t.Binary(op, a, b), operands, _FOLDS[op], op in t.COMPARISONS)


def _joined(op: str, left: Scalar, right: Scalar) -> Scalar:
    for known, other in ((left, right), (right, left)):
        if known.literal is not None:
            return other.test if bool(known.literal) == (op == "and") else known.test
    return _built(lambda a, b: t.Binary(op, a, b), [left, right], is_bool=True)


def every(tests: Iterable[Scalar]) -> Scalar:
    return reduce(operator.and_, tests, scalar(True))


def some(tests: Iterable[Scalar]) -> Scalar:
    return reduce(operator.or_, tests, scalar(False))


def choice(test: Scalar, first: Operand, second: Operand) -> Scalar:
    then, otherwise = scalar(first), scalar(second)
    if test.literal is not None:
        return then if test.literal else otherwise
    chosen = _built(t.Conditional, [test, then, otherwise], lambda c, a, b: a if c else b)
    labels = then.labels if then.labels == otherwise.labels else ()
    return replace(chosen, is_bool=then.is_bool and otherwise.is_bool, labels=labels)


def by_halves(options: Sequence[Scalar], is_before: Callable[[int], Scalar], at: int = 0) -> Scalar:
    """One of the options, by tests that halve them, which keeps the expression shallow."""
    if len(options) == 1:
        return options[0]
    half = len(options) // 2
    lower, upper = by_halves(options[:half], is_before, at), options[half:]
    return choice(is_before(at + half), lower, by_halves(upper, is_before, at + half))


def apply(function: str, *arguments: Operand) -> Scalar:
    return _built(lambda *parts: t.Call(function, parts), arguments, _FOLDS.get(function))


def ceiling(value: Scalar) -> Scalar:
    return -apply("floor", -value)


def offset(value: Scalar) -> tuple[t.Expr | None, Fraction]:
    """A value as something fixed plus a constant. The first part is None if it is not known."""
    base, constant = value.fixed, Fraction(0)
    while isinstance(base, t.Binary) and base.op in "+-" and isinstance(base.right, t.Number):
        constant += base.right.value if base.op == "+" else -base.right.value
        base = base.left
    return base, constant


def least(first: Scalar, second: Scalar) -> Scalar:
    (base, constant), (other_base, other_constant) = offset(first), offset(second)
    if base is not None and base == other_base:
        return first if constant <= other_constant else second
    return apply("min", first, second)


def infinity(is_negative: bool = False) -> Scalar:
    return Scalar(walk.constant(0), placeholder=Placeholder("-inf" if is_negative else "inf", TRUE))


TRUE, FALSE, ZERO, ONE = scalar(True), scalar(False), scalar(0), scalar(1)
