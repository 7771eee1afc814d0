"""Running the real-number program itself, with noise whose digits are drawn as they are needed."""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Set
from contextlib import closing
from functools import partial
from typing import Any

from ...language import tree as t
from ...language import walk
from ...language.builtins import BUILTINS
from ...language.clipping import Clip, Exactness
from ...language.lifting import aggregates, expressions_of
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.distributions import Distribution
from .. import limits as work_limits
from ..errors import RunError
from ..inputs.checking import budget_values, read_inputs
from ..inputs.columns import Rows
from ..interpreter.environment import Mask
from ..interpreter.passes import Pass, StepInstead
from ..interpreter.run import ProgramRun
from ..interpreter.statements import compiled
from ..numbers.balls import Balls, refined
from ..numbers.exact import Value, exact
from .columnar import Totals, add_up
from .progress import Progress

_FEW_ROWS = 256  # are added one by one in a few milliseconds, with no rounding at all


def release(
    program: t.Program,
    inputs: Mapping[str, Any],
    budget: Mapping[str, Any] | None = None,
    clips: Mapping[int, Clip] | None = None,
) -> Any:
    """The output of a proved program. `budget` is what `checked_budget` gives.

    `clips` are those of its proof. Without any, every loop goes row by row.
    """
    budget = budget_values(program, None, None, None) if budget is None else budget
    values = read_inputs(program, inputs, budget, for_release=True)
    hidden = {each.name for each in program.adjacencies if ADJACENCIES[each.kind].hides_length}
    lists = {name for name, value in values.items() if isinstance(value, Rows)}
    lengths = {name: len(values[name]) for name in lists - hidden}
    code, iteration_limit = compiled(program), work_limits.iteration_limit(sum(lengths.values()))
    usable = {} if clips is None else _usable(code.aggregates, clips)
    by_rows = {each.name for each in program.adjacencies if ADJACENCIES[each.kind].takes_rows}
    passes = {}
    for key, clip in usable.items():
        aggregate = code.aggregates[key]
        source = aggregate.source
        is_long = source in hidden or lengths[source] > _FEW_ROWS or _is_irrational(aggregate)
        # Under a distance, a proof without a clip takes no cell to be rounded.
        if is_long and (source in by_rows or key in (clips or ()) or values[source].is_plain("")):
            passes[key] = clip
    history = _History(passes, {code.aggregates[key].source for key in passes} & by_rows)

    def attempt(numbers: Balls) -> Any:
        run = _ExactRun(numbers, code.types, values, iteration_limit, history, progress)
        code.run(run, None)
        output, kind = run.variables[program.output], code.types[program.output]
        if kind.is_list:
            return [_plain(numbers, item, kind.scalar) for item in output]
        return _plain(numbers, output, kind.scalar)

    with closing(Progress(program, values)) as progress:
        return refined(attempt)


def row_by_row_lines(program: t.Program, clips: Mapping[int, Clip]) -> list[int]:
    """The lines of the loops that read a private input one row at a time, which is slow."""
    private = {each.name for each in program.parameters if each.private and each.type.is_list}
    quick = _usable(aggregates(program, with_coins=True), clips)

    def lines(block: t.Block, loop: int) -> set[int]:
        found = set()
        for statement in (each for each in block if each.id not in quick):
            line = statement.span.line if isinstance(statement, t.While) else loop
            parts = walk.subexpressions(walk.expression_of(statement) or t.EmptyList())
            if any(isinstance(part, t.Index) and part.sequence in private for part in parts):
                found.add(line)
            found |= lines(walk.inside(statement), line)
        return found

    return sorted(lines(program.body, 0) - {0})


def _usable(found: Mapping[int, t.Aggregate], clips: Mapping[int, Clip]) -> dict[int, Clip]:
    """An aggregate that floats get exactly right needs no clip, and so no word from a proof."""
    plain = {key: Clip() for key, aggregate in found.items() if Exactness(aggregate).of_all}
    return {**plain, **clips}


def _is_irrational(aggregate: t.Aggregate) -> bool:
    """A cell could then force a tie, and so an error. No tie matters in a columnar pass."""
    parts = (part for expr in expressions_of(aggregate) for part in walk.subexpressions(expr))
    return any(isinstance(e, t.Call) and BUILTINS[e.function].result == "real" for e in parts)


def _plain(numbers: Balls, value: Value, kind: t.Scalar) -> Any:
    if type(value) is bool:
        return value
    return numbers.nearest_float(value) if kind == "real" else numbers.whole(value)


class _History:
    """What one attempt hands to the next, which takes the same path as far as that one came."""

    def __init__(self, clips: Mapping[int, Clip], in_floats: Set[str]) -> None:
        self.clips = clips  # of each aggregate that is to be one pass over columns
        self.in_floats = in_floats  # the inputs that such a pass reads
        self.totals: list[Totals | None] = []  # of each columnar pass, so the data is read once
        self._digits: list[tuple[int, int]] = []  # of each draw, and how many there are

    def digits(self, draw: int, count: int) -> int:
        """The first binary digits of a draw's uniform number. Those once drawn never change."""
        if draw == len(self._digits):
            self._digits.append((0, 0))
        known, length = self._digits[draw]
        known = known << (count - length) | secrets.randbits(count - length)
        self._digits[draw] = known, count
        return known


class _ExactRun(ProgramRun):
    def __init__(
        self,
        numbers: Balls,
        types: Mapping[str, t.Type],
        inputs: Mapping[str, Any],
        iteration_limit: int,
        history: _History,
        progress: Progress,
    ) -> None:
        super().__init__(numbers, types, inputs, iteration_limit)
        self._balls, self._history, self._progress = numbers, history, progress
        self._draws = self._passes = 0

    def may_watch(self, is_public: bool) -> bool:
        """Neighbours must stop at the same iteration."""
        return is_public

    def pause(self, mask: Mask, line: int, turns: int) -> None:
        self._progress.update(line, turns)

    def noise(self, site: str, distribution: Distribution) -> Value:
        digits = self._history.digits(self._draws, self._balls.bits)
        self._draws += 1
        return distribution.sampler(self._balls, self._balls.uniform(digits))

    def read(self, name: str, index: Value, column: str) -> Value:
        """A proof relates one loop to another, so all of them must see the same cells."""
        cell = super().read(name, index, column)
        if name in self._history.in_floats and type(cell) is not bool:
            return exact(self._balls.nearest_float(cell))
        return cell

    def at_once(self, loop: Pass, mask: Mask) -> bool:
        clip = self._history.clips.get(loop.aggregate.id)
        lists = (self.variables[each.target] for each in loop.additions if each.key is not None)
        # Adding 0 to the elements that no row reaches would turn `false` into a number.
        if clip is None or any(type(item) is bool for items in lists for item in items):
            return False
        known = self._history.totals
        if self._passes == len(known):
            try:
                known.append(add_up(self, self._balls, loop, clip))
            except (RunError, StepInstead):  # neither depends on a row
                known.append(None)
        totals, self._passes = known[self._passes], self._passes + 1
        if totals is None:
            return False
        add = partial(self.numbers.apply, "+")
        for addition, amounts in zip(loop.additions, totals.amounts(self, loop), strict=True):
            target = addition.target
            if addition.key is None:
                self.variables[target] = add(self.variables[target], *amounts)
            else:
                self.variables[target] = list(map(add, self.variables[target], amounts))
        self.variables[loop.aggregate.counter] = totals.rows
        return True
