"""Which of the two searches a program gets, and in what order.

Induction over paths suits one stream of tests or running totals, such as the paper's programs.
Summaries suit passes over the data with arithmetic between them. Each is tried where the other
finds nothing, and of two mechanisms the one with less error stays.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from gmpy2 import mpq

from ..events.reports import Trace
from ..language import tree as t
from ..language import walk
from ..language.keys import key_count
from ..language.samples import only_samples
from ..options import Options
from ..privacy.budgets import BUDGETS
from ..privacy.distributions import LAPLACE
from ..proof.expressions import Evaluator
from ..proof.failures import Failure
from ..proof.induction.layout import is_covered
from ..proof.induction.prover import Certificate as InductionCertificate
from ..proof.summary.certificate import Certificate as SummaryCertificate
from . import synthesis
from .checking import Checker, check_certificate, noise_at_typical
from .common.candidates import Candidate
from .common.publics import Valuation
from .sampling import synthesize_with_samples
from .selection import synthesize_with_keys
from .session import Certificate, Proved, Session
from .shape import Shape
from .steering import shares_by_draw, with_scale
from .summary.counterexamples import counterexample
from .summary.diagnosis import diagnosed
from .summary.proving import SummaryProver
from .summary.sizing import ScaleWriter
from .summary.synthesis import SummarySynthesis, rescale_by_summaries

_OF_INDUCTION = ("alignment_bounds", "scale_parameters", "query_length", "utility")
_OF_BOTH = ("without", "scale_bounds")


def _sets_any(options: Options, names: tuple[str, ...]) -> bool:
    return any(getattr(options, name) != getattr(Options(), name) for name in names)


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
    _search(session)
    best = session.best
    if best and session.options.shares and not isinstance(best.certificate, SummaryCertificate):
        _split_by_hand(session, best, best.certificate)


def _search(session: Session) -> None:
    program, options = session.program, session.options
    if key_count(program):
        return synthesize_with_keys(session)
    if only_samples(program):
        return synthesize_with_samples(session)
    noise = options.noise_under(is_pure=BUDGETS[program.guarantee.kind].gaussian is None)
    has_ledger = any(getattr(s, "budgeted", False) for s in walk.statements(program.body))
    may_induct = is_covered(program) and noise != "gaussian"
    if has_ledger or (may_induct and _sets_any(options, _OF_INDUCTION)):
        synthesis.synthesize(session)
        return
    # Sites and bounds are those of the search that goes first, so then the other has no turn.
    is_limited = _sets_any(options, _OF_BOTH)
    summaries, shape = SummarySynthesis(session), Shape(program)
    if may_induct and shape.suits_synthesis_by_induction:
        synthesis.synthesize(session)
        if is_limited:
            return
        if not _is_settled(session, shape) or summaries.has_other_noise:
            summaries.run(announces=False)
    else:
        summaries.run(announces=True)
        if may_induct and not summaries.has_fine_design and not options.without:
            held = session.best
            synthesis.synthesize(session)
            new = session.best
            if held and new and not summaries.judge.is_better(new.written, held.written):
                session.best, session.caveat = held, ""
    if session.best is None:
        summaries.report_failure()


def _split_by_hand(session: Session, best: Proved, certificate: InductionCertificate) -> None:
    """An alignment does not depend on the scales, so the same certificate proves the new ones."""
    program, writer = best.written, ScaleWriter(session.publics)
    if walk.noise_sites(program).keys() - best.usage.keys():
        return  # a ledger pays for some draws
    for site, share in shares_by_draw(session.options, program).items():
        program = with_scale(program, site, writer.laplace(best.usage[site], mpq(1 / share)))
    session.best = None
    noise = noise_at_typical(session, program)
    candidate = Candidate(program, certificate, best.usage, best.site_keys, noise)
    session.submit(replace(candidate, noise_choice=best.noise_choice))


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
            failure = diagnosed(outcome, session.program)
            session.fail(replace(failure, trace=self._pair_of_runs()))

    def _pair_of_runs(self) -> Trace | None:
        """Only Laplace noise at a public scale has a price that needs no proof to work out."""
        session, draws = self._session, walk.noise_sites(self._session.program)
        inputs, at_typical = session.publics.inputs, Valuation(session.typical)
        prices = {}
        for site, draw in draws.items():
            if (
                draw.distribution != LAPLACE.name
                or walk.names_in(draw.scale) - inputs.symbols.keys()
            ):
                return None
            scale = Evaluator(inputs.types, inputs.symbols).number(draw.scale)
            if not scale.is_public or at_typical.of(scale) <= 0:
                return None
            prices[site] = float(1 / at_typical.of(scale * inputs.allowance))
        return counterexample(session.program, session.named_typical, prices)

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
