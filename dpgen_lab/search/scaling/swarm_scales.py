"""search="swarm": a swarm seeks the whole coefficients of the scales."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...logic.compiled import Floats
from ..common.context import SearchContext
from ..common.swarm import SwarmRun, minimise, whole_number_box
from .split import Split

_RESTARTS = 24  # three swarms in four settle early, and a fresh one takes milliseconds


def swarm_scales(
    context: SearchContext,
    split: Split,
    ranges: list[list[range]],
    values: list[Floats],
    ceiling: float,
) -> list[Sequence[int]] | None:
    """Whole coefficients for each site's scale that fit at every point of the split."""
    if not all(own and all(own) for own in ranges):
        return None
    ends = np.cumsum([len(own) for own in ranges])[:-1]
    low, high = whole_number_box([(r.start, r.stop - 1) for own in ranges for r in own])
    least = 2 * float(split.weights @ split.optimum() ** 2) or 1.0

    def measure(swarm: Floats) -> tuple[Floats, Floats]:
        rows = np.split(np.round(swarm), ends, axis=1)
        scales = np.stack([own @ value for own, value in zip(rows, values, strict=True)], axis=-1)
        costs = split.usage.T / np.maximum(scales, 1e-9)
        excess = np.maximum((costs @ split.runs.T).max(axis=(1, 2)) - 1 - 1e-12, 0)
        return 2 * scales[:, 0] ** 2 @ split.weights, excess

    def cost(swarm: Floats) -> Floats:
        noise, excess = measure(swarm)
        return np.asarray(noise + np.where(excess > 0, 1e3 * least * (1 + np.log1p(excess)), 0))

    runs = [minimise(context, SwarmRun("scale", low, high), cost) for _ in range(_RESTARTS)]
    position = min(runs, key=lambda run: run[1])[0]
    noise, excess = measure(position[None])
    if excess[0] > 0 or noise[0] > 2 * ceiling:
        return None
    return [[int(c) for c in row] for row in np.split(np.round(position), ends)]
