"""A pair of runs that is small enough to read, and so close that its shifts are needed."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle, islice, product
from typing import Any

import numpy as np

from ... import runtime
from ...events.reports import Example, Trace, TraceStep
from ...language import tree as t
from ...language import walk
from ...language.guarantees import amount_of
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.budgets import CONCENTRATED, MU
from ...privacy.distributions import DISTRIBUTIONS
from ...runtime.inputs import length_aliases
from ...runtime.numbers.floats import FLOATS
from ...utility.made_up import made_up_inputs, neighbour_of, typical_budget

_LENGTHS = (3, 4, 6, 8, 11, 16)
_COUNTS, _CUTOFFS = (3, 4, 2, 1), (1, 2, 3)  # for a number of bins or steps, and for one in a scale
_MOST_SHRUNK = 3  # public values, as all their combinations may be tried
_MOST_DRAWS, _MOST_COINS = 2000, 8
_DATA_SETS = 3
_NOISE = (0.2, 0.1, 0.45, -0.15, 0.3, -0.05, 0.25, 0.15)  # in scales: small, and with no ties
# Scores in units of what one person can change: a close race, and near misses of a threshold.
_RACE, _MISSES = (3, 5, 4, 2, 3, 1), ((-1, -2, -1, -3, 0, -2), (-1, -2, 0, 1, -1, 2))
_NOTICEABLE, _TELLING = 0.3, 0.7  # parts of the budget that a pair spends
_ROUNDING = 1e-6

Noise = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Pair:
    """It has been run: with these shifts, the neighbour's run does give the same output."""

    trace: Trace
    values: Mapping[str, Any]  # the public ones, with lengths and without the budget
    output: Any
    unshifted: Any  # what the neighbour would give on the same noise
    chances: tuple[float, float] | None = None  # of the output in each run, if all draws are coins

    @property
    def draws(self) -> list[TraceStep]:
        return [step for step in self.trace.steps if step.draw]

    @property
    def spent(self) -> float:
        """As a part of the budget."""
        return (self.trace.steps[-1].cost or 0) / self.trace.bound


@dataclass(frozen=True)
class PairFinder:
    program: t.Program
    noise_free: t.Program
    typical: Mapping[str, Any]
    trace: Callable[[Example], Trace]
    scales: Callable[[Mapping[str, Any]], Mapping[str, float]]

    def find(self, seed: int = 0) -> Pair | None:
        """Seed 0 gives a pair that was arranged to be plain. Others have noise of its true size."""
        small = self._small_values()
        found = self._best(small, seed)
        # Some programs fail on a few rows, as one that finds its own bounds does.
        return found or (None if small == self.typical else self._best(self.typical, seed))

    def _best(self, values: Mapping[str, Any], seed: int) -> Pair | None:
        found = []
        with suppress(runtime.InputError, runtime.RunError):
            noise = self._noise(values, seed)
            for inputs in self._inputs(values, seed):
                with suppress(runtime.InputError, runtime.RunError):
                    for pair in self._pairs(values, inputs, noise):
                        found.append(pair)
                        if _merit(pair) >= (True, _TELLING):
                            return pair
        return max(found, key=_merit, default=None)

    def _small_values(self) -> dict[str, Any]:
        program, aliases = self.program, length_aliases(self.program)
        lengths = [*(f"len({p.name})" for p in program.parameters if p.type.is_list), *aliases]
        loops = [each.test for each in walk.statements(program.body) if isinstance(each, t.While)]
        lists = [each for each in walk.expressions_in(program.body) if isinstance(each, t.Zeros)]
        sizing = {name for expr in (*loops, *lists) for name in walk.names_in(expr)}
        scaling = {x for d in walk.noise_sites(program).values() for x in walk.names_in(d.scale)}
        counts = [
            p.name
            for p in program.parameters
            if p.name in sizing - aliases.keys() and p.type == t.Type("int") and not p.private
        ][:_MOST_SHRUNK]
        choices = [(*(_CUTOFFS if x in scaling else _COUNTS), self.typical[x]) for x in counts]
        budget = runtime.checked_budget(program, **typical_budget(program, self.typical))
        for length, *numbers in product(_LENGTHS, *choices):
            values = {**self.typical, **dict.fromkeys(lengths, length)}
            values |= zip(counts, numbers, strict=True)
            with suppress(runtime.InputError, runtime.RunError):
                if all(runtime.evaluate(fact, values | budget) for fact in program.facts):
                    return values
        return dict(self.typical)

    def _noise(self, values: Mapping[str, Any], seed: int) -> Noise:
        scales, chance, noise = self.scales(values), random.Random(seed), {}
        for site, draw in walk.noise_sites(self.program).items():
            kind, scale = DISTRIBUTIONS[draw.distribution], scales.get(site, 1.0)
            if seed:
                uniforms = np.array([chance.uniform(-1, 1) for _ in range(_MOST_DRAWS)])
                sizes = list(kind.sampler(FLOATS, uniforms))
            else:
                plain = map(abs, _NOISE) if kind.is_one_sided or draw.is_coin else _NOISE
                sizes = list(islice(cycle(plain), _MOST_DRAWS))
            digits = 1 - math.floor(math.log10(scale)) if scale > 0 else 0
            noise[site] = [
                float(size < scale) if draw.is_coin else round(float(size * scale), digits)
                for size in sizes
            ]
        return noise

    def _inputs(self, values: Mapping[str, Any], seed: int) -> Iterator[dict[str, Any]]:
        made_up = [
            {name: _rounded(x) if name not in values else x for name, x in inputs.items()}
            for number in range(seed, seed + _DATA_SETS)
            for inputs in [made_up_inputs(self.noise_free, values, number)]
        ]
        if scores := self._scores(values):
            name, reach = scores
            compared = {
                each.name
                for expr in walk.expressions_in(self.noise_free.body)
                if walk.is_formula(expr)
                for each in walk.children(expr)
                if isinstance(each, t.Name)
            }
            reals = [p.name for p in self.program.parameters if p.type == t.Type("real")]
            levels = [values[x] for x in reals if x in values and (x in compared or not compared)]
            for level, pattern in [*product(levels, _MISSES), (0, _RACE), *product([0], _MISSES)]:
                items = islice(cycle(pattern), len(made_up[0][name]))
                yield made_up[0] | {name: [level + reach * item for item in items]}
        yield from made_up

    def _scores(self, values: Mapping[str, Any]) -> tuple[str, float] | None:
        """The one private input and how far its items move, if it is a list that is compared."""
        match self.program.adjacencies, [p.type for p in self.program.parameters if p.private]:
            case [adjacency], [t.Type("real" | "int", True, ())]:
                if ADJACENCIES[adjacency.kind].moves_all:
                    reach = runtime.evaluate(adjacency.distance, values)
                    return adjacency.name, int(reach) if reach == int(reach) else float(reach)
        return None

    def _pairs(
        self, values: Mapping[str, Any], inputs: dict[str, Any], noise: Noise
    ) -> Iterator[Pair]:
        output = self._output(inputs, noise)  # first, as it fails soon if the draws are too many
        for neighbour in self._neighbours(values, inputs, noise):
            if pair := self._pair(values, Example(inputs, neighbour, noise), output):
                yield pair
                if pair.spent >= _NOTICEABLE:
                    return

    def _neighbours(
        self, values: Mapping[str, Any], inputs: dict[str, Any], noise: Noise
    ) -> Iterator[dict[str, Any]]:
        if hardest := self._hardest_neighbour(values, inputs, noise):
            yield hardest
            return
        rules = {each.name: ADJACENCIES[each.kind] for each in self.program.adjacencies}
        farthest = neighbour_of(self.noise_free, inputs)
        yield farthest | {x: _rounded(farthest[x]) for x, rule in rules.items() if rule.takes_rows}
        # That row may be one that the program filters out, unlike one of the input's own.
        tables = [name for name, rule in rules.items() if rule.hides_length]
        for row in range(_LENGTHS[0] if tables else 0):
            yield inputs | {name: _with_row_again(inputs[name], row) for name in tables}

    def _pair(self, values: Mapping[str, Any], example: Example, output: Any) -> Pair | None:
        inputs, neighbour, noise = dict(example.inputs), dict(example.neighbour), example.noise
        trace = self.trace(example)
        if not trace.steps or trace.failure:
            return None
        shifted, turns = {site: list(items) for site, items in noise.items()}, Counter[str]()
        for step in trace.steps:
            if step.draw and turns[step.draw] < _MOST_DRAWS:
                shifted[step.draw][turns[step.draw]] += 0 if step.is_undone else step.shift or 0
                turns[step.draw] += 1
        if not is_alike(output, self._output(neighbour, shifted)):
            return None
        chances = self._chances(values, turns, output, (inputs, neighbour))
        trace = replace(trace, steps=tuple(self._priced(trace, values)))
        pair = Pair(trace, values, output, self._output(neighbour, noise), chances)
        return pair if pair.spent <= 1 + _ROUNDING else None

    def _priced(self, trace: Trace, values: Mapping[str, Any]) -> Iterator[TraceStep]:
        """With the cost at these values. A shift that is undone later is never charged."""
        program, scales, draws = self.program, self.scales(values), walk.noise_sites(self.program)
        budget = runtime.checked_budget(program, **typical_budget(program, self.typical))
        allowed = pure_allowance(program, budget)
        spent = before = 0.0
        for step in trace.steps:
            if step.draw and step.shift and not step.is_undone:
                size = abs(step.shift) / scales[step.draw]
                match DISTRIBUTIONS[draws[step.draw].distribution].cost:
                    case "linear":
                        spent += size / allowed
                    case "squared":
                        spent += (size / float(budget.get(MU, allowed))) ** 2
                    case _:
                        spent += ((step.cost or 0) - before) / trace.bound
            before = step.cost or 0
            yield replace(step, cost=spent * trace.bound)

    def _hardest_neighbour(
        self, values: Mapping[str, Any], inputs: dict[str, Any], noise: Noise
    ) -> dict[str, Any] | None:
        """Each score whose noise is shifted moves against the shift, and the others with it."""
        if (scores := self._scores(values)) is None:
            return None
        name, reach = scores
        steps = [step for step in self.trace(Example(inputs, inputs, noise)).steps if step.centres]
        for site in noise:
            own = [step for step in steps if step.draw == site]
            shifts = [0 if step.is_undone else step.shift or 0 for step in own]
            is_in_order = [step.centres[0] for step in own if step.centres] == inputs[name][
                : len(own)
            ]
            if is_in_order and any(shifts):
                way = reach if sum(shifts) > 0 else -reach
                is_monotone = ADJACENCIES[self.program.adjacencies[0].kind].is_monotone
                moves = [-way if shift else 0 if is_monotone else way for shift in shifts]
                moves += [0] * (len(inputs[name]) - len(moves))
                return inputs | {name: [x + y for x, y in zip(inputs[name], moves, strict=True)]}
        return None

    def _chances(
        self,
        values: Mapping[str, Any],
        turns: Mapping[str, int],
        output: Any,
        both: tuple[dict[str, Any], dict[str, Any]],
    ) -> tuple[float, float] | None:
        """By trying every way that the coins can fall."""
        draws = walk.noise_sites(self.program)
        most = max(turns.values(), default=0)
        tosses = [site for site in draws for _ in range(most)]
        if len(tosses) > _MOST_COINS or not all(draw.is_coin for draw in draws.values()):
            return None
        heads, totals = self.scales(values), [0.0, 0.0]
        for fall in product((1.0, 0.0), repeat=len(tosses)):
            noise = {site: fall[n * most : (n + 1) * most] for n, site in enumerate(draws)}
            pairs = zip(tosses, fall, strict=True)
            chance = math.prod(heads[site] if side else 1 - heads[site] for site, side in pairs)
            for run, inputs in enumerate(both):
                totals[run] += chance * is_alike(self._output(inputs, noise), output)
        return totals[0], totals[1]

    def _output(self, inputs: Mapping[str, Any], noise: Noise) -> Any:
        given = {_noise_of(site): list(items) for site, items in noise.items()}
        budget: dict[str, Any] = typical_budget(self.program, self.typical)
        return runtime.sample(_reading_its_noise(self.program), {**inputs, **given}, **budget)[0]


def pure_allowance(program: t.Program, budget: Mapping[str, Any]) -> float:
    """The epsilon that Laplace shifts may cost in all."""
    amount = float(runtime.evaluate(amount_of(program), budget))
    return math.sqrt(2 * amount) if program.guarantee.kind == CONCENTRATED.name else amount


def _reading_its_noise(program: t.Program) -> t.Program:
    sites = {draw.id: site for site, draw in walk.noise_sites(program).items()}

    def reading(statement: t.Statement) -> t.Block:
        if not isinstance(statement, t.Draw):
            return (statement,)
        site = sites[statement.id]
        turn = t.Name(f"turn of {site}")
        value: t.Expr = t.Index(_noise_of(site), turn)
        value = t.Binary(">", value, walk.constant(0)) if statement.is_coin else value
        step = t.Assign(turn.name, t.Binary("+", turn, walk.constant(1)))
        return t.Assign(statement.target, value), step

    lists = (t.Parameter(_noise_of(site), t.Type("real", True)) for site in sites.values())
    starts = (t.Assign(f"turn of {site}", walk.constant(0)) for site in sites.values())
    kind = program.output_type  # noise may make an `int` output real
    return replace(
        program,
        parameters=(*program.parameters, *lists),
        output_type=replace(kind, scalar="real") if kind.scalar == "int" else kind,
        body=walk.numbered((*starts, *walk.map_statements(program.body, reading))),
    )


def _noise_of(site: str) -> str:
    return f"noise of {site}"


def _merit(pair: Pair) -> tuple[bool, float]:
    return not is_alike(pair.output, pair.unshifted), round(pair.spent, 2)


def is_alike(one: Any, other: Any) -> bool:
    """Whether two outputs differ by rounding at most."""
    return np.shape(one) == np.shape(other) and bool(np.allclose(one, other, _ROUNDING, _ROUNDING))


def _with_row_again(table: Any, row: int) -> Any:
    if isinstance(table, Mapping):
        return {name: _with_row_again(cells, row) for name, cells in table.items()}
    return [*table, *table[row : row + 1]]


def _rounded(value: Any) -> Any:
    """Made-up data with two digits, so that its sums can be checked by eye."""
    if isinstance(value, Mapping):
        return {name: _rounded(cells) for name, cells in value.items()}
    items = value if isinstance(value, list) else [value]
    largest = max((abs(item) for item in items if isinstance(item, float)), default=0)
    digits = 1 - math.floor(math.log10(largest)) if largest else 0
    short = [
        round(x, max(digits, min(digits + 1, 0))) if isinstance(x, float) else x for x in items
    ]
    return short if isinstance(value, list) else short[0]
