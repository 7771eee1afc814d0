"""Running a noisy program on one input: its outputs, and how their error varies."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from ..language import tree as t
from ..language import walk
from ..privacy.budgets import DELTA
from ..privacy.distributions import DISTRIBUTIONS
from ..render.card import shares_overlap
from ..render.plots.outputs import Outputs
from ..render.plots.utility import Curve, CurvePoint
from ..runtime import Batch, InputError, RunError, Sampler
from ..utility import Utility, UtilityError
from ..utility.error import run_errors
from ..utility.influence import is_choice
from ..utility.made_up import neighbour_of
from .study_data import Inputs, public_values, values_near, with_parameter

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

_AMOUNTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
_DELTAS = (1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_SHARES = (0.04, 0.08, 0.14, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.86, 0.92)
_RUNS = (30, 120, 500, 2000)
_QUICK_SECONDS, _HARDLY_LONGER = 0.025, 1.4  # for one batch, so that a slider keeps up


def budget_steps(name: str, value: float) -> list[float]:
    return sorted({*(_DELTAS if name == DELTA else _AMOUNTS), value})


@dataclass(frozen=True)
class Study:
    """One program at one setting. Every measurement uses the same random numbers."""

    program: t.Program
    noise_free: t.Program
    inputs: Inputs
    budget: Mapping[str, Any]
    neighbour: Inputs | None = None  # the private inputs, where they are not to be made up
    mechanism: Mechanism | None = None
    score: Utility | None = None  # measured in place of the error
    remark: str = ""  # on how the inputs were read
    runs: int = _RUNS[-1]
    check: Callable[[], None] | None = None

    def paced(self) -> Study:
        """With as many runs as are quick, or take hardly longer than a few."""

        def seconds(runs: int) -> float:
            started = time.thread_time()
            self._batch(self.program, self.inputs, runs)
            return time.thread_time() - started

        allowed = max(_QUICK_SECONDS, _HARDLY_LONGER * min(seconds(_RUNS[0]), seconds(_RUNS[0])))
        quick = takewhile(lambda runs: seconds(runs) <= allowed, _RUNS[1:])
        return replace(self, runs=max(quick, default=_RUNS[0]))

    def at(self, name: str, value: float) -> Study:
        """With one part of the budget, or one public value, changed."""
        if name in self.budget:
            return replace(self, budget={**self.budget, name: value})
        if public_values(self.program, self.inputs)[name] == value:
            return self
        return replace(
            self, inputs=with_parameter(self.program, self.inputs, name, value), neighbour=None
        )

    def steps(self, name: str) -> list[float]:
        """Values round the present one, leaving out those that break the precondition."""
        if name in self.budget:
            return budget_steps(name, self.budget[name])
        allowed = []
        for value in values_near(
            self.program, name, public_values(self.program, self.inputs)[name]
        ):
            with suppress(InputError):
                Sampler(self.program, self.at(name, value).inputs, **self.budget)
                allowed.append(value)
        return allowed

    def outputs(self) -> Outputs:
        ours = self._batch(self.program, self.inputs, self.runs)
        truth = self._batch(self.noise_free, self.inputs, 1)
        other = self.inputs | (self.neighbour or neighbour_of(self.program, self.inputs))
        theirs = None
        with suppress(InputError, RunError):  # a fact about the length may rule the neighbour out
            theirs = self._batch(self.program, other, self.runs, seed=1)
        choice = is_choice(self.noise_free)
        return Outputs(ours, theirs, truth, choice, float(run_errors(ours, truth, choice).mean()))

    @property
    def measure(self) -> str:
        if self.score is not None:
            return f"score: {self.score.name}"
        return "share of wrong answers" if is_choice(self.noise_free) else "mean absolute error"

    def against(self, name: str) -> Curve:
        chosen = {**public_values(self.program, self.inputs), **self.budget}[name]
        points = []
        for value in self.steps(name):
            try:
                points.append(self.at(name, value)._point(value))
            except (InputError, RunError, UtilityError):
                if value == chosen:
                    raise
        return Curve(points, chosen)

    def shares(self) -> dict[str, float]:
        """Each draw's part of the budget, if budget can simply be moved between the draws."""
        mechanism = self.mechanism
        if mechanism is None or shares_overlap(mechanism):
            return {}
        if {DISTRIBUTIONS[each.distribution].cost for each in mechanism.draws} != {"linear"}:
            return {}
        public = public_values(self.program, self.inputs)
        scales, usage = mechanism.scales(public, **self.budget), mechanism.usage(public)
        spent = {name: usage[name] / scale for name, scale in scales.items()}
        # Under a ledger the usage is infinite, and these are not numbers.
        shares = {name: each / (sum(spent.values()) or 1) for name, each in spent.items()}
        return {name: share for name, share in shares.items() if 0 < share < 1}

    def against_split(self, draw: str) -> Curve:
        """With budget moved between one draw and the rest."""
        if self.mechanism is None or (chosen := self.shares().get(draw)) is None:
            raise InputError(f"At these values {draw} has no share to move.")
        scales = self.mechanism.scales(public_values(self.program, self.inputs), **self.budget)
        points = []
        for share in sorted({*_SHARES, chosen}):
            others = (1 - chosen) / (1 - share)
            moved = {k: b * (chosen / share if k == draw else others) for k, b in scales.items()}
            points.append(self._point(share, moved))
        return Curve(points, chosen)

    def _point(self, x: float, scales: Mapping[str, float] | None = None) -> CurvePoint:
        if self.score is None:
            outputs = self._batch(self.program, self.inputs, self.runs, scales=scales)
            truth = self._batch(self.noise_free, self.inputs, 1)
            measured = run_errors(outputs, truth, is_choice(self.noise_free)).mean()
        else:
            epsilon = self.budget.get(t.EPSILON, self.score.epsilon)
            plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in self.inputs.items()}
            scorer = replace(self.score, examples=(plain,), epsilon=epsilon)
            options: dict[str, Any] = {"scales": scales, "runs": self.runs, "check": self.check}
            (measured,) = scorer.scores(self.program, self.noise_free, **options)
        return CurvePoint(x, float(measured), self._noise(scales))

    def _noise(self, scales: Mapping[str, float] | None) -> float | None:
        if self.mechanism is None:
            return None
        public = public_values(self.program, self.inputs)
        scales = scales or self.mechanism.scales(public, **self.budget)
        draws = walk.noise_sites(self.program).items()
        return sum(DISTRIBUTIONS[d.distribution].variance_at(scales[name]) for name, d in draws)

    def _batch(
        self,
        program: t.Program,
        inputs: Inputs,
        runs: int,
        seed: int = 0,
        scales: Mapping[str, float] | None = None,
    ) -> Batch:
        sampler = Sampler(program, inputs, **self.budget, scales=scales, check=self.check)
        return sampler.batch(runs, seed)
