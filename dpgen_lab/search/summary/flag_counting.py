"""A loop that asks whether any item passes a test, as a count of those that do.

One row changes such a flag entirely, but the count only by one, so the count can take noise.
"""

from __future__ import annotations

from dataclasses import replace

from ...language import forms, variable_types, walk
from ...language import tree as t
from ...language.liveness import live_after, live_before
from ...language.loops import counting
from ...sketch.names import Names


class FlagCounter:
    def __init__(self, program: t.Program) -> None:
        self._types, self._names = variable_types(program), Names(program)
        self._live = live_after(program.body, {program.output})

    def block(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            counted = self._counted(statement) if isinstance(statement, t.While) else None
            if counted is None:
                result.append(walk.map_blocks(statement, self.block))
            else:
                is_for = isinstance(statement, t.While) and statement.is_for
                result.insert(len(result) - is_for, counted[0])
                result += counted[1:]
        return tuple(result)

    def _counted(self, loop: t.While) -> t.Block | None:
        """For a loop whose one effect is to set a flag, or to return a constant."""
        form = counting(loop, self._types)
        kept = live_before((loop,), self._live[loop.id]) | self._live[loop.id]
        effects = [
            s
            for s in walk.statements(loop.body)
            if isinstance(s, t.Return | t.While) or (isinstance(s, t.Assign) and s.target in kept)
            if not (form and isinstance(s, t.Assign) and s.target == form.counter)
        ]
        if form is None or len(effects) != 1 or form.counter in self._live[loop.id]:
            return None
        effect, flags = effects[0], walk.assigned_in((effects[0],))
        if not isinstance(effect, t.Assign | t.Return) or flags & walk.read_in(loop.body):
            return None
        only_stops = all(walk.names_in(part) <= flags for part in form.others)
        if not (isinstance(effect.value, t.Boolean | t.Number) and only_stops):
            return None
        # Going on to the end must not meet an error that stopping early would have missed.
        reads = (e for e in walk.expressions_in(loop.body) if walk.may_fail(e))
        if any(not _reads_own_item(e, form.counter, form.limit) for e in reads):
            return None
        count = t.Name(self._names.fresh("found"))

        def counted(statement: t.Statement) -> t.Statement:
            if statement is effect:
                return forms.update(count, "+", walk.constant(1), statement.span)
            return walk.map_blocks(statement, lambda block: tuple(map(counted, block)))

        guard = [part for part in walk.conjuncts(loop.test) if part not in form.others]
        is_found = t.Binary(">", count, walk.constant(0))
        # A flag that would have kept the loop from starting is left as it is.
        outcome = t.If(walk.conjunction([*form.others, is_found]), (effect,))
        whole = replace(loop, test=guard[0], body=tuple(map(counted, loop.body)))
        return t.Assign(count.name, walk.constant(0)), whole, outcome


def _reads_own_item(expr: t.Expr, counter: str, limit: t.Expr) -> bool:
    """Whether all that might fail here is a read of the list that the loop goes over."""
    if isinstance(expr, t.Index):
        return expr.index == t.Name(counter) and limit == t.Length(expr.sequence)
    blank = walk.map_children(
        expr, lambda child: child if isinstance(child, t.Number) else t.Name("")
    )
    return not walk.may_fail(blank)
