"""A function's parameters: which are inputs, of what type, and what they stand for in its body."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ...privacy.adjacencies import ADJACENCIES
from .. import clauses, walk
from .. import tree as t
from ..errors import suggestion
from ..missing import table_type
from ..spelling import is_reserved, plain_name
from . import streams
from .annotations import Annotation, annotation_of
from .calls import GENERATOR
from .header import Header
from .indexing import NO_COLUMNS
from .lessons import Lesson, Lessons
from .names import printable, unused
from .scalars import Label, Scalar
from .scope import arguments_of, names_in
from .source import Text
from .tables import cells_of, length_of
from .values import Element, Stream, Value

_TYPES = (
    "A type is `float`, `int`, `bool`, a `list[...]` of one of them, `np.ndarray`, `pd.Series` or "
    "`pd.DataFrame`, inside `Private[...]` if it is the data. It can also be left out."
)


@dataclass(frozen=True)
class Argument:
    node: ast.arg
    value: Value
    parameter: t.Parameter | None = None  # None for a setting, a generator or the budget
    is_unannotated: bool = False  # as to int, real or bool
    is_shapeless: bool = False  # as to number, list, table or matrix


def spellings_of(definition: ast.FunctionDef, text: Text) -> dict[str, str]:
    """What each of the function's variables is called in the program."""
    found: list[tuple[str, ast.arg | ast.Name]] = [(a.arg, a) for a in arguments_of(definition)]
    found += [(n.id, n) for n in names_in(definition.body) if isinstance(n.ctx, ast.Store)]
    spelt: dict[str, str] = {}
    # A name that needs no respelling keeps it: `sigma` comes before `σ`.
    for name, node in sorted(
        found, key=lambda pair: plain_name(pair[0]) != pair[0] or is_reserved(pair[0])
    ):
        if name not in spelt:
            spelt[name] = unused(printable(name, text.span(node)), spelt.values())
    return spelt


def arguments(
    definition: ast.FunctionDef,
    text: Text,
    header: Header,
    spelt: Mapping[str, str],
    defaults: Mapping[str, Value],
    budget: tuple[str, ...],
    lessons: Lessons,
) -> Iterator[Argument]:
    if starred := definition.args.vararg or definition.args.kwarg:
        raise text.error(
            starred,
            "Each parameter needs a name, so `*args` and `**kwargs` cannot be used. "
            "If this is a decorator's wrapper, take the decorator off.",
        )
    names = [node.arg for node in arguments_of(definition)]
    for name in header.private:
        if name not in names:
            message = f"`private` names `{name}`, not a parameter.{suggestion(name, names)}"
            raise text.error(definition, message)
    stated = [
        e for c in header.clauses for whole in _expressions(c) for e in walk.subexpressions(whole)
    ]
    subjects = [
        (e.arguments[0], ADJACENCIES[e.function])
        for e in stated
        if isinstance(e, t.Call) and e.function in ADJACENCIES and e.arguments
    ]
    rules = {getattr(e, "name", None) or getattr(e, "sequence", ""): rule for e, rule in subjects}
    people = {e.sequence: e.column for e, _ in subjects if isinstance(e, t.Index) and e.column}
    lists = {e.sequence for e in stated if isinstance(e, t.Length | t.Index)}
    lists |= {name for name, rule in rules.items() if rule.is_for_lists}
    for node in arguments_of(definition):
        name, default = spelt[node.arg], defaults.get(node.arg)
        written = node.annotation and annotation_of(node.annotation)
        is_private = (
            node.arg in header.private or name in rules or bool(written and written.is_private)
        )
        is_number = isinstance(default, Scalar) and default.constant is not None
        if node.annotation is None and node.arg in ("self", "cls"):
            continue
        if (name in budget or (Lesson.IS_BUDGET, name) in lessons) and not is_private:
            own = t.Name(name if name in budget else t.EPSILON)
            yield Argument(node, Scalar(own, own))
        elif (written and written.kind == "generator") or (Lesson.IS_GENERATOR, name) in lessons:
            yield Argument(node, GENERATOR)
        elif node.arg in defaults and not (
            is_number or is_private or (written and default is not None)
        ):
            yield Argument(node, default)
        elif node.annotation and not written:
            raise text.error(node.annotation, _TYPES)
        else:
            kind = written or Annotation(
                "bool" if isinstance(default, Scalar) and default.is_bool else None
            )
            is_shapeless = not (written or is_number or (name in rules and name not in lists))
            takes_rows = rules[name].takes_rows if name in rules else is_private
            holds_rows = name in rules and takes_rows
            is_wide = holds_rows and kind.kind == "array" and len(header.columns) > 1
            if is_matrix := is_wide or (Lesson.IS_MATRIX, name) in lessons:
                kind = replace(kind, kind="array")
            elif is_shapeless and (
                (header.columns and takes_rows)
                or name in people
                or (Lesson.IS_TABLE, name) in lessons
            ):
                kind = replace(kind, kind="frame")
            elif is_shapeless and (name in lists or (Lesson.IS_LIST, name) in lessons):
                kind = replace(kind, kind="array")
            columns: dict[t.Column, tuple[Label, ...]] = {}
            if kind.kind == "frame" or is_matrix:
                if not (header.columns or name in people):
                    raise text.error(node, f"`{node.arg}` is used as a table. {NO_COLUMNS}")
                columns = _columns(name, header, holds_rows, people.get(name), lessons)
            declared = table_type(columns) if columns else kind.type
            parameter = t.Parameter(name, declared, is_private, span=text.span(node))
            is_unannotated = kind.scalar is None and not columns
            value = _value(node.arg, name, kind, columns, holds_rows)
            is_open = is_shapeless and kind.kind in (None, "frame")
            yield Argument(node, value, parameter, is_unannotated, is_open)


def _columns(
    table: str, header: Header, holds_rows: bool, person: str | None, lessons: Lessons
) -> dict[t.Column, tuple[Label, ...]]:
    """Any cell of a person's row may be missing."""
    columns = {
        replace(
            c, optional=holds_rows and (Lesson.COMPLETE, (table, c.name)) not in lessons
        ): labels
        for c, labels in header.columns.items()
        if c.name != person
    }
    return columns | ({t.Column(person, "int", is_person=True): ()} if person else {})


def _expressions(clause: clauses.Clause) -> tuple[t.Expr, ...]:
    if isinstance(clause, clauses.Precondition):
        return clause.conditions
    return clause.equations if isinstance(clause, clauses.Typical) else ()


def _value(
    written: str,
    name: str,
    kind: Annotation,
    columns: Mapping[t.Column, tuple[Label, ...]],
    holds_rows: bool,
) -> Value:
    if kind.kind is None or kind.kind == "generator":
        own = t.Name(name)
        return Scalar(own, own, kind.scalar == "bool", is_whole=kind.scalar == "int")

    length = length_of(name)
    if columns:
        cells: dict[Label, Element] = {
            column.name: cells_of(name, column, labels, holds_rows)
            for column, labels in columns.items()
        }
        stream = streams.frame(length, cells)
        stream = stream if kind.kind == "frame" else streams.as_rows(stream)
    else:
        items = cells_of(name, t.Column("", kind.type.scalar), (), holds_rows)
        stream = Stream(kind.kind, length, items, whole=t.Name(name))
    return replace(stream, checks_range=True, spelling=written)
