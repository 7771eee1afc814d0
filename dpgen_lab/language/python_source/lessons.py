"""What one reading of a function leaves behind: lessons for the next, and remarks for the user."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction

from .. import tree as t
from ..shapes import Shape


class Lesson(Enum):
    """Each is about a place in the text, or about a parameter."""

    COPY = auto()  # the variable read here changes before the value is used
    STORE = auto()  # this lazy list is changed later, or holds noise that is used twice
    CARRY = auto()  # this name must be in a variable, as a loop or branch sets it
    VARIES = auto()  # this loop changes that about a list
    PLACEHOLDER = auto()  # this variable starts as `None` or an infinity
    NAME = auto()  # this variable is given this string
    NOT_FINITE = auto()  # this variable can be NaN, or a row's infinity
    COMPLETE = auto()  # this column's values go where a gap cannot, so it has none
    IS_LIST = auto()
    IS_TABLE = auto()
    IS_MATRIX = auto()
    IS_GENERATOR = auto()
    IS_BUDGET = auto()
    UNROLL = auto()  # each pass of this loop adds up the vectors of other rows
    COUNT = auto()  # the function has so many of these
    AS_WRITTEN = auto()  # no noise is to be added, even if it has none
    DRAWS = auto()  # the function adds noise of its own


Lessons = set[tuple[Lesson, Hashable]]


class Reread(Exception):
    """There is a new lesson, and no point in going on without it."""


@dataclass
class Remarks:
    """What the user is to be told about a reading."""

    shapes: list[Shape] = field(default_factory=list)  # of what each `return` gives
    # Variables that hold where a row is left out of a total, and where a gap cannot be kept.
    left_out: set[str] = field(default_factory=set)
    unkept: set[str] = field(default_factory=set)
    # The totals by group whose keys, or their order, pandas would take from the data.
    loose_keys: dict[object, t.Span] = field(default_factory=dict)
    loose_order: dict[object, t.Span] = field(default_factory=dict)
    warnings: list[tuple[str, int, str]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    least_shares: dict[str, Fraction] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    has_counts_by_size: bool = False  # which pandas would sort so
    is_estimate: bool = False  # even with no noise, the program only comes near Python's answer
