"""Running a noisy program on one input: its outputs, and how their error varies."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product, takewhile
from typing import TYPE_CHECKING, Any, TypeVar

from ..language import tree as t
from ..language import walk
from ..privacy.budgets import DELTA
from ..privacy.distributions import DISTRIBUTIONS
from ..render.card import shares_overlap
from ..render.errors import Outputs
from ..render.idea import finds_bounds
from ..render.plots.utility import Curve, CurvePoint
from ..runtime import Batch, InputError, RunError, Sampler, checked_budget, evaluate
from ..runtime.inputs import length_aliases
from ..utility import Utility, UtilityError
from ..utility.influence import is_choice
from .clipping import Bound, Clipping
from .condensing import condensed
from .study_data import (
    Inputs,
    as_given,
    cells_of,
    length_of,
    neighbouring,
    public_values,
    values_near,
    with_parameter,
)

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

_AMOUNTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
_DELTAS = (1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_SHARES = (0.04, 0.08, 0.14, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.86, 0.92)
_RUNS = (30, 120, 500, 2000)
_QUICK_SECONDS, _HARDLY_LONGER = 0.025, 1.4  # for one batch, so that a slider keeps up
_MANY_ROWS = 5_000  # more are added up once, and not for each picture
_MOST_SEARCHES, _MOST_REMEMBERED = 10, 500

_Value = TypeVar("_Value")
Synthesize = Callable[[t.Program, Callable[[], None] | None], "Mechanism | None"]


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
    place: int | None = None  # the one output that a curve is about
    synthesize: Synthesize | None = None  # for other clipping bounds, if the noise is ours to set
    moved: Mapping[Bound, float] = field(default_factory=dict)
    # Shared by all the settings of one data set.
    _memory: dict[Any, Any] = field(default_factory=dict, repr=False)

    def paced(self) -> Study:
        """With as many runs as are quick, or take hardly longer than a few."""

        def seconds(runs: int) -> float:
            started = time.thread_time()
            self._batch(self.program, runs)
            return time.thread_time() - started

        allowed = max(_QUICK_SECONDS, _HARDLY_LONGER * min(seconds(_RUNS[0]), seconds(_RUNS[0])))
        quick = takewhile(lambda runs: seconds(runs) <= allowed, _RUNS[1:])
        return replace(self, runs=max(quick, default=_RUNS[0]))

    @property
    def clipping(self) -> Clipping:
        return self._once(("clipping", self.noise_free), lambda: Clipping(self.noise_free))

    @property
    def bounds(self) -> dict[str, Bound]:
        """By name, the clipping bounds that are numbers in the program and can be moved."""
        found = [each for each in self.clipping.bounds if each.constant is not None]
        if finds_bounds(self.noise_free):  # its own clips are in units of the bounds that it found
            found = [each for each in found if each.column is not None]
        names = [each.name for each in found]
        found.sort(key=lambda each: each.side == "lower")  # the upper one is the usual question
        return {
            each.name + f" ({each.constant:g})" * (names.count(each.name) > 1): each
            for each in found
            if self.synthesize
        }

    @property
    def public(self) -> dict[str, Any]:
        return public_values(self.program, self.inputs)

    @property
    def lengths(self) -> set[str]:
        """The public values that are the length of a list."""
        return {x for x in self.public if x.startswith("len(") or x in length_aliases(self.program)}

    @property
    def values(self) -> dict[str, Any]:
        """All that a slider can move, by name."""
        bounds = {name: self.moved.get(x, x.constant) for name, x in self.bounds.items()}
        return {**self.budget, **bounds, **self.public}

    def at(self, name: str, value: float) -> Study:
        """With one part of the budget, one clipping bound or one public value changed."""
        if self.values[name] == value:
            return self
        if name in self.budget:
            return replace(self, budget={**self.budget, name: value})
        if name in self.bounds:
            moved = {**self.moved, self.bounds[name]: value}
            return replace(self, moved={k: v for k, v in moved.items() if v != k.constant})
        return replace(
            self, inputs=with_parameter(self.program, self.inputs, name, value), neighbour=None
        )

    def steps(self, name: str) -> list[float]:
        """Values round the present one and across the data, less those that are not allowed."""
        value = self.values[name]
        if name in self.budget:
            return budget_steps(name, value)
        if bound := self.bounds.get(name):
            columns, is_whole = {bound.column} if bound.column else set(), False
        else:
            columns = self.clipping.columns_compared_with(name)
            is_whole = t.Type("real") not in (
                p.type for p in self.program.parameters if p.name == name
            )
        types = {p.name: p.type for p in self.program.parameters}
        is_whole |= bound is not None and {types[x].column(c).scalar for x, c in columns} == {"int"}
        data = [
            cells_of(self.inputs[source], column)
            for source, column in columns
            if not types[source].column(column).categories
        ]
        near = self._once(("near", name, value), lambda: values_near(value, is_whole, data))
        return [each for each in near if each == value or self.allows(name, each)]

    def allows(self, name: str, value: float) -> bool:
        with suppress(InputError):
            changed = self.at(name, value)
            return changed._bounds_are_ordered() and changed._meets_precondition()
        return False

    def _bounds_are_ordered(self) -> bool:
        values = self.values
        limits = [(bound, values[name]) for name, bound in self.bounds.items()]
        return all(
            low < high
            for (lower, low), (upper, high) in product(limits, limits)
            if (lower.side, upper.side, lower.subject) == ("lower", "upper", upper.subject)
        )

    def _meets_precondition(self) -> bool:
        program = self.program
        known = {
            p.name: as_given(self.inputs.get(p.name)) for p in program.parameters if not p.private
        }
        known |= self.public | checked_budget(program, **self.budget)
        known |= {f"len({each})": known[name] for name, each in length_aliases(program).items()}
        distances = (evaluate(each.distance, known) > 0 for each in program.adjacencies)
        return all(evaluate(fact, known) for fact in program.facts) and all(distances)

    def _settled(self) -> Study:
        """With the mechanism that the search proves for the bounds that were moved."""
        if not self.moved:
            return self
        synthesize, noise_free = self.synthesize, self.clipping.moved(self.moved)
        assert synthesize is not None
        mechanism = self._once(("proved", noise_free), lambda: synthesize(noise_free, self.check))
        if mechanism is None:
            raise InputError("No mechanism was proved with these clipping bounds.")
        changed: dict[str, Any] = {"program": mechanism.program, "noise_free": noise_free}
        return replace(self, **changed, mechanism=mechanism, moved={})

    def outputs(self) -> Outputs:
        study = self._settled()
        theirs = None
        with suppress(InputError, RunError):  # a fact about the length may rule the neighbour out
            theirs = study._batch(study.program, self.runs, 1, of_neighbour=True)
        return study._outputs()._replace(theirs=theirs)

    def _outputs(self, scales: Mapping[str, float] | None = None) -> Outputs:
        ours = self._batch(self.program, self.runs, scales=scales)
        truth = self._batch(self.noise_free, 1)
        unclipped = None
        if self.clipping.bounds:
            with suppress(RunError):  # as where the clip guards a logarithm
                unclipped = self._batch(self.clipping.lifted(), 1)
        loops = (
            each for each in walk.statements(self.noise_free.body) if isinstance(each, t.While)
        )
        stops_early = any(loop.budgeted for loop in loops)
        return Outputs(ours, None, truth, unclipped, is_choice(self.noise_free), stops_early)

    @property
    def measure(self) -> str:
        if self.score is not None:
            return f"score: {self.score.name}"
        return "share of wrong answers" if is_choice(self.noise_free) else "mean absolute error"

    def against(self, name: str, steps: Sequence[float] | None = None) -> Curve:
        chosen, steps = self.values[name], steps or self.steps(name)
        if name in self.bounds:  # each point is a search
            stride = math.ceil(len(steps) / _MOST_SEARCHES)
            steps = sorted({*steps[::stride], steps[-1], chosen})
        points = []
        for value in steps:
            try:
                points.append(self.at(name, value)._settled()._point(value))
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
        public = self.public
        scales, usage = mechanism.scales(public, **self.budget), mechanism.usage(public)
        spent = {name: usage[name] / scale for name, scale in scales.items()}
        # Under a ledger the usage is infinite, and these are not numbers.
        shares = {name: each / (sum(spent.values()) or 1) for name, each in spent.items()}
        return {name: share for name, share in shares.items() if 0 < share < 1}

    def against_split(self, draw: str) -> Curve:
        """With budget moved between one draw and the rest."""
        if self.moved:
            return self._settled().against_split(draw)
        if self.mechanism is None or (chosen := self.shares().get(draw)) is None:
            raise InputError(f"At these values {draw} has no share to move.")
        scales = self.mechanism.scales(self.public, **self.budget)
        points = []
        for share in sorted({*_SHARES, chosen}):
            others = (1 - chosen) / (1 - share)
            moved = {k: b * (chosen / share if k == draw else others) for k, b in scales.items()}
            points.append(self._point(share, moved))
        return Curve(points, chosen)

    def _point(self, x: float, scales: Mapping[str, float] | None = None) -> CurvePoint:
        if self.score is None:
            errors = self._outputs(scales).only(self.place).errors()
            return CurvePoint(x, errors.total, self._noise(scales), errors.noise, errors.clipping)
        epsilon = self.budget.get(t.EPSILON, self.score.epsilon)
        plain = {name: as_given(value) for name, value in self.inputs.items()}
        scorer = replace(self.score, examples=(plain,), epsilon=epsilon)
        options: dict[str, Any] = {"scales": scales, "runs": self.runs, "check": self.check}
        (score,) = scorer.scores(self.program, self.noise_free, **options)
        return CurvePoint(x, float(score), self._noise(scales))

    def _noise(self, scales: Mapping[str, float] | None) -> float | None:
        if self.mechanism is None:
            return None
        public = self.public
        scales = scales or self.mechanism.scales(public, **self.budget)
        draws = walk.noise_sites(self.program).items()
        return sum(DISTRIBUTIONS[d.distribution].variance_at(scales[name]) for name, d in draws)

    def _batch(
        self,
        program: t.Program,
        runs: int,
        seed: int = 0,
        scales: Mapping[str, float] | None = None,
        of_neighbour: bool = False,
    ) -> Batch:
        options: dict[str, Any] = {**self.budget, "check": self.check}
        inputs = self.inputs

        def ready() -> tuple[t.Program, Inputs]:
            if not of_neighbour:
                return program, inputs
            return program, inputs | (self.neighbour or neighbouring(program, inputs))

        public = self.public
        lengths = (length_of(inputs[p.name]) for p in program.parameters if p.type.is_list)
        if max(lengths, default=0) > _MANY_ROWS:
            key = (program, of_neighbour, *public.items())
            short, given = self._once(key, lambda: condensed(*ready(), **options))
        else:
            short, given = ready()
        return Sampler(short, given, scales=scales, **options).batch(runs, seed)

    def _once(self, key: Any, work: Callable[[], _Value]) -> _Value:
        if key not in self._memory:
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.clear()
            self._memory[key] = work()
        found: _Value = self._memory[key]
        return found
