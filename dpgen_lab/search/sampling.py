"""Synthesis for a program that samples its rows: each total gets noise, but less of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count

from .. import runtime
from ..language import tree as t
from ..language import variable_types, walk
from ..language.guarantees import chosen_names
from ..language.lifting import aggregates
from ..language.loops import for_loop
from ..language.samples import sampling_coins
from ..logic import terms as T
from ..privacy.distributions import GAUSSIAN, LAPLACE, Distribution
from ..proof.failures import Failure, Unprovable
from ..proof.summary.costs import Spending
from ..proof.summary.prover import Overspent, paid_for
from ..sketch.instrument import with_scales
from .common.unparse import Unparser
from .session import Proved, Session
from .summary.accounts import Accounts
from .summary.analysis import Analysis
from .summary.diagnosis import diagnosed
from .summary.proving import SummaryProver

_DIGITS = 3  # of a scale
_LEAST_FACTOR, _HALVINGS = 1e-6, 18
_NO_CREDIT = (
    "The sampling earns no credit here. It does under add_remove of one row, with a number of "
    "steps that is a number, and for Gaussian noise a bound in numbers such as (1, 1e-6)."
)


def synthesize_with_samples(session: Session) -> None:
    prover, inputs = SummaryProver(session), session.publics.inputs
    wanted = session.options.noise_under(is_pure=inputs.gaussian_allowance is None)
    kinds = [LAPLACE] * (wanted != GAUSSIAN.option)
    kinds += [GAUSSIAN] * (wanted in ("best", GAUSSIAN.option))
    session.stage("search")
    found: list[Proved] = []
    for noise in kinds:
        analyses, failure = prover.analyses(_with_noisy_totals(session.program, noise))
        outcomes = map(prover.proved, _mechanisms(prover, analyses[0]) if analyses else ())
        for outcome in outcomes:
            if isinstance(outcome, Proved):
                found.append(outcome)
                break
            failure |= outcome
        if failure != Failure():
            session.fail(diagnosed(failure, session.program))
    session.stage("prove")
    if found:
        best = min(found, key=lambda proved: proved.noise)
        session.accept(
            replace(best, noise_choice="" if "sampl" in best.composition else _NO_CREDIT)
        )


def _with_noisy_totals(program: t.Program, noise: Distribution) -> t.Program:
    """Each total gets its draw straight after its loop, which is where a sample's credit goes."""
    lifted, types = aggregates(program, with_coins=True), variable_types(program)
    taken = walk.mentioned_in(program.body) | types.keys()

    def unused(stem: str) -> Iterator[str]:
        return (name for number in count(1) if (name := f"{stem}{number}") not in taken)

    draws, counters = unused("eta"), unused("k")

    def noised(total: str) -> t.Block:
        draw = t.Draw(next(draws), walk.constant(1), noise.name)
        if not types[total].is_list:
            more = t.Binary("+", t.Name(total), t.Name(draw.target))
            return draw, t.Assign(total, more, is_short=True)
        at = t.Name(next(counters))
        more = t.Binary("+", t.Index(total, at), t.Name(draw.target))
        body = draw, t.Assign(total, t.Stored(total, at, more), is_short=True)
        return tuple(for_loop(at.name, walk.constant(0), t.Length(total), body))

    def followed(statement: t.Statement) -> t.Block:
        made = lifted[statement.id].contributions if statement.id in lifted else ()
        totals = dict.fromkeys(each.target for each in made)
        return statement, *(new for total in totals for new in noised(total))

    return replace(program, body=walk.numbered(walk.map_statements(program.body, followed)))


def _mechanisms(prover: SummaryProver, analysis: Analysis) -> Iterator[t.Program]:
    """With credit for the samples if there seems to be any, and then without."""
    plan = analysis.with_noise(None)
    split = analysis.split(plan, {})
    plain = analysis.mechanism(plan, split.multipliers(split.shares(0), exact=False))
    coins = sampling_coins(plain)
    scales = {site: d.scale for site, d in walk.noise_sites(plain).items() if site not in coins}
    for amplified in prover.analyses(plain)[0][:1]:
        spendings = _spendings(amplified)
        if not any(spending.step for spending in spendings):
            continue
        if not chosen_names(plain.guarantee):
            factor = _least_factor(amplified, spendings)
            yield with_scales(plain, {s: _times(factor, e, plain) for s, e in scales.items()})
        elif (budget := _budget_of_the_sample(amplified, spendings)) is not None:
            larger = {t.EPSILON: budget}
            yield with_scales(plain, {s: walk.substituted(e, larger) for s, e in scales.items()})
    yield plain


def _spendings(analysis: Analysis) -> Sequence[Spending]:
    groups = [[charge.site for charge in group.units] for group in analysis.groups]
    try:
        return paid_for(analysis.summary, analysis.draft.charges, groups)[0]
    except Overspent as refusal:
        return refusal.spendings
    except Unprovable:
        return ()


def _least_factor(analysis: Analysis, spendings: Sequence[Spending]) -> float:
    accounts = Accounts(analysis.summary, analysis.point)

    def fits(factor: float) -> bool:
        def scaled(spending: Spending) -> Spending:
            times = Fraction(factor) ** -(1 + spending.charges[0].is_squared)
            return replace(spending, price=T.scaled(spending.price, times))

        return accounts.part_of_budget(list(map(scaled, spendings))) <= 1

    low, high = _LEAST_FACTOR, 1.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def _times(factor: float, scale: t.Expr, program: t.Program) -> t.Expr:
    """As one short number, unless the scale follows a parameter."""

    def rounded_up(value: float) -> t.Expr:
        unit = Fraction(10) ** (math.floor(math.log10(value)) + 1 - _DIGITS)
        return walk.constant(math.ceil(Fraction(value) / unit) * unit)

    try:
        return rounded_up(factor * runtime.evaluate(scale, runtime.checked_budget(program)))
    except runtime.InputError:
        return t.Binary("*", rounded_up(factor), scale)


def _budget_of_the_sample(analysis: Analysis, spendings: Sequence[Spending]) -> t.Expr | None:
    """What to write for epsilon in the scales, if all the noise is Laplace and on one sample."""
    step, program = spendings[0].step, analysis.program
    if step is None or step.rate is None or any(s.step is not step for s in spendings):
        return None
    if step.charges[0].is_gaussian or t.EPSILON not in chosen_names(program.guarantee):
        return None
    inputs = analysis.summary.claims.inputs
    growth = T.exp(inputs.allowance * T.inverse(step.count))
    of_one_step = T.ln(T.ONE + (growth - T.ONE) * T.inverse(step.rate))
    return Unparser(inputs).expr(T.scaled(step.count * of_one_step, 1 / program.bound))
