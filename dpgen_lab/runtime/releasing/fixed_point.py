"""Turning what a row adds, computed in floats, into whole steps that are within the proved limits.

The proof holds for any amounts within the limits. So whatever floats get wrong, even with an
overflow or a NaN, can cost that row's accuracy but no privacy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...language.rows import RowLimits
from ..interpreter.passes import Addition, StepInstead
from ..numbers.exact import to_float

STEPS = 2**30  # in the widest amount: fine enough for 10^8 rows, and their sum fits in 64 bits
_EXACT_IN_FLOATS = (
    2**52
)  # below it, floats multiply, subtract and floor-divide whole numbers exactly


@dataclass(frozen=True)
class _Grid:
    """A row adds `base + unit * k`, for a whole k from `least` to `most`; 0 is one of those."""

    base: Fraction
    unit: Fraction
    least: int
    most: int


def _grid(low: Fraction, high: Fraction, is_whole: bool) -> _Grid:
    if is_whole:
        low, high = Fraction(math.ceil(low)), Fraction(math.floor(high))
    if low > high:
        raise StepInstead
    base = min(max(low, Fraction(0)), high)
    unit = max(high - base, base - low) / STEPS or Fraction(1)
    unit = Fraction(math.ceil(unit)) if is_whole else unit
    return _Grid(base, unit, math.ceil((low - base) / unit), math.floor((high - base) / unit))


class FixedPoint:
    def __init__(self, additions: Sequence[Addition], limits: RowLimits) -> None:
        ranges = [[Fraction(end) for end in limits.ranges[each.key]] for each in additions]
        self.grids = [
            _grid(low, high, each.is_whole)
            for (low, high), each in zip(ranges, additions, strict=True)
        ]
        # A base is the end of its range that is nearer 0, so each step adds to an amount's size.
        room, costs = Fraction(limits.joint), {}
        for number, (grid, ends) in enumerate(zip(self.grids, ranges, strict=True)):
            if size := max(map(abs, ends)):
                room -= abs(grid.base) / size
                costs[number] = grid.unit / size
        if room < 0:
            raise StepInstead
        reach = {n: max(self.grids[n].most, -self.grids[n].least) for n in costs}
        costs = {number: cost for number, cost in costs.items() if reach[number]}
        if sum(cost * reach[number] for number, cost in costs.items()) <= room:
            costs, room = {}, Fraction(0)
        # A common denominator lets a row use all its room. Failing that, costs are rounded up.
        scale = math.lcm(*(cost.denominator for cost in costs.values()))
        scale = min(scale, _EXACT_IN_FLOATS // (len(additions) + 1))
        self._room = float(math.floor(room * scale))
        # The finest steps come last, where they take the excess that rounding has caused.
        self._costs = [
            (number, float(math.ceil(costs[number] * scale)))
            for number in sorted(costs, key=costs.__getitem__, reverse=True)
        ]

    def steps(self, amounts: Sequence[Any]) -> list[Any]:
        """For columns of floats, the k of each, in floats that are whole."""
        steps = []
        for amount, grid in zip(amounts, self.grids, strict=True):
            if grid.least == grid.most:
                steps.append(0.0)
                continue
            offset = amount - to_float(grid.base) if grid.base else amount
            nearest = np.floor(offset * to_float(1 / grid.unit) + 0.5)
            steps.append(np.fmin(np.fmax(nearest, float(grid.least)), float(grid.most)))
        room: Any = self._room
        for number, cost in self._costs:
            most = np.floor(room / cost)
            steps[number] = np.fmin(np.fmax(steps[number], -most), most)
            room = room - abs(steps[number]) * cost
        return steps
