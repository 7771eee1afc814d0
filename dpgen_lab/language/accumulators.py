"""Statements that only add to a total."""

from __future__ import annotations

from dataclasses import replace

from . import tree as t
from . import walk


def amount_added(statement: t.Statement) -> t.Expr | None:
    """What an assignment adds to its variable, or to the element that it sets."""
    if not isinstance(statement, t.Assign):
        return None
    if isinstance(value := statement.value, t.Stored):
        return _increase(value.value, t.Index(value.sequence, value.index))
    return _increase(value, t.Name(statement.target))


def only_adds(block: t.Block, total: str) -> bool:
    """Whether all that a block does with a variable is add amounts that do not read its value."""
    for statement in walk.statements(block):
        reads = [walk.expression_of(statement)]
        if isinstance(statement, t.Assign | t.Draw) and statement.target == total:
            if (amount := amount_added(statement)) is None:
                return False
            value = walk.expression_of(statement)
            reads = [amount, value.index if isinstance(value, t.Stored) else None]
        if any(total in values_read(expr) for expr in reads if expr is not None):
            return False
    return True


def values_read(expr: t.Expr) -> set[str]:
    """The variables whose values an expression reads. Adding to an element keeps a length."""
    parts = list(walk.subexpressions(expr))
    lists = {part.sequence for part in parts if isinstance(part, t.Index | t.Stored)}
    return lists | {part.name for part in parts if isinstance(part, t.Name)}


def _increase(value: t.Expr, place: t.Expr) -> t.Expr | None:
    match value:
        case _ if value == place:
            return walk.constant(0)
        case t.Binary("+", left, right) if place in (left, right):
            return right if left == place else left
        case t.Binary("-", left, right) if left == place:
            return t.Unary("-", right, span=value.span)
        case t.Binary("+" | "-", left) if (inner := _increase(left, place)) is not None:
            return replace(value, left=inner)
        case t.Conditional(_, then, otherwise):
            first, second = _increase(then, place), _increase(otherwise, place)
            if first is not None and second is not None:
                return replace(value, then=first, otherwise=second)
    return None
