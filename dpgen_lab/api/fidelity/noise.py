"""One stand-in for noise, for both the Python function and its program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...language import tree as t
from ...language import walk

_DRAW = Fraction(3, 8)  # of its scale


def with_stand_ins(program: t.Program, uniform: float) -> t.Program:
    def fixed(statement: t.Statement) -> t.Block:
        if not isinstance(statement, t.Draw):
            return (statement,)
        value = t.Binary("*", statement.scale, t.Number(_DRAW))
        if statement.is_coin:
            value = t.Binary("<", t.Number(Fraction(str(uniform))), statement.scale)
        return (t.Assign(statement.target, value, span=statement.span),)

    if not walk.noise_sites(program):
        return program
    return replace(program, body=walk.numbered(walk.map_statements(program.body, fixed)))


def stand_ins(uniform: float, generator: object, has_coins: bool) -> dict[str, Callable[..., Any]]:
    """By its dotted name, what replaces each call that draws."""

    def sized(value: Any, size: Any) -> Any:
        return value if size is None else np.broadcast_to(value, size).copy()

    def plain(value: Any) -> Any:
        return value if np.ndim(value) == 0 else np.asarray(value)

    def shifted(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return sized(plain(loc) + plain(scale) * float(_DRAW), size)

    def between(low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return sized(plain(low) + (plain(high) - plain(low)) * uniform, size)

    def chosen(a: Any, size: Any = None, p: Any = None) -> Any:
        options = list(range(a) if np.ndim(a) == 0 else a)
        weights = np.ones(len(options)) if p is None else np.asarray(p, float)
        if has_coins and len(options) == 2:
            return sized(options[int(uniform >= weights[0] / weights.sum())], size)
        # The exponential mechanism, with the same noise on each score.
        return sized(options[int(np.argmax(weights >= weights.max() * (1 - 1e-12)))], size)

    def whole(low: Any, high: Any = None, size: Any = None) -> Any:
        return chosen(range(low) if high is None else range(low, high), size)

    calls: dict[str, Callable[..., Any]] = {
        "numpy.random.laplace numpy.random.normal numpy.random.gumbel": shifted,
        "scipy.stats.laplace.rvs scipy.stats.norm.rvs": shifted,
        "numpy.random.exponential dpgen_lab.language.Lap": lambda scale=1.0, size=None: shifted(
            0, scale, size
        ),
        "numpy.random.standard_normal": lambda size=None: shifted(size=size),
        "numpy.random.randn": lambda *size: shifted(size=size or None),
        "random.gauss random.normalvariate": lambda mu=0.0, sigma=1.0: shifted(mu, sigma),
        "random.expovariate": lambda lambd=1.0: shifted(0, 1 / lambd),
        "numpy.random.uniform random.uniform": between,
        "numpy.random.random numpy.random.rand random.random": lambda size=None: between(size=size),
        "numpy.random.binomial": lambda n, p, size=None: sized((uniform < plain(p)) * 1, size),
        "numpy.random.choice random.choice": chosen,
        "random.choices": lambda population, weights=None, k=1: (
            [chosen(population, None, weights)] * k
        ),
        "numpy.random.randint numpy.random.integers": whole,
        "random.randint": lambda a, b: whole(a, b + 1),
        "numpy.random.default_rng numpy.random.RandomState": lambda seed=None: generator,
        "numpy.random.seed random.seed": lambda seed=None: None,
    }
    return {name: stand_in for names, stand_in in calls.items() for name in names.split()}
