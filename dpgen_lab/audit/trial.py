"""Testing one chosen event on fresh runs. All the evidence comes from here."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..language import tree as t
from ..privacy.budgets import DELTA, EPSILON, RHO
from ..runtime import Batch, RunError, Sampler
from .events import Condition, in_words, occurs
from .evidence import Audit, Histogram
from .features import UNFINISHED, UNFINISHED_AFTER, Sample
from .pairs import Pair
from .selection import Suspect

FALSE_ALARM_RATE = 1e-6
MOST_LOOKS = 40  # at the counts, over all the trials of one audit
LOOKS_AT_PLAINER = 6  # more, at the plainer witnesses that may replace the first
# A look can raise a false alarm only if one of two one-sided bounds is wrong.
_RISK = FALSE_ALARM_RATE / (2 * (MOST_LOOKS + LOOKS_AT_PLAINER))
_SHOWN_ELEMENTS = 12
_REPLAYS = 3  # of the failed runs in each batch of a trial


class RoundingFailure(RunError):
    """A run failed in floating point alone, as when exp(-1000) becomes 0 under `ln`."""


def samplers(
    program: t.Program, pair: Pair, check: Callable[[], None] | None, **options: Any
) -> list[Sampler]:
    options.setdefault("iteration_limit", 2_000 + 50 * pair.elements)
    return [
        Sampler(program, inputs, **pair.claim.budget, check=check, record_failures=True, **options)
        for inputs in pair.both
    ]


def confirm_failures(
    sampler: Sampler, batch: Batch, seed: int, first_run: int = 0, most: int = 1
) -> None:
    """Replays the first failed runs exactly. Raises RoundingFailure if one then succeeds."""
    for run in np.flatnonzero(batch.failed & ~batch.unfinished)[:most].tolist():
        if not sampler.fails_exactly(first_run + run, seed):
            raise RoundingFailure("floating point cannot run the program on this input")


def confidence_bounds(count: int, runs: int, risk: float = _RISK) -> tuple[float, float]:
    """Clopper and Pearson's exact bounds on a probability, each wrong with at most this risk."""
    from scipy import special  # slow to import, and a proved program never needs it

    low = special.betaincinv(count, runs - count + 1, risk) if count else 0.0
    high = special.betainccinv(count + 1, runs - count, risk) if count < runs else 1.0
    return float(low), float(high)


class Trial:
    """Counts one event under both inputs. Every doubt is settled in the program's favour."""

    def __init__(
        self, program: t.Program, suspect: Suspect, check: Callable[[], None] | None
    ) -> None:
        self._is_python = program.python is not None
        self.suspect = suspect
        self._pair, self._event = suspect.pair, suspect.event
        self.is_about_ending = any(each.feature is UNFINISHED for each in suspect.event)
        limit = {"iteration_limit": UNFINISHED_AFTER} if self.is_about_ending else {}
        self._samplers = samplers(program, suspect.pair, check, ties="noise", **limit)
        self._plotted = max(suspect.event, key=lambda c: (not c.feature.whole, c.bins.count))
        self._given = tuple(each for each in suspect.event if each is not self._plotted)
        self._histograms = np.zeros((2, self._plotted.bins.count), dtype=np.int64)
        self.counts = [0, 0]
        self.runs = 0
        self.work = 0

    def extend(self, runs: int, seed: int) -> None:
        magnitude, feature = self._pair.magnitude, self._plotted.feature
        for side, sampler in enumerate(self._samplers):
            done = 0
            for batch in sampler.batches(runs, seed):
                confirm_failures(sampler, batch, seed, done, _REPLAYS)
                done += len(batch)
                outputs = Sample(batch)
                inside = occurs(self._event, outputs, magnitude, 1 if side else -1)
                if side and not self.is_about_ending:
                    inside |= batch.unfinished  # given longer, it might have ended in the event
                self.counts[side] += int(np.count_nonzero(inside))
                shown = feature.of(outputs)[occurs(self._given, outputs, magnitude, 0)]
                self._histograms[side] += self._plotted.bins.histogram(shown, feature.whole)
                self.work += batch.work + 10 * batch.values.size
        self.runs += runs

    def evidence(self) -> Audit:
        pair = self._pair
        interval, neighbour_interval = (confidence_bounds(n, self.runs) for n in self.counts)
        claim, loss = pair.claim, pair.claim.loss(interval[0], neighbour_interval[1])
        fixed = {claim.cost.kind.amount: claim.bound}
        fixed |= {DELTA: float(claim.cost.delta)} if claim.cost.kind.has_delta else {}
        budget = fixed | claim.budget
        return Audit(
            inputs=pair.inputs,
            neighbour=pair.neighbour,
            epsilon=budget.get(EPSILON),
            delta=budget.get(DELTA),
            rho=budget.get(RHO),
            event=self._spelt(in_words(self._event)),
            probability=self.counts[0] / self.runs,
            neighbour_probability=self.counts[1] / self.runs,
            interval=interval,
            neighbour_interval=neighbour_interval,
            loss=loss,
            bound=claim.bound,
            false_alarm_rate=FALSE_ALARM_RATE,
            runs=self.runs,
            sentence=self._spelt(self._sentence(loss, budget)),
            distribution=self._distribution(),
        )

    def _sentence(self, loss: float, budget: dict[str, float]) -> str:
        pair, bound = self._pair, self._pair.claim.bound
        setting = " with ".join(f"{name} = {value:g}" for name, value in budget.items())
        if loss <= bound:
            return (
                f"No leak was found: the largest measured loss is {loss:.2f}, within the bound of "
                f"{bound:g} at {setting}."
            )
        moved = [name for name, value in pair.neighbour.items() if value != pair.inputs[name]]
        here, there = (
            " and ".join(f"{name} = {_shown(side[name], self._is_python)}" for name in moved)
            for side in pair.both
        )
        often, seldom = (f"{100 * count / self.runs:.3g}%" for count in self.counts)
        measure, found, allowed = "a loss", loss, bound
        if not pair.claim.is_concentrated:
            measure = "a ratio, less delta," if DELTA in budget else "a ratio"
            found, allowed = math.exp(loss), math.exp(bound)
        digits = next((n for n in range(1, 9) if f"{found:.{n}f}" != f"{allowed:.{n}f}"), 9)
        return (
            f"The output gives away {' and '.join(moved)}: {in_words(self._event)} in {often} of "
            f"runs with {here}, but in {seldom if self.counts[1] else 'none'} with {there}; that "
            f"is {measure} of at least {found:,.{digits}f}, where {setting} allows "
            f"{allowed:.{digits}f}."
        )

    def _spelt(self, words: str) -> str:
        """With truth values as the program's own language writes them, outside any quotation."""
        if not self._is_python:
            return words
        return re.sub(r"'[^']*'|\b(true|false)\b", lambda x: x[1].title() if x[1] else x[0], words)

    def _distribution(self) -> Histogram:
        plotted, feature, bins = self._plotted, self._plotted.feature, self._plotted.bins
        used = np.flatnonzero(self._histograms.sum(axis=0))
        shown = range(bins.count)
        if len(used) and feature.whole and not feature.labels:
            shown = range(used[0], used[-1] + 1)
        labels = [
            str(Condition(feature, bins, k, k + 1)).removeprefix(f"{feature.name} is ")
            for k in shown
        ]
        axis = feature.name
        if any(label.startswith("[") for label in labels):  # whole outputs are too long for ticks
            labels = [_initials(label) for label in labels]
            numbers = ", # a number" if "#" in "".join(labels) else ""
            axis += f" (F false, T true{numbers})"
        edges = tuple(bins.edge(k, False) for k in range(bins.count + 1))
        first, second = (tuple((row[shown] / self.runs).tolist()) for row in self._histograms)
        return Histogram(
            axis=axis + (f", when {in_words(self._given)}" if self._given else ""),
            labels=tuple(labels),
            edges=None if feature.whole else edges,
            frequencies=first,
            neighbour_frequencies=second,
            in_event=tuple(plotted.start <= k < plotted.stop for k in shown),
        )


def _initials(label: str) -> str:
    letters = {"false": "F", "true": "T", "a number": "#", "": "empty"}
    return "".join(letters[word] for word in label[1:-1].split(", "))


def _shown(value: Any, is_python: bool = False) -> str:
    if is_python and not isinstance(value, list):
        return repr(value)
    if isinstance(value, dict):
        return f"({', '.join(f'{name}: {_shown(cell)}' for name, cell in value.items())})"
    if not isinstance(value, list):
        return f'"{value}"' if isinstance(value, str) else str(value).lower()
    items = [_shown(item, is_python) for item in value]
    if len(items) > _SHOWN_ELEMENTS:
        items[_SHOWN_ELEMENTS // 2 : -3] = ["..."]
    return f"[{', '.join(items)}]"
