"""Calls that count or add up by bin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from .. import alignment, kinds, nonfinite, operators, streams
from ..kinds import as_column, as_number, as_real, as_scalar
from ..lessons import Lesson
from ..scalars import (
    ONE,
    TRUE,
    ZERO,
    Bin,
    KnownName,
    Label,
    Refusal,
    Scalar,
    apply,
    by_halves,
    choice,
    scalar,
)
from ..streams import as_test, listed, scan
from ..values import Element, Library, Stream, Value
from ..writer import Writer
from .table import call, invoke

_DEFAULT_BINS = scalar(10)
# Given an element: the bin that it falls in, and whether it falls in any.
_Binning = Callable[[Value], tuple[Scalar, Scalar]]


def tally(
    w: Writer, keys: Stream, empty: Stream, binning: _Binning, amount: Element | None, stem: str
) -> Stream:
    totals = streams.stored(w, empty, stem)
    with scan(w, keys, only_adds=True) as position:
        index, is_inside = binning(keys.at(position))
        with w.when(is_inside):
            added = as_real(w, amount(position)) if amount else ONE
            kinds.add_up(w, as_scalar(totals.at(index)), added, keys.kind == "series")
    return streams.summed(w, totals, [added], is_count=amount is None or stem == "counts")


def _as_vector(w: Writer, data: Value) -> Stream:
    return streams.converted(as_column(w, data), "array")


def _weighted(w: Writer, data: Value, weights: Value) -> tuple[Stream, Element | None]:
    if weights is None:
        return _as_vector(w, data), None
    keys, amounts = alignment.aligned(w, [_as_vector(w, data), _as_vector(w, weights)])
    return keys, amounts.at


def _even(w: Writer, low: Scalar, high: Scalar, bins: Scalar) -> _Binning:
    def binning(item: Value) -> tuple[Scalar, Scalar]:
        x = w.named("x", as_real(w, item))
        index = apply("floor", (x.bare - low) / ((high - low) / bins))
        is_inside = nonfinite.is_finite(x) & (x.bare >= low) & (x.bare <= high)
        return apply("clip", index, 0, bins - 1), is_inside

    return binning


def _passed(w: Writer, edges: Stream, item: Value, op: str) -> Scalar:
    """How many of the edges, which rise, the item is `op`. NumPy puts NaN after them all."""
    own, known = w.named("x", as_real(w, item)), _known_edges(w, edges)
    x = replace(own, nan=())
    if known is not None:
        counts = [scalar(count) for count in range(len(known) + 1)]
        short = "<" if op == ">=" else "<="
        count = by_halves(counts, lambda at: operators.compared(w, short, x, known[at - 1]))
        count = replace(count, labels=tuple(map(Fraction, range(len(counts)))))
    else:
        count = replace(w.start("edges_passed"), is_whole=True, of_row=x.of_row)
        with scan(w, edges) as position:
            w.add(count, operators.compared(w, op, x, edges.at(position)))
    return replace(choice(nonfinite.is_nan(own), edges.stop, count), labels=count.labels)


def _known_edges(w: Writer, edges: Stream) -> list[Scalar] | None:
    known = streams.constants_of(w, edges)
    if known and any(operators.compared(w, ">", a, b).literal for a, b in pairwise(known)):
        raise Refusal("The edges of bins must rise.")
    return known


def _inner(w: Writer, edges: Stream) -> Stream:
    return Stream("array", edges.stop - 2, lambda position: edges.at(position + 1))


def _between_edges(w: Writer, edges: Stream) -> _Binning:
    known = _known_edges(w, edges) or []
    if len(known) > 1 and all(edge.constant is not None for edge in known):
        widths = {(b - a).constant for a, b in pairwise(known)}
        if len(widths) == 1 and 0 not in widths:
            return _even(w, known[0], known[-1], edges.stop - 1)

    def binning(item: Value) -> tuple[Scalar, Scalar]:
        own = w.named("x", as_real(w, item))
        x = replace(own, nan=())
        ends = (">=", edges.at(ZERO)), ("<=", edges.at(edges.stop - 1))
        above, below = (operators.compared(w, op, x, end) for op, end in ends)
        index = _passed(w, _inner(w, edges), x, ">=")
        is_inside = nonfinite.is_present(own) & above & below
        return index if known else apply("clip", index, 0, edges.stop - 2), is_inside

    return binning


@call("numpy.histogram")
def _histogram(
    w: Writer,
    a: Value,
    bins: Value = _DEFAULT_BINS,
    range: Value = None,
    *,
    weights: Value = None,
    density: Value = None,
) -> Value:
    if range is None or isinstance(bins, Stream):
        if not isinstance(bins, Stream):
            w.guess(bins, Lesson.IS_LIST)
            raise Refusal(
                "These bins would be fitted to the private data, which gives its least and "
                "greatest values away. Add `range=(0, 100)`, or give the edges."
            )
        edges = streams.dense(w, bins)
        w.insist(edges.stop >= 2, "has_bins")
        count, binning = edges.stop - 1, _between_edges(w, edges)
    else:
        low, high = (as_number(w, end) for end in streams.unpacked(w, range, 2))
        count = as_number(w, bins)
        w.insist(count >= 1, "has_bins")
        w.insist(low < high, "has_range")
        edges = Stream("array", count + 1, lambda p: low + p * ((high - low) / count))
        binning = _even(w, low, high, count)
    keys, amount = _weighted(w, a, weights)
    empty = streams.zeros(replace(count, is_count=True), "array")
    counts = tally(w, keys, empty, binning, amount, "totals" if amount else "counts")
    if is_set(w, density):
        shares = operators.arithmetic(w, "/", counts, invoke(w, Library(".sum"), [counts]))
        widths = invoke(w, Library("numpy.diff"), [edges])
        return listed(w, [operators.arithmetic(w, "/", shares, widths), edges], "tuple")
    return listed(w, [counts, edges], "tuple")


@call("numpy.bincount")
def _bincount(w: Writer, x: Value, weights: Value = None, minlength: Value = None) -> Value:
    if minlength is None:
        raise Refusal(
            "The number of bins would give the largest private value away. Add `minlength=k`, "
            "and clip the values to `k - 1`."
        )
    size = as_number(w, minlength)
    w.insist(size >= 1, "has_bins")

    def binning(item: Value) -> tuple[Scalar, Scalar]:
        own = w.named("key", as_real(w, item))
        key, is_there = own.bare, nonfinite.is_finite(own)
        w.leaves_out(~is_there)
        # For a key outside the bins, NumPy raises or makes the list longer. Either is a leak.
        return key, is_there if w.is_checking else is_there & (key >= 0) & (key < size)

    keys, amount = _weighted(w, x, weights)
    empty = streams.zeros(replace(size, is_count=True), "array")
    return tally(w, keys, empty, binning, amount, "totals" if amount else "counts")


@call("numpy.digitize")
def _digitize(w: Writer, x: Value, bins: Value, right: Value = None) -> Value:
    edges, op = streams.dense(w, as_column(w, bins)), ">" if is_set(w, right) else ">="
    return alignment.elementwise(w, [x], lambda item: _passed(w, edges, item, op))


def is_set(w: Writer, option: Value) -> bool:
    return bool(kinds.as_constant(as_test(w, option), "This option"))


@call("pandas.cut")
def _cut(
    w: Writer,
    x: Value,
    bins: Value,
    right: Value = TRUE,
    labels: Value = None,
    *,
    include_lowest: Value = None,
) -> Value:
    known = _known_edges(w, bins) if isinstance(bins, Stream) else None
    if not known or len(known) < 2:
        raise Refusal("`pd.cut` needs constant edges here, as in `bins=[0, 18, 65, 120]`.")
    is_right, edges = is_set(w, right), listed(w, known)
    ends = [
        each.placeholder.kind if each.placeholder else each.constant or Fraction(0)
        for each in known
    ]
    closed = "right" if is_right else "left"
    if is_right and is_set(w, include_lowest) and isinstance(ends[0], Fraction):
        ends[0] -= Fraction(1, 1000)  # as pandas labels it
    names: tuple[Label, ...] = tuple(Bin(low, high, closed) for low, high in pairwise(ends))
    if len(set(ends)) < len(ends):
        raise Refusal("The edges of bins must rise.")
    if kinds.label_of(labels) is False:
        names = tuple(map(Fraction, range(len(names))))
    elif labels is not None:
        given = streams.unpacked(w, labels, len(names))
        if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
            raise Refusal("`labels` are distinct strings here. For numbers, add `labels=False`.")
        names = tuple(map(KnownName, given))
    opens = ">" if is_right and not is_set(w, include_lowest) else ">="

    def band(item: Value) -> Scalar:
        own = w.named("x", as_real(w, item))
        value = replace(own, nan=())
        is_inside = operators.compared(w, opens, value, known[0])
        is_inside &= operators.compared(w, "<=" if is_right else "<", value, known[-1])
        index = w.named("band", _passed(w, _inner(w, edges), value, ">" if is_right else ">="))
        return nonfinite.marked(replace(index, labels=names, of_row=own.of_row), [own], ~is_inside)

    return streams.mapped(w, as_column(w, x), band, "series")


@call("numpy.searchsorted")
def _searchsorted(w: Writer, a: Value, v: Value, side: Value = "left") -> Value:
    return _digitize(w, v, a, scalar(side == "left"))
