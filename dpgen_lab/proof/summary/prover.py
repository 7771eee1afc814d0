"""Checks that a program's output reveals no more than its noise pays for.

docs/proof.md gives the argument. Nothing that a search offers is trusted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from ...language import parse
from ...language.clipping import Clip
from ...logic import terms as T
from ...logic.solver import Solver
from ...logic.terms import Rational, Term
from ...privacy.distributions import LAPLACE
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .accountant import Accountant, Composition
from .advice import Advice, Recorded
from .agreement import (
    line_of_output,
    require_public_errors,
    require_same_outcome,
    require_same_output,
    require_valid_scales,
)
from .certificate import Certificate, Shift, shifts_by_site
from .claims import Claims
from .coins import coin_cost, tosses
from .costs import Charge, Spending, Step
from .fading import NoisyTest, fading_charge, noisy_test
from .lengths import size_of_shift, square_as_product
from .loops import Summariser
from .neighbour import Neighbour
from .rare_events import rule_out
from .run import Run
from .sources import reads_only_inputs
from .steps import rounds, sampled_steps
from .sums import checked_bound, total_cost
from .transcript import LoopSummary, Noise, Plan


class Summary:
    """A program's run beside its neighbour's. `charges` checks that the two agree."""

    def __init__(self, claims: Claims, plan: Plan, advice: Advice) -> None:
        self.run = run = Run(claims, plan, advice, Summariser())
        self.claims, self.advice, self.records = claims, advice, run.records
        run.block(run.body)
        output, run.line = run.program.output, line_of_output(run.program)
        run.reveal_coins([output])
        if (value := run.store.get(output)) and value.sort == "Int" and "noise" in value.roles:
            run.store[output] = run.reveal(value, output)
        self.named = frozenset(claims.functions)  # what a certificate can mention
        self.neighbour = Neighbour(run)
        for draw in (draw for draw in run.draws if draw.site in plan.early and draw.centre):
            _require_settled(run, draw)
        self.rare_events = rule_out(run, self.neighbour, self._bound_alone)

    def _bound_alone(self, charge: Charge) -> Term | None:
        return self.bound({charge: T.ONE.data})

    def rows_of(self, charges: Iterable[Charge]) -> Term:
        """In how many of the steps from one input to its neighbour these charges may be due."""
        if self.run.plan.tails:  # the level of a rare event takes the steps to cost the same
            return self.run.data.rows
        return reduce(T.maximum, (self.run.data.steps_that_move(c.amount) for c in charges))

    def charges(self, offered: Sequence[Shift]) -> list[Charge]:
        run, shifts = self.run, shifts_by_site(offered)
        tossed, tests = tosses(run), self._fading_tests()
        # Only a draw that is made is paid for, so no other may move.
        raw = {
            draw.term: T.choice(draw.when, shifts[draw.site], T.ZERO)
            for draw in run.draws
            if draw.site in shifts and self._may_shift(draw, shifts[draw.site])
        }
        # These have their probabilities compared, so the neighbour's own may fall in any way.
        counted = [*(c for coins in tossed.values() for c in coins), *(t.draw for t in tests)]
        other = self.neighbour.shifted(raw, [draw.term for draw in counted])
        require_public_errors(run, other if self.rare_events else None)
        paid = {*tossed, *(test.reveal for test in tests)}
        for reveal in (reveal for reveal in run.reveals if reveal not in paid):
            require_same_outcome(run, other, reveal)
        require_same_output(run, other)
        charges = []
        for reveal, coins in tossed.items():
            price, amount = coin_cost(self.claims, self.advice, self.neighbour, reveal, coins)
            charges.append(Charge(coins[0].site, reveal, amount, price))
        for test, rule in zip(tests, run.plan.fadings, strict=True):
            charges.append(fading_charge(run, self.neighbour, self._bound_alone, test, rule))
        for draw in run.draws:
            if draw.centre is not None:
                shift = -self.neighbour.distance(draw.centre)
            else:
                shift = shifts[draw.site] if draw.term in raw else T.ZERO
            charges += [self._charge(draw, shift)] if shift is not T.ZERO else []
        return charges

    def _fading_tests(self) -> list[NoisyTest]:
        tests = [noisy_test(self.run, f.site, f.is_negated) for f in self.run.plan.fadings]
        if None in tests:
            raise Unprovable(
                Cause.INVALID_CERTIFICATE, detail="a draw does more than decide a test"
            )
        return list(filter(None, tests))

    def _may_shift(self, draw: Noise, shift: Term) -> bool:
        """A shift may read both inputs and all that is ever revealed, but no raw noise."""
        is_fixed = set(self.claims.indices_in((shift,))) <= set(draw.term.args)
        return draw.centre is None and is_fixed and "noise" not in shift.roles

    def _charge(self, draw: Noise, shift: Term) -> Charge:
        claims, site, noise = self.claims, draw.site, draw.distribution
        is_up = T.at_most(T.ZERO, shift)
        if noise.is_one_sided and not claims.holds(f"{site} never moves down", is_up, [draw.when]):
            raise Unprovable(Cause.NEGATIVE_SHIFT, draw.line, site)
        # What a scale takes from earlier answers is the unit in which the shift is measured.
        scale, unit = split_scale(draw.scale)
        if not claims.holds(f"The scale of {site} is valid", T.less(T.ZERO, unit), [draw.when]):
            raise Unprovable(Cause.SCALE_NOT_POSITIVE, draw.line, site)

        def measured(size: Term) -> Term:
            return T.choice(draw.when, size * T.absolute(T.inverse(unit)), T.ZERO)

        is_squared = site in self.run.plan.squared and noise is LAPLACE and draw.centre is not None
        if noise.cost == "linear" and not is_squared:
            return Charge(site, draw, measured(size_of_shift(claims, shift)), T.inverse(scale))
        if draw.centre is None:  # raw Gaussian noise, or a coin
            raise Unprovable(Cause.GAUSSIAN_LOOKS_AHEAD, draw.line, site)
        # A sum of squares is at most the largest shift times the sum of the shifts.
        size, amount = map(measured, square_as_product(claims, shift))
        title = f"One shift of {site} is small"
        largest = checked_bound(claims, self.advice, f"largest shift of {site}", size, title)
        if largest is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, site)
        return Charge(site, draw, amount, largest * T.product([T.inverse(scale)] * 2), largest)

    def bound(
        self, weights: Mapping[Charge, Rational], loops: tuple[LoopSummary, ...] = ()
    ) -> Term | None:
        """A public bound on the weighted sum of these charges' amounts.

        It is for a whole run or, given loops that they are all in, for one iteration of those.
        """
        total, sites = self.total(weights, loops), _sites_of(weights)
        sites += " in one step" if loops else ""
        title = f"The shifts of {sites} are bounded"
        return total and checked_bound(self.claims, self.advice, f"shifts of {sites}", total, title)

    def total(
        self, weights: Mapping[Charge, Rational], loops: tuple[LoopSummary, ...] = ()
    ) -> Term | None:
        depth, parts = len(loops), []
        inner: dict[LoopSummary, dict[Charge, Rational]] = {}
        for charge, weight in weights.items():
            if len(charge.event.loops) == depth:
                parts.append(T.scaled(charge.amount, weight))
            else:
                inner.setdefault(charge.event.loops[depth], {})[charge] = weight
        outer = tuple(loop.index for loop in loops)
        for loop, own in inner.items():
            each = self.total(own, (*loops, loop))
            total = each and total_cost(self.claims, self.advice, _sites_of(own), each, loop, outer)
            if total is None:
                return None
            # A loop that is not reached costs nothing, whatever its count would have been.
            parts.append(T.choice(loop.when, total, T.ZERO))
        return T.total(parts)


def _require_settled(run: Run, draw: Noise) -> None:
    """A centre must be fixed before its draw, even if the program works it out afterwards."""
    assert draw.centre is not None
    is_local = set(run.claims.indices_in((draw.centre,))) <= set(draw.term.args)
    if not (is_local and reads_only_inputs(run, draw.centre)):
        raise Unprovable(Cause.SHIFT_READS_NOISE, draw.line, draw.site)


def split_scale(scale: Term) -> tuple[Term, Term]:
    """A scale as a public factor, and one that follows from the transcript."""
    if scale.is_public:
        return scale, T.ONE
    shared, rest = T.common_factor(scale)
    number, rest = T.split_factor(rest)
    factors = (*shared, rest)
    public = T.product(factor for factor in factors if factor.is_public)
    return T.scaled(public, number), T.product(f for f in factors if not f.is_public)


def _sites_of(charges: Mapping[Charge, Rational]) -> str:
    return ", ".join(charge.site for charge in charges)


@dataclass(frozen=True)
class SummaryProof:
    """`text` is private for every length, public value and budget. Only `prove` makes one."""

    text: str
    certificate: Certificate
    summary: Summary
    spendings: tuple[Spending, ...]
    composition: Composition
    queries: tuple[tuple[str, str], ...]
    clips: Mapping[int, Clip]  # the aggregates that a release may add up in floats, under these


class Overspent(Unprovable):
    """The runs agree, and `spendings` are true, but they were not shown to fit the budget."""

    def __init__(self, summary: Summary, spendings: Sequence[Spending]) -> None:
        super().__init__(Cause.TOO_LITTLE_NOISE, spendings[-1].charges[-1].event.line)
        self.summary, self.spendings = summary, spendings


def prove(text: str, certificate: Certificate, solver: Solver) -> SummaryProof:
    """Raises Unprovable unless every condition holds."""
    claims = Claims(Inputs(parse(text)), solver)
    summary = Summary(claims, certificate.plan, Recorded(certificate.hints, certificate.clips))
    require_valid_scales(summary.run)
    charges = summary.charges(certificate.shifts)
    spendings, composition = paid_for(summary, charges, certificate.groups)
    queries = tuple((title, script) for script, title in claims.queries.items())
    clips = {key: clip for key, clip in summary.run.clips.items() if clip is not None}
    return SummaryProof(text, certificate, summary, spendings, composition, queries, clips)


def paid_for(
    summary: Summary, charges: Sequence[Charge], groups: Sequence[Sequence[str]]
) -> tuple[tuple[Spending, ...], Composition]:
    """Raises Unprovable unless the charges, bounded in these groups, are within the budget."""
    by_site = {charge.site: charge for charge in charges}
    if Counter(site for group in groups for site in group) != Counter(c.site for c in charges):
        raise Unprovable(Cause.INVALID_CERTIFICATE, detail="a draw is not paid for just once")
    if len(by_site) < len(charges):
        raise Unprovable(Cause.NOT_COVERED, detail="a draw with two charges")
    run, plan = summary.run, summary.run.plan
    steps = sampled_steps(run, charges) if plan.amplifies else []
    steps += rounds(run, charges) if plan.has_rounds and not plan.tails else []
    step_of = {charge: step for step in steps for charge in step.charges}
    grouped = ([by_site[site] for site in group] for group in groups)
    spendings = tuple(s for group in grouped for s in _spendings(summary, group, step_of))
    if plan.tails and any(charge.is_squared for charge in charges):
        is_covered = run.data.rows is T.ONE and all(charge.is_fixed for charge in charges)
        if not is_covered:
            raise Unprovable(Cause.NOT_COVERED, detail="a rare event beside this noise")
    accountant = Accountant(summary.claims, 1 - sum((t.share for t in plan.tails), Fraction(0)))
    if (composition := accountant.composition(spendings)) is None:
        raise Overspent(summary, spendings) if spendings else Unprovable(Cause.NOTHING_FOUND)
    return spendings, composition


def _spendings(
    summary: Summary, group: Sequence[Charge], step_of: Mapping[Charge, Step]
) -> Iterator[Spending]:
    """Like charges whose prices are in a fixed ratio are bounded together, which is linear."""
    alike: dict[tuple[Term, Step | None, bool, bool], dict[Charge, Rational]] = {}
    for charge in group:
        factor, shape = T.split_factor(charge.price)
        kind = shape, step_of.get(charge), charge.is_squared, charge.is_gaussian
        alike.setdefault(kind, {})[charge] = factor
    for (shape, step, *_), factors in alike.items():
        least = min(factors.values())
        weights = {charge: factor / least for charge, factor in factors.items()}
        if (bound := summary.bound(weights, step.loops if step else ())) is None:
            worst = next(iter(factors))
            raise Unprovable(Cause.UNBOUNDED_SHIFT, worst.event.line, worst.site)
        rows = summary.rows_of(factors)
        yield Spending(tuple(factors), T.scaled(shape, least), bound, rows, step)
