"""Neighbouring tables or lists, under the adjacencies that let a row hold anything."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..privacy.adjacencies import ADJACENCIES
from ..utility.boundaries import Boundaries, Field, Role
from .public_values import Setting, constants_in

# What the rows that both inputs share hold, and then the row that differs.
_USUAL_ROWS = (("low", "high"), ("low", "far up"), ("high", "far down"), ("low", "middle"))
_WITH_GAPS = (("low", "missing"), ("missing", "high"), ("high", "high"))
_LEAST_FAR = 1000
_FEW_ROWS, _MANY_ROWS = 6, 400  # of one person
_SHARE_MISSING = 0.25  # of the random cells of an optional column


def usual_rows(kind: t.Type) -> tuple[tuple[str, str], ...]:
    has_gaps = any(column.optional for column in kind.declared)
    return _USUAL_ROWS + _WITH_GAPS if has_gaps else _USUAL_ROWS


class RowPairs:
    """Pairs for one private input, with cells at the program's boundaries and far beyond them."""

    def __init__(self, program: t.Program, adjacency: t.Adjacency, setting: Setting) -> None:
        self._type = next(each.type for each in program.parameters if each.name == adjacency.name)
        self._resizes = ADJACENCIES[adjacency.kind].hides_length
        self._at_once = math.floor(runtime.evaluate(adjacency.distance, setting))
        self._shared = max(int(setting.get(f"len({adjacency.name})", 1)) - 1, 0)
        scalars = {name: value for name, value in setting.items() if not isinstance(value, list)}
        marks = Boundaries(program, scalars).marks
        tables = [adjacency.name, *(view.name for view in program.views)]
        self._marks = {
            column: [mark for name in tables for mark in marks.get(Field(name, column.name), ())]
            for column in self._type.declared
        }
        self._person = adjacency.person
        if self._person:  # with more rows than any view keeps
            reaches = (runtime.evaluate(each.distance, setting) for each in program.adjacencies)
            self._at_once = min(max(2 * int(max(reaches)), _FEW_ROWS), _MANY_ROWS)
        self._constants = constants_in(program)
        # An unclipped value must stand out from the noise, however large that is.
        literals = [e.value for e in walk.expressions_in(program.body) if isinstance(e, t.Number)]
        largest = max(
            [1.0, *map(float, literals), *(abs(float(each)) for each in scalars.values())]
        )
        self._far = max(10 ** math.ceil(math.log10(10 * largest)), _LEAST_FAR)

    def usual(self, number: int) -> list[Any]:
        def at(level: str, column: t.Column) -> Any:
            if level == "missing":
                return None if column.optional else self._levels(column)["high"]
            return self._levels(column)[level]

        patterns = usual_rows(self._type)
        row, changed = (self._row(partial(at, level)) for level in patterns[number % len(patterns)])
        added = [changed] * self._at_once
        if self._person and number % 2:
            added = [self._in_category(changed, place) for place in range(self._at_once)]
        return self._sides([row] * self._shared, row, added, 0)

    def random(self, chance: random.Random) -> list[Any]:
        def cell(column: t.Column) -> Any:
            if column.optional and chance.random() < _SHARE_MISSING:
                return None
            if column.categories or column.scalar == "bool":
                return chance.randrange(len(column.categories) or 2)
            near = [mark.value + step for mark in self._marks[column] for step in (0, 0, -1, 1)]
            return chance.choice([*self._levels(column).values(), *near, *self._constants])

        kinds = [self._row(cell) for _ in range(chance.choice((1, 1, 2, 5)))]
        place = chance.choice((0, self._shared, chance.randint(0, self._shared)))
        rows = chance.choices(kinds, k=self._shared)
        before, added = self._row(cell), [self._row(cell)] * self._at_once
        if self._person:
            added = [self._row(cell) for _ in range(chance.randint(1, self._at_once))]
        return self._sides(rows, before, added, place)

    def _in_category(self, row: dict[str, Any], place: int) -> dict[str, Any]:
        """Successive places go through every combination of the categories and bools."""
        row = dict(row)
        for column in self._marks:
            if choices := column.categories or ((False, True) if column.scalar == "bool" else ()):
                place, chosen = divmod(place, len(choices))
                row[column.name] = choices[chosen]
        return row

    def _levels(self, column: t.Column) -> dict[str, Any]:
        places = [mark.value for mark in self._marks[column]]
        if column.categories or column.scalar == "bool":
            # The row that differs should pass the program's filters.
            count = len(column.categories) or 2
            matched = (mark.value for mark in self._marks[column] if mark.role is Role.MATCH)
            chosen = next(matched, count - 1) % count
            other = (chosen + 1) % count
            return dict.fromkeys(("high", "far up", "far down"), chosen) | dict.fromkeys(
                ("low", "middle"), other
            )
        low, high = min([0, *places]), max([1, *places])
        middle = (min(places) + max(places)) / 2 if places else high
        far = {"far up": self._far, "far down": -self._far}
        return {"low": low, "high": high, "middle": middle, **far}

    def _row(self, value: Callable[[t.Column], Any]) -> Any:
        def cell(column: t.Column) -> Any:
            if (number := value(column)) is None:
                return None
            if column.categories:
                return column.categories[int(number)]
            number = number if column.scalar == "real" else math.floor(number)
            return bool(number) if column.scalar == "bool" else number

        cells = {column.name: cell(column) for column in self._marks}
        return cells if self._type.columns else cells[""]

    def _sides(self, shared: list[Any], before: Any, added: list[Any], place: int) -> list[Any]:
        if self._person:
            shared = [row | {self._person: number} for number, row in enumerate(shared, 1)]
            added = [row | {self._person: 0} for row in added]
        middles = ([], added) if self._resizes else ([before], added[:1])
        return [[*shared[:place], *middle, *shared[place:]] for middle in middles]
