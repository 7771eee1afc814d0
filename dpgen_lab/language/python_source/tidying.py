"""From the statements as first written to ones that a person might write, with the same meaning."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Set
from dataclasses import replace

from .. import tree as t
from .. import walk
from .names import is_provisional
from .scalars import Scalar

# A value with more terms than this keeps its own line, even if it is used only once.
_MAX_INLINED_TERMS = 16
_FALSE, _TRUE = t.Boolean(False), t.Boolean(True)


def rewritten(block: t.Block, change: Callable[[t.Expr], t.Expr | None]) -> t.Block:
    """The block with `change` applied to each expression that it gives an answer for."""

    def expression(expr: t.Expr) -> t.Expr:
        return change(expr) or walk.map_children(expr, expression)

    def within(block: t.Block) -> t.Block:
        return tuple(walk.map_blocks(walk.map_expression(s, expression), within) for s in block)

    return within(block)


def renamed(block: t.Block, names: Mapping[str, str]) -> t.Block:
    def expression(expr: t.Expr) -> t.Expr:
        expr = walk.map_children(expr, expression)
        if isinstance(expr, t.Name):
            return replace(expr, name=names.get(expr.name, expr.name))
        if isinstance(expr, t.Index | t.Length | t.Stored):
            return replace(expr, sequence=names.get(expr.sequence, expr.sequence))
        return expr

    def statement(s: t.Statement) -> t.Statement:
        s = walk.map_blocks(walk.map_expression(s, expression), lambda b: tuple(map(statement, b)))
        if isinstance(s, t.Assign | t.Draw):
            return replace(s, target=names.get(s.target, s.target))
        return replace(s, over=names.get(s.over, s.over)) if isinstance(s, t.While) else s

    return tuple(map(statement, block))


def each_block(block: t.Block, change: Callable[[t.Block], t.Block]) -> t.Block:
    """`change` applied to every block, inner ones first."""
    return change(tuple(walk.map_blocks(s, lambda inner: each_block(inner, change)) for s in block))


def reads(block: t.Block) -> Counter[str]:
    nodes = walk.expressions_in(block)
    return Counter(
        filter(None, (getattr(e, "name", None) or getattr(e, "sequence", None) for e in nodes))
    )


def expressions_behind(block: t.Block, expr: t.Expr) -> set[t.Expr]:
    """The parts of an expression, and of all the statements of a block that set what it reads."""
    found = set(walk.subexpressions(expr))
    for statement in reversed(block):
        if any(t.Name(name) in found for name in walk.assigned_in((statement,))):
            found.update(walk.expressions_in((statement,)))
    return found


def writes(block: t.Block) -> Counter[str]:
    return Counter(s.target for s in walk.statements(block) if isinstance(s, t.Assign | t.Draw))


def without_unused(block: t.Block, checks: Set[str], even_named: bool = False) -> t.Block:
    needed = set(checks)

    def kept(block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in reversed(block):
            name = statement.target if isinstance(statement, t.Assign) else ""
            if name and (even_named or is_provisional(name)) and name not in needed:
                continue
            statement = walk.map_blocks(statement, kept)
            may_not_end = isinstance(statement, t.While) and not statement.is_for
            if isinstance(statement, t.If | t.While) and not (
                walk.inside(statement) or may_not_end
            ):
                continue
            needed.update(walk.names_in(walk.expression_of(statement) or _TRUE))
            result.append(statement)
        return tuple(reversed(result))

    size = -1
    while size < len(needed):
        size, result = len(needed), kept(block)
    return each_block(result, lambda inner: tuple(map(_without_empty_block, inner)))


def _without_empty_block(statement: t.Statement) -> t.Statement:
    match statement:
        case t.If(test, (), otherwise):
            return replace(statement, test=_negation(test), then=otherwise, otherwise=())
        case t.While(_, ()):
            return replace(statement, body=(t.Skip(span=statement.span),))
    return statement


def _negation(test: t.Expr) -> t.Expr:
    return (~Scalar(test, is_bool=True)).expr


def inlined(body: t.Block) -> t.Block:
    """Each variable that the user did not name gives way to its value, where that is no longer."""
    read, written = reads(body), writes(body)

    def within(block: t.Block) -> t.Block:
        result = list(block)
        for at in reversed(range(len(block))):
            match result[at]:
                case t.Assign(name, value) if (
                    is_provisional(name) and written[name] == 1 and read[name]
                ):
                    users = _users(result, at, name, read[name])
                    if users and _can_inline(name, value, users, read[name]):
                        result[at : at + 1 + len(users)] = _substituted(users, name, value)
                        read.update(
                            {n: k * (read[name] - 1) for n, k in reads((t.Return(value),)).items()}
                        )
        return tuple(result)

    return each_block(body, within)


def _users(block: list[t.Statement], at: int, name: str, count: int) -> t.Block:
    """The statements after `at`, up to the last that reads a name, if all its reads are there."""
    for end in range(at + 1, len(block)):
        count -= reads((block[end],))[name]
        if count <= 0:
            return tuple(block[at + 1 : end + 1])
    return ()


def _can_inline(name: str, value: t.Expr, users: t.Block, count: int) -> bool:
    last = users[-1]
    is_read_first = not isinstance(last, t.While) and name not in reads(walk.inside(last))
    if walk.names_in(value) & walk.assigned_in(users[:-1] if is_read_first else users):
        return False
    is_cell = isinstance(value, t.Index) and value.column
    if is_cell or isinstance(value, t.Name | t.Number | t.Boolean | t.Length):
        return True
    loops = tuple(s for s in walk.statements(users) if isinstance(s, t.While))
    is_short = len(list(walk.subexpressions(value))) <= _MAX_INLINED_TERMS
    is_whole = t.Name(name) in walk.expressions_in(users)
    is_copied = isinstance(last, t.Assign | t.Return) and last.value == t.Name(name)
    held = filter(None, map(walk.expression_of, walk.statements((last,))))
    sizes = (len(list(walk.subexpressions(e))) for e in held if name in walk.names_in(e))
    is_shallow = max(sizes, default=0) < 4 * _MAX_INLINED_TERMS
    return (
        count == 1
        and is_whole
        and name not in reads(loops)
        and (is_copied or bool(is_short and is_shallow))
    )


def _substituted(block: t.Block, name: str, value: t.Expr) -> t.Block:
    if isinstance(value, t.Name):
        return renamed(block, {name: value.name})
    return rewritten(block, lambda expr: value if expr == t.Name(name) else None)


def under_guards(body: t.Block) -> t.Block:
    """Branches on one test are joined, and what only a branch reads is worked out inside it."""
    read, written = reads(body), writes(body)

    def within(block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            if isinstance(statement, t.If) and not statement.otherwise:
                statement = _joined_to_last(result, statement)
            result.append(statement)
        while len(result) > 1 and isinstance(last := result[-1], t.If) and not last.otherwise:
            name = result[-2].target if isinstance(result[-2], t.Assign) else ""
            if not name or written[name] != 1 or reads(last.then)[name] != read[name]:
                break
            result[-2:] = [replace(last, then=(result[-2], *last.then))]
        return tuple(result)

    def in_loops(statement: t.Statement) -> t.Block:
        if not (isinstance(statement, t.While) and statement.is_for):
            return (statement,)
        return (replace(statement, body=(*within(statement.body[:-1]), statement.body[-1])),)

    return walk.map_statements(body, in_loops)


def _joined_to_last(block: list[t.Statement], branch: t.If) -> t.If:
    last = block[-1] if block else None
    if not (isinstance(last, t.If) and last.test == branch.test and not last.otherwise):
        return branch
    if walk.names_in(last.test) & walk.assigned_in(last.then):
        return branch
    block.pop()
    return replace(last, then=last.then + branch.then)


def coalesced(body: t.Block) -> t.Block:
    """A total that is only made in order to be copied is made in the user's variable."""
    mentions = reads(body) + writes(body)

    def within(block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            match statement:
                case t.Assign(target, t.Name(source)) if is_provisional(source):
                    making = _making(result, source, mentions[source] - 1)
                    if making and target not in walk.mentioned_in(making):
                        result[-len(making) :] = renamed(making, {source: target})
                        mentions[target] += mentions[source] - 2
                        continue
            result.append(statement)
        return tuple(result)

    return each_block(body, within)


def _making(block: list[t.Statement], name: str, count: int) -> t.Block:
    """The end of the block from the first mention of a name on, if all of them are there."""
    for start in reversed(range(len(block))):
        count -= (reads((block[start],)) + writes((block[start],)))[name]
        if count <= 0:
            opening = block[start]
            is_fresh = isinstance(opening, t.Assign | t.Draw) and name not in reads((opening,))
            return tuple(block[start:]) if is_fresh else ()
    return ()
