"""Reading a list or a table from whatever holds it. Every kind of frame comes through Narwhals."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ...language.missing import flag_name
from ...privacy.adjacencies import Neighbouring
from ..errors import InputError
from .cells import WANTED, checked_scalar, from_numbers, from_objects, kind_of
from .columns import Rows
from .lazy import PartitionedRows, QueriedRows, collected, is_partitioned

_NUMPY_FAMILIES = {"b": "bool", **dict.fromkeys("iuf", "number"), **dict.fromkeys("UT", "text")}


def read_rows(
    parameter: t.Parameter, value: Any, rule: Neighbouring | None, may_stay_lazy: bool
) -> Rows:
    """Under a rule that takes any row, no cell is an error. Otherwise a stray one is."""
    name, kind = parameter.name, parameter.type
    read = partial(_in_memory, parameter, rule)
    if (source := _lazy_source(name, value, kind)) is None:
        return read(value)
    if not (may_stay_lazy and rule is not None and rule.takes_rows):
        return read(collected(source))
    if is_partitioned(source):
        return PartitionedRows(kind, source, read)
    schema = source.collect_schema()
    if any(schema[c.name].is_decimal() and c.scalar != "real" for c in kind.declared):
        return read(collected(source))  # a query could not tell which cells are whole
    numbers = {each.name: _as_floats(name, each, schema[each.name]) for each in kind.declared}
    return QueriedRows(kind, source, read, numbers, rule.hides_length)


def _lazy_source(name: str, value: Any, kind: t.Type) -> Any:
    """The declared columns of an input that is not in memory, and otherwise None."""
    names = [column.name for column in kind.declared if column.name]
    if is_partitioned(value):
        _require_columns(name, names, list(getattr(value, "columns", ())))
        return value[names] if names else value
    if not names or isinstance(value, Mapping | list | tuple):
        return None
    frame = _frame(name, value, names)
    return frame.select(names) if hasattr(frame, "collect") else None


def _as_floats(name: str, column: t.Column, dtype: Any) -> Any:
    import narwhals as nw

    cells = nw.col(column.name)
    if dtype == nw.Unknown:  # as for a column of nothing but nulls
        return cells.is_null().cast(nw.Float64) * float("nan")
    _require_dtype(_label(name, column), column, _family(dtype), dtype, forgives=True)
    if not column.categories:
        return cells.cast(nw.Float64)
    places = _places(cells, column).cast(nw.Float64)
    return nw.when(places >= 0).then(places)


def _in_memory(parameter: t.Parameter, rule: Neighbouring | None, value: Any) -> Rows:
    name, kind = parameter.name, parameter.type
    forgives = rule is not None and rule.takes_rows
    given = _table(name, value, kind) if kind.columns else {"": value}
    arrays, fitting = {}, {}
    for column in kind.declared:
        label = _label(name, column)
        array, fit = _column(label, given[column.name], column, forgives or column.optional)
        arrays[column.name] = array
        if column.optional:
            arrays[flag_name(column.name)] = ~np.broadcast_to(fit, len(array))
            arrays[column.name] = array if np.all(fit) else np.where(fit, array, 0)
        elif not np.all(fit):
            fitting[column.name] = fit
            if not forgives:
                raise InputError(
                    f"every element of {label} must be {_wanted(column)}, finite and not missing"
                )
    if len(set(map(len, arrays.values()))) > 1:
        raise InputError(f"the columns of {name} must all have the same length")
    if rule is None or not fitting:
        return Rows(kind, arrays)
    whole = reduce(np.logical_and, fitting.values())
    if rule.hides_length:
        arrays, outcome = {key: array[whole] for key, array in arrays.items()}, "were left out"
    else:
        arrays |= {key: np.where(fit, arrays[key], 0) for key, fit in fitting.items()}
        outcome = "had it read as 0, false or the first category"
    where = f" in {', '.join(fitting)}" if kind.columns else ""
    repairs = (
        f"{len(whole) - np.count_nonzero(whole):,} of the {len(whole):,} rows of {name} have a "
        f"missing, infinite or stray value{where}, and {outcome}"
    )
    return Rows(kind, arrays, repairs)


def _label(name: str, column: t.Column) -> str:
    return f"the column {column.name!r} of {name}" if column.name else name


def _wanted(column: t.Column) -> str:
    return "one of its categories" if column.categories else WANTED[column.scalar]


def _table(name: str, value: Any, kind: t.Type) -> Mapping[str, Any]:
    """The declared columns, as the caller holds them."""
    names = [column.name for column in kind.declared]
    if isinstance(value, Mapping):
        _require_columns(name, names, list(value))
        return value
    if isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value):
        _require_columns(
            name, names, list({key: 0 for row in value for key in row}) if value else names
        )
        return {column: [row.get(column) for row in value] for column in names}
    frame = _frame(name, value, names)
    return {column: frame.get_column(column).to_native() for column in names}


def _frame(name: str, value: Any, names: list[str]) -> Any:
    import narwhals as nw

    try:
        frame = nw.from_native(value, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError(f"{name} has two columns with one name") from None
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        raise InputError(
            f"{name} must be a data frame, a dict of columns or a list of dicts, "
            f"not {kind_of(value)}"
        )
    _require_columns(name, names, frame.columns)
    return frame


def _require_columns(name: str, wanted: list[str], present: list[Any]) -> None:
    if missing := [column for column in wanted if column not in present]:
        raise InputError(f"{name} has no column {', '.join(map(repr, missing))}")


def _column(label: str, value: Any, column: t.Column, forgives: bool) -> tuple[NDArray[Any], Any]:
    """An array, and which of its cells fit."""
    if getattr(value, "ndim", 1) != 1:
        raise InputError(f"{label} must have one dimension, not {value.ndim}")
    if type(value) is np.ndarray and value.size and value.dtype != object:
        _require_dtype(label, column, _NUMPY_FAMILIES.get(value.dtype.kind), value.dtype, forgives)
        if not column.categories:
            return from_numbers(value, column)
    elif (series := _typed_series(value, column)) is not None:
        _require_dtype(label, column, _family(series.dtype), series.dtype, forgives)
        return _from_series(series, column)
    for method in ("to_pylist", "tolist", "to_list"):
        value = getattr(value, method)() if hasattr(value, method) else value
    if not isinstance(value, list | tuple | range):
        raise InputError(f"{label} must be a list, an array or a Series, not {kind_of(value)}")
    array, fit = from_objects(value, column)
    if not (forgives or column.categories):
        for item in {type(item): item for item in value}.values():
            checked_scalar(f"every element of {label}", item, column.scalar)
    return array, fit


def _typed_series(value: Any, column: t.Column) -> Any:
    """A series, unless its dtype says nothing: `object`, or the wrong one with only nulls."""
    if (
        isinstance(value, list | tuple | range | np.ndarray)
        or str(getattr(value, "dtype", "")) == "object"
    ):
        return None
    import narwhals as nw

    series = nw.from_native(value, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return None
    is_wanted = _family(series.dtype) == _wanted_family(column)
    return series if is_wanted or series.null_count() < len(series) else None


def _wanted_family(column: t.Column) -> str:
    return "text" if column.categories else "bool" if column.scalar == "bool" else "number"


def _family(dtype: Any) -> str | None:
    import narwhals as nw

    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return "text"
    return "bool" if dtype == nw.Boolean else "number" if dtype.is_numeric() else None


def _require_dtype(
    label: str, column: t.Column, family: str | None, dtype: Any, forgives: bool
) -> None:
    wanted = _wanted_family(column)
    if family != wanted and not (forgives and {wanted, family} == {"bool", "number"}):
        raise InputError(
            f"every element of {label} must be {_wanted(column)}, but its dtype is {dtype}"
        )


def _from_series(series: Any, column: t.Column) -> tuple[NDArray[Any], Any]:
    import narwhals as nw

    if column.categories and series.implementation.is_pandas():  # ten times quicker than below
        codes, names = series.to_native().factorize()
        places = from_objects([*names, None], column)[0][codes]
        return places, places >= 0
    if column.categories:
        places = _places(series, column).to_numpy()
        return places, places >= 0
    if series.dtype.is_decimal() or series.dtype in (nw.Int128, nw.UInt128):
        return from_objects(series.to_list(), column)
    # A null float comes as NaN, and NumPy's other dtypes have no null to count.
    is_numpy = isinstance(getattr(series.to_native(), "dtype", None), np.dtype)
    if series.dtype.is_float() or is_numpy or not series.null_count():
        return from_numbers(series.to_numpy(), column)
    array, fit = from_numbers(
        series.fill_null(False if series.dtype == nw.Boolean else 0).to_numpy(), column
    )
    return array, fit & ~series.is_null().to_numpy()


def _places(names: Any, column: t.Column) -> Any:
    """For a series or an expression, the position of each name among the categories, or -1."""
    import narwhals as nw

    places = range(len(column.categories))
    return names.cast(nw.String).replace_strict(
        column.categories, places, default=-1, return_dtype=nw.Int64
    )
