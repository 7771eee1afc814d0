"""Noise that depends only on the seed, the site, the visit and the run."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...privacy.distributions import Distribution
from ..numbers.floats import FLOATS

_PERIOD = 2**128
_MOST_AHEAD = 64  # draws of one run that are made together, to spread the cost of calling NumPy


@lru_cache(maxsize=4096)
def _stride(label: str) -> int:
    return int.from_bytes(hashlib.blake2b(label.encode(), digest_size=16).digest()) | 1


class NoiseSource:
    """Each visit to a site reads its own far-apart stretch of one generator's sequence.

    So a run gets the same noise however the runs are grouped and whichever way the others branch.
    `visit` holds the iteration of each loop round the site. All draws are at scale 1.
    """

    def __init__(self, seed: int | None) -> None:
        self._bits = np.random.PCG64DXSM(seed)
        self._uniform = np.random.Generator(self._bits).random
        self._position = 0
        # By site: the run and outer iterations, and the draws from an inner iteration on.
        self._ahead: dict[str, tuple[tuple[int, list[int]], int, list[float]]] = {}

    def for_runs(
        self, site: str, distribution: Distribution, visit: Sequence[int], runs: range
    ) -> NDArray[np.float64]:
        self._seek(site, visit, runs.start, len(runs))
        return _drawn(distribution, self._uniform(len(runs)))

    def for_run(self, site: str, distribution: Distribution, visit: list[int], run: int) -> float:
        """The same number, made ahead while the site is visited at every iteration."""
        key, iteration = (run, visit[:-1]), visit[-1] if visit else 0
        made_for, first, numbers = self._ahead.get(site, (key, 0, []))
        place = iteration - first if made_for == key else -1
        if 0 <= place < len(numbers):
            return numbers[place]
        count = min(4 * place, _MOST_AHEAD) if place == len(numbers) > 0 else 1
        stride = _stride(f"{site} {len(visit) - 1}")
        self._seek(site, visit, run, count * stride)
        uniforms = []
        for _ in range(count):
            uniforms.append(self._uniform())
            self._bits.advance(stride - 1)
        made: list[float] = _drawn(distribution, np.array(uniforms)).tolist()
        self._ahead[site] = key, iteration, made
        return made[0]

    def for_rows(
        self, site: str, visit: Sequence[int], runs: range, rows: range
    ) -> NDArray[np.float64]:
        """Uniform numbers for a whole loop's coins, with rows down the array and runs across."""
        columns = []
        for run in runs:
            self._seek(f"rows of {site}", [*visit, run], rows.start, len(rows))
            columns.append(self._uniform(len(rows)))
        return np.column_stack(columns)

    def _seek(self, site: str, visit: Sequence[int], run: int, to_be_used: int) -> None:
        start = _stride(site) + run
        for depth, iteration in enumerate(visit):
            start += iteration * _stride(f"{site} {depth}")
        self._bits.advance((start - self._position) % _PERIOD)
        self._position = start + to_be_used


def _drawn(distribution: Distribution, uniforms: NDArray[np.float64]) -> NDArray[np.float64]:
    uniforms -= 0.5 - 2.0**-54  # symmetric about zero, and never zero
    uniforms *= 2
    drawn: NDArray[np.float64] = distribution.sampler(FLOATS, uniforms)
    return drawn
