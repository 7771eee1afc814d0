"""What a plan says to use one of the rules that go beyond shifts. None of it is trusted."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ...logic.terms import Term


@dataclass(frozen=True)
class Tail:
    """A part of delta pays for the runs in which a draw is unusually high, or unusually low."""

    site: str
    share: Fraction  # of delta
    is_upper: bool = True
    only_where_moved: bool = True  # only a draw whose centre differs in the neighbour's run counts


@dataclass(frozen=True)
class Fading:
    """A test whose margin falls by `step` from one paying iteration to the next, down to a floor.

    The floor is `depth` steps below the threshold, and exp(-step / scale) is at most `ratio`.
    """

    site: str
    is_negated: bool  # the margin is that by which the comparison, as a term, is true
    step: Term
    ratio: Fraction
    depth: int
    children: int = 1  # in a tree, node k of a level is a child of node k // children above it
