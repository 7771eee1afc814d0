"""Plausible inputs for a program, fitted to its thresholds, clipping bounds and adjacency."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import chosen_names, implicit_names
from ..language.missing import flag_name, flagged_name
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import DELTA, TYPICAL
from ..runtime.inputs import length_aliases
from ..sketch.denoise import without_noise
from .boundaries import Boundaries, Field, Role
from .influence import is_choice

Inputs = dict[str, Any]  # as `sample` takes them; a table is a dict of columns
Cells = dict[Field, NDArray[np.float64]]  # a bool is 0 or 1, and a category is its position

# Where the values of successive data sets peak, as parts of their range. None is in the middle,
# where the effect of some noise, as on a variance, would vanish.
_PEAKS = (0.15, 0.8, 0.05, 0.7, 0.25, 0.95)
# The part of the range that they fill. The first two take in every threshold; the others differ in
# spread as well as in level.
_SPANS = ((0, 1), (0, 1), (0.05, 0.4), (0.6, 0.95), (0, 1), (0, 1))
_MOST_SHUFFLES = 8
_DEFAULT_LENGTH = 100
_SHORT, _LONGEST = 2_000, 20_000  # lengths that are always made in full, and at most
_WORK_OF_A_RUN = 10**8  # as `Batch.work` counts: about 0.1 s
_DEFAULT_WIDTH = 100.0  # of private values about which the program says nothing
_PUBLIC_WIDTHS = {"real": 1.0, "int": 10.0}
# The width of unclipped values, in distances of the adjacency. Where all may move at once there
# is more noise for them to stand out from.
_DISTANCES_WIDE, _DISTANCES_WIDE_IF_ALL_MOVE = 30, 300
# Of the width, beyond the outermost boundaries. A threshold needs many values on both its sides.
_MARGIN, _MARGIN_OF_A_THRESHOLD = 0.1, 0.5
_ANY_VALUE = 20  # a distance of so many times a lone boundary says nothing of the values' size
_PLACE_OF_A_LONE_MARK = {Role.FLOOR: _MARGIN, Role.CEILING: 1 - _MARGIN}
_PLACE_OF_A_THRESHOLD = 0.6
_SHARE_MATCHING = 0.25  # of the values on average, where the program tests for particular ones
_DIGITS = 4
_OTHER_AMOUNTS, _OTHER_DELTAS = (0.5, 0.9, 0.1, 2, 5, 0.01, 20), (1e-3, 1e-6, 0.1, 1e-9, 1e-12)
_FALLBACK_VALUES = (1, 0, 2, -1, 100)  # for every cell, where fitted data makes the program fail
# How many changes of the input would alter a choice. With fewer, no private mechanism can
# do well; with more, all do.
_STEPS_FROM_A_TIE = (3, 1, 2)


def made_up_inputs(program: t.Program, typical: Mapping[str, Any], seed: int = 0) -> Inputs:
    """A value for each parameter. `typical` has the public scalars, and "len(q)" for each list."""
    return MadeUp(without_noise(program), typical, seed).examples(1)[0]


def typical_budget(program: t.Program, typical: Mapping[str, Any]) -> dict[str, float]:
    """The epsilon, delta or rho to run a program with, as keywords of `sample`."""
    values = {**TYPICAL, **dict(program.typical), **typical}
    return budget_within_facts(program, values, values)


def budget_within_facts(
    program: t.Program, wanted: Mapping[str, Any], public: Mapping[str, Any]
) -> dict[str, Any]:
    """The wanted epsilon, delta or rho, or others if the precondition rules those out."""
    names, implicit = chosen_names(program.guarantee), set(implicit_names(program.guarantee))
    facts = [fact for fact in program.facts if walk.names_in(fact) & implicit]
    choices = [(wanted[n], *(_OTHER_DELTAS if n == DELTA else _OTHER_AMOUNTS)) for n in names]
    for values in product(*choices):
        budget = dict(zip(names, map(float, values), strict=True))
        with suppress(runtime.InputError):
            known = {**public, **runtime.checked_budget(program, **budget)} if facts else {}
            if all(runtime.evaluate(fact, known) for fact in facts):
                return budget
    return {name: float(wanted[name]) for name in names}


def neighbour_of(program: t.Program, inputs: Mapping[str, Any]) -> Inputs:
    """`inputs`, with each private one changed as far as its adjacency allows, or its range."""
    public = {}
    for p in program.parameters:
        if p.type.is_list:
            public[f"len({p.name})"] = max(map(len, _cells_of(p, inputs[p.name]).values()))
        elif not p.private and p.name in inputs:
            public[p.name] = inputs[p.name]
    return MadeUp(program, public).neighbour(inputs)


@dataclass(frozen=True)
class _Range:
    low: float
    high: float  # whole values stay below it
    matches: tuple[float, ...] = ()


class MadeUp:
    """Data sets for one noise-free program."""

    def __init__(
        self,
        program: t.Program,
        typical: Mapping[str, Any],
        seed: int = 0,
        check: Callable[[], None] | None = None,
    ) -> None:
        self._program, self._seed, self._check = program, seed, check
        self.budget = typical_budget(program, typical)
        self._typical = {**typical, **self.budget}
        self.is_shortened = self._shorten()
        self._rules = {each.name: ADJACENCIES[each.kind] for each in program.adjacencies}
        self._distances = {
            each.name: float(runtime.evaluate(each.distance, self._typical))
            for each in program.adjacencies
        }
        self._columns = {
            Field(p.name, column.name): column
            for p in program.parameters
            if p.private or p.type.is_list
            for column in p.type.columns or (p.type.column(""),)
        }
        self._sizes = {
            p.name: int(self._typical.get(f"len({p.name})", _DEFAULT_LENGTH))
            if p.type.is_list
            else 1
            for p in program.parameters
        }
        self.lengths = {
            p.name: self._sizes[p.name] for p in program.parameters if p.private and p.type.is_list
        }
        self._is_endless = False  # one such run is slow enough
        self._boundaries = Boundaries(program, self._typical)
        self._ranges = {field: self._range(field) for field in self._columns}

    def _shorten(self) -> bool:
        """Cuts typical lengths that would take too long to run, and says whether it did."""
        keys = [f"len({p.name})" for p in self._program.parameters if p.type.is_list]
        keys += length_aliases(self._program)
        lengths = {key: int(self._typical.get(key, 0)) for key in keys}
        if max(lengths.values(), default=0) <= _SHORT:
            return False

        def cut(most: int) -> dict[str, Any]:
            return self._typical | {key: most for key, length in lengths.items() if length > most}

        trial, most = MadeUp(self._program, cut(_SHORT), self._seed, self._check), _LONGEST
        with suppress(runtime.InputError, runtime.RunError):
            work = trial.sampler(self._program, trial._inputs(trial._drawn(0))).batch(1).work
            most = min(_SHORT * max(_WORK_OF_A_RUN // max(work, 1), 1), most)
        self._typical = cut(most)
        return max(lengths.values()) > most

    def examples(self, count: int) -> list[Inputs]:
        """Data sets on which to compare mechanisms. A single choice is a close one in each."""
        is_single = is_choice(self._program) and not self._program.output_type.is_list
        close = islice(self._close_calls(), count if is_single else 0)
        return list(map(self._inputs, close)) or self.unrelated(count)

    def unrelated(self, count: int) -> list[Inputs]:
        """Data sets as unlike one another as those of different populations."""
        return [self._inputs(self._usable(number)) for number in range(count)]

    def drawn(self, number: int) -> Inputs:
        """A data set that costs no run to make, and that the program may not be able to use."""
        return self._inputs(self._drawn(number))

    def answer(self, program: t.Program, inputs: Inputs, seed: int = 0) -> Any:
        """The output of one run, or the InputError or RunError that stands in its way."""
        try:
            return self.sampler(program, inputs).outputs(1, seed)[0]
        except (runtime.InputError, runtime.RunError) as error:
            return error

    def sampler(self, program: t.Program, inputs: Inputs, **options: Any) -> runtime.Sampler:
        if self.is_shortened:  # the precondition may ask for the full length
            program = replace(program, facts=())
        return runtime.Sampler(program, inputs, **{"check": self._check, **options, **self.budget})

    def neighbour(self, inputs: Mapping[str, Any]) -> Inputs:
        changed = dict(inputs)
        for parameter in (each for each in self._program.parameters if each.private):
            name, rule = parameter.name, self._rules[parameter.name]
            cells, distance = _cells_of(parameter, inputs[name]), self._distances[name]
            for field, values in cells.items():
                within, column = self._ranges[field], self._columns[field]
                if rule.hides_length:
                    cells[field] = np.append(values, [self._top(field)] * int(distance))
                    continue
                middle = (within.low + self._top(field)) / 2
                is_low = (values.mean() if rule.is_monotone and len(values) else values) <= middle
                moves = np.where(is_low, self._top(field), within.low) - values
                if not rule.takes_rows:
                    reach = distance if column.scalar == "real" else math.floor(distance)
                    moves = np.where(is_low, moves.clip(0, reach), moves.clip(-reach, 0))
                cells[field] = values + moves * (rule.moves_all | (np.arange(len(values)) == 0))
            changed[name] = _value_of(parameter, cells)
        return changed

    def _range(self, field: Field, follow_peer: bool = True) -> _Range:
        column, marks = self._columns[field], self._boundaries.marks[field]
        if (flagged := flagged_name(column.name)) is not None:
            # Cells are missing only in a column that the program reads for nothing else.
            nodes = walk.expressions_in(self._program.body)
            read = {Field(e.sequence, e.column) for e in nodes if isinstance(e, t.Index)}
            has_gaps = field in read and Field(field.parameter, flagged) not in read
            return _Range(0, 2 if has_gaps else 1)
        if column.scalar == "bool" or column.categories:
            return _Range(0, len(column.categories) or 2)
        marks = [mark for mark in marks if not mark.is_of_total] or marks
        peer, rule = self._boundaries.peers.get(field), self._rules.get(field.parameter)
        if not marks and not rule and peer and follow_peer:
            return self._range(peer, follow_peer=False)
        indices = [mark.value for mark in marks if mark.role is Role.INDEX]
        if indices and max(indices[::2]) < min(indices[1::2]):
            return _Range(max(indices[::2]), min(indices[1::2]))
        places, roles = [mark.value for mark in marks] or [0.0], {mark.role for mark in marks}
        matches = tuple(sorted({mark.value for mark in marks if mark.role is Role.MATCH}))
        low, width = min(places), max(places) - min(places)
        distance = self._distances[field.parameter] if rule and not rule.takes_rows else math.inf
        # A distance that spans all the boundaries stands for "any value", and says nothing of size.
        is_clipped = roles >= {Role.FLOOR, Role.CEILING}
        if width and (is_clipped or Role.SWEEP in roles or width < distance):
            is_open = Role.THRESHOLD in roles and not is_clipped
            margin = width * (_MARGIN_OF_A_THRESHOLD if is_open else _MARGIN) if rule else 0
            return _Range(low - margin, low + width + margin + (column.scalar == "int"), matches)
        place = _PLACE_OF_A_LONE_MARK.get(marks[0].role, _PLACE_OF_A_THRESHOLD) if marks else 0
        if rule and not rule.takes_rows and (rule.moves_all or not 0 < low * _ANY_VALUE < distance):
            wanted = distance * (_DISTANCES_WIDE_IF_ALL_MOVE if rule.moves_all else _DISTANCES_WIDE)
        elif low > 0 and Role.FLOOR not in roles:
            wanted = low / place + (column.scalar == "int")
        else:
            wanted = _DEFAULT_WIDTH if rule else _PUBLIC_WIDTHS[column.scalar]
        return _Range(low - place * wanted, low + width + (1 - place) * wanted, matches)

    def _drawn(self, number: int, shuffle: int = 0) -> Cells:
        """Each field's values are the evenly spaced quantiles of a triangle, shuffled."""
        random, cells = np.random.default_rng([self._seed, number, shuffle]), {}
        start, stop = _SPANS[number % len(_SPANS)]
        shared = random.normal(size=max(self._sizes.values(), default=0))
        for turn, (field, within) in enumerate(self._ranges.items(), self._seed + number):
            size, peak = self._sizes[field.parameter], _PEAKS[turn % len(_PEAKS)]
            # Fields are correlated, in one data set one way and in the next the other.
            order = random.normal(size=size) + (-1) ** (number * turn) * shared[:size]
            levels = (order.argsort().argsort() + (0.5 if size > 1 else peak)) / max(size, 1)
            rising, falling = np.sqrt(levels * peak), 1 - np.sqrt((1 - levels) * (1 - peak))
            parts = start + (stop - start) * np.where(levels < peak, rising, falling)
            values = within.low + (within.high - within.low) * parts
            if within.matches:
                is_matching = random.random(size) < 2 * _SHARE_MATCHING * peak
                values = np.where(is_matching, random.choice(within.matches, size), values)
            is_grid = field.parameter not in self._rules and field in self._boundaries.peers
            cells[field] = self._rounded(field, np.sort(values) if is_grid else values)
        return cells

    def _rounded(self, field: Field, values: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._columns[field].scalar != "real":
            return np.floor(values)
        within = self._ranges[field]
        width = within.high - within.low or 1
        return np.array(values.round(_DIGITS - 1 - math.floor(math.log10(width / 2))))

    def _top(self, field: Field) -> float:
        within = self._ranges[field]
        inside = within.high - (within.high - within.low) / 10 ** (_DIGITS - 1)
        return float(self._rounded(field, np.array(inside)))

    def _filled(self, value: Callable[[Field], Any], start: Cells) -> Cells:
        """`start`, with other values in each private field."""
        private = (field for field in start if field.parameter in self._rules)
        return start | {field: np.full_like(start[field], value(field)) for field in private}

    def _usable(self, number: int) -> Cells:
        """A drawn data set or, if the program cannot use that, a plainer one that it can."""
        for shuffle in range(_MOST_SHUFFLES):
            truth = self._truth(drawn := self._drawn(number, shuffle))
            # A scan that stops before it has given two different answers shows little.
            if not (isinstance(truth, list) and len(set(truth)) == 1):
                break
        if truth is not None:
            return drawn
        numbers = [f for f, c in self._columns.items() if not (c.categories or c.is_hidden)]
        for fields in ([f for f in numbers if f.parameter not in self._rules], numbers):
            for value in _FALLBACK_VALUES if fields else ():
                plain = drawn | {field: np.full_like(drawn[field], value) for field in fields}
                if self._truth(plain) is not None:
                    return plain
        return drawn

    def _truth(self, cells: Cells) -> Any:
        if not self._is_endless:
            answer = self.answer(self._program, self._inputs(cells))
            if not isinstance(answer, Exception):
                return answer
            self._is_endless = isinstance(answer, runtime.RunError) and answer.is_endless
        return None

    def _close_calls(self) -> Iterator[Cells]:
        """Data sets on both sides of a place where the choice changes, found by bisection."""
        start = self._usable(0)
        first, ranges = self._truth(start), self._ranges
        other = self._drawn(1)
        ends = (
            self._filled(other.__getitem__, start),
            self._filled(lambda field: math.floor(ranges[field].low), start),
            self._filled(self._top, start),
            self._filled(lambda field: (*ranges[field].matches, 0)[0], start),
        )
        end = next((end for end in ends if self._truth(end) not in (None, first)), None)
        if first is None or end is None:
            return
        near, far = 0, 1
        while not _same(self._towards(start, end, far), end):
            far *= 2
        while far - near > 1:
            middle = (near + far) // 2
            is_same = self._truth(self._towards(start, end, middle)) == first
            near, far = (middle, far) if is_same else (near, middle)
        for steps in _STEPS_FROM_A_TIE:
            for place in (max(far - steps, 0), near + steps):
                if self._truth(cells := self._towards(start, end, place)) is not None:
                    yield cells

    def _towards(self, start: Cells, end: Cells, steps: int) -> Cells:
        """`start` after so many changes, each like that between neighbours, on the way to `end`."""
        moved = dict(start)
        for field in (field for field in start if field.parameter in self._rules):
            rule, gaps = self._rules[field.parameter], end[field] - start[field]
            distance = self._distances[field.parameter]
            if rule.takes_rows:
                has_arrived = np.arange(len(gaps)) < steps * distance
                moved[field] = np.where(has_arrived, end[field], start[field])
                continue
            needed = np.ceil(np.abs(gaps) / distance)
            taken = np.maximum(steps - (0 if rule.moves_all else np.cumsum(needed) - needed), 0.0)
            part_way = self._rounded(field, start[field] + np.sign(gaps) * taken * distance)
            moved[field] = np.where(taken >= needed, end[field], part_way)
        return moved

    def _inputs(self, cells: Cells) -> Inputs:
        return {
            p.name: _value_of(p, cells) if p.private or p.type.is_list else self._typical[p.name]
            for p in self._program.parameters
        }


def _same(first: Cells, second: Cells) -> bool:
    return all(np.array_equal(first[field], second[field]) for field in first)


def _value_of(parameter: t.Parameter, cells: Cells) -> Any:
    def items(column: t.Column) -> list[Any]:
        values = cells[Field(parameter.name, column.name)].tolist()
        if column.categories:
            given = [column.categories[int(value)] for value in values]
        else:
            given = list(map({"real": float, "int": int, "bool": bool}[column.scalar], values))
        if not column.optional:
            return given
        flags = cells[Field(parameter.name, flag_name(column.name))]
        return [None if flag else item for item, flag in zip(given, flags, strict=True)]

    kind = parameter.type
    if kind.columns:
        return {column.name: items(column) for column in kind.declared}
    return items(kind.column("")) if kind.is_list else items(kind.column(""))[0]


def _cells_of(parameter: t.Parameter, value: Any) -> Cells:
    found = {}
    for column in parameter.type.declared:
        items = value[column.name] if column.name else value
        if column.categories:
            items = [None if item is None else column.categories.index(item) for item in items]
        numbers = np.array(items, float, ndmin=1)
        if column.optional:
            found[Field(parameter.name, flag_name(column.name))] = np.isnan(numbers).astype(float)
            numbers = np.nan_to_num(numbers)
        found[Field(parameter.name, column.name)] = numbers
    return found
