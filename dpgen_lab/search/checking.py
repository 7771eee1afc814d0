"""Looks for a proof of a noisy program just as it is written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from ..language import format_program, walk
from ..language import tree as t
from ..language.guarantees import chosen_names
from ..logic import terms as T
from ..logic.rewrite import symbols
from ..logic.terms import Rational
from ..proof.failures import Cause, Failure, Unprovable
from ..proof.induction.alignment import Alignment
from ..proof.induction.conditions import site_scales
from ..proof.induction.layout import Layout
from ..proof.induction.prover import Certificate, prove
from ..proof.induction.relational import RelationalProgram
from ..proof.inputs import Inputs
from .aligning.cegis import Cegis, Proposal
from .aligning.selectors import selector_choices
from .bounding.cost_check import CostCheck
from .bounding.invariants import Invariants
from .common.candidates import Candidate
from .common.context import SearchContext
from .common.publics import Valuation
from .common.wording import problem_of
from .running.costly import costliest_trace
from .scaling.one_sided import NoisePlan
from .session import Session

# That overspend, before giving up. The cheapest comes first, so later ones seldom fit.
_MOST_ALIGNMENTS = 4
_SITES_NAMED = 4  # in one sentence
_VAST = T.number(10**12)  # an amount that the precondition lets pass this has no limit


class Checker:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._overspent: list[CostCheck] = []

    def run(self) -> None:
        session = self._session
        session.stage("search")
        try:
            for loop in walk.statements(session.program.body):
                if isinstance(loop, t.While) and loop.budgeted:
                    raise Unprovable(Cause.UNFILLED_LEDGER, loop.span.line)
            context = SearchContext(
                session.program, session.typical, session.options, session.watch, session.emit
            )
            scales = site_scales(RelationalProgram(context.layout, context.inputs, Alignment()))
            values = {site: context.at_typical.of(scale) for site, scale in scales.items()}
            prices = {site: 1 / value if value > 0 else 0 for site, value in values.items()}
            for selectors in selector_choices(context.layout):
                cegis = Cegis(context, selectors, prices, session.text)
                if self._search(cegis, values):
                    return
                session.fail(cegis.failure)
        except OverflowError:
            session.fail(Failure(Cause.OVERFLOW))
        except Unprovable as refusal:
            session.fail(refusal.failure)

    def _search(self, cegis: Cegis, scales: Mapping[str, Rational]) -> bool:
        attempts = 0
        while attempts < _MOST_ALIGNMENTS and (proposal := cegis.next_proposal()):
            if attempts and self._clearly_overspends(cegis, proposal):
                attempts += 1
                continue
            if (invariants := cegis.secure(proposal)) is None:
                continue
            _require_positive_scales(proposal, invariants)
            costs, attempts = CostCheck(proposal.states, invariants), attempts + 1
            if costs.balance():
                usage = {site: bound.amount for site, bound in costs.usage.alone.items()}
                variances = NoisePlan(self._session.program).variances
                noise = sum(variances[site] * float(scale) ** 2 for site, scale in scales.items())
                candidate = Candidate(self._session.program, costs.certificate, usage, noise=noise)
                return self._session.submit(
                    candidate, None if self._session.is_lowered else self._session.text
                )
            self._overspent.append(costs)
            self._report_overspending(cegis, proposal, costs)
            cegis.look_elsewhere(proposal, costs.worst_point)
        return False

    def _clearly_overspends(self, cegis: Cegis, proposal: Proposal) -> bool:
        points = [*filter(None, [self._overspent[-1].worst_point]), cegis.context.typical]
        trace = costliest_trace(proposal.program, cegis.context, points)
        if trace.failure:
            cegis.report(proposal.holes, "counterexample", trace.summary, trace=trace)
            cegis.look_elsewhere(proposal)
        return trace.failure is not None

    def _report_overspending(self, cegis: Cegis, proposal: Proposal, costs: CostCheck) -> None:
        failure = _why_overspent(cegis.context, costs)
        if (trace := costs.overspending) is not None:
            cegis.report(proposal.holes, "counterexample", trace.summary, trace=trace)
        else:
            cegis.report(proposal.holes, "unproved", f"Aligned, but {problem_of(failure)}.")
        self._session.fail(replace(failure, trace=trace))

    def provable_multiple(self) -> Fraction | None:
        """The least multiple of epsilon that the prover accepts for a found alignment."""
        if t.EPSILON not in chosen_names(self._session.program.guarantee):
            return None
        found = [
            (c, b.certificate) for b in self._overspent if (c := b.least_multiple()) is not None
        ]
        return next(
            (c for c, proof in sorted(found, key=lambda f: f[0]) if self._proves(c, proof)), None
        )

    def _proves(self, bound: Fraction, certificate: Certificate) -> bool:
        try:
            prove(
                format_program(replace(self._session.program, bound=bound)),
                certificate,
                self._session.solver,
            )
        except Unprovable:
            return False
        return True


def check_certificate(session: Session, certificate: Certificate) -> None:
    """Hands the prover a saved certificate, with what that says of each draw's shifts."""
    program, inputs = session.program, session.publics.inputs
    relational = RelationalProgram(Layout(program), inputs, Alignment())
    usage = {
        site: amount
        for site in relational.sites
        for fact in reversed(certificate.usage)
        if fact.op == "le" and (amount := relational.used(site) - fact.args[0]).is_public
    }
    noise = noise_at_typical(session, program)
    session.submit(Candidate(program, certificate, usage, noise=noise), session.text)


def noise_at_typical(session: Session, program: t.Program) -> float:
    """The sum of the variances of a program that induction covers."""
    relational = RelationalProgram(Layout(program), Inputs(program), Alignment())
    at_typical, variances = Valuation(session.typical), NoisePlan(program).variances
    scales = site_scales(relational).items()
    return sum(variances[site] * float(at_typical.of(scale)) ** 2 for site, scale in scales)


def _why_overspent(context: SearchContext, costs: CostCheck) -> Failure:
    lines = {site: draw.span.line for site, draw in walk.noise_sites(context.program).items()}
    amounts = {site: bound.amount for site, bound in costs.usage.alone.items() if bound.parts}
    if costs.metered:
        return Failure(Cause.LEDGER_FALLS_SHORT, lines[costs.metered[0]])
    for site in costs.scales:
        if site not in costs.usage.alone:
            return Failure(Cause.UNBOUNDED_SHIFT, lines[site], site)
    for site, amount in amounts.items():
        for symbol in symbols((amount,)):
            is_followed = symbol in symbols((costs.scales[site],))
            if not is_followed and not context.publics.holds(T.at_most(amount, _VAST)):
                return Failure(Cause.COST_GROWS, lines[site], site, context.unparser.text(symbol))
    sizes = (
        f"up to {context.unparser.text(amount)} for {site}" for site, amount in amounts.items()
    )
    trace = costs.overspending
    line = trace.steps[-1].line if trace else max(lines.values())
    return Failure(Cause.TOO_LITTLE_NOISE, line, detail=", ".join(islice(sizes, _SITES_NAMED)))


def _require_positive_scales(proposal: Proposal, invariants: Invariants) -> None:
    program, context = proposal.states.program, proposal.states.context
    for edge in program.edges:
        for drawn in edge.run.draws:
            if context.publics.holds(T.less(T.ZERO, drawn.scale)):
                continue
            query = [*invariants[edge.source], edge.guard, T.at_most(drawn.scale, T.ZERO)]
            answer = context.solver.solve(program.inputs.assuming(query))
            if answer.status == "sat":
                values = context.publics.named(context.publics.point_of(answer.model))
                mentioned = walk.names_in(context.unparser.expr(drawn.scale))
                at = ", ".join(
                    f"{name} = {value}" for name, value in values.items() if name in mentioned
                )
                case = f" when {at}" if at else ""
                raise Unprovable(Cause.SCALE_NOT_POSITIVE, drawn.line, drawn.site, case)
