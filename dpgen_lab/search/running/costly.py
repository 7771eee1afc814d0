"""A run that spends as much of the budget as can be found, to show how cost builds up."""

from __future__ import annotations

from collections.abc import Sequence

from ...events.reports import Trace
from ...logic import terms as T
from ...proof.induction.conditions import site_scales
from ...proof.induction.relational import RelationalProgram
from ..common.context import SearchContext
from ..common.publics import Point, Valuation
from .runner import PairRunner, Visit
from .scenarios import ScenarioGenerator
from .traces import Tracer

_LONGEST_RUN = 150
_LONGEST_LIST = 2000


def costliest_trace(
    program: RelationalProgram, context: SearchContext, points: Sequence[Point]
) -> Trace:
    """A short run that overspends or else the dearest, at these points or small ones."""
    runner = PairRunner(program, context.watch.check)
    generator, scales = ScenarioGenerator(runner, {}, context.rng), site_scales(program)
    lengths = context.publics.lengths
    points = [p for p in points if all(p[length] <= _LONGEST_LIST for length in lengths)]
    runs: list[tuple[tuple[float, ...], list[Visit]]] = []
    for order, point in enumerate([*points, *context.small_points[:6]]):
        point = {**point, context.inputs.epsilon: context.typical[context.inputs.epsilon]}
        prices = {site: Valuation(point).of(T.inverse(scale)) for site, scale in scales.items()}
        for style in range(10):
            visits = generator.generate(
                point, style, _LONGEST_RUN * context.stages, steady=style > 5
            )[1]
            spent = kept = 0
            for visit in visits:
                costs = (
                    abs(s) * prices[d.site]
                    for d, s in zip(visit.edge.run.draws, visit.shifts, strict=True)
                )
                spent = sum(costs) + (kept if visit.edge.origin.usage == "kept" else spent)
                kept = kept if visit.edge.shadow_origin else spent
            if spent > context.program.bound:
                runs.append(((0, len(visits)), visits))
            else:
                runs.append(
                    (
                        (1, -round(float(spent), 9), order >= len(points), abs(len(visits) - 15)),
                        visits,
                    )
                )
    return Tracer(runner, scaled=True).trace(min(runs, key=lambda run: run[0])[1])
