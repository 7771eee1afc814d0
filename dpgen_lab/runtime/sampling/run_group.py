"""A group of runs that go through a program side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...language import tree as t
from ...privacy.distributions import Distribution
from .. import limits
from ..errors import RunError
from ..inputs.columns import Rows
from ..interpreter.environment import Mask
from ..interpreter.passes import Pass, StepInstead
from ..interpreter.run import ProgramRun
from ..interpreter.statements import CompiledProgram, within
from ..numbers.exact import Value
from ..numbers.floats import FLOATS, NEAREST, Rounded, is_truth, taken
from .lists import LaneList, TooManyLanes, stacked
from .noise import NoiseSource
from .passes import make_all_passes

# How far rounding is followed, so that what would tie in exact arithmetic still does: through the
# inputs alone, which is the quickest; through the settings too; or even through the noise.
Ties = Literal["inputs", "settings", "noise"]

_PATIENCE = 2_000  # iterations before one lane is run alone
_GROWING_PATIENCE = 4  # times longer, each time that the lane ends


@dataclass(frozen=True)
class Setup:
    """What all the groups of one sampler have in common. `Sampler` explains the fields."""

    program: CompiledProgram
    inputs: Mapping[str, Any]
    scales: Mapping[str, Value]
    iteration_limit: int
    check: Callable[[], None] | None
    record_failures: bool
    ties: Ties


class RunGroup(ProgramRun):
    """Lane `p * len(runs) + r` makes run r under setting p of the parameters in `settings`."""

    def __init__(
        self,
        setup: Setup,
        settings: Mapping[str, NDArray[np.float64]],
        source: NoiseSource,
        runs: range,
    ) -> None:
        self._copies = max(map(len, settings.values()), default=1)
        self.width = len(runs) * self._copies
        varying: dict[str, Value] = {
            name: np.repeat(values, len(runs)) if self._copies > 1 else values.item()
            for name, values in settings.items()
        }
        if setup.ties != "inputs":
            varying = {name: Rounded(value, NEAREST) for name, value in varying.items()}
        super().__init__(
            FLOATS, setup.program.types, {**setup.inputs, **varying}, setup.iteration_limit
        )
        self.scales = setup.scales
        self.failed: NDArray[np.bool_] = np.zeros(self.width, dtype=bool)
        self.unfinished = self.failed.copy()  # the failed lanes that met the iteration limit
        self.row_work = 0  # operations on single numbers, in loops that were made at once
        self._setup, self._settings, self._source, self._runs = setup, settings, source, runs
        self._patience = _PATIENCE
        self._is_in_pass = False
        self._stacks: dict[str, Value] = {}  # of lists that are the same in every lane
        room = limits.MAX_LIST_CELLS // max(len(setup.program.built_lists), 1)
        self._most_rows = room // self.width if self.width > 1 else limits.MAX_OUTPUT_VALUES

    def execute(self) -> RunGroup:
        with np.errstate(all="ignore"):
            self._setup.program.run(self, None)
        return self

    def fail(self, broken: Value, mask: Mask, error: RunError) -> None:
        if not np.any(broken):
            return
        self.faults += 1
        any_broken, mask = within(mask, broken)
        any_running, mask = within(mask, self.running)
        if not (any_broken and any_running):
            return
        if self._is_in_pass:
            raise StepInstead
        if not self._setup.record_failures:
            raise error
        self.failed |= True if mask is None else mask
        if error.is_endless:
            self.unfinished |= True if mask is None else mask
        self.stop(mask)

    def may_watch(self, is_public: bool) -> bool:
        return True

    def pause(self, mask: Mask, line: int, turns: int) -> None:
        if self._setup.check is not None:
            self._setup.check()
        if turns > self.iteration_limit:
            self.fail_as_endless(mask, line)
        elif self.turns > self._patience and self.width > 1 and not self._setup.record_failures:
            # An endless loop reaches the limit far sooner in one lane than in thousands.
            setting, run = divmod(0 if mask is None else int(mask.argmax()), len(self._runs))
            own = {name: values[setting : setting + 1] for name, values in self._settings.items()}
            alone = RunGroup(self._setup, own, self._source, self._runs[run : run + 1]).execute()
            self._patience = _GROWING_PATIENCE * max(self._patience, alone.turns)

    def noise(self, site: str, distribution: Distribution) -> Value:
        drawn: Value
        if len(self._runs) == 1:
            drawn = self._source.for_run(site, distribution, self.visit, self._runs.start)
        else:
            drawn = self._source.for_runs(site, distribution, self.visit, self._runs)
            drawn = np.tile(drawn, self._copies) if self._copies > 1 else drawn
        return Rounded(drawn, NEAREST) if self._setup.ties == "noise" else drawn

    def _uniforms(self, site: str, rows: range) -> Value:
        return np.tile(self._source.for_rows(site, self.visit, self._runs, rows), self._copies)

    def at_once(self, loop: Pass, mask: Mask) -> bool:
        if any(self._holds_truths(each.target) for each in loop.additions if each.key):
            return False  # they become numbers only where a row adds to them
        self._is_in_pass = True
        try:
            with np.errstate(under="raise"):  # which no bound on rounding would cover
                self.row_work += make_all_passes(
                    self, loop, mask, self.width, self._setup.check, self._uniforms
                )
        except (StepInstead, FloatingPointError):
            return False
        finally:
            self._is_in_pass = False
        return True

    def length(self, name: str) -> Value:
        items = self.variables[name]
        return items.length() if type(items) is LaneList else len(items)

    def read(self, name: str, index: Value, column: str) -> Value:
        items = self.variables[name]
        if type(items) is LaneList:
            return items.read(index)
        if type(index) is int:
            return items[index] if type(items) is list else items.cell(index, column)
        if isinstance(items, Rows):
            if self._is_in_pass and not items.fits_floats(column):
                raise StepInstead
            return taken(items.in_floats(column), index)
        if name not in self._stacks:
            self._stacks[name] = stacked(items, self._type(name).scalar == "bool")
        if self._stacks[name] is None:
            return self.by_lane(name).read(index)
        return taken(self._stacks[name], index)

    def append(self, name: str, item: Value, mask: Mask) -> None:
        if (items := self._to_change(name, mask)) is None:
            self.by_lane(name).append(item, mask)
        elif len(items) < self._most_rows:
            items.append(item)
        else:
            raise TooManyLanes

    def store(self, name: str, index: Value, item: Value, mask: Mask) -> None:
        if type(index) is int and (items := self._to_change(name, mask)) is not None:
            items[index] = item
        else:
            self.by_lane(name).store(index, item, mask)

    def fill(self, name: str, size: Value, mask: Mask) -> None:
        self._stacks.pop(name, None)
        if mask is not None or type(size) is not int:
            self.by_lane(name).fill(size, mask)
        elif size > self._most_rows:
            raise TooManyLanes
        else:
            super().fill(name, size, mask)

    def copy(self, name: str, source: str, mask: Mask) -> None:
        self._stacks.pop(name, None)
        if mask is None and type(self.variables[source]) is not LaneList:
            super().copy(name, source, mask)
        else:
            self.by_lane(name).copy(self._with_lanes(source), mask)

    def _holds_truths(self, name: str) -> bool:
        items = self.variables[name]
        return bool(items.flags.any()) if type(items) is LaneList else any(map(is_truth, items))

    def by_lane(self, name: str) -> LaneList:
        """A built list, which from now on has its own items in each lane."""
        items = self.variables[name] = self._with_lanes(name)
        return items

    def _with_lanes(self, name: str) -> LaneList:
        items = self.variables[name]
        if type(items) is LaneList:
            return items
        plain = items.cells() if isinstance(items, Rows) else items
        return LaneList(plain, self.width, self._type(name).scalar == "bool", self._most_rows)

    def _to_change(self, name: str, mask: Mask) -> list[Value] | None:
        """The list, if it is a Python list and can stay one."""
        if self._stacks:
            self._stacks.pop(name, None)
        items = self.variables[name]
        return items if mask is None and type(items) is list else None

    def _type(self, name: str) -> t.Type:
        return self._setup.program.types[name]
