"""search="swarm": one swarm seeks counterexamples, and another seeks what survives them."""

from __future__ import annotations

from functools import reduce

import numpy as np
from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import FLOATS, Floats, compile_terms
from ...logic.rewrite import symbols
from ...logic.terms import Term
from ..common.context import SearchContext
from ..common.swarm import SwarmRun, minimise, whole_number_box
from ..running.runner import PairRunner, Visit
from .constraints import HoleConstraints, Ranges
from .swarm_runner import SwarmRunner
from .templates import Holes

_RESTARTS = 3  # a swarm can settle early, and a fresh one is cheap
_LONGEST_LESSON = 12  # edges of a counterexample, past its first failure, that become constraints


class SwarmSearcher:
    def __init__(self, context: SearchContext, runner: PairRunner) -> None:
        self._context = context
        point = context.points.at_length(context.query_length, context.typical)
        self._runner = SwarmRunner(runner, point, context.query_length)

    def counterexamples(self, holes: Holes) -> list[list[Visit]]:
        """The run that fails the most assertions, if the swarm finds any that fails."""
        runner, patience = self._runner, self._context.options.swarm_patience
        run = SwarmRun(
            "counterexample",
            -np.ones(runner.dimensions),
            np.ones(runner.dimensions),
            # Any counterexample moves the loop on, so the wait for a worse one is short.
            patience=lambda best: patience if best == 0 else max(patience // 25, 1),
            shown=abs,
        )
        position, best = minimise(self._context, run, lambda swarm: -runner.failures(swarm, holes))
        visits = runner.exact_run(position, holes) if best < 0 else []
        failing = [n for n, v in enumerate(visits) if any(o.kind != "scale" for o in v.broken)]
        return [visits[: failing[0] + _LONGEST_LESSON]] if failing else []

    def propose(self, constraints: HoleConstraints, ranges: Ranges) -> Holes | None:
        """The cheapest holes that the swarm finds to survive every counterexample."""
        holes = list(ranges)
        if T.FALSE in constraints.formulas or any(low > high for low, high in ranges.values()):
            return None
        formulas = [c for c in constraints.formulas if _only_holes(c)]
        prices = [
            T.scaled(reduce(T.maximum, map(T.absolute, filter(_only_holes, sizes)), T.ZERO), weight)
            for sizes, weight in constraints.charges()
        ]
        price = T.total([constraints.simplicity(), *prices])
        shortfalls = T.total(_shortfall(c) for c in formulas)
        measure = compile_terms([price, shortfalls, T.all_of(formulas)], FLOATS)
        penalty = 100 * float(sum(constraints.weights.values()) + 1)

        def cost(swarm: Floats) -> Floats:
            paid, short, survives = measure(dict(zip(holes, np.round(swarm).T, strict=True)))
            return np.asarray(paid + np.where(survives, 0, penalty * (1 + short)) + 0 * swarm[:, 0])

        found = []
        low, high = whole_number_box(list(ranges.values()))
        for attempt in range(2 * _RESTARTS):
            # Alignments are mostly small, so half of the particles start near zero.
            near = np.random.default_rng(self._context.rng.getrandbits(64)).uniform(
                np.maximum(low, np.minimum(-2.5, high)),
                np.minimum(high, np.maximum(2.5, low)),
                (self._context.options.swarm_size // 2, len(holes)),
            )
            position, best = minimise(
                self._context, SwarmRun("alignment", low, high, starts=near), cost
            )
            if measure(dict(zip(holes, np.round(position), strict=True)))[2]:
                found.append((best, attempt, position))
            if len(found) == _RESTARTS:
                break
        if not found:
            return None
        return {hole: mpq(round(value)) for hole, value in zip(holes, min(found)[2], strict=True)}


def _only_holes(term: Term) -> bool:
    return all(symbol.roles == {"hole"} for symbol in symbols((term,)))


def _shortfall(formula: Term) -> Term:
    """How far a formula is from holding, which tells a particle which way to go."""
    if formula.op == "and":
        return T.total(map(_shortfall, formula.args))
    comparison = formula.args[0] if formula.op == "not" else formula
    missed = T.ONE
    if comparison.op in ("le", "eq"):
        missed += T.minimum(T.scaled(T.absolute(comparison.args[0]), mpq(1, 10)), T.ONE)
    return T.choice(formula, T.ZERO, missed)
