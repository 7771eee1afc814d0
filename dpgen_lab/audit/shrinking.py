"""From a witness to a plainer one. Nothing found here counts as evidence."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from .. import runtime
from ..language import tree as t
from ..privacy.adjacencies import ADJACENCIES
from ..runtime.inputs import length_aliases
from .pairs import Pair, checked_pair, items_of
from .public_values import thresholds_in
from .readability import event_effort, pair_effort
from .selection import Suspect

_MOST_DROPPED_ALONE = 12  # a longer list loses elements only by the block

Examine = Callable[[Pair], tuple[Suspect | None, int]]


def plainer_suspects(
    program: t.Program,
    start: Suspect,
    classics: Iterable[Pair | None],
    examine: Examine,
    work: float,
) -> list[Suspect]:
    """Ever plainer ones than `start`. `examine` gives a convincing one or None, and its work."""
    suspects, seen = [start], set()

    def improves(pairs: Iterable[Pair | None], until: float = 0) -> bool:
        nonlocal work
        for pair in pairs:
            if work <= until:
                break
            if pair is None or pair.key in seen or pair_effort(pair) >= _effort(suspects[-1]):
                continue
            seen.add(pair.key)
            suspect, spent = examine(pair)
            work -= spent
            if suspect is not None and _effort(suspect) < _effort(suspects[-1]):
                suspects.append(suspect)
                return True
        return False

    improves([start.pair])
    # A short textbook pair saves many steps, if one leaks.
    improves(classics, until=work * 0.7)
    while improves(_variants(program, suspects[-1].pair)):
        pass
    return suspects[1:]


def _effort(suspect: Suspect) -> float:
    return pair_effort(suspect.pair) + event_effort(suspect.event)


def _variants(program: t.Program, pair: Pair) -> Iterator[Pair | None]:
    """Pairs that are like this one but plainer, the boldest changes first."""
    aliases = length_aliases(program)
    inputs = {name: value for name, value in pair.inputs.items() if name not in aliases}

    epsilon = pair.claim.bound / float(program.bound)  # or rho

    def changed(change: Callable[[str, Any], Any], amount: float = epsilon) -> Pair | None:
        sides = ({n: change(n, v) for n, v in side.items()} for side in (inputs, pair.neighbour))
        bound, delta = amount * float(program.bound), float(pair.claim.cost.delta)
        return checked_pair(program, next(sides), next(sides), bound, delta)

    def with_epsilon(epsilon: float) -> Pair | None:
        return changed(lambda _, value: value, epsilon)

    def keeping(length: int, kept: Sequence[int]) -> Pair | None:
        return changed(
            lambda _, v: [v[k] for k in kept] if isinstance(v, list) and len(v) == length else v
        )

    def setting(name: str, number: int) -> Pair | None:
        return changed(lambda other, value: number if other == name else value)

    def editing(name: str, edit: Callable[[list[Any]], list[Any]]) -> Pair | None:
        return changed(lambda other, value: edit(value) if other == name else value)

    lengths = sorted({len(value) for value in inputs.values() if isinstance(value, list)})
    tables = [each.name for each in program.stated if ADJACENCIES[each.kind].takes_rows]
    for name in tables:
        edits = _row_edits(inputs[name], pair.neighbour[name])
        yield from (editing(name, edit) for edit in edits)
    if not tables:
        yield _levelled(program, pair, to_zero=False)
        yield _levelled(program, pair, to_zero=True)
    yield from (keeping(length, kept) for length in lengths for kept in _halves(length))
    yield with_epsilon(1)
    for name, value in inputs.items():
        if name not in pair.neighbour and type(value) in (int, float):
            plainer = dict.fromkeys((0, 1, 2, math.trunc(value) // 2, math.trunc(value) - 1))
            yield from (setting(name, number) for number in plainer if abs(number) < abs(value))
    yield from (keeping(length, kept) for length in lengths for kept in _trimmed(length))
    yield with_epsilon(math.ceil(epsilon))
    yield with_epsilon(min(max(math.floor(epsilon), 1), 2))


def _row_edits(first: list[Any], second: list[Any]) -> Iterator[Callable[[list[Any]], list[Any]]]:
    """Changes to make in both inputs: fewer of the rows that they share, or a plainer cell."""
    shorter = min(len(first), len(second))
    start = next((k for k in range(shorter) if first[k] != second[k]), shorter)
    end = next((k for k in range(shorter - start) if first[~k] != second[~k]), shorter - start)
    for front, back in ((start, end), (start // 2, end // 2), (min(start, 1), 0), (0, min(end, 1))):
        yield partial(_cut, front, back)
    cells = (row.items() if isinstance(row, dict) else [("", row)] for row in first + second)
    for column, value in dict.fromkeys(itertools.chain(*cells)):
        if type(value) in (int, float):
            yield from (partial(_with_cell, column, value, new) for new in (0, 1, round(value, -1)))


def _cut(front: int, back: int, rows: list[Any]) -> list[Any]:
    return rows[front : len(rows) - back]


def _with_cell(column: str, old: float, new: float, rows: list[Any]) -> list[Any]:
    if not column:
        return [new if row == old else row for row in rows]
    return [row | {column: new} if row[column] == old else row for row in rows]


def _halves(length: int) -> list[Sequence[int]]:
    places, half = range(length), length // 2
    middle = places[length // 4 : length // 4 + half]
    return [places[half:], places[:half], middle, places[::2]] if length > 2 else []


def _trimmed(length: int) -> Iterator[Sequence[int]]:
    if length > 1:
        block = 1 if length <= _MOST_DROPPED_ALONE else length // 6
        for start in range(0, length, block):
            yield [k for k in range(length) if not start <= k < start + block]


def _levelled(program: t.Program, pair: Pair, *, to_zero: bool) -> Pair | None:
    """The same moves with the first threshold at 0: from 0 too, or else with all shifted alike."""
    thresholds = thresholds_in(program, "real")
    inputs, neighbour = pair.inputs | dict.fromkeys(thresholds[:1], 0), dict(pair.neighbour)
    for each in program.given:
        if not each.private or each.type.scalar == "bool":
            continue
        sides = [list(map(runtime.rational, items_of(side[each.name]))) for side in pair.both]
        lower = list(map(min, *sides))
        level = (
            runtime.rational(pair.inputs[thresholds[0]]) if thresholds else min(lower, default=0)
        )
        for side, items in zip((inputs, neighbour), sides, strict=True):
            bases = lower if to_zero else itertools.repeat(level)
            moved = [item - base for item, base in zip(items, bases, strict=False)]
            side[each.name] = moved if each.type.is_list else moved[0]
    return checked_pair(program, inputs, neighbour, pair.claim.bound, float(pair.claim.cost.delta))
