"""Finds the limits on a row that let `release` add up a table in one columnar pass."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing, suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ...language import parse
from ...language.rows import RowLimits, row_loops
from ...logic.solver import Solver, Watch
from ...proof.failures import Unprovable
from ...proof.inputs import Inputs
from ...proof.summary.rows import proved_limits
from ..common.publics import Publics
from .adviser import SolverAdviser
from .strategies import strategies


def row_limits(text: str, values: Mapping[str, Any]) -> Mapping[int, RowLimits]:
    """For a proved text at these public values. Loops that have none must be run exactly."""
    return _limits(text, tuple((name, Fraction(value)) for name, value in sorted(values.items())))


@lru_cache(maxsize=64)
def _limits(text: str, values: tuple[tuple[str, Fraction], ...]) -> Mapping[int, RowLimits]:
    program, known = parse(text), dict(values)
    if not row_loops(program):
        return {}
    with closing(Solver(Watch())) as solver:
        publics = Publics(Inputs(program), solver)
        point = {symbol: known.get(name, Fraction(1)) for name, symbol in publics.symbols.items()}
        for strategy, _ in strategies(program, SolverAdviser(publics, point)):
            with suppress(Unprovable):
                return proved_limits(text, known, strategy, solver)
    return {}
