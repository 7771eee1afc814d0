"""Which variables a program may still read."""

from __future__ import annotations

from collections.abc import Set

from . import tree as t
from . import walk


def live_before(block: t.Block, live_after: Set[str]) -> frozenset[str]:
    """The variables whose values on entering `block` may be read in it or after it."""
    live = frozenset(live_after)
    for statement in reversed(block):
        match statement:
            case t.Assign() | t.Draw():
                live -= {statement.target}
            case t.Return():
                live = frozenset()
            case t.If():
                live = live_before(statement.then, live) | live_before(statement.otherwise, live)
            case t.While():
                live |= live_before(statement.body, frozenset())
        if (expr := walk.expression_of(statement)) is not None:
            live |= walk.names_in(expr)
    return live


def live_after(block: t.Block, at_end: Set[str]) -> dict[int, frozenset[str]]:
    """By the id of each statement of a numbered block, what may be read once it is done."""
    found: dict[int, frozenset[str]] = {}
    live = frozenset(at_end)
    for statement in reversed(block):
        found[statement.id], before = live, live_before((statement,), live)
        if isinstance(statement, t.If):
            found |= live_after(statement.then, live) | live_after(statement.otherwise, live)
        elif isinstance(statement, t.While):
            found |= live_after(statement.body, before)
        live = before
    return found
