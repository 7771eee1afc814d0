"""Trees for the written forms that have no node of their own. Both front ends use them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

from ..privacy.adjacencies import ADJACENCIES
from ..privacy.distributions import DISTRIBUTIONS
from . import tree as t
from .builtins import BUILTINS
from .errors import SourceError

CALLABLE = (*DISTRIBUTIONS, "len", "zeros", *BUILTINS, *ADJACENCIES)
_BY_LOWER_CASE = {name.lower(): name for name in CALLABLE}  # `exp` is the function, not the draw


def call(function: str, arguments: Sequence[t.Expr], span: t.Span) -> t.Expr:
    """A call in any letter case. Draws and adjacencies stay calls until their place is known."""
    if function not in CALLABLE:
        function = _BY_LOWER_CASE.get(function.lower(), function)
    match function, arguments:
        case "len", [t.Name(sequence)]:
            return t.Length(sequence, span=span)
        case "len", _:
            raise SourceError.at(span, "`len` takes the name of one list, as in `len(q)`.")
        case "zeros", [size]:
            return t.Zeros(size, span=span)
        case "zeros", _:
            raise SourceError.at(span, "`zeros` takes the length of the list, as in `zeros(3)`.")
    return t.Call(function, tuple(arguments), span=span)


def assignment(target: str, value: t.Expr, span: t.Span) -> t.Statement:
    if not (isinstance(value, t.Call) and value.function in DISTRIBUTIONS):
        return t.Assign(target, value, span=span)
    noise = DISTRIBUTIONS[value.function]
    if len(value.arguments) != 1:
        message = f"`{noise.name}` takes one argument, its {noise.parameter}: {noise.help}"
        raise SourceError.at(value.span, message)
    return t.Draw(target, value.arguments[0], noise.name, span=span)


def store(sequence: str, index: t.Expr, value: t.Expr, span: t.Span) -> t.Assign:
    """`sequence[index] := value`."""
    return t.Assign(sequence, t.Stored(sequence, index, value, span=span), span=span)


def update(place: t.Name | t.Index, op: str, operand: t.Expr, span: t.Span) -> t.Assign:
    """`place += operand`, or the same with another operator."""
    value = t.Binary(op, place, operand, span=span)
    if isinstance(place, t.Name):
        return t.Assign(place.name, value, is_short=True, span=span)
    return replace(store(place.sequence, place.index, value, span), is_short=True)


def comparison(operands: Sequence[t.Expr], operators: Sequence[str], span: t.Span) -> t.Expr:
    """`a < b <= c` means `a < b and b <= c`."""
    links = [
        t.Binary(op, left, right, span=span)
        for op, (left, right) in zip(operators, pairwise(operands), strict=True)
    ]
    return joined("and", links, span)


def joined(op: str, operands: Sequence[t.Expr], span: t.Span) -> t.Expr:
    return reduce(lambda left, right: t.Binary(op, left, right, span=span), operands)


def list_literal(items: Sequence[t.Expr], span: t.Span) -> t.Expr:
    sequence: t.Expr = t.EmptyList(span=span)
    for item in items:
        sequence = t.Append(item, sequence, span=span)
    return sequence
