"""A Python answer may list its keys in any order, and its program numbers them in that order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..language import tree as t
from ..language.shapes import Leaf, leaves, size_of
from ..runtime import Batch


@dataclass(frozen=True)
class Relabelling:
    """Puts an answer's output in the task's order, with each name at the task's position for it."""

    order: tuple[int, ...] = ()  # for each of the task's places, the answer's
    positions: tuple[
        tuple[int, ...], ...
    ] = ()  # for each of the task's places, by the answer's name

    def applied(self, outputs: Batch) -> Batch:
        if not self.order or outputs.table.shape[1] != len(self.order):
            return outputs
        table = outputs.table[:, self.order]
        for place, positions in enumerate(self.positions):
            own = table[:, place].copy()
            for position, wanted in enumerate(positions):
                table[own == position, place] = wanted
        is_bool = outputs.is_bool.reshape(table.shape)[:, self.order]
        shape = np.shape(outputs.values)
        return replace(outputs, values=table.reshape(shape), is_bool=is_bool.reshape(shape))


def relabelling(answer: t.Program, task: t.Program) -> Relabelling:
    mine, theirs = _leaves_of(answer), _leaves_of(task)
    # A task in the language has no labels but the categories of its columns.
    categories = [c.categories for p in task.parameters for c in p.type.columns if c.categories]
    paths = [leaf.path for leaf in mine]
    known = (
        [[leaf.path for leaf in theirs]] if theirs else [[(c,) for c in cs] for cs in categories]
    )
    order = _places(_in_known_order(paths, known), paths)
    positions = []
    for place, leaf in enumerate(mine[own] for own in order):
        options = [each.names for each in theirs[place : place + 1]] or categories
        positions.append(_places(leaf.names, _in_known_order(leaf.names, options)))
    return Relabelling(order, tuple(positions))


def with_names(program: t.Program, output: Any) -> Any:
    """An output with each name in place of its position."""
    items, named = output if isinstance(output, list) else [output], _leaves_of(program)
    if len(items) != len(named):
        return output
    shown = [
        leaf.names[int(item)] if item in range(len(leaf.names)) else item
        for leaf, item in zip(named, items, strict=True)
    ]
    return shown if isinstance(output, list) else shown[0]


def _leaves_of(program: t.Program) -> list[Leaf]:
    shape = program.python.shape if program.python else None
    return leaves(shape, size) if shape and (size := size_of(shape)) else []


def _in_known_order(labels: Sequence[Any], known: Sequence[Sequence[Any]]) -> Sequence[Any]:
    def is_rearranged(other: Sequence[Any]) -> bool:
        return len(other) == len(labels) == len(set(labels)) and set(other) == set(labels)

    return next(filter(is_rearranged, known), labels)


def _places(labels: Sequence[Any], among: Sequence[Any]) -> tuple[int, ...]:
    if list(labels) == list(among):
        return tuple(range(len(labels)))
    return tuple(list(among).index(label) for label in labels)
