"""A list that differs in its length, or in where it is read or set, from one lane to the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..interpreter.environment import Mask
from ..numbers.exact import LARGEST_WHOLE_FLOAT, Value
from ..numbers.floats import Rounded, floats, is_truth, positions, rounded

_FEWEST_ROWS = 16  # to start with, so that a short list is not copied as it grows


class TooManyLanes(Exception):
    """The lists would take too much memory with this many runs side by side."""


class Rounding:
    """One bound on the rounding of all the numbers in a list."""

    def __init__(self) -> None:
        self._is_noisy = False
        self._relative = 0.0
        self._absolute: float | None = None

    def note(self, item: Value, mask: Mask = None) -> None:
        if self._is_noisy or type(item) is int or is_truth(item):
            return
        if (known := rounded(item)) is None:
            self._is_noisy = True
            return
        self._relative = max(self._relative, known.relative)
        if known.absolute is not None:
            in_use = known.absolute if mask is None else np.where(mask, known.absolute, 0.0)
            self._absolute = max(self._absolute or 0.0, float(np.max(in_use)))

    def of(self, cells: Any) -> Value:
        if self._is_noisy or cells.dtype == bool:
            return cells
        return Rounded(cells, self._relative, self._absolute)


def stacked(items: Sequence[Value], is_bool: bool) -> Value | None:
    """Items as one array, or None if any differs between lanes."""
    rounding, numbers = Rounding(), list(map(floats, items))
    if any(type(number) is np.ndarray and number.ndim for number in numbers):
        return None
    for item in items:
        rounding.note(item)
    return rounding.of(np.array(numbers, dtype=bool if is_bool else float))


class LaneList:
    """Row k of `cells` holds every lane's element k. Cells past a lane's end are kept at zero."""

    def __init__(self, items: Sequence[Value], width: int, is_bool: bool, most_rows: int) -> None:
        self.cells = np.zeros((0, width), dtype=bool if is_bool else float)
        self.flags = np.zeros((0, width), dtype=bool)  # where a list of numbers holds a bool
        self.lengths = np.full(width, len(items))
        self._lanes = np.arange(width)
        self._most_rows = most_rows
        self._longest = len(items)  # no lane is longer
        self._rounding = Rounding()
        self._grow(len(items))
        if all(type(item) in (int, float) and abs(item) < LARGEST_WHOLE_FLOAT for item in items):
            for item in {type(item): item for item in items}.values():
                self._rounding.note(item)
            self.cells[: len(items)] = np.array(items, float).reshape(-1, 1)
            return
        for row, item in enumerate(items):
            self._rounding.note(item)
            self.cells[row] = floats(item)
            if not is_bool and is_truth(item):
                self.flags[row] = True

    def length(self) -> Value:
        is_shared = (self.lengths == self.lengths[0]).all()
        return int(self.lengths[0]) if is_shared else Rounded(self.lengths.astype(float))

    def read(self, index: Value) -> Value:
        rows = positions(index, len(self.cells))
        return self._rounding.of(self.cells[rows, self._lanes])

    def append(self, item: Value, mask: Mask) -> None:
        if self._longest >= len(self.cells):
            self._longest = int(self.lengths.max())
            self._grow(self._longest + 1)
        self._longest += 1
        self._put(self.lengths, item, mask, is_new=True)
        self.lengths += 1 if mask is None else mask

    def store(self, index: Value, item: Value, mask: Mask) -> None:
        rows = np.broadcast_to(positions(index, len(self.cells)), self.lengths.shape)
        self._put(
            rows, item, (rows < self.lengths) & (True if mask is None else mask), is_new=False
        )

    def fill(self, size: Value, mask: Mask) -> None:
        chosen = slice(None) if mask is None else mask
        self.cells[: self._longest, chosen] = self.flags[: self._longest, chosen] = 0
        sizes = positions(size, self._most_rows + 2)
        self.lengths = np.where(True if mask is None else mask, sizes, self.lengths)
        self._longest = int(self.lengths.max())
        self._grow(self._longest)

    def copy(self, other: LaneList, mask: Mask) -> None:
        self.fill(other.length(), mask)
        rows, where = min(len(self.cells), len(other.cells)), True if mask is None else mask
        np.copyto(self.cells[:rows], other.cells[:rows], where=where, casting="unsafe")
        flags = other.flags[:rows]
        if other.cells.dtype != self.cells.dtype:
            flags = np.arange(rows)[:, None] < other.lengths
        np.copyto(self.flags[:rows], flags, where=where)
        self._rounding.note(other._rounding.of(other.cells[:0]))

    def _put(self, rows: NDArray[np.intp], item: Value, mask: Mask, *, is_new: bool) -> None:
        self._rounding.note(item, mask)
        lanes = self._lanes if mask is None else mask.nonzero()[0]
        where = rows[lanes] * len(self._lanes) + lanes
        value, is_flag = floats(item), self.cells.dtype != bool and is_truth(item)
        if not (is_new and item is False):
            self.cells.reshape(-1)[where] = value[lanes] if np.ndim(value) else value
        if is_flag or not is_new:
            self.flags.reshape(-1)[where] = is_flag

    def _grow(self, rows: int) -> None:
        if rows > self._most_rows:
            raise TooManyLanes
        if rows > len(self.cells) or not len(self.cells):
            rows = min(max(2 * rows, _FEWEST_ROWS), self._most_rows)
            self.cells, self.flags = _padded(self.cells, rows), _padded(self.flags, rows)


def _padded(array: NDArray[Any], rows: int) -> NDArray[Any]:
    # Unlike np.pad, np.zeros leaves the new rows untouched, so they take no memory until used.
    longer = np.zeros((rows, array.shape[1]), dtype=array.dtype)
    longer[: len(array)] = array
    return longer
