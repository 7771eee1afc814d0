"""Which values a type takes. A cell that holds any other is stray."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ..errors import InputError
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value, exact

WANTED = {"real": "a number", "int": "a whole number", "bool": "True or False"}


def checked_scalar(label: str, value: Any, kind: t.Scalar) -> Value:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_bool = isinstance(value, bool | np.bool_)
    if is_bool != (kind == "bool") or not (is_bool or isinstance(value, numbers.Real | Decimal)):
        raise InputError(f"{label} must be {WANTED[kind]}, not {kind_of(value)}")
    try:
        number = exact(value)
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(f"{label} must be finite, not NaN or infinity") from None
    if kind == "int" and number.denominator != 1:
        raise InputError(f"{label} must be a whole number")
    return int(number) if kind == "int" else number


def kind_of(value: Any) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"


def fits(numbers: Any, column: t.Column) -> Any:
    """Which floats of an array, or of a lazy column, a column may hold. A missing one is NaN."""
    with np.errstate(invalid="ignore"):  # or a signalling NaN would be a warning
        if column.scalar == "bool":
            return (numbers == 0.0) | (numbers == 1.0)
        is_finite = np.isfinite(numbers)
        return is_finite & (np.floor(numbers) == numbers) if column.scalar == "int" else is_finite


def from_objects(items: Sequence[Any], column: t.Column) -> tuple[NDArray[Any], Any]:
    """Python values as an array, and which of them fit: True if all do."""
    if column.categories:
        places = {name: place for place, name in enumerate(column.categories)}
        found = np.array([places.get(x, -1) if isinstance(x, str) else -1 for x in items], np.int64)
        return found, found >= 0
    present = set(map(type, items))
    if present == {bool}:
        return from_numbers(np.array(items, bool), column)
    with suppress(OverflowError):
        if present <= {int}:
            return from_numbers(np.array(items, np.int64), column)
        if present <= {int, float, NoneType}:
            array = np.array(items, float)
            if int not in present or not (abs(array) >= LARGEST_WHOLE_FLOAT).any():
                return from_numbers(array, column)
    cells = [_cell(item, column.scalar) for item in items]
    return np.array(cells, dtype=object), np.array([cell is not None for cell in cells], bool)


def from_numbers(array: NDArray[Any], column: t.Column) -> tuple[NDArray[Any], Any]:
    """An array of numbers or of truth values, which count as 0 and 1, and which of them fit."""
    if array.dtype == bool:
        return array if column.scalar == "bool" else array.view(np.uint8), True
    return array, True if array.dtype.kind in "iu" and column.scalar != "bool" else fits(
        array, column
    )


def _cell(item: Any, kind: t.Scalar) -> Value:
    if isinstance(item, bool | np.bool_):
        return int(item)
    try:
        value = checked_scalar("a cell", item, "int" if kind == "bool" else kind)
    except InputError:
        return None
    return None if kind == "bool" and value not in (0, 1) else value
