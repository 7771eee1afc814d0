"""From a bound on the shifts to a scale that a person would write."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Rational, Term
from ...privacy.composition import largest_rho
from ..common.publics import Publics
from ..common.unparse import Unparser


@dataclass(frozen=True)
class ScaleWriter:
    """Writes scales at which a draw that has to hide `size` spends the whole budget."""

    publics: Publics
    in_rho: bool = False  # squares are paid for by the largest rho within a bound that has a delta

    def laplace(self, size: Term, times: Rational) -> t.Expr:
        return self._over(T.scaled(self._positive(size), times), self.publics.inputs.allowance)

    def gaussian(self, squares: Term, times: Rational) -> t.Expr:
        """`times` stays outside the root, so the prover sees which scales are in proportion."""
        mu, squares = self.publics.inputs.gaussian_allowance, self._positive(squares)
        assert mu is not None
        if self.in_rho and (delta := self.publics.inputs.delta) is not None:
            scale = self._within_rho(squares, self.publics.inputs.allowance, delta)
        elif mu.op == "root":
            scale = t.Call("sqrt", (self._over(squares, mu.args[0]),))
        elif (root := T.root(squares, 2)).value is None:
            scale = t.Binary("/", t.Call("sqrt", (self._written(squares),)), t.Name("mu"))
        else:
            scale = t.Binary("/", self._written(root), t.Name("mu"))
        return scale if times == 1 else t.Binary("*", self._written(T.number(times)), scale)

    def _within_rho(self, squares: Term, epsilon: Term, delta: Term) -> t.Expr:
        if epsilon.value is not None and delta.value is not None:
            rho = largest_rho(T.fraction(epsilon.value), T.fraction(delta.value))
            twice = self._written(T.number(2 * rho))
            return t.Call("sqrt", (t.Binary("/", self._written(squares), twice),))
        odds = t.Call("ln", (t.Binary("/", walk.constant(1), self._written(delta)),))
        larger = t.Call("sqrt", (t.Binary("+", odds, self._written(epsilon)),))
        root_of_rho = t.Binary("-", larger, t.Call("sqrt", (odds,)))
        half = self._written(T.scaled(squares, Fraction(1, 2)))
        return t.Binary("/", t.Call("sqrt", (half,)), root_of_rho)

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
