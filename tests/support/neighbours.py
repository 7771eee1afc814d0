"""Tries an alignment on concrete neighbours, without the prover's meaning of programs.

The alignment only suggests noise for the neighbour. The verdict comes from two ordinary runs of
the program as it is written, and from the price of the difference between their noise.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

from dpgen_lab.language import tree as t
from dpgen_lab.language import walk
from support.exact_run import Failed, Run, value

_HAIR = Fraction(1, 1000)


@dataclass
class Pair:
    here: dict
    there: dict
    rising: dict


@dataclass
class _Stretch:
    """The part of a run between two cuts, within which an alignment may look ahead."""

    loops: list
    outcomes: dict = field(default_factory=dict)
    unshifted: bool = False


class _Recording(Run):
    """The first run, with what a shift can ask about each of its draws."""

    def __init__(self, layout, inputs, fresh):
        super().__init__(layout.program, layout.body, inputs, self._draw)
        self._layout, self._fresh = layout, fresh
        self._cuts = {cut.paths[0].steps[0].statement.id for cut in layout.cuts if cut.paths}
        self._tests = defaultdict(list)
        for test in layout.tests:
            self._tests[test.statement.id].append(test)
        self.stretches, self.draws = [], defaultdict(list)

    def starting(self, statement):
        if statement.id in self._cuts:
            self.stretches.append(_Stretch(list(self.loops)))

    def evaluating(self, statement):
        for test in self._tests[statement.id]:
            with suppress(Failed):
                self.stretches[-1].outcomes[test.number] = value(test.condition, self.store)

    def _draw(self, draw, store):
        noise = self._fresh()
        self.draws[self._layout.site_names[draw.id]].append(
            (noise, dict(store), self.stretches[-1])
        )
        return noise


def _mark_shadowed(stretches, layout, selectors):
    """Up to its last switch, a loop is the shadow run's, which shifts nothing."""
    by_loop = defaultdict(list)
    for selector in selectors:
        loop = layout.loops_around[layout.tests[selector.test].statement.id][-1]
        by_loop[loop.id].append(selector)
    visits = defaultdict(list)
    for position, stretch in enumerate(stretches):
        for visit in stretch.loops:
            if visit[0] in by_loop:
                visits[visit].append(position)
    in_a_visit = {position for positions in visits.values() for position in positions}
    for (loop, _), positions in visits.items():
        switches = [
            position
            for position in positions
            if any(stretches[position].outcomes.get(s.test) == s.outcome for s in by_loop[loop])
        ]
        first = positions[0]
        if all(s.early for s in by_loop[loop]) and first - 1 not in in_a_visit:
            first -= 1
        for stretch in stretches[first : max(switches, default=0)]:
            stretch.unshifted = True


def _noise_for_both(layout, alignment, pair, fresh):
    """The values of each site's draws in order, for this run and for the neighbour's."""
    first = _Recording(layout, pair.here, fresh)
    first.output()
    _mark_shadowed(first.stretches, layout, alignment.selectors)
    shifted = defaultdict(list)

    def shifted_draw(draw, there):
        site = layout.site_names[draw.id]
        if len(shifted[site]) == len(first.draws[site]):
            raise Failed("out of noise")
        noise, here, stretch = first.draws[site][len(shifted[site])]

        def special(call):
            (argument,) = call.arguments
            if call.function == "dist":
                return value(argument, there) - value(argument, here)
            if call.function == "rising":
                return pair.rising[argument.name]
            return stretch.outcomes.get(argument.value, False)

        if site in alignment.shifts and not stretch.unshifted:
            with suppress(Failed):  # a read that fails here is one that the run does not use
                noise += value(alignment.shifts[site], here, special)
        shifted[site].append(noise)
        return noise

    Run(layout.program, layout.body, pair.there, shifted_draw).output()
    return {site: [noise for noise, *_ in draws] for site, draws in first.draws.items()}, shifted


def _ordinary_run(program, inputs, noise):
    """The output, and each site's draws with their scales. A draw with no value given is 0."""
    sites = {draw.id: site for site, draw in walk.noise_sites(program).items()}
    drawn = {site: [] for site in sites.values()}

    def next_value(draw, store):
        site = sites[draw.id]
        given, count = noise.get(site, ()), len(drawn[site])
        drawn[site].append((given[count] if count < len(given) else 0, value(draw.scale, store)))
        return drawn[site][-1][0]

    return Run(program, program.body, inputs, next_value).output(), drawn


def fault(program, layout, alignment, pair, fresh):
    """What is wrong with the alignment on this pair and the noise from `fresh()`, if anything."""
    noise, shifted = _noise_for_both(layout, alignment, pair, fresh)
    output, mine = _ordinary_run(program, pair.here, noise)
    other, theirs = _ordinary_run(program, pair.there, shifted)
    if output != other:
        return f"the outputs differ: {output} and {other}"
    cost = 0
    for site in mine:
        scales = [scale for _, scale in mine[site]]
        if scales != [scale for _, scale in theirs[site]] or min(scales, default=1) <= 0:
            return f"the runs do not draw {site} alike"
        cost += sum(
            Fraction(abs(a - b), scale)
            for (a, scale), (b, _) in zip(mine[site], theirs[site], strict=True)
        )
    if cost > program.bound * pair.here[t.EPSILON]:
        return f"the cost is over the budget: {cost} at epsilon = {pair.here[t.EPSILON]}"
    return None


def first_fault(program, layout, alignment, rng, trials):
    for _ in range(trials):
        pair = random_pair(program, rng)
        if found := fault(program, layout, alignment, pair, _near_ties(rng)):
            return f"{found}, on {pair}"
    return None


def _near_ties(rng):
    """Numbers on a coarse grid or a hair off it, so that comparisons tie or nearly do."""
    spread, centre = rng.choice([0, 1, 2, 6]), rng.choice([0, 0, 0, -2, 2])
    hairs = rng.choice([[0], [0, _HAIR, -_HAIR]])
    return lambda: Fraction(centre + rng.randint(-spread, spread), 2) + rng.choice(hairs)


def random_pair(program, rng):
    """Neighbouring inputs that meet the precondition, with lists of 15 to 40 elements."""
    for _ in range(1000):
        length = rng.randint(15, 40)
        here = {p.name: _random_input(p, length, rng) for p in program.parameters}
        here[t.EPSILON] = rng.choice([Fraction(1, 3), Fraction(1), Fraction(5)])
        if all(value(fact, here) for fact in program.facts) and all(
            value(adjacency.distance, here) > 0 for adjacency in program.adjacencies
        ):
            break
    else:
        raise AssertionError("no input was found that meets the precondition")
    pair = Pair(here, dict(here), {})
    kinds = {p.name: p.type.scalar for p in program.parameters}
    for adjacency in program.adjacencies:
        _move(pair, adjacency, kinds[adjacency.name], rng)
    return pair


def _random_input(parameter, length, rng):
    kind, near = parameter.type.scalar, _near_ties(rng)
    slope = rng.choice([0, 0, 0, 1, -1, Fraction(1, 2)])

    def item(position):
        if kind == "bool":
            return rng.random() < 0.5
        number = near() + slope * position
        return round(number) if kind == "int" else number

    if parameter.type.is_list:
        return tuple(map(item, range(length)))
    if kind == "int" and not parameter.private:
        return rng.choice([length, rng.randint(0, 4)])
    return item(0)


def _move(pair, adjacency, kind, rng):
    name, reach = adjacency.name, value(adjacency.distance, pair.here)
    sign = rng.choice([1, -1])
    pair.rising[name] = sign > 0
    parts = rng.choice([[1], [1, 0], [1, -1], [1, -1, 0, Fraction(1, 2), _HAIR - 1]])

    def moved(item):
        part = rng.choice(parts)
        step = sign * reach * (abs(part) if adjacency.kind == "monotone" else part)
        if kind == "bool":
            return item + int(step) >= 1
        return item + (int(step) if kind == "int" else step)

    before = pair.here[name]
    if adjacency.kind == "differ":
        pair.there[name] = moved(before)
    elif adjacency.kind == "one_differ":
        k = rng.choice([0, len(before) - 1, rng.randrange(len(before))])
        pair.there[name] = (*before[:k], moved(before[k]), *before[k + 1 :])
    else:
        pair.there[name] = tuple(map(moved, before))
