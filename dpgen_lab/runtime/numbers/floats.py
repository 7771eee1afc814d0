"""Floating point, over arrays of runs or of rows.

A number takes one of three forms, so that a test goes the way that it goes in exact arithmetic:

- exact, and the same throughout the array;
- `Rounded`: free of noise but held in floats, with a bound on what rounding has done to it;
- a float or an array of floats: noisy, so that a tie has probability zero.

Each element of a result depends on that element of the operands alone. A release relies on this.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np

from .exact import EXACT, OPERATORS, Numbers, Value, bits_of, to_float

NEAREST = 2.0**-53  # the relative error of the float nearest to a number
ROUNDING = 2 * NEAREST  # allowed for one operation, to cover second-order terms
_MAX_BITS = 1100  # an exact number that outgrows every float goes on as a float
# A long loop can swell a bound on rounding far past the true error, until all would be a tie.
_MOST_SLACK = 2.0**-20
_PAST_FLOATS = (700, 100_000)  # exp overflows a float here, and is still short as a rational

_IN_FLOATS: dict[str, Callable[[Any, Any], Any]] = {**OPERATORS, "/": operator.truediv}
_TRUTHS = frozenset({bool, np.bool_})


class Rounded:
    """Floats off by at most `relative * abs(value) + absolute`. With no error, they are whole."""

    __slots__ = ("absolute", "relative", "value")

    def __init__(self, value: Any, relative: float = 0.0, absolute: Any = None) -> None:
        self.value = value
        self.relative = relative
        self.absolute = absolute

    @property
    def is_whole(self) -> bool:
        return not self.relative and self.absolute is None

    @property
    def is_nearest(self) -> bool:
        """Rounding to the nearest float keeps order, so such numbers compare as they stand."""
        return self.relative <= NEAREST and self.absolute is None

    @property
    def slack(self) -> Any:
        own = self.relative * abs(self.value) if self.relative else 0.0
        return own if self.absolute is None else own + self.absolute


_QUIET = EXACT | {Rounded}  # the forms of a number that is free of noise


def floats(value: Value) -> Any:
    if type(value) is Rounded:
        return value.value
    return to_float(value) if type(value) in EXACT else value


def rounded(value: Value) -> Rounded | None:
    """A number that is free of noise as a `Rounded`, and otherwise None."""
    return _as_rounded(value) if type(value) in _QUIET else None


def _as_rounded(value: Value) -> Rounded:
    if type(value) is Rounded:
        return value
    return Rounded(to_float(value), 0.0 if value.denominator == 1 else NEAREST)


def is_truth(value: Value) -> bool:
    return type(value) in _TRUTHS or getattr(value, "dtype", None) == np.bool_


def is_uniform(test: Value) -> bool:
    """Whether a truth value is one for the whole array."""
    return type(test) in _TRUTHS


def positions(index: Value, size: int) -> Any:
    """An index that is not in use may hold anything at all, so each is brought into range."""
    numbers = floats(index)
    if type(numbers) is np.ndarray:
        whole = numbers.astype(np.intp)
        if whole.view(np.uintp).max() < size:  # one quick pass, with the result of the two below
            return whole
    return np.fmin(np.fmax(numbers, 0.0), size - 1.0).astype(np.intp)


def taken(items: Value, index: Value) -> Value:
    """The elements of a one-dimensional value, which may not be empty, at an array of indices."""
    at = positions(index, len(floats(items)))
    return _unrounded(lambda array: array.take(at), items)


class Floats(Numbers):
    def arithmetic(self, op: str, left: Value, right: Value) -> Value:
        in_floats = _IN_FLOATS[op]
        if type(left) not in _QUIET or type(right) not in _QUIET:
            return in_floats(floats(left), floats(right))
        if op == "+" and type(left) is int and left == 0:
            return right
        a, b = _as_rounded(left), _as_rounded(right)
        # A divisor can round to 0, at which Python's own floats raise an error.
        value = (np.divide if op == "/" else in_floats)(a.value, b.value)
        if a.is_whole and b.is_whole:
            return Rounded(value, NEAREST if op == "/" else 0.0)
        if op in "+-":
            return Rounded(value, ROUNDING, a.slack + b.slack)
        absolute = None
        if a.absolute is not None:
            absolute = (
                abs(b.value) * a.absolute if op == "*" else np.divide(a.absolute, abs(b.value))
            )
        if b.absolute is not None:
            factor = abs(a.value) if op == "*" else abs(np.divide(value, b.value))
            absolute = factor * b.absolute if absolute is None else absolute + factor * b.absolute
        return Rounded(value, ROUNDING + a.relative + b.relative, absolute)

    def compare(self, op: str, left: Value, right: Value) -> Value:
        """Noise-free numbers that differ by no more than their rounding errors count as equal."""
        holds = OPERATORS[op]
        if type(left) not in _QUIET or type(right) not in _QUIET:
            return holds(floats(left), floats(right))
        a, b = _as_rounded(left), _as_rounded(right)
        if a.is_nearest and b.is_nearest:
            return holds(a.value, b.value)
        gap, slack = a.value - b.value, np.fmin(a.slack + b.slack, sys.float_info.max)
        if op in ("=", "!="):
            return abs(gap) <= slack if op == "=" else abs(gap) > slack
        return holds(gap, slack if op in ("<=", ">") else -slack)

    def irrational(self, function: str, value: Value, degree: int = 1) -> Value:
        if type(value) in EXACT:
            # This takes in numbers that no float can hold, such as ln(1 + 1e-30).
            with gmpy2.context(precision=2 * 53 + bits_of(value)):
                wide = gmpy2.root(value, degree) if function == "root" else None
                wide = wide or (gmpy2.exp if function == "exp" else gmpy2.log)(value)
            if function == "exp" and _PAST_FLOATS[0] < value < _PAST_FLOATS[1]:
                return gmpy2.mpq(wide)
            return Rounded(float(wide), NEAREST)

        def of(x: Any) -> Any:
            if function == "root":
                return np.power(np.fmax(x, 0.0), 1 / degree)
            return np.exp(x) if function == "exp" else np.log(x)

        if (known := rounded(value)) is None:
            return of(value)
        slack = known.slack + ROUNDING * abs(known.value)
        return Rounded(
            of(known.value), 2 * ROUNDING, of(known.value + slack) - of(known.value - slack)
        )

    def select(self, test: Value, chosen: Value, other: Value) -> Value:
        if is_uniform(test):
            return chosen if test else other
        if is_truth(chosen) and is_truth(other):
            return (test & chosen) | (~test & other)
        if type(chosen) in EXACT and type(other) in EXACT and chosen == other:
            return chosen
        value = np.where(test, floats(chosen), floats(other))
        return _either(value, chosen, other, lambda: test)

    def shortened(self, value: Value) -> Value:
        if type(value) is Rounded and value.absolute is not None:
            most = _MOST_SLACK * (1 + abs(value.value))
            return Rounded(value.value, value.relative, np.fmin(value.absolute, most))
        return rounded(value) if type(value) in EXACT and bits_of(value) > _MAX_BITS else value

    def negated(self, value: Value) -> Value:
        return _unrounded(operator.neg, value)

    def abs(self, value: Value) -> Value:
        return _unrounded(abs, value)

    def floor(self, value: Value) -> Value:
        if type(value) in EXACT:
            return super().floor(value)
        number = floats(value)
        if type(value) is Rounded and not value.is_nearest:
            number = number + np.fmin(value.slack, _MOST_SLACK)
        if isinstance(number, float) and math.isfinite(number):
            return math.floor(number)
        return value if type(value) is Rounded and value.is_whole else Rounded(np.floor(number))

    def min(self, left: Value, right: Value) -> Value:
        return _extreme(min, np.minimum, left, right)

    def max(self, left: Value, right: Value) -> Value:
        return _extreme(max, np.maximum, left, right)

    def clip(self, value: Value, low: Value, high: Value) -> Value:
        """In one pass over an array, which takes a third of the time of `max` and then `min`."""
        is_plain = type(value) is Rounded and value.absolute is None
        if is_plain and type(value.value) is np.ndarray and {type(low), type(high)} <= EXACT:
            ends = _as_rounded(low), _as_rounded(high)
            relative = max(value.relative, ends[0].relative, ends[1].relative)
            return Rounded(value.value.clip(ends[0].value, ends[1].value), relative)
        return super().clip(value, low, high)

    def copysign(self, size: Any, sign: Any) -> Any:
        return np.copysign(size, sign)

    def normal(self, value: Any) -> Any:
        from scipy import special  # slow to import, and only Gaussian noise needs it

        return math.sqrt(2) * special.erfinv(value)


FLOATS = Floats()


def _unrounded(function: Callable[[Any], Any], value: Value) -> Value:
    if type(value) is Rounded:
        return Rounded(function(value.value), value.relative, value.absolute)
    return function(value)


def _extreme(plain: Callable[..., Any], on_arrays: np.ufunc, left: Value, right: Value) -> Value:
    if type(left) in EXACT and type(right) in EXACT:
        return plain(left, right)
    first = floats(left)
    value = on_arrays(first, floats(right))
    return _either(value, left, right, lambda: value == first)


def _either(value: Any, left: Value, right: Value, is_left: Callable[[], Any]) -> Value:
    """`value`, each element of which came from `left` or `right`, with that one's rounding."""
    if (a := rounded(left)) is None or (b := rounded(right)) is None:
        return value
    absolute = None
    if a.absolute is not None or b.absolute is not None:
        first, second = (0.0 if x.absolute is None else x.absolute for x in (a, b))
        absolute = np.where(is_left(), first, second)
    return Rounded(value, max(a.relative, b.relative), absolute)
