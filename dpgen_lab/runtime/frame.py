"""The state of a group of runs that go through a program side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import lanes, limits
from .errors import RunError
from .lanes import Mask, Value

_POLL_EVERY = 16


@dataclass
class Frame:
    width: int
    variables: dict[str, Any]
    draw: Callable[[str, list[int]], Value]  # a site's standard noise at one visit
    iteration_limit: int
    patience: int  # iterations after which `try_alone` is called
    try_alone: Callable[[int], int]  # makes one lane's run alone, and counts its iterations
    scales: Mapping[str, float]  # in place of the program's own, by site
    check: Callable[[], None] | None = None
    record_failures: bool = False
    may_use_scalars: bool = False  # scalar code neither records failures nor tracks rounding

    visit: list[int] = field(default_factory=list)  # the iteration of each open loop
    constants: dict[int, Value] = field(default_factory=dict)
    iterations: int = 0
    work: int = 0  # passes over the lanes, roughly
    faults: int = 0  # undefined operations so far, those in idle lanes too
    running: Mask = None  # the lanes that have neither returned nor failed

    def __post_init__(self) -> None:
        self.failed: NDArray[np.bool_] = np.zeros(self.width, dtype=bool)
        self.unfinished = self.failed.copy()  # the failed lanes that met the iteration limit

    def still_running(self, mask: Mask) -> tuple[bool, Mask]:
        return (True, mask) if self.running is None else lanes.within(mask, self.running)

    def stop(self, mask: Mask) -> None:
        rest = np.zeros(self.width, dtype=bool) if mask is None else ~mask
        self.running = rest if self.running is None else self.running & rest

    def fail(self, broken: Any, mask: Mask, message: str, line: int) -> bool:
        """End the running lanes of `mask` that are `broken`. Says whether any lane at all is."""
        if not (broken.any() if type(broken) is np.ndarray else broken):
            return False
        self.faults += 1
        any_broken, mask = lanes.within(mask, broken)
        any_running, mask = self.still_running(mask)
        if any_broken and any_running:
            if not self.record_failures:
                raise RunError(message, line, self.iterations > self.iteration_limit)
            self.failed |= True if mask is None else mask
            self.stop(mask)
        return True

    def count_iteration(self, mask: Mask, line: int) -> None:
        self.iterations += 1
        if self.check is not None and self.iterations % _POLL_EVERY == 0:
            self.check()
        if self.iterations > self.iteration_limit:
            earlier = self.failed.copy()
            self.fail(True, mask, limits.endless_loop_message(self.iteration_limit), line)
            self.unfinished |= self.failed & ~earlier
        elif self.iterations > self.patience and self.may_use_scalars:
            # An endless loop reaches the limit far sooner in one lane than in thousands.
            needed = self.try_alone(0 if mask is None else int(mask.argmax()))
            self.patience = max(4 * self.patience, 2 * needed)
