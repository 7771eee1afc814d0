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
    cost: Cost
    # The draw at scale 1, from a uniform u in (-1, 1). A coin is true if this is below its p.
    sampler: Callable[[Functions, Any], Any]
    in_python: str  # of its parameter and `rng`, for an export that needs only the standard library
    in_numpy: str  # round its parameter and any size, where a mechanism is shown as Python
    variance: float  # at scale 1
    mean: float = 0.0  # at scale 1
    is_one_sided: bool = False  # its shifts may not be negative
    parameter: str = "scale"

    @property
    def option(self) -> str:
        """What the option `noise` calls it."""
        return self.title.lower()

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
    "linear",
    lambda f, u: f.copysign(f.ln(abs(u)), u),
    in_python="float(scale) * (log(1 - rng.random()) - log(1 - rng.random()))",
    in_numpy="np.random.laplace(0, {})",
    variance=2.0,
)
GAUSSIAN = Distribution(
    "Gauss",
    "Gaussian",
    "squared",
    lambda f, u: f.normal(u),
    in_python="float(sigma) * NormalDist().inv_cdf(rng.random() or 0.5)",
    in_numpy="np.random.normal(0, {})",
    variance=1.0,
    parameter="sigma",
)
EXPONENTIAL = Distribution(
    "Exp",
    "exponential",
    "linear",
    lambda f, u: -f.ln(abs(u)),
    in_python="-float(scale) * log(1 - rng.random())",
    in_numpy="np.random.exponential({})",
    variance=1.0,
    mean=1.0,
    is_one_sided=True,
)
GUMBEL = Distribution(
    "Gumbel",
    "Gumbel",
    "linear",
    lambda f, u: -f.ln(-f.ln(abs(u))),
    in_python="-float(scale) * log(-log(rng.random() or 0.5))",
    in_numpy="np.random.gumbel(0, {})",
    variance=math.pi**2 / 6,
    mean=0.5772156649015329,
    is_one_sided=True,
)
COIN = Distribution(
    "Flip",
    "coin",
    "coin",
    lambda f, u: abs(u),
    in_python="float(rng.random()) < p",
    in_numpy="np.random.binomial(1, {}) == 1",
    variance=0.25,
    parameter="p",
)

DISTRIBUTIONS = {d.name: d for d in (LAPLACE, GAUSSIAN, EXPONENTIAL, GUMBEL, COIN)}
