"""The private tables of a program: its inputs, and the views that limit each person's rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import prod

from .. import tree as t
from .. import walk
from ..limits import check_expression
from ..lowering import NO_INDEX
from ..missing import flagged_name, missing_test, table_type
from ..people import with_views
from .names import unused
from .ranges import Knowledge
from .scalars import PERSON, TEXT, Label, Refusal, Scalar
from .values import Element, Stream
from .writer import Writer

_NOT_OF_A_ROW = (
    "Before each person's rows are limited, a filter or a total can read only a row's own cells "
    "and public numbers. Move this after the line that limits them."
)


def cells_of(table: str, column: t.Column, labels: tuple[Label, ...], of_row: bool) -> Element:
    """A position may name a view of the table, which is then read in its place."""
    labels = (PERSON,) if column.is_person else (TEXT,) if column.is_text else labels

    def at(position: Scalar) -> Scalar:
        name = position.view or table
        fixed = position.fixed and t.Index(name, position.fixed, column.name)
        read = t.Index(name, position.expr, column.name)
        cell = Scalar(read, fixed, column.scalar == "bool", labels)
        cell = replace(cell, is_whole=column.scalar == "int", of_row=of_row)
        if not column.optional:
            return cell
        gap = Scalar(missing_test(read), fixed and missing_test(fixed), True, of_row=True)
        return replace(cell, nan=(gap,))

    return at


def length_of(table: str) -> Scalar:
    return Scalar(t.Length(table), t.Length(table), is_count=True, is_whole=True)


def table_behind(stream: Stream) -> str:
    if not isinstance(stream.stop.fixed, t.Length):
        raise Refusal("This takes rows of the table itself, which may be filtered with a mask.")
    return stream.stop.fixed.sequence


def of_a_row(w: Writer, table: str, element: Callable[[Scalar], Scalar]) -> t.Expr:
    """An element as one expression of a view, with no statements before it."""

    def worked_out(position: Scalar) -> t.Expr:
        found = element(position)
        values = {name: k.fixed for name, k in w.known.items() if isinstance(k, Scalar) and k.fixed}
        known = Knowledge(w.row_types)
        expr = known.simplified(walk.substituted(found.expr, _after(tuple(w.block), values)))

        def in_the_view(part: t.Expr) -> t.Expr:
            if isinstance(part, t.Index) and (part.sequence, part.index) == (table, position.expr):
                return t.Index(table, NO_INDEX, part.column)
            is_read = isinstance(part, t.Name | t.Index | t.Length)
            if is_read and not (isinstance(part, t.Name) and w.is_public(Scalar(part, part))):
                raise Refusal(_NOT_OF_A_ROW)
            return replace(walk.map_children(part, in_the_view), id=0, span=w.span)

        return in_the_view(expr)

    return w.probe(worked_out)


def _after(block: t.Block, values: dict[str, t.Expr]) -> dict[str, t.Expr]:
    for statement in block:
        match statement:
            case t.Assign(name, value):
                values = values | {name: walk.substituted(value, values)}
                check_expression(values[name])
            case t.If(test, then, otherwise):
                test = walk.substituted(test, values)
                first, second = _after(then, values), _after(otherwise, values)
                values = first | second
                for name in first.keys() & second.keys():
                    if first[name] is not second[name]:
                        values[name] = t.Conditional(test, first[name], second[name])
            case _:
                raise Refusal(_NOT_OF_A_ROW)
    return values


def view_of(
    w: Writer, stem: str, source: str, limit: t.Expr, where: t.Expr, by: Sequence[str]
) -> str:
    """The name of such a view, which is declared if it is new."""
    header = w.header
    view = t.View("", source, limit, None if where == t.Boolean(True) else where, tuple(by))
    for known in header.views:
        if replace(known, name="", totals=()) == view and w.view_stems[known.name] == stem:
            return known.name
    name = unused(stem, {*w.taken, *(parameter.name for parameter in header.parameters)})
    w.view_stems[name] = stem
    groups = prod(len(w.row_types[source].column(key).categories) or 2 for key in by)
    reach = (Scalar(limit, limit) * groups).expr
    w.header = replace(
        header,
        parameters=(*header.parameters, t.Parameter(name, w.row_types[source], True)),
        adjacencies=(*header.adjacencies, t.Adjacency("add_remove", name, reach)),
        views=(*header.views, replace(view, name=name, span=w.span)),
    )
    return name


def total_in(w: Writer, name: str, stem: str, total: t.Reduction, is_whole: bool) -> Element:
    """A column of a view, which is added if it is new."""
    header, kind = w.header, w.row_types[name]
    (view,) = (each for each in header.views if each.name == name)
    known = next((own for own in view.totals if replace(own, name="") == total), None)
    if known is None:
        known = replace(total, name=unused(stem, {c.name for c in kind.columns}), span=w.span)
        kind = table_type([*kind.declared, t.Column(known.name, "int" if is_whole else "real")])
        longer = replace(view, totals=(*view.totals, known))
        w.header = replace(
            header,
            parameters=tuple(
                replace(p, type=kind) if p.name == name else p for p in header.parameters
            ),
            views=tuple(longer if each is view else each for each in header.views),
        )
    return cells_of(name, kind.column(known.name), (), True)


def through(view: str) -> Callable[[Element], Element]:
    """Makes an element of a table's rows one of the view's rows."""
    positions: dict[Scalar, Scalar] = {}

    def moved(position: Scalar) -> Scalar:
        return positions.setdefault(position, replace(position, view=position.view or view))

    return lambda element: lambda position: element(moved(position))


def narrowed(program: t.Program, whole: set[str]) -> t.Program:
    """Only the columns and views that are read, so that a release needs no others.

    The tables in `whole` are given as matrices, so their columns go by their places.
    """
    nodes = list(walk.expressions_in(program.body))
    read = {(e.sequence, e.column) for e in nodes if isinstance(e, t.Index)}
    read |= {(e.sequence, "") for e in nodes if isinstance(e, t.Length)}
    read = {(table, flagged_name(column) or column) for table, column in read}
    views: list[t.View] = []
    for view in reversed(program.views):
        wanted = {column for table, column in read if table == view.name}
        if not wanted:
            continue
        totals = tuple(total for total in view.totals if total.name in wanted)
        parts = [view.where, *(part for total in totals for part in (total.value, total.where))]
        cells = (
            e for part in parts if part for e in walk.subexpressions(part) if isinstance(e, t.Index)
        )
        wanted |= {*view.by, *(flagged_name(cell.column) or cell.column for cell in cells)}
        read |= {(view.source, column) for column in wanted}
        views.insert(0, replace(view, totals=totals))

    def narrow(parameter: t.Parameter) -> t.Parameter:
        if not parameter.type.columns or parameter.name in whole:
            return parameter
        declared = parameter.type.declared
        columns = [c for c in declared if (parameter.name, c.name) in read or c.is_person]
        # A table needs one column, though a count of its rows reads none.
        plain = sorted(
            declared, key=lambda c: (c.is_text, c.scalar == "real" or bool(c.categories))
        )
        return replace(parameter, type=table_type(columns or [replace(plain[0], is_text=False)]))

    parameters = tuple(map(narrow, program.given))
    return with_views(
        replace(program, parameters=parameters, adjacencies=program.stated, views=tuple(views))
    )
