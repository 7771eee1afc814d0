"""Checks that a program's output reveals no more than its noise pays for.

docs/proof.md gives the argument. Nothing that a search offers is trusted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...language import parse
from ...language import tree as t
from ...logic import terms as T
from ...logic.solver import Answer, Solver
from ...logic.terms import Rational, Term
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .advice import Adviser, Shifts
from .agreement import (
    line_of_output,
    require_public_errors,
    require_same_outcome,
    require_same_output,
    require_valid_scales,
)
from .claims import Claims
from .coins import coin_cost, tosses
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
    is_squared: bool = False

    @property
    def is_counted(self) -> bool:
        """Whether it is a coin's, whose amount is 1 or 0."""
        return not isinstance(self.event, Noise)


class Summary:
    """A program's run beside its neighbour's. `charges` checks that the two agree."""

    def __init__(self, run: Run, adviser: Adviser) -> None:
        self.run, self.claims, self.adviser, self.records = run, run.claims, adviser, run.records
        run.block(run.body)
        output, run.line = run.program.output, line_of_output(run.program)
        run.reveal_coins([output])
        if (value := run.store.get(output)) and value.sort == "Int" and "noise" in value.roles:
            run.store[output] = run.reveal(value, output)
        self.neighbour = Neighbour(run, adviser)

    def charges(self, shifts: Shifts) -> list[Charge]:
        run = self.run
        require_public_errors(run)
        tossed = tosses(run)
        # Only a draw that is made is paid for, so no other may move.
        raw = {
            draw.term: T.choice(draw.when, shifts[draw], T.ZERO)
            for draw in run.draws
            if draw in shifts and self._may_shift(draw, shifts[draw])
        }
        other = self.neighbour.shifted(raw, [c.term for coins in tossed.values() for c in coins])
        for reveal in (reveal for reveal in run.reveals if reveal not in tossed):
            require_same_outcome(run, other, reveal)
        require_same_output(run, other)
        charges = []
        for reveal, coins in tossed.items():
            price, amount = coin_cost(self.claims, self.adviser, self.neighbour, reveal, coins)
            charges.append(Charge(coins[0].site, reveal, amount, price))
        for draw in run.draws:
            if draw.centre is not None:
                shift = -self.neighbour.distance(draw.centre)
            else:
                shift = shifts[draw] if draw.term in raw else T.ZERO
            charges += [self._charge(draw, shift)] if shift is not T.ZERO else []
        return charges

    def _may_shift(self, draw: Noise, shift: Term) -> bool:
        """A shift may read both inputs and all that is ever revealed, but no raw noise."""
        is_fixed = set(self.claims.indices_in((shift,))) <= set(draw.term.args)
        return is_fixed and "noise" not in shift.roles

    def _charge(self, draw: Noise, shift: Term) -> Charge:
        claims, site, noise = self.claims, draw.site, draw.distribution
        is_up, amount = T.at_most(T.ZERO, shift), T.choice(draw.when, T.absolute(shift), T.ZERO)
        if noise.is_one_sided and not claims.holds(f"{site} never moves down", is_up, [draw.when]):
            raise Unprovable(Cause.NEGATIVE_SHIFT, draw.line, site)
        if noise.cost == "linear":
            return Charge(site, draw, amount, T.inverse(draw.scale))
        if draw.centre is None:  # raw Gaussian noise, or a coin
            raise Unprovable(Cause.GAUSSIAN_LOOKS_AHEAD, draw.line, site)
        # A sum of squares is at most the largest shift times the sum of the shifts.
        largest = checked_bound(claims, self.adviser, amount, f"One shift of {site} is small")
        if largest is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, site)
        return Charge(site, draw, amount, largest * T.product([T.inverse(draw.scale)] * 2), True)

    def bound(self, weights: Mapping[Charge, Rational]) -> Term | None:
        """A public bound on the weighted sum of these charges' amounts, over a whole run."""
        total = self.total(weights)
        title = f"The shifts of {', '.join(dict.fromkeys(c.site for c in weights))} are bounded"
        return None if total is None else checked_bound(self.claims, self.adviser, total, title)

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
            total = each and total_cost(self.claims, self.adviser, each, loop, outer)
            if total is None:
                return None
            # A loop that is not reached costs nothing, whatever its count would have been.
            parts.append(T.choice(loop.when, total, T.ZERO))
        return T.total(parts)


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
    summary: Summary
    shifts: Shifts
    spendings: tuple[Spending, ...]
    queries: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Strategy:
    """All that a search offers. Each grouping of the charges is tried until one fits the budget."""

    plan: Plan
    adviser: Adviser
    shifts: Callable[[Summary], Shifts]
    groupings: Callable[[Summary, list[Charge]], Iterable[Sequence[Sequence[Charge]]]]


class Overspent(Unprovable):
    """The runs agree, and `spendings` are true, but they were not shown to fit the budget."""

    def __init__(self, summary: Summary, spendings: Sequence[Spending]) -> None:
        super().__init__(Cause.TOO_LITTLE_NOISE, spendings[-1].charges[-1].event.line)
        self.summary, self.spendings = summary, spendings


def summarised(
    program: t.Program,
    strategy: Strategy,
    solver: Solver,
    answers: dict[tuple[Term, ...], Answer] | None = None,
) -> Summary:
    claims = Claims(Inputs(program), solver, answers)
    return Summary(Run(claims, strategy.plan, Summariser()), strategy.adviser)


def prove(
    text: str,
    strategy: Strategy,
    solver: Solver,
    answers: dict[tuple[Term, ...], Answer] | None = None,
) -> SummaryProof:
    """Raises Unprovable unless every condition holds. `answers` are the solver's own, kept."""
    summary = summarised(parse(text), strategy, solver, answers)
    shifts, spendings = paid_for(summary, strategy)
    queries = tuple((title, script) for script, title in summary.claims.queries.items())
    return SummaryProof(text, summary, shifts, spendings, queries)


def paid_for(summary: Summary, strategy: Strategy) -> tuple[Shifts, tuple[Spending, ...]]:
    """Raises Unprovable unless the runs agree, at a cost that is within the budget."""
    require_valid_scales(summary.run)
    shifts = strategy.shifts(summary)
    charges, refusal = summary.charges(shifts), Unprovable(Cause.NOTHING_FOUND)
    for groups in strategy.groupings(summary, list(charges)):
        if Counter(charge for group in groups for charge in group) != Counter(charges):
            continue
        try:
            spendings = tuple(s for group in groups for s in _spendings(summary, group))
        except Unprovable as unbounded:
            refusal = unbounded
            continue
        if summary.claims.holds("The total cost is within the budget", fits(summary, spendings)):
            return shifts, spendings
        refusal = Overspent(summary, spendings) if spendings else refusal
    raise refusal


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
