"""Which of the two searches a program gets, and in what order.

Induction over paths suits one stream of tests or running totals, such as the paper's programs.
Summaries suit passes over the data with arithmetic between them. Each is tried where the other
finds nothing, and of two mechanisms the one with less error stays.
"""

from __future__ import annotations

from fractions import Fraction

from ..events import Notice
from ..language import tree as t
from ..language import walk
from ..options import Options
from ..privacy.budgets import BUDGETS
from ..proof.failures import Failure
from ..proof.induction.layout import is_covered
from ..proof.summary.certificate import Certificate as SummaryCertificate
from . import synthesis
from .checking import Checker, check_certificate
from .session import Certificate, Session
from .shape import Shape
from .summary.diagnosis import diagnosed
from .summary.proving import SummaryProver
from .summary.synthesis import SummarySynthesis, rescale_by_summaries

_OF_INDUCTION = ("without", "alignment_bounds", "scale_bounds", "scale_parameters", "query_length")


def _is_tuned(session: Session) -> list[str]:
    """The options that the user has set, of those that only the search by induction has."""
    unset = Options()
    return [n for n in _OF_INDUCTION if getattr(session.options, n) != getattr(unset, n)]


def _is_settled(session: Session, shape: Shape) -> bool:
    """Where noise decides tests, or is drawn just once, the least noise is the least error."""
    best = session.best
    if best is None or session.caveat or best.is_inflated:
        return False
    draws, body = list(walk.noise_sites(best.written).values()), best.written.body
    if shape.tests_in_a_loop:
        scales = (part for draw in draws for part in walk.subexpressions(draw.scale))
        return not any(isinstance(part, t.Length) for part in scales)
    returns = any(isinstance(statement, t.Return) for statement in walk.statements(body))
    return not draws or (len(draws) == 1 and draws[0] in body and not returns)


def synthesize(session: Session) -> None:
    program, options = session.program, session.options
    noise = options.noise_under(is_pure=BUDGETS[program.guarantee.kind].gaussian is None)
    has_ledger = any(getattr(s, "budgeted", False) for s in walk.statements(program.body))
    may_induct = is_covered(program) and noise != "gaussian"
    if has_ledger or (may_induct and (_is_tuned(session) or options.utility is not None)):
        synthesis.synthesize(session)
        return
    if tuned := _is_tuned(session):
        session.emit(Notice(f"This program is proved by summaries, which ignore {tuned[0]}."))
    summaries, shape = SummarySynthesis(session), Shape(program)
    if may_induct and shape.suits_synthesis_by_induction:
        synthesis.synthesize(session)
        if not _is_settled(session, shape) or summaries.has_other_noise:
            summaries.run(announces=False)
    else:
        summaries.run(announces=True)
        if may_induct and not summaries.has_fine_design:
            held = session.best
            synthesis.synthesize(session)
            new = session.best
            if held and new and not summaries.is_better(new.written, held.written):
                session.best, session.caveat = held, ""
    if session.best is None:
        summaries.report_failure()


class Check:
    """Looks for a proof of a noisy program just as it is written."""

    def __init__(self, session: Session) -> None:
        self._session, self._shape = session, Shape(session.program)
        self._induction, self._summaries = Checker(session), SummaryProver(session)

    def run(self) -> None:
        session, program = self._session, self._session.program
        steps = [self._by_summaries]
        if is_covered(program):
            steps.insert(0 if self._shape.suits_a_check_by_induction else 1, self._induction.run)
        for step in steps:
            if session.best is None:
                step()

    def _by_summaries(self) -> None:
        session = self._session
        session.stage("prove")
        outcome = self._summaries.proved(
            session.program, None if session.is_lowered else session.text
        )
        if not isinstance(outcome, Failure):
            session.accept(outcome)
        elif not (is_covered(session.program) and self._shape.is_stream):
            session.fail(diagnosed(outcome, session.program))

    def provable_multiple(self) -> Fraction | None:
        found = (
            self._induction.provable_multiple(),
            self._summaries.provable_multiple(self._session.program),
        )
        return min(filter(None, found), default=None)


def check_saved(session: Session, certificate: Certificate) -> None:
    """Proves a noisy program from a certificate, with no search. Raises Unprovable."""
    session.stage("prove")
    if isinstance(certificate, SummaryCertificate):
        session.best = SummaryProver(session).checked(session.program, session.text, certificate)
    else:
        check_certificate(session, certificate)


def rescale(session: Session) -> None:
    """Keep a noisy program's draws where they are, and choose their scales afresh."""
    steps = [rescale_by_summaries]
    if is_covered(session.program):
        steps.insert(0 if Shape(session.program).is_stream else 1, synthesis.rescale)
    for step in steps:
        if session.best is None:
            step(session)
