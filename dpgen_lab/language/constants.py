"""Exact values of number literals and of constant expressions."""

from __future__ import annotations

import operator
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from . import tree as t
from .errors import SourceError
from .limits import MAX_DIGITS, check_expression

_CEILING: int = 10**MAX_DIGITS
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TOO_MANY_DIGITS = (
    f"This number has too many digits: the limit is {MAX_DIGITS} on either side of the point."
)


def is_literal(value: Fraction) -> bool:
    """Whether the magnitude of `value` can be written as one literal."""
    return abs(value) < _CEILING and _CEILING % value.denominator == 0


def literal_value(text: str, span: t.Span) -> Fraction:
    try:
        decimal = Decimal(text)
    except InvalidOperation:
        raise SourceError.at(span, _TOO_MANY_DIGITS) from None
    # Sized up first, because the exact value of 1e999999999 would fill the memory.
    if decimal.is_finite() and len(text) < 4 * MAX_DIGITS and abs(decimal.adjusted()) <= MAX_DIGITS:
        value = Fraction(decimal)
        if is_literal(value):
            return value
    raise SourceError.at(span, _TOO_MANY_DIGITS)


def constant_value(expr: t.Expr) -> Fraction | None:
    """The value of arithmetic on literals, or None if `expr` is anything else."""
    check_expression(expr)
    return _evaluate(expr)


def _evaluate(expr: t.Expr) -> Fraction | None:
    match expr:
        case t.Number():
            return expr.value
        case t.Unary("-", operand) if (value := _evaluate(operand)) is not None:
            return -value
        case t.Power(base, exponent) if exponent.denominator == 1:
            value = _evaluate(base)
            return None if value is None else _within_digits(value**exponent.numerator, expr.span)
        case t.Binary(op) if op in _ARITHMETIC:
            left, right = _evaluate(expr.left), _evaluate(expr.right)
            if left is None or right is None:
                return None
            if op == "/" and right == 0:
                raise SourceError.at(expr.span, "This divides by zero.")
            return _within_digits(_ARITHMETIC[op](left, right), expr.span)
    return None


def _within_digits(value: Fraction, span: t.Span) -> Fraction:
    if is_literal(value) or max(abs(value.numerator), value.denominator) < _CEILING:
        return value
    raise SourceError.at(span, _TOO_MANY_DIGITS)


def power(base: t.Expr, exponent: t.Expr, span: t.Span) -> t.Power:
    value = constant_value(exponent)
    if value is None or value <= 0:
        raise SourceError.at(exponent.span, "An exponent must be a positive constant, such as 2.")
    return t.Power(base, value, span=span)
