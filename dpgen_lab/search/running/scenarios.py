"""Runs that are likely to break a candidate: extreme neighbours, and near ties."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice, product
from types import SimpleNamespace

from gmpy2 import mpq

from ...language import walk
from ...logic import terms as T
from ...logic.compiled import Compiled, Tape, Values, compile_terms
from ...logic.rewrite import subterms
from ...logic.terms import Rational, Term
from ...privacy.distributions import DISTRIBUTIONS
from ...proof.expressions import NO_ITEMS, length_key
from ...proof.induction.layout import Cut
from ...proof.induction.relational import Edge
from ...proof.inputs import Inputs, Movement
from ..common.context import constants_in, data_values
from ..common.publics import Point, Valuation
from .runner import PairRunner, Scenario, Visit

# All that the samplers of shifted noise need.
_REALS = SimpleNamespace(ln=math.log, copysign=math.copysign)
_FEW_LEVERS = 2  # so many tests of one noise can all be pulled, and each is still decided at times
_MOST_SETTINGS = 64  # of a cut's levers, that are tried to reach an edge
_SHARE_OF_TIES = 0.8  # the other tests fall where they may, which reaches the remaining paths
# In units of the sensitivity: noise and data, and how narrowly a test is decided.
_HALVES = tuple(mpq(n, 2) for n in range(-4, 5))
_NEAR_TIES = (mpq(0), mpq(1, 20), mpq(1, 20), mpq(1, 10))
# By style: the ways in which an element may move, as parts of its reach.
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
        many = movement.rule.moves_all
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

    def pull(self, values: Values, wanted: Rational) -> None:
        values[self.noise] += (wanted - self.gap(values)[0]) / self.slope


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

    def generate(self, point: Point, style: int, longest: int) -> tuple[Scenario, list[Visit]]:
        """A run at these public values, in which most noisy tests nearly tie."""
        rng, unit = self._rng, self._unit(point)
        leanings: dict[Term, int] = {}

        def set_noise(cut: Cut, values: Values) -> None:
            for noise in self._runner.noise_at[cut].values():
                values[noise] = unit * rng.choice(_HALVES)
            for levers in self._levers(cut):
                # The last lever that is pulled decides, so of many each must get its turn.
                for lever in levers if len(levers) <= _FEW_LEVERS else [rng.choice(levers)]:
                    if lever.noise not in leanings:
                        leanings[lever.noise] = rng.choice((-1, 0, 0, 1))
                    way = leanings[lever.noise] or rng.choice((-1, 1))
                    if rng.random() < _SHARE_OF_TIES:
                        lever.pull(values, way * unit * rng.choice(_NEAR_TIES))

        return self._run(point, style, longest, set_noise)

    def aimed(
        self, point: Point, style: int, longest: int, wanted: Collection[Edge]
    ) -> tuple[Scenario, list[Visit]]:
        """A run whose noise steers it along the wanted edges as often as it can."""
        rng, unit, runner = self._rng, self._unit(point), self._runner
        sources, margin = {edge.source for edge in wanted}, unit * _NEAR_TIES[1]
        settings: dict[Cut, list[tuple[tuple[_Lever, Rational], ...]]] = {}

        def set_noise(cut: Cut, values: Values) -> None:
            for noise in runner.noise_at[cut].values():
                values[noise] = unit * rng.choice(_HALVES) if style else mpq(0)
            if cut not in settings:
                pulls = (product(levers, (margin, -margin)) for levers in self._levers(cut))
                settings[cut] = list(islice(product(*pulls), _MOST_SETTINGS))
                rng.shuffle(settings[cut])
            for position, setting in enumerate(settings[cut]):
                for lever, gap in setting:
                    lever.pull(values, gap)
                if cut not in sources or runner.edge_taken(cut, values) in wanted:
                    settings[cut].insert(0, settings[cut].pop(position))  # it may well work again
                    return

        return self._run(point, style, longest, set_noise)

    def lifelike(
        self, point: Point, style: int, longest: int, scales: Mapping[str, Rational]
    ) -> list[Visit]:
        """A run with noise of these scales, on data within a scale or two of a public value."""
        rng, draws = self._rng, walk.noise_sites(self._inputs.program)
        reals = [v for s, v in data_values(self._inputs, point).items() if s.sort == "Real"]
        centre, spread = rng.choice(reals or self._constants), max(scales.values(), default=mpq(1))
        fixed = self._input_values(point, style, [centre], spread)

        def set_noise(cut: Cut, values: Values) -> None:
            for site, noise in self._runner.noise_at[cut].items():
                drawn = DISTRIBUTIONS[draws[site].distribution].sampler(_REALS, rng.uniform(-1, 1))
                values[noise] = mpq(round(100 * drawn), 100) * scales[site]

        visits = list(self._runner.run(Scenario(fixed, length=longest), self._holes, set_noise))
        for tape in (value for value in fixed.values() if isinstance(value, Tape)):
            for index in range(tape.length):
                tape.read(index)  # so that what the run left unread looks like the rest
        return visits

    def _unit(self, point: Point) -> Rational:
        valuation = Valuation(point)
        return min((valuation.of(m.reach) for m in self._inputs.movements.values()), default=mpq(1))

    def _run(
        self, point: Point, style: int, longest: int, set_noise: Callable[[Cut, Values], None]
    ) -> tuple[Scenario, list[Visit]]:
        centres = [*self._constants, *data_values(self._inputs, point).values()]
        centres = self._rng.choice((centres, [self._rng.choice(centres)]))
        scenario = Scenario(self._input_values(point, style, centres), length=longest)
        visits = list(self._runner.run(scenario, self._holes, set_noise))
        return scenario.prefix(len(visits)), visits

    def _input_values(
        self, point: Point, style: int, centres: list[Rational], width: Rational | None = None
    ) -> Values:
        rng, inputs = self._rng, self._inputs
        values = blank_inputs(inputs, point)
        valuation = Valuation(point)
        for parameter in inputs.program.parameters:
            movement = inputs.movements.get(parameter.name)
            reach = valuation.of(movement.reach) if movement else mpq(1)
            # Far-reaching neighbours would leap over every test, so some keep to small numbers.
            spread = rng.choice((reach, min(reach, mpq(2))))

            def choose(
                _: int, kind: str = parameter.type.scalar, spread: Rational = width or spread
            ) -> Rational:
                if kind == "bool":
                    return mpq(rng.randint(0, 1))
                value = rng.choice(centres) + spread * rng.choice(_HALVES)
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
            if movement.rule.is_monotone:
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
