"""Checks that a program's output reveals no more than its noise pays for.

docs/proof.md gives the argument. Nothing that a search offers is trusted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...language import format_expression, parse, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import symbols
from ...logic.solver import Answer, Solver
from ...logic.terms import Rational, Term
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .advice import Adviser, Shifts
from .claims import Claims
from .coins import coin_cost, coins_in
from .loops import Summariser
from .neighbour import Neighbour
from .run import Run
from .sums import checked_bound, total_cost
from .transcript import Event, Loop, Noise, Plan
from .values import PLACE, is_hidden, within


@dataclass(frozen=True, eq=False)
class Charge:
    """Each time its event happens, this costs `price` times `amount`, of epsilon or of mu^2."""

    site: str
    event: Event
    amount: Term
    price: Term
    is_squared: bool = False

    @property
    def is_counted(self) -> bool:
        """Whether it is a coin's, whose amount is 1 or 0."""
        return not isinstance(self.event, Noise)


class Summary:
    """A program's run beside its neighbour's. `charges` checks that the two agree."""

    def __init__(self, run: Run, summariser: Summariser, adviser: Adviser) -> None:
        self.run, self.claims, self.adviser, self.records = (
            run,
            run.claims,
            adviser,
            summariser.records,
        )
        run.block(run.body)
        output = run.program.output
        run.line = _line_of_output(run.program)
        run.reveal_coins([output])
        if (
            output in run.store
            and run.store[output].sort == "Int"
            and "noise" in run.store[output].roles
        ):
            run.store[output] = run.reveal(run.store[output], output)
        self.neighbour = Neighbour(run, self.records, adviser)

    def charges(self, shifts: Shifts) -> list[Charge]:
        run = self.run
        self._require_public_errors()
        tossed = {reveal: coins for reveal in run.reveals if (coins := coins_in(reveal, run.draws))}
        spent = [coin.term for coins in tossed.values() for coin in coins]
        for reveal, coins in tossed.items():
            if any(spent.count(coin.term) > 1 for coin in coins):
                raise Unprovable(Cause.COINS_REVEAL, reveal.line, reveal.subject)
        raw = {draw: shift for draw, shift in shifts.items() if _may_shift(draw, shift, run)}
        other = self.neighbour.shifted({draw.term: shift for draw, shift in raw.items()}, spent)
        for reveal in (reveal for reveal in run.reveals if reveal not in tossed):
            given = [reveal.when, T.equal(reveal.term, reveal.outcome)]
            title = f"Both runs find the same {reveal.subject} on line {reveal.line}"
            if not self.claims.holds(title, T.equal(other(reveal.term), reveal.outcome), given):
                raise Unprovable(Cause.TEST_DIFFERS, reveal.line, reveal.subject)
        self._require_same_output(other)
        charges = []
        for reveal, coins in tossed.items():
            price, amount = coin_cost(self.claims, self.adviser, self.neighbour, reveal, coins)
            charges.append(Charge(coins[0].site, reveal, amount, price))
        for draw in run.draws:
            shift = (
                raw.get(draw, T.ZERO)
                if draw.centre is None
                else -self.neighbour.distance(draw.centre)
            )
            charges += [self._charge(draw, shift)] if shift is not T.ZERO else []
        return charges

    def _charge(self, draw: Noise, shift: Term) -> Charge:
        amount = T.choice(draw.when, T.absolute(shift), T.ZERO)
        title = f"{draw.site} is never shifted down"
        if draw.distribution.is_one_sided and not self.claims.holds(
            title, T.at_most(T.ZERO, shift), [draw.when]
        ):
            raise Unprovable(Cause.NEGATIVE_SHIFT, draw.line, draw.site)
        if draw.distribution.cost == "linear":
            return Charge(draw.site, draw, amount, T.inverse(draw.scale))
        if draw.centre is None:
            raise Unprovable(Cause.GAUSSIAN_LOOKS_AHEAD, draw.line, draw.site)
        # A sum of squares is at most the largest shift times the sum of the shifts.
        largest = checked_bound(
            self.claims, self.adviser, amount, f"One shift of {draw.site} is small"
        )
        if largest is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, draw.site)
        return Charge(
            draw.site, draw, amount, largest * T.product([T.inverse(draw.scale)] * 2), True
        )

    def _require_public_errors(self) -> None:
        """An error is an output, so whether one occurs must follow from what has been revealed."""
        survived: list[Term] = []
        for hazard in self.run.hazards:
            title = f"Line {hazard.line} stops no run because of private data"
            is_safe = T.negation(hazard.term)
            if not is_hidden(hazard.term):
                survived.append(is_safe)
            elif not (
                self.claims.holds(title, is_safe) or self.claims.holds(title, is_safe, survived)
            ):
                subject = format_expression(hazard.subject)
                raise Unprovable(Cause.ERROR_DIFFERS, hazard.line, subject)

    def require_valid_scales(self) -> None:
        for draw in self.run.draws:
            is_coin = draw.distribution.cost == "coin"
            claim = T.between(T.ZERO, draw.scale, T.ONE) if is_coin else T.less(T.ZERO, draw.scale)
            if not self.claims.holds(f"The scale of {draw.site} is valid", claim, [draw.when]):
                cause = Cause.CHANCE_NOT_VALID if is_coin else Cause.SCALE_NOT_POSITIVE
                raise Unprovable(cause, draw.line, draw.site)

    def _require_same_output(self, other: Neighbour) -> None:
        run, name = self.run, self.run.program.output
        if name in run.store:
            terms, claim = [run.store[name]], T.equal(other(run.store[name]), run.store[name])
        else:
            items = run.lists[name]
            terms = list(items.terms)
            same = T.all_of(T.equal(other(term), term) for term in (items.value, items.is_flag))
            slot = T.all_of(
                (T.iff(other(items.present), items.present), T.implies(items.present, same))
            )
            claim = T.all_of(
                (T.equal(other(items.size), items.size), T.implies(within(PLACE, items.size), slot))
            )
        if any(map(is_hidden, terms)) and not self.claims.holds("Both runs give one output", claim):
            has_noise = any(not term.roles <= {"public", "private"} for term in terms) and run.draws
            cause = Cause.OUTPUT_DIFFERS if has_noise else Cause.OUTPUT_WITHOUT_NOISE
            raise Unprovable(cause, _line_of_output(run.program), name)

    def bound(self, weights: Mapping[Charge, Rational]) -> Term | None:
        """A public bound on the weighted sum of these charges' amounts, over a whole run."""
        total = self.total(weights)
        title = f"The shifts of {', '.join(dict.fromkeys(c.site for c in weights))} are bounded"
        return None if total is None else checked_bound(self.claims, self.adviser, total, title)

    def total(
        self, weights: Mapping[Charge, Rational], loops: tuple[Loop, ...] = ()
    ) -> Term | None:
        depth, parts = len(loops), []
        inner: dict[Loop, dict[Charge, Rational]] = {}
        for charge, weight in weights.items():
            if len(charge.event.loops) == depth:
                parts.append(T.scaled(charge.amount, weight))
            else:
                inner.setdefault(charge.event.loops[depth], {})[charge] = weight
        outer = tuple(loop.index for loop in loops)
        for loop, own in inner.items():
            each = self.total(own, (*loops, loop))
            total = (
                None if each is None else total_cost(self.claims, self.adviser, each, loop, outer)
            )
            if total is None:
                return None
            # A loop that is not reached costs nothing, whatever its count would have been.
            parts.append(T.choice(loop.when, total, T.ZERO))
        return T.total(parts)


def _may_shift(draw: Noise, shift: Term, run: Run) -> bool:
    """A shift may read both inputs and all that is ever revealed, but no raw noise."""
    allowed = {*draw.term.args, *run.claims.inputs.all_symbols}
    is_fixed = all(s in allowed or s.data[1].startswith("slots.") for s in symbols((shift,)))
    is_raw = draw.centre is None and draw.distribution.cost != "coin"
    return is_raw and is_fixed and "noise" not in shift.roles


def _line_of_output(program: t.Program) -> int:
    for statement in reversed(list(walk.statements(program.body))):
        if isinstance(statement, t.Return) or program.output in walk.assigned_in((statement,)):
            return statement.span.line
    return program.span.line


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
    summariser = Summariser()
    run = Run(Claims(Inputs(program), solver, answers), strategy.plan, summariser)
    return Summary(run, summariser, strategy.adviser)


def prove(
    text: str,
    strategy: Strategy,
    solver: Solver,
    answers: dict[tuple[Term, ...], Answer] | None = None,
) -> SummaryProof:
    """Raises Unprovable unless every condition holds. `answers` are the solver's own, kept."""
    return proof_of(text, summarised(parse(text), strategy, solver, answers), strategy)


def proof_of(text: str, summary: Summary, strategy: Strategy) -> SummaryProof:
    summary.require_valid_scales()
    shifts = strategy.shifts(summary)
    charges, refusal = summary.charges(shifts), Unprovable(Cause.NOTHING_FOUND)
    for groups in strategy.groupings(summary, charges):
        if sorted(id(charge) for group in groups for charge in group) != sorted(map(id, charges)):
            continue
        try:
            spendings = tuple(s for group in groups for s in _spendings(summary, group))
        except Unprovable as unbounded:
            refusal = unbounded
            continue
        if summary.claims.holds("The total cost is within the budget", fits(summary, spendings)):
            queries = tuple((title, script) for script, title in summary.claims.queries.items())
            return SummaryProof(text, summary, shifts, spendings, queries)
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
