"""The totals of one loop, and which of them count the rows that another adds up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ....language import forms, walk
from ....language import tree as t
from ....language.accumulators import amount_added
from ....language.loops import for_loop
from ....logic import terms as T
from ....logic.terms import Term
from ...common.unparse import Unparser
from ..editing import NOWHERE, Editor
from .additions import Addition, Additions

_ZERO = walk.constant(0)


@dataclass(eq=False)
class Count:
    """A total that one statement adds 1 to or, with no `statement`, the number of passes."""

    value: t.Expr
    is_private: bool
    conditions: frozenset[Term]
    statement: t.Assign | None = None
    cell: Term | None = None


class LoopTotals:
    """Of a loop that holds no other: the totals that start at 0, and that it only adds to."""

    def __init__(self, editor: Editor, run: Additions, key: int, names: list[str]) -> None:
        self.editor, self.run, self.loop = editor, run, editor.places[key][-1]
        self.written, start = Unparser(run.claims.inputs).expr, run.starts[key]
        self.sizes = {name: items.size for name, items in start.lists.items()}
        starts = start.scalars | {name: items.value for name, items in start.lists.items()}
        made = [run.made[s.id] for s in walk.statements((self.loop,)) if s.id in run.made]
        self.additions = {
            name: own
            for name in names
            if starts[name] is T.ZERO and (own := [a for a in made if a.statement.target == name])
        }
        self.ones = [n for n, own in self.additions.items() if {a.amount for a in own} == {T.ONE}]
        single = (self.additions[name] for name in self.ones if len(self.additions[name]) == 1)
        counts = (
            Count(t.Name(a.statement.target), True, a.conditions, a.statement, a.cell)
            for (a,) in single
        )
        # The widest come first.
        self.counts = sorted(
            [*self._passes(), *counts], key=lambda c: (len(c.conditions), c.cell is not None)
        )

    def _passes(self) -> Iterator[Count]:
        """If that number is public, or is a length that has to be given noise anyway."""
        run, passes = self.run, self.run.passes.get(self.loop.id)
        if passes is None or (each := run.conditions.get(walk.inside(self.loop)[0].id)) is None:
            return
        if passes.is_public:
            yield Count(self.written(run.claims.never_negative(passes)), False, each)
            return
        changing = walk.assigned_in(self.editor.neighbours(self.loop)[1])
        lists = {
            key.partition(".")[0]: items for key, items in run.starts[self.loop.id].lists.items()
        }
        for name in (name for name in lists if name not in changing):
            if passes is run.indexing.length(lists[name]) and self.editor.readers_of(
                t.Length(name)
            ):
                yield Count(t.Length(name), True, each)
                return

    def is_within(self, name: str, count: Count) -> bool:
        """Whether each row that adds to a total is counted, in the same cell if there are cells."""
        own = self.additions[name]
        if count.statement and self.sizes.get(count.statement.target) not in (
            None,
            self.sizes.get(name),
        ):
            return False
        return all(count.conditions <= a.conditions and count.cell in (None, a.cell) for a in own)

    def add(self, addition: Addition, amount: t.Expr) -> None:
        """Has the statement add another amount."""
        self.editor.swap(addition.statement, _adding(addition.statement, amount))

    def restoring(self, name: str, parts: Sequence[tuple[Term, t.Expr]]) -> t.Block:
        """Adds multiples of other totals to one, cell by cell where they are lists."""
        lists = [e.name for _, e in parts if isinstance(e, t.Name) and e.name in self.sizes]
        cell, amounts = t.Name(self.editor.names.fresh("at") if lists else ""), []
        for factor, total in (part for part in parts if part[0] is not T.ZERO):
            if isinstance(total, t.Name) and total.name in lists:
                total = t.Index(total.name, cell)
            amounts.append(total if factor is T.ONE else t.Binary("*", self.written(factor), total))
        place = t.Index(name, cell) if name in self.sizes else t.Name(name)
        step = forms.update(place, "+", forms.joined("+", amounts, NOWHERE), NOWHERE)
        return for_loop(cell.name, _ZERO, t.Length(lists[0]), (step,)) if lists else (step,)


def write_filters_as_ifs(editor: Editor, key: int) -> None:
    """In the loop with this id, `n += c ? 1 : 0` and whatever else is added under that test."""
    body, filters = list(walk.statements((editor.places[key][-1],))), {}
    for statement in (s for s in body if isinstance(s, t.Assign)):
        match amount_added(statement):
            case t.Conditional(test, then, otherwise) if _ZERO in (then, otherwise):
                test, amount = (test, then) if otherwise == _ZERO else (negated(test), otherwise)
                filters[statement] = test, amount
    tests = {test for test, amount in filters.values() if amount == walk.constant(1)}
    tests |= {statement.test for statement in body if isinstance(statement, t.If)}
    for statement, (test, amount) in filters.items():
        if test in tests:
            editor.swap(statement, t.If(test, (_adding(statement, amount),), span=statement.span))


def negated(test: t.Expr) -> t.Expr:
    return test.operand if isinstance(test, t.Unary) else t.Unary("not", test)


def _adding(statement: t.Assign, amount: t.Expr) -> t.Assign:
    value, place = statement.value, t.Name(statement.target)
    cell = t.Index(value.sequence, value.index) if isinstance(value, t.Stored) else place
    return replace(forms.update(cell, "+", amount, statement.span), id=statement.id)
