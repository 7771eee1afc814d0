"""Calls on a table in which a person owns many rows. Each makes a view that limits them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ... import tree as t
from .. import indexing, kinds, nonfinite, streams, tables
from ..kinds import as_real, as_scalar, as_stream
from ..scalars import ONE, PERSON, TRUE, Label, Refusal, Scalar, every
from ..values import Element, Groups, Stream, Value
from ..writer import Writer
from .table import call

BY_PERSON = (
    "By person there are `head(k)`, `size`, `count`, `sum`, `mean`, `var`, `std`, `min`, `max`, "
    "`any`, `all` and `nunique`. To keep a few rows of each, write `df.groupby('user').head(3)`."
)
NO_PERSON = (
    "If one person can own many rows, name their column in the precondition, as in "
    "`add_remove(df.user)`, and then write `df.groupby('user').head(3)`."
)
_TOTALS = "people"  # the stem of the views that have a row of totals for each group


def is_person(w: Writer, keys: Stream) -> bool:
    return getattr(w.probe(keys.at), "labels", ()) == (PERSON,)


def _view(w: Writer, stem: str, rows: Stream, keys: Sequence[Stream], limit: Scalar) -> str:
    source, by = tables.table_behind(rows), []
    for key in (key for key in keys if not is_person(w, key)):
        cell = as_scalar(w.probe(key.at))
        read = cell.fixed
        if (
            not (isinstance(read, t.Index) and (cell.is_category or cell.is_bool))
            or PERSON in cell.labels
        ):
            raise Refusal(
                "Beside the person, a key must be a column of declared names or truth values, as "
                "it is in the data. Limit each person first, with `df.groupby('user').head(3)`, "
                "and then group by any key."
            )
        by.append(read.column)
    if not w.is_public(limit):
        raise Refusal("The number of rows to keep must be public, such as 3.")
    if limit.constant is not None and (limit.constant < 1 or limit.constant % 1):
        raise Refusal("The number of rows to keep must be whole, and at least 1.")
    where = tables.of_a_row(w, source, lambda p: every(mask(p) for mask in rows.masks))
    return tables.view_of(w, stem, source, limit.fixed or limit.expr, where, by)


def first_rows(w: Writer, rows: Stream, keys: Sequence[Stream], limit: Scalar) -> Stream:
    """Of each person, or of each person with each value of the other keys."""
    view = _view(w, "kept", rows, keys, limit)
    moved, stop = tables.through(view), tables.length_of(view)
    if rows.kind == "frame":
        return streams.frame(stop, {name: moved(cell) for name, cell in rows.columns.items()})
    return Stream("series", stop, moved(rows.at), name=rows.name)


def by_person(
    w: Writer, groups: Groups, amount: Callable[[Value], Scalar] | None, function: str = "sum"
) -> Stream:
    """A Series with one total for each group. It is itself rows: one person's are few."""
    rows = groups.values
    view, source = _view(w, _TOTALS, rows, groups.by, ONE), tables.table_behind(rows)

    def added(position: Scalar) -> Scalar:
        return amount(rows.at(position)) if amount else ONE

    sample = w.probe(added)
    value = tables.of_a_row(w, source, lambda p: added(p).bare.number)
    where = tables.of_a_row(w, source, lambda p: nonfinite.is_finite(added(p)))
    total = t.Reduction("", function, value, None if where == TRUE.expr else where)
    stem = (
        "rows"
        if value == ONE.expr
        else f"{function}_of_{rows.name}"
        if str(rows.name).isidentifier() and rows.name
        else function
    )
    cell = tables.total_in(w, view, stem, total, sample.is_whole or sample.is_bool)
    return Stream("series", tables.length_of(view), cell, name=rows.name)


def extreme_by_person(w: Writer, groups: Groups, function: str) -> Stream:
    """It is NaN for a person whose values are all missing."""
    found = by_person(
        w, groups, lambda x: as_real(w, x), "greatest" if function == "max" else "least"
    )
    if not as_real(w, w.probe(groups.values.at)).is_special:
        return found
    counts = by_person(w, groups, lambda x: nonfinite.rising(as_real(w, x), lambda _: ONE))

    def at(position: Scalar) -> Scalar:
        is_empty = as_scalar(counts.at(position)).equals(0)
        return nonfinite.marked(as_scalar(found.at(position)), [], is_empty)

    return streams.like(found, at)


def index_columns(w: Writer, stream: Stream) -> dict[Label, Element]:
    """The keys of a result by person."""
    name = getattr(stream.stop.fixed, "sequence", "")
    if w.view_stems.get(name) != _TOTALS:
        return {}
    (view,) = (each for each in w.header.views if each.name == name)
    columns = (c for c in w.row_types[name].declared if c.is_person or c.name in view.by)
    ordered = sorted(columns, key=lambda column: not column.is_person)
    return {
        c.name: tables.cells_of(name, replace(c, optional=False), c.categories, True)
        for c in ordered
    }


@call(".drop_duplicates")
def _drop_duplicates(
    w: Writer, data: Value, subset: Value = None, *, keep: Value = "first"
) -> Value:
    rows = as_stream(w, data)
    given = getattr(subset, "items", None) or [subset]
    names = map(kinds.value_of, rows.columns) if subset is None else given
    keys = [indexing.column(w, rows, name) for name in names] or [rows]
    if not any(is_person(w, key) for key in keys):
        raise Refusal(f"Which row is kept would depend on other people's rows. {NO_PERSON}")
    if keep != "first":
        raise Refusal("Only the first of each person's rows can be kept. Sort the data beforehand.")
    for key in keys:
        if as_scalar(w.probe(key.at)).nan:
            w.remarks.assumptions.append(
                f"`drop_duplicates` leaves out a row whose `{key.name}` is missing."
            )
            if w.is_exact:
                with streams.scan(w, key) as position:
                    w.leaves_out(nonfinite.is_nan(as_scalar(key.at(position))))
    return first_rows(w, rows, keys, ONE)


@call(".ngroups", is_property=True)
def number_of_groups(w: Writer, groups: Value) -> Value:
    if not (isinstance(groups, Groups) and groups.is_by_person):
        raise Refusal("For the number of groups that occur, write `df['region'].nunique()`.")
    return streams.length(w, by_person(w, groups, None))
