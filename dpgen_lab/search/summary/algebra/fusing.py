"""A list that is filled row by row is the rows themselves, filtered and mapped.

So a loop over it is a loop over the rows, and its length is a count.
"""

from __future__ import annotations

from dataclasses import replace

from ....language import expression_type, forms, variable_types, walk
from ....language import tree as t
from ....language.lifting import ALWAYS, independent_loops
from ....language.liveness import live_after, live_before
from ....sketch.names import Names
from ..editing import renamed, swapped, trimmed

_ZERO = walk.constant(0)


class _StillNeeded(Exception):
    """The list is used in some other way."""


def without_lists_of_rows(program: t.Program) -> t.Program:
    private = {parameter.name for parameter in program.parameters if parameter.private}
    lifted = independent_loops(program)
    for position, loop in enumerate(program.body):
        filling = lifted.get(loop.id)
        if filling is None or not (filling.appends and walk.names_in(filling.stop) <= private):
            continue
        for guard in dict.fromkeys(each.guard for each in filling.appends):
            lists = {each.target for each in filling.appends if each.guard == guard}
            try:
                body = _Fusion(program, position, filling, lists, guard == ALWAYS).body()
            except _StillNeeded:
                continue
            return without_lists_of_rows(replace(program, body=walk.numbered(body)))
    return program


def with_one_append(program: t.Program) -> t.Block:
    """Where both arms of an `if` in a loop end by appending to one list, that is done after it."""
    names, types, items = Names(program), variable_types(program), dict[str, t.Name]()

    def are_numbers(*values: t.Expr) -> bool:
        """A list may mix them with truth values, but a variable may not."""
        own = (value for value in values if value not in items.values())
        return all(expression_type(value, types).scalar != "bool" for value in own)

    def merged(statement: t.Statement) -> t.Block:
        match statement:
            case t.If(
                _,
                (*then, t.Assign(name, t.Append(first, t.Name(old))) as last),
                (*otherwise, t.Assign(other, t.Append(second, t.Name(older)))),
            ) if name == old == other == older != program.output and are_numbers(first, second):
                item = items[name] = items.get(name) or t.Name(names.fresh("item"))
                arms = [
                    (*arm, *[t.Assign(item.name, value, span=last.span)] * (value != item))
                    for arm, value in ((then, first), (otherwise, second))
                ]
                append = replace(last, value=t.Append(item, t.Name(name)))
                return replace(statement, then=arms[0], otherwise=arms[1]), append
        return (statement,)

    return walk.map_statements(program.body, merged)


class _Fusion:
    """`lists` get an item each from the same rows, in the loop at `position` of the body."""

    def __init__(
        self, program: t.Program, position: int, filling: t.Aggregate, lists: set[str], is_all: bool
    ) -> None:
        self._program, self._filling, self._lists, self._is_all = program, filling, lists, is_all
        self._before, loop, self._after = (
            program.body[:position],
            program.body[position],
            program.body[position + 1 :],
        )
        assert isinstance(loop, t.While)
        self._loop, self._names = loop, Names(program)
        self._count = t.Name(self._names.fresh(f"{min(lists)}_count"))
        appends = (s for s in walk.statements(loop.body) if getattr(s, "target", "") in lists)
        self._last = list(appends)[-1]
        self._live = live_after(program.body, {program.output})

    def body(self) -> t.Block:
        lists, loop, counter = self._lists, self._loop, self._filling.counter
        starts = [s for s in self._before if lists & walk.mentioned_in((s,))]
        are_empty = all(walk.expression_of(start) == t.EmptyList() for start in starts)
        opening = next((s for s in self._before[::-1] if counter in walk.assigned_in((s,))), None)
        shared = live_before((loop,), frozenset()) - walk.assigned_in(loop.body)
        if not are_empty or self._program.output in lists or opening != t.Assign(counter, _ZERO):
            raise _StillNeeded
        if (lists | shared) & walk.assigned_in(self._after) or counter in self._live[loop.id]:
            raise _StillNeeded
        after = walk.map_statements(self._reading(self._after), self._with_count)
        if lists & walk.mentioned_in(after):
            raise _StillNeeded
        counted = (forms.update(self._count, "+", walk.constant(1), self._last.span),)
        wanted = live_before(after, {self._program.output})
        first = t.Assign(self._count.name, _ZERO), opening, self._filled_with(counted, {})
        rest = (s for s in self._before if s not in starts and s is not opening)
        return *rest, *trimmed(first, wanted), *after

    def _filled_with(self, block: t.Block, items: dict[str, str]) -> t.While:
        """The loop, with a block in place of its appends. `items` says where each one's goes."""

        def edit(statement: t.Statement) -> t.Block:
            match statement:
                case t.Assign(name, t.Append(item)) if name in self._lists:
                    own = (
                        [t.Assign(items[name], item, span=statement.span)] if name in items else []
                    )
                    return (*own, *(block if statement.id == self._last.id else ()))
            return (statement,)

        return replace(self._loop, body=walk.map_statements(self._loop.body, edit))

    def _reading(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            match statement:
                case t.While(t.Binary("<", t.Name(counter), t.Length(name))) if name in self._lists:
                    starts = [n for n, s in enumerate(result) if counter in walk.mentioned_in((s,))]
                    if not starts or result.pop(starts[-1]) != t.Assign(counter, _ZERO):
                        raise _StillNeeded
                    result += self._over_rows(statement, counter)
                case _:
                    result.append(walk.map_blocks(statement, self._reading))
        return tuple(result)

    def _over_rows(self, reader: t.While, counter: str) -> t.Block:
        step = t.Assign(counter, t.Binary("+", t.Name(counter), walk.constant(1)))
        if reader.body[-1] != step or counter in self._live[reader.id]:
            raise _StillNeeded
        own = {name: self._names.fresh(name) for name in sorted(walk.assigned_in(self._loop.body))}
        items = {name: own.pop(name) for name in self._lists}
        row = t.Name(own[self._filling.counter])

        def item(expr: t.Expr) -> t.Expr | None:
            match expr:
                case t.Index(name, t.Name(index)) if name in items and index == counter:
                    return t.Name(items[name])
            return row if self._is_all and expr == t.Name(counter) else None

        work = walk.map_statements(reader.body[:-1], lambda each: (swapped(each, item),))
        if counter in walk.mentioned_in(work):
            raise _StillNeeded
        place = t.Assign(next(iter(items.values())), _ZERO, id=-1)
        wanted = {*items.values(), self._filling.counter}
        # Whatever else the first loop adds up is not to be added again.
        marked = trimmed((self._filled_with((_kept(place, items),), items),), wanted)
        (loop,) = walk.map_statements(renamed(marked, own), lambda s: work if s.id == -1 else (s,))
        return t.Assign(row.name, _ZERO, span=reader.span), replace(loop, span=reader.span)

    def _with_count(self, statement: t.Statement) -> t.Block:
        length = self._filling.stop if self._is_all else self._count

        def counted(expr: t.Expr) -> t.Expr | None:
            return length if isinstance(expr, t.Length) and expr.sequence in self._lists else None

        return (swapped(statement, counted),)


def _kept(place: t.Assign, items: dict[str, str]) -> t.Assign:
    """A statement that reads every item, so that trimming keeps it and them."""
    reads = [t.Name(name) for name in items.values()]
    return replace(place, value=forms.joined("+", reads, t.Span()))
