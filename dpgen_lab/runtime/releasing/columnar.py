"""A row loop of a release as one pass over columns, with exact totals.

What a row adds must not depend on any other row. So the pass has no branch, and no shortcut that
looks at the data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...language.rows import RowLimits
from ..errors import RunError
from ..inputs.columns import Rows
from ..interpreter.environment import Environment, Mask
from ..interpreter.passes import Pass, StepInstead
from ..numbers.balls import Balls
from ..numbers.exact import Value, exact
from ..numbers.floats import FLOATS, floats, is_uniform, positions, taken
from .fixed_point import FixedPoint
from .tallies import tallied


@dataclass(frozen=True)
class Totals:
    rows: int
    amounts: list[list[Value]]  # for each addition, what each element of its target gains


def add_up(run: Environment, numbers: Balls, loop: Pass, limits: RowLimits) -> Totals:
    fixed_point = FixedPoint(loop.additions, limits)
    sizes = [1 if each.index is None else run.length(each.target) for each in loop.additions]
    if not all(sizes):
        raise StepInstead

    def nearest(value: Value) -> Value:
        """A function of the real number alone, however it is held, so neighbours agree on it."""
        return value if type(value) is bool else exact(numbers.nearest_float(value))

    invariants = {name: nearest(value(run, None)) for name, value in loop.invariants.items()}
    source = loop.loop.source
    lookups = {name: run.variables[name] for name in loop.lookups.keys() - {source}}
    for name, items in lookups.items():
        if type(items) is list:
            lookups[name] = Rows(
                loop.lookups[name], {"": np.array(list(map(nearest, items)), object)}
            )

    def contributions(column: Callable[[str], Value]) -> list[tuple[Any, Any]]:
        row = _AllRows({**invariants, **lookups, loop.counter: 0}, source, column)
        with np.errstate(all="ignore"):
            loop.compute(row, None)
            steps = fixed_point.steps([floats(row.variables[e.amount]) for e in loop.additions])
            elements = [
                None if each.index is None else positions(row.variables[each.index], size)
                for each, size in zip(loop.additions, sizes, strict=True)
            ]
        return list(zip(elements, steps, strict=True))

    wants_count = [bool(grid.base) for grid in fixed_point.grids]
    tally = tallied(run.variables[source], contributions, sizes, wants_count)
    amounts = []
    for grid, counts, steps in zip(fixed_point.grids, tally.counts, tally.steps, strict=True):
        base, unit = exact(grid.base), exact(grid.unit)
        amounts.append([base * n + unit * k for n, k in zip(counts.tolist(), steps, strict=True)])
    return Totals(tally.rows, amounts)


class _AllRows(Environment):
    """Every row at once. The source stands as a list of one element, which is a whole column."""

    def __init__(
        self, variables: dict[str, Any], source: str, column: Callable[[str], Value]
    ) -> None:
        super().__init__(FLOATS, variables)
        self._source, self._column = source, column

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
