"""Which values still hold private data, in a program that has some of its noise.

This only guides where noise goes. What is private is for the prover to say.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ...language import expression_type, variable_types, walk
from ...language import tree as t
from ...language.flow import Flow
from ...language.loops import counting
from ...privacy.adjacencies import ADJACENCIES
from ..aligning.linear import parts_of


class Mark(NamedTuple):
    """An `amount` can take noise itself. The others follow from the test with this id.

    A `choice` is a value that the test picked, and a `course` is how long a loop or a list runs.
    `rows` is the length of an input.
    """

    kind: Literal["amount", "choice", "course", "rows"]
    test: int = 0


Marks = frozenset[Mark]
AMOUNT, ROWS = Mark("amount"), Mark("rows")
_NONE: Marks = frozenset()


def _as(kind: Literal["choice", "course"], marks: Marks) -> Marks:
    return frozenset(Mark(kind, m.test) if m.kind == "choice" else m for m in marks)


def _of_length(marks: Marks) -> Marks:
    return frozenset(mark for mark in marks if mark.kind in ("course", "rows"))


def added_by(statement: t.Statement) -> t.Expr | None:
    """What a statement adds to a total or to one of its cells, if that is what it does."""
    if not isinstance(statement, t.Assign):
        return None
    value: t.Expr = statement.value
    place: t.Expr = t.Name(statement.target)
    if isinstance(value, t.Stored):
        place, value = t.Index(value.sequence, value.index), value.value
    arms = (value.then, value.otherwise) if isinstance(value, t.Conditional) else (value,)
    is_added = all(not walk.is_formula(arm) and parts_of(arm).get(place) == 1 for arm in arms)
    return value if is_added else None


class Leaks(Flow[Mark]):
    def __init__(self, program: t.Program) -> None:
        super().__init__()
        self.program, self.types = program, variable_types(program)
        self._noise = {draw.target for draw in walk.noise_sites(program).values()}
        self.inputs = {parameter.name for parameter in program.parameters if parameter.private}
        self.reaching: dict[int, Mapping[str, Marks]] = {}  # by the id of a statement
        self.returned: dict[int, Marks] = {}
        self.tests: dict[int, tuple[t.Expr, t.Statement]] = {}  # the ones that read private data
        start = {
            a.name: frozenset({AMOUNT, *[ROWS] * ADJACENCIES[a.kind].hides_length})
            for a in program.adjacencies
        }
        end = self.run(program.body, start)
        self.at_end = end.get(program.output, _NONE)
        if program.output in self.inputs and program.output not in walk.assigned_in(program.body):
            self.at_end = frozenset({AMOUNT})

    def of(self, expr: t.Expr, statement: t.Statement) -> Marks:
        reaching = self.reaching.get(statement.id, {})
        if not walk.is_formula(expr) and self._has_noise(expr):
            return _NONE
        inner = _NONE.union(*(self.of(child, statement) for child in walk.children(expr)))
        match expr:
            case t.Length(name):
                return frozenset({AMOUNT} if _of_length(reaching.get(name, _NONE)) else ())
            case t.Name(name) | t.Index(name) | t.Stored(name):
                own = reaching.get(name, _NONE)
                inner |= own - _of_length(own) if isinstance(expr, t.Index) else own
                is_flag = expression_type(expr, self.types) == t.Type("bool")
                return self._test(expr, statement, inner) if is_flag else inner
            case t.Binary(op) if op in t.COMPARISONS:
                return _NONE if self._has_noise(expr) else self._test(expr, statement, inner)
            case t.Conditional(t.Name(coin)) if coin in self._noise:
                return _NONE
        return inner

    def _has_noise(self, expr: t.Expr) -> bool:
        return any(isinstance(part, t.Name) and part.name in self._noise for part in parts_of(expr))

    def _test(self, expr: t.Expr, statement: t.Statement, inner: Marks) -> Marks:
        if AMOUNT not in inner:
            return inner
        self.tests[expr.id] = expr, statement
        return frozenset({Mark("choice", expr.id)}) | {m for m in inner if m.kind == "course"}

    def assigned(
        self, statement: t.Assign | t.Draw | t.Return, reaching: Mapping[str, Marks], control: Marks
    ) -> Marks:
        self.reaching[statement.id] = reaching
        if isinstance(statement, t.Draw):
            return _NONE
        marks = self.of(statement.value, statement)
        if isinstance(statement, t.Return):
            self.returned[statement.id] = marks | _as("course", control)
            return _NONE
        if isinstance(statement.value, t.Append):
            return marks | _as("course", control)
        # A row that is there or not, like one that passes a test or not, changes a total.
        control = frozenset(AMOUNT if mark == ROWS else mark for mark in control)
        if added_by(statement) is None:
            return marks | control
        if not marks and self._has_noise(added_by(statement) or statement.value):
            return _NONE
        return frozenset(AMOUNT if m.kind == "choice" else m for m in marks | control)

    def tested(
        self, statement: t.If | t.While, reaching: Mapping[str, Marks], control: Marks
    ) -> Marks:
        self.reaching[statement.id] = reaching
        if isinstance(statement, t.If):
            return control | self.of(statement.test, statement)
        form = counting(statement, self.types)
        ends = (form.limit, t.Name(form.counter)) if form else ()
        if form is None or not any(AMOUNT in self.of(end, statement) for end in ends):
            return control | _as("course", self.of(statement.test, statement))
        others = (_as("course", self.of(part, statement)) for part in form.others)
        return control.union({ROWS}, *others)

    def run(
        self, block: t.Block, reaching: dict[str, Marks], control: Marks = _NONE
    ) -> dict[str, Marks]:
        for statement in block:
            if _noises_every_cell(statement, self._noise):
                self.reaching[statement.id] = reaching
                reaching = {**reaching, **dict.fromkeys(walk.assigned_in((statement,)), _NONE)}
            else:
                reaching = super().run((statement,), reaching, control)
        return reaching


def _noises_every_cell(statement: t.Statement, noise: set[str]) -> bool:
    match statement:
        case t.While(body=(t.Draw(), t.Assign(value=t.Stored()), t.Assign())):
            return bool(walk.assigned_in(statement.body[:1]) & noise)
    return False
