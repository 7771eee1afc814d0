"""Exact rationals, which every kind of number builds on."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...language.builtins import OPERATIONS

Value = Any  # a number or a truth value: exact, or of the run's own kind

EXACT = frozenset({int, bool, mpq})
LARGEST_WHOLE_FLOAT = 2**53  # up to here, floats hold every whole number
_WIDEST_DECIMAL = 10_000  # digits on either side of the point

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {**OPERATIONS, "/": mpq}


def exact(value: Any) -> Value:
    """A finite number as an int or mpq, a float being its shortest decimal; or a bool."""
    if type(value) is float and abs(value) <= LARGEST_WHOLE_FLOAT:
        return int(value) if value.is_integer() else mpq(repr(value))
    if type(value) in EXACT:
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, Decimal) and abs(value.adjusted()) > _WIDEST_DECIMAL:
        return exact(float(value))  # 0 or an error, where all the digits would fill the memory
    if isinstance(value, numbers.Rational):
        ratio = mpq(int(value.numerator), int(value.denominator))
    else:
        ratio = mpq(str(value))
    return int(ratio) if ratio.denominator == 1 else ratio


def rational(value: Any) -> Any:
    """Like `exact`, with the standard library's Fraction."""
    value = exact(value)
    return Fraction(int(value.numerator), int(value.denominator)) if type(value) is mpq else value


def to_float(value: Any) -> float:
    """The nearest float, which is infinite for a number that is too large."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def bits_of(value: Value) -> int:
    return int(max(value.numerator.bit_length(), value.denominator.bit_length()))


class TooImprecise(Exception):
    """The numbers are not precise enough to settle a test, a floor or a rounding."""


class Numbers:
    """Arithmetic on exact numbers. A subclass adds a kind of number for all that is not exact.

    There is a method for each primitive in language/builtins.py. Callers check for a zero divisor,
    and for arguments at which a function is undefined.
    """

    def apply(self, op: str, left: Value, right: Value) -> Value:
        if type(left) in EXACT and type(right) in EXACT:
            return OPERATORS[op](left, right)
        return (self.arithmetic if op in "+-*/" else self.compare)(op, left, right)

    def mod(self, left: Value, right: Value) -> Value:
        """Where an operand is not exact."""
        quotient = self.floor(self.arithmetic("/", left, right))
        return self.apply("-", left, self.apply("*", right, quotient))

    def arithmetic(self, op: str, left: Value, right: Value) -> Value:
        """`+ - * /`, where an operand is not exact."""
        raise TooImprecise

    def compare(self, op: str, left: Value, right: Value) -> Value:
        """A comparison, where an operand is not exact."""
        raise TooImprecise

    def irrational(self, function: str, value: Value, degree: int = 1) -> Value:
        """`exp`, `ln`, or the `root` of some degree, where the result is not exact."""
        raise TooImprecise

    def select(self, test: Value, chosen: Value, other: Value) -> Value:
        return chosen if test else other

    def shortened(self, value: Value) -> Value:
        """A value that a loop stores, in a form that cannot double in size at each pass."""
        return value

    def negated(self, value: Value) -> Value:
        return -value

    def abs(self, value: Value) -> Value:
        return abs(value)

    def floor(self, value: Value) -> Value:
        return int(value // 1)

    def min(self, left: Value, right: Value) -> Value:
        return min(left, right)

    def max(self, left: Value, right: Value) -> Value:
        return max(left, right)

    def clip(self, value: Value, low: Value, high: Value) -> Value:
        return self.min(self.max(value, low), high)

    def exp(self, value: Value) -> Value:
        return 1 if type(value) in EXACT and value == 0 else self.irrational("exp", value)

    def ln(self, value: Value) -> Value:
        return 0 if type(value) in EXACT and value == 1 else self.irrational("ln", value)

    def sqrt(self, value: Value) -> Value:
        return self.root(value, 2)

    def root(self, value: Value, degree: int) -> Value:
        if type(value) in EXACT:
            parts = [gmpy2.iroot(part, degree) for part in (value.numerator, value.denominator)]
            if all(is_exact for _, is_exact in parts):
                return mpq(parts[0][0], parts[1][0])
        return self.irrational("root", value, degree)

    def power(self, base: Value, exponent: int) -> Value:
        result = base
        for bit in bin(exponent)[3:]:
            result = self.apply("*", result, result)
            if bit == "1":
                result = self.apply("*", result, base)
        return result
