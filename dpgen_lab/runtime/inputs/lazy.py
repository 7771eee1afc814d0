"""An input that is read a part at a time, unless a program needs its rows one by one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from .columns import Rows
from .engines import Source
from .persons import united

_Result = TypeVar("_Result")


class LazyRows(Rows):
    """`read` makes `Rows` of any part of the input, once that part is in memory."""

    def __init__(self, kind: t.Type, source: Source, read: Callable[[Any], Rows]) -> None:
        super().__init__(kind, {})
        self._source, self._read = source, read
        # From any pass over the rows, to spare another.
        self._counts: tuple[int, Counter[str]] | None = None

    def map(self, function: Callable[[Rows], _Result]) -> list[_Result]:
        read = self._read

        def of_part(part: Any) -> tuple[_Result, int, Counter[str]]:
            rows = read(part)
            return function(rows), len(rows), rows.unreadable

        results, lengths, unreadable = zip(*self._source.map(of_part), strict=True)
        self._counts = sum(lengths), sum(unreadable, Counter())
        return list(results)

    def changed(self, change: Callable[[Rows], Rows]) -> Rows:
        read = self._read
        return LazyRows(self.type, self._source, lambda part: change(read(part)))

    def in_memory(self) -> Rows:
        return self._collected

    def array(self, column: str) -> NDArray[Any]:
        return self._collected.array(column)

    def is_plain(self, column: str) -> bool:
        return not self._source.has_objects

    def __len__(self) -> int:
        return self._counted()[0]

    @property
    def unreadable(self) -> Counter[str]:
        return self._counted()[1]

    def _counted(self) -> tuple[int, Counter[str]]:
        if self._counts is None:
            self.map(len)
        assert self._counts is not None
        return self._counts

    @cached_property
    def _collected(self) -> Rows:
        """Each part is read where it is, so that only numbers are ever held in full."""
        kind = self.type
        names = [column.name for column in kind.columns] or [""]
        parts = self.map(lambda rows: ({name: rows.array(name) for name in names}, rows.persons))
        for column in (column for column in kind.columns if column.is_person):
            places, _ = united([keys for _, keys in parts if keys is not None])
            for (arrays, _), own in zip(parts, places, strict=True):
                arrays[column.name] = own[arrays[column.name]]
        columns = ((name, [arrays.pop(name) for arrays, _ in parts]) for name in names)
        return Rows(kind, {name: np.concatenate(pieces) for name, pieces in columns})
