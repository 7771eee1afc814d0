"""What a function returns: one flat list for the program, and the shape to rebuild it in."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ..shapes import Shape, size_of
from . import streams
from .scalars import Label, Scalar
from .values import Stream, Value
from .writer import Writer

FLAT: Shape = {"kind": "list", "parts": [{"kind": "number"}], "repeat": None}


def shape_of(w: Writer, value: Value) -> Shape:
    if not isinstance(value, Stream):
        return _leaf(w.probe(lambda _: streams.as_item(w, value)))
    length = None if value.masks else value.stop.constant
    shape: Shape = {"kind": "list" if value.kind in ("either", "set") else value.kind}
    shape["repeat"] = None if length is None else max(int(length), 0)
    if value.kind == "frame":
        shape["columns"] = [_plain(name) for name in value.columns]
        shape["parts"] = [shape_of(w, w.probe(cell)) for cell in value.columns.values()]
    elif value.items is not None:
        shape["parts"], shape["repeat"] = [shape_of(w, item) for item in value.items], 1
    else:
        shape["parts"] = [w.probe(lambda position: shape_of(w, value.at(position)))]
    if value.labels is not None:
        shape["labels"] = [_plain(label) for label in value.labels]
    open_sizes = [size_of(part) for part in shape["parts"]].count(None)
    return shape if open_sizes <= (shape["repeat"] == 1) else FLAT


def common_shape(shapes: list[Shape]) -> Shape | None:
    """One shape for the answers of all the `return` statements, if they have one."""
    first, *others = shapes
    if all(other == first for other in others):
        return first
    if all("parts" not in shape for shape in shapes):
        is_whole = all(shape["kind"] != "number" for shape in shapes)
        return {"kind": "whole" if is_whole else "number"}
    return FLAT


def _leaf(item: Scalar) -> Shape:
    if item.is_category:
        return {"kind": "name", "names": [_plain(label) for label in item.labels]}
    return {"kind": "bool" if item.is_bool else "count" if item.is_count else "number"}


def _plain(label: Label) -> Any:
    if isinstance(label, Fraction):
        return int(label) if label.denominator == 1 else float(label)
    return label
