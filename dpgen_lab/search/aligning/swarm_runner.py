"""Runs a relational program for a whole swarm at once, each particle being a pair of inputs."""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import FLOATS, Compiled, Floats, Tape, Values, compile_terms
from ...logic.terms import Term
from ...proof.induction.layout import Cut
from ...proof.inputs import Movement
from ..bounding.states import live_symbols
from ..common.context import constants_in, data_values
from ..common.publics import Point, Valuation
from ..running.runner import PairRunner, Scenario, Visit, carried
from ..running.scenarios import blank_inputs
from .templates import Holes

_GRID = 8  # positions are read on a grid, so that exact ties occur


class SwarmRunner:
    """A position is a point of [-1, 1]^n that stands for the inputs, their shifts and the noise."""

    def __init__(self, runner: PairRunner, point: Point, length: int) -> None:
        self._exact_runner, self._program, self._point = runner, runner.program, point
        self._inputs, self._length = runner.program.inputs, length
        self._live = live_symbols(self._program)
        self._step = cache(self._compile)
        self._steps = length * len(self._program.states) + 2
        valuation = Valuation(point)
        self._reach = {name: valuation.of(m.reach) for name, m in self._inputs.movements.items()}
        self._unit = min(self._reach.values(), default=mpq(1))
        reals = [v for s, v in data_values(self._inputs, point).items() if s.sort == "Real"]
        self._centres = sorted({*constants_in(self._inputs.program), *reals})
        self._blank = blank_inputs(self._inputs, point)
        self.dimensions = 0
        self._decode(None)

    def _compile(self, cut: Cut) -> tuple[Compiled, list[Term]]:
        failed, following = T.ZERO, T.number(-1)
        updates: dict[Term, Term] = {}
        for edge in self._program.edges_from[cut]:
            asked = (o.formula for o in edge.run.obligations if o.kind != "scale")
            broken = T.total(T.indicator(T.negation(formula)) for formula in asked)
            failed = T.choice(edge.guard, broken, failed)
            if edge.target is not None:
                following = T.choice(edge.guard, T.number(edge.target.number), following)
                for symbol, term in carried(self._program, edge).items():
                    if symbol in self._live[edge.target]:
                        updates[symbol] = T.choice(edge.guard, term, updates.get(symbol, term))
        return compile_terms([failed, following, *updates.values()], FLOATS), list(updates)

    def _decode(self, positions: Floats | None) -> tuple[dict[Term, Any], dict[Term, Floats]]:
        """The fixed values and each site's noise, by particle. With None, it counts dimensions."""
        used = 0

        def take(width: int) -> Floats:
            nonlocal used
            used += width
            block = np.zeros((1, width)) if positions is None else positions[:, used - width : used]
            return np.round(block * _GRID) / _GRID

        unit = float(self._unit)
        fixed: dict[Term, Any] = {}
        centres = np.array([float(c) for c in self._centres])
        centre = centres[np.round((take(1) + 1) / 2 * (len(centres) - 1)).astype(int)]
        for parameter in self._inputs.program.parameters:
            symbol, kind = self._inputs.symbols[parameter.name], parameter.type
            if kind.is_list or parameter.private:
                drawn = take(
                    min(self._blank[symbol].length, self._length * 3) if kind.is_list else 1
                )
                value = drawn > 0 if kind.scalar == "bool" else centre + 2 * unit * drawn
                value = (value if kind.scalar == "real" else np.round(value * 1.0)) * 1.0
                fixed[symbol] = value if kind.is_list else value[:, 0]
        for name, movement in self._inputs.movements.items():
            fixed.update(
                self._moves(movement, float(self._reach[name]), fixed[movement.value], take)
            )
        sites = dict.fromkeys(n for at in self._exact_runner.noise_at.values() for n in at.values())
        noise = {symbol: 2 * unit * take(self._length) for symbol in sites}
        self.dimensions = used
        return fixed, noise

    @staticmethod
    def _moves(movement: Movement, reach: float, value: Floats, take: Any) -> dict[Term, Any]:
        many = movement.rule.moves_all
        shift = reach * np.clip(2 * take(value.shape[1] if many else 1), -1, 1)
        rising, position = take(1) >= 0, np.zeros(len(value))
        if movement.rule.is_monotone:
            shift = np.abs(shift) * np.where(rising, 1, -1)
        if movement.moves_one:
            position = np.floor(np.abs(take(1)[:, 0]) ** 2 * max(value.shape[1] - 1, 0))
            value = FLOATS["element"](value, position)
        shift = shift if many else shift[:, 0]
        if movement.type.scalar != "real":
            shift = np.trunc(shift)
        if movement.type.scalar == "bool":
            shift = np.clip(value + shift, 0, 1) - value
        return {
            movement.delta: shift,
            movement.rising: rising[:, 0] * 1.0,
            movement.position: position,
        }

    def failures(self, positions: Floats, holes: Holes) -> Floats:
        """How many assertions each particle's run fails."""
        fixed, noise = self._decode(positions)
        values: Values = {s: 0.0 for live in self._live.values() for s in live}
        values |= {s: 0.0 if isinstance(v, Tape) else float(v) for s, v in self._blank.items()}
        values |= {**fixed, **{hole: float(value) for hole, value in holes.items()}}
        cuts = {cut.number: cut for cut in self._program.states}
        at, total = np.zeros(len(positions)), np.zeros(len(positions))
        with np.errstate(all="ignore"):
            for step in range(self._steps):
                if not (numbers := [n for n in cuts if (at == n).any()]):
                    break
                self._exact_runner.check()
                values.update(
                    {symbol: draws[:, step % self._length] for symbol, draws in noise.items()}
                )
                before, now = dict(values), at
                for number in numbers:
                    run, symbols = self._step(cuts[number])
                    failed, following, *updates = run(before)
                    here = now == number
                    total += failed * here
                    at = np.where(here, following, at)
                    for symbol, value in zip(symbols, updates, strict=True):
                        values[symbol] = np.where(
                            here, 0.0 if np.ndim(value) > 1 else value, values[symbol]
                        )
        return total

    def exact_run(self, position: Floats, holes: Holes) -> list[Visit]:
        """One particle's run again, in exact arithmetic."""
        fixed, noise = self._decode(position[None])
        scenario = Scenario(blank_inputs(self._inputs, self._point), length=self._steps)
        for symbol, value in fixed.items():
            if isinstance(tape := scenario.fixed[symbol], Tape):
                tape.items = {**dict(enumerate(map(_exact, value[0]))), **tape.items}
            else:
                scenario.fixed[symbol] = _exact(value[0])
        steps = count()

        def set_noise(_: Cut, values: Values) -> None:
            step = next(steps) % self._length
            values.update({symbol: _exact(draws[0, step]) for symbol, draws in noise.items()})

        return list(self._exact_runner.run(scenario, holes, set_noise))


def _exact(value: float) -> T.Rational:
    return mpq(Fraction(f"{value:.12g}"))
