"""The state of a run of a whole program, and all that a way of running decides for itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from ...language import tree as t
from ...privacy.distributions import Distribution
from ..errors import RunError
from ..numbers.exact import Numbers, Value
from .environment import Environment, Mask
from .passes import Pass

LONG_LISTS = "the program's lists grow too long"


class ProgramRun(Environment, ABC):
    def __init__(
        self,
        numbers: Numbers,
        types: Mapping[str, t.Type],
        inputs: Mapping[str, Any],
        iteration_limit: int,
    ) -> None:
        blanks: dict[str, Any] = {
            name: [] if kind.is_list else False if kind.scalar == "bool" else 0
            for name, kind in types.items()
        }
        super().__init__(numbers, {**blanks, **inputs})
        self.iteration_limit = iteration_limit
        self.scales: Mapping[str, Value] = {}  # in place of the program's own, by site
        self.visit: list[int] = []  # the iteration of each open loop
        self.turns = 0  # iterations of all loops
        self.iterations = 0  # of those that might not end
        self.work = 0  # operations on all the lanes, roughly
        self.running: Mask = None  # the lanes that have neither returned nor failed

    @abstractmethod
    def noise(self, site: str, distribution: Distribution) -> Value:
        """A draw at scale 1."""

    @abstractmethod
    def at_once(self, loop: Pass, mask: Mask) -> bool:
        """Makes all the passes of a loop in one, or changes nothing and gives False."""

    @abstractmethod
    def may_watch(self, is_public: bool) -> bool:
        """Whether a loop may be ended because some variables repeat their values."""

    def pause(self, mask: Mask, line: int, turns: int) -> None:
        """Called every few iterations, with those of the innermost loop."""

    def fail_as_endless(self, mask: Mask, line: int) -> None:
        message = (
            f"this loop does not end within {self.iteration_limit:,} iterations, the limit for one "
            "run; check that its condition becomes false"
        )
        self.fail(True, mask, RunError(message, line, is_endless=True))

    def stop(self, mask: Mask) -> None:
        """These lanes have returned."""
        rest = False if mask is None else ~mask
        self.running = rest if self.running is None else self.running & rest

    def append(self, name: str, item: Value, mask: Mask) -> None:
        self.variables[name].append(item)

    def store(self, name: str, index: Value, item: Value, mask: Mask) -> None:
        self.variables[name][index] = item

    def fill(self, name: str, size: Value, mask: Mask) -> None:
        """Make a list so many zeros."""
        try:
            self.variables[name] = [0] * size
        except (MemoryError, OverflowError, TypeError):  # the last for a huge interval
            raise RunError(LONG_LISTS) from None

    def copy(self, name: str, source: str, mask: Mask) -> None:
        items = self.variables[source]
        self.variables[name] = list(items) if type(items) is list else items.cells()
