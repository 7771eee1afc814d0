"""Real numbers as intervals, which are narrowed until they settle all that a run asks of them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from gmpy2 import mpq

from ...logic.intervals import working_precision
from ..errors import ReleaseError
from .exact import EXACT, OPERATORS, Numbers, TooImprecise, Value, bits_of, to_float

_Result = TypeVar("_Result")

_FIRST_BITS = 128  # leaves 75 to spare for a float, so that a second attempt is rare
_GROWTH = 4  # of the precision, from one attempt to the next
_TIE_BITS = 2048  # the least precision at which anything is called a tie
_TIE_WIDTH = -1600  # and the power of 2 that the interval must be within: far below any float
_LONGEST_RATIONAL = 8  # times the precision: past it, an interval is the quicker form
_HUGE_BITS = 4096  # a larger number is not worked out to its last whole digit
# If this many bits settle nothing, a cell may have asked for billions. `exp` then levels off.
_MOST_BITS_FOR_EXP, _MOST_EXPONENT = 8192, 2800


def refined(attempt: Callable[[Balls], _Result]) -> _Result:
    """The result of the first attempt that is precise enough."""
    bits = _FIRST_BITS
    while True:
        numbers = Balls(bits)
        try:
            with working_precision(bits):
                return attempt(numbers)
        except TooImprecise:
            bits *= _GROWTH


class Balls(Numbers):
    """What is not exact is an Arb ball that holds the true value."""

    def __init__(self, bits: int) -> None:
        try:
            from flint import arb, fmpq
        except ImportError:
            raise ReleaseError(
                "exact noise needs python-flint: `pip install python-flint`"
            ) from None
        self.bits = bits
        self._arb, self._fmpq = arb, fmpq
        self._zero, self._tie_width = arb(0), arb((1, _TIE_WIDTH))
        self._huge = arb((1, _HUGE_BITS))
        self._step = arb((1, 1 - bits))  # the width of what some digits stand for
        self._first_step = arb((1 - (1 << bits), -bits), (1, -bits))

    def ball(self, value: Value) -> Any:
        if type(value) is not mpq:
            return self._arb(value) if type(value) in EXACT else value
        if value.denominator == 1:  # as a scale often is
            return self._arb(int(value))
        return self._arb(self._fmpq(int(value.numerator), int(value.denominator)))

    def uniform(self, digits: int) -> Any:
        """The numbers in (-1, 1) whose first `bits` binary digits, counted from -1, are these."""
        return self._step * digits + self._first_step

    def arithmetic(self, op: str, left: Value, right: Value) -> Value:
        if type(left) is not self._arb and type(left) is not int:  # Arb takes an int as it is
            left = self.ball(left)
        if type(right) is not self._arb and (type(right) is not int or type(left) is int):
            right = self.ball(right)
        return left / right if op == "/" else OPERATORS[op](left, right)

    def compare(self, op: str, left: Value, right: Value) -> Value:
        gap = 0 if left is right else self._sign(self.ball(left) - self.ball(right))
        return OPERATORS[op](gap, 0)

    def _sign(self, gap: Any) -> int:
        if gap > self._zero:
            return 1
        if gap < self._zero:
            return -1
        if gap.is_zero() or self._is_tight(gap):
            return 0
        raise TooImprecise

    def _is_tight(self, value: Any) -> bool:
        """Whether what this ball leaves open is taken to be a tie."""
        return self.bits >= _TIE_BITS and bool(value.rad() < self._tie_width)

    def irrational(self, function: str, value: Value, degree: int = 1) -> Value:
        value = value if type(value) is self._arb else self.ball(value)
        if function == "root":
            return value.root(degree) if self._sign(value) else 0
        if function == "exp" and self.bits > _MOST_BITS_FOR_EXP:
            value = self.ball(self.clip(value, -_MOST_EXPONENT, _MOST_EXPONENT))
        return value.exp() if function == "exp" else value.log()

    def shortened(self, value: Value) -> Value:
        """Rationals are kept whole wherever a tie may be called, so that theirs are exact."""
        is_long = type(value) is mpq and bits_of(value) > _LONGEST_RATIONAL * self.bits
        return self.ball(value) if is_long and self.bits < _TIE_BITS else value

    def floor(self, value: Value) -> Value:
        if type(value) in EXACT:
            return super().floor(value)
        if abs(value) > self._huge:
            return value.union(value - 1)  # which is enough to clip it or compare it
        nearest = (value + 0.5).mid().floor().mid()
        if not abs(value - nearest) < 1:
            raise TooImprecise
        return int(nearest.unique_fmpz()) - self.compare("<", value, nearest)

    def whole(self, value: Value) -> int:
        """An output of type `int`. One that is too large to work out is the largest float."""
        floor = self.floor(value)
        return floor if type(floor) is int else int(self.nearest_float(floor))

    def min(self, left: Value, right: Value) -> Value:
        return self._extreme("min", left, right)

    def max(self, left: Value, right: Value) -> Value:
        return self._extreme("max", left, right)

    def _extreme(self, function: str, left: Value, right: Value) -> Value:
        """An operand, which may be exact, wherever it is clear which."""
        if type(left) in EXACT and type(right) in EXACT:
            return left if (left < right) == (function == "min") else right
        first, second = self.ball(left), self.ball(right)
        if (is_less := first < second) or first > second:
            return left if is_less == (function == "min") else right
        return getattr(first, function)(second)

    def copysign(self, size: Any, sign: Any) -> Any:
        return abs(size) * sign.sgn()

    def normal(self, value: Any) -> Any:
        return value.erfinv() * self._arb(2).sqrt()

    def middle(self, value: Any) -> Value:
        mantissa, exponent = map(int, value.mid().man_exp())
        return mpq(mantissa) * mpq(2) ** exponent

    def nearest_float(self, value: Value) -> float:
        if type(value) in EXACT:
            return _finite(to_float(value))
        if not value.is_finite():
            raise TooImprecise
        low, high = float(value.lower()), float(value.upper())
        if low == high and math.isfinite(low):
            return low + 0.0
        if (low := _finite(low)) == (high := _finite(high)):
            return low
        if not self._is_tight(value):
            raise TooImprecise
        return _finite(float((mpq(low) + mpq(high)) / 2))


def _finite(number: float) -> float:
    """An error on overflow would depend on the data, and so might the sign of a zero."""
    return max(-sys.float_info.max, min(number, sys.float_info.max)) + 0.0
