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
from typing import Any, Literal, TypeGuard

from .. import tree as t
from .. import walk
from ..builtins import OPERATIONS
from ..constants import is_literal


@dataclass(frozen=True)
class Bin:
    """The label of a bin of `pd.cut`. An end that is infinite is text."""

    left: Fraction | str
    right: Fraction | str
    closed: str


class KnownName(str):
    """A name of a Categorical, such as one that the user gave to a bin."""


@dataclass(frozen=True)
class NoKey:
    """The label of the group of rows whose key is missing."""


@dataclass(frozen=True)
class Undeclared:
    """The one label of a column whose values are not listed."""

    holds: str


PERSON, TEXT = Undeclared("person"), Undeclared("text")
Label = str | Fraction | bool | Bin | NoKey | Undeclared | tuple["Label", ...]


class Labels(tuple[Label, ...]):
    """The index of a Series or table, with the name of each of its levels."""

    levels: tuple[str | None, ...] = ()
    is_by_size: bool = False  # in pandas, the largest count comes first
    is_reset: bool = False  # in a table, they are its first columns
    sources: tuple[object, ...] = ()  # the groupings that pandas would take these from

    def named(self, *levels: str | None) -> Labels:
        self.levels = levels
        return self

    def but(self, **changes: object) -> Labels:
        other = Labels(self)
        vars(other).update(vars(self), **changes)
        return other


PlaceholderKind = Literal["None", "inf", "-inf"]
_MAX_FIXED_TERMS = 40  # lengths and bounds are far smaller, and `x = x * x` would double each line
_MAX_CHAIN = 24
_FOLDS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": lambda x: x // 1,
}
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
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
    labels: tuple[Label, ...] = ()  # all that it can be. For names, `expr` is a position among them
    is_count: bool = False
    placeholder: Placeholder | None = None
    found_at: tuple[object, object, Scalar] | None = None  # a maximum's list, block and place
    view: str = ""  # for a position: the view whose row it is, if it is not the table's own
    length_of: object = None  # the filtered rows that this is the number of
    is_whole: bool = False
    is_numpy: bool = False  # NumPy's scalars and Python's differ in `~`, `+` and division by 0
    is_nullable: bool = False  # of a dtype such as `Int64`, whose comparisons can be missing
    of_row: bool = False  # made from the cells of one row
    # It is NaN if any of `nan` holds, and otherwise +inf or -inf if `above` or `below` does.
    # A truth value that is missing is false. See nonfinite.py.
    nan: tuple[Scalar, ...] = ()
    above: Scalar | None = None
    below: Scalar | None = None

    @property
    def is_special(self) -> bool:
        return bool(self.nan or self.above or self.below)

    @property
    def bare(self) -> Scalar:
        """The value where it is finite."""
        return replace(self, nan=(), above=None, below=None) if self.is_special else self

    @property
    def constant(self) -> Fraction | None:
        return None if self.is_special else _literal(self.fixed)

    @property
    def literal(self) -> Fraction | None:
        """The constant, if it is written as one."""
        return None if self.is_special else _literal(self.expr)

    @property
    def is_category(self) -> bool:
        return not all(map(is_number, self.labels[:1] + self.labels[-1:]))

    @property
    def test(self) -> Scalar:
        truth = self.bare if self.is_bool else binary("!=", self.bare, 0)
        if self.is_special and not self.is_bool:
            truth = some([*self.nan, self.above or FALSE, self.below or FALSE, truth])
        if self.placeholder is None:
            return truth
        holds = self.placeholder.holds
        return ~holds & truth if self.placeholder.kind == "None" else holds | truth

    @property
    def number(self) -> Scalar:
        return replace(choice(self.bare, 1, 0), nan=self.nan) if self.is_bool else self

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
        return _built(lambda x: t.Unary("-", x), [self], operator.neg, keeps_whole=True)

    def __invert__(self) -> Scalar:
        if self.is_bool and isinstance(self.expr, t.Unary) and self.expr.op == "not":
            fixed = (~Scalar(self.fixed, is_bool=True)).expr if self.fixed else None
            return replace(self.bare, expr=self.expr.operand, fixed=fixed)
        if isinstance(self.expr, t.Binary) and self.expr.op in OPPOSITE:
            opposite = replace(self.expr, op=OPPOSITE[self.expr.op])
            fixed = (~Scalar(self.fixed, is_bool=True)).expr if self.fixed else None
            return replace(self.bare, expr=opposite, fixed=fixed, is_bool=True)
        if isinstance(self.expr, t.Boolean):
            return replace(scalar(not self.expr.value), is_numpy=self.is_numpy)
        return _built(lambda x: t.Unary("not", x), [self], operator.not_, is_bool=True)

    def __pow__(self, exponent: int) -> Scalar:
        return _built(
            lambda x: t.Power(x, Fraction(exponent)),
            [self],
            lambda x: x**exponent,
            keeps_whole=True,
        )


Operand = Scalar | Fraction | int


def scalar(value: Operand) -> Scalar:
    if isinstance(value, Scalar):
        return value
    if isinstance(value, bool):
        return Scalar(t.Boolean(value), t.Boolean(value), is_bool=True)
    exact = Fraction(value)
    size = t.Number(abs(exact)) if is_literal(exact) else walk.constant(abs(exact))
    expr = t.Unary("-", size) if exact < 0 else size
    return Scalar(expr, expr, is_whole=exact.denominator == 1)


def is_number(label: Label | None) -> TypeGuard[Fraction | bool]:
    return isinstance(label, Fraction | bool)


def nans_of(values: Iterable[Scalar]) -> tuple[Scalar, ...]:
    """The conditions under which one of these is NaN, each once, and in one order."""
    found = {c.expr: c for value in values for c in value.nan if c.literal != 0}
    return tuple(sorted(found.values(), key=lambda c: getattr(c.expr, "column", "~")))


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
    keeps_whole: bool = False,
) -> Scalar:
    parts = list(map(scalar, operands))
    expr, constants = node(*(part.expr for part in parts)), [part.constant for part in parts]
    is_numpy = any(part.is_numpy for part in parts)
    if fold and None not in constants and (folded := _folded(fold, constants)):
        is_written_out = all(part.literal is not None for part in parts)
        return replace(folded, expr=folded.expr if is_written_out else expr, is_numpy=is_numpy)
    fixed = None
    if all(part.fixed is not None for part in parts):
        fixed = node(*(part.fixed for part in parts))
        if any(islice(walk.subexpressions(fixed), _MAX_FIXED_TERMS, None)):
            fixed = None
    is_whole = keeps_whole and all(part.is_whole or part.is_bool for part in parts)
    of_row = any(part.of_row for part in parts)
    found = Scalar(expr, fixed, is_bool, is_whole=is_whole, is_numpy=is_numpy, of_row=of_row)
    return replace(found, is_nullable=True) if any(part.is_nullable for part in parts) else found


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
    is_test = op in t.COMPARISONS
    return _built(lambda a, b: t.Binary(op, a, b), [left, right], _FOLDS[op], is_test, op != "/")


def _joined(op: str, left: Scalar, right: Scalar) -> Scalar:
    for known, other in ((left, right), (right, left)):
        if known.literal is not None:
            return other.test if bool(known.literal) == (op == "and") else known.test
    return _built(lambda a, b: t.Binary(op, a, b), [left, right], is_bool=True)


def chain(join: Callable[[Scalar, Scalar], Scalar], parts: Sequence[Scalar]) -> Scalar:
    """The parts joined from the left, or in halves where that would be too deep."""
    if len(parts) <= _MAX_CHAIN:
        return reduce(join, parts)
    half = len(parts) // 2
    return join(chain(join, parts[:half]), chain(join, parts[half:]))


def every(tests: Iterable[Scalar]) -> Scalar:
    return chain(operator.and_, [scalar(True), *tests])


def some(tests: Iterable[Scalar]) -> Scalar:
    return chain(operator.or_, [scalar(False), *tests])


def choice(test: Scalar, first: Operand, second: Operand) -> Scalar:
    then, otherwise = scalar(first), scalar(second)
    if test.literal is not None:
        return then if test.literal else otherwise
    sides = [test, then.bare, otherwise.bare]
    chosen = _built(t.Conditional, sides, lambda c, a, b: a if c else b, keeps_whole=True)
    # A side that is always NaN says nothing of what kind of value this is.
    kinds = [side for side in (then, otherwise) if not any(c.literal for c in side.nan)] or [then]
    chosen = replace(
        chosen,
        is_bool=then.is_bool and otherwise.is_bool,
        is_whole=all(side.is_whole or side.is_bool for side in kinds),
        is_numpy=then.is_numpy or otherwise.is_numpy,
        labels=kinds[0].labels if kinds[0].labels == kinds[-1].labels else (),
    )
    if not (then.is_special or otherwise.is_special):
        return chosen

    def either(own: Scalar | None, other: Scalar | None) -> Scalar | None:
        if own and other:
            return own if own.expr == other.expr else choice(test, own, other)
        return (own and test & own) or (other and ~test & other)

    shared = {c.expr for c in then.nan} & {c.expr for c in otherwise.nan}
    own, other = ([c for c in side.nan if c.expr not in shared] for side in (then, otherwise))
    rest = either(some(own) if own else None, some(other) if other else None)
    nan = (*(c for c in then.nan if c.expr in shared), *([rest] if rest else ()))
    above, below = either(then.above, otherwise.above), either(then.below, otherwise.below)
    return replace(chosen, nan=nan, above=above, below=below)


def by_halves(options: Sequence[Scalar], is_before: Callable[[int], Scalar], at: int = 0) -> Scalar:
    """One of the options, by tests that halve them, which keeps the expression shallow."""
    first = options[0]
    if all(other is first or _is_copy(other, first) for other in options):
        return first
    half = len(options) // 2
    lower, upper = by_halves(options[:half], is_before, at), options[half:]
    return choice(is_before(at + half), lower, by_halves(upper, is_before, at + half))


def _is_copy(first: Scalar, second: Scalar) -> bool:
    return first.literal is not None and first.expr == second.expr and not second.is_special


def apply(function: str, *arguments: Operand) -> Scalar:
    fold, keeps_whole = _FOLDS.get(function), function in ("abs", "min", "max", "clip")
    found = _built(lambda *parts: t.Call(function, parts), arguments, fold, False, keeps_whole)
    return replace(found, is_whole=True) if function in ("floor", "round", "trunc") else found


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
NONE = replace(-ONE, placeholder=Placeholder("None", TRUE))  # no position is -1
