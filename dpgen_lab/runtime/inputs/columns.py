"""An input list or table, held by columns. A list has one column, whose name is empty."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value, exact, rational, to_float
from ..numbers.floats import NEAREST, Rounded


def columns_of(kind: t.Type) -> tuple[t.Column, ...]:
    return kind.columns or (kind.column(""),)


def as_value(numbers: Any, column: t.Column) -> Value:
    """Floats that stand for a column's cells, as the interpreter takes them."""
    if column.scalar == "bool":
        return numbers != 0.0
    return Rounded(numbers, 0.0 if column.scalar == "int" else NEAREST)


def is_machine_number(dtype: Any) -> bool:
    return bool(dtype.kind in "biu" or (dtype.kind == "f" and dtype.itemsize <= 8))


class Rows:
    """Every cell fits its column. An array keeps the caller's dtype, so that nothing is rounded."""

    def __init__(self, kind: t.Type, arrays: dict[str, NDArray[Any]], repairs: str = "") -> None:
        self.type = kind
        self.repairs = repairs  # what was done about stray cells; only `sample` may tell
        self._arrays = arrays
        self._size = max(map(len, arrays.values()), default=0)
        self._items: dict[str, list[Any]] = {}
        self._floats: dict[str, Value] = {}
        self._fit_floats: dict[str, bool] = {}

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
        if array.dtype == object:
            array = np.array(list(map(to_float, array)))
        return as_value(array.astype(float, copy=False), self.type.column(column))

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

    def plain(self) -> list[Any]:
        """As a caller could give it: a list of numbers, or of dicts."""
        columns = {
            each.name: [
                each.categories[x] if each.categories else x if type(x) is float else rational(x)
                for x in self._listed(each.name)
            ]
            for each in columns_of(self.type)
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
