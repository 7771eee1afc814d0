"""The concrete runs that a template is tested on, sampled on, and weighed by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import zip_longest

from gmpy2 import mpq

from ...logic.terms import Rational
from ...proof.induction.relational import Edge
from ..common.context import SearchContext
from ..common.publics import Point
from ..running.runner import PairRunner, Scenario, Visit
from ..running.scenarios import ScenarioGenerator
from .templates import Leaf, Template

# In edges: enough to enter every loop, and to pass through a typical list.
_FIRST_STEPS, _LONGEST_OPENING = 6, 250
# Noisy thresholds may leave a band empty, so a leaf that is seldom paid gets more tries.
_FEW_PAYMENTS, _TRIES_TO_REPEAT = 2, 6
# Every round replays the tests, and what they miss costs a failed proof instead.
_TEST_RUNS, _TEST_STEPS, _LONGEST_RUN = 40, 1500, 1200


class SampleRuns:
    def __init__(self, context: SearchContext, template: Template, runner: PairRunner) -> None:
        self.context, self._template = context, template
        self._generator = ScenarioGenerator(
            runner, dict.fromkeys(template.holes, mpq(0)), context.rng
        )
        self._opening = _LONGEST_OPENING * context.stages
        # The most ways that follow one draw. Each must be met, with a near tie on either side.
        self._ways = Counter(leaf.site for leaf in template.leaves)
        self._widest = max(self._ways.values(), default=0)
        self._aimed_runs: list[Scenario] = []  # at the typical values, once there are weights
        self.tests = self._test_runs()

    def _test_runs(self) -> list[Scenario]:
        steps, cut_short = 0, 0
        scenarios: list[Scenario] = []
        stages, breadth = self.context.stages, max(self._widest // 2 - 1, 1)
        # Draws that look ahead must be met in every combination of their ways.
        looking = sum(count > 1 for count in self._ways.values()) // stages
        most_runs, most_steps = _TEST_RUNS * max(breadth, looking), _TEST_STEPS * stages * breadth
        while len(scenarios) < most_runs and (steps < most_steps or len(scenarios) < 4):
            scenario, visits = self._test_run(len(scenarios))
            scenarios.append(scenario)
            cut_short += visits[-1].stops
            steps += scenarios[-1].length
        # A program that reads far into a list stops early on short ones.
        for style in range(_TEST_RUNS // 4 if cut_short > len(scenarios) // 2 else 0):
            scenarios.append(
                self._generator.generate(self.context.typical, style, self._opening)[0]
            )
        return scenarios

    def further_tests(self) -> Iterator[Scenario]:
        """New runs, for a candidate that passed the tests and still has no proof."""
        for style in range(len(self.tests), len(self.tests) + _TEST_RUNS):
            yield self._test_run(style)[0]

    def _test_run(self, style: int) -> tuple[Scenario, list[Visit]]:
        points, longest = self.context.small_points, _LONGEST_RUN * self.context.stages
        return self._generator.generate(points[style % len(points)], style, longest)

    @cached_property
    def openings(self) -> list[Scenario]:
        """The first steps of runs at extreme values, to show what each cost grows with."""
        context = self.context
        runs = [
            (context.typical, self._opening if len(context.layout.cuts) > 2 else _FIRST_STEPS),
            *((point, _FIRST_STEPS) for point in (context.typical, *context.large_points[::2])),
            *((point, _FIRST_STEPS * context.stages) for point in context.points.extreme()),
        ]
        return [
            self._generator.generate(p, style, steps)[0] for style, (p, steps) in enumerate(runs)
        ]

    @cached_property
    def long_runs(self) -> list[Scenario]:
        """At the typical values, and as costly as is known."""
        typical = self.context.typical
        return self._aimed_runs or [self._generator.generate(typical, 0, self._opening)[0]]

    def weights(self, point: Point, prices: Mapping[str, Rational]) -> dict[Leaf, Rational]:
        """How often a long run can pay for each leaf, times its site's price."""
        most = dict.fromkeys(self._template.leaves, 1)
        edges: dict[Leaf, set[Edge]] = {}
        for edge in self._template.relational.edges if self._template.units else ():
            for drawn in edge.run.draws if edge.source.loops else ():
                edges.setdefault(self._template.leaf_on[edge.run.path, drawn.site], set()).add(edge)
        # Loops in a row do not compete, so one run aims at a leaf of each.
        by_loop: dict[int, list[Leaf]] = {}
        for leaf, own in edges.items():
            by_loop.setdefault(min(edge.source.loops[0].id for edge in own), []).append(leaf)
        for row in zip_longest(*by_loop.values()):
            leaves = [leaf for leaf in row if leaf is not None]
            wanted = {edge for leaf in leaves for edge in edges[leaf]}
            for style in range(_TRIES_TO_REPEAT):
                if style and all(most[leaf] > _FEW_PAYMENTS for leaf in leaves):
                    break
                scenario, visits = self._generator.aimed(point, style, self._opening, wanted)
                if point is self.context.typical and not style:
                    self._aimed_runs.append(scenario)
                taken = Counter(visit.edge for visit in visits)
                for other, own in edges.items():
                    most[other] = max(most[other], sum(taken[edge] for edge in own))
        top = max(prices.values(), default=1) or 1
        return {
            leaf: count * mpq(prices.get(leaf.site) or top) / top for leaf, count in most.items()
        }
