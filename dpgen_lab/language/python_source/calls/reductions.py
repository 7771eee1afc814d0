"""Calls that make one number of a list: sums, means, extremes and tests."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from ... import tree as t
from ... import walk
from .. import operators, streams
from ..indexing import UNORDERED, subscript
from ..names import number_of
from ..scalars import (
    FALSE,
    MIRRORED,
    ONE,
    TRUE,
    ZERO,
    Refusal,
    Scalar,
    apply,
    binary,
    every,
    some,
)
from ..streams import as_column, as_number, as_scalar, as_stream, as_test, iterated, scan, spelt
from ..values import Groups, Kind, Stream, Value
from ..writer import Writer
from .elementwise import dropna
from .groups import by_group, for_each_group
from .table import call, invoke

Term = Callable[[Scalar], Scalar]


def by_column(w: Writer, data: Value, reduction: Callable[[Value], Value]) -> Value:
    """A reduction of a column, or of each one of a table."""
    table = data.values if isinstance(data, Groups) else data
    if not (isinstance(table, Stream) and table.kind == "frame"):
        return reduction(data)
    names = data.others if isinstance(data, Groups) else list(table.columns)
    numeric = [n for n in names if not getattr(w.probe(table.columns[n]), "is_category", False)]
    return table_of(w, {name: reduction(subscript(w, data, name)) for name in numeric})


def table_of(w: Writer, results: Mapping[str, Value]) -> Value:
    """A Series of numbers, or a table of results by group."""
    columns = {name: own for name, own in results.items() if isinstance(own, Stream)}
    if not columns:
        return streams.listed(w, list(results.values()), "series", tuple(results))
    first = next(iter(columns.values()))
    table = streams.frame(first.stop, {name: column.at for name, column in columns.items()})
    return replace(table, labels=first.labels)


def _reduction(names: str, of_column: Callable[[Writer, Value], Value]) -> None:
    @call(names)
    def along(w: Writer, a: Value, axis: Value = None, *, numeric_only: Value = None) -> Value:
        way = streams.label_of(axis)
        if isinstance(a, Stream) and a.kind == "frame" and way in (1, "columns"):
            cells = a.columns.values()
            rows = streams.like(a, lambda p: streams.listed(w, [c(p) for c in cells]), "series")
            return streams.mapped(w, rows, lambda row: of_column(w, row), "series")
        if axis is not None and way not in (0, -1):
            raise Refusal("Arrays have one dimension here, so `axis` can only be 0.")
        return by_column(w, a, lambda column: of_column(w, column))


def total(
    w: Writer, data: Value, term: Term = lambda x: x, stem: str = "total", spelling: str = "sum({})"
) -> Value:
    """The sum of a term of each element, or such a sum for each group."""
    if isinstance(data, Groups):
        return by_group(w, data, term, f"{stem}s", "{}.sum()" if stem == "total" else None)
    stream = as_column(w, data)
    if streams.is_short(stream):
        terms = [term(as_number(w, item)).number for item in stream.items or ()]
        return reduce(Scalar.__add__, terms, ZERO)
    is_count = streams.is_mask(w, stream)
    result = w.start("count" if is_count else stem, spelling=spelt(spelling, stream))
    with scan(w, stream, only_adds=True) as position:
        w.add(result, term(as_number(w, stream.at(position))))
    return replace(result, is_count=is_count)


def size(w: Writer, data: Value) -> Value:
    if isinstance(data, Groups):
        return by_group(w, data, None, "counts", "{}.size()")
    return streams.length(w, as_stream(w, data))


def _per_item(w: Writer, amount: Value, count: Value, lost: int = 0) -> Value:
    """`amount / (count - lost)`. NumPy gives NaN where that is 0 / 0, which would be a leak."""

    def share(top: Scalar, items: Scalar) -> Scalar:
        if w.assume(items >= lost + 1) or w.is_checking:
            return top / (items - lost)
        return top / apply("max", items - lost, 1)

    return streams.elementwise(w, [amount, count], share)


@call("sum")
def _builtin_sum(w: Writer, iterable: Value, start: Value = ZERO) -> Value:
    return operators.arithmetic(w, "+", start, total(w, iterated(w, iterable)))


def _mean(w: Writer, a: Value) -> Value:
    return _per_item(w, total(w, a), size(w, a))


_reduction("numpy.sum numpy.nansum math.fsum .sum", total)
_reduction("numpy.mean numpy.nanmean statistics.mean statistics.fmean .mean", _mean)


@call("numpy.average")
def _average(w: Writer, a: Value, *, weights: Value = None) -> Value:
    if weights is None:
        return _mean(w, a)
    return operators.arithmetic(w, "/", dot(w, a, weights), total(w, weights))


def _variance(w: Writer, a: Value, lost: int) -> Value:
    first, count = total(w, a), size(w, a)
    second = total(w, a, lambda x: x**2, "square", "np.sum(np.square({}))")

    def spread(mean: Scalar, mean_square: Scalar, items: Scalar) -> Value:
        plain = mean_square - mean**2
        return _per_item(w, plain * items, items, lost) if lost else plain

    means = [_per_item(w, each, count) for each in (first, second)]
    return streams.elementwise(w, [*means, count], spread)


def _root(w: Writer, variance: Value) -> Value:
    # Noise can make a variance negative.
    return streams.elementwise(w, [variance], lambda x: apply("sqrt", apply("max", x, 0)))


def _lost(a: Value, ddof: Value, by_default: int | None) -> int:
    if ddof is not None:
        return int(streams.as_constant(ddof, "`ddof`"))
    is_pandas = isinstance(a, Groups) or getattr(a, "kind", "") == "series"
    return int(is_pandas) if by_default is None else by_default


def _spreads(variances: str, deviations: str, by_default: int | None) -> None:
    @call(variances)
    def variance(w: Writer, a: Value, *, ddof: Value = None) -> Value:
        return by_column(w, a, lambda own: _variance(w, own, _lost(own, ddof, by_default)))

    call(deviations)(lambda w, a, *, ddof=None: _root(w, variance(w, a, ddof=ddof)))


_spreads(
    "numpy.var numpy.nanvar statistics.pvariance", "numpy.std numpy.nanstd statistics.pstdev", 0
)
_spreads("statistics.variance", "statistics.stdev", 1)
_spreads(".var", ".std", None)


@call("numpy.dot numpy.inner .dot")
def dot(w: Writer, a: Value, b: Value) -> Value:
    vectors = [streams.converted(as_column(w, each), "array") for each in (a, b)]
    return total(w, operators.arithmetic(w, "*", *vectors))


@call("numpy.linalg.norm")
def _norm(w: Writer, x: Value, ord: Value = None) -> Value:
    order = 2 if ord is None else streams.as_constant(ord, "`ord`")
    if order not in (1, 2):
        raise Refusal("`ord` is 1 or 2 here. For the largest size, write `np.abs(x).max()`.")
    if order == 1:
        return total(w, x, lambda item: apply("abs", item), spelling="np.abs({}).sum()")
    return _root(w, total(w, x, lambda item: item**2, "square", "np.sum(np.square({}))"))


@call("len numpy.size")
def _len(w: Writer, obj: Value) -> Value:
    return streams.length(w, as_stream(w, obj))


@call("numpy.count_nonzero")
def _count_nonzero(w: Writer, a: Value) -> Value:
    return total(w, streams.mapped(w, as_column(w, a), lambda item: as_test(w, item), "array"))


def _present(w: Writer, column: Value) -> Value:
    if isinstance(column, Groups):
        return size(w, replace(column, values=dropna(w, column.values)))
    return size(w, dropna(w, column))


@call(".count")
def _count(w: Writer, data: Value, value: Value = None) -> Value:
    if value is None:
        return by_column(w, data, lambda column: _present(w, column))
    matches = streams.mapped(
        w, as_column(w, data), lambda x: operators.compared(w, "=", x, value), "list"
    )
    return total(w, matches)


@call("numpy.cumsum itertools.accumulate .cumsum")
def _cumsum(w: Writer, a: Value) -> Value:
    stream, so_far = as_column(w, a), w.start("total")
    if not stream.is_ordered:
        raise Refusal(UNORDERED)

    def running(position: Scalar) -> Scalar:
        w.add(so_far, as_number(w, stream.at(position)))
        return so_far

    kind: Kind = "series" if stream.kind == "series" and not stream.masks else "array"
    return streams.stored(w, streams.like(stream, running, kind), "totals")


def _record(
    w: Writer, stream: Stream, op: str, score: Callable[[Value], Scalar], needs_place: bool = False
) -> tuple[Scalar, Scalar, Scalar]:
    """The best score, the first position that has it, and whether there is none at all."""
    stream = streams.dense(w, stream) if needs_place else stream
    best, place, is_first = w.start("best"), w.start("at"), w.start("first", TRUE)
    with scan(w, stream) as position:
        value = w.named("score", score(stream.at(position)))
        with w.when(is_first | binary(op, value, best)):
            w.set(best, value)
            w.set(place, position)
            w.set(is_first, FALSE)
    return (
        replace(best, is_bool=value.is_bool),
        place,
        is_first if stream.masks else stream.stop < 1,
    )


def _of_something(w: Writer, stream: Stream, is_empty: Scalar) -> None:
    """Python raises for an empty list. Where that is private, a mechanism gives 0 instead."""
    has_items = ~is_empty if stream.masks else stream.stop >= 1
    if not w.assume(has_items) and w.is_checking:
        w.insist(has_items, "has_items")


def _identity(w: Writer, stream: Stream) -> object:
    held = stream.variable and (stream.variable.name, w.version(stream.variable.name))
    return held or stream.at


def _extreme(
    w: Writer, function: str, data: Value, key: Value = None, default: Value = None
) -> Value:
    if isinstance(data, Groups):
        return for_each_group(w, data, lambda _, members: _extreme(w, function, members))
    stream, op = as_column(w, data) if key is None else as_stream(w, data), _BETTER[function]
    if stream.items and streams.is_short(stream) and key is None:
        return operators.extreme(w, function, stream.items)

    def score(item: Value) -> Scalar:
        return as_number(w, item if key is None else invoke(w, key, [item]))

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
    stream = as_column(w, data)
    _, place, is_empty = _record(
        w, stream, _BETTER[function], lambda x: as_number(w, x), not by_label
    )
    _of_something(w, stream, is_empty)
    return streams.keys(w, stream).at(place) if by_label and stream.labels else place


_BETTER = {"max": ">", "min": "<"}


def _extremes(function: str) -> None:
    @call(function)
    def built_in(w: Writer, *values: Value, key: Value = None, default: Value = None) -> Value:
        data = iterated(w, values[0]) if len(values) == 1 else streams.listed(w, values)
        if key is None and len(values) > 1:
            return operators.extreme(w, function, values)
        return _extreme(w, function, data, key, default)

    names = f"numpy.{function} numpy.a{function} numpy.nan{function} .{function}"
    _reduction(names, lambda w, a: _extreme(w, function, a))
    call(f"numpy.arg{function} .arg{function}")(
        lambda w, a: _place_of_extreme(w, function, a, False)
    )
    call(f".idx{function}")(lambda w, series: _place_of_extreme(w, function, series, True))


_extremes("max")
_extremes("min")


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


def _quantified(w: Writer, stream: Stream, is_any: bool) -> Scalar:
    if streams.is_short(stream):
        return (some if is_any else every)(as_test(w, item) for item in stream.items or ())
    if not w.takes_rows and (by_extreme := _by_extreme(w, stream, is_any)):
        return by_extreme
    tests = streams.mapped(w, stream, lambda x: as_test(w, x) if is_any else ~as_test(w, x), "list")
    count = as_scalar(total(w, tests))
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


call("any")(lambda w, iterable: _quantified(w, iterated(w, iterable), True))
call("all")(lambda w, iterable: _quantified(w, iterated(w, iterable), False))
call("numpy.any .any")(lambda w, a: _quantified(w, as_column(w, a), True))
call("numpy.all .all")(lambda w, a: _quantified(w, as_column(w, a), False))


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
