"""A mean lies within the range of what it averages, so its noisy value is clipped to that.

It makes the answer more sensible, and limits what a row adds in a later pass that reads it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ....language import tree as t
from ....language import walk
from ....logic import terms as T
from ...common.unparse import Unparser
from ..leaks import Leaks
from .basis import RangeFinder
from .totals import Reading, where

Limits = Mapping[int, tuple[t.Expr, t.Expr]]  # by the id of a division


def limits_of_means(reading: Reading, range_of: RangeFinder) -> Limits:
    claims, limits = reading.claims, {}
    for key, quotient in reading.quotients.items():
        above, below = quotient.above, quotient.below
        is_counted = T.truth(below) if below.value is None else T.equal(below, T.ONE)
        is_idle = T.all_of((T.equal(below, T.ZERO), T.equal(above, T.ZERO)))
        is_mean = T.any_of((T.equal(below, T.ONE), is_idle))
        if claims.holds("", is_mean) and (ends := range_of(where(is_counted, above), is_counted)):
            limits[key] = (
                Unparser(claims.inputs).expr(ends[0]),
                Unparser(claims.inputs).expr(ends[1]),
            )
    return limits


def with_means_clipped(noisy: t.Program, limits: Limits) -> t.Program:
    """`noisy` has the ids of the program that was read."""
    leaks = Leaks(noisy) if limits else None
    draws = {draw.target for draw in walk.noise_sites(noisy).values()}

    def visit(statement: t.Statement) -> t.Block:
        def clipped(expr: t.Expr) -> t.Expr:
            match expr:
                case t.Binary("+", mean, t.Name(name)) if name in draws and mean.id in limits:
                    return t.Call("clip", (expr, *limits[mean.id]))
                case t.Call("clip", (mean, *ends)) if tuple(ends) == limits.get(mean.id):
                    return expr
                case _ if leaks and expr.id in limits and not leaks.of(expr, statement):
                    return t.Call("clip", (expr, *limits[expr.id]))
            return walk.map_children(expr, clipped)

        return (walk.map_expression(statement, clipped),)

    return replace(noisy, body=walk.map_statements(noisy.body, visit))
