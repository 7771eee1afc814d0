"""What is known of a variable, and what remains of that where two paths meet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .. import tree as t
from .scalars import ZERO, Label, Refusal, Scalar
from .values import Kind


@dataclass(frozen=True)
class Contents:
    """What is known of a list variable."""

    kind: Kind
    length: t.Expr | None
    labels: tuple[Label, ...] | None = None
    is_bool: bool = False
    element_labels: tuple[Label, ...] = ()
    is_ordered: bool = True
    is_whole: bool = False
    is_count: bool = False
    of_row: bool = False
    has_no_key: bool = False  # a category that is missing is held as -1
    inner: tuple[int, ...] = ()  # the further axes of a matrix, which is held row after row


# What may be known of a variable, each with the value that claims nothing.
UNKNOWN: dict[str, Any] = {
    "kind": "either",
    "length": None,
    "is_bool": False,
    "labels": (),
    "element_labels": (),
    "is_ordered": False,
    "is_whole": False,
    "is_count": False,
}


def kind_of(value: Scalar) -> Scalar:
    """Only what kind of number it is."""
    kind = Scalar(value.expr, None, value.is_bool, value.labels)
    return replace(kind, is_whole=value.is_whole or value.is_bool, is_numpy=value.is_numpy)


def common(first: Scalar | Contents, second: Scalar | Contents) -> Scalar | Contents:
    if first is second:
        return first
    if isinstance(first, Scalar) and isinstance(second, Scalar):
        # A variable that is still `None` says nothing of what it will hold.
        sides = [s for s in (first, second) if not (s.placeholder and s.placeholder.holds.literal)]
        return Scalar(
            first.expr,
            first.fixed if first.is_same(second) else None,
            all(side.is_bool for side in sides),
            sides[0].labels if sides and sides[0].labels == sides[-1].labels else (),
            is_whole=all(side.is_whole or side.is_bool for side in sides),
            is_numpy=first.is_numpy or second.is_numpy,
            of_row=first.of_row or second.of_row,
        )
    assert isinstance(first, Contents) and isinstance(second, Contents)
    if first.labels != second.labels:
        raise Refusal("A dict or Series must have the same keys on every path.")
    if first.inner != second.inner:
        raise Refusal("A matrix must have the same shape on every path.")
    filled = [side for side in (first, second) if side.length != ZERO.expr] or [first]
    return Contents(
        first.kind if first.kind == second.kind else "either",
        first.length if first.length == second.length else None,
        first.labels,
        all(side.is_bool for side in filled),
        filled[0].element_labels if filled[0].element_labels == filled[-1].element_labels else (),
        first.is_ordered and second.is_ordered,
        all(side.is_whole for side in filled),
        all(side.is_count for side in filled),
        first.of_row or second.of_row,
        first.has_no_key or second.has_no_key,
        first.inner,
    )
