"""Reading parts of lists, dicts and tables: by position, slice, key, column and mask."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

from .. import tree as t
from ..errors import suggestion
from . import alignment, categories, kinds, nonfinite, operators, streams
from .categories import slot
from .kinds import as_constant, as_number, as_real, as_stream, label_of
from .lessons import Lesson
from .scalars import (
    ZERO,
    Label,
    Labels,
    Refusal,
    Scalar,
    apply,
    ceiling,
    choice,
    every,
    least,
    offset,
    scalar,
)
from .streams import UNORDERED, as_test
from .values import EVERY, Element, Function, Groups, Indexer, Row, Slice, Stream, Value, Variable
from .writer import Writer

NO_COLUMNS = (
    "Only a table has columns. Declare them in a line of the docstring, as in `columns age: real, "
    'region: category("east", "north")`, or pass `columns={"age": float}` to `privatize`.'
)


def subscript(w: Writer, subject: Value, key: Value) -> Value:
    if isinstance(subject, Row):
        if isinstance(key, Stream) and key.items:
            cells = [subscript(w, subject, name) for name in key.items]
            return streams.converted(streams.keyed(w, key.items, cells), "series")
        if (name := label_of(key)) is None or (name not in subject.columns and name != key):
            raise Refusal("A row is read by the name of a column, as in `row['age']` or `row.age`.")
        return cell(subject.columns, name)(subject.position)
    if isinstance(subject, Groups):
        values = as_stream(w, subscript(w, subject.values, key))
        return replace(subject, values=values, others=tuple(values.columns), pairs=None)
    if isinstance(subject, Indexer):
        return _located(w, subject, key)
    if isinstance(key, Function):
        key = key.call([subject], {})
    if isinstance(key, str) and isinstance(subject, Scalar):
        w.guess(subject, Lesson.IS_TABLE)
    stream = as_stream(w, subject)
    if isinstance(key, Slice):
        return sliced(w, stream, key)
    if stream.kind == "frame" and not (isinstance(key, Stream) and key.kind != "tuple"):
        if not isinstance(key, str) and stream.labels is None:
            w.guess_matrix(stream.stop)
        return column(w, stream, key)
    if isinstance(key, Stream) and not (stream.labels is not None and key.kind == "tuple"):
        return _selected(w, stream, key)
    if stream.labels is not None:
        return _by_label(w, stream, key)
    if isinstance(key, str):
        raise Refusal(NO_COLUMNS)
    if key is None:
        return _along_axes(w, stream, [None])
    if stream.kind == "series" and (stream.masks or stream.index):
        raise Refusal("This Series keeps its old index. Use `.iloc[...]` or `.to_numpy()`.")
    return element(w, stream, key)


def cell(columns: Mapping[Label, Element], name: Label) -> Element:
    if name not in columns:
        advice = (
            suggestion(str(name), map(str, columns))
            or f" Add it to the columns, as in `columns {str(name)[:40]}: real`."
        )
        raise Refusal(f"The table has no column `{str(name)[:40]}`.{advice}")
    return columns[name]


def column(w: Writer, table: Stream, name: Value) -> Stream:
    if (label := label_of(name)) is None:
        raise Refusal("A column is named by a string. Give a parameter for one a default value.")
    return replace(streams.like(table, cell(table.columns, label), "series"), name=label)


def position_of(w: Writer, stream: Stream, key: Value) -> Scalar:
    """Python raises for a key that is not there. A row's key then gives NaN, to be left out."""
    position, is_there = slot(stream.labels or (), key)
    if is_there.literal == 0:
        raise Refusal(
            "This key is not there. List every key beforehand, as in `{r: 0 for r in regions}`."
        )
    if isinstance(key, Scalar) and key.of_row:
        return nonfinite.marked(position, [], ~is_there)
    w.insist(is_there, "has_key")
    return position


def looked_up(w: Writer, mapping: Stream, key: Value) -> Scalar:
    """The value of a dict or Series at a key, and NaN where there is none."""
    labels, items = mapping.labels or (), mapping.items
    if items:
        items = tuple(categories.united(items) or items)
        mapping = streams.listed(w, items)
    if items and isinstance(key, Scalar) and key.is_category and key.constant is None:
        return categories.looked_up(w, key, labels, [kinds.as_scalar(item) for item in items])
    position, is_there = slot(labels, key)
    found = kinds.as_scalar(mapping.at(position))
    found = replace(choice(is_there, found, 0), labels=found.labels) if not items else found
    of_row = found.of_row or getattr(key, "of_row", False)
    return nonfinite.marked(replace(found, of_row=of_row), [found], ~is_there)


def _by_label(w: Writer, stream: Stream, key: Value) -> Value:
    if stream.masks:
        raise Refusal(streams.FILTERED_KEYS)
    labels, label = stream.labels or (), label_of(key)
    within = {
        at: own[1:] for at, own in enumerate(labels) if isinstance(own, tuple) and own[0] == label
    }
    if within and label not in labels and stream.kind == "series":
        rest = Labels(own[0] if len(own) == 1 else own for own in within.values())
        items = [stream.at(scalar(at)) for at in within]
        return streams.listed(w, items, "series", rest.named(*getattr(labels, "levels", ())[1:]))
    is_table = stream.items and all(isinstance(item, Scalar | str) for item in stream.items)
    if isinstance(key, Scalar) and key.of_row and (is_table or stream.items is None):
        position_of(w, stream, key)
        return looked_up(w, stream, key)
    position = as_number(w, position_of(w, stream, key))
    return element(w, stream, position, is_in_range=True)


def _located(w: Writer, indexer: Indexer, key: Value) -> Value:
    subject = indexer.subject
    is_pair = isinstance(key, Stream) and key.kind == "tuple" and subject.kind == "frame"
    rows, columns = streams.unpacked(w, key, 2) if is_pair else (key, EVERY)
    rows = rows.call([subject], {}) if isinstance(rows, Function) else rows
    if columns != EVERY:
        if indexer.is_positional and subject.labels is None:
            raise Refusal("The places of the columns are not declared. Pick them by name.")
        names = streams.listed(w, [kinds.value_of(name) for name in subject.columns])
        texts = [name for name in subject.columns if type(name) is str]
        names = replace(names, is_ordered=not subject.column_levels or texts == sorted(texts))
        chosen = subscript(w, names, columns) if indexer.is_positional else columns
        subject = as_stream(w, subscript(w, subject, chosen))
    if rows == EVERY:
        return subject
    if isinstance(rows, Slice):
        if not indexer.is_positional:
            raise Refusal("`loc` takes a mask or labels here. For places, use `.iloc[...]`.")
        return sliced(w, subject, rows, is_positional=True)
    if isinstance(rows, Stream) and streams.is_mask(w, rows):
        return masked(w, subject, rows)
    if subject.kind != "frame" or subject.labels is None:
        is_plain = indexer.is_positional or subject.kind == "frame"
        return element(w, subject, rows) if is_plain else subscript(w, subject, rows)
    if isinstance(rows, Stream) and rows.kind != "tuple":
        parts = {
            n: subscript(w, column(w, subject, kinds.value_of(n)), rows) for n in subject.columns
        }
        return alignment.table_of(w, parts)
    place = rows if indexer.is_positional else position_of(w, subject, rows)
    row = element(w, subject, place, is_in_range=not indexer.is_positional)
    assert isinstance(row, Row)
    cells = [own(row.position) for own in row.columns.values()]
    return streams.listed(w, cells, "series", Labels(row.columns).named(*subject.column_levels))


def _selected(w: Writer, stream: Stream, key: Stream) -> Value:
    if key.kind == "tuple":
        return _along_axes(w, stream, key.items or ())
    key = streams.written_out(w, key) if stream.kind == "frame" and key.kind == "list" else key
    names = [label for item in key.items or () if (label := label_of(item)) is not None]
    if stream.kind == "frame" and names and len(names) == len(key.items or ()):
        return streams.with_columns(stream, {name: cell(stream.columns, name) for name in names})
    sample = w.probe(key.at)
    if isinstance(sample, Scalar) and sample.is_bool:
        return masked(w, stream, key)
    if stream.kind == "frame":
        raise Refusal("A table takes a mask here, or a list of names that is written out.")
    picked = streams.mapped(w, key, lambda each: subscript(w, stream, each), "array")
    if stream.labels and names:
        labels = Labels(names).named(*getattr(stream.labels, "levels", ()))
        return replace(picked, kind="series", labels=labels, name=stream.name)
    return streams.nested(w, picked) if stream.inner else picked


def _along_axes(w: Writer, array: Value, keys: Sequence[Value]) -> Value:
    """`array[i, :, None]`, as NumPy has it."""
    if not keys:
        return array
    key, *rest = keys
    if key is None:
        return streams.listed(w, [_along_axes(w, array, rest)], "array")
    if not isinstance(array, Stream) or array.kind != "array":
        if isinstance(array, Stream):
            w.guess_matrix(array.stop)
        raise Refusal(
            "This has too many indices. For a column of a table, write `df['age']`; for a column "
            "as a matrix, `.to_numpy()[:, None]`; for a matrix as the data, declare its `columns`."
        )
    if sum(isinstance(each, Stream) for each in keys) > 1:
        raise Refusal("Only one axis can be picked by a list or a mask here.")
    part = subscript(w, array, key)
    if isinstance(key, Scalar) or not rest:
        return _along_axes(w, part, rest)
    rows = streams.mapped(w, as_stream(w, part), lambda row: _along_axes(w, row, rest), "array")
    return replace(streams.nested(w, rows), view_of=viewed(array))


def beside(w: Writer, stream: Stream, other: Stream) -> tuple[Stream, Stream]:
    """Both at the same positions. A Series may cover more rows, as pandas goes by the index."""
    by_index = other.kind == "series" and stream.kind in ("series", "frame")
    if by_index and other.stop.is_same(stream.stop) and alignment.has_masks(w, stream, other.masks):
        return stream, other
    first, second = alignment.aligned(w, [stream, other])
    return first, second


def spread_over(w: Writer, table: Stream, other: Stream) -> Stream:
    """A Series in the rows of a table. As in pandas, it is NaN in those that it has not."""
    extra = [mask for mask in other.masks if not alignment.has_masks(w, table, [mask])]
    if not (extra and other.kind == "series" and other.stop.is_same(table.stop)):
        return streams.like(table, beside(w, table, other)[1].at, "series")

    def at(position: Scalar) -> Value:
        is_there = every(mask(position) for mask in extra)
        return operators.chosen(w, is_there, lambda: other.at(position), lambda: nonfinite.NAN)

    return streams.like(table, w.once(at), "series")


def masked(w: Writer, stream: Stream, mask: Stream) -> Stream:
    stream, mask = beside(w, stream, mask)
    return streams.filtered(stream, _Kept(w, mask.at))


class _Kept:
    """A filter. Two that are made of one mask keep the same rows, even if it is random."""

    def __init__(self, w: Writer, mask: Element) -> None:
        self._w, self._mask, self.origin = w, mask, getattr(mask, "origin", mask)

    def __call__(self, position: Scalar) -> Scalar:
        return as_test(self._w, self._mask(position))


def from_start(stream: Stream, index: Scalar) -> Scalar:
    """An index that is written as negative counts from the end."""
    if index.constant is not None:
        return streams.span_of(stream) + index if index.constant < 0 else index
    if isinstance(index.expr, t.Unary) and index.expr.op == "-":
        plain = index.bare
        return nonfinite.marked(choice(plain < 0, streams.span_of(stream) + plain, plain), [index])
    return index


def within(w: Writer, size: Scalar, index: Scalar) -> Scalar:
    """An index along one axis of a matrix, which is held as one list."""
    axis = streams.zeros(size, "array")
    index = from_start(axis, index)
    is_label = index.labels and all(own in range(int(size.constant or 0)) for own in index.labels)
    if not (is_label or _is_within(w, axis, index)):
        is_inside = (index.bare >= 0) & (index.bare < size)
        w.insist(nonfinite.is_nan(index) | is_inside, "in_range")
    return index


def element(w: Writer, stream: Stream, key: Value, is_in_range: bool = False) -> Value:
    if not (stream.is_ordered or is_in_range or label_of(key) is None):
        stream = _by_size(stream)
    if stream.kind == "set":
        raise Refusal("A set has no order. Use a list.")
    stream = streams.dense(w, stream)
    index = from_start(stream, as_real(w, key))
    if stream.inner:
        index = within(w, stream.stop, index)
    found = _element(w, stream, index.bare, is_in_range or bool(stream.inner))
    found = kinds.with_kind(found, True) if stream.kind in ("array", "series") else found
    if not index.of_row or not isinstance(found, Scalar | Stream):
        return found

    def of_the_row(item: Value) -> Scalar:
        own = replace(kinds.as_scalar(item), of_row=True)
        return nonfinite.marked(own, [own], ~nonfinite.is_finite(index))

    if isinstance(found, Stream):
        return alignment.elementwise(w, [streams.written_out(w, found)], of_the_row)
    return of_the_row(found)


def _by_size(stream: Stream) -> Stream:
    if stream.by_size is None:
        raise Refusal(UNORDERED)
    return stream.by_size()


def _element(w: Writer, stream: Stream, index: Scalar, is_in_range: bool) -> Value:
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


def sliced(w: Writer, stream: Stream, part: Slice, is_positional: bool = False) -> Stream:
    lower, upper, step = part.lower, part.upper, part.step
    if part == EVERY:
        return replace(streams.converted(stream, stream.kind), view_of=viewed(stream))
    stream = stream if stream.is_ordered else _by_size(stream)
    if stream.kind in ("frame", "dict", "set") or (stream.kind == "series" and not is_positional):
        raise Refusal("Only a list or an array can be sliced. On a column, call `.to_numpy()`.")
    stride = Fraction(1) if step is None else as_constant(step, "The step of a slice")
    if not stride or stride.denominator != 1:
        raise Refusal("The step of a slice is a whole number other than 0.")
    bounds = [None if bound is None else as_number(w, bound) for bound in (lower, upper)]
    if stream.items is not None and all(b is None or b.constant is not None for b in bounds):
        first, last = (None if b is None else int(b.constant or 0) for b in bounds)
        kept = slice(first, last, int(stride))
        if stream.index is not None:
            names = streams.written_out(w, streams.keys(w, stream)).items or ()
            values = streams.listed(w, stream.items[kept], "series")
            return replace(values, index=streams.listed(w, names[kept]).at)
        return streams.listed(
            w, stream.items[kept], stream.kind, stream.labels and stream.labels[kept]
        )
    base, stream = viewed(stream), streams.dense(w, stream)
    if stride < 0:
        # Counted from the other end, position k is position -1 - k.
        stream, bounds = reverse(stream), [b and -b - 1 for b in bounds]
    size = streams.span_of(stream)
    start = ZERO if bounds[0] is None else _clamped(bounds[0], size, is_start=True)
    stop = size if bounds[1] is None else _clamped(bounds[1], size, is_start=False)
    count = stop - start if abs(stride) == 1 else ceiling((stop - start) / abs(stride))
    kind = "array" if stream.kind == "series" else stream.kind
    rows = Stream(kind, count, lambda p: stream.at(p * abs(stride) + start), view_of=base)
    return replace(rows, inner=stream.inner)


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
    last = stream.stop - 1
    return Stream(stream.kind, stream.stop, lambda p: stream.at(last - p), inner=stream.inner)
