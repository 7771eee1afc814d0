"""Whether an answer makes the task's promise: the same inputs, adjacency and bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from .. import runtime
from ..language import format_bound, format_expression, walk
from ..language import tree as t
from ..language.guarantees import amount_of, chosen_names, delta_of
from ..logic.solver import Solver, Watch
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import TYPICAL
from ..proof.expressions import Evaluator
from ..proof.inputs import Inputs
from ..search.common.publics import Publics
from .labels import Relabelling, relabelling


class BrokenPromise(Exception):
    """The message says how the answer's promise differs."""


@dataclass(frozen=True)
class Renaming:
    """What an answer calls the task's inputs."""

    parameters: Mapping[str, str]  # the task's name for each of the answer's
    columns: Mapping[str, Mapping[str, str]]  # the same for the columns of each of its tables
    defaults: Mapping[str, Any]  # of a Python function's further parameters
    outputs: Relabelling

    def inputs(self, of_task: Mapping[str, Any]) -> dict[str, Any]:
        """Inputs of the task as inputs of the answer. A table is a dict of columns."""
        renamed = {own: of_task[name] for own, name in self.parameters.items()}
        for table, columns in self.columns.items():
            renamed[table] = {own: renamed[table][name] for own, name in columns.items()}
        return renamed | dict(self.defaults)

    def typical(self, of_task: Mapping[str, Any]) -> dict[str, Any]:
        own_names = {name: own for own, name in self.parameters.items()}
        own_names |= {f"len({name})": f"len({own})" for own, name in self.parameters.items()}
        is_shared = own_names.keys() | TYPICAL.keys()  # and not the length of one of its views
        return {own_names.get(n, n): value for n, value in of_task.items() if n in is_shared}

    def in_task(self, expr: t.Expr) -> t.Expr:
        """A public expression of the answer, in the task's names."""
        match expr:
            case t.Name(name) if name in self.defaults:
                value = self.defaults[name]
                return t.Boolean(value) if isinstance(value, bool) else walk.constant(value)
            case t.Name(name):
                return t.Name(self.parameters.get(name, name))
            case t.Length(name):
                return t.Length(self.parameters[name])
            case t.Index(name, index, column):
                column = self.columns[name].get(column, column) if column else ""
                return t.Index(self.parameters[name], self.in_task(index), column)
        return walk.map_children(expr, self.in_task)


def kept_promise(answer: t.Program, task: t.Program) -> Renaming:
    """Raises `BrokenPromise` unless a proof of `answer` gives all that `task` claims."""
    if not _has_same_bound(answer, task):
        raise BrokenPromise(
            f"Its bound is `{format_bound(answer)}`, and the task's is `{format_bound(task)}`."
        )
    try:
        renaming = _paired(answer, answer.given, task)
    except BrokenPromise:
        by_name = {parameter.name: parameter for parameter in answer.given}
        if by_name.keys() != {parameter.name for parameter in task.given}:
            raise
        renaming = _paired(answer, [by_name[each.name] for each in task.given], task)
    _require_same_adjacency(answer, task, renaming)
    for fact in _further_assumptions(answer, task, renaming):
        raise BrokenPromise(f"It assumes `{format_expression(fact)}`, and the task does not.")
    return renaming


def _paired(answer: t.Program, parameters: Sequence[t.Parameter], task: t.Program) -> Renaming:
    defaults = answer.python.defaults if answer.python else {}
    wanted, further = task.given, parameters[len(task.given) :]
    if len(parameters) < len(wanted) or any(p.private or p.name not in defaults for p in further):
        own, others = (", ".join(p.name for p in each) for each in (parameters, wanted))
        raise BrokenPromise(f"It takes `({own})`, and the task takes `({others})`.")
    pairs = list(zip(parameters, wanted, strict=False))
    for mine, theirs in pairs:
        if mine.private != theirs.private or not _takes_all(mine.type, theirs.type):
            raise BrokenPromise(
                f"Its input `{_declared(mine)}` stands where the task has `{_declared(theirs)}`."
            )
    return Renaming(
        {mine.name: theirs.name for mine, theirs in pairs},
        {mine.name: _columns(mine, theirs) for mine, theirs in pairs if mine.type.columns},
        {parameter.name: defaults[parameter.name] for parameter in further},
        relabelling(answer, task),
    )


def _declared(parameter: t.Parameter) -> str:
    return f"{parameter.name}: {'private ' if parameter.private else ''}{parameter.type}"


def _takes_all(mine: t.Type, theirs: t.Type) -> bool:
    if mine.columns or theirs.columns:
        return bool(mine.columns and theirs.columns)
    return mine.is_list == theirs.is_list and _holds_all(mine.column(""), theirs.column(""))


def _holds_all(mine: t.Column, theirs: t.Column) -> bool:
    """A promise about all real numbers covers the whole ones."""
    if mine.categories or theirs.categories:
        return set(mine.categories) == set(theirs.categories)
    return mine.scalar == theirs.scalar or (mine.scalar, theirs.scalar) == ("real", "int")


def _columns(table: t.Parameter, wanted: t.Parameter) -> dict[str, str]:
    """By name, as an answer need not declare a column that it never reads. Otherwise by place."""
    known = {column.name: column for column in wanted.type.declared}
    strays = [column.name for column in table.type.declared if column.name not in known]
    if not strays:
        pairs = [(column, known[column.name]) for column in table.type.declared]
    elif len(table.type.declared) == len(known):
        pairs = list(zip(table.type.declared, known.values(), strict=True))
    else:
        raise BrokenPromise(f"The task's `{wanted.name}` has no column `{strays[0]}`.")
    for mine, theirs in pairs:
        if not _holds_all(mine, theirs):
            raise BrokenPromise(
                f"Its column `{mine.name}` holds `{_kind(mine)}`, and the task's "
                f"`{theirs.name}` holds `{_kind(theirs)}`."
            )
    return {mine.name: theirs.name for mine, theirs in pairs}


def _kind(column: t.Column) -> str:
    return f"category({', '.join(column.categories)})" if column.categories else column.scalar


def _require_same_adjacency(answer: t.Program, task: t.Program, renaming: Renaming) -> None:
    wanted = {adjacency.name: adjacency for adjacency in task.stated}
    for mine in answer.stated:
        theirs = wanted[renaming.parameters[mine.name]]
        distance = renaming.in_task(mine.distance)
        person = renaming.columns[mine.name][mine.person] if mine.person else ""
        is_same_kind = (mine.kind, person) == (theirs.kind, theirs.person)
        if not is_same_kind or not _is_equal(distance, theirs.distance):
            raise BrokenPromise(
                f"Its adjacency is `{_written(mine)}`, and the task's is `{_written(theirs)}`."
            )


def _written(adjacency: t.Adjacency) -> str:
    distance = format_expression(adjacency.distance)
    if adjacency.person:
        return f"{adjacency.kind}({adjacency.name}.{adjacency.person})"
    if ADJACENCIES[adjacency.kind].takes_rows and distance == "1":
        return f"{adjacency.kind}({adjacency.name})"
    return f"{adjacency.kind}({adjacency.name}, {distance})"


def _has_same_bound(answer: t.Program, task: t.Program) -> bool:
    def form(program: t.Program) -> object:
        return program.guarantee.kind, chosen_names(program.guarantee)

    def parts(program: t.Program) -> list[t.Expr]:
        typical = {name: walk.constant(value) for name, value in TYPICAL.items()}
        written = filter(None, (amount_of(program), delta_of(program)))
        return [walk.substituted(part, typical) for part in written]

    return form(answer) == form(task) and all(map(_is_equal, parts(answer), parts(task)))


def _is_equal(first: t.Expr, second: t.Expr) -> bool:
    if walk.names_in(first) or walk.names_in(second):
        return first == second
    return math.isclose(runtime.evaluate(first, {}), runtime.evaluate(second, {}), rel_tol=1e-12)


def _further_assumptions(
    answer: t.Program, task: t.Program, renaming: Renaming
) -> Iterator[t.Expr]:
    """The answer's facts that do not follow from the task's."""
    doubtful = [fact for fact in answer.facts if renaming.in_task(fact) not in task.facts]
    if not doubtful:
        return
    inputs = Inputs(task)
    evaluator = Evaluator(inputs.types, inputs.symbols)
    with closing(Solver(Watch())) as solver:
        publics = Publics(inputs, solver)
        unimplied = [
            fact
            for fact in doubtful
            if not publics.holds(evaluator.formula(renaming.in_task(fact)))
        ]
    yield from unimplied
