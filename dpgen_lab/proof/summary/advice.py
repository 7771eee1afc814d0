"""What the prover has to be told. It checks every answer, so a wrong one only fails.

A certificate holds the answers as data. A search works them out while it drafts one.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from ...language.clipping import Clip
from ...logic.terms import Term
from .claims import Claims
from .transcript import LoopSummary, Reveal

if TYPE_CHECKING:
    from .aggregates import Row


class Advice(Protocol):
    """A `question` names what is asked, in the same way in every run of one text."""

    def bound(self, question: str, claims: Claims, term: Term) -> Term | None:
        """A public value that the term never passes."""

    def span(
        self, question: str, claims: Claims, term: Term, given: Sequence[Term]
    ) -> Sequence[Term]:
        """Two values between which a distance lies, or none. They may depend on its direction."""

    def measures(self, question: str, loop: LoopSummary, cost: Term) -> Iterable[Term]:
        """Whole numbers that might fall in each iteration that costs anything."""

    def ratios(
        self, question: str, claims: Claims, reveal: Reveal, here: Term, there: Term
    ) -> Iterable[Term]:
        """Public values by which one probability might be at most the other."""

    def clip(self, row: Row) -> Clip | None:
        """Limits that every row of an aggregate keeps to."""


@dataclass(frozen=True)
class Recorded:
    """The advice that a certificate holds."""

    hints: Mapping[str, tuple[Term, ...]]
    clips: Mapping[int, Clip]

    def bound(self, question: str, *_: object) -> Term | None:
        return next(iter(self.hints.get(question, ())), None)

    def span(self, question: str, *_: object) -> Sequence[Term]:
        return self.hints.get(question, ())

    measures = ratios = span

    def clip(self, row: Row) -> Clip | None:
        return self.clips.get(row.aggregate.id)
