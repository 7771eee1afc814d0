"""Hands a noisy program to the prover with each strategy, and records a proof for its readers."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from math import ceil, floor, inf, log10

from ...language import format_program, parse, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.solver import Answer
from ...logic.terms import Term
from ...privacy.adjacencies import ADJACENCIES
from ...proof.failures import Failure, Unprovable
from ...proof.inputs import Inputs
from ...proof.summary.certificate import Certificate
from ...proof.summary.claims import Claims
from ...proof.summary.prover import Overspent, SummaryProof, prove
from ..common.publics import Valuation
from ..session import Proved, Session
from .accounts import Accounts
from .analysis import Analysis
from .diagnosis import in_source
from .drafting import Draft, Strategy, needs_clips, strategies
from .explaining import explain
from .further_plans import further_plans
from .hint_finder import HintFinder
from .proof_record import record_of
from .tracing import trace

_DIGITS_OF_A_MULTIPLE = 4
_MOST_FURTHER_PLANS = 24


def _rounded_up(multiple: float) -> Fraction:
    step = Fraction(10) ** (floor(log10(multiple or 1)) + 1 - _DIGITS_OF_A_MULTIPLE)
    return ceil(round(Fraction(multiple) / step, 9)) * step


class SummaryProver:
    """`failure` is the most telling reason, at a line of the source, why a proof was not found."""

    def __init__(self, session: Session) -> None:
        self._session, self.point = session, Valuation(session.typical)
        self.finder = HintFinder(session.publics, session.typical)
        self._answers: dict[tuple[Term, ...], Answer] = {}
        self._least_overspent: float | None = None  # as a multiple of the budget
        self._overspent: Failure | None = None

    def claims(self, program: t.Program) -> Claims:
        """For the search's own questions, whose answers are kept."""
        return Claims(Inputs(program), self._session.solver, self._answers)

    def _draft(self, program: t.Program, strategy: Strategy) -> Draft:
        return Draft(self.claims(program), strategy, self.finder)

    def analyses(
        self, written: t.Program, *, looks_on: bool = False
    ) -> tuple[list[Analysis], Failure]:
        """One for each strategy under which the two runs agree, whatever the scales.

        Synthesis adds a draw to just what it hides, so only a user's noise needs `looks_on`.
        """
        printed, found, failure = parse(format_program(written)), [], Failure()
        takes_rows = all(ADJACENCIES[each.kind].takes_rows for each in printed.adjacencies)
        for is_clipped in (True, False) if takes_rows and needs_clips(printed) else (False,):
            failure, is_final = Failure(), False
            for strategy in strategies(printed, is_clipped=is_clipped, looks_on=looks_on):
                try:
                    draft = self._draft(printed, strategy)
                    is_final |= draft.has_lengths
                    found.append(Analysis.of(written, draft, self._session.publics, self.point))
                except Unprovable as refusal:
                    failure |= in_source(refusal.failure, printed, written)
            # A clip holds each amount apart, and so misses a bound that they meet only together.
            if is_final or (found and not any(each.draft.has_related_amounts for each in found)):
                break
        return found, failure

    def proved(self, written: t.Program, text: str | None = None) -> Proved | Failure:
        """A proof of the program's text: the user's own, if that is given, or else as printed."""
        text = text or format_program(written)
        printed, self._overspent = parse(text), None
        for is_clipped in (True, False) if needs_clips(printed) else (False,):
            failure, is_final = Failure(), False
            pending = strategies(printed, is_clipped=is_clipped)
            plainest = len(pending)
            for number, strategy in enumerate(islice(pending, plainest + _MOST_FURTHER_PLANS)):
                draft = None
                try:
                    draft = self._draft(printed, strategy)
                    is_final |= draft.has_lengths  # without that rule the solver has no hope
                    return self.checked(written, text, draft.certificate())
                except Overspent as refusal:
                    self._note_overspending(refusal, printed, written)
                    cause = refusal.failure.cause
                except Unprovable as refusal:
                    cause = refusal.failure.cause
                    if number < plainest:  # a further plan fails for reasons of its own
                        failure |= in_source(refusal.failure, printed, written)
                for plan in further_plans(draft.summary, cause, self.point) if draft else ():
                    if (further := replace(strategy, plan=plan)) not in pending:
                        pending.append(further)
            if is_final:
                break
        return self._overspent | failure if self._overspent else failure

    def checked(self, written: t.Program, text: str, certificate: Certificate) -> Proved:
        """Raises Unprovable unless the prover accepts the certificate."""
        return self._recorded(prove(text, certificate, self._session.solver), written)

    def _note_overspending(
        self, refusal: Overspent, printed: t.Program, written: t.Program
    ) -> None:
        """Keeps the failure of the strategy that came closest."""
        part = Accounts(refusal.summary, self.point).part_of_budget(refusal.spendings)
        if part == inf or (self._least_overspent is not None and part >= self._least_overspent):
            return
        self._least_overspent = part
        detail = f"at the typical values they cost {float(_rounded_up(part)):g} times the budget"
        detail = detail if part > 1 + 1e-9 else "not at the typical values, but at some others"
        self._overspent = in_source(replace(refusal.failure, detail=detail), printed, written)

    def provable_multiple(self, program: t.Program) -> Fraction | None:
        """What the cost at the typical values suggests, if the prover accepts it for all."""
        if self._least_overspent is None or program.guarantee != t.Guarantee():
            return None
        wanted = self._least_overspent * float(program.bound)
        simple, rounded = Fraction(wanted).limit_denominator(12), _rounded_up(wanted)
        options = dict.fromkeys(
            c
            for c in sorted([simple, rounded])
            if wanted - 1e-9 <= c <= rounded and c > program.bound
        )
        return next(
            (c for c in options if isinstance(self.proved(replace(program, bound=c)), Proved)), None
        )

    def _recorded(self, proof: SummaryProof, written: t.Program) -> Proved:
        summary, inputs = proof.summary, proof.summary.claims.inputs
        draws = {draw.site: draw for draw in summary.run.draws}
        usage, shares = dict.fromkeys(draws, T.ZERO), dict.fromkeys(draws, 0.0)
        accounts = Accounts(summary, self.point)
        parts = [accounts.part_of_budget([spending]) for spending in proof.spendings]
        # Costs that are composed come to less than they would one by one.
        discount = accounts.part_of_budget(proof.spendings) / (sum(parts) or 1)
        for spending, own_part in zip(proof.spendings, parts, strict=True):
            step = spending.step
            # Draws that are paid for together share their part by what each would cost alone.
            costs = []
            for charge in spending.charges:
                is_alone = len(spending.charges) == 1
                alone = spending.bound
                if not is_alone:
                    alone = summary.bound({charge: 1}, step.loops if step else ()) or T.ZERO
                alone *= step.count if step else T.ONE
                usage[charge.site] += alone * spending.rows
                costs.append(float(self.point.of(charge.price * alone)))
            part = discount * own_part / (sum(costs) or 1)
            for charge, cost in zip(spending.charges, costs, strict=True):
                shares[charge.site] += part * cost
        record = record_of(proof, self.point, self._session.named_typical)
        return Proved(
            proof.text,
            written,
            inputs,
            {site: record.alignment(site) for site in walk.noise_sites(inputs.program)},
            {site: draw.scale for site, draw in draws.items()},
            usage,
            shares,
            sum(d.distribution.variance_at(float(self.point.of(d.scale))) for d in draws.values()),
            partial(explain, record),
            partial(trace, record),
            proof.certificate,
            proof.clips,
            unshifted=frozenset(fading.site for fading in summary.run.plan.fadings),
            composition=accounts.sentence(proof.spendings, proof.composition),
            pools=tuple(cost.sites for cost in record.costs if len(set(cost.sites)) > 1),
        )
