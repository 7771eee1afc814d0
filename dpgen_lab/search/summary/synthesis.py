"""Synthesis by summaries: size each plain placement, and prove the one with the least error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ...events import RoundFinished, SketchReady
from ...language import SourceError, format_program, walk
from ...language import tree as t
from ...options import OptionError
from ...privacy.distributions import COIN, GAUSSIAN, LAPLACE, Distribution
from ...proof.failures import Cause, Failure, Unprovable
from ...sketch.denoise import without_draws
from ...utility.error import ErrorMeter
from ..common.describe import unscaled_text
from ..common.wording import problem_of
from ..scaling.one_sided import ONE_SIDED
from ..session import Proved, Session
from .analysis import Analysis
from .diagnosis import diagnosed
from .placement import Placement, Placer, Policy, multiplies_totals
from .proving import SummaryProver
from .splitting import BudgetSplit, Shares, is_linear_in_noise

_POLICIES: dict[Policy, str] = {
    "counts": "Noise on a count of what the loop looks for",
    "margins": "Noise on how near the loop comes to what it looks for",
    "leaks": "Noise where the data would get out",
    "totals": "Noise on each finished total",
    "rebased": "Noise on each total, with an offset taken from each row",
    "changes": "Noise on how each total differs from the one before",
    "result": "Noise on the result",
    "inputs": "Noise on the inputs",
    "cells": "Noise on each clipped value",
    "range": "Noise for the whole range of the result",
}
_REBASED = (
    "The loop takes an offset from what each row adds, so that one row moves the total less. "
    "The offsets are added back after the noise."
)
_COARSE = ("inputs", "cells", "range")
# A later design must beat an earlier one by this factor, as errors are measured by simulation.
_CLEARLY_LESS = 0.96
# And by this, for noise on every input to replace several draws in a stream of answers.
# Their advantage grows with the stream, and the errors are measured at one length only.
_FAR_LESS = 0.75
_MOST_RETRIES = 3  # of the totals, each without one that could not take noise


@dataclass(frozen=True)
class Design:
    placement: Placement
    noise: Distribution
    analysis: Analysis
    program: t.Program


def _answers_in_a_loop(program: t.Program) -> bool:
    loops = [statement for statement in program.body if isinstance(statement, t.While)]
    is_stream = len(loops) == 1 and program.output in walk.assigned_in(loops[0].body)
    return is_stream and program.output_type.is_list


class SummarySynthesis:
    def __init__(self, session: Session) -> None:
        self._session, self._prover = session, SummaryProver(session)
        self._options, self._inputs = session.options, session.publics.inputs
        self._noise = session.options.noise_under(is_pure=self._inputs.gaussian_allowance is None)
        self._placer = Placer(session.program, self._prover.additions, coins=self._noise == "best")
        self._losses: dict[t.Program, float] = {}
        self.failure = Failure()
        self.has_fine_design = False  # one that does better than put noise on the inputs

    @property
    def has_other_noise(self) -> bool:
        """Whether Gaussian noise or coins might serve, which only a summary can prove."""
        has_flags = any(
            p.private and p.type.scalar == "bool" for p in self._session.program.parameters
        )
        return GAUSSIAN in self._noises() or has_flags

    @cached_property
    def _meter(self) -> ErrorMeter:
        session = self._session
        return ErrorMeter(
            session.program, session.named_typical, self._options.seed, session.watch.check
        )

    def loss(self, program: t.Program) -> float:
        """The error on made-up data or, under the user's utility, minus the score."""
        if program not in self._losses:
            session, utility = self._session, self._options.utility
            self._losses[program] = (
                self._meter.error(program)
                if utility is None
                else -float(
                    utility.scores(
                        program, session.program, seed=self._options.seed, check=session.watch.check
                    )[0]
                )
            )
        return self._losses[program]

    def is_better(self, program: t.Program, other: t.Program, by: float = _CLEARLY_LESS) -> bool:
        loss, mark = self.loss(program), self.loss(other)
        return loss < mark - (1 - by) * abs(mark) or (mark == float("inf") > loss)

    def _displaces(self, design: Design, held: t.Program) -> bool:
        is_crude = design.placement.policy in _COARSE and len(walk.noise_sites(held)) > 1
        is_crude &= _answers_in_a_loop(self._session.program)
        return self.is_better(design.program, held, _FAR_LESS if is_crude else _CLEARLY_LESS)

    def run(self, *, announces: bool) -> None:
        """Makes the best design the session's best, unless that is about as good already."""
        session = self._session
        session.stage("sketch")
        # Induction has already weighed every place for noise in a stream of answers.
        is_stream = session.best is not None and _answers_in_a_loop(session.program)
        is_weighed = is_stream and not (self.has_other_noise or session.caveat)
        placements = list(self._placements(("inputs",) if is_weighed else _POLICIES))
        # A product of totals has no bound as a rule, and the solver is slow to say so.
        late = ("cells", "range", *("leaks", "result") * multiplies_totals(session.program))
        first = [p for p in placements if p.policy not in (*late, "changes")]
        if announces:
            self._announce((first or placements)[0])
        session.stage("search")
        designs = [design for placement in first for design in self._designs(placement)]
        # Noise on each item does as well as a margin's only while few items are near the threshold.
        if any(design.placement.policy == "margins" for design in designs):
            designs = [d for d in designs if d.placement.policy in ("counts", "margins")]
        if all(design.placement.policy in _COARSE for design in designs):
            rest = (placement for placement in placements if placement.policy in late)
            designs[:0] = [design for placement in rest for design in self._designs(placement)]
        # Noisy max and the sparse vector already pay once for any number of totals.
        if not any(design.analysis.moves for design in designs):
            designs += [d for p in placements if p.policy == "changes" for d in self._designs(p)]
        self.has_fine_design = any(design.placement.policy not in _COARSE for design in designs)
        if self.has_fine_design:
            # Noise on every input shows no error only where the made-up data cannot show any.
            designs = [
                d for d in designs if d.placement.policy not in _COARSE or self.loss(d.program)
            ]
        while designs:
            best = designs[0]
            for design in designs[1:]:
                best = design if self.is_better(design.program, best.program) else best
            if (held := session.best) and not self._displaces(best, held.written):
                own = replace(best, noise=LAPLACE, program=held.written)
                why = self._why_this_noise(own, designs)
                is_news = len({design.noise for design in designs}) > 1 or not held.noise_choice
                is_news |= self._placer.could_use_coin
                session.best = replace(held, noise_choice=why) if why and is_news else held
                return
            for design in (design for design in designs if design is not best):
                self._report_loser(design, best)
            if self._submit(best, designs):
                return
            designs.remove(best)
        self.has_fine_design = False

    def _placements(self, policies: Iterable[Policy]) -> Iterator[Placement]:
        seen = set()
        for policy in policies:
            for placement in self._placer.placements(policy):
                if (text := unscaled_text(placement.program)) not in seen:
                    seen.add(text)
                    yield placement

    def _announce(self, placement: Placement) -> None:
        if self._options.without:
            raise OptionError(
                "without names sites of a sketch, but this program has none to leave off."
            )
        self._session.emit(
            SketchReady(unscaled_text(placement.program), (), self._session.named_typical)
        )

    def _designs(
        self,
        placement: Placement,
        retries: int = _MOST_RETRIES,
        skipped: frozenset[tuple[int, str]] = frozenset(),
    ) -> Iterator[Design]:
        try:
            analyses, failure = self._prover.analyses(placement.program)
        except SourceError as error:
            analyses, failure = [], Failure(Cause.INVALID_SKETCH, detail=error.message)
        drawn = set(walk.noise_sites(placement.program))
        idle = drawn - set(analyses[0].sites) if analyses else {failure.subject}
        if not analyses:
            failure = replace(
                failure, subject=placement.hides.get(failure.subject, failure.subject)
            )
            self.failure |= failure
            why = f"{_POLICIES[placement.policy]}: {problem_of(failure)}."
            self._session.emit(
                RoundFinished(0, unscaled_text(placement.program), {}, "infeasible", why)
            )
        if (
            retries
            and placement.policy != "rebased"
            and (unfit := {placement.totals[site] for site in idle & placement.totals.keys()})
        ):
            for other in self._placer.placements(placement.policy, skipped | unfit):
                yield from self._designs(other, retries - 1, skipped | unfit)
        elif analyses:
            yield from self._sized(placement, analyses)

    def _sized(self, placement: Placement, analyses: list[Analysis]) -> Iterator[Design]:
        has_coins = any(c.is_counted for group in analyses[0].groups for c in group.units)
        for noise in self._noises():
            usable = [a for a in analyses if noise is not GAUSSIAN or not (a.moves or has_coins)]
            if noise is GAUSSIAN and self._inputs.gaussian_allowance is None:
                self.failure |= Failure(Cause.GAUSSIAN_NEEDS_DELTA, subject="you asked for")
            elif usable:
                analysis = min(usable, key=lambda analysis: analysis.difficulty)
                try:
                    program = self._best_split(analysis, noise, placement.policy == "rebased")
                    yield Design(placement, noise, analysis, program)
                except Unprovable as refusal:
                    self.failure |= refusal.failure

    def _best_split(self, analysis: Analysis, noise: Distribution, is_centred: bool) -> t.Program:
        options, plan = self._options, analysis.with_noise(noise)
        is_shared = len(analysis.groups) > 1
        weighs = is_shared and options.utility is None
        split = analysis.split(plan, self._meter.weights(analysis.program) if weighs else {})

        def written(shares: Shares) -> t.Program:
            sized = analysis.mechanism(plan, split.multipliers(shares, exact=options.exact))
            idle = walk.noise_sites(sized).keys() - analysis.sites  # they have nothing to hide
            return replace(sized, body=without_draws(sized.body, idle)) if idle else sized

        if is_shared and options.utility is not None:
            return written(split.by_swarm(self._session, lambda shares: self.loss(written(shares))))
        best = (
            split.by_swarm(self._session, None)
            if is_shared and options.search == "swarm"
            else split.shares()
        )
        if not is_shared or is_linear_in_noise(analysis.program):
            return written(best)
        # Made-up data is nearer the middle than real data, and a guessed cut may empty a group.
        guessed = self._session.publics.guessed_reals & walk.read_in(self._session.program.body)
        if is_centred or guessed:
            return written(split.shares(0))
        # A draw's weight then depends on data that is only made up, so go at most half-way to it.
        even, halfway = written(split.shares(0)), written(BudgetSplit(tuple(best), 0).shares(0.5))
        return halfway if self.is_better(halfway, even) else even

    def _noises(self) -> list[Distribution]:
        if self._noise == GAUSSIAN.option:
            return [GAUSSIAN]
        may_be_gaussian = self._noise == "best" and self._inputs.gaussian_allowance is not None
        return [ONE_SIDED.get(self._noise, LAPLACE), *[GAUSSIAN] * may_be_gaussian]

    def _report_loser(self, design: Design, best: Design) -> None:
        own, least = self.loss(design.program), self.loss(best.program)
        why = f"its error is {own:.3g}, against {least:.3g} for the best"
        score = None
        if self._options.utility is not None:
            why, score = f"it scores {-own:.6g}, against {-least:.6g} for the best", -own
        text = format_program(design.program)
        self._session.emit(
            RoundFinished(
                0,
                text,
                {},
                "outranked",
                f"{_POLICIES[design.placement.policy]}: {why}.",
                None,
                score,
            )
        )

    def _submit(self, design: Design, rivals: list[Design]) -> bool:
        self._session.stage("prove")
        outcome = self._prover.proved(design.program)
        if isinstance(outcome, Failure):
            self.failure |= outcome
            why = f"The prover refused it: {problem_of(outcome)}."
            self._session.emit(
                RoundFinished(0, format_program(design.program), {}, "unproved", why)
            )
            return False
        self._session.caveat = ""
        why = _REBASED if design.placement.policy == "rebased" else ""
        why = f"{why} {self._why_this_noise(design, rivals)}".strip()
        self._session.accept(replace(outcome, noise_choice=why))
        return True

    def _why_this_noise(self, design: Design, rivals: list[Design]) -> str:
        others = [
            rival for rival in rivals if (rival.noise is GAUSSIAN) != (design.noise is GAUSSIAN)
        ]
        drawn = {draw.distribution for draw in walk.noise_sites(design.program).values()}
        if others and drawn and self._options.utility is None:
            least = min(self.loss(rival.program) for rival in others)
            own, other = (
                ("Gaussian", "Laplace") if design.noise is GAUSSIAN else ("Laplace", "Gaussian")
            )
            because = (
                "many small changes add up more slowly for it"
                if design.noise is GAUSSIAN
                else "there are too few draws for Gaussian noise to gain"
            )
            own = design.noise.title.capitalize() if design.noise.name in drawn else own
            return (
                f"{own} noise gives an error of {self.loss(design.program):.3g} here, against "
                f"{least:.3g} for {other} noise, as {because}."
            )
        if COIN.name in drawn:
            return "A yes or no is hidden by a coin, which is wrong less often than Laplace noise."
        if design.noise.is_one_sided and design.noise.name in drawn:
            return (
                f"The proof shifts the noise in one direction only, so {design.noise.title} noise "
                "will do, which has less variance than Laplace noise."
            )
        if self._noise == LAPLACE.option and design.analysis.signs():
            return (
                'With noise="best", exponential noise would halve the variance of what is compared.'
            )
        if self._noise == LAPLACE.option and self._placer.could_use_coin:
            return 'With noise="best", a coin would hide a yes or no, and be wrong less often.'
        return ""

    def report_failure(self) -> None:
        self._session.fail(diagnosed(self.failure, self._session.program))


def rescale_by_summaries(session: Session) -> None:
    """Keep a noisy program's draws as they are, and choose their scales afresh."""
    prover = SummaryProver(session)
    for analysis in sorted(prover.analyses(session.program)[0], key=lambda a: a.difficulty)[:1]:
        split = analysis.split(plan := analysis.with_noise(None), {})
        chosen = split.multipliers(split.shares(), exact=session.options.exact)
        outcome = prover.proved(analysis.mechanism(plan, chosen))
        if isinstance(outcome, Proved):
            session.accept(outcome)
