"""Keeps the meaning of tests on whole numbers, and of divisors, once noise has reached them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import inf

from ..language import expression_type, variable_types, walk
from ..language import tree as t
from ..language.builtins import expanded
from ..language.liveness import live_before

Least = Fraction | float  # a lower bound, which may be infinite
_HALF = t.Number(Fraction(1, 2))


class Guards:
    """What a numbered, noise-free program relies on."""

    def __init__(self, source: t.Program) -> None:
        types, least = variable_types(source), _least_values(source)
        public = {p.name for p in source.parameters if not p.private}
        public -= walk.assigned_in(source.body)
        self._whole_tests: set[int] = set()
        self._floors: dict[int, t.Expr] = {}  # by id of a division

        def is_whole(expr: t.Expr) -> bool:
            return expression_type(expr, types) == t.Type("int")

        for expr in walk.expressions_in(source.body):
            match expr:
                case t.Binary(op, left, right) if op in t.COMPARISONS:
                    if is_whole(left) and is_whole(right):
                        self._whole_tests.add(expr.id)
                case t.Binary("/", _, divisor):
                    floor = _least(divisor, least)
                    if floor >= 0 and is_whole(divisor):
                        floor = max(floor, Fraction(1))  # at 0 the program itself would stop
                    if isinstance(divisor, t.Call) and divisor.function == "max":
                        fixed = (a for a in divisor.arguments if walk.names_in(a) <= public)
                        self._floors.update((expr.id, limit) for limit in fixed)
                    if 0 < floor < inf:
                        self._floors.setdefault(expr.id, walk.constant(Fraction(floor)))
        self._whole_tests -= _tests_of_records(source)

    def kept_in(self, noisy: t.Program) -> t.Program:
        """`noisy` is the source with noise added, and its nodes have the source's ids."""
        if not (self._whole_tests or self._floors):
            return noisy
        types, least = variable_types(noisy), _least_values(noisy)

        def is_real(expr: t.Expr) -> bool:
            return expression_type(expr, types).scalar == "real"

        def rewrite(expr: t.Expr) -> t.Expr:
            expr = walk.map_children(expr, rewrite)
            if not isinstance(expr, t.Binary):
                return expr
            if expr.id in self._floors and _least(expr.right, least) == -inf:
                return replace(expr, right=_at_least(expr.right, self._floors[expr.id]))
            if expr.id not in self._whole_tests or not any(map(is_real, walk.children(expr))):
                return expr
            if expr.op in ("=", "!="):
                return walk.map_children(expr, lambda e: t.Call("round", (e,)) if is_real(e) else e)
            return replace(expr, right=_halfway(expr.right, is_up=expr.op in (">", "<=")))

        def within(block: t.Block) -> t.Block:
            return tuple(walk.map_blocks(walk.map_expression(s, rewrite), within) for s in block)

        return replace(noisy, body=within(noisy.body))


def _tests_of_records(source: t.Program) -> set[int]:
    """Comparisons with the best so far, in which a margin would favour the earlier value."""
    found = set()
    for loop in (s for s in walk.statements(source.body) if isinstance(s, t.While)):
        writes = (s for s in walk.statements(loop.body) if isinstance(s, t.Assign))
        records = {write.target for write in writes if _is_replaced(write.target, write.value)}
        records &= live_before((loop,), frozenset())
        found |= {e.id for e in walk.expressions_in(loop.body) if walk.names_in(e) & records}
    return found


def _is_replaced(name: str, value: t.Expr) -> bool:
    """Whether a number takes some other's value, rather than being added to or reset."""
    if isinstance(value, t.Binary | t.Stored | t.Append):
        return name not in walk.names_in(value)
    if isinstance(value, t.Conditional):
        return any(_is_replaced(name, way) for way in (value.then, value.otherwise))
    return bool(walk.names_in(value)) and value != t.Name(name)


def _halfway(limit: t.Expr, *, is_up: bool) -> t.Expr:
    if isinstance(limit, t.Number):
        return walk.constant(limit.value + (_HALF.value if is_up else -_HALF.value))
    return t.Binary("+" if is_up else "-", limit, _HALF)


def _at_least(divisor: t.Expr, floor: t.Expr) -> t.Expr:
    match divisor:
        case t.Call("max", arguments) if floor in arguments:
            return divisor
        case t.Binary("+", t.Call("max", (a, b)), noise) if floor in (a, b):
            divisor = replace(divisor, left=b if a == floor else a, right=noise)
    return t.Call("max", (divisor, floor))


def _least_values(program: t.Program) -> dict[str, Least]:
    """A number that each variable, or each of its elements, never falls below."""
    writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign | t.Draw)]
    least: dict[str, Least] = {s.target: inf for s in writes}
    least |= {program.output: Fraction(0), **{p.name: -inf for p in program.parameters}}
    is_first, is_falling = True, True
    while is_falling:
        is_falling = False
        for write in writes:
            value = _least(write.value, least) if isinstance(write, t.Assign) else -inf
            if value < least[write.target]:
                # What falls again in a later pass may go on falling.
                least[write.target], is_falling = value if is_first else -inf, True
        is_first = False
    return least


def _least(expr: t.Expr, known: Mapping[str, Least]) -> Least:
    parts = [_least(part, known) for part in walk.children(expr)]
    match expr:
        case t.Number(value):
            return value
        case t.Name(name) | t.Index(name):
            return known.get(name, -inf)
        case t.Stored(sequence=name, value=value):
            return min(known.get(name, -inf), _least(value, known))
        case t.Append() | t.EmptyList():
            return min(parts, default=inf)
        case t.Length() | t.Zeros() | t.Call("abs"):
            return Fraction(0)
        case t.Binary("+") if -inf not in parts:
            return parts[0] + parts[1]
        case t.Binary("*") if min(parts) >= 0:
            return parts[0] * parts[1] if all(parts) else Fraction(0)
        case t.Conditional():
            return min(parts[1:])
        case t.Call("min" | "max" as function):
            return min(parts) if function == "min" else max(parts)
        case t.Call() if (meaning := expanded(expr)) is not None:
            return _least(meaning, known)
    return -inf
