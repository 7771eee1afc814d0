"""Whether an answer computes the task's output when its noise vanishes.

Three things are no difference: how a tie that noise decides is broken, what a mean of no rows is
taken to be, and the answers that a `while-priv` loop has no budget left for.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from .. import runtime
from ..language import tree as t
from ..language import walk
from ..language.guarantees import chosen_names
from ..privacy.budgets import DELTA
from ..results.marks import Difference
from ..sketch.denoise import without_noise
from ..utility.influence import is_choice
from ..utility.made_up import Inputs, typical_budget
from .labels import with_names
from .promise import Renaming
from .trials import repeated, shorter, trials

_TOLERANCE = 1e-6
_FAINT = 1e-11  # a scale at which noise decides ties, and nothing else
_LARGE_BUDGETS = (1e9, 40)  # the second is for a program that works out exp(epsilon)
_RUNS = 400
_FIRST_FEW = 30  # of the inputs, on which coins that matter are sure to show
_MOST_AVERAGED, _LONG = 30, 150  # inputs, and the rows of each
_MOST_CUTS = 80  # that are tried, to make a difference easier to read
_ARBITRARY = t.Number(Fraction(7654321, 1000))
_FAILURES = (runtime.InputError, runtime.RunError)


@dataclass(frozen=True)
class Comparison:
    agreements: int = 0
    difference: Difference | None = None
    is_on_average: bool = False  # its coins never vanish, so its runs were averaged
    is_off_centre: bool = False  # it gives the task's output only as the budget grows


def compare(
    answer: t.Program,
    task: t.Program,
    renaming: Renaming,
    typical: Mapping[str, Any],
    check: Callable[[], None],
) -> Comparison:
    """`task` has no noise. `check` is called often, and may raise."""
    budget = typical_budget(task, typical)
    amounts = [name for name in chosen_names(task.guarantee) if name != DELTA]

    def at(amount: float) -> _Pair:
        return _Pair(answer, task, renaming, budget | dict.fromkeys(amounts, amount), check)

    pair = _Pair(answer, task, renaming, budget, check)
    inputs = list(trials(task, [pair.quiet], {**typical, **budget}))
    if pair.has_coins and any(map(at(_LARGE_BUDGETS[-1]).varies, inputs[:_FIRST_FEW])):
        return pair.compared_on_average(inputs)
    found = pair.compared(inputs)
    if found.difference is None or not walk.read_in(pair.quiet.body) & {*amounts}:
        return found
    # What is left of its noise, such as a margin of 3 / epsilon, may vanish as the budget grows.
    for large in _LARGE_BUDGETS:
        if (at_limit := at(large).compared(inputs)).difference is None:
            return replace(at_limit, is_off_centre=True)
    return found


@dataclass(frozen=True)
class _Expected:
    """The task's output on one input."""

    output: Any
    arbitrary: frozenset[int]  # the places that hold a mean of no rows
    may_stop_early: bool

    def is_met_by(self, output: Any) -> bool:
        if output is None or isinstance(output, Exception):
            return bool(self.arbitrary)  # dividing by no rows is one more way to say nothing
        wanted, given = _items(self.output), _items(output)
        if self.may_stop_early and given:
            wanted = wanted[: len(given)]
        return len(wanted) == len(given) and all(
            place in self.arbitrary or _is_close(a, b)
            for place, (a, b) in enumerate(zip(wanted, given, strict=True))
        )


class _Pair:
    """A task and an answer, run at one budget."""

    def __init__(
        self,
        answer: t.Program,
        task: t.Program,
        renaming: Renaming,
        budget: Mapping[str, float],
        check: Callable[[], None],
    ) -> None:
        # A fact such as `epsilon < 1` must not stand in the way of a large budget.
        facts = tuple(fact for fact in task.facts if not walk.names_in(fact) & budget.keys())
        self._task, self._answer = replace(task, facts=facts), replace(answer, facts=())
        self._renaming = renaming
        self._options: dict[str, Any] = {**budget, "check": check}
        self.quiet = without_noise(self._answer)
        self._unguarded = _with_arbitrary_means(self._task)
        self._may_stop_early = any(
            isinstance(each, t.While) and each.budgeted for each in walk.statements(task.body)
        )
        sites = walk.noise_sites(answer)
        self._faint = {site: _FAINT for site, draw in sites.items() if not draw.is_coin}
        self.has_coins = len(self._faint) < len(sites)

    def compared(self, all_inputs: Iterable[Inputs]) -> Comparison:
        agreed: list[tuple[Inputs, _Expected]] = []
        tied: list[Inputs] = []
        for inputs in all_inputs:
            if (expected := self._expected(inputs)) is None:
                continue
            if expected.is_met_by(self._quiet_output(inputs)):
                agreed.append((inputs, expected))
            elif self._is_a_tie(inputs, expected):
                tied.append(inputs)
            else:
                return Comparison(0, self._difference(self._smallest(inputs)))
        if tied and not self._follows_the_data(agreed):
            return Comparison(0, self._difference(tied[0]))
        return Comparison(len(agreed))

    def compared_on_average(self, all_inputs: Sequence[Inputs]) -> Comparison:
        """Each row is repeated many times, so that a bias stands out from the coins' own spread."""
        short = all_inputs[:_MOST_AVERAGED]
        long = [each for inputs in short for each in repeated(self._task, inputs, _LONG)]
        agreements = 0
        for candidates in (long, short):
            for inputs in candidates:
                if (expected := self._expected(inputs)) is None:
                    continue
                if not isinstance(found := self._off_centre(inputs, expected), bool):
                    is_list = self._task.output_type.is_list or isinstance(found, str)
                    average = found if is_list else found[0]
                    difference = replace(self._difference(inputs), found=average, is_average=True)
                    return Comparison(0, difference, is_on_average=True)
                agreements += 1
            if agreements:
                break
        return Comparison(agreements, is_on_average=True)

    def _off_centre(self, inputs: Inputs, expected: _Expected) -> list[float] | str | bool:
        """The mean output or, of a choice, the commonest. False if the task's is close to that."""
        outputs, wanted = self._faint_outputs(inputs), _items(expected.output)
        if None in outputs:
            return not expected.arbitrary and "some of its runs fail"
        if {len(_items(output)) for output in outputs} != {len(wanted)}:
            return "its output has another length"
        centres, is_near = [], []
        for truth, runs in zip(wanted, np.array(list(map(_items, outputs))).T, strict=True):
            if is_choice(self._task):
                ((commonest, times),) = Counter(runs.tolist()).most_common(1)
                centres.append(commonest)
                is_near.append(2 * (runs == truth).sum() >= times)
            else:
                centres.append(float(runs.mean()))
                is_near.append(abs(runs.mean() - truth) <= runs.std() + _TOLERANCE)
        is_off = any(not near and at not in expected.arbitrary for at, near in enumerate(is_near))
        return is_off and centres

    def varies(self, inputs: Inputs) -> bool:
        return len(set(map(_rounded, self._faint_outputs(inputs)))) > 1

    def _expected(self, inputs: Inputs) -> _Expected | None:
        """None where the task itself gives no output."""
        if isinstance(output := self._output(self._task, inputs), Exception):
            return None
        other = output if self._unguarded is None else self._output(self._unguarded, inputs)
        arbitrary: frozenset[int] = frozenset()
        if not isinstance(other, Exception) and len(_items(other)) == len(_items(output)):
            pairs = enumerate(zip(_items(output), _items(other), strict=True))
            arbitrary = frozenset(place for place, pair in pairs if not _is_close(*pair))
        return _Expected(output, arbitrary, self._may_stop_early)

    def _output(self, program: t.Program, inputs: Inputs) -> Any:
        try:
            return runtime.Sampler(program, inputs, **self._options).outputs(1, 0)[0]
        except _FAILURES as error:
            return error

    def _quiet_output(self, inputs: Inputs) -> Any:
        try:
            return self._runs(self.quiet, inputs, 1)[0]
        except _FAILURES as error:
            return error

    def _faint_outputs(self, inputs: Inputs) -> list[Any]:
        """Runs of the answer with faint noise, and its coins as they are. None is a failed run."""
        try:
            return self._runs(self._answer, inputs, _RUNS, scales=self._faint, record_failures=True)
        except _FAILURES:
            return [None]

    def _runs(self, answer: t.Program, inputs: Inputs, runs: int, **options: Any) -> list[Any]:
        sampler = runtime.Sampler(answer, self._renaming.inputs(inputs), **self._options, **options)
        return self._renaming.outputs.applied(sampler.batch(runs, 0)).to_list()

    def _is_a_tie(self, inputs: Inputs, expected: _Expected) -> bool:
        if not self._faint:
            return False
        outputs = self._faint_outputs(inputs)
        if any(map(expected.is_met_by, outputs)):
            return True
        # Where some outcomes came up only once, there are others that did not come up at all.
        outcomes = Counter(_rounded(output) for output in outputs if output is not None)
        return sum(times == 1 for times in outcomes.values()) > 3

    def _follows_the_data(self, agreed: Iterable[tuple[Inputs, _Expected]]) -> bool:
        """A choice that is made by noise alone is a tie on every input, and must not pass."""
        outputs = set()
        for inputs, expected in agreed:
            output = _rounded(expected.output)
            if output not in outputs and all(map(expected.is_met_by, self._faint_outputs(inputs))):
                outputs.add(output)
            if len(outputs) > 1:
                return True
        return False

    def _differs(self, inputs: Inputs) -> bool:
        expected = self._expected(inputs)
        if expected is None or expected.is_met_by(self._quiet_output(inputs)):
            return False
        return not self._is_a_tie(inputs, expected)

    def _smallest(self, inputs: Inputs) -> Inputs:
        if getattr(self._quiet_output(inputs), "is_endless", False):
            return inputs
        attempts = iter(range(_MOST_CUTS))
        while True:
            cuts = (cut for _, cut in zip(attempts, shorter(self._task, inputs), strict=False))
            if (cut := next(filter(self._differs, cuts), None)) is None:
                return inputs
            inputs = cut

    def _difference(self, inputs: Inputs) -> Difference:
        found = self._quiet_output(inputs)
        return Difference(
            {name: _by_rows(value) for name, value in self._renaming.inputs(inputs).items()},
            with_names(self._task, self._output(self._task, inputs)),
            str(found) if isinstance(found, Exception) else with_names(self._task, found),
        )


def _items(output: Any) -> list[float]:
    return [float(item) for item in output] if isinstance(output, list) else [float(output)]


def _is_close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)


def _rounded(output: Any) -> tuple[float, ...] | None:
    return None if output is None else tuple(round(item, 4) for item in _items(output))


def _by_rows(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return float(value) if isinstance(value, Fraction) else value
    return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]


def _with_arbitrary_means(task: t.Program) -> t.Program | None:
    """The task, with another value wherever it guards against dividing by zero. None if nowhere."""

    def guarded_by(test: t.Expr, parts: Iterable[t.Expr]) -> bool:
        divisors = (part.right for part in parts if isinstance(part, t.Binary) and part.op == "/")
        return any(set() < walk.names_in(test) <= walk.names_in(each) for each in divisors)

    def expression(expr: t.Expr) -> t.Expr:
        if isinstance(expr, t.Conditional):
            for side in (expr.then, expr.otherwise):
                if guarded_by(expr.test, walk.subexpressions(side)):
                    return expression(side)
        expr = walk.map_children(expr, expression)
        match expr:
            case t.Binary("/", _, divisor) if walk.names_in(divisor):
                is_empty = t.Binary("=", _without_floor(divisor), walk.constant(0))
                return t.Conditional(is_empty, _ARBITRARY, expr)
        return expr

    def block(statements: t.Block) -> Iterator[t.Statement]:
        for each in statements:
            sides = (each.then, each.otherwise) if isinstance(each, t.If) else ()
            test = walk.expression_of(each) or t.EmptyList()
            if taken := [side for side in sides if guarded_by(test, walk.expressions_in(side))]:
                yield from block(taken[0])
            else:
                inner = walk.map_blocks(each, lambda body: tuple(block(body)))
                yield walk.map_expression(inner, expression)

    body = tuple(block(task.body))
    return None if body == task.body else replace(task, body=walk.numbered(body))


def _without_floor(divisor: t.Expr) -> t.Expr:
    match divisor:
        case t.Call("max", (count, t.Number())) | t.Call("max", (t.Number(), count)):
            return count
    return divisor
