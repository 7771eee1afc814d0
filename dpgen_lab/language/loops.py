"""Loops that count, however they are written. Such a loop always ends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from . import tree as t
from . import walk

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class Counting:
    """Each pass moves `counter` by `step`, until it reaches `limit`, which stays as it is."""

    counter: str
    step: int
    limit: t.Expr
    is_inclusive: bool  # the pass at the limit itself is made too
    others: tuple[t.Expr, ...]  # the rest of the guard, which may end the loop sooner


def counting(loop: t.While, types: Mapping[str, t.Type]) -> Counting | None:
    parts = walk.conjuncts(loop.test)
    for position, part in enumerate(parts):
        if not isinstance(part, t.Binary) or part.op not in _MIRRORED:
            continue
        # Taking this part of the guard first must not change which errors occur.
        if position and any(map(walk.may_fail, parts[: position + 1])):
            return None
        sides = (part.left, part.op, part.right), (part.right, _MIRRORED[part.op], part.left)
        for counter, op, limit in sides:
            if not isinstance(counter, t.Name) or types[counter.name] != t.Type("int"):
                continue
            step = step_of(counter.name, loop.body)
            if step and (step > 0) == (op[0] == "<") and not first_change(limit, loop.body):
                others = (*parts[:position], *parts[position + 1 :])
                return Counting(counter.name, step, limit, op.endswith("="), others)
    return None


def first_change(expr: t.Expr, body: t.Block) -> t.Assign | t.Draw | None:
    """The first statement that may change an expression. Setting an element keeps a length."""
    elements = {e.sequence for e in walk.subexpressions(expr) if isinstance(e, t.Index)}
    for statement in walk.statements(body):
        if isinstance(statement, t.Assign | t.Draw):
            keeps_length = isinstance(walk.expression_of(statement), t.Stored)
            if statement.target in (elements if keeps_length else walk.names_in(expr)):
                return statement
    return None


def step_of(name: str, body: t.Block) -> int:
    """What every pass that does not return adds to a variable; 0 if that is not one constant."""
    writes = [s for s in body if name in walk.assigned_in((s,))]
    match writes:
        case [t.Assign(_, t.Binary("+", t.Number(step), t.Name(read)))] if read == name:
            return int(step)
        case [t.Assign(_, t.Binary("+" | "-" as op, t.Name(read), t.Number(step)))] if read == name:
            return int(step) if op == "+" else -int(step)
        case [t.If(_, then, otherwise)] if step_of(name, then) == step_of(name, otherwise):
            return step_of(name, then)
    return 0


def for_loop(
    counter: str,
    start: t.Expr,
    stop: t.Expr,
    body: t.Block,
    *,
    step: int = 1,
    over: str = "",
    span: t.Span = t.Span(),  # noqa: B008
) -> tuple[t.Assign, t.While]:
    """`for counter in range(start, stop, step)`, in the form that the printer knows again.

    With `over`, it prints as `for x in q`: for a table the counter is the row's name, and for a
    list the body starts with `x := q[counter]`.
    """
    name = t.Name(counter, span=span)
    moved = t.Binary("+" if step > 0 else "-", name, walk.constant(abs(step)), span=span)
    test = t.Binary("<" if step > 0 else ">", name, stop, span=span)
    body = (*body, t.Assign(counter, moved, span=span))
    return t.Assign(counter, start, span=span), t.While(test, body, False, True, over, span=span)
