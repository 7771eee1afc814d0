"""Bounds on a cost, by a potential that pays for it.

Each cut gets a non-negative combination of features, such that on every path the potential falls
by at least the cost. That is linear in the coefficients: fit them to the sampled runs, ask the
solver for a path that the fit does not pay for, and fit again.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf

from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...logic.rewrite import subterms, symbols
from ...logic.solver import GLANCE
from ...logic.terms import Rational, Term
from ...proof.induction.layout import Cut
from ...proof.induction.relational import Edge
from ..common.publics import Valuation
from .features import Feature
from .fitting import COST, Fitter
from .invariants import Invariants
from .states import States
from .units import cancelled

# A true bound is found in a few fits, and a false one can be refined for ever.
_MOST_FITS = 15
# A run that owes so many times its funds teaches more than one that owes a little.
_RATIOS = (1000, 10, 1, mpq(1, 10))
_MOST_GROWTHS = 3  # of the bound by a large factor, after which there is taken to be none


@dataclass(frozen=True)
class Demand:
    """On this edge, the potential `payer` covers the cost and the potential `rest`."""

    edge: Edge
    payer: Hashable
    cost: Term
    rest: Hashable | None


Combination = dict[Feature, Rational]


class Potentials:
    """`goal` names the potential, over public values alone, that is to be least at `point`."""

    def __init__(
        self,
        states: States,
        features: Mapping[Hashable, Sequence[Feature]],
        demands: Sequence[Demand],
        goal: Hashable,
        point: Valuation,
    ) -> None:
        self._states, self._demands, self._goal, self._point = states, demands, goal, point
        # Features with the same factors are one feature.
        distinct = {
            (key, tuple(sorted(x.rank for x in f if x is not T.ONE))): (key, f)
            for key, found in features.items()
            for f in found
        }
        self._unknowns = list(distinct.values())
        self._numbers: dict[Hashable, list[int]] = {key: [] for key in features}
        for number, (key, _) in enumerate(self._unknowns):
            self._numbers[key].append(number)
        self._terms = [
            T.product(T.maximum(f, T.ZERO) for f in feature) for _, feature in self._unknowns
        ]
        prices = {n: point.of(self._terms[n]) for n in self._numbers[goal]}
        # The lesser of two bounds is better elsewhere, even where it ties at the point.
        self._worth = dict(prices)
        # A feature that happens to vanish at the point is not free.
        prices = {n: price or mpq(1) for n, price in prices.items()}
        least = [n for n in prices if self._unknowns[n][1][-1].op == "min"]
        prices |= {n: prices[n] * mpq(99, 100) for n in least}
        sizes = [len(subterms((term,))) for term in self._terms]
        # A ledger's steps, such as epsilon / 19, are round numbers here too.
        factors = (x for _, feature in self._unknowns for x in feature if x.sort == "Real")
        steps = [c for term in (*factors, *(d.cost for d in demands)) for _, c in T.monomials(term)]
        grain = T.rational_gcd([states.context.grain, *steps])
        self._fitter = Fitter(states.context.solver, prices, sizes, grain)
        self._fitter.preferred = least[:3]
        self._add_samples()
        self.fit: dict[Hashable, Combination] | None = None
        self._refit()

    @property
    def least(self) -> Rational:
        """The goal's value at the point. Only samples back it until `prove` succeeds."""
        return sum((worth * self._values.get(n, 0) for n, worth in self._worth.items()), mpq(0))

    def _add_samples(self) -> None:
        values_of = {
            key: compile_terms([self._terms[n] for n in numbers])
            for key, numbers in self._numbers.items()
        }
        for demand in self._demands:
            cost = compile_terms([demand.cost])
            for before, after in self._states.moves[demand.edge]:
                rest = values_of[demand.rest](after) if demand.rest is not None and after else ()
                self._add(demand, values_of[demand.payer](before), rest, cost(before)[0])

    def _add(
        self, demand: Demand, payer: Sequence[Rational], rest: Sequence[Rational], cost: Rational
    ) -> bool:
        row = dict(zip(self._numbers[demand.payer], payer, strict=True))
        for number, value in zip(self._numbers.get(demand.rest, ()), rest, strict=False):
            row[number] = row.get(number, 0) - value
        return self._fitter.add({**row, COST: -cost})

    def _refit(self) -> None:
        values = self._fitter.solve()
        self._values, self.fit = values or {}, None
        if values is not None:
            self.fit = {key: {} for key in self._numbers}
            for number, value in values.items():
                key, feature = self._unknowns[number]
                self.fit[key][feature] = value

    def prove(self, invariants: Invariants, limit: float = inf) -> bool:
        """Refine the fit until the solver agrees that it pays, or it passes `limit`."""
        if not self._refine(invariants, limit, _MOST_FITS):
            return False
        # Rounding up may have overshot, and the rows gathered since can show a better fit.
        proved, price = (self.fit, self._values), self._fitter.price(self._values)
        if self._fitter.restart():
            self._refit()
            if self._fitter.price(self._values) < price and self._refine(invariants, limit, 4):
                proved = min(
                    proved, (self.fit, self._values), key=lambda p: self._fitter.price(p[1])
                )
        self.fit, self._values = proved
        return True

    def _refine(self, invariants: Invariants, limit: float, fits: int) -> bool:
        growths = 0
        for _ in range(fits):
            if self.fit is None or growths > _MOST_GROWTHS or self.least > limit:
                return False
            outcomes = [self._challenge(demand, invariants) for demand in self._demands]
            if all(outcome == "unsat" for outcome in outcomes):
                return True
            if "sat" not in outcomes:
                return False
            before = self._fitter.price(self._values)
            self._refit()
            growths += self._fitter.price(self._values) > 20 * before
        return False

    def _challenge(self, demand: Demand, invariants: Invariants) -> str:
        edge, solver = demand.edge, self._states.context.solver
        funds = self.term(demand.payer, edge.source, invariants)
        debt = demand.cost - funds
        if demand.rest is not None and edge.target is not None:
            debt = debt + edge.after(self.term(demand.rest, edge.target, invariants))
        if debt.value is not None and debt.value <= 0:
            return "unsat"
        known = [*self._bearing_on(demand, invariants[edge.source]), edge.guard]
        assuming = self._states.program.inputs.assuming
        answer = solver.solve(assuming([*known, T.less(T.ZERO, debt)]))
        if answer.status != "sat":
            return answer.status
        # A small example would let a constant pass for a bound that grows with a parameter.
        here = [T.equal(s, self._point(s)) for s in self._states.context.publics.symbols.values()]
        models = [answer.model]
        for attempts in ([[T.less(T.scaled(funds, ratio), debt)] for ratio in _RATIOS], [here]):
            owing = [*known, T.less(T.ZERO, debt)]
            answers = (solver.solve(assuming(owing + more), effort=GLANCE) for more in attempts)
            models += islice((found.model for found in answers if found.status == "sat"), 1)
        added = [self._add_model(demand, Valuation(model)) for model in models]
        return "sat" if any(added) else "unknown"

    def _bearing_on(self, demand: Demand, facts: list[Term]) -> list[Term]:
        """The facts less those on other distances, of which a wide loop may have hundreds."""
        payer = (self._terms[n] for n in self._numbers[demand.payer])
        rest = (demand.edge.after(self._terms[n]) for n in self._numbers.get(demand.rest, ()))
        read = set(symbols([demand.cost, *payer, *rest]))
        return [fact for fact in facts if self._states.gaps_in(fact) <= read]

    def _add_model(self, demand: Demand, model: Valuation) -> bool:
        edge = demand.edge
        payer = [model.of(self._terms[n]) for n in self._numbers[demand.payer]]
        rest = [model.of(edge.after(self._terms[n])) for n in self._numbers.get(demand.rest, ())]
        return self._add(demand, payer, rest, model.of(demand.cost))

    def term(self, key: Hashable, cut: Cut, invariants: Invariants) -> Term:
        return T.total(T.scaled(part, c) for part, c in self.parts(key, cut, invariants).items())

    def parts(self, key: Hashable, cut: Cut, invariants: Invariants) -> dict[Term, Rational]:
        """A potential as positive multiples of terms that are never negative."""
        assert self.fit is not None
        parts: dict[Term, Rational] = {}
        for feature, coefficient in self.fit[key].items():
            term = T.product(self._never_negative(factor, invariants[cut]) for factor in feature)
            term = cancelled(term) if key == self._goal else term
            parts[term] = parts.get(term, 0) + coefficient
        return parts

    def _never_negative(self, factor: Term, known: list[Term]) -> Term:
        atoms = [atom for monomial, _ in T.monomials(factor) for atom in monomial]
        is_sign_free = all(a.op == "abs" or a.args[1:] == (T.ONE, T.ZERO) for a in atoms)
        if is_sign_free and all(c > 0 for _, c in T.monomials(factor)):
            return factor
        if factor.is_public:
            is_known = self._states.context.publics.holds(T.at_most(T.ZERO, factor))
        else:
            is_known = any(T.at_most(least, factor) in known for least in (T.ZERO, T.ONE))
        return factor if is_known else T.maximum(factor, T.ZERO)
