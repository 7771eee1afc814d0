"""Writes each pass over the rows in the one form that lifts into an aggregate."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import replace
from fractions import Fraction

from ....language import tree as t
from ....language import variable_types, walk
from ....language.accumulators import only_adds
from ....language.lifting import aggregates, independent_loops
from ....language.liveness import live_after
from ....language.loops import counting, for_loop
from ....language.short_lists import with_short_lists_apart
from ...aligning.linear import parts_of
from ..editing import resolved, trimmed
from .counted_loops import rewritten
from .fusing import with_one_append, without_lists_of_rows
from .keys import with_repeated_passes_keyed

_MOST_WRITTEN_OUT = 6  # iterations within a row. More are kept as a loop, round the rows.


def in_normal_form(program: t.Program) -> t.Program:
    program = with_short_lists_apart(program)
    body = _without_early_returns(program.body, program.output) or program.body
    program = _numbered(program, _with_lengths_in_loops(program, body))
    program = _numbered(program, with_one_append(program))
    # A loop is turned round only if its order proves not to matter.
    respelt = {loop.span for loop in _loops(program.body)}
    while True:
        changed = _numbered(program, _ForLoops(program, respelt).block(program.body))
        changed = without_lists_of_rows(changed)
        changed = _numbered(changed, rewritten(changed.body, _Interchange(changed).swapped))
        lifted = aggregates(changed)
        left = {loop.span for loop in _loops(changed.body) if loop.id not in lifted}
        if respelt.isdisjoint(left):
            return _numbered(changed, with_repeated_passes_keyed(changed).body)
        respelt -= left


def _numbered(program: t.Program, body: t.Block) -> t.Program:
    return replace(program, body=walk.numbered(body))


def _loops(block: t.Block) -> list[t.While]:
    return [each for each in walk.statements(block) if isinstance(each, t.While)]


def _returns(block: t.Block) -> bool:
    return any(isinstance(statement, t.Return) for statement in walk.statements(block))


def _without_early_returns(block: t.Block, output: str) -> t.Block | None:
    """`if (c) then return a` and what follows as the two arms of an `if`, where no loop returns."""
    for position, statement in enumerate(block):
        done, rest = block[:position], block[position + 1 :]
        match statement:
            case t.Return(value):
                is_idle = value == t.Name(output) and done
                return done if is_idle else (*done, t.Assign(output, value, span=statement.span))
            case t.If(_, then, otherwise) if _returns((statement,)):
                ended = [bool(arm) and isinstance(arm[-1], t.Return) for arm in (then, otherwise)]
                if rest and not any(ended):
                    return None
                first, second = (
                    _without_early_returns(arm + rest, output) for arm in (then, otherwise)
                )
                if first is None or second is None:
                    return None
                return (*done, replace(statement, then=first, otherwise=second))
            case t.While(_, body) if _returns(body):
                return None
    return block


def _with_lengths_in_loops(program: t.Program, body: t.Block) -> t.Block:
    """After `n := len(q)`, a loop up to `n` goes up to `len(q)`, so that `n` can take noise."""
    writes = [s.target for s in walk.statements(body) if isinstance(s, t.Assign)]
    lengths: dict[str, t.Expr] = {}

    def visit(statement: t.Statement) -> t.Block:
        if isinstance(statement, t.While):
            return (replace(statement, test=walk.substituted(statement.test, lengths)),)
        return (statement,)

    result: list[t.Statement] = []
    for position, statement in enumerate(body):
        result += walk.map_statements((statement,), visit)
        match statement:
            case t.Assign(name, t.Length(sequence)) if writes.count(name) == 1:
                if sequence not in walk.assigned_in(body[position:]):
                    lengths[name] = statement.value
    return tuple(result)


class _ForLoops:
    """A loop that comes to each index of a list once, from either end, as a `for` over them."""

    def __init__(self, program: t.Program, allowed: Set[t.Span]) -> None:
        self._types, self._allowed = variable_types(program), allowed
        self._live = live_after(program.body, {program.output})

    def block(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            statement = walk.map_blocks(statement, self.block)
            found = None
            if isinstance(statement, t.While) and statement.span in self._allowed:
                found = self._as_for(statement, tuple(result))
            if found and result and walk.assigned_in((result[-1],)) == {found[0].target}:
                result.pop()
            result += found or (statement,)
        return tuple(result)

    def _as_for(self, loop: t.While, before: t.Block) -> tuple[t.Assign, t.While] | None:
        form = counting(loop, self._types)
        if form is None or form.others or abs(form.step) != 1 or loop.budgeted:
            return None
        if form.counter in self._live[loop.id]:
            return None
        at = next(n for n, s in enumerate(loop.body) if form.counter in walk.assigned_in((s,)))
        early, late = loop.body[:at], loop.body[at + 1 :]
        reads_late = form.counter in walk.read_in(late)
        if not isinstance(loop.body[at], t.Assign) or (
            reads_late and form.counter in walk.read_in(early)
        ):
            return None
        offset = form.step if reads_late else 0
        first = _plus(resolved(t.Name(form.counter), before), offset)
        last = _plus(form.limit, offset - (0 if form.is_inclusive else form.step))
        lowest, highest = (first, last) if form.step > 0 else (last, first)
        length = next((part for part in parts_of(highest) if isinstance(part, t.Length)), None)
        if (
            length is None
            or _constant(lowest) != 0
            or _constant(t.Binary("-", highest, length)) != -1
        ):
            return None
        if loop.test == t.Binary("<", t.Name(form.counter), length) and not (late or offset):
            return None
        return for_loop(form.counter, walk.constant(0), length, early + late, span=loop.span)


def _plus(expr: t.Expr, number: int) -> t.Expr:
    return t.Binary("+", expr, walk.constant(number))


def _constant(expr: t.Expr) -> Fraction | None:
    parts = parts_of(expr).items()
    values = [part.value * factor for part, factor in parts if isinstance(part, t.Number)]
    return sum(values, Fraction(0)) if len(values) == len(parts) else None


class _Interchange:
    """`for row: for t: add` as `for t: for row: add`, where the inner loop is the same for all."""

    def __init__(self, program: t.Program) -> None:
        self._types = variable_types(program)
        self._independent: Mapping[int, t.Aggregate] = independent_loops(program)
        self._live = live_after(program.body, {program.output})
        self._private = {parameter.name for parameter in program.parameters if parameter.private}

    def swapped(self, start: t.Assign, rows: t.While) -> t.Block | None:
        form, changing = counting(rows, self._types), walk.assigned_in(rows.body)
        if not form or form.others or form.counter != start.target or len(_loops(rows.body)) != 1:
            return None
        (inner,) = _loops(rows.body)
        lifted, order = self._independent.get(inner.id), list(walk.statements(rows.body))
        if lifted is None or lifted.appends or self._private.isdisjoint(walk.names_in(form.limit)):
            return None
        opening, step = order[[s.id for s in order].index(inner.id) - 1], inner.body[-1]
        if not inner.is_for or not isinstance(opening, t.Assign):
            return None
        is_short = isinstance(lifted.stop, t.Number) and lifted.stop.value <= _MOST_WRITTEN_OUT
        totals = {each.target for each in lifted.contributions}
        kept = (changing - {form.counter}) & self._live[rows.id]
        limits = walk.names_in(opening.value) | walk.names_in(lifted.stop)
        if is_short or limits & changing or not totals <= kept or lifted.counter in kept:
            return None
        if not all(only_adds(rows.body, name) for name in kept) or self._carries(rows, kept):
            return None

        def replacing(body: t.Block) -> t.While:
            edits = {inner.id: body, opening.id: ()}
            return replace(
                rows, body=walk.map_statements(rows.body, lambda s: edits.get(s.id, (s,)))
            )

        outside = walk.assigned_in(replacing(()).body) & kept
        if outside & totals:
            return None
        each_time = trimmed((start, replacing(inner.body[:-1])), totals)
        once = trimmed((start, replacing(())), outside)
        return *once, opening, replace(inner, body=(*each_time, step))

    def _carries(self, rows: t.While, totals: Set[str]) -> bool:
        """Whether a row leaves the next anything but totals, or does more than assign."""
        carried = self._live[rows.body[-1].id] & walk.assigned_in(rows.body[:-1])
        has_more = any(isinstance(s, t.Return | t.Draw) for s in walk.statements(rows.body))
        return has_more or not carried <= totals
