"""Whole values for holes at the least cost, in pieces: the solver slows steeply with size."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...logic import terms as T
from ...logic.linking import linked
from ...logic.rewrite import symbols
from ...logic.solver import Answer, Solver
from ...logic.terms import Term
from ..common.publics import Valuation
from .constraints import Undecided

Problem = tuple[tuple[Term, ...], tuple[Term, ...]]  # what must hold, and the costs


class Minimiser:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._solved: dict[Problem, Answer] = {}  # most pieces stay as they are between rounds

    def least(self, formulas: Iterable[Term], costs: Sequence[Term]) -> Valuation | None:
        """Later costs break ties. None if nothing fits; Undecided if the solver cannot say."""
        model: dict[Term, Term] = {}
        zeros = Valuation({})
        for problem in _independent(formulas, costs):
            if all(map(zeros.of, problem[0])):
                continue
            if problem not in self._solved:
                self._solved[problem] = self._solver.descend(*problem)
            if (answer := self._solved[problem]).status == "unknown":
                raise Undecided
            if answer.status == "unsat":
                return None
            model |= answer.model
        return Valuation(model)


def _independent(formulas: Iterable[Term], costs: Sequence[Term]) -> list[Problem]:
    """The problem in parts that share no hole."""
    pieces = [[T.polynomial({m: c}) for m, c in T.monomials(cost)] for cost in costs]
    problems = []
    for group in linked([*formulas, *(p for own in pieces for p in own)], lambda p: symbols((p,))):
        members = set(group)
        totals = (T.split_factor(T.total(p for p in own if p in members))[1] for own in pieces)
        problems.append((tuple(p for p in group if p.sort == "Bool"), tuple(totals)))
    return problems
