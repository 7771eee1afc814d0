"""Calls that work on a number, or on each element of an array."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from .. import kinds, nonfinite, operators, streams
from ..alignment import elementwise
from ..indexing import beside, column
from ..kinds import as_constant, as_real, as_scalar, as_stream
from ..ranges import Knowledge
from ..scalars import ONE, ZERO, Refusal, Scalar, apply, ceiling, choice, infinity, scalar
from ..streams import as_test
from ..values import Library, Stream, Value
from ..writer import Writer
from .gaps import as_cell
from .table import call, invoke

_HALF = Fraction(1, 2)


def _truncated(x: Scalar) -> Scalar:
    if x.is_bool or x.is_count:
        return x.number
    return apply("trunc", x) if x.constant is None else scalar(int(x.constant))


def _of_a_number(names: str, change: Callable[[Writer, Scalar], Scalar]) -> None:
    call(names)(lambda w, x: elementwise(w, [x], lambda item: change(w, as_real(w, item))))


def _logarithm(base: int | None = None, shift: int = 0) -> Callable[[Writer, Scalar], Scalar]:
    def of(w: Writer, x: Scalar) -> Scalar:
        natural = nonfinite.logarithm(w, nonfinite.added(x, scalar(shift)))
        return nonfinite.rising(natural, lambda own: own / apply("ln", base)) if base else natural

    return of


def _sign(w: Writer, x: Scalar) -> Scalar:
    own = replace(w.named("x", x), nan=())
    above, below = (nonfinite.compared(op, own, ZERO) for op in "><")
    return nonfinite.marked(choice(above, 1, choice(below, -1, 0)), [x])


_of_a_number(
    "abs math.fabs numpy.abs numpy.absolute numpy.fabs .abs",
    lambda w, x: (
        x if x.is_bool and x.is_numpy else nonfinite.even(x, lambda own: apply("abs", own))
    ),
)
_of_a_number(
    "math.floor numpy.floor", lambda w, x: nonfinite.rising(x, lambda own: apply("floor", own))
)
_of_a_number("math.ceil numpy.ceil", lambda w, x: nonfinite.rising(x, ceiling))
_of_a_number("math.trunc numpy.trunc", lambda w, x: nonfinite.rising(x, _truncated))
_of_a_number("math.sqrt numpy.sqrt", nonfinite.root)
_of_a_number("math.exp numpy.exp", lambda w, x: nonfinite.exponential(x))
_of_a_number("numpy.log", _logarithm())
_of_a_number("math.log2 numpy.log2", _logarithm(2))
_of_a_number("math.log10 numpy.log10", _logarithm(10))
_of_a_number("math.log1p numpy.log1p", _logarithm(shift=1))
_of_a_number("numpy.square", lambda w, x: nonfinite.even(x, lambda own: own**2))
_of_a_number("numpy.negative", lambda w, x: nonfinite.negated(x))
_of_a_number("numpy.sign", _sign)


def _logistic(w: Writer, x: Scalar) -> Scalar:
    return nonfinite.divided(
        w, ONE, nonfinite.added(ONE, nonfinite.exponential(nonfinite.negated(x)))
    )


_of_a_number("scipy.special.expit", _logistic)
_of_a_number(
    "math.tanh numpy.tanh",
    lambda w, x: nonfinite.rising(
        _logistic(w, nonfinite.rising(x, lambda v: v * 2)), lambda v: v * 2 - 1
    ),
)


def _arithmetic(op: str) -> Callable[..., Value]:
    def lower(w: Writer, x: Value, y: Value, *, axis: Value = None) -> Value:
        if isinstance(x, Stream) and x.kind == "frame" and kinds.label_of(axis) in (0, "index"):
            parts = {n: lower(w, column(w, x, kinds.value_of(n)), y) for n in x.columns}
            return streams.with_columns(x, {n: as_stream(w, own).at for n, own in parts.items()})
        return elementwise(w, [x, y], lambda *sides: operators.arithmetic(w, op, *sides))

    return lower


for _names, _op in {
    "numpy.add .add": "+",
    "numpy.subtract .sub": "-",
    "numpy.multiply .mul": "*",
    "numpy.divide .div": "/",
    "numpy.floor_divide": "//",
    "numpy.mod": "mod",
    "pow math.pow numpy.power .pow": "**",
}.items():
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


def _of_two(function: str) -> Callable[[Writer, Value, Value], Value]:
    def of(w: Writer, first: Value, second: Value) -> Scalar:
        x, y = as_scalar(first), as_scalar(second)
        if x.is_bool and y.is_bool:
            return nonfinite.marked(
                x.bare | y.bare if function == "max" else x.bare & y.bare, [x, y]
            )
        return operators.extreme(w, function, [x, y])

    return lambda w, x, y: elementwise(w, [x, y], lambda *both: of(w, *both))


call("numpy.minimum")(_of_two("min"))
call("numpy.maximum")(_of_two("max"))
call("bool")(lambda w, x: as_test(w, x))


@call("int numpy.int64 numpy.int32")
def _int(w: Writer, x: Value) -> Value:
    """Python raises for an infinity, as for NaN."""
    number = as_real(w, x)
    whole = replace(_truncated(number.bare), labels=number.labels)
    return nonfinite.marked(whole, [number], nonfinite.is_infinite(number))


@call("float numpy.float64")
def _float(w: Writer, x: Value) -> Value:
    if isinstance(x, str) and x.lower().lstrip("+-") in ("inf", "infinity"):
        return infinity(x.startswith("-"))
    return nonfinite.NAN if isinstance(x, str) and x.lower() == "nan" else as_scalar(x).number


@call("math.log")
def _log(w: Writer, x: Value, base: Value = None) -> Value:
    natural = nonfinite.logarithm(w, as_real(w, x))
    if base is None:
        return natural
    return nonfinite.divided(w, natural, nonfinite.logarithm(w, as_real(w, base)))


@call("round numpy.round numpy.around numpy.rint .round")
def _round(w: Writer, x: Value, decimals: Value = None, *, ndigits: Value = None) -> Value:
    digits = as_constant(decimals or ndigits or scalar(0), "The number of digits")
    if digits.denominator != 1 or abs(digits) > 20:
        raise Refusal("The number of digits must be whole, and at most 20.")
    unit = Fraction(10) ** int(digits)

    def rounded(x: Scalar) -> Scalar:
        # The language rounds a half up, and Python rounds it to the even neighbour.
        value = w.named("x", x * unit)
        return (apply("round", value) - (value % 2).equals(_HALF).number) / unit

    return elementwise(w, [x], lambda item: nonfinite.rising(as_real(w, item), rounded))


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
    bounds = a_min or lower or min, a_max or upper or max
    is_pandas = isinstance(a, Stream) and a.kind in ("series", "frame")
    if is_pandas and isinstance(bounds[0], Scalar) and isinstance(bounds[1], Scalar):
        bounds = _in_order(w, bounds[0], bounds[1])

    def clipped(x: Value, low: Value, high: Value) -> Scalar:
        if is_pandas and low and high and any(isinstance(each, Stream) for each in bounds):
            # pandas tests both bounds against the value as it was.
            raised = operators.extreme(w, "max", [x, low], "first")
            return choice(operators.compared(w, ">", x, high), as_scalar(high), raised)
        least, most = as_scalar(low or infinity(True)), as_scalar(high or infinity())
        if not any(bound.placeholder or bound.is_special for bound in (least, most)):
            return nonfinite.clipped(as_real(w, x), as_real(w, least), as_real(w, most))
        found, nan_of = as_real(w, x), "first" if is_pandas else "any"
        for function, bound in (("max", low), ("min", high)):
            found = operators.extreme(w, function, [found, bound], nan_of) if bound else found
        return found

    return elementwise(w, [a, *bounds], clipped)


def _in_order(w: Writer, low: Scalar, high: Scalar) -> tuple[Scalar, Scalar]:
    """pandas swaps two bounds that are the wrong way round, and NumPy does not."""
    if low.placeholder or high.placeholder or low.is_special or high.is_special:
        return low, high
    rises, known = low <= high, Knowledge({})
    if rises.constant == 0:
        raise Refusal("These bounds are the wrong way round. The lower one comes first.")
    for fact in w.header.facts:
        known.assume(fact)
    if (rises.fixed and known.decided(rises.fixed)) or w.assume(rises):
        return low, high
    return w.named("low", apply("min", low, high)), w.named("high", apply("max", low, high))


@call("numpy.flatnonzero")
def _flatnonzero(w: Writer, a: Value) -> Value:
    stream = streams.dense(w, kinds.as_column(w, a))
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
    found = _either(w, condition, x, y)
    return streams.as_array(w, found) if isinstance(found, Stream) else found


def _either(w: Writer, condition: Value, x: Value, y: Value) -> Value:
    def of(test: Value, first: Value, second: Value) -> Value:
        return operators.chosen(w, test, lambda: as_cell(first), lambda: as_cell(second))

    return elementwise(w, [condition, x, y], of)


def _mask_of(w: Writer, series: Value, cond: Value) -> tuple[Stream, Stream]:
    own, mask = as_stream(w, series), as_stream(w, cond)
    if own.kind == "frame" or own.inner:
        return own, mask
    own, mask = beside(w, own, mask)
    return own, streams.like(own, mask.at)


@call(".where")
def _series_where(w: Writer, series: Value, cond: Value, other: Value = None) -> Value:
    own, mask = _mask_of(w, series, cond)
    return _either(w, mask, own, other)


@call(".mask")
def _series_mask(w: Writer, series: Value, cond: Value, other: Value = None) -> Value:
    own, mask = _mask_of(w, series, cond)
    return _either(w, mask, other, own)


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
    given = as_stream(w, values)
    members = streams.converted(
        given if given.kind == "set" else streams.iterated(w, given), "list"
    )
    return elementwise(w, [element], lambda item: operators.contains(w, members, item))


@call(".astype")
def cast(w: Writer, a: Value, dtype: Value) -> Value:
    name = (dtype.path if isinstance(dtype, Library) else str(dtype)).removeprefix("numpy.")
    if dtype is None or name in ("category", "boolean"):
        return a
    if name in ("Int64", "Int32", "Float64"):
        return elementwise(
            w, [cast(w, a, name.lower())], lambda x: replace(as_scalar(x), is_nullable=True)
        )
    for plain in ("int", "float", "bool"):
        if name.lower().startswith(plain) and not name.endswith(("8", "16")):
            is_array = isinstance(a, Stream) and a.kind != "frame"
            if (
                plain == "float"
                and is_array
                and isinstance(a, Stream)
                and not streams.is_mask(w, a)
            ):
                return streams.converted(a, a.kind)
            return elementwise(w, [a], lambda item: invoke(w, Library(plain), [item]))  # noqa: B023
    raise Refusal("A `dtype` is `int`, `float` or `bool` here.")


call(".item")(lambda w, x: as_scalar(x))
