"""Runs that are likely to break a candidate: extreme neighbours, and near ties."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import chain

from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import Compiled, Tape, Values, compile_terms
from ...logic.rewrite import subterms
from ...logic.terms import Rational, Term
from ...proof.expressions import NO_ITEMS, length_key
from ...proof.induction.layout import Cut
from ...proof.inputs import Inputs, Movement
from ..common.context import constants_in
from ..common.publics import Point, Valuation
from .runner import PairRunner, Scenario, Visit

_FEW_LEVERS = 2
_MOVES = ((1,), (-1,), (1, -1), (1, -1), (1, -1, 0, mpq(1, 2)))


def blank_inputs(inputs: Inputs, point: Point) -> Values:
    """The public values of a point, with zeros for all else."""
    values: Values = {NO_ITEMS: Tape(), **{s: v for s, v in point.items() if s.op == "symbol"}}
    for parameter in inputs.program.parameters:
        symbol = inputs.symbols[parameter.name]
        if parameter.type.is_list:
            values[symbol] = Tape()
            values[symbol].length = int(point[inputs.symbols[length_key(parameter.name)]])
        values.setdefault(symbol, mpq(0))
    for movement in inputs.movements.values():
        many = movement.kind in ("all_differ", "monotone")
        values[movement.delta] = Tape() if many else mpq(0)
        values[movement.position] = values[movement.rising] = mpq(0)
    valuation = Valuation(point)
    for read, value in point.items():
        if read.op == "element" and read.args[0] in values:
            values[read.args[0]].items[int(valuation.of(read.args[1]))] = value
    return values


@dataclass(frozen=True)
class _Lever:
    """A noise symbol that moves one comparison of a cut's guards."""

    noise: Term
    slope: Rational
    gap: Compiled


class ScenarioGenerator:
    def __init__(
        self, runner: PairRunner, holes: Mapping[Term, Rational], rng: random.Random
    ) -> None:
        self._runner, self._holes, self._rng = runner, holes, rng
        self._inputs = runner.program.inputs
        self._levers = cache(self._find_levers)
        self._constants = constants_in(self._inputs.program)

    def _find_levers(self, cut: Cut) -> list[list[_Lever]]:
        levers: dict[Term, list[_Lever]] = {}
        for atom in subterms(edge.guard for edge in self._runner.program.edges_from[cut]):
            if atom.op in ("le", "eq") and "noise" in atom.roles:
                parts = dict(T.monomials(atom.args[0]))
                options = [n for n in self._runner.noise_at[cut].values() if (n,) in parts]
                if options:
                    lever = _Lever(options[-1], parts[options[-1],], compile_terms(atom.args))
                    levers.setdefault(options[-1], []).append(lever)
        in_order = self._runner.noise_at[cut].values()
        return [levers[noise] for noise in in_order if noise in levers]

    def generate(
        self, point: Point, style: int, longest: int, *, steady: bool = False
    ) -> tuple[Scenario, list[Visit]]:
        """A run at these public values. In a `steady` one each noisy test keeps its outcome."""
        rng, valuation = self._rng, Valuation(point)
        reaches = [valuation.of(m.reach) for m in self._inputs.movements.values()]
        unit = min(reaches, default=mpq(1))
        scenario = Scenario(self._input_values(point, valuation, style), length=longest)
        leanings: dict[Term, int] = {}

        def pulled(levers: list[_Lever]) -> list[_Lever]:
            """The last lever that is pulled decides, so of many each must get its turn."""
            if len(levers) <= _FEW_LEVERS:
                return levers
            return [levers[style // 2 % len(levers)] if steady else rng.choice(levers)]

        def set_noise(cut: Cut, values: Values) -> None:
            for noise in self._runner.noise_at[cut].values():
                values[noise] = unit * rng.randint(-4, 4) / 2
            for lever in chain.from_iterable(map(pulled, self._levers(cut))):
                if lever.noise not in leanings:
                    steady_way = 1 if style >> len(leanings) % 3 & 1 else -1
                    leanings[lever.noise] = steady_way if steady else rng.choice((-1, 0, 0, 1))
                way = leanings[lever.noise] or rng.choice((-1, 1))
                if steady:
                    values[lever.noise] += (way * unit - lever.gap(values)[0]) / lever.slope
                elif rng.random() < 0.8:
                    wanted = way * unit * rng.choice((0, mpq(1, 20), mpq(1, 20), mpq(1, 10)))
                    values[lever.noise] += (wanted - lever.gap(values)[0]) / lever.slope

        visits = list(self._runner.run(scenario, self._holes, set_noise))
        return scenario.prefix(len(visits)), visits

    def _input_values(self, point: Point, valuation: Valuation, style: int) -> Values:
        rng, inputs = self._rng, self._inputs
        values = blank_inputs(inputs, point)
        centres = [*self._constants, *(v for s, v in point.items() if s is not inputs.epsilon)]
        if rng.random() < 0.5:
            centres = [rng.choice(centres)]
        for parameter in inputs.program.parameters:
            movement = inputs.movements.get(parameter.name)
            reach = valuation.of(movement.reach) if movement else mpq(1)
            # Far-reaching neighbours would leap over every test, so some keep to small numbers.
            spread = rng.choice((reach, min(reach, mpq(2))))

            def choose(
                _: int, kind: str = parameter.type.scalar, spread: Rational = spread
            ) -> Rational:
                if kind == "bool":
                    return mpq(rng.randint(0, 1))
                value = rng.choice(centres) + spread * rng.randint(-4, 4) / 2
                return mpq(value // 1) if kind == "int" else value

            symbol = inputs.symbols[parameter.name]
            if parameter.type.is_list:
                values[symbol].choose = choose
            elif movement:
                values[symbol] = choose(0)
            if movement:
                self._move(
                    values, movement, spread if style > 1 else reach, _MOVES[style % len(_MOVES)]
                )
        return values

    def _move(
        self, values: Values, movement: Movement, reach: Rational, ways: tuple[Rational, ...]
    ) -> None:
        rng, original = self._rng, values[movement.value]
        direction = rng.choice(ways) or 1
        values[movement.rising] = mpq(direction > 0)

        def shift(index: int) -> Rational:
            way = rng.choice(ways)
            if movement.kind == "monotone":
                way = abs(way) * (1 if direction > 0 else -1) * rng.choice((1, 1, 0))
            if movement.type.scalar == "real":
                return mpq(way * reach)
            whole = mpq(int(way * reach))
            if movement.type.scalar == "int":
                return whole
            value = original.read(index) if movement.type.is_list else original
            return min(max(value + whole, mpq(0)), mpq(1)) - value

        if isinstance(values[movement.delta], Tape):
            values[movement.delta].choose = shift
        else:
            last = max(original.length - 1, 0) if movement.type.is_list else 0
            position = rng.choice((rng.randint(0, min(last, 2)), rng.randint(0, last)))
            values[movement.position], values[movement.delta] = mpq(position), shift(position)
