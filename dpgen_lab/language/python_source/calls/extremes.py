"""The largest and the least of a list, their places, and tests of all its elements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from ... import tree as t
from ... import walk
from .. import kinds, nonfinite, operators, streams
from ..kinds import as_column, as_real, as_scalar, as_stream
from ..names import number_of
from ..scalars import (
    FALSE,
    MIRRORED,
    ONE,
    TRUE,
    ZERO,
    Refusal,
    Scalar,
    binary,
    choice,
    every,
    some,
)
from ..streams import as_test, iterated, scan
from ..values import Groups, Stream, Value
from ..writer import Writer
from .bounds import is_estimated
from .groups import for_each_group
from .people import by_person, extreme_by_person
from .ranks import quantile
from .table import call, invoke
from .totals import reduction, total

_NAN_OF = {"series": "all", "array": "any"}  # which NaNs make an extreme NaN; see nonfinite.py


def _record(
    w: Writer, stream: Stream, op: str, score: Callable[[Value], Scalar], needs_place: bool = False
) -> tuple[Scalar, Scalar, Scalar]:
    """The best score, the first position that has it, and whether there is none at all."""
    stream = streams.dense(w, stream) if needs_place else stream
    best, place, is_first = w.start("best"), w.start("at"), w.start("first", TRUE)
    with scan(w, stream) as position:
        value = w.named("score", score(stream.at(position)))
        is_of_a_row = value.of_row and not w.counts_rows(stream.stop)
        if not is_of_a_row:
            w.leaves_out(nonfinite.spoils(value, stream.kind == "series"))
        with w.when(nonfinite.is_finite(value)), w.when(is_first | binary(op, value.bare, best)):
            w.set(best, value)
            w.set(place, position)
            w.set(is_first, FALSE)
    if w.is_exact and (stream.labels is not None or not stream.is_ordered):
        ties = streams.mapped(w, stream, lambda item: score(item).bare.equals(best), "list")
        w.insist(as_scalar(total(w, ties)) < 2, "has_no_ties")  # pandas goes by the rows' order
    best = replace(best, is_bool=value.is_bool, is_whole=value.is_whole, is_count=value.is_count)
    place = replace(place, is_whole=True, of_row=is_of_a_row)
    if is_of_a_row:
        return (
            replace(best, of_row=True, nan=(is_first,) * value.is_special),
            place,
            stream.stop < 1,
        )
    return best, place, is_first if stream.masks or value.is_special else stream.stop < 1


def _of_something(w: Writer, stream: Stream, is_empty: Scalar) -> None:
    """Python raises for an empty list. Where that is private, a mechanism gives 0 instead."""
    has_items = ~is_empty if is_empty.fixed is None else stream.stop >= 1
    if not w.assume(has_items) and w.is_checking:
        w.insist(has_items, "has_items")


def _identity(w: Writer, stream: Stream) -> object:
    held = stream.variable and (stream.variable.name, w.version(stream.variable.name))
    return held or stream.whole or stream.at


def _extreme(
    w: Writer, function: str, data: Value, key: Value = None, default: Value = None
) -> Value:
    stream, op = data.values if isinstance(data, Groups) else as_stream(w, data), _BETTER[function]
    if isinstance(data, Groups) and data.is_by_person:
        return extreme_by_person(w, data, function)
    if key is None and is_estimated(w, stream):
        return quantile(w, data, ONE if function == "max" else ZERO)
    if isinstance(data, Groups):
        return for_each_group(w, data, lambda _, members: _extreme(w, function, members))
    if stream.items and streams.is_short(stream) and key is None:
        return operators.extreme(w, function, stream.items, _NAN_OF.get(stream.kind, "first"))

    def score(item: Value) -> Scalar:
        return as_real(w, item if key is None else invoke(w, key, [item]))

    best, place, is_empty = _record(w, stream, op, score)
    if default is None:
        _of_something(w, stream, is_empty)
    if key is None and not stream.masks:
        best = replace(best, found_at=(_identity(w, stream), w.block, place))

    def winner() -> Value:
        return best if key is None else stream.at(place)

    may_be_empty = key is not None and not w.assume(stream.stop >= 1)
    if default is None and not may_be_empty:
        return winner()
    return operators.chosen(w, is_empty, lambda: default or ZERO, winner)


def _place_of_extreme(w: Writer, function: str, data: Value, by_label: bool) -> Value:
    if isinstance(data, Groups):
        raise Refusal("This is one person's row in each group. For its value, use `.max()`.")
    stream = as_column(w, data)
    if stream.items and all(getattr(item, "of_row", False) for item in stream.items):
        place = _place_in_a_row(w, stream, _BETTER[function])
    else:
        _, place, is_empty = _record(
            w, stream, _BETTER[function], lambda x: as_real(w, x), not by_label
        )
        _of_something(w, stream, is_empty)
    if not (by_label and (stream.labels or stream.index)):
        return place
    found = streams.keys(w, stream).at(place.bare)
    return replace(found, nan=place.nan) if isinstance(found, Scalar) else found


def _place_in_a_row(w: Writer, vector: Stream, op: str) -> Scalar:
    """With no loop, so that it is an expression of the row. NumPy takes a NaN to be the best."""
    items = [w.named("score", as_real(w, item)) for item in vector.items or ()]
    has_one_gap = len({nonfinite.is_nan(item).expr for item in items}) == 1
    scores = [replace(item, nan=()) for item in items] if has_one_gap else items
    best, place = scores[0], ZERO
    for at, score in enumerate(scores[1:], 1):
        favoured, other = (best, score) if vector.kind == "series" else (score, best)
        wins = nonfinite.compared(op, score, best)
        wins = w.flag(wins | (nonfinite.is_nan(favoured) & nonfinite.is_present(other)))
        best = w.named("best", choice(wins, score, best))
        place = w.named("place", choice(wins, at, place))
    gap = nonfinite.is_nan(items[0] if has_one_gap else best)
    if vector.kind == "series":
        place = nonfinite.marked(place, [], gap)
    elif has_one_gap:
        place = choice(gap, 0, place)
    return replace(place, of_row=True, labels=tuple(map(Fraction, range(len(items)))))


_BETTER = {"max": ">", "min": "<"}


def _extremes(function: str) -> None:
    @call(function)
    def built_in(w: Writer, *values: Value, key: Value = None, default: Value = None) -> Value:
        if key is None and len(values) > 1:
            return operators.extreme(w, function, values, "first")
        data = iterated(w, values[0]) if len(values) == 1 else streams.listed(w, values)
        data = replace(data, kind="list", labels=None) if data.kind in _NAN_OF else data
        return _extreme(w, function, data, key, default)

    names = f"numpy.{function} numpy.a{function} numpy.nan{function} .{function}"
    reduction(names, lambda w, a: _extreme(w, function, a))
    places = f"numpy.arg{function} .arg{function}"
    reduction(places, lambda w, a: _place_of_extreme(w, function, a, False))
    reduction(f".idx{function}", lambda w, a: _place_of_extreme(w, function, a, True))


_extremes("max")
_extremes("min")
reduction(
    "numpy.ptp",
    lambda w, a: operators.arithmetic(w, "-", _extreme(w, "max", a), _extreme(w, "min", a)),
)


def index_of(w: Writer, data: Value, value: Value) -> Value:
    stream = as_column(w, data)
    if isinstance(value, Scalar) and value.found_at:
        searched, block, place = value.found_at
        if searched == _identity(w, stream) and block is w.block:
            return place
    stream = streams.dense(w, stream)
    place = w.start("at", -ONE)
    with scan(w, stream) as position:
        is_match = operators.compared(w, "=", stream.at(position), value)
        with w.when((place < 0) & is_match):
            w.set(place, position)
    if w.is_checking:
        w.insist(place >= 0, "is_found")
    return place


def _quantified(w: Writer, data: Value, is_any: bool) -> Value:
    if isinstance(data, Groups) and data.is_by_person:
        deciding = by_person(
            w,
            data,
            lambda x: (
                nonfinite.is_present(as_scalar(x)) & (as_test(w, x) if is_any else ~as_test(w, x))
            ),
        )
        return operators.comparison(w, ">" if is_any else "=", deciding, ZERO)
    if isinstance(data, Groups):
        return for_each_group(w, data, lambda _, members: _quantified(w, members, is_any))
    stream = as_column(w, data)

    def decides(item: Value) -> Scalar:
        """pandas skips what is missing."""
        test = as_test(w, item) if is_any else ~as_test(w, item)
        is_skipped = stream.kind == "series" and isinstance(item, Scalar)
        return nonfinite.is_present(as_scalar(item)) & test if is_skipped else test

    if streams.is_short(stream):
        tests = [decides(item) for item in stream.items or ()]
        return some(tests) if is_any else every(~test for test in tests)
    if not w.takes_rows and (by_extreme := _by_extreme(w, stream, is_any)):
        return by_extreme
    count = as_scalar(total(w, streams.mapped(w, stream, decides, "list")))
    # Halfway, so that noise on the count is as likely to err in either direction.
    return count > Fraction(1, 2) if is_any else count < Fraction(1, 2)


def _by_extreme(w: Writer, stream: Stream, is_any: bool) -> Scalar | None:
    """`any(x > limit ...)` as `max(x) > limit`, which needs noise once instead of for each x."""
    since = w.fresh_count
    test = getattr(w.probe(stream.at), "expr", None)
    if not (isinstance(test, t.Binary) and test.op in MIRRORED):
        return None
    sides = (test.left, test.right)
    varies = [any(number_of(name) > since for name in walk.names_in(side)) for side in sides]
    if varies[0] == varies[1]:
        return None
    moving = varies.index(True)
    op = MIRRORED[test.op] if moving else test.op

    def score(item: Value) -> Scalar:
        return Scalar(walk.children(as_scalar(item).expr)[moving])

    best, _, is_empty = _record(w, stream, ">" if (op[0] == ">") == is_any else "<", score)
    holds = binary(op, best, Scalar(sides[1 - moving]))
    has_items = ~is_empty if stream.masks else stream.stop > 0
    return has_items & holds if is_any else is_empty | holds


def _items(w: Writer, iterable: Value) -> Stream:
    return streams.converted(iterated(w, iterable), "list")


call("any")(lambda w, iterable: kinds.with_kind(_quantified(w, _items(w, iterable), True), False))
call("all")(lambda w, iterable: kinds.with_kind(_quantified(w, _items(w, iterable), False), False))
reduction("numpy.any .any", lambda w, a: _quantified(w, a, True))
reduction("numpy.all .all", lambda w, a: _quantified(w, a, False))


@call("next")
def _next(w: Writer, iterator: Value, default: Value = None) -> Value:
    stream = iterated(w, iterator)
    if default is None or stream.binding is not None:
        raise Refusal("`next` takes a generator and a default here: `next((... for ...), -1)`.")
    found, is_done = w.start("found", streams.as_item(w, default)), w.start("done", FALSE)
    with scan(w, stream) as position:
        w.set(found, streams.as_item(w, stream.at(position)))
        w.set(is_done, TRUE)
    w.end_early(~is_done)
    return replace(found, is_bool=False)
