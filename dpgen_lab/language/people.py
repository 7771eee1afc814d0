"""Tables in which a person owns many rows, and the views that limit what one person adds.

A view is lowered to one more private table, from which one person can add or remove only so many
rows. The runtime derives it within each person's own rows, so the provers need no rule for it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from . import tree as t
from . import walk
from .constants import constant_value
from .errors import SourceError, suggestion
from .expression_checker import ExpressionChecker
from .limits import check_expression
from .lowering import NO_INDEX, lowered_expression
from .missing import table_type

REDUCTIONS = ("sum", "least", "greatest")
_FIRST_ROW = walk.constant(0)


def with_views(program: t.Program) -> t.Program:
    """With each person's column declared, and a parameter and an adjacency for each view."""
    owners = {each.name: each for each in program.stated if each.person}
    if not (owners or program.views):
        return program
    parameters = tuple(_with_person(p, owners.get(p.name)) for p in program.given)
    typical, views = dict(program.typical), program.views
    program = replace(program, parameters=parameters, adjacencies=program.stated, views=())
    for view in views:
        types = {each.name: each.type for each in program.parameters}
        if view.name in types:
            raise SourceError.at(view.span, f"`{view.name}` is already the name of an input.")
        if not any(column.is_person for column in types.get(view.source, t.Type("real")).columns):
            message = (
                f"`first` takes each person's rows, so `{view.source}` must be a table with a "
                f"precondition such as `add_remove({view.source}.user)`."
            )
            raise SourceError.at(view.span, message)
        view = _checked(view, program)
        kind, span = view_type(view, types[view.source], types), view.span
        reach = t.Adjacency("add_remove", view.name, _reach(view, kind), span=span)
        program = replace(
            program,
            parameters=(*program.parameters, t.Parameter(view.name, kind, True, span=span)),
            adjacencies=(*program.adjacencies, reach),
            views=(*program.views, view),
        )
        if (length := typical.get(f"len({view.source})")) is not None:
            typical[f"len({view.name})"] = length
    return replace(program, typical=tuple(typical.items()))


def view_type(view: t.View, source: t.Type, types: Mapping[str, t.Type]) -> t.Type:
    checker = ExpressionChecker({**types, view.source: source}, lambda name, reader: None)
    totals = [t.Column(r.name, checker.number(at_a_row(r.value)).scalar) for r in view.totals]
    replaced = {column.name for column in totals}
    return table_type([*(c for c in source.declared if c.name not in replaced), *totals])


def at_a_row(expr: t.Expr) -> t.Expr:
    """An expression of a view, as one that reads the first row of its source."""
    return _indexed(expr, NO_INDEX, _FIRST_ROW)


def unlimited_read(program: t.Program) -> t.Index | t.Length | None:
    """Where the body reads a table in which one person may own any number of rows."""
    unlimited = {each.name for each in program.adjacencies if each.person}
    reads = (e for e in walk.expressions_in(program.body) if isinstance(e, t.Index | t.Length))
    return next((read for read in reads if read.sequence in unlimited), None)


def require_limited(program: t.Program, text: str, *, in_python: bool) -> None:
    """No noise can hide a person who may own every row, so the user is told the line to write."""
    if (read := unlimited_read(program)) is None:
        return
    table = read.sequence
    (person,) = (each.person for each in program.adjacencies if each.name == table)
    advice = f"add `rows kept = first({table}, 3)` to the header, and read `kept` instead"
    if in_python:
        advice = f"start with `{table} = {table}.groupby({person!r}).head(3)`"
    message = (
        f"One {person} may own any number of the rows of `{table}`, so no noise could hide them. "
        f"To keep at most 3 rows of each, {advice}."
    )
    raise SourceError.at(read.span, message, text)


def _with_person(parameter: t.Parameter, owner: t.Adjacency | None) -> t.Parameter:
    if owner is None:
        return parameter
    if not parameter.type.columns:
        raise SourceError.at(owner.span, f"`{owner.name}` is not a table, so it has no columns.")
    others = (column for column in parameter.type.declared if column.name != owner.person)
    person = t.Column(owner.person, "int", is_person=True)
    return replace(parameter, type=table_type([*others, person]))


def _checked(view: t.View, program: t.Program) -> t.View:
    parameters = {each.name: each for each in program.parameters}
    source = parameters[view.source].type

    def check_read(name: str, reader: t.Expr) -> None:
        is_cell = name == view.source and isinstance(reader, t.Index)
        is_scalar = name in parameters and not parameters[name].type.is_list
        if not (is_cell or (is_scalar and not parameters[name].private)):
            message = (
                f"A view reads only public numbers and its own row, as in `{view.source}.age`."
            )
            raise SourceError.at(reader.span, message)

    checker = ExpressionChecker({name: p.type for name, p in parameters.items()}, check_read)

    def resolved(expr: t.Expr | None, *, is_test: bool) -> t.Expr | None:
        if expr is None:
            return None
        check_expression(expr)
        for part in walk.subexpressions(expr):
            if isinstance(part, t.Index) and part.index != NO_INDEX:
                check_read("", part)
        lowered = lowered_expression(program, at_a_row(expr))
        (checker.condition if is_test else checker.number)(lowered)
        return _indexed(lowered, _FIRST_ROW, NO_INDEX)

    discrete = [c.name for c in source.declared if c.categories or c.scalar == "bool"]
    for name in (name for name in view.by if name not in discrete or view.by.count(name) > 1):
        message = f"`by` takes distinct category or bool columns.{suggestion(name, discrete)}"
        raise SourceError.at(view.span, message)
    taken, totals = {*view.by, *(c.name for c in source.declared if c.is_person)}, []
    for each in view.totals:
        if each.name in taken or each.name[:1] in ("", t.HIDDEN):
            raise SourceError.at(each.span, "Each total needs a name of its own.")
        taken.add(each.name)
        value, where = resolved(each.value, is_test=False), resolved(each.where, is_test=True)
        totals.append(replace(each, value=value or each.value, where=where))
    return replace(view, where=resolved(view.where, is_test=True), totals=tuple(totals))


def _reach(view: t.View, kind: t.Type) -> t.Expr:
    """The most rows that one person has in a view."""
    if not view.by:
        return view.limit
    if (limit := constant_value(view.limit)) is None or limit % 1:
        raise SourceError.at(view.span, "With `by`, the number of rows must be a whole constant.")
    groups = math.prod(len(kind.column(name).categories) or 2 for name in view.by)
    return replace(walk.constant(limit * groups), span=view.limit.span)


def _indexed(expr: t.Expr, old: t.Expr, new: t.Expr) -> t.Expr:
    if isinstance(expr, t.Index) and expr.index == old:
        return replace(expr, index=new)
    return walk.map_children(expr, lambda part: _indexed(part, old, new))
