"""An input list or table, held by columns. A list has one column, whose name is empty."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ...language.missing import flag_name
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value, exact, rational, to_float
from ..numbers.floats import NEAREST, Rounded
from .cells import is_machine_number
from .series import Held

_LARGEST = np.finfo(float).max
_Result = TypeVar("_Result")


def _as_value(numbers: Any, column: t.Column) -> Value:
    """Floats that stand for a column's cells, as the interpreter takes them."""
    if column.scalar == "bool":
        return numbers != 0.0
    return Rounded(numbers, 0.0 if column.scalar == "int" else NEAREST)


@dataclass(frozen=True)
class Gaps:
    """The cells of a column that count as missing. A release tells nothing of them."""

    cells: Held
    at: NDArray[np.bool_]

    @cached_property
    def unreadable(self) -> Counter[str]:
        """Those that are not empty, by their text."""
        return self.cells.written(self.at)


class Rows:
    """Every cell fits its column. An array keeps the caller's dtype, so that nothing is rounded."""

    def __init__(
        self,
        kind: t.Type,
        arrays: dict[str, NDArray[Any]],
        gaps: Mapping[str, Gaps] | None = None,
        repairs: str = "",
        persons: NDArray[Any] | None = None,
        keys: tuple[str | None, ...] = (),
    ) -> None:
        self.type = kind
        self.gaps = gaps or {}  # by column, among the rows as they were given
        self.persons = persons  # whom the numbers in a person's column stand for
        # The keys that a text column's numbers stand for. At first, each part has its own.
        self.keys = keys
        self._repairs = repairs
        self._arrays = arrays
        self._size = max(map(len, arrays.values()), default=0)
        self._items: dict[str, list[Any]] = {}
        self._floats: dict[str, Value] = {}
        self._fit_floats: dict[str, bool] = {}

    def map(self, function: Callable[[Rows], _Result]) -> list[_Result]:
        """The function's result for each part that is in memory at once, in order."""
        return [function(self)]

    def changed(self, change: Callable[[Rows], Rows]) -> Rows:
        """With a change made to each part, when that is read."""
        return change(self)

    def with_column(self, name: str, array: NDArray[Any]) -> Rows:
        return Rows(self.type, self._arrays | {name: array}, self.gaps, self._repairs, self.persons)

    def in_memory(self) -> Rows:
        return self

    @property
    def unreadable(self) -> Counter[str]:
        """By column, how many cells hold something that does not fit it."""
        return +Counter({name: gaps.unreadable.total() for name, gaps in self.gaps.items()})

    @property
    def repairs(self) -> str:
        """What was done about cells that do not fit. Only `sample` may tell."""
        optional = [name for name in self.gaps if self.type.column(name).optional]
        counts = [f"{count:,} in {name}" for name in optional if (count := self.unreadable[name])]
        kept = f"unreadable cells count as missing: {', '.join(counts)}" if counts else ""
        return "; ".join(filter(None, [self._repairs, kept]))

    def array(self, column: str) -> NDArray[Any]:
        return self._arrays[column]

    def __len__(self) -> int:
        return self._size

    def cell(self, index: int, column: str) -> Value:
        return exact((self._items.get(column) or self._listed(column))[index])

    def cells(self) -> list[Value]:
        return list(map(exact, self._listed("")))

    def in_floats(self, column: str, rows: slice | None = None) -> Value:
        if rows is None:
            if column not in self._floats:
                self._floats[column] = self.in_floats(column, slice(None))
            return self._floats[column]
        array = self.array(column)[rows]
        if array.dtype == bool:
            return array
        if array.dtype == object:
            array = np.array(list(map(to_float, array))).clip(-_LARGEST, _LARGEST)
        return _as_value(array.astype(float, copy=False), self.type.column(column))

    def fits_floats(self, column: str) -> bool:
        """Whether floats tell all the cells apart."""
        if column not in self._fit_floats:
            array = self.array(column)
            self._fit_floats[column] = array.dtype.kind in "fb" or (
                -LARGEST_WHOLE_FLOAT
                <= array.min(initial=0)
                <= array.max(initial=0)
                <= LARGEST_WHOLE_FLOAT
            )
        return self._fit_floats[column]

    def is_plain(self, column: str) -> bool:
        """Whether each cell is a machine number, and not one with more digits than a float."""
        return is_machine_number(self.array(column).dtype)

    def as_given(self, column: t.Column, rows: slice = slice(None)) -> NDArray[Any]:
        """A declared column as a caller could give it, with names and with None where missing."""
        array = self.array(column.name)[rows]
        if column.categories:
            array = np.take(np.array(column.categories, object), array.astype(int))
        elif column.scalar == "bool":
            array = array.astype(bool)
        if column.optional and (is_missing := self.array(flag_name(column.name))[rows]).any():
            array = array.astype(object)
            array[is_missing] = None
        return array

    def plain(self) -> list[Any]:
        """As a caller could give it: a list of numbers, or of dicts."""

        def cell(column: t.Column, value: Any) -> Any:
            is_plain = value is None or column.categories or type(value) is float
            if type(value) is float and column.scalar == "int":
                is_plain = False
            return value if is_plain else rational(exact(value))

        columns = {
            each.name: [cell(each, value) for value in self.as_given(each).tolist()]
            for each in self.type.declared
        }
        if not self.type.columns:
            return columns[""]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _listed(self, column: str) -> list[Any]:
        if column not in self._items:
            array, scalar = self.array(column), self.type.column(column).scalar
            items = (array.astype(bool) if scalar == "bool" else array).tolist()
            is_mistyped = scalar == "int" and array.dtype.kind == "f"
            self._items[column] = list(map(exact, items)) if is_mistyped else items
        return self._items[column]
