"""What every step of the search for one program has to hand."""

from __future__ import annotations

import random
from collections.abc import Callable
from functools import cached_property

from gmpy2 import mpq

from ...events import Event
from ...language import tree as t
from ...language import walk
from ...language.guarantees import implicit_names
from ...logic.solver import Solver, Watch
from ...logic.terms import ONE, Rational, rational_gcd
from ...options import Options
from ...privacy.budgets import PURE
from ...proof.induction.layout import Layout
from ...proof.inputs import Inputs
from .points import Points
from .publics import Point, Publics, Valuation
from .unparse import Unparser

Emit = Callable[[Event], None]
_DEFAULT_LENGTHS = {"auto": 5, "swarm": 100}


class SearchContext:
    """Its solver and random numbers are its own, so its results do not depend on other work."""

    def __init__(
        self, program: t.Program, typical: Point, options: Options, watch: Watch, emit: Emit
    ) -> None:
        self.program, self.options, self.watch, self.emit = program, options, watch, emit
        self.solver = Solver(watch)
        self.rng = random.Random(options.seed)
        self.inputs = Inputs(program)
        self.layout = Layout(program)
        self.publics = Publics(self.inputs, self.solver)
        self.points = Points(self.publics, options.seed)
        self.unparser = Unparser(self.inputs)
        self.typical = self.publics.completed(typical)
        self.at_typical = Valuation(self.typical)
        self.allowance = float(self.at_typical.of(self.inputs.allowance))  # at the typical values
        self.noise = options.noise_under(is_pure=program.guarantee.kind == PURE.name)
        self.query_length = options.query_length or _DEFAULT_LENGTHS[options.search]

    @cached_property
    def grain(self) -> Rational:
        """A number that divides 1, the sensitivities, and every constant in the program."""
        reaches = (movement.reach.value or ONE.value for movement in self.inputs.movements.values())
        return rational_gcd([ONE.value, *reaches, *constants_in(self.program)])

    @cached_property
    def stages(self) -> int:
        """How many loops a run may pass through in turn. Limits on its length are for each."""
        return max(len({cut.loops[0].id for cut in self.layout.cuts if cut.loops}), 1)

    @cached_property
    def small_points(self) -> list[Point]:
        longest = self.query_length if self.options.search == "auto" else _DEFAULT_LENGTHS["auto"]
        return self.points.small(12, longest) or [self.typical]

    @cached_property
    def large_points(self) -> list[Point]:
        return self.points.large()


def data_values(inputs: Inputs, point: Point) -> Point:
    """A point less the budget, which is nothing to compare data with."""
    budget = {inputs.symbols[name] for name in implicit_names(inputs.program.guarantee)}
    return {symbol: value for symbol, value in point.items() if symbol not in budget}


def constants_in(program: t.Program) -> list[Rational]:
    """The numbers that a program mentions, near which its behaviour is likely to change."""
    parts = walk.expressions_in(program.body)
    return sorted({mpq(0), *(mpq(part.value) for part in parts if isinstance(part, t.Number))})
