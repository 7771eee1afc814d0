"""What a proof is charged for, and the bounds that it finds on those charges."""

from __future__ import annotations

from dataclasses import dataclass

from ...logic.terms import Term
from .transcript import Happening, LoopSummary, Noise


@dataclass(frozen=True, eq=False)
class Charge:
    """Each time its event happens, this costs `price` times `amount`, of epsilon or of mu^2."""

    site: str
    event: Happening
    amount: Term
    price: Term
    largest: Term | None = None  # if it costs a square: the amount times this bounds that

    @property
    def is_squared(self) -> bool:
        return self.largest is not None

    @property
    def is_counted(self) -> bool:
        """Whether it is a coin's, whose amount is 1 or 0."""
        return not isinstance(self.event, Noise)

    @property
    def is_fixed(self) -> bool:
        """Whether it is for a shift that is settled before its draw is made."""
        return isinstance(self.event, Noise) and self.event.centre is not None

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.event, Noise) and self.event.distribution.cost == "squared"


@dataclass(frozen=True, eq=False)
class Step:
    """Charges that make a mechanism of their own in each iteration of `loops`."""

    charges: tuple[Charge, ...]
    loops: tuple[LoopSummary, ...]
    count: Term
    coin: Noise | None = None  # if it sees a row only when this says so
    rate: Term | None = None  # and then the chance of that


@dataclass(frozen=True)
class Spending:
    """Some charges cost at most `price` times `bound`: in a run, or in one turn of their step."""

    charges: tuple[Charge, ...]
    price: Term
    bound: Term
    rows: Term  # those are the costs of one row, and a neighbour may change this many
    step: Step | None = None
