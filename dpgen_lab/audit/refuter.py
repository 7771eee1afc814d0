"""The search for a witness: many pairs on few runs, then few pairs on many, then a fresh trial.

Effort is counted in work and never in time, so one seed always gives one answer.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..language import tree as t
from ..runtime import InputError, RunError
from .evidence import Audit, Witness
from .features import Sample
from .pairs import Pair
from .patterns import GivenPair, Patterns
from .plain_events import plainest_suspect
from .selection import Suspect, best_suspect, significance
from .shrinking import plainer_suspects
from .trial import LOOKS_AT_PLAINER, MOST_LOOKS, RoundingFailure, Trial, confirm_failures, samplers

# For each stage: the runs on each input, and the work allowed, in the units of `Batch.work`.
_SCREEN = 1_500, 0.8e9
_SURVEY = 20_000, 1.5e9
_REFINE = 20_000, 0.4e9
_STUDY = 80_000, 1.1e9
_PURSUE = 250_000, 1.4e9
_TRIAL_WORK = 2.6e9
_TRIAL_RUNS = (20_000, 80_000, 200_000, 400_000, 800_000, 1_500_000)  # added before each look
_FEWEST_RUNS = 200
_SHRINKING_WORK = 2.0e9
_CONFIRMING_WORK = 0.8e9
_CONFIRMING_RUNS = (100_000, 200_000, 500_000)

_MOST_RANDOM_PAIRS = 200
_MOST_CELLS = 2_500_000  # of output, in one sample
_FIRST_CELLS = 40_000  # of input, in the first sample of a shape
_WORK_PER_PAIR = 2_000_000  # in making and checking it
_SUSPICIOUS = 2.3  # the significance at which a pair is worth the last stage
_CONVINCING = 4.5  # the significance at which a suspect goes to trial at once
_NEEDED = 5.6  # the significance at which a trial succeeds, roughly
_FAINT = 3.2  # the significance asked of a plainer suspect, if the first witness took many runs
_VISIBLE = 1.04  # times the bound
_FINALISTS = 5
_LONG = 8  # elements


def refute(
    program: t.Program,
    *,
    publics: Sequence[Mapping[str, Any]],
    hints: Sequence[GivenPair] = (),
    seed: int | None = 0,
    check: Callable[[], None] | None = None,
) -> Witness | None:
    """A witness that `program` breaks its bound, or None, which proves nothing.

    `publics` are public values that meet the precondition, with "len(q)" for each list. `hints`
    are inputs, each with a neighbour's private inputs. `check` is called often and may raise.
    """
    found = _Refuter(program, seed, check).run(publics, hints)
    return None if found is None else found.witness


def audit(
    program: t.Program,
    *,
    publics: Sequence[Mapping[str, Any]],
    hints: Sequence[GivenPair] = (),
    seed: int | None = 0,
    check: Callable[[], None] | None = None,
) -> Audit:
    """The same test as `refute`, with the evidence for the worst pair whether or not it leaks."""
    found = _Refuter(program, seed, check).run(publics, hints)
    if found is None:
        raise InputError(
            f"{program.name} cannot be audited: no two neighbouring inputs were found that meet "
            "its precondition and on which it ends soon enough"
        )
    return found


class _Refuter:
    def __init__(
        self, program: t.Program, seed: int | None, check: Callable[[], None] | None
    ) -> None:
        self._program = program
        self._check = check
        self._chance = random.Random(None if seed is None else int(seed))
        self._looks_left = MOST_LOOKS
        self._trial_work_left = _TRIAL_WORK
        self._tried_ending = False
        self._tried: list[Suspect] = []
        self._costs: dict[str, tuple[float, int]] = {}  # by `Pair.shape`: work a run, list length
        self._worst: Audit | None = None
        self._refuting: Trial | None = None

    @property
    def _can_spare_a_trial(self) -> bool:
        """Half of the looks and most of the work are saved for the finalists."""
        return self._looks_left > MOST_LOOKS / 2 and self._trial_work_left > _TRIAL_WORK * 0.75

    def run(self, publics: Sequence[Mapping[str, Any]], hints: Sequence[GivenPair]) -> Audit | None:
        if not self._program.adjacencies:
            return None
        patterns = Patterns(self._program, publics, self._chance)
        usual = list(patterns.usual())
        varied = (patterns.random() for _ in range(_MOST_RANDOM_PAIRS))
        with np.errstate(all="ignore"):
            known = _mixed(usual, patterns.suggested(list(hints)))
            screened = self._stage(_mixed(known, varied), *_SCREEN)
            # A leak in a rare event is unseen in few runs, so the usual pairs all go on.
            surveyed = self._stage(_mixed(usual, _pairs(screened), 2), *_SURVEY)
            variants = (patterns.nearby(pair) for pair in _pairs(surveyed[:5]) * 8)
            refined = self._stage(variants, *_REFINE)
            studied = self._stage(_pairs(_ranked(surveyed + refined)), *_STUDY)
            suspects = [suspect for suspect in studied if suspect.significance > _SUSPICIOUS]
            pursued = self._stage(_pairs(suspects), *_PURSUE)
            for suspect in _ranked(pursued + studied or surveyed or screened)[:_FINALISTS]:
                self._try(suspect)
            if self._refuting is not None and not self._refuting.is_about_ending:
                self._simplify(self._refuting, patterns)
        return self._worst

    def _simplify(self, refuting: Trial, patterns: Patterns) -> None:
        """Replace the witness by a plainer one, if that too breaks the bound on fresh runs."""
        is_faint = refuting.runs > sum(_TRIAL_RUNS[:2])
        runs, needed = (_STUDY[0], _FAINT) if is_faint else (_SURVEY[0], _CONVINCING)

        def examine(pair: Pair, runs: int = runs) -> tuple[Suspect | None, int]:
            try:
                first, second, work = self._sample(pair, runs, _SHRINKING_WORK)
            except RunError:
                return None, int(_SHRINKING_WORK / 4)
            name = self._output_name
            suspect, choosing = plainest_suspect(name, pair, first, second, needed)
            if suspect is None and pair.elements > _LONG:  # a shorter list is still a step forward
                suspect, more = best_suspect(name, pair, first, second)
                suspect, choosing = (
                    suspect if suspect.significance > needed else None,
                    choosing + more,
                )
            return suspect, work + choosing

        classics = () if is_faint else patterns.short()
        allowed = _SHRINKING_WORK / (6 if is_faint else 1)
        suspects = plainer_suspects(self._program, refuting.suspect, classics, examine, allowed)
        # Released numbers may leak on less input, though only in their rare tails.
        if self._program.output_type.scalar == "real":
            wanted = [refuting.suspect, *suspects][-1].pair.elements - 1
            shorter = next((p for p in patterns.short() if p and 1 < p.elements == wanted), None)
            if shorter and (rare := examine(shorter, _PURSUE[0])[0]):
                suspects.append(rare)
        self._trial_work_left = _CONFIRMING_WORK
        for suspect in suspects[::-1][: LOOKS_AT_PLAINER // len(_CONFIRMING_RUNS)]:
            if (found := self._confirmed(suspect)) is not None:
                self._worst = found
                return

    def _confirmed(self, suspect: Suspect) -> Audit | None:
        """Adds runs until the bound is broken by a margin that shows, or the work is spent."""
        trial, found = Trial(self._program, suspect, self._check), None
        cost, _ = self._costs[suspect.pair.shape]
        for wanted in _CONFIRMING_RUNS:
            runs = min(wanted, int(self._trial_work_left / cost) // 1000 * 1000)
            if runs <= 0 or (found is not None and found.loss > _VISIBLE * found.bound):
                break
            self._trial_work_left -= runs * cost
            try:
                trial.extend(runs, self._seed())
            except RunError:
                break
            evidence = trial.evidence()
            found = found if evidence.passed else evidence
        return found

    def _stage(self, pairs: Iterable[Pair | None], runs: int, allowed: float) -> list[Suspect]:
        """A suspect for each pair until the work is spent, best first."""
        suspects, seen, left = [], set(), allowed
        for pair in pairs:
            if self._refuting or left <= 0:
                break
            if pair is None or pair.key in seen:
                continue
            seen.add(pair.key)
            try:
                suspect, work = self._examine(pair, runs, allowed)
            except RoundingFailure:
                left -= allowed / _MOST_RANDOM_PAIRS
                continue
            except RunError:  # its lists are too long to sample
                left -= allowed / 4
                continue
            left -= work
            if suspect.event:
                suspects.append(suspect)
                if suspect.significance > _CONVINCING and self._can_spare_a_trial:
                    self._try(suspect)
        return _ranked(suspects)

    def _examine(self, pair: Pair, runs: int, allowed: float) -> tuple[Suspect, int]:
        first, second, work = self._sample(pair, runs, allowed)
        suspect, choosing = best_suspect(self._output_name, pair, first, second)
        return suspect, work + choosing

    def _sample(self, pair: Pair, runs: int, allowed: float) -> tuple[Sample, Sample, int]:
        """Up to `runs` runs on each input, as far as work and memory allow, and the work done."""
        both, work = samplers(self._program, pair, self._check), _WORK_PER_PAIR
        key = pair.shape
        if key not in self._costs and runs > _SCREEN[0]:
            work += self._sample(pair, _SCREEN[0], allowed)[2]
        if key in self._costs:
            cost, longest = self._costs[key]
            runs = int(max(min(runs, allowed / 3 / cost, _MOST_CELLS / longest), 100))
        else:  # a long list may give a far longer output
            runs = max(min(runs, _FIRST_CELLS // (pair.elements + 1)), 100)
        # Shared noise makes the two counts of an event vary together, which steadies their ratio.
        seed = self._seed()
        first, second = (sampler.batch(runs, seed) for sampler in both)
        for sampler, batch in zip(both, (first, second), strict=True):
            confirm_failures(sampler, batch, seed)
        sampling = first.work + second.work + 10 * (first.values.size + second.values.size)
        self._costs[key] = sampling / runs, max(first.table.shape[1], second.table.shape[1], 1)
        return Sample(first), Sample(second), work + sampling

    def _try(self, suspect: Suspect) -> None:
        """Add fresh runs until the bound is broken, or the counts give no hope of that."""
        if self._refuting or (self._worst is not None and self._trial_work_left <= 0):
            return
        if suspect in self._tried:
            return
        self._tried.append(suspect)
        trial = Trial(self._program, suspect, self._check)
        if trial.is_about_ending and (self._tried_ending or suspect.significance <= _CONVINCING):
            return  # such a trial is slow
        self._tried_ending |= trial.is_about_ending
        allowed = min(
            self._trial_work_left, _TRIAL_WORK / 2
        )  # one poor suspect must not spend it all
        cost, _ = self._costs[suspect.pair.shape]
        for runs in (_FEWEST_RUNS,) if trial.is_about_ending else _TRIAL_RUNS:
            if not self._looks_left:
                break
            cost = trial.work / trial.runs if trial.runs else cost
            runs = min(runs, max(int((allowed - trial.work) / cost), _FEWEST_RUNS))
            try:
                trial.extend(runs, self._seed())
            except RunError:
                break
            self._looks_left -= 1
            found = trial.evidence()
            if (
                self._worst is None
                or found.loss / found.bound > self._worst.loss / self._worst.bound
            ):
                self._worst = found
            if not found.passed:
                self._refuting = trial
            if not found.passed or not self._has_hope(trial, allowed):
                break
        self._trial_work_left -= trial.work

    def _has_hope(self, trial: Trial, allowed: float) -> bool:
        affordable = min(trial.runs * allowed / trial.work, sum(_TRIAL_RUNS))
        # Suppose that the counts so far have been unlucky, by two standard errors each.
        likely, unlikely = np.maximum(np.sqrt(trial.counts) + np.array([1, -1]), 0) ** 2
        growth = affordable / trial.runs
        hoped = significance(
            likely * growth, unlikely * growth, int(affordable), trial.suspect.pair.claim
        )
        return growth > 1.1 and bool(hoped > _NEEDED)

    @property
    def _output_name(self) -> str:
        """A Python function's answer has no name of its own."""
        return "result" if self._program.python else self._program.output

    def _seed(self) -> int:
        return self._chance.getrandbits(64)


def _ranked(suspects: list[Suspect]) -> list[Suspect]:
    return sorted(suspects, key=lambda suspect: -suspect.significance)


def _pairs(suspects: list[Suspect]) -> list[Pair]:
    return [suspect.pair for suspect in suspects]


def _mixed(
    first: Iterable[Pair | None], second: Iterable[Pair | None], each: int = 1
) -> Iterable[Pair | None]:
    """`each` pairs from the first for every one from the second, until both run out."""
    return itertools.chain.from_iterable(itertools.zip_longest(*[iter(first)] * each, second))
