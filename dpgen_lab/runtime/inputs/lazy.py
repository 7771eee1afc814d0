"""Inputs that stay in their own engine, unless a program needs their rows one at a time."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ...language.missing import flag_name
from .cells import fits
from .columns import Rows, is_machine_number

if TYPE_CHECKING:
    from .queries import Query

_Result = TypeVar("_Result")


class LazyRows(Rows):
    """`read` makes `Rows` of any part of the input, once that part is in memory."""

    def __init__(self, kind: t.Type, source: Any, read: Callable[[Any], Rows]) -> None:
        super().__init__(kind, {})
        self.known_length: int | None = None  # from any pass over the rows, to spare another
        self._source, self._read = source, read

    def array(self, column: str) -> NDArray[Any]:
        return self._collected.array(column)

    def __len__(self) -> int:
        if self.known_length is None:
            self.known_length = self._count()
        return self.known_length

    @cached_property
    def _collected(self) -> Rows:
        return self._read(collected(self._source))

    def _count(self) -> int:
        raise NotImplementedError


class PartitionedRows(LazyRows):
    """A Dask frame, series or array."""

    def map(self, function: Callable[[Rows], _Result]) -> tuple[_Result, ...]:
        """The function's result for each partition, computed where the partition is."""
        import dask

        read = self._read
        task = dask.delayed(lambda part: function(read(part)), name="row-totals")
        results: tuple[_Result, ...] = dask.compute(*map(task, self._source.to_delayed()))
        return results

    def is_plain(self, column: str) -> bool:
        return is_machine_number((self._source[column] if column else self._source).dtype)

    def _count(self) -> int:
        return sum(self.map(len))


class QueriedRows(LazyRows):
    """A lazy frame of Narwhals. `numbers` gives each column in floats, NaN or null if missing."""

    def __init__(
        self,
        kind: t.Type,
        source: Any,
        read: Callable[[Any], Rows],
        numbers: Mapping[str, Any],
        leaves_out: bool,
    ) -> None:
        super().__init__(kind, source, read)
        self._numbers, self._leaves_out = numbers, leaves_out

    def query(self) -> tuple[Query, dict[str, Any]]:
        """A new query and its columns, with stray cells dealt with as they are in memory."""
        import narwhals as nw

        from .queries import Query, QueryColumn

        # Engines differ in the names that they tell apart, so the query uses its own.
        names = {name: f"cell{number}" for number, name in enumerate(self._numbers)}
        query = Query(self._source.select(**{names[k]: v for k, v in self._numbers.items()}))
        columns: dict[str, Any] = {
            name: QueryColumn(query, nw.col(own)) for name, own in names.items()
        }
        fitting = {name: fits(cells, self.type.column(name)) for name, cells in columns.items()}
        required = [each.name for each in self.type.declared if not each.optional]
        if self._leaves_out and required:
            is_whole = reduce(operator.and_, (fitting.pop(name) for name in required))
            query.frame = query.frame.filter(is_whole.expression)
        for name, fit in fitting.items():
            columns[name] = np.where(fit, columns[name], 0.0)
            if self.type.column(name).optional:
                columns[flag_name(name)] = np.where(fit, 0.0, 1.0)
        return query, columns

    def is_plain(self, column: str) -> bool:
        return not self._source.collect_schema()[column].is_decimal()

    def _count(self) -> int:
        import narwhals as nw

        return int(aggregated(self.query()[0].frame.select(nw.len())).item())


def aggregated(frame: Any) -> Any:
    """The few rows of a query's result. Polars has to be asked not to hold all that it reads."""
    return frame.collect(**({"engine": "streaming"} if frame.implementation.is_polars() else {}))


def is_partitioned(value: Any) -> bool:
    return hasattr(type(value), "to_delayed")


def collected(source: Any) -> Any:
    return source.compute() if is_partitioned(source) else source.collect()
