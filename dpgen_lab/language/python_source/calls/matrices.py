"""Vectors and small matrices. A table's rows can be the long side of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from math import prod

from .. import alignment, indexing, kinds, nonfinite, operators, streams
from ..alignment import elementwise
from ..kinds import as_real, as_scalar, as_stream
from ..scalars import ONE, ZERO, Refusal, Scalar, apply, choice, nans_of, scalar
from ..streams import as_array, listed
from ..values import Library, Stream, Value
from ..writer import Writer
from .table import call, invoke
from .totals import as_nested, cells_of, reduced, sizes_of, total, transposed

# Only in checking a reading: what is this close to 0 is 0 but for rounding.
ROUNDING = Fraction(1, 10**7)

call("numpy.newaxis", is_property=True)(lambda w: None)


@call("numpy.transpose .transpose")
def _transpose(w: Writer, a: Value) -> Value:
    stream = as_stream(w, a)
    if stream.kind == "frame" and stream.labels is not None:
        names = tuple(stream.columns)
        rows = {
            label: listed(
                w, [cell(scalar(at)) for cell in stream.columns.values()], "series", names
            )
            for at, label in enumerate(stream.labels)
        }
        return replace(
            alignment.table_of(w, rows), column_levels=getattr(stream.labels, "levels", ())
        )
    if len(stream.inner) > 1:
        raise Refusal("Only a matrix with two axes can be transposed here.")
    return stream if stream.kind == "series" else transposed(w, as_array(w, stream))


call(".T", is_property=True)(_transpose)


@call("numpy.dot numpy.matmul .dot")
def dot(w: Writer, a: Value, b: Value) -> Value:
    first, second = as_stream(w, a), as_stream(w, b)
    if first.kind == second.kind == "series" or not (first.is_ordered and second.is_ordered):
        first, second = alignment.aligned(w, [first, second])
    left, right = as_array(w, first), as_array(w, second)
    if streams.is_mask(w, left) and streams.is_mask(w, right):
        raise Refusal("NumPy's product of two masks is a truth value. Write `(a & b).sum()`.")
    if len(left.inner) > 1 or len(right.inner) > 1:
        raise Refusal("`@` takes vectors, and matrices with two axes.")
    columns = first.transpose
    if columns is not None:  # one pass over the rows of both
        rows = streams.combined(w, alignment.aligned(w, [columns, right]), _outer(w), "array")
        return total(w, streams.nested(w, rows))
    if left.inner:
        found = streams.mapped(w, left, lambda row: dot(w, row, right), "array")
        found = streams.nested(w, replace(found, at=w.once(found.at)))
        is_series = first.kind == "frame" and not found.inner
        return streams.like(first, found.at, "series") if is_series else found
    if streams.is_short(left):
        right = streams.written_out(w, right)
    pairs = alignment.aligned(w, [left, right])
    terms = streams.combined(w, pairs, lambda x, y: _product(w, x, y), "array")
    return total(w, replace(terms, inner=right.inner))


def product_of_three(w: Writer, first: Value, second: Value, third: Value) -> Value:
    """In `inv(X.T @ X) @ X.T @ y`, the sum over the rows comes first."""
    rows = second.transpose if isinstance(second, Stream) else None
    if rows is not None and w.counts_rows(rows.stop):
        return dot(w, first, dot(w, second, third))
    return dot(w, dot(w, first, second), third)


def _product(w: Writer, first: Value, second: Value) -> Value:
    return operators.arithmetic(w, "*", first, second)


def _outer_of_a_row(w: Writer, first: list[Value], second: list[Value]) -> Stream:
    """Equal products are written alike, so that they share a total. A gap spoils them all."""
    numbers = [as_real(w, cell) for cell in (*first, *second)]
    named: dict[object, Scalar] = {}
    for x in numbers:
        if x.expr not in named:
            named[x.expr] = replace(w.named("x", x), nan=nans_of(numbers))
    left, right = (numbers[: len(first)], numbers[len(first) :])
    cells = [_product(w, named[x.expr], named[y.expr]) for x in left for y in right]
    return as_nested(w, cells, [len(left), len(right)])


def _outer(w: Writer) -> Callable[[Value, Value], Value]:
    def of(first: Value, second: Value) -> Value:
        if streams.is_of_a_row(first) and isinstance(second, Stream) and not second.inner:
            return _outer_of_a_row(w, cells_of(w, first), cells_of(w, second))
        return streams.nested(
            w, streams.mapped(w, as_stream(w, first), lambda x: _product(w, x, second), "array")
        )

    return of


@call("numpy.inner")
def _inner(w: Writer, a: Value, b: Value) -> Value:
    return dot(w, as_array(w, a), transposed(w, as_array(w, b)))


def _length(w: Writer, x: Value, ord: Value = None) -> Value:
    order = 2 if ord is None else kinds.label_of(ord)
    if order not in (1, 2):
        raise Refusal("`ord` is 1 or 2 here. For the largest size, write `np.abs(x).max()`.")
    vector = streams.converted(as_stream(w, x), "array")
    if order == 1:
        sizes = elementwise(w, [vector], lambda v: nonfinite.even(as_real(w, v), _size))
        return total(w, sizes, spelling=None)
    squares = operators.arithmetic(w, "**", vector, scalar(2))
    square = as_scalar(total(w, squares, stem="square", spelling=None))
    # Noise can make a sum of squares over the rows negative.
    safe = square.bare if square.of_row else apply("max", square.bare, 0)
    return w.named("length", nonfinite.even(square, lambda _: apply("sqrt", safe)))


def _size(x: Scalar) -> Scalar:
    return apply("abs", x)


_lengths = reduced("numpy.linalg.norm", _length)


@call("numpy.linalg.norm")
def _norm(
    w: Writer, x: Value, ord: Value = None, axis: Value = None, keepdims: Value = None
) -> Value:
    array = as_array(w, x)
    if array.inner and axis is None and ord is not None:
        raise Refusal("Give an `axis` with `ord` here: `axis=1` is for the length of each row.")
    return _lengths(w, array, axis, ord=ord, keepdims=keepdims)


def solution(w: Writer, a: Stream, b: Stream) -> Stream:
    """Of `a @ x = b`. Noise can make `a` singular, and what it leaves open is then 0."""
    shape, right = sizes_of(streams.shape_of(a)), sizes_of(streams.shape_of(b))
    if len(shape) != 2 or not shape[0] == shape[1] == right[0] or right[2:]:
        raise Refusal("This needs a square matrix, and a right-hand side with as many rows.")
    size, extra = shape[0], prod(right[1:])
    left, sides = cells_of(w, a), cells_of(w, b)
    rows = (
        [*left[i * size : (i + 1) * size], *sides[i * extra : (i + 1) * extra]] for i in range(size)
    )
    cells, width = (
        streams.stored(w, listed(w, [cell for row in rows for cell in row]), "system"),
        size + extra,
    )
    found = as_stream(w, w.recipe("eliminated", cells, scalar(size), scalar(width)))

    def unknown(row: int, side: int) -> Scalar:
        pivot, value = (as_scalar(found.at(scalar(row * width + at))) for at in (row, size + side))
        if w.is_checking and not side:
            own = apply("abs", as_scalar(cells.at(scalar(row * width + row))))
            w.insist(apply("abs", pivot) > (own + 1) * (ROUNDING * w.is_exact), "is_regular")
        return w.named("unknown", choice(pivot.equals(0), 0, value / pivot))

    return as_nested(w, [unknown(row, side) for row in range(size) for side in range(extra)], right)


call("numpy.linalg.solve")(lambda w, a, b: solution(w, as_array(w, a), as_array(w, b)))


@call("numpy.linalg.lstsq")
def _lstsq(w: Writer, a: Value, b: Value, rcond: Value = None) -> Value:
    """By the normal equations, over the rows that have no gap. Only the solution can be used."""
    x, y = alignment.aligned(w, [as_array(w, a), as_array(w, b)])
    if len(x.inner) != 1 or y.inner:
        raise Refusal("`lstsq` takes a matrix and one column here.")

    @w.once
    def complete(position: Scalar) -> list[Scalar]:
        cells = [as_real(w, cell) for cell in (*cells_of(w, x.at(position)), y.at(position))]
        return [replace(cell, nan=nonfinite.marked(ZERO, cells).nan) for cell in cells]

    def products(position: Scalar) -> Value:
        cells = complete(position)
        return _outer(w)(listed(w, cells[:-1], "array"), listed(w, cells, "array"))

    sums = as_stream(w, total(w, streams.nested(w, streams.like(x, products))))
    rows = [cells_of(w, row) for row in streams.written_out(w, sums).items or ()]
    square = as_nested(w, [cell for row in rows for cell in row[:-1]], [len(rows)] * 2)
    found = solution(w, square, listed(w, [row[-1] for row in rows], "array"))
    unread = Library("numpy.linalg.lstsq(...)[1:]")
    return listed(w, [found, unread, unread, unread], "tuple")


@call("numpy.eye numpy.identity")
def _eye(w: Writer, n: Value) -> Stream:
    return _diag(w, listed(w, [ONE] * int(kinds.as_constant(n, "The size of a matrix"))))


@call("numpy.diag")
def _diag(w: Writer, v: Value) -> Stream:
    array = as_array(w, v)
    size, cells = min(sizes_of(streams.shape_of(array))), cells_of(w, array)
    if array.inner:
        return listed(w, cells[:: sizes_of(array.inner)[0] + 1][:size], "array")
    square = [cells[i] if i == j else ZERO for i in range(size) for j in range(size)]
    return as_nested(w, square, [size, size])


call("numpy.linalg.inv")(lambda w, a: solution(w, as_array(w, a), _eye(w, as_array(w, a).stop)))
call("numpy.trace")(lambda w, a: total(w, _diag(w, a)))


@call("numpy.ravel .ravel .flatten")
def _flat(w: Writer, a: Value) -> Stream:
    array = as_array(w, a)
    if array.inner and all(size.constant == 1 for size in array.inner):
        return streams.mapped(w, array, lambda row: cells_of(w, row)[0], "array")
    return streams.converted(streams.flattened(w, array), "array")


call("numpy.outer")(lambda w, a, b: _outer(w)(_flat(w, a), _flat(w, b)))


@call("numpy.reshape .reshape")
def _reshape(w: Writer, a: Value, *shape: Value) -> Value:
    sizes = shape[0].items or () if len(shape) == 1 and isinstance(shape[0], Stream) else shape
    wanted, flat = [kinds.label_of(size) for size in sizes], _flat(w, a)
    if wanted in ([-1], [-1, 1]):
        column = streams.mapped(w, flat, lambda x: listed(w, [x], "array"), "array")
        return streams.nested(w, column) if wanted[1:] else flat
    known = sizes_of(tuple(map(as_scalar, sizes)))
    cells, (count,) = streams.dense(w, flat), sizes_of((flat.stop,))
    known = [count // max(-prod(known), 1) if size == -1 else size for size in known]
    if prod(known) != count or min(known, default=-1) < 0:
        raise Refusal(f"{count} numbers do not fill this shape.")
    return replace(streams.as_matrix(cells, known), view_of=indexing.viewed(as_stream(w, a)))


@call("numpy.column_stack numpy.c_")
def _column_stack(w: Writer, tup: Value) -> Value:
    parts = streams.written_out(w, as_stream(w, tup)).items
    if not parts:
        raise Refusal("Write the columns out, as in `np.column_stack([x, y])`.")

    def row(*pieces: Value) -> Value:
        return listed(w, [cell for piece in pieces for cell in cells_of(w, piece)], "array")

    rows = streams.combined(w, alignment.aligned(w, [as_array(w, p) for p in parts]), row, "array")
    return streams.nested(w, replace(rows, at=w.once(rows.at)))


@call("numpy.concatenate")
def _concatenate(w: Writer, arrays: Value, axis: Value = ZERO) -> Value:
    written = streams.written_out(w, as_stream(w, arrays)).items
    if not written:
        raise Refusal("Write the arrays out, as in `np.concatenate([a, b])`.")
    parts = [as_array(w, part) for part in written]
    if kinds.label_of(axis) in (1, -1) and all(len(part.inner) == 1 for part in parts):
        return _column_stack(w, listed(w, parts))
    if kinds.label_of(axis) not in ((0,) if parts[0].inner else (0, -1)):
        raise Refusal("`axis` is 0 here, or 1 for matrices.")
    if any(part.inner for part in parts):
        parts = [
            as_nested(w, cells_of(w, part), sizes_of(streams.shape_of(part))) for part in parts
        ]
    return streams.joined(w, parts, "array")


call("numpy.hstack")(lambda w, tup: _concatenate(w, tup, -ONE))


@call("numpy.stack numpy.vstack")
def _stack(w: Writer, arrays: Value, axis: Value = ZERO) -> Value:
    parts = streams.written_out(w, as_stream(w, arrays))
    if any(as_array(w, part).inner for part in parts.items or ()):
        raise Refusal("This stacks vectors here. For matrices, use `np.concatenate`.")
    return as_array(w, parts) if kinds.label_of(axis) == 0 else _column_stack(w, parts)


@call("numpy.apply_along_axis")
def _apply_along_axis(w: Writer, func1d: Value, axis: Value, arr: Value) -> Value:
    matrix = as_array(w, arr)
    if len(matrix.inner) != 1 or kinds.label_of(axis) not in (1, -1):
        raise Refusal("This goes over the rows of a matrix here, with axis 1.")
    rows = streams.mapped(w, matrix, lambda row: invoke(w, func1d, [row]), "array")
    return streams.nested(w, replace(rows, at=w.once(rows.at)))
