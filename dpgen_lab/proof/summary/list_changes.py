"""The three ways in which a loop may change a list: the first two keep each slot's own term."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

from ...language import expression_type, walk
from ...language import tree as t
from ...language.accumulators import only_adds
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Term
from ..expressions import sort_of
from .carrying import Carrier, Part
from .run import Run
from .transcript import LoopSummary
from .values import PLACE, Items, at_index, either, role_of, within


class Change(Protocol):
    during: Items  # the list as any pass finds it

    def result(self, after: Items) -> Items:
        """The list once the loop is done, from the list as that pass leaves it."""


@dataclass(frozen=True)
class Sweep:
    """A counter that each pass moves by one, as the last thing that it does."""

    counter: str
    start: Term
    step: int


def change_of(
    name: str, code: t.While, run: Run, loop: LoopSummary, carrier: Carrier, sweep: Sweep | None
) -> Change:
    writes = _writes(name, code, run.program.output)
    if _only_grows(name, writes, code):
        return _Appended(name, run, loop)
    stores = [write for write in writes if isinstance(write, t.Stored)]
    keeps_shape = run.lists[name].present is T.TRUE and len(stores) == len(writes)
    if keeps_shape and sweep and all(store.index == t.Name(sweep.counter) for store in stores):
        return _Swept(name, run, loop, carrier, sweep)
    stores_flags = any(expression_type(s.value, run.types).scalar == "bool" for s in stores)
    is_added_to = keeps_shape and only_adds(code.body, name)
    return _Rewritten(name, run, loop, carrier, keeps_shape, stores_flags, is_added_to)


class _Appended:
    """The loop only appends to it. Each pass gets as many slots as it can fill."""

    def __init__(self, name: str, run: Run, loop: LoopSummary) -> None:
        self._name, self._run, self._loop = name, run, loop
        self._old, self.during = run.lists[name], Items()

    def result(self, after: Items) -> Items:
        return self._old.followed_by(self._of_all_passes(after))

    def _of_all_passes(self, added: Items) -> Items:
        run, loop, width = self._run, self._loop, _most(added.size)
        if width is None:
            sort = sort_of(run.types[self._name])
            return run.unknown_list((*added.terms, loop.count), self._name, sort)
        if added.size.value is None:
            added = replace(added, present=T.all_of((T.less(PLACE, added.size), added.present)))
        index = T.floor(T.scaled(PLACE, T.ONE.data / max(width, 1)))
        spread = Substitution({loop.index: index, PLACE: PLACE - T.scaled(index, width)})
        return added.mapped(T.scaled(loop.count, width), spread)


class _Swept:
    """Each pass writes only at the counter, so one pass alone decides what a slot holds."""

    def __init__(
        self, name: str, run: Run, loop: LoopSummary, carrier: Carrier, sweep: Sweep
    ) -> None:
        self._run, self._loop = run, loop
        self._old = run.lists[name]
        self._slot = sweep.start + T.scaled(loop.index, sweep.step)
        self._pass_of_slot = T.scaled(PLACE - sweep.start, sweep.step)
        sort, role = sort_of(run.types[name]), role_of((sweep.start,))
        value = carrier.assume(
            name, Part.VALUE, sort, lambda: self._written(run.lists[name].value), role
        )
        flag = carrier.assume(
            name, Part.FLAG, "Int", lambda: self._written(run.lists[name].is_flag), role
        )
        self.during = self._with(within(self._pass_of_slot, loop.index), value, flag)

    def result(self, after: Items) -> Items:
        claims, loop = self._run.claims, self._loop
        is_written = within(self._pass_of_slot, loop.count)
        if claims.holds("A loop writes every slot", is_written, [within(PLACE, self._old.size)]):
            is_written = T.TRUE
        by_slot = Substitution({loop.index: self._pass_of_slot})
        value, flag = (by_slot(self._written(term)) for term in (after.value, after.is_flag))
        return self._with(is_written, value, flag)

    def _written(self, term: Term) -> Term:
        return at_index(term, PLACE, self._slot)

    def _with(self, is_written: Term, value: Term, flag: Term) -> Items:
        old = self._old
        value, flag = either(is_written, value, old.value), either(is_written, flag, old.is_flag)
        return Items(old.size, T.TRUE, value, flag)


class _Rewritten:
    """Anything else: each part of the list that may change is carried."""

    def __init__(
        self,
        name: str,
        run: Run,
        loop: LoopSummary,
        carrier: Carrier,
        keeps_shape: bool,
        stores_flags: bool,
        is_added_to: bool,
    ) -> None:
        self._at_end = Substitution({loop.index: loop.count})
        size, present, _, flag = run.lists[name].terms
        if not keeps_shape:
            size = carrier.carry(name, Part.SIZE, "Int", lambda: run.lists[name].size)
            filled = carrier.carry(
                name, Part.PRESENT, "Int", lambda: T.indicator(run.lists[name].present)
            )
            size, present = T.maximum(size, T.ZERO), T.truth(filled)
        if not keeps_shape or stores_flags or flag is not T.ZERO:
            flag = carrier.carry(name, Part.FLAG, "Int", lambda: run.lists[name].is_flag)
        sort = sort_of(run.types[name])
        # What is added is carried apart from any noise that the list starts with.
        start = run.lists[name].value if is_added_to else T.ZERO
        added = carrier.carry(name, Part.VALUE, sort, lambda: run.lists[name].value - start)
        self.during = Items(size, present, start + added, flag)

    def result(self, after: Items) -> Items:
        return Items(*map(self._at_end, self.during.terms))


def _writes(name: str, code: t.While, output: str) -> list[t.Expr]:
    setting = (s for s in walk.statements(code.body) if isinstance(s, t.Assign | t.Return))
    return [s.value for s in setting if name == (s.target if isinstance(s, t.Assign) else output)]


def _only_grows(name: str, writes: list[t.Expr], code: t.While) -> bool:
    """Whether each mention of a list in a loop is the start of a longer value for it."""

    def start_of(expr: t.Expr) -> t.Expr:
        return start_of(expr.sequence) if isinstance(expr, t.Append) else expr

    mentions = sum(
        expr.sequence == name
        if isinstance(expr, t.Index | t.Length | t.Stored)
        else expr == t.Name(name)
        for expr in walk.expressions_in((code,))
    )
    return mentions == len(writes) and all(start_of(e) == t.Name(name) for e in writes)


def _most(size: Term) -> int | None:
    """A constant that a count of appends cannot pass."""
    if size.op == "ite":
        then, otherwise = map(_most, size.args[1:])
        return None if then is None or otherwise is None else max(then, otherwise)
    if size.op != "sum":
        return None if size.value is None else int(size.value)
    total = 0
    for monomial, coefficient in T.monomials(size):
        most = _most(monomial[0]) if len(monomial) == 1 else None if monomial else 1
        if most is None or coefficient < 0:
            return None
        total += int(coefficient) * most
    return total
