"""What a program's bound says about the chances of one event under two neighbouring inputs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..accounting.costs import PrivacyCost
from ..privacy.budgets import CONCENTRATED
from .features import Array

_ORDERS = 1 + np.geomspace(1e-3, 1e3, 200)  # of Rényi divergence; each gives a valid lower bound
_LOG_CHANCES = np.linspace(-20, -1e-3, 80)
_BISECTIONS = 20
_LARGEST_LOG_RATIO = 50.0  # far beyond what any count of runs could show


@dataclass(frozen=True)
class Claim:
    budget: dict[str, Any]  # the keywords of the runs
    cost: PrivacyCost

    @property
    def bound(self) -> float:
        return float(self.cost.amount)

    @property
    def is_concentrated(self) -> bool:
        return self.cost.kind is CONCENTRATED

    def loss(self, likely: float, unlikely: float) -> float:
        """The least epsilon, or rho, under which an event may have these two chances."""
        if self.is_concentrated:
            return float(_least_rho(likely, unlikely)) if likely > unlikely else 0.0
        return math.log(max((likely - float(self.cost.delta)) / unlikely, 1))

    def log_ratio(self, unlikely: Array) -> Array | float:
        """The log of how many times likelier an event of this chance may be on a neighbour."""
        if self.is_concentrated:
            return np.interp(np.log(unlikely), _LOG_CHANCES, _log_ratios(self.bound))
        bound, delta = min(self.bound, _LARGEST_LOG_RATIO), float(self.cost.delta)
        return np.log(math.exp(bound) + delta / unlikely) if delta else bound


def _least_rho(likely: Any, unlikely: Any) -> Any:
    """Under zCDP each Rényi divergence is at most its order times rho.

    That of the outputs is no less than that of two coins which say whether the event occurred.
    """
    p, q, order = np.expand_dims(likely, -1), np.expand_dims(unlikely, -1), _ORDERS
    inside = order * np.log(p) + (1 - order) * np.log(q)
    outside = order * np.log1p(-p) + (1 - order) * np.log1p(-q)
    return (np.logaddexp(inside, outside) / (order - 1) / order).max(axis=-1)


@lru_cache(maxsize=32)
def _log_ratios(rho: float) -> Array:
    low, high = _LOG_CHANCES, np.zeros_like(_LOG_CHANCES)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_allowed = _least_rho(np.exp(middle), np.exp(_LOG_CHANCES)) <= rho
        low, high = np.where(is_allowed, middle, low), np.where(is_allowed, high, middle)
    ratios: Array = high - _LOG_CHANCES
    return ratios
