"""What a statistical test found, as plain data that JSON can hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from ..events.display import Displayed
from ..privacy.budgets import DELTA, EPSILON, RHO


@dataclass(frozen=True)
class Histogram:
    """One quantity of the output, binned under both inputs, for a plot.

    Every bin has a label. `edges` is set, one longer than `labels`, if the bins are adjoining
    intervals; the outer two then take in the tails. Frequencies are parts of all the runs. They
    sum to less than 1 where `axis` states a condition, or where some runs lack the quantity.
    """

    axis: str
    labels: tuple[str, ...]
    edges: tuple[float, ...] | None
    frequencies: tuple[float, ...]
    neighbour_frequencies: tuple[float, ...]
    in_event: tuple[bool, ...]


@dataclass(frozen=True)
class Evidence:
    """Two neighbouring inputs, and an event that is likelier under the first."""

    inputs: dict[str, Any]  # every parameter; a table is a list of dicts
    neighbour: dict[str, Any]  # the private inputs only
    epsilon: float | None  # None under a bound in rho
    event: str  # "out has 6 elements and the last number in out is below 0.5"
    probability: float
    neighbour_probability: float
    interval: tuple[float, float]  # confidence bounds on each probability
    neighbour_interval: tuple[float, float]
    loss: float  # a lower confidence bound on the epsilon, or rho, that they call for
    bound: float  # what the program claims for that: its multiple of `epsilon` or `rho`
    false_alarm_rate: float  # the chance that a private program is refuted, over all the tests
    runs: int  # fresh runs on each input
    sentence: str
    distribution: Histogram
    delta: float | None = None
    rho: float | None = None

    @property
    def budget(self) -> dict[str, float]:
        """Those of epsilon, delta and rho that the bound has."""
        values = {EPSILON: self.epsilon, DELTA: self.delta, RHO: self.rho}
        return {name: value for name, value in values.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, also after a trip through JSON. Other data is a ValueError."""
        try:
            values = _with_tuples(data)
            values["distribution"] = Histogram(**_with_tuples(values["distribution"]))
            return cls(**values)
        except (AttributeError, KeyError, TypeError):
            raise ValueError("this is not the record of a statistical test") from None


@dataclass(frozen=True)
class Witness(Evidence):
    """Evidence whose `loss` exceeds its `bound`: the program is not as private as it claims."""


@dataclass(frozen=True, repr=False)
class Audit(Evidence, Displayed):
    """The evidence for the worst pair of inputs found. Passing it is not a proof."""

    @property
    def passed(self) -> bool:
        return self.loss <= self.bound

    @property
    def witness(self) -> Witness | None:
        if self.passed:
            return None
        return Witness(**{field.name: getattr(self, field.name) for field in fields(self)})

    def __repr__(self) -> str:
        rows = {
            "inputs": ", ".join(f"{name} = {value}" for name, value in self.inputs.items()),
            "neighbour": ", ".join(f"{name} = {value}" for name, value in self.neighbour.items()),
            "event": self.event,
            "probability": f"{self.probability:.4g} against {self.neighbour_probability:.4g}, "
            f"in {self.runs:,} runs of each",
            "loss": f"at least {self.loss:.3f}; the bound is {self.bound:.3f} "
            f"at {', '.join(f'{name} = {value:g}' for name, value in self.budget.items())}",
        }
        table = (f"  {label:<12} {text}" for label, text in rows.items())
        return "\n".join(
            [f"Audit {'passed' if self.passed else 'failed'}. {self.sentence}", *table]
        )


def _with_tuples(data: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}
