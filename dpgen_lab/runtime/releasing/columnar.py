"""An aggregate of a release as one pass over columns, with exact totals.

What a row adds must not depend on any other row. So the pass has no branch, and no shortcut that
looks at the data.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ...language import parse_expression
from ...language import tree as t
from ...language.clipping import LARGEST_EXACT_AMOUNT, Clip
from ...language.lifting import is_invariant
from ..errors import RunError
from ..inputs.columns import Rows
from ..interpreter.environment import Environment, Mask
from ..interpreter.expressions import compile_expression, negation
from ..interpreter.passes import Pass, Rounding, StepInstead
from ..numbers.balls import Balls
from ..numbers.exact import Value, exact
from ..numbers.floats import FLOATS, floats, is_uniform, positions, taken
from .coins import tossed
from .fixed_point import STEPS, Grid, shortened
from .tallies import tallied

_parsed = lru_cache(maxsize=4096)(parse_expression)


@dataclass(frozen=True)
class Totals:
    rows: int
    # For each contribution, by element of its target: how many rows, and how many whole steps.
    tallies: list[list[tuple[int, int]]]
    grids: list[Grid | None]  # None where each step is the amount that all the rows share

    def amounts(self, run: Environment, loop: Pass) -> list[list[Value]]:
        """What each element gains. A shared amount may hold noise, so each attempt works it out."""
        gains = []
        for each, tally, grid in zip(
            loop.aggregate.contributions, self.tallies, self.grids, strict=True
        ):
            if grid is None:
                unit = compile_expression(each.amount, loop.scope)(run, None)
                gains.append([run.numbers.apply("*", unit, steps) for _, steps in tally])
            else:
                base, unit = exact(grid.base), exact(grid.unit)
                gains.append([base * count + unit * steps for count, steps in tally])
        return gains


def add_up(run: Environment, numbers: Balls, loop: Pass, clip: Clip) -> Totals:
    """Raises StepInstead, for a reason that does not depend on any row."""
    sizes = [1 if each.key is None else run.length(each.target) for each in loop.additions]
    if not all(sizes):
        raise StepInstead
    grids = _grids(run, numbers, loop, clip)
    shared = {
        name: _as_float(numbers, value(run, None), rounding)
        for name, (value, rounding) in loop.invariants.items()
    }
    source = loop.aggregate.source
    for name in loop.lookups.keys() - {source}:
        shared[name] = items = run.variables[name]
        if type(items) is list:
            cells = np.array([_as_float(numbers, item) for item in items], object)
            shared[name] = Rows(loop.lookups[name], {"": cells})

    chances = {coin.name: coin.exact_chance(run, None) for coin in loop.coins}

    def contributions(column: Callable[[str], Value], rows: int) -> list[tuple[Any, Any]]:
        coins = {name: tossed(chance, rows) for name, chance in chances.items()}
        row = _AllRows({**shared, **coins, loop.counter: 0}, source, column)
        with np.errstate(all="ignore"):
            loop.compute(row, None, is_guarded=False)
            keys = [
                each.key and _positions(each.key(row, None), size)
                for each, size in zip(loop.additions, sizes, strict=True)
            ]
            return list(zip(keys, _steps(row, loop, clip, grids), strict=True))

    wants_count = [bool(grid and grid.base) for grid in grids]
    tally = tallied(run.variables[source], contributions, sizes, wants_count)
    pairs = zip(tally.counts, tally.steps, strict=True)
    tallies = [list(zip(counts.tolist(), steps, strict=True)) for counts, steps in pairs]
    return Totals(tally.rows, tallies, grids)


def _positions(key: Value, size: int) -> Any:
    if type(key) is int and not 0 <= key < size:
        raise StepInstead  # all the rows share this error, if they come to it
    return positions(key, size)


def _grids(run: Environment, numbers: Balls, loop: Pass, clip: Clip) -> list[Grid | None]:
    def limit(text: str, rounding: Rounding) -> Fraction:
        value = compile_expression(_parsed(text), loop.scope)(run, None)
        return Fraction(*_as_float(numbers, value, rounding).as_integer_ratio())

    radii = {n: limit(each.radius, "down") for each in clip.lengths for n in each.members}
    grids: list[Grid | None] = []
    for number, each in enumerate(loop.aggregate.contributions):
        if is_invariant(each.amount, loop.aggregate):
            grids.append(None)
        elif loop.exactness.of_amount(each.amount):
            most = LARGEST_EXACT_AMOUNT
            grids.append(Grid(Fraction(0), Fraction(1), -most, most))
        elif number in radii:
            grids.append(Grid.over(-radii[number], radii[number]))
        else:
            low, high = limit(clip.ranges[number][0], "up"), limit(clip.ranges[number][1], "down")
            is_whole, is_always = loop.additions[number].is_whole, each.guard == t.Boolean(True)
            grids.append(Grid.over(low, high, is_whole=is_whole, has_base=is_always))
    return grids


def _steps(row: Environment, loop: Pass, clip: Clip, grids: list[Grid | None]) -> list[Any]:
    """For each contribution, the whole steps that each row adds, with the clip enforced."""
    guards = [each.guard(row, None) for each in loop.additions]
    for members in clip.exclusive:
        is_taken: Any = False
        for number in members:
            guards[number] = guards[number] & negation(is_taken)
            is_taken = is_taken | guards[number]
    steps = []
    for each, grid, guard in zip(loop.additions, grids, guards, strict=True):
        own = 1.0 if grid is None else grid.steps(floats(each.amount(row, None)))
        steps.append((own if guard else 0.0) if is_uniform(guard) else _where(guard, own))
    for limit in clip.lengths:
        parts = shortened([steps[number] for number in limit.members], limit.order, STEPS)
        for number, part in zip(limit.members, parts, strict=True):
            steps[number] = part
    return steps


def _where(guard: Any, steps: Any) -> Any:
    """Steps are finite, and NumPy multiplies more quickly than it chooses."""
    return guard * steps if type(guard) is np.ndarray else np.where(guard, steps, 0.0)


def _as_float(numbers: Balls, value: Value, rounding: Rounding = "nearest") -> Value:
    """A function of the real number alone, however it is held, so neighbours agree on it."""
    if type(value) is bool:
        return value
    nearest = numbers.nearest_float(value)
    if rounding == "nearest":
        return exact(nearest)
    if abs(nearest) == sys.float_info.max:
        raise StepInstead
    if rounding == "equal":
        return exact(nearest) if numbers.apply("=", exact(nearest), value) else math.nan
    op, towards = ("<", math.inf) if rounding == "up" else (">", -math.inf)
    is_past = numbers.apply(op, exact(nearest), value)
    return exact(math.nextafter(nearest, towards) if is_past else nearest)


class _AllRows(Environment):
    """Every row at once. The source stands as a list of one element, which is a whole column."""

    def __init__(
        self, variables: dict[str, Any], source: str, column: Callable[[str], Value]
    ) -> None:
        super().__init__(FLOATS, variables)
        self._source, self._column = source, lru_cache(column)

    def fail(self, broken: Value, mask: Mask, error: RunError) -> None:
        """The proof leaves only errors that all rows share. The exact loop reports those."""
        if mask is None and is_uniform(broken) and broken:
            raise StepInstead

    def length(self, name: str) -> Value:
        return 1 if name == self._source else super().length(name)

    def read(self, name: str, index: Value, column: str) -> Value:
        if name == self._source:
            return self._column(column)
        return taken(self.variables[name].in_floats(column), index)
