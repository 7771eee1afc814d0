"""Runs a program on intervals. Where a test is undecided, it takes both ways and joins them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..language import tree as t
from ..language import variable_types, walk
from ..language.builtins import expanded
from ..language.lifting import ALWAYS, aggregates
from ..language.loops import counting
from ..runtime.inputs.columns import Rows
from ..runtime.numbers.exact import EXACT, Value, exact
from .intervals import ANY_NUMBER, ANY_TRUTH, INTERVALS, Interval, Total, interval

N = INTERVALS
_MOST_STEPS = 100_000  # statements, after which a loop is no longer followed pass by pass
_LONGEST_LIST = 100_000
_DONE = "has returned"  # a variable that no program can name

State = dict[str, Any]


class Origin(NamedTuple):
    """What was appended, and the counter of each loop round it, by the loop's id."""

    item: t.Expr
    statement: int
    counters: Mapping[int, Value]


@dataclass(frozen=True, eq=False)
class Items:
    """A list. If its length is not known, `any_item` covers all that it may hold."""

    values: tuple[Value, ...] = ()
    origins: tuple[Origin | None, ...] = ()
    any_item: Value | None = None
    sources: int = 0  # of its length

    @property
    def hull(self) -> Value:
        parts = self.values if self.any_item is None else (self.any_item,)
        return reduce(N.hull, parts) if parts else 0


class Bounding:
    """`public` has the public inputs and the budget, and "len(q)" where a length is public."""

    def __init__(self, program: t.Program, public: Mapping[str, Any]) -> None:
        self._program, self._public = program, public
        self._types, self._aggregates = variable_types(program), aggregates(program)
        self._private = {each.name for each in program.parameters if each.private}
        self._counter_of = {
            loop.id: form.counter
            for loop in walk.statements(program.body)
            if isinstance(loop, t.While) and (form := counting(loop, self._types))
        }
        self._has_returns = any(isinstance(s, t.Return) for s in walk.statements(program.body))
        self._loops: list[int] = []
        self._statement = self._steps = 0
        self.reached: Value = True
        self.is_widening = False
        self.state: State = {}

    def cell(self, column: t.Column) -> Interval:
        """Any private value of this type."""
        raise NotImplementedError

    def hidden_length(self) -> Interval:
        raise NotImplementedError

    def draw(self, draw: t.Draw) -> Value:
        return ANY_TRUTH if draw.is_coin else ANY_NUMBER

    def skims(self, loop: t.While) -> bool:
        """Whether to take a loop to make any number of passes, rather than follow each."""
        return False

    def output(self) -> Items:
        """A scalar comes as a list of one."""
        self.state = {_DONE: False}
        for name, kind in self._types.items():
            blank = Items() if kind.is_list else False if kind.scalar == "bool" else 0
            is_hidden = name in self._private and not kind.is_list
            self.state[name] = (
                self.cell(kind.column("")) if is_hidden else self._public.get(name, blank)
            )
        with np.errstate(all="ignore"):
            self._block(self._program.body)
        result = self.state[self._program.output]
        return result if isinstance(result, Items) else Items((result,), (None,))

    # Statements

    def _block(self, block: t.Block) -> None:
        for at, statement in enumerate(block):
            self._steps, self._statement = self._steps + 1, statement.id
            self._run(statement)
            if self._has_returns and any(
                isinstance(each, t.Return) for each in walk.statements((statement,))
            ):
                return self._branch(self.state[_DONE], (), block[at + 1 :])

    def _run(self, statement: t.Statement) -> None:
        match statement:
            case t.Assign(target, value):
                self.state[target] = N.shortened(self.value(value))
            case t.Draw(target):
                self.state[target] = self.draw(statement)
            case t.Return(value):
                self.state |= {self._program.output: self.value(value), _DONE: True}
            case t.If(test, then, otherwise):
                self._branch(self.value(test), then, otherwise)
            case t.While() if statement.id in self._aggregates:
                self._add_up(self._aggregates[statement.id])
            case t.While():
                self._loops.append(statement.id)
                self._loop(statement)
                self._loops.pop()

    def _branch(self, test: Value, then: t.Block, otherwise: t.Block) -> None:
        if type(test) is bool:
            return self._block(then if test else otherwise)
        before, reached, ends = self.state, self.reached, []
        for taken, arm in ((test, then), (N.denied(test), otherwise)):
            self.state, self.reached = dict(before), N.both(reached, taken)
            self._block(arm)
            ends.append(self.state)
        self.state, self.reached = _joined(test, *ends), reached

    def _loop(self, loop: t.While) -> None:
        if self.skims(loop):
            return self._widen(loop)
        reached, going, exits = self.reached, True, []
        while (test := self._guard(loop)) is not False:
            if self._steps > _MOST_STEPS or not (test is True or self._is_bounded(loop, test)):
                self._widen(loop)
                break
            if test is not True:
                exits.append((test, dict(self.state)))
                going = N.both(going, test)
                self.reached = N.both(reached, going)
            self._block(loop.body)
            if not np.any(interval(going).high):  # one pass too many shows what it depends on
                break
        for test, state in reversed(exits):
            self.state = _joined(test, self.state, state)
        self.reached = reached

    def _guard(self, loop: t.While) -> Value:
        return N.both(N.denied(self.state[_DONE]), self.value(loop.test))

    def _is_bounded(self, loop: t.While, test: Interval) -> bool:
        """Whether a loop whose guard is not known will soon end in every case."""
        if np.all(test.low == test.high):
            return True
        form = counting(loop, self._types)
        ends = (self.value(form.limit), self.state[form.counter]) if form else (test,)
        return all(type(end) in EXACT for end in ends)

    def _widen(self, loop: t.While) -> None:
        """Any number of passes: an end that keeps moving goes to 0, and then to infinity."""
        was_widening, self.is_widening = self.is_widening, True
        for attempt in range(_MOST_STEPS):
            before, test = dict(self.state), self._guard(loop)
            self._branch(replace(ANY_TRUTH, sources=interval(test).sources), loop.body, ())
            after, changed = self.state, False
            for name, old in before.items():
                if after[name] is not old and not _covers(old, after[name]):
                    after[name], changed = (
                        _widened(old, after[name]) if attempt else after[name],
                        True,
                    )
            if not changed:
                break
        self.is_widening = was_widening

    def _add_up(self, aggregate: t.Aggregate) -> None:
        rows, state = self.value(aggregate.stop), self.state
        state[aggregate.counter] = 0
        for step in aggregate.steps:
            state[step.name] = self.value(step.value)
        steps = {step.name: step.value for step in aggregate.steps}

        def conditions(guard: t.Expr) -> frozenset[Hashable]:
            if isinstance(guard, t.Name) and guard.name in steps:
                return conditions(steps[guard.name])
            if len(parts := walk.conjuncts(guard)) > 1:
                return frozenset().union(*map(conditions, parts))
            return frozenset() if guard == ALWAYS else frozenset({(self._steps, guard)})

        for each in aggregate.contributions:
            guard, amount = self.value(each.guard), interval(self.value(each.amount))
            ends = float(np.min(amount.low)), float(np.max(amount.high))
            total = Total(aggregate.source, conditions(each.guard), *ends)
            if each.key is None:
                gain = N.apply("*", rows, N.select(guard, amount, 0))
                state[each.target] = _plus(state[each.target], gain, total)
                continue
            key, items = interval(self.value(each.key)), state[each.target]
            is_here = N.both(
                guard, replace(ANY_TRUTH, low=key.low == key.high, sources=key.sources)
            )
            gain = interval(N.apply("*", rows, N.select(is_here, amount, 0)))
            nothing = Interval(0.0, 0.0, gain.is_whole, sources=gain.sources)
            low, high = np.min(key.low), np.max(key.high)
            written = self._steps, walk.substituted(each.key, steps)
            values = tuple(
                _plus(old, gain if low <= at <= high else nothing, total, (*written, at))
                for at, old in enumerate(items.values)
            )
            rest = None if items.any_item is None else N.apply("+", items.any_item, N.hull(gain, 0))
            state[each.target] = replace(items, values=values, any_item=rest)
        for name in steps:
            del state[name]
        state[aggregate.counter] = rows

    # Expressions

    def value(self, expr: t.Expr) -> Any:
        match expr:
            case t.Name(name):
                found = self.state[name]
                if name in self._private and self._types[name].is_list:
                    return Items(any_item=self.cell(self._types[name].column("")))
                return self._as_items(found) if isinstance(found, Rows) else found
            case t.Number(number) | t.Boolean(number):
                return exact(number)
            case t.Binary("and" | "or" as op, left, right):
                first = self.value(left) if op == "and" else N.denied(self.value(left))
                return self._chosen(first, right, t.Boolean(op == "or"))
            case t.Binary(op, left, right):
                return self._binary(op, self.value(left), self.value(right))
            case t.Unary(op, operand):
                return (N.denied if op == "not" else N.negated)(self.value(operand))
            case t.Conditional(test, then, otherwise):
                return self._chosen(self.value(test), then, otherwise)
            case t.Power(base, exponent):
                return N.power(
                    self._root(self.value(base), exponent.denominator), exponent.numerator
                )
            case t.Call():
                return self._call(expr)
            case t.Length(name):
                return self._length(name)
            case t.Index(name, index, column):
                return self._element(name, self.value(index), column)
        return self._list(expr)

    def _chosen(self, test: Value, then: t.Expr, otherwise: t.Expr) -> Any:
        if type(test) is bool:
            return self.value(then if test else otherwise)
        return _either(test, self.value(then), self.value(otherwise))

    def _binary(self, op: str, left: Value, right: Value) -> Value:
        is_exact = type(left) in EXACT and type(right) in EXACT
        if op in ("/", "mod") and is_exact and right == 0:
            return ANY_NUMBER
        return N.mod(left, right) if op == "mod" and not is_exact else N.apply(op, left, right)

    def _root(self, value: Value, degree: int) -> Value:
        is_negative = type(value) in EXACT and value < 0
        return value if degree == 1 else ANY_NUMBER if is_negative else N.root(value, degree)

    def _call(self, call: t.Call) -> Value:
        if (expansion := expanded(call)) is not None:
            return self.value(expansion)
        first, *others = map(self.value, call.arguments)
        if call.function == "sqrt":
            return self._root(first, 2)
        function: Callable[..., Value] = getattr(N, call.function)
        return reduce(function, others, first) if others else function(first)

    def _length(self, name: str) -> Value:
        if name in self._private:
            length = self._public.get(f"len({name})")
            every_row = Total(name, frozenset(), 1.0, 1.0)
            return replace(self.hidden_length(), total=every_row) if length is None else length
        if isinstance(items := self.state[name], Rows):
            return len(items)
        size = len(items.values)
        if items.any_item is not None:
            return Interval(0.0, math.inf, is_whole=True, sources=items.sources)
        return replace(interval(size), sources=items.sources) if items.sources else size

    def _element(self, name: str, index: Value, column: str) -> Value:
        kind, items = self._types[name], self.state[name]
        if name in self._private:
            found = self.cell(kind.column(column))
            return replace(found, sources=found.sources | interval(index).sources)
        if isinstance(items, Rows):
            if type(index) is int and 0 <= index < len(items):
                return items.cell(index, column)
            items = self._as_items(items, column)
        if type(index) in EXACT and 0 <= index < len(items.values):
            found = items.values[int(index)]
        else:
            at = interval(index)
            places = [
                place
                for place in range(len(items.values))
                if np.min(at.low) <= place <= np.max(at.high)
            ]
            found = items.values[places[0]] if places else items.hull
            for place in places[1:]:
                is_past = Interval(at.low >= place, at.high >= place, True, True, at.sources)
                found = N.select(is_past, items.values[place], found)
            found = replace(
                interval(found), sources=interval(found).sources | items.sources | at.sources
            )
        if kind.column(column).scalar == "bool":
            return found
        return replace(found, is_truth=False) if isinstance(found, Interval) else found + 0

    def _as_items(self, rows: Rows, column: str = "") -> Items:
        return Items(tuple(rows.cell(at, column) for at in range(len(rows))), (None,) * len(rows))

    def _list(self, expr: t.Expr) -> Any:
        match expr:
            case t.Zeros(size):
                count = self.value(size)
                if type(count) in EXACT and count <= _LONGEST_LIST:
                    return Items((0,) * int(count), (None,) * int(count))
                return Items(any_item=0, sources=interval(count).sources)
            case t.Append(item, sequence):
                items, added = self.value(sequence), self.value(item)
                if items.any_item is not None:
                    return replace(items, any_item=N.hull(items.any_item, added))
                counters = {
                    k: self.state[self._counter_of[k]] for k in self._loops if k in self._counter_of
                }
                origins = (*items.origins, Origin(item, self._statement, counters))
                return replace(items, values=(*items.values, added), origins=origins)
            case t.Stored(name, index, value):
                items, at, new = self.state[name], self.value(index), self.value(value)
                if items.any_item is not None:
                    return replace(items, any_item=N.hull(items.any_item, new))
                values = list(items.values)
                places = [int(at)] if type(at) in EXACT else range(len(values))
                for place in (place for place in places if 0 <= place < len(values)):
                    values[place] = N.select(N.apply("=", at, place), new, values[place])
                return replace(items, values=tuple(values))
        return Items()


def _plus(old: Value, gain: Value, total: Total, place: Hashable = None) -> Value:
    """An accumulator after a pass over the rows. One that started at 0 is known as a total."""
    if not (type(old) in EXACT and old == 0):
        return N.apply("+", old, gain)
    conditions = total.conditions if place is None else total.conditions | {place}
    return replace(interval(gain), total=total._replace(conditions=conditions))


def _joined(test: Value, first: State, second: State) -> State:
    return {name: _either(test, value, second[name]) for name, value in first.items()}


def _either(test: Value, first: Any, second: Any) -> Any:
    if first is second or not isinstance(first, Items):
        return first if first is second else N.select(test, first, second)
    sources = first.sources | second.sources
    if first.any_item is None is second.any_item and len(first.values) == len(second.values):
        pairs = zip(first.values, second.values, strict=True)
        values = tuple(a if a is b else N.select(test, a, b) for a, b in pairs)
        return Items(values, first.origins, sources=sources)
    sources |= test.sources | interval(first.hull).sources | interval(second.hull).sources
    if np.all(test.low) or not np.any(test.high):
        return replace(first if np.all(test.low) else second, sources=sources)
    filled = [each.hull for each in (first, second) if each.values or each.any_item is not None]
    return Items(any_item=reduce(N.hull, filled), sources=sources)


def _covers(old: Any, new: Any) -> bool:
    if isinstance(old, Items):
        if (old.any_item is None) != (new.any_item is None) or old.sources != new.sources:
            return False
        pairs = zip((*old.values, old.hull), (*new.values, new.hull), strict=False)
        return all(a is b or _covers(a, b) for a, b in pairs)
    a, b = interval(old), interval(new)
    is_within = not np.any((b.low < a.low) | (b.high > a.high))
    return is_within and (a.sources, a.is_whole, a.is_truth) == (b.sources, b.is_whole, b.is_truth)


def _widened(old: Any, new: Any) -> Any:
    if isinstance(new, Items):
        if new.any_item is not None:
            return replace(new, any_item=_widened(old.hull, new.any_item))
        pairs = zip(old.values, new.values, strict=True)
        return replace(new, values=tuple(b if a is b else _widened(a, b) for a, b in pairs))
    a, b = interval(old), interval(new)
    low = np.where(b.low < a.low, np.where(b.low >= 0, 0.0, -np.inf), b.low)
    high = np.where(b.high > a.high, np.where(b.high <= 0, 0.0, np.inf), b.high)
    return replace(b, low=low, high=np.minimum(high, 1.0) if b.is_truth else high)
