"""A proof's cost in numbers, at the typical values, for the reader. Nothing here is trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...logic import terms as T
from ...logic.terms import Term
from ...privacy.composition import SampledGaussian, epsilon_of_rho, renyi_epsilon
from ...proof.summary.accountant import Composition, Cost, cost_of, flattened
from ...proof.summary.costs import Spending
from ...proof.summary.prover import Summary
from ..common.publics import Valuation

_HALVINGS = 60
_LARGEST_EPSILON = 600.0  # whose exponential is still a float


class Accounts:
    def __init__(self, summary: Summary, point: Valuation) -> None:
        self._inputs, self._run, self._point = summary.claims.inputs, summary.run, point
        left = 1 - sum((tail.share for tail in summary.run.plan.tails), Fraction(0))
        self._delta = None if self._inputs.delta is None else self._exact(self._inputs.delta) * left

    def _exact(self, term: Term) -> Fraction:
        return T.fraction(T.number(self._point.of(term)).data)

    def _of(self, term: Term) -> float:
        return float(self._point.of(term))

    def part_of_budget(self, spendings: Sequence[Spending]) -> float:
        """Of epsilon or, where all is squares or the bound is in rho, of mu^2."""
        return min(map(self._part, flattened(cost_of(spendings))))

    def _part(self, cost: Cost) -> float:
        allowance, mu = self._of(self._inputs.allowance), self._inputs.gaussian_allowance
        if cost == Cost(pure=cost.pure):
            return self._of(cost.pure) / allowance
        if mu is None or (cost.repeated and not self._delta):
            return math.inf
        is_all_gaussian = cost == Cost(gaussian=cost.gaussian) and not self._run.plan.tails
        if self._delta is None or is_all_gaussian:
            return (
                self._of(cost.gaussian + cost.squares + cost.pure * cost.pure) / self._of(mu) ** 2
            )
        return self._epsilon(cost) / allowance if self._delta else math.inf

    def _epsilon(self, cost: Cost) -> float:
        assert self._delta
        pure, rho = self._exact(cost.pure), self._exact(cost.gaussian + cost.squares) / 2
        if cost.repeated:
            parts = ((step.count, step.rate or T.ONE, step.cost) for step in cost.repeated)
            steps = [SampledGaussian(*map(self._exact, each)) for each in parts]
            return float(renyi_epsilon(steps, rho, pure, self._delta))
        if cost.squares is T.ZERO:
            return float(pure) + _gaussian_epsilon(math.sqrt(2 * rho), float(self._delta))
        apart = pure + epsilon_of_rho(rho, self._delta)
        return float(min(apart, epsilon_of_rho(rho + pure**2 / 2, self._delta)))

    def sentence(self, spendings: Sequence[Spending], composition: Composition) -> str:
        """How the costs were added up, if that did better than a plain sum."""
        is_sampled = any(spending.step and spending.step.coin for spending in spendings)
        if composition == "sum" and not is_sampled:
            return ""
        allowance, part = self._of(self._inputs.allowance), self.part_of_budget(spendings)
        if self._delta is None and self._inputs.gaussian_allowance is not None:
            unit, budget = "rho", allowance**2 / 2
            spent = budget * (part**2 if composition == "sum" else part)
        else:
            costs = flattened(cost_of(spendings))
            unit = "epsilon"
            spent = part * allowance if composition == "sum" else min(map(self._epsilon, costs))
        plain = self._plain_sum(spendings)
        if plain <= spent * 1.01:
            return ""
        way = {
            "sum": "Counting the sampling",
            "gaussian": "With the Gaussian draws composed exactly",
            "zcdp": "Composed through zero-concentrated privacy",
            "renyi": "By Rényi accounting of the sampled steps",
        }[composition]
        ignoring = ", with no credit for sampling," if is_sampled else ""
        return (
            f"{way}, the draws cost {unit} = {spent:.3g}. A plain sum of their costs{ignoring} "
            f"would be {float(f'{plain:.3g}'):g}."
        )

    def _plain_sum(self, spendings: Sequence[Spending]) -> float:
        """With each draw priced alone, and any delta shared equally among the Gaussian ones."""
        pure, gaussians = 0.0, []
        for spending in spendings:
            turns = self._of(spending.step.count) if spending.step else 1
            pure += turns * self._of(cost_of([replace(spending, step=None)]).pure)
            charge = min(spending.charges, key=lambda charge: self._of(charge.price))
            if charge.largest is not None and (largest := self._of(charge.largest)) > 0:
                size = self._of(spending.rows) * math.sqrt(self._of(charge.price) * largest)
                count = turns * self._of(spending.bound) / largest
                if charge.is_gaussian:
                    gaussians.append((count, size))
                else:
                    pure += count * size
        if self._delta is None:
            squares = sum(count * size**2 for count, size in gaussians)
            return pure if self._inputs.gaussian_allowance is None else (pure**2 + squares) / 2
        delta = float(self._delta) / max(sum(count for count, _ in gaussians), 1)
        return pure + sum(count * _gaussian_epsilon(size, delta) for count, size in gaussians)


def _gaussian_epsilon(mu: float, delta: float) -> float:
    def below(x: float) -> float:
        return math.erfc(-x / math.sqrt(2)) / 2

    low, high = 0.0, _LARGEST_EPSILON if mu > 0 else 0.0
    for _ in range(_HALVINGS if mu > 0 else 0):
        middle = (low + high) / 2
        excess = below(mu / 2 - middle / mu) - math.exp(middle) * below(-mu / 2 - middle / mu)
        low, high = (low, middle) if excess <= delta else (middle, high)
    return high
