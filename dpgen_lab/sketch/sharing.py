"""Noise that serves more than one use: a value read again, and a threshold read by a loop."""

from __future__ import annotations

from collections.abc import Iterator

from ..language import tree as t
from ..language import walk
from .places import Place, Use
from .taint import Places, Taint, renewed_before


def find_providers(places: Places) -> dict[Use, Place]:
    """For each later use of an unchanged value, the earlier site whose noise it could take."""
    offers: dict[int, list[Place]] = {}
    for (statement, _), place in places.by_use.items():
        if place.kind == "operand" or (place.kind == "value" and isinstance(place.expr, t.Index)):
            offers.setdefault(statement, []).append(place)
    providers: dict[Use, Place] = {}

    def unchanged(offered: dict[t.Expr, Place], statement: t.Statement) -> dict[t.Expr, Place]:
        changed = walk.assigned_in((statement,))
        return {expr: p for expr, p in offered.items() if not changed & walk.names_in(expr)}

    def visit(block: t.Block, offered: dict[t.Expr, Place]) -> None:
        for statement in block:
            if isinstance(statement, t.While):
                offered = unchanged(offered, statement)
            expr = walk.expression_of(statement)
            for part in walk.subexpressions(expr) if expr else ():
                # Noise that is reused in an update of its own value would pile up.
                if part in offered and getattr(statement, "target", None) not in walk.names_in(
                    part
                ):
                    providers[statement.id, part] = offered[part]
            own = {place.expr: place for place in offers.get(statement.id, ())}
            if isinstance(statement, t.While):
                visit(statement.body, {**offered, **own})
                continue
            offered = {**offered, **own}
            if isinstance(statement, t.If):
                visit(statement.then, offered)
                visit(statement.otherwise, offered)
            offered = unchanged(offered, statement)

    visit(places.program.body, {})
    return providers


def find_thresholds(taint: Taint) -> list[Place]:
    """A site before each loop, for what its offending comparisons compare with."""
    found = [
        (comparison, operand)
        for comparison, operand in taint.comparisons.values()
        if comparison.op not in ("=", "!=") and _varies(operand)
    ]
    shared = [name for comparison, operand in found for name in _others(comparison, operand)]
    thresholds: dict[Use, Place] = {}
    for comparison, operand in found:
        options = [
            (name, loop)
            for name in _others(comparison, operand)
            if (loop := _loop_for(name, operand, taint)) is not None
        ]
        if options:
            expr, loop = max(options, key=lambda option: shared.count(option[0]))
        else:
            left_holds = operand.expr in walk.subexpressions(comparison.left)
            expr, loop = comparison.right if left_holds else comparison.left, operand.loops[0]
        loops = taint.places.loops[loop.id][:-1]
        place = thresholds.setdefault((loop.id, expr), Place("threshold", expr, loop, loops))
        place.comparisons.append(operand)
    return list(thresholds.values())


def _varies(operand: Place) -> bool:
    """Whether a comparison sees new data each time round its loop."""
    return bool(operand.loops and walk.names_in(operand.expr) & walk.assigned_in(operand.loops[:1]))


def _others(comparison: t.Binary, operand: Place) -> list[t.Expr]:
    terms = [*_terms(comparison.left), *_terms(comparison.right)]
    own = walk.names_in(operand.expr)
    return [term for term in terms if isinstance(term, t.Name) and term.name not in own]


def _terms(expr: t.Expr) -> Iterator[t.Expr]:
    if isinstance(expr, t.Binary) and expr.op in "+-":
        yield from _terms(expr.left)
        yield from _terms(expr.right)
    else:
        yield expr


def _loop_for(name: t.Expr, operand: Place, taint: Taint) -> t.While | None:
    """The outermost loop that leaves a variable alone, or the one that keeps a record in it."""
    assert isinstance(name, t.Name)
    for loop in operand.loops:
        if name.name not in walk.assigned_in(loop.body):
            return loop
    is_private = taint.before[operand.use[0]].get(name.name)
    is_new = name.name in renewed_before(operand.statement, operand.loops)
    return operand.loops[-1] if is_private and not is_new else None
