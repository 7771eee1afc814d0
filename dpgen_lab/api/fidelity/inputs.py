"""Small made-up inputs, with ties, gaps, and values at the program's own constants."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ... import runtime
from ...language import tree as t
from ...language import walk
from ...language.guarantees import chosen_names
from ...language.keys import key_count
from ...language.python_source import Lowered

_BUDGET = {"epsilon": 0.75, "delta": 0.01, "rho": 0.25}
_KEYS = ("cook", "nurse", "pilot")  # of a column that declares none
_TRIES = 40  # to meet the precondition
_GAPS = 0.2  # of the cells of an optional column
# The part of the rows that it has, whether there are gaps, and the stand-in for each uniform draw.
_TRIALS = ((1, False, 0.3), (1, True, 0.004), (0.3, False, 0.8), (0.5, True, 0.55))


@dataclass(frozen=True)
class Trial:
    values: dict[str, Any]  # by the program's names. A table is a dict of lists, with None for gaps
    budget: dict[str, Any]
    uniform: float


def trials(found: Lowered, rows: int) -> Iterator[Trial]:
    program, rng = found.program, random.Random(0)
    budget = runtime.checked_budget(program, *(_chosen(program, name) for name in _BUDGET))
    maker = _Maker(found, rng)
    for part, has_gaps, uniform in _TRIALS:
        for attempt in range(_TRIES):
            values = maker.values(math.ceil(part * rows), has_gaps, is_typical=attempt % 4 == 3)
            if _meets_the_precondition(program, values | dict(budget)):
                yield Trial(values, {name: float(own) for name, own in budget.items()}, uniform)
                break


def _chosen(program: t.Program, name: str) -> float | None:
    return _BUDGET[name] if name in chosen_names(program.guarantee) else None


def _meets_the_precondition(program: t.Program, values: Mapping[str, Any]) -> bool:
    known = {name: value for name, value in values.items() if not isinstance(value, dict)}
    for name, value in values.items():
        if isinstance(value, dict):
            known[f"len({name})"] = len(next(iter(value.values())))
    try:
        return all(
            runtime.evaluate(fact, {key_count(program) or "": 1} | known) for fact in program.facts
        )
    except (runtime.InputError, runtime.RunError):
        return False


class _Maker:
    def __init__(self, found: Lowered, rng: random.Random) -> None:
        self._program, self._columns, self._rng = found.program, found.columns, rng
        self._near: dict[tuple[str, str], set[float]] = defaultdict(set)  # what a cell meets
        self._constants = {0.0, 1.0, 2.0, 3.0}
        for node in walk.expressions_in(found.program.body):
            if isinstance(node, t.Call) or getattr(node, "op", "") in t.COMPARISONS:
                parts = walk.children(node)
                numbers = {x for part in parts if (x := _number(part)) is not None}
                self._constants |= numbers
                for cell in walk.subexpressions(parts[0]) if numbers else ():
                    if isinstance(cell, t.Index):
                        self._near[cell.sequence, cell.column] |= numbers

    def values(self, rows: int, has_gaps: bool, is_typical: bool) -> dict[str, Any]:
        typical, rng, values = dict(self._program.typical), self._rng, {}
        lengths = [int(v) for name, v in typical.items() if name.startswith("len(")]
        rows = min(lengths[0], 100) if is_typical and lengths else rows
        for parameter in (p for p in self._program.given if p.name != key_count(self._program)):
            name, kind = parameter.name, parameter.type
            value: Any
            if kind.columns:
                value = self._table(parameter, rows, has_gaps)
            elif kind.is_list:
                value = self._cells(name, t.Column("", kind.scalar), rows)
            elif name in typical and (is_typical or rng.random() < 0.5):
                value = typical[name] if kind.scalar == "bool" else _as(kind.scalar, typical[name])
            else:
                value = _as(kind.scalar, rng.choice([0, 1, 1, 2, 3, 5, rows, rows, 0.5, 40.5]))
            values[name] = value
        return values

    def _table(self, parameter: t.Parameter, rows: int, has_gaps: bool) -> dict[str, list[Any]]:
        table, read = {}, {column.name: column for column in parameter.type.columns}
        for column, labels in self._columns.items():
            names = [label if isinstance(label, str) else int(label) for label in labels]  # type: ignore[arg-type]
            names = [*_KEYS] if column.is_text else names
            cells: list[Any]
            if names:  # each of them, if there is room
                cells = self._rng.sample(names, min(len(names), rows))
                cells += self._rng.choices(names, k=rows - len(cells))
                self._rng.shuffle(cells)
            else:
                cells = self._cells(parameter.name, column, rows)
            # What a gap among truth values means depends on the dtype.
            can_be_missing = column.name in read and read[column.name].optional
            if has_gaps and can_be_missing and column.scalar != "bool":
                cells = [None if self._rng.random() < _GAPS else cell for cell in cells]
            table[column.name] = cells
        for person in (column.name for column in parameter.type.columns if column.is_person):
            table[person] = [f"person {self._rng.randint(0, rows // 3)}" for _ in range(rows)]
        return table

    def _cells(self, name: str, column: t.Column, rows: int) -> list[Any]:
        rng, near = self._rng, sorted(self._near[name, column.name] or self._constants)
        if column.scalar == "bool":
            return [rng.random() < 0.5 for _ in range(rows)]
        low, high = min(near[0], 0), max(near[-1], 0) or 1

        def one() -> float:
            if rng.random() < 0.4:
                return rng.choice(near) + rng.choice([0, 0, 0, -1, 1, -0.5, 0.5])
            step = 2.0 ** math.floor(math.log2((high - low) / 64))  # a float holds these exactly
            return round(rng.uniform(low, high + (high - low) / 8) / step) * step

        return [_as(column.scalar, one()) for _ in range(rows)]


def _number(expr: t.Expr) -> float | None:
    match expr:
        case t.Number(value) if value < 10**9:
            return float(value)
        case t.Unary("-", t.Number(value)) if value < 10**9:
            return -float(value)
    return None


def _as(scalar: t.Scalar, value: Any) -> Any:
    return float(value) if scalar == "real" else round(value) if scalar == "int" else value > 1
