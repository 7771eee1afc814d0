"""Grouping by a `text` column, whose keys are not declared.

`keys(t.job)` is lowered to a hidden public int K, and a text cell is a position below K. A proof
holds for every K, and so for a list of keys that takes in those of both neighbours. A release knows
only the keys that are present. The rules here make that the same thing: a key that no row has does
nothing, and the output tells of a key's position only where `publish` replaces it by the key.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from . import tree as t
from . import walk
from .errors import SourceError
from .guarantees import delta_of
from .liveness import live_after
from .loops import for_loop
from .printer import format_expression

KEY_COUNT = t.Name(f"{t.HIDDEN}keys")  # `with_keys` adds the column to this name
_TYPICAL_COUNT = Fraction(5)
_ZERO = walk.constant(0)


@dataclass(frozen=True)
class KeyLoop:
    """`for k in keys(...)`: some draws, and then `if (counts[k] > 0 ...) then ...`."""

    count: str  # the name of K
    lists: frozenset[str]  # that have an element for each key
    loop: t.While
    key: t.Name
    branch: t.If
    appends: tuple[t.Assign, ...]  # which lie in one block, and give the key and then its values

    @property
    def items(self) -> list[t.Expr]:
        return [item for each in self.appends for item in _appended(each)[1]]


def text_column(program: t.Program) -> tuple[t.Parameter, t.Column] | None:
    found = [(p, column) for p in program.given for column in p.type.columns if column.is_text]
    if len(found) > 1 or (found and not found[0][0].private):
        message = "A program can have only one `text` column, and it must be in a private table."
        raise SourceError.at(found[-1][0].span, message)
    return found[0] if found else None


def key_count(program: t.Program) -> str | None:
    """The name of the hidden parameter, if the program has one."""
    return next((p.name for p in program.parameters if p.name.startswith(KEY_COUNT.name)), None)


def with_keys(program: t.Program) -> t.Program:
    """With the hidden parameter, if there is a text column. Raises SourceError on a broken rule."""
    if (found := text_column(program)) is None:
        return program
    table, column = found
    if delta_of(program) is None:
        message = (
            f"The keys of `{column.name}` are not declared, so publishing one could give away the "
            "only person who has it. Either list the categories, or use the bound "
            "`(epsilon, delta)`, under which rare keys are left out."
        )
        raise SourceError.at(table.span, message)
    count = t.Name(
        f"{KEY_COUNT.name}({format_expression(t.Index(table.name, t.Name(''), column.name))})"
    )

    def named(expr: t.Expr) -> t.Expr:
        is_count = isinstance(expr, t.Name) and expr.name.startswith(KEY_COUNT.name)
        return replace(count, span=expr.span) if is_count else walk.map_children(expr, named)

    program = replace(
        program, body=walk.map_statements(program.body, lambda s: (walk.map_expression(s, named),))
    )
    if key_count(program) is None:
        program = replace(
            program,
            parameters=(*program.parameters, t.Parameter(count.name, t.Type("int"))),
            facts=(*program.facts, _at_least_one(count)),
            typical=(*program.typical, (count.name, _TYPICAL_COUNT)),
        )
    key_loop(replace(program, body=walk.numbered(program.body)))
    return program


def key_loop(program: t.Program) -> KeyLoop:
    """Of a numbered program that has a text column. Raises SourceError on a broken rule."""
    count = t.Name(key_count(program) or "")
    shown = format_expression(count)
    starts = [s for s in program.body if isinstance(s, t.Assign) and s.value == t.Zeros(count)]
    lists = frozenset(start.target for start in starts)
    loops = [
        loop
        for start, loop in pairwise(program.body)
        if isinstance(start, t.Assign) and isinstance(loop, t.While)
        if (start, loop) == for_loop(start.target, _ZERO, count, loop.body[:-1])
    ]
    if len(loops) != 1:
        message = f"A program with a `text` column has one outermost loop `for k in {shown}`."
        raise SourceError.at(program.span, message)
    (loop,) = loops
    key = t.Name(*walk.assigned_in(loop.body[-1:]))
    branch = _guarded_body(program, loop, key, lists)
    found = KeyLoop(count.name, lists, loop, key, branch, _record(program, branch, key))
    _check_uses(program, found, {start.id for start in starts})
    return found


def without_selection(program: t.Program) -> t.Program:
    """What is worked out for keys that are known to be published: just their values."""
    found = key_loop(program)

    def opened(statement: t.Statement) -> t.Block:
        if statement.id == found.appends[0].id:
            value: t.Expr = t.Name(program.output)
            for item in _appended(found.appends[0])[1][1:]:
                value = t.Append(item, value)
            return (replace(found.appends[0], value=value),)
        if isinstance(statement, t.If):
            for arm in (statement.then, statement.otherwise):
                if any(each.id == found.appends[0].id for each in arm):
                    return arm
        return (statement,)

    return replace(program, body=walk.map_statements(program.body, opened))


def _guarded_body(program: t.Program, loop: t.While, key: t.Name, lists: frozenset[str]) -> t.If:
    """A key that no row has makes only draws, which nothing else reads."""
    *draws, branch = loop.body[:-1] or (loop,)
    changing = walk.assigned_in(loop.body) | lists
    read_later = live_after(program.body, {program.output})[loop.id]
    if (
        isinstance(branch, t.If)
        and not branch.otherwise
        and walk.conjuncts(branch.test)[0] in [t.Binary(">", t.Index(h, key), _ZERO) for h in lists]
        and all(isinstance(d, t.Draw) and not walk.names_in(d.scale) & changing for d in draws)
        and not (walk.assigned_in(tuple(draws)) | {key.name}) & read_later
        and key.name not in walk.assigned_in(loop.body[:-1])
    ):
        return branch
    message = (
        f"A key that no row has must do nothing. Put the body of this loop under "
        f"`if (counts[{key.name}] > 0) then`, with no `else`, and only draws before it."
    )
    raise SourceError.at(loop.span, message)


def _record(program: t.Program, branch: t.If, key: t.Name) -> tuple[t.Assign, ...]:
    output = t.Name(program.output)
    statements = list(walk.statements(program.body))
    mentions = [s for s in statements if output.name in _mentioned_by(s) or isinstance(s, t.Return)]
    emptying = t.Assign(output.name, t.EmptyList())
    if mentions[:1] == [emptying] and any(mentions[0] is each for each in program.body):
        del mentions[0]  # before the loop, it changes nothing
    appends = [s for s in mentions if isinstance(s, t.Assign) and s.target == output.name]
    parts = list(map(_appended, appends))
    items = [item for _, own in parts for item in own]
    if (
        appends == mentions
        and all(start == output for start, _ in parts)
        and items[:1] == [key] != items
        and not any(output.name in walk.names_in(item) for item in items)
        and any({s.id for s in appends} <= {s.id for s in block} for block in _arms(branch))
    ):
        return tuple(appends)
    message = (
        f"For each key, append `{key.name}` to `{output.name}` and then its values, all in one "
        f"block. Nothing else can go in the output."
    )
    raise SourceError.at(next((s for s in mentions if s not in appends), branch).span, message)


def _arms(branch: t.If) -> Iterator[t.Block]:
    for arm in (branch.then, branch.otherwise):
        yield arm
        for inner in (each for each in arm if isinstance(each, t.If)):
            yield from _arms(inner)


def _check_uses(program: t.Program, found: KeyLoop, starts: set[int]) -> None:
    """A position is only ever an index into a list by key, and such a list has no other use."""
    types = {each.name: each.type for each in program.parameters}
    inside = {each.id for each in walk.statements(found.loop.body)}
    skipped = {found.loop.id, found.loop.body[-1].id, *starts}
    shown = format_expression(t.Name(found.count))

    def is_cell(expr: t.Expr) -> bool:
        if not isinstance(expr, t.Index) or expr.sequence not in types:
            return False
        return types[expr.sequence].column(expr.column).is_text

    def check(expr: t.Expr, key: t.Name | None) -> None:
        parts = walk.children(expr)
        if isinstance(expr, t.Index | t.Stored) and expr.sequence in found.lists:
            if is_cell(expr.index):
                parts = (*walk.children(expr.index), *parts[1:])
            elif expr.index == key and isinstance(expr, t.Index):
                parts = ()
            else:
                message = f"`{expr.sequence}` is set at a row's key, and read there or in the loop."
                raise SourceError.at(expr.span, message)
        elif is_cell(expr) or expr == key:
            message = "A key can only be the index of a list such as `counts`, or be output first."
            raise SourceError.at(expr.span, message)
        elif not parts and walk.names_in(expr) & {found.count, *found.lists}:
            message = f"Keys cannot be counted: write only `zeros({shown})` and `for k in {shown}`."
            raise SourceError.at(expr.span, message)
        for part in parts:
            check(part, key)

    for statement in (s for s in walk.statements(program.body) if s.id not in skipped):
        expr = walk.expression_of(statement)
        is_write = isinstance(statement, t.Assign | t.Draw) and statement.target in found.lists
        if is_write and not isinstance(expr, t.Stored):
            raise SourceError.at(statement.span, "A list by key is set only at a row's key.")
        parts = _appended(found.appends[0])[1][1:] if statement is found.appends[0] else [expr]
        for part in filter(None, parts):
            check(part, found.key if statement.id in inside else None)
    for view in program.views:
        for part in filter(
            None, (view.where, *(x for r in view.totals for x in (r.value, r.where)))
        ):
            check(part, None)
    for fact in (fact for fact in program.facts if fact != _at_least_one(t.Name(found.count))):
        if any(name.startswith(KEY_COUNT.name) for name in walk.names_in(fact)):
            raise SourceError.at(fact.span, "The number of keys is private.")


def _at_least_one(count: t.Name) -> t.Expr:
    return t.Binary(">=", count, walk.constant(1))


def _appended(statement: t.Assign) -> tuple[t.Expr, list[t.Expr]]:
    items, rest = walk.appended(statement.value)
    return rest, items


def _mentioned_by(statement: t.Statement) -> set[str]:
    return walk.mentioned_in((walk.map_blocks(statement, lambda _: ()),))
