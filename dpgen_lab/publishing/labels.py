"""The shape of a mechanism's answer, and a name for each of its numbers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import variable_types, walk
from ..language.loops import counting
from ..language.shapes import Shape, leaves
from ..runtime.inputs.checking import budget_values, read_inputs
from ..utility.influence import is_choice
from .bounding import Items, Origin
from .intervals import interval
from .ranges import possible_outputs, public_part

_MOST_COMBINATIONS = 10_000


@dataclass(frozen=True)
class _Axis:
    """What positions stand for: each has a category of each column."""

    columns: tuple[str, ...]
    labels: tuple[tuple[Any, ...] | None, ...]

    def at(self, position: Any) -> dict[str, Any]:
        is_known = type(position) is int and 0 <= position < len(self.labels)
        label = self.labels[position] if is_known else None
        return dict(zip(self.columns, label, strict=True)) if label else {}


@dataclass(frozen=True)
class Labelled:
    shape: Shape
    names: list[str]

    @property
    def groups(self) -> list[Hashable]:
        """For each number, a key that it shares with those that it is to be compared with."""
        return [_group(self.shape, leaf.path) for leaf in leaves(self.shape, len(self.names))]


def _group(shape: Shape, path: tuple[Any, ...]) -> Hashable:
    if shape["kind"] == "frame":
        return () if all(part["kind"] == "count" for part in shape["parts"]) else path[1]
    if shape["kind"] not in ("dict", "tuple", "list") or shape.get("repeat", 1) is None:
        return ()
    labels, parts = shape.get("labels", ()), shape["parts"]
    place = labels.index(path[0]) if path[0] in labels else path[0] if not labels else 0
    return path[0], _group(parts[place % len(parts)], path[1:])


def output_names(program: t.Program, inputs: Mapping[str, Any], size: int) -> list[str]:
    return labels_of(program, inputs, size).names


def labels_of(program: t.Program, inputs: Mapping[str, Any], size: int) -> Labelled:
    """For a noise-free program's output of this size. Only the public inputs make a difference."""
    values = read_inputs(
        replace(program, facts=()), inputs, budget_values(program, None, None, None)
    )
    return labelled(program, possible_outputs(program, public_part(program, values)), size)


def labelled(program: t.Program, possible: Items, size: int) -> Labelled:
    """For an output of this size, of a noise-free program that can give `possible`."""
    if program.python and (shape := program.python.shape):
        with suppress(ValueError):
            paths = [leaf.path for leaf in leaves(shape, size)]
            return Labelled(shape, [_path_name(program.name, path) for path in paths])
    return _Labeller(program).labelled(possible, size)


def _path_name(function: str, path: tuple[Any, ...]) -> str:
    if all(type(key) is int for key in path):
        return function + "".join(f"[{key}]" for key in path)
    parts = (part for key in path for part in (key if isinstance(key, tuple) else (key,)))
    return ", ".join(map(str, parts))


class _Labeller:
    """Finds the lists that are indexed by a category, and the variables that hold such an index."""

    def __init__(self, program: t.Program) -> None:
        self._program, self._types = program, variable_types(program)
        self._axes: dict[Hashable, _Axis | None] = {}  # None if there are two
        self._scopes: dict[int, Mapping[str, Hashable]] = {}  # by statement: its loops' counters
        statements = list(self._scoped(program.body, {}))
        targets = Counter(s.target for s in statements if isinstance(s, t.Assign))
        self._aliases = {
            s.target: s.value
            for s in statements
            if isinstance(s, t.Assign) and targets[s.target] == 1 and self._cells_in(s.value)
        }
        links = [link for each in statements for link in self._links(each)]
        for _ in links:
            before = dict(self._axes)
            for source, target in links:
                self._learn(target, source if isinstance(source, _Axis) else self._axes.get(source))
            if self._axes == before:
                break

    def labelled(self, possible: Items, size: int) -> Labelled:
        output = self._program.output
        if len(possible.values) != size:  # the length depends on the data
            writes = [s for s in walk.statements(self._program.body) if _is_append_to(output, s)]
            axes = {self._axis_of(s.value.item, s.id) for s in writes}  # type: ignore[union-attr]
            part = self._leaf(possible.hull, axes.pop() if len(axes) == 1 else None)
            shape: Shape = {"kind": "list", "parts": [part], "repeat": None}
            return Labelled(shape, [f"{output}[{at}]" for at in range(size)])
        if not self._program.output_type.is_list:
            axis = self._axes.get(output) if is_choice(self._program) else None
            return Labelled(self._leaf(possible.values[0], axis), [self._program.name])
        parts = [
            self._leaf(value, origin and self._axis_of(origin.item, origin.statement))
            for value, origin in zip(possible.values, possible.origins, strict=True)
        ]
        found = [self._about(at, origin) for at, origin in enumerate(possible.origins)]
        names = [
            ", ".join(filter(None, [stem, *map(str, label.values())])) for stem, label in found
        ]
        counts = Counter(names)
        names = [
            name
            if name and counts[name] == 1
            else ", ".join([f"{output}[{at}]", *map(str, found[at][1].values())])
            for at, name in enumerate(names)
        ]
        levels, keys = {tuple(label) for _, label in found}, [tuple(x.values()) for _, x in found]
        if len(levels) != 1 or levels == {()} or len(set(keys)) < size:
            return Labelled({"kind": "list", "parts": parts}, names)
        labels = [key[0] if len(key) == 1 else list(key) for key in keys]
        series: Shape = {"kind": "series", "parts": parts, "labels": labels, "name": output}
        series["levels"] = list(levels.pop())
        return Labelled(series, names)

    def _leaf(self, value: Any, axis: _Axis | None) -> Shape:
        known = interval(value)
        if known.is_truth:
            return {"kind": "bool"}
        if axis is not None and known.is_whole and None not in axis.labels:
            names = [label[0] if len(label) == 1 else list(label) for label in axis.labels if label]
            return {"kind": "name", "names": names}
        return {"kind": "whole" if known.is_whole and known.is_truth is False else "number"}

    def _about(self, at: int, origin: Origin | None) -> tuple[str, dict[str, Any]]:
        """The variable that an item was read from, and the categories that it belongs to."""
        if origin is None:
            axis = self._axes.get(self._program.output)
            return "", axis.at(at) if axis else {}
        label: dict[str, Any] = {}
        for loop, position in origin.counters.items():
            label |= axis.at(position) if (axis := self._axes.get(loop)) else {}
        match origin.item:
            case t.Index(name, t.Number(position)) if axis := self._axes.get(name):
                return name, label | axis.at(int(position))
            case t.Name(name) | t.Index(name, _, ""):
                return name, label
        return "", label

    def _scoped(self, block: t.Block, scope: Mapping[str, Hashable]) -> Iterator[t.Statement]:
        for statement in block:
            inner = scope
            if isinstance(statement, t.While) and (form := counting(statement, self._types)):
                inner = {**scope, form.counter: statement.id}
            self._scopes[statement.id] = inner
            yield statement
            yield from self._scoped(walk.inside(statement), inner)

    def _links(self, statement: t.Statement) -> Iterator[tuple[Hashable, Hashable]]:
        """Pairs in which the second has the axis that the first has, or is."""
        scope, expr = self._scopes[statement.id], walk.expression_of(statement)

        def key(name: str) -> Hashable:
            return scope.get(name, name)

        for part in walk.subexpressions(expr) if expr else ():
            match part:
                case t.Index(name, t.Name(index), "") | t.Stored(name, t.Name(index)):
                    yield from ((name, key(index)), (key(index), name))
                case t.Index(name, index, "") | t.Stored(name, index):
                    yield self._by_cells(index), name
                case t.Binary("=", t.Name(name), cell) | t.Binary("=", cell, t.Name(name)):
                    yield self._by_cells(cell), key(name)
        match statement:
            case t.Assign(target, t.Append()) if scope and self._is_only_append(statement):
                yield list(scope.values())[-1], target
            case t.Assign(target, t.Name(name)):
                yield key(name), key(target)
            case t.Assign(target, value) if target in self._aliases:
                yield self._by_cells(value), target
            case t.Return(t.Name(name)):
                yield key(name), self._program.output

    def _is_only_append(self, append: t.Assign) -> bool:
        """Whether a list gets just one item in each pass of a loop from 0, and no other."""
        body = self._program.body
        appends = [s for s in walk.statements(body) if _is_append_to(append.target, s)]
        return appends == [append] and any(
            isinstance(loop, t.While) and append in loop.body and isinstance(start, t.Assign)
            for start, loop in pairwise(body)
            if walk.expression_of(start) == walk.constant(0)
        )

    def _learn(self, key: Hashable, axis: _Axis | None) -> None:
        if axis is not None:
            self._axes[key] = axis if self._axes.get(key, axis) == axis else None

    def _axis_of(self, item: t.Expr, statement: int) -> _Axis | None:
        scope = self._scopes[statement]
        return self._axes.get(scope.get(item.name, item.name)) if isinstance(item, t.Name) else None

    def _cells_in(self, expr: t.Expr) -> list[t.Index]:
        parts = walk.subexpressions(expr)
        return list(dict.fromkeys(e for e in parts if isinstance(e, t.Index) and e.column))

    def _by_cells(self, index: t.Expr) -> _Axis | None:
        """For an index that is worked out from a row's categories and bools alone."""
        index = walk.substituted(index, self._aliases)
        cells = self._cells_in(index)
        columns = [self._types[cell.sequence].column(cell.column) for cell in cells]
        choices = [c.categories or ((False, True) if c.scalar == "bool" else ()) for c in columns]
        if not cells or any(c.is_hidden for c in columns):
            return None
        if not 0 < math.prod(map(len, choices)) <= _MOST_COMBINATIONS:
            return None
        found: dict[int, tuple[Any, ...] | None] = {}
        for label in product(*choices):
            values: dict[t.Expr, t.Expr] = {
                cell: walk.constant(column.categories.index(name))
                if column.categories
                else t.Boolean(bool(name))
                for cell, column, name in zip(cells, columns, label, strict=True)
            }
            try:
                position = int(runtime.evaluate(_with_values(index, values), {}))
            except runtime.InputError:
                return None
            found[position] = None if position in found else label
        if not 0 <= min(found) <= max(found) < _MOST_COMBINATIONS:
            return None
        return _Axis(tuple(c.name for c in columns), tuple(map(found.get, range(max(found) + 1))))


def _with_values(expr: t.Expr, values: Mapping[t.Expr, t.Expr]) -> t.Expr:
    return values.get(expr) or walk.map_children(expr, lambda part: _with_values(part, values))


def _is_append_to(name: str, statement: t.Statement) -> bool:
    return (
        isinstance(statement, t.Assign)
        and statement.target == name
        and isinstance(statement.value, t.Append)
    )
