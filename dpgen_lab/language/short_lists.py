"""A list that a loop only writes out whole, and reads at fixed places, as one variable for each.

A row that builds a list is no aggregate, but one that sets numbers is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from . import tree as t
from . import walk
from .inference import expression_type, variable_types


def with_short_lists_apart(program: t.Program) -> t.Program:
    taken = walk.mentioned_in(program.body) | {each.name for each in program.parameters}
    parts = {name: [f"{name}_{n}" for n in range(size)] for name, size in _short_lists(program)}
    parts = {name: own for name, own in parts.items() if taken.isdisjoint(own)}
    if not parts:
        return program

    def read(expr: t.Expr) -> t.Expr:
        match expr:
            case t.Index(name, t.Number(place)) if name in parts:
                return t.Name(parts[name][int(place)], span=expr.span)
        return walk.map_children(expr, read)

    def apart(statement: t.Statement) -> t.Block:
        statement = walk.map_expression(statement, read)
        if not isinstance(statement, t.Assign) or statement.target not in parts:
            return (statement,)
        pairs = zip(parts[statement.target], walk.listed(statement.value), strict=True)
        return tuple(t.Assign(name, item, span=statement.span) for name, item in pairs)

    return replace(program, body=walk.map_statements(program.body, apart))


def _short_lists(program: t.Program) -> Iterator[tuple[str, int]]:
    loops = (each for each in walk.statements(program.body) if isinstance(each, t.While))
    in_loops = {name for loop in loops for name in walk.assigned_in(loop.body)}
    writes: dict[str, list[t.Expr]] = {}
    for statement in walk.statements(program.body):
        if isinstance(statement, t.Assign) and statement.target in in_loops - {program.output}:
            writes.setdefault(statement.target, []).append(statement.value)
    for name, values in writes.items():
        sizes = {len(walk.listed(value)) for value in values}
        if len(sizes) == 1 and (size := sizes.pop()) and _is_read_in_place(program, name, size):
            types = variable_types(program)
            if all(_is_plain(value, name, types) for value in values):
                yield name, size


def _is_plain(value: t.Expr, name: str, types: Mapping[str, t.Type]) -> bool:
    """A list turns a truth value into a number, and works out all its items before it is set."""
    kinds = (expression_type(item, types).scalar for item in walk.listed(value))
    return name not in walk.names_in(value) and "bool" not in kinds


def _is_read_in_place(program: t.Program, name: str, size: int) -> bool:
    for part in walk.expressions_in(program.body):
        match part:
            case t.Index(sequence, index) if sequence == name:
                if index not in map(walk.constant, range(size)):
                    return False
            case t.Name(read) | t.Length(read) | t.Stored(read) if read == name:
                return False
    return True
