"""From the core tree back to `for` and `p.age`, in the form that the builder gives them.

A loop that no longer has the shape of a `for` stays a `while`, which means the same.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from . import tree as t
from . import walk
from .lowering import NO_INDEX


def raised(block: t.Block, tables: Set[str]) -> t.Block:
    """The block as it is printed. Its statements keep their spans and ids."""
    result: list[t.Statement] = []
    for statement in block:
        loop = _as_for(result[-1], statement, tables) if result else None
        if loop is not None:
            result.pop()
        result.append(walk.map_blocks(loop or statement, lambda inner: raised(inner, tables)))
    return tuple(result)


def _as_for(opening: t.Statement, loop: t.Statement, tables: Set[str]) -> t.While | None:
    if not (isinstance(opening, t.Assign) and isinstance(loop, t.While) and loop.is_for):
        return None
    counter, body = t.Name(opening.target), loop.body[:-1]
    match loop.test, loop.body[-1:]:
        case t.Binary(op, tested, stop), (t.Assign(name, t.Binary(sign, moved, t.Number(step))),):
            fits = tested == moved == counter == t.Name(name) and op + sign in ("<+", ">-")
            if not fits or loop.budgeted or name in walk.assigned_in(body):
                return None
        case _:
            return None

    def over(variable: t.Expr, source: t.Expr, body: t.Block) -> t.While:
        return replace(loop, test=t.Binary("in", variable, source), body=body, is_for=False)

    starts_at_zero, by_ones = opening.value == walk.constant(0), sign == "+" and step == 1
    if starts_at_zero and by_ones and stop == t.Length(loop.over):
        match body:
            case (t.Assign(item, read), *rest) if read == t.Index(loop.over, counter):
                if name not in walk.read_in(tuple(rest)):
                    return over(t.Name(item), t.Name(loop.over), tuple(rest))
        if loop.over in tables and name not in walk.read_in(_by_row(body, loop.over, counter, "")):
            return over(counter, t.Name(loop.over), _by_row(body, loop.over, counter, name))
    if starts_at_zero and by_ones and isinstance(stop, t.Name) and stop.name[0] == t.HIDDEN:
        return over(counter, stop, body)
    limits = (stop,) if starts_at_zero and by_ones else (opening.value, stop)
    steps = () if by_ones else (walk.constant(step if sign == "+" else -step),)
    return over(counter, t.Call("range", (*limits, *steps)), body)


def _by_row(block: t.Block, table: str, counter: t.Name, row: str) -> t.Block:
    def cell(expr: t.Expr) -> t.Expr:
        if (
            isinstance(expr, t.Index)
            and expr.column
            and (expr.sequence, expr.index) == (table, counter)
        ):
            return replace(expr, sequence=row, index=NO_INDEX)
        return walk.map_children(expr, cell)

    return tuple(
        walk.map_blocks(walk.map_expression(s, cell), lambda b: _by_row(b, table, counter, row))
        for s in block
    )
