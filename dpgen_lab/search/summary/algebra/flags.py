"""A loop that asks whether any item passes a test, as a number that can take noise.

One row changes such a flag entirely, but a count of those that pass only by one. An item that moves
a little moves the widest margin as little.
"""

from __future__ import annotations

from dataclasses import replace

from ....language import forms, variable_types, walk
from ....language import tree as t
from ....language.liveness import live_after, live_before
from ....language.loops import counting, for_loop
from ....sketch.names import Names

_ZERO, _ONE = walk.constant(0), walk.constant(1)


class FlagCounter:
    def __init__(self, program: t.Program) -> None:
        self._types, self._names = variable_types(program), Names(program)
        self._live = live_after(program.body, {program.output})

    def block(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            if isinstance(statement, t.While) and (found := self._rewritten(statement)):
                start = len(result) - statement.is_for
                result[start:start] = found[0]
                result += found[1]
            else:
                result.append(walk.map_blocks(statement, self.block))
        return tuple(result)

    def _rewritten(self, loop: t.While) -> tuple[t.Block, t.Block] | None:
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
        if not isinstance(effect, t.Assign | t.Return):
            return None
        value = effect.value.value if isinstance(effect.value, t.Stored) else effect.value
        reads = [e for e in walk.expressions_in(loop.body) if e is not effect.value]
        only_stops = all(walk.names_in(part) <= flags for part in form.others)
        is_read = any(_name_of(e) in flags for e in reads)
        if is_read or not (isinstance(value, t.Boolean | t.Number) and only_stops):
            return None
        # Going on to the end must not meet an error that stopping early would have missed.
        if any(
            walk.may_fail(e) and not _reads_own_item(e, form.counter, form.limit) for e in reads
        ):
            return None
        guard = next(part for part in walk.conjuncts(loop.test) if part not in form.others)
        # A flag that would have kept the loop from starting is left as it is.
        return self._measured(replace(loop, test=guard), effect, form.others)

    def _measured(
        self, loop: t.While, effect: t.Assign | t.Return, others: tuple[t.Expr, ...]
    ) -> tuple[t.Block, t.Block] | None:
        """What goes before the loop, and what takes its place."""
        found, flags = self._names.fresh("found"), effect.value
        if not isinstance(flags, t.Stored):
            step = forms.update(t.Name(found), "+", _ONE, effect.span)
            test = walk.conjunction([*others, t.Binary(">", t.Name(found), _ZERO)])
            return (t.Assign(found, _ZERO),), (_swapped(loop, effect, step), t.If(test, (effect,)))
        if others:
            return None
        at, size = t.Name(self._names.fresh("at")), t.Length(flags.sequence)
        step = forms.update(t.Index(found, flags.index), "+", _ONE, effect.span)
        each = t.If(
            t.Binary(">", t.Index(found, at), _ZERO),
            (forms.store(flags.sequence, at, flags.value, effect.span),),
        )
        after = for_loop(at.name, _ZERO, size, (each,))
        return (t.Assign(found, t.Zeros(size)),), (_swapped(loop, effect, step), *after)


class MarginKeeper(FlagCounter):
    def _measured(
        self, loop: t.While, effect: t.Assign | t.Return, others: tuple[t.Expr, ...]
    ) -> tuple[t.Block, t.Block] | None:
        test = next((s for s in loop.body if isinstance(s, t.If) and s.then == (effect,)), None)
        if test is None or test.otherwise or isinstance(effect.value, t.Stored):
            return None
        if not isinstance(asked := test.test, t.Binary) or asked.op not in ("<", "<=", ">", ">="):
            return None
        margin, has_any = (t.Name(self._names.fresh(name)) for name in ("margin", "has_any"))
        sides = (asked.left, asked.right)[:: 1 if ">" in asked.op else -1]
        own = t.Binary("-", *sides)
        is_widest = t.Binary("or", t.Unary("not", has_any), t.Binary(">", own, margin))
        steps = (
            t.If(is_widest, (t.Assign(margin.name, own),)),
            t.Assign(has_any.name, t.Boolean(True)),
        )
        passes = t.Binary(">=" if "=" in asked.op else ">", margin, _ZERO)
        outcome = t.If(walk.conjunction([*others, has_any, passes]), (effect,))
        start = t.Assign(margin.name, _ZERO), t.Assign(has_any.name, t.Boolean(False))
        return start, (_swapped(loop, test, *steps), outcome)


def _swapped(loop: t.While, old: t.Statement, *new: t.Statement) -> t.While:
    body = walk.map_statements(loop.body, lambda each: new if each.id == old.id else (each,))
    return replace(loop, body=body)


def _name_of(expr: t.Expr) -> str:
    match expr:
        case t.Name(name) | t.Index(name):
            return name
    return ""


def _reads_own_item(expr: t.Expr, counter: str, limit: t.Expr) -> bool:
    """Whether all that might fail here is a read of the list that the loop goes over."""
    if isinstance(expr, t.Index):
        return expr.index == t.Name(counter) and limit == t.Length(expr.sequence)
    blank = walk.map_children(
        expr, lambda child: child if isinstance(child, t.Number) else t.Name("")
    )
    return not walk.may_fail(blank)
