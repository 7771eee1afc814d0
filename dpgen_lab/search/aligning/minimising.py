"""Whole values for holes at the least cost, in pieces: the solver slows steeply with size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from ...logic import terms as T
from ...logic.rewrite import Substitution, symbols
from ...logic.solver import Answer, Solver
from ...logic.terms import Term
from ..bounding.units import split_factor
from ..common.linking import linked
from ..common.publics import Valuation
from .constraints import Undecided

Problem = tuple[tuple[Term, ...], Term]  # what must hold, and the cost
Model = dict[Term, Term]
_MOST_HOLES_AT_ONCE = 16
_HUB_VALUES = (0, 1, -1, 2, -2)


class Minimiser:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._solved: dict[Problem, Answer] = {}  # most pieces stay as they are between rounds

    def least(self, formulas: Iterable[Term], cost: Term) -> Model | None:
        """None if the formulas cannot hold. Raises Undecided if the solver cannot say."""
        model: Model = {}
        for problem in _independent(formulas, cost):
            if (found := self._around_a_hub(problem) or self._descend(problem)) is None:
                return None
            model |= found
        return model

    def _descend(self, problem: Problem) -> Model | None:
        if problem not in self._solved:
            self._solved[problem] = self._solver.descend(*problem)
        if self._solved[problem].status == "unknown":
            raise Undecided
        return self._solved[problem].model if self._solved[problem].status == "sat" else None

    def _around_a_hub(self, problem: Problem) -> Model | None:
        """Where one hole alone links many, as a threshold's does, try its likely values in turn."""
        formulas, cost = problem
        mentions = Counter(hole for formula in formulas for hole in symbols((formula,)))
        if len(mentions) <= _MOST_HOLES_AT_ONCE:
            return None
        hub, models = mentions.most_common(1)[0][0], []
        for value in map(T.number, _HUB_VALUES):
            fill = Substitution({hub: value})
            pieces = _independent(map(fill, formulas), fill(cost))
            if max(len(symbols(piece)) for piece, _ in pieces) > len(mentions) // 2:
                return None
            model = {hub: value}
            for piece in pieces:
                if (found := self._descend(piece)) is None:
                    break
                model |= found
            else:
                models.append(model)
        return min(models, key=lambda model: Valuation(model).of(cost), default=None)


def _independent(formulas: Iterable[Term], cost: Term) -> list[Problem]:
    """The problem in parts that share no hole."""
    parts = [*formulas, *(T.polynomial({m: c}) for m, c in T.monomials(cost))]
    return [
        (
            tuple(p for p in group if p.sort == "Bool"),
            split_factor(T.total(p for p in group if p.sort != "Bool"))[1],
        )
        for group in linked(parts, lambda part: symbols((part,)))
    ]
