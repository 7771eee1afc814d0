"""From the bounds on the shifts to scales: each group of draws gets a part of the budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import ceil, floor, log10

from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Rational, Term
from ..common.publics import Publics
from ..common.unparse import Unparser

_ROUND_STEPS = (Fraction(1), Fraction(1, 2))
_PRICE_OF_ROUND_NUMBERS = 1.05  # in variance: a scale that is easy to read is worth this much
_MOST_ROUNDED_APART = 6  # groups; with more, every way to round them would be too many to try
_DIGITS, _EXACT_DIGITS = 3, 7


def multipliers(weights: Sequence[float], power: int, *, exact: bool) -> list[Fraction]:
    """Numbers m with a sum of 1 / m of at most 1, and the least sum of weight * m ^ power."""
    roots = [max(weight, max(weights) * 1e-9, 1e-300) ** (1 / (power + 1)) for weight in weights]
    best = [sum(roots) / root for root in roots]

    def loss(chosen: Sequence[float | Fraction]) -> float:
        return sum(weight * float(m) ** power for weight, m in zip(weights, chosen, strict=True))

    for step in () if exact else _ROUND_STEPS:
        near = [{max(floor(m / step + 1e-9) * step, 1), ceil(m / step - 1e-9) * step} for m in best]
        ways = product(*map(sorted, near)) if len(best) <= _MOST_ROUNDED_APART else [map(max, near)]
        options = (list(map(Fraction, way)) for way in ways)
        fitting = (way for way in options if sum(1 / m for m in way) <= 1)
        plain = min(fitting, key=loss, default=None)
        if plain is not None and loss(plain) <= _PRICE_OF_ROUND_NUMBERS * loss(best):
            return plain
    digits = _EXACT_DIGITS if exact else _DIGITS
    steps = [Fraction(10) ** (floor(log10(m)) + 1 - digits) for m in best]
    chosen = [round(m / step) * step for m, step in zip(best, steps, strict=True)]
    while sum(1 / m for m in chosen) > 1:
        chosen = [m + step for m, step in zip(chosen, steps, strict=True)]
    return chosen


@dataclass(frozen=True)
class ScaleWriter:
    """Writes scales at which a draw that has to hide `size` spends the whole budget."""

    publics: Publics

    def laplace(self, size: Term, times: Rational) -> t.Expr:
        return self._over(T.scaled(self._positive(size), times), self.publics.inputs.allowance)

    def gaussian(self, squares: Term, times: Rational) -> t.Expr:
        """`times` stays outside the root, so the prover sees which scales are in proportion."""
        mu, squares = self.publics.inputs.gaussian_allowance, self._positive(squares)
        assert mu is not None
        if mu.op == "root":
            scale: t.Expr = t.Call("sqrt", (self._over(squares, mu.args[0]),))
        elif (root := T.root(squares, 2)).value is None:
            scale = t.Binary("/", t.Call("sqrt", (self._written(squares),)), t.Name("mu"))
        else:
            scale = t.Binary("/", self._written(root), t.Name("mu"))
        return scale if times == 1 else t.Binary("*", self._written(T.number(times)), scale)

    def coin(self, count: Term) -> t.Expr:
        odds = t.Call("exp", (self._over(self.publics.inputs.allowance, self._positive(count)),))
        return t.Binary("/", odds, t.Binary("+", self._written(T.ONE), odds))

    def _written(self, term: Term) -> t.Expr:
        return Unparser(self.publics.inputs).expr(term)

    def _over(self, above: Term, below: Term) -> t.Expr:
        return self._written(above * T.inverse(below))

    def _positive(self, size: Term) -> Term:
        """No smaller, and positive even where there is nothing to hide."""
        holds = self.publics.holds
        if holds(T.less(T.ZERO, size)):
            return size
        atoms = (
            atom for monomial, _ in T.monomials(size) for atom in monomial if atom.sort == "Int"
        )
        raised = Substitution({atom: T.maximum(_without_floor(atom), T.ONE) for atom in atoms})(
            size
        )
        is_better = holds(T.all_of((T.less(T.ZERO, raised), T.at_most(size, raised))))
        return raised if is_better else T.choice(T.less(T.ZERO, size), size, T.ONE)


def _without_floor(count: Term) -> Term:
    return (
        count.args[count.args[0] is T.ZERO] if count.op == "max" and T.ZERO in count.args else count
    )
