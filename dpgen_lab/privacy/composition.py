"""Rényi costs, and the epsilon that they come to at a given delta. Every result errs upwards.

A Rényi cost r at an order a > 1 gives epsilon = r + ln(1 - 1 / a) - ln(a delta) / (a - 1)
(Canonne, Kamath and Steinke, 2020). Every order is sound, so the best may be sought in any way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..logic.intervals import above, ball, working_precision

_BITS = 256
_ORDER_POWERS = range(-40, 120)  # of 2, for how far an order is above 1
_RHO_DIGITS = 6
_NARROWINGS = 30
# The cost of a sampled step is a finite sum at whole orders only.
_WHOLE_ORDERS = (*range(2, 65), 72, 80, 96, 112, 128, 160, 192, 256, 384, 512, 1024, 2048)


@dataclass(frozen=True)
class SampledGaussian:
    """So many steps, each of which sees a row with chance `rate`, and then costs `mu_squared`."""

    count: Fraction
    rate: Fraction
    mu_squared: Fraction

    def cost_at(self, order: int) -> Any:
        """Mironov, Talwar and Zhang (2019), who also show that the other direction costs less."""
        rate, half = ball(self.rate), ball(self.mu_squared / 2)
        moment: Any = sum(
            math.comb(order, k) * (1 - rate) ** (order - k) * rate**k * (half * (k * k - k)).exp()
            for k in range(order + 1)
        )
        return ball(self.count) * moment.log() / (order - 1)


def _conversion(order: Any, delta: Fraction) -> Any:
    return (1 - 1 / order).log() - (order * ball(delta)).log() / (order - 1)


def _best_order(loss: Callable[[Any], Any]) -> Any:
    def at(power: float) -> float:
        return float(loss(ball(1 + Fraction(2.0**power))))

    near = min(_ORDER_POWERS, key=at)
    low, high = near - 1.0, near + 1.0
    for _ in range(_NARROWINGS):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, right) if at(left) < at(right) else (left, high)
    return ball(1 + Fraction(2.0**low))


@lru_cache(maxsize=256)
def largest_rho(epsilon: Fraction, delta: Fraction) -> Fraction:
    """The most rho, rounded down, that implies (epsilon, delta)."""

    def at(order: Any) -> Any:
        return (ball(epsilon) - _conversion(order, delta)) / order

    with working_precision(2 * _BITS):
        rho = at(_best_order(lambda order: -at(order)))
        unit = Fraction(10) ** (math.floor(math.log10(float(rho))) + 1 - _RHO_DIGITS)
        return int((rho / ball(unit)).lower().floor().lower().unique_fmpz()) * unit


def epsilon_of_rho(rho: Fraction, delta: Fraction) -> Fraction:
    def at(order: Any) -> Any:
        return order * ball(rho) + _conversion(order, delta)

    with working_precision(_BITS):
        return max(above(at(_best_order(at))), Fraction(0))


def renyi_epsilon(
    steps: Sequence[SampledGaussian], rho: Fraction, pure: Fraction, delta: Fraction
) -> Fraction:
    """For sampled steps with a part that costs `rho`, and one that costs a pure epsilon."""
    found: list[Fraction] = []
    with working_precision(_BITS):
        for order in _WHOLE_ORDERS:
            rest = ball(order * rho + min(pure, order * pure**2 / 2))
            cost = sum((step.cost_at(order) for step in steps), rest)
            found.append(above(cost + _conversion(ball(order), delta)))
            if found[-1] > min(found):
                break
    return max(min(found), Fraction(0))


def least_multiplier(count: int, rate: Fraction, epsilon: Fraction, delta: Fraction) -> Fraction:
    """The least deviation, to three digits, of sampled steps with sensitivity 1 in a budget."""

    def fits(deviation: Fraction) -> bool:
        step = SampledGaussian(Fraction(count), rate, 1 / deviation**2)
        return renyi_epsilon([step], Fraction(0), Fraction(0), delta) <= epsilon

    unit = Fraction(1, 1000)
    while not fits(1000 * unit):
        if (unit := unit * 10) > 10**9:
            raise ValueError(f"no order that is tried reaches epsilon = {float(epsilon):g}")
    low, high = 0, 1000
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(middle * unit) else (middle, high)
    return high * unit
