"""An answer's error beside the synthesized answer's, on the same data and random numbers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..utility.error import ErrorMeter, run_errors
from .promise import Renaming, kept_promise
from .trials import supplied

# Runs on each data set. A close call gets more, as far as the work allows, and never the clock.
_RUNS = (500, 4_000, 32_000)
_FEWEST_RUNS = 30
_WORK = 3e8  # on each data set, as `Batch.work` counts
_CELLS = 1e6  # of output on each data set
_STANDARD_ERRORS = 3.5  # by which an answer must miss the goal, so that chance fails no one


@dataclass(frozen=True)
class Accuracy:
    ratio: float
    is_too_low: bool


class Yardstick:
    """The errors of one task's synthesized answer, which are worked out once for a class."""

    def __init__(self, task: t.Program, model: t.Program, typical: Mapping[str, Any]) -> None:
        self._model = _with_common_noise(model)
        self._meter = ErrorMeter(task, typical)
        self._model_errors: dict[int, NDArray[np.float64]] = {}
        self._inputs = [supplied(task, inputs) for inputs in self._meter.inputs]
        self._truths = [self._meter.sampler(task, inputs).batch(1) for inputs in self._inputs]
        self._as_it_is = kept_promise(task, task)

    @property
    def can_measure(self) -> bool:
        return not any(truth.failed.any() for truth in self._truths)

    def measure(
        self, answer: t.Program, renaming: Renaming, within: float, check: Callable[[], None]
    ) -> Accuracy:
        answer = _with_common_noise(answer)
        most = min(
            self._affordable(answer, renaming), self._affordable(self._model, self._as_it_is)
        )
        for runs in sorted({min(runs, most) for runs in _RUNS}):
            if runs not in self._model_errors:
                self._model_errors[runs] = self._errors(self._model, self._as_it_is, runs, check)
            ours, best = (
                self._errors(answer, renaming, runs, check),
                self._model_errors[runs],
            )
            if not np.isfinite(ours).all():
                return Accuracy(math.inf, is_too_low=True)
            excess = ours - within * best
            doubt = _STANDARD_ERRORS * excess.std() / math.sqrt(runs) + 1e-9 * best.mean()
            if abs(excess.mean()) > 2 * doubt:
                break
        ratio = ours.mean() / best.mean() if best.any() else math.inf if ours.any() else 1.0
        return Accuracy(float(ratio), is_too_low=bool(excess.mean() > doubt))

    def _affordable(self, program: t.Program, renaming: Renaming) -> int:
        """A power of two, so that a class of answers shares a few sets of the model's runs."""
        try:
            pilot = self._meter.sampler(program, renaming.inputs(self._inputs[0])).batch(8, 0)
        except (runtime.InputError, runtime.RunError):
            return _FEWEST_RUNS
        most = min(_WORK / max(pilot.work_per_run, 1), _CELLS / max(pilot.table.shape[1], 1))
        return max(int(2 ** math.floor(math.log2(max(most, 1)))), _FEWEST_RUNS)

    def _errors(
        self,
        program: t.Program,
        renaming: Renaming,
        runs: int,
        check: Callable[[], None],
    ) -> NDArray[np.float64]:
        """Each run's error, averaged over the data sets."""
        meter, errors = self._meter, []
        for seed, (inputs, truth) in enumerate(zip(self._inputs, self._truths, strict=True)):
            try:
                outputs = meter.sampler(program, renaming.inputs(inputs), check).batch(runs, seed)
            except (runtime.InputError, runtime.RunError):
                return np.full(runs, math.inf)
            outputs = renaming.outputs.applied(outputs)
            found = run_errors(outputs, truth, meter.is_choice, meter.may_stop_early)
            errors.append(found if meter.is_choice else np.where(outputs.failed, math.inf, found))
        return np.array(np.mean(errors, axis=0))


def _with_common_noise(program: t.Program) -> t.Program:
    """Names each draw by its place in the text, since its random numbers follow from its name."""
    seen: Counter[str] = Counter()

    def renamed(statement: t.Statement) -> t.Block:
        if not isinstance(statement, t.Draw):
            return (statement,)
        seen[statement.distribution] += 1
        name = f"{statement.distribution} {seen[statement.distribution]}"
        return replace(statement, target=name), t.Assign(statement.target, t.Name(name))

    return replace(program, body=walk.numbered(walk.map_statements(program.body, renamed)))
