"""Adds up what a proof has spent, and holds it against the bound. docs/proof.md has the rules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from ...logic import terms as T
from ...logic.intervals import upper_bound
from ...logic.rewrite import Substitution, subterms, symbols
from ...logic.terms import Term
from ...privacy.budgets import gaussian_mu
from ...privacy.composition import SampledGaussian, largest_rho, renyi_epsilon
from ..failures import Cause, Unprovable
from .claims import Claims
from .costs import Spending

# "sum" adds epsilons, and "gaussian" adds squares of mu, after taking off any pure epsilon.
Composition = Literal["sum", "gaussian", "zcdp", "renyi"]

_TITLE = "The total cost is within the budget"


@dataclass(frozen=True)
class Repeated:
    """A step that is taken `count` times. `cost` is of epsilon or, if it is Gaussian, of mu^2."""

    count: Term
    cost: Term
    is_gaussian: bool
    rate: Term | None  # the chance that it sees a given row


@dataclass(frozen=True)
class Cost:
    """Of a whole run, between any two neighbours."""

    pure: Term = T.ZERO  # an epsilon
    gaussian: Term = T.ZERO  # a mu^2
    squares: Term = T.ZERO  # twice a rho, from noise that is not Gaussian
    repeated: tuple[Repeated, ...] = ()


def cost_of(spendings: Sequence[Spending]) -> Cost:
    """Several rows cost as many times one, of epsilon or of mu."""

    def total(own: Sequence[Spending], is_squared: bool) -> Term:
        # A price that is not positive belongs to a draw that is never made.
        return T.total(
            T.choice(T.less(T.ZERO, s.price), s.price * s.bound, T.ZERO)
            * (s.rows * s.rows if is_squared else s.rows)
            for s in own
        )

    once = [spending for spending in spendings if spending.step is None]
    squared = [spending for spending in once if spending.charges[0].is_squared]
    repeated = []
    for step in dict.fromkeys(spending.step for spending in spendings if spending.step):
        is_gaussian = step.charges[0].is_gaussian
        cost = total([spending for spending in spendings if spending.step is step], is_gaussian)
        repeated.append(Repeated(step.count, cost, is_gaussian, step.rate))
    return Cost(
        total([spending for spending in once if spending not in squared], False),
        total([spending for spending in squared if spending.charges[0].is_gaussian], True),
        total([spending for spending in squared if not spending.charges[0].is_gaussian], True),
        tuple(repeated),
    )


def amplified(growth: Term, rate: Term) -> Term:
    """The epsilon of a step that sees a row with chance `rate`, and then costs ln(growth)."""
    return T.ln(T.ONE + rate * (growth - T.ONE))


def step_epsilon(step: Repeated) -> Term:
    """Of one turn of a step that is not Gaussian."""
    return step.cost if step.rate is None else amplified(T.exp(step.cost), step.rate)


def flattened(cost: Cost) -> Iterator[Cost]:
    """With the pure steps added up as epsilons, and then as squares. Gaussian steps stay."""
    steps = [step for step in cost.repeated if not step.is_gaussian]
    cost = replace(cost, repeated=tuple(step for step in cost.repeated if step.is_gaussian))
    each = [(step.count, step_epsilon(step)) for step in steps]
    yield replace(cost, pure=cost.pure + T.total(count * one for count, one in each))
    if steps:
        squares = T.total(count * one * one for count, one in each)
        yield replace(cost, squares=cost.squares + squares)


class Accountant:
    """`delta_share` is the part of the bound's delta that rare events have left."""

    def __init__(self, claims: Claims, delta_share: Fraction = Fraction(1)) -> None:
        self._claims, self._inputs, self._delta_share = claims, claims.inputs, delta_share

    def composition(self, spendings: Sequence[Spending]) -> Composition | None:
        """The first way of adding up under which the cost is shown to fit."""
        gaussian = next((c for s in spendings for c in s.charges if c.is_gaussian), None)
        if gaussian is not None and self._inputs.gaussian_allowance is None:
            raise Unprovable(Cause.GAUSSIAN_NEEDS_DELTA, gaussian.event.line, gaussian.site)
        cost = cost_of(spendings)
        cost = replace(cost, repeated=tuple(map(self._simplified, cost.repeated)))
        attempts = (attempt for flat in flattened(cost) for attempt in self._attempts(flat))
        return next((name for name, claim in attempts if self._claims.holds(_TITLE, claim)), None)

    def _attempts(self, cost: Cost) -> Iterator[tuple[Composition, Term]]:
        inputs, squares = self._inputs, cost.gaussian + cost.squares
        if squares is T.ZERO and not cost.repeated:
            yield "sum", T.at_most(self._rounded_up(cost.pure), inputs.allowance)
            return
        if (mu := inputs.gaussian_allowance) is None or self._delta_share <= 0:
            return
        if inputs.delta is None:  # the bound is in rho, and mu^2 is twice that
            name: Composition = "gaussian" if cost == Cost(gaussian=squares) else "zcdp"
            if not cost.repeated:
                yield name, T.at_most(squares + cost.pure * cost.pure, mu * mu)
            return
        delta = T.scaled(inputs.delta, self._delta_share)
        if cost.repeated:
            yield "renyi", self._renyi_fits(cost, delta)
            return
        if cost == Cost(gaussian=squares) and self._delta_share == 1:
            yield "gaussian", T.at_most(squares, mu * mu)
            return
        left = inputs.allowance - self._number_above(cost.pure, otherwise=cost.pure)
        if cost.squares is T.ZERO:
            yield "gaussian", _gaussian_fits(squares, left, delta)
        yield "zcdp", _zcdp_fits(self._rounded_up(squares), left, delta)
        if cost.pure is not T.ZERO:
            yield "zcdp", _zcdp_fits(squares + cost.pure * cost.pure, inputs.allowance, delta)

    def _renyi_fits(self, cost: Cost, delta: Term) -> Term:
        """This is worked out in numbers, so nothing in it may depend on a parameter."""
        terms = [cost.gaussian + cost.squares, cost.pure]
        terms += [term for s in cost.repeated for term in (s.count, s.rate or T.ONE, s.cost)]
        found = [self._number_above(term, otherwise=term).value for term in terms]
        if delta.value is None or any(value is None or value < 0 for value in found):
            return T.FALSE
        squares, pure, *parts = map(T.fraction, found)
        triples = zip(parts[::3], parts[1::3], parts[2::3], strict=True)
        steps = [SampledGaussian(count, min(rate, Fraction(1)), mu) for count, rate, mu in triples]
        epsilon = renyi_epsilon(steps, squares / 2, pure, T.fraction(delta.value))
        return T.at_most(T.number(epsilon), self._inputs.allowance)

    def _simplified(self, step: Repeated) -> Repeated:
        """Without the cases that would keep exp(ln(x)) from being seen as x."""
        tests = (part.args[0] for part in subterms((step.cost,)) if part.op == "ite")
        true = [test for test in tests if self._claims.holds("A scale is positive", test)]
        cost = Substitution(dict.fromkeys(true, T.TRUE))(step.cost)
        if step.rate is None or step.is_gaussian:
            return replace(step, cost=cost)
        growth = T.exp(cost)
        if cost.op == "ln" and self._claims.holds(
            "A logarithm is defined", T.less(T.ZERO, cost.args[0])
        ):
            growth = cost.args[0]
        return replace(step, cost=amplified(growth, step.rate), rate=None)

    def _rounded_up(self, term: Term) -> Term:
        """The solver knows little of a logarithm of an exponential, and Arb knows it well."""
        value = upper_bound(term) if any(part.op == "exp" for part in subterms((term,))) else None
        return term if value is None else T.number(value)

    def _number_above(self, term: Term, otherwise: Term) -> Term:
        """A rational that the term never passes, if the term is the same for all parameters."""
        if (value := upper_bound(term)) is not None:
            return T.number(value)
        model = self._claims.solve(self._inputs.assuming_public([T.at_most(T.ZERO, term)])).model
        there = Substitution({symbol: model.get(symbol, T.ONE) for symbol in symbols((term,))})
        if (value := upper_bound(there(term))) is not None and self._claims.holds(
            "A cost is the same for all parameters", T.at_most(term, T.number(value))
        ):
            return T.number(value)
        return otherwise


def _numbers(epsilon: Term, delta: Term) -> tuple[Fraction, Fraction] | None:
    if epsilon.value is None or delta.value is None or epsilon.value <= 0:
        return None
    return T.fraction(epsilon.value), T.fraction(delta.value)


def _gaussian_fits(mu_squared: Term, epsilon: Term, delta: Term) -> Term:
    """Exactly for numbers, and otherwise by the classic calibration, which holds only below 1."""
    if (numbers := _numbers(epsilon, delta)) is not None:
        return T.at_most(mu_squared, T.number(gaussian_mu(*numbers) ** 2))
    odds = T.ln(T.scaled(T.inverse(delta), Fraction(5, 4)))
    is_small = T.all_of((T.less(T.ZERO, epsilon), T.less(epsilon, T.ONE)))
    return T.all_of((is_small, T.at_most(T.scaled(mu_squared * odds, 2), epsilon * epsilon)))


def _zcdp_fits(twice_rho: Term, epsilon: Term, delta: Term) -> Term:
    """For symbols, rho + 2 sqrt(rho ln(1 / delta)) <= epsilon (Bun and Steinke, 2016)."""
    rho = T.scaled(twice_rho, Fraction(1, 2))
    if (numbers := _numbers(epsilon, delta)) is not None:
        return T.at_most(rho, T.number(largest_rho(*numbers)))
    slack = epsilon - rho
    return T.all_of(
        (T.less(T.ZERO, slack), T.at_most(T.scaled(rho * T.ln(delta), -4), slack * slack))
    )
