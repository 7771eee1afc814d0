"""Intervals for the noise-free answer, from the noisy totals alone. docs/report.md has the method.

The proof shows that the output follows from the noisy totals. So the mechanism is run again on
blank data, with each draw set to give its noisy total less what the noise might have been.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..language import tree as t
from ..language import walk
from ..privacy.distributions import DISTRIBUTIONS, Distribution
from ..runtime.numbers.exact import Value
from ..runtime.numbers.floats import FLOATS
from .bounding import Bounding
from .clipping import clips_in
from .intervals import Interval, interval
from .transcript import Transcript

Ends = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)

# The first bits of a value's sources. Each draw has one of the others.
_DATA, _UNKNOWN_NOISE, _SKEWED_NOISE, _FIRST_DRAW = 0b1, 0b10, 0b100, 3
_PAIRS, _MOST_SIMULATED = 2000, 10**7  # of opposite draws; and numbers over all the draws
_FEWEST_IN_A_TAIL = 20  # simulations
_MOST_CURVED = 0.15  # of an output's spread, that may be due to anything but a straight line
_TOLERANCE = 1e-6


class _Lost(Exception):
    """The noisy totals do not show which way the run went."""


def confidence_intervals(
    transcript: Transcript,
    public: Mapping[str, Any],
    totals: Sequence[float],
    output: Sequence[float],
    level: float,
) -> list[Ends]:
    cases = _Cases(len(totals), level)
    found = _replayed(transcript, public, totals, cases, frozenset(), len(output))
    # The answer is that after clipping, so bounds that the mechanism found are taken as given.
    limits = _limits_in(transcript.mechanism)
    is_adaptive = [each is None or bool(each.sources & _UNKNOWN_NOISE) for each in found]
    if limits and any(is_adaptive):
        given = _replayed(transcript, public, totals, cases, limits, len(output))
        found = [
            b if is_open else a for a, b, is_open in zip(found, given, is_adaptive, strict=True)
        ]
    return [
        UNBOUNDED if each is None else cases.ends(each, float(value))
        for each, value in zip(found, output, strict=True)
    ]


def _replayed(
    transcript: Transcript,
    public: Mapping[str, Any],
    totals: Sequence[float],
    cases: _Cases,
    given: Set[str],
    size: int,
) -> list[Interval | None]:
    replay = _Replay(transcript, public, totals, cases, given)
    try:
        items = replay.output()
    except _Lost:
        return [None] * size
    if len(items.values) != size or replay.draws != len(totals):
        return [None] * size
    parts = map(interval, items.values)
    return [replace(part, sources=part.sources | items.sources) for part in parts]


def bounds_found(
    transcript: Transcript, public: Mapping[str, Any], totals: Sequence[float]
) -> dict[str, float]:
    """The value that each variable of a clipping bound had, if it was set just once."""
    program = transcript.mechanism
    targets = [s.target for s in program.body if isinstance(s, t.Assign)]
    inner = walk.assigned_in(tuple(s for s in program.body if not isinstance(s, t.Assign)))
    if not (names := [x for x in _limits_in(program) - inner if targets.count(x) == 1]):
        return {}
    replay = _Replay(transcript, public, totals, _Cases(1, 0.5), frozenset())
    try:
        replay.output()
    except _Lost:
        return {}
    ends = {name: _as_run(replay.state[name]) for name in names}
    return {name: low for name, (low, high) in ends.items() if low == high}


def _limits_in(program: t.Program) -> frozenset[str]:
    """Variables that are a clip's limits themselves, or part of them and only chosen by noise."""
    noisy = {draw.target for draw in walk.noise_sites(program).values()}
    writes = [each for each in walk.statements(program.body) if isinstance(each, t.Assign)]
    while new := {w.target for w in writes if _amounts_in(w.value) & noisy} - noisy:
        noisy |= new
    names = set()
    for end in (end for clip in clips_in(program) for end in (clip.low, clip.high) if end):
        is_plain = isinstance(end.operand if isinstance(end, t.Unary) else end, t.Name)
        if is_plain or not walk.names_in(end) & noisy:
            names |= walk.names_in(end)
    return frozenset(names & walk.assigned_in(program.body))


def _amounts_in(expr: t.Expr) -> set[str]:
    """The variables that a value is computed from, and not those that are only tested."""
    if walk.is_formula(expr):
        return set()
    own = {expr.sequence} if isinstance(expr, t.Index | t.Stored) else set()
    parts = map(_amounts_in, walk.children(expr))
    return {expr.name} if isinstance(expr, t.Name) else own.union(*parts)


class _Cases:
    """What the noise might have been: none, within each of some boxes, and in many simulations.

    Any `k` draws all lie in the box for `k` with the wanted probability.
    """

    def __init__(self, draws: int, level: float) -> None:
        self._level, self._chance = level, np.random.default_rng(0)
        self._sizes = np.unique(np.geomspace(1, max(draws, 1), 24).round()).astype(int)
        self._misses = -np.expm1(math.log(level) / self._sizes)
        pairs = min(_PAIRS, _MOST_SIMULATED // (4 * max(draws, 1)) * 2)  # even: no quantile is 0
        self._pairs = pairs if draws > 1 and pairs * (1 - level) >= _FEWEST_IN_A_TAIL else 0
        self.count = 1 + len(self._sizes) + 2 * self._pairs
        self._known: dict[str, tuple[NDArray[Any], ...]] = {}

    def noise(self, distribution: Distribution) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the most that one more draw at scale 1 is, in each case."""
        if distribution.name not in self._known:
            self._known[distribution.name] = self._quantiles(distribution)
        least, most, evenly = self._known[distribution.name]
        drawn = self._chance.permutation(evenly)
        return np.concatenate([[0], least, drawn, -drawn]), np.concatenate(
            [[0], most, drawn, -drawn]
        )

    def _quantiles(self, distribution: Distribution) -> tuple[NDArray[Any], ...]:
        def at(uniform: NDArray[Any]) -> Any:
            return distribution.sampler(FLOATS, uniform)

        evenly = at((2 * np.arange(self._pairs) + 1) / max(self._pairs, 1) - 1)
        if distribution.is_one_sided:
            return at(1 - self._misses / 2), at(self._misses / 2), evenly
        size = np.maximum(abs(at(self._misses)), abs(at(1 - self._misses)))
        return -size, size, evenly

    def ends(self, output: Interval, released: float) -> Ends:
        low, high, is_undefined = (
            np.broadcast_to(each, self.count)
            for each in (output.low, output.high, output.is_undefined)
        )
        draws = (output.sources >> _FIRST_DRAW).bit_count()
        box, slack = 1 + np.searchsorted(self._sizes, draws), _TOLERANCE * (1 + abs(released))
        is_faithful = low[0] - slack <= released <= high[0] + slack
        if not is_faithful:
            return UNBOUNDED
        simulations = slice(1 + len(self._sizes), None)
        is_known = not (
            output.sources & (_UNKNOWN_NOISE | _SKEWED_NOISE) or is_undefined[simulations].any()
        )
        if draws > 1 and self._pairs and is_known and _is_straight(low[simulations] - low[0]):
            tail = (1 - self._level) / 2
            least, most = np.quantile(low[simulations], [tail, 1 - tail])
            return float(least), float(most)
        if is_undefined[box] or np.isnan([low[box], high[box]]).any():
            return UNBOUNDED
        return float(low[box]), float(high[box])


def _is_straight(changes: NDArray[Any]) -> bool:
    """Whether opposite noise has opposite effects, so that a simulation has no bias."""
    with np.errstate(all="ignore"):
        up, down = np.split(changes, 2)
        return bool(np.mean(abs(up + down)) < _MOST_CURVED * np.mean(abs(up - down)) < np.inf)


class _Replay(Bounding):
    def __init__(
        self,
        transcript: Transcript,
        public: Mapping[str, Any],
        totals: Sequence[float],
        cases: _Cases,
        given: Set[str],
    ) -> None:
        super().__init__(transcript.mechanism, public)
        self._centres, self._totals, self._cases = transcript.centres, totals, cases
        self._given = given
        self.draws = 0

    def cell(self, column: t.Column) -> Interval:
        return Interval(0.0, 0.0, column.scalar != "real", column.scalar == "bool", _DATA)

    def hidden_length(self) -> Interval:
        return Interval(0.0, 0.0, is_whole=True, sources=_DATA)

    def value(self, expr: t.Expr) -> Any:
        found = super().value(expr)
        if isinstance(expr, t.Name) and expr.name in self._given and isinstance(found, Interval):
            low, high = _as_run(found)
            if low == high:
                return Interval(low, high, found.is_whole)
        return found

    def draw(self, draw: t.Draw) -> Value:
        surely, possibly = _as_run(self.reached)
        if draw.id not in self._centres or not possibly:
            return replace(interval(super().draw(draw)), sources=_UNKNOWN_NOISE)
        if not surely or self.is_widening or self.draws == len(self._totals):
            raise _Lost
        total, self.draws = self._totals[self.draws], self.draws + 1
        centre = interval(self.value(self._centres[draw.id]))
        (least, most), (_, scale) = _as_run(centre), _as_run(self.value(draw.scale))
        if centre.sources & ~_DATA or least != most:
            # Without the earlier noise, another total would have been taken.
            is_run = np.arange(self._cases.count) == 0
            ends = np.where(is_run, total - most, -np.inf), np.where(is_run, total - least, np.inf)
            return Interval(*ends, sources=_UNKNOWN_NOISE)
        distribution = DISTRIBUTIONS[draw.distribution]
        low, high = self._cases.noise(distribution)
        # A program may take a skewed draw's mean off it, and that is then what "no noise" is.
        low[1:] -= distribution.mean
        drawn = total - least
        sources = 1 << (_FIRST_DRAW + self.draws) | _SKEWED_NOISE * distribution.is_one_sided
        return Interval(drawn - scale * high, drawn - scale * low, sources=sources)


def _as_run(value: Value) -> Ends:
    """In the first case, which is the run that was made."""
    known = interval(value)
    return float(np.ravel(known.low)[0]), float(np.ravel(known.high)[0])
