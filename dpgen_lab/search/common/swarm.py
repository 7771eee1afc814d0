"""Steps a pyswarms swarm without touching logging, files or NumPy's global random state."""

from __future__ import annotations

import logging.config
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from random import Random
from types import FunctionType, SimpleNamespace
from typing import Any, Literal, Protocol

import numpy as np

from ...events import SwarmProgress
from ...logic.compiled import Floats
from ...logic.solver import Watch
from ...options import Options
from .context import Emit

_importing = threading.Lock()
_ITERATIONS_A_REPORT = 5


@cache
def _backend() -> Any:
    # On import, pyswarms replaces the root logger's handlers with one that writes report.log.
    with _importing:
        configure = logging.config.dictConfig
        logging.config.dictConfig = lambda config: None
        try:
            from pyswarms import backend
        finally:
            logging.config.dictConfig = configure
    return backend


def _drawing_from(function: Any, generator: np.random.Generator) -> Any:
    """A pyswarms function that takes its random numbers from `generator`."""
    scope = {**function.__globals__, "np": SimpleNamespace(random=generator)}
    return FunctionType(function.__code__, scope, argdefs=function.__defaults__)


class SwarmOwner(Protocol):
    """What a swarm needs of the search that runs it."""

    options: Options
    rng: Random
    watch: Watch

    @property
    def emit(self) -> Emit: ...


@dataclass(frozen=True)
class SwarmRun:
    """One run of a swarm. Sizes that are left out come from the options."""

    role: Literal["counterexample", "alignment", "scale", "utility"]
    low: Floats
    high: Floats
    size: int | None = None
    iterations: int | None = None
    patience: Callable[[float], int] | None = None  # by the best cost so far
    shown: Callable[[float], float] = float  # the best cost, as the dashboard should plot it
    starts: Floats | None = None  # positions that some of the particles start from


def minimise(
    context: SwarmOwner, run: SwarmRun, cost: Callable[[Floats], Floats]
) -> tuple[Floats, float]:
    """The position with the least cost, and that cost. `cost` takes the whole swarm at once."""
    backend, options = _backend(), context.options
    generator = np.random.default_rng(context.rng.getrandbits(64))
    compute_velocity = _drawing_from(backend.compute_velocity, generator)
    shape = (run.size or options.swarm_size, len(run.low))
    position = generator.uniform(run.low, run.high, shape)
    if run.starts is not None:
        position[: len(run.starts)] = run.starts[: len(position)]
    swarm = backend.Swarm(
        position=position,
        velocity=generator.uniform(-0.1, 0.1, shape) * (run.high - run.low),
        options={
            "w": options.swarm_inertia,
            "c1": options.swarm_cognitive,
            "c2": options.swarm_social,
        },
        pbest_pos=position,
        pbest_cost=np.full(len(position), np.inf),
    )
    span, flat = run.high - run.low, 0
    iterations = min(run.iterations or options.swarm_iterations, options.swarm_iterations)
    for iteration in range(iterations):
        context.watch.check()
        swarm.current_cost = np.nan_to_num(cost(swarm.position), nan=1e300, posinf=1e300)
        swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
        leader = int(np.argmin(swarm.pbest_cost))
        best = float(swarm.pbest_cost[leader])
        flat = 0 if best < swarm.best_cost - 1e-9 * abs(best) else flat + 1
        swarm.best_pos, swarm.best_cost = swarm.pbest_pos[leader], best
        patience = run.patience(best) if run.patience else options.swarm_patience
        is_last = flat >= patience or iteration == iterations - 1
        if is_last or flat == 0 or iteration % _ITERATIONS_A_REPORT == 0:
            context.emit(SwarmProgress(run.role, iteration, run.shown(best)))
        if is_last:
            break
        swarm.velocity = compute_velocity(swarm, None, lambda v, *_, **__: np.clip(v, -span, span))
        bounds = (run.low, run.high)
        swarm.position = backend.compute_position(swarm, bounds, lambda p, b: np.clip(p, *b))
    return swarm.best_pos, swarm.best_cost


def whole_number_box(ranges: list[tuple[int, int]]) -> tuple[Floats, Floats]:
    """Bounds within which each whole number of the ranges is as likely to be rounded to."""
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    return low - 0.499, high + 0.499
