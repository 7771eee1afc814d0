"""Pairs of inputs worth trying, after the patterns of StatDP and DP-Sniper."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language.guarantees import delta_of
from ..privacy.adjacencies import ADJACENCIES, Neighbouring
from .pairs import USUAL_DELTA, Pair, checked_pair
from .public_values import PublicValues, Setting, constants_in, thresholds_in
from .rows import RowPairs, usual_rows

GivenPair = tuple[Mapping[str, Any], Mapping[str, Any]]
Moves = Callable[[int, int], int]  # the way that element i of n moves: -1, 0 or 1

_MOVES: dict[str, Moves] = {
    "all": lambda i, n: 1,
    "last against the rest": lambda i, n: -1 if i == n - 1 else 1,
    "half against half": lambda i, n: 1 if 2 * i < n else -1,
    "first against the rest": lambda i, n: -1 if i == 0 else 1,
    "alternating": lambda i, n: (-1) ** i,
    "first": lambda i, n: int(i == 0),
    "last": lambda i, n: int(i == n - 1),
    "all but the last": lambda i, n: int(i < n - 1),
}
# How the elements move, and by how many steps the last one stands out to begin with.
_ONE_MOVES = (("first", 0), ("last", 0))
_ALL_MOVE = (("all", 0), ("last against the rest", 0), ("all", 1), ("half against half", 0))
_ALL_MOVE_ONE_WAY = (("all", 0), ("last", 0), ("all", 1), ("all but the last", 0))
# The length of the lists, and the value of every public int.
_USUAL_SIZES = ((6, 1), (2, 1), (10, 1), (10, 5), (1, 1), (3, 2), (20, 1))
# The same two, and epsilon.
_SHORT = ((1, 1, 1), (2, 1, 1), (3, 1, 1), (4, 1, 1), (4, 2, 1), (6, 1, 1), (6, 3, 1), (6, 1, 2))
_LENGTHS = (1, 2, 2, 3, 3, 4, 5, 6, 8, 10, 12, 16, 24, 40)
# A ratio shows best when its log is about 2. Small bounds expose scales that ignore epsilon.
_USUAL_BOUNDS = (1.0, 2.5)
_BOUNDS = (0.02, 0.1, 0.5, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 3.0, 4.0)
_DELTAS = (1e-6, USUAL_DELTA, 0.1, 0.3)
_LONG = 100
_MOST_GIVEN = 3
_MOST_HINTS = 8


class Patterns:
    def __init__(
        self, program: t.Program, publics: Sequence[Mapping[str, Any]], chance: random.Random
    ) -> None:
        self._program = program
        self._chance = chance
        self._settings = PublicValues(program, publics, chance)
        self._constants = constants_in(program)
        self._types = {parameter.name: parameter.type for parameter in program.parameters}

    def usual(self) -> Iterator[Pair | None]:
        """The classic pairs: every value at a threshold, and moved as far as is allowed."""
        # A count of rows that is compared with a constant changes sides at that length.
        compared = [c for c in self._constants if c.denominator == 1 and 3 < c <= _LENGTHS[-1]]
        has_rows = any(ADJACENCIES[each.kind].hides_length for each in self._program.adjacencies)
        for length, count in (*_USUAL_SIZES, *((int(c), 1) for c in compared[:2] if has_rows)):
            if (setting := self._settings.simple(length, count)) is not None:
                yield from self._usual_at(setting, _USUAL_BOUNDS)

    def short(self) -> Iterator[Pair | None]:
        """The classic pairs on short lists and at a round epsilon, plainest first."""
        for length, count, epsilon in _SHORT:
            if (setting := self._settings.simple(length, count)) is not None:
                yield from self._usual_at(setting, (epsilon * float(self._program.bound),))

    def suggested(self, hints: Sequence[GivenPair]) -> Iterator[Pair | None]:
        """The caller's own pairs, and the classic ones at its public values and on long lists."""
        for inputs, neighbour in hints[-_MOST_HINTS:]:
            yield checked_pair(self._program, inputs, neighbour, 1.0)
        for setting in self._settings.given[:_MOST_GIVEN]:
            yield from self._usual_at(setting, (1.0,))
        # A cost that grows with the length may pass the bound only late.
        if (long := self._settings.simple(_LONG)) is not None:
            yield from self._usual_at(long, (2.5,))

    def random(self) -> Pair | None:
        chance = self._chance
        setting = self._settings.varied(chance.choice(_LENGTHS))
        if setting is None:
            return None
        levels = [0, *self._thresholds(setting, "real", "real", "int"), *self._constants]
        level = chance.choice(levels)
        sides = {}
        for adjacency in self._program.stated:
            rule = ADJACENCIES[adjacency.kind]
            if rule.takes_rows:
                sides[adjacency.name] = RowPairs(self._program, adjacency, setting).random(chance)
                continue
            level = level if chance.random() < 0.7 else chance.choice(levels)
            step = self._step(adjacency, setting, chance.choice((1,) * 7 + (Fraction(1, 2),)))
            count = self._count(adjacency, setting)
            signs = self._random_signs(rule, count)
            values = self._random_values(level, levels, step, count)
            sides[adjacency.name] = self._sides(adjacency.name, values, signs, step)
        delta = chance.choice(_DELTAS) if delta_of(self._program) else USUAL_DELTA
        return self._pair(setting, sides, chance.choice(_BOUNDS), delta)

    def nearby(self, pair: Pair) -> Pair | None:
        """`pair` with some values shifted alike on both sides, and perhaps another epsilon."""
        chance = self._chance
        inputs, neighbour = dict(pair.inputs), dict(pair.neighbour)
        adjacency = chance.choice(self._program.stated)
        name = adjacency.name
        if self._types[name].scalar != "bool" and not ADJACENCIES[adjacency.kind].takes_rows:
            shift = self._step(adjacency, inputs, 1) * chance.choice((-3, -2, -1, 1, 2, 3))
            picked = _MOVES[chance.choice(("all", "last", "all but the last", "first"))]
            for side in (inputs, neighbour):
                value = side[name]
                if isinstance(value, list):
                    shifts = (shift * picked(i, len(value)) for i in range(len(value)))
                    side[name] = [
                        runtime.rational(x) + s for x, s in zip(value, shifts, strict=True)
                    ]
                else:
                    side[name] = runtime.rational(value) + shift
        bound = min(pair.claim.bound * chance.choice((0.5, 1, 1, 1.5)), max(_BOUNDS))
        return checked_pair(self._program, inputs, neighbour, bound, float(pair.claim.cost.delta))

    def _usual_at(self, setting: Setting, bounds: Sequence[float]) -> Iterator[Pair | None]:
        adjacencies = self._program.stated
        kinds = {self._types[each.name].scalar for each in adjacencies}
        level = next(iter(self._thresholds(setting, *sorted(kinds - {"bool"}))), 0)
        rules = [ADJACENCIES[each.kind] for each in adjacencies]
        patterns = (
            usual_rows(self._types[each.name]) if rule.takes_rows else _usual_patterns(rule)
            for each, rule in zip(adjacencies, rules, strict=True)
        )
        for number in range(max(map(len, patterns))):
            for opposed in (1, -1)[: len(adjacencies)]:
                sides = {}
                for place, (adjacency, rule) in enumerate(zip(adjacencies, rules, strict=True)):
                    if rule.takes_rows:
                        both = RowPairs(self._program, adjacency, setting).usual(number)
                        sides[adjacency.name] = both[:: opposed**place]
                        continue
                    usual, count = _usual_patterns(rule), self._count(adjacency, setting)
                    pattern, rise = usual[number % len(usual)]
                    signs = [opposed**place * _MOVES[pattern](i, count) for i in range(count)]
                    step = self._step(adjacency, setting, 1)
                    values = [level + step * rise * (i == count - 1) for i in range(count)]
                    sides[adjacency.name] = self._sides(adjacency.name, values, signs, step)
                yield from (self._pair(setting, sides, bound) for bound in bounds)

    def _thresholds(self, setting: Setting, *kinds: t.Scalar) -> list[Any]:
        names = (name for kind in kinds for name in thresholds_in(self._program, kind))
        return [runtime.rational(setting[name]) for name in names]

    def _count(self, adjacency: t.Adjacency, setting: Setting) -> int:
        return int(setting.get(f"len({adjacency.name})", 1))

    def _step(self, adjacency: t.Adjacency, setting: Setting, part: Fraction | int) -> Fraction:
        """Part of the distance, cut to a short decimal so that floats hold the move exactly."""
        distance = Fraction(runtime.evaluate(adjacency.distance, setting))
        if self._types[adjacency.name].scalar != "real":
            return Fraction(min(math.floor(distance), math.ceil(distance * part)))
        distance *= part
        return Fraction(Context(8, ROUND_DOWN).divide(distance.numerator, distance.denominator))

    def _random_signs(self, rule: Neighbouring, count: int) -> list[int]:
        chance, way = self._chance, self._chance.choice((-1, 1))
        if not rule.moves_all:
            place = chance.choice((0, count - 1, chance.randrange(max(count, 1))))
            return [way * (i == place) for i in range(count)]
        if chance.random() < 0.15:
            signs = chance.choices((-1, 1), k=count)
        else:
            moves = _MOVES[chance.choice([*_MOVES, *(name for name, _ in _usual_patterns(rule))])]
            signs = [moves(i, count) for i in range(count)]
        return [way * (max(sign, 0) if rule.is_monotone else sign) for sign in signs]

    def _random_values(
        self, level: Any, levels: list[Any], step: Fraction, count: int
    ) -> list[Any]:
        chance = self._chance
        offsets = (0, 0, 0, 0, -1, -1, Fraction(-1, 2), 1, -2, 2, -4, 4, -10, 10, -100, 100)
        if chance.random() < 0.15:
            return [chance.choice(levels) + step * chance.choice(offsets) for _ in range(count)]
        rest = level + step * chance.choice(offsets)
        last = rest if chance.random() < 0.6 else level + step * chance.choice(offsets)
        return [rest] * (count - 1) + [last] * min(count, 1)

    def _sides(self, name: str, values: list[Any], signs: list[int], step: Fraction) -> list[Any]:
        """The input and its neighbour: each element at its value in one, a step up in the other."""
        kind = self._types[name]
        sides = []
        for way in (-1, 1):
            raised = [step * (sign == way) for sign in signs]
            side: list[Any] = [value + up for value, up in zip(values, raised, strict=True)]
            if kind.scalar == "bool":
                side = [
                    bool(u if s else v > 0) for u, s, v in zip(raised, signs, values, strict=True)
                ]
            elif kind.scalar == "int":
                side = [math.floor(value) for value in side]
            sides.append(side if kind.is_list else side[0])
        return sides

    def _pair(
        self,
        setting: Setting,
        sides: Mapping[str, list[Any]],
        bound: float,
        delta: float = USUAL_DELTA,
    ) -> Pair | None:
        first, second = ({name: both[k] for name, both in sides.items()} for k in (0, 1))
        return checked_pair(self._program, setting | first, second, bound, delta)


def _usual_patterns(rule: Neighbouring) -> Sequence[tuple[str, Any]]:
    if rule.moves_all:
        return _ALL_MOVE_ONE_WAY if rule.is_monotone else _ALL_MOVE
    return _ONE_MOVES
