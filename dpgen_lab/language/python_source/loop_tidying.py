"""Tidying loops: one pass for several totals, and the forms that the prover and printer know."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace

from .. import tree as t
from .. import walk
from ..inference import INT
from ..liveness import live_before
from .names import RANKED, is_provisional, provisional, stem_of
from .tidying import each_block, reads, renamed, rewritten, writes

_ZERO = walk.constant(0)
_LOOK_BACK = 8  # statements


def _counted(block: t.Block | list[t.Statement]) -> Iterator[tuple[int, t.Assign, t.While]]:
    """Each loop that `Writer.counting` wrote, with its place and the start of its counter."""
    for at, loop in enumerate(block):
        opening = block[at - 1] if at else None
        counter = isinstance(loop, t.While) and _counter_of(loop)
        if (
            isinstance(loop, t.While)
            and isinstance(opening, t.Assign)
            and opening.target == counter
        ):
            yield at, opening, loop


def _counter_of(loop: t.While) -> str | None:
    match walk.conjuncts(loop.test)[-1], loop.body[-1]:
        case t.Binary("<" | ">", t.Name(name)), t.Assign(target) if name == target:
            return name if is_provisional(name) else None
    return None


def _stop(loop: t.While) -> t.Expr:
    return walk.children(walk.conjuncts(loop.test)[-1])[1]


def _conflict(first: t.Block, second: t.Block) -> bool:
    leaves = any(isinstance(s, t.Return) for s in walk.statements(first + second))
    return leaves or bool(
        walk.assigned_in(first) & walk.mentioned_in(second)
        or walk.assigned_in(second) & walk.read_in(first)
    )


def fused(
    body: t.Block, sums: Set[str], samples: Mapping[str, Hashable], check: Callable[[], None]
) -> t.Block:
    """Totals over the same rows share a loop, and one that was already made is not made again."""
    fusion = _Fusion(sums, samples, writes(body), check)
    body = each_block(each_block(body, fusion.without_repeats), fusion.merged)
    return renamed(body, fusion.same)


@dataclass
class _Fusion:
    sums: Set[str]  # the counters of the loops that only add to totals
    samples: Mapping[str, Hashable]  # equal for the coins that stand for one toss
    written: Counter[str]
    check: Callable[[], None]
    same: dict[str, str] = field(default_factory=dict)  # variables that another stands in for

    def without_repeats(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in block:
            result += renamed((statement,), self.same)
            last = tuple(result[-3:])  # the total's start, the counter's start, and the loop
            for at, _, _ in _counted(result[:-3]) if self._is_a_sum(statement) else ():
                earlier, since = tuple(result[at - 2 : at + 1]), tuple(result[at + 1 : -3])
                if self._repeats(earlier, last) and not walk.assigned_in(since) & walk.mentioned_in(
                    earlier
                ):
                    self.same[next(iter(writes(last)))] = next(iter(writes(earlier)))
                    del result[-3:]
                    break
        return tuple(result)

    def _is_a_sum(self, statement: t.Statement) -> bool:
        self.check()
        return isinstance(statement, t.While) and _counter_of(statement) in self.sums

    def _repeats(self, earlier: t.Block, later: t.Block) -> bool:
        def canonical(part: t.Block) -> t.Block:
            return renamed(part, {name: provisional("v", k) for k, name in enumerate(writes(part))})

        own = writes(earlier + later)
        is_closed = all(is_provisional(name) and self.written[name] == own[name] for name in own)
        has_draw = any(isinstance(s, t.Draw) for s in walk.statements(later))
        # A count that is only compared stays exact, which one that is released cannot.
        is_alike = len({RANKED in map(stem_of, writes(part)) for part in (earlier, later)}) == 1
        return is_closed and is_alike and not has_draw and canonical(earlier) == canonical(later)

    def merged(self, block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for statement in renamed(block, self.same):
            result.append(statement)
            if self._is_a_sum(statement):
                result[-1] = walk.map_blocks(statement, self._shared)
                self._fuse_last(result)
        return tuple(result)

    def _fuse_last(self, block: list[t.Statement]) -> None:
        *others, (end, opening, loop) = [c for c in _counted(block) if self._is_a_sum(c[2])]
        for at, first_opening, first in reversed(others):
            ahead: t.Block = ()
            behind: t.Block = ()
            for statement in reversed(block[at + 1 : end - 1]):
                if _conflict((statement,), (*ahead, loop)):
                    ahead = (statement, *ahead)
                else:
                    behind = (statement, *behind)
            can_move = all(isinstance(s, t.Assign) for s in ahead)
            if can_move and _stop(first) == _stop(loop) and not _conflict((first,), (*ahead, loop)):
                added = renamed(loop.body[:-1], {opening.target: first_opening.target})
                body = (*self._shared(first.body[:-1] + added), first.body[-1])
                block[at - 1 :] = [*ahead, first_opening, replace(first, body=body), *behind]
                return

    def _shared(self, block: t.Block) -> t.Block:
        """The body of a fused loop, with each value worked out once and each test made once."""
        changing = {n for n in writes(block) if self.written[n] > 1 or not is_provisional(n)}
        result: list[t.Statement] = []
        values: dict[Hashable, str] = {}
        for original in block:
            (statement,) = renamed((original,), self.same)
            match statement:
                case t.Assign(name, value) if not changing & {name, *walk.names_in(value)}:
                    if values.setdefault(value, name) != name:
                        self.same[name] = values[value]
                        continue
                case t.Draw(name) if name in self.samples:
                    if values.setdefault(self.samples[name], name) != name:
                        self.same[name] = values[self.samples[name]]
                        continue
                case t.If(test, more, ()) if (at := _same_test(result, statement)) is not None:
                    then = self._shared(walk.inside(result[at]) + more)
                    result[at] = t.If(test, then, span=result[at].span)
                    continue
            result.append(statement)
        return tuple(result)


def _same_test(block: list[t.Statement], branch: t.If) -> int | None:
    """The place of a recent branch with the same test, which this one can join."""
    for at in reversed(range(len(block))[-_LOOK_BACK:]):
        earlier = block[at]
        if isinstance(earlier, t.If) and earlier.test == branch.test and not earlier.otherwise:
            return None if walk.names_in(branch.test) & walk.assigned_in(earlier.then) else at
        if _conflict((earlier,), (branch,)):
            break
    return None


def with_first_passes(body: t.Block) -> t.Block:
    """A flag that holds only in a loop's first pass becomes `i = 0`, which the prover knows."""

    def within(block: t.Block) -> t.Block:
        for at, opening, loop in _counted(block):
            if not (
                loop.is_for
                and isinstance(opening.value, t.Number)
                and getattr(loop.test, "op", "") == "<"
            ):
                continue
            for start, setting in enumerate(block[:at]):
                is_flag = isinstance(setting, t.Assign) and setting.value == t.Boolean(True)
                if not (
                    isinstance(setting, t.Assign)
                    and is_flag
                    and is_provisional(flag := setting.target)
                ):
                    continue
                if flag in walk.mentioned_in(block[start + 1 : at]) or not _is_cleared_at_once(
                    flag, loop.body
                ):
                    continue
                is_first = t.Binary("=", t.Name(opening.target), opening.value)
                passes = each_block(
                    loop.body, lambda b: tuple(s for s in b if getattr(s, "target", "") != flag)
                )
                passes = rewritten(passes, lambda e: is_first if e == t.Name(flag) else None)  # noqa: B023
                after = replace(setting, value=t.Binary("<=", _stop(loop), opening.value))
                before = (*block[:start], *block[start + 1 : at])
                return within((*before, replace(loop, body=passes), after, *block[at + 1 :]))
        return block

    return each_block(body, within)


def _is_cleared_at_once(flag: str, body: t.Block) -> bool:
    clearing = t.Assign(flag, t.Boolean(False))
    if any(getattr(s, "target", "") == flag and s != clearing for s in walk.statements(body)):
        return False
    for at, statement in enumerate(body):
        if flag in walk.assigned_in((statement,)):
            first = walk.expression_of(statement)
            while isinstance(first, t.Binary) and first.op == "or":
                first = first.left
            is_under_flag = (
                isinstance(statement, t.If) and first == t.Name(flag) and clearing in statement.then
            )
            later = (*walk.inside(statement), *body[at + 1 :])
            return (statement == clearing or is_under_flag) and flag not in walk.read_in(later)
    return False


def with_own_counters(
    block: t.Block, types: Mapping[str, t.Type], live: Set[str] = frozenset()
) -> t.Block:
    """A loop counts in the user's variable, unless what Python leaves in that would show."""
    result = list(block)
    openings = {at: opening for at, opening, _ in _counted(block)}
    for at, statement in reversed(list(enumerate(block))):
        before = live_before((statement,), live)
        inner = before if isinstance(statement, t.While) else live
        if isinstance(statement, t.While) and at in openings:
            counter = openings[at].target
            match statement.body:
                case (t.Assign(name, t.Name(source)), *rest) if source == counter:
                    is_free = name not in {
                        *live,
                        *walk.assigned_in(tuple(rest)),
                        *walk.names_in(statement.test),
                    }
                    if is_free and types[name] == INT:
                        pair = (
                            openings[at],
                            replace(statement, body=tuple(rest) if rest[1:] else (t.Skip(), *rest)),
                        )
                        result[at - 1 : at + 1] = renamed(pair, {counter: name})
                        inner |= {name}
        result[at] = walk.map_blocks(result[at], lambda b: with_own_counters(b, types, inner))  # noqa: B023
        live = before
    return tuple(result)


def item_stems(body: t.Block) -> dict[str, str]:
    """By counter, what the user first calls the element that is read at it."""
    stems: dict[str, str] = {}
    for statement in walk.statements(body):
        match statement:
            case t.Assign(target, t.Index(_, t.Name(counter), "")):
                stems.setdefault(counter, target)
    return stems


def over_items(body: t.Block, stems: Mapping[str, str], fresh: Callable[[str], str]) -> t.Block:
    """A loop that uses its counter only to read one list or table goes over that."""

    def within(block: t.Block) -> t.Block:
        result = list(block)
        for at, opening, loop in _counted(block):
            stop, counter, (*passes, step) = _stop(loop), t.Name(opening.target), loop.body
            if not (loop.is_for and isinstance(stop, t.Length) and opening.value == _ZERO):
                continue
            name, inner = stop.sequence, tuple(passes)
            cells = [
                e
                for e in walk.expressions_in(inner)
                if isinstance(e, t.Index) and (e.sequence, e.index) == (name, counter)
            ]
            if (
                len(cells) < reads(inner)[counter.name]
                or name in walk.assigned_in(inner)
                or step != t.Assign(counter.name, t.Binary("+", counter, walk.constant(1)))
            ):
                continue
            if cells and not cells[0].column:
                read, first = cells[0], inner[0]
                is_named = isinstance(first, t.Assign) and first.value == read
                if (
                    isinstance(first, t.Assign)
                    and is_named
                    and (len(cells) == 1 or writes(inner)[first.target] == 1)
                ):
                    item, inner = first.target, inner[1:]
                else:
                    item = fresh(stems.get(counter.name, "x"))
                inner = rewritten(inner, lambda e: t.Name(item, span=e.span) if e == read else None)  # noqa: B023
                inner = (t.Assign(item, read, span=loop.span), *inner)
            if cells and len(inner) > (not cells[0].column):
                result[at] = replace(loop, body=(*inner, step), over=name)
        return tuple(result)

    return each_block(body, within)
