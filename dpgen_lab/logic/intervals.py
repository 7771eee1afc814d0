"""Rigorous enclosures of real numbers, in Arb's ball arithmetic."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Literal

_BITS = 128
_DIGITS = 20  # of an enclosure: tighter than any scale is written, and short enough for a solver
_LARGEST_EXPONENT = 1000
_precision_lock = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Arb's precision is one setting for the whole process, so it is borrowed and put back."""
    from flint import ctx

    with _precision_lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def ball(value: Any) -> Any:
    """A ball that holds a rational."""
    from flint import arb, fmpq

    return arb(fmpq(int(value.numerator), int(value.denominator)))


def enclosure(function: Literal["exp", "ln"], value: Any) -> tuple[Fraction, Fraction] | None:
    """Rationals on either side of a function's value. None if it has none, or it is vast."""
    if value <= 0 if function == "ln" else abs(value) > _LARGEST_EXPONENT:
        return None
    with working_precision(_BITS):
        result = ball(value).exp() if function == "exp" else ball(value).log()
        middle, radius, exponent = map(int, result.mid_rad_10exp(_DIGITS))
    unit = Fraction(10) ** exponent
    return (middle - radius) * unit, (middle + radius) * unit
