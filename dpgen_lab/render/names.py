"""What a program's outputs are called."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..language import tree as t
from ..language import walk
from ..language.shapes import Leaf, leaves
from .wording import value_text


def _leaves(program: t.Program, count: int) -> list[Leaf]:
    if program.python and program.python.shape:
        with suppress(ValueError):  # a list whose length varies need not have the shape
            return leaves(program.python.shape, count)
    return []


def output_names(program: t.Program, count: int) -> list[str]:
    """A name for each item of a list of this length. It is empty if they have only positions."""
    paths = [leaf.path for leaf in _leaves(program, count)]
    if paths == [(place,) for place in range(count)] or not all(paths):
        return []
    return [", ".join(map(str, path)) for path in paths]


def choice_names(program: t.Program) -> list[str]:
    """What each value of the output stands for, if it is one of some names."""
    found = [] if program.output_type.is_list else _leaves(program, 1)
    return [str(name) for leaf in found for name in leaf.names]


def output_text(program: t.Program, output: Any) -> str:
    names = choice_names(program)
    return names[int(output)] if output in range(len(names)) else value_text(output, 6)


def cell_names(program: t.Program, name: str) -> Sequence[str]:
    """The categories by which a list of totals is indexed, if it is."""
    types = {each.name: each.type for each in program.parameters}
    for expr in walk.expressions_in(program.body):
        match expr:
            case t.Stored(target, t.Index(table, _, column)) if target == name and table in types:
                return types[table].column(column).categories
    return ()
