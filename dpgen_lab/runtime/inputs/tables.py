"""Finding a table's declared columns in whatever holds it in memory."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError
from .categories import folded
from .cells import kind_of

_SEPARATORS = {";": '";"', "\t": '"\\t"', "|": '"|"', ",": '","'}


def columns_in(name: str, table: Any, wanted: Sequence[str]) -> dict[str, Any]:
    """Each wanted column as the caller holds it. No other column is touched."""
    if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        return _from_rows(name, table, wanted)
    if isinstance(table, np.ndarray | list | tuple) and getattr(table, "ndim", 2) == 2:
        return _by_position(name, table, wanted)
    labels, column_at = _opened(name, table)
    return dict(zip(wanted, map(column_at, places_of(name, labels, wanted)), strict=True))


def _by_position(name: str, table: Any, wanted: Sequence[str]) -> dict[str, Any]:
    """A matrix, or a list of rows. A row of another length is not an error, but has no cells."""
    if isinstance(table, np.ndarray):
        if table.shape[1] == len(wanted):
            return dict(zip(wanted, table.T, strict=True))
    else:
        fits = [isinstance(r, np.ndarray | list | tuple) and len(r) == len(wanted) for r in table]
        if any(fits):
            rows = [
                row if fit else [None] * len(wanted) for row, fit in zip(table, fits, strict=True)
            ]
            return dict(zip(wanted, zip(*rows, strict=True), strict=True))
    raise InputError(f"{name} must be a data frame, or have rows of {len(wanted)} cells")


def _opened(name: str, table: Any) -> tuple[list[Any], Callable[[int], Any]]:
    """A table's labels, and a way to its columns by position, as labels may repeat."""
    if isinstance(table, Mapping):
        return list(table), list(table.values()).__getitem__
    import narwhals as nw

    if nw.dependencies.is_pandas_dataframe(table):
        width, labels = table.shape[1], list(table.columns)
        levels = [None if level in labels else level for level in table.index.names]
        return [
            *labels,
            *levels,
        ], lambda at: table.iloc[:, at] if at < width else table.index.get_level_values(at - width)
    if nw.dependencies.is_polars_dataframe(table):
        return table.columns, table.to_series
    if nw.dependencies.is_pyarrow_table(table):
        return table.column_names, table.column
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return _opened(name, frame.collect().to_native())
    if isinstance(frame, nw.DataFrame):
        return frame.columns, lambda at: frame.get_column(frame.columns[at])
    advice = "; read a file first, as with `pd.read_csv`" * isinstance(table, str | os.PathLike)
    advice += "; use `duckdb.sql`, not `execute`" * hasattr(table, "fetchall")
    raise InputError(
        f"{name} must be a data frame, a dict of columns or a list of dicts, "
        f"not {kind_of(table)}{advice}"
    )


def _from_rows(name: str, rows: Sequence[Any], wanted: Sequence[str]) -> dict[str, list[Any]]:
    """Each row's own keys decide what its cells are, so that no row can change another's."""

    @cache
    def key_among(keys: tuple[Any, ...], column: str) -> Any:
        found = _matches(keys, column)
        return keys[found[0]] if len(found) == 1 else column

    def cell(row: Mapping[Any, Any], column: str) -> Any:
        return row[column] if column in row else row.get(key_among(tuple(row), column))

    keys = list({key: None for row in rows for key in row})
    if rows and (absent := [column for column in wanted if not _matches(keys, column)]):
        places_of(name, keys, absent)
    return {column: [cell(row, column) for row in rows] for column in wanted}


def places_of(name: str, labels: Sequence[Any], wanted: Sequence[str]) -> list[int]:
    """The position of each wanted column among a table's labels."""
    found = {column: _matches(labels, column) for column in wanted}
    if absent := [column for column, places in found.items() if not places]:
        listed = ", ".join(map(repr, absent))
        raise InputError(f"{name} has no column {listed}{_advice(labels, absent[0])}")
    for column, places in found.items():
        if len(places) > 1:
            rivals = " and ".join(repr(labels[place]) for place in places)
            raise InputError(f"{name} has several columns that could be {column!r}: {rivals}")
    return [place for (place,) in found.values()]


def _matches(labels: Sequence[Any], column: str) -> list[int]:
    named = [(place, label) for place, label in enumerate(labels) if label is not None]
    exact = [place for place, label in named if label == column]
    return exact or [place for place, label in named if _loosely(label) == _loosely(column)]


def _loosely(label: Any) -> str:
    return "".join(folded(str(label).lstrip("\N{BYTE ORDER MARK}")).split())


def _advice(labels: Sequence[Any], column: str) -> str:
    names = [str(label) for label in labels if label is not None]
    for separator, written in _SEPARATORS.items():
        parts = (part.strip('"') for each in names for part in each.split(separator))
        if _loosely(column) in map(_loosely, parts):
            return f"; the file was not split into columns, so read it with {written} as separator"
    by_form = {_loosely(each): each for each in names}
    if nearest := difflib.get_close_matches(_loosely(column), by_form, n=1):
        return f"; did you mean {by_form[nearest[0]]!r}?"
    return "; check that the file's first line holds the names of the columns"
