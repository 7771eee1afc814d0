"""The values that each output of a noise-free program can take, whatever the data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..language import tree as t
from ..language import walk
from ..privacy.adjacencies import ADJACENCIES
from ..runtime.inputs.columns import Rows
from .bounding import Bounding, Items
from .intervals import ANY_TRUTH, Interval

_FOLLOWED = 100  # elements


def public_part(program: t.Program, values: Mapping[str, Any]) -> dict[str, Any]:
    """Of the inputs and the budget, as `read_inputs` gives them."""
    rules = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}
    public = {name: value for name, value in values.items() if name not in rules}
    for name, rule in rules.items():
        if isinstance(values[name], Rows) and not rule.hides_length:
            public[f"len({name})"] = len(values[name])
    return public


def possible_outputs(program: t.Program, public: Mapping[str, Any]) -> Items:
    return _AnyData(program, public).output()


class _AnyData(Bounding):
    def cell(self, column: t.Column) -> Interval:
        if column.scalar == "bool":
            return ANY_TRUTH
        if column.categories:
            return Interval(0.0, len(column.categories) - 1.0, is_whole=True)
        return Interval(-math.inf, math.inf, column.scalar == "int")

    def skims(self, loop: t.While) -> bool:
        """A long pass over the data, unless it builds a list whose length is wanted."""
        nodes = list(walk.expressions_in(loop.body))
        reads = (e for e in nodes if isinstance(e, t.Index) and e.sequence in self._private)
        counter = self._counter_of.get(loop.id, "")
        lengths = [self._length(e.sequence) for e in reads if e.index == t.Name(counter)]
        is_long = any(type(length) is int and length > _FOLLOWED for length in lengths)
        return is_long and not any(isinstance(node, t.Append) for node in nodes)

    def hidden_length(self) -> Interval:
        return Interval(0.0, math.inf, is_whole=True)
