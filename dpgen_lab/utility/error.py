"""How far a mechanism's answers are from the noise-free program's, on made-up data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..language import tree as t
from ..language import walk
from ..language.samples import sampling_coins
from ..runtime import Batch, InputError, RunError, Sampler
from ..sketch.denoise import without_noise
from .influence import is_choice
from .made_up import Inputs, MadeUp

# On each data set. The choices are few, so that like mechanisms share all their random numbers.
_RUNS = (32, 100, 300, 2000)
_WORK = 2e7  # on each data set, as `Batch.work` counts: about 50 ms
_CELLS = 60_000  # of output on each data set, so that a long list gets fewer runs
_DATA_SETS, _DATA_SETS_OF_SCALARS = 2, 6  # one number is a poorer sample than a list, and quicker
_UNRELATED_DATA_SETS = 4
_LONG = 5_000  # outputs, of which one run is sample enough
# Sizes of noise at which to look for a linear effect. The larger get through rounding.
_NUDGES = (2.0**-12, 1.0, 2.0**6, 2.0**12)
_LINEAR = 0.25  # the most by which a weight may change when the nudge is doubled
_FEWEST_NUDGED_RUNS = 12


@dataclass(frozen=True)
class ErrorReport:
    """An error, with what it takes to say it in words."""

    error: float
    is_choice: bool  # it is a share of wrong answers, and not a mean absolute error
    lengths: dict[str, int]  # of each made-up private list or table
    budget: dict[str, float]  # the epsilon, delta or rho of the runs; empty under a fixed bound
    by_output: tuple[float, ...] = ()  # for a list whose length is always the same


class ErrorMeter:
    """Measures mechanisms for one program, all on the same data and random numbers.

    `is_choice` says whether an error is a share of wrong answers or a mean absolute error.
    `inputs` are the data sets, and `budget` the epsilon, delta or rho of the runs.
    """

    def __init__(
        self,
        source: t.Program,
        typical: Mapping[str, Any],
        seed: int = 0,
        check: Callable[[], None] | None = None,
    ) -> None:
        self._source = source = without_noise(source)
        self._data = MadeUp(source, typical, seed, check)
        self._seed = seed
        self.is_choice = is_choice(source)
        self.budget = self._data.budget
        has_lists = any(each.type.is_list for each in source.parameters)
        self._count = _DATA_SETS if has_lists else _DATA_SETS_OF_SCALARS
        # Such a loop is meant to stop when the budget runs out.
        self.may_stop_early = any(
            isinstance(each, t.While) and each.budgeted for each in walk.statements(source.body)
        )

    @cached_property
    def inputs(self) -> list[Inputs]:
        return self._data.examples(self._count)

    @cached_property
    def truths(self) -> list[Batch] | None:
        """None if the program itself gives no answer."""
        return self._answers(self.inputs)

    def sampler(
        self, program: t.Program, inputs: Inputs, check: Callable[[], None] | None = None
    ) -> Sampler:
        """For runs of one's own at this meter's budget. A run that fails is marked."""
        return self._data.sampler(program, inputs, record_failures=True, check=check)

    def error(self, noisy: t.Program) -> float:
        """A failed run is a wrong choice, or an infinite error; so is all, if there is no truth."""
        if (report := self.report(noisy)) is None:
            return 1.0 if self.is_choice else math.inf
        return report.error

    def report(self, noisy: t.Program) -> ErrorReport | None:
        if self.truths is None:
            return None
        outputs = self._outputs(noisy, self.inputs, self.truths)
        pairs = list(zip(outputs, self.truths, strict=True))
        if sampling_coins(noisy):
            pairs = [
                (runs, self._on_same_samples(noisy, n, runs)) for n, (runs, _) in enumerate(pairs)
            ]
        error = float(np.mean([self._mean_error(*pair, self.is_choice) for pair in pairs]))
        each = [errors_by_output(runs, truth, self.is_choice) for runs, truth in pairs if runs]
        is_regular = len(each) == len(pairs) and len(set(map(len, each))) == 1
        by_output = tuple(np.mean(each, axis=0).tolist()) if is_regular else ()
        return ErrorReport(error, self.is_choice, self._data.lengths, self.budget, by_output)

    def _on_same_samples(self, noisy: t.Program, number: int, runs: Batch | None) -> Batch:
        """What each of these runs would give with the same coins, and no noise."""
        silent = dict.fromkeys(walk.noise_sites(noisy).keys() - sampling_coins(noisy).keys(), 0)
        sampler = self._data.sampler(
            noisy, self.inputs[number], scales=silent, record_failures=True
        )
        return sampler.batch(len(runs) if runs else 1, self._seed * len(self.inputs) + number)

    def blindness(self, noisy: t.Program) -> float:
        """The error, as a part of what it would be if the mechanism were given unrelated data.

        At 1 the answer says nothing of the data. It is 0 where the made-up data cannot tell.
        """
        if self._data.is_shortened or sampling_coins(noisy):
            return 0.0
        is_long = self.truths is not None and _is_long(self.truths[0])
        inputs = self._data.unrelated(_DATA_SETS if is_long else _UNRELATED_DATA_SETS)
        truths = self._answers(inputs)
        if truths is None or all(each.to_list() == truths[0].to_list() for each in truths):
            return 0.0
        outputs, ratios = list(self._outputs(noisy, inputs, truths)), []
        # A choice among ordered values, such as a median, is also of use if it is near.
        for as_choice in {self.is_choice, False}:
            errors = np.array(
                [[self._mean_error(each, truth, as_choice) for truth in truths] for each in outputs]
            )
            # A median, since one data set may leave a group empty and its mean all noise.
            others = [np.delete(column, k).mean() for k, column in enumerate(errors.T)]
            pairs = zip(errors.diagonal(), others, strict=True)
            ratios.append(median_low([own / b for own, b in pairs if 0 < b < math.inf] or [0]))
        return float(min(ratios))

    def weights(self, noisy: t.Program) -> dict[str, float]:
        """For each site, the mean squared error of the output per unit of that draw's variance.

        All are 1 if noise decides what is answered, and not only how accurately.
        """
        sites = walk.noise_sites(noisy)
        truths, weights = self.truths, dict.fromkeys(sites, math.nan)
        if not (
            truths is None
            or self.is_choice
            or self.may_stop_early
            or any(draw.is_coin for draw in sites.values())
            or any(each.is_bool.any() or each.lengths != truths[0].lengths for each in truths)
        ):
            nudged = _with_nudges(noisy)
            for nudge in _NUDGES:
                if left := [site for site, weight in weights.items() if math.isnan(weight)]:
                    weights |= zip(left, self._linear_effects(nudged, left, nudge), strict=True)
        return dict.fromkeys(sites, 1.0) if any(map(math.isnan, weights.values())) else weights

    def _linear_effects(self, nudged: t.Program, sites: list[str], nudge: float) -> list[float]:
        """NaN for a site whose effect does not grow in proportion from `nudge` to twice that."""
        sizes = np.kron(np.eye(len(sites)), [nudge, 2 * nudge])
        sizes = np.pad(sizes, ((0, 0), (1, 0)))  # the first setting has no noise
        settings = {_size_name(site): sizes[0] * 0 for site in walk.noise_sites(nudged)}
        settings |= {_size_name(site): row for site, row in zip(sites, sizes, strict=True)}
        squares, count = np.zeros(sizes.shape[1]), sizes.shape[1]
        for inputs, truth in zip(self.inputs, self.truths or (), strict=True):
            try:
                sampler = self._data.sampler(nudged, inputs, lane_values=settings)
                most = _affordable_runs(truth, sampler.batch(1, self._seed)) / count
                runs = int(min(max(most, _FEWEST_NUDGED_RUNS), _RUNS[-1]))
                outputs = sampler.batch(runs, self._seed).table.reshape(count, -1)
            except (InputError, RunError):
                return [math.nan] * len(sites)
            squares += np.square(outputs - outputs[0]).sum(axis=1) / max(outputs.shape[1], 1)
        once, twice = squares[1:].reshape(-1, 2).T / len(self.inputs) / nudge**2
        is_linear = np.abs(twice / 4 - once) < _LINEAR * once
        return list(np.where(is_linear, once, math.nan).tolist())

    def _answers(self, inputs: Sequence[Inputs]) -> list[Batch] | None:
        try:
            return [self._data.sampler(self._source, each).batch(1) for each in inputs]
        except (InputError, RunError):
            return None

    def _outputs(
        self, noisy: t.Program, inputs: Sequence[Inputs], truths: Sequence[Batch]
    ) -> Iterator[Batch | None]:
        for number, (each, truth) in enumerate(zip(inputs, truths, strict=True)):
            try:
                sampler = self._data.sampler(noisy, each, record_failures=True)
                seed = self._seed * len(inputs) + number
                if _is_long(truth):
                    yield sampler.batch(1, seed)
                    continue
                # Most programs are quick even if noise reaches every step, and need no pilot.
                is_quick = truth.work_per_run * _RUNS[-1] <= _WORK
                pilot = truth if is_quick else sampler.batch(_RUNS[0], seed)
                most = _affordable_runs(truth, pilot)
                runs = max((runs for runs in _RUNS if runs <= most), default=_RUNS[0])
                yield pilot if len(pilot) == runs else sampler.batch(runs, seed)
            except (InputError, RunError):
                yield None

    def _mean_error(self, outputs: Batch | None, truth: Batch, as_choice: bool) -> float:
        if outputs is None or (outputs.failed.any() and not as_choice):
            return 1.0 if as_choice else math.inf
        return float(run_errors(outputs, truth, as_choice, self.may_stop_early).mean())


def run_errors(
    outputs: Batch, truth: Batch, as_choice: bool, may_stop_early: bool = False
) -> NDArray[np.float64]:
    """Each run's error per answer. One that is missing or extra is wrong, or as far out as 0."""
    width = max(outputs.table.shape[1], truth.table.shape[1])
    given, right = (
        np.pad(each.table, ((0, 0), (0, width - each.table.shape[1]))) for each in (outputs, truth)
    )
    places, gaps = np.arange(width), np.abs(np.subtract(given, right, dtype=float))
    is_given = places < outputs.lengths[:, None]
    if as_choice:
        gaps = (gaps > 1e-9 * np.abs(right)) | (is_given != (places < truth.lengths))
    answers = np.maximum(outputs.lengths, truth.lengths) if as_choice else truth.lengths
    if may_stop_early:
        gaps, answers = gaps * is_given, outputs.lengths
    return np.where(outputs.failed, 1.0, gaps.sum(axis=1) / np.maximum(answers, 1))


def errors_by_output(outputs: Batch, truth: Batch, as_choice: bool) -> NDArray[np.float64]:
    """The mean error at each place of a list. It is empty unless all the runs are as long."""
    if not truth.type.is_list or (outputs.lengths != truth.lengths[0]).any():
        return np.zeros(0)
    gaps = np.abs(np.subtract(outputs.table, truth.table, dtype=float))
    return np.asarray((gaps > 1e-9 * np.abs(truth.table) if as_choice else gaps).mean(axis=0))


def _is_long(truth: Batch) -> bool:
    return bool(truth.lengths[0] > _LONG)


def _affordable_runs(truth: Batch, pilot: Batch) -> float:
    return min(_WORK / max(pilot.work_per_run, 1), _CELLS / max(int(truth.lengths[0]), 1))


def _size_name(site: str) -> str:
    return f"size of {site}"


def _with_nudges(noisy: t.Program) -> t.Program:
    """Each draw becomes plus or minus a new parameter, whose square is exactly its variance."""
    names = [_size_name(site) for site in walk.noise_sites(noisy)]
    sizes = map(t.Name, names)

    def nudged(block: t.Block) -> t.Block:
        changed: list[t.Statement] = []
        for statement in block:
            if not isinstance(statement, t.Draw):
                changed.append(walk.map_blocks(statement, nudged))
                continue
            target, size = statement.target, next(sizes)
            is_up = t.Binary(">", t.Name(target), t.Number(Fraction(0)))
            changed.append(t.Draw(target, t.Number(Fraction(1))))
            changed.append(t.Assign(target, t.Conditional(is_up, size, t.Unary("-", size))))
        return tuple(changed)

    parameters = (*noisy.parameters, *(t.Parameter(name, t.Type("real")) for name in names))
    return replace(noisy, parameters=parameters, body=walk.numbered(nudged(noisy.body)))
