"""A Python answer as the flat list that its program should give. NaN stands for any number."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...language.shapes import Shape, label_from, size_of

_NUMBER: Shape = {"kind": "number"}
_UNLIKE = [1e300, -1e300]  # in place of a part that cannot be the program's


def records_of(value: Any) -> list[float]:
    """Of a result by undeclared keys: for each key in order, its position and its values."""
    rows = pd.DataFrame(value).sort_index().to_numpy(float)
    return [number for row in rows.tolist() for number in (math.nan, *row)]


def numbers_of(value: Any, shape: Shape) -> list[float]:
    parts = shape.get("parts") or [_NUMBER]
    is_name = shape["kind"] == "name" and isinstance(value, tuple)
    if is_name or isinstance(value, str) or not np.iterable(value):
        return [_number(value, shape)]
    if isinstance(value, pd.DataFrame) and "labels" in shape and "columns" in shape:
        if shape.get("is_reset"):
            value = value.set_index(list(value.columns[: -len(shape["columns"])]))
        row: Shape = {"kind": "series", "labels": shape["columns"], "parts": parts}
        rows = {key: value.iloc[at] for at, key in enumerate(value.index)}
        return _by_label(rows, shape["labels"], [row])
    if isinstance(value, pd.Series | Mapping):
        if "labels" in shape:
            return _by_label(dict(value.items()), shape["labels"], parts)
        keys, value = list(value.keys()), [item for _, item in value.items()]
        if "index" in shape:
            value, parts = value + keys, [parts[0]] * len(keys) + [shape["index"]] * len(keys)
    items = value.to_numpy() if isinstance(value, pd.DataFrame) else value
    return [x for item, part in zip(items, cycle(parts)) for x in numbers_of(item, part)]


def _by_label(items: Mapping[Any, Any], labels: list[Any], parts: list[Shape]) -> list[float]:
    """pandas leaves out a group that has no rows."""
    found = {_key(key): item for key, item in items.items()}
    numbers: list[float] = []
    for label, part in zip(labels, cycle(parts)):
        if (key := _key(label_from(label))) in found:
            numbers += numbers_of(found.pop(key), part)
        else:
            numbers += [math.nan] * (size_of(part) or 0)
    return _UNLIKE if found else numbers


def _key(label: Any) -> Hashable:
    if isinstance(label, tuple):
        return tuple(map(_key, label)) if label[1:] else _key(label[0])
    if isinstance(label, pd.Interval):
        return pd.Interval, label.right  # `include_lowest` moves the left end a little
    key: Hashable = None if pd.isna(label) else label
    return key


def _number(value: Any, shape: Shape) -> float:
    if value is None:
        return -1
    if shape["kind"] == "name" and (key := _key(value)) is not None:
        names = [_key(label_from(name)) for name in shape["names"]]
        return names.index(key) if key in names else _UNLIKE[0]
    if isinstance(value, str):  # of a list whose shape is not known
        return math.nan
    return math.nan if pd.isna(value) else float(value)
