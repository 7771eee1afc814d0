"""search="auto": targeted test runs find counterexamples, and z3 finds the alignments."""

from __future__ import annotations

from collections.abc import Sequence

from ...logic import terms as T
from ..common.context import SearchContext
from ..running.runner import PairRunner, Scenario, Visit
from .constraints import HoleConstraints, Ranges
from .minimising import Minimiser
from .templates import Holes

# More counterexamples save rounds, and make each query slower.
_COUNTEREXAMPLES_A_ROUND = 4
_QUICK_ROUNDS = 1  # most templates are settled by the shortest runs of the first round
# Most shifts are 0, 1 or 2 sensitivities.
_USUAL_STEPS = 3


class GuidedSearcher:
    def __init__(
        self, context: SearchContext, runner: PairRunner, scenarios: Sequence[Scenario]
    ) -> None:
        self._context, self._runner, self._scenarios = context, runner, scenarios
        self._rounds = 0
        self._minimiser = Minimiser(context.solver)

    def counterexamples(self, holes: Holes) -> list[list[Visit]]:
        """The shortest failing runs, one for each assertion that fails, each cut at its failure."""
        shortest: dict[object, list[Visit]] = {}
        failing: list[list[Visit]] = []
        self._rounds += 1
        for scenario in self._scenarios:
            visits: list[Visit] = []
            failures = 0
            for visit in self._runner.run(scenario, holes):
                visits.append(visit)
                broken = [o for o in visit.broken if o.kind != "scale"]
                for obligation in broken:
                    key = (
                        obligation.line,
                        obligation.kind,
                        tuple(visit.edge.run.path.outcomes.values())[:1],
                    )
                    if key not in shortest or len(visits) < len(shortest[key]):
                        shortest[key] = list(visits)
                failing += [list(visits)] if broken and not failures else []
                failures += bool(broken)
                if failures > 2 * len(self._runner.program.states):
                    break
        runs = {visits[-1]: visits for visits in sorted(shortest.values(), key=len)}
        chosen = list(runs.values())[: _COUNTEREXAMPLES_A_ROUND + len(holes) // 4]
        # If the shortest runs teach too little to settle it, more runs must speak at once.
        more = _COUNTEREXAMPLES_A_ROUND * max(self._rounds - _QUICK_ROUNDS, 0)
        return chosen + sorted(failing, key=len)[:more]

    def propose(self, constraints: HoleConstraints, ranges: Ranges) -> Holes | None:
        """The cheapest holes that survive every counterexample."""
        formulas, costs = constraints.within(ranges), []
        for number, (sizes, weight) in enumerate(constraints.charges()):
            steps = T.symbol("hole", f"largest{number}", "Int")
            largest = T.scaled(steps, constraints.resolution)
            formulas += [T.between(-largest, size, largest) for size in (T.ZERO, *sizes)]
            costs.append(T.scaled(largest, weight))
            # Spelled out, the usual cases are tried first, and a cheap answer comes sooner.
            usual = (T.equal(steps, T.number(n)) for n in range(_USUAL_STEPS))
            formulas.append(T.any_of([*usual, T.at_most(T.number(_USUAL_STEPS), steps)]))
        values = self._minimiser.least(formulas, (T.total(costs), constraints.simplicity()))
        return None if values is None else {hole: values.of(hole) for hole in ranges}
