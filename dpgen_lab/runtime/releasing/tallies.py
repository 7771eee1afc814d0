"""Adding up the rows' whole steps exactly, wherever the rows are. Only the totals come back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs.columns import Rows
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value
from .fixed_point import STEPS

_CHUNK = 2**16  # rows: enough to hide Python's overhead, and few enough to stay in the cache
_LONGEST_CHUNK = LARGEST_WHOLE_FLOAT // STEPS  # whose steps floats add up exactly
_LARGE_BLOCK = 2**24  # bytes, which are never touched

# From a reader of so many rows' columns to, for each addition, its elements (or None) and steps.
Contributions = Callable[[Callable[[str], Value], int], list[tuple[Any, Any]]]


@dataclass(frozen=True)
class Tally:
    """For each addition, by element of its target. A count that is not wanted may be left at 0."""

    rows: int
    counts: list[NDArray[Any]]
    steps: list[NDArray[Any]]


def tallied(
    rows: Rows, contributions: Contributions, sizes: Sequence[int], wants_count: Sequence[bool]
) -> Tally:
    return _joined(rows.map(lambda part: _in_memory(part, contributions, sizes, wants_count)))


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
        made = contributions(partial(rows.in_floats, rows=slice(start, start + length)), length)
        for number, (elements, steps) in enumerate(made):
            size, is_constant = sizes[number], np.ndim(steps) == 0
            at = elements if np.ndim(elements) else None
            own = slice(None) if at is not None or elements is None else int(elements)
            if is_constant or wants_count[number]:
                count = length if at is None else np.bincount(at, minlength=size)
                counts[number][own] += count
            if is_constant and steps:
                totals[number][own] += count * int(steps)
            elif not is_constant:
                added = steps.sum() if at is None else np.bincount(at, steps, size)
                totals[number][own] += added.astype(np.int64)
    # As Python's ints, the totals of any number of partitions add up without overflow.
    return Tally(len(rows), counts, [total.astype(object) for total in totals])
