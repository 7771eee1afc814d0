"""The number that a cell stands for, which depends on that cell alone and not on its dtype."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ..errors import InputError
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value, exact, to_float
from .text import Parser, nearest_floats, numbers_in, pandas_floats

WANTED = {"real": "a number", "int": "a whole number", "bool": "True or False"}
_FLOAT32_DIGITS = range(6, 10)  # the first tell all decimals apart, and the last all floats
_EXACT_POWERS = 10.0 ** np.arange(23)  # of ten, that a float holds
_CHUNK = 2**16


class Origin(NamedTuple):
    """What is known of the reader that a column may have come through."""

    parse: Parser
    # One gap turns a column of ints into floats, so no int may hold more digits than a float.
    has_dtype: bool = True
    words: frozenset[str] = frozenset({"true", "false"})  # of which it makes bools, and so numbers


PYTHON = Origin(nearest_floats, has_dtype=False)
ARRAYS = Origin(nearest_floats)
PANDAS = Origin(pandas_floats)
DUCKDB = Origin(nearest_floats, words=frozenset({"true", "false", "t", "f", "yes", "no"}))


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


def is_machine_number(dtype: Any) -> bool:
    return bool(dtype.kind in "biu" or (dtype.kind == "f" and dtype.itemsize <= 8))


def fitting(cells: NDArray[Any], kind: t.Scalar) -> Any:
    """Which of some numbers a column of this type may hold: True if all."""
    with np.errstate(invalid="ignore"):  # or a signalling NaN would be a warning
        if kind == "bool":
            return cells.dtype == bool or (cells == 0) | (cells == 1)
        if cells.dtype.kind in "biu":
            return True
        is_finite = abs(cells) < math.inf if cells.dtype == object else np.isfinite(cells)
        if kind == "real":
            return is_finite
        return is_finite & (cells % 1 == 0 if cells.dtype == object else np.floor(cells) == cells)


def from_array(array: NDArray[Any], origin: Origin) -> NDArray[Any]:
    """Machine numbers as they are read."""
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        chunks = (array[at : at + _CHUNK] for at in range(0, len(array), _CHUNK))
        return np.concatenate([[], *map(_shortest_decimals, chunks)])
    return array.astype(float) if origin.has_dtype and _has_long_ints(array) else array


def _has_long_ints(array: NDArray[Any]) -> bool:
    if array.dtype.kind not in "iu" or array.dtype.itemsize < 8:
        return False
    return max(-int(array.min(initial=0)), int(array.max(initial=0))) >= LARGEST_WHOLE_FLOAT


def _shortest_decimals(narrow: NDArray[Any]) -> NDArray[np.float64]:
    """What printing each float and reading it back gives, at many times the speed."""
    with np.errstate(all="ignore"):
        wide = narrow.astype(float)
        is_scalable = (abs(wide) > 1e-13) & (abs(wide) < 1e22) & (narrow.dtype == np.float32)
        others = np.flatnonzero(~is_scalable & np.isfinite(wide) & (wide != 0))
        distinct, codes = np.unique(narrow[others], return_inverse=True)
        wide[others] = distinct.astype(str).astype(float)[codes]
        left = np.flatnonzero(is_scalable)
        for digits in _FLOAT32_DIGITS:
            values = wide[left]
            places = digits - 1 - np.floor(np.log10(abs(values))).astype(int)
            up, down = (_EXACT_POWERS.take(each, mode="clip") for each in (places, -places))
            rounded = np.rint(values * up / down) * down / up
            is_found = rounded.astype(np.float32) == narrow[left]
            wide[left[is_found]] = rounded[is_found]
            left = left[~is_found]
    return wide


def from_objects(items: Sequence[Any], origin: Origin) -> NDArray[Any]:
    """Python values as numbers, with NaN for the rest. An array of objects holds exact ones."""
    kinds = set(map(type, items))
    if len(kinds) == 1:
        return _of_one_type(items, kinds.pop(), origin)
    if kinds <= {int, float, bool, NoneType}:
        with suppress(OverflowError):
            array = np.array(items, float)
            if int not in kinds or not (abs(array) >= LARGEST_WHOLE_FLOAT).any():
                return array
    objects = np.fromiter(items, object, len(items))
    types = np.fromiter(map(id, map(type, items)), np.uintp, len(items))
    places = {kind: types == id(kind) for kind in kinds}
    parts = {kind: _of_one_type(objects[at].tolist(), kind, origin) for kind, at in places.items()}
    is_exact = any(part.dtype == object or _has_long_ints(part) for part in parts.values())
    array = np.empty(len(items), object if is_exact else float)
    for kind, part in parts.items():
        array[places[kind]] = part.view(np.uint8) if part.dtype == bool else part
    return array


def _of_one_type(items: Sequence[Any], kind: type, origin: Origin) -> NDArray[Any]:
    if issubclass(kind, str | bytes):
        texts = items if kind is str else [text_of(item) or "" for item in items]
        return numbers_in(texts, origin.parse, origin.words)
    if issubclass(kind, np.generic | float) or kind in (bool, int):
        with suppress(OverflowError):
            array = np.array(items, np.int64 if kind is int else None)
            if is_machine_number(array.dtype):
                return from_array(array, origin)
    if kind is int and origin.has_dtype:
        return np.array(list(map(to_float, items)))
    if issubclass(kind, np.timedelta64) or not issubclass(kind, numbers.Real | Decimal):
        return np.full(len(items), math.nan)
    return np.array(list(map(_exactly, items)), object)


def _exactly(number: Any) -> Value:
    try:
        return exact(number)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def text_of(cell: Any) -> str | None:
    """The text that a reader made this cell of, as far as it can be told. A number has none."""
    match cell:
        case str():
            return str.__str__(cell)
        case bytes():
            return cell.decode(errors="replace")
        case bool() | np.bool_():
            return "true" if cell else "false"
        case datetime.date() | datetime.time() if cell == cell:  # pandas' NaT is a date
            return str(cell).removesuffix(" 00:00:00")
    return None
