"""What a program's outputs are called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..language import tree as t
from ..language import walk
from ..language.shapes import leaves
from ..publishing.labels import labels_of
from .wording import value_text

_MOST_NAMED, _FEW = 5_000, 8  # outputs


class Names(NamedTuple):
    outputs: Sequence[str] = ()  # of the items of a list; none for many that are only numbered
    choices: Sequence[str] = ()  # of the values of an output that is one of some names

    def text(self, output: Any) -> str:
        is_named = not isinstance(output, list) and output in range(len(self.choices))
        return self.choices[int(output)] if is_named else value_text(output, 6)


def names_of(program: t.Program, inputs: Mapping[str, Any], count: int) -> Names:
    """As `publish` has them, for a noise-free program and, if it gives a list, its length."""
    if not program.output_type.is_list:
        found = leaves(labels_of(program, inputs, 1).shape, 1)
        return Names(choices=[str(name) for leaf in found for name in leaf.names])
    if not 0 < count <= _MOST_NAMED:
        return Names()
    names = labels_of(program, inputs, count).names
    is_plain = is_numbered(names) and (count > _FEW or program.output_type.scalar == "bool")
    return Names(() if is_plain else names)


def is_numbered(names: Sequence[str]) -> bool:
    return all(f"[{place}]" in name for place, name in enumerate(names))


def cell_names(program: t.Program, name: str) -> Sequence[str]:
    """The categories by which a list of totals is indexed, if it is."""
    types = {each.name: each.type for each in program.parameters}
    for expr in walk.expressions_in(program.body):
        match expr:
            case t.Stored(target, t.Index(table, _, column)) if target == name and table in types:
                return types[table].column(column).categories
    return ()
