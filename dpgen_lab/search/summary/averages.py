"""Clips an average to the range of what is averaged, where a later pass over the data reads it.

Without noise this changes nothing. With noise it limits what one row adds in that later pass, as
in the second pass of a variance.
"""

from __future__ import annotations

from ...language import forms, walk
from ...language import tree as t
from ...language.liveness import live_before
from ..aligning.linear import parts_of
from .leaks import added_by

Range = tuple[t.Expr, t.Expr]
_ZERO, _ONE = walk.constant(0), walk.constant(1)


class Averages:
    def __init__(self, program: t.Program) -> None:
        self._writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign)]
        self._public = {p.name for p in program.parameters if not p.private}
        self._public -= walk.assigned_in(program.body)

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
                return _with_zero(self._limits(then, before))
            case t.Binary("/", t.Name(total), t.Call("max", pair)) if _ONE in pair:
                return _with_zero(self._of_total(total, pair[pair[0] == _ONE], before))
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
                    return _with_zero(inner) if name in walk.assigned_in(last.then) else None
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
            amount, count = amount.left, amount.right
        limits = self._range(amount, frozenset())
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
            and [s for s in walk.statements(loop.body) if s in self._writes_to(counter.name)]
            == [forms.update(counter, "+", _ONE, start.span)]
            and count.sequence not in walk.assigned_in(before[before.index(loop) :])
        )
        if not is_one_pass:
            return None
        return limits if block == loop.body else _with_zero(limits)

    def _writes_to(self, name: str) -> list[t.Assign]:
        return [write for write in self._writes if write.target == name]

    def _range(self, expr: t.Expr, seen: frozenset[str]) -> Range | None:
        match expr:
            case t.Call("clip", (_, low, high)):
                pass
            case t.Call("min" | "max" as outer, (first, second)):
                inner, end = (first, second) if self._is_fixed(second) else (second, first)
                if not isinstance(inner, t.Call) or {inner.function, outer} != {"min", "max"}:
                    return None
                other = next(filter(self._is_fixed, inner.arguments), inner)
                low, high = (other, end) if outer == "min" else (end, other)
                if outer == "max" and not _is_ordered(low, high):  # `clip` lets its top win
                    return None
            case t.Conditional(_, t.Number(first), t.Number(second)):
                low, high = map(walk.constant, sorted((first, second)))
            case t.Append(item):
                return self._range(item, seen)
            case t.Name(name) | t.Index(name) if name not in seen:
                values = (write.value for write in self._writes_to(name))
                found = {self._range(v, seen | {name}) for v in values if v != t.EmptyList()}
                return found.pop() if len(found) == 1 else None
            case _:
                return None
        return (low, high) if self._is_fixed(low) and self._is_fixed(high) else None

    def _is_fixed(self, expr: t.Expr) -> bool:
        return walk.names_in(expr) <= self._public


def _is_ordered(low: t.Expr, high: t.Expr) -> bool:
    return isinstance(low, t.Number) and isinstance(high, t.Number) and low.value <= high.value


def _with_zero(limits: Range | None) -> Range | None:
    if limits is None:
        return None
    low, high = limits
    if _is_ordered(low, high):
        return (low if _is_ordered(low, _ZERO) else _ZERO), (
            high if _is_ordered(_ZERO, high) else _ZERO
        )
    return t.Call("min", (low, high, _ZERO)), t.Call("max", (high, _ZERO))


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
