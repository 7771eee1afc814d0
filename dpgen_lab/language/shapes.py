"""The shape of a Python function's answer, which its program gives as one flat list.

A shape is plain data, so that it can be saved. That of `{"people": len(df), "by sex": counts}` is

    {"kind": "dict", "labels": ["people", "by sex"], "parts": [
        {"kind": "count"},
        {"kind": "series", "labels": ["f", "m"], "parts": [{"kind": "count"}], "repeat": 2}]}
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Required, TypedDict, get_args

# A count is whole and not negative. A name is released as its position among `names`.
LeafKind = Literal["number", "whole", "count", "bool", "name"]
_COLLECTIONS = ("tuple", "list", "dict", "array", "series", "frame")
_MAX_DEPTH = 20


class Shape(TypedDict, total=False):
    """A label is a string, a number, a bool, a list of labels, or the fields of a `pd.Interval`."""

    kind: Required[str]
    names: list[Any]  # the labels that a name can be
    parts: list[Shape]  # of a frame, those of one row
    repeat: int | None  # how often the parts come, by default once. None is as often as they fit
    labels: list[Any]  # the keys of a dict, or the index of a Series or frame
    index: Shape  # in place of labels that depend on the data. They follow the values in the list
    columns: list[Any]
    name: Any  # of a Series
    levels: list[str | None]  # the names of the index
    column_levels: list[str | None]
    is_reset: bool  # a frame's index has been made its first columns


@dataclass(frozen=True)
class Leaf:
    """One item of the flat list. `path` has the key, label or position at each level above it."""

    path: tuple[Any, ...]
    kind: LeafKind
    names: tuple[Any, ...] = ()
    is_label: bool = False  # of a value that comes earlier


def size_of(shape: Shape) -> int | None:
    """How many items of the flat list it takes, if that is fixed."""
    if "parts" not in shape:
        return 1
    sizes, repeat = [size_of(part) for part in shape["parts"]], shape.get("repeat", 1)
    if repeat is None or None in sizes:
        return None
    return repeat * (sum(filter(None, sizes)) + len(sizes) * ("index" in shape))


def has_chosen_labels(shape: Shape) -> bool:
    return "index" in shape or any(map(has_chosen_labels, shape.get("parts", ())))


def leaves(shape: Shape, size: int, path: tuple[Any, ...] = ()) -> list[Leaf]:
    """What each item of a flat list of this size is."""
    if "parts" not in shape:
        return [Leaf(path, shape["kind"], tuple(map(label_from, shape.get("names", ()))))]  # type: ignore[arg-type]
    members = list(_members(shape, size))
    keys: list[tuple[Any, ...]] = [(at,) for at in range(len(members))]
    if shape["kind"] == "frame":
        columns = list(map(label_from, shape["columns"]))
        rows = map(label_from, shape.get("labels", range(len(members) // len(columns))))
        keys = [(row, column) for row in rows for column in columns]
    elif "labels" in shape:
        keys = [(label_from(label),) for label in shape["labels"]]
    found = [
        leaf
        for key, (part, own) in zip(keys, members, strict=True)
        for leaf in leaves(part, own, path + key)
    ]
    if "index" in shape:
        (name,) = leaves(shape["index"], 1)
        found += [replace(name, path=(*path, *key, "name"), is_label=True) for key in keys]
    return found


def rebuilt(shape: Shape, output: Any) -> Any:
    """The function's kind of answer, from what `release` gives. Whole numbers are rounded."""
    flat = list(output) if isinstance(output, Sequence) or hasattr(output, "__len__") else [output]
    if "parts" not in shape:
        return _leaf_value(shape, flat[0])
    values, start = [], 0
    for part, size in _members(shape, len(flat)):
        values.append(rebuilt(part, flat[start : start + size]))
        start += size
    labels = [label_from(label) for label in shape["labels"]] if "labels" in shape else None
    if "index" in shape:
        labels = [rebuilt(shape["index"], item) for item in flat[start:]]
    match shape["kind"]:
        case "tuple":
            return tuple(values)
        case "list":
            return values
        case "dict":
            return dict(zip(labels or (), values, strict=True))
        case "array":
            import numpy as np

            return np.array(values)
    return _in_pandas(shape, values, labels)


def checked(shape: Any, depth: int = 0) -> Shape:
    """A shape that was read from a file. Raises ValueError if it is not one."""
    if not isinstance(shape, dict) or depth > _MAX_DEPTH:
        raise ValueError("the shape of the answer is not valid")
    kind, parts, repeat = shape.get("kind"), shape.get("parts"), shape.get("repeat", 1)
    if kind in _COLLECTIONS and isinstance(parts, list):
        for part in [*parts, shape["index"]] if "index" in shape else parts:
            checked(part, depth + 1)
        is_valid = repeat is None or (type(repeat) is int and repeat >= 0)
        if kind == "frame":
            is_valid &= 0 < len(shape.get("columns", ())) == len(parts)
    else:
        is_valid = kind in get_args(LeafKind) and parts is None
    if not is_valid:
        raise ValueError("the shape of the answer is not valid")
    return shape  # type: ignore[return-value]


def _members(shape: Shape, size: int) -> Iterator[tuple[Shape, int]]:
    """Each member with its size. At most one size, or else the repeat, is left open."""
    parts, repeat = shape["parts"], shape.get("repeat", 1)
    sizes = [size_of(part) for part in parts]
    known = sum(filter(None, sizes)) + len(parts) * ("index" in shape)
    if repeat is None:
        repeat = size // known if known else 0
    rest = size - repeat * known
    if rest < 0 or (rest > 0 and None not in sizes):
        raise ValueError(f"An output of {size} numbers does not have the shape of the answer.")
    for _ in range(repeat):
        for part, own in zip(parts, sizes, strict=True):
            yield part, rest if own is None else own


def _leaf_value(shape: Shape, item: Any) -> Any:
    kind = shape["kind"]
    if kind == "number":
        return item if isinstance(item, bool) else float(item)
    if not math.isfinite(item):
        return item
    if kind == "bool":
        return bool(item >= 0.5)
    whole = round(float(item))
    if kind == "name":
        return label_from(shape["names"][whole]) if 0 <= whole < len(shape["names"]) else None
    return max(whole, 0) if kind == "count" else whole


def label_from(label: Any) -> Any:
    """A label as pandas has it."""
    if isinstance(label, list):
        return tuple(map(label_from, label))
    if isinstance(label, dict):
        import pandas as pd

        left, right = (float(end) if isinstance(end, str) else end for end in label["ends"])
        return pd.Interval(left, right, label["closed"])
    return label


def _in_pandas(shape: Shape, values: list[Any], labels: list[Any] | None) -> Any:
    import pandas as pd

    def axis(keys: list[Any], levels: Sequence[str | None]) -> Any:
        index = pd.Index(keys)
        return index.set_names(levels) if len(levels) == index.nlevels else index

    index = None if labels is None else axis(labels, shape.get("levels", ()))
    if shape["kind"] == "series":
        return pd.Series(values, index, name=shape.get("name"))
    columns = axis(list(map(label_from, shape["columns"])), shape.get("column_levels", ()))
    rows = [values[at : at + len(columns)] for at in range(0, len(values), len(columns))]
    table = pd.DataFrame(rows, index, columns)
    return table.reset_index(allow_duplicates=True) if shape.get("is_reset") else table
