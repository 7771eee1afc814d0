"""Calls that make or rearrange lists, arrays and dicts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from math import prod

from .. import alignment, categories, indexing, kinds, operators, streams
from ..kinds import as_column, as_number, as_stream
from ..nonfinite import NAN
from ..scalars import ONE, ZERO, Refusal, Scalar, ceiling, least, scalar
from ..streams import as_test, converted, iterated, listed
from ..values import Kind, Slice, Stream, Value
from ..writer import Writer
from .elementwise import cast
from .table import call, invoke


def progression(w: Writer, bounds: tuple[Value, ...], kind: Kind) -> Stream:
    if not 1 <= len(bounds) <= 3:
        raise Refusal("A range takes a stop, or a start, a stop and a step.")
    numbers = [as_number(w, bound) for bound in bounds]
    start, stop = numbers[:2] if len(numbers) > 1 else (ZERO, numbers[0])
    step = numbers[2] if len(numbers) == 3 else ONE
    if step.constant == 0:
        raise Refusal("The step of a range cannot be 0.")
    is_whole = kind == "list" or all(
        n.is_count or (n.constant is not None and n.constant % 1 == 0) for n in (start, stop)
    )
    count = stop - start if step.constant == 1 and is_whole else ceiling((stop - start) / step)
    steps = (start, stop, int(step.constant)) if kind == "list" and step.constant else None
    return Stream(kind, count, lambda position: position * step + start, steps=steps)


call("range")(lambda w, *bounds: progression(w, bounds, "list"))
call("numpy.arange")(lambda w, *bounds: progression(w, bounds, "array"))


@call("numpy.linspace")
def _linspace(w: Writer, start: Value, stop: Value, num: Value = scalar(50)) -> Value:  # noqa: B008
    low, high, count = (as_number(w, each) for each in (start, stop, num))
    step = (high - low) / operators.extreme(w, "max", [count - 1, ONE])
    return Stream("array", count, lambda position: low + position * step)


@call("enumerate")
def _enumerate(w: Writer, iterable: Value, start: Value = ZERO) -> Value:
    stream, first = streams.dense(w, iterated(w, iterable)), as_number(w, start)
    numbers = Stream("list", stream.stop, lambda position: position + first)
    return streams.combined(w, [numbers, stream], lambda *pair: listed(w, pair, "tuple"), "list")


@call("zip")
def _zip(w: Writer, first: Value, *others: Value, strict: Value = None) -> Value:
    parts = [converted(iterated(w, each), "list") for each in (first, *others)]
    is_strict = kinds.as_constant(as_test(w, strict), "`strict`")
    parts = (alignment.aligned if is_strict else alignment.in_step)(w, parts)
    stop = reduce(least, (part.stop for part in parts)) if not is_strict else parts[0].stop
    pairs = Stream(
        "list", stop, lambda p: listed(w, [s.at(p) for s in parts], "tuple"), parts[0].masks
    )
    if stop.constant is not None and any(map(streams.is_short, parts)):
        return listed(w, [pairs.at(scalar(position)) for position in range(int(stop.constant))])
    return replace(pairs, is_ordered=all(part.is_ordered for part in parts))


@call("itertools.pairwise")
def _pairwise(w: Writer, iterable: Value) -> Value:
    stream = converted(streams.dense(w, iterated(w, iterable)), "list")
    return _zip(w, stream, indexing.sliced(w, stream, Slice(ONE)))


@call(".diff")
def _differences(w: Writer, series: Value) -> Value:
    stream = streams.written_out(w, as_column(w, series))
    if stream.labels is None or not stream.items:
        raise Refusal("This would make each row depend on another. It takes totals by group here.")
    if not stream.is_ordered:
        raise Refusal(streams.UNORDERED)
    steps = (operators.arithmetic(w, "-", later, own) for own, later in pairwise(stream.items))
    return replace(listed(w, [NAN, *steps], "series", stream.labels), name=stream.name)


@call("numpy.diff")
def _diff(w: Writer, a: Value) -> Value:
    stream = iterated(w, streams.dense(w, streams.as_array(w, a)))
    if stream.inner or not stream.is_ordered:
        raise Refusal(
            "This takes one row or column at a time." if stream.inner else streams.UNORDERED
        )
    at = stream.at
    return Stream(
        "array", stream.stop - 1, lambda p: operators.arithmetic(w, "-", at(p + 1), at(p))
    )


call("reversed")(
    lambda w, x: indexing.sliced(w, converted(iterated(w, x), "list"), Slice(step=-ONE))
)
call("numpy.flip")(
    lambda w, m: indexing.sliced(w, converted(as_column(w, m), "array"), Slice(step=-ONE))
)


@call("map")
def _map(w: Writer, function: Value, iterable: Value) -> Value:
    return streams.mapped(w, iterated(w, iterable), lambda x: invoke(w, function, [x]), "list")


@call("filter")
def _filter(w: Writer, function: Value, iterable: Value) -> Value:
    stream = converted(iterated(w, iterable), "list")

    def keeps(position: Scalar) -> Scalar:
        item = stream.at(position)
        return as_test(w, item if function is None else invoke(w, function, [item]))

    return streams.filtered(stream, keeps)


def _copy_as(kind: Kind) -> Callable[..., Value]:
    return lambda w, iterable=None: converted(iterated(w, iterable or listed(w, [])), kind)


call("list")(_copy_as("list"))
call("tuple")(_copy_as("tuple"))


@call(".tolist .to_list")
def _to_list(w: Writer, a: Value) -> Value:
    stream = as_column(w, a)
    if stream.inner:
        return streams.mapped(w, stream, lambda row: _to_list(w, row), "list")
    return converted(iterated(w, converted(stream, "series")), "list")


call(".copy numpy.copy copy.copy copy.deepcopy")(
    lambda w, a: converted(as_stream(w, a), as_stream(w, a).kind)
)


@call("numpy.array")
def _array(w: Writer, object: Value, dtype: Value = None) -> Stream:
    return as_stream(w, cast(w, streams.as_array(w, object), dtype))


@call("numpy.asarray .to_numpy")
def _as_array(w: Writer, a: Value, dtype: Value = None) -> Value:
    stream = as_stream(w, a)
    return replace(_array(w, stream, dtype), view_of=indexing.viewed(stream))


@call("pandas.Series")
def _series(w: Writer, data: Value, index: Value = None) -> Value:
    values = converted(as_column(w, data), "series")
    if index is None:
        return values
    keys = streams.written_out(w, iterated(w, index)).items
    if keys is None or values.labels is not None:
        raise Refusal("`index` takes a list of constants here. To pick by label, use `reindex`.")
    return converted(streams.keyed(w, keys, streams.unpacked(w, values, len(keys))), "series")


@call("pandas.DataFrame")
def _data_frame(w: Writer, data: Value) -> Value:
    parts = data.items or () if isinstance(data, Stream) and data.kind == "dict" else ()
    if not parts or not all(isinstance(p, Stream) and p.kind == "series" for p in parts):
        raise Refusal("This takes a dict of Series here, as in `pd.DataFrame({'mean': means})`.")
    return alignment.table_of(w, dict(zip(as_stream(w, data).labels or (), parts, strict=True)))


def shape_from(w: Writer, shape: Value) -> list[Scalar]:
    sizes = shape.items if isinstance(shape, Stream) else [shape]
    if not sizes:
        raise Refusal("A shape is a number, or a tuple of numbers that is written out.")
    return [as_number(w, size) for size in sizes]


def filled(w: Writer, shape: Sequence[Scalar], one: Callable[[], Value]) -> Stream:
    """An array of this shape, with each element made anew."""
    size, *inner = shape
    array = streams.sized(size, lambda _: filled(w, inner, one) if inner else one())
    return replace(array, inner=tuple(inner))


@call("numpy.full")
def _full(w: Writer, shape: Value, fill_value: Value, dtype: Value = None) -> Value:
    sizes, item = shape_from(w, shape), kinds.as_scalar(cast(w, fill_value, dtype))
    if item.literal != 0 or item.is_bool or item.placeholder:
        return filled(w, sizes, lambda: item)
    if not sizes[1:]:
        return streams.zeros(sizes[0], "array")
    known = [int(size.constant) for size in sizes if size.constant is not None]
    if len(known) < len(sizes):
        return filled(w, sizes, lambda: item)
    return streams.as_matrix(streams.zeros(scalar(prod(known)), "array"), known)


def _like(item: Scalar | None) -> Callable[..., Value]:
    def lower(w: Writer, a: Value, fill_value: Value = item, *, dtype: Value = None) -> Value:
        array = streams.as_array(w, a)
        return _full(w, listed(w, [streams.length(w, array), *array.inner]), fill_value, dtype)

    return lower


call("numpy.zeros numpy.empty")(lambda w, shape, dtype=None: _full(w, shape, ZERO, dtype))
call("numpy.ones")(lambda w, shape, dtype=None: _full(w, shape, ONE, dtype))
call("numpy.full_like")(_like(None))
call("numpy.zeros_like")(lambda w, a, dtype=None: _like(ZERO)(w, a, dtype=dtype))
call("numpy.ones_like")(lambda w, a, dtype=None: _like(ONE)(w, a, dtype=dtype))


@call("numpy.append")
def _append(w: Writer, arr: Value, values: Value) -> Value:
    added = values if isinstance(values, Stream) else listed(w, [values])
    return streams.joined(w, [as_column(w, arr), added], "array")


call(".keys")(lambda w, mapping: streams.keys(w, as_stream(w, mapping)))


@call(".items")
def _items(w: Writer, mapping: Value) -> Value:
    stream = as_column(w, mapping)
    pair = [streams.keys(w, stream), converted(stream, "list")]
    return streams.combined(w, pair, lambda *both: listed(w, both, "tuple"), "list")


@call(".get")
def _get(w: Writer, mapping: Value, key: Value, default: Value = None) -> Value:
    stream = as_stream(w, mapping)
    if stream.labels is None or stream.masks:
        raise Refusal("`get` takes a dict, or a result by category, here.")
    position, is_there = categories.slot(stream.labels, key)
    if default is not None:
        alignment.settle_keys(w, stream)
    if getattr(key, "of_row", False) and all(
        isinstance(i, Scalar | str) for i in stream.items or [0]
    ):
        found = replace(indexing.looked_up(w, stream, key), nan=())
        return operators.chosen(w, is_there, lambda: found, lambda: default)
    return operators.chosen(w, is_there, lambda: stream.at(position), lambda: default)


@call("dict")
def dictionary(w: Writer, pairs: Value = None, /, **named: Value) -> Value:
    if named and pairs is not None:
        raise Refusal("`dict` takes pairs or keywords here, not both.")
    if named:
        return streams.keyed(w, list(named), list(named.values()))
    stream = as_stream(w, pairs or listed(w, []))
    if stream.labels is not None and stream.kind != "frame":
        return converted(stream, "dict")
    if stream.index is not None:
        return converted(stream, "dict")
    size = stream.stop.constant
    if size is None or stream.masks or size > streams.MAX_ITEMS:
        raise Refusal("The keys of a dict must be constants, and all of them must be there.")
    entries = [streams.unpacked(w, stream.at(scalar(at)), 2) for at in range(int(size))]
    return streams.keyed(w, [key for key, _ in entries], [value for _, value in entries])


@call("dict.fromkeys")
def _fromkeys(w: Writer, iterable: Value, value: Value) -> Value:
    return dictionary(
        w, streams.mapped(w, iterated(w, iterable), lambda key: listed(w, [key, value]), "list")
    )


@call(".to_dict")
def _to_dict(w: Writer, data: Value, orient: Value = None) -> Value:
    stream = as_stream(w, data)
    if stream.kind != "frame" and orient is None:
        return dictionary(w, stream)
    if stream.labels is None and orient == "records":
        return converted(stream, "list")
    if stream.labels is None or orient is not None:
        raise Refusal("This takes a table by group, or `'records'` for the rows of the data.")
    names = [kinds.value_of(name) for name in stream.columns]
    return streams.keyed(w, names, [dictionary(w, indexing.column(w, stream, n)) for n in names])
