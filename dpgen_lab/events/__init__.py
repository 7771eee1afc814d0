"""What a search reports as it runs. The dashboard, the terminal and the tests read this stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from .reports import SiteReport, Trace

Stage = Literal["parse", "sketch", "search", "prove", "refute", "done"]
Outcome = Literal["counterexample", "infeasible", "outranked", "unproved", "proved"]


@dataclass(frozen=True)
class Event:
    elapsed: float = field(default=0.0, kw_only=True, compare=False)  # seconds since the start


@dataclass(frozen=True)
class StageStarted(Event):
    """`search` and `prove` alternate, and `done` is always the last event."""

    stage: Stage


@dataclass(frozen=True)
class SketchReady(Event):
    source: str  # the program with every site on and `?` for each scale
    sites: tuple[SiteReport, ...]
    typical: Mapping[str, Any]


@dataclass(frozen=True)
class RoundFinished(Event):
    """One candidate and its fate. A `proved` candidate is the best mechanism so far."""

    round: int
    source: str  # with `?` for scales that are not chosen yet
    alignments: Mapping[str, str]
    outcome: Outcome
    why: str
    noise: float | None = None  # sum of variances at the typical values and epsilon = 1
    score: float | None = None  # under the user's utility, if there is one
    counterexample: Trace | None = None
    shares: Mapping[str, float] = field(default_factory=dict)  # of the budget, by draw


@dataclass(frozen=True)
class SwarmProgress(Event):
    """The best value of one swarm so far. A new swarm starts again at iteration 0."""

    role: Literal["counterexample", "alignment", "scale", "utility"]
    iteration: int
    best: float  # failed assertions, penalised cost, noise or score, by role


@dataclass(frozen=True)
class Notice(Event):
    """Something that the user should know, such as a bound that was widened."""

    text: str
