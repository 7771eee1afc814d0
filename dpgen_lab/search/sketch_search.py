"""Searches one sketch: an alignment, bounds on its shifts, and then the scales.

This is the unit of parallel work. Its result depends on its arguments alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from math import fsum, inf

from ..language import SourceError, format_expression, format_program, parse, walk
from ..language import tree as t
from ..logic import terms as T
from ..logic.solver import Watch
from ..privacy.distributions import LAPLACE
from ..proof.expressions import length_key
from ..proof.failures import Cause, Failure, Unprovable
from .aligning.cegis import Cegis, Proposal
from .aligning.selectors import selector_choices
from .aligning.templates import Holes
from .aligning.warm_start import WarmStart
from .bounding.cost_check import certificate_of
from .bounding.invariants import Invariants
from .bounding.states import States
from .bounding.usage import Accountant, Usage
from .common.candidates import Candidate, SketchResult, SketchTask, noise_of
from .common.context import Emit, SearchContext
from .common.wording import problem_of
from .scaling.adaptive import adaptive_candidate
from .scaling.one_sided import ONE_SIDED, NoisePlan, planned, shift_signs, why_this_noise
from .scaling.scales import Scaler, Scales
from .scaling.tuning import tuned_scales

_ALIGNMENTS_OF_A_LEDGER = 2  # either side of a test may be the one that pays
_MARGIN = 1.25  # by which a fitted bound may overshoot the one that is proved in the end
_HOPELESS = 100  # times the best noise; a later alignment may do better, but not by so much


def search_sketch(task: SketchTask, watch: Watch, emit: Emit) -> SketchResult:
    written = task.sketch.program
    try:
        printed = parse(format_program(written))
    except SourceError as error:
        return SketchResult(failure=Failure(Cause.INVALID_SKETCH, detail=error.message))
    try:
        context = SearchContext(printed, task.typical, task.options, watch, emit)
        with closing(context.solver):
            found = _SketchSearch(task, context).run()
    except OverflowError:
        found = SketchResult(failure=Failure(Cause.OVERFLOW))
    except Unprovable as refusal:
        found = SketchResult(failure=refusal.failure)
    return replace(found, failure=_in_the_source(found.failure, task, printed))


def _in_the_source(failure: Failure, task: SketchTask, printed: t.Program) -> Failure:
    """The user's own line and expression, in place of the sketch's."""
    own = {statement.span: statement for statement in walk.statements(task.source.body)}
    pairs = zip(
        walk.statements(task.sketch.program.body), walk.statements(printed.body), strict=True
    )
    for old, new in pairs:
        if new.span.line >= failure.line > 0 and old.span.line and old.span in own:
            expr = walk.expression_of(own[old.span]) or t.Name(printed.output)
            subject = format_expression(expr.item if isinstance(expr, t.Append) else expr)
            return replace(failure, line=old.span.line, subject=subject, trace=None)
    return replace(failure, line=0, subject=printed.output, trace=None)


class _SketchSearch:
    def __init__(self, task: SketchTask, context: SearchContext) -> None:
        self._task, self._context, self._ceiling = task, context, task.ceiling
        self._result = SketchResult()
        loops = (s for s in walk.statements(context.program.body) if isinstance(s, t.While))
        self._has_ledger = any(loop.budgeted for loop in loops)
        self._one_sided = None if task.is_rescaling else ONE_SIDED.get(context.noise)
        variances = NoisePlan(task.sketch.program).variances.values()
        self._least_variance = min([(self._one_sided or LAPLACE).variance, *variances])
        self._warm_start = WarmStart(task.sketch, context.layout)

    def run(self) -> SketchResult:
        choices = selector_choices(self._context.layout)
        if (start := self._task.start) is not None:
            cegis = Cegis(self._context, known := self._warm_start.selectors(start))
            holes = self._warm_start.holes(start, cegis.template)
            self._search(cegis, None if holes is None else cegis.tried_first(holes))
            choices = [] if self._result.candidate else [c for c in choices if c != known]
        # Where every element moves, a shadow run that has a proof saves shifting every draw.
        moves_all = any(m.rule.moves_all for m in self._context.inputs.movements.values())
        for selectors in choices:
            if not selectors and moves_all and (self._result.candidate or self._result.needless):
                break
            self._search(Cegis(self._context, selectors))
        return self._result

    def _search(self, cegis: Cegis, first: Proposal | None = None) -> None:
        found = self._result
        for candidate in self._candidates(cegis, first):
            if found.candidate is None or candidate.merit < found.candidate.merit:
                found.candidate = candidate
                self._ceiling = min(
                    self._ceiling, candidate.noise if candidate.score is None else inf
                )
        self._result.failure |= cegis.failure

    def _reject(self, cegis: Cegis, proposal: Proposal, failure: Failure) -> None:
        cegis.report(proposal.holes, "infeasible", f"Aligned, but {problem_of(failure)}.")
        draw = walk.noise_sites(self._context.program).get(failure.subject)
        self._result.failure |= replace(failure, line=draw.span.line) if draw else failure

    def _candidates(self, cegis: Cegis, first: Proposal | None) -> Iterator[Candidate]:
        wanted, attempt = _ALIGNMENTS_OF_A_LEDGER if self._has_ledger and not first else 1, 0
        if self._has_ledger and not self._task.keeps_sites:
            cegis.insist_on_every_site()  # which noise is worth its cost is for the utility to say
        is_hopeless = partial(self._loses_on_sample_runs, cegis, by=_HOPELESS)
        while attempt < wanted and (proposal := first or cegis.next_proposal(is_hopeless)):
            first = None
            idle = self._idle_sites(cegis, proposal)
            is_judged = not (idle or self._has_ledger)
            if self._loses_on_sample_runs(cegis, proposal.holes, by=1 + 1e-6):
                return
            # A first score needs no proof: under a ledger, a wrong bound only misleads the score.
            is_rough = self._task.rough and self._has_ledger and self._one_sided is None
            accountant = Accountant(proposal.states, self._context.at_typical, is_rough=is_rough)
            if is_judged and not self._is_promising(cegis, proposal, accountant):
                return
            nothing: Invariants = {cut: [] for cut in proposal.program.states}
            if (invariants := nothing if is_rough else cegis.secure(proposal)) is None:
                continue
            if idle:
                self._result.needless = tuple(self._task.sketch.site_keys[site] for site in idle)
                why = f"It never shifts {' or '.join(idle)}, so that noise is needless."
                cegis.report(proposal.holes, "outranked", why)
                return
            try:
                candidate = self._candidate(cegis, proposal, accountant, invariants)
                yield replace(candidate, start=self._warm_start.of(cegis.template, proposal.holes))
            except Unprovable as refusal:
                self._reject(cegis, proposal, refusal.failure)
            attempt += 1
            cegis.look_elsewhere(proposal)
        if not attempt and not cegis.is_outranked:
            cegis.report_dead_end()

    def _idle_sites(self, cegis: Cegis, proposal: Proposal) -> list[str]:
        shifted = {leaf.site for leaf in cegis.template.leaves if not leaf.is_zero(proposal.holes)}
        sites = () if self._task.keeps_sites else walk.noise_sites(self._context.program)
        return [site for site in sites if site not in shifted]

    def _is_promising(self, cegis: Cegis, proposal: Proposal, accountant: Accountant) -> bool:
        """Whether the sampled runs leave it any hope: each scale is at least its site's bound."""
        estimates = {}
        for site in proposal.program.sites:
            if (estimate := accountant.estimate(site)) is None:
                self._reject(cegis, proposal, Failure(Cause.UNBOUNDED_SHIFT, subject=site))
                return False
            estimates[site] = estimate
        squares = fsum(float(amount) ** 2 for amount in estimates.values())
        return not self._is_outranked(cegis, proposal.holes, squares, _MARGIN**2)

    def _loses_on_sample_runs(self, cegis: Cegis, holes: Holes, by: float) -> bool:
        """The sites of one run share the budget, at best in proportion to usage ^ (2/3)."""
        runs = cegis.usage_seen(holes) if self._ceiling < inf else []
        most = (max(run.get(site, 0) for run in runs) for site in set().union(*runs))
        shared = (fsum(float(used) ** (2 / 3) for used in run.values()) ** 3 for run in runs)
        squares = max([fsum(float(used) ** 2 for used in most), *shared])
        return self._is_outranked(cegis, holes, squares, by)

    def _is_outranked(self, cegis: Cegis, holes: Holes, squares: float, by: float) -> bool:
        """`squares` is the least that the squares of the scales can add up to, at a budget of 1."""
        least = self._least_variance * squares / self._context.allowance**2
        if is_outranked := least > self._ceiling * by:
            why = (
                f"It needs noise of at least {least:.6g}, against {self._ceiling:.6g} for the best."
            )
            cegis.report(holes, "outranked", why, noise=least)
        return is_outranked

    def _candidate(
        self, cegis: Cegis, proposal: Proposal, accountant: Accountant, invariants: Invariants
    ) -> Candidate:
        task, states = self._task, proposal.states
        plan = NoisePlan(task.sketch.program)
        if self._one_sided is not None:
            plan = planned(plan.sketch, self._one_sided, states, invariants)
        why = "" if task.is_rescaling else why_this_noise(plan, self._context.noise)
        if self._has_ledger:
            tuned = adaptive_candidate(task, cegis.template, states, accountant, invariants, plan)
            return replace(tuned, noise_choice=why)
        usage = Usage()
        limit = _MARGIN * (self._ceiling / self._least_variance) ** 0.5 * self._context.allowance
        for site in states.program.sites:
            if (bound := accountant.alone(site, invariants, limit)) is None:
                is_outranked = (accountant.estimate(site) or 0) > limit
                cause = Cause.OUTRANKED if is_outranked else Cause.UNBOUNDED_SHIFT
                raise Unprovable(cause, subject=site)
            usage.alone[site] = bound
        accountant.together(usage, invariants)
        scaler, score = Scaler(states, invariants, usage, plan), None
        if task.options.utility is None:
            scales = scaler.choose()
        else:
            scales, score = tuned_scales(task, self._context, scaler, usage, plan)
        noise = noise_of(scales, plan.variances, self._context)
        if not (why or task.is_rescaling) and score is None and noise <= self._ceiling:
            why = self._what_best_would_do(states, invariants, usage, scales)
        return Candidate(
            plan.written(scales),
            certificate_of(plan.aligned(proposal.alignment), invariants, usage.bounds),
            {site: bound.amount for site, bound in usage.alone.items()},
            task.sketch.site_keys,
            noise,
            score,
            is_inflated=score is None and self._grows_with_length(usage),
            noise_choice=why,
        )

    def _what_best_would_do(
        self, states: States, invariants: Invariants, usage: Usage, scales: Scales
    ) -> str:
        plan = NoisePlan(
            self._task.sketch.program, ONE_SIDED["best"], shift_signs(states, invariants)
        )
        if not plan.signs:
            return ""
        if len(plan.signs) < len(scales):  # else the same split is still the best
            scales = Scaler(states, invariants, usage, plan).choose()
        noise = noise_of(scales, plan.variances, self._context)
        return f'With noise="best", one-sided noise would cut the total variance to {noise:.6g}.'

    def _grows_with_length(self, usage: Usage) -> bool:
        context = self._context
        if any(m.rule.moves_all for m in context.inputs.movements.values()):
            return False
        lengths = [
            context.publics.symbols.get(length_key(name)) for name in context.inputs.movements
        ]
        parts = (part for bound in usage.alone.values() for part in bound.parts)
        factors = {atom for part in parts for monomial, _ in T.monomials(part) for atom in monomial}
        return any(
            context.publics.holds(T.at_most(length, factor + T.ONE))
            for length in filter(None, lengths)
            for factor in factors
        )
