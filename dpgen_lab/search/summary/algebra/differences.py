"""A total that is taken afresh for each value of a counter, as a running sum of its changes.

One row is in most of the counts "at most c", but it changes only one of their differences. Noise on
those makes a histogram of a cumulative distribution, and of whatever is read from one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ....language import forms, variable_types, walk
from ....language import tree as t
from ....language.accumulators import amount_added, values_read
from ....language.lifting import aggregates, is_invariant
from ....language.loops import counting
from ....sketch.names import Names
from ..editing import NOWHERE, resolved
from .counted_loops import rewritten

_ZERO = walk.constant(0)


def with_running_sums(program: t.Program) -> t.Program:
    return replace(program, body=rewritten(program.body, _Differences(program).series))


class _Differences:
    def __init__(self, program: t.Program) -> None:
        self._types, self._names = variable_types(program), Names(program)
        self._aggregates = aggregates(program)

    def series(self, start: t.Assign, loop: t.While) -> t.Block | None:
        """`start` sets the counter, which only the last statement of the body may move."""
        form, changing = counting(loop, self._types), walk.assigned_in(loop.body)
        if form is None or start.target != form.counter or walk.names_in(start.value) & changing:
            return None
        if form.counter in walk.assigned_in(loop.body[:-1]):
            return None
        counter = t.Name(form.counter)
        earlier = t.Binary("-" if form.step > 0 else "+", counter, walk.constant(abs(form.step)))
        has_earlier = t.Binary(">" if form.step > 0 else "<", counter, start.value)
        opening: list[t.Statement] = []
        body: list[t.Statement] = []
        for position, rows in enumerate(loop.body):
            values = self._shared_values(rows, loop.body[:position], changing, form.counter)
            if values is None or not isinstance(rows, t.While):
                body.append(rows)
                continue
            then = {n: walk.substituted(v, {form.counter: earlier}) for n, v in values.items()}
            changes = self._changes(self._aggregates[rows.id])
            last_start = [body.pop()] if rows.is_for else []
            body += [*(t.Assign(change.name, _ZERO) for change in changes.values()), *last_start]
            body.append(self._differenced(rows, changes, has_earlier, then))
            for (target, key), change in changes.items():
                so_far = t.Name(self._names.fresh(f"{target}_so_far"))
                place = t.Name(target) if key is None else t.Index(target, key)
                opening.append(t.Assign(so_far.name, _ZERO))
                body.append(forms.update(so_far, "+", change, NOWHERE))
                body.append(forms.update(place, "+", so_far, NOWHERE))
        return (*opening, start, replace(loop, body=tuple(body))) if opening else None

    def _shared_values(
        self, rows: t.Statement, before: t.Block, changing: set[str], counter: str
    ) -> dict[str, t.Expr] | None:
        """What a row reads from outside, if the counter is all of that which changes."""
        aggregate = self._aggregates.get(rows.id)
        if aggregate is None or not isinstance(rows, t.While):
            return None
        own = walk.assigned_in(rows.body)
        written = (walk.expression_of(each) for each in walk.statements(rows.body))
        keys = [value.index for value in written if isinstance(value, t.Stored)]
        if not all(
            is_invariant(key, aggregate) and own.isdisjoint(walk.names_in(key)) for key in keys
        ):
            return None
        if aggregate.counter in walk.assigned_in(rows.body[:-1]):
            return None
        names = set[str]().union(*map(values_read, walk.expressions_in(rows.body))) - own
        values = {name: resolved(t.Name(name), before) for name in sorted(names)}
        read = set[str]().union(*map(walk.names_in, values.values()))
        return values if read & changing == {counter} else None

    def _changes(self, aggregate: t.Aggregate) -> dict[tuple[str, t.Expr | None], t.Name]:
        places = dict.fromkeys((each.target, each.key) for each in aggregate.contributions)
        return {place: t.Name(self._names.fresh(f"{place[0]}_change")) for place in places}

    def _differenced(
        self,
        rows: t.While,
        changes: Mapping[tuple[str, t.Expr | None], t.Name],
        has_earlier: t.Expr,
        earlier_values: Mapping[str, t.Expr],
    ) -> t.While:
        """Each row adds what it does now, and takes back what it did at the earlier count."""

        def adding(op: str, statement: t.Statement) -> t.Block:
            value = walk.expression_of(statement)
            key = value.index if isinstance(value, t.Stored) else None
            change = changes.get((getattr(statement, "target", ""), key))
            if change is None:
                return (statement,)
            return (forms.update(change, op, amount_added(statement) or _ZERO, statement.span),)

        def as_earlier(statement: t.Statement) -> t.Block:
            return (walk.map_expression(statement, lambda e: walk.substituted(e, earlier_values)),)

        work, step = rows.body[:-1], rows.body[-1]
        reads_item = bool(rows.over) and not self._types[rows.over].columns
        undone = walk.map_statements(work, lambda each: adding("-", each))
        if reads_item and not walk.assigned_in(work[:1]) & walk.assigned_in(work[1:]):
            undone = undone[1:]
        done = walk.map_statements(work, lambda each: adding("+", each))
        taken_back = t.If(has_earlier, walk.map_statements(undone, as_earlier))
        return replace(rows, body=(*done, taken_back, step))
