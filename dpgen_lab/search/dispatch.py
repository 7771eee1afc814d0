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
from . import synthesis
from .checking import Checker
from .session import Session
from .summary.diagnosis import diagnosed
from .summary.leaks import AMOUNT, Leaks
from .summary.placement import tests_that_tell
from .summary.proving import SummaryProver
from .summary.rephrasing import has_search_for_a_flag
from .summary.synthesis import SummarySynthesis, rescale_by_summaries

_OF_INDUCTION = ("without", "alignment_bounds", "scale_bounds", "scale_parameters", "query_length")


def _is_streaming(program: t.Program) -> bool:
    """No loop in a loop, no list but the output, and no private value times or at another."""
    leaks = Leaks(program)
    for statement in walk.statements(program.body):
        is_nested = any(isinstance(s, t.While) for s in walk.statements(walk.inside(statement)))
        if isinstance(statement, t.While) and is_nested:
            return False
        is_local = isinstance(statement, t.Assign) and statement.target != program.output
        if is_local and any(leaks.types[name].is_list for name in walk.assigned_in((statement,))):
            return False
        for expr in walk.subexpressions(walk.expression_of(statement) or t.EmptyList()):
            marks = [leaks.of(part, statement) for part in walk.children(expr)]
            private = [any(mark.kind != "course" for mark in own) for own in marks]
            match expr:
                case t.Binary("*") if all(AMOUNT in own for own in marks):
                    return False
                case t.Binary("/") | t.Power() if private[-1]:
                    return False
                case t.Index(sequence) if private[0] and sequence in leaks.inputs:
                    return False
    return True


def _is_tuned(session: Session) -> list[str]:
    """The options that the user has set, of those that only the search by induction has."""
    unset = Options()
    return [n for n in _OF_INDUCTION if getattr(session.options, n) != getattr(unset, n)]


def _has_loop(program: t.Program) -> bool:
    return any(isinstance(statement, t.While) for statement in walk.statements(program.body))


def _tests_only_totals(program: t.Program) -> bool:
    tests = tests_that_tell(program)
    return _has_loop(program) and bool(tests) and not any(tests)


def _tests_windows(program: t.Program) -> bool:
    """Whether a loop's tests read several elements at once, which induction is slow to bound."""
    private = {adjacency.name for adjacency in program.adjacencies}
    reads = (
        {e for e in walk.expressions_in(loop.body) if getattr(e, "sequence", "") in private}
        for loop in program.body
        if isinstance(loop, t.While)
    )
    is_wide = any(sum(isinstance(e, t.Index) for e in found) > 1 for found in reads)
    return is_wide and any(tests_that_tell(program))


def _picks_without_a_loop(program: t.Program) -> bool:
    """Whether three or more draws may compete, where induction has no shadow run to offer."""
    return not _has_loop(program) and len(walk.noise_sites(program)) > 2


def _is_settled(session: Session) -> bool:
    """Where noise decides tests, or is drawn just once, the least noise is the least error."""
    best = session.best
    if best is None or session.caveat or best.is_inflated:
        return False
    draws, body = list(walk.noise_sites(best.written).values()), best.written.body
    if any(tests_that_tell(session.program)):
        scales = (part for draw in draws for part in walk.subexpressions(draw.scale))
        grows = any(isinstance(part, t.Length) for part in scales)
        return not grows and not has_search_for_a_flag(session.program)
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
    summaries = SummarySynthesis(session)
    suits_summaries = _tests_only_totals(program) or _tests_windows(program)
    if may_induct and _is_streaming(program) and not suits_summaries:
        synthesis.synthesize(session)
        if not _is_settled(session) or summaries.has_other_noise:
            summaries.run(announces=False)
    else:
        summaries.run(announces=True)
        if may_induct and not summaries.has_fine_design:
            held = session.best
            synthesis.synthesize(session)
            if (
                held
                and session.best
                and not summaries.is_better(session.best.written, held.written)
            ):
                session.best, session.caveat = held, ""
    if session.best is None:
        summaries.report_failure()


class Check:
    """Looks for a proof of a noisy program just as it is written."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._induction, self._summaries = Checker(session), SummaryProver(session)

    def run(self) -> None:
        session, program = self._session, self._session.program
        steps = [self._by_summaries]
        if is_covered(program):
            is_first = _is_streaming(program) and not _picks_without_a_loop(program)
            steps.insert(0 if is_first else 1, self._induction.run)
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
        elif not (is_covered(session.program) and _is_streaming(session.program)):
            session.fail(diagnosed(outcome, session.program))

    def provable_multiple(self) -> Fraction | None:
        found = (
            self._induction.provable_multiple(),
            self._summaries.provable_multiple(self._session.program),
        )
        return min(filter(None, found), default=None)


def rescale(session: Session) -> None:
    """Keep a noisy program's draws where they are, and choose their scales afresh."""
    steps = [rescale_by_summaries]
    if is_covered(session.program):
        steps.insert(0 if _is_streaming(session.program) else 1, synthesis.rescale)
    for step in steps:
        if session.best is None:
            step(session)
