"""What goes into the search of one sketch, and what comes out. All of it can be pickled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from ...language import tree as t
from ...language import walk
from ...logic.terms import Rational, Term
from ...options import Options
from ...proof.expressions import Evaluator
from ...proof.failures import Failure
from ...proof.induction.prover import Certificate
from ...sketch.instrument import Sketch
from .context import SearchContext
from .publics import Point


class LeafShift(NamedTuple):
    """A draw's shift on one way through the tests after it."""

    pick: Rational  # which distance it cancels, from 1; 0 for none
    constants: Mapping[tuple[Term, tuple[bool, ...]], Rational]  # by unit, and what lists rise


@dataclass(frozen=True)
class PortableAlignment:
    """An alignment in terms that hold in any sketch with the same sites. It is only a guess."""

    # By the key of the site, and the outcomes of the tests after its draw.
    shifts: Mapping[tuple[str, tuple[bool, ...]], LeafShift] = field(default_factory=dict)
    # The test's place in the source, its outcome, and whether the shadow run starts early.
    selectors: frozenset[tuple[t.Span, bool, bool]] = frozenset()

    def __or__(self, other: PortableAlignment) -> PortableAlignment:
        return PortableAlignment({**self.shifts, **other.shifts}, self.selectors | other.selectors)


@dataclass(frozen=True)
class SketchTask:
    sketch: Sketch
    source: t.Program  # without noise, as the truth that a utility compares with
    typical: Point
    options: Options
    rough: bool = False  # a quick score under a utility, to drop weak sketches early
    ceiling: float = inf  # the noise to beat; it saves time, and never changes the winner
    score_to_beat: float = -inf  # likewise, under a utility
    keeps_sites: bool = False  # every draw stays, even one that is never shifted
    is_rescaling: bool = False  # the draws are the user's own, so their distributions stay
    start: PortableAlignment | None = None  # from the searches of its parts, or its rough one


@dataclass(frozen=True)
class Candidate:
    """A mechanism, and what is to prove it. Its statements keep the spans of the source."""

    program: t.Program
    certificate: Certificate
    usage: Mapping[str, Term]  # for the sites that have a bound of their own
    site_keys: Mapping[str, str] = field(default_factory=dict)
    noise: float = 0.0
    score: float | None = None
    start: PortableAlignment = field(default_factory=PortableAlignment)
    # One element moves, yet a bound grows with the list's length: noise upstream may do better.
    is_inflated: bool = False
    noise_choice: str = ""  # why its draws have these distributions, or what others would gain

    def beats(self, other: Candidate) -> bool:
        """Against an inflated candidate every draw counts, as many small draws can pile up too."""
        if self.is_inflated == other.is_inflated:
            return self.merit < other.merit
        return self._piled_noise < other._piled_noise

    @property
    def _piled_noise(self) -> float:
        sites = len(walk.noise_sites(self.program))
        return self.noise * max(_draws(self.program.body) / max(sites, 1), 1)

    @property
    def merit(self) -> tuple[float, ...]:
        """Less is better. Ties go to fewer draws, then to the proof without a shadow run."""
        loss = float(f"{self.noise:.9g}") if self.score is None else -self.score
        scales = (draw.scale for draw in walk.noise_sites(self.program).values())
        intricacy = sum(
            isinstance(part, t.Conditional) for s in scales for part in walk.subexpressions(s)
        )
        return loss, _draws(self.program.body), len(self.certificate.alignment.selectors), intricacy


@dataclass
class SketchResult:
    candidate: Candidate | None = None
    failure: Failure = field(default_factory=Failure)  # its line is a line of the source
    needless: tuple[str, ...] = ()  # keys of sites that the best alignment does not shift


def _draws(block: t.Block) -> float:
    """Roughly how many draws a run makes."""
    count = 0.0
    for statement in block:
        if isinstance(statement, t.If):
            count += (_draws(statement.then) + _draws(statement.otherwise)) / 2
        else:
            count += (
                100 * _draws(statement.body)
                if isinstance(statement, t.While)
                else isinstance(statement, t.Draw)
            )
    return count


def noise_of(
    scales: Mapping[str, t.Expr], variances: Mapping[str, float], context: SearchContext
) -> float:
    """The sum of the variances at the typical values, given each site's at a scale of 1."""
    evaluator, value = (
        Evaluator(context.inputs.types, context.inputs.symbols),
        context.at_typical.of,
    )
    return sum(
        variances[site] * float(value(evaluator.number(s))) ** 2 for site, s in scales.items()
    )
