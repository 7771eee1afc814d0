"""Seeing that a loop will never end, long before it meets the iteration limit."""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import Any

from ...language import tree as t
from ...language import walk
from ...language.loops import step_of
from ..numbers.exact import EXACT


def deciding_variables(loop: t.While) -> list[str] | None:
    """The variables that the body sets and that bear on leaving the loop. None if noise does.

    The loop is endless if they ever hold the same values twice; at once, if there are none.
    """
    tests = (each for each in walk.conjuncts(loop.test) if not _only_gets_truer(each, loop.body))
    names = {name for test in tests for name in walk.names_in(test)}
    for statement, tested in _under_tests(loop.body, frozenset()):
        if isinstance(statement, t.Return):
            names |= tested
    sources = _sources(names, loop.body)
    return None if sources is None else sorted(sources & walk.assigned_in(loop.body))


def _only_gets_truer(test: t.Expr, body: t.Block) -> bool:
    """Whether a test is of a counter that runs away from its limit."""
    match test:
        case t.Binary("<" | "<=" | ">" | ">=" as op, t.Name(counter), limit):
            is_fixed = not walk.names_in(limit) & walk.assigned_in(body)
            return is_fixed and step_of(counter, body) * (1 if op[0] == ">" else -1) > 0
    return False


def are_public(names: Set[str], program: t.Program) -> bool:
    """Whether neither noise nor private data has a bearing on these variables."""
    sources = _sources(names, program.body)
    private = {parameter.name for parameter in program.parameters if parameter.private}
    return sources is not None and not sources & private


def _sources(names: Set[str], block: t.Block) -> set[str] | None:
    """`names` and all that they depend on in `block`, or None if that takes in a draw."""
    reads: dict[str, set[str]] = {}
    for statement, tested in _under_tests(block, frozenset()):
        if isinstance(statement, t.Assign):
            read = walk.names_in(statement.value)
            reads.setdefault(statement.target, set()).update(tested, read)
    found, pending = set(names), list(names)
    while pending:
        new = reads.get(pending.pop(), set()) - found
        found |= new
        pending += new
    draws = (each for each in walk.statements(block) if isinstance(each, t.Draw))
    return None if any(draw.target in found for draw in draws) else found


def _under_tests(block: t.Block, tested: Set[str]) -> Iterator[tuple[t.Statement, Set[str]]]:
    """Each simple statement, with the variables that the tests round it read."""
    for statement in block:
        if isinstance(statement, t.If | t.While):
            yield from _under_tests(walk.inside(statement), tested | walk.names_in(statement.test))
        else:
            yield statement, tested


class Recurrence:
    """Brent's cycle detection, for one stay in one loop: it keeps a single earlier state."""

    def __init__(self) -> None:
        self._looks = 0
        self._kept: list[Any] | None = None

    def has_seen(self, state: list[Any]) -> bool:
        if _is_same(state, self._kept):
            return True
        self._looks += 1
        if self._looks.bit_count() == 1:
            self._kept = [list(each) if type(each) is list else each for each in state]
        return False


def _is_same(first: Any, second: Any) -> bool:
    """Only what is surely the same. A list with lanes of its own changes in place, so never is."""
    if type(first) is list and type(second) is list:
        return len(first) == len(second) and all(map(_is_same, first, second))
    if type(first) in EXACT and type(second) in EXACT:
        return bool(first == second)
    return first is second and not hasattr(first, "append")
