"""Making all the passes of a row loop at once, with rows down an array and lanes across it.

What no noise has touched is one lane wide, and so is computed once for all the runs.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..errors import RunError
from ..interpreter.environment import Mask
from ..interpreter.expressions import negation
from ..interpreter.passes import Addition, Pass, StepInstead
from ..interpreter.run import ProgramRun
from ..interpreter.statements import within
from ..numbers.exact import EXACT, LARGEST_WHOLE_FLOAT, Value
from ..numbers.floats import (
    FLOATS,
    NEAREST,
    Rounded,
    floats,
    is_uniform,
    positions,
    rounded,
)

_FEWEST_PASSES = 32  # fewer are about as quick one by one, and are then exact
_LONG_PASS = 100  # operations, which are not
_CELLS = 32_000  # in one array: enough to hide Python's overhead, and few enough for the cache
_WORST_ERROR = 2.0**-20  # of a total, relative to it or to 1; past this the rows are added exactly


def make_all_passes(
    run: ProgramRun,
    loop: Pass,
    mask: Mask,
    width: int,
    check: Callable[[], None] | None,
    uniforms: Callable[[str, range], Any],
) -> int:
    """Gives the work that it took, or raises `StepInstead` before anything has changed.

    `uniforms` gives, for a coin's site, a number from 0 to 1 for each of some rows in each lane.
    """
    start, stop = run.variables[loop.aggregate.counter], loop.stop(run, mask)
    if type(start) is not int or type(stop) not in EXACT:
        raise StepInstead
    stop = -FLOATS.floor(-stop)
    fewest = _FEWEST_PASSES if loop.size < _LONG_PASS else 2
    if not fewest <= stop - start <= run.iteration_limit or max(-start, stop) > LARGEST_WHOLE_FLOAT:
        raise StepInstead
    sizes = [1 if each.key is None else run.length(each.target) for each in loop.additions]
    if not all(type(size) is int and size for size in sizes):
        raise StepInstead
    chances = {coin: float(coin.exact_chance(run, mask)) for coin in loop.coins}
    run.variables |= {name: value(run, mask) for name, (value, _) in loop.invariants.items()}
    elements = [each.element(run, mask) for each in loop.additions]
    sizes = [size if at is None else 1 for size, at in zip(sizes, elements, strict=True)]
    totals: list[Value] = [0] * len(sizes)
    extensions: list[tuple[str, Value, Value, int]] = []
    done, work = start, 0
    # Noise outweighs an underflow, and a long pass is far too slow row by row.
    is_noisy = any(rounded(run.variables[name]) is None for name in loop.invariants)
    is_rough = is_noisy or loop.size >= _LONG_PASS
    while done < stop:
        if check is not None:
            check()
        # A histogram's totals are made anew for each chunk, which must be long enough to repay it.
        rows = min(max(_CELLS // width, *sizes, 1), stop - done)
        run.variables[loop.counter] = Rounded(np.arange(done, done + rows, dtype=float)[:, None])
        with np.errstate(under="ignore") if is_rough else nullcontext():
            for coin, chance in chances.items():
                run.variables[coin.name] = uniforms(coin.site, range(done, done + rows)) < chance
            loop.compute(run, mask)
        parts = [
            _total(run, each, rows, size, mask, is_keyed=each.key is not None and at is None)
            for each, size, at in zip(loop.additions, sizes, elements, strict=True)
        ]
        totals = [FLOATS.apply("+", *pair) for pair in zip(totals, parts, strict=True)]
        made = [(e.target, e.amount(run, mask), e.guard(run, mask)) for e in loop.appends]
        extensions += [(*each, rows) for each in made]
        width = max(map(_width, [*parts, *(value for each in made for value in each[1:]), 0]))
        done += rows
        work += loop.size * rows * width
    # Adding row by row would not undo an error that came in from outside the loop.
    starts_exact = all(type(run.variables[name]) is not Rounded for name in loop.invariants)
    if starts_exact and not all(map(_is_accurate, totals)):
        raise StepInstead
    _commit(run, loop, mask, stop, list(map(_by_row, totals, sizes)), extensions)
    return work


def _commit(
    run: ProgramRun,
    loop: Pass,
    mask: Mask,
    stop: int,
    totals: list[list[Value]],
    extensions: list[tuple[str, Value, Value, int]],
) -> None:
    def assign(name: str, value: Value) -> None:
        spares_others = mask is not None and name in loop.kept
        old = run.variables[name]
        run.variables[name] = FLOATS.select(mask, value, old) if spares_others else value

    assign(loop.aggregate.counter, stop)
    for each, amounts in zip(loop.additions, totals, strict=True):
        for at, amount in enumerate(amounts, each.element(run, mask) or 0):
            if each.key is None:
                assign(each.target, FLOATS.apply("+", run.variables[each.target], amount))
            elif type(amount) is not int or amount:  # most bins of a wide histogram get nothing
                old = run.read(each.target, at, "")
                run.store(each.target, at, FLOATS.apply("+", old, amount), mask)
    for target, items, guards, rows in extensions:
        for item, guard in zip(_by_row(items, rows), _by_row(guards, rows), strict=True):
            is_taken, chosen = within(mask, guard)
            if is_taken:
                run.append(target, item, chosen)


def _width(value: Value) -> int:
    return int(np.shape(floats(value))[-1]) if np.ndim(floats(value)) else 1


def _total(
    run: ProgramRun, addition: Addition, rows: int, size: int, mask: Mask, *, is_keyed: bool
) -> Value:
    """A chunk's amounts added up, with one row for each element of the target."""
    amount, index = FLOATS.select(addition.guard(run, mask), addition.amount(run, mask), 0), 0
    if addition.key is not None and is_keyed:
        index = FLOATS.select(addition.reached(run, mask), addition.key(run, mask), 0)
        outside = FLOATS.apply("<", index, 0) | negation(FLOATS.apply("<", index, size))
        run.fail(outside, mask, RunError("the index is outside the list"))
    elif np.ndim(floats(amount)) < 2:
        return FLOATS.apply("*", amount, rows)
    shape = rows, max(_width(amount), _width(index))
    cells = None if size == 1 else positions(index, size) * shape[1] + np.arange(shape[1])

    def added(values: Any) -> Any:
        values = np.broadcast_to(values, shape)
        if cells is None:
            return values.sum(axis=0, keepdims=True)
        flat = np.broadcast_to(cells, shape).ravel()
        return np.bincount(flat, values.ravel(), size * shape[1]).reshape(size, -1)

    if (known := rounded(amount)) is None:
        return added(amount)
    magnitude = added(abs(known.value))
    if known.is_whole and (shape[1] > 1 or magnitude.max() <= LARGEST_WHOLE_FLOAT):
        return Rounded(added(known.value))
    slack = (known.relative + rows * NEAREST) * magnitude
    slack = slack if known.absolute is None else slack + added(known.absolute)
    return Rounded(added(known.value), NEAREST, slack)


def _is_accurate(total: Value) -> bool:
    """Only a total that all the lanes share could be added up exactly instead."""
    if type(total) is not Rounded or _width(total) > 1:
        return True
    size = np.maximum(abs(total.value), 1)
    is_held = size <= LARGEST_WHOLE_FLOAT if total.is_whole else np.isfinite(size)
    return bool(np.all(is_held & (total.slack <= _WORST_ERROR * size)))


def _by_row(value: Value, rows: int) -> list[Value]:
    """Each row of a value: a scalar if all the lanes share it, and exact if it is also whole."""
    numbers = floats(value)
    if is_uniform(value) or np.ndim(numbers) < 2:
        return [value] * rows

    def split(array: Any) -> list[Any]:
        array = np.broadcast_to(array, numbers.shape)
        return list(array) if numbers.shape[1] > 1 else list(array[:, 0].tolist())

    if type(value) is not Rounded:
        return split(numbers)
    if value.is_whole and numbers.shape[1] == 1 and abs(numbers).max() <= LARGEST_WHOLE_FLOAT:
        return split(numbers.astype(np.int64))
    if value.is_whole:
        return [FLOATS.floor(Rounded(number)) for number in split(numbers)]
    slacks = [None] * rows if value.absolute is None else split(value.absolute)
    return [Rounded(x, value.relative, e) for x, e in zip(split(numbers), slacks, strict=True)]
