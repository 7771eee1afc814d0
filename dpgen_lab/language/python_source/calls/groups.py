"""Calls that work by declared category."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import product
from math import prod
from typing import cast

from .. import alignment, categories, indexing, kinds, nonfinite, operators, streams
from ..kinds import as_column, as_scalar, as_stream
from ..lessons import Lesson
from ..scalars import (
    PERSON,
    TEXT,
    TRUE,
    ZERO,
    Bin,
    KnownName,
    Label,
    Labels,
    NoKey,
    Refusal,
    Scalar,
    choice,
    every,
    scalar,
)
from ..streams import listed, scan, spelt
from ..values import Element, Groups, Kind, Library, Stream, Value
from ..writer import Writer
from . import people
from .counting import is_set, tally
from .keys import ONLY_TOTALS, by_key, is_text
from .table import call, invoke

MAX_GROUPS = 10_000
_OBSERVED = scalar(int(version("pandas").partition(".")[0]) >= 3)  # its default


def labels_of(w: Writer, keys: Stream) -> Labels:
    if not (possible := categories.possible_values(w, keys)):
        name = keys.name if isinstance(keys.name, str) and keys.name.isidentifier() else "stars"
        raise Refusal(
            "The groups would come from the private data, which gives them away. Make bins with "
            "`pd.cut`, clip whole numbers to a short range, or list the groups: "
            f"a line `columns {{'{name}': [1, 2, 3]}}` in the docstring, "
            "or the same dict as `columns=` of `privatize`."
        )
    if TEXT in possible:
        raise Refusal(ONLY_TOTALS)
    if PERSON in possible:
        raise Refusal(f"People cannot be the labels of a result. {people.BY_PERSON}")
    levels = getattr(possible, "levels", None) or (
        keys.name if isinstance(keys.name, str) else None,
    )
    labels = Labels(keys.only or possible).named(*levels)
    labels.sources = (keys,)
    return labels


def _is_cut(labels: Sequence[Label]) -> bool:
    return isinstance(labels[0], Bin | KnownName)


def _with_a_group_for_gaps(w: Writer, keys: Stream) -> Stream:
    """As `dropna=False` has it."""
    if not as_scalar(w.probe(keys.at)).nan:
        return keys
    labels = labels_of(w, keys)

    def key(item: Value) -> Scalar:
        position, is_there = categories.slot(labels, replace(as_scalar(item), nan=()))
        is_gap = nonfinite.is_nan(as_scalar(item))
        found = replace(choice(is_gap, len(labels), position), labels=(*labels, NoKey()))
        return nonfinite.marked(found, [], ~is_gap & ~is_there)

    return streams.mapped(w, keys, key, "series")


def _joint(w: Writer, keys: Sequence[Stream]) -> Stream:
    """One category for each combination of these, of which the last varies fastest."""
    if len(keys) == 1:
        return keys[0]
    labels = [labels_of(w, key) for key in keys]
    if not 0 < prod(map(len, labels)) <= MAX_GROUPS or not keys:
        raise Refusal(
            f"There can be from 1 to {MAX_GROUPS:,} groups. Use fewer keys, or wider bins."
        )
    names = Labels(product(*labels)).named(*(level for own in labels for level in own.levels))

    def combination(*values: Value) -> Scalar:
        slots, position = list(map(categories.slot, labels, values)), ZERO
        for own, (index, _) in zip(labels, slots, strict=True):
            position = position * len(own) + index
        is_there = every(is_there for _, is_there in slots)
        return nonfinite.marked(replace(position, labels=names), [], ~is_there)

    widest = max(keys, key=lambda key: len(key.masks))
    keys = [streams.like(widest, indexing.beside(w, widest, key)[1].at, "series") for key in keys]
    return replace(streams.combined(w, keys, combination, "series"), name=None)


def _narrowed(w: Writer, rows: Stream, key: Stream, is_observed: bool) -> Stream:
    """Without the labels that a filter rules out, which pandas would not list either."""
    labels = categories.possible_values(w, key)
    if w.knows(Lesson.DRAWS) or not (rows.masks and labels) or {PERSON, TEXT} & {*labels}:
        return key
    if not (rows.stop.is_same(key.stop) and (is_observed or not _is_cut(labels))):
        return key
    gone = categories.ruled_out(w, streams.like(rows, key.at), labels)
    kept = tuple(label for label in labels if label not in gone)
    return replace(key, only=kept) if gone and kept else key


def is_in_pandas_order(labels: Iterable[Label]) -> bool:
    """pandas sorts text, but keeps a Categorical's order. Which the data will be is not known."""
    levels = zip(*(own if isinstance(own, tuple) else (own,) for own in labels), strict=False)
    names = ([x for x in dict.fromkeys(level) if type(x) is str] for level in levels)
    return all(own == sorted(own) for own in names)


def _totals(
    w: Writer, groups: Groups, amount: Element | None, stem: str, kind: Kind, is_ordered: bool
) -> Stream:
    labels = labels_of(w, groups.keys).but(is_by_size=not is_ordered and groups.is_sorted)
    is_ordered = is_ordered and groups.is_sorted and is_in_pandas_order(labels)
    empty = replace(streams.zeros(scalar(len(labels)), kind), labels=labels, is_ordered=is_ordered)
    keys = streams.like(groups.values, groups.keys.at, "series")
    return tally(w, keys, empty, lambda key: categories.slot(labels, key), amount, stem)


def _note_keys(w: Writer, groups: Groups, is_ordered: bool = True) -> None:
    """pandas gives only the groups that have rows, unless it knows them from `pd.cut`."""
    labels = labels_of(w, groups.keys)
    if w.is_probing:
        return
    if groups.is_observed or not _is_cut(labels):
        w.remarks.loose_keys[groups.keys] = w.span
        if w.is_exact:
            sizes = _totals(w, groups, None, "sizes", "series", True)
            with scan(w, sizes) as position:
                w.insist(as_scalar(sizes.at(position)) > 0, "has_rows")
    if not is_ordered and labels[1:]:
        w.remarks.has_counts_by_size = True
        w.remarks.loose_order[groups.keys] = w.span


def by_group(
    w: Writer,
    groups: Groups,
    amount: Callable[[Value], Scalar] | None,
    stem: str,
    spelling: str | None = None,
    kind: Kind = "series",
    is_ordered: bool = True,
) -> Stream:
    """For each group, the sum of an amount for each of its values, or else their number."""
    values = as_column(w, groups.values) if amount else groups.values
    if groups.is_by_person:
        return people.by_person(w, groups, amount)
    if is_text(w, groups.keys):
        return by_key(w, groups, amount, stem)
    totals = _totals(w, groups, amount and (lambda p: amount(values.at(p))), stem, kind, is_ordered)
    assert totals.variable is not None
    _note_keys(w, groups, is_ordered)
    if spelling:
        w.spell(totals.variable.name, spelt(spelling, groups))
    return replace(totals, name=values.name)


def for_each_group(w: Writer, groups: Groups, change: Callable[[Value, Stream], Value]) -> Stream:
    """A Series of `change` of each group's key and members."""
    if groups.is_by_person:
        raise Refusal(people.BY_PERSON)
    labels = labels_of(w, groups.keys)
    _note_keys(w, groups)
    is_ordered = groups.is_sorted and is_in_pandas_order(labels)
    places = Stream("series", scalar(len(labels)), lambda p: p, (), labels, is_ordered)

    def of_group(position: Value) -> Value:
        at = as_scalar(position)

        def is_member(key: Value) -> Scalar:
            if at.constant is not None and not as_scalar(key).is_bool:
                return categories.is_among(as_scalar(key), [labels[int(at.constant)]])
            own, is_there = categories.slot(labels, key)
            return is_there & own.equals(at)

        members = streams.mapped(w, groups.keys, is_member, "series")
        return change(streams.keys(w, places).at(at), indexing.masked(w, groups.values, members))

    each = streams.written_out(w, places) if len(labels) <= streams.FEW else places
    return replace(streams.mapped(w, each, of_group, "series"), name=groups.values.name)


@call(".groupby")
def groupby(
    w: Writer,
    data: Value,
    by: Value = None,
    *,
    level: Value = None,
    observed: Value = _OBSERVED,
    sort: Value = TRUE,
    dropna: Value = TRUE,
    as_index: Value = TRUE,
) -> Groups:
    values, given = as_stream(w, data), getattr(by or level, "items", None) or [by or level]
    named = streams.with_columns(values, {**people.index_columns(w, values), **values.columns})
    keys = [k if isinstance(k, Stream) else indexing.column(w, named, k) for k in given]
    others = tuple(name for name in values.columns if name not in given)
    if any(people.is_person(w, key) for key in keys):
        is_reset = not is_set(w, as_index)
        return Groups(values, keys[0], others, by=tuple(keys), is_by_person=True, is_reset=is_reset)
    keys = [_narrowed(w, values, key, is_set(w, observed)) for key in keys]
    keys = keys if is_set(w, dropna) else [_with_a_group_for_gaps(w, key) for key in keys]
    whole, key = indexing.beside(w, values, _joint(w, keys))
    if not is_text(w, key):
        labels_of(w, key)
    groups = Groups(whole, key, others, is_observed=is_set(w, observed) or not is_set(w, sort))

    groups = replace(
        groups, is_sorted=is_set(w, sort), by=tuple(keys), is_reset=not is_set(w, as_index)
    )

    def pairs() -> Stream:
        each = for_each_group(w, groups, lambda *pair: listed(w, pair, "tuple"))
        return streams.converted(each, "list")

    return replace(groups, pairs=pairs)


def value_counts(w: Writer, keys: Stream, is_sorted: bool = True, is_keyed: bool = True) -> Stream:
    """Without `is_keyed`, nothing will show which of the groups pandas would have."""
    keys = _narrowed(w, keys, keys, is_observed=False)
    groups = Groups(keys, keys, spelling=keys.spelling, is_observed=False)
    if not (is_sorted or _is_cut(labels_of(w, keys))):
        groups = replace(groups, is_sorted=False)
    if not is_keyed:
        return _totals(w, groups, None, "counts", "array", True)
    is_ordered = not is_sorted and _is_cut(labels_of(w, keys))
    counts = by_group(w, groups, None, "counts", "{}.value_counts()", is_ordered=is_ordered)
    return replace(counts, name="count")


def _shares(w: Writer, counts: Stream) -> Value:
    everyone = w.start("total")
    with scan(w, counts) as position:
        w.add(everyone, as_scalar(counts.at(position)))
    shares = as_stream(w, operators.arithmetic(w, "/", counts, replace(everyone, is_count=True)))
    return replace(shares, name="proportion")


@call(".value_counts")
def _value_counts(
    w: Writer,
    data: Value,
    subset: Value = None,
    *,
    normalize: Value = None,
    sort: Value = TRUE,
    dropna: Value = TRUE,
    bins: Value = None,
) -> Value:
    if bins is not None:
        data = invoke(w, Library("pandas.cut"), [data, bins], {"include_lowest": TRUE})
    if isinstance(data, Groups):
        keys = _joint(w, [data.keys, as_column(w, data.values)])
        counts = replace(value_counts(w, keys), is_ordered=False)
        if not is_set(w, normalize):
            return counts
        return replace(stacked(w, _normalized(w, unstack(w, counts), "index")), is_ordered=False)
    keys = as_stream(w, data)
    if keys.kind != "frame" and people.is_person(w, keys) and not is_set(w, normalize):
        return replace(by_group(w, groupby(w, keys, keys), None, "counts"), name="count")
    if keys.kind == "frame":
        names = subset or listed(w, [kinds.value_of(name) for name in keys.columns])
        keys = groupby(w, keys, names, dropna=dropna).keys
        keys = streams.like(as_stream(w, data), keys.at, "series") if keys.name is None else keys
    elif not is_set(w, dropna):
        keys = _with_a_group_for_gaps(w, keys)
    if is_text(w, keys):
        counts = replace(by_key(w, Groups(keys, keys), None, "counts"), name="count")
        everyone = invoke(w, Library(".count"), [keys])
        return operators.arithmetic(w, "/", counts, everyone) if is_set(w, normalize) else counts
    counts = value_counts(w, keys, is_set(w, sort))
    return _shares(w, counts) if is_set(w, normalize) else counts


@call("collections.Counter")
def _counter(w: Writer, iterable: Value) -> Value:
    keys = as_column(w, iterable)
    return by_group(w, Groups(keys, keys), None, "counts", kind="dict", is_ordered=False)


def _normalized(w: Writer, table: Stream, way: Value) -> Stream:
    if way not in ("index", "columns"):
        return streams.as_table(table, as_stream(w, _shares(w, streams.flattened(w, table))))
    sums = invoke(w, Library(".sum"), [table, scalar(int(way == "index"))])
    return as_stream(w, invoke(w, Library(".div"), [table, sums], {"axis": way}))


@call("pandas.crosstab")
def _crosstab(
    w: Writer,
    index: Value,
    columns: Value,
    values: Value = None,
    *,
    aggfunc: Value = None,
    normalize: Value = None,
    dropna: Value = TRUE,
    margins: Value = None,
) -> Value:
    rows = (
        index.items
        if isinstance(index, Stream) and index.kind == "list" and index.items
        else [index]
    )
    keys = [as_column(w, key) for key in (*rows, columns)]
    if not is_set(w, dropna):  # what pandas then does with a gap depends on its version
        keys = [streams.mapped(w, key, lambda item: _complete(w, item), "series") for key in keys]
    groups = groupby(w, values or keys[0], listed(w, keys), observed=dropna)
    if (values is None) != (aggfunc is None):
        raise Refusal("`values` and `aggfunc` go together.")
    cells = (
        invoke(w, Library(".agg"), [groups, aggfunc])
        if values
        else by_group(w, groups, None, "counts")
    )
    table = unstack(w, cells)
    if is_set(w, margins):
        if values is not None or is_set(w, normalize) or rows[1:]:
            raise Refusal("`margins` takes plain counts by two keys here. Work the rest out apart.")
        return _with_margins(w, table)
    return _normalized(w, table, normalize) if is_set(w, normalize) else table


def _with_margins(w: Writer, table: Stream) -> Stream:
    labels = Labels((*(table.labels or ()), "All")).named(*getattr(table.labels, "levels", ()))
    parts = {name: streams.like(table, cell, "series") for name, cell in table.columns.items()}
    parts["All"] = as_stream(w, invoke(w, Library(".sum"), [table, scalar(1)]))

    def longer(part: Stream) -> Stream:
        cells = streams.written_out(w, part).items or ()
        return listed(w, [*cells, invoke(w, Library(".sum"), [part])], "series", labels)

    found = alignment.table_of(w, {name: longer(part) for name, part in parts.items()})
    return replace(found, column_levels=table.column_levels)


def _complete(w: Writer, item: Value) -> Value:
    found = as_scalar(item)
    w.cannot_keep(nonfinite.is_nan(found))
    return found


@call(".pivot_table pandas.pivot_table")
def _pivot_table(
    w: Writer,
    data: Value,
    values: Value = None,
    index: Value = None,
    columns: Value = None,
    aggfunc: Value = "mean",
    *,
    fill_value: Value = None,
    observed: Value = _OBSERVED,
) -> Value:
    def keys(given: Value) -> Sequence[Value]:
        return getattr(given, "items", None) or ([] if given is None else [given])

    if index is None or keys(columns)[1:] or (columns and isinstance(values or aggfunc, Stream)):
        raise Refusal(
            "Write this as `pivot_table(values='age', index='region', columns='smoker')`, with at "
            "most one name for `columns`, and then one for `values`."
        )
    groups = groupby(w, data, listed(w, [*keys(index), *keys(columns)]), observed=observed)
    if values is not None:
        names = values if columns else listed(w, sorted(map(str, keys(values))))
        groups = cast(Groups, indexing.subscript(w, groups, names))
    found = invoke(w, Library(".agg"), [groups, aggfunc])
    if columns or not (isinstance(aggfunc, Stream) and aggfunc.labels is None):
        return unstack(w, found, fill_value=fill_value) if columns else found
    table, order = as_stream(w, found), list(aggfunc.items or ())
    pairs = sorted(
        cast(list[tuple[Label, str]], list(table.columns)), key=lambda p: order.index(p[1])
    )
    return streams.with_columns(
        table, {(how, name): table.columns[name, how] for name, how in pairs}
    )


@call(".unstack")
def unstack(w: Writer, series: Value, *, fill_value: Value = None) -> Stream:
    """The last level of the index becomes the columns. The cells stay in their order."""
    cells = as_column(w, series)
    if people.index_columns(w, cells):
        raise Refusal(f"A table cannot have a row for each person. {people.BY_PERSON}")
    pairs = [label for label in cells.labels or () if isinstance(label, tuple)]
    rows = list(dict.fromkeys(label[0] if len(label) == 2 else label[:-1] for label in pairs))
    names = list(dict.fromkeys(label[-1] for label in pairs))
    if not pairs or len(rows) * len(names) != len(pairs) or cells.masks:
        raise Refusal("`unstack` takes totals by two keys, as in `df.groupby(['a', 'b']).size()`.")
    if fill_value is not None and kinds.label_of(fill_value) != 0:
        raise Refusal("A group with no rows is 0 here, so `fill_value` can only be 0.")
    *levels, last = getattr(cells.labels, "levels", None) or (None, None)
    table = streams.frame(scalar(len(rows)), dict.fromkeys(names, cells.at))
    labels = Labels(rows).named(*levels)
    labels = labels.but(sources=getattr(cells.labels, "sources", ()))
    table = replace(
        table, labels=labels, column_levels=(last,), is_ordered=is_in_pandas_order(rows)
    )
    return streams.as_table(table, replace(cells, is_ordered=True))


@call(".stack")
def stacked(w: Writer, table: Value) -> Stream:
    if not (isinstance(table, Stream) and table.kind == "frame" and table.labels is not None):
        raise Refusal("`stack` takes a table by group, such as a `crosstab`.")
    rows: list[tuple[Label, ...]] = [r if isinstance(r, tuple) else (r,) for r in table.labels]
    labels = Labels((*row, name) for row in rows for name in table.columns)
    levels = *getattr(table.labels, "levels", ()), *(table.column_levels or (None,))
    cells = streams.flattened(w, table)
    return Stream("series", scalar(len(labels)), cells.at, labels=labels.named(*levels))


@call(".unique pandas.unique numpy.unique set")
def _unique(w: Writer, values: Value) -> Value:
    """All the labels that a column may have. Only their number depends on the data."""
    rows = as_column(w, values)
    if people.is_person(w, rows):
        return streams.converted(people.first_rows(w, rows, [], scalar(1)), "array")
    if rows.items is not None and not streams.is_of_a_row(rows):
        return streams.set_of(w, rows.items)
    keys = _narrowed(w, rows, rows, is_observed=True)
    _note_keys(w, Groups(keys, keys))
    if w.is_exact:  # pandas lists NaN too
        with scan(w, keys) as position:
            w.leaves_out(nonfinite.is_nan(as_scalar(keys.at(position))))
    names = listed(w, [kinds.value_of(label) for label in labels_of(w, keys)])
    counted = _with_a_group_for_gaps(w, keys)
    return replace(
        names, is_ordered=False, distinct=lambda: invoke(w, Library(".nunique"), [counted])
    )


@call(".get_group")
def _get_group(w: Writer, groups: Value, name: Value) -> Value:
    if not isinstance(groups, Groups):
        raise Refusal("`get_group` comes after `groupby`.")
    return indexing.masked(
        w, groups.values, as_stream(w, operators.comparison(w, "=", groups.keys, name))
    )


@call(".transform")
def _transform(w: Writer, groups: Value, func: Value) -> Value:
    if not isinstance(groups, Groups) or groups.values.kind == "frame" or not isinstance(func, str):
        raise Refusal("Write this as `df.groupby('region')['age'].transform('mean')`.")
    found = as_stream(w, invoke(w, Library(".agg"), [replace(groups, is_reset=False), func]))
    alignment.settle_keys(w, found)
    totals = found if found.variable else streams.stored(w, found)
    return streams.like(
        groups.values, w.once(lambda p: indexing.looked_up(w, totals, groups.keys.at(p)))
    )


@call("pandas.get_dummies")
def _get_dummies(w: Writer, data: Value, *, drop_first: Value = None, dtype: Value = None) -> Value:
    keys = as_column(w, data)
    _note_keys(w, Groups(keys, keys))

    def flags(label: Label) -> Element:
        return lambda position: categories.is_among(as_scalar(keys.at(position)), [label])

    columns = {label: flags(label) for label in labels_of(w, keys)[is_set(w, drop_first) :]}
    return invoke(w, Library(".astype"), [streams.with_columns(keys, columns), dtype])
