"""Adding up the rows' whole steps exactly, wherever the rows are. Only the totals come back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs.columns import Rows, as_value
from ..inputs.lazy import PartitionedRows, QueriedRows, aggregated
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value
from .fixed_point import STEPS

_CHUNK = 2**16  # rows: enough to hide Python's overhead, and few enough to stay in the cache
_LONGEST_CHUNK = LARGEST_WHOLE_FLOAT // STEPS  # whose steps floats add up exactly
_LARGE_BLOCK = 2**24  # bytes, which are never touched
_HALF = 2**15  # an engine adds each half of a step's digits apart, so that no sum can overflow

# From a reader of the source's columns to, for each addition, its elements (or None) and steps.
Contributions = Callable[[Callable[[str], Value]], list[tuple[Any, Any]]]


@dataclass(frozen=True)
class Tally:
    """For each addition, by element of its target. A count that is not wanted may be left at 0."""

    rows: int
    counts: list[NDArray[Any]]
    steps: list[NDArray[Any]]


def tallied(
    rows: Rows, contributions: Contributions, sizes: Sequence[int], wants_count: Sequence[bool]
) -> Tally:
    if isinstance(rows, QueriedRows):
        tally = _by_query(rows, contributions, sizes)
    elif isinstance(rows, PartitionedRows):
        tally = _joined(rows.map(lambda part: _in_memory(part, contributions, sizes, wants_count)))
    else:
        return _in_memory(rows, contributions, sizes, wants_count)
    rows.known_length = tally.rows
    return tally


def _joined(parts: Sequence[Tally]) -> Tally:
    return Tally(
        sum(part.rows for part in parts),
        [np.sum(column, axis=0) for column in zip(*(part.counts for part in parts), strict=True)],
        [np.sum(column, axis=0) for column in zip(*(part.steps for part in parts), strict=True)],
    )


def _in_memory(
    rows: Rows, contributions: Contributions, sizes: Sequence[int], wants_count: Sequence[bool]
) -> Tally:
    counts, totals = ([np.zeros(size, np.int64) for size in sizes] for _ in range(2))
    # A histogram is made anew for each chunk, which must be long enough to repay it.
    chunk = min(max([_CHUNK, *sizes]), _LONGEST_CHUNK)
    # Until glibc has freed one large block, it gives every chunk's arrays back to the system.
    np.empty(_LARGE_BLOCK, np.uint8)
    for start in range(0, len(rows), chunk):
        length = min(chunk, len(rows) - start)
        made = contributions(partial(rows.in_floats, rows=slice(start, start + length)))
        for number, (elements, steps) in enumerate(made):
            size, is_constant = sizes[number], np.ndim(steps) == 0
            at = elements if np.ndim(elements) or elements is None else np.full(length, elements)
            if is_constant or wants_count[number]:
                count = length if at is None else np.bincount(at, minlength=size)
                counts[number] += count
            if is_constant and steps:
                totals[number] += count * int(steps)
            elif not is_constant:
                added = steps.sum() if at is None else np.bincount(at, steps, size)
                totals[number] += added.astype(np.int64)
    # As Python's ints, the totals of any number of partitions add up without overflow.
    return Tally(len(rows), counts, [total.astype(object) for total in totals])


def _by_query(rows: QueriedRows, contributions: Contributions, sizes: Sequence[int]) -> Tally:
    import narwhals as nw

    query, columns = rows.query()
    made = contributions(lambda name: as_value(columns[name], rows.type.column(name)))
    halves: dict[str | None, dict[int, list[str]]] = {}  # by the column to group by, and addition
    for number, (elements, steps) in enumerate(made):
        high = np.floor(steps / _HALF)
        key = None if elements is None else query.named(elements)
        halves.setdefault(key, {})[number] = [query.named(high), query.named(steps - high * _HALF)]
    counts, totals = ([np.zeros(size, object) for size in sizes] for _ in range(2))
    for key, additions in halves.items():
        sums = [nw.col(name).cast(nw.Int64).sum() for pair in additions.values() for name in pair]
        if key is None:
            result = query.frame.select(nw.len(), *sums)
        else:
            whole = query.frame.with_columns(nw.col(key).cast(nw.Int64))
            result = whole.group_by(key).agg(nw.len(), *sums)
        for group in aggregated(result).iter_rows(named=True):
            at = 0 if key is None else group[key]
            for number, pair in additions.items():
                high, low = (int(group[name] or 0) for name in pair)
                counts[number][at], totals[number][at] = group["len"], high * _HALF + low
    return Tally(int(counts[0].sum()) if counts else len(rows), counts, totals)
