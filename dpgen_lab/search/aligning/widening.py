"""The range of an alignment's constants, which widens by itself unless the user gave it."""

from __future__ import annotations

from typing import Protocol

from ...events import Notice
from ...logic.solver import BRIEF
from ...proof.failures import Cause, Failure
from ..common.context import SearchContext
from ..common.wording import with_advice
from .constraints import HoleConstraints, Ranges
from .templates import Holes

# In sensitivities. The first is the paper's; noise for a shift past the second is of no use.
_DEFAULT, _WIDEST = (-10.0, 10.0), (-10_000.0, 10_000.0)


class Proposer(Protocol):
    def propose(self, constraints: HoleConstraints, ranges: Ranges) -> Holes | None: ...


class Widening:
    def __init__(
        self, context: SearchContext, constraints: HoleConstraints, proposer: Proposer
    ) -> None:
        self._context, self._constraints, self._proposer = context, constraints, proposer
        self._is_given = context.options.alignment_bounds is not None
        self.bounds = context.options.alignment_bounds or _DEFAULT
        self.failure = Failure()  # set if the user's bounds are too tight

    def propose(self) -> Holes | None:
        if self._context.options.search == "swarm":
            return self._from_narrow_to_wide()
        # A wide range costs the solver little, and shows what a narrow one would miss.
        low, high = self.bounds
        wider = (self._within((min(low, -reach), max(high, reach))) for reach in (100, _WIDEST[1]))
        holes = next((found for found in wider if found is not None), None)
        if holes is not None and self._is_given and not self._holds(holes):
            self._complain()
            return self._within(self.bounds)
        while holes is not None and not self._holds(holes):
            self._widen()
        return holes

    def admits(self, holes: Holes) -> bool:
        return not self._is_given or self._holds(holes)

    def _from_narrow_to_wide(self) -> Holes | None:
        while (holes := self._within(self.bounds)) is None:
            widest = self._constraints.within(self._constraints.ranges(_WIDEST))
            could_fit = self._context.solver.solve(widest, want_model=False, effort=BRIEF)
            if could_fit.status != "sat" or self.bounds[1] >= _WIDEST[1]:
                return None
            if self._is_given:
                self._complain()
                return None
            self._widen()
        return holes

    def _within(self, bounds: tuple[float, float]) -> Holes | None:
        return self._proposer.propose(self._constraints, self._constraints.ranges(bounds))

    def _holds(self, holes: Holes) -> bool:
        ranges = self._constraints.ranges(self.bounds)
        return all(low <= holes[hole] <= high for hole, (low, high) in ranges.items())

    def _widen(self) -> None:
        self.bounds = (10 * self.bounds[0], 10 * self.bounds[1])
        self._context.emit(Notice(f"The alignment bounds widen to ±{self.bounds[1]:g}."))

    def _complain(self) -> None:
        detail = f"{self.bounds[0]:g} to {self.bounds[1]:g}"
        self.failure = Failure(Cause.ALIGNMENT_BOUNDS, detail=detail)
        self._context.emit(Notice(f"{with_advice(self.failure).capitalize()}."))
