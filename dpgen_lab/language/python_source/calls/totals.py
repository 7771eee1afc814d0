"""Adding up a list, a group's rows or a matrix, and the ways along which a table is reduced."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from itertools import groupby
from math import prod

from ... import tree as t
from ... import walk
from .. import alignment, kinds, nonfinite, streams
from ..indexing import subscript
from ..kinds import as_column, as_real, as_scalar, as_stream, value_of
from ..names import FLAG
from ..scalars import FALSE, ONE, TRUE, ZERO, Labels, Refusal, Scalar, chain, choice, scalar
from ..streams import scan, spelt
from ..tidying import expressions_behind
from ..values import Groups, Stream, Value
from ..writer import Writer
from .counting import is_set
from .groups import by_group
from .table import call

Term = Callable[[Scalar], Scalar]
Reduction = Callable[..., Value]  # of the writer, one list or grouped column, and any keywords


def total(
    w: Writer,
    data: Value,
    term: Term = lambda x: x,
    stem: str = "total",
    spelling: str | None = "sum({})",
) -> Value:
    """The sum of a term of each element: one number, one for each group, or one for each column."""

    def amount(item: Value) -> Scalar:
        found = as_scalar(item)
        x = found if stem == "count" else as_real(w, found)
        return nonfinite.rising(x, term)

    if isinstance(data, Groups):
        return by_group(w, data, amount, f"{stem}s", "{}.sum()" if stem == "total" else None)
    stream = as_column(w, data)
    if stream.inner:
        return _of_rows(w, stream, amount, f"{stem}s")
    skips_nan = stream.kind == "series"
    if streams.is_short(stream):
        terms = [amount(item).number for item in stream.items or ()]
        terms = [
            choice(nonfinite.is_nan(x), 0, replace(x, nan=())) if skips_nan else x for x in terms
        ]
        is_count = all(x.is_count for x in terms)
        return replace(chain(nonfinite.added, [ZERO, *terms]), is_count=is_count)
    sample = w.probe(lambda position: amount(stream.at(position)))
    is_count = sample.is_bool or sample.is_count or stem == "count"
    python = spelt(spelling, stream) if spelling else None
    result = w.start("count" if sample.is_bool else stem, spelling=python)
    result = replace(result, is_count=is_count, is_whole=is_count or sample.is_whole)
    if sample.of_row and not w.counts_rows(stream.stop):
        return _within_a_row(w, stream, amount, result)
    with scan(w, stream, only_adds=True) as position:
        kinds.add_up(w, result, amount(stream.at(position)), skips_nan)
    return result


def _within_a_row(
    w: Writer, stream: Stream, amount: Callable[[Value], Scalar], result: Scalar
) -> Scalar:
    """A sum that one row makes over a public list. It is that row's own, and so is its NaN."""
    is_spoilt = w.start(FLAG, FALSE)
    with scan(w, stream, only_adds=True) as position:
        item = amount(stream.at(position))
        w.add(result, item.bare)
        if item.is_special:
            with w.when(~nonfinite.is_finite(item)):
                w.set(is_spoilt, TRUE)
    return replace(result, of_row=True, is_count=False, nan=(is_spoilt,) * item.is_special)


def cells_of(w: Writer, value: Value) -> list[Value]:
    """The numbers of a small array, row after row."""
    if not isinstance(value, Stream):
        return [value]
    items = streams.written_out(w, value).items
    if items is None:
        raise Refusal(f"A vector needs a constant length here, of at most {streams.MAX_ITEMS:,}.")
    return [cell for item in items for cell in cells_of(w, item)]


def as_nested(w: Writer, cells: list[Value], shape: list[int]) -> Stream:
    size, step = shape[0], prod(shape[1:])
    parts = [cells[at * step : (at + 1) * step] for at in range(size)]
    rows = [as_nested(w, part, shape[1:]) if shape[1:] else part[0] for part in parts]
    return streams.listed(w, rows, "array")


def sizes_of(sizes: tuple[Scalar, ...]) -> list[int]:
    return [int(kinds.as_constant(size, "A size of this matrix")) for size in sizes]


def _of_rows(w: Writer, matrix: Stream, amount: Callable[[Value], Scalar], stem: str) -> Stream:
    """The sum of a matrix's rows, in one loop. Parts that are equal share their total."""
    shape = sizes_of(matrix.inner)

    def tested(position: Scalar) -> set[str]:
        tests = [mask(position).expr for mask in matrix.masks]
        parts = (part for test in tests for part in expressions_behind(tuple(w.block), test))
        return {part.column for part in parts if isinstance(part, t.Index)}

    # A row with a gap is in no cluster in particular, so it is left out as a whole.
    deciding = w.probe(tested)

    def amounts(position: Scalar) -> list[Scalar]:
        parts = [amount(cell) for cell in cells_of(w, matrix.at(position))]
        return streams.with_shared_gaps(w, parts, deciding)

    if not (matrix.masks or w.counts_rows(matrix.stop)) and (
        streams.is_short(matrix) or any(x.of_row for x in w.probe(amounts))
    ):
        rows = [amounts(scalar(at)) for at in range(sizes_of((matrix.stop,))[0])]
        sums = [chain(nonfinite.added, [ZERO, *column]) for column in zip(*rows, strict=True)]
        return as_nested(w, list(sums), shape)
    for test in (w.probe(mask).expr for mask in matrix.masks):
        sides = (s for c in walk.comparisons(test) if c.op == "=" for s in (c.left, c.right))
        w.chooses_rows |= any(
            isinstance(side, t.Name) and w.is_a_counter(side.name) for side in sides
        )
    firsts: dict[Hashable, int] = {}
    owners = [firsts.setdefault(_meaning(x), at) for at, x in enumerate(w.probe(amounts))]
    slots = {owner: slot for slot, owner in enumerate(firsts.values())}
    totals = streams.stored(w, streams.zeros(scalar(len(slots)), "array"), stem)
    with scan(w, matrix, only_adds=True) as position:
        found = amounts(position)
        for _, owned in groupby(slots, lambda owner: nonfinite.is_finite(found[owner]).expr):
            same = list(owned)
            w.leaves_out(~nonfinite.is_finite(found[same[0]]))
            with w.when(nonfinite.is_finite(found[same[0]])):
                for owner in same:
                    w.add(as_scalar(totals.at(scalar(slots[owner]))), found[owner].bare)
    totals = streams.summed(w, totals, found, is_count=stem == "counts")
    if len(slots) < len(owners):
        return as_nested(w, [totals.at(scalar(slots[owner])) for owner in owners], shape)
    return streams.as_matrix(totals, shape) if shape[1:] else totals


def _meaning(amount: Scalar) -> Hashable:
    """Equal for equal amounts, whichever way round a product is."""
    value, guard = amount.fixed or amount.expr, nonfinite.is_finite(amount).expr
    is_product = isinstance(value, t.Binary) and value.op == "*"
    return frozenset(walk.children(value)) if is_product else value, guard


def size(w: Writer, data: Value) -> Value:
    if isinstance(data, Groups):
        return by_group(w, data, None, "counts", "{}.size()")
    return streams.length(w, as_stream(w, data))


def count(w: Writer, data: Value) -> Value:
    """How many elements go into a total of them."""
    stream = data.values if isinstance(data, Groups) else as_column(w, data)
    cells = w.probe(lambda position: cells_of(w, stream.at(position)))
    if not any(isinstance(c, Scalar) and (c.is_special or c.placeholder) for c in cells):
        return size(w, data)
    return total(w, data, lambda _: ONE, "count", None)


def finite_part(w: Writer, stream: Stream) -> Stream:
    """Without the elements that a total would leave out."""
    if not as_real(w, w.probe(stream.at)).is_special:
        return stream
    element = w.once(lambda position: as_real(w, stream.at(position)))

    def keeps(position: Scalar) -> Scalar:
        w.leaves_out(nonfinite.spoils(element(position), stream.kind == "series"))
        return nonfinite.is_finite(element(position))

    return streams.filtered(streams.like(stream, lambda p: element(p).bare), keeps)


def by_column(
    w: Writer, data: Value, reduction: Callable[[Value], Value], with_names: bool = False
) -> Value:
    """A reduction of a column, or of each one of a table that holds numbers."""
    table = data.values if isinstance(data, Groups) else data
    if not (isinstance(table, Stream) and table.kind == "frame"):
        return reduction(data)
    names = data.others if isinstance(data, Groups) else list(table.columns)
    if not with_names:
        names = [n for n in names if not getattr(w.probe(table.columns[n]), "is_category", False)]
    results = {name: reduction(subscript(w, data, value_of(name))) for name in names}
    found = alignment.table_of(w, results)
    if found.kind == "frame":
        return found
    return replace(found, labels=Labels(names).named(*table.column_levels))


def transposed(w: Writer, matrix: Stream) -> Stream:
    if not matrix.inner:
        return matrix
    if matrix.transpose is not None:
        return matrix.transpose

    def column(at: Scalar) -> Stream:
        cells = streams.like(matrix, lambda p: as_stream(w, matrix.at(p)).at(at), "array")
        cells = replace(cells, inner=matrix.inner[1:], checks_range=False)
        return streams.written_out(w, cells) if streams.is_short(matrix) else cells

    found = Stream("array", matrix.inner[0], column, inner=(matrix.stop, *matrix.inner[1:]))
    return replace(found, transpose=matrix, view_of=matrix.view_of)


def reduced(
    name: str, of_list: Reduction, takes_rows: bool = False, names_too: bool = False
) -> Reduction:
    """A call that makes one number of a list, with `axis` for tables and matrices.

    With `takes_rows` it reduces a matrix's first axis itself. With `names_too` it takes categories.
    """
    lower = partial(_reduced, name, of_list, takes_rows, names_too)
    common = [*inspect.signature(lower).parameters.values()][:-1]
    keywords = [*inspect.signature(of_list).parameters.values()][2:]
    own = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in keywords]
    vars(lower)["__signature__"] = inspect.Signature([*common, *own])
    return lower


def reduction(
    names: str, of_list: Reduction, takes_rows: bool = False, names_too: bool = False
) -> None:
    for name in names.split():
        call(name)(reduced(name, of_list, takes_rows, names_too))


def _reduced(
    name: str,
    of_list: Reduction,
    takes_rows: bool,
    names_too: bool,
    w: Writer,
    a: Value,
    axis: Value = None,
    *,
    keepdims: Value = None,
    numeric_only: Value = None,
    skipna: Value = TRUE,
    **keywords: Value,
) -> Value:
    def of(data: Value) -> Value:
        if isinstance(data, Stream) and not data.inner and name.startswith("numpy.nan"):
            data = streams.converted(data, "series")
        return kinds.with_kind(of_list(w, data, **keywords), name[0] == "." or "numpy" in name)

    if not is_set(w, skipna):
        raise Refusal("A NaN in a total would give one person away. Leave `skipna=False` out.")
    way = kinds.label_of(axis)
    if axis is not None and way is None:
        raise Refusal("`axis` must be a constant here.")
    table = a.values if isinstance(a, Groups) else as_stream(w, a)
    if table.kind == "frame":
        if axis is None and name[0] != ".":
            raise Refusal(
                "NumPy's meaning for a whole table varies. Add `axis=0`, or pick a column."
            )
        if way in (None, 0, "index"):
            return by_column(w, a, of, names_too)
        if way not in (1, "columns") or isinstance(a, Groups):
            raise Refusal("A table has the axes 0 and 1.")
        cells, labels = table.columns.values(), tuple(table.columns)
        rows = streams.like(
            table,
            lambda p: of(streams.listed(w, [c(p) for c in cells], "series", labels)),
            "series",
        )
        return replace(rows, at=w.once(rows.at))
    if isinstance(a, Groups):
        return of(a)
    if name.endswith("sum"):
        alignment.settle_keys(w, table)
    if not name.startswith((".", "numpy.")):
        table = streams.converted(streams.iterated(w, table), "list")
    elif table.kind in ("list", "tuple", "either"):
        table = replace(streams.as_array(w, table), spelling=table.spelling)
    elif table.kind in ("dict", "set"):
        raise Refusal(f"NumPy does not look inside a {table.kind}. Make a list of its values.")
    depth, keeps = len(table.inner) + 1, is_set(w, keepdims)
    if way is not None and way not in range(-depth, depth):
        raise Refusal(
            f"This has {depth} axes, counted from 0."
            if table.inner
            else "This has one axis. For a matrix as the data, declare its `columns`."
        )

    def along(array: Stream, axis: int, keeps: bool = keeps) -> Value:
        if axis:
            rows = streams.mapped(
                w, array, lambda row: along(as_stream(w, row), axis - 1, keeps), "array"
            )
            return streams.nested(w, replace(rows, at=w.once(rows.at)))
        if array.inner and (not takes_rows or name.startswith("numpy.nan")):
            columns = transposed(w, array)
            found: Value = along(streams.written_out(w, columns), 1, False)
        else:
            found = of(array)
        return streams.listed(w, [found], "array") if keeps else found

    if way is not None or depth == 1:
        return along(table, int(way or 0) % depth)  # type: ignore[arg-type]
    if not (table.masks or w.counts_rows(table.stop)):
        return of(streams.converted(streams.flattened(w, table), "array"))
    if name.rpartition(".")[2].removeprefix("nan") not in (
        "sum",
        "mean",
        "max",
        "min",
        "any",
        "all",
    ):
        raise Refusal("This needs an `axis` here: 0 for each column, or 1 for each row.")
    for last in reversed(range(1, depth)):
        table = as_stream(w, along(table, last))
    return of(table)
