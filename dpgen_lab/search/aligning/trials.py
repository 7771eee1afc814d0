"""The concrete runs that a template is tested on, sampled on, and weighed by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

from gmpy2 import mpq

from ...logic.terms import Rational
from ..basis.bench import Bench
from ..basis.publics import Point
from ..running.machine import Machine, Scenario
from ..running.scenarios import Inventor
from .templates import Leaf, Template

_FIRST_STEPS, _LONGEST_OPENING = 6, 250
_TEST_RUNS, _TEST_STEPS, _LONGEST_RUN = 40, 1500, 1200


class Trials:
    def __init__(self, bench: Bench, template: Template, machine: Machine) -> None:
        self._bench, self._template = bench, template
        self._inventor = Inventor(machine, dict.fromkeys(template.holes, mpq(0)), bench.rng)
        self._opening = _LONGEST_OPENING * bench.stages
        # The most ways that follow one draw. Each must be met, with a near tie on either side.
        self._widest = max(Counter(leaf.site for leaf in template.leaves).values(), default=0)
        self.tests = self._test_runs()

    def _test_runs(self) -> list[Scenario]:
        points, steps, cut_short = self._bench.small_points, 0, 0
        scenarios: list[Scenario] = []
        stages, breadth = self._bench.stages, max(self._widest // 2 - 1, 1)
        most_runs, most_steps = _TEST_RUNS * breadth, _TEST_STEPS * stages * breadth
        while len(scenarios) < most_runs and (steps < most_steps or len(scenarios) < 4):
            style = len(scenarios)
            scenario, visits = self._inventor.invent(
                points[style % len(points)], style, _LONGEST_RUN * stages
            )
            scenarios.append(scenario)
            cut_short += visits[-1].stops
            steps += scenarios[-1].length
        # A program that reads far into a list stops early on short ones.
        for style in range(_TEST_RUNS // 4 if cut_short > len(scenarios) // 2 else 0):
            scenarios.append(self._inventor.invent(self._bench.typical, style, self._opening)[0])
        return scenarios

    @cached_property
    def openings(self) -> list[Scenario]:
        """The first steps of runs at extreme values, to show what each cost grows with."""
        bench = self._bench
        runs = [
            (bench.typical, self._opening if len(bench.layout.cuts) > 2 else _FIRST_STEPS),
            *((point, _FIRST_STEPS) for point in (bench.typical, *bench.large_points[::2])),
            *((point, _FIRST_STEPS * bench.stages) for point in bench.points.extreme()),
        ]
        return [self._inventor.invent(p, style, steps)[0] for style, (p, steps) in enumerate(runs)]

    def weights(self, point: Point, prices: Mapping[str, Rational]) -> dict[Leaf, Rational]:
        """How often a long run can pay for each leaf, times its site's price."""
        most = dict.fromkeys(self._template.leaves, 1)
        looping = any(cut.loops for cut in self._bench.layout.cuts)
        if self._template.units and looping:
            for style in range(max(8, 2 * self._widest) if len(most) > 4 else 4):
                visits = self._inventor.invent(point, style, self._opening, steady=True)[1]
                counts = Counter(
                    self._template.leaf_on[visit.edge.run.path, drawn.site]
                    for visit in visits
                    for drawn in visit.edge.run.draws
                )
                most = {leaf: max(count, counts[leaf]) for leaf, count in most.items()}
        top = max(prices.values(), default=1) or 1
        return {
            leaf: count * mpq(prices.get(leaf.site) or top) / top for leaf, count in most.items()
        }
