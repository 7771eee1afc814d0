"""Sizes the noise of a placement: which kind it is, and how the budget is split."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf

import numpy as np

from ...language import tree as t
from ...language import walk
from ...privacy.distributions import GAUSSIAN, Distribution
from ...sketch.denoise import without_draws
from ...utility.error import ErrorMeter
from ...utility.made_up import MadeUp
from ..session import Session
from .analysis import Analysis
from .cuts import only_compared, totals_in
from .placement import Placement
from .splitting import BudgetSplit, Limits, Shares, is_linear_in_noise

# A later design must beat an earlier one by this factor, as errors are measured by simulation.
CLEARLY_LESS = 0.96
_FEW_ROWS, _SOME_ROWS, _TRIALS = 10, 40, 2


@dataclass(frozen=True)
class Design:
    placement: Placement
    noise: Distribution
    analysis: Analysis
    program: t.Program


class Judge:
    """Measures mechanisms: by their error on made-up data, or by the user's utility."""

    def __init__(self, session: Session) -> None:
        self._session, self._losses = session, dict[t.Program, float]()
        self._meter: ErrorMeter | None = None

    @property
    def meter(self) -> ErrorMeter:
        session = self._session
        self._meter = self._meter or ErrorMeter(
            session.program, session.named_typical, session.options.seed, session.watch.check
        )
        return self._meter

    def loss(self, program: t.Program) -> float:
        """The error or, under a utility, minus the score."""
        session, options = self._session, self._session.options
        if program not in self._losses and options.utility is None:
            self._losses[program] = self.meter.error(program)
        elif program not in self._losses:
            check, seed = session.watch.check, options.seed
            scores = options.utility.scores(program, session.program, seed=seed, check=check)
            self._losses[program] = -float(scores[0])
        return self._losses[program]

    def agrees(self, rewritten: t.Program) -> bool:
        """Whether a noise-free program gives the source's answers, on a few short data sets."""
        source, movements = self._session.program, self._session.publics.inputs.movements
        short = {f"len({name})": _SOME_ROWS for name, m in movements.items() if m.type.is_list}
        data = MadeUp(replace(source, facts=()), self._session.named_typical | short)
        for inputs in map(data.drawn, range(_TRIALS)):
            truth, answer = (data.answer(replace(p, facts=()), inputs) for p in (source, rewritten))
            if isinstance(truth, Exception):
                continue
            if isinstance(answer, Exception) or np.shape(answer) != np.shape(truth):
                return False
            if not np.allclose(answer, truth, equal_nan=True):
                return False
        return True

    def is_better(self, program: t.Program, other: t.Program, by: float = CLEARLY_LESS) -> bool:
        loss, mark = self.loss(program), self.loss(other)
        return loss < mark - (1 - by) * abs(mark) or (mark == inf > loss)

    def best_of(self, designs: Sequence[Design]) -> Design:
        best = designs[0]
        for design in designs[1:]:
            best = design if self.is_better(design.program, best.program) else best
        # Noise that a test follows does no harm while the data is far from the threshold, as a
        # full cell is from 0. Real tables have empty cells too, and a short one shows that.
        steady = [d for d in designs if d.placement.is_on_result and d is not best]
        if not steady or self._session.options.utility is not None or self.meter.is_choice:
            return best
        own, other = (self._on_any_table(each.program) for each in (best, steady[0]))
        return steady[0] if other < CLEARLY_LESS * own else best

    def _on_any_table(self, program: t.Program) -> float:
        session, resized = self._session, self._session.publics.inputs.movements.items()
        short = {f"len({name})": _FEW_ROWS for name, m in resized if m.rule.hides_length}
        if not short or not only_compared(session.program) & totals_in(session.program):
            return self.loss(program)
        meter = ErrorMeter(session.program, session.named_typical | short, session.options.seed)
        return (self.loss(program) + meter.error(program)) / 2


class Sizer:
    def __init__(self, session: Session, judge: Judge) -> None:
        self._session, self._options, self._judge = session, session.options, judge
        self._compared_totals = only_compared(session.program) & totals_in(session.program)

    def design(self, placement: Placement, analysis: Analysis, noise: Distribution) -> Design:
        """Raises Unprovable if no scales keep to the limits on them."""
        options, plan = self._options, analysis.with_noise(noise)
        is_shared = len(analysis.groups) > 1
        is_linear = is_linear_in_noise(analysis.program)
        # Made-up data is nearer the middle than real data, and a guessed cut may empty a group.
        guessed = self._session.publics.guessed_reals & walk.read_in(self._session.program.body)
        # Nor does a choice change in proportion to its noise.
        has_choices = bool(analysis.moves or self._compared_totals)
        is_even = not is_linear and (placement.is_centred or has_choices or bool(guessed))
        weighs = is_shared and options.utility is None and not is_even
        split = analysis.split(plan, self._judge.meter.weights(analysis.program) if weighs else {})
        limits = list(self._limits(placement, analysis, noise))

        def written(shares: Shares) -> t.Program:
            chosen = split.multipliers(shares, exact=options.exact, limits=limits)
            return with_multipliers(analysis, noise, chosen)

        program = (
            self._best(split, written, is_linear, is_even) if is_shared else written(split.shares())
        )
        return Design(placement, noise, analysis, program)

    def _best(
        self,
        split: BudgetSplit,
        written: Callable[[Shares], t.Program],
        is_linear: bool,
        is_even: bool,
    ) -> t.Program:
        session, judge = self._session, self._judge
        if self._options.utility is not None:
            return written(split.by_swarm(session, lambda shares: judge.loss(written(shares))))
        if is_even:
            return written(split.shares(0))
        best = split.by_swarm(session, None) if self._options.search == "swarm" else split.shares()
        if is_linear:
            return written(best)
        # A draw's weight then depends on data that is only made up, so go at most half-way to it.
        even, halfway = written(split.shares(0)), written(BudgetSplit(tuple(best), 0).shares(0.5))
        return halfway if judge.is_better(halfway, even) else even

    def _limits(
        self, placement: Placement, analysis: Analysis, noise: Distribution
    ) -> Iterator[Limits]:
        """For each group. A Gaussian scale grows with the root of its multiplier."""
        notes, power = (
            self._session.program.python,
            2 if noise is GAUSSIAN or analysis.in_rho else 1,
        )
        least_shares = notes.least_shares if notes else {}
        bounds: Sequence[Fraction | float] = [Fraction(0), inf]
        if self._options.scale_bounds is not None:
            bounds = [Fraction(str(end)) ** power for end in self._options.scale_bounds]
        for group in analysis.groups:
            names = (placement.sites[charge.site].hides.partition("[")[0] for charge in group.units)
            most = min([bounds[1], *(1 / least_shares[n] for n in names if n in least_shares)])
            yield Fraction(min(bounds[0], most)), most


def with_multipliers(
    analysis: Analysis, noise: Distribution, multipliers: Sequence[Fraction]
) -> t.Program:
    """Each group of draws spends one part in so many of the budget."""
    sized = analysis.mechanism(analysis.with_noise(noise), multipliers)
    idle = walk.noise_sites(sized).keys() - analysis.sites  # they have nothing to hide
    return replace(sized, body=without_draws(sized.body, idle)) if idle else sized
