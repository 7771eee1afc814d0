"""Scores many settings of a mechanism's scales at once, under the user's utility."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...language import tree as t
from ...logic import terms as T
from ...logic.compiled import Floats
from ...logic.terms import Term
from ...sketch.names import Names
from ..common.candidates import SketchTask
from ..common.context import SearchContext
from ..common.swarm import SwarmRun, minimise

# Particles, iterations and runs: for a first look at a sketch, and for tuning it. An iteration
# costs about the same for few runs as for a thousand, so a swarm is wide and brief.
_ROUGH, _THOROUGH = (48, 1, 50), (24, 8, 200)


class Scorer:
    """Each of `dials` is a public symbol that every particle sets for itself."""

    def __init__(self, task: SketchTask, context: SearchContext, count: int) -> None:
        self._task, self._context, self._utility = task, context, task.options.utility
        self.is_rough = task.rough
        names = Names(task.sketch.program)
        self.dials: list[Term] = [T.symbol("public", names.numbered("dial")) for _ in range(count)]
        self._size, self._iterations, runs = _ROUGH if task.rough else _THOROUGH
        self._runs = min(runs, self._utility.runs)

    def of_settings(self, program: t.Program, settings: Floats, *, in_full: bool = False) -> Floats:
        """Every setting meets the same random numbers, so that their scores compare."""
        names = [dial.data[1] for dial in self.dials]
        dials = tuple(t.Parameter(name, t.Type("real")) for name in names)
        return self._scores(
            replace(program, parameters=program.parameters + dials),
            dict(zip(names, settings.T, strict=True)),
            in_full,
        )

    def of_program(self, program: t.Program) -> float:
        return float(self._scores(program, None, in_full=True)[0])

    def _scores(self, program: t.Program, dials: dict[str, Floats] | None, in_full: bool) -> Floats:
        runs = self._runs
        if in_full:
            runs = min(5 * runs, self._utility.runs) if self._task.rough else self._utility.runs
        return self._utility.scores(  # type: ignore[no-any-return]
            program,
            self._task.source,
            lane_values=dials,
            ties="settings" if in_full else "inputs",  # a swarm lands on no round number
            runs=runs,
            seed=self._task.options.seed,
            check=self._context.watch.check,
        )

    def best_position(
        self,
        program: t.Program,
        low: Floats,
        high: Floats,
        settings: Callable[[Floats], Floats],
        starts: Floats,
    ) -> Floats:
        size = min(self._size, self._task.options.swarm_size)
        run = SwarmRun(
            "utility", low, high, size, self._iterations, shown=float.__neg__, starts=starts
        )
        return minimise(
            self._context, run, lambda swarm: -self.of_settings(program, settings(swarm))
        )[0]
