"""Where a program clips the values of its rows, and how many values that changes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.accumulators import amount_added

_COUNTS = "clipped values"  # a name that no program can have


@dataclass(frozen=True)
class Clip:
    value: t.Expr
    low: t.Expr | None
    high: t.Expr | None
    columns: tuple[str, ...]  # that the value is made from; a list goes by its own name
    is_cell: bool
    statement: int  # its id
    guards: tuple[t.Expr, ...]  # under which that statement evaluates it

    @property
    def subject(self) -> str:
        return (
            self.columns[0] if self.is_cell else f"a value made from {' and '.join(self.columns)}"
        )

    def describe(
        self,
        program: t.Program,
        public: Mapping[str, Any],
        found: Mapping[str, float] | None = None,
    ) -> str:
        """As in "age, clipped to between 0 and 100". `found` has variables that the data set."""
        ends = [
            _public_value(end, program, public, found or {}) for end in (self.low, self.high) if end
        ]
        if None in ends:
            return f"{self.subject}, clipped to bounds that depend on the data"
        words = "between" if self.low and self.high else "at least" if self.low else "at most"
        return f"{self.subject}, clipped to {words} {' and '.join(f'{end:,.10g}' for end in ends)}"


def clips_in(program: t.Program) -> list[Clip]:
    sources = _Sources(program)
    indices = [e.index for e in walk.expressions_in(program.body) if isinstance(e, t.Stored)]
    # In a Python function, a clip that makes a position is ours and not the user's.
    positions = set().union(*map(walk.names_in, indices)) if program.python else set()
    ours = {part for index in indices if program.python for part in walk.subexpressions(index)}
    return [
        clip
        for statement in walk.statements(program.body)
        if not isinstance(statement, t.While) and (expr := walk.expression_of(statement))
        for clip in sources.clips(expr, statement.id, ())
        if clip.is_cell or not (clip.value in ours or getattr(statement, "target", "") in positions)
    ]


def clipped_counts(
    program: t.Program, clips: list[Clip], inputs: Mapping[str, Any]
) -> list[tuple[int, int, int]]:
    """In a run of a noise-free program, how many values each clip meets, raises and lowers."""

    def counted(statement: t.Statement) -> t.Block:
        counts = (
            t.If(walk.conjunction([*clip.guards, test]), (_increment(3 * number + place),))
            for number, clip in enumerate(clips)
            if clip.statement == statement.id
            for place, test in enumerate(_tests(clip))
        )
        is_return = isinstance(statement, t.Return)
        return (*counts, t.Return(t.Name(_COUNTS)) if is_return else statement)

    start = t.Assign(_COUNTS, t.Zeros(walk.constant(3 * len(clips))))
    own = t.Assign(program.output, _blank(program.output_type))
    is_given = any(each.name == program.output for each in program.parameters)
    body = (start, *([] if is_given else [own]), *walk.map_statements(program.body, counted))
    counting = replace(
        program, output=_COUNTS, output_type=t.Type("int", True), body=walk.numbered(body)
    )
    (counts,) = runtime.Sampler(counting, inputs).outputs(1)
    return list(zip(counts[::3], counts[1::3], counts[2::3], strict=True))


def _tests(clip: Clip) -> Iterator[t.Expr]:
    yield t.Boolean(True)
    yield t.Binary("<", clip.value, clip.low) if clip.low else t.Boolean(False)
    yield t.Binary(">", clip.value, clip.high) if clip.high else t.Boolean(False)


def _increment(place: int) -> t.Assign:
    at = walk.constant(place)
    more = t.Binary("+", t.Index(_COUNTS, at), walk.constant(1))
    return t.Assign(_COUNTS, t.Stored(_COUNTS, at, more))


def _blank(kind: t.Type) -> t.Expr:
    if kind.is_list:
        return t.EmptyList()
    return t.Boolean(False) if kind.scalar == "bool" else walk.constant(0)


def _public_value(
    expr: t.Expr, program: t.Program, public: Mapping[str, Any], found: Mapping[str, float]
) -> float | None:
    """Its value, if it reads only public parameters, and variables that are set once from them."""
    writes = [each for each in walk.statements(program.body) if isinstance(each, t.Assign | t.Draw)]
    targets = [write.target for write in writes]
    fixed = {p.name for p in program.parameters if not p.private} - set(targets)
    known = {name: value for name, value in public.items() if name in fixed}
    for write in program.body:
        if isinstance(write, t.Assign) and targets.count(write.target) == 1:
            with suppress(runtime.InputError):
                if not isinstance(write.value, t.Append | t.Zeros | t.EmptyList):
                    known[write.target] = runtime.evaluate(write.value, known)
    try:
        return float(runtime.evaluate(expr, {**found, **known}))
    except runtime.InputError:
        return None


class _Sources:
    """The columns that each variable holds one row's worth of. A total holds none."""

    def __init__(self, program: t.Program) -> None:
        self._private = {each.name: each.type for each in program.parameters if each.private}
        self._held: dict[str, dict[str, None]] = {}
        self._copies: set[str] = set()
        for write in walk.statements(program.body):
            if isinstance(write, t.Assign) and amount_added(write) is None:
                self._held[write.target] = self._columns(write.value)
                is_copy = self._is_cell(write.value)
                (self._copies.add if is_copy else self._copies.discard)(write.target)

    def clips(self, expr: t.Expr, statement: int, guards: tuple[t.Expr, ...]) -> Iterator[Clip]:
        value, ends = expr, dict[str, t.Expr]()
        while (step := self._limited(value)) and not ends.keys() & step[1].keys():
            value, ends = step[0], ends | step[1]
        if ends:
            columns, is_cell = tuple(self._columns(value)), self._is_cell(value)
            yield Clip(value, ends.get("max"), ends.get("min"), columns, is_cell, statement, guards)
        for child, guard in _guarded_children(value):
            yield from self.clips(child, statement, (*guards, *guard))

    def _limited(self, expr: t.Expr) -> tuple[t.Expr, dict[str, t.Expr]] | None:
        """A row's value, and by `min` or `max` the limits that this call sets on it."""
        match expr:
            case t.Call(
                "clip",
                (t.Binary("/", t.Binary("-", value, start), width), t.Number(0), t.Number(1)),
            ) if (
                self._is_cell(value) and isinstance(start, t.Name) and isinstance(width, t.Name)
            ):  # a cell's place between two bounds
                return value, {"max": start, "min": t.Binary("+", start, width)}
            case t.Call("clip", (value, low, high)) if self._columns(value):
                return value, {"max": low, "min": high}
            case t.Call("min" | "max" as function, (first, second)):
                for value, limit in ((first, second), (second, first)):
                    if self._columns(value) and not self._columns(limit):
                        return value, {function: limit}
        return None

    def _columns(self, expr: t.Expr) -> dict[str, None]:
        if isinstance(expr, t.Index) and expr.sequence in self._private:
            return {expr.column or expr.sequence: None}
        if isinstance(expr, t.Name):
            return self._held.get(expr.name, {})
        if walk.is_formula(expr):
            return {}
        parts = walk.children(expr)[1:] if isinstance(expr, t.Conditional) else walk.children(expr)
        return {column: None for part in parts for column in self._columns(part)}

    def _is_cell(self, expr: t.Expr) -> bool:
        if isinstance(expr, t.Name):
            return expr.name in self._copies
        return isinstance(expr, t.Index) and expr.sequence in self._private


def _guarded_children(expr: t.Expr) -> list[tuple[t.Expr, tuple[t.Expr, ...]]]:
    match expr:
        case t.Conditional(test, then, otherwise):
            return [(test, ()), (then, (test,)), (otherwise, (t.Unary("not", test),))]
        case t.Binary("and" | "or" as op, left, right):
            return [(left, ()), (right, (left if op == "and" else t.Unary("not", left),))]
    return [(child, ()) for child in walk.children(expr)]
