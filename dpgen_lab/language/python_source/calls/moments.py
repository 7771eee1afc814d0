"""Sums, and the statistics that are made of them: means, spreads, correlations and fitted lines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from ... import walk
from .. import alignment, kinds, nonfinite, operators, streams
from ..alignment import elementwise
from ..indexing import beside, column
from ..kinds import as_column, as_real, as_scalar, as_stream
from ..scalars import ONE, TRUE, ZERO, Label, Refusal, Scalar, apply, choice, scalar
from ..streams import as_test, listed
from ..values import Element, Groups, Stream, Value
from ..writer import Writer
from .bounds import AS_IT_IS, TINY, Span, in_units, with_values
from .counting import is_set
from .matrices import ROUNDING, dot, solution
from .people import number_of_groups
from .table import call
from .totals import as_nested, count, reduced, reduction, total, transposed


def _times(w: Writer, value: Value, factor: Scalar, shift: Scalar = ZERO) -> Value:
    if factor is ONE and shift is ZERO:
        return value
    return elementwise(w, [value], lambda x: shift + factor * x)


def _sum(w: Writer, data: Value) -> Value:
    units, span = in_units(w, data, about_zero=True)
    return _times(w, total(w, units), span.width)


@call("sum")
def _builtin_sum(w: Writer, iterable: Value, start: Value = ZERO) -> Value:
    items = streams.iterated(w, iterable)
    rows = streams.as_array(w, items)
    terms = (
        rows if rows.inner else replace(streams.converted(items, "list"), spelling=items.spelling)
    )
    found = _sum(w, terms)
    return found if start is ZERO else operators.arithmetic(w, "+", start, found)


def _per_item(w: Writer, amount: Value, items: Value, lost: int = 0) -> Value:
    """`amount / (items - lost)`. NumPy gives NaN where that is 0 / 0, which would be a leak."""

    def share(top: Scalar, number: Scalar) -> Scalar:
        if number.of_row:
            return nonfinite.divided(w, top, replace(apply("max", number - lost, 0), is_numpy=True))
        is_safe = w.assume(number >= lost + 1) or w.is_checking
        return nonfinite.divided(
            w, top, number - lost if is_safe else apply("max", number - lost, 1)
        )

    return elementwise(w, [amount, items], share)


def mean(w: Writer, data: Value) -> Value:
    units, span = in_units(w, data)
    amount, items = total(w, units), count(w, units)
    return _of_enough(
        w, data, _times(w, _per_item(w, amount, items), span.width, span.low), items, 1
    )


def _of_enough(w: Writer, data: Value, found: Value, items: Value, least: int) -> Value:
    """A group with too few rows is NaN, so that a figure over the groups skips it."""
    if not isinstance(data, Groups) or data.is_by_person or w.is_checking:
        return found
    # Halfway, so that noise on the count is as likely to err in either direction.
    limit = least - Fraction(1, 2)
    return elementwise(w, [found, items], lambda x, n: nonfinite.marked(x, [], n < limit))


reduction("numpy.sum numpy.nansum math.fsum .sum", _sum, takes_rows=True)
reduction("numpy.mean numpy.nanmean statistics.mean statistics.fmean .mean", mean, takes_rows=True)


def _paired(w: Writer, first: Value, second: Value) -> tuple[Stream, Stream]:
    """Each without the rows in which the other has a gap."""
    x, y = as_column(w, first), as_column(w, second)
    if x.kind == y.kind == "series":
        x, y = beside(w, x, y) if len(x.masks) >= len(y.masks) else beside(w, y, x)[::-1]
    else:
        x, y = alignment.aligned(w, [x, y])
    rows = max(x, y, key=lambda stream: len(stream.masks))
    if x.inner or y.inner:
        raise Refusal("This takes two columns here, not a matrix.")

    def kept(own: Stream, other: Stream) -> Stream:
        def at(position: Scalar) -> Scalar:
            mine, theirs = as_real(w, own.at(position)), as_real(w, other.at(position))
            return replace(mine, nan=nonfinite.marked(mine, [theirs]).nan)

        return replace(streams.like(rows, w.once(at), own.kind), name=own.name)

    return kept(x, y), kept(y, x)


@call("numpy.average")
def _average(w: Writer, a: Value, *, weights: Value = None) -> Value:
    if weights is None:
        return mean(w, streams.flattened(w, streams.as_array(w, a)))
    (values, span), (shares, _) = (
        in_units(w, own, about_zero=at == 1) for at, own in enumerate(_paired(w, a, weights))
    )
    found = operators.arithmetic(w, "/", dot(w, values, shares), total(w, shares))
    return _times(w, found, span.width, span.low)


def _comoment(
    w: Writer, product: Value, first: Value, second: Value, items: Value, lost: int
) -> Value:
    """From the totals of a product and of its two factors."""

    def spread(of_product: Scalar, of_first: Scalar, of_second: Scalar, number: Scalar) -> Value:
        both = (
            nonfinite.even(of_first, lambda x: x**2)
            if first is second
            else nonfinite.multiplied(w, of_first, of_second)
        )
        plain = nonfinite.added(of_product, both, "-")
        return _per_item(w, nonfinite.multiplied(w, plain, number), number, lost) if lost else plain

    means = [_per_item(w, each, items) for each in (product, first)]
    means.append(means[1] if first is second else _per_item(w, second, items))
    return elementwise(w, [*means, items], spread)


def variance(w: Writer, data: Value, lost: int) -> Value:
    units, span = in_units(w, data)
    first, items = total(w, units), count(w, units)
    squares = total(w, units, lambda x: x**2, "square", "np.sum(np.square({}))")
    width = span.width if span is AS_IT_IS else span.width**2
    found = _comoment(w, squares, first, first, items, lost)
    found = found if w.is_checking else elementwise(w, [found], _not_negative)
    return _of_enough(w, data, _times(w, found, width), items, lost + 1)


def _not_negative(square: Scalar) -> Scalar:
    """Noise can make a variance negative."""
    is_safe = getattr(square.expr, "function", "") == "max" and ZERO.expr in walk.children(
        square.expr
    )
    return square if is_safe else nonfinite.rising(square, lambda own: apply("max", own, 0))


def root(w: Writer, square: Value) -> Value:
    def of(x: Scalar) -> Scalar:
        return nonfinite.rising(_not_negative(x), lambda own: apply("sqrt", own))

    return elementwise(w, [square], of)


def _lost(data: Value, ddof: Value, by_default: int | None) -> int:
    if ddof is not None:
        return int(kinds.as_constant(ddof, "`ddof`"))
    is_pandas = isinstance(data, Groups) or getattr(data, "kind", "") == "series"
    return int(is_pandas) if by_default is None else by_default


def _spreads(variances: str, deviations: str, by_default: int | None) -> None:
    def of(w: Writer, data: Value, ddof: Value = None) -> Value:
        return variance(w, data, _lost(data, ddof, by_default))

    reduction(variances, of, takes_rows=True)
    reduction(deviations, lambda w, data, ddof=None: root(w, of(w, data, ddof)), takes_rows=True)


_spreads(
    "numpy.var numpy.nanvar statistics.pvariance", "numpy.std numpy.nanstd statistics.pstdev", 0
)
_spreads("statistics.variance", "statistics.stdev", 1)
_spreads(".var", ".std", None)


def _standard_error(w: Writer, data: Value, ddof: Value = None) -> Value:
    return root(w, _per_item(w, variance(w, data, _lost(data, ddof, 1)), count(w, data)))


reduction(".sem", _standard_error)


class _Pair:
    """Two columns in the rows that have both, in the units of any bounds that were found."""

    def __init__(self, w: Writer, first: Value, second: Value) -> None:
        scaled = [in_units(w, as_column(w, own)) for own in (first, second)]
        self.x, self.y = _paired(w, scaled[0][0], scaled[1][0])
        self.spans, self._w = (scaled[0][1], scaled[1][1]), w
        self.rows = as_scalar(count(w, self.x))
        self.totals = as_scalar(total(w, self.x)), as_scalar(total(w, self.y))

    def moment(self, left: int, right: int, lost: int = 0) -> Scalar:
        """A covariance of two of the columns, by their positions."""
        w, sides = self._w, ((self.x, self.y)[left], (self.x, self.y)[right])
        if left == right:
            product = total(w, sides[0], lambda x: x**2, "square", None)
        else:
            product = total(w, operators.arithmetic(w, "*", *sides), stem="product", spelling=None)
        found = _comoment(w, product, self.totals[left], self.totals[right], self.rows, lost)
        return w.named("spread", as_scalar(found))

    def covariance(self, left: int, right: int, lost: int) -> Scalar:
        return self.moment(left, right, lost) * self.spans[left].width * self.spans[right].width

    def correlation(self) -> Scalar:
        w, shared, spreads = self._w, self.moment(0, 1), (self.moment(0, 0), self.moment(1, 1))
        if w.is_checking:
            w.insist(
                (spreads[0] > ROUNDING * w.is_exact) & (spreads[1] > ROUNDING * w.is_exact),
                "varies",
            )
            return shared / apply("sqrt", spreads[0] * spreads[1])
        product = apply("max", spreads[0], TINY) * apply("max", spreads[1], TINY)
        return apply("clip", shared / apply("sqrt", product), -1, 1)


def _of_pairs(w: Writer, table: Stream, statistic: Callable[[Value, Value], Scalar]) -> Stream:
    names = [n for n, cell in table.columns.items() if not as_scalar(w.probe(cell)).is_category]
    found: dict[frozenset[Label], Scalar] = {}
    for first in names:
        for second in names:
            if frozenset([first, second]) not in found:
                own, other = (column(w, table, kinds.value_of(n)) for n in (first, second))
                value = statistic(own, own if first == second else other)
                found[frozenset([first, second])] = w.named("value", value)
    rows = {n: [found[frozenset([n, other])] for other in names] for n in names}
    return alignment.table_of(w, {n: listed(w, rows[n], "series", tuple(names)) for n in names})


def _between(w: Writer, data: Value, other: Value, of: Callable[[Value, Value], Scalar]) -> Value:
    if isinstance(data, Groups):
        raise Refusal("For each group, write `.apply(lambda rows: rows.x.corr(rows.y))`, or `cov`.")
    is_table = isinstance(data, Stream) and data.kind == "frame" and other is None
    return _of_pairs(w, as_stream(w, data), of) if is_table else of(data, other)


@call(".cov statistics.covariance")
def _cov(w: Writer, data: Value, other: Value = None, *, ddof: Value = None) -> Value:
    def of(x: Value, y: Value) -> Scalar:
        lost = _lost(x, ddof, 1)
        return as_scalar(variance(w, x, lost)) if x is y else _Pair(w, x, y).covariance(0, 1, lost)

    return _between(w, data, other, of)


@call(".corr statistics.correlation")
def _corr(
    w: Writer,
    data: Value,
    other: Value = None,
    *,
    method: Value = "pearson",
    numeric_only: Value = None,
) -> Value:
    if method != "pearson":
        raise Refusal("Only Pearson's correlation can be read, as ranks depend on all the rows.")
    return _between(w, data, other, lambda x, y: ONE if x is y else _Pair(w, x, y).correlation())


def _variables(w: Writer, m: Value, y: Value, rowvar: Value) -> Stream:
    """As the columns of a table: two vectors, or the rows or the columns of a matrix."""
    matrix = streams.as_array(w, m)
    if y is not None:
        parts: Sequence[Value] | None = [matrix, streams.as_array(w, y)]
    else:
        by_variable = matrix if is_set(w, rowvar) else transposed(w, matrix)
        parts = streams.written_out(w, by_variable).items if matrix.inner else None
    if not parts:
        raise Refusal("This takes two columns, or a matrix of rows with `rowvar=False`.")
    lined_up = alignment.aligned(w, [as_stream(w, part) for part in parts])
    cells: dict[Label, Element] = {f"x{at}": each.at for at, each in enumerate(lined_up)}
    return streams.frame(lined_up[0].stop, cells, lined_up[0].masks)


@call("numpy.cov")
def _cov_matrix(
    w: Writer, m: Value, y: Value = None, rowvar: Value = TRUE, *, ddof: Value = None
) -> Value:
    return streams.as_array(w, _cov(w, _variables(w, m, y, rowvar), ddof=ddof))


@call("numpy.corrcoef")
def _corr_matrix(w: Writer, x: Value, y: Value = None, rowvar: Value = TRUE) -> Value:
    return streams.as_array(w, _corr(w, _variables(w, x, y, rowvar)))


@call("numpy.polyfit")
def _polyfit(w: Writer, x: Value, y: Value, deg: Value) -> Value:
    degree = kinds.as_constant(deg, "The degree")
    if degree not in range(1, 5):
        raise Refusal("The degree is from 1 to 4 here. For degree 0, take the mean.")
    pair = _Pair(w, streams.as_array(w, x), streams.as_array(w, y))
    rising = _line(w, pair) if degree == 1 else _curve(w, pair, int(degree))
    across, up = pair.spans
    if across is not AS_IT_IS:
        rising = _composed(w, rising, across)
    rising = [each * up.width + (ZERO if at else up.low) for at, each in enumerate(rising)]
    return listed(w, rising[::-1], "array")


def _line(w: Writer, pair: _Pair) -> list[Scalar]:
    shared, spread = pair.moment(0, 1), pair.moment(0, 0)
    if w.is_checking:
        w.insist(spread > ROUNDING * w.is_exact, "varies")
    slope = w.named("slope", choice(spread > 0, shared / spread, 0))
    x, y = (as_scalar(_per_item(w, each, pair.rows)) for each in pair.totals)
    return [y - slope * x, slope]


def _curve(w: Writer, pair: _Pair, degree: int) -> list[Scalar]:
    """By the normal equations."""

    def power(exponent: int, other: Value = ONE) -> Scalar:
        raised = operators.arithmetic(w, "**", pair.x, scalar(exponent))
        return as_scalar(total(w, operators.arithmetic(w, "*", raised, other), spelling=None))

    sums = [pair.rows, pair.totals[0], *(power(k) for k in range(2, 2 * degree + 1))]
    right = [pair.totals[1], *(power(k, pair.y) for k in range(1, degree + 1))]
    cells: list[Value] = [sums[i + j] for i in range(degree + 1) for j in range(degree + 1)]
    found = solution(w, as_nested(w, cells, [degree + 1] * 2), listed(w, right, "array"))
    return [as_scalar(found.at(scalar(at))) for at in range(degree + 1)]


def _composed(w: Writer, rising: list[Scalar], span: Span) -> list[Scalar]:
    """The coefficients in x, of a polynomial in `(x - low) / width`. This is Horner's rule."""
    result: list[Scalar] = []
    for coefficient in reversed(rising):
        shifted = zip([coefficient * span.width, *result], [*result, ZERO], strict=True)
        result = [w.named("part", (own - kept * span.low) / span.width) for own, kept in shifted]
    return result


@call("numpy.count_nonzero")
def _count_nonzero(w: Writer, a: Value) -> Value:
    tests = elementwise(w, [as_column(w, a)], lambda item: as_test(w, item))
    return total(w, streams.flattened(w, as_stream(w, tests)))


def _present(w: Writer, data: Value) -> Value:
    """pandas counts an infinity, which a total would leave out."""
    stream = data.values if isinstance(data, Groups) else as_column(w, data)

    def finite(item: Value) -> Scalar:
        return replace(operators.extended(kinds.as_scalar(item)), above=None, below=None)

    return count(w, with_values(data, streams.mapped(w, stream, finite, "series")))


_count_present = reduced(".count", _present, names_too=True)


@call(".count")
def _count(w: Writer, data: Value, value: Value = None, *, axis: Value = None) -> Value:
    if value is None:
        return _count_present(w, data, axis)
    matches = streams.mapped(
        w, as_column(w, data), lambda x: operators.compared(w, "=", x, value), "list"
    )
    return kinds.with_kind(total(w, matches), False)


@call("len")
def _len(w: Writer, obj: Value) -> Value:
    if isinstance(obj, Groups):
        return number_of_groups(w, obj)
    stream = as_stream(w, obj)
    return streams.length(w, streams.iterated(w, stream) if stream.kind == "set" else stream)


@call("numpy.cumsum itertools.accumulate .cumsum")
def _cumsum(w: Writer, a: Value) -> Value:
    stream, so_far = as_column(w, a), w.start("total")
    if not stream.is_ordered:
        raise Refusal(streams.UNORDERED)
    if stream.inner:
        raise Refusal("This takes one row or column of a matrix at a time.")

    def running(position: Scalar) -> Scalar:
        item = kinds.as_number(w, stream.at(position))
        w.add(so_far, item)
        return replace(so_far, is_count=item.is_count, is_whole=item.is_whole, of_row=item.of_row)

    is_series = stream.kind == "series" and not stream.masks
    return streams.stored(
        w, streams.like(stream, running, "series" if is_series else "array"), "totals"
    )
