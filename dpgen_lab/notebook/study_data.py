"""The inputs on which Try it runs a mechanism, and their public values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import narwhals
import numpy as np
from numpy.typing import ArrayLike

from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..runtime import InputError
from ..runtime.inputs import length_aliases
from ..runtime.inputs.checking import read_inputs
from ..runtime.inputs.columns import Rows
from ..runtime.inputs.frames import read_rows
from ..utility.made_up import neighbour_of, typical_budget

Inputs = dict[str, Any]  # as `Sampler` takes them; a made-up table is a dict of columns

_FACTORS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_STEPS = (-50, -20, -10, -5, -2, -1, 0, 1, 2, 5, 10, 20, 50)  # from a value too small to scale


def offered_variables(program: t.Program, namespace: Mapping[str, Any]) -> dict[str, str]:
    """The variables whose shape suits the private inputs, and every frame. No cell is read.

    Each comes with the reason why it does not fit, or with "".
    """
    private, offered = [each for each in program.given if each.private], {}
    for name, value in list(namespace.items()):
        if name.startswith("_") or not private:
            continue
        is_named = isinstance(value, dict) and all(each.name in value for each in private)
        if is_named or (len(private) == 1 and _fits(value, private[0].type)):
            offered[name] = ""
        elif not isinstance(value, dict | list) and (columns := _column_names(value)):
            offered[name] = _misfit(columns, private)
    return offered


def _fits(value: Any, kind: t.Type) -> bool:
    if kind.columns:
        return not _lacking(_column_names(value), kind)
    if not kind.is_list:
        return isinstance(value, int | float | np.number)
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], int | float | np.number | np.bool_)
    is_array = not isinstance(value, type) and hasattr(type(value), "__array__")
    return is_array and len(getattr(value, "shape", ())) == 1


def _misfit(columns: list[Any], private: list[t.Parameter]) -> str:
    first = private[0]
    if len(private) > 1:
        return f"put {' and '.join(each.name for each in private)} in a dict"
    if not first.type.columns:
        return f"{first.name} is {'one column' if first.type.is_list else 'a number'}, not a table"
    return f"no column {', '.join(_lacking(columns, first.type))}"


def _lacking(present: list[Any], kind: t.Type) -> list[str]:
    def loose(name: Any) -> str:
        return "".join(str(name).split()).casefold()

    return [each.name for each in kind.declared if loose(each.name) not in map(loose, present)]


def _column_names(table: Any) -> list[Any]:
    if isinstance(first := table[0] if isinstance(table, list) and table else table, dict):
        return list(first)
    with suppress(TypeError, ValueError):
        return list(narwhals.from_native(table).collect_schema().names())
    return []


def completed(program: t.Program, made_up: Inputs, given: Mapping[str, Any]) -> tuple[Inputs, str]:
    """`given` with its lists read, with the public values of `made_up` where it has none.

    With it goes a remark on the rows that were left out or mended.
    """
    public = {p.name: made_up[p.name] for p in program.given if not p.private}
    inputs = {k: v for k, v in public.items() if k not in length_aliases(program)} | dict(given)
    rules, remarks = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}, []
    for p in (each for each in program.given if each.type.is_list):
        rows = read_rows(p, inputs[p.name], rules.get(p.name), may_stay_lazy=False)
        inputs[p.name] = rows
        remarks += [f"{rows.repairs}."] * bool(rows.repairs)
    return _with_views(program, inputs), " ".join(remarks)


def _with_views(program: t.Program, inputs: Inputs) -> Inputs:
    if all(each.name in inputs for each in program.parameters if each not in program.given):
        return inputs
    values = read_inputs(program, inputs, typical_budget(program, {}))
    return inputs | {
        p.name: values[p.name] for p in program.parameters if p.private or p not in program.given
    }


def as_given(value: Any, rows: slice = slice(None)) -> Any:
    """An input as a caller could give it, though it may have been read already."""
    if not isinstance(value, Rows):
        return value
    cells = {each.name: value.as_given(each, rows).tolist() for each in value.type.declared}
    return cells if value.type.columns else cells[""]


def cells_of(value: Any, column: str) -> ArrayLike:
    cells: ArrayLike = (
        value.array(column) if isinstance(value, Rows) else value[column] if column else value
    )
    return cells


def neighbouring(program: t.Program, inputs: Inputs) -> Inputs:
    """As `neighbour_of`, but the rows that stay as they are never become Python's own lists."""
    rules = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}
    replaced = {
        name: int(not rule.hides_length)
        for name, rule in rules.items()
        if rule.takes_rows and isinstance(inputs[name], Rows)
    }
    heads = {name: as_given(value, slice(replaced.get(name))) for name, value in inputs.items()}
    changed = neighbour_of(program, heads)
    for p in (each for each in program.parameters if each.name in replaced):
        new = read_rows(p, changed[p.name], rules[p.name], may_stay_lazy=False)
        old, kept = inputs[p.name], slice(replaced[p.name], None)
        names = [each.name for each in p.type.columns] or [""]
        arrays = {x: np.concatenate([new.array(x), old.array(x)[kept]]) for x in names}
        changed[p.name] = Rows(p.type, arrays)
    return changed


def length_of(value: Any) -> int:
    return len(next(iter(value.values())) if isinstance(value, dict) else value)


def public_values(program: t.Program, inputs: Inputs) -> dict[str, Any]:
    """The numbers that a slider can move, with each length under one name."""
    aliases = length_aliases(program)
    lengths = {sequence: name for name, sequence in aliases.items()}
    values = {}
    for p in program.parameters:
        if p.type.is_list:
            values[lengths.get(p.name, f"len({p.name})")] = length_of(inputs[p.name])
        elif not p.private and p.name not in aliases:
            values[p.name] = inputs[p.name]
    return values


def values_near(value: float, is_whole: bool, data: Sequence[ArrayLike] = ()) -> list[float]:
    """Steps for a slider: round `value`, and over the range of the data that it is applied to."""
    near = {value * x for x in _FACTORS} if abs(value) > 1 else {value + x for x in _STEPS}
    near |= {value * x for x in _FACTORS if 0 < abs(value) < 1}
    for cells in data:
        numbers = np.array(cells, float, ndmin=1)
        if (numbers := numbers[np.isfinite(numbers)]).size:
            near |= _round_steps(numbers.min(), numbers.max())
            near |= _round_steps(*np.percentile(numbers, (1, 99)))  # under a long tail
    return sorted({round(x) if is_whole else float(f"{x:.12g}") for x in near} | {value})


def _round_steps(low: float, high: float) -> set[float]:
    """At most a dozen round numbers, from `low` or below to `high` or above."""
    least = (high - low or abs(high) or 1) / 10
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    return {step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)}


def with_parameter(program: t.Program, inputs: Inputs, name: str, value: float) -> Inputs:
    """`inputs` with one public value changed. A list is cut or repeated to reach a length."""
    aliases = length_aliases(program)
    changed = {key: item for key, item in inputs.items() if key not in aliases}
    lists = [p.name for p in program.parameters if p.type.is_list]
    resized = next((x for x in lists if name == f"len({x})" or aliases.get(name) == x), None)
    if resized is None:
        # A view of real rows may depend on the value; a made-up one stands alone.
        stale = {each.name for each in program.views if isinstance(inputs[each.source], Rows)}
        kept = {key: item for key, item in changed.items() if key not in stale}
        return _with_views(program, kept | {name: value})
    if value < 0:
        raise InputError(f"{name} cannot be negative")

    def stretched(items: Any) -> Any:
        items = as_given(items)
        if isinstance(items, dict):
            return {column: stretched(cells) for column, cells in items.items()}
        return [items[i % len(items)] for i in range(int(value))]

    # Lists of one length are usually tied by the precondition, so they change together.
    tied = [each for each in lists if length_of(inputs[each]) == length_of(inputs[resized]) > 0]
    return changed | {each: stretched(inputs[each]) for each in tied}
