"""What a release guarantees of each row of an aggregate, though it computes in floats.

Some parts come out exactly as over the reals. For the rest it enforces a clip. The prover assumes
just this much, so the two read it from one place.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from . import tree as t
from . import walk
from .lifting import expressions_of, is_invariant

LARGEST_EXACT_AMOUNT = 2**30
_KEEP_A_FLOAT = ("min", "max", "clip", "abs")


@dataclass(frozen=True)
class LengthLimit:
    """The amounts of these contributions make a vector that is no longer than `radius`."""

    members: tuple[int, ...]
    order: Literal[1, 2]
    radius: str
    norm: int = 0  # which of the row's own lengths shows this, in the order of the text


@dataclass(frozen=True)
class Clip:
    """Contributions go by their place in the aggregate. A limit is the text of an expression."""

    ranges: Mapping[int, tuple[str, str]] = field(default_factory=dict)
    lengths: tuple[LengthLimit, ...] = ()
    # Of each of these sets, only the first contribution whose guard holds is made.
    exclusive: tuple[tuple[int, ...], ...] = ()


class Exactness:
    """Which parts of an aggregate floats get exactly right, for cells that are floats."""

    def __init__(self, aggregate: t.Aggregate) -> None:
        self._aggregate = aggregate
        self._exact = {coin.target for coin in aggregate.coins}
        self._sizes: dict[str, int | None] = {}
        for step in aggregate.steps:
            self._exact |= {step.name} if self.of_value(step.value) else set()
            self._sizes[step.name] = self.size_of(step.value)

    def of_value(self, expr: t.Expr) -> bool:
        """Whether a number is always a cell or a short literal, or a test is always right."""
        match expr:
            case t.Number(value):
                return len(str(value.numerator)) < 300 and Fraction(repr(float(value))) == value
            case t.Name(name):
                return name in self._exact
            case t.Index(sequence):
                return sequence == self._aggregate.source
            case t.Binary(op) if op in t.COMPARISONS:
                return all(map(self.of_comparand, walk.children(expr)))
            case t.Binary("and" | "or") | t.Unary("not"):
                return all(map(self.of_comparand, walk.children(expr)))
            case t.Conditional(test, then, otherwise):
                return self.of_comparand(test) and self.of_value(then) and self.of_value(otherwise)
            case t.Unary() | t.Boolean():
                return all(map(self.of_value, walk.children(expr)))
            case t.Call(function, arguments) if function in _KEEP_A_FLOAT:
                return all(map(self.of_value, arguments))
        return False

    def of_comparand(self, expr: t.Expr) -> bool:
        """A limit that all rows share is rounded in the direction that keeps the comparison."""
        return is_invariant(expr, self._aggregate) or self.of_value(expr)

    def of_amount(self, expr: t.Expr) -> bool:
        """Whether an amount is added as it stands, once its tests have gone whichever way."""
        return is_invariant(expr, self._aggregate) or self.size_of(expr) is not None

    def size_of(self, expr: t.Expr) -> int | None:
        """A bound on a sum of small whole literals that tests choose among."""
        match expr:
            case t.Number(value) if value.denominator == 1:
                sizes: list[int | None] = [int(value)]
            case t.Name(name):
                sizes = [self._sizes.get(name)]
            case t.Conditional(_, then, otherwise):
                sizes = [self.size_of(then), self.size_of(otherwise)]
            case t.Unary("-") | t.Binary("+" | "-"):
                sizes = list(map(self.size_of, walk.children(expr)))
            case _:
                return None
        size = sum(filter(None, sizes))
        return None if None in sizes or size > LARGEST_EXACT_AMOUNT else size

    @property
    def of_all(self) -> bool:
        """Whether a pass over columns gives just what going row by row does, with no clip."""
        parts = (part for expr in expressions_of(self._aggregate) for part in _tests_in(expr))
        made = self._aggregate.contributions
        return (
            all(map(self.of_comparand, parts))
            and all(self.of_amount(each.amount) and self.of_comparand(each.guard) for each in made)
            and all(self.of_comparand(each.key) for each in made if each.key)
            and all(self._cannot_fail(step.value) for step in self._aggregate.steps)
        )

    def _cannot_fail(self, expr: t.Expr) -> bool:
        return self.of_comparand(expr) or self.size_of(expr) is not None


def _tests_in(expr: t.Expr) -> list[t.Expr]:
    return [part.test for part in walk.subexpressions(expr) if isinstance(part, t.Conditional)]
