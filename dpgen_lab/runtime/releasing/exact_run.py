"""Running the real-number program itself, with noise whose digits are drawn as they are needed."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ...language import tree as t
from ...language import walk
from ...language.builtins import BUILTINS
from ...language.rows import RowLimits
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
from ..numbers.exact import Value, rational
from .by_class import add_up_by_class
from .columnar import Totals, add_up

# From the public scalars, the budget's names and the public lengths, to limits by a loop's id.
Limits = Callable[[Mapping[str, Any]], Mapping[int, RowLimits]]

_FEW_ROWS = 256  # are added one by one in a few milliseconds, with no rounding at all


def release(
    program: t.Program,
    inputs: Mapping[str, Any],
    budget: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
) -> Any:
    """The output of a proved program. `budget` is what `checked_budget` gives."""
    budget = budget_values(program, None, None, None) if budget is None else budget
    values = read_inputs(program, inputs, budget, may_stay_lazy=True)
    hidden = {each.name for each in program.adjacencies if ADJACENCIES[each.kind].hides_length}
    private = {each.name for each in program.parameters if each.private}
    lists = {name for name, value in values.items() if isinstance(value, Rows)}
    lengths = {name: len(values[name]) for name in lists - hidden}
    code, iteration_limit = compiled(program), work_limits.iteration_limit(sum(lengths.values()))
    long_loops = {
        key
        for key, loop in (code.row_loops if limits else {}).items()
        if loop.source in hidden or lengths[loop.source] > _FEW_ROWS or _is_irrational(loop.body)
    }
    public = {name: rational(values[name]) for name in values.keys() - lists - private}
    public |= {f"len({name})": length for name, length in lengths.items()}
    proved = limits(public) if limits and long_loops else {}
    history = _History({key: proved.get(key) for key in long_loops})

    def attempt(numbers: Balls) -> Any:
        run = _ExactRun(numbers, code.types, values, iteration_limit, history)
        code.run(run, None)
        output, kind = run.variables[program.output], code.types[program.output]
        if kind.is_list:
            return [_plain(numbers, item, kind.scalar) for item in output]
        return _plain(numbers, output, kind.scalar)

    return refined(attempt)


def _is_irrational(body: t.Block) -> bool:
    """A cell could then force a tie, and so an error. No tie matters in a columnar pass."""
    calls = (each for each in walk.expressions_in(body) if isinstance(each, t.Call))
    return any(BUILTINS[call.function].result == "real" for call in calls)


def _plain(numbers: Balls, value: Value, kind: t.Scalar) -> Any:
    if type(value) is bool:
        return value
    return numbers.nearest_float(value) if kind == "real" else numbers.whole(value)


class _History:
    """What one attempt hands to the next, which takes the same path as far as that one came."""

    def __init__(self, limits: Mapping[int, RowLimits | None]) -> None:
        self.limits = limits  # of each long row loop, where they could be proved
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
    ) -> None:
        super().__init__(numbers, types, inputs, iteration_limit)
        self._balls, self._history = numbers, history
        self._draws = self._passes = 0

    def may_watch(self, is_public: bool) -> bool:
        """Neighbours must stop at the same iteration."""
        return is_public

    def noise(self, site: str, distribution: Distribution) -> Value:
        digits = self._history.digits(self._draws, self._balls.bits)
        self._draws += 1
        return distribution.sampler(self._balls, self._balls.uniform(digits))

    def at_once(self, loop: Pass, mask: Mask) -> bool:
        if (key := loop.loop.loop.id) not in self._history.limits:
            return False
        known, limits = self._history.totals, self._history.limits[key]
        if self._passes == len(known):
            try:
                known.append(
                    add_up(self, self._balls, loop, limits)
                    if limits
                    else add_up_by_class(self, loop)
                )
            except (RunError, StepInstead):  # with limits, neither depends on a row
                known.append(None)
        totals, self._passes = known[self._passes], self._passes + 1
        if totals is None:
            return False
        self.variables[loop.loop.counter] = totals.rows
        for addition, amounts in zip(loop.additions, totals.amounts, strict=True):
            target, add = addition.target, partial(self.numbers.apply, "+")
            if addition.index is None:
                self.variables[target] = add(self.variables[target], *amounts)
            else:
                self.variables[target] = list(map(add, self.variables[target], amounts))
        return True
