"""Statistics of order: quantiles, the ends of a column, and its distinct values.

One row can move a quantile by any amount, so noise cannot be added to one. The program instead
counts the rows at each of some public candidates, and chooses the candidate by its rank.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import count as numbers_from
from itertools import pairwise

from ... import tree as t
from .. import alignment, kinds, operators, streams
from ..categories import is_among, possible_values, range_of
from ..kinds import as_column, as_number, as_real, as_scalar, as_stream
from ..names import RANKED
from ..scalars import ONE, TRUE, ZERO, Label, Refusal, Scalar, apply, chain, scalar
from ..streams import listed
from ..values import Groups, Stream, Value
from ..writer import Writer
from . import bounds, people
from .counting import tally
from .groups import for_each_group, labels_of, stacked, value_counts
from .moments import mean, root, variance
from .table import call
from .totals import by_column, count, finite_part, reduction, size, total

_CANDIDATES = 1200  # at most, on a grid of round numbers
_STEPS = 2048  # between bounds that are not constants
_MARGIN = 20  # noise scales by which an extreme stops short of the last row
_SORTED = 8  # more quantiles than this are only kept from falling
_HALF = Fraction(1, 2)
_MIDDLE = scalar(_HALF)


@dataclass(frozen=True)
class _Grid:
    first: Scalar
    step: Scalar
    size: int
    is_whole: bool

    def nearest(self, x: Scalar) -> Scalar:
        steps = x - self.first
        is_fine = self.step.constant is not None and self.step.constant < 1
        steps = steps * (ONE / self.step) if is_fine else steps / self.step
        return apply("clip", steps if steps.is_whole else apply("round", steps), 0, self.size - 1)

    def value(self, position: Scalar) -> Scalar:
        found = self.first + position * self.step
        return apply("round", found) if self.is_whole and not found.is_whole else found


def _grid(w: Writer, stream: Stream) -> _Grid:
    stream = stream if range_of(w, stream).is_finite else bounds.within_labels(w, stream) or stream
    sample, found = as_real(w, w.probe(stream.at)).number, range_of(w, stream)
    if found.is_stated:
        low, high = Fraction(found.low), Fraction(found.high)
        powers = numbers_from(0 if sample.is_whole else -20)
        steps = (Fraction(10) ** power * digit for power in powers for digit in (1, 2, 5))
        step = next(step for step in steps if high - low <= step * _CANDIDATES)
        first = math.ceil(low / step)
        size = max(math.floor(high / step) - first + 1, 1)
        return _Grid(scalar(first * step), scalar(step), size, sample.is_whole)
    match sample.fixed:
        case t.Call("clip", (_, least, most)) if w.is_public(
            Scalar(least, t.Binary("-", most, least))
        ):
            span = bounds.Span(
                Scalar(least, least),
                apply("max", Scalar(most) - Scalar(least), bounds.TINY),
            )
        case _:
            span = bounds.found_span(w, stream)
    return _Grid(span.low, w.named("step", span.width / _STEPS), _STEPS + 1, sample.is_whole)


def _estimated(
    w: Writer, stream: Stream, shares: Sequence[Scalar], grid: _Grid, groups: int
) -> list[Scalar]:
    """`groups` is how many disjoint lists share the cost with this one."""
    w.remarks.is_estimate = True
    rows = finite_part(w, stream)
    empty = streams.zeros(scalar(grid.size), "array")
    counts = tally(
        w, rows, empty, lambda x: (grid.nearest(as_real(w, x).number), TRUE), None, "counts"
    )
    everyone, found = w.start(RANKED), []
    with streams.scan(w, rows, only_adds=True):
        w.add(everyone, ONE)
    for share in shares:
        rank = share * everyone
        parts = w.counted("figures", Fraction(1, groups))
        if share.constant in (0, 1):
            # Every candidate past the last row has its rank, so the very end would be any of them.
            margin = bounds.noise_scales(w, _MARGIN * parts) + _HALF
            rank = everyone - margin if share.constant else margin
        found.append(
            w.named("value", grid.value(as_scalar(w.recipe("nearest_rank", counts, rank))))
        )
    return _in_order(w, found, [share.constant for share in shares])


def _in_order(w: Writer, values: list[Scalar], shares: Sequence[Fraction | None]) -> list[Scalar]:
    """Each is chosen with its own noise, so they are sorted afterwards."""
    if None in shares:
        return values
    places = sorted(range(len(values)), key=lambda at: shares[at] or 0)
    for end in range(len(places) - 1, 0, -1)[: None if len(places) <= _SORTED else 1]:
        for low, high in pairwise(places[: end + 1]):
            pair = values[low], values[high]
            if len(places) <= _SORTED:
                values[low] = w.named("lower", apply("min", *pair))
            values[high] = w.named("upper", apply("max", *pair))
    return values


def _exact(w: Writer, stream: Stream, share: Scalar) -> Scalar:
    private = {p.name for p in w.header.parameters if p.private}
    if getattr(stream.stop.fixed, "sequence", "") in private and not w.is_checking:
        raise Refusal(
            "A quantile needs each value to be one person's row. State that with "
            "`precondition add_remove(values)` or `replace_one(values)`."
        )
    values = streams.stored(w, streams.converted(finite_part(w, stream), "list"))
    if w.is_checking:
        w.insist(values.stop > 0, "has_items")
    return replace(as_scalar(w.recipe("exact_quantile", values, share)), of_row=False)


def quantiles(
    w: Writer,
    data: Value,
    shares: Sequence[Scalar],
    shaped: Callable[[Stream, list[Scalar]], Value],
) -> Value:
    """`shaped` makes the answer for one list from its quantiles. Groups share their candidates."""
    whole = data.values if isinstance(data, Groups) else as_column(w, data)
    if isinstance(data, Groups) and data.is_by_person:
        raise Refusal(people.BY_PERSON)
    groups = len(labels_of(w, data.keys)) if isinstance(data, Groups) else 1
    grid = _grid(w, whole) if bounds.is_estimated(w, whole) else None

    def of(stream: Stream) -> Value:
        if grid is None:
            return shaped(stream, [_exact(w, stream, share) for share in shares])
        return shaped(stream, _estimated(w, stream, shares, grid, groups))

    return (
        for_each_group(w, data, lambda _, own: of(own)) if isinstance(data, Groups) else of(whole)
    )


def quantile(w: Writer, data: Value, share: Scalar) -> Value:
    return quantiles(w, data, [share], lambda _, found: found[0])


reduction(
    "numpy.median numpy.nanmedian statistics.median .median",
    lambda w, data: quantile(w, data, _MIDDLE),
)


def _shares(w: Writer, q: Value, whole: int) -> list[Scalar]:
    given = streams.written_out(w, q).items if isinstance(q, Stream) else [q]
    if not given:
        raise Refusal("Write the quantiles out, as in `[0.25, 0.5, 0.75]`.")
    shares = [as_number(w, each) / whole for each in given]
    for share in shares:
        if share.constant is not None and not 0 <= share.constant <= 1:
            raise Refusal(f"This must be from 0 to {whole}.")
        w.insist(share >= 0, "in_range")
        w.insist(share <= 1, "in_range")
    return [share if share.constant is None else scalar(share.constant) for share in shares]


@call(".quantile")
def _quantile(w: Writer, data: Value, q: Value = _MIDDLE, *, numeric_only: Value = None) -> Value:
    shares = _shares(w, q, 1)
    if not isinstance(q, Stream):
        return by_column(w, data, lambda own: quantile(w, own, shares[0]))
    labels = tuple(kinds.as_constant(share, "Each quantile") for share in shares)

    def of(own: Value) -> Value:
        found = quantiles(w, own, shares, lambda _, values: listed(w, values, "series", labels))
        return (
            stacked(w, _as_table(w, as_stream(w, found), labels))
            if isinstance(own, Groups)
            else found
        )

    return by_column(w, data, of)


def _as_table(w: Writer, by_group: Stream, names: Sequence[Label]) -> Stream:
    """From a Series of Series, each with these labels."""
    rows = streams.like(
        by_group, lambda p: streams.converted(as_stream(w, by_group.at(p)), "array")
    )
    cells = streams.flattened(
        w, streams.converted(rows if by_group.items is None else by_group, "list")
    )
    cells = cells if cells.variable else streams.stored(w, cells)
    return streams.as_table(streams.with_columns(by_group, dict.fromkeys(names, cells.at)), cells)


def _of_numpy(whole: int) -> Callable[..., Value]:
    def lower(w: Writer, a: Value, q: Value) -> Value:
        array, shares = streams.as_array(w, a), _shares(w, q, whole)
        if array.inner:
            raise Refusal("This takes one column at a time, as in `np.quantile(x[:, 0], 0.5)`.")
        is_many = isinstance(q, Stream)
        rows = a if isinstance(a, Stream) and a.kind == "series" else array
        return quantiles(w, rows, shares, lambda _, f: listed(w, f, "array") if is_many else f[0])

    return lower


call("numpy.quantile numpy.nanquantile")(_of_numpy(1))
call("numpy.percentile numpy.nanpercentile")(_of_numpy(100))


@call(".describe")
def _describe(w: Writer, data: Value) -> Value:
    names = ("count", "mean", "std", "min", "25%", "50%", "75%", "max")
    shares = [scalar(Fraction(quarter, 4)) for quarter in range(5)]

    def summary(own: Stream, found: list[Scalar]) -> Value:
        moments = [count(w, own), mean(w, own), root(w, variance(w, own, 1))]
        return replace(listed(w, [*moments, *found], "series", names), name=own.name)

    def of(own: Value) -> Value:
        stream = own.values if isinstance(own, Groups) else as_column(w, own)
        sample = as_scalar(w.probe(stream.at))
        if sample.is_category or sample.is_bool:
            raise Refusal("`describe` takes numbers here. For the rest, use `.value_counts()`.")
        found = quantiles(w, own, shares, summary)
        return _as_table(w, as_stream(w, found), names) if isinstance(own, Groups) else found

    table = data.values if isinstance(data, Groups) else as_stream(w, data)
    if table.kind != "frame":
        return of(data)
    if isinstance(data, Groups):
        raise Refusal(
            "By group, `describe` takes one column: `df.groupby('region').age.describe()`."
        )
    numbers = {n: cell for n, cell in table.columns.items() if not as_scalar(w.probe(cell)).is_bool}
    return by_column(w, streams.with_columns(table, numbers), of)


def _distinct(w: Writer, data: Value) -> Value:
    stream = data.values if isinstance(data, Groups) else as_column(w, data)
    if people.is_person(w, stream):
        if not isinstance(data, Groups):
            return streams.length(w, people.first_rows(w, stream, [], ONE))
        return _people_in_each(w, data)
    if not (possible := possible_values(w, stream)):
        raise Refusal(
            "Counting distinct values needs a list of all that there can be. Declare the column as "
            "a category, or clip whole numbers to a range of up to 1,000. To count people, name "
            "their column in the precondition, as in `add_remove(df.user)`."
        )
    if isinstance(data, Groups) and data.is_by_person:
        counts = [people.by_person(w, data, partial(_is, label)) for label in possible]
        return alignment.elementwise(
            w, counts, lambda *own: chain(Scalar.__add__, [(n > 0).number for n in own])
        )
    if isinstance(data, Groups):
        return for_each_group(w, data, lambda _, members: _distinct(w, members))
    sizes = value_counts(w, stream, is_keyed=False)
    return total(w, operators.comparison(w, ">", sizes, ZERO))


def _is(label: Label, item: Value) -> Scalar:
    return is_among(as_scalar(item), [label])


def _people_in_each(w: Writer, groups: Groups) -> Value:
    """Keep one row of each person in each group, and count those."""
    rows = streams.with_columns(groups.values, {"keys": groups.keys.at})
    kept = people.first_rows(w, rows, groups.by, ONE)
    keys = replace(streams.like(kept, kept.columns["keys"], "series"), name=groups.keys.name)
    return replace(as_stream(w, size(w, Groups(keys, keys))), name=groups.values.name)


reduction(".nunique", _distinct, names_too=True)
