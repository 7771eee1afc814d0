"""Calls that work on a number, or on each element of an array."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from ... import tree as t
from ... import walk
from .. import operators, streams
from ..indexing import beside, column
from ..scalars import (
    FALSE,
    ONE,
    ZERO,
    Refusal,
    Scalar,
    apply,
    ceiling,
    choice,
    every,
    infinity,
    scalar,
)
from ..streams import as_constant, as_number, as_scalar, as_stream, as_test, elementwise
from ..values import Library, Stream, Value
from ..writer import Writer
from .table import call, invoke

_HALF = Fraction(1, 2)


def _truncated(w: Writer, value: Value) -> Scalar:
    x = as_number(w, value)
    if x.is_bool or x.is_count:
        return x.number
    return apply("trunc", x) if x.constant is None else scalar(int(x.constant))


def _of_a_number(names: str, change: Callable[[Scalar], Scalar]) -> None:
    call(names)(lambda w, x: elementwise(w, [x], lambda item: change(as_number(w, item))))


_of_a_number("abs math.fabs numpy.abs numpy.absolute numpy.fabs .abs", lambda x: apply("abs", x))
_of_a_number("math.floor numpy.floor", lambda x: apply("floor", x))
_of_a_number("math.ceil numpy.ceil", ceiling)
_of_a_number("math.sqrt numpy.sqrt", lambda x: apply("sqrt", x))
_of_a_number("math.exp numpy.exp", lambda x: apply("exp", x))
_of_a_number("numpy.log", lambda x: apply("ln", x))
_of_a_number("math.log2 numpy.log2", lambda x: apply("ln", x) / apply("ln", 2))
_of_a_number("math.log10 numpy.log10", lambda x: apply("ln", x) / apply("ln", 10))
_of_a_number("math.log1p numpy.log1p", lambda x: apply("ln", x + 1))
_of_a_number("numpy.square", lambda x: x**2)
_of_a_number("numpy.negative", lambda x: -x)
_of_a_number("numpy.sign", lambda x: choice(x > 0, 1, choice(x < 0, -1, 0)))

for _names, _op in {
    "numpy.add .add": "+",
    "numpy.subtract .sub": "-",
    "numpy.multiply .mul": "*",
    "numpy.divide .div": "/",
    "numpy.floor_divide": "//",
    "numpy.mod": "mod",
    "pow math.pow numpy.power .pow": "**",
}.items():

    def _arithmetic(op: str) -> Callable[[Writer, Value, Value], Value]:
        return lambda w, x, y: elementwise(w, [x, y], lambda *ab: operators.arithmetic(w, op, *ab))

    call(_names)(_arithmetic(_op))

for _names, _op in {
    ".lt": "<",
    ".le": "<=",
    ".gt": ">",
    ".ge": ">=",
    ".eq": "=",
    ".ne": "!=",
}.items():

    def _comparison(op: str) -> Callable[[Writer, Value, Value], Value]:
        return lambda w, x, other: operators.comparison(w, op, x, other)

    call(_names)(_comparison(_op))

call("math.inf numpy.inf", is_property=True)(lambda w: infinity())
call("math.e numpy.e", is_property=True)(lambda w: apply("exp", ONE))
call("math.pi numpy.pi", is_property=True)(lambda w: scalar(Fraction("3.141592653589793")))
call("numpy.logical_not")(lambda w, x: elementwise(w, [x], lambda a: ~as_test(w, a)))
call("numpy.logical_and")(
    lambda w, x, y: elementwise(w, [x, y], lambda a, b: as_test(w, a) & as_test(w, b))
)
call("numpy.logical_or")(
    lambda w, x, y: elementwise(w, [x, y], lambda a, b: as_test(w, a) | as_test(w, b))
)
call("numpy.minimum")(
    lambda w, x, y: elementwise(w, [x, y], lambda *ab: operators.extreme(w, "min", ab))
)
call("numpy.maximum")(
    lambda w, x, y: elementwise(w, [x, y], lambda *ab: operators.extreme(w, "max", ab))
)
call("math.trunc numpy.trunc")(lambda w, x: elementwise(w, [x], lambda a: _truncated(w, a)))
call("int numpy.int64 numpy.int32")(lambda w, x: _truncated(w, x))
call("bool")(lambda w, x: as_test(w, x))


@call("float numpy.float64")
def _float(w: Writer, x: Value) -> Value:
    if isinstance(x, str) and x.lower().lstrip("+-") in ("inf", "infinity"):
        return infinity(x.startswith("-"))
    return as_scalar(x).number


@call("math.log")
def _log(w: Writer, x: Value, base: Value = None) -> Value:
    natural = apply("ln", as_number(w, x))
    return natural if base is None else natural / apply("ln", as_number(w, base))


@call("round numpy.round numpy.around numpy.rint .round")
def _round(w: Writer, x: Value, decimals: Value = None, *, ndigits: Value = None) -> Value:
    digits = as_constant(decimals or ndigits or scalar(0), "The number of digits")
    if digits.denominator != 1 or abs(digits) > 20:
        raise Refusal("The number of digits must be whole, and at most 20.")
    unit = Fraction(10) ** int(digits)

    def rounded(item: Value) -> Scalar:
        # The language rounds a half up, and Python rounds it to the even neighbour.
        value = w.named("x", as_number(w, item) * unit)
        return (apply("round", value) - (value % 2).equals(_HALF).number) / unit

    return elementwise(w, [x], rounded)


@call("numpy.clip .clip")
def _clip(
    w: Writer,
    a: Value,
    a_min: Value = None,
    a_max: Value = None,
    *,
    lower: Value = None,
    upper: Value = None,
    min: Value = None,
    max: Value = None,
) -> Value:
    def clipped(x: Value, low: Value, high: Value) -> Scalar:
        bounds = as_scalar(low or infinity(True)), as_scalar(high or infinity())
        if not any(bound.placeholder for bound in bounds):
            return apply("clip", *(as_number(w, each) for each in (x, *bounds)))
        return operators.extreme(w, "min", [operators.extreme(w, "max", [x, bounds[0]]), bounds[1]])

    return elementwise(w, [a, a_min or lower or min, a_max or upper or max], clipped)


@call("numpy.flatnonzero")
def _flatnonzero(w: Writer, a: Value) -> Value:
    stream = streams.dense(w, streams.as_column(w, a))
    positions = streams.like(stream, lambda position: position, "array")
    return streams.filtered(positions, lambda position: as_test(w, stream.at(position)))


@call("numpy.nonzero")
def _nonzero(w: Writer, a: Value) -> Value:
    return streams.listed(w, [_flatnonzero(w, a)], "tuple")


@call("numpy.select")
def _select(w: Writer, condlist: Value, choicelist: Value, default: Value = ZERO) -> Value:
    conditions = as_stream(w, condlist).items or ()
    choices = streams.unpacked(w, choicelist, len(conditions))
    for condition, chosen in reversed(list(zip(conditions, choices, strict=True))):
        default = where(w, condition, chosen, default)
    return default


@call("numpy.where")
def where(w: Writer, condition: Value, x: Value = None, y: Value = None) -> Value:
    if x is y is None:
        return _nonzero(w, condition)
    return elementwise(
        w, [condition, x, y], lambda c, a, b: operators.chosen(w, c, lambda: a, lambda: b)
    )


@call(".where")
def _series_where(w: Writer, series: Value, cond: Value, other: Value) -> Value:
    own, mask = beside(w, as_stream(w, series), as_stream(w, cond))
    return where(w, streams.like(own, mask.at), own, other)


@call(".mask")
def _series_mask(w: Writer, series: Value, cond: Value, other: Value) -> Value:
    return _series_where(w, series, operators.inverted(w, cond), other)


@call(".between")
def _between(
    w: Writer, series: Value, left: Value, right: Value, inclusive: Value = "both"
) -> Value:
    if inclusive not in ("both", "neither", "left", "right"):
        raise Refusal("`inclusive` is 'both', 'neither', 'left' or 'right'.")
    above = ">=" if inclusive in ("both", "left") else ">"
    below = "<=" if inclusive in ("both", "right") else "<"
    return elementwise(
        w,
        [as_stream(w, series), left, right],
        lambda x, a, b: operators.compared(w, above, x, a) & operators.compared(w, below, x, b),
    )


@call("numpy.isin .isin")
def _isin(w: Writer, element: Value, values: Value) -> Value:
    members = streams.converted(streams.iterated(w, values), "list")
    return elementwise(w, [element], lambda item: operators.contains(w, members, item))


@call(".astype")
def cast(w: Writer, a: Value, dtype: Value) -> Value:
    name = (dtype.path if isinstance(dtype, Library) else str(dtype)).removeprefix("numpy.")
    if dtype is None or name == "category":
        return a
    for plain in ("int", "float", "bool"):
        if name.lower().startswith(plain) and not name.endswith(("8", "16")):
            if plain == "float" and isinstance(a, Stream) and not streams.is_mask(w, a):
                return streams.converted(a, a.kind)
            return elementwise(w, [a], lambda item: invoke(w, Library(plain), [item]))  # noqa: B023
    raise Refusal("A `dtype` is `int`, `float` or `bool` here.")


def _is_missing(w: Writer, item: Value) -> Scalar:
    """A missing cell never reaches the function, as long as its column is declared."""
    found = as_scalar(item)
    cells = (e for e in walk.subexpressions(found.fixed or found.expr) if isinstance(e, t.Index))
    w.tested_columns |= {(cell.sequence, cell.column) for cell in cells}
    return ~operators.slot(found.labels, found)[1] if found.is_category else FALSE


@call("math.isnan numpy.isnan pandas.isna pandas.isnull .isna .isnull")
def _isna(w: Writer, x: Value) -> Value:
    return elementwise(w, [x], lambda item: _is_missing(w, item))


@call("pandas.notna pandas.notnull .notna .notnull math.isfinite numpy.isfinite")
def _notna(w: Writer, x: Value) -> Value:
    def is_present(item: Value) -> Scalar:
        placeholder = as_scalar(item).placeholder
        return ~placeholder.holds if placeholder else ~_is_missing(w, item)

    return elementwise(w, [x], is_present)


@call(".dropna")
def dropna(w: Writer, data: Value, *, subset: Value = None) -> Stream:
    stream = as_stream(w, data)
    names = getattr(subset, "items", None) or ([subset] if subset else stream.columns)
    cells = [column(w, stream, name).at for name in names] or [stream.at]

    def is_whole(position: Scalar) -> Scalar:
        return every(~_is_missing(w, cell(position)) for cell in cells)

    if w.probe(is_whole).literal:
        return streams.converted(stream, stream.kind)
    return streams.filtered(stream, is_whole)


@call(".fillna numpy.nan_to_num")
def _fillna(w: Writer, data: Value, value: Value = None, *, nan: Value = None) -> Value:
    return streams.converted(data, data.kind) if isinstance(data, Stream) else data


call(".item")(lambda w, x: as_scalar(x))
