"""Quantities of an output that an event may speak of."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime import Batch

Array = NDArray[Any]

_EDGE_PLACES = 4  # the elements at each end of a list that are always looked at
_TELLING_PLACES = 4  # and those elsewhere that differ most between the two inputs
_SIGNIFICANT = 3.0  # standard errors
_SHORT = 16
_MOST_SPELT_OUT = 10  # elements of an output that an event may give in full
_MOST_OUTPUTS = 12  # that are told apart in full
_ELEMENT, _SUMMARY, _CONTRAST = 0.5, 1.5, 6.0  # efforts


class Sample:
    """A batch as tables with a row for each place in the list and a column for each run."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.values = batch.table.T
        self.is_bool = batch.type.scalar == "bool"

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        return self.batch.present.T

    @cached_property
    def marked(self) -> NDArray[np.bool_]:
        """Where a list of bools holds true, or any other list holds a number."""
        if self.is_bool:
            return self.values
        return self.present & ~self.batch.is_bool.T.reshape(self.values.shape)

    @cached_property
    def numbers(self) -> Array:
        return self.values if self.marked.all() else np.where(self.marked, self.values, np.nan)

    def row(self, table: Array, place: int) -> Array:
        return table[place] if place < len(table) else np.full(len(self.batch), np.nan)


@dataclass(frozen=True)
class Feature:
    """`read` gives a value for each run, which is NaN where the run lacks it."""

    name: str
    read: Callable[[Sample], Array]
    whole: bool = False
    labels: tuple[str, ...] = ()  # the words for 0, 1 and so on, if it is not a number
    effort: float = 0.0  # to read it, as `readability` counts

    def of(self, outputs: Sample) -> Array:
        values, failed = self.read(outputs), outputs.batch.failed
        if self not in (ENDING, UNFINISHED) and failed.any():
            return np.where(failed, np.nan, values)
        return values


UNFINISHED_AFTER = 100_000
ENDING = Feature(
    "the run",
    lambda outputs: np.where(outputs.batch.unfinished, np.nan, outputs.batch.failed),
    True,
    ("completed", "stopped by an error"),
)
UNFINISHED = Feature(
    "the run",
    lambda outputs: outputs.batch.unfinished,
    True,
    (
        f"over within {UNFINISHED_AFTER:,} iterations",
        f"still going after {UNFINISHED_AFTER:,} iterations",
    ),
)


def features_for(name: str, first: Sample, second: Sample) -> Iterator[Feature]:
    """What might tell apart two samples of the output `name`, plainest first."""
    kind, both = first.batch.type, (first, second)
    if any(side.batch.unfinished.any() for side in both):
        yield UNFINISHED
    if any((side.batch.failed & ~side.batch.unfinished).any() for side in both):
        yield ENDING
    whole = kind.scalar != "real"
    if not kind.is_list:
        labels = ("false", "true") if first.is_bool else ()
        yield Feature(name, lambda outputs: outputs.values[0], whole, labels)
        return
    yield Feature(
        f"the length of {name}", lambda outputs: outputs.batch.lengths, True, (), _SUMMARY
    )
    if first.is_bool or any(side.batch.is_bool.any() for side in both):
        yield from _shape_features(name, first, second)
    if not first.is_bool and any(side.marked.any() for side in both):
        yield from _number_features(name, first, second, whole)


def whole_output(name: str, first: Sample, second: Sample) -> Iterator[Feature]:
    """Which short list of answers it is, among those that most tell the samples apart."""
    both = (first, second)
    has_answers = first.is_bool or any(side.batch.is_bool.any() for side in both)
    longest = max(len(side.values) for side in both)
    if not (first.batch.type.is_list and has_answers and longest <= _MOST_SPELT_OUT):
        return
    seen, kinds = np.unique([_spelling(side) for side in both], return_inverse=True)
    ours, theirs = (np.bincount(each, minlength=len(seen)) for each in kinds.reshape(2, -1))
    gaps = np.abs(np.sqrt(ours) - np.sqrt(theirs))
    codes = np.sort(seen[np.argsort(-gaps, kind="stable")[:_MOST_OUTPUTS]])

    def read(outputs: Sample) -> Array:
        spelling = _spelling(outputs)
        places = np.minimum(np.searchsorted(codes, spelling), len(codes) - 1)
        return np.where(codes[places] == spelling, places, np.nan)

    yield Feature(name, read, True, tuple(map(_spelt, codes.tolist())))


def _spelling(outputs: Sample) -> Array:
    """Each run's answers as the digits of a number in base 4. It is -1 if they are too many."""
    values, present = (table[:_MOST_SPELT_OUT] for table in (outputs.values, outputs.present))
    digits = present.astype(np.int32) + (values != 0)
    if not outputs.is_bool:
        digits[outputs.marked[:_MOST_SPELT_OUT]] = 3
    codes = 4 ** np.arange(len(digits), dtype=np.int32) @ digits
    return np.where(outputs.batch.lengths > _MOST_SPELT_OUT, -1, codes)


def _spelt(code: int) -> str:
    digits = np.base_repr(code, 4).lstrip("0")[::-1]
    return f"[{', '.join(('false', 'true', 'a number')[int(digit) - 1] for digit in digits)}]"


def _shape_features(name: str, first: Sample, second: Sample) -> Iterator[Feature]:
    what = "true answers" if first.is_bool else "numbers"
    yield Feature(f"the count of {what} in {name}", lambda o: _count(o.marked), True, (), _SUMMARY)
    shifts = _shifts(first.marked, second.marked)
    up, down = _raised(shifts), _raised(-shifts)
    if len(up) < len(down):
        up, down = down, up
    if len(up) > 1:
        less = f" less that among {_places(name, down)}" if len(down) else ""
        words = f"the count of {what} among {_places(name, up)}{less}"
        yield Feature(
            words, lambda o: _count(o.marked, up) - _count(o.marked, down), True, (), _CONTRAST
        )
    truths = not first.is_bool and any(
        s.batch.values[s.batch.is_bool].any() for s in (first, second)
    )
    labels = ("false", "true") if first.is_bool else ("false", "a number", "true")[: 2 + truths]
    for place in _telling(shifts, 0 if not first.is_bool and not truths else _EDGE_PLACES):
        yield Feature(f"{name}[{place}]", partial(_shape_at, place), True, labels, _ELEMENT)


def _number_features(name: str, first: Sample, second: Sample, whole: bool) -> Iterator[Feature]:
    full = all(side.numbers is side.values for side in (first, second))
    shifts = _shifts(first.values, second.values)
    for place in _telling(shifts, _EDGE_PLACES if full else 1):
        yield Feature(f"{name}[{place}]", partial(_number_at, place), whole, (), _ELEMENT)
    if len(shifts) < 2:
        return
    yield Feature(f"the largest number in {name}", partial(_reduced, np.fmax), whole, (), _SUMMARY)
    if max(_count(side.marked).max() for side in (first, second)) < 2:
        return
    yield Feature(f"the smallest number in {name}", partial(_reduced, np.fmin), whole, (), _SUMMARY)
    yield Feature(
        f"the sum of the numbers in {name}", partial(_signed_sum, None, ()), whole, (), _SUMMARY
    )
    up, down = _raised(shifts), _raised(-shifts)
    if len(up) and len(down) and len(up) + len(down) > 2:
        words = f"the sum of {_places(name, up)} less that of {_places(name, down)}"
        yield Feature(words, partial(_signed_sum, up, down), whole, (), _CONTRAST)
    # Noise that two elements share cancels in their difference.
    steps = _shifts(np.diff(first.values, axis=0), np.diff(second.values, axis=0))
    pairs = [(place + 1, place) for place in _telling(steps, 1)]
    # A row that leaves one cell for another shows in theirs.
    pairs += [(max(*up, *down), min(*up, *down))] if len(up) == len(down) == 1 else []
    for one, other in dict.fromkeys(pairs):
        words = f"{name}[{one}] - {name}[{other}]"
        yield Feature(words, partial(_difference, one, other), whole, (), _SUMMARY)


def _shifts(first: Array, second: Array) -> Array:
    """For each place, how many standard errors lie between the means of the two samples."""
    means, variances = np.zeros((2, 2, max(len(first), len(second))))
    runs = min(first.shape[1], 10_000)
    for side, table in enumerate((first[:, :runs], second[:, :runs])):
        means[side, : len(table)] = table.mean(axis=1)
        variances[side, : len(table)] = table.var(axis=1)
    shifts: Array = (means[0] - means[1]) / np.sqrt(variances.sum(axis=0) / runs + 1e-300)
    return shifts


def _raised(shifts: Array) -> Array:
    """The places with a clear shift up; in a long list, one stretch, which reads better."""
    if len(shifts) <= _SHORT:
        return np.flatnonzero(shifts > _SIGNIFICANT)
    totals = np.concatenate([[0], np.cumsum(np.clip(shifts, -_SIGNIFICANT, _SIGNIFICANT) - 0.5)])
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    stretch = np.arange(totals[: stop + 1].argmin(), stop)
    is_clear = shifts[stretch].sum() > _SIGNIFICANT * len(stretch) ** 0.5
    return stretch if is_clear else stretch[:0]


def _telling(shifts: Array, at_each_end: int) -> list[int]:
    places = range(len(shifts))
    ends = {*places[:at_each_end], *places[len(places) - min(at_each_end, 2) :]}
    extremes = {int(shifts.argmin()), int(shifts.argmax())} if places else set()
    largest = np.argsort(-np.abs(shifts), kind="stable")[: _TELLING_PLACES - 2].tolist()
    return sorted(ends | extremes | set(largest))


def _places(name: str, places: Array) -> str:
    stretches = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    spans = (f"{each[0]}..{each[-1]}" if len(each) > 1 else f"{each[0]}" for each in stretches)
    return f"{name}[{', '.join(spans)}]"


def _rows(table: Array, places: Sequence[int] | Array | None) -> Array:
    return table if places is None else table[[place for place in places if place < len(table)]]


def _count(marked: Array, places: Array | None = None) -> Array:
    counts: Array = _rows(marked, places).sum(axis=0, dtype=np.int32)
    return counts


def _shape_at(place: int, outputs: Sample) -> Array:
    if place >= len(outputs.values):
        return outputs.row(outputs.values, place)
    code = outputs.marked[place]
    if not outputs.is_bool:
        code = code + 2 * (~code & (outputs.values[place] != 0))
    return code if outputs.present[place].all() else np.where(outputs.present[place], code, np.nan)


def _number_at(place: int, outputs: Sample) -> Array:
    return outputs.row(outputs.numbers, place)


def _difference(one: int, other: int, outputs: Sample) -> Array:
    difference: Array = _number_at(one, outputs) - _number_at(other, outputs)
    return difference


def _reduced(function: np.ufunc, outputs: Sample) -> Array:
    reduced: Array = function.reduce(outputs.numbers, axis=0, initial=np.nan)
    return reduced


def _signed_sum(up: Array | None, down: Sequence[int] | Array, outputs: Sample) -> Array:
    numbers = (
        outputs.values if outputs.numbers is outputs.values else outputs.values * outputs.marked
    )
    total: Array = _rows(numbers, up).sum(axis=0) - _rows(numbers, down).sum(axis=0)
    return total
