"""Running a program many times, in groups that fit in memory."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...language import tree as t
from .. import limits
from ..errors import RunError
from ..inputs.checking import budget_values, read_inputs
from ..inputs.columns import Rows
from ..interpreter.run import LONG_LISTS
from ..interpreter.statements import compiled
from ..numbers.floats import floats
from .batch import Batch, join
from .lists import TooManyLanes
from .noise import NoiseSource
from .options import check_runs, checked_scales, checked_settings
from .replay import ends_in_error
from .run_group import RunGroup, Setup, Ties

_WIDTH = 16_000  # lanes: enough to hide Python's overhead, and few enough to stay in the cache
_OVERHEAD = 3_000  # lanes that take NumPy as long as one call from Python does
_FEW_RUNS = 3  # are quicker one by one, with no arrays


def sample(
    program: t.Program,
    inputs: Mapping[str, Any],
    epsilon: Any = None,
    runs: int = 1,
    seed: int | None = None,
    **options: Any,
) -> list[Any]:
    """The outputs of `runs` runs, as plain Python values. `Sampler` explains the keywords."""
    sampler = Sampler(program, inputs, epsilon, **options)
    for sentence in sampler.repairs:
        warnings.warn(sentence, stacklevel=3)
    return sampler.outputs(runs, seed)


def run_batch(
    program: t.Program,
    inputs: Mapping[str, Any],
    epsilon: Any = None,
    runs: int = 1,
    seed: int | None = None,
    **options: Any,
) -> Batch:
    """Like `sample`, but the outputs stay in arrays."""
    return Sampler(program, inputs, epsilon, **options).batch(runs, seed)


class Sampler:
    """A program with checked inputs, ready to be run.

    `lane_values` gives P settings of some public real parameters, and every run is made under each
    with the same standard noise. `scales` replaces the scales of the sites that it names, 0 being
    no noise. `check` is called often, and may raise. With `record_failures`, a run that ends in an
    error is marked and the rest go on. A part of the budget that the bound does not name is
    ignored.
    """

    def __init__(
        self,
        program: t.Program,
        inputs: Mapping[str, Any],
        epsilon: Any = None,
        *,
        delta: Any = None,
        rho: Any = None,
        lane_values: Mapping[str, ArrayLike] | None = None,
        scales: Mapping[str, float] | None = None,
        check: Callable[[], None] | None = None,
        record_failures: bool = False,
        ties: Ties = "settings",
        iteration_limit: int | None = None,
    ) -> None:
        self._output = program.output
        self._lane_values = checked_settings(program, lane_values or {})
        self.settings = max(map(len, self._lane_values.values()), default=1)
        budget = budget_values(program, epsilon, delta, rho)
        values = read_inputs(program, inputs, budget, supplied=self._lane_values)
        lists = [value for value in values.values() if isinstance(value, Rows)]
        self.repairs = [rows.repairs for rows in lists if rows.repairs]  # for a warning
        self._size = sum(map(len, lists))
        self._setup = Setup(
            compiled(program),
            values,
            checked_scales(program, scales or {}),
            iteration_limit or limits.iteration_limit(self._size),
            check,
            record_failures,
            ties,
        )

    def outputs(self, runs: int, seed: int | None = None) -> list[Any]:
        """The runs as plain Python values."""
        check_runs(runs, seed)
        width = _WIDTH if runs > _FEW_RUNS else 1
        batches = _within_output_limit(self._batches(int(runs), NoiseSource(seed), width), runs)
        return [output for batch in batches for output in batch.to_list()]

    def batch(self, runs: int, seed: int | None = None) -> Batch:
        parts = _within_output_limit(self.batches(runs, seed), runs * self.settings)
        return join(list(parts), self.settings)

    def batches(self, runs: int, seed: int | None = None) -> Iterator[Batch]:
        """The runs in groups that fit in memory. The grouping has no effect on the outputs."""
        check_runs(runs, seed)
        return self._batches(int(runs), NoiseSource(seed), _WIDTH)

    def fails_exactly(self, run: int, seed: int) -> bool:
        """Whether one of the runs ends in an error without rounding, too. It has the same noise."""
        return ends_in_error(self._setup, NoiseSource(seed), run)

    def _batches(self, runs: int, noise: NoiseSource, width: int) -> Iterator[Batch]:
        done, step = 0, max(width // self.settings, 1)
        while done < runs:
            group = range(done, min(done + step, runs))
            if self._setup.check is not None:
                self._setup.check()
            try:
                batch = self._batch(
                    RunGroup(self._setup, self._lane_values, noise, group).execute()
                )
            except TooManyLanes:
                if len(group) == 1:
                    raise RunError(f"{LONG_LISTS} to sample") from None
                room = limits.MAX_LIST_CELLS // len(self._setup.program.built_lists)
                step = max(min(len(group) // 2, room // (self.settings * (self._size + 1))), 1)
                continue
            done = group.stop
            yield batch

    def _batch(self, run: RunGroup) -> Batch:
        kind, failed = self._setup.program.types[self._output], run.failed
        if kind.is_list:
            output = run.by_lane(self._output)
            lengths, longest = output.lengths, output.lengths.max(where=~failed, initial=0)
            values, is_bool = output.cells[:longest].T, output.flags[:longest].T
        else:
            number = floats(run.variables[self._output])
            values = np.full(run.width, number, bool if kind.scalar == "bool" else float)
            lengths, is_bool = np.full(run.width, 1), np.zeros(run.width, bool)
        if kind.scalar != "bool" and not np.isfinite(values).all():
            if not self._setup.record_failures:
                raise RunError("the output is too large for a floating-point number")
            failed |= ~np.isfinite(values).reshape(run.width, -1).all(axis=1)
        if failed.any():
            values[failed], is_bool[failed], lengths[failed] = 0, False, 0
        work = (run.work + run.turns) * (run.width + _OVERHEAD) + run.row_work
        per_run = run.work + run.turns + run.row_work / run.width
        return Batch(kind, values, lengths, is_bool, failed, run.unfinished, work, per_run)


def _within_output_limit(batches: Iterator[Batch], rows: int) -> Iterator[Batch]:
    """Refuses as soon as the first runs show that all of them would be too many."""
    seen = values = 0
    for batch in batches:
        seen, values = seen + len(batch), values + int(batch.lengths.sum())
        if values * rows > limits.MAX_OUTPUT_VALUES * seen:
            raise RunError(
                f"the runs would give more than {limits.MAX_OUTPUT_VALUES:,} values in all; "
                "ask for fewer runs"
            )
        yield batch
