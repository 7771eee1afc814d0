"""Coins that only choose which rows take part. They are no noise on an answer."""

from __future__ import annotations

from . import tree as t
from . import walk


def sampling_coins(program: t.Program) -> dict[str, t.Draw]:
    """By site, each coin that is tossed for a private row, and does nothing if it falls false."""
    private = {parameter.name for parameter in program.parameters if parameter.private}
    loops = (each for each in walk.statements(program.body) if isinstance(each, t.While))
    over_rows = (loop for loop in loops if _lengths_in(loop.test) & private)
    for_rows = [each for loop in over_rows for each in walk.statements(loop.body)]
    return {
        site: draw
        for site, draw in walk.noise_sites(program).items()
        if draw.is_coin and draw in for_rows and _only_guards(program.body, t.Name(draw.target))
    }


def only_samples(program: t.Program) -> bool:
    """Whether it has draws, and yet is still to be given its noise."""
    return len(walk.noise_sites(program)) == len(sampling_coins(program)) > 0


def draws_noise(program: t.Program) -> bool:
    return bool(walk.noise_sites(program)) and not only_samples(program)


def _lengths_in(expr: t.Expr) -> set[str]:
    return {part.sequence for part in walk.subexpressions(expr) if isinstance(part, t.Length)}


def _only_guards(body: t.Block, coin: t.Name) -> bool:
    branches = (each for each in walk.statements(body) if isinstance(each, t.If))
    tests = [branch.test for branch in branches if not branch.otherwise]
    parts = list(walk.expressions_in(body))
    tests += [
        e.test for e in parts if isinstance(e, t.Conditional) and e.otherwise == walk.constant(0)
    ]
    return 0 < sum(walk.conjuncts(test).count(coin) for test in tests) == parts.count(coin)
