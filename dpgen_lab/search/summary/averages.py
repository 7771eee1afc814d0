"""Clips an average to the range of what is averaged, where a later pass over the data reads it.

Without noise this changes nothing. With noise it limits what one row adds in that later pass, as
in the second pass of a variance.
"""

from __future__ import annotations

from ...language import tree as t
from ...language import walk
from ...language.liveness import live_before
from ...language.loops import step_of
from ..aligning.linear import parts_of
from .leaks import added_by
from .old_ranges import Range, Ranges, with_zero

_ZERO, _ONE = walk.constant(0), walk.constant(1)


class Averages:
    def __init__(self, program: t.Program) -> None:
        self._ranges = Ranges(program)

    def clipped(self, block: t.Block) -> t.Block:
        """Each is clipped just before the first loop that reads it."""
        result: list[t.Statement] = []
        for statement in block:
            if isinstance(statement, t.While) and any(map(added_by, walk.statements((statement,)))):
                read = live_before((statement,), frozenset()) - walk.assigned_in((statement,))
                start = [result.pop()] if statement.is_for else []
                for name in sorted(read):
                    if limits := self._limits(t.Name(name), tuple(result)):
                        result.append(t.Assign(name, t.Call("clip", (t.Name(name), *limits))))
                result += start
            result.append(walk.map_blocks(statement, self.clipped))
        return tuple(result)

    def _limits(self, expr: t.Expr, before: t.Block) -> Range | None:
        """The range of an average, as it stands after `before`."""
        match expr:
            case t.Conditional(_, then, otherwise) if otherwise == _ZERO:
                return with_zero(self._limits(then, before))
            case t.Binary("/", t.Name(total), t.Call("max", pair)) if _ONE in pair:
                return with_zero(self._of_total(total, pair[pair[0] == _ONE], before))
            case t.Binary("/", t.Name(total), count):
                return self._of_total(total, count, before)
            case t.Name(name):
                last, earlier = _last_write(name, before)
                if isinstance(last, t.Assign):
                    return self._limits(last.value, earlier)
                if isinstance(last, t.If) and len(last.then) == 1:
                    other = _last_write(name, (*earlier, *last.otherwise))[0]
                    is_zero = other is None or walk.expression_of(other) == _ZERO
                    inner = self._limits(expr, (*earlier, *last.then)) if is_zero else None
                    return with_zero(inner) if name in walk.assigned_in(last.then) else None
                return self._of_total(name, None, before)
        return None

    def _of_total(self, total: str, count: t.Expr | None, before: t.Block) -> Range | None:
        """With no `count`, each amount is to be divided by it before it is added."""
        loop, amount, block = _only_addition(total, before) or (None, None, ())
        if loop is None or amount is None:
            return None
        if count is None:
            if not (isinstance(amount, t.Binary) and amount.op == "/"):
                return None
            count = amount.right
            amount = amount.left
        limits = self._ranges.of(amount)
        if isinstance(count, t.Name):
            if _only_addition(count.name, before) == (loop, _ONE, block):
                return limits
            last = _last_write(count.name, before)[0]
            count = last.value if isinstance(last, t.Assign) else count
        start = before[before.index(loop) - 1]
        if not (isinstance(count, t.Length) and isinstance(start, t.Assign)):
            return None
        counter = t.Name(start.target)
        is_one_pass = (
            (start.value, loop.test) == (_ZERO, t.Binary("<", counter, count))
            and step_of(start.target, loop.body) == 1
            and count.sequence not in walk.assigned_in(before[before.index(loop) :])
        )
        if not is_one_pass:
            return None
        return limits if block == loop.body else with_zero(limits)


def _last_write(name: str, block: t.Block) -> tuple[t.Statement | None, t.Block]:
    """The statement, and those before it."""
    places = [n for n, statement in enumerate(block) if name in walk.assigned_in((statement,))]
    return (block[places[-1]], block[: places[-1]]) if places else (None, ())


def _only_addition(name: str, before: t.Block) -> tuple[t.While, t.Expr, t.Block] | None:
    """For a total that starts at 0: its loop, the one amount that a pass adds, and its block."""
    loop, earlier = _last_write(name, before)
    start = _last_write(name, earlier)[0]
    if not (isinstance(loop, t.While) and isinstance(start, t.Assign) and start.value == _ZERO):
        return None
    blocks, found = [loop.body], []
    for block in blocks:
        for statement in (s for s in block if name in walk.assigned_in((s,))):
            if isinstance(statement, t.If):
                blocks += [statement.then, statement.otherwise]
            else:
                found.append((added_by(statement), block))
    match found:
        case [(t.Binary("+", left, right) as total, block)] if len(parts_of(total)) == 2:
            return loop, right if left == t.Name(name) else left, block
    return None
