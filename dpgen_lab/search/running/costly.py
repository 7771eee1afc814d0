"""A run that spends as much of the budget as can be found, to show how cost builds up."""

from __future__ import annotations

from collections.abc import Sequence

from ...events.reports import Trace
from ...logic import terms as T
from ...proof.induction.conditions import site_scales
from ...proof.induction.relational import RelationalProgram
from ..basis.bench import Bench
from ..basis.publics import Point, Valuation
from .machine import Machine, Visit
from .scenarios import Inventor
from .traces import Tracer

_LONGEST_RUN = 150
_LONGEST_LIST = 2000


def costliest_trace(program: RelationalProgram, bench: Bench, points: Sequence[Point]) -> Trace:
    """A short run that overspends or else the dearest, at these points or small ones."""
    machine = Machine(program, bench.watch.check)
    inventor, scales = Inventor(machine, {}, bench.rng), site_scales(program)
    lengths = [s for name, s in bench.publics.symbols.items() if name.startswith("len(")]
    points = [p for p in points if all(p[length] <= _LONGEST_LIST for length in lengths)]
    runs: list[tuple[tuple[float, ...], list[Visit]]] = []
    for order, point in enumerate([*points, *bench.small_points[:6]]):
        point = {**point, bench.inputs.epsilon: bench.typical[bench.inputs.epsilon]}
        prices = {site: Valuation(point).of(T.inverse(scale)) for site, scale in scales.items()}
        for style in range(10):
            visits = inventor.invent(point, style, _LONGEST_RUN * bench.stages, steady=style > 5)[1]
            spent = kept = 0
            for visit in visits:
                costs = (
                    abs(s) * prices[d.site]
                    for d, s in zip(visit.edge.run.draws, visit.shifts, strict=True)
                )
                spent = sum(costs) + (kept if visit.edge.origin.usage == "kept" else spent)
                kept = kept if visit.edge.shadow_origin else spent
            if spent > bench.program.bound:
                runs.append(((0, len(visits)), visits))
            else:
                runs.append(
                    (
                        (1, -round(float(spent), 9), order >= len(points), abs(len(visits) - 15)),
                        visits,
                    )
                )
    return Tracer(machine, scaled=True).trace(min(runs, key=lambda run: run[0])[1])
