"""Checks that a program's output reveals no more than its noise pays for.

docs/proof.md gives the argument. Nothing that a search offers is trusted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...language import parse
from ...language.clipping import Clip
from ...logic import terms as T
from ...logic.solver import Solver
from ...logic.terms import Rational, Term
from ..failures import Cause, Unprovable
from ..inputs import Inputs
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
from .lengths import square_as_product
from .loops import Summariser
from .neighbour import Neighbour
from .run import Run
from .sums import checked_bound, total_cost
from .transcript import Happening, LoopSummary, Noise, Plan


@dataclass(frozen=True, eq=False)
class Charge:
    """Each time its event happens, this costs `price` times `amount`, of epsilon or of mu^2."""

    site: str
    event: Happening
    amount: Term
    price: Term
    largest: Term | None = None  # for Gaussian noise: the amount times this bounds the square

    @property
    def is_squared(self) -> bool:
        return self.largest is not None

    @property
    def is_counted(self) -> bool:
        """Whether it is a coin's, whose amount is 1 or 0."""
        return not isinstance(self.event, Noise)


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

    def charges(self, offered: Sequence[Shift]) -> list[Charge]:
        run, shifts = self.run, shifts_by_site(offered)
        require_public_errors(run)
        tossed = tosses(run)
        # Only a draw that is made is paid for, so no other may move.
        raw = {
            draw.term: T.choice(draw.when, shifts[draw.site], T.ZERO)
            for draw in run.draws
            if draw.site in shifts and self._may_shift(draw, shifts[draw.site])
        }
        other = self.neighbour.shifted(raw, [c.term for coins in tossed.values() for c in coins])
        for reveal in (reveal for reveal in run.reveals if reveal not in tossed):
            require_same_outcome(run, other, reveal)
        require_same_output(run, other)
        charges = []
        for reveal, coins in tossed.items():
            price, amount = coin_cost(self.claims, self.advice, self.neighbour, reveal, coins)
            charges.append(Charge(coins[0].site, reveal, amount, price))
        for draw in run.draws:
            if draw.centre is not None:
                shift = -self.neighbour.distance(draw.centre)
            else:
                shift = shifts[draw.site] if draw.term in raw else T.ZERO
            charges += [self._charge(draw, shift)] if shift is not T.ZERO else []
        return charges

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

        if noise.cost == "linear":
            return Charge(site, draw, measured(T.absolute(shift)), T.inverse(scale))
        if draw.centre is None:  # raw Gaussian noise, or a coin
            raise Unprovable(Cause.GAUSSIAN_LOOKS_AHEAD, draw.line, site)
        # A sum of squares is at most the largest shift times the sum of the shifts.
        size, amount = map(measured, square_as_product(claims, shift))
        title = f"One shift of {site} is small"
        largest = checked_bound(claims, self.advice, f"largest shift of {site}", size, title)
        if largest is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, site)
        return Charge(site, draw, amount, largest * T.product([T.inverse(scale)] * 2), largest)

    def bound(self, weights: Mapping[Charge, Rational]) -> Term | None:
        """A public bound on the weighted sum of these charges' amounts, over a whole run."""
        total, sites = self.total(weights), _sites_of(weights)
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
class Spending:
    """The cost of some charges is at most `price` times `bound`."""

    charges: tuple[Charge, ...]
    price: Term
    bound: Term


@dataclass(frozen=True)
class SummaryProof:
    """`text` is private for every length, public value and budget. Only `prove` makes one."""

    text: str
    certificate: Certificate
    summary: Summary
    spendings: tuple[Spending, ...]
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
    spendings = paid_for(summary, summary.charges(certificate.shifts), certificate.groups)
    queries = tuple((title, script) for script, title in claims.queries.items())
    clips = {key: clip for key, clip in summary.run.clips.items() if clip is not None}
    return SummaryProof(text, certificate, summary, spendings, queries, clips)


def paid_for(
    summary: Summary, charges: Sequence[Charge], groups: Sequence[Sequence[str]]
) -> tuple[Spending, ...]:
    """Raises Unprovable unless the charges, bounded in these groups, are within the budget."""
    by_site = {charge.site: charge for charge in charges}
    if Counter(site for group in groups for site in group) != Counter(c.site for c in charges):
        raise Unprovable(Cause.INVALID_CERTIFICATE, detail="a draw is not paid for just once")
    if len(by_site) < len(charges):
        raise Unprovable(Cause.NOT_COVERED, detail="a draw with two charges")
    grouped = ([by_site[site] for site in group] for group in groups)
    spendings = tuple(spending for group in grouped for spending in _spendings(summary, group))
    if not summary.claims.holds("The total cost is within the budget", fits(summary, spendings)):
        raise Overspent(summary, spendings) if spendings else Unprovable(Cause.NOTHING_FOUND)
    return spendings


def _spendings(summary: Summary, group: Sequence[Charge]) -> Iterator[Spending]:
    """Charges whose prices are in a fixed ratio are bounded together, which stays linear."""
    alike: dict[Term, dict[Charge, Rational]] = {}
    for charge in group:
        factor, shape = T.split_factor(charge.price)
        alike.setdefault(shape, {})[charge] = factor
    for shape, factors in alike.items():
        least = min(factors.values())
        bound = summary.bound({charge: factor / least for charge, factor in factors.items()})
        if bound is None:
            worst = next(iter(factors))
            raise Unprovable(Cause.UNBOUNDED_SHIFT, worst.event.line, worst.site)
        yield Spending(tuple(factors), T.scaled(shape, least), bound)


def cost_of(summary: Summary, spendings: Sequence[Spending]) -> Term:
    """In epsilon, or in mu^2. Several rows cost as many times one, of epsilon or of mu."""
    rows = summary.run.data.rows
    # A price that is not positive belongs to a draw that is never made.
    total = T.total(T.choice(T.less(T.ZERO, s.price), s.price * s.bound, T.ZERO) for s in spendings)
    return total * (rows * rows if any(s.charges[0].is_squared for s in spendings) else rows)


def fits(summary: Summary, spendings: Sequence[Spending]) -> Term:
    inputs = summary.claims.inputs
    charges = [charge for spending in spendings for charge in spending.charges]
    if not (squared := [charge for charge in charges if charge.is_squared]):
        return T.at_most(cost_of(summary, spendings), inputs.allowance)
    if (mu := inputs.gaussian_allowance) is None or len(squared) < len(charges):
        cause = Cause.GAUSSIAN_NEEDS_DELTA if mu is None else Cause.MIXED_NOISE
        raise Unprovable(cause, squared[0].event.line, squared[0].site)
    return T.at_most(cost_of(summary, spendings), mu * mu)
