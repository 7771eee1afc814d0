"""Looks for a proof of a noisy program just as it is written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..language import format_program, walk
from ..language import tree as t
from ..logic import terms as T
from ..logic.terms import Rational
from ..proof.expressions import Unprovable
from ..proof.induction.alignment import Alignment
from ..proof.induction.conditions import site_scales
from ..proof.induction.prover import Certificate, prove
from ..proof.induction.relational import RelationalProgram
from .aligning.cegis import Cegis, Proposal
from .aligning.selectors import selector_choices
from .bounding.cost_check import CostCheck
from .bounding.invariants import Invariants
from .common.candidates import Candidate, Failure
from .common.context import SearchContext
from .running.costly import costliest_trace
from .session import Session

_MOST_ALIGNMENTS = 4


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
                    raise Unprovable(
                        loop.span.line,
                        "while-priv is for synthesis to fill in; write the loop with its ledger",
                    )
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
            session.fail(Failure(0, "its numbers grow too large; rescale the inputs", 9))
        except Unprovable as refusal:
            session.fail(Failure(refusal.line, refusal.reason, 9))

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
                noise = sum(2 * float(scale) ** 2 for scale in scales.values())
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
        trace = costliest_trace(proposal.states.program, cegis.context, points)
        if trace.failure:
            cegis.report(proposal.holes, "counterexample", trace.summary, trace=trace)
            cegis.look_elsewhere(proposal)
        return trace.failure is not None

    def _report_overspending(self, cegis: Cegis, proposal: Proposal, costs: CostCheck) -> None:
        context = cegis.context
        trace = costs.overspending
        sites = walk.noise_sites(context.program)
        alone = costs.usage.alone
        amounts = [
            f"{context.unparser.text(b.amount)} for {site}" for site, b in alone.items() if b.parts
        ]
        reason = f"the shifts add up to {', '.join(amounts[:4])}, too much for these scales"
        if unbounded := [site for site in proposal.states.program.sites if site not in alone]:
            reason = f"no public bound was found on the shifts of {unbounded[0]}; clip the values"
        if costs.metered:
            reason = (
                "the ledger was not shown to cover the cost; charge every branch in full, and "
                "leave room for one more iteration in the guard"
            )
        if trace is not None:
            cegis.report(proposal.holes, "counterexample", trace.summary, trace=trace)
            self._session.fail(Failure(trace.steps[-1].line, reason, 6, trace))
        else:
            cegis.report(proposal.holes, "unproved", f"Aligned, but {reason}.")
            self._session.fail(Failure(list(sites.values())[-1].span.line, reason, 6))

    def provable_multiple(self) -> Fraction | None:
        """The least multiple of epsilon that the prover accepts for a found alignment."""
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
                advice = f" when {at}; rule that out in the precondition" if at else ""
                raise Unprovable(drawn.line, f"the scale of {drawn.site} is not positive{advice}")
