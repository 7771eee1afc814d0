"""What a function returns: one flat list for the program, and the shape to rebuild it in."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ..shapes import Shape, size_of
from . import kinds, streams
from .calls.keys import is_by_key
from .scalars import Bin, Label, NoKey, Scalar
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
        shape["columns"] = [plain(name) for name in value.columns]
        shape["column_levels"] = list(value.column_levels)
        shape["parts"] = [shape_of(w, w.probe(cell)) for cell in value.columns.values()]
    elif value.items is not None:
        shape["parts"], shape["repeat"] = [shape_of(w, item) for item in value.items], 1
    else:
        shape["parts"] = [w.probe(lambda position: shape_of(w, value.at(position)))]
    labels = value.labels
    if value.index is not None:
        name = kinds.as_scalar(w.probe(value.index))
        shape["index"], labels = _leaf(name), name.labels
    elif labels is not None:
        shape["labels"] = [plain(label) for label in labels]
    if value.kind in ("series", "frame") and any(getattr(labels, "levels", ())):
        shape["levels"] = list(getattr(labels, "levels", ()))
    if is_by_key(value):
        shape["levels"] = [w.key_name]
    if value.kind == "frame" and getattr(labels, "is_reset", False):
        shape["is_reset"] = True
    if value.kind == "series" and isinstance(value.name, str):
        shape["name"] = value.name
    open_sizes = [size_of(part) for part in shape["parts"]].count(None)
    return shape if open_sizes <= (shape["repeat"] == 1) else FLAT


def common_shape(shapes: list[Shape]) -> Shape:
    """One shape for the answers of all the `return` statements."""
    first = shapes[0]
    if all(shape == first for shape in shapes):
        return first
    if all("parts" not in shape for shape in shapes):
        names = [shape for shape in shapes if shape["kind"] == "name"]
        if names and all(shape in (names[0], {"kind": "whole"}) for shape in shapes):
            return names[0]  # and `None`
        return {"kind": "number" if any(shape["kind"] == "number" for shape in shapes) else "whole"}
    outlines = [{**shape, "parts": len(shape.get("parts", ()))} for shape in shapes]
    if any(outline != outlines[0] for outline in outlines):
        return FLAT
    parts = zip(*(shape["parts"] for shape in shapes), strict=True)
    merged = [common_shape(list(part)) for part in parts]
    return FLAT if FLAT in merged else {**first, "parts": merged}


def _leaf(item: Scalar) -> Shape:
    if item.is_category:
        return {"kind": "name", "names": [plain(label) for label in item.labels]}
    if item.is_bool or item.is_count:
        return {"kind": "bool" if item.is_bool else "count"}
    return {"kind": "whole" if item.is_whole else "number"}


def plain(label: Label) -> Any:
    """As JSON can hold it."""
    match label:
        case Fraction():
            return int(label) if label.denominator == 1 else float(label)
        case Bin(left, right, closed):
            return {"ends": [plain(left), plain(right)], "closed": closed}
        case tuple():
            return [plain(part) for part in label]
        case NoKey():
            return None
    return label if isinstance(label, bool) else str(label)
