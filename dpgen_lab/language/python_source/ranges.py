"""What is known at a point of the program: which tests are settled, and the range of each value.

The reader guards each use of a cell against gaps, and each division by one against zero. Most of
those tests are settled by an earlier filter or clip, and `Knowledge.run` takes them out again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from .. import tree as t
from .. import walk
from .names import FLAG, is_provisional, stem_of
from .scalars import MIRRORED, OPPOSITE, Scalar

End = Fraction | float  # a float only if it is infinite
# What each comparison, if it holds, says of `<`, `<=` and `=` between the same two sides.
_IMPLIED = {
    "<": {"<": True, "<=": True, "=": False},
    "<=": {"<=": True},
    "=": {"<": False, "<=": True, "=": True},
    "!=": {"=": False},
    ">=": {"<": False},
    ">": {"<": False, "<=": False, "=": False},
}
_HUGE = Fraction(10**120)  # far beyond any literal


@dataclass(frozen=True)
class Range:
    low: End = -math.inf
    high: End = math.inf
    cells: frozenset[t.Expr] = frozenset()  # those of a row that the value is made from

    @property
    def is_finite(self) -> bool:
        return self.low != -math.inf and self.high != math.inf

    @property
    def is_stated(self) -> bool:
        """Whether both ends follow from constants."""
        return max(-self.low, self.high) < 10**40


# For asking whether a row can make a value as large as it likes. It is no ground for settling.
SOME_BOUND = Range(-_HUGE, _HUGE)


@dataclass
class Knowledge:
    rows: Mapping[str, t.Type]  # the inputs whose elements can be anything
    unknown: Range = field(default_factory=Range)  # of any other value
    ranges: dict[t.Expr, Range] = field(default_factory=dict)
    truths: dict[t.Expr, bool] = field(default_factory=dict)
    meanings: dict[t.Expr, t.Expr] = field(default_factory=dict)  # of variables that hold a test
    _keys: dict[str, set[t.Expr]] = field(default_factory=dict)  # that may depend on a variable
    check: Callable[[], None] = lambda: None  # raises when the time is up

    def given(self, test: t.Expr, holds: bool = True) -> Knowledge:
        known = self._copy()
        known.assume(test, holds)
        return known

    def assume(self, test: t.Expr, holds: bool = True) -> None:
        match test:
            case t.Unary("not", operand):
                return self.assume(operand, not holds)
            case t.Binary("and" | "or" as op, left, right) if holds == (op == "and"):
                self.assume(left, holds)
                return self.assume(right, holds)
            case t.Binary("and" | "or", left, right):
                other = self.given(left, not holds)
                other.assume(right, holds)
                if self.decided(left) is None:
                    self._join(self.given(left, holds), other)
                elif self.decided(left) != holds:
                    self._join(other, other)
            case t.Binary(op, left, right) if op in t.COMPARISONS:
                op = op if holds else OPPOSITE[op]
                for implied, truth in _IMPLIED[op].items():
                    self.truths[self._key(t.Binary(implied, left, right))] = truth
                self._narrow(left, op, self.range_of(right))
                return self._narrow(right, MIRRORED.get(op, op), self.range_of(left))
            case t.Name() if test in self.meanings:
                self.assume(self.meanings[test], holds)
        self.truths[self._key(test)] = holds
        return None

    def decided(self, test: t.Expr) -> bool | None:
        match test:
            case t.Boolean(value):
                return value
            case t.Unary("not", operand):
                return _negation(self.decided(operand))
            case t.Binary(">" | ">=" | "!=" as op, left, right):
                return _negation(self.decided(t.Binary(OPPOSITE[op], left, right)))
            case t.Binary("<" | "<=" | "=" as op, left, right) if test not in self.truths:
                return _ordered(op, self.range_of(left), self.range_of(right))
        return self.truths.get(test)

    def range_of(self, expr: t.Expr) -> Range:
        return self.ranges.get(expr) or self._worked_out(expr)

    def run(self, block: t.Block, in_rows: bool = False) -> t.Block:
        """Goes through a block, and gives it back without the settled tests of its row loops."""
        return tuple(new for statement in block for new in self._statement(statement, in_rows))

    def _statement(self, statement: t.Statement, in_rows: bool) -> t.Block:
        if isinstance(statement, t.While):
            self.check()
            self._forget(walk.assigned_in(statement.body))
            stops = (e for e in walk.subexpressions(statement.test) if isinstance(e, t.Length))
            in_rows = in_rows or any(stop.sequence in self.rows for stop in stops)
            return (replace(statement, body=self._copy().run(statement.body, in_rows)),)
        if in_rows:
            statement = walk.map_expression(statement, self.simplified)
        match statement:
            case t.If(t.Boolean(value), then, otherwise) if in_rows:
                return self.run(then if value else otherwise, in_rows)
            case t.If(test, then, otherwise):
                sides = self.given(test), self.given(test, False)
                then, otherwise = sides[0].run(then, in_rows), sides[1].run(otherwise, in_rows)
                self._join(*sides)
                return (replace(statement, then=then, otherwise=otherwise),)
            case t.Assign(target, value):
                self._set(target, value)
            case t.Draw(target):
                self._forget([target])
        return (statement,)

    def _set(self, target: str, value: t.Expr) -> None:
        if isinstance(value, t.Stored | t.Append | t.Zeros | t.EmptyList):
            return self._forget([target])
        found, truth, name = self.range_of(value), self.decided(value), t.Name(target)
        self._forget([target])
        self.ranges[self._key(name)] = found
        names = walk.names_in(value)
        if truth is not None:
            self.truths[name] = truth
        elif target not in names and (walk.is_formula(value) or isinstance(value, t.Index)):
            self.meanings[name] = value
            for read in names:
                self._keys.setdefault(read, set()).add(name)
        return None

    def simplified(self, expr: t.Expr) -> t.Expr:
        match expr:
            case t.Binary("and" | "or" as op, left, right):
                idle = t.Boolean(op == "and")
                first = self.simplified(left)
                if isinstance(first, t.Boolean):
                    return self.simplified(right) if first == idle else first
                second = self.given(first, idle.value).simplified(right)
                if second == idle:
                    return first
                if isinstance(second, t.Boolean) and not _may_fail(first):
                    return second
                expr = replace(expr, left=first, right=second)
            case t.Conditional(test, then, otherwise):
                test = self.simplified(test)
                if isinstance(test, t.Boolean):
                    return self.simplified(then if test.value else otherwise)
                then = self.given(test).simplified(then)
                otherwise = self.given(test, False).simplified(otherwise)
                return replace(expr, test=test, then=then, otherwise=otherwise)
            case t.Unary("not", operand):
                inner = self.simplified(operand)
                is_plain = inner == operand and not isinstance(inner, t.Boolean)
                expr = expr if is_plain else (~Scalar(inner, inner, is_bool=True)).expr
            case t.Index(column=column) if not column.startswith(t.HIDDEN):
                return walk.map_children(expr, self.simplified)
            case t.Call("min" | "max" as function, (left, right)) if not _may_fail(expr):
                is_less = self.decided(t.Binary("<=", left, right))
                if is_less is not None and not self.range_of(expr).cells:
                    return left if is_less == (function == "min") else right
                return walk.map_children(expr, self.simplified)
            case _:
                expr = walk.map_children(expr, self.simplified)
        # A variable or a cell that is tested may be a number, so only a flag is replaced.
        is_test = walk.is_formula(expr) or isinstance(expr, t.Index) or _is_flag(expr)
        truth = self.decided(expr) if is_test else None
        return expr if truth is None or _may_fail(expr) else t.Boolean(truth, span=expr.span)

    def _worked_out(self, expr: t.Expr) -> Range:
        match expr:
            case t.Number(value) | t.Boolean(value):
                return Range(Fraction(value), Fraction(value))
            case t.Index(sequence, _, column) if sequence in self.rows:
                is_bool = self.rows[sequence].column(column).scalar == "bool"
                return (
                    Range(Fraction(0), Fraction(1)) if is_bool else Range(cells=frozenset([expr]))
                )
            case t.Conditional(test, then, otherwise):
                if (holds := self.decided(test)) is not None:
                    return self.range_of(then if holds else otherwise)
                sides = self.given(test).range_of(then), self.given(test, False).range_of(otherwise)
                return _hull(*sides)
            case _ if walk.is_formula(expr):
                return Range(Fraction(0), Fraction(1))
            case t.Unary() | t.Binary() | t.Power() | t.Call():
                parts = [self.range_of(child) for child in walk.children(expr)]
                found = _of_operation(expr, parts)
                cells = frozenset[t.Expr]().union(*(part.cells for part in parts))
                if not found.is_finite and _may_be_bounded(expr, parts):
                    found = _meet(found, self.unknown)
                return replace(found, cells=cells)
        return self.unknown

    def _narrow(self, expr: t.Expr, op: str, other: Range) -> None:
        if op == "!=" or isinstance(expr, t.Number):
            return
        limit = Range(
            -math.inf if op[0] == "<" else other.low, math.inf if op[0] == ">" else other.high
        )
        self.ranges[self._key(expr)] = _meet(self.range_of(expr), limit)
        if isinstance(expr, t.Call) and expr.function == "abs":
            self._narrow(expr.arguments[0], "=", Range(-limit.high, limit.high))
        elif expr in self.meanings:
            self._narrow(self.meanings[expr], op, other)

    def _key(self, expr: t.Expr) -> t.Expr:
        for name in walk.names_in(expr):
            self._keys.setdefault(name, set()).add(expr)
        return expr

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            for key in self._keys.get(name, ()):
                for table in (self.ranges, self.truths, self.meanings):
                    table.pop(key, None)

    def _copy(self) -> Knowledge:
        tables = dict(self.ranges), dict(self.truths), dict(self.meanings)
        return Knowledge(self.rows, self.unknown, *tables, self._keys, self.check)

    def _join(self, first: Knowledge, second: Knowledge) -> None:
        """Know what holds on both of two paths."""
        self.ranges = {
            key: own if own is other else _hull(own, other)
            for key, own in first.ranges.items()
            if (other := second.ranges.get(key))
        }
        self.truths = dict(first.truths.items() & second.truths.items())
        self.meanings = {k: v for k, v in first.meanings.items() if second.meanings.get(k) is v}


def _is_flag(expr: t.Expr) -> bool:
    return isinstance(expr, t.Name) and is_provisional(expr.name) and stem_of(expr.name) == FLAG


def _negation(truth: bool | None) -> bool | None:
    return None if truth is None else not truth


def _may_fail(expr: t.Expr) -> bool:
    """An error must stay. A row's own cell is always there."""
    if isinstance(expr, t.Index) and expr.column and isinstance(expr.index, t.Name):
        return False
    shallow = walk.map_children(expr, lambda e: e if isinstance(e, t.Number) else t.Name(""))
    return walk.may_fail(shallow) or any(map(_may_fail, walk.children(expr)))


def _ordered(op: str, left: Range, right: Range) -> bool | None:
    if left.high < right.low:
        return op != "="
    if left.low > right.high or (op == "<" and left.low >= right.high):
        return False
    return True if op == "<=" and left.high <= right.low else None


def _hull(first: Range, second: Range) -> Range:
    cells = first.cells | second.cells
    return Range(min(first.low, second.low), max(first.high, second.high), cells)


def _meet(first: Range, second: Range) -> Range:
    low, high = max(first.low, second.low), min(first.high, second.high)
    return Range(low, high, first.cells) if low <= high else first


def _may_be_bounded(expr: t.Expr, parts: list[Range]) -> bool:
    """As `x / (1 + abs(x))` is, and a bounded value over a public one, though ranges miss it."""
    op = getattr(expr, "op", "")
    if op in ("-", "/") and parts[1:] and parts[0].cells & parts[1].cells:
        return op == "/" or parts[0].cells == parts[1].cells
    return all(part.is_finite for part in parts) and not parts[-1].cells


def _of_operation(expr: t.Expr, parts: list[Range]) -> Range:
    first, last = parts[0], parts[-1]
    size = Range(max(first.low, -first.high, Fraction(0)), max(-first.low, first.high))
    match expr:
        case t.Unary():
            return Range(-first.high, -first.low)
        case t.Binary("+"):
            return Range(_sum(first.low, last.low), _sum(first.high, last.high))
        case t.Binary("-"):
            return Range(_sum(first.low, -last.high), _sum(first.high, -last.low))
        case t.Binary("*", left, right):
            return _product(size, size) if left == right else _product(first, last)
        case t.Binary("/") if last.low > 0 or last.high < 0:
            ends = [1 / end if isinstance(end, Fraction) else Fraction(0) for end in _ends(last)]
            return _product(first, Range(min(ends), max(ends)))
        case t.Binary("mod"):
            return Range(min(last.low, Fraction(0)), max(last.high, Fraction(0)))
        case t.Power(_, exponent) if exponent.denominator == 1:
            base = first if exponent % 2 else size
            return _rounded(Range(base.low ** int(exponent), base.high ** int(exponent)))
        case t.Call("abs"):
            return size
        case t.Call("min" | "max" as function):
            pick = min if function == "min" else max
            return Range(pick(part.low for part in parts), pick(part.high for part in parts))
        case t.Call("clip"):
            low, high = max(first.low, parts[1].low), max(first.high, parts[1].high)
            return Range(min(low, last.low), min(high, last.high))
        case t.Call("floor" | "round" | "trunc" as function):
            up = math.floor if function == "floor" else math.ceil
            return Range(_whole(first.low, math.floor), _whole(first.high, up))
        case t.Call("sqrt" | "exp" | "ln" as function):
            return Range(_rising(function, first.low, -1), _rising(function, first.high, 1))
    return Range()


def _ends(found: Range) -> tuple[End, End]:
    return found.low, found.high


def _sum(first: End, second: End) -> End:
    return (
        first
        if isinstance(first, float)
        else second
        if isinstance(second, float)
        else first + second
    )


def _product(first: Range, second: Range) -> Range:
    def times(a: End, b: End) -> End:
        if isinstance(a, Fraction) and isinstance(b, Fraction):
            return a * b
        return Fraction(0) if 0 in (a, b) else math.inf if (a > 0) == (b > 0) else -math.inf

    corners = [times(a, b) for a in _ends(first) for b in _ends(second)]
    return _rounded(Range(min(corners), max(corners)))


def _rounded(found: Range) -> Range:
    """Repeated squaring must not make the ends themselves enormous."""

    def outwards(end: End, way: int) -> End:
        if isinstance(end, float) or max(abs(end.numerator), end.denominator) < 10**1000:
            return end
        if abs(end) >= 10**900:
            return way * math.inf if end * way > 0 else Fraction(-way * 10**900)
        return Fraction(way * math.ceil(way * end * 10**50), 10**50)

    return Range(outwards(found.low, -1), outwards(found.high, 1))


def _whole(end: End, rounding: Callable[[Fraction], int]) -> End:
    return end if isinstance(end, float) else Fraction(rounding(end))


def _rising(function: str, end: End, way: int) -> End:
    """A bound on a rising function at `end`, from below or from above."""
    least: End = -math.inf if function == "ln" else Fraction(0)
    if end == math.inf or (end <= 0 and function != "exp") or end == -math.inf:
        return math.inf if end == math.inf else least
    if not (-700 < end < 700 if function == "exp" else 1e-300 < end < 1e300):
        return (
            least
            if way < 0
            else math.inf
            if function == "exp" and end > 0
            else max(end, Fraction(1))
        )
    value = Fraction({"sqrt": math.sqrt, "exp": math.exp, "ln": math.log}[function](end))
    slack = Fraction(1, 10**12) * (abs(value) + (function == "ln"))
    return value if end in (0, 1) and value in (0, 1) else value + way * slack
