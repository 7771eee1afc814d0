"""Events that read well: one whole output, one value, or one side of a round threshold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .events import Bins, Condition, occurs
from .features import UNFINISHED, Array, Feature, Sample, features_for, whole_output
from .pairs import Pair
from .readability import event_effort
from .selection import Suspect, significance, work_to_choose

_CLEAR_MARGIN = 1.25  # times the ratio that the bound allows, so that a reader sees the excess
_EFFORT_PER_DECADE = 0.4  # of rarity, which only decides between events that read alike
_ATOM_SAMPLE = 200


class _Choice(NamedTuple):
    effort: float
    significance: float
    condition: Condition
    swap: bool


def plainest_suspect(
    name: str, pair: Pair, first: Sample, second: Sample, needed: float
) -> tuple[Suspect | None, int]:
    """The easiest event to read among those with the significance `needed`, and the work done."""
    features = [each for each in features_for(name, first, second) if each is not UNFINISHED]
    features += whole_output(name, first, second)
    runs, magnitude, choices = len(first.batch), pair.magnitude, []
    for feature in features:
        columns = [feature.of(first), feature.of(second)]
        for conditions, counts in _conditions(feature, columns, magnitude):
            for swap, (likely, unlikely) in enumerate((counts, counts[::-1])):
                scores = significance(likely, unlikely, runs, pair.claim)
                allowed = np.exp(pair.claim.log_ratio((unlikely + 1) / runs)) * unlikely
                is_clear = likely > _CLEAR_MARGIN * allowed
                for k in np.flatnonzero((scores > needed) & is_clear):
                    condition = Condition(feature, *conditions[k])
                    rarity = _EFFORT_PER_DECADE * math.log10(runs / likely[k])
                    effort = event_effort((condition,)) + rarity - min(scores[k], 50) / 100
                    choices.append(_Choice(effort, float(scores[k]), condition, bool(swap)))
    work = work_to_choose(len(features), 2 * runs)
    for choice in sorted(choices, key=lambda choice: choice.effort):
        if all(_is_clean(choice.condition, side, magnitude) for side in (first, second)):
            ordered = pair.swapped() if choice.swap else pair
            return Suspect(ordered, (choice.condition,), choice.significance), work
    return None, work


def _conditions(
    feature: Feature, columns: list[Array], magnitude: float
) -> Iterator[tuple[list[tuple[Bins, int, int, bool]], Array]]:
    """The other fields of some conditions on `feature`, and a row of their counts for each side."""
    centred = Bins.covering(feature, columns, magnitude)
    if centred is None:
        return
    # Half a bin along, the edges are the round numbers.
    shifted = replace(centred, first=centred.first - 0.5, count=centred.count + 1)
    for bins in (centred,) if feature.whole else (centred, shifted):
        inner = range(1, bins.count)
        if feature.labels:
            spans = [(k, k + 1, False) for k in range(bins.count)]
        else:
            spans = [(0, k, False) for k in inner] + [(k, bins.count, False) for k in inner]
            if feature.whole and bins.step == 1:
                spans += [(k, k + 1, False) for k in inner[:-1]]
            elif not feature.whole and bins is centred:
                spans += [(k, k + 1, True) for k in _atoms(bins, columns)]
        totals = np.zeros((2, bins.count + 1))
        totals[:, 1:] = np.cumsum([bins.histogram(each, feature.whole) for each in columns], axis=1)
        starts, stops, _ = map(list, zip(*spans, strict=True))
        yield [(bins, *span) for span in spans], totals[:, stops] - totals[:, starts]


def _atoms(bins: Bins, columns: list[Array]) -> list[int]:
    """The inner bins whose very centre some runs hit."""
    places = np.concatenate([each[:_ATOM_SAMPLE] for each in columns]) / bins.step - bins.first
    hit = np.unique(np.round(places[np.abs(places - np.round(places)) < 1e-9]))
    return [int(k) for k in hit if 0 < k < bins.count - 1]


def _is_clean(condition: Condition, outputs: Sample, magnitude: float) -> bool:
    """Whether the bins counted just the runs in the event, with none in doubt at its edge."""
    bins, feature = condition.bins, condition.feature
    binned = bins.histogram(feature.of(outputs), feature.whole)[condition.start : condition.stop]
    counts = (np.count_nonzero(occurs((condition,), outputs, magnitude, lean)) for lean in (-1, 1))
    return all(count == binned.sum() for count in counts)
