"""Where a statistical test should start looking."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..events import Event, RoundFinished
from ..language import tree as t
from ..logic import terms as T
from ..logic.solver import Solver, Watch
from ..proof.inputs import Inputs
from .common.points import Points
from .common.publics import Publics, Valuation

_MOST_HINTS = 6


def public_values(
    program: t.Program, seed: int, watch: Watch | None = None
) -> list[dict[str, Any]]:
    """Public values that meet the precondition, the smallest first."""
    publics = Publics(Inputs(program), Solver(watch or Watch()))
    sampler = Points(publics, seed)
    facts = T.all_of(publics.inputs.public_facts)
    points = [p for p in sampler.small(6, 5) + sampler.small(4, 12) if Valuation(p).of(facts)]
    points.sort(key=lambda point: sum(abs(value) for value in point.values()))
    return [publics.named(point) for point in (*points, publics.typical({}, ""))]


def counterexample_pairs(
    events: Iterable[Event],
) -> list[tuple[Mapping[str, Any], Mapping[str, Any]]]:
    """The pairs of inputs in the search's last counterexamples."""
    traces = [e.counterexample for e in events if isinstance(e, RoundFinished) and e.counterexample]
    return [(trace.inputs, trace.neighbour) for trace in traces[::-1][:_MOST_HINTS]]
