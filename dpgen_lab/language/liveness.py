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
