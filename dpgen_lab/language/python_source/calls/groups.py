"""Calls that work by declared category."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod

from .. import indexing, operators, streams
from ..scalars import ZERO, Label, Refusal, Scalar, choice, every, scalar
from ..streams import as_column, as_number, as_scalar, as_stream, listed, scan, spelt
from ..values import Groups, Kind, Stream, Value
from ..writer import Writer
from .counting import is_set, tally
from .table import call


def _labels(w: Writer, keys: Stream) -> tuple[Label, ...]:
    key = as_scalar(w.probe(keys.at))
    if not (key.labels or key.is_bool):
        raise Refusal(
            "The groups would come from the private data, which gives them away. Declare them, "
            "as in `columns={'stars': [1, 2, 3]}`, or make bins with `pd.cut` or `np.histogram`."
        )
    w.has_groups = True
    return key.labels or (Fraction(0), Fraction(1))


def _joint(w: Writer, keys: Sequence[Stream]) -> Stream:
    """One category for each combination of these, of which the last varies fastest."""
    if len(keys) == 1:
        return keys[0]
    labels = [_labels(w, key) for key in keys]
    if not 0 < prod(map(len, labels)) <= streams.MAX_ITEMS or not keys:
        raise Refusal(f"There can be from 1 to {streams.MAX_ITEMS:,} groups.")
    names = tuple(repr(tuple(map(str, each))) for each in product(*labels))

    def combination(*values: Value) -> Scalar:
        slots, position = list(map(operators.slot, labels, values)), ZERO
        for own, (index, _) in zip(labels, slots, strict=True):
            position = position * len(own) + index
        is_there = every(is_there for _, is_there in slots)
        return replace(w.named("group", choice(is_there, position, -1)), labels=names)

    return streams.combined(w, streams.aligned(w, keys), combination, "series")


def by_group(
    w: Writer,
    groups: Groups,
    term: Callable[[Scalar], Scalar] | None,
    stem: str,
    spelling: str | None = None,
    kind: Kind = "series",
    is_ordered: bool = True,
) -> Stream:
    """For each group, the sum of a term of its values, or without a term their number."""
    labels = _labels(w, groups.keys)
    empty = replace(streams.zeros(scalar(len(labels)), kind), labels=labels, is_ordered=is_ordered)
    values = as_column(w, groups.values) if term else groups.values
    amount = term and (lambda position: term(as_number(w, values.at(position))))
    keys = streams.like(values, groups.keys.at, "series")
    totals = tally(w, keys, empty, lambda key: operators.slot(labels, key), amount, stem)
    if totals.variable and spelling:
        w.spell(totals.variable.name, spelt(spelling, groups))
    return totals


def for_each_group(w: Writer, groups: Groups, change: Callable[[Value, Stream], Value]) -> Stream:
    """A Series of `change` of each group's key and members."""
    labels = _labels(w, groups.keys)

    def of_group(key: Value) -> Value:
        is_member = as_stream(w, operators.comparison(w, "=", groups.keys, key))
        return change(key, indexing.masked(w, groups.values, is_member))

    keys = listed(w, [label if isinstance(label, str) else scalar(label) for label in labels])
    return replace(streams.mapped(w, keys, of_group, "series"), labels=labels)


@call(".groupby")
def _groupby(
    w: Writer,
    data: Value,
    by: Value,
    *,
    observed: Value = None,
    sort: Value = None,
    dropna: Value = None,
) -> Groups:
    values, given = as_stream(w, data), getattr(by, "items", None)
    keys = [k if isinstance(k, Stream) else indexing.column(w, values, k) for k in given or [by]]
    others = {name: cell for name, cell in values.columns.items() if name not in (given or [by])}
    whole, key = indexing.beside(w, values, _joint(w, keys))
    _labels(w, key)

    def pairs() -> Stream:
        each = for_each_group(w, Groups(whole, key), lambda *pair: listed(w, pair, "tuple"))
        return streams.converted(each, "list")

    return Groups(whole, key, tuple(others), pairs)


@call(".value_counts")
def _value_counts(
    w: Writer,
    data: Value,
    subset: Value = None,
    *,
    normalize: Value = None,
    sort: Value = None,
    dropna: Value = None,
) -> Value:
    keys = as_stream(w, data)
    if keys.kind == "frame":
        groups = _groupby(w, keys, subset or listed(w, list(keys.columns)))
    else:
        groups = Groups(keys, keys, spelling=keys.spelling)
    counts = by_group(w, groups, None, "counts", "{}.value_counts()", is_ordered=False)
    if not is_set(w, normalize):
        return counts
    everyone = w.start("total")
    with scan(w, counts) as position:
        w.add(everyone, as_scalar(counts.at(position)))
    return operators.arithmetic(w, "/", counts, replace(everyone, is_count=True))


@call("collections.Counter")
def _counter(w: Writer, iterable: Value) -> Value:
    keys = as_column(w, iterable)
    return by_group(w, Groups(keys, keys), None, "counts", kind="dict", is_ordered=False)


@call("pandas.crosstab")
def _crosstab(w: Writer, index: Value, columns: Value, *, dropna: Value = None) -> Value:
    keys = _joint(w, [as_column(w, index), as_column(w, columns)])
    return _unstack(w, by_group(w, Groups(keys, keys), None, "counts"))


@call(".unstack")
def _unstack(w: Writer, series: Value, *, fill_value: Value = None) -> Value:
    """A grid is its rows one after another, so only the labels go."""
    return replace(streams.converted(as_column(w, series), "array"), is_ordered=False)
