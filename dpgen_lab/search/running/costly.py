"""A run that spends as much of the budget as can be found, to show how cost builds up."""

from __future__ import annotations

from collections.abc import Sequence

from ...events.reports import Trace
from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...proof.induction.conditions import site_scales
from ...proof.induction.relational import RelationalProgram
from ..common.context import SearchContext, data_values
from ..common.publics import Point, Valuation
from .runner import PairRunner, Visit, usage_in
from .scenarios import ScenarioGenerator
from .traces import Tracer

_LONGEST_RUN, _LONGEST_LIST = 150, 2000  # steps and elements; more would not be read
_READABLE_STEPS = 15  # of equally dear runs, the one nearest this length is shown
_RUNS_A_POINT, _SMALL_POINTS = 6, 6
_LIFELIKE_RUNS = 24


def costliest_trace(
    program: RelationalProgram, context: SearchContext, points: Sequence[Point]
) -> Trace:
    """A short run that overspends or else the dearest, at these points or small ones."""
    runner = PairRunner(program, context.watch.check)
    generator, longest = ScenarioGenerator(runner, {}, context.rng), _LONGEST_RUN * context.stages
    points = [p for p in points if all(p[n] <= _LONGEST_LIST for n in context.publics.lengths)]
    looping = (edge for edge in program.edges if edge.source.loops)
    paying = [{e} for e in looping if any(d.shift is not T.ZERO for d in e.run.draws)]
    runs = []
    for point in (*points, *context.small_points[:_SMALL_POINTS]):
        point = {**context.typical, **data_values(context.inputs, point)}
        for style in range(_RUNS_A_POINT):
            runs.append(generator.generate(point, style, longest)[1])
            if paying:
                runs.append(generator.aimed(point, style, longest, context.rng.choice(paying))[1])
    return _dearest(runner, runs)


def lifelike_trace(program: RelationalProgram, context: SearchContext) -> Trace:
    """The dearest of some runs at the typical values, with noise of its true scale."""
    runner = PairRunner(program, context.watch.check)
    generator, longest = ScenarioGenerator(runner, {}, context.rng), _LONGEST_RUN * context.stages
    point = context.typical
    if any(point[length] > _LONGEST_LIST for length in context.publics.lengths):
        point = {**point, **data_values(context.inputs, context.small_points[-1])}
    scales = {site: Valuation(point).of(scale) for site, scale in site_scales(program).items()}
    runs = [generator.lifelike(point, style, longest, scales) for style in range(_LIFELIKE_RUNS)]
    return _dearest(runner, runs)


def _dearest(runner: PairRunner, runs: list[list[Visit]]) -> Trace:
    program, scales = runner.program, site_scales(runner.program)
    fixed = compile_terms([program.inputs.allowance, *map(T.inverse, scales.values())])

    def order(visits: list[Visit]) -> tuple[float, ...]:
        allowance, *inverses = fixed(visits[0].values)
        used = usage_in(visits)
        spent = sum(used.get(site, 0) * price for site, price in zip(scales, inverses, strict=True))
        if spent > allowance:
            return 0, len(visits)
        return 1, -round(float(spent / allowance), 9), abs(len(visits) - _READABLE_STEPS)

    return Tracer(runner, scaled=True).trace(min(runs, key=order))
