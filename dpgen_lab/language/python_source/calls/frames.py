"""Calls on tables and Series, and the attributes that arrays share with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from .. import alignment, indexing, kinds, streams
from ..alignment import table_of
from ..kinds import as_column, as_stream
from ..lessons import Lesson
from ..scalars import TRUE, ZERO, Label, Labels, Refusal, Scalar, chain, scalar
from ..streams import converted, listed
from ..values import Element, Function, Groups, Indexer, Library, Stream, Value
from ..writer import Writer
from .counting import is_set
from .extremes import index_of
from .gaps import as_cell
from .groups import for_each_group, is_in_pandas_order
from .keys import is_by_key
from .people import index_columns
from .sorting import ranked
from .table import attribute, call, invoke
from .totals import by_column, size


def as_frame(w: Writer, value: Value) -> Stream:
    if not (isinstance(value, Stream) and value.kind == "frame"):
        w.guess(value, Lesson.IS_TABLE)
        raise Refusal(indexing.NO_COLUMNS)
    return value


def with_column(w: Writer, table: Stream, key: Value, value: Value) -> Stream:
    if (name := kinds.label_of(key)) is None:
        raise Refusal("A column is named by a string.")
    element: Element = lambda _: value  # noqa: E731
    if isinstance(value, Stream):
        element = indexing.spread_over(w, table, as_column(w, value)).at

    @w.once
    def cell(position: Scalar) -> Value:
        found = as_cell(element(position))
        return (
            w.named(str(name) if str(name).isidentifier() else "x", found)
            if isinstance(found, Scalar)
            else found
        )

    return streams.with_columns(table, {**table.columns, name: cell})


@call(".assign")
def _assign(w: Writer, df: Value, /, **columns: Value) -> Value:
    table = as_frame(w, df)
    for name, given in columns.items():
        value = invoke(w, given, [table]) if isinstance(given, Function) else given
        table = with_column(w, table, name, value)
    return table


call(".loc", is_property=True)(lambda w, data: Indexer(as_stream(w, data), False))
call(".iloc", is_property=True)(lambda w, data: Indexer(ranked(w, as_stream(w, data)), True))
call(".empty", is_property=True)(lambda w, data: streams.length(w, as_stream(w, data)).equals(0))
call(".itertuples")(lambda w, df, index=None: converted(as_frame(w, df), "list"))
call(".ndim", is_property=True)(
    lambda w, a: scalar(1 + len(as_stream(w, a).inner) + (as_stream(w, a).kind == "frame"))
)


@call(".columns", is_property=True)
def _columns(w: Writer, data: Value) -> Value:
    """Of the data, those that are declared."""
    return streams.iterated(w, as_frame(w, data))


@call(".drop")
def _drop(w: Writer, data: Value, *, columns: Value) -> Value:
    table = as_frame(w, data)
    gone = {
        indexing.column(w, table, name).name
        for name in getattr(columns, "items", None) or [columns]
    }
    return streams.with_columns(table, {n: c for n, c in table.columns.items() if n not in gone})


@call(".shape", is_property=True)
def _shape(w: Writer, data: Value) -> Value:
    stream = as_stream(w, data)
    width = scalar(len(stream.columns))
    inner = [width] if stream.kind == "frame" else stream.inner
    return listed(w, [streams.length(w, stream), *inner], "tuple")


@call("numpy.shape")
def _shape_of(w: Writer, a: Value) -> Value:
    return _shape(w, a)


@call(".size", is_property=True)
def _size(w: Writer, data: Value) -> Value:
    if isinstance(data, Groups):
        if data.is_reset:
            return Function(lambda *_: _reset_index(w, size(w, data), name="size"))
        return Function(lambda *_: replace(as_stream(w, size(w, data)), name=data.values.name))
    return _number_of_cells(w, data)


@call("numpy.size")
def _number_of_cells(w: Writer, a: Value) -> Value:
    stream = as_stream(w, a)
    array = streams.as_array(w, stream if stream.labels else as_column(w, stream))
    return chain(Scalar.__mul__, [streams.length(w, array), *array.inner])


@call(".values", is_property=True)
def _values(w: Writer, data: Value) -> Value:
    stream = as_stream(w, data)
    if stream.kind == "dict":
        return Function(lambda *_: converted(stream, "list"))
    return streams.as_array(w, stream)


@call(".index", is_property=True)
def _index(w: Writer, data: Value) -> Value:
    stream = as_stream(w, data)
    if by_size := ranked(w, stream).by_size:
        return replace(streams.keys(w, stream), by_size=lambda: streams.keys(w, by_size()))
    if stream.kind not in ("series", "frame"):
        return Function(
            lambda given, _: index_of(w, stream, *streams.unpacked(w, listed(w, given), 1))
        )
    return (
        streams.keys(w, stream)
        if stream.labels or stream.index
        else streams.like(stream, lambda p: p, "array")
    )


@call(".iterrows")
def _iterrows(w: Writer, df: Value) -> Value:
    table = as_frame(w, df)
    index = as_stream(w, _index(w, table))
    return streams.like(table, lambda p: listed(w, [index.at(p), table.at(p)], "tuple"), "list")


@call(".apply")
def _apply(
    w: Writer, data: Value, func: Value, *, axis: Value = None, include_groups: Value = None
) -> Value:
    if isinstance(data, Groups):
        found = for_each_group(w, data, lambda _, members: invoke(w, func, [members]))
        rows = [row for row in found.items or () if isinstance(row, Stream) and row.labels]
        if not rows:
            return found
        cells = {
            name: [row.at(scalar(at)) for row in rows]
            for at, name in enumerate(rows[0].labels or ())
        }
        return table_of(w, {n: listed(w, own, "series", found.labels) for n, own in cells.items()})
    stream = as_stream(w, data)
    if stream.kind == "frame" and kinds.label_of(axis) not in (1, "columns"):
        return by_column(w, stream, lambda own: invoke(w, func, [own]), with_names=True)
    return _of_each(w, stream, lambda item: invoke(w, func, [item]))


def _of_each(w: Writer, stream: Stream, change: Callable[[Value], Value]) -> Stream:
    items = stream if stream.kind == "frame" else streams.iterated(w, stream)
    found = streams.mapped(w, items, lambda item: as_cell(change(item)), "series")
    if not w.is_probing:  # to find its mistakes, even if nothing reads it
        w.probe(found.at)
    return replace(found, at=w.once(found.at))


@call(".map")
def _map(w: Writer, data: Value, arg: Value) -> Value:
    stream = as_column(w, data)
    if not isinstance(arg, Stream):
        return _of_each(w, stream, lambda item: invoke(w, arg, [item]))
    if arg.labels is None or arg.masks:
        raise Refusal("`map` takes a function, a dict, or a result by category.")
    return _of_each(w, stream, lambda key: indexing.looked_up(w, arg, key))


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
            is_nested = any(isinstance(how, Stream) for how in func.items)
            lists = {
                n: listed(w, [h]) if is_nested and not isinstance(h, Stream) else h for n, h in hows
            }
            return _side_by_side(
                w, {name: of_column(name, how) for name, how in lists.items()}, False
            )
        table = data.values if isinstance(data, Groups) else as_stream(w, data)
        if table.kind == "frame" and not isinstance(data, Groups):
            return by_column(w, data, lambda own: _agg(w, own, func))
        names = [
            how.path.rpartition(".")[2] if isinstance(how, Library) else how for how in func.items
        ]
        # What NumPy's `std` and `var` divide by here depends on the version of pandas.
        if not all(isinstance(n, str) for n in names) or {"std", "var"} & {*names} - {*func.items}:
            raise Refusal("Name each of these by a string, as in `.agg(['mean', 'std'])`.")
        return _side_by_side(w, {str(how): _agg(w, data, how) for how in names}, True)
    if isinstance(func, str):
        found = attribute(w, data, func)
        return invoke(w, found, []) if isinstance(found, Function) else found
    if isinstance(data, Groups) and not isinstance(func, Library):
        return _apply(w, data, func)
    return invoke(w, func, [data])


def _side_by_side(w: Writer, results: dict[Label, Value], is_inner: bool) -> Value:
    """Results that are tables give columns with two levels, of which the key is one."""
    tables = {
        k: own for k, own in results.items() if isinstance(own, Stream) and own.kind == "frame"
    }
    if not tables:
        return table_of(w, results)
    if len(tables) < len(results):
        raise Refusal("Give each column a list, as in `{'age': ['mean', 'std'], 'pay': ['sum']}`.")
    pairs = [(key, name) for key, table in tables.items() for name in table.columns]
    if is_inner:
        pairs.sort(key=lambda pair: list(tables[pair[0]].columns).index(pair[1]))
    cells: dict[Label, Element] = {
        (name, key) if is_inner else (key, name): tables[key].columns[name] for key, name in pairs
    }
    return streams.with_columns(next(iter(tables.values())), cells)


@call(".reindex")
def _reindex(
    w: Writer, data: Value, index: Value = None, *, columns: Value = None, fill_value: Value = ZERO
) -> Value:
    stream = as_stream(w, data)
    if stream.labels is None:
        raise Refusal("`reindex` takes a result by category here. Pick rows with a mask.")
    alignment.settle_keys(w, stream)
    if stream.kind == "frame":
        names = _constants(w, columns) if columns else [*map(kinds.value_of, stream.columns)]
        parts = {kinds.label_of(n): indexing.column(w, stream, n) for n in names}
        if tuple(parts) == tuple(stream.columns) and _is_index(w, stream, index):
            return replace(converted(stream, "frame"), is_ordered=True)
        rows = {
            n: _reindex(w, own, index, fill_value=fill_value)
            for n, own in parts.items()
            if n is not None
        }
        return replace(table_of(w, rows), column_levels=stream.column_levels)
    if _is_index(w, stream, index):
        return replace(converted(stream, "series"), is_ordered=True)
    keys = _constants(w, index)
    values = [invoke(w, Library(".get"), [stream, key, fill_value]) for key in keys]
    found = converted(streams.keyed(w, keys, values), "series")
    labels = Labels(found.labels or ()).named(*getattr(stream.labels, "levels", ()))
    return replace(found, labels=labels, name=stream.name)


def _constants(w: Writer, keys: Value) -> Sequence[Value]:
    items = streams.written_out(w, streams.iterated(w, keys)).items
    if items is None:
        raise Refusal("`reindex` takes a list of constants here.")
    return items


def _is_index(w: Writer, stream: Stream, index: Value) -> bool:
    return index is None or tuple(map(kinds.label_of, _constants(w, index))) == stream.labels


@call(".sort_index")
def _sort_index(w: Writer, series: Value, *, ascending: Value = TRUE) -> Value:
    """Results by category keep their declared order, as those of a `Categorical` do."""
    stream = as_stream(w, series)
    if stream.index is not None or not is_set(w, ascending):
        raise Refusal("Leave this sort out, and make it on the published value.")
    alignment.settle_keys(w, stream, only_order=True)
    return replace(
        converted(stream, stream.kind),
        is_ordered=is_in_pandas_order(stream.labels or ()),
        labels=stream.labels and alignment.labels_with(stream, is_by_size=False),
    )


@call(".to_frame")
def _to_frame(w: Writer, series: Value, name: Value = None) -> Stream:
    stream = as_column(w, series)
    return streams.with_columns(
        stream, {kinds.label_of(name) or stream.name or Fraction(0): stream.at}
    )


@call(".reset_index")
def _reset_index(w: Writer, data: Value, *, name: Value = None, drop: Value = None) -> Value:
    stream = as_stream(w, data)
    if is_by_key(stream) and not is_set(w, drop):
        raise Refusal("Leave this out, and call it on the published value.")
    if (keys := index_columns(w, stream)) and not is_set(w, drop):
        table = stream if stream.kind == "frame" else _to_frame(w, stream, name)
        return streams.with_columns(table, {**keys, **table.columns})
    if stream.labels is None and stream.index is None:
        if not is_set(w, drop):
            raise Refusal("The place of a row is private. Add `drop=True`.")
        return converted(stream, stream.kind)
    if is_set(w, drop) or stream.labels is None:
        raise Refusal("Leave this out, and call it on the published value.")
    table = stream if stream.kind == "frame" else _to_frame(w, stream, name)
    return replace(table, labels=alignment.labels_with(stream, is_reset=True))


@call(".pipe")
def _pipe(w: Writer, data: Value, func: Value, /, *arguments: Value, **keywords: Value) -> Value:
    return invoke(w, func, [data, *arguments], keywords)


@call(".select_dtypes")
def _select_dtypes(w: Writer, df: Value, include: Value) -> Value:
    given = getattr(include, "items", None) or [include]
    if any(kind not in ("number", Library("numpy.number")) for kind in given):
        raise Refusal("Only `select_dtypes('number')` can be read. Pick other columns by name.")
    table = as_frame(w, df)
    samples = {name: kinds.as_scalar(w.probe(cell)) for name, cell in table.columns.items()}
    kept = [name for name, cell in samples.items() if not (cell.is_bool or cell.is_category)]
    return streams.with_columns(table, {name: table.columns[name] for name in kept})


@call("pandas.to_numeric")
def _to_numeric(w: Writer, arg: Value, errors: Value = None) -> Value:
    """Text that spells a number is read as one anyway, and any other text as missing."""
    return streams.mapped(w, as_column(w, arg), lambda x: kinds.as_real(w, x), "series")


@call(".rename")
def _rename(w: Writer, data: Value, name: Value = None, *, columns: Value = None) -> Value:
    stream = as_stream(w, data)
    if isinstance(name, str) and stream.kind == "series":
        return replace(converted(stream, "series"), name=name)
    if not (isinstance(columns, Stream) and columns.labels and stream.kind == "frame") or name:
        raise Refusal(
            "Write this as `df.rename(columns={'old': 'new'})` or `series.rename('new')`."
        )
    new = dict(zip(columns.labels, map(str, columns.items or ()), strict=True))
    return streams.with_columns(stream, {new.get(n, n): c for n, c in stream.columns.items()})


@call(".mode")
def _mode(w: Writer, series: Value) -> Value:
    counts = invoke(w, Library(".value_counts"), [series])
    return listed(w, [invoke(w, Library(".idxmax"), [counts])], "array")
