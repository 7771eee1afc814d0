"""Values that are one of some labels: comparing them, and looking them up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

from .. import tree as t
from .. import walk
from ..errors import suggestion
from ..missing import tested_cell
from . import nonfinite
from .kinds import as_real, as_scalar, label_of
from .ranges import SOME_BOUND, Knowledge, Range
from .scalars import (
    FALSE,
    PERSON,
    TEXT,
    TRUE,
    ZERO,
    Label,
    Refusal,
    Scalar,
    apply,
    by_halves,
    every,
    is_number,
    scalar,
    some,
)
from .streams import FEW, MAX_ITEMS, listed
from .values import Stream, Value
from .writer import Writer

_MOST_TRIED = 200  # labels, to see whether a filter rules them out
_LISTED = 3  # a run of up to so many labels is tested one by one, which reads better


def is_known(key: Scalar) -> Scalar:
    """Neither missing nor `None`."""
    is_set = ~key.placeholder.holds if key.placeholder else TRUE
    return nonfinite.is_finite(key) & is_set


def is_among(key: Scalar, wanted: Iterable[Label]) -> Scalar:
    """Whether a category or a number is one of these constants."""
    if key.is_category:
        positions = {label: at for at, label in enumerate(key.labels)}
        numbers = sorted({Fraction(positions[each]) for each in wanted if each in positions})
    else:
        numbers = sorted({Fraction(each) for each in wanted if is_number(each)})
    value, tests = replace(key.bare, placeholder=None), []
    if key.is_bool:
        return is_known(key) & some(value if x else ~value for x in numbers if x in (0, 1))
    for _, members in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in members]
        if len(run) <= _LISTED or run[0].denominator != 1:
            tests += [value.equals(_constant(key, number)) for number in run]
        elif key.is_category or key.is_whole:
            tests.append((value >= run[0]) & (value <= run[-1]))
        else:
            tests.append(
                (value >= run[0]) & (value <= run[-1]) & apply("floor", value).equals(value)
            )
    return is_known(key) & some(tests)


def _constant(key: Scalar, number: Fraction) -> Scalar:
    """Beside a cell, the position of a category prints as its name."""
    is_cell = isinstance(key.expr, t.Index) and key.expr.column and key.is_category
    name = key.labels[int(number)] if is_cell else None
    return (
        Scalar(t.Number(number, name), t.Number(number))
        if isinstance(name, str)
        else scalar(number)
    )


def require_declared(key: Scalar, names: Iterable[Label]) -> None:
    """A name that can never match is most likely misspelt."""
    if PERSON in key.labels:
        raise Refusal("The column that names a person can be grouped by, but not be read.")
    if TEXT in key.labels:
        raise Refusal(f"A column of `str` can only be grouped by. {UNDECLARED}")
    known = set(key.labels)
    for name in names:
        if isinstance(name, str) and name not in known:
            if not key.is_category:
                raise Refusal(UNDECLARED)
            advice = suggestion(name, map(str, key.labels)) or " Add it to the list in `columns`."
            raise Refusal(f"{name[:40]!r} is not a declared category.{advice}")


UNDECLARED = (
    "Only a category compares with a name. Declare its names in the docstring, as in "
    '`columns region: category("east", "north")`, or as a list in `columns=` of `privatize`.'
)


def slot(labels: Sequence[Label], key: Value) -> tuple[Scalar, Scalar]:
    """The position of a key among labels, and whether it is one of them."""
    if (label := label_of(key)) is not None:
        return (scalar(labels.index(label)), TRUE) if label in labels else (ZERO, FALSE)
    found = as_scalar(key)
    value = replace(found.bare, labels=(), placeholder=None)
    positions = {label: at for at, label in enumerate(labels)}
    if found.is_category:
        if tuple(found.labels) == tuple(labels[: len(found.labels)]):
            return replace(value, is_whole=True), is_known(found)
        places = [scalar(positions.get(own, 0)) for own in found.labels]
        is_there = (
            is_known(found) if positions.keys() >= {*found.labels} else is_among(found, labels)
        )
        return by_halves(places, lambda middle: value < middle), is_there
    numbers = [Fraction(label) for label in labels if is_number(label)]
    if not numbers:
        return ZERO, FALSE
    if found.is_bool and list(labels[:2]) == [0, 1]:
        return value.number, is_known(found)
    if list(labels[: len(numbers)]) == [numbers[0] + step for step in range(len(numbers))]:
        whole = value - numbers[0] if found.is_whole else apply("floor", value - numbers[0])
        is_within = is_known(found) & (value >= numbers[0]) & (value <= numbers[-1])
        return whole, is_within if found.is_whole else is_within & whole.equals(value - numbers[0])
    numbers.sort()
    places = [scalar(positions[number]) for number in numbers]
    return by_halves(places, lambda at: value < numbers[at]), is_among(found, labels)


def recoded(value: Value, labels: tuple[Label, ...]) -> Scalar:
    """A name or a category, as a position among labels that include its own."""
    nan = value.nan if isinstance(value, Scalar) else ()
    is_nan = any(condition.literal for condition in nan)
    return replace(ZERO if is_nan else slot(labels, value)[0], labels=labels, nan=nan)


def united(values: Sequence[Value]) -> list[Scalar] | None:
    """Names and categories with one list of labels, or None if these are not all such."""
    categories = [v for v in values if isinstance(v, Scalar) and v.is_category]
    names = sorted({v for v in values if isinstance(v, str)})
    gaps = [v for v in values if isinstance(v, Scalar) and any(c.literal for c in v.nan)]
    if not (categories or names) or not all(
        isinstance(v, str) or v in categories or v in gaps for v in values
    ):
        return None
    labels = tuple(dict.fromkeys([*(own for c in categories for own in c.labels), *names]))
    return [recoded(value, labels) for value in values]


def looked_up(w: Writer, key: Scalar, labels: Sequence[Label], items: Sequence[Scalar]) -> Scalar:
    """The item that a category is the label of, and NaN if there is none."""
    table = dict(zip(labels, items, strict=True))
    options = [table.get(own, items[0]) for own in key.labels]
    position = replace(key.bare, placeholder=None)
    changes = sum(first.expr != second.expr for first, second in pairwise(options))
    is_long = changes > FEW and all(item.literal is not None for item in options)
    found = (
        as_scalar(listed(w, options).at(position))
        if is_long
        else by_halves(options, position.__lt__)
    )
    absent = [own for own in key.labels if own not in table]
    is_absent = is_among(position, absent) | (key.placeholder.holds if key.placeholder else FALSE)
    found = replace(found, of_row=key.of_row or found.of_row)
    return nonfinite.marked(found, [key], is_absent)


def range_of(w: Writer, stream: Stream) -> Range:
    """Of an element. It is infinite only where a row can plainly make it as large as it likes."""

    def look(position: Scalar) -> Range:
        tests = [mask(position) for mask in stream.masks]
        x = as_real(w, stream.at(position)).number
        known = _knowledge(w, [*tests, x], SOME_BOUND)
        # What a missing cell reads as is never added up, whichever way its tests go.
        for gap in {e for c in x.nan for e in walk.subexpressions(c.expr)} | {
            *walk.expressions_in(tuple(w.block))
        }:
            if tested_cell(gap) and any(c.expr == gap or c.fixed is None for c in x.nan):
                known.assume(gap, False)
        known.run(tuple(w.block))
        for test in tests:
            known.assume(test.expr)
        return known.range_of(x.expr)

    return w.probe(look)


def possible_values(w: Writer, stream: Stream) -> tuple[Label, ...]:
    """All that an element can be, if that is declared, or is a few whole numbers."""
    sample = as_scalar(w.probe(stream.at))
    if sample.labels or sample.is_bool:
        return sample.labels or (False, True)
    found = range_of(w, stream)
    if not (sample.is_whole and found.is_stated and found.high - found.low < MAX_ITEMS):
        return ()
    expr, step = (
        sample.fixed or w.named_values.get(getattr(sample.expr, "name", ""), sample.expr),
        1,
    )
    if isinstance(expr, t.Binary) and expr.op == "*":  # as in `age // 10 * 10`
        step = (
            max(
                (int(x.value) for x in (expr.left, expr.right) if isinstance(x, t.Number)),
                default=1,
            )
            or 1
        )
    first = math.ceil(found.low / step) * step
    return tuple(map(Fraction, range(first, math.floor(found.high) + 1, step)))


def ruled_out(w: Writer, keys: Stream, labels: Sequence[Label]) -> set[Label]:
    """The labels that no row which passes the filters can have."""

    def look(position: Scalar) -> set[Label]:
        tests = every(mask(position) for mask in keys.masks)
        start, key = len(w.block), as_scalar(keys.at(position))
        known = _knowledge(w, [tests], Range())
        known.run(tuple(w.block[:start]))
        filtered = known.given(tests.expr)
        for each in (known, filtered):
            each.run(tuple(w.block[start:]))
        members = {label: is_among(key, [label]) for label in labels[:_MOST_TRIED]}
        return {
            label
            for label, test in members.items()
            if FALSE.expr in (known.simplified((test & tests).expr), filtered.simplified(test.expr))
        }

    return w.probe(look)


def _knowledge(w: Writer, values: Sequence[Scalar], unknown: Range) -> Knowledge:
    """With the constants among the variables that these values, and the present block, read."""
    known = Knowledge(w.row_types, unknown)
    for name in walk.read_in((*w.block, *(t.Return(each.expr) for each in values))):
        if (value := getattr(w.known.get(name), "constant", None)) is not None:
            known.ranges[t.Name(name)] = Range(value, value)
    return known
