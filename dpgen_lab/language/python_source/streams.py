"""Lazy lists: making them, combining them, and the loops that read them."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from math import prod

from .. import forms, walk
from .. import tree as t
from ..missing import tested_cell
from . import nonfinite
from .contents import Contents
from .kinds import as_constant, as_number, as_scalar, as_stream, label_of, value_of, with_kind
from .scalars import (
    ONE,
    ZERO,
    Label,
    Refusal,
    Scalar,
    apply,
    by_halves,
    choice,
    is_number,
    nans_of,
    scalar,
)
from .tidying import expressions_behind
from .values import Element, Groups, Kind, Mask, Row, Stream, Uniform, Value, Variable, describe
from .writer import Writer

# A list written out with up to this many items is handled item by item, so that each stays a
# constant for the prover. A longer one is put in a variable, to keep the program short.
FEW = 12
MAX_ITEMS = 1000
_IN_A_LINE = 25  # constants of a long table
UNORDERED = (
    "These groups come in the declared order here, and pandas may have them in another: it sorts "
    "text, and sorts `value_counts` by size. Pick one by its name, or state the order, as in "
    "`.reindex(['east', 'north'])`."
)
FILTERED_KEYS = (
    "Which of these keys remain would depend on the data. Keep them all, as in "
    "`counts.where(counts > 10, 0)`."
)
_TIGHT = (ast.Name, ast.Call, ast.Subscript, ast.Attribute, ast.List, ast.ListComp)


def is_mask(w: Writer, stream: Stream) -> bool:
    return getattr(sample_of(w, stream), "is_bool", False)


def sample_of(w: Writer, stream: Stream) -> Value:
    """Any one of its innermost elements, to see what kind they are."""
    found = w.probe(stream.at)
    return sample_of(w, found) if stream.inner and isinstance(found, Stream) else found


def as_test(w: Writer, value: Value) -> Scalar:
    if isinstance(value, Stream):
        if value.kind in ("series", "frame") or (
            value.kind == "array" and is_mask(w, value) and not value.whole
        ):
            raise Refusal(
                "An array or column is not one truth value. Join masks with `&`, `|` and `~`."
            )
        return length(w, value) > 0
    if isinstance(value, Scalar):
        return ~_is_none(value) if value.is_category else value.test
    if isinstance(value, str | None):
        return scalar(bool(value))
    return as_scalar(value) if isinstance(value, Uniform) else scalar(True)


def _is_none(value: Scalar) -> Scalar:
    return value.placeholder.holds if value.placeholder else scalar(False)


def iterated(w: Writer, value: Value) -> Stream:
    """What a `for` goes over."""
    if isinstance(value, Groups) and value.pairs:
        return value.pairs()
    stream = as_stream(w, value)
    if stream.kind == "frame":
        return listed(w, [value_of(name) for name in stream.columns])
    if stream.kind == "set" and any(label_of(item) is None for item in stream.items or ()):
        raise Refusal("Only a set of constants can be gone through. Use a list.")
    if stream.kind not in ("array", "series") or stream.inner:
        return keys(w, stream) if stream.kind == "dict" else stream
    # An array gives NumPy's numbers, and a Series gives Python's.
    is_numpy, element = stream.kind == "array", stream.at
    items = stream.items and tuple(with_kind(item, is_numpy) for item in stream.items)
    return replace(stream, at=lambda p: with_kind(element(p), is_numpy), items=items)


def keys(w: Writer, stream: Stream) -> Stream:
    if stream.index is not None:
        return like(stream, stream.index, "list")
    if (labels := stream.labels) is None:
        raise Refusal("Only a dict, or a result by category, has keys here.")
    if all(isinstance(label, str) or is_number(label) for label in labels):
        names = listed(w, [value_of(label) for label in labels])
    else:
        names = Stream("list", stream.stop, lambda position: replace(position, labels=labels))
    return replace(names, is_ordered=stream.is_ordered)


def listed(
    w: Writer, items: Sequence[Value], kind: Kind = "list", labels: tuple[Label, ...] | None = None
) -> Stream:
    if len(items) > MAX_ITEMS:
        raise Refusal(f"This list is too long: the limit is {MAX_ITEMS:,} items.")
    table: list[Stream] = []

    def at(position: Scalar) -> Value:
        if position.constant is not None and 0 <= position.constant < len(items):
            return items[int(position.constant)]
        if len(items) > FEW and all(isinstance(i, Scalar) and i.literal is not None for i in items):
            if not table:
                with w.inside(w.prologue):
                    table.append(stored(w, stream))
            found = as_scalar(table[0].at(position))
            if not position.of_row or found.is_bool or found.is_category:
                return found
            # This changes nothing, but saves a proof from trying each entry.
            numbers = [as_scalar(item).literal or 0 for item in items]
            return apply("clip", replace(found, of_row=True), min(numbers), max(numbers))
        return _picked(w, items, position)

    stream = Stream(kind, scalar(len(items)), at, labels=labels, items=tuple(items))
    if kind == "array" and items and isinstance(items[0], Stream):
        stream = replace(stream, inner=shape_of(items[0]))
    return stream


def shape_of(array: Stream) -> tuple[Scalar, ...]:
    return array.stop, *array.inner


def nested(w: Writer, array: Stream) -> Stream:
    """An array whose elements may be arrays, with their shape."""
    row = array.items[0] if array.items else w.probe(array.at)
    if not isinstance(row, Stream):
        return array
    if row.masks or any(size.fixed is None for size in shape_of(row)):
        raise Refusal("The rows of a matrix must all have one length, which is known beforehand.")
    sizes = (replace(size, expr=size.fixed or size.expr) for size in shape_of(row))
    return replace(array, inner=tuple(sizes))


def with_shared_gaps(
    w: Writer, parts: Sequence[Scalar], always: Container[str] = ()
) -> list[Scalar]:
    """A row's vector, in which a part is left out with any other part whose gap it depends on.

    `max(1, NaN)` is 1, so a row with one gap would otherwise add its other cells unclipped.
    The gaps whose flags are in `always` leave out every part.
    """
    gaps = {gap.expr: gap for part in parts for gap in part.nan if tested_cell(gap.expr)}
    body = tuple(statement for block in w.blocks[1:] for statement in block)

    def behind(part: Scalar) -> set[t.Expr]:
        has_all = gaps.keys() <= {gap.expr for gap in part.nan}
        chosen = {gap for gap in gaps if getattr(gap, "column", "") in always}
        return set() if has_all else expressions_behind(body, part.expr) | chosen

    shared = [
        replace(part, nan=tuple(gaps[e] for e in gaps.keys() & behind(part))) for part in parts
    ]
    found = [
        replace(part, nan=nans_of([part, more])) for part, more in zip(parts, shared, strict=True)
    ]
    w.has_shared_gaps |= any(
        len(new.nan) > len(old.nan) for new, old in zip(found, parts, strict=True)
    )
    return found


def as_rows(table: Stream) -> Stream:
    def row(position: Scalar) -> Stream:
        cells = tuple(cell(position) for cell in table.columns.values())
        return Stream("array", scalar(len(cells)), partial(_picked_cell, cells), items=cells)

    return replace(like(table, row, "array"), inner=(scalar(len(table.columns)),), flat=table.flat)


def _picked_cell(cells: Sequence[Value], position: Scalar) -> Value:
    if position.constant is not None and 0 <= position.constant < len(cells):
        return cells[int(position.constant)]
    return by_halves([as_scalar(cell) for cell in cells], position.__lt__)


def as_array(w: Writer, value: Value) -> Stream:
    """As `np.array` has it: a table or a list of lists is a matrix."""
    stream = as_stream(w, value)
    if stream.kind == "frame":
        rows = as_rows(stream)
        return replace(rows, at=w.once(rows.at))
    if stream.kind in ("array", "series") or stream.whole is not None:
        return converted(stream, "array")
    if not isinstance(stream.items[0] if stream.items else w.probe(stream.at), Stream):
        return converted(stream, "array")
    return nested(w, mapped(w, stream, lambda row: as_array(w, row), "array"))


def _picked(w: Writer, items: Sequence[Value], position: Scalar) -> Value:
    """The item at a position that is known to be in range."""
    if not items:
        return ZERO
    if all(isinstance(item, str) for item in items):
        names = tuple(dict.fromkeys(map(str, items)))
        if len(names) < len(items):
            position = as_scalar(_picked(w, [scalar(names.index(str(i))) for i in items], position))
        return replace(position, labels=names)
    rows = [item for item in items if isinstance(item, Stream)]
    if len(rows) == len(items) and len({row.stop.constant for row in rows}) == 1:
        first = rows[0]
        if all(row.items is not None for row in rows):
            parts = zip(*(row.items or () for row in rows), strict=True)
            return listed(
                w, [_picked(w, part, position) for part in parts], first.kind, first.labels
            )
        if first.stop.constant is not None and not any(row.masks for row in rows):
            picked = like(first, lambda p: _picked(w, [row.at(p) for row in rows], position))
            return replace(picked, inner=first.inner)
    scalars = [as_scalar(item) for item in items]
    if any(item.placeholder for item in scalars):
        raise Refusal("A list with an infinity in it can be indexed only by a constant.")
    return by_halves(scalars, lambda middle: position < middle)


def set_of(w: Writer, items: Sequence[Value]) -> Stream:
    members = {item if (label := label_of(item)) is None else label: item for item in items}
    return listed(w, list(members.values()), "set")


def keyed(w: Writer, keys: Sequence[Value], values: Sequence[Value]) -> Stream:
    entries = {label_of(key): value for key, value in zip(keys, values, strict=True)}
    labels = tuple(label for label in entries if label is not None)
    if len(labels) < len(entries):
        raise Refusal("The keys of a dict must be constants: strings, numbers, or tuples of them.")
    return listed(w, list(entries.values()), "dict", labels)


def unpacked(w: Writer, value: Value, count: int) -> Sequence[Value]:
    stream = dense(w, iterated(w, value))
    if not stream.is_ordered and count > 1:
        raise Refusal(UNORDERED)
    fits = span_of(stream).equals(count)
    if fits.constant == 0:
        raise Refusal(f"Expected {count} values, but there are {stream.stop.constant}.")
    w.insist(fits, "length_fits")
    return [stream.at(scalar(position)) for position in range(count)]


def frame(stop: Scalar, columns: Mapping[Label, Element], masks: tuple[Mask, ...] = ()) -> Stream:
    return Stream("frame", stop, lambda position: Row(columns, position), masks, columns=columns)


def with_columns(table: Stream, columns: Mapping[Label, Element]) -> Stream:
    """A table of other columns in the same rows."""
    return replace(
        frame(table.stop, columns, table.masks),
        labels=table.labels,
        is_ordered=table.is_ordered,
        column_levels=table.column_levels,
        index=table.index,
    )


def like(stream: Stream, at: Element, kind: Kind | None = None) -> Stream:
    """Other elements in the same places."""
    kind = kind or stream.kind
    plain = Stream(
        kind, stream.stop, at, stream.masks, None, stream.is_ordered, stream.checks_range
    )
    if kind not in ("series", "dict", "frame"):
        return plain
    return replace(plain, labels=stream.labels, name=stream.name, index=stream.index)


def converted(stream: Stream, kind: Kind) -> Stream:
    """A copy as another kind of list."""
    copy = like(stream, stream.at, kind)
    copy = replace(
        copy,
        distinct=stream.distinct,
        items=stream.items,
        whole=stream.whole,
        columns=stream.columns,
    )
    if kind not in ("array", "frame"):
        return copy
    return replace(copy, inner=stream.inner, flat=stream.flat, column_levels=stream.column_levels)


def mapped(w: Writer, stream: Stream, change: Callable[[Value], Value], kind: Kind) -> Stream:
    return combined(w, [stream], change, kind)


def filtered(stream: Stream, mask: Mask) -> Stream:
    masks = (*stream.masks, mask)
    kept = Stream(stream.kind, stream.stop, stream.at, masks, columns=stream.columns)
    kept = replace(kept, is_ordered=stream.is_ordered, name=stream.name, inner=stream.inner)
    return replace(kept, labels=stream.labels, index=stream.index)


def combined(
    w: Writer, streams: Sequence[Stream], change: Callable[..., Value], kind: Kind
) -> Stream:
    """`change` of the elements at each position. The streams must be aligned."""
    first = next((s for s in streams if s.labels is not None), streams[0])
    result = like(first, lambda position: change(*(s.at(position) for s in streams)), kind)
    short = next((s.items for s in streams if is_short(s)), None)
    if short is None or first.masks:
        return replace(result, checks_range=any(s.checks_range for s in streams))
    items = [result.at(scalar(position)) for position in range(len(short))]
    written = listed(w, [_briefly(w, item) for item in items], kind, result.labels)
    return replace(written, is_ordered=first.is_ordered, name=result.name, index=result.index)


def _briefly(w: Writer, item: Value) -> Value:
    """A part of a row's vector is repeated in its length, and in all that is made of it."""
    if not (isinstance(item, Scalar) and item.of_row):
        return item
    is_long = any(islice(walk.subexpressions(item.expr), FEW, None))
    return w.named("x", item) if is_long else item


def written_out(w: Writer, stream: Stream) -> Stream:
    """Item by item, if their number is a constant."""
    size = stream.stop.constant
    if stream.items is not None or stream.masks or size is None or size > MAX_ITEMS:
        return stream
    items = [stream.at(scalar(position)) for position in range(int(size))]
    written = listed(w, items, stream.kind, stream.labels)
    return replace(written, is_ordered=stream.is_ordered, name=stream.name, index=stream.index)


def span_of(stream: Stream) -> Scalar:
    """The number of positions. A `stop` may be negative, as that of `q[1:]` is if `q` is empty."""
    stop = stream.stop
    is_length = isinstance(stop.fixed or stop.expr, t.Length) or stop.is_count
    return stop if is_length or (stop.constant or 0) > 0 else apply("max", stop, 0)


def spelt(template: str, subject: object) -> str | None:
    spelling = getattr(subject, "spelling", None)
    return spelling and template.format(as_operand(spelling) if "{}." in template else spelling)


def as_operand(code: str) -> str:
    is_tight = isinstance(ast.parse(f"({code})", mode="eval").body, _TIGHT)
    return code if is_tight else f"({code})"


@contextmanager
def scan(w: Writer, stream: Stream, only_adds: bool = False) -> Iterator[Scalar]:
    """Writes a loop over the positions of the elements, whose body is what is written inside."""
    with w.counting(stream.stop) as position, ExitStack() as tests:
        if only_adds:
            assert isinstance(position.expr, t.Name)
            w.sums.add(position.expr.name)
        for mask in stream.masks:
            tests.enter_context(w.when(mask(position)))
        yield position


def length(w: Writer, stream: Stream) -> Scalar:
    if stream.distinct:
        return as_scalar(stream.distinct())
    if not stream.masks:
        return replace(span_of(stream), is_count=True, is_whole=True)
    count = w.start("count", spelling=spelt("len({})", stream))
    with scan(w, stream, only_adds=True):
        w.add(count, ONE)
    rows = replace(stream, checks_range=False) if w.counts_rows(stream.stop) else None
    return replace(count, is_count=True, is_whole=True, length_of=rows)


def dense(w: Writer, stream: Stream) -> Stream:
    """The stream with its elements at the positions from 0 on."""
    if stream.masks and stream.labels is not None:
        raise Refusal(FILTERED_KEYS)
    return stored(w, stream) if stream.masks else stream


def as_item(w: Writer, value: Value) -> Scalar:
    """A value that a variable or a list can hold."""
    if isinstance(value, str):
        columns = [column for p in w.header.parameters for column in p.type.columns]
        for names in (column.categories for column in columns if value in column.categories):
            return replace(scalar(names.index(value)), labels=names)
        raise Refusal("A string must be a declared category to be kept. Use a number for it.")
    if isinstance(value, Stream | Row):
        raise Refusal(f"A list that is kept holds numbers, but this holds {describe(value)}.")
    found = as_scalar(value)
    if found.is_category:
        return replace(choice(nonfinite.is_nan(found), -1, found.bare), labels=found.labels)
    if found.placeholder and found.placeholder.kind == "None":
        found = replace(found, placeholder=None)  # -1, for no position
    return as_number(w, found)


def fill(w: Writer, variable: Variable, stream: Stream) -> None:
    """Set a list variable, which `stream` does not read unless it is one expression."""
    if stream.inner:
        rows, *inner = (int(as_constant(size, "A size of this matrix")) for size in _sizes(stream))
        fill(w, variable, converted(flattened(w, stream), "array"))
        contents = w.known[variable.name]
        assert isinstance(contents, Contents)
        w.known[variable.name] = replace(contents, length=scalar(rows).expr, inner=tuple(inner))
    elif is_one_expression(stream):
        w.assign(variable.name, whole(w, stream))
        written = stream.items
        items = w.probe(
            lambda p: [as_item(w, i) for i in written or [stream.at(p)][: written is None]]
        )
        w.known[variable.name] = _contents(stream, items)
    else:
        w.assign(variable.name, t.EmptyList())
        w.known[variable.name] = Contents(stream.kind, ZERO.expr, stream.labels)
        extend(w, variable, stream)


def _sizes(matrix: Stream) -> tuple[Scalar, ...]:
    if matrix.masks or matrix.stop.constant is None:
        raise Refusal(
            "A matrix of rows cannot be kept from one pass of a loop to the next, or be changed in "
            "place. Give each step's result a name of its own."
        )
    return shape_of(matrix)


def is_one_expression(stream: Stream) -> bool:
    is_few = stream.items is not None and len(stream.items) <= FEW
    return not stream.inner and (stream.whole is not None or is_few)


def is_short(stream: Stream) -> bool:
    """Whether it is handled item by item, as a row's vector is however long it is."""
    return stream.items is not None and (len(stream.items) <= FEW or is_of_a_row(stream))


def is_of_a_row(value: Value) -> bool:
    if isinstance(value, Stream):
        return any(map(is_of_a_row, value.items or ()))
    return isinstance(value, Scalar) and value.of_row


def _contents(stream: Stream, items: Sequence[Scalar]) -> Contents:
    size = None if stream.masks else span_of(stream).fixed
    labels = items[0].labels if items else ()
    contents = Contents(stream.kind, size, stream.labels, True, labels, stream.is_ordered)
    return written_to(replace(contents, is_whole=True, is_count=True), items)


def extend(w: Writer, variable: Variable, stream: Stream) -> None:
    name, before = variable.name, w.known[variable.name]
    assert isinstance(before, Contents)
    if stream.items is None:
        with scan(w, stream) as position:
            items = [as_item(w, stream.at(position))]
            w.assign(name, t.Append(items[0].expr, t.Name(name)))
    else:
        items = [as_item(w, item) for item in stream.items]
        if len(items) > 1 and before.length != ZERO.expr:
            items = [w.named("item", item) for item in items]
        step = _IN_A_LINE if items[FEW:] and all(i.literal is not None for i in items) else 1
        for start in range(0, len(items), step):
            longer: t.Expr = t.Name(name)
            for item in items[start : start + step]:
                longer = t.Append(item.expr, longer)
            w.assign(name, longer)
    if not items:
        return
    if before.length == ZERO.expr:
        w.known[name] = replace(_contents(stream, items), kind=before.kind, labels=before.labels)
    else:
        w.known[name] = replace(written_to(before, items), length=None)


def written_to(contents: Contents, items: Sequence[Scalar]) -> Contents:
    is_bool = contents.is_bool and all(item.is_bool for item in items)
    keeps_labels = all(item.labels == contents.element_labels for item in items)
    labels = contents.element_labels if keeps_labels else ()
    return replace(
        contents,
        is_bool=is_bool,
        element_labels=labels,
        is_whole=contents.is_whole and all(item.is_whole or item.is_bool for item in items),
        is_count=contents.is_count and all(item.is_count for item in items),
        of_row=contents.of_row or any(item.of_row for item in items),
        has_no_key=contents.has_no_key or any(isinstance(i.expr, t.Conditional) for i in items),
    )


def stored(w: Writer, stream: Stream, stem: str = "values") -> Stream:
    """The stream, worked out here and now into a new variable."""
    if stream.kind == "frame":
        if stream.labels is None:
            raise Refusal("A table is read only as a whole, row by row. Filter it with a mask.")
        return as_table(stream, stored(w, flattened(w, stream), stem))
    variable = w.variable(stem, is_list=True)
    fill(w, variable, stream)
    return replace(held_in(w, variable), name=stream.name, index=stream.index)


def as_table(table: Stream, cells: Stream) -> Stream:
    """A table with the same labels, whose cells are these, row after row."""

    def column(at: int) -> Element:
        return lambda position: cells.at(position * len(table.columns) + at)

    columns = {name: column(at) for at, name in enumerate(table.columns)}
    return replace(with_columns(table, columns), flat=converted(cells, "array"))


def as_matrix(cells: Stream, shape: Sequence[int], start: Scalar = ZERO) -> Stream:
    """The cells from `start` on, row after row."""
    size, *inner = shape

    def at(position: Scalar) -> Value:
        first = start + position * prod(inner)
        return as_matrix(cells, inner, first) if inner else cells.at(first)

    matrix = Stream("array", scalar(size), at, inner=tuple(map(scalar, inner)))
    is_all = inner and start.literal == 0 and cells.stop.constant == prod(shape)
    return replace(matrix, flat=cells if is_all else None, view_of=cells.view_of)


def held_in(w: Writer, variable: Variable, read: int = 0, length_read: int = 0) -> Stream:
    """A list variable as a stream. The ids are those of `Writer.watch`."""
    name, contents = variable.name, w.known[variable.name]
    assert isinstance(contents, Contents)

    def at(position: Scalar) -> Scalar:
        item = t.Index(name, position.expr, id=read)
        found = Scalar(item, None, contents.is_bool, contents.element_labels, contents.is_count)
        found = replace(found, is_whole=contents.is_whole, of_row=contents.of_row)
        return (
            replace(found, nan=(found < 0,)) if found.is_category and contents.has_no_key else found
        )

    stop = Scalar(contents.length or t.Length(name, id=length_read), contents.length, is_count=True)
    stream = Stream(contents.kind, stop, at, (), contents.labels, contents.is_ordered, True)
    stream = replace(stream, whole=t.Name(name, id=read), view_of=variable)
    if contents.inner:
        shape = int(as_constant(stop, "The size of a matrix")), *contents.inner
        stream = as_matrix(replace(stream, stop=scalar(prod(shape))), shape)
    return replace(stream, variable=variable)


def summed(w: Writer, totals: Stream, amounts: Sequence[Scalar], is_count: bool) -> Stream:
    """A list of totals, once such amounts have been added to it."""
    assert totals.variable is not None
    contents = w.known[totals.variable.name]
    assert isinstance(contents, Contents)
    is_count = is_count or all(amount.is_bool or amount.is_count for amount in amounts)
    is_whole = is_count or all(amount.is_whole for amount in amounts)
    w.known[totals.variable.name] = replace(contents, is_whole=is_whole, is_count=is_count)
    return replace(held_in(w, totals.variable), name=totals.name)


def sized(size: Scalar, at: Element) -> Stream:
    """An array of this length. If that is the number of some rows, it stands beside those rows."""
    rows = size.length_of
    return like(rows, at, "array") if isinstance(rows, Stream) else Stream("array", size, at)


def zeros(size: Scalar, kind: Kind) -> Stream:
    return Stream(kind, size, lambda _: ZERO, whole=t.Zeros(size.expr))


def joined(w: Writer, parts: Sequence[Stream], kind: Kind) -> Stream:
    if all(part.items is not None for part in parts):
        return listed(w, [item for part in parts for item in part.items or ()], kind)
    variable = w.variable("values", is_list=True)
    fill(w, variable, converted(parts[0], kind))
    for part in parts[1:]:
        extend(w, variable, part)
    return held_in(w, variable)


def chained(w: Writer, lists: Stream) -> Stream:
    """The elements of each list in turn."""
    if lists.items is not None:
        return joined(w, [as_stream(w, part) for part in lists.items], "list")
    variable = w.variable("values", is_list=True)
    fill(w, variable, listed(w, []))
    w.known[variable.name] = Contents("list", None, is_bool=True, is_whole=True, is_count=True)
    with scan(w, lists) as position:
        extend(w, variable, as_stream(w, lists.at(position)))
    return held_in(w, variable)


def flattened(w: Writer, stream: Stream) -> Stream:
    """A list of numbers, from a tuple that may hold lists too, or from a table by group."""
    if stream.flat is not None:
        return stream.flat
    if stream.kind == "frame" and stream.labels is None and stream.index is None:
        raise Refusal("A table cannot be released. Return counts, sums or means of it.")
    if stream.masks and stream.labels is not None:
        raise Refusal(FILTERED_KEYS)
    if stream.index is not None:
        parts = [replace(stream, index=None, labels=()), keys(w, stream)]
        return joined(w, [flattened(w, part) for part in parts], "list")
    if stream.kind == "frame":
        stream = as_array(w, stream)
    if stream.items is not None:
        if not any(isinstance(item, Stream) for item in stream.items):
            return stream
        parts = [flattened(w, i) if isinstance(i, Stream) else listed(w, [i]) for i in stream.items]
        return joined(w, parts, "list")
    if stream.whole is not None or not isinstance(row := w.probe(stream.at), Stream):
        return stream
    cells = chained(w, like(stream, lambda p: flattened(w, as_stream(w, stream.at(p))), "list"))
    sizes = [size.constant for size in (stream.stop, *(stream.inner or shape_of(row)))]
    if stream.inner and not stream.masks and None not in sizes and cells.variable:
        contents = w.known[cells.variable.name]
        assert isinstance(contents, Contents)
        size = scalar(prod(size or 0 for size in sizes))
        w.known[cells.variable.name] = replace(contents, length=size.expr)
        cells = held_in(w, cells.variable)
    return cells


def whole(w: Writer, stream: Stream) -> t.Expr:
    if stream.items is not None and len(stream.items) <= FEW:
        return forms.list_literal([as_item(w, item).expr for item in stream.items or ()], w.span)
    return stream.whole or whole(w, stored(w, stream))


def constants_of(w: Writer, stream: Stream) -> list[Scalar] | None:
    """The elements, if each is a constant or an infinity."""
    size = stream.stop.constant
    if stream.masks or size is None or size > MAX_ITEMS:
        return None
    found = w.probe(lambda _: [stream.at(scalar(position)) for position in range(int(size))])
    scalars = [item for item in found if isinstance(item, Scalar)]
    if len(scalars) < len(found) or not all(
        s.constant is not None or s.placeholder for s in scalars
    ):
        return None
    return [item if item.constant is None else scalar(item.constant) for item in scalars]
