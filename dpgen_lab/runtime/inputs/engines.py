"""Tables that are not in memory, which their engines hand over a part at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError
from .cells import DUCKDB
from .series import FromReader
from .tables import places_of

_Result = TypeVar("_Result")
_BATCH = 2**19  # rows
# DuckDB hands over any other type as text, since Arrow may have no match for it.
_DUCKDB_NUMBERS = {"boolean", "float", "double"} | {
    sign + size for sign in ("", "u") for size in ("tinyint", "smallint", "integer", "bigint")
}


class Source(ABC):
    """A part is a table or a list of the kind that can be read in memory."""

    as_text = ""  # how this engine reads a CSV file without guessing its types
    has_objects = False

    def __init__(self, name: str) -> None:
        self._name = name

    @abstractmethod
    def map(self, function: Callable[[Any], _Result]) -> list[_Result]:
        """The function's result for each part, in order. There is at least one."""

    @abstractmethod
    def whole(self) -> Any: ...

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """An engine's own message may quote a cell, or a person's whole row."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self._name} could not be read, and its engine's {type(error).__name__} is not "
                "shown, as it may quote a cell. If the file is there, a cell probably lacks the "
                f"type that was guessed for its column: read the columns as text, with "
                f"{self.as_text}"
            ) from None


class _Streamed(Source):
    """An engine in this process, which is asked for the wanted columns by their positions."""

    def __init__(self, name: str, frame: Any, wanted: Sequence[str]) -> None:
        super().__init__(name)
        self._wanted = wanted
        with self._reading():
            self._frame = self._selected(frame)

    def map(self, function: Callable[[Any], _Result]) -> list[_Result]:
        return list(map(function, self._parts())) or [function(dict.fromkeys(self._wanted, ()))]

    def whole(self) -> Any:
        with self._reading():
            return self._named(self._all())

    def _parts(self) -> Iterator[Any]:
        with self._reading():
            yield from map(self._named, self._batches())

    def _named(self, columns: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self._wanted, columns, strict=True))

    @abstractmethod
    def _selected(self, frame: Any) -> Any: ...

    @abstractmethod
    def _batches(self) -> Iterator[Sequence[Any]]: ...

    @abstractmethod
    def _all(self) -> Any: ...


class _Polars(_Streamed):
    as_text = "`pl.scan_csv(path, infer_schema=False)`"

    def _selected(self, frame: Any) -> Any:
        import polars as pl

        places = places_of(self._name, frame.collect_schema().names(), self._wanted)
        return frame.select(pl.nth(place).alias(f"c{k}") for k, place in enumerate(places))

    def _batches(self) -> Iterator[Sequence[Any]]:
        if not hasattr(self._frame, "collect_batches"):  # before Polars 1.34
            return iter([self._all()])
        return (batch.get_columns() for batch in self._frame.collect_batches(chunk_size=_BATCH))

    def _all(self) -> Any:
        return self._frame.collect().get_columns()


class _DuckDB(_Streamed):
    as_text = "`duckdb.read_csv(path, all_varchar=True)`"

    def _selected(self, frame: Any) -> Any:
        columns = (
            f"#{place + 1}{'' if frame.types[place].id in _DUCKDB_NUMBERS else '::VARCHAR'} AS c{k}"
            for k, place in enumerate(places_of(self._name, frame.columns, self._wanted))
        )
        return frame.project(", ".join(columns))

    def _batches(self) -> Iterator[Sequence[Any]]:
        import pyarrow as pa

        return (pa.Table.from_batches([batch]).columns for batch in self._reader())

    def _all(self) -> Any:
        return self._reader().read_all().columns

    def _named(self, columns: Sequence[Any]) -> dict[str, Any]:
        return super()._named([FromReader(column, DUCKDB) for column in columns])

    def _reader(self) -> Any:
        open_ = getattr(self._frame, "to_arrow_reader", None) or self._frame.fetch_arrow_reader
        return open_(_BATCH)


class _Dask(Source):
    """A frame, series or array, whose partitions are read on the workers."""

    as_text = "`dd.read_csv(path, dtype=str)`"

    def __init__(self, name: str, frame: Any, wanted: Sequence[str]) -> None:
        super().__init__(name)
        if wanted:
            labels = list(getattr(frame, "columns", ()))
            index = getattr(getattr(frame, "index", None), "name", None)
            places = places_of(name, [*labels, None if index in labels else index], wanted)
            frame = frame[list(dict.fromkeys(labels[at] for at in places if at < len(labels)))]
        self._frame = frame
        self.has_objects = "object" in map(str, frame.dtypes if wanted else [frame.dtype])

    def map(self, function: Callable[[Any], _Result]) -> list[_Result]:
        import dask

        def attempt(part: Any) -> tuple[_Result | None, Exception | None]:
            try:
                return function(part), None
            except Exception as error:  # ours, to be told from the engine's
                return None, error

        task = dask.delayed(attempt, name="row-totals")
        with self._reading():
            outcomes = dask.compute(*map(task, self._frame.to_delayed()))
        for _, error in outcomes:
            if error is not None:
                raise error
        return [result for result, _ in outcomes]

    def whole(self) -> Any:
        with self._reading():
            return self._frame.compute()


def source_of(name: str, value: Any, wanted: Sequence[str]) -> Source | None:
    """None for an input that is in memory. A list has no `wanted` columns."""
    if hasattr(type(value), "to_delayed"):
        return _Dask(name, value, wanted)
    if not wanted or isinstance(value, dict | list | tuple):
        return None
    import narwhals as nw

    if isinstance(value, nw.LazyFrame):
        return source_of(name, value.to_native(), wanted)
    if nw.dependencies.is_polars_lazyframe(value):
        return _Polars(name, value, wanted)
    return _DuckDB(name, value, wanted) if nw.dependencies.is_duckdb_relation(value) else None
