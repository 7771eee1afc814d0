"""Clipping bounds for rows that the user gave none: a private search, in the program itself.

The rows are counted by their sign and their power of two. The outermost bins that hold more rows
than noise could put there give the bounds, which then widen to take in a thinner tail.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

from ....privacy.adjacencies import ADJACENCIES
from ....privacy.budgets import RHO
from ... import tree as t
from ... import walk
from ...guarantees import amount_of
from .. import kinds, nonfinite, streams
from ..categories import range_of
from ..kinds import as_real, as_scalar
from ..scalars import ONE, TRUE, ZERO, Refusal, Scalar, apply, choice, is_number, scalar
from ..values import Groups, Stream, Value
from ..writer import Writer
from .counting import tally
from .keys import is_text
from .totals import finite_part

_POWERS = 64  # of two, on either side of 1
_ZERO_BIN = 2 * _POWERS
TINY = ONE / Scalar(t.Power(walk.constant(10), Fraction(20)))  # below the least power
_SHARE = Fraction(1, 4)  # of the budget, for all the searches of a program
_SCALES = 20  # of noise, which one of the empty bins passes in about one search of four million
_TAIL_SCALES = 2  # do for the bin next to one that passed, as a mistake only doubles the bound


@dataclass(frozen=True)
class Span:
    """The values lie from `low` to `low + width`."""

    low: Scalar
    width: Scalar

    def unit(self, x: Scalar) -> Scalar:
        """From 0 to 1, so that no noise scale has to depend on what was found."""
        return nonfinite.even(x, lambda own: apply("clip", (own - self.low) / self.width, 0, 1))


AS_IT_IS = Span(ZERO, ONE)


def is_estimated(w: Writer, stream: Stream) -> bool:
    """Whether these are people's rows, in a function that noise is to be added to."""
    return w.counts_rows(stream.stop) and not w.is_checking and not stream.inner


def with_values(data: Value, values: Stream) -> Value:
    return replace(data, values=values, spelling=None) if isinstance(data, Groups) else values


def in_units(w: Writer, data: Value, about_zero: bool = False) -> tuple[Value, Span]:
    """Unbounded rows as parts of a span that is found for them. Any others stay as they are.

    With `about_zero` the span starts at 0 and the parts may be negative, as a sum needs.
    """
    stream = data.values if isinstance(data, Groups) else kinds.as_column(w, data)
    if getattr(data, "is_by_person", False):
        return data, AS_IT_IS
    if not is_estimated(w, stream) or range_of(w, stream).is_finite:
        return data, AS_IT_IS
    if listed := within_labels(w, stream):
        return with_values(data, listed), AS_IT_IS
    if isinstance(data, Groups) and is_text(w, data.keys):
        name = stream.name if isinstance(stream.name, str) else "pay"
        raise Refusal(
            "Bounds cannot be found for groups whose keys are not declared. State them first, as "
            f"in `df[{name!r}] = df[{name!r}].clip(0, 100)`."
        )
    span = found_span(w, stream)
    change = span.unit
    if about_zero:
        span = Span(ZERO, w.named("reach", apply("max", -span.low, span.low + span.width)))

        def change(x: Scalar) -> Scalar:
            return nonfinite.even(x, lambda own: apply("clip", own / span.width, -1, 1))

    units = streams.like(stream, w.once(lambda position: change(as_real(w, stream.at(position)))))
    return with_values(data, units), span


def within_labels(w: Writer, stream: Stream) -> Stream | None:
    """A column whose numbers are listed in its declaration, clipped to them."""
    numbers = [label for label in as_scalar(w.probe(stream.at)).labels if is_number(label)]
    if not numbers:
        return None
    low, high = scalar(min(numbers)), scalar(max(numbers))
    return streams.like(stream, lambda p: nonfinite.clipped(as_real(w, stream.at(p)), low, high))


def noise_scales(w: Writer, number: Fraction) -> Scalar:
    """So many times the scale that one count would get, if it had the whole budget."""
    amount = Scalar(amount_of(w.header), amount_of(w.header))
    rows = ONE
    for adjacency in w.header.adjacencies:
        if (rule := ADJACENCIES[adjacency.kind]).takes_rows:
            own = Scalar(adjacency.distance, adjacency.distance) * (1 if rule.hides_length else 2)
            rows = own if rows.literal == 1 else apply("max", rows, own)
    return rows * number / (apply("sqrt", amount * 2) if RHO in w.budget else amount)


def found_span(w: Writer, stream: Stream) -> Span:
    """One search serves each use of a column. A filter counts only if it is about these values."""
    value, *tests = w.probe(lambda p: [as_real(w, stream.at(p)), *(m(p) for m in stream.masks)])
    key: object = stream.at
    if value.fixed is not None:
        own = _cells(value.fixed)
        kept = [
            (mask, test.fixed)
            for mask, test in zip(stream.masks, tests, strict=True)
            if test.fixed is None or own & _cells(test.fixed)
        ]
        stream = replace(stream, masks=tuple(mask for mask, _ in kept))
        key = value.fixed, *(fixed or mask for mask, fixed in kept)
    if key not in w.found_bounds or not w.can_reach(w.found_bounds[key][1]):
        w.found_bounds[key] = _search(w, stream), w.block
    span: Span = w.found_bounds[key][0]
    return span


def _cells(expr: t.Expr) -> set[t.Expr]:
    return {node for node in walk.subexpressions(expr) if isinstance(node, t.Index)}


def _search(w: Writer, stream: Stream) -> Span:
    def binning(item: Value) -> tuple[Scalar, Scalar]:
        x = w.named("x", as_real(w, item))
        power = apply("floor", apply("ln", apply("max", apply("abs", x), TINY)) / apply("ln", 2))
        size = w.named("size", apply("clip", power + (_POWERS + 1), 0, _ZERO_BIN))
        return choice(x < 0, scalar(_ZERO_BIN) - size, size + _ZERO_BIN), TRUE

    empty = streams.zeros(scalar(2 * _ZERO_BIN + 1), "array")
    sizes = tally(w, finite_part(w, stream), empty, binning, None, "sizes")
    share = _SHARE / w.counted("searches")
    limits = (
        noise_scales(w, scales / share) + Fraction(1, 2) for scales in (_SCALES, _TAIL_SCALES)
    )
    first, last = map(as_scalar, streams.unpacked(w, w.recipe("outermost", sizes, *limits), 2))
    assert sizes.variable is not None
    w.remarks.is_estimate = True
    w.remarks.least_shares[sizes.variable.name] = share * w.repeats
    _explain(w, stream, first >= 0)

    def end(bins_from_zero: Scalar) -> Scalar:
        power = w.recipe("power_of_two", bins_from_zero - _POWERS, scalar(_POWERS))
        return choice(bins_from_zero > 0, as_scalar(power), 0)

    low, high = (
        w.start("low", -end(scalar(_ZERO_BIN) - first)),
        w.named("high", end(last - _ZERO_BIN)),
    )
    return Span(low, w.start("width", apply("max", high - low, TINY)))


def _explain(w: Writer, stream: Stream, is_found: Scalar) -> None:
    column = stream.name if isinstance(stream.name, str) else None
    subject = f"`{column or stream.spelling}`" if column or stream.spelling else "these values"
    clipped = f"df[{column!r}].clip(low, high)" if column else "np.clip(values, low, high)"
    advice = f"state bounds that you know without looking at the data, as in `{clipped}`"
    if not w.is_probing:
        text = (
            f"No bounds are given for {subject}, so part of the budget goes on finding some, and "
            f"the few values beyond them are clipped. For less noise, {advice}."
        )
        w.remarks.warnings.append(("bounds-found", w.span.line, text))
    w.checks.add(name := w.fresh("stop_if_too_few_rows"))
    w.assign(name, ONE / choice(is_found, 1, 0))
    w.remarks.failures[name] = (
        f"there are too few rows to find bounds for {subject} with this budget; {advice}"
    )
