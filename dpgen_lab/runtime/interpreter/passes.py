"""An aggregate, compiled to run on whole columns."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from ...language import expression_type, walk
from ...language import tree as t
from ...language.clipping import Exactness
from ...language.lifting import ALWAYS, is_invariant
from ..errors import RunError
from ..numbers.exact import EXACT, rational
from .environment import Environment, Mask
from .expressions import Evaluator, StaticScope, compile_expression

# How a limit must be rounded to a float so that no comparison with it changes, by its operator.
Rounding = Literal["nearest", "up", "down", "equal"]
_ROUNDING: dict[str, tuple[Rounding, Rounding]] = {  # of the left side, and of the right
    "<": ("down", "up"),
    ">=": ("down", "up"),
    "<=": ("up", "down"),
    ">": ("up", "down"),
    "=": ("equal", "equal"),
    "!=": ("equal", "equal"),
}


class StepInstead(Exception):
    """This loop has to be run one iteration at a time."""


@dataclass(frozen=True)
class Addition:
    """A contribution or an append. `amount` means nothing where `guard` does not hold."""

    target: str
    amount: Evaluator
    guard: Evaluator
    key: Evaluator | None
    reached: Evaluator
    is_whole: bool
    has_one_key: bool  # which all the rows share

    def element(self, env: Environment, mask: Mask) -> int | None:
        """The one element that every row adds to, if there is one. It is then just a total."""
        at = self.key(env, mask) if self.key and self.has_one_key else None
        size = None if at is None else env.length(self.target)
        return at if type(at) is int and type(size) is int and 0 <= at < size else None


@dataclass(frozen=True)
class Coin:
    name: str
    site: str
    chance: Evaluator

    def exact_chance(self, env: Environment, mask: Mask) -> Fraction:
        """Going row by row deals with any other: one that is irrational, or is no chance."""
        try:
            chance = self.chance(env, mask)
        except RunError:
            raise StepInstead from None
        if type(chance) not in EXACT or not 0 <= chance <= 1:
            raise StepInstead
        return Fraction(rational(chance))


class Pass:
    """Once `invariants`, `coins` and `counter` have values, `compute` gives values to the steps."""

    def __init__(
        self,
        aggregate: t.Aggregate,
        types: Mapping[str, t.Type],
        scope: StaticScope,
        kept: Set[str],
        sites: Mapping[int, str],
    ) -> None:
        self.aggregate, self.kept, self.exactness = aggregate, kept, Exactness(aggregate)
        self.scope, self.stop = scope, compile_expression(aggregate.stop, scope)
        self.counter = f"row's {aggregate.counter}"
        self.invariants: dict[str, tuple[Evaluator, Rounding]] = {}
        self.lookups: dict[str, t.Type] = {}  # the lists that are read at an index that varies
        self.size = 0  # in operations
        self._types = {**types, **{step.name: step.type for step in aggregate.steps}}
        self._types |= {coin.target: t.Type("bool") for coin in aggregate.coins}
        self.coins = [
            Coin(coin.target, sites[coin.id], compile_expression(coin.scale, scope))
            for coin in aggregate.coins
        ]
        self._names: dict[tuple[t.Expr, Rounding], str] = {}
        self._steps = [
            (step.name, self._compiled(step.value), self._compiled(step.guard))
            for step in aggregate.steps
        ]
        self.additions = list(map(self._addition, aggregate.contributions))
        self.appends = list(map(self._addition, aggregate.appends))

    def compute(self, env: Environment, mask: Mask, *, is_guarded: bool = True) -> None:
        """With `is_guarded`, an error counts in just the rows that come to its step."""
        for name, value, guard in self._steps:
            holds = guard(env, mask) if is_guarded else True
            if holds is True:
                env.variables[name] = value(env, mask)
            else:
                env.variables[name] = value(env, holds if mask is None else holds & mask)

    def _addition(self, each: t.Contribution) -> Addition:
        return Addition(
            each.target,
            self._compiled(each.amount),
            self._compiled(each.guard),
            None if each.key is None else self._compiled(each.key),
            self._compiled(each.reached),
            expression_type(each.amount, self._types).scalar == "int",
            each.key is not None and is_invariant(each.key, self.aggregate),
        )

    def _compiled(self, expr: t.Expr) -> Evaluator:
        own = self._within(expr)
        self.size += 0 if own == ALWAYS else len(list(walk.subexpressions(own)))
        return compile_expression(own, replace(self.scope, fixed=set()))

    def _within(self, expr: t.Expr, rounding: Rounding = "nearest") -> t.Expr:
        """An expression of the aggregate, with a name for each part that all the rows share."""
        if isinstance(expr, t.Number | t.Boolean) and self.exactness.of_value(expr):
            return expr
        if is_invariant(expr, self.aggregate):
            name = self._names.setdefault((expr, rounding), f"invariant {len(self._names)}")
            self.invariants[name] = compile_expression(expr, self.scope), rounding
            return t.Name(name)
        match expr:
            case t.Binary(op, left, right) if op in _ROUNDING and self.exactness.of_value(expr):
                first, second = map(self._within, (left, right), _ROUNDING[op])
                return replace(expr, left=first, right=second)
            case t.Name(self.aggregate.counter):
                return t.Name(self.counter)
            case t.Index(sequence):
                self.lookups[sequence] = self._types[sequence]
        return walk.map_children(expr, self._within)
