"""The input values at which a program's behaviour changes: thresholds, clipping bounds, indices.

This is one rough pass over the text. It guides made-up data and advice, and never a proof.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import reduce
from typing import Any, NamedTuple, assert_never

from ..language import tree as t
from ..language import walk
from ..language.builtins import expanded


class Field(NamedTuple):
    """An input: a private scalar, the items of a list, or a table's column."""

    parameter: str
    column: str = ""


class Role(Enum):
    THRESHOLD = auto()
    MATCH = auto()  # tested for equality
    FLOOR = auto()  # smaller values are raised to it
    CEILING = auto()
    SWEEP = auto()  # an end of the values that a loop compares it with
    INDEX = auto()  # an end of the values that keep an index in range


@dataclass(frozen=True)
class Boundary:
    role: Role
    value: float
    line: int
    is_of_total: bool  # the program tests a sum, and this is one item's part of it


@dataclass(frozen=True)
class _Estimate:
    """`slope` times a value of `field`, plus something between `low` and `high`."""

    low: float
    high: float
    field: Field | None = None
    slope: float = 0.0
    is_total: bool = False
    is_size: bool = False  # the value is the absolute value of all that

    def times(self, factor: float) -> _Estimate:
        low, high = sorted((self.low * factor, self.high * factor))
        field = self.field if factor else None
        return replace(self, low=low, high=high, field=field, slope=self.slope * factor)

    @property
    def constant(self) -> float | None:
        return self.low if self.field is None and self.low == self.high else None


Estimate = _Estimate | None  # None if nothing simple can be said
_ZERO = _Estimate(0, 0)
_OPPOSITE = {Role.FLOOR: Role.CEILING, Role.CEILING: Role.FLOOR}


class Boundaries:
    """`marks` holds those of each field; `peers`, a field that each is compared with."""

    def __init__(self, program: t.Program, typical: Mapping[str, Any]) -> None:
        self.marks: defaultdict[Field, list[Boundary]] = defaultdict(list)
        self.peers: dict[Field, Field] = {}
        self._inputs = {p.name for p in program.parameters if p.private or p.type.is_list}
        # For a list, the estimate is of any one item.
        self._values: dict[str, Estimate] = {
            name: _Estimate(float(value), float(value)) for name, value in typical.items()
        }
        self._values |= {name: _Estimate(0, 0, Field(name), 1) for name in self._inputs}
        self._visits = 1.0  # to the present statement, in one run
        self._resets: dict[str, float] = {}  # the visits to the statement that started each total
        self._line = 0
        self._block(program.body)

    def _block(self, block: t.Block, repeats: float = 1.0) -> None:
        outer, self._visits = self._visits, self._visits * repeats
        for statement in block:
            self._line = statement.span.line
            match statement:
                case t.Assign():
                    self._assign(statement.target, statement.value)
                case t.Draw():
                    self._values[statement.target] = None
                case t.Return():
                    self._of(statement.value)
                case t.If():
                    self._branch(statement)
                case t.While():
                    self._block(statement.body, self._passes(statement))
                case t.Skip():
                    pass
                case _:
                    assert_never(statement)
        self._visits = outer

    def _branch(self, branch: t.If) -> None:
        arms = [list(walk.expressions_in(arm)) for arm in (branch.then, branch.otherwise)]
        kept: list[t.Expr] = [t.Name(name) for name in walk.assigned_in(branch.then)]
        self._test(branch.test, arms[0], arms[1] or kept)
        share = 1.0
        if isinstance(branch.test, t.Binary) and branch.test.op == "=":
            sides = filter(None, map(self._of, walk.children(branch.test)))
            share /= max((side.high - side.low + 1 for side in sides), default=1)
        before = dict(self._values)
        self._block(branch.then, share)
        after_then, self._values = self._values, before
        self._block(branch.otherwise)
        for name, value in after_then.items():
            self._values[name] = _either(value, self._values.get(name, value))

    def _passes(self, loop: t.While) -> float:
        """Roughly how often the body runs. Its counters are widened to all that they go through."""
        changed, passes = walk.assigned_in(loop.body), []
        self._widen_copies(loop.body)
        for test in walk.comparisons(loop.test):
            for counter, limit in ((test.left, test.right), (test.right, test.left)):
                if isinstance(counter, t.Name) and counter.name in changed:
                    start, end = self._of(counter), self._of(limit)
                    if start and end and not start.field and not end.field:
                        low, high = min(start.low, end.low), max(start.high, end.high)
                        self._values[counter.name] = _Estimate(low, high)
                        passes.append(high - low)
        self._of(loop.test)
        return max([1, *passes])

    def _widen_copies(self, body: t.Block) -> None:
        """The start of a running best is no bound on the data, but the ends of a bisection are."""
        writes = [each for each in walk.statements(body) if isinstance(each, t.Assign)]
        copies = {w.target for w in writes if isinstance(w.value, t.Name | t.Index | t.Call)}
        middles = {t.Name(w.target) for w in writes if len(walk.names_in(w.value) & copies) > 1}
        ends = {w.target for w in writes if w.value in middles}
        starts = [self._values.get(name) for name in ends]
        self._values |= dict.fromkeys(copies)
        if starts:
            self._values |= dict.fromkeys(ends, reduce(_either, starts))

    def _assign(self, target: str, value: t.Expr) -> None:
        length, repeats = f"len({target})", self._visits / self._resets.get(target, 1)
        if target not in walk.names_in(value):
            self._resets[target], repeats = self._visits, 1
        items = sum(isinstance(node, t.Append) for node in walk.subexpressions(value))
        if isinstance(value, t.Zeros):
            self._values[length] = self._of(value.size)
        elif items:
            self._values[length] = _Estimate(items * repeats, items * repeats)
        elif isinstance(value, t.Stored):
            self._of(t.Index(target, value.index))
            size = self._values.get(length)
            value, repeats = value.value, repeats / max(size.high if size else 1, 1)
        before, after = self._values.get(target), self._of(value)
        match value:
            case t.Binary("+" | "-") if repeats > 1 and after and after.field:
                if target in walk.names_in(value) and not (before and before.field):
                    after = replace(after.times(repeats), is_total=True)
        self._values[target] = after

    def _of(self, expr: t.Expr) -> Estimate:
        match expr:
            case t.Number():
                return _Estimate(float(expr.value), float(expr.value))
            case t.Name():
                return self._values.get(expr.name, _ZERO)
            case t.Length():
                return self._values.get(f"len({expr.sequence})")
            case t.Index():
                if size := self._of(t.Length(expr.sequence)):
                    self._mark(Role.INDEX, self._of(expr.index), _Estimate(0, size.high))
                if expr.sequence in self._inputs:
                    return _Estimate(0, 0, Field(expr.sequence, expr.column), 1)
                return self._values.get(expr.sequence)
            case t.Binary() if expr.op in t.COMPARISONS:
                self._test(expr, [], [])
                return None
            case t.Binary():
                return _arithmetic(expr.op, self._of(expr.left), self._of(expr.right))
            case t.Unary():
                return _arithmetic(expr.op, _ZERO, self._of(expr.operand))
            case t.Conditional():
                arms = (list(walk.subexpressions(arm)) for arm in (expr.then, expr.otherwise))
                self._test(expr.test, *arms)
                return _either(self._of(expr.then), self._of(expr.otherwise))
            case t.Call():
                return self._call(expr)
            case t.Append():
                return _either(self._of(expr.item), self._of(expr.sequence))
            case t.Zeros() | t.EmptyList():
                return _ZERO
            case t.Power():
                self._of(expr.base)
                return None
            case t.Boolean() | t.Stored():
                return None
        assert_never(expr)

    def _call(self, call: t.Call) -> Estimate:
        if (meaning := expanded(call)) is not None:
            return self._of(meaning)
        value, *others = map(self._of, call.arguments)
        if call.function == "abs" and value and value.field:
            self._mark(Role.THRESHOLD, value if value.low else None, _ZERO)
            return replace(value, is_size=True)
        if call.function not in ("min", "max"):
            return value if call.function == "floor" else None
        pick, role = (min, Role.CEILING) if call.function == "min" else (max, Role.FLOOR)
        for other in others:
            if value and other and not value.field and not other.field:
                value = _Estimate(pick(value.low, other.low), pick(value.high, other.high))
            else:
                self._mark(role, value, other)
                self._mark(role, other, value)
                value = _either(value, other)
        return value

    def _test(self, test: t.Expr, then: list[t.Expr], otherwise: list[t.Expr]) -> None:
        """A test clips if its bound stands in for its value on one side, and not on the other."""
        if not isinstance(test, t.Binary) or test.op not in t.COMPARISONS:
            self._of(test)
            return
        sides = [(side, self._of(side)) for side in (test.left, test.right)]
        for is_left, ((subject, value), (limit, bound)) in ((True, sides), (False, sides[::-1])):
            role = Role.MATCH if test.op in ("=", "!=") else Role.THRESHOLD
            for is_then, arm, other in ((True, then, otherwise), (False, otherwise, then)):
                if role is Role.THRESHOLD and limit in arm and subject not in arm:
                    is_above = (test.op[0] == ">") == (is_left == is_then)
                    if subject in other:
                        role = Role.CEILING if is_above else Role.FLOOR
            self._mark(role, value, bound)

    def _mark(self, role: Role, value: Estimate, bound: Estimate) -> None:
        if not (value and value.field and bound):
            return
        if bound.field:
            self.peers.setdefault(value.field, bound.field)
            return
        if value.is_size:
            for sign in (1, -1) if bound.constant and role is not Role.FLOOR else ():
                self._mark(role, replace(value.times(sign), is_size=False), bound)
            return
        ends = {bound.low - value.high, bound.high - value.low}
        if len(ends) > 1 and role is not Role.INDEX:
            role = Role.SWEEP
        role = _OPPOSITE.get(role, role) if value.slope < 0 else role
        for place in sorted(end / value.slope for end in ends):
            if math.isfinite(place):
                self.marks[value.field].append(Boundary(role, place, self._line, value.is_total))


def _either(first: Estimate, second: Estimate) -> Estimate:
    """An estimate for a value that is one or the other. The data matters more than a constant."""
    if first and second and not first.field and not second.field:
        return _Estimate(min(first.low, second.low), max(first.high, second.high))
    return next((each for each in (first, second) if each and each.field), None)


def _arithmetic(op: str, left: Estimate, right: Estimate) -> Estimate:
    if left is None or right is None:
        return None
    if op == "*" and left.constant is not None:
        return right.times(left.constant)
    if op in ("*", "/") and right.constant:
        return left.times(right.constant if op == "*" else 1 / right.constant)
    if op not in ("+", "-") or left.is_size or right.is_size:
        return None
    right = right.times(-1) if op == "-" else right
    if left.field and right.field:
        return left if left.is_total else None
    varying = left if left.field else right
    return replace(varying, low=left.low + right.low, high=left.high + right.high)
