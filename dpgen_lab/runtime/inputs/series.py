"""Reading one column from whatever holds it: a list, an array, or a series of any library."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ..errors import InputError
from . import cells
from .categories import NOWHERE, categories
from .cells import ARRAYS, PANDAS, PYTHON, WANTED, Origin, is_machine_number, kind_of
from .text import ALL_WORDS

_SAMPLE = 2000  # cells, which show whether it pays to read each distinct text only once


class FromReader(NamedTuple):
    """A column whose type does not show which reader made it."""

    column: Any
    origin: Origin


@dataclass(frozen=True)
class Held:
    """A column's cells, as machine numbers or as Python values, before they have a type."""

    values: NDArray[Any] | Sequence[Any]
    origin: Origin
    codes: NDArray[Any] | None = None  # each cell's place in `values`, or -1 for a null
    is_null: NDArray[np.bool_] | None = None  # where `values` has a stand-in

    def read(self, column: t.Column) -> tuple[NDArray[Any], Any]:
        """The numbers, or positions of categories, and which of them fit: True if all do."""
        takes_truths = column.scalar == "bool" or column.categories
        origin = self.origin._replace(words=ALL_WORDS) if takes_truths else self.origin
        array, fit = replace(self, origin=origin)._values_as(column)
        if self.codes is not None:
            all_fit = np.all(fit) and self.codes.min(initial=0) >= 0
            fit = all_fit or np.append(np.broadcast_to(fit, len(array)), False)[self.codes]
            array = np.append(array, np.zeros(1, array.dtype))
            if column.categories:  # a narrow array is far quicker to fill
                array = array.astype(np.min_scalar_type(-len(column.categories)))
            array = array[self.codes]
        if self.is_null is not None:
            fit = fit & ~self.is_null
        return array, True if np.all(fit) else fit

    def _values_as(self, column: t.Column) -> tuple[NDArray[Any], Any]:
        if column.categories:
            names = categories(column.categories, self.origin)
            if isinstance(self.values, np.ndarray):
                places = names.of_array(self.numbers())
            else:
                places = names.of_objects(self.values)
            return places, places != NOWHERE
        numbers = self.numbers()
        if numbers.dtype == bool and column.scalar != "bool":
            numbers = numbers.view(np.uint8)
        return numbers, cells.fitting(numbers, column.scalar)

    def numbers(self) -> NDArray[Any]:
        """The number that each of `values` stands for, or NaN."""
        if isinstance(self.values, np.ndarray):
            return cells.from_array(self.values, self.origin)
        return cells.from_objects(self.values, self.origin)

    def written(self, chosen: NDArray[np.bool_]) -> Counter[str]:
        """How often each text occurs among some cells, leaving out those that are empty."""
        at = np.flatnonzero(chosen if self.is_null is None else chosen & ~self.is_null)
        if self.codes is not None:
            at = self.codes[at][self.codes[at] >= 0]
        if isinstance(self.values, np.ndarray):
            numbers = self.values[at]
            return Counter(numbers[numbers == numbers].astype(str).tolist())
        found: Counter[str] = Counter()
        for place, count in Counter(at.tolist()).items():
            if (text := _written(self.values[place])).strip():
                found[text] += count
        return found


def _written(cell: Any) -> str:
    if (text := cells.text_of(cell)) is not None:
        return text
    with suppress(ArithmeticError, TypeError, ValueError):
        if cell is None or str(cell) in ("<NA>", "NaT") or math.isnan(cell):
            return ""
    with suppress(ValueError):  # an int of too many digits
        return str(cell)
    return kind_of(cell)


def held(label: str, value: Any, *, by_distinct: bool = False) -> Held:
    """`by_distinct` lists each text once, as happens anyway if the first ones repeat."""
    if isinstance(value, FromReader):
        return replace(held(label, value.column, by_distinct=by_distinct), origin=value.origin)
    if getattr(value, "ndim", 1) != 1:
        raise InputError(f"{label} must have one dimension, not {value.ndim}")
    if isinstance(value, list | tuple | range):
        return Held(value, PYTHON)
    if isinstance(value, np.ndarray):
        return _of_array(value, ARRAYS)
    import narwhals as nw

    if nw.dependencies.is_pandas_series(value) or nw.dependencies.is_pandas_index(value):
        return _of_pandas(value, by_distinct)
    series = nw.from_native(value, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return _of_series(series, ARRAYS, by_distinct)
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(value, method) and isinstance(items := getattr(value, method)(), list):
            return Held(items, ARRAYS)
    raise InputError(f"{label} must be a list, an array or a Series, not {kind_of(value)}")


def _of_array(array: NDArray[Any], origin: Origin) -> Held:
    is_null = np.ma.getmaskarray(array) if type(array) is not np.ndarray else None
    array = np.asarray(array)
    if is_machine_number(array.dtype):
        return Held(array, origin, is_null=is_null)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
    items = list(array) if array.dtype.kind in "fm" else array.tolist()
    return Held(items, origin, is_null=is_null)


def _of_pandas(series: Any, by_distinct: bool = False) -> Held:
    import pandas as pd

    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        names, codes = _of_pandas(dtype.categories), series.array.codes
        if names.codes is not None:
            codes = np.append(names.codes, -1)[codes]
        return Held(names.values, PANDAS, codes)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return _of_array(series.to_numpy(), PANDAS)
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        numbers = series.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return Held(numbers, PANDAS, is_null=np.asarray(series.isna()))
    if getattr(dtype, "storage", "") == "pyarrow":
        import narwhals as nw

        arrow = nw.from_native(series.array.__arrow_array__(), series_only=True)
        return _of_series(arrow, PANDAS, by_distinct)
    objects = series.to_numpy(object)
    with suppress(ArithmeticError, TypeError, ValueError):  # some cells cannot be hashed
        if by_distinct or _is_repetitive(objects[:_SAMPLE].tolist()):
            # Among nothing but strings, pandas 2 takes two that agree up to a NUL for the same.
            is_old = pd.__version__.startswith("2.")
            codes, distinct = pd.factorize(np.append(objects, [None]) if is_old else objects)
            if all(type(each) is str for each in distinct):  # equal numbers may read differently
                return Held(distinct.tolist(), PANDAS, codes[: len(objects)])
    return Held(objects.tolist(), PANDAS)


def _of_series(series: Any, origin: Origin, by_distinct: bool) -> Held:
    import narwhals as nw

    dtype = series.dtype
    is_wide = dtype.is_decimal() or dtype in (nw.Int128, nw.UInt128)
    if dtype == nw.Boolean or (dtype.is_numeric() and not is_wide):
        if dtype.is_float() or not series.null_count():  # a null float comes as NaN
            return _of_array(series.to_numpy(), origin)
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Held(filled, origin, is_null=series.is_null().to_numpy())
    if dtype in (nw.Categorical, nw.Enum, nw.Date):
        series = series.cast(nw.String)
    is_text = series.dtype == nw.String and len(series) > 0
    if not (is_text and (by_distinct or _is_repetitive(series.head(_SAMPLE).to_list()))):
        return Held(series.to_list(), origin)
    if series.implementation.is_pyarrow():  # in one pass
        encoded = series.to_native().dictionary_encode().combine_chunks()
        return Held(
            encoded.dictionary.to_pylist(), origin, encoded.indices.fill_null(-1).to_numpy()
        )
    distinct = series.unique().drop_nulls().to_list()
    codes = series.replace_strict(distinct, range(len(distinct)), default=-1, return_dtype=nw.Int64)
    return Held(distinct, origin, codes.to_numpy())


def _is_repetitive(sample: list[Any]) -> bool:
    return len(set(sample)) < 0.9 * len(sample)


def require_own_type(label: str, column: Held, kind: t.Scalar) -> None:
    """Where a row may not hold just anything, text is no number, and neither is a bool."""
    values = column.values
    if not isinstance(values, np.ndarray):
        for item in {type(item): item for item in values}.values():
            cells.checked_scalar(f"every element of {label}", item, kind)
    elif values.size and (values.dtype == bool) != (kind == "bool"):
        raise InputError(
            f"every element of {label} must be {WANTED[kind]}, but its dtype is {values.dtype}"
        )
