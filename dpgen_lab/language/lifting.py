"""Lifts each loop whose iterations do not depend on one another into an aggregate.

The prover, the search and the runtime all read the aggregate, so this is trusted.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from itertools import count

from . import tree as t
from . import walk
from .accumulators import amount_added, only_adds
from .builtins import OPERATIONS
from .inference import expression_type, variable_types
from .liveness import live_after, live_before
from .loops import counting

ALWAYS = t.Boolean(True)
_MARK = "@"  # in the name of every step, and of nothing else
_ZERO = walk.constant(0)
_MOST_UNROLLED = 64  # iterations of all the loops inside one row's work
_LARGEST_COPY = 24  # nodes of a value that is the same for every row, and so needs no name

_Sums = dict[str, t.Contribution]  # what a block adds to each scalar, in all


class _NotIndependent(Exception):
    pass


def aggregates(program: t.Program, *, with_coins: bool = False) -> dict[int, t.Aggregate]:
    """By the id of its loop, each aggregate over all the rows of a private input."""
    return {
        key: found
        for key, found in independent_loops(program, with_coins=with_coins).items()
        if found.source
    }


def independent_loops(program: t.Program, *, with_coins: bool = False) -> dict[int, t.Aggregate]:
    """By id, every loop of a numbered program that can be lifted, whatever it counts over."""
    types, live = variable_types(program), live_after(program.body, {program.output})
    private = {parameter.name for parameter in program.parameters if parameter.private}
    from_zero, lifted = set(_loops_from_zero(program.body)), {}
    for loop in (each for each in walk.statements(program.body) if isinstance(each, t.While)):
        try:
            found = _lifted(loop, types, live_before((loop,), live[loop.id]))
        except _NotIndependent:
            continue
        source = found.stop.sequence if isinstance(found.stop, t.Length) else ""
        is_whole = source in private and (loop.id, found.counter) in from_zero
        if is_whole and not found.appends and _reads_only_its_row(loop, found.counter, source):
            found = replace(found, source=source)
        if with_coins or not found.coins:
            lifted[loop.id] = found
    return lifted


def is_invariant(expr: t.Expr, aggregate: t.Aggregate) -> bool:
    """Whether a part of an aggregate has one value for all the rows."""
    return not _varies(expr, aggregate.counter)


def expressions_of(aggregate: t.Aggregate) -> Iterator[t.Expr]:
    for step in aggregate.steps:
        yield from (step.guard, step.value)
    for each in (*aggregate.contributions, *aggregate.appends):
        yield from filter(None, (each.guard, each.reached, each.key, each.amount))


def without_marks(text: str) -> str:
    """With each step called by the name of the variable that it is one value of."""
    return re.sub(rf"{_MARK}\d+", "", text)


def _varies(expr: t.Expr, counter: str) -> bool:
    return any(name == counter or _MARK in name for name in _scalars_in(expr))


def _scalars_in(expr: t.Expr) -> set[str]:
    return {part.name for part in walk.subexpressions(expr) if isinstance(part, t.Name)}


def _lifted(loop: t.While, types: Mapping[str, t.Type], carried: Set[str]) -> t.Aggregate:
    form = counting(loop, types)
    if form is None or form.step != 1 or form.others or loop.budgeted:
        raise _NotIndependent
    at = next(k for k, each in enumerate(loop.body) if form.counter in walk.assigned_in((each,)))
    before, step, after = loop.body[:at], loop.body[at], loop.body[at + 1 :]
    if not isinstance(step, t.Assign) or form.counter in walk.read_in(after):
        raise _NotIndependent
    body = before + after
    kept = {name for name in walk.assigned_in(body) if name in carried or types[name].is_list}
    if not all(_is_accumulator(name, body, types[name]) for name in kept):
        raise _NotIndependent
    stop = form.limit
    if form.is_inclusive:
        stop = t.Binary("+", t.Call("floor", (stop,)), walk.constant(1))
    row = _Row(form.counter, kept, types)
    sums = row.block(body, ALWAYS)
    contributions, appends = (*sums.values(), *row.stores), tuple(row.appends)
    steps = _needed(row.steps, (*contributions, *appends))
    return t.Aggregate(
        form.counter,
        stop,
        steps,
        contributions,
        appends,
        coins=tuple(row.coins),
        span=loop.span,
        id=loop.id,
    )


def _is_accumulator(name: str, body: t.Block, kind: t.Type) -> bool:
    """Whether a body only adds to a variable, or appends to it once, and never reads it."""
    if only_adds(body, name):
        return kind.scalar != "bool"
    mentions = [s for s in walk.statements(body) if name in _mentioned_by(s)]
    match mentions:
        case [t.Assign(target, t.Append(item, t.Name(extended)))]:
            return target == extended == name and name not in walk.names_in(item)
    return False


def _mentioned_by(statement: t.Statement) -> set[str]:
    return walk.mentioned_in((walk.map_blocks(statement, lambda _: ()),))


class _Row:
    """Goes through a loop's body once, and names each value that a row works out."""

    def __init__(self, counter: str, accumulators: Set[str], types: Mapping[str, t.Type]) -> None:
        self._counter, self._accumulators, self._types = counter, accumulators, dict(types)
        self._values: dict[str, t.Expr] = {}  # of the temporaries
        self._numbers, self._unrolled = count(1), count(1)
        self.steps: list[t.Step] = []
        self.coins: list[t.Draw] = []
        self.stores: list[t.Contribution] = []
        self.appends: list[t.Contribution] = []

    def block(self, block: t.Block, guard: t.Expr) -> _Sums:
        sums: _Sums = {}
        for statement in block:
            self._extend(sums, self._statement(statement, guard), guard)
        return sums

    def _statement(self, statement: t.Statement, guard: t.Expr) -> _Sums:
        match statement:
            case t.Skip():
                return {}
            case t.If():
                return self._branch(statement, guard)
            case t.While():
                return self._unroll(statement, guard)
            case t.Draw() if statement.is_coin and guard == ALWAYS:
                return self._toss(statement)
            case t.Assign(target) if target in self._accumulators:
                return self._accumulate(statement, guard)
            case t.Assign(target, value):
                self._values[target] = self._named(target, self._read(value), guard, statement)
                return {}
        raise _NotIndependent

    def _toss(self, coin: t.Draw) -> _Sums:
        chance = self._read(coin.scale)
        if _varies(chance, self._counter) or any(each.id == coin.id for each in self.coins):
            raise _NotIndependent
        name = f"{coin.target}{_MARK}{next(self._numbers)}"
        self._types[name], self._values[coin.target] = t.Type("bool"), t.Name(name)
        self.coins.append(replace(coin, target=name, scale=chance))
        return {}

    def _read(self, expr: t.Expr) -> t.Expr:
        return walk.substituted(expr, self._values)

    def _named(self, stem: str, value: t.Expr, guard: t.Expr, place: t.Node) -> t.Expr:
        """What stands for a value from here on."""
        match value:
            case t.Binary("+" | "-" as op, t.Number(left), t.Number(right)):
                return walk.constant(OPERATIONS[op](left, right))
            case t.Name():
                return value
        is_short = sum(1 for _ in walk.subexpressions(value)) <= _LARGEST_COPY
        is_copied = is_short and not _varies(value, self._counter)
        if is_copied and not walk.may_fail(value):
            return value
        name = f"{stem}{_MARK}{next(self._numbers)}"
        self._types[name] = expression_type(value, self._types)
        self.steps.append(t.Step(name, value, guard, self._types[name], span=place.span))
        return value if is_copied else t.Name(name)

    def _narrowed(self, guard: t.Expr, test: t.Expr, place: t.Node) -> t.Expr:
        both = test if guard == ALWAYS else t.Binary("and", guard, test)
        return self._named("holds", both, ALWAYS, place)

    def _accumulate(self, statement: t.Assign, guard: t.Expr) -> _Sums:
        target, value, span = statement.target, statement.value, statement.span
        if isinstance(value, t.Append):
            if any(each.target == target for each in self.appends):
                raise _NotIndependent
            item = self._named("item", self._read(value.item), guard, statement)
            self.appends.append(t.Contribution(target, item, guard, span=span))
            return {}
        key = None
        if isinstance(value, t.Stored):
            key = self._named("key", self._read(value.index), guard, statement)
        amount, narrowed = self._read(amount_added(statement) or _ZERO), guard
        while isinstance(amount, t.Conditional) and _ZERO in (amount.then, amount.otherwise):
            is_then = amount.otherwise == _ZERO
            test = amount.test if is_then else t.Unary("not", amount.test)
            narrowed = self._narrowed(narrowed, test, statement)
            amount = amount.then if is_then else amount.otherwise
        amount = self._named("amount", amount, narrowed, statement)
        if key is None:
            return {target: t.Contribution(target, amount, narrowed, span=span)}
        self.stores.append(t.Contribution(target, amount, narrowed, key, guard, span=span))
        return {}

    def _branch(self, statement: t.If, guard: t.Expr) -> _Sums:
        holds = self._narrowed(guard, self._read(statement.test), statement)
        fails = self._narrowed(guard, t.Unary("not", holds), statement)
        before = self._values
        self._values = dict(before)
        then, then_values = self.block(statement.then, holds), self._values
        self._values = dict(before)
        otherwise = self.block(statement.otherwise, fails)

        def either(stem: str, first: t.Expr, second: t.Expr) -> t.Expr:
            value = first if first == second else t.Conditional(holds, first, second)
            return self._named(stem, value, guard, statement)

        # A temporary that only one arm sets is read only where that arm was taken.
        for name, value in then_values.items():
            other = self._values.get(name, value)
            self._values[name] = value if other == value else either(name, value, other)
        sums = then | otherwise
        for name in (name for name in then if name in otherwise):
            amounts = _under(then[name], holds), _under(otherwise[name], fails)
            sums[name] = replace(then[name], amount=either("amount", *amounts), guard=guard)
        return sums

    def _unroll(self, loop: t.While, guard: t.Expr) -> _Sums:
        sums: _Sums = {}
        while True:
            match self._read(loop.test):
                case t.Binary(op, t.Number(left), t.Number(right)) if op in t.COMPARISONS:
                    if not OPERATIONS[op](left, right):
                        return sums
                case _:
                    raise _NotIndependent
            if loop.budgeted or next(self._unrolled) > _MOST_UNROLLED:
                raise _NotIndependent
            self._extend(sums, self.block(loop.body, guard), guard)

    def _extend(self, sums: _Sums, more: _Sums, guard: t.Expr) -> None:
        for name, new in more.items():
            if (old := sums.get(name)) is not None:
                shared = old.guard if old.guard == new.guard else guard
                both = t.Binary("+", _under(old, shared), _under(new, shared))
                new = replace(old, amount=self._named("amount", both, shared, new), guard=shared)
            sums[name] = new


def _under(added: t.Contribution, guard: t.Expr) -> t.Expr:
    """What is added, where a guard holds that may be wider than its own."""
    return added.amount if added.guard == guard else t.Conditional(added.guard, added.amount, _ZERO)


def _needed(steps: list[t.Step], results: tuple[t.Contribution, ...]) -> tuple[t.Step, ...]:
    """The steps that a result reads, and those that may stop the run."""
    parts = (part for r in results for part in (r.amount, r.guard, r.key, r.reached) if part)
    wanted, kept = set[str]().union(*map(_scalars_in, parts)), []
    for step in reversed(steps):
        if step.name in wanted or walk.may_fail(step.value):
            wanted |= _scalars_in(step.value) | _scalars_in(step.guard)
            kept.append(step)
    return tuple(reversed(kept))


def _loops_from_zero(block: t.Block) -> Iterator[tuple[int, str]]:
    """Each loop's id, with each variable that its own block has just set to 0."""
    zero: set[str] = set()
    for statement in block:
        if isinstance(statement, t.While):
            yield from ((statement.id, name) for name in zero)
            yield from _loops_from_zero(statement.body)
        elif isinstance(statement, t.If):
            yield from _loops_from_zero(statement.then)
            yield from _loops_from_zero(statement.otherwise)
        zero -= walk.assigned_in((statement,))
        if isinstance(statement, t.Assign) and statement.value == _ZERO:
            zero.add(statement.target)


def _reads_only_its_row(loop: t.While, counter: str, source: str) -> bool:
    """The source is read at the counter alone, and the counter is used for nothing else."""
    body = tuple(each for each in loop.body if counter not in walk.assigned_in((each,)))
    nodes = list(walk.expressions_in(body))
    indices = [e.index for e in nodes if isinstance(e, t.Index) and e.sequence == source]
    return indices == [t.Name(counter)] * nodes.count(t.Name(counter))
