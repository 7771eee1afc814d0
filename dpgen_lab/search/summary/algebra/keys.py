"""Moves between totals that are picked by a key and totals that stand alone.

A pass that is repeated for each `j`, over the rows whose `age // 10` is `j`, is one pass with that
key. The difference matters because a release computes `age // 10` in floats: the prover lets
each pass get it wrong in a way of its own, but one pass gives a row only one key.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from ....language import forms, variable_types, walk
from ....language import tree as t
from ....language.accumulators import amount_added, values_read
from ....language.clipping import Exactness
from ....language.inference import expression_type
from ....language.lifting import aggregates, expressions_of
from ....language.liveness import live_after
from ....language.loops import counting
from ....sketch.names import Names
from ...aligning.linear import parts_of, sum_of
from ..editing import NOWHERE, resolved
from .counted_loops import rewritten

_ZERO, _ONE = walk.constant(0), walk.constant(1)


def with_repeated_passes_keyed(program: t.Program) -> t.Program:
    return replace(program, body=rewritten(program.body, _Keying(program).hoisted))


def with_constant_keys_apart(program: t.Program) -> t.Program:
    """Each element that a pass names by a number becomes a total with a range of its own."""
    names, lifted = Names(program), aggregates(program)

    def apart(start: t.Assign, rows: t.While) -> t.Block | None:
        return _apart(start, rows, names) if rows.id in lifted else None

    return replace(program, body=rewritten(program.body, apart))


def _apart(start: t.Statement, rows: t.While, names: Names) -> t.Block:
    totals: dict[t.Index, t.Name] = {}

    def adding(statement: t.Statement) -> t.Block:
        value, amount = walk.expression_of(statement), amount_added(statement)
        if not (isinstance(value, t.Stored) and isinstance(value.index, t.Number) and amount):
            return (statement,)
        place = t.Index(value.sequence, value.index)
        if place not in totals:
            totals[place] = t.Name(names.fresh(f"{value.sequence}_{value.index.value}"))
        return (forms.update(totals[place], "+", amount, statement.span),)

    rows = replace(rows, body=walk.map_statements(rows.body, adding))
    before = (t.Assign(total.name, _ZERO) for total in totals.values())
    after = (forms.update(place, "+", total, NOWHERE) for place, total in totals.items())
    return (*before, start, rows, *after)


@dataclass(frozen=True)
class _Series:
    """The loop round the passes: its counter takes `size` values, `step` apart, from `first`."""

    counter: str
    first: t.Expr
    step: int
    size: t.Expr
    changing: set[str]

    def position(self, value: t.Expr) -> t.Expr:
        return _divided(_less(value, self.first), Fraction(self.step))


class _Keying:
    def __init__(self, program: t.Program) -> None:
        self._types, self._names = variable_types(program), Names(program)
        self._aggregates = aggregates(program)
        self._live = live_after(program.body, {program.output})

    def hoisted(self, start: t.Assign, loop: t.While) -> t.Block | None:
        series = self._series(start, loop)
        if series is None:
            return None
        opening: list[t.Statement] = []
        body: list[t.Statement] = []
        for position, rows in enumerate(loop.body):
            if keyed := self._keyed(rows, loop.body[:position], series):
                one_pass, lists = keyed
                opening += [t.Assign(name, t.Zeros(series.size)) for name in lists.values()]
                restart = t.Assign(self._aggregates[rows.id].counter, _ZERO, span=rows.span)
                opening += [restart, one_pass]
                body = body[:-1] if body[-1:] == [restart] else body
                at = self._whole(series.position(t.Name(series.counter)))
                for total, name in lists.items():
                    body.append(forms.update(t.Name(total), "+", t.Index(name, at), NOWHERE))
            else:
                body.append(rows)
        return (*opening, start, replace(loop, body=tuple(body))) if opening else None

    def _series(self, start: t.Assign, loop: t.While) -> _Series | None:
        form, changing = counting(loop, self._types), walk.assigned_in(loop.body)
        if form is None or form.step < 0 or start.target != form.counter or loop.budgeted:
            return None
        if walk.names_in(start.value) & changing or form.counter in walk.assigned_in(
            loop.body[:-1]
        ):
            return None
        last = form.limit if form.is_inclusive else t.Binary("-", form.limit, _ONE)
        span = parts_of(t.Binary("-", last, start.value))
        if all(isinstance(part, t.Number) for part in span):
            size = walk.constant(_value(span) // form.step + 1)
        elif form.step == 1 and expression_type(form.limit, self._types) == t.Type("int"):
            size = sum_of(parts_of(t.Binary("+", t.Binary("-", last, start.value), _ONE)))
        else:
            return None
        return _Series(form.counter, start.value, form.step, size, changing)

    def _keyed(
        self, rows: t.Statement, before: t.Block, series: _Series
    ) -> tuple[t.While, dict[str, str]] | None:
        """The one pass, and for each of its totals the list that it fills instead."""
        aggregate = self._aggregates.get(rows.id)
        if aggregate is None or not isinstance(rows, t.While):
            return None
        if aggregate.counter in self._live[rows.id]:
            return None
        if any(each.key for each in aggregate.contributions) or _equates_exactly(aggregate):
            return None
        own = walk.assigned_in(rows.body)
        names = set[str]().union(*map(values_read, walk.expressions_in(rows.body))) - own
        values = {name: resolved(t.Name(name), before) for name in names & series.changing}
        read = set[str]().union(*map(walk.names_in, values.values()))
        if read & series.changing != {series.counter}:
            return None
        totals = dict.fromkeys(each.target for each in aggregate.contributions)
        lists = {total: self._names.fresh(f"{total}_by_{series.counter}") for total in totals}
        body = walk.map_statements(rows.body, lambda each: _spelt_out(each, values))
        body = tuple(self._by_key(body, lists, series))
        if walk.mentioned_in(body) & {series.counter, *totals}:
            return None
        return replace(rows, body=body), lists

    def _by_key(
        self, block: t.Block, lists: Mapping[str, str], series: _Series
    ) -> Iterator[t.Statement]:
        for statement in block:
            found = None
            if isinstance(statement, t.If) and not statement.otherwise:
                found = self._under_key(statement, lists, series)
            yield found or walk.map_blocks(
                statement, lambda inner: tuple(self._by_key(inner, lists, series))
            )

    def _under_key(self, branch: t.If, lists: Mapping[str, str], series: _Series) -> t.If | None:
        tests = walk.conjuncts(branch.test)
        solved = {at: v for at, test in enumerate(tests) if (v := _solved(test, series.counter))}
        if not solved:
            return None
        at = min(solved)
        key = series.position(solved[at])
        slot = self._whole(key)
        tests[at : at + 1] = [
            t.Binary(">=", key, _ZERO),
            t.Binary("<", key, series.size),
            *([] if slot == key else [t.Binary("=", key, slot)]),
        ]
        step = walk.constant(series.step)
        counter = {series.counter: t.Binary("+", series.first, t.Binary("*", step, slot))}

        def adding(statement: t.Statement) -> t.Block:
            statement = walk.map_expression(statement, lambda e: walk.substituted(e, counter))
            if isinstance(statement, t.Assign) and statement.target in lists:
                place = t.Index(lists[statement.target], slot)
                return (forms.update(place, "+", amount_added(statement) or _ZERO, statement.span),)
            return (statement,)

        test = walk.substituted(walk.conjunction(tests), counter)
        return replace(branch, test=test, then=walk.map_statements(branch.then, adding))

    def _whole(self, number: t.Expr) -> t.Expr:
        is_whole = expression_type(number, self._types) == t.Type("int")
        return number if is_whole else t.Call("floor", (number,))


def _equates_exactly(aggregate: t.Aggregate) -> bool:
    """If so, the prover sees for itself that a row is in one pass only."""
    parts = (part for expr in expressions_of(aggregate) for part in walk.subexpressions(expr))
    equations = (part for part in parts if isinstance(part, t.Binary) and part.op == "=")
    return all(map(Exactness(aggregate).of_value, equations))


def _spelt_out(statement: t.Statement, values: Mapping[str, t.Expr]) -> t.Block:
    """In terms of the counter, and with a mask written as the `if` that it stands for."""
    statement = walk.map_expression(statement, lambda expr: walk.substituted(expr, values))
    masked = _masked(amount_added(statement))
    if not masked or not isinstance(statement, t.Assign) or isinstance(statement.value, t.Stored):
        return (statement,)
    test, amount = masked
    return (t.If(test, (forms.update(t.Name(statement.target), "+", amount, statement.span),)),)


def _masked(amount: t.Expr | None) -> tuple[t.Expr, t.Expr] | None:
    """A test without which an amount is 0, and the amount where it holds."""
    match amount:
        case t.Conditional(test, value, t.Number(0)):
            return test, value
        case t.Binary("*", left, right):
            for mask, factor in ((left, right), (right, left)):
                if found := _masked(mask):
                    test, value = found
                    return test, factor if value == _ONE else t.Binary("*", value, factor)
    return None


def _solved(test: t.Expr, counter: str) -> t.Expr | None:
    """The counter's value that an equation asks for, if floats can work it out from whole parts."""
    if not isinstance(test, t.Binary) or test.op != "=":
        return None
    for side, other in ((test.left, test.right), (test.right, test.left)):
        parts = parts_of(side)
        slope = parts.pop(t.Name(counter), None)
        if slope and counter not in walk.names_in(other):
            is_plain = all(isinstance(part, t.Number) for part in parts)
            if is_plain and slope.denominator == _value(parts).denominator == 1:
                return _divided(_less(other, walk.constant(_value(parts))), slope)
    return None


def _value(parts: Mapping[t.Expr, Fraction]) -> Fraction:
    numbers = (part.value * factor for part, factor in parts.items() if isinstance(part, t.Number))
    return sum(numbers, Fraction(0))


def _less(expr: t.Expr, amount: t.Expr) -> t.Expr:
    if isinstance(amount, t.Unary):
        return t.Binary("+", expr, amount.operand)
    return expr if amount == _ZERO else t.Binary("-", expr, amount)


def _divided(expr: t.Expr, divisor: Fraction) -> t.Expr:
    return expr if divisor == 1 else t.Binary("/", expr, walk.constant(divisor))
