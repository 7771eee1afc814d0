"""Public limits that a value keeps to, wherever it is read, because the program clips it."""

from __future__ import annotations

from collections.abc import Iterable

from ...language import tree as t
from ...language import walk
from ...language.liveness import live_before

Range = tuple[t.Expr, t.Expr]  # as `clip` takes them: where they cross, the top wins
_ZERO = walk.constant(0)


class Ranges:
    def __init__(self, program: t.Program) -> None:
        self._writes = [s for s in walk.statements(program.body) if isinstance(s, t.Assign)]
        self._inputs = {p.name for p in program.parameters}
        self._public = {p.name for p in program.parameters if not p.private}
        self._public -= walk.assigned_in(program.body)
        self._may_be_unset = live_before(program.body, frozenset({program.output}))

    def of(self, expr: t.Expr) -> Range | None:
        return _hull(self._parts(expr, set()))

    def _parts(self, expr: t.Expr, seen: set[str]) -> list[Range | None]:
        """Each value lies in one of these. None stands for no limits."""
        if limits := self._clipping(expr):
            return [limits]
        match expr:
            case t.Number():
                return [(expr, expr)]
            case t.Conditional(_, then, otherwise):
                values = [then, otherwise]
            case t.Call("min" | "max") | t.Append() | t.EmptyList():
                values = list(walk.children(expr))
            case t.Name(name) | t.Index(name) if name not in self._inputs:
                values = [write.value for write in self._writes if write.target == name]
                values += [_ZERO] * (name in self._may_be_unset)
                values = [] if name in seen else values
                seen.add(name)
            case _:
                return [None]
        return [part for value in values for part in self._parts(value, seen)]

    def _clipping(self, expr: t.Expr) -> Range | None:
        match expr:
            case t.Call("clip", (_, low, high)):
                pass
            case t.Call("min" | "max" as outer, (first, second)):
                inner, end = (first, second) if self._is_fixed(second) else (second, first)
                if not isinstance(inner, t.Call) or {inner.function, outer} != {"min", "max"}:
                    return None
                other = next(filter(self._is_fixed, inner.arguments), inner)
                low, high = (other, end) if outer == "min" else (end, other)
                if outer == "max" and not _is_ordered(low, high):
                    return None
            case _:
                return None
        return (low, high) if self._is_fixed(low) and self._is_fixed(high) else None

    def _is_fixed(self, expr: t.Expr) -> bool:
        return walk.names_in(expr) <= self._public


def with_zero(limits: Range | None) -> Range | None:
    return _hull([limits, (_ZERO, _ZERO)])


def _is_ordered(low: t.Expr, high: t.Expr) -> bool:
    return isinstance(low, t.Number) and isinstance(high, t.Number) and low.value <= high.value


def _hull(parts: list[Range | None]) -> Range | None:
    known = list(dict.fromkeys(part for part in parts if part))
    if None in parts or len(known) < 2:
        return None if None in parts else next(iter(known), None)
    lows = (end for low, high in known for end in (low, high))
    return _extreme("min", lows), _extreme("max", (high for _, high in known))


def _extreme(function: str, ends: Iterable[t.Expr]) -> t.Expr:
    distinct = list(dict.fromkeys(ends))
    numbers = [end.value for end in distinct if isinstance(end, t.Number)]
    kept: list[t.Expr] = [end for end in distinct if not isinstance(end, t.Number)]
    kept += [walk.constant(min(numbers) if function == "min" else max(numbers))] if numbers else []
    return kept[0] if len(kept) == 1 else t.Call(function, tuple(kept))
