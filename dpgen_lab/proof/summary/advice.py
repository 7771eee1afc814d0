"""What the prover asks of a search. It checks every answer, so a wrong one only fails."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from ...logic.terms import Term
from .claims import Claims
from .transcript import LoopSummary, Noise, Reveal


class Adviser(Protocol):
    def bound(self, claims: Claims, term: Term, given: Sequence[Term]) -> Term | None:
        """A public value that the term never passes."""

    def span(self, claims: Claims, term: Term, given: Sequence[Term]) -> tuple[Term, Term] | None:
        """Two values between which a distance lies. They may depend on which way a list moves."""

    def measures(self, loop: LoopSummary, cost: Term) -> Iterable[Term]:
        """Whole numbers that might fall in each pass that costs anything."""

    def ratios(self, claims: Claims, reveal: Reveal, here: Term, there: Term) -> Iterable[Term]:
        """Public values by which one probability might be at most the other."""


Shifts = Mapping[Noise, Term]  # of raw draws, over the indices of their loops
