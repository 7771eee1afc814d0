"""Calls that find, drop, fill or make missing values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from .. import categories, kinds, nonfinite, operators, streams
from ..alignment import elementwise
from ..indexing import column
from ..kinds import as_scalar, as_stream, label_of
from ..scalars import NONE, ZERO, Refusal, Scalar, chain, choice, every, is_number, scalar, some
from ..values import Element, Library, Stream, Value
from ..writer import Writer
from .table import call, invoke

call("math.nan numpy.nan pandas.NA", is_property=True)(lambda w: nonfinite.NAN)


def as_cell(item: Value) -> Value:
    """As a column holds it: `None` is missing."""
    item = NONE if item is None else item
    is_none = isinstance(item, Scalar) and item.placeholder and item.placeholder.kind == "None"
    return operators.extended(item) if is_none and isinstance(item, Scalar) else item


def _test(names: str, holds: Callable[[Scalar], Scalar]) -> None:
    def of(item: Value) -> Scalar:
        cell = ZERO if isinstance(item, str) else operators.extended(as_scalar(as_cell(item)))
        return replace(holds(cell), is_numpy=cell.is_numpy)

    call(names)(lambda w, x: elementwise(w, [x], of))


_test("math.isnan numpy.isnan pandas.isna pandas.isnull .isna .isnull", nonfinite.is_nan)
_test("pandas.notna pandas.notnull .notna .notnull", nonfinite.is_present)
_test("math.isfinite numpy.isfinite", nonfinite.is_finite)
_test("math.isinf numpy.isinf", lambda x: nonfinite.spoils(x, skips_nan=True))


@call(".dropna")
def _dropna(
    w: Writer, data: Value, *, subset: Value = None, how: Value = "any", thresh: Value = None
) -> Stream:
    stream = as_stream(w, data)
    if how not in ("any", "all"):
        raise Refusal("`how` is 'any' or 'all'.")
    given = streams.written_out(w, subset).items if isinstance(subset, Stream) else [subset]
    names = map(kinds.value_of, stream.columns) if subset is None else given or ()
    cells = {own.name: own.at for own in (column(w, stream, name) for name in names)}

    def is_whole(position: Scalar) -> Scalar:
        found = [cell(position) for cell in cells.values() or [stream.at]]
        tests = [nonfinite.is_present(item) for item in found if isinstance(item, Scalar)]
        if thresh is not None:
            return chain(Scalar.__add__, [ZERO, *tests]) >= kinds.as_number(w, thresh)
        return every(tests) if how == "any" else some(tests)

    def present(item: Value) -> Value:
        return (
            replace(item, nan=())
            if isinstance(item, Scalar) and how == "any" and not thresh
            else item
        )

    if w.probe(is_whole).literal:
        return streams.converted(stream, stream.kind)
    if stream.kind != "frame":
        return streams.filtered(streams.like(stream, lambda p: present(stream.at(p))), is_whole)
    kept = {name: _then(cell, present) for name, cell in cells.items() if name is not None}
    return streams.filtered(streams.with_columns(stream, {**stream.columns, **kept}), is_whole)


def _then(cell: Element, change: Callable[[Value], Value]) -> Element:
    return lambda position: change(cell(position))


def filled(item: Value, value: Value) -> Value:
    if not isinstance(item, Scalar) or not item.nan:
        return item
    own = replace(item, nan=())
    if item.is_category and (label := label_of(value)) is not None:
        labels = item.labels if label in item.labels else (*item.labels, label)
        own, value = replace(own, labels=labels), categories.recoded(value, labels)
    elif names := categories.united([own, value]):
        own, value = names
    elif isinstance(value, str):
        raise Refusal(f"These are numbers, and {value!r} is not one. Fill them with a number.")
    found = choice(nonfinite.is_nan(item), operators.extended(as_scalar(value)), own)
    is_listed = label_of(value) in item.labels
    return replace(found, labels=item.labels) if is_listed and not item.is_category else found


@call(".fillna")
def _fillna(w: Writer, data: Value, value: Value) -> Value:
    if not (isinstance(data, Stream) and data.kind == "frame" and getattr(value, "labels", None)):
        return elementwise(w, [data, value], filled)
    assert isinstance(value, Stream)
    changed = {
        name: as_stream(w, _fillna(w, column(w, data, key), value.at(scalar(at)))).at
        for at, name in enumerate(value.labels or ())
        for key in [kinds.value_of(name)]
    }
    return streams.with_columns(data, {**data.columns, **changed})


@call("numpy.nan_to_num")
def _nan_to_num(
    w: Writer, x: Value, *, nan: Value = ZERO, posinf: Value = None, neginf: Value = None
) -> Value:
    """An infinity that is given no number stays one, where NumPy makes it the largest float."""

    def of(item: Value) -> Value:
        found = kinds.as_real(w, item)
        plain = replace(
            found,
            nan=(),
            above=None if posinf else found.above,
            below=None if neginf else found.below,
        )
        for end, value in ((found.above, posinf), (found.below, neginf)):
            plain = choice(end, as_scalar(value), plain) if end and value else plain
        return filled(replace(plain, nan=found.nan), nan)

    return elementwise(w, [streams.as_array(w, x) if isinstance(x, Stream) else x], of)


@call(".replace")
def _replace(w: Writer, data: Value, to_replace: Value, value: Value = Library("unset")) -> Value:  # noqa: B008
    news: Sequence[Value]
    if isinstance(to_replace, Stream) and to_replace.kind == "dict":
        olds, news = streams.keys(w, to_replace).items or (), to_replace.items or ()
    else:
        olds = to_replace.items or () if isinstance(to_replace, Stream) else (to_replace,)
        news = (
            streams.unpacked(w, value, len(olds))
            if isinstance(value, Stream)
            else [value] * len(olds)
        )
    if not olds or not all(isinstance(new, Scalar | str | None) for new in news):
        raise Refusal(
            "Write this as `.replace(old, new)` or `.replace({old: new})`, on one column."
        )

    def of(item: Value) -> Value:
        result = own = w.named("x", as_scalar(item))
        table = {label_of(old): label_of(new) for old, new in zip(olds, news, strict=True)}
        after = [table.get(label, label) for label in own.labels]
        labels = tuple(dict.fromkeys(label for label in after if label is not None))
        if own.is_category and None not in table and all(isinstance(x, str) for x in after):
            items = [categories.recoded(str(label), labels) for label in after]
            return categories.looked_up(w, own, own.labels, items)
        for old, new in zip(olds, map(as_cell, news), strict=True):
            if isinstance(old, Scalar) and any(each.literal for each in old.nan):
                matches = nonfinite.is_nan(own)
            elif isinstance(old, str) == own.is_category:
                matches = as_scalar(invoke(w, Library(".eq"), [own, old]))
            else:
                continue
            sides = categories.united([result, new]) or [result, operators.extended(as_scalar(new))]
            result = w.named("x", choice(matches, sides[1], sides[0]))
        is_listed = not result.is_category and None not in (*table, *table.values())
        return (
            replace(result, labels=tuple(sorted(filter(is_number, labels))))
            if is_listed
            else result
        )

    return elementwise(w, [data], of)
