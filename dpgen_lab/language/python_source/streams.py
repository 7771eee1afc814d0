"""Lazy lists: making them, combining them, and the loops that read them."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction

from .. import forms
from .. import tree as t
from .scalars import (
    ONE,
    ZERO,
    Label,
    Refusal,
    Scalar,
    apply,
    by_halves,
    scalar,
)
from .values import Element, Groups, Kind, Mask, Row, Stream, Uniform, Value, Variable, describe
from .writer import Contents, Lesson, Writer

# A list written out with up to this many items is handled item by item, so that each stays a
# constant for the prover. A longer one is put in a variable, to keep the program short.
FEW = 12
MAX_ITEMS = 1000
_TIGHT = (ast.Name, ast.Call, ast.Subscript, ast.Attribute, ast.List, ast.ListComp)


def as_scalar(value: Value) -> Scalar:
    if not isinstance(value, Scalar):
        raise Refusal(f"Expected a number, but this is {describe(value)}.")
    return value


def as_number(w: Writer, value: Value) -> Scalar:
    """A value to do arithmetic with."""
    found = as_scalar(value)
    if found.is_category:
        raise Refusal("A category is not a number. Compare it with one of its names.")
    if found.placeholder and found.placeholder.kind != "None":
        if found.placeholder.holds.literal:
            raise Refusal("An infinity can be compared or be a bound, but not be computed with.")
        w.insist(~found.placeholder.holds, "is_finite")
    return replace(found, placeholder=None) if found.placeholder else found


def is_mask(w: Writer, stream: Stream) -> bool:
    return getattr(w.probe(stream.at), "is_bool", False)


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
        return scalar(True) if value.is_category else value.test
    if isinstance(value, str | None):
        return scalar(bool(value))
    return as_scalar(value) if isinstance(value, Uniform) else scalar(True)


def as_constant(value: Value, role: str) -> Fraction:
    if not isinstance(value, Scalar) or value.constant is None:
        raise Refusal(f"{role} must be a constant here.")
    return value.constant


def as_stream(w: Writer, value: Value) -> Stream:
    if not isinstance(value, Stream):
        w.guess(value, Lesson.IS_LIST)
        raise Refusal(f"Expected a list, but this is {describe(value)}.")
    return value


def as_column(w: Writer, value: Value) -> Stream:
    stream = as_stream(w, value)
    if stream.kind == "frame":
        raise Refusal("This needs one column of the table, as in `df['age']`.")
    return stream


def iterated(w: Writer, value: Value) -> Stream:
    """What a `for` goes over."""
    if isinstance(value, Groups) and value.pairs:
        return value.pairs()
    stream = as_stream(w, value)
    return keys(w, stream) if stream.kind == "dict" else stream


def keys(w: Writer, stream: Stream) -> Stream:
    if stream.labels is None:
        raise Refusal("Only a dict, or a result by category, has keys here.")
    names = [label if isinstance(label, str) else scalar(label) for label in stream.labels]
    return replace(listed(w, names), is_ordered=stream.is_ordered)


def label_of(value: Value) -> Label | None:
    if isinstance(value, Scalar) and value.constant is not None:
        return value.labels[int(value.constant)] if value.is_category else value.constant
    return value if isinstance(value, str) else None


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
            return table[0].at(position)
        return _picked(w, items, position)

    stream = Stream(kind, scalar(len(items)), at, labels=labels, items=tuple(items))
    return stream


def _picked(w: Writer, items: Sequence[Value], position: Scalar) -> Value:
    """The item at a position that is known to be in range."""
    if not items:
        return ZERO
    if all(isinstance(item, str) for item in items):
        names = tuple(dict.fromkeys(map(str, items)))
        if len(names) < len(items):
            position = as_scalar(_picked(w, [scalar(names.index(str(i))) for i in items], position))
        return replace(position, labels=names)
    if len({len(i.items) if isinstance(i, Stream) and i.items else 0 for i in items} - {0}) == 1:
        rows = [as_stream(w, item).items or () for item in items]
        return listed(w, [_picked(w, part, position) for part in zip(*rows, strict=False)], "tuple")
    scalars = [as_scalar(item) for item in items]
    if any(item.placeholder for item in scalars):
        raise Refusal("A list with an infinity in it can be indexed only by a constant.")
    return by_halves(scalars, lambda middle: position < middle)


def keyed(w: Writer, keys: Sequence[Value], values: Sequence[Value]) -> Stream:
    entries = {label_of(key): value for key, value in zip(keys, values, strict=True)}
    labels = tuple(label for label in entries if label is not None)
    if len(labels) < len(entries) or len(set(map(type, labels))) > 1:
        raise Refusal("The keys of a dict must be constants: all strings, or all numbers.")
    return listed(w, list(entries.values()), "dict", labels)


def unpacked(w: Writer, value: Value, count: int) -> Sequence[Value]:
    stream = dense(w, iterated(w, value))
    fits = span_of(stream).equals(count)
    if fits.constant == 0:
        raise Refusal(f"Expected {count} values, but there are {stream.stop.constant}.")
    w.insist(fits, "length_fits")
    return [stream.at(scalar(position)) for position in range(count)]


def frame(stop: Scalar, columns: Mapping[str, Element], masks: tuple[Mask, ...] = ()) -> Stream:
    return Stream("frame", stop, lambda position: Row(columns, position), masks, columns=columns)


def like(stream: Stream, at: Element, kind: Kind | None = None) -> Stream:
    """Other elements in the same places."""
    kind = kind or stream.kind
    labels = stream.labels if kind in ("series", "dict") else None
    return Stream(
        kind, stream.stop, at, stream.masks, labels, stream.is_ordered, stream.checks_range
    )


def converted(stream: Stream, kind: Kind) -> Stream:
    """A copy as another kind of list."""
    copy = like(stream, stream.at, kind)
    return replace(copy, items=stream.items, whole=stream.whole, columns=stream.columns)


def mapped(w: Writer, stream: Stream, change: Callable[[Value], Value], kind: Kind) -> Stream:
    return combined(w, [stream], change, kind)


def filtered(stream: Stream, mask: Mask) -> Stream:
    masks = (*stream.masks, mask)
    kept = Stream(stream.kind, stream.stop, stream.at, masks, columns=stream.columns)
    return replace(kept, is_ordered=stream.is_ordered)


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
    return replace(listed(w, items, kind, result.labels), is_ordered=first.is_ordered)


def elementwise(w: Writer, operands: Sequence[Value], change: Callable[..., Value]) -> Value:
    """`change` of numbers, or of each element where some are arrays, as NumPy broadcasts."""
    streams = [operand for operand in operands if isinstance(operand, Stream)]
    if not streams:
        return change(*operands)
    if any(stream.kind in ("dict", "set") for stream in streams):
        raise Refusal("A dict or set has no arithmetic. Use a comprehension.")
    if any(stream.kind == "frame" for stream in streams):
        return _in_each_column(w, operands, streams, change)
    if any(s.stop.constant != 1 for s in streams):
        operands = [_only(o) if isinstance(o, Stream) else o for o in operands]
    if any(map(is_short, streams)):
        operands = [w.named("value", o) if isinstance(o, Scalar) else o for o in operands]
    lined_up = aligned(w, [operand for operand in operands if isinstance(operand, Stream)])

    def of_elements(*elements: Value) -> Value:
        remaining = iter(elements)
        return change(*(next(remaining) if isinstance(o, Stream) else o for o in operands))

    is_series = any(stream.kind == "series" for stream in streams)
    return combined(w, lined_up, of_elements, "series" if is_series else "array")


def _in_each_column(
    w: Writer, operands: Sequence[Value], streams: Sequence[Stream], change: Callable[..., Value]
) -> Stream:
    table, *others = streams
    if others:
        raise Refusal("Work on one column of the table at a time, as in `df['age']`.")

    def changed(cell: Element) -> Element:
        return w.once(lambda p: change(*(cell(p) if o is table else o for o in operands)))

    columns = {name: changed(cell) for name, cell in table.columns.items()}
    return replace(frame(table.stop, columns, table.masks), labels=table.labels)


def _only(stream: Stream) -> Value:
    is_single = stream.stop.constant == 1 and not stream.masks and stream.kind != "series"
    return stream.at(ZERO) if is_single else stream


def has_masks(w: Writer, stream: Stream, masks: Sequence[Mask]) -> bool:
    """Whether `stream` has been through each of these filters."""

    def is_same(first: Mask, second: Mask) -> bool:
        if first is second:
            return True
        fixed = w.probe(first).fixed
        return fixed is not None and fixed == w.probe(second).fixed

    return all(any(is_same(mask, own) for own in stream.masks) for mask in masks)


def in_step(w: Writer, streams: Sequence[Stream]) -> list[Stream]:
    """The streams such that their first elements share a position, and so on."""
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
    series = [stream for stream in streams if stream.kind == "series"]
    for other in series[1:]:
        has_same_rows = has_masks(w, other, series[0].masks) and has_masks(
            w, series[0], other.masks
        )
        if other.labels != series[0].labels or not has_same_rows:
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
    if not stream.masks:
        return replace(span_of(stream), is_count=True)
    count = w.start("count", spelling=spelt("len({})", stream))
    with scan(w, stream, only_adds=True):
        w.add(count, ONE)
    return replace(count, is_count=True)


def dense(w: Writer, stream: Stream) -> Stream:
    """The stream with its elements at the positions from 0 on."""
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
    return found if found.is_category else as_number(w, found)


def fill(w: Writer, variable: Variable, stream: Stream) -> None:
    """Set a list variable, which `stream` does not read unless it is one expression."""
    if is_one_expression(stream):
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


def is_one_expression(stream: Stream) -> bool:
    return stream.whole is not None or is_short(stream)


def is_short(stream: Stream) -> bool:
    return stream.items is not None and len(stream.items) <= FEW


def _contents(stream: Stream, items: Sequence[Scalar]) -> Contents:
    size = None if stream.masks else span_of(stream).fixed
    contents = Contents(
        stream.kind, size, stream.labels, True, items[0].labels if items else (), stream.is_ordered
    )
    return written_to(contents, items)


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
        for item in items:
            w.assign(name, t.Append(item.expr, t.Name(name)))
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
    return replace(contents, is_bool=is_bool, element_labels=labels)


def stored(w: Writer, stream: Stream, stem: str = "values") -> Stream:
    """The stream, worked out here and now into a new variable."""
    if stream.kind == "frame":
        raise Refusal("A table is read only as a whole, row by row. Filter it with a mask.")
    variable = w.variable(stem, is_list=True)
    fill(w, variable, stream)
    return held_in(w, variable)


def held_in(w: Writer, variable: Variable, read: int = 0, length_read: int = 0) -> Stream:
    """A list variable as a stream. The ids are those of `Writer.watch`."""
    name, contents = variable.name, w.known[variable.name]
    assert isinstance(contents, Contents)

    def at(position: Scalar) -> Scalar:
        item = t.Index(name, position.expr, id=read)
        return Scalar(item, None, contents.is_bool, contents.element_labels)

    stop = Scalar(contents.length or t.Length(name, id=length_read), contents.length, is_count=True)
    stream = Stream(contents.kind, stop, at, (), contents.labels, contents.is_ordered, True)
    return replace(stream, whole=t.Name(name, id=read), variable=variable, view_of=variable)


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
    w.known[variable.name] = Contents("list", None, is_bool=True)
    with scan(w, lists) as position:
        extend(w, variable, as_stream(w, lists.at(position)))
    return held_in(w, variable)


def flattened(w: Writer, stream: Stream) -> Stream:
    """A list of numbers, from a tuple that may hold lists too, or from a table by group."""
    if stream.kind == "frame":
        if stream.labels is None:
            raise Refusal("A table cannot be released. Return counts, sums or means of it.")
        cells = stream.columns.values()
        return chained(w, like(stream, lambda p: listed(w, [cell(p) for cell in cells]), "list"))
    if not stream.items or not any(isinstance(item, Stream) for item in stream.items):
        return stream
    parts = [flattened(w, i) if isinstance(i, Stream) else listed(w, [i]) for i in stream.items]
    return joined(w, parts, "list")


def whole(w: Writer, stream: Stream) -> t.Expr:
    if is_short(stream):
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
