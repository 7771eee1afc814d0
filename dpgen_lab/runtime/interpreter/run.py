"""The state of a run, and all that a way of running decides for itself.

A run may stand for many at once, one to a lane. A truth value is then an array, and a mask picks
the lanes that a statement is for. The mask `None` picks them all.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...language import tree as t
from ...privacy.distributions import Distribution
from ..errors import RunError
from ..numbers.exact import Numbers, Value

if TYPE_CHECKING:
    from .passes import Pass

Mask = Any


class Run:
    """By itself, one run with no noise. A list that the program builds is a Python list."""

    def __init__(
        self, numbers: Numbers, variables: dict[str, Any], iteration_limit: int = 0
    ) -> None:
        self.numbers = numbers
        self.variables = variables
        self.iteration_limit = iteration_limit
        self.constants: dict[int, Value] = {}
        self.scales: Mapping[str, Value] = {}  # in place of the program's own, by site
        self.visit: list[int] = []  # the iteration of each open loop
        self.turns = 0  # iterations of all loops
        self.iterations = 0  # of those that might not end
        self.work = 0  # operations on all the lanes, roughly
        self.faults = 0  # undefined operations so far, those in idle lanes too
        self.running: Mask = None  # the lanes that have neither returned nor failed

    def fail(self, broken: Value, mask: Mask, error: RunError) -> None:
        """End the lanes of `mask` that are `broken`."""
        if broken:
            raise error

    def fail_as_endless(self, mask: Mask, line: int) -> None:
        message = (
            f"this loop does not end within {self.iteration_limit:,} iterations, the limit for one "
            "run; check that its condition becomes false"
        )
        self.fail(True, mask, RunError(message, line, is_endless=True))

    def stop(self, mask: Mask) -> None:
        """These lanes have returned."""
        self.running = False

    def pause(self, mask: Mask, line: int, turns: int) -> None:
        """Called every few iterations, with those of the innermost loop."""

    def may_watch(self, is_public: bool) -> bool:
        """Whether a loop may be ended because these variables repeat their values."""
        return True

    def noise(self, site: str, distribution: Distribution) -> Value:
        """A draw at scale 1."""
        raise NotImplementedError

    def at_once(self, loop: Pass, mask: Mask) -> bool:
        """Makes all the passes of a loop in one, or changes nothing and gives False."""
        return False

    def length(self, name: str) -> Value:
        return len(self.variables[name])

    def read(self, name: str, index: Value, column: str) -> Value:
        items = self.variables[name]
        return items[index] if type(items) is list else items.cell(index, column)

    def append(self, name: str, item: Value, mask: Mask) -> None:
        self.variables[name].append(item)

    def store(self, name: str, index: Value, item: Value, mask: Mask) -> None:
        self.variables[name][index] = item

    def fill(self, name: str, size: Value, mask: Mask) -> None:
        """Make a list so many zeros."""
        self.variables[name] = [0] * size

    def copy(self, name: str, source: str, mask: Mask) -> None:
        items = self.variables[source]
        self.variables[name] = list(items) if type(items) is list else items.cells()


def initial_variables(types: Mapping[str, t.Type], inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: inputs.get(name, [] if kind.is_list else False if kind.scalar == "bool" else 0)
        for name, kind in types.items()
    }
