"""What a release costs, and what that comes to in a budget of another kind."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import amount_of, delta_of
from ..logic.intervals import ball, working_precision
from ..privacy.budgets import APPROXIMATE, BUDGETS, CONCENTRATED, PURE, BudgetKind
from ..runtime.errors import BriefError

_BITS = 128
_GRID = 10**20  # an irrational cost is rounded up to a multiple of its inverse


class BudgetError(BriefError):
    """A release would overspend, or a budget cannot be kept. Nothing was released."""


@dataclass(frozen=True)
class PrivacyCost:
    """A guarantee, exactly. `amount` is its epsilon or its rho."""

    kind: BudgetKind
    amount: Fraction
    delta: Fraction = Fraction(0)

    def __str__(self) -> str:
        amount = f"{self.kind.amount} = {float(self.amount):.15g}"
        return f"{amount}, delta = {float(self.delta):.15g}" if self.kind.has_delta else amount

    def __repr__(self) -> str:
        return f"<{self}>"

    def of_group(self, size: int) -> PrivacyCost:
        """The guarantee between inputs that are `size` neighbouring steps apart."""
        if self.kind is CONCENTRATED:
            return PrivacyCost(self.kind, size**2 * self.amount)
        delta = size * self.delta
        if delta and size > 1:
            with working_precision(_BITS):
                growth = ball((size - 1) * self.amount).exp()
                delta = delta * _above(growth) if growth * ball(delta) < 1 else Fraction(1)
        return PrivacyCost(self.kind, size * self.amount, delta)


def claimed_cost(program: t.Program, values: Mapping[str, Any]) -> PrivacyCost:
    """A program's bound at the given epsilon, delta or rho."""
    written, delta = amount_of(program), delta_of(program)
    amount = Fraction(runtime.evaluate(written, values))
    if any(isinstance(node, t.Call) for node in walk.subexpressions(written)):  # as in ln(3)
        amount = Fraction(math.ceil(amount * _GRID) + 1, _GRID)
    exact_delta = Fraction(runtime.evaluate(delta, values) if delta else 0)
    return PrivacyCost(BUDGETS[program.guarantee.kind], amount, exact_delta)


def converted(cost: PrivacyCost, left: PrivacyCost) -> PrivacyCost:
    """A guarantee that `cost` implies, of the kind of the budget that has `left`."""
    if cost.kind is left.kind or (cost.kind is PURE and left.kind is APPROXIMATE):
        return PrivacyCost(left.kind, cost.amount, cost.delta)
    if cost.kind is PURE:
        return PrivacyCost(CONCENTRATED, cost.amount**2 / 2)
    if cost.kind is CONCENTRATED and left.delta:
        # Any delta will do (Bun and Steinke, 2016). Half of what is left keeps some for later.
        delta = left.delta / 2
        with working_precision(_BITS):
            tail = 2 * (ball(cost.amount) * ball(1 / delta).log()).sqrt()
            return PrivacyCost(APPROXIMATE, cost.amount + _above(tail), delta)
    if left.kind is CONCENTRATED:
        raise BudgetError(
            f"A release at {cost} cannot be paid in rho. Make the mechanism with `bound rho`, or "
            "pay from a Budget(epsilon=..., delta=...) that adds up epsilon and delta."
        )
    remedy = "epsilon=..., delta=..." if cost.kind.has_delta else "rho=..."
    raise BudgetError(
        f"A release at {cost} cannot be paid from a budget that has {left} left. "
        f"It needs a Budget({remedy})."
    )


def _above(number: Any) -> Fraction:
    """A short rational that is no less than any point of a ball."""
    return Fraction(int((number * _GRID).upper().ceil().upper().unique_fmpz()), _GRID)


def float_towards(exact: Fraction, direction: float) -> float:
    """A float that is at least `exact` in binary or, going down, at most it as a decimal."""
    value = float(exact)
    read = runtime.rational(value) if direction < 0 else Fraction(value)
    is_wrong = read > exact if direction < 0 else read < exact
    return math.nextafter(value, direction * math.inf) if is_wrong else value
