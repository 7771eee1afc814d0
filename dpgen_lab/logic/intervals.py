"""Rigorous enclosures of real numbers, in Arb's ball arithmetic."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Literal

from .rewrite import subterms
from .terms import Term, fraction

_BITS = 128
_DIGITS = 20  # of an enclosure: tighter than any scale is written, and short enough for a solver
_LARGEST_EXPONENT = 1000
_VAST = 10**400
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


def above(number: Any) -> Fraction:
    """A short rational that is no less than any point of a finite ball."""
    middle, radius, exponent = map(int, number.mid_rad_10exp(_DIGITS))
    return (middle + radius) * Fraction(10) ** exponent


def upper_bound(term: Term) -> Fraction | None:
    """The value of a term, rounded up. None if it has unknowns, or is not defined."""
    if term.value is not None:
        return fraction(term.value)
    balls: dict[Term, Any] = {}
    with working_precision(_BITS):
        for part in subterms((term,)):
            value = balls[part] = _on_balls(part, balls)
            if value is None or not (isinstance(value, bool) or abs(value) < _VAST):
                return None
        return above(balls[term])


def _on_balls(term: Term, balls: Mapping[Term, Any]) -> Any:
    match term.op, [balls[arg] for arg in term.args]:
        case "number", _:
            return ball(term.data)
        case "sum", _:
            products: list[Any] = [[ball(c), *map(balls.get, atoms)] for atoms, c in term.data]
            return sum(map(math.prod, products))
        case "times", [left, right]:
            return left * right
        case "inverse", [x]:
            return 1 / x
        case "exp", [x]:
            return x.exp()
        case "ln", [x] if x > 0:
            return x.log()
        case "root", [x] if x > 0:
            return x.root(term.data)
        case "max" | "min", [left, right]:
            return left.max(right) if term.op == "max" else left.min(right)
        case "le", [x] if x <= 0 or x > 0:
            return bool(x <= 0)
        case "not", [is_true]:
            return not is_true
        case "ite", [is_true, then, otherwise]:
            return then if is_true else otherwise
    return None


def enclosure(function: Literal["exp", "ln"], value: Any) -> tuple[Fraction, Fraction] | None:
    """Rationals on either side of a function's value. None if it has none, or it is vast."""
    if value <= 0 if function == "ln" else abs(value) > _LARGEST_EXPONENT:
        return None
    with working_precision(_BITS):
        result = ball(value).exp() if function == "exp" else ball(value).log()
        middle, radius, exponent = map(int, result.mid_rad_10exp(_DIGITS))
    unit = Fraction(10) ** exponent
    return (middle - radius) * unit, (middle + radius) * unit
