"""The walk that the rules about a loop and the start of its counter share."""

from __future__ import annotations

from collections.abc import Callable

from ....language import tree as t
from ....language import walk


def rewritten(block: t.Block, rule: Callable[[t.Assign, t.While], t.Block | None]) -> t.Block:
    """Outermost first. Where the rule gives a block, that replaces the assignment and the loop."""
    result: list[t.Statement] = []
    for statement in block:
        match result[-1:], statement:
            case [t.Assign() as start], t.While() if found := rule(start, statement):
                result[-1:] = found
            case _:
                result.append(walk.map_blocks(statement, lambda inner: rewritten(inner, rule)))
    return tuple(result)
