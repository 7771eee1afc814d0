"""Where a noise-free program clips private values, and the program with other bounds or none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple

from ..language import format_expression, variable_types, walk
from ..language import tree as t
from ..language.liveness import live_before

Side = Literal["lower", "upper"]
Column = tuple[str, str]  # a private input, and the name of its column or ""
_SIDES: dict[str, tuple[Side, ...]] = {
    "clip": ("lower", "upper"),
    "max": ("lower",),
    "min": ("upper",),
}


class Bound(NamedTuple):
    """One side of a clip. Wherever the program repeats it, it is the same bound."""

    subject: str
    side: Side
    limit: t.Expr
    column: Column | None  # if what is clipped is a cell as it stands

    @property
    def name(self) -> str:
        return f"{self.side} bound of {self.subject}"

    @property
    def constant(self) -> float | None:
        match self.limit:
            case t.Number(value):
                return float(value)
            case t.Unary("-", t.Number(value)):
                return -float(value)
        return None


Change = Callable[[Bound], "t.Expr | None"]  # a bound's new limit, or None to lift it


class Clipping:
    """A clip that only keeps an index inside its list is no part of this: it makes the bins."""

    def __init__(self, program: t.Program) -> None:
        self._program = replace(program, body=walk.map_statements(program.body, _branch_as_clip))
        self._private = {each.name for each in program.parameters if each.private}
        statements = list(walk.statements(self._program.body))
        assignments = [each for each in statements if isinstance(each, t.Assign)]
        self._indices = _feeding_indices(self._program.body, assignments)
        types = variable_types(program)
        totals = {name for name, kind in types.items() if kind.is_list}
        for loop in (each for each in statements if isinstance(each, t.While)):
            totals |= live_before(loop.body, frozenset()) & walk.assigned_in(loop.body)
        self._temporaries: dict[str, t.Expr] = {}  # each with the first value that it takes
        for each in assignments:
            if each.target not in totals and self.columns_in(each.value):
                self._temporaries.setdefault(each.target, self._inlined(each.value))
        found: dict[Bound, None] = {}
        self._rewritten(lambda bound: found.setdefault(bound))
        self.bounds = tuple(found)

    def lifted(self) -> t.Program:
        return self._rewritten(lambda _: None)

    def moved(self, limits: Mapping[Bound, float]) -> t.Program:
        exact = {bound: walk.constant(Fraction(str(x))) for bound, x in limits.items()}
        return self._rewritten(lambda bound: exact.get(bound, bound.limit))

    def columns_in(self, expr: t.Expr) -> set[Column]:
        parts = walk.subexpressions(self._inlined(expr))
        return {column for part in parts if (column := self._column(part))}

    def columns_compared_with(self, name: str) -> set[Column]:
        """The data that a public value is a threshold or a bound for."""
        return {
            column
            for expr in walk.expressions_in(self._program.body)
            if _compares(expr) and t.Name(name) in walk.children(expr)
            for column in self.columns_in(expr)
        }

    def _inlined(self, expr: t.Expr) -> t.Expr:
        return walk.substituted(expr, self._temporaries)

    def _column(self, expr: t.Expr) -> Column | None:
        if isinstance(expr, t.Index) and expr.sequence in self._private:
            return expr.sequence, expr.column
        return (expr.name, "") if isinstance(expr, t.Name) and expr.name in self._private else None

    def _subject(self, value: t.Expr) -> tuple[str, Column | None]:
        value = self._inlined(value)
        while isinstance(value, t.Call) and value.function in _SIDES:
            value = next(filter(self.columns_in, value.arguments))
        return format_expression(self._with_column_names(value)), self._column(value)

    def _with_column_names(self, expr: t.Expr) -> t.Expr:
        if column := self._column(expr):
            return t.Name(column[1] or column[0])
        return walk.map_children(expr, self._with_column_names)

    def _rewritten(self, change: Change) -> t.Program:
        def block(statements: t.Block, varying: Set[str]) -> Iterator[t.Statement]:
            for each in statements:
                inner = walk.assigned_in(each.body) if isinstance(each, t.While) else varying
                if not (isinstance(each, t.Assign) and each.target in self._indices):
                    each = walk.map_expression(each, partial(self._changed, change, varying))
                yield walk.map_blocks(each, partial(whole, varying=inner))

        def whole(statements: t.Block, varying: Set[str]) -> t.Block:
            return tuple(block(statements, varying))

        return replace(self._program, body=walk.numbered(whole(self._program.body, set())))

    def _changed(self, change: Change, varying: Set[str], expr: t.Expr) -> t.Expr:
        """`varying` is what the innermost loop assigns: a running maximum is no clip."""
        within = partial(self._changed, change, varying)
        if isinstance(expr, t.Index):
            return expr
        if isinstance(expr, t.Stored):
            return replace(expr, value=within(expr.value))
        if not isinstance(expr, t.Call) or expr.function not in _SIDES:
            return walk.map_children(expr, within)
        sides = _SIDES[expr.function]
        value, *limits = sorted(expr.arguments, key=lambda each: not self.columns_in(each))
        is_fixed = not any(self.columns_in(x) or walk.names_in(x) & varying for x in limits)
        if not (self.columns_in(value) and is_fixed and len(limits) == len(sides)):
            return walk.map_children(expr, within)
        subject, column = self._subject(value)
        inner = within(value)
        bounds = (Bound(subject, *pair, column) for pair in zip(sides, limits, strict=True))
        kept = [limit for limit in map(change, bounds) if limit is not None]
        return replace(expr, arguments=(inner, *kept)) if kept else inner


def _compares(expr: t.Expr) -> bool:
    if isinstance(expr, t.Call):
        return expr.function in _SIDES
    return isinstance(expr, t.Binary) and expr.op in t.COMPARISONS


def _branch_as_clip(statement: t.Statement) -> t.Block:
    """`if (x > c) then x := c` as `x := min(x, c)`, also with the other side in its `else`."""
    match statement:
        case t.If(
            t.Binary("<" | "<=" | ">" | ">=" as op, t.Name(name) as value, limit),
            (t.Assign(target, assigned) as assignment,),
            (() | (t.Assign(_, t.Call("min" | "max")),)) as rest,
        ) if (target, assigned) == (name, limit) and walk.assigned_in(rest) <= {name}:
            function = "min" if op.startswith(">") else "max"
            return replace(assignment, value=t.Call(function, (value, limit))), *rest
    return (statement,)


def _feeding_indices(body: t.Block, assignments: list[t.Assign]) -> set[str]:
    places = (e.index for e in walk.expressions_in(body) if isinstance(e, t.Index | t.Stored))
    names = {name for place in places for name in _scalars_in(place)}
    for each in reversed(assignments):
        if each.target in names:
            names |= _scalars_in(each.value)
    return names


def _scalars_in(expr: t.Expr) -> set[str]:
    return {part.name for part in walk.subexpressions(expr) if isinstance(part, t.Name)}
