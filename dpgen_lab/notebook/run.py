"""What a cell asks for, and the state of one run of it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..cli.flags import OBJECT_OPTIONS, OPTIONS, flag_of, flags_for
from ..events import Event, Notice, RoundFinished, SketchReady, StageStarted, SwarmProgress

if TYPE_CHECKING:
    from ..marking.exercise import Exercise
    from ..render.gutter import Gutter
    from ..results.mechanism import Mechanism
    from ..results.result import Repair, Result


@dataclass(frozen=True)
class Request:
    """A cell, as the magic understood it."""

    name: str  # the variable that takes the result
    gutter: Gutter  # has the text and the program
    goal: Exercise
    check: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # with the defaults of %config
    defaults: Mapping[str, Any] = field(default_factory=dict)  # those of %config alone
    variables: Mapping[str, str] = field(default_factory=dict)  # flag: the variable it named
    namespace: Mapping[str, Any] = field(default_factory=dict, repr=False)  # the user's variables
    data: Mapping[str, Any] | None = None
    repair: bool = False
    notices: tuple[str, ...] = ()

    def flags(self) -> list[str]:
        """The flags for the plain options that differ from what a bare cell would use."""
        return flags_for(
            {
                name: value
                for name, value in self.options.items()
                if name not in OBJECT_OPTIONS
                and value != self.defaults.get(name, OPTIONS[name].default)
            }
        )

    def lifted_defaults(self) -> list[str]:
        """The options that %config sets and this request does not, which no flag can say."""
        return [
            name
            for name, value in self.defaults.items()
            if name not in self.options and flags_for({name: value})
        ]

    def magic_line(self) -> str:
        named = [word for flag, name in self.variables.items() for word in (flag_of(flag), name)]
        modes = ["--check"] * self.check + ["--repair"] * self.repair
        if self.goal.max_noise is not None:
            modes += ["--max-noise", f"{self.goal.max_noise:g}"]
        if self.goal.within is not None:
            modes += ["--within", f"{self.goal.within:g}"]
        return " ".join(["%%dpgen", self.name, *modes, *self.flags(), *named])


@dataclass(eq=False)
class CellRun:
    """One search. Its own thread only appends to it, so any thread may read it."""

    request: Request
    number: int = 1
    result: Result | None = None
    repair: Repair | None = None
    repair_sought: bool = False
    error: str | None = None  # why there is no result
    stages: list[str] = field(default_factory=lambda: ["parse"])
    sketch: SketchReady | None = None
    rounds: list[RoundFinished] = field(default_factory=list)
    swarm: list[SwarmProgress] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)

    def perform(
        self, stop: threading.Event | None, listener: Callable[[Event], None] | None = None
    ) -> Result:
        """The caller stores the result, so that a run never ends in the middle of a frame."""

        def on_event(event: Event) -> None:
            self.record(event)
            if listener is not None:
                listener(event)

        request = self.request
        options = {**request.options, "on_event": on_event, "stop": stop}
        result = request.goal.solve(
            request.gutter.source, request.namespace, request.check, may_run=True, **options
        )
        if self.request.repair and result.mechanism is None and result.stopped is None:
            self.seek_repair(result, stop)
        return result

    def seek_repair(self, result: Result, stop: threading.Event | None) -> None:
        if result.mode == "check":
            self.repair = result.repair(stop=stop)
            self.repair_sought = self.repair is not None or not (stop and stop.is_set())

    def record(self, event: Event) -> None:
        match event:
            case StageStarted():
                self.stages.append(event.stage)
            case SketchReady():
                self.sketch = event
            case RoundFinished():
                self.rounds.append(event)
            case SwarmProgress():
                self.swarm.append(event)
            case Notice():
                self.notices.append(event.text)

    @property
    def running(self) -> bool:
        return self.result is None and self.error is None

    @property
    def is_unsolved(self) -> bool:
        """In an exercise, shifts and costs are held back, since the scales follow from them."""
        return self.request.goal.is_set and not (self.result and self.result.status == "verified")

    @property
    def mechanism(self) -> Mechanism | None:
        return self.result.mechanism if self.result else None

    @property
    def elapsed(self) -> float:
        return self.result.elapsed if self.result else time.monotonic() - self.started
