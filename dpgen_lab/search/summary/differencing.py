"""A total that a loop takes afresh for each value of its counter, as a running sum of its changes.

One row is in most of the counts "at most c", but it changes only one of their differences. Noise on
those makes a histogram of a cumulative distribution, and of whatever is read from one.
"""

from __future__ import annotations

from dataclasses import replace

from ...language import forms, variable_types, walk
from ...language import tree as t
from ...language.accumulators import amount_added
from ...language.liveness import live_after, live_before
from ...language.loops import counting
from ...sketch.names import Names
from .editing import NOWHERE, resolved

_ZERO = walk.constant(0)


class Differencer:
    def __init__(self, program: t.Program) -> None:
        self._types, self._names = variable_types(program), Names(program)
        self._live = live_after(program.body, {program.output})

    def block(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            match result[-1:], statement:
                case [t.Assign() as start], t.While() if found := self._outer(start, statement):
                    result[-1:] = found
                case _:
                    result.append(walk.map_blocks(statement, self.block))
        return tuple(result)

    def _outer(self, start: t.Assign, loop: t.While) -> t.Block | None:
        """`start` sets the counter, which only the last statement of the body may move."""
        form, changing = counting(loop, self._types), walk.assigned_in(loop.body)
        inner = [n for n, statement in enumerate(loop.body) if isinstance(statement, t.While)]
        if form is None or len(inner) != 1 or start.target != form.counter:
            return None
        if (
            form.counter in walk.assigned_in(loop.body[:-1])
            or walk.names_in(start.value) & changing
        ):
            return None
        before, (rows, *after) = loop.body[: inner[0]], loop.body[inner[0] :]
        assert isinstance(rows, t.While)
        counter = t.Name(form.counter)
        earlier = t.Binary("-" if form.step > 0 else "+", counter, walk.constant(abs(form.step)))
        if (found := self._row_again(rows, before, changing, counter, earlier)) is None:
            return None
        totals, undone = found
        has_earlier = t.Binary(">" if form.step > 0 else "<", counter, start.value)
        rows = replace(rows, body=(*rows.body[:-1], t.If(has_earlier, undone), rows.body[-1]))
        opening, closing = [], []
        for total in totals:
            so_far = t.Name(self._names.fresh(f"{total}_so_far"))
            opening.append(t.Assign(so_far.name, _ZERO))
            closing += [forms.update(so_far, "+", t.Name(total), NOWHERE), t.Assign(total, so_far)]
        return *opening, start, replace(loop, body=(*before, rows, *closing, *after))

    def _row_again(
        self, rows: t.While, before: t.Block, changing: set[str], counter: t.Name, earlier: t.Expr
    ) -> tuple[list[str], t.Block] | None:
        """The totals, and statements that take back what a row added at the earlier count."""
        form, own = counting(rows, self._types), walk.assigned_in(rows.body)
        if form is None or form.others or form.counter in walk.assigned_in(rows.body[:-1]):
            return None
        first = resolved(t.Name(form.counter), before)
        if (walk.names_in(form.limit) | walk.names_in(first)) & changing:
            return None
        kept = live_before((rows,), self._live[rows.id])
        body, totals = rows.body[:-1], sorted(own & kept - {form.counter})
        values = {name: resolved(t.Name(name), before) for name in walk.read_in(body) - own}
        read = set[str]().union(*map(walk.names_in, values.values()))
        is_fresh = all(resolved(t.Name(name), before) == _ZERO for name in totals)
        lists = (name for name in own | values.keys() if self._types[name].is_list)
        if not (totals and is_fresh and changing.isdisjoint(lists) and _only_adds(body, totals)):
            return None
        if read & changing != {counter.name}:
            return None
        values = {n: walk.substituted(v, {counter.name: earlier}) for n, v in values.items()}

        def undone(statement: t.Statement) -> t.Statement:
            if isinstance(statement, t.Assign) and statement.target in totals:
                amount = amount_added(statement) or _ZERO
                statement = forms.update(t.Name(statement.target), "-", amount, statement.span)
            statement = walk.map_expression(statement, lambda e: walk.substituted(e, values))
            return walk.map_blocks(statement, lambda block: tuple(map(undone, block)))

        reads_item = bool(rows.over) and not self._types[rows.over].columns
        return totals, tuple(map(undone, body[reads_item:]))


def _only_adds(body: t.Block, totals: list[str]) -> bool:
    """Whether a row's whole effect is amounts that do not depend on the totals so far."""
    for statement in walk.statements(body):
        expr = walk.expression_of(statement) or _ZERO
        if isinstance(statement, t.Assign) and statement.target in totals:
            expr = amount_added(statement) or t.Name(statement.target)
        if isinstance(statement, t.Return | t.While) or not walk.names_in(expr).isdisjoint(totals):
            return False
    return True
