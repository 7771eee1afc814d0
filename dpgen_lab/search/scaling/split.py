"""The arithmetic of splitting a budget of 1 among sites, at sample public values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...logic.compiled import Floats

_SLACK = 1e-12
# The first branches are the most promising, so later ones seldom gain anything.
_MOST_BRANCHES = 1500
_FEW_SITES = 4


def best_shares(weights: Floats, power: int, runs: NDArray[np.bool_] | None = None) -> Floats:
    """The shares of a budget of 1 with the least sum of weight / share ^ power.

    `runs` says, for each kind of run, which of the shares it may spend. By default it is all.
    """
    runs = np.ones((1, len(weights)), bool) if runs is None else runs
    prices = np.ones(len(runs))
    for _ in range(1 if len(runs) == 1 else 400):
        shares = (weights / (prices @ runs)) ** (1 / (power + 1))
        costs = runs @ shares
        prices = np.maximum(prices * (costs / costs.max()) ** 2, 1e-200)
    return np.asarray(shares / costs.max())


@dataclass(frozen=True)
class Split:
    """Site k with scale s costs usage[k] / s. Point 0 is the typical one."""

    usage: Floats  # by site and point
    runs: NDArray[np.bool_]  # by kind of run and site: the sites that can all be costly at once
    weights: Floats  # what each site's variance counts for

    def cost(self, scales: Floats) -> Floats:
        """The worst cost at the typical point, for scales whose last axis is the site."""
        return np.asarray(((self.usage[:, 0] / scales) @ self.runs.T).max(axis=-1))

    def optimum(self) -> Floats:
        """The real scales with the least weighted sum of variances at the typical point."""
        usage = np.maximum(self.usage[:, 0], 1e-100)
        return np.asarray(usage / best_shares(self.weights * usage**2, 2, self.runs))

    def best_forms(self, forms: Sequence[Floats], ceiling: float = np.inf) -> list[int] | None:
        """For each site, the best row of its `forms` (scales by point) that fit at every point.

        None if no choice has a weighted sum of squares below `ceiling`.
        """
        if len(forms) <= _FEW_SITES:
            return self._branch_and_bound(forms, ceiling)
        # Sites that are alike take one scale, or every way to swap them would be tried.
        traits = zip(self.usage, self.runs.T, self.weights, forms, strict=True)
        kinds = [tuple(trait.tobytes() for trait in site) for site in traits]
        counts = Counter(kinds)
        first, copies = [kinds.index(kind) for kind in counts], np.array(list(counts.values()))
        merged = Split(
            self.usage[first] * copies[:, None], self.runs[:, first], self.weights[first] * copies
        )
        rows = merged._branch_and_bound([forms[site] for site in first], ceiling)
        return None if rows is None else [rows[list(counts).index(kind)] for kind in kinds]

    def _branch_and_bound(self, forms: Sequence[Floats], ceiling: float) -> list[int] | None:
        with np.errstate(divide="ignore", invalid="ignore"):
            costs = [np.where(u > 0, u / f, 0.0) for u, f in zip(self.usage, forms, strict=True)]
        ease = (self.weights * self.usage[:, 0] ** 2) ** (1 / 3)
        best: tuple[float, list[int] | None] = (ceiling, None)
        branches = 0

        def extend(chosen: list[int], noise: float, left: Floats) -> None:
            nonlocal best, branches
            site, branches = len(chosen), branches + 1
            if site == len(forms):
                best = (noise, chosen)
                return
            member = self.runs[:, site]
            rows = np.flatnonzero((costs[site] <= left[member].min(axis=0) + _SLACK).all(axis=1))
            own = noise + self.weights[site] * forms[site][rows, 0] ** 2
            # The other sites do no better than a real split of what is left at the typical point.
            remaining = left[:, 0] - np.outer(costs[site][rows, 0], member)
            need = (self.runs[:, site + 1 :] @ ease[site + 1 :]) ** 3
            floor = own + (need / np.maximum(remaining, 1e-9) ** 2).max(axis=1, initial=0)
            for n in np.argsort(floor, kind="stable"):
                if floor[n] >= best[0] * (1 - 1e-9) or branches > _MOST_BRANCHES:
                    break
                extend(
                    [*chosen, int(rows[n])], own[n], left - np.outer(member, costs[site][rows[n]])
                )

        extend([], 0.0, np.ones((len(self.runs), self.usage.shape[1])))
        return best[1]
