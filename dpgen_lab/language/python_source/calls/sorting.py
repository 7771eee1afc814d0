"""Sorting a few totals, or any other short list. Rows are never sorted."""

from __future__ import annotations

from dataclasses import replace

from .. import alignment, indexing, kinds, operators, streams
from ..kinds import as_column, as_scalar, as_stream
from ..scalars import TRUE, Refusal, Scalar, scalar
from ..streams import listed
from ..values import Groups, Library, Slice, Stream, Value
from ..writer import Writer
from . import people
from .counting import is_set
from .refused import SORTS_ROWS
from .table import call, invoke
from .totals import total

_FIRST_FEW = scalar(5)


def _places(
    w: Writer, scores: Stream, n: Value, is_falling: bool, is_stable: bool = False
) -> list[Scalar]:
    """Of the first `n` scores in that order, or of all."""
    length = None if scores.masks or scores.inner else scores.stop.constant
    if length is None or streams.is_of_a_row(scores):
        raise Refusal(SORTS_ROWS)
    size = int(length if n is None else min(kinds.as_constant(n, "`n`"), length))
    if size < 1:
        raise Refusal("There must be at least one to take.")
    scores = replace(streams.converted(scores, "array"), is_ordered=True)
    if not (is_falling and scores.whole):
        scores = streams.stored(
            w, scores if is_falling else as_stream(w, operators.negated(w, scores))
        )
    if w.is_exact and not is_stable:  # how pandas breaks ties depends on the rows, or is not said
        for at in range(int(length)):
            same = operators.comparison(w, "=", scores, scores.at(scalar(at)))
            w.insist(as_scalar(total(w, same)) < 2, "has_no_ties")
    places = as_stream(w, w.recipe("leaders", scores, scalar(size)))
    found = [w.named("place", as_scalar(places.at(scalar(at)))) for at in range(size)]
    return [replace(place, is_count=False, is_whole=True) for place in found]


def _held(w: Writer, stream: Stream) -> Stream:
    """So that each total in it is made once."""
    is_ready = stream.variable or stream.items is not None or stream.masks
    return stream if is_ready or stream.stop.constant is None else streams.stored(w, stream)


def _leaders(w: Writer, data: Value, n: Value, is_falling: bool) -> Stream:
    if not isinstance(data, Stream) or data.labels is None or data.masks or data.kind == "frame":
        raise Refusal(
            "This takes one Series of totals by category, as in `df['region'].value_counts()"
            ".nlargest(3)`. For a high value among the rows, use `.quantile(0.99)`. A table by "
            "group can be sorted once it is published."
        )
    values = _held(w, data)
    places = _places(w, values, n, is_falling)
    items = [w.named("value", as_scalar(values.at(place))) for place in places]
    labels = alignment.labels_with(data)
    index = listed(w, [replace(place, labels=labels) for place in places])
    return replace(listed(w, items, "series"), index=index.at, name=data.name)


def ranked(w: Writer, stream: Stream) -> Stream:
    """The result of `value_counts` is put in pandas' order if a place in it is asked for."""
    if stream.is_ordered or stream.kind != "series" or stream.labels is None:
        return stream
    is_by_size = getattr(stream.labels, "is_by_size", False) and (
        as_scalar(w.probe(stream.at)).is_count or stream.name == "proportion"
    )
    return (
        replace(stream, by_size=lambda: _leaders(w, stream, None, True)) if is_by_size else stream
    )


call(".nlargest")(lambda w, series, n=_FIRST_FEW: _leaders(w, series, n, True))
call(".nsmallest")(lambda w, series, n=_FIRST_FEW: _leaders(w, series, n, False))


@call(".sort_values")
def _sort_values(w: Writer, series: Value, by: Value = None, *, ascending: Value = TRUE) -> Value:
    if isinstance(series, Stream) and series.labels is None and series.index is None:
        raise Refusal(f"{SORTS_ROWS} A total needs no sorting.")
    return _leaders(w, series, None, not is_set(w, ascending))


@call(".most_common")
def _most_common(w: Writer, counter: Value, n: Value = None) -> Value:
    return invoke(w, Library(".items"), [_leaders(w, counter, n, True)])


@call(".head")
def _head(w: Writer, data: Value, n: Value = _FIRST_FEW) -> Value:
    if isinstance(data, Groups):
        if not data.is_by_person:
            raise Refusal(
                f"The first rows of a group depend on who else is in it. {people.NO_PERSON}"
            )
        return people.first_rows(w, data.values, data.by, kinds.as_number(w, n))
    if isinstance(data, Stream) and ranked(w, data).by_size:
        return _leaders(w, data, n, True)
    if isinstance(data, Stream) and data.kind == "series" and (data.labels or data.index):
        return indexing.sliced(w, streams.written_out(w, data), Slice(None, n), is_positional=True)
    raise Refusal(
        "The first rows are particular people's. Pick rows with a mask: `df[df.age > 40]`."
    )


@call("sorted")
def _sorted(w: Writer, iterable: Value, *, key: Value = None, reverse: Value = None) -> Value:
    stream = streams.converted(streams.iterated(w, iterable), "list")
    labels = [kinds.label_of(item) for item in stream.items or ()]
    if key is None and labels and all(isinstance(label, str) for label in labels):
        return listed(w, sorted(map(str, labels), reverse=is_set(w, reverse)))
    stream = _held(w, stream) if key is None else stream
    scores = (
        stream if key is None else streams.mapped(w, stream, lambda x: invoke(w, key, [x]), "list")
    )
    return listed(
        w,
        [
            stream.at(place)
            for place in _places(w, scores, None, is_set(w, reverse), stream.is_ordered)
        ],
    )


call("numpy.sort")(
    lambda w, a: streams.converted(as_stream(w, _sorted(w, as_column(w, a))), "array")
)


@call("numpy.argsort .argsort")
def _argsort(w: Writer, a: Value) -> Value:
    stream = as_column(w, a)
    if not stream.is_ordered:
        raise Refusal(streams.UNORDERED)
    return listed(w, _places(w, stream, None, False), "array")
