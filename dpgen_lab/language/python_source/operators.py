"""Python's operators, on numbers, lists, arrays and categories."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from .. import tree as t
from ..errors import suggestion
from ..limits import MAX_EXPONENT
from . import streams
from .scalars import (
    FALSE,
    MIRRORED,
    ONE,
    TRUE,
    Label,
    Refusal,
    Scalar,
    apply,
    binary,
    by_halves,
    choice,
    infinity,
    scalar,
    some,
)
from .streams import as_number, as_scalar, as_stream, as_test, elementwise, is_mask, label_of
from .values import Stream, Uniform, Value, describe
from .writer import Contents, Writer

_LISTS = ("list", "tuple")


def arithmetic(w: Writer, op: str, left: Value, right: Value) -> Value:
    kinds = [side.kind if isinstance(side, Stream) else None for side in (left, right)]
    if op in "+*" and "either" in kinds:
        raise Refusal("This is a list on one path and an array on another. Use `np.array` on both.")
    if op == "+" and all(kind in _LISTS for kind in kinds):
        return streams.joined(w, [as_stream(w, left), as_stream(w, right)], kinds[0] or "list")
    if op == "*" and None in kinds and (kinds[0] or kinds[1]) in _LISTS:
        items, times = (left, right) if kinds[0] else (right, left)
        return _repeated(w, as_stream(w, items), as_number(w, times))
    if op in "&|^":
        return elementwise(w, [left, right], lambda a, b: _logical(op, _mask(w, a), _mask(w, b)))
    # NumPy adds two masks as `or`, where Python would count them.
    if op in "+-" and all(kinds) and all(is_mask(w, as_stream(w, s)) for s in (left, right)):
        raise Refusal("Join masks with `&` and `|`, or make them numbers with `.astype(int)`.")
    return elementwise(w, [left, right], lambda a, b: _numeric(w, op, a, b))


def _numeric(w: Writer, op: str, first: Value, second: Value) -> Scalar:
    left, right = as_number(w, first), as_number(w, second)
    if op == "**":
        return power(left, right)
    if op == "//":
        return apply("floor", divided(w, left, right))
    return divided(w, left, right) if op == "/" else binary(op, left, right)


def divided(w: Writer, top: Scalar, bottom: Scalar) -> Scalar:
    """Whether a private count is 0 must not show, and noise may take it below 0."""
    needs_guard = bottom.is_count and not w.is_checking and not w.is_public(bottom)
    return top / (apply("max", bottom, 1) if needs_guard else bottom)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    value = exponent.constant
    if base.expr == t.Call("exp", (ONE.expr,)):
        return apply("exp", exponent)
    if value is None:
        if (base.constant or 0) <= 0:
            raise Refusal("An exponent must be a constant, unless the base is a positive one.")
        return apply("exp", exponent * apply("ln", base))
    if value <= 0:
        return ONE / power(base, scalar(-value)) if value else ONE
    if value == Fraction(1, 2):
        return apply("sqrt", base)
    if value.denominator == 1 and value <= MAX_EXPONENT:
        return base ** int(value)
    return Scalar(t.Power(base.expr, value))


def _repeated(w: Writer, items: Stream, times: Scalar) -> Stream:
    if items.items and len(items.items) == 1:
        item = items.items[0]
        if isinstance(item, Scalar) and item.literal == 0 and not item.is_bool:
            return streams.zeros(times, items.kind)
        return Stream(items.kind, times, lambda _: item)
    items = streams.dense(w, items)
    size = streams.span_of(items)
    return Stream(items.kind, size * times, lambda position: items.at(position % size))


def _mask(w: Writer, value: Value) -> Scalar:
    found = as_scalar(value)
    is_untyped = (
        isinstance(found.fixed, t.Name | t.Index) and _name_of(found.fixed) in w.unannotated
    )
    if not (found.is_bool or is_untyped):
        raise Refusal(
            "`&`, `|` and `~` join truth values here. They bind more tightly than comparisons, "
            "so write `(a > 0) & (b > 0)`."
        )
    return found.test


def _name_of(read: t.Name | t.Index) -> str:
    return read.name if isinstance(read, t.Name) else read.sequence


def _logical(op: str, left: Scalar, right: Scalar) -> Scalar:
    return left & right if op == "&" else left | right if op == "|" else binary("!=", left, right)


def negated(w: Writer, value: Value) -> Value:
    def of(item: Value) -> Scalar:
        if isinstance(item, Scalar) and item.placeholder and item.placeholder.holds.literal:
            return infinity(item.placeholder.kind == "inf")
        return -as_number(w, item)

    return elementwise(w, [value], of)


def inverted(w: Writer, value: Value) -> Value:
    return elementwise(w, [value], lambda item: ~_mask(w, item))


def comparison(w: Writer, op: str, left: Value, right: Value) -> Value:
    if all(isinstance(side, Stream) and side.kind in _LISTS for side in (left, right)):
        sides = as_stream(w, left), as_stream(w, right)
        if op in ("=", "!=") and any(side.items == () for side in sides):
            return binary(op, *(streams.length(w, side) for side in sides))
        raise Refusal("Two lists cannot be compared here. Compare their items, with `zip`.")
    return elementwise(w, [left, right], lambda a, b: compared(w, op, a, b))


def compared(w: Writer, op: str, left: Value, right: Value) -> Scalar:
    """A comparison of two single values."""
    if _rank(right) > _rank(left):
        return compared(w, MIRRORED.get(op, op), right, left)
    if isinstance(left, Uniform) and op in MIRRORED:
        below = left.below(as_number(w, right))
        return below if op[0] == "<" else ~below
    if _rank(left) > 1 and not isinstance(left, Uniform):
        if op in MIRRORED:
            raise Refusal(f"Only `==` and `!=` can be used on {describe(left)}.")
        same = _is_equal(left, right)
        return same if op == "=" else ~same
    first, second = as_scalar(left), as_scalar(right)
    if first.placeholder and first.placeholder.kind != "None":
        holds, outcome = (
            first.placeholder.holds,
            op[0] == ("<" if first.placeholder.kind[0] == "-" else ">"),
        )
        if second.placeholder and second.placeholder.kind == first.placeholder.kind:
            tie = second.placeholder.holds
            at_infinity = choice(tie, op in ("=", "<=", ">="), outcome or op == "!=")
            return choice(holds, at_infinity, compared(w, op, _finite(first), second))
        if holds.literal:
            return scalar(outcome or op == "!=")
        rest = compared(w, MIRRORED.get(op, op), second, _finite(first))
        return holds | rest if outcome or op == "!=" else ~holds & rest
    return binary(op, first, second)


def _finite(value: Scalar) -> Scalar:
    return replace(value, placeholder=None)


def _rank(value: Value) -> int:
    """The side of a comparison that ranks higher says how it is done."""
    if isinstance(value, Scalar):
        is_infinite = value.placeholder is not None and value.placeholder.kind != "None"
        return 3 if value.is_category else int(is_infinite)
    return 2 if isinstance(value, str) else 4


def _is_equal(left: Value, right: Value) -> Scalar:
    if left is None:
        return is_none(right)
    if isinstance(left, Scalar) and isinstance(right, str):
        if right not in left.labels:
            known = map(str, left.labels)
            raise Refusal(f"{right[:40]!r} is not a declared category.{suggestion(right, known)}")
        position = Fraction(left.labels.index(right))
        is_cell = isinstance(left.expr, t.Index) and left.expr.column
        name = t.Number(position, right if is_cell else None)
        return left.equals(Scalar(name, t.Number(position)))
    if isinstance(left, Scalar) and isinstance(right, Scalar) and right.is_category:
        position_there, is_there = slot(left.labels, right)
        return is_there & left.equals(position_there)
    if isinstance(left, Scalar) or isinstance(right, Scalar):
        raise Refusal(
            "Only a category compares with a name. Declare its names, as in "
            "`columns={'region': ['east', 'north']}`."
        )
    return scalar(left == right)


def is_none(value: Value) -> Scalar:
    if isinstance(value, Scalar) and value.placeholder and value.placeholder.kind == "None":
        return value.placeholder.holds
    return scalar(value is None)


def extreme(w: Writer, function: str, values: Sequence[Value]) -> Scalar:
    """`min` or `max` of single values, of which some may be infinite."""
    first, *rest = map(as_scalar, values)
    if not any(value.placeholder for value in (first, *rest)):
        return apply(function, *(as_number(w, v) for v in values)) if rest else first
    for other in rest:
        if other.placeholder and not first.placeholder:
            first, other = other, first
        idle = "-inf" if function == "max" else "inf"
        if first.placeholder and first.placeholder.kind == idle:
            other = as_number(w, other)
            first = choice(first.placeholder.holds, other, apply(function, _finite(first), other))
        else:
            first = apply(function, as_number(w, first), as_number(w, other))
    return first


def slot(labels: tuple[Label, ...], key: Value) -> tuple[Scalar, Scalar]:
    """The position of a key among labels, and whether it is one of them."""
    if (label := label_of(key)) is not None:
        return (scalar(labels.index(label)), TRUE) if label in labels else (scalar(0), FALSE)
    found = as_scalar(key)
    if found.is_category:
        if not set(found.labels) & set(labels):
            return scalar(0), FALSE
        is_cell = isinstance(found.fixed, t.Index | t.Name)
        is_present = TRUE if is_cell else found >= 0
        if found.labels == labels:
            return replace(found, labels=()), is_present
        places = [scalar(labels.index(own) if own in labels else 0) for own in found.labels]
        absent = some(_is_equal(found, str(own)) for own in found.labels if own not in labels)
        return by_halves(places, lambda middle: found < middle), is_present & ~absent
    numbers = [label for label in labels if isinstance(label, Fraction)]
    if not numbers:
        return scalar(0), FALSE
    if found.is_bool and numbers == [0, 1]:
        return found.number, TRUE
    ordered = sorted(numbers)
    if numbers == [numbers[0] + step for step in range(len(numbers))]:
        whole = apply("floor", found - numbers[0])
        is_within = (found >= numbers[0]) & (found <= numbers[-1])
        return whole, is_within & whole.equals(found - numbers[0])
    places = [scalar(labels.index(number)) for number in ordered]
    return by_halves(places, lambda at: found < ordered[at]), some(map(found.equals, numbers))


def contains(w: Writer, collection: Value, item: Value) -> Scalar:
    stream = as_stream(w, collection)
    if stream.kind == "frame":
        return scalar(item in stream.columns)
    if stream.kind == "series" and stream.labels is None:
        raise Refusal("On a Series, `in` looks at the index. Write `(column == x).any()`.")
    if stream.labels is not None:
        return slot(stream.labels, item)[1]
    if isinstance(item, Scalar):
        item = w.named("x", item)
    members: Sequence[Value] = stream.items or streams.constants_of(w, stream) or ()
    labels = tuple(label for member in members if (label := label_of(member)) is not None)
    is_run = len(labels) > 2 and not isinstance(labels[0], str) and len(labels) == len(members)
    if is_run and labels == tuple(Fraction(labels[0]) + step for step in range(len(labels))):
        return slot(labels, item)[1]
    if stream.items is not None and len(stream.items) <= 4 * streams.FEW:
        return some(compared(w, "=", item, member) for member in stream.items)
    matches = w.start("matches")
    with streams.scan(w, stream, only_adds=True) as position:
        w.add(matches, compared(w, "=", stream.at(position), item))
    return matches > 0


def chosen(w: Writer, test: Value, then: Callable[[], Value], other: Callable[[], Value]) -> Value:
    """`then() if test else other()`, each worked out only on its own side."""
    condition = as_test(w, test)
    if condition.literal is not None:
        return then() if condition.literal else other()
    w.use(condition.expr)
    blocks: tuple[list[t.Statement], ...] = [], []
    before = dict(w.known)
    with w.inside(blocks[0]):
        values = [then()]
    after, w.known = w.known, before
    with w.inside(blocks[1]):
        values.append(other())
    w.merge_known(after)
    result = _merged(w, condition, values, blocks)
    if any(blocks):
        w.emit(t.If(condition.expr, tuple(blocks[0]), tuple(blocks[1])))
    return result


def _merged(
    w: Writer, test: Scalar, values: Sequence[Value], blocks: Sequence[list[t.Statement]]
) -> Value:
    first, second = values
    if first is second or (isinstance(first, str) and first == second):
        return first
    if isinstance(first, Stream) and isinstance(second, Stream):
        if first.kind == second.kind == "frame":
            return either_frame(w, test, first, second)
        variable = w.variable("values", is_list=True)
        known: dict[str, Scalar | Contents] = {}
        for block, stream in zip(blocks, (first, second), strict=True):
            with w.inside(block):
                streams.fill(w, variable, stream)
            w.merge_known(known)
            known = {variable.name: w.known[variable.name]}
        return streams.held_in(w, variable)
    items = []
    for block, value in zip(blocks, values, strict=True):
        with w.inside(block):
            items.append(streams.as_item(w, value))
    result = choice(test, *items)
    if not any(blocks):
        return result
    name = w.fresh("value")
    for block, item in zip(blocks, items, strict=True):
        with w.inside(block):
            w.assign(name, item)
    return replace(result, expr=t.Name(name))


def either_frame(w: Writer, test: Scalar, first: Stream, second: Stream) -> Stream:
    if not first.stop.is_same(second.stop):
        raise Refusal("A name must stand for rows of the same table on every path.")

    def either(
        then: Callable[[Scalar], Value], other: Callable[[Scalar], Value]
    ) -> Callable[[Scalar], Value]:
        return lambda p: chosen(w, test, lambda: then(p), lambda: other(p))

    def on_side(side: Scalar, mask: Callable[[Scalar], Scalar]) -> Callable[[Scalar], Scalar]:
        return lambda p: as_scalar(chosen(w, side, lambda: mask(p), lambda: TRUE))

    masks = [m if m in second.masks else on_side(test, m) for m in first.masks]
    masks += [on_side(~test, m) for m in second.masks if m not in first.masks]
    columns = {
        name: cell if cell is second.columns[name] else either(cell, second.columns[name])
        for name, cell in first.columns.items()
        if name in second.columns
    }
    return streams.frame(first.stop, columns, tuple(masks))
