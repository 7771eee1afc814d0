"""How the budget is split among groups of draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import ceil, floor, inf, log10

import numpy as np

from ...language import tree as t
from ...language import walk
from ...proof.failures import Cause, Unprovable
from ..common.swarm import SwarmOwner, SwarmRun, minimise
from ..scaling.split import best_shares

_ROUND_STEPS = (Fraction(1), Fraction(1, 2))
_PRICE_OF_ROUND_NUMBERS = 1.05  # in variance: a scale that is easy to read is worth this much
_MOST_ROUNDED_APART = 6  # groups; with more, every way to round them would be too many to try
_DIGITS, _EXACT_DIGITS = 3, 7
_LEAST_WEIGHT = 1e-9  # of the largest, so that no scale is infinite
_WIDEST_RATIO = 4.0  # the logarithm of how far a swarm may take a share from an even one
_SCORED_PARTICLES, _SCORED_ITERATIONS = 8, 8  # each particle is a simulation

_HALVINGS = 60

Shares = Sequence[float]
Limits = tuple[Fraction, Fraction | float]  # on 1 / share, of which the upper may be infinite


@dataclass(frozen=True)
class BudgetSplit:
    """With a share s of the budget, a group adds its weight over s ^ power to the variance."""

    weights: tuple[float, ...]
    power: int

    def variance(self, shares: Shares) -> float:
        return sum(weight / s**self.power for weight, s in zip(self.weights, shares, strict=True))

    def shares(self, trust: float = 1.0) -> list[float]:
        """Those of least variance or, with less trust in the weights, shares nearer to even."""
        least = max([*self.weights, 1e-200]) * _LEAST_WEIGHT
        return list(best_shares(np.maximum(self.weights, least) ** trust, self.power).tolist())

    def by_swarm(self, owner: SwarmOwner, loss: Callable[[Shares], float] | None) -> list[float]:
        """The shares that a swarm finds best: for a simulated loss, or else for the variance."""

        def shares(position: np.ndarray) -> list[float]:
            return list(np.exp(position) / np.exp(position).sum())

        reach = np.full(len(self.weights), _WIDEST_RATIO)
        run = SwarmRun("scale", -reach, reach)
        if loss is not None:
            starts = np.log([self.shares(trust) for trust in (0, 1)]).clip(-reach, reach)
            size, steps = _SCORED_PARTICLES, _SCORED_ITERATIONS
            run = SwarmRun(
                "utility", -reach, reach, size, steps, shown=float.__neg__, starts=starts
            )
        cost = loss or self.variance
        return shares(
            minimise(owner, run, lambda swarm: np.array([cost(shares(p)) for p in swarm]))[0]
        )

    def multipliers(
        self, shares: Shares, *, exact: bool = False, limits: Sequence[Limits] = ()
    ) -> list[Fraction]:
        """Round numbers near to 1 / share, within any limits, whose inverses add up to at most 1.

        Raises Unprovable if there are none.
        """
        free = self._rounded(shares, exact)
        if all(low <= m <= high for m, (low, high) in zip(free, limits, strict=False)):
            return free
        if sum(1 / high if high else inf for _, high in limits) > 1:
            most = len(limits) ** (1 / (3 - self.power))
            raise Unprovable(Cause.SCALE_BOUNDS, detail=f" to reach {ceil(most * 100) / 100:g}")

        def held(factor: float) -> list[Fraction]:
            wanted = (_rounded_up(factor / share, exact) for share in shares)
            return [min(max(m, low), high) for m, (low, high) in zip(wanted, limits, strict=True)]  # type: ignore[misc]

        # What a limit takes from one draw, or leaves over, is spread over the others in proportion.
        too_small, enough = 1e-9, 1e9
        for _ in range(_HALVINGS):
            factor = (too_small * enough) ** 0.5
            fits = sum(1 / m for m in held(factor)) <= 1
            too_small, enough = (too_small, factor) if fits else (factor, enough)
        return held(enough)

    def _rounded(self, shares: Shares, exact: bool) -> list[Fraction]:
        best = [1 / share for share in shares]
        # The weights for which these shares are the best.
        own = BudgetSplit(tuple(share ** (self.power + 1) for share in shares), self.power)
        for step in () if exact else _ROUND_STEPS:
            lows = (max(floor(m / step + 1e-9) * step, Fraction(1)) for m in best)
            highs = [ceil(m / step - 1e-9) * step for m in best]
            ways = product(*zip(lows, highs, strict=True))
            options = list(map(list, ways)) if len(best) <= _MOST_ROUNDED_APART else [highs]
            losses = {
                own.variance([1 / float(m) for m in way]): way
                for way in options
                if sum(1 / m for m in way) <= 1
            }
            if losses and min(losses) <= _PRICE_OF_ROUND_NUMBERS * own.variance(shares):
                return losses[min(losses)]
        digits = _EXACT_DIGITS if exact else _DIGITS
        steps = [Fraction(10) ** (floor(log10(m)) + 1 - digits) for m in best]
        chosen = [round(m / step) * step for m, step in zip(best, steps, strict=True)]
        while sum(1 / m for m in chosen) > 1:
            chosen = [m + step for m, step in zip(chosen, steps, strict=True)]
        return chosen


def _rounded_up(value: float, exact: bool) -> Fraction:
    step = Fraction(10) ** (floor(log10(value)) + 1 - (_EXACT_DIGITS if exact else _DIGITS))
    return ceil(value / step) * step


def is_linear_in_noise(program: t.Program) -> bool:
    """Whether each draw's effect on the output is the same whatever the data."""
    noisy = {draw.target for draw in walk.noise_sites(program).values()}
    writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign)]
    while new := {s.target for s in writes if noisy & walk.names_in(s.value)} - noisy:
        noisy |= new
    for expr in walk.expressions_in(program.body):
        parts = [bool(noisy & walk.names_in(part)) for part in walk.children(expr)]
        match expr:
            case t.Binary("*") if all(parts):
                return False
            case t.Binary("/" | "mod") if parts[1]:
                return False
            case t.Call("clip") if not expr.id:  # it only keeps a mean in its range
                pass
            case t.Power() | t.Call() if any(parts):
                return False
    return True
