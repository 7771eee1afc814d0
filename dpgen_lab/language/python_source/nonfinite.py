"""Arithmetic on values that may be NaN or infinite, as a row's can be, by NumPy's rules.

The language has real numbers only. So a Scalar carries the conditions under which it is NaN, +inf
or -inf, and its own expression is then some number that can be worked out without an error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from .scalars import FALSE, TRUE, ZERO, Scalar, apply, binary, choice, every, nans_of, some
from .writer import Writer

NAN = replace(ZERO, nan=(TRUE,), is_whole=False)


def is_nan(x: Scalar) -> Scalar:
    return some(x.nan)


def is_present(*values: Scalar) -> Scalar:
    return every(~condition for condition in nans_of(values))


def is_finite(*values: Scalar) -> Scalar:
    ends = {end.expr: end for x in values for end in (x.above, x.below) if end}
    return is_present(*values) & every(~end for end in ends.values())


def is_infinite(x: Scalar) -> Scalar:
    return _above(x) | _below(x)


def spoils(x: Scalar, skips_nan: bool) -> Scalar:
    """Whether Python's total of this would not be finite. pandas itself skips NaN."""
    return is_present(x) & is_infinite(x) if skips_nan else ~is_finite(x)


def marked(
    value: Scalar,
    operands: Sequence[Scalar],
    nan: Scalar = FALSE,
    above: Scalar = FALSE,
    below: Scalar = FALSE,
) -> Scalar:
    """`value`, also NaN where one of its operands is, and under these further conditions."""
    conditions = nans_of([*operands, replace(value, nan=(*value.nan, nan))])
    if not (conditions or value.is_special) and above.literal == below.literal == 0:
        return value
    ends = [None if end.literal == 0 else end for end in (above, below)]
    return replace(value, nan=conditions, above=ends[0], below=ends[1])


def negated(x: Scalar) -> Scalar:
    return marked(-x.bare, [x], FALSE, _below(x), _above(x))


def added(first: Scalar, second: Scalar, op: str = "+") -> Scalar:
    value = binary(op, first.bare, second.bare)
    if not (first.is_special or second.is_special):
        return value
    up, down = (_above(second), _below(second))[:: 1 if op == "+" else -1]
    nan = (_above(first) & down) | (_below(first) & up)
    return marked(value, [first, second], nan, _above(first) | up, _below(first) | down)


def multiplied(w: Writer, first: Scalar, second: Scalar) -> Scalar:
    infinite = is_infinite(first) | is_infinite(second)
    if infinite.literal == 0:
        return marked(first.bare * second.bare, [first, second])
    first, second = w.named("x", first), w.named("x", second)
    same, opposite = _signs_agree(first, second), _signs_differ(first, second)
    nan = (is_infinite(first) & _is_zero(second)) | (is_infinite(second) & _is_zero(first))
    value = first.bare * second.bare
    return _named(w, marked(value, [first, second], nan, infinite & same, infinite & opposite))


def divided(w: Writer, top: Scalar, bottom: Scalar) -> Scalar:
    """Only a row's divisor is tested. Python's own numbers raise at 0, which leaves the row out."""
    if is_infinite(bottom).literal == 0 and not _may_be_zero(w, bottom):
        value = top.bare / bottom.bare
        if is_infinite(top).literal == 0:
            return marked(value, [top, bottom])
        above, below = (
            is_infinite(top) & _signs_agree(top, bottom),
            is_infinite(top) & _signs_differ(top, bottom),
        )
        return marked(value, [top, bottom], FALSE, above, below)
    bottom = w.named("x", bottom)
    is_zero, is_huge = _is_zero(bottom), is_infinite(bottom)
    if not (top.is_numpy or bottom.is_numpy):
        value = choice(is_zero | is_huge, 0, top.bare / bottom.bare)
        return marked(value, [top, bottom], is_zero | is_infinite(top))
    top = w.named("x", top)
    value = choice(is_zero | is_huge, 0, top.bare / bottom.bare)
    nan = (is_zero & _is_zero(top)) | (is_huge & is_infinite(top))
    above = (is_zero & _is_positive(top)) | (is_infinite(top) & _signs_agree(top, bottom))
    below = (is_zero & _is_negative(top)) | (is_infinite(top) & _signs_differ(top, bottom))
    return _named(w, marked(value, [top, bottom], nan, above, below))


def remainder(w: Writer, top: Scalar, bottom: Scalar) -> Scalar:
    if not (_may_be_zero(w, bottom) or bottom.is_special):
        return marked(top.bare % bottom.bare, [top, bottom], is_infinite(top))
    bottom = w.named("x", bottom)
    is_zero = _is_zero(bottom)
    value = choice(is_zero, 0, top.bare % bottom.bare)
    return marked(value, [top, bottom], is_zero | is_infinite(top) | is_infinite(bottom))


def rising(x: Scalar, change: Callable[[Scalar], Scalar]) -> Scalar:
    """A function that keeps both infinities, as rounding and odd powers do."""
    return marked(change(x.bare), [x], FALSE, _above(x), _below(x))


def even(x: Scalar, change: Callable[[Scalar], Scalar]) -> Scalar:
    """A function that takes both infinities to +inf, as `abs` does."""
    return marked(change(x.bare), [x], FALSE, is_infinite(x))


def exponential(x: Scalar) -> Scalar:
    return marked(choice(_below(x), 0, apply("exp", x.bare)), [x], FALSE, _above(x))


def root(w: Writer, x: Scalar) -> Scalar:
    if not x.of_row or w.range_of(x).low >= 0:
        return marked(apply("sqrt", x.bare), [x], _below(x), _above(x))
    x = w.named("x", x)
    value = choice(x.bare < 0, 0, apply("sqrt", x.bare))
    return marked(value, [x], _is_negative(x), _above(x))


def logarithm(w: Writer, x: Scalar) -> Scalar:
    if not x.of_row or w.range_of(x).low > 0:
        return marked(apply("ln", x.bare), [x], _below(x), _above(x))
    x = w.named("x", x)
    value = choice(x.bare <= 0, 0, apply("ln", x.bare))
    if not x.is_numpy:
        return marked(value, [x], ~_is_positive(x), _above(x))
    return marked(value, [x], _is_negative(x), _above(x), _is_zero(x))


def compared(op: str, left: Scalar, right: Scalar) -> Scalar:
    """False for NaN, except that it differs from everything."""
    if left.is_nullable or right.is_nullable:
        sides = (replace(x, nan=(), is_nullable=False) for x in (left, right))
        return marked(is_present(left, right) & compared(op, *sides), [left, right])
    if op == "!=" and (left.is_special or right.is_special):
        return ~compared("=", left, right)
    result = binary(op, left.bare, right.bare)
    infinite = is_infinite(left) | is_infinite(right)
    if infinite.literal != 0:
        ends = [choice(_above(x), 1, choice(_below(x), -1, 0)) for x in (left, right)]
        result = choice(infinite, binary(op, *ends), result)
    return is_present(left, right) & result


def extreme(w: Writer, function: str, values: Sequence[Scalar], nan_of: str = "any") -> Scalar:
    """`min` or `max`. It is NaN if `any` value is, or as in Python the `first`, or else `all`."""
    if not any(x.is_special for x in values):
        return apply(function, *values) if values[1:] else values[0]
    if nan_of == "any" and all(is_infinite(x).literal == 0 for x in values):
        return (
            marked(apply(function, *(x.bare for x in values)), values) if values[1:] else values[0]
        )

    def of_two(first: Scalar, second: Scalar) -> Scalar:
        idle, strong = (_below, _above) if function == "max" else (_above, _below)
        gone = [idle(first), idle(second)]
        if nan_of != "any":
            gone[1] |= is_nan(second)
        if nan_of == "all":
            gone[0] |= is_nan(first)
        if gone[0].literal != 0 or gone[1].literal != 0:
            first, second = w.named("x", first), w.named("x", second)
        value = apply(function, first.bare, second.bare)
        value = choice(gone[1], first.bare, choice(gone[0], second.bare, value))
        wins = (strong(first) & is_present(first)) | (strong(second) & is_present(second))
        loses = gone[0] & gone[1] & (idle(first) | idle(second))
        ends = (wins, loses) if function == "max" else (loses, wins)
        if nan_of == "all":
            return _named(w, marked(value, [], is_nan(first) & is_nan(second), *ends))
        return marked(value, [first, second][: 2 if nan_of == "any" else 1], FALSE, *ends)

    return reduce(of_two, values)


def clipped(x: Scalar, low: Scalar, high: Scalar) -> Scalar:
    """Between finite bounds."""
    inside = apply("clip", x.bare, low, high)
    return marked(choice(_above(x), high, choice(_below(x), apply("min", low, high), inside)), [x])


def _above(x: Scalar) -> Scalar:
    return x.above or FALSE


def _below(x: Scalar) -> Scalar:
    return x.below or FALSE


def _may_be_zero(w: Writer, divisor: Scalar) -> bool:
    found = w.range_of(divisor) if divisor.of_row else None
    return found is not None and found.low <= 0 <= found.high


def _is_zero(x: Scalar) -> Scalar:
    return ~is_infinite(x) & x.bare.number.equals(0)


def _is_positive(x: Scalar) -> Scalar:
    return _above(x) | (~_below(x) & (x.bare > 0))


def _is_negative(x: Scalar) -> Scalar:
    return _below(x) | (~_above(x) & (x.bare < 0))


def _signs_agree(first: Scalar, second: Scalar) -> Scalar:
    return (_is_positive(first) & _is_positive(second)) | (
        _is_negative(first) & _is_negative(second)
    )


def _signs_differ(first: Scalar, second: Scalar) -> Scalar:
    return _signs_agree(first, negated(second))


def _named(w: Writer, x: Scalar) -> Scalar:
    """The conditions are repeated in whatever is made of `x`, so long ones get variables."""
    above, below = (end and w.flag(end) for end in (x.above, x.below))
    return replace(x, nan=tuple(map(w.flag, x.nan)), above=above, below=below)
