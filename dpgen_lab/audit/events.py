"""Events: a few features of the output, each held to an interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .features import Array, Feature, Sample

MOST_BINS = 48
_SPREAD_SAMPLE = 1_000
# As parts of the numbers involved: the narrowest bin, and what rounding is allowed to move a value.
_RESOLUTION = 1e-6
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Bins:
    """Bin k is centred on `(first + k) * step`, and the outer two take in the tails.

    While `first` is whole, round numbers, where a distribution may have an atom, lie far from the
    edges.
    """

    first: float
    step: float
    count: int

    @classmethod
    def covering(cls, feature: Feature, columns: list[Array], magnitude: float) -> Bins | None:
        if feature.labels:
            return cls(0, 1.0, len(feature.labels))
        values = np.sort(np.concatenate([each[:_SPREAD_SAMPLE] for each in columns], dtype=float))
        values = values[np.isfinite(values)]
        if not len(values):
            return None
        trimmed = 0 if feature.whole else len(values) // 500
        low, high = float(values[trimmed]), float(values[-1 - trimmed])
        finest = _RESOLUTION * (max(magnitude, abs(low), abs(high)) or 1)
        least = max((high - low) / (MOST_BINS - 5), finest, feature.whole)
        if not 1e-300 < least < 1e300:
            return None
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
        first = round(low / step) - 1
        return cls(first, step, round(high / step) + 2 - first)

    def edge(self, index: int, whole: bool) -> float:
        """The lower edge of a bin. For whole numbers it lies between two of them."""
        edge = (self.first + index - 0.5) * self.step
        return math.ceil(edge) - 0.5 if whole else float(f"{edge:.12g}")

    def histogram(self, values: Array, whole: bool) -> NDArray[np.intp]:
        scaled = np.multiply(values, 1 / self.step, dtype=float)
        scaled += 1.5 - self.first + (0.25 / self.step if whole else 0)
        # Slot 0 gathers the NaNs, which `clip` keeps and `fmax` drops.
        np.fmax(np.clip(scaled, 1, self.count, out=scaled), 0, out=scaled)
        return np.bincount(scaled.astype(np.intp), minlength=self.count + 1)[1:]


@dataclass(frozen=True)
class Condition:
    """The feature lies in bins `start` to `stop - 1`, or is the centre of its bin if `is_point`."""

    feature: Feature
    bins: Bins
    start: int
    stop: int
    is_point: bool = False

    @property
    def low(self) -> float:
        return self.bins.edge(self.start, self.feature.whole) if self.start else -math.inf

    @property
    def high(self) -> float:
        is_last = self.stop == self.bins.count
        return math.inf if is_last else self.bins.edge(self.stop, self.feature.whole)

    @property
    def ends(self) -> tuple[float, float]:
        """The numbers that the words quote."""
        if self.is_point:
            centre = float(f"{(self.bins.first + self.start) * self.bins.step:.12g}")
            return centre, centre
        return (self.low + 0.5, self.high - 0.5) if self.feature.whole else (self.low, self.high)

    def holds(self, values: Array, magnitude: float, lean: int = 0) -> NDArray[np.bool_]:
        reach = self.bins.step * (abs(self.bins.first) + self.bins.count)
        rounding = _TOLERANCE * max(magnitude, reach)
        # A point is an interval that is a few rounding errors wide.
        low, high = self.ends if self.is_point else (self.low, self.high)
        margin = (lean + 2 * self.is_point) * rounding
        return (values >= low - margin) & (values < high + margin)

    def __str__(self) -> str:
        name, (low, high) = self.feature.name, self.ends
        if self.feature.labels:
            return f"{name} is {' or '.join(self.feature.labels[self.start : self.stop])}"
        if low == -math.inf:
            if high == math.inf:
                return f"{name} exists and is a number"
            return f"{name} is {'at most' if self.feature.whole else 'below'} {high:.12g}"
        if high == math.inf:
            return f"{name} is at least {low:.12g}"
        if low == high:
            return f"{name} is {low:.12g}"
        return f"{name} is between {low:.12g} and {high:.12g}"


OutputEvent = tuple[Condition, ...]


def occurs(event: OutputEvent, outputs: Sample, magnitude: float, lean: int) -> NDArray[np.bool_]:
    """The runs in the event. One within rounding of an edge is in if `lean` is 1, and out if -1."""
    inside = np.ones(len(outputs.batch), dtype=bool)
    for condition in event:
        inside &= condition.holds(condition.feature.of(outputs), magnitude, lean)
    return inside


def in_words(event: OutputEvent) -> str:
    return " and ".join(map(str, event))
