"""The noise that a program can draw. docs/proof.md says what a shift of each costs, and why."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

# Shifting by a costs |a| / b of epsilon, or a^2 / b^2 of mu^2. A coin is counted, not shifted.
Cost = Literal["linear", "squared", "coin"]


class Functions(Protocol):
    """What a sampler needs of a kind of number, besides its arithmetic."""

    def ln(self, x: Any, /) -> Any: ...

    def copysign(self, size: Any, sign: Any, /) -> Any: ...

    def normal(self, x: Any, /) -> Any:
        """sqrt(2) * erfinv(x)."""


@dataclass(frozen=True)
class Distribution:
    name: str  # as a program writes it
    title: str
    option: str  # its value of the option `noise`, if synthesis can be told to use it
    parameter: str
    cost: Cost
    # The draw at scale 1, from a uniform u in (-1, 1). A coin is true if this is below its p.
    sampler: Callable[[Functions, Any], Any]
    variance: float  # at scale 1
    mean: float = 0.0  # at scale 1
    is_one_sided: bool = False  # its shifts may not be negative

    def variance_at(self, parameter: float) -> float:
        if self.cost == "coin":
            return parameter * (1 - parameter)
        return self.variance * parameter**2

    @property
    def help(self) -> str:
        meaning = "true with probability p" if self.cost == "coin" else f"{self.title} noise"
        return f"eta := {self.name}({self.parameter}) draws {meaning}."


LAPLACE = Distribution(
    "Lap",
    "Laplace",
    "laplace",
    "scale",
    "linear",
    lambda f, u: f.copysign(f.ln(abs(u)), u),
    variance=2.0,
)
GAUSSIAN = Distribution(
    "Gauss", "Gaussian", "gaussian", "sigma", "squared", lambda f, u: f.normal(u), 1.0
)
EXPONENTIAL = Distribution(
    "Exp",
    "exponential",
    "exponential",
    "scale",
    "linear",
    lambda f, u: -f.ln(abs(u)),
    variance=1.0,
    mean=1.0,
    is_one_sided=True,
)
GUMBEL = Distribution(
    "Gumbel",
    "Gumbel",
    "gumbel",
    "scale",
    "linear",
    lambda f, u: -f.ln(-f.ln(abs(u))),
    variance=math.pi**2 / 6,
    mean=0.5772156649015329,
    is_one_sided=True,
)
COIN = Distribution("Flip", "coin", "", "p", "coin", lambda f, u: abs(u), variance=0.25)

DISTRIBUTIONS = {d.name: d for d in (LAPLACE, GAUSSIAN, EXPONENTIAL, GUMBEL, COIN)}
