"""The inputs on which Try it runs a mechanism, and their public values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import narwhals
import numpy as np

from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..runtime import InputError
from ..runtime.inputs import length_aliases
from ..runtime.inputs.frames import read_rows

Inputs = dict[str, Any]  # as `sample` takes them; a table is a dict of columns

MOST_ROWS = 100_000  # of a user's table: more would not keep up with a slider
_FACTORS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_STEPS = (-50, -20, -10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50)  # from a value too small to scale


def fitting_variables(program: t.Program, namespace: Mapping[str, Any]) -> Iterator[str]:
    """The variables whose shape suits the program's private inputs. No cell of them is read."""
    private = [each for each in program.parameters if each.private]
    for name, value in list(namespace.items()):
        if name.startswith("_") or not private:
            continue
        is_named = isinstance(value, dict) and all(each.name in value for each in private)
        if is_named or (len(private) == 1 and _fits(value, private[0].type)):
            yield name


def _fits(value: Any, kind: t.Type) -> bool:
    if kind.columns:
        names = _column_names(value)
        return all(column.name in names for column in kind.declared)
    if not kind.is_list:
        return isinstance(value, int | float | np.number)
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], int | float | np.number | np.bool_)
    return hasattr(type(value), "__array__") and len(getattr(value, "shape", ())) == 1


def _column_names(table: Any) -> list[Any]:
    if isinstance(first := table[0] if isinstance(table, list) and table else table, dict):
        return list(first)
    with suppress(TypeError, ValueError):
        return list(narwhals.from_native(table).collect_schema().names())
    return []


def completed(program: t.Program, made_up: Inputs, given: Mapping[str, Any]) -> tuple[Inputs, str]:
    """`given` as clean arrays, with the public values of `made_up` where it has none.

    With it goes a remark on the rows that were left out or mended.
    """
    public = {p.name: made_up[p.name] for p in program.parameters if not p.private}
    inputs = {k: v for k, v in public.items() if k not in length_aliases(program)} | dict(given)
    rules, remarks = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}, []
    for p in (each for each in program.parameters if each.type.is_list):
        frame = narwhals.from_native(inputs[p.name], pass_through=True)
        if isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame):
            inputs[p.name] = frame.head(MOST_ROWS + 1).to_native()
        rows = read_rows(p, inputs[p.name], rules.get(p.name), may_stay_lazy=False)
        cells = {c.name: rows.as_given(c, slice(MOST_ROWS)) for c in p.type.declared}
        inputs[p.name] = cells if p.type.columns else cells[""]
        remarks += [f"Only the first {MOST_ROWS:,} rows are used."] * (len(rows) > MOST_ROWS)
        remarks += [f"{rows.repairs}."] * bool(rows.repairs)
    return inputs, " ".join(remarks)


def _length(value: Any) -> int:
    return len(next(iter(value.values())) if isinstance(value, dict) else value)


def public_values(program: t.Program, inputs: Inputs) -> dict[str, Any]:
    """The numbers that a slider can move, with each length under one name."""
    aliases = length_aliases(program)
    lengths = {sequence: name for name, sequence in aliases.items()}
    values = {}
    for p in program.parameters:
        if p.type.is_list:
            values[lengths.get(p.name, f"len({p.name})")] = _length(inputs[p.name])
        elif not p.private and p.name not in aliases:
            values[p.name] = inputs[p.name]
    return values


def values_near(program: t.Program, name: str, value: float) -> list[float]:
    near = {value * x for x in _FACTORS} if abs(value) > 1 else {value + x for x in _STEPS}
    if any(p.name == name and p.type.scalar == "real" for p in program.parameters):
        return sorted(near | {value * x for x in _FACTORS if 0 < abs(value) < 1})
    return sorted({round(x) for x in near})


def with_parameter(program: t.Program, inputs: Inputs, name: str, value: float) -> Inputs:
    """`inputs` with one public value changed. A list is cut or repeated to reach a length."""
    aliases = length_aliases(program)
    changed = {key: item for key, item in inputs.items() if key not in aliases}
    lists = [p.name for p in program.parameters if p.type.is_list]
    resized = next((x for x in lists if name == f"len({x})" or aliases.get(name) == x), None)
    if resized is None:
        return changed | {name: value}
    if value < 0:
        raise InputError(f"{name} cannot be negative")

    def stretched(items: Any) -> Any:
        if isinstance(items, dict):
            return {column: stretched(cells) for column, cells in items.items()}
        return [items[i % len(items)] for i in range(int(value))]

    # Lists of one length are usually tied by the precondition, so they change together.
    tied = [each for each in lists if _length(inputs[each]) == _length(inputs[resized]) > 0]
    return changed | {each: stretched(inputs[each]) for each in tied}
