"""Turning what a row adds, computed in floats, into whole steps that are within its clip.

The proof holds for any amounts within the clip. So whatever floats get wrong, even with an
overflow or a NaN, can cost that row's accuracy but no privacy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..interpreter.passes import StepInstead
from ..numbers.exact import to_float

STEPS = 2**30  # in the widest amount: fine enough for 10^8 rows, and their sum fits in 64 bits
# A length of fewer than 2^16 parts, and the scaling by it, lose far less than this to rounding.
_MARGIN = 1 - 2.0**-34


@dataclass(frozen=True)
class Grid:
    """A row adds `base + unit * k`, for a whole k from `least` to `most`."""

    base: Fraction
    unit: Fraction
    least: int
    most: int

    @classmethod
    def over(
        cls, low: Fraction, high: Fraction, *, is_whole: bool = False, has_base: bool = False
    ) -> Grid:
        """A base keeps a narrow range precise, but can serve only where every row adds it."""
        if is_whole:
            low, high = Fraction(math.ceil(low)), Fraction(math.floor(high))
        base = min(max(low, Fraction(0)), high) if has_base else Fraction(0)
        unit = max(high - base, base - low) / STEPS or Fraction(1)
        unit = Fraction(math.ceil(unit)) if is_whole else unit
        if low > high:
            raise StepInstead
        least, most = math.ceil((low - base) / unit), math.floor((high - base) / unit)
        if least > most:
            raise StepInstead
        return cls(base, unit, least, most)

    def steps(self, amounts: Any) -> Any:
        """For a column of floats, the k of each, in floats that are whole."""
        if self.least == self.most:
            return float(self.most)
        offset = amounts - to_float(self.base) if self.base else amounts
        steps = np.asarray(offset * to_float(1 / self.unit))
        np.fmax(np.rint(steps, out=steps), float(self.least), out=steps)  # in place, for speed
        return np.fmin(steps, float(self.most), out=steps)


def shortened(parts: Sequence[Any], order: int, radius: int) -> list[Any]:
    """Columns of whole steps, each row of which is moved towards 0 until it is within a length."""
    length: Any = sum(abs(part) if order == 1 else part * part for part in parts)
    length = length if order == 1 else np.power(length, 0.5)
    factor = radius * _MARGIN / np.fmax(length, radius * _MARGIN)
    return [np.where(part < 0.0, -1.0, 1.0) * np.floor(abs(part) * factor) for part in parts]
