"""Interval arithmetic, on one case or on an array of cases. A known value stays exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..runtime.numbers.exact import EXACT, Numbers, Value, bits_of, to_float

_LONGEST_EXACT = 2000  # bits
_MOST_COUNTS = 1000


class Total(NamedTuple):
    """A sum of an amount from `least` to `most`, over the rows that meet some conditions."""

    table: str
    conditions: frozenset[Hashable]
    least: float
    most: float


@dataclass(frozen=True, eq=False, slots=True)
class Interval:
    """A truth value runs from whether it surely holds to whether it may."""

    low: Any
    high: Any
    is_whole: bool = False
    is_truth: bool | None = False  # None where a list may hold either a number or `false`
    sources: int = 0  # a bit for each thing that it depends on
    is_undefined: Any = False  # it may be a mean of no rows
    may_be_empty: Any = False  # it is `max(n, 1)`, and n may be 0
    total: Total | None = None
    counts: frozenset[Total] = frozenset()  # it is no less than any of these, none being negative


ANY_NUMBER = Interval(-math.inf, math.inf)
ANY_TRUTH = Interval(0.0, 1.0, is_whole=True, is_truth=True)


def interval(value: Value) -> Interval:
    if isinstance(value, Interval):
        return value
    number = to_float(value)
    return Interval(number, number, value.denominator == 1, type(value) is bool)


def _made(low: Any, high: Any, *parts: Interval, is_whole: bool, is_truth: Any = False) -> Interval:
    sources = reduce(int.__or__, (part.sources for part in parts))
    is_undefined = False
    for part in parts:
        if part.is_undefined is not False:
            is_undefined = is_undefined | part.is_undefined
    return Interval(low, high, is_whole, is_truth, sources, is_undefined)


def _product(a: Interval, low: Any, high: Any) -> tuple[Any, Any]:
    """Zero times infinity is zero, as the infinite end is never reached."""
    corners = [np.multiply(x, y) for x in (a.low, a.high) for y in (low, high)]
    corners = [np.where(corner == corner, corner, 0.0) for corner in corners]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


class Intervals(Numbers):
    def arithmetic(self, op: str, left: Value, right: Value) -> Value:
        a, b = interval(left), interval(right)
        if op == "/":
            return self._quotient(a, b)
        if op == "*" and left is right:
            return self.power(a, 2)
        if op == "*":
            ends = _product(a, b.low, b.high)
        else:
            ends = (
                (a.low + b.low, a.high + b.high) if op == "+" else (a.low - b.high, a.high - b.low)
            )
        result = _made(*ends, a, b, is_whole=a.is_whole and b.is_whole)
        if op == "+" and (counts := _counts(a) | _counts(b)) and len(counts) <= _MOST_COUNTS:
            return replace(result, counts=counts) if np.all((a.low >= 0) & (b.low >= 0)) else result
        return result

    def _quotient(self, a: Interval, b: Interval) -> Interval:
        # A run that divides by 0 gives no answer, so an end at 0 is never reached.
        has_one_sign = (b.low >= 0) & (b.high > 0) | (b.high <= 0) & (b.low < 0)
        least = np.where(b.high == 0, -np.inf, np.divide(1.0, b.high))
        most = np.where(b.low == 0, np.inf, np.divide(1.0, b.low))
        low, high = _product(a, least, most)
        low, high = np.where(has_one_sign, low, -np.inf), np.where(has_one_sign, high, np.inf)
        if a.total and b.total and _counts_the_rows_of(b.total, a.total):
            low = np.maximum(low, min(a.total.least, 0.0))
            high = np.minimum(high, max(a.total.most, 0.0))
        if a.total in b.counts:  # a share
            high = np.minimum(high, 1.0)
        result = _made(low, high, a, b, is_whole=False)
        return replace(result, is_undefined=result.is_undefined | b.may_be_empty)

    def mod(self, left: Value, right: Value) -> Value:
        a, b = interval(left), interval(right)
        is_known = (a.low == a.high) & (b.low == b.high) & (b.low != 0)
        rest = np.mod(a.low, b.low)
        low = np.where(is_known, rest, np.minimum(b.low, 0))
        high = np.where(is_known, rest, np.maximum(b.high, 0))
        return _made(low, high, a, b, is_whole=a.is_whole and b.is_whole)

    def compare(self, op: str, left: Value, right: Value) -> Value:
        if op in (">", ">="):
            return self.compare(op.replace(">", "<"), right, left)
        if op in ("<=", "!="):
            return self.denied(self.compare("<" if op == "<=" else "=", right, left))
        a, b = interval(left), interval(right)
        if op == "<":
            surely, surely_not = a.high < b.low, a.low >= b.high
        else:
            surely = (a.low == b.high) & (a.high == b.low)
            surely_not = (a.high < b.low) | (b.high < a.low)
        return _made(surely * 1.0, 1.0 - surely_not, a, b, is_whole=True, is_truth=True)

    def denied(self, truth: Value) -> Value:
        if type(truth) is bool:
            return not truth
        return replace(truth, low=1.0 - truth.high, high=1.0 - truth.low)

    def both(self, first: Value, second: Value) -> Value:
        return self.select(first, second, False)

    def select(self, test: Value, chosen: Value, other: Value) -> Value:
        if type(test) is bool:
            return chosen if test else other
        if chosen is other or (type(chosen) is type(other) in EXACT and chosen == other):
            return chosen
        a, b = interval(chosen), interval(other)

        def either(first: Any, second: Any, undecided: Callable[[Any, Any], Any]) -> Any:
            return np.where(test.low, first, np.where(test.high, undecided(first, second), second))

        low, high = either(a.low, b.low, np.minimum), either(a.high, b.high, np.maximum)
        is_truth = a.is_truth if a.is_truth == b.is_truth else None
        result = _made(low, high, test, a, b, is_whole=a.is_whole and b.is_whole, is_truth=is_truth)
        if result.is_undefined is False:
            return result
        is_undefined = test.is_undefined | either(a.is_undefined, b.is_undefined, np.logical_or)
        return replace(result, is_undefined=is_undefined)

    def hull(self, first: Value, second: Value) -> Value:
        return self.select(ANY_TRUTH, first, second)

    def irrational(self, function: str, value: Value, degree: int = 1) -> Value:
        def of(x: Any) -> Any:
            if function == "exp":
                return np.exp(x)
            return (
                np.log(np.maximum(x, 0.0))
                if function == "ln"
                else np.maximum(x, 0.0) ** (1 / degree)
            )

        a = interval(value)
        return _made(of(a.low), of(a.high), a, is_whole=False)

    def shortened(self, value: Value) -> Value:
        return (
            interval(value) if type(value) in EXACT and bits_of(value) > _LONGEST_EXACT else value
        )

    def negated(self, value: Value) -> Value:
        return self.apply("-", 0, value)

    def abs(self, value: Value) -> Value:
        if type(value) in EXACT:
            return abs(value)
        low = np.maximum(np.maximum(value.low, -value.high), 0.0)
        return _made(low, np.maximum(value.high, -value.low), value, is_whole=value.is_whole)

    def power(self, base: Value, exponent: int) -> Value:
        if type(base) in EXACT:
            return base**exponent
        a = base if exponent % 2 else self.abs(base)
        return _made(np.power(a.low, exponent), np.power(a.high, exponent), a, is_whole=a.is_whole)

    def floor(self, value: Value) -> Value:
        if type(value) in EXACT:
            return super().floor(value)
        return _made(np.floor(value.low), np.floor(value.high), value, is_whole=True)

    def min(self, left: Value, right: Value) -> Value:
        if type(left) in EXACT and type(right) in EXACT:
            return min(left, right)
        a, b = interval(left), interval(right)
        ends = np.minimum(a.low, b.low), np.minimum(a.high, b.high)
        return _made(*ends, a, b, is_whole=a.is_whole and b.is_whole)

    def max(self, left: Value, right: Value) -> Value:
        if type(left) in EXACT:
            return max(left, right) if type(right) in EXACT else self.max(right, left)
        a, b = left, interval(right)
        ends = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
        result = _made(*ends, a, b, is_whole=a.is_whole and b.is_whole)
        if type(right) in EXACT and right > 0:
            is_count = a.total is not None and a.total.least >= 1
            total = a.total if is_count else None
            return replace(result, may_be_empty=a.low <= 0, total=total, counts=_counts(a))
        return result


def _counts(value: Interval) -> frozenset[Total]:
    is_count = value.total is not None and value.total.least == value.total.most == 1
    return value.counts | {value.total} if value.total and is_count else value.counts


def _counts_the_rows_of(divisor: Total, total: Total) -> bool:
    is_wider = divisor.table == total.table and divisor.conditions <= total.conditions
    return is_wider and divisor.least >= 1


INTERVALS = Intervals()
