"""Expressions as sums of parts, to find what a draw's noise is added to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

from ...language import tree as t
from ...language import walk
from ...proof.induction.alignment import dist

Parts = dict[t.Expr, Fraction]


def parts_of(expr: t.Expr) -> Parts:
    """`expr` as constant multiples of expressions that are not sums."""
    match expr:
        case t.Unary("-", operand):
            return _scaled(parts_of(operand), Fraction(-1))
        case t.Binary("*", t.Number(factor), other) | t.Binary("*", other, t.Number(factor)):
            return _scaled(parts_of(other), factor)
        case t.Binary("/", other, t.Number(divisor)) if divisor:
            return _scaled(parts_of(other), 1 / divisor)
        case t.Binary(op, left, right) if op in ("+", "-", *t.COMPARISONS):
            parts = parts_of(left)
            for part, factor in _scaled(parts_of(right), Fraction(1 if op == "+" else -1)).items():
                parts[part] = parts.get(part, Fraction(0)) + factor
            return {part: factor for part, factor in parts.items() if factor}
    return {expr: Fraction(1)}


def _scaled(parts: Parts, factor: Fraction) -> Parts:
    return {part: factor * own for part, own in parts.items() if factor}


def sum_of(parts: Parts) -> t.Expr:
    result: t.Expr | None = None
    for part, factor in parts.items():
        term = part if abs(factor) == 1 else t.Binary("*", walk.constant(abs(factor)), part)
        if result is None:
            result = term if factor > 0 else t.Unary("-", term)
        else:
            result = t.Binary("+" if factor > 0 else "-", result, term)
    return result or walk.constant(0)


def offsets(expr: t.Expr, noise: str, can_move: Callable[[t.Expr], bool]) -> Iterator[t.Expr]:
    """For each sum in `expr` that holds the noise, the distance that a shift could cancel.

    The smallest sums come first.
    """
    for part in reversed(list(walk.subexpressions(expr))):
        if not isinstance(part, t.Binary) or noise not in walk.names_in(part):
            continue
        parts = parts_of(part)
        holders = [p for p in parts if noise in walk.names_in(p)]
        if len(holders) != 1:
            continue
        factor = parts.pop(holders[0])
        moving = _scaled({p: f for p, f in parts.items() if can_move(p)}, 1 / factor)
        if moving and (offset := in_units_of(noise, holders[0], dist(sum_of(moving)))):
            yield offset


def in_units_of(noise: str, multiple: t.Expr, amount: t.Expr) -> t.Expr | None:
    """The noise at which a `multiple` of it comes to `amount`. None if it is no such multiple."""
    match multiple:
        case t.Name(name) if name == noise:
            return amount
        case t.Binary("/", inner, other) if noise not in walk.names_in(other):
            return in_units_of(noise, inner, t.Binary("*", amount, other))
        case t.Binary("*", inner, other) if noise not in walk.names_in(other):
            return in_units_of(noise, inner, t.Binary("/", amount, other))
        case t.Binary("*", other, inner) if noise not in walk.names_in(other):
            return in_units_of(noise, inner, t.Binary("/", amount, other))
    return None
