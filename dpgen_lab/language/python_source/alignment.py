"""Lining lists up element by element: by NumPy's broadcasting, and by pandas' labels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from .. import tree as t
from .. import walk
from .kinds import as_stream, with_kind
from .nonfinite import NAN
from .scalars import (
    ZERO,
    Label,
    Labels,
    Refusal,
    Scalar,
    scalar,
)
from .streams import (
    MAX_ITEMS,
    UNORDERED,
    as_array,
    combined,
    dense,
    is_of_a_row,
    is_short,
    like,
    listed,
    nested,
    shape_of,
    span_of,
    with_columns,
    written_out,
)
from .values import Mask, Stream, Value
from .writer import Writer


def labels_with(stream: Stream, **changes: object) -> Labels:
    labels = stream.labels or ()
    return (labels if isinstance(labels, Labels) else Labels(labels)).but(**changes)


def settle_keys(w: Writer, stream: Stream, only_order: bool = False) -> None:
    """These totals by group are used in a way that does not show which groups pandas has."""
    for source in getattr(stream.labels, "sources", ()):
        w.remarks.loose_order.pop(source, None)
        if not only_order:
            w.remarks.loose_keys.pop(source, None)


def table_of(w: Writer, results: Mapping[Label, Value]) -> Stream:
    """A Series of numbers, or a table of results by group."""
    columns = {name: own for name, own in results.items() if isinstance(own, Stream)}
    if not columns:
        return listed(w, list(results.values()), "series", tuple(results))
    first, *_ = aligned(w, list(columns.values()))
    return with_columns(first, {name: column.at for name, column in columns.items()})


def elementwise(w: Writer, operands: Sequence[Value], change: Callable[..., Value]) -> Value:
    """`change` of numbers, or of each element where some are arrays, as NumPy broadcasts."""
    streams = [operand for operand in operands if isinstance(operand, Stream)]
    if not streams:
        return change(*operands)
    if any(stream.kind in ("dict", "set") for stream in streams):
        raise Refusal("A dict or set has no arithmetic. Use a comprehension.")
    if any(stream.kind == "frame" for stream in streams):
        return _in_each_column(w, operands, change)
    if any(s.items and isinstance(s.items[0], Stream) and not s.inner for s in streams):
        return elementwise(w, _as_arrays(w, operands), change)
    if any(stream.inner for stream in streams):
        return _broadcast(w, _as_arrays(w, operands), change)
    if any(s.stop.constant != 1 for s in streams):
        operands = [_only(o) if isinstance(o, Stream) else o for o in operands]
    if any(map(is_short, streams)):
        operands = [w.named("value", o) if isinstance(o, Scalar) else o for o in operands]
    lined_up = aligned(w, [operand for operand in operands if isinstance(operand, Stream)])

    def of_elements(*elements: Value) -> Value:
        remaining = (with_kind(element, True) for element in elements)
        return change(*(next(remaining) if isinstance(o, Stream) else o for o in operands))

    is_series = any(stream.kind == "series" for stream in streams)
    return combined(w, lined_up, of_elements, "series" if is_series else "array")


def _as_arrays(w: Writer, operands: Sequence[Value]) -> list[Value]:
    return [as_array(w, o) if isinstance(o, Stream) else o for o in operands]


def _broadcast(w: Writer, operands: Sequence[Value], change: Callable[..., Value]) -> Value:
    """Along the first axis of the operands that have the most axes."""
    arrays = [o for o in operands if isinstance(o, Stream)]
    depth = max(len(array.inner) for array in arrays)
    outer = [array for array in arrays if len(array.inner) == depth]
    if any(len(a.inner) < depth and w.counts_rows(a.stop) for a in arrays) and not any(
        w.counts_rows(size) for array in outer for size in array.inner
    ):
        raise Refusal("NumPy lines up the last axes. For one number in each row, add `[:, None]`.")
    outer = [array for array in outer if _only(array) is array] or outer
    fixed = [
        _only(o) if isinstance(o, Stream) and len(o.inner) == depth and o not in outer else o
        for o in operands
    ]
    fixed = [w.named("value", o) if isinstance(o, Scalar) else o for o in fixed]

    def of_rows(*rows: Value) -> Value:
        remaining = iter(rows)
        return elementwise(w, [next(remaining) if o in outer else o for o in fixed], change)

    result = combined(w, aligned(w, outer), of_rows, "array")
    return nested(w, written_out(w, result) if any(map(is_of_a_row, fixed)) else result)


def _in_each_column(w: Writer, operands: Sequence[Value], change: Callable[..., Value]) -> Stream:
    """As pandas has it: a Series or a list gives one value for each column."""
    table = next(o for o in operands if isinstance(o, Stream) and o.kind == "frame")
    names = list(table.columns)

    def part(operand: Value, at: int) -> Value:
        if not isinstance(operand, Stream):
            return operand
        if operand.kind in ("frame", "series"):
            own = list(operand.columns) if operand.kind == "frame" else list(operand.labels or ())
            if set(own) != set(names):
                raise Refusal(
                    "pandas lines this up with the table's columns, and they have other names. "
                    "To go by rows, write `table.div(values, axis=0)`, or `add`, `sub` or `mul`."
                )
            if operand.kind == "series":
                return operand.at(scalar(own.index(names[at])))
            return like(operand, operand.columns[names[at]], "series")
        array = as_array(w, operand)
        width = shape_of(array)[-1].constant
        if len(array.inner) > 1 or width not in (1, len(names)):
            raise Refusal(f"This table has {len(names)} columns, and needs one value for each.")
        place = scalar(0 if width == 1 else at)
        if not array.inner:
            return array.at(place)
        return _only(like(array, lambda p: as_stream(w, array.at(p)).at(place)))

    columns = {}
    for at, name in enumerate(names):
        parts = [part(operand, at) for operand in operands]
        columns[name] = w.once(as_stream(w, elementwise(w, parts, change)).at)
    return with_columns(table, columns)


def _only(stream: Stream) -> Value:
    is_single = stream.stop.constant == 1 and not stream.masks and stream.kind != "series"
    return stream.at(ZERO) if is_single else stream


def has_masks(w: Writer, stream: Stream, masks: Sequence[Mask]) -> bool:
    """Whether `stream` has been through each of these filters."""

    def is_same(first: Mask, second: Mask) -> bool:
        if getattr(first, "origin", first) is getattr(second, "origin", second):
            return True
        fixed = w.probe(first).fixed
        return fixed is not None and fixed == w.probe(second).fixed

    return all(any(is_same(mask, own) for own in stream.masks) for mask in masks)


def in_step(w: Writer, streams: Sequence[Stream]) -> list[Stream]:
    """The streams such that their first elements share a position, and so on."""
    by_place = [s for s in streams if s.is_ordered and s.kind != "series"]
    if not all(s.is_ordered for s in streams) and not all(_is_all_alike(w, s) for s in by_place):
        raise Refusal(UNORDERED)
    first = streams[0]
    if all(
        (not s.masks or s is first or s.stop.is_same(first.stop))
        and has_masks(w, s, first.masks)
        and has_masks(w, first, s.masks)
        for s in streams
    ):
        return list(streams)
    return [dense(w, stream) for stream in streams]


def aligned(w: Writer, streams: Sequence[Stream]) -> list[Stream]:
    """The streams in step, and of one length."""
    widest = max(streams, key=lambda stream: len(stream.labels or ()))
    streams = [_with_labels_of(w, widest, stream) for stream in streams]
    series = [stream for stream in streams if stream.kind == "series"]
    for other in series[1:]:
        has_same_rows = has_masks(w, other, series[0].masks) and has_masks(
            w, series[0], other.masks
        )
        if other.labels != series[0].labels or other.index != series[0].index or not has_same_rows:
            raise Refusal(
                "These Series have different rows, so pandas would fill in NaN. "
                "Filter the table first, and take both columns from it."
            )
    first, *others = streams = in_step(w, streams)
    for other in others:
        if not first.stop.is_same(other.stop):
            match = span_of(first).equals(span_of(other))
            if match.constant == 0:
                lengths = f"{span_of(first).constant} and {span_of(other).constant}"
                raise Refusal(f"The lengths must match, but they are {lengths}.")
            w.insist(match, "lengths_match")
    return streams


def _with_labels_of(w: Writer, widest: Stream, stream: Stream) -> Stream:
    """pandas lines two Series up by label, with NaN where one of them lacks a label."""
    own, labels = stream.labels or (), widest.labels or ()
    is_part = own and own != labels and {*own} <= {*labels} and len(labels) <= MAX_ITEMS
    if not (is_part and stream.kind == widest.kind == "series") or stream.masks:
        return stream
    items = [stream.at(scalar(own.index(label))) if label in own else NAN for label in labels]
    return replace(
        listed(w, items, "series", labels), is_ordered=widest.is_ordered, name=stream.name
    )


def _is_all_alike(w: Writer, stream: Stream) -> bool:
    """Whether its order means nothing, as with noise of one scale."""

    def ignores(position: Scalar) -> bool:
        if not isinstance(element := stream.at(position), Scalar):
            return False
        read = walk.read_in((*w.block, t.Return(element.expr)))
        return read.isdisjoint(walk.names_in(position.expr))

    return stream.variable is not None or w.probe(ignores)
