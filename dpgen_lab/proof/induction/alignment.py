"""What a proof offers about the noise: a shift for each draw, and when to use the shadow run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from ...language import tree as t


@dataclass(frozen=True)
class Selector:
    """Whenever this test has this outcome, the neighbour's run goes on from the shadow run.

    The shadow run lives in the innermost loop round the test. It starts as a copy of the
    neighbour's run on entering the loop or, if `early`, at the start of the path that enters it.
    """

    test: int
    outcome: bool
    early: bool = False


@dataclass(frozen=True)
class Alignment:
    """Shifts are expressions of the language, with the four forms below. A missing one is 0."""

    shifts: Mapping[str, t.Expr] = field(default_factory=dict)
    selectors: tuple[Selector, ...] = ()


def dist(expr: t.Expr) -> t.Call:
    """`expr` in the neighbour's run, minus `expr` in this run."""
    return t.Call("dist", (expr,))


def outcome(test: int) -> t.Call:
    """Whether the test with this number is reached and true, on the path that holds the draw."""
    return t.Call("outcome", (t.Number(Fraction(test)),))


def rising(name: str) -> t.Call:
    """Whether a monotone list moves up."""
    return t.Call("rising", (t.Name(name),))


def hole(name: str) -> t.Call:
    """A whole number that a search has yet to choose. No proof may hold one."""
    return t.Call("hole", (t.Name(name),))
