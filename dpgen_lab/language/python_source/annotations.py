"""The types that annotations and `columns` spell. No annotation is evaluated."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from numbers import Integral
from typing import Literal

from .. import tree as t
from ..errors import SourceError
from ..inference import BOOL, INT, REAL, join
from .scalars import KnownName, Label
from .scope import last_word
from .source import parse_python
from .streams import MAX_ITEMS
from .values import Kind

_SCALARS = {
    **dict.fromkeys(("float", "real", "float64", "float32", "floating"), REAL),
    **dict.fromkeys(("int", "int64", "int32", "integer"), INT),
    **dict.fromkeys(("bool", "bool_"), BOOL),
}
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("list", "List", "Sequence", "Iterable", "Collection"), "list"),
    **dict.fromkeys(("ndarray", "NDArray", "ArrayLike", "array"), "array"),
    "Series": "series",
    "DataFrame": "frame",
}
_MAX_DEPTH = 8
Columns = Mapping[str, object] | str


@dataclass(frozen=True)
class Annotation:
    scalar: t.Scalar | None = None  # None where it is left to be guessed
    kind: Kind | Literal["generator"] | None = None  # None for one value
    is_private: bool = False

    @property
    def type(self) -> t.Type:
        return t.Type(self.scalar or "real", self.kind is not None)


def annotation_of(node: ast.expr, depth: int = 0) -> Annotation | None:
    if depth > _MAX_DEPTH:
        return None
    word = last_word(node) or ""
    match node:
        case _ if word in _SCALARS:
            return Annotation(_SCALARS[word].scalar)
        case _ if word in _KINDS:
            return Annotation(kind=_KINDS[word])
        case _ if word in ("Generator", "RandomState"):
            return Annotation(kind="generator")
        case ast.Constant(str(text)):
            try:
                quoted = parse_python(text.strip()).body
            except SourceError:
                return None
            if len(quoted) == 1 and isinstance(quoted[0], ast.Expr):
                return annotation_of(quoted[0].value, depth + 1)
        case ast.Subscript(outer, ast.Tuple([inner, *notes])) if last_word(outer) == "Annotated":
            marked = any(isinstance(n, ast.Constant) and n.value == "private" for n in notes)
            if found := annotation_of(inner, depth + 1):
                return replace(found, is_private=found.is_private or marked)
        case ast.Subscript(outer, inner) if found := annotation_of(inner, depth + 1):
            if last_word(outer) == "Private":
                return replace(found, is_private=True)
            if (word := last_word(outer) or "") in _KINDS and found.kind is None:
                return replace(found, kind=_KINDS[word])
        case ast.BinOp(left, ast.BitOr(), right):
            first, second = annotation_of(left, depth + 1), annotation_of(right, depth + 1)
            if first and second and first.type.is_list == second.type.is_list:
                scalar = join(first.type, second.type).scalar
                return Annotation(scalar, first.kind, first.is_private or second.is_private)
    return None


def declared_columns(columns: Mapping[str, object]) -> dict[t.Column, tuple[Label, ...]]:
    """Each column, with all that it can hold if that is listed. Raises ValueError for a mistake."""
    if not columns or not all(isinstance(name, str) and name for name in columns):
        raise ValueError("`columns` maps each column's name to its type: `{'age': float}`.")
    return dict(_column(name, kind) for name, kind in columns.items())


def _column(name: str, kind: object) -> tuple[t.Column, tuple[Label, ...]]:
    word = kind if isinstance(kind, str) else getattr(kind, "__name__", None) or str(kind)
    if word in _SCALARS:
        return t.Column(name, _SCALARS[word].scalar), ()
    if word in ("str", "text"):
        return t.Column(name, "int", is_text=True), ()
    # The data of a pandas `CategoricalDtype` keeps its order and its empty groups, as bins do.
    as_label = KnownName if hasattr(kind, "categories") else str
    kind = getattr(kind, "categories", kind)
    is_listed = isinstance(kind, Iterable) and not isinstance(kind, str | set | frozenset | type)
    members = list(islice(kind, MAX_ITEMS + 1)) if isinstance(kind, Iterable) and is_listed else []
    if all(isinstance(member, str) for member in members):
        labels: tuple[Label, ...] = tuple(map(as_label, members))
        column = t.Column(name, "int", tuple("".join(member) for member in members))
    else:
        labels = tuple(Fraction(int(m)) for m in members if isinstance(m, Integral))
        column = t.Column(name, "int")
    if not 0 < len(set(labels)) == len(members) <= MAX_ITEMS:
        raise ValueError(
            f"The column `{name}` must be `float`, `int`, `bool`, `str`, or a list of its "
            f"categories: up to {MAX_ITEMS:,} distinct strings or whole numbers."
        )
    return column, labels
