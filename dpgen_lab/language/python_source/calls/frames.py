"""Calls on tables and Series, and the attributes that arrays share with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .. import indexing, streams
from ..scalars import ZERO, Refusal
from ..streams import as_column, as_stream, converted, listed
from ..values import Element, Function, Groups, Indexer, Library, Stream, Value
from ..writer import Lesson, Writer
from .groups import for_each_group
from .reductions import index_of, size, table_of
from .table import attribute, call, invoke


def as_frame(w: Writer, value: Value) -> Stream:
    if not (isinstance(value, Stream) and value.kind == "frame"):
        w.guess(value, Lesson.IS_TABLE)
        raise Refusal(indexing.NO_COLUMNS)
    return value


def with_column(w: Writer, table: Stream, name: str, value: Value) -> Stream:
    cell: Element = lambda _: value  # noqa: E731
    if isinstance(value, Stream):
        cell = indexing.beside(w, table, as_column(w, value))[1].at
    return streams.frame(table.stop, {**table.columns, name: cell}, table.masks)


@call(".assign")
def _assign(w: Writer, df: Value, /, **columns: Value) -> Value:
    table = as_frame(w, df)
    for name, given in columns.items():
        value = invoke(w, given, [table]) if isinstance(given, Function) else given
        table = with_column(w, table, name, value)
    return table


call(".loc", is_property=True)(lambda w, data: Indexer(as_stream(w, data), False))
call(".iloc", is_property=True)(lambda w, data: Indexer(as_stream(w, data), True))
call(".empty", is_property=True)(lambda w, data: streams.length(w, as_stream(w, data)).equals(0))
call(".itertuples")(lambda w, df, index=None: converted(as_frame(w, df), "list"))


@call(".shape", is_property=True)
def _shape(w: Writer, data: Value) -> Value:
    stream = as_stream(w, data)
    # A table may have more columns than are declared, so its width is not known.
    return listed(w, [streams.length(w, stream), *[None] * (stream.kind == "frame")], "tuple")


@call("numpy.shape")
def _shape_of(w: Writer, a: Value) -> Value:
    return _shape(w, a)


@call(".size", is_property=True)
def _size(w: Writer, data: Value) -> Value:
    if isinstance(data, Groups):
        return Function(lambda *_: size(w, data))
    return size(w, as_column(w, data))


@call(".values", is_property=True)
def _values(w: Writer, data: Value) -> Value:
    stream = as_column(w, data)
    if stream.kind == "dict":
        return Function(lambda *_: converted(stream, "list"))
    return converted(stream, "array")


@call(".index", is_property=True)
def _index(w: Writer, data: Value) -> Value:
    stream = as_stream(w, data)
    if stream.kind not in ("series", "frame"):
        return Function(
            lambda given, _: index_of(w, stream, *streams.unpacked(w, listed(w, given), 1))
        )
    return streams.keys(w, stream) if stream.labels else streams.like(stream, lambda p: p, "array")


@call(".iterrows")
def _iterrows(w: Writer, df: Value) -> Value:
    table = as_frame(w, df)
    return streams.like(table, lambda p: listed(w, [p, table.at(p)], "tuple"), "list")


@call(".apply .map")
def _apply(w: Writer, data: Value, func: Value, *, axis: Value = None) -> Value:
    if isinstance(data, Groups):
        return for_each_group(w, data, lambda _, members: invoke(w, func, [members]))
    stream = as_stream(w, data)
    if stream.kind == "frame" and streams.label_of(axis) not in (1, "columns"):
        raise Refusal("On a table, `apply` goes row by row here. Add `axis=1`.")
    if isinstance(func, Stream):
        return streams.mapped(w, stream, lambda key: indexing.subscript(w, func, key), "series")
    return streams.mapped(w, stream, lambda item: invoke(w, func, [item]), "series")


@call(".agg .aggregate")
def _agg(w: Writer, data: Value, func: Value = None, /, **named: Value) -> Value:
    def of_column(name: Value, how: Value) -> Value:
        return _agg(w, indexing.subscript(w, data, name), how)

    if func is None:
        pairs = {name: streams.unpacked(w, pair, 2) for name, pair in named.items()}
        return table_of(w, {name: of_column(*pair) for name, pair in pairs.items()})
    if isinstance(func, Stream) and func.items:
        if func.labels:
            hows = zip(map(str, func.labels), func.items, strict=True)
            return table_of(w, {name: of_column(name, how) for name, how in hows})
        return table_of(w, {str(how): _agg(w, data, how) for how in func.items})
    if isinstance(func, str):
        found = attribute(w, data, func)
        return invoke(w, found, []) if isinstance(found, Function) else found
    if isinstance(data, Groups) and not isinstance(func, Library):
        return _apply(w, data, func)
    return invoke(w, func, [data])


@call(".reindex")
def _reindex(w: Writer, series: Value, index: Value, *, fill_value: Value = ZERO) -> Value:
    stream = as_column(w, series)
    wanted = streams.iterated(w, index)
    keys: Sequence[Value] | None = wanted.items or streams.constants_of(w, wanted)
    if keys is None:
        raise Refusal("`reindex` takes a list of constants here.")
    if tuple(map(streams.label_of, keys)) == stream.labels:
        return replace(converted(stream, "series"), is_ordered=True)
    values = [invoke(w, Library(".get"), [stream, key, fill_value]) for key in keys]
    return converted(streams.keyed(w, keys, values), "series")


@call(".sort_index")
def _sort_index(w: Writer, series: Value) -> Value:
    """Results by category keep their declared order, as those of a `Categorical` do."""
    stream = as_stream(w, series)
    return replace(converted(stream, stream.kind), is_ordered=True)


@call(".mode")
def _mode(w: Writer, series: Value) -> Value:
    counts = invoke(w, Library(".value_counts"), [series])
    return listed(w, [invoke(w, Library(".idxmax"), [counts])], "array")
