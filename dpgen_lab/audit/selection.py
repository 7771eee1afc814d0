"""Choosing the event that best tells two samples apart. Nothing found here counts as evidence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .claims import Claim
from .events import MOST_BINS, Bins, Condition, OutputEvent
from .features import UNFINISHED, Array, Feature, Sample, features_for
from .pairs import Pair

_CAUTION = 2.0  # standard errors by which each count is moved against the event
# The more ways there are to shape an event, the better the best one looks by luck.
_CAUTION_FOR_TWO_ENDS = 0.6
_CAUTION_FOR_A_CONDITION = 0.5
_FEW_BINS = 16  # so few that two ends add little
_MOST_CONDITIONS = 4
_WORTH_A_CONDITION = 1.02
_WORK_PER_VALUE = 14
_WORK_PER_FEATURE = 200_000

# Every interval of bins; the open-ended and the narrow come first, to win ties.
_START, _STOP = np.array(
    sorted(
        ((start, stop) for stop in range(1, MOST_BINS + 1) for start in range(stop)),
        key=lambda ends: (ends[0] > 0 and ends[1] < MOST_BINS, ends[1] - ends[0]),
    )
).T


@dataclass(frozen=True)
class Suspect:
    """An event that seems likelier under `pair.inputs` than under the neighbour."""

    pair: Pair
    event: OutputEvent
    significance: float


def significance(
    likely: Array, unlikely: Array, runs: int, claim: Claim, extra: Array | float = 0.0
) -> Array:
    """How many standard errors the counts lie past the bound, where that exceeds `_CAUTION`.

    Below it, the part of the bound that a cautious estimate of the loss reaches, times `_CAUTION`:
    standard errors would favour events that are merely rare. A count's root has an error of 1/2.
    """
    bound = claim.log_ratio((unlikely + 1) / runs)
    high, low, ratio = np.sqrt(likely), np.sqrt(unlikely + 1), math.e ** (bound / 2)
    errors = 2 * (high - ratio * low) / (1 + ratio)
    doubt = (_CAUTION + extra) / 2
    loss = 2 * np.log(np.maximum(high - doubt, 1e-9) / (low + doubt))
    scores: Array = np.where(errors - extra > _CAUTION, errors - extra, _CAUTION * loss / bound)
    return scores


def best_suspect(name: str, pair: Pair, first: Sample, second: Sample) -> tuple[Suspect, int]:
    """Adds one condition at a time while that helps. Also gives the work done."""
    features = list(features_for(name, first, second))
    columns = [[feature.of(first), feature.of(second)] for feature in features]
    magnitude = pair.magnitude
    suspect, work = Suspect(pair, (), -math.inf), 0
    while len(suspect.event) < _MOST_CONDITIONS and features:
        work += work_to_choose(len(features), sum(map(len, columns[0])))
        found = _best_condition(
            features, columns, magnitude, len(first.batch), pair.claim, suspect.event
        )
        if found is None:
            break
        score, condition, swap = found
        if suspect.event and score <= max(suspect.significance * _WORTH_A_CONDITION, 0):
            break
        if swap:
            pair, columns = pair.swapped(), [both[::-1] for both in columns]
        suspect = Suspect(pair, _joined(suspect.event, condition), score)
        if condition.feature is UNFINISHED:
            break
        place = features.index(condition.feature)
        inside = [np.flatnonzero(condition.holds(values, magnitude)) for values in columns[place]]
        # Each feature is used once, which also ends the loop.
        kept = [k for k, each in enumerate(features) if k != place and each is not UNFINISHED]
        features = [features[k] for k in kept]
        columns = [[columns[k][side][inside[side]] for side in (0, 1)] for k in kept]
    return suspect, work


def work_to_choose(features: int, values: int) -> int:
    return features * (_WORK_PER_FEATURE + _WORK_PER_VALUE * values)


def _caution_after(condition: Condition) -> float:
    two_ended = condition.start > 0 and condition.stop < condition.bins.count >= _FEW_BINS
    return _CAUTION_FOR_A_CONDITION + _CAUTION_FOR_TWO_ENDS * two_ended


def _joined(event: OutputEvent, condition: Condition) -> OutputEvent:
    """With the new condition, less any "x is a number" that it makes needless."""
    name = condition.feature.name
    return (
        *(each for each in event if each.feature.name != name or not each.feature.labels),
        condition,
    )


def _best_condition(
    features: Sequence[Feature],
    columns: Sequence[list[Array]],
    magnitude: float,
    runs: int,
    claim: Claim,
    so_far: OutputEvent,
) -> tuple[float, Condition, bool] | None:
    binned = [
        (feature, bins, both)
        for feature, both in zip(features, columns, strict=True)
        if (bins := Bins.covering(feature, both, magnitude)) is not None
    ]
    if not binned:
        return None
    totals = np.zeros((2, len(binned), MOST_BINS + 1), dtype=np.float32)
    for row, (feature, bins, both) in enumerate(binned):
        for side, values in enumerate(both):
            totals[side, row, 1 : bins.count + 1] = bins.histogram(values, feature.whole)
    totals = totals.cumsum(axis=2)
    counts = totals[:, :, _STOP] - totals[:, :, _START]
    ways = 1 if so_far else 2
    two_ended = (_START > 0) & (_STOP < MOST_BINS)
    by_feature = [0.0 if bins.count < _FEW_BINS else _CAUTION_FOR_TWO_ENDS for _, bins, _ in binned]
    extra = np.outer(by_feature, two_ended) + sum(map(_caution_after, so_far))
    scores = significance(
        counts[:ways], counts[::-1][:ways], runs, claim, extra.astype(np.float32)
    ).transpose(1, 0, 2)
    row, swap, interval = map(int, np.unravel_index(scores.argmax(), scores.shape))
    feature, bins, _ = binned[row]
    start, stop = min(int(_START[interval]), bins.count - 1), min(int(_STOP[interval]), bins.count)
    if feature.whole and not feature.labels:
        used = np.flatnonzero(np.diff(totals[:, row].sum(axis=0))[start:stop])
        if len(used) == 1 and 0 < start + used[0] < bins.count - 1:  # say "is 6", not "at least 6"
            start, stop = start + int(used[0]), start + int(used[0]) + 1
    return float(scores[row, swap, interval]), Condition(feature, bins, start, stop), bool(swap)
