"""Synthesis by summaries: size each plain placement, and prove the one with the least error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ...events import Outcome, RoundFinished, SketchReady
from ...events.reports import SiteReport
from ...language import SourceError, format_program, parse, walk
from ...language import tree as t
from ...privacy.distributions import COIN, GAUSSIAN, LAPLACE, Distribution
from ...proof.failures import Cause, Failure, Unprovable
from ...sketch.denoise import without_draws
from ..common.describe import unscaled_text
from ..common.wording import problem_of
from ..scaling.one_sided import ONE_SIDED
from ..session import Proved, Session
from ..steering import require_known_sites, shares_by_draw
from .analysis import Analysis
from .counterexamples import counterexample, differing_outputs
from .designs import CLEARLY_LESS, Design, Judge, Sizer, with_multipliers
from .diagnosis import diagnosed
from .placement import Placement, Placer, Site
from .proving import SummaryProver

# Noise on every input must beat several draws in a stream of answers by this factor. Their
# advantage grows with the stream, and the errors are measured at one length only.
_FAR_LESS = 0.75
_MOST_RETRIES = 3  # of the totals, each without one that could not take noise
_PLAIN_TO_SEE = (Cause.OUTPUT_DIFFERS, Cause.OUTPUT_WITHOUT_NOISE, Cause.UNCLIPPED)


def _answers_in_a_loop(program: t.Program) -> bool:
    loops = [statement for statement in program.body if isinstance(statement, t.While)]
    is_stream = len(loops) == 1 and program.output in walk.assigned_in(loops[0].body)
    return is_stream and program.output_type.is_list


class SummarySynthesis:
    def __init__(self, session: Session) -> None:
        self._session, self._prover = session, SummaryProver(session)
        self._options, self._inputs = session.options, session.publics.inputs
        self._noise = session.options.noise_under(is_pure=self._inputs.gaussian_allowance is None)
        self.judge = Judge(session)
        self._sizer = Sizer(session, self.judge)
        coins = self._noise == "best"
        self._placer = Placer(session.program, self._prover, self.judge.agrees, coins=coins)
        self._keys: dict[Site, str] = {}  # as the option `without` names them
        self.failure = Failure()
        self.has_fine_design = False  # one that does better than put noise on the inputs

    @property
    def has_other_noise(self) -> bool:
        """Whether Gaussian noise or coins might serve, which only a summary can prove."""
        has_flags = any(
            p.private and p.type.scalar == "bool" for p in self._session.program.parameters
        )
        return GAUSSIAN in self._noises() or has_flags

    def _displaces(self, design: Design, held: t.Program) -> bool:
        is_crude = design.placement.is_coarse and len(walk.noise_sites(held)) > 1
        is_crude &= _answers_in_a_loop(self._session.program)
        return self.judge.is_better(design.program, held, _FAR_LESS if is_crude else CLEARLY_LESS)

    def run(self, *, announces: bool) -> None:
        """Makes the best design the session's best, unless that is about as good already."""
        session = self._session
        session.stage("sketch")
        # Induction has already weighed every place for noise in a stream of answers.
        is_stream = session.best is not None and _answers_in_a_loop(session.program)
        is_weighed = is_stream and not (self.has_other_noise or session.caveat)
        placements = _distinct(
            self._placer.on_inputs() if is_weighed else self._placer.placements()
        )
        if announces:
            self._announce(placements)
        session.stage("search")
        if announces:
            self._try_without_noise()
        designs = self._all_designs(placements, is_weighed)
        self.has_fine_design = any(not design.placement.is_coarse for design in designs)
        if self.has_fine_design:
            # Noise on every input shows no error only where the made-up data cannot show any.
            designs = [
                d for d in designs if not d.placement.is_coarse or self.judge.loss(d.program)
            ]
        while designs:
            best = self.judge.best_of(designs)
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

    def _all_designs(self, placements: list[Placement], is_weighed: bool) -> list[Design]:
        def designs_of(chosen: Iterable[Placement]) -> list[Design]:
            return [design for placement in chosen for design in self._designs(placement)]

        designs = designs_of(p for p in placements if not p.is_for_many_totals)
        if any(design.placement.supersedes for design in designs):
            designs = [design for design in designs if not design.placement.is_as_written]
        if not is_weighed and all(design.placement.is_coarse for design in designs):
            rest = _distinct((*placements, *self._placer.last_resorts()))[len(placements) :]
            designs[:0] = designs_of(rest)
        if not any(design.analysis.moves for design in designs):
            designs += designs_of(p for p in placements if p.is_for_many_totals)
        return designs

    def _announce(self, placements: list[Placement]) -> None:
        """The sites of the likeliest placement come first."""
        ordered = sorted(placements, key=lambda placement: placement.retried is None)
        sites = dict.fromkeys(site for each in ordered for site in each.sites.values())
        self._keys = {site: f"s{number}" for number, site in enumerate(sites, 1)}
        require_known_sites(self._options, list(self._keys.values()))
        reports = tuple(
            SiteReport(key, line, f"{hides} on line {line}", key not in self._options.without)
            for (hides, line), key in self._keys.items()
        )
        text = unscaled_text(ordered[0].program)
        self._session.emit(SketchReady(text, reports, self._session.named_typical))

    def _try_without_noise(self) -> None:
        session = self._session
        text = format_program(session.program)
        if found := differing_outputs(parse(text), session.named_typical):
            why = f"No noise. {found.summary}"
            session.emit(RoundFinished(0, text, {}, "counterexample", why, counterexample=found))

    def _designs(self, placement: Placement, retries: int = _MOST_RETRIES) -> Iterator[Design]:
        left_off = {
            d for d, s in placement.sites.items() if self._keys.get(s) in self._options.without
        }
        program = placement.program
        if left_off:
            program = replace(program, body=without_draws(program.body, left_off))
        try:
            analyses, failure = self._prover.analyses(program)
        except SourceError as error:
            analyses, failure = [], Failure(Cause.INVALID_SKETCH, detail=error.message)
        drawn = set(walk.noise_sites(program))
        unfit = drawn - set(analyses[0].sites) if analyses else {failure.subject}
        if not analyses:
            self._report_failure(placement, program, failure)
            self.failure |= Failure(Cause.SITES_LEFT_OFF) if left_off else Failure()
        others = list(placement.retried(unfit)) if retries and placement.retried else []
        for other in others:
            yield from self._designs(other, retries - 1)
        if analyses and not others:
            yield from self._sized(placement, analyses)

    def _report_failure(self, placement: Placement, program: t.Program, failure: Failure) -> None:
        if site := placement.sites.get(failure.subject):
            failure = replace(failure, subject=site.hides)
        self.failure |= failure
        why, found = f"{placement.description}: {problem_of(failure)}.", None
        # A shift for which no limit was found may well have one, and no pair of runs could tell.
        if diagnosed(failure, self._session.program).cause in _PLAIN_TO_SEE:
            found = counterexample(parse(format_program(program)), self._session.named_typical)
        outcome: Outcome = "counterexample" if found else "infeasible"
        why = f"{placement.description}. {found.summary}" if found else why
        text = unscaled_text(program)
        self._session.emit(RoundFinished(0, text, {}, outcome, why, counterexample=found))

    def _sized(self, placement: Placement, analyses: list[Analysis]) -> Iterator[Design]:
        has_coins = any(c.is_counted for group in analyses[0].groups for c in group.units)
        for noise in self._noises():
            usable = [a for a in analyses if noise is not GAUSSIAN or not (a.moves or has_coins)]
            if noise is GAUSSIAN and self._inputs.gaussian_allowance is None:
                self.failure |= Failure(Cause.GAUSSIAN_NEEDS_DELTA, subject="you asked for")
                continue
            if noise is GAUSSIAN and usable and usable[0].draft.has_lengths:
                # The squares of a vector's parts add up to less than their sizes would suggest.
                usable = self._prover.analyses(usable[0].with_noise(noise).sketch)[0]
            try:
                for analysis in sorted(usable, key=lambda analysis: analysis.difficulty)[:1]:
                    yield self._sizer.design(placement, analysis, noise)
            except Unprovable as refusal:
                self.failure |= refusal.failure
        with suppress(Unprovable):
            yield from self._in_rho(placement, min(analyses, key=lambda each: each.difficulty))

    def _in_rho(self, placement: Placement, analysis: Analysis) -> Iterator[Design]:
        """Gaussian noise alone does better wherever it may be used for everything."""
        noises, is_choosing = self._noises(), bool(analysis.moves)
        if analysis.may_gain_in_rho and (is_choosing or GAUSSIAN not in noises):
            is_mixed = any(charge.is_fixed for group in analysis.groups for charge in group.units)
            for noise in (each for each in noises if is_mixed or each is not GAUSSIAN):
                yield self._sizer.design(placement, replace(analysis, in_rho=True), noise)

    def _noises(self) -> list[Distribution]:
        if self._noise == GAUSSIAN.option:
            return [GAUSSIAN]
        may_be_gaussian = self._noise == "best" and self._inputs.gaussian_allowance is not None
        return [ONE_SIDED.get(self._noise, LAPLACE), *[GAUSSIAN] * may_be_gaussian]

    def _report_loser(self, design: Design, best: Design) -> None:
        own, least = self.judge.loss(design.program), self.judge.loss(best.program)
        why, score = f"its error is {own:.3g}, against {least:.3g} for the best", None
        if self._options.utility is not None:
            why, score = f"it scores {-own:.6g}, against {-least:.6g} for the best", -own
        elif own < CLEARLY_LESS * least:
            why = f"its error is {own:.3g} while every cell is full, but far more if some are empty"
        text, why = format_program(design.program), f"{design.placement.description}: {why}."
        self._session.emit(RoundFinished(0, text, {}, "outranked", why, None, score))

    def _submit(self, design: Design, rivals: list[Design]) -> bool:
        session = self._session
        session.stage("prove")
        program = design.program if self._options.shares is None else self._by_hand(design)
        outcome = self._prover.proved(program)
        if isinstance(outcome, Failure):
            self.failure |= outcome
            why = f"The prover refused it: {problem_of(outcome)}."
            session.emit(RoundFinished(0, format_program(program), {}, "unproved", why))
            return False
        session.caveat = ""
        why = f"{design.placement.note} {self._why_this_noise(design, rivals)}".strip()
        sites = design.placement.sites.items()
        keys = {draw: self._keys[site] for draw, site in sites if site in self._keys}
        session.accept(replace(outcome, noise_choice=why, site_keys=keys))
        return True

    def _by_hand(self, design: Design) -> t.Program:
        """Draws that no row moves together are one group, which has all their shares."""
        shares = shares_by_draw(self._options, design.program)
        groups = design.analysis.groups
        parts = [sum((shares[charge.site] for charge in g.units), Fraction(0)) for g in groups]
        return with_multipliers(design.analysis, design.noise, [1 / part for part in parts])

    def _why_this_noise(self, design: Design, rivals: list[Design]) -> str:
        others = [
            rival for rival in rivals if (rival.noise is GAUSSIAN) != (design.noise is GAUSSIAN)
        ]
        drawn = {draw.distribution for draw in walk.noise_sites(design.program).values()}
        if others and drawn and self._options.utility is None:
            least = min(self.judge.loss(rival.program) for rival in others)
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
                f"{own} noise gives an error of {self.judge.loss(design.program):.3g} here, "
                f"against {least:.3g} for {other} noise, as {because}."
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


def _distinct(placements: Iterable[Placement]) -> list[Placement]:
    found: dict[str, Placement] = {}
    for each in placements:
        first = found.setdefault(text := unscaled_text(each.program), each)
        found[text] = replace(first, is_on_result=first.is_on_result or each.is_on_result)
    return list(found.values())


def rescale_by_summaries(session: Session) -> None:
    """Keep a noisy program's draws as they are, and choose their scales afresh."""
    prover = SummaryProver(session)
    analyses, _ = prover.analyses(session.program, looks_on=True)
    for analysis in sorted(analyses, key=lambda each: each.difficulty)[:1]:
        split = analysis.split(plan := analysis.with_noise(None), {})
        chosen = split.multipliers(split.shares(), exact=session.options.exact)
        outcome = prover.proved(analysis.mechanism(plan, chosen))
        if isinstance(outcome, Proved):
            session.accept(outcome)
