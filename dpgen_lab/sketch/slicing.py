"""Keeps only the statements that a part of a program depends on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..language import tree as t
from ..language import walk


def sliced(
    block: t.Block, is_wanted: Callable[[t.Statement], bool], needed: set[str]
) -> tuple[t.Block, set[str]]:
    """The slice of a block after which `needed` is read, and what is needed before it."""
    kept: list[t.Statement] = []
    for statement in reversed(block):
        wanted = is_wanted(statement)
        if isinstance(statement, t.If):
            then, needed_then = sliced(statement.then, is_wanted, needed)
            otherwise, needed_otherwise = sliced(statement.otherwise, is_wanted, needed)
            if wanted or then or otherwise:
                kept.append(replace(statement, then=then or (t.Skip(),), otherwise=otherwise))
                needed = needed_then | needed_otherwise | walk.names_in(statement.test)
        elif isinstance(statement, t.While):
            if wanted or sliced(statement.body, is_wanted, needed)[0]:
                needed = needed | walk.names_in(statement.test)
                while not (inner := sliced(statement.body, is_wanted, needed))[1] <= needed:
                    needed = needed | inner[1]
                kept.append(replace(statement, body=inner[0] or (t.Skip(),)))
        elif isinstance(statement, t.Return):
            kept.append(statement)
            needed = needed | walk.names_in(statement.value)
        elif isinstance(statement, t.Assign | t.Draw) and (wanted or statement.target in needed):
            kept.append(statement)
            expr = statement.value if isinstance(statement, t.Assign) else statement.scale
            read = walk.names_in(expr)
            if statement.target not in needed and _only_appends(expr, statement.target):
                read.remove(statement.target)  # the items before this one are another part's
            needed = (needed - {statement.target}) | read
    return tuple(reversed(kept)), needed


def without_returns(block: t.Block, under: Callable[[t.If], bool]) -> t.Block:
    """The block less the returns inside the chosen `if`s."""

    def visit(statement: t.Statement, inside: bool) -> t.Statement:
        if isinstance(statement, t.Return):
            return t.Skip() if inside else statement
        inside = inside or (isinstance(statement, t.If) and under(statement))
        return walk.map_blocks(statement, lambda inner: tuple(visit(s, inside) for s in inner))

    return tuple(visit(statement, False) for statement in block)


def _only_appends(expr: t.Expr, name: str) -> bool:
    parts = list(walk.subexpressions(expr))
    appends = any(isinstance(p, t.Append) and p.sequence == t.Name(name) for p in parts)
    return appends and not any(
        isinstance(p, t.Index | t.Length) and p.sequence == name for p in parts
    )
