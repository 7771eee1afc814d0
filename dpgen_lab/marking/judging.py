"""One answer taken through an exercise: its promise, its output, its proof and its error."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..language import tree as t
from ..language import walk
from ..logic.solver import Stopped
from ..options import Options
from ..render.hints import reason_without_remedy
from ..results.marks import Mark
from ..results.mechanism import Mechanism
from ..results.result import Interrupted, Result
from ..utility.made_up import typical_budget
from .gains import Gains
from .meaning import compare
from .programs import solve
from .promise import BrokenPromise, Renaming, kept_promise
from .task import Task

if TYPE_CHECKING:
    from .exercise import Exercise

_OTHER_OUTPUT = "With its noise taken away, it does not give the task's output."
_OTHER_AVERAGE = "On average over its coins, it does not give the task's output."
_STOPPED = "Marking was stopped before it finished; run it again to go on."
_TIMED_OUT = "It could not be compared with the task in time; try a longer timeout."


class Judge:
    def __init__(
        self,
        exercise: Exercise,
        source: str,
        namespace: Mapping[str, Any],
        check: bool,
        options: Mapping[str, Any],
    ) -> None:
        self._exercise, self._namespace, self._check = exercise, namespace, check
        self._keywords, self._options = dict(options), Options.from_keywords(options)
        self._answer = exercise.read(source, namespace)
        self._mark = Mark(max_noise=exercise.max_noise, within=exercise.within)
        kept = replace(self._options, on_event=None, stop=None)
        self._unproved = Result("", source, self._answer, "check", options=kept, mark=self._mark)
        self._deadline = float("inf")

    def result(self) -> Result:
        started = time.monotonic()
        try:
            task = self._exercise.prepared(self._keywords)
            result = self._proved(None) if task is None else self._against(task)
        except Stopped:
            if self._is_stopped():
                result = replace(self._unproved, reason=_STOPPED, stopped="stop")
            else:
                result = replace(self._unproved, reason=_TIMED_OUT, stopped="timeout")
        except KeyboardInterrupt:  # a proof alone must not read as a pass
            raise Interrupted(replace(self._unproved, reason=_STOPPED, stopped="stop")) from None
        return replace(result, elapsed=time.monotonic() - started)

    def _against(self, task: Task) -> Result:
        try:
            renaming = kept_promise(self._answer, task.program)
        except BrokenPromise as broken:
            return replace(self._unproved, reason=str(broken), mark=Mark(is_mismatch=True))
        self._start_clock()
        found = compare(self._answer, task.program, renaming, task.typical, self._watch)
        if found.difference is not None:
            mark = Mark(is_mismatch=True, difference=found.difference)
            reason = _OTHER_AVERAGE if found.is_on_average else _OTHER_OUTPUT
            return replace(self._unproved, reason=reason, mark=mark)
        self._mark = replace(
            self._mark,
            agreements=found.agreements,
            is_on_average=found.is_on_average,
            is_off_centre=found.is_off_centre,
        )
        # Typical values of the answer's own would move the goal.
        stated = {
            name: task.budget[name] for name, _ in self._answer.typical if name in task.budget
        }
        self._keywords["typical"] = renaming.typical(task.typical | stated)
        result = self._proved(task)
        return self._with_error(result, task, renaming)

    def _proved(self, task: Task | None) -> Result:
        result = solve(self._unproved.source, self._namespace, self._check, **self._keywords)
        mark = self._mark
        if result.mechanism is not None and (mark.max_noise is not None or mark.within is not None):
            mark = self._with_noise(result.mechanism, task)
        # The best attempt at a proof is held back, as its shifts are the answer.
        return replace(result, reason=reason_without_remedy(result), counterexample=None, mark=mark)

    def _with_noise(self, mechanism: Mechanism, task: Task | None) -> Mark:
        gains, unit = _gains(mechanism.program, mechanism.typical), 1.0
        # A goal is copied from the synthesized answer's figure, which leaves out its own gains.
        if task and gains.largest > 1 and (model := task.model(self._options.stop)):
            unit = _gains(model, task.typical).largest
        merges = task is not None and _fills_a_list(task.program)
        budget = typical_budget(mechanism.program, mechanism.typical)
        return replace(
            self._mark,
            noise=gains.noise(mechanism.scales(mechanism.typical, **budget), unit, merges),
            magnified=tuple(site for site, gain in gains.of.items() if gain > unit),
        )

    def _with_error(self, result: Result, task: Task, renaming: Renaming) -> Result:
        if result.mechanism is None or result.mark is None or result.mark.within is None:
            return result
        self._start_clock()
        found = task.yardstick().measure(
            result.mechanism.program, renaming, result.mark.within, self._watch
        )
        mark = replace(result.mark, error_ratio=found.ratio, has_too_much_error=found.is_too_low)
        return replace(result, mark=mark)

    def _start_clock(self) -> None:
        self._deadline = time.monotonic() + self._options.timeout

    def _is_stopped(self) -> bool:
        return self._options.stop is not None and self._options.stop.is_set()

    def _watch(self) -> None:
        if time.monotonic() > self._deadline or self._is_stopped():
            raise Stopped


def _gains(program: t.Program, typical: Mapping[str, Any]) -> Gains:
    return Gains(program, {**typical, **typical_budget(program, typical)})


def _fills_a_list(task: t.Program) -> bool:
    """Whether its outputs come from a loop, and are not written out one by one."""
    outside_loops = tuple(each for each in task.body if not isinstance(each, t.While))
    is_written_out = any(isinstance(e, t.Append) for e in walk.expressions_in(outside_loops))
    return task.output_type.is_list and not is_written_out
