"""Inputs on which two programs are likely to differ, if they differ at all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from random import Random
from typing import Any

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..runtime.inputs import length_aliases
from ..utility.boundaries import Boundaries
from ..utility.made_up import Inputs, MadeUp

_SHORT_LENGTHS = (*[1] * 12, *[2] * 16, *[3] * 12, 0, *[4, 5, 6, 7] * 6, 9, 12, 17, 33, 70, 200)
_SCALAR_TRIALS = 150  # where there is no list, so that each trial holds few values
_LONGEST = 2_000  # of the lengths that are tried because a program names that number
_MOST_NAMED_LENGTHS = 8
_SMALL_PUBLIC = (1, 2, 3, 4, 5, 7, 0, -1)  # these may count loops, so large ones would be slow
_ATTEMPTS = 40  # to meet the precondition by chance
_LIFELIKE = 3
_PEOPLE = 3  # who own the rows, where a person may have several
_SHARE_MISSING = 0.1
_SHARE_CLUSTERED = 0.35  # of the trials: all their values are near one constant, or beyond them all


def trials(
    task: t.Program, others: Iterable[t.Program], typical: Mapping[str, Any]
) -> Iterator[Inputs]:
    """Inputs of the task, the small ones first, round the constants of all these programs."""
    constants = sorted({c for program in (task, *others) for c in _constants(program, typical)})
    maker = _Maker(task, typical, constants)
    if any(parameter.type.is_list for parameter in task.parameters):
        yield from map(maker.varied, _SHORT_LENGTHS)
        # A test on a count changes its outcome where the length passes a constant.
        named = [int(c) for c in constants if 1 < c <= _LONGEST][-_MOST_NAMED_LENGTHS:]
        for length in sorted({count + step for count in named for step in (-1, 0, 1, 2)}):
            yield maker.uniform(length)
    else:
        yield from map(maker.varied, [1] * _SCALAR_TRIALS)
    yield from (supplied(task, each) for each in MadeUp(task, typical).unrelated(_LIFELIKE))


def supplied(task: t.Program, inputs: Inputs) -> Inputs:
    """Without the views of a person's rows, which each program works out in its own way."""
    return {parameter.name: inputs[parameter.name] for parameter in task.given}


def shorter(task: t.Program, inputs: Inputs) -> Iterator[Inputs]:
    """`inputs` with a stretch of rows left out, the longest stretches first."""
    lists = [p for p in task.given if p.type.is_list]
    for parameter in lists:
        length = size = _length(inputs[parameter.name])
        alike = [p.name for p in lists if _length(inputs[p.name]) == length]
        while size > 1:
            size = (size + 1) // 2
            for start in range(0, length, size):
                cut = {name: _without(inputs[name], start, start + size) for name in alike}
                sizes = length_aliases(task).items()
                yield inputs | cut | {n: _length(cut[of]) for n, of in sizes if of in cut}


def repeated(task: t.Program, inputs: Inputs, length: int) -> Iterator[Inputs]:
    """`inputs` with its rows over and over, up to about this length. Nothing if it has no rows."""
    lengths = {p.name: _length(inputs[p.name]) for p in task.given if p.type.is_list}
    if most := max(lengths.values(), default=0):
        longer = {name: _times(inputs[name], max(length // most, 1)) for name in lengths}
        yield inputs | longer | {n: _length(longer[of]) for n, of in length_aliases(task).items()}


def _times(rows: Any, count: int) -> Any:
    if isinstance(rows, Mapping):
        return {name: cells * count for name, cells in rows.items()}
    return rows * count


def _length(rows: Any) -> int:
    return len(next(iter(rows.values())) if isinstance(rows, Mapping) else rows)


def _without(rows: Any, start: int, stop: int) -> Any:
    if isinstance(rows, Mapping):
        return {name: _without(cells, start, stop) for name, cells in rows.items()}
    return rows[:start] + rows[stop:]


def _constants(program: t.Program, typical: Mapping[str, Any]) -> Iterator[float]:
    for node in walk.expressions_in(program.body):
        match node:
            case t.Number(value):
                yield float(value)
            case t.Unary("-", t.Number(value)):
                yield -float(value)
    for marks in Boundaries(program, typical).marks.values():
        yield from (round(mark.value, 6) for mark in marks)


class _Maker:
    def __init__(
        self, task: t.Program, typical: Mapping[str, Any], constants: Sequence[float]
    ) -> None:
        self._task, self._typical, self._constants = task, dict(typical), [0.0, *constants]
        self._random = Random(0)
        self._has_gaps = task.python is None or task.python.speaks_of_missing

    def varied(self, length: int) -> Inputs:
        return self._inputs(length, is_uniform=False)

    def uniform(self, length: int) -> Inputs:
        """Every row is the same, and is the largest that the programs tell apart."""
        return self._inputs(length, is_uniform=True)

    def _inputs(self, length: int, is_uniform: bool) -> Inputs:
        public = self._public(length)
        scalars = [value for name, value in public.items() if not name.startswith("len(")]
        centres = [*self._constants, *map(float, scalars)]
        if not is_uniform and self._random.random() < _SHARE_CLUSTERED:
            centres = [self._random.choice((*centres, *[min(centres) - 20, max(centres) + 20] * 3))]

        def cells(column: t.Column, count: int) -> list[Any]:
            if not is_uniform:
                return [self._cell(column, centres) for _ in range(count)]
            is_flag = column.scalar == "bool"
            return [True if is_flag else self._cell(column, [max(centres)])] * count

        inputs: Inputs = {}
        for parameter in self._task.given:
            name, kind = parameter.name, parameter.type
            if kind.columns:
                inputs[name] = {c.name: cells(c, public[f"len({name})"]) for c in kind.declared}
            elif kind.is_list:
                inputs[name] = cells(kind.column(""), public[f"len({name})"])
            else:
                inputs[name] = cells(kind.column(""), 1)[0] if parameter.private else public[name]
        return inputs

    def _cell(self, column: t.Column, centres: Sequence[float]) -> Any:
        random = self._random
        if column.is_person:
            return random.randrange(_PEOPLE)
        if column.optional and self._has_gaps and random.random() < _SHARE_MISSING:
            return None
        if column.categories:
            return random.choice(column.categories)
        if column.scalar == "bool":
            return random.random() < 0.5
        low, high = min(centres), max(centres)
        if random.random() < 0.6:
            value = random.choice(centres) + random.choice((0, 0, 0, 1, -1, 0.5, -0.5, 0.01, -0.01))
        elif random.random() < 0.7:
            value = round(random.uniform(low, high), 1)
        else:
            value = round(random.uniform(2 * low - high - 10, 2 * high - low + 10))
        is_whole = column.scalar == "int" or value == math.floor(value)
        return math.floor(value) if is_whole else round(value, 8)

    def _public(self, length: int) -> dict[str, Any]:
        """Public values that meet the precondition, with lists of this length if it allows that."""
        task = self._task
        lengths = {f"len({p.name})": length for p in task.parameters if p.type.is_list}
        aliases = dict.fromkeys(length_aliases(task), length)
        free = [p for p in task.parameters if not (p.private or p.type.is_list)]
        for sizes in (lengths | aliases, {}):
            for attempt in range(_ATTEMPTS):
                # Later attempts leave more at their typical values, which are known to fit.
                varied = [p for p in free if self._random.random() > attempt / (_ATTEMPTS - 1)]
                values = self._typical | {p.name: self._scalar(p) for p in varied} | sizes
                if self._fits(values):
                    return values
        return self._typical

    def _scalar(self, parameter: t.Parameter) -> Any:
        if parameter.type.scalar == "bool":
            return self._random.random() < 0.5
        halves = (0.5, 2.5) if parameter.type.scalar == "real" else ()
        return self._random.choice((*_SMALL_PUBLIC, *halves, self._typical[parameter.name]))

    def _fits(self, values: Mapping[str, Any]) -> bool:
        distances = (t.Binary(">", a.distance, walk.constant(0)) for a in self._task.adjacencies)
        try:
            return all(runtime.evaluate(fact, values) for fact in (*self._task.facts, *distances))
        except runtime.InputError:
            return False
