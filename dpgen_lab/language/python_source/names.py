"""Names in the program: the user's own where possible, and plain words for the rest."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count

from .. import tree as t
from ..lexer import checked_name
from ..spelling import is_reserved

FLAG = "is_gap"  # the stem of the variables that say where another is not a finite number
RANKED = "ranked"  # that of the number of rows that a quantile is of
_MARK = "#"
_LONGEST_STEM = 90  # leaves room for a number within the limit on names


def provisional(stem: str, number: int) -> str:
    """A name for a variable that tidying may yet remove. No Python name looks like it."""
    return f"{stem_of(stem)}{_MARK}{number}"


def is_provisional(name: str) -> bool:
    return _MARK in name


def number_of(name: str) -> int:
    return int(name.partition(_MARK)[2] or 0)


def stem_of(name: str) -> str:
    return name.partition(_MARK)[0]


def printable(name: str, span: t.Span) -> str:
    """`name` in a spelling that the language reads back unchanged."""
    plain = checked_name(name, span)
    return f"{plain}_" if is_reserved(plain) else plain


def unused(stem: str, taken: Iterable[str]) -> str:
    numbered = (f"{stem[:_LONGEST_STEM]}_{number}" for number in count(2))
    name = stem
    while name in taken:
        name = next(numbered)
    return name
