"""What a Python expression stands for while a function is read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from .. import tree as t
from .scalars import Label, Scalar

# `either` is a list on some paths and an array on others.
Kind = Literal["list", "tuple", "set", "dict", "array", "series", "frame", "either"]
Element = Callable[[Scalar], "Value"]
Mask = Callable[[Scalar], Scalar]


@dataclass(frozen=True)
class Variable:
    """A variable of the program. `key` is the same each time that the function is read."""

    name: str
    is_list: bool
    key: Hashable = field(compare=False)
    born: int = field(compare=False)


@dataclass(frozen=True, eq=False)
class Stream:
    """A list, array, Series or frame, whose elements are worked out in the loop that needs them.

    It has an element at each position below `stop` that all of `masks` keep.
    """

    kind: Kind
    stop: Scalar
    at: Element
    masks: tuple[Mask, ...] = ()
    labels: tuple[Label, ...] | None = None  # the keys of a dict, or the index of a Series
    is_ordered: bool = True  # False where pandas would order it in another way
    checks_range: bool = False  # `at` fails outside the positions, as an index does
    items: tuple[Value, ...] | None = None  # if they are written out one by one
    columns: Mapping[Label, Element] = field(default_factory=dict)
    steps: tuple[Scalar, Scalar, int] | None = None  # the start, stop and step of a `range`
    whole: t.Expr | None = None  # all of it, as one expression
    variable: Variable | None = None  # where it is held, so that it can be changed
    view_of: Variable | Stream | None = None  # what it shares its elements with
    binding: tuple[Hashable, object] | None = None  # the place that first named it, and its block
    spelling: str | None = None  # as Python, for the listing
    name: Label | None = None  # of a Series
    column_levels: tuple[str | None, ...] = ()  # what a table's columns are the values of
    inner: tuple[Scalar, ...] = ()  # the sizes of an array's further axes
    flat: Stream | None = None  # the cells of a matrix or table, row after row
    transpose: Stream | None = None  # if that is what this was made from
    only: tuple[Label, ...] = ()  # of a key: the labels that its rows can have, if not all
    distinct: Callable[[], Value] | None = None  # of the declared labels: how many of them occur
    by_size: Callable[[], Stream] | None = None  # in the order that pandas has it
    index: Element | None = None  # of a Series whose labels depend on the data


@dataclass(frozen=True, eq=False)
class Row:
    columns: Mapping[Label, Element]
    position: Scalar


@dataclass(frozen=True, eq=False)
class Groups:
    """`values.groupby(keys)`."""

    values: Stream
    keys: Stream
    others: tuple[Label, ...] = ()  # the columns that are not keys
    pairs: Callable[[], Stream] | None = None  # what a `for` gets: each key, with its members
    spelling: str | None = None
    by: tuple[Stream, ...] = ()  # each key by itself
    is_by_person: bool = False
    is_sorted: bool = True  # or else pandas has the groups in the order of their first rows
    is_reset: bool = False  # `as_index=False`
    is_observed: bool = True  # pandas leaves out the groups that have no rows


@dataclass(frozen=True)
class Slice:
    lower: Value = None
    upper: Value = None
    step: Value = None


EVERY = Slice()


@dataclass(frozen=True, eq=False)
class Indexer:
    """`.loc` or `.iloc`."""

    subject: Stream
    is_positional: bool


@dataclass(frozen=True, eq=False)
class Uniform:
    """A uniform draw from 0 to 1. It becomes a coin when `below` compares it."""

    below: Callable[[Scalar], Scalar]


@dataclass(frozen=True, eq=False)
class Accessor:
    """Such as `.str`, which has only methods."""

    name: str
    methods: Mapping[str, Function]


@dataclass(frozen=True)
class Library:
    """A module, or something in one, by its dotted name. A built-in has no dot."""

    path: str


@dataclass(frozen=True, eq=False)
class Function:
    call: Callable[[Sequence[Value], Mapping[str, Value]], Value]


Value = (
    Scalar | Stream | Row | Groups | Slice | Indexer | Uniform | Accessor | Library | Function
) | (str | None)
_KINDS = {"array": "an array", "series": "a Series", "frame": "a table", "either": "a list"}
_CLASSES = {
    Row: "a row",
    Slice: "a slice",
    Accessor: "`.str` without a method",
    Groups: "a `groupby`",
    Indexer: "`loc` without `[...]`",
    Uniform: "a uniform draw, which can only be compared, as in `random() < p`",
    Function: "a function",
    str: "a string",
}


def describe(value: Value) -> str:
    if isinstance(value, Scalar):
        return "a category" if value.is_category else "a number"
    if isinstance(value, Stream):
        return _KINDS.get(value.kind, f"a {value.kind}")
    if isinstance(value, Library):
        return f"`{value.path}`"
    return _CLASSES.get(type(value), "`None`")
