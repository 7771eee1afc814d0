"""The kinds of guarantee, and how much of each kind of noise they can pay for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..logic import terms as T
from ..logic.intervals import ball, working_precision
from ..logic.terms import Term

EPSILON, DELTA, RHO, MU = "epsilon", "delta", "rho", "mu"
TYPICAL = {EPSILON: Fraction(1), DELTA: Fraction(1, 10**6), RHO: Fraction(1, 2)}

_MU_DIGITS = 12  # the noise that rounding mu down adds is then far too small to see
_MU_BITS = 256


@dataclass(frozen=True)
class BudgetKind:
    name: str
    title: str
    amount: str  # the name of what the bound limits
    # The epsilon of a pure guarantee that implies this one, given its amount.
    pure: Callable[[Term], Term]
    # The mu of a Gaussian guarantee that implies it, given its amount and the name `mu`.
    gaussian: Callable[[Term, Term], Term] | None = None
    has_delta: bool = False

    def __reduce__(self) -> tuple[Callable[[str], BudgetKind], tuple[str]]:
        """Kinds are told apart with `is`, so a copy must be the kind itself."""
        return _named, (self.name,)


def _named(name: str) -> BudgetKind:
    return BUDGETS[name]


def _root_of_twice(rho: Term) -> Term:
    return T.root(T.scaled(rho, 2), 2)


PURE = BudgetKind("pure", "DP", EPSILON, lambda epsilon: epsilon)
APPROXIMATE = BudgetKind("approximate", "DP", EPSILON, PURE.pure, lambda _, mu: mu, has_delta=True)
CONCENTRATED = BudgetKind(
    "concentrated", "zCDP", RHO, _root_of_twice, lambda rho, _: _root_of_twice(rho)
)
BUDGETS = {kind.name: kind for kind in (PURE, APPROXIMATE, CONCENTRATED)}


def facts_on_mu(epsilon: Term, delta: Term, mu: Term) -> list[Term]:
    """All that a proof may assume of mu: the classic calibration, a theorem only below 1."""
    classic = T.root(T.scaled(T.ln(T.scaled(T.inverse(delta), Fraction(5, 4))), 2), 2)
    return [T.less(T.ZERO, mu), T.implies(T.less(epsilon, T.ONE), T.at_most(epsilon, mu * classic))]


@lru_cache(maxsize=256)
def gaussian_mu(epsilon: Fraction | float, delta: Fraction | float) -> Fraction:
    """The largest mu, rounded down, at which `Gauss(1 / mu)` on a sensitivity of 1 meets the bound.

    This is the analytic Gaussian mechanism (Balle and Wang, 2018). Its delta grows with mu, and a
    value is accepted only if the whole interval for that delta is within the bound.
    """
    epsilon, delta = Fraction(epsilon), Fraction(delta)
    # The two terms of delta nearly cancel when it or epsilon is tiny.
    extra = sum(x.denominator.bit_length() + x.numerator.bit_length() for x in (epsilon, delta))
    with working_precision(_MU_BITS + 2 * extra):

        def meets(mu: Fraction) -> bool:
            return bool(_gaussian_delta(ball(epsilon), ball(mu)) <= ball(delta))

        step = Fraction(1)
        while meets(10 * step):
            step *= 10
        while not meets(step):
            step /= 10
        mu = step
        for _ in range(_MU_DIGITS):
            while meets(mu + step):
                mu += step
            step /= 10
    return mu


def _gaussian_delta(epsilon: Any, mu: Any) -> Any:
    def below(x: Any) -> Any:
        return (-x / ball(Fraction(2)).sqrt()).erfc() / 2

    return below(mu / 2 - epsilon / mu) - epsilon.exp() * below(-mu / 2 - epsilon / mu)
