"""The outputs of many runs, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t


@dataclass(frozen=True, eq=False)
class Batch:
    """One row for each run. With P settings of R runs, row `p * R + r` is run r of setting p.

    `values` has shape (rows,) for a scalar output and (rows, longest) for a list, where it is
    padded with zeros. It holds bools for a `bool` or `list bool` output, and otherwise floats.
    """

    type: t.Type
    values: NDArray[Any]
    lengths: NDArray[np.intp]  # all 1 for a scalar output
    is_bool: NDArray[np.bool_]  # shaped like `values`: where a bool stands in place of a number
    failed: NDArray[np.bool_]  # the runs that ended in an error, if errors are recorded
    unfinished: NDArray[np.bool_]  # the failed runs whose error is the iteration limit
    work: int = 0  # what the runs took, counted in operations on single numbers
    work_per_run: float = 0  # at most what one more run would add to that

    def __len__(self) -> int:
        return len(self.values)

    @property
    def table(self) -> NDArray[Any]:
        """`values` with two dimensions, a scalar being a list of one."""
        return self.values if self.type.is_list else self.values[:, None]

    @property
    def present(self) -> NDArray[np.bool_]:
        """Which cells of `table` are output rather than padding."""
        return (np.arange(self.table.shape[1])[:, None] < self.lengths).T

    def to_list(self) -> list[Any]:
        """Plain Python values; a failed run gives None."""
        ragged = self.type.is_list and bool((self.lengths != self.values.shape[1]).any())
        cells = self.present if ragged else ...
        values, is_bool = self.values[cells], self.is_bool[cells]
        plain = _whole(values) if self.type.scalar == "int" else values
        if self.type.scalar != "bool" and is_bool.any():
            numbers, plain = plain, np.full(values.shape, False, dtype=object)
            plain[~is_bool] = numbers[~is_bool]
            plain[is_bool & (values != 0)] = True
        outputs: list[Any] = plain.tolist()
        if ragged:
            ends = np.cumsum(self.lengths).tolist()
            outputs = [outputs[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        for row in np.flatnonzero(self.failed):
            outputs[row] = None
        return outputs


def _whole(values: NDArray[Any]) -> NDArray[Any]:
    if np.abs(values).max(initial=0) < 2**62:
        return values.astype(np.int64)
    return np.asarray(np.frompyfunc(int, 1, 1)(values))


def join(batches: Sequence[Batch], settings: int) -> Batch:
    """Batches of successive runs, each with all the settings, as one."""
    if len(batches) == 1:
        return batches[0]
    runs = sum(map(len, batches)) // settings

    def joined(field: str) -> NDArray[Any]:
        # Lanes lie along the last axis, as in the machine.
        parts = [getattr(batch, field).T for batch in batches]
        rows = [max(len(part) for part in parts)] * (parts[0].ndim - 1)
        whole = np.zeros((*rows, settings, runs), dtype=parts[0].dtype)
        start = 0
        for part in parts:
            count = part.shape[-1] // settings
            used = whole[: len(part)] if rows else whole
            used[..., start : start + count] = part.reshape(*part.shape[:-1], settings, count)
            start += count
        return whole.reshape(*rows, settings * runs).T

    arrays = {key: joined(key) for key in ("values", "lengths", "is_bool", "failed", "unfinished")}
    return Batch(
        type=batches[0].type,
        work=sum(batch.work for batch in batches),
        work_per_run=batches[0].work_per_run,
        **arrays,
    )
