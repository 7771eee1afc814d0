"""The types of the parameters that have no annotation, from how they are used.

Under `add_remove` a row outside its type is left out, so the elements of a list stay reals unless
they can only be truth values. A wrong guess about a single number is an error that the user sees.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import replace
from typing import TypeGuard

from ...privacy.adjacencies import ADJACENCIES
from .. import tree as t
from .. import walk
from ..inference import BOOL, INT, expression_type
from ..loops import step_of
from .coercion import TRUNCATE, types_of

_ZERO = walk.constant(0)


def with_guessed_types(program: t.Program, unannotated: Set[str]) -> t.Program:
    """A parameter is an int if it counts or indexes, and a bool if it is only ever tested."""
    lists = {parameter.name for parameter in program.parameters if parameter.type.is_list}
    wholes = feeding(program, _whole_positions(program), _keeps_fractions) - lists
    nodes = list(walk.expressions_in((*program.body, *map(t.Return, program.facts))))
    tested = feeding(program, [node.left for node in nodes if _is_a_test(node)], _copies)
    truths = tested - lists
    returned = [s.value for s in walk.statements(program.body) if isinstance(s, t.Return)]
    types = types_of(program)
    for peers in (returned, *(_copies(n) for n in nodes if isinstance(n, t.Conditional))):
        if any(expression_type(peer, types) == BOOL for peer in peers):
            truths |= feeding(program, peers, _copies) - (lists - tested)
    operands = (child for node in nodes if _computes(node) for child in walk.children(node))
    truths -= feeding(program, operands, _copies)

    def guessed(parameter: t.Parameter) -> t.Parameter:
        if parameter.name not in unannotated & (wholes | truths):
            return parameter
        scalar: t.Scalar = "int" if parameter.name in wholes else "bool"
        return replace(parameter, type=replace(parameter.type, scalar=scalar))

    return replace(program, parameters=tuple(map(guessed, program.parameters)))


def _is_a_test(node: t.Expr) -> TypeGuard[t.Binary]:
    """`x != 0` as `Scalar.test` makes it: unlike one that the user wrote, its 0 has no place."""
    return (
        isinstance(node, t.Binary)
        and node.op in ("=", "!=")
        and node.right == _ZERO
        and not node.right.span.line
    )


def _computes(node: t.Expr) -> bool:
    is_logical = getattr(node, "op", "") in ("and", "or", "not") or _is_a_test(node)
    return isinstance(node, t.Binary | t.Unary | t.Call | t.Power) and not is_logical


def _copies(node: t.Expr) -> Iterable[t.Expr]:
    if isinstance(node, t.Conditional):
        return node.then, node.otherwise
    return walk.children(node) if isinstance(node, t.Append) else ()


def _keeps_fractions(node: t.Expr) -> Iterable[t.Expr]:
    is_rounded = getattr(node, "function", "") in ("floor", "round", TRUNCATE)
    if (
        is_rounded
        or getattr(node, "op", "+") not in ("+", "-", "*", "mod")
        or isinstance(node, t.Index)
    ):
        return ()
    return _copies(node) or walk.children(node)


def _whole_positions(program: t.Program) -> Iterator[t.Expr]:
    yield from (a.distance for a in program.adjacencies if ADJACENCIES[a.kind].takes_rows)
    for node in walk.expressions_in(program.body):
        if isinstance(node, t.Index | t.Zeros | t.Stored):
            yield walk.children(node)[0]
    types = types_of(program)
    for loop in (s for s in walk.statements(program.body) if isinstance(s, t.While)):
        if loop.is_for:
            yield from walk.children(loop.test)
        # What a loop counts up to, in its own test or in one that leaves it.
        inside, flags = list(walk.statements(loop.body)), walk.names_in(loop.test)
        leaving = [s.test for s in inside if isinstance(s, t.If) and _leaves(s, flags)]
        counters = [
            t.Name(s.target)
            for s in inside
            if isinstance(s, t.Assign) and step_of(s.target, (s,)) and types[s.target] == INT
        ]
        for test in (c for expr in (loop.test, *leaving) for c in walk.comparisons(expr)):
            if any(isinstance(s, t.Length) or s in counters for s in (test.left, test.right)):
                yield from (test.left, test.right)


def _leaves(branch: t.If, flags: Set[str]) -> bool:
    return any(
        isinstance(s, t.Return)
        or (isinstance(s, t.Assign) and s.target in flags and s.value == t.Boolean(True))
        for s in branch.then
    )


def feeding(
    program: t.Program,
    ends: Iterable[t.Expr],
    through: Callable[[t.Expr], Iterable[t.Expr]] = walk.children,
) -> set[str]:
    """The variables whose values reach these expressions, by way of assignments and `through`."""
    assigned = defaultdict(list)
    for statement in walk.statements(program.body):
        if isinstance(statement, t.Assign):
            assigned[statement.target].append(statement.value)
    found: set[str] = set()
    pending = list(ends)
    while pending:
        node = pending.pop()
        pending += through(node)
        name = (
            node.name
            if isinstance(node, t.Name)
            else node.sequence
            if isinstance(node, t.Index)
            else ""
        )
        if name and name not in found:
            found.add(name)
            pending += assigned[name]
    return found
