"""Reading parts of lists, dicts and tables: by position, slice, key, column and mask."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import cast

from .. import tree as t
from ..errors import suggestion
from . import streams
from .operators import slot
from .scalars import ZERO, Refusal, Scalar, apply, ceiling, choice, least, offset
from .streams import as_constant, as_number, as_stream, as_test, label_of
from .values import Element, Groups, Indexer, Library, Row, Stream, Value, Variable
from .writer import Lesson, Writer

UNORDERED = (
    "Counts by category come in the declared order here, and pandas would sort them by size. Pick "
    "one by its name or the largest with `.idxmax()`, or add `.sort_index()`."
)


def subscript(w: Writer, subject: Value, key: Value) -> Value:
    if isinstance(subject, Row):
        if not isinstance(key, str):
            raise Refusal("A row is read by the name of a column.")
        return cell(subject.columns, key)(subject.position)
    if isinstance(subject, Groups):
        values = as_stream(w, subscript(w, subject.values, key))
        return Groups(values, subject.keys, tuple(values.columns))
    if isinstance(subject, Indexer):
        return _located(w, subject, key)
    if isinstance(key, str) and isinstance(subject, Scalar):
        w.guess(subject, Lesson.IS_TABLE)
    stream = as_stream(w, subject)
    if isinstance(key, Stream):
        return _selected(w, stream, key)
    if stream.kind == "frame":
        return column(w, stream, key) if isinstance(key, str) else element(w, stream, key)
    if stream.labels is not None:
        return element(w, stream, position_of(w, stream, key), is_in_range=True)
    if isinstance(key, str):
        raise Refusal(NO_COLUMNS)
    if stream.kind == "series" and stream.masks:
        raise Refusal("A filtered Series keeps its old index. Use `.iloc[...]` or `.to_numpy()`.")
    return element(w, stream, key)


EVERY = Library(":")  # in `df.loc[:, "age"]`
NO_COLUMNS = (
    "Only a table has columns. Declare them, as in "
    "`columns={'age': float, 'region': ['east', 'north']}`."
)


def cell(columns: Mapping[str, Element], name: str) -> Element:
    if name not in columns:
        advice = suggestion(name, columns) or " Declare it in `columns`."
        raise Refusal(f"The table has no column `{name[:40]}`.{advice}")
    return columns[name]


def column(w: Writer, table: Stream, name: Value) -> Stream:
    if not isinstance(name, str):
        raise Refusal("A column is named by a string. Give a parameter for one a default value.")
    return streams.like(table, cell(table.columns, name), "series")


def position_of(w: Writer, stream: Stream, key: Value) -> Scalar:
    position, is_there = slot(stream.labels or (), key)
    if is_there.literal == 0:
        raise Refusal(
            "This key is not there. List every key beforehand, as in `{r: 0 for r in regions}`."
        )
    w.insist(is_there, "has_key")
    return position


def _located(w: Writer, indexer: Indexer, key: Value) -> Value:
    subject = indexer.subject
    if indexer.is_positional:
        return element(w, subject, key)
    if isinstance(key, Stream) and key.kind == "tuple" and key.items and len(key.items) == 2:
        return reduce(
            lambda rows, part: rows if part == EVERY else subscript(w, rows, part),
            key.items,
            cast(Value, subject),
        )
    return subscript(w, subject, key)


def _selected(w: Writer, stream: Stream, key: Stream) -> Value:
    if key.kind == "tuple":
        raise Refusal("Arrays have one dimension here. Pass a table, or one list for each column.")
    sample = w.probe(key.at)
    if stream.kind == "frame" and key.items and all(isinstance(i, str) for i in key.items):
        columns = {str(name): cell(stream.columns, str(name)) for name in key.items}
        return replace(streams.frame(stream.stop, columns, stream.masks), labels=stream.labels)
    if isinstance(sample, Scalar) and sample.is_bool:
        return masked(w, stream, key)
    picked = streams.mapped(w, key, lambda each: subscript(w, stream, each), "array")
    labels = tuple(filter(None, map(label_of, key.items or ())))
    return replace(picked, kind="series", labels=labels) if stream.labels and labels else picked


def beside(w: Writer, stream: Stream, other: Stream) -> tuple[Stream, Stream]:
    """Both at the same positions. A Series may cover more rows, as pandas goes by the index."""
    by_index = other.kind == "series" and stream.kind in ("series", "frame")
    if by_index and other.stop.is_same(stream.stop) and streams.has_masks(w, stream, other.masks):
        return stream, other
    first, second = streams.aligned(w, [stream, other])
    return first, second


def masked(w: Writer, stream: Stream, mask: Stream) -> Stream:
    stream, mask = beside(w, stream, mask)
    return streams.filtered(stream, lambda position: as_test(w, mask.at(position)))


def from_start(stream: Stream, index: Scalar) -> Scalar:
    """An index that is written as negative counts from the end."""
    if index.constant is not None:
        return streams.span_of(stream) + index if index.constant < 0 else index
    if isinstance(index.expr, t.Unary) and index.expr.op == "-":
        return choice(index < 0, streams.span_of(stream) + index, index)
    return index


def element(w: Writer, stream: Stream, key: Value, is_in_range: bool = False) -> Value:
    if not (stream.is_ordered or is_in_range or label_of(key) is None):
        raise Refusal(UNORDERED)
    if stream.kind == "set":
        raise Refusal("A set has no order.")
    stream = streams.dense(w, stream)
    index = from_start(stream, as_number(w, key))
    if is_in_range or stream.checks_range or _is_within(w, stream, index):
        return stream.at(index)
    if stream.items and not all(isinstance(item, Scalar) for item in stream.items):
        w.insist((index >= 0) & (index < stream.stop), "in_range")
        return stream.at(index)
    if stream.binding is not None and w.loops:
        w.reread(Lesson.STORE, stream.binding[0])
    is_constant = stream.items and all(
        getattr(i, "literal", None) is not None for i in stream.items
    )
    with w.inside(w.prologue) if is_constant else nullcontext():
        stream = streams.stored(w, stream)
    return stream.at(index)


def _is_within(w: Writer, stream: Stream, index: Scalar) -> bool:
    if index.constant is not None and stream.stop.constant is not None:
        return index.constant.denominator == 1 and 0 <= index.constant < stream.stop.constant
    base, shift = offset(index)
    return shift >= 0 and any(
        loop.counter
        and loop.stop
        and loop.counter.fixed == base
        and (loop.stop + shift).is_same(stream.stop)
        for loop in w.loops
    )


def sliced(w: Writer, subject: Value, lower: Value, upper: Value, step: Value) -> Stream:
    is_positional = isinstance(subject, Indexer) and subject.is_positional
    stream = as_stream(w, subject.subject if isinstance(subject, Indexer) else subject)
    if lower is upper is step is None:
        return replace(streams.converted(stream, stream.kind), view_of=viewed(stream))
    if not stream.is_ordered:
        raise Refusal(UNORDERED)
    if stream.kind in ("frame", "dict", "set") or (stream.kind == "series" and not is_positional):
        raise Refusal("Only a list or an array can be sliced. On a column, call `.to_numpy()`.")
    stride = Fraction(1) if step is None else as_constant(step, "The step of a slice")
    if not stride or stride.denominator != 1:
        raise Refusal("The step of a slice is a whole number other than 0.")
    bounds = [None if bound is None else as_number(w, bound) for bound in (lower, upper)]
    if stream.items is not None and all(b is None or b.constant is not None for b in bounds):
        first, last = (None if b is None else int(b.constant or 0) for b in bounds)
        return streams.listed(w, stream.items[first : last : int(stride)], stream.kind)
    base, stream = viewed(stream), streams.dense(w, stream)
    if stride < 0:
        # Counted from the other end, position k is position -1 - k.
        stream, bounds = reverse(stream), [b and -b - 1 for b in bounds]
    size = streams.span_of(stream)
    start = ZERO if bounds[0] is None else _clamped(bounds[0], size, is_start=True)
    stop = size if bounds[1] is None else _clamped(bounds[1], size, is_start=False)
    count = stop - start if abs(stride) == 1 else ceiling((stop - start) / abs(stride))
    kind = "array" if stream.kind == "series" else stream.kind
    return Stream(kind, count, lambda p: stream.at(p * abs(stride) + start), view_of=base)


def viewed(stream: Stream) -> Variable | Stream | None:
    """What a slice of this shares its elements with."""
    if stream.kind != "array":
        return None
    return stream.view_of or (stream if stream.binding else None)


def _clamped(bound: Scalar, size: Scalar, is_start: bool) -> Scalar:
    """A start past the end, or a stop before the start, does no harm: the slice is empty."""
    back = apply("max", size + bound, 0) if is_start else size + bound
    forward = bound if is_start else least(bound, size)
    if bound.constant is not None:
        return back if bound.constant < 0 else forward
    return choice(bound < 0, back, forward)


def reverse(stream: Stream) -> Stream:
    return Stream(stream.kind, stream.stop, lambda p: stream.at(stream.stop - 1 - p))
