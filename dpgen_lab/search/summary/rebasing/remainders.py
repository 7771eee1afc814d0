"""A count that leaves out the rows that narrower counts hold, so that they share one budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from ....language import forms, walk
from ....language import tree as t
from ....logic import terms as T
from ..editing import NOWHERE, replaced
from .additions import Addition, happens
from .totals import Count, LoopTotals, negated


class Remainders:
    def __init__(self, totals: LoopTotals) -> None:
        self._totals, self._editor = totals, totals.editor
        self._moved: list[t.Statement] = []  # copies of a length, which must wait for its count
        found = ((count, self._parts_of(count)) for count in totals.counts if count.is_private)
        self._wholes = [
            (c, parts) for c, parts in found if parts and (c.statement or self._make(c))
        ]

    def apply(self) -> t.Block:
        """Edits the loop, and gives the statements that restore the counts, the narrowest first."""
        blocks = [self._leave_out(count, parts) for count, parts in self._wholes]
        return *(statement for block in reversed(blocks) for statement in block), *self._moved

    def _parts_of(self, count: Count) -> list[Addition]:
        """Additions to narrower counts, of which each row of this one makes at most one."""
        totals, parts = self._totals, list[Addition]()
        wider = [c.value for c in totals.counts[: totals.counts.index(count) + 1]]
        for name in sorted(totals.ones, key=lambda n: len(totals.additions[n][0].conditions)):
            if t.Name(name) not in wider and totals.is_within(name, count):
                both = [*parts, *totals.additions[name]]
                is_apart = (
                    totals.run.holds(
                        T.negation(T.any_of(map(happens, both[:n]))), both[n].conditions
                    )
                    for n in range(len(parts), len(both))
                )
                parts = both if all(is_apart) else parts
        return parts

    def _make(self, count: Count) -> bool:
        """Has the loop count a length, unless that is wanted sooner."""
        editor, loop = self._editor, self._totals.loop
        before, after = editor.neighbours(loop)
        later, readers = {s.id for s in walk.statements(after)}, editor.readers_of(count.value)
        early = [reader for reader in readers if reader.id not in later]
        for reader in early:
            if reader not in before or walk.expression_of(reader) != count.value:
                return False
            between = (*before[before.index(reader) + 1 :], loop)
            if walk.assigned_in((reader,)) & walk.mentioned_in(between):
                return False
        size = t.Name(editor.names.fresh("size"))
        for reader in readers:
            changed = replaced(editor.places[reader.id][-1], count.value, size)
            editor.swap(reader, *[changed] * (reader.id in later))
            self._moved += [changed] * (reader.id not in later)
        last, step = walk.inside(loop)[-1], forms.update(size, "+", walk.constant(1), NOWHERE)
        editor.put(loop, before=(t.Assign(size.name, walk.constant(0)),))
        editor.put(last, before=(step,))
        count.value, count.statement = size, replace(step, id=editor.neighbours(last)[0][-1].id)
        return True

    def _leave_out(self, count: Count, parts: list[Addition]) -> t.Block:
        editor, own = self._editor, count.statement
        assert own is not None
        if not self._totals.run.holds(T.any_of(map(happens, parts)), count.conditions):
            if (found := self._tests_after(own, [part.statement for part in parts])) is None:
                return ()
            last, (mine, *theirs) = found
            guard = walk.conjunction([*mine, *(negated(walk.conjunction(c)) for c in theirs)])
            rest = (replace(own, id=0),)
            if isinstance(last, t.If) and guard == negated(last.test):
                editor.swap(last, replace(last, otherwise=(*last.otherwise, *rest)))
            else:
                editor.put(last, after=(t.If(guard, rest, span=own.span),))
        editor.remove(own)
        names = map(t.Name, dict.fromkeys(part.statement.target for part in parts))
        return tuple(s for n in names for s in self._totals.restoring(own.target, [(T.ONE, n)]))

    def _tests_after(
        self, own: t.Assign, parts: Sequence[t.Statement]
    ) -> tuple[t.Statement, list[list[t.Expr]]] | None:
        """The statement that they all come by, and the tests that then say if each one was run."""
        editor, members = self._editor, [own, *parts]
        chains = [editor.places[member.id] for member in members]
        turns = [[(a, _is_in_then(a, b)) for a, b in pairwise(chain)] for chain in chains]
        ways = ({(outer.id, way) for outer, way in row} for row in zip(*turns, strict=False))
        depth = len(list(takewhile(lambda row: len(row) == 1, ways)))
        can_go_sooner = len(chains[0]) == depth + 1 and not isinstance(own.value, t.Stored)
        tops = (chain[depth] for chain in chains[can_go_sooner:])
        last = max(tops, key=lambda top: len(editor.neighbours(top)[0]))
        run = list(walk.statements((*editor.neighbours(last)[0], last)))
        position, tests = {statement.id: n for n, statement in enumerate(run)}, []
        for member, way_in in zip(members, turns, strict=True):
            read: list[tuple[t.Statement, t.Expr]] = [
                (s, s.test if way else negated(s.test))
                for s, way in way_in[depth:]
                if isinstance(s, t.If)
            ]
            tests.append([test for _, test in read])
            if isinstance(value := walk.expression_of(member), t.Stored):
                read.append((member, value.index))
            if any(
                walk.names_in(e) & walk.assigned_in(tuple(run[position[s.id] :])) for s, e in read
            ):
                return None
        return last, tests


def _is_in_then(outer: t.Statement, inner: t.Statement) -> bool:
    return not isinstance(outer, t.If) or any(each.id == inner.id for each in outer.then)
