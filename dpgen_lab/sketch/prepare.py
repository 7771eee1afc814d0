"""Rewrites that keep a program's meaning and give the noise somewhere to go."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..language import tree as t
from ..language import walk
from .names import Names


def prepare(program: t.Program) -> t.Program:
    names = Names(program)
    private_lists = {p.name for p in program.parameters if p.private and p.type.is_list}
    body = _copying_elements(program.body, private_lists, names)
    # A scale may mention a public parameter, so a counter that runs down gets a name of its own.
    changed = walk.assigned_in(body) - {program.output}
    for parameter in reversed(program.parameters):
        if parameter.name in changed and not parameter.private:
            running = names.fresh(f"{parameter.name}_left")
            start = t.Assign(running, t.Name(parameter.name))
            body = (start, *_renamed(body, parameter.name, running))
    return replace(program, body=walk.numbered(body))


def _renamed(block: t.Block, old: str, new: str) -> t.Block:
    def rename(statement: t.Statement) -> t.Statement:
        if isinstance(statement, t.Assign) and statement.target == old:
            statement = replace(statement, target=new)
        statement = walk.map_expression(
            statement, lambda e: walk.substituted(e, {old: t.Name(new)})
        )
        return walk.map_blocks(statement, lambda inner: _renamed(inner, old, new))

    return tuple(map(rename, block))


def _copying_elements(block: t.Block, private_lists: set[str], names: Names) -> t.Block:
    """Turn each use of a whole private list into a loop over its elements."""
    result: list[t.Statement] = []
    for statement in block:
        expr = walk.expression_of(statement)
        parts = walk.subexpressions(expr) if expr else ()
        whole = {part.name for part in parts if isinstance(part, t.Name)} & private_lists
        copies: dict[str, t.Expr] = {}
        for name in sorted(whole):
            copy, index = names.fresh(f"{name}_copy"), names.fresh("k")
            copies[name] = t.Name(copy)
            result += copy_loop(
                name, copy, index, t.Index(name, t.Name(index)), span=statement.span
            )
        if copies:
            statement = walk.map_expression(statement, partial(walk.substituted, values=copies))
        result.append(
            walk.map_blocks(statement, lambda b: _copying_elements(b, private_lists, names))
        )
    return tuple(result)


def copy_loop(
    source: str,
    copy: str,
    index: str,
    item: t.Expr,
    before: t.Block = (),
    span: t.Span | None = None,
) -> list[t.Statement]:
    """A loop that appends `item` to `copy` for each index of `source`."""
    at = t.Name(index)
    body = (
        *before,
        t.Assign(copy, t.Append(item, t.Name(copy)), span=span or t.Span()),
        t.Assign(index, t.Binary("+", at, walk.constant(1))),
    )
    loop = t.While(t.Binary("<", at, t.Length(source)), body)
    return [t.Assign(copy, t.EmptyList()), t.Assign(index, walk.constant(0)), loop]
