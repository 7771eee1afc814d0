"""Taking a value as the kind that a call needs, or refusing it."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from . import nonfinite
from .lessons import Lesson
from .scalars import (
    ZERO,
    Label,
    Refusal,
    Scalar,
    is_number,
    scalar,
)
from .values import Stream, Value, describe
from .writer import Writer


def as_scalar(value: Value) -> Scalar:
    if not isinstance(value, Scalar):
        raise Refusal(f"Expected a number, but this is {describe(value)}.")
    return value


def as_real(w: Writer, value: Value) -> Scalar:
    """A value to do arithmetic with, which may be NaN or a row's infinity."""
    found = as_scalar(value)
    if found.is_category:
        raise Refusal("A category is not a number. Compare it with one of its names.")
    if found.placeholder is None:
        return found
    plain = replace(found, placeholder=None)
    if found.placeholder.kind == "None":
        return nonfinite.marked(plain, [], found.placeholder.holds)
    if found.placeholder.holds.literal:
        raise Refusal("An infinity can be compared or be a bound, but not be computed with.")
    w.insist(~found.placeholder.holds, "is_finite")
    return plain


def as_number(w: Writer, value: Value) -> Scalar:
    """A finite number, such as a bound, a size or a scale."""
    found = as_real(w, value)
    if found.is_special and not found.is_bool:
        w.cannot_keep(~nonfinite.is_finite(found))
    return found.bare


def with_kind(value: Value, is_numpy: bool) -> Value:
    """A number as NumPy's own, or as Python's."""
    is_other = isinstance(value, Scalar) and value.is_numpy != is_numpy
    return replace(value, is_numpy=is_numpy) if is_other and isinstance(value, Scalar) else value


def add_up(w: Writer, place: Scalar, amount: Scalar, skips_nan: bool = False) -> None:
    """Add a row's amount to a total if it is finite. pandas itself skips NaN."""
    w.leaves_out(nonfinite.spoils(amount, skips_nan))
    with w.when(nonfinite.is_finite(amount)):
        w.add(place, amount.bare)


def as_constant(value: Value, role: str) -> Fraction:
    if not isinstance(value, Scalar) or value.constant is None:
        raise Refusal(f"{role} must be a constant here.")
    return value.constant


def as_stream(w: Writer, value: Value) -> Stream:
    if not isinstance(value, Stream):
        w.guess(value, Lesson.IS_LIST)
        raise Refusal(f"Expected a list, but this is {describe(value)}.")
    return value


def as_column(w: Writer, value: Value) -> Stream:
    stream = as_stream(w, value)
    if stream.kind == "frame":
        raise Refusal("This needs one column of the table, as in `df['age']`.")
    return stream


def value_of(label: Label) -> Value:
    if isinstance(label, str):
        return label
    return scalar(label) if is_number(label) else replace(ZERO, labels=(label,))


def label_of(value: Value) -> Label | None:
    if isinstance(value, Scalar) and value.constant is not None and not value.placeholder:
        if value.is_category:
            return value.labels[int(value.constant)]
        return bool(value.constant) if value.is_bool else value.constant
    if isinstance(value, Stream) and value.kind == "tuple" and value.items:
        parts = tuple(part for item in value.items if (part := label_of(item)) is not None)
        return parts if len(parts) == len(value.items) else None
    return value if isinstance(value, str) else None
