"""A pair of neighbouring inputs, checked exactly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from .. import runtime
from ..accounting.costs import claimed_cost
from ..language import tree as t
from ..language.keys import key_count
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import DELTA, EPSILON, RHO
from ..utility.made_up import budget_within_facts
from .claims import Claim

# Noise that is sized by delta falls short in events about as rare as delta, so it must be large.
USUAL_DELTA = 0.01


@dataclass(frozen=True)
class Pair:
    inputs: dict[str, Any]  # every parameter; a table is a list of dicts
    neighbour: dict[str, Any]  # the private ones only
    claim: Claim

    @property
    def both(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.inputs, self.inputs | self.neighbour

    @property
    def key(self) -> frozenset[Any]:
        """The same for a pair and its mirror image."""
        return frozenset((self.claim.cost, *map(repr, self.both)))

    @property
    def shape(self) -> str:
        """The lengths and public scalars, which mostly decide how long a run takes."""
        return repr(self.inputs | dict.fromkeys(self.neighbour) | self._lengths)

    @property
    def elements(self) -> int:
        return sum(self._lengths.values())

    @property
    def _lengths(self) -> dict[str, int]:
        lists = (name for name, value in self.inputs.items() if isinstance(value, list))
        return {name: max(len(side[name]) for side in self.both) for name in lists}

    def swapped(self) -> Pair:
        private = {name: self.inputs[name] for name in self.neighbour}
        return replace(self, inputs=self.inputs | self.neighbour, neighbour=private)

    @property
    def magnitude(self) -> float:
        """The largest input, which sets the size of rounding errors."""
        return float(max(map(abs, numbers_in(list(self.both))), default=0))


def checked_pair(
    program: t.Program,
    inputs: Mapping[str, Any],
    neighbour: Mapping[str, Any],
    bound: float,
    delta: float = USUAL_DELTA,
) -> Pair | None:
    """The pair in plain numbers, if it then differs, is adjacent and meets the precondition.

    Unless the program fixes them, its claim comes to about `bound` and `delta`.
    """
    names = [parameter.name for parameter in program.given]
    names += filter(None, [key_count(program)])  # so that both inputs number their keys alike
    private = [adjacency.name for adjacency in program.stated]
    amount = float(f"{bound / float(program.bound):.2g}")
    budget = budget_within_facts(program, {EPSILON: amount, RHO: amount, DELTA: delta}, inputs)
    try:
        first = {name: _plain(inputs[name]) for name in names if name in inputs}
        moved = {name: _plain(neighbour.get(name, inputs.get(name))) for name in private}
        here = runtime.checked_inputs(program, first, **budget)
        there = runtime.checked_inputs(program, first | moved, **budget)
    except (runtime.InputError, OverflowError):
        return None
    complete = {name: first.get(name, here[name]) for name in names}
    if here == there or not all(_adjacent(each, complete, moved) for each in program.stated):
        return None
    return Pair(complete, moved, Claim(budget, claimed_cost(program, budget)))


def items_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def numbers_in(value: Any) -> Iterator[Any]:
    """Those of a scalar, or at any depth in lists and dicts."""
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(item)
    elif not isinstance(value, str | None):
        yield value


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(cell) for name, cell in value.items()}
    if isinstance(value, Fraction | float) and -(2**53) < value < 2**53:
        return int(value) if value == int(value) else float(value)
    return float(value) if isinstance(value, Fraction) else value


def _adjacent(adjacency: t.Adjacency, here: Mapping[str, Any], there: Mapping[str, Any]) -> bool:
    rule, distance = ADJACENCIES[adjacency.kind], runtime.evaluate(adjacency.distance, here)
    shorter, longer = sorted((items_of(side[adjacency.name]) for side in (here, there)), key=len)
    if person := adjacency.person:
        added = {row[person] for row in longer} - {row[person] for row in shorter}
        return len(added) == 1 and [row for row in longer if row[person] not in added] == shorter
    if rule.hides_length:
        rest = iter(longer)
        return len(longer) - len(shorter) <= distance and all(row in rest for row in shorter)
    if len(shorter) != len(longer):
        return False
    changes = [(a, b) for a, b in zip(shorter, longer, strict=True) if a != b]
    if len(changes) > 1 and not rule.moves_all:
        return False
    if rule.takes_rows:
        return True
    moves = [runtime.rational(b) - runtime.rational(a) for a, b in changes]
    is_one_way = len({move > 0 for move in moves}) <= 1
    return all(abs(move) <= distance for move in moves) and (is_one_way or not rule.is_monotone)
