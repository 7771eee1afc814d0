"""Python's operators, on numbers, lists, arrays and categories."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from .. import tree as t
from ..limits import MAX_EXPONENT
from . import categories, nonfinite, streams
from .alignment import elementwise
from .categories import slot
from .contents import Contents
from .kinds import as_number, as_real, as_scalar, as_stream, label_of, with_kind
from .names import FLAG
from .scalars import (
    FALSE,
    MIRRORED,
    NONE,
    ONE,
    TRUE,
    Placeholder,
    Refusal,
    Scalar,
    apply,
    binary,
    choice,
    infinity,
    scalar,
    some,
)
from .streams import as_test
from .values import Stream, Uniform, Value, describe
from .writer import Writer

_LISTS = ("list", "tuple")
_MASKS = "Join masks with `&`, `|` and `~`, or make them numbers with `.astype(int)`."


def arithmetic(w: Writer, op: str, left: Value, right: Value) -> Value:
    sorts = [side.kind if isinstance(side, Stream) else None for side in (left, right)]
    if op in "+*" and "either" in sorts:
        raise Refusal("This is a list on one path and an array on another. Use `np.array` on both.")
    if op == "+" and all(kind in _LISTS for kind in sorts):
        return streams.joined(w, [as_stream(w, left), as_stream(w, right)], sorts[0] or "list")
    if op == "*" and None in sorts and (sorts[0] or sorts[1]) in _LISTS:
        items, times = (left, right) if sorts[0] else (right, left)
        return _repeated(w, as_stream(w, items), as_number(w, times))
    if op in "&|^":
        return elementwise(w, [left, right], lambda a, b: _logical(op, _mask(w, a), _mask(w, b)))
    if op in "+-" and all(sorts) and all(_is_mask(w, as_stream(w, s)) for s in (left, right)):
        raise Refusal(_MASKS)
    return elementwise(w, [left, right], lambda a, b: _numeric(w, op, a, b))


def _is_mask(w: Writer, stream: Stream) -> bool:
    return stream.kind != "frame" and streams.is_mask(w, stream)


def _numeric(w: Writer, op: str, first: Value, second: Value) -> Scalar:
    left, right = as_real(w, first), as_real(w, second)
    # NumPy adds two truth values as `or`, where Python would count them.
    if op in "+-" and left.is_bool and right.is_bool and (left.is_numpy or right.is_numpy):
        raise Refusal(_MASKS)
    if op == "*" and left.is_bool and right.is_bool and (left.is_numpy or right.is_numpy):
        return nonfinite.marked(left.bare & right.bare, [left, right])
    if op == "**":
        return power(w, left, right)
    if op == "//":
        return nonfinite.rising(divided(w, left, right), lambda x: apply("floor", x))
    if op in "+-":
        return nonfinite.added(left, right, op)
    return {"*": nonfinite.multiplied, "/": divided, "mod": nonfinite.remainder}[op](w, left, right)


def divided(w: Writer, top: Scalar, bottom: Scalar) -> Scalar:
    """Whether a private count is 0 must not show, and noise may take it below 0."""
    needs_guard = bottom.is_count and not (w.is_checking or w.is_public(bottom) or bottom.of_row)
    return nonfinite.divided(w, top, apply("max", bottom, 1) if needs_guard else bottom)


def power(w: Writer, base: Scalar, exponent: Scalar) -> Scalar:
    value = exponent.constant
    if base.expr == t.Call("exp", (ONE.expr,)):
        return nonfinite.exponential(exponent)
    if value is None:
        if (base.constant or 0) <= 0:
            raise Refusal(
                "An exponent must be a constant, unless the base is a positive one. Write "
                "`np.exp(y * np.log(x))` for `x ** y`."
            )
        return nonfinite.exponential(nonfinite.multiplied(w, exponent, apply("ln", base)))
    if value <= 0:
        return nonfinite.divided(w, ONE, power(w, base, scalar(-value))) if value else ONE
    if value == Fraction(1, 2):
        return nonfinite.root(w, base)
    if value.denominator == 1 and value <= MAX_EXPONENT:
        return (nonfinite.rising if value % 2 else nonfinite.even)(base, lambda x: x ** int(value))
    if value.denominator != 1 and base.of_row:
        logarithm = nonfinite.logarithm(w, replace(base, is_numpy=True))
        return nonfinite.exponential(nonfinite.multiplied(w, exponent, logarithm))
    return Scalar(t.Power(as_number(w, base).expr, value))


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
    joined = left & right if op == "&" else left | right if op == "|" else binary("!=", left, right)
    return replace(joined, is_numpy=left.is_numpy or right.is_numpy)


def negated(w: Writer, value: Value) -> Value:
    def of(item: Value) -> Scalar:
        if isinstance(item, Scalar) and item.placeholder and item.placeholder.holds.literal:
            return infinity(item.placeholder.kind == "inf")
        if isinstance(item, Scalar) and item.is_bool and item.is_numpy:
            raise Refusal(_MASKS)
        return nonfinite.negated(as_real(w, item))

    return elementwise(w, [value], of)


def inverted(w: Writer, value: Value) -> Value:
    def of(item: Value) -> Scalar:
        truth, found = _mask(w, item), as_scalar(item)
        if not found.is_numpy:
            raise Refusal("`~True` is -2 in plain Python, and this is no array. Write `not`.")
        return nonfinite.marked(nonfinite.is_present(found) & ~truth, [found])

    return elementwise(w, [value], of)


def comparison(w: Writer, op: str, left: Value, right: Value) -> Value:
    if all(isinstance(side, Stream) and side.kind in _LISTS for side in (left, right)):
        sides = as_stream(w, left), as_stream(w, right)
        if op in ("=", "!=") and any(side.items == () for side in sides):
            return binary(op, *(streams.length(w, side) for side in sides))
        raise Refusal("Two lists cannot be compared here. Compare their items, with `zip`.")
    sorts = {side.kind for side in (left, right) if isinstance(side, Stream)}
    if sorts and sorts <= set(_LISTS) and not any(getattr(s, "is_numpy", 0) for s in (left, right)):
        raise Refusal("A list is not compared item by item. Make it an array, with `np.array`.")

    def of(first: Value, second: Value) -> Value:
        is_numpy = any(getattr(side, "is_numpy", False) for side in (first, second))
        return with_kind(compared(w, op, first, second), is_numpy)

    return elementwise(w, [left, right], of)


def compared(w: Writer, op: str, left: Value, right: Value) -> Scalar:
    """A comparison of two single values."""
    if _rank(right) > _rank(left):
        return compared(w, MIRRORED.get(op, op), right, left)
    if isinstance(left, Uniform) and op in MIRRORED:
        below = left.below(as_number(w, right))
        return below if op[0] == "<" else ~below
    if _rank(left) > 1 and not isinstance(left, Uniform):
        if op in MIRRORED:
            raise Refusal(f"Only `==`, `!=` and `isin` can be used on {describe(left)}.")
        same = _is_equal(left, right)
        return same if op == "=" else ~same
    first, second = as_scalar(left), as_scalar(right)
    if first.is_special or second.is_special:
        return nonfinite.compared(op, extended(first), extended(second))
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


def extended(value: Scalar) -> Scalar:
    """A constant infinity, or `None`, in the form that a row's own infinities and gaps have."""
    if value.placeholder is None:
        return value
    kind, holds = value.placeholder.kind, value.placeholder.holds
    conditions = (holds if kind == own else FALSE for own in ("None", "inf", "-inf"))
    return nonfinite.marked(_finite(value), [value], *conditions)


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
        categories.require_declared(left, [right])
        return categories.is_among(left, [right])
    if isinstance(left, Scalar) and isinstance(right, Scalar) and right.is_category:
        position, is_there = slot(left.labels, right)
        return categories.is_known(left) & is_there & left.bare.equals(position)
    if isinstance(left, Scalar) or isinstance(right, Scalar):
        raise Refusal(categories.UNDECLARED)
    return scalar(left == right)


def is_none(value: Value) -> Scalar:
    if isinstance(value, Scalar) and value.placeholder and value.placeholder.kind == "None":
        return value.placeholder.holds
    return scalar(value is None)


def extreme(w: Writer, function: str, values: Sequence[Value], nan_of: str = "any") -> Scalar:
    """`min` or `max` of single values, of which some may be infinite or NaN."""
    first, *rest = map(as_scalar, values)
    if any(value.is_special for value in (first, *rest)):
        numbers = [as_real(w, extended(value)) for value in (first, *rest)]
        return nonfinite.extreme(w, function, numbers, nan_of)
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


def contains(w: Writer, collection: Value, item: Value) -> Scalar:
    stream = as_stream(w, collection)
    if stream.distinct:
        raise Refusal("To ask whether a value occurs, write `(df['region'] == 'east').any()`.")
    if stream.kind == "frame":
        return scalar(item in stream.columns)
    if stream.kind == "series" and stream.labels is None:
        raise Refusal("On a Series, `in` looks at the index. Write `(column == x).any()`.")
    if stream.labels is not None:
        return slot(stream.labels, item)[1]
    if isinstance(item, Scalar):
        item = w.named("x", item)
    members: Sequence[Value] = stream.items or streams.constants_of(w, stream) or ()
    gaps = [m for m in members if m is None or any(c.literal for c in getattr(m, "nan", ()))]
    if gaps and isinstance(item, Scalar) and item.is_numpy:
        others = streams.listed(w, [member for member in members if member not in gaps])
        return nonfinite.is_nan(item) | contains(w, others, item)
    labels = [label for member in members if (label := label_of(member)) is not None]
    if isinstance(item, Scalar) and members and len(labels) == len(members):
        categories.require_declared(item, labels)
        return categories.is_among(item, labels)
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
                is_table = stream.kind == "frame"
                cells = (
                    streams.converted(streams.flattened(w, stream), "array") if is_table else stream
                )
                streams.fill(w, variable, cells)
            w.merge_known(known)
            known = {variable.name: w.known[variable.name]}
        return streams.held_in(w, variable)
    items = _as_scalars(w, values, blocks)
    holds = [item.placeholder.holds if item.placeholder else FALSE for item in items]
    result = choice(test, *(_finite(item) for item in items))
    # A variable that started as `None` is taken to have been tested for that.
    can_be_none = any(own.literal or own.of_row for own in holds)
    is_none = choice(test, *holds) if can_be_none else None
    if any(item.placeholder and item.placeholder.holds.literal for item in items):
        result = replace(result, labels=items[0].labels or items[1].labels)

    def held(stem: str, merged: Scalar, sides: Sequence[Scalar]) -> Scalar:
        """Each side is set in its own block, since it may read what that block works out."""
        if not any(blocks):
            return merged
        if stem == FLAG and merged.fixed is not None:
            return replace(merged, expr=merged.fixed)
        name = w.fresh(stem)
        for block, side in zip(blocks, sides, strict=True):
            with w.inside(block):
                w.assign(name, side)
        return replace(merged, expr=t.Name(name))

    result = held("value", result, items)
    if result.nan and any(blocks):
        gaps = held(FLAG, some(result.nan), [nonfinite.is_nan(item) for item in items])
        result = replace(result, nan=(gaps,))
    return replace(
        result,
        above=result.above and held(FLAG, result.above, [i.above or FALSE for i in items]),
        below=result.below and held(FLAG, result.below, [i.below or FALSE for i in items]),
        placeholder=Placeholder("None", held(FLAG, is_none, holds)) if is_none else None,
    )


def _as_scalars(
    w: Writer, values: Sequence[Value], blocks: Sequence[list[t.Statement]]
) -> list[Scalar]:
    """The two sides of a choice, as values of one kind."""
    columns = [column for p in w.header.parameters for column in p.type.columns]
    is_declared = any(all(v in column.categories for v in values) for column in columns)
    if not is_declared and (names := categories.united(values)):
        return names
    items = []
    for block, value in zip(blocks, values, strict=True):
        with w.inside(block):
            item = NONE if value is None else value
            if not isinstance(item, Scalar):
                item = streams.as_item(w, item)
            is_infinite = item.placeholder and item.placeholder.kind != "None"
            items.append(as_real(w, item) if is_infinite else item)
    return items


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
    return replace(streams.with_columns(first, columns), masks=tuple(masks))
