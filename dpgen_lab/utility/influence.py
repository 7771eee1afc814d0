"""How the private inputs bear on a program's output."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto

from ..language import tree as t
from ..language import variable_types, walk
from ..language.flow import Flow
from ..privacy.adjacencies import ADJACENCIES
from ..runtime.inputs import length_aliases


class Influence(Enum):
    AMOUNT = auto()  # the value is computed or counted from the data
    CHOICE = auto()  # the data chooses among values that are public
    LENGTH = auto()  # it depends on the length of a private list, where that is public


Influences = frozenset[Influence]
_AMOUNT, _CHOICE, _LENGTH = (frozenset({each}) for each in Influence)


def influences_on_output(program: t.Program) -> Influences:
    flow = _Influences(program)
    start = {p.name: _of_input(p.type.column("")) for p in program.parameters if p.private}
    for name, sequence in length_aliases(program).items():
        start[name] = flow.of(t.Length(sequence), {})
    return flow.run(program.body, start).get(program.output, frozenset()) | flow.returned


def is_choice(program: t.Program) -> bool:
    """Whether the output is a bool, an index or a label, so that being near counts for nothing."""
    if program.output_type.scalar == "bool":
        return True
    narrowed = replace(program, output_type=replace(program.output_type, scalar="int"))
    is_whole = variable_types(narrowed)[program.output].scalar == "int"
    return is_whole and influences_on_output(program) - _LENGTH == _CHOICE


def _of_input(column: t.Column) -> Influences:
    return _CHOICE if column.scalar == "bool" or column.categories else _AMOUNT


def _as_choice(influences: Influences) -> Influences:
    return influences - _AMOUNT | _CHOICE if influences & _AMOUNT else influences


class _Influences(Flow[Influence]):
    """Under a test, AMOUNT says that the data decides how often a statement runs."""

    def __init__(self, program: t.Program) -> None:
        super().__init__()
        self._types = {p.name: p.type for p in program.parameters if p.private}
        self._hidden = {a.name for a in program.adjacencies if ADJACENCIES[a.kind].hides_length}
        self.returned: Influences = frozenset()

    def assigned(
        self,
        statement: t.Assign | t.Draw | t.Return,
        reaching: Mapping[str, Influences],
        control: Influences,
    ) -> Influences:
        value = statement.scale if isinstance(statement, t.Draw) else statement.value
        found = self.of(value, reaching) | _as_choice(control)
        if isinstance(statement, t.Return):
            self.returned |= found
        elif _adds_to(statement.target, value):
            added = self.of(value, {**reaching, statement.target: frozenset()})
            if control & _AMOUNT or added & _CHOICE:
                found |= _AMOUNT
        return found

    def tested(
        self, statement: t.If | t.While, reaching: Mapping[str, Influences], control: Influences
    ) -> Influences:
        found = self.of(statement.test, reaching)
        # A loop that the data ends early finds a place, and one over private rows counts them.
        counts = isinstance(statement, t.If) or walk.names_in(statement.test) & self._hidden
        return control | found | (_AMOUNT if counts and found & _CHOICE else frozenset())

    def of(self, expr: t.Expr, reaching: Mapping[str, Influences]) -> Influences:
        parts = frozenset().union(*(self.of(part, reaching) for part in walk.children(expr)))
        if isinstance(expr, t.Name):
            return reaching.get(expr.name, parts)
        if not isinstance(expr, t.Index | t.Length | t.Stored):
            return _as_choice(parts) if walk.is_formula(expr) else parts
        items, private = reaching.get(expr.sequence, frozenset()), self._types.get(expr.sequence)
        if isinstance(expr, t.Stored):
            return items | self.of(expr.value, reaching) | _as_choice(parts)
        if isinstance(expr, t.Index):
            return (_of_input(private.column(expr.column)) if private else items) | _as_choice(
                parts
            )
        if private:
            return _AMOUNT if expr.sequence in self._hidden else _LENGTH
        return items | _AMOUNT if items & _CHOICE else items & _LENGTH


def _adds_to(target: str, value: t.Expr) -> bool:
    return any(
        isinstance(node, t.Binary) and node.op in ("+", "-") and target in walk.names_in(node)
        for node in walk.subexpressions(value)
    ) and not isinstance(value, t.Append)
