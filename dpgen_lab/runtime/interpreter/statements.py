"""Turning a program into a function that runs it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import assert_never

import numpy as np

from ...language import tree as t
from ...language import variable_types, walk
from ...language.lifting import independent_loops
from ...language.liveness import live_after, live_before
from ...language.loops import counting
from ...privacy.distributions import DISTRIBUTIONS
from ..errors import RunError
from ..numbers.exact import Value
from .endless import Recurrence, are_public, deciding_variables
from .environment import Mask
from .expressions import Evaluator, StaticScope, checked_index, compile_expression, negation
from .passes import Pass
from .run import ProgramRun

Step = Callable[[ProgramRun, Mask], None]
Source = Callable[[ProgramRun, Mask], Value]
Names = frozenset[str]

_PAUSE_EVERY = 16  # iterations: seldom enough to cost little, and soon enough to interrupt
_COSTLY = 10  # operations that take as long as a draw or an append


def compiled(program: t.Program) -> CompiledProgram:
    # Equal programs may differ in their lines, and in which loops are sure to end.
    statements = walk.statements(program.body)
    return _remembered(tuple((s.span, getattr(s, "is_for", None)) for s in statements), program)


@lru_cache(maxsize=32)
def _remembered(_: object, program: t.Program) -> CompiledProgram:
    return CompiledProgram(program)


def within(mask: Mask, test: Value) -> tuple[bool, Mask]:
    """Whether `test` holds in any lane of `mask`, and those lanes. A test of None always holds."""
    if type(test) is not np.ndarray:
        return test is None or bool(test), mask
    chosen = test if mask is None else test & mask
    count = int(np.count_nonzero(chosen))
    return count > 0, None if count == chosen.size else chosen


class CompiledProgram:
    """Lanes that do not take a branch, or have left a loop, wait for the others.

    An assignment has to spare their values only if they may read the variable again: those
    variables are `kept`. Any other is simply overwritten, so that a loop's counter stays one exact
    number for all the lanes.
    """

    def __init__(self, program: t.Program) -> None:
        self._program = program = replace(program, body=walk.numbered(program.body))
        self.types = variable_types(program)
        changing = walk.assigned_in(program.body) | {program.output}
        self.built_lists = {name for name in changing if self.types[name].is_list}
        mixed = {name for name in self.built_lists if self.types[name].scalar != "bool"}
        self._scope = StaticScope(self.types.keys() - changing, mixed)
        self._sites = {draw.id: site for site, draw in walk.noise_sites(program).items()}
        self._live = live_after(program.body, {program.output})
        self._independent = independent_loops(program, with_coins=True)
        self.aggregates = {key: each for key, each in self._independent.items() if each.source}
        returns = any(isinstance(each, t.Return) for each in walk.statements(program.body))
        self._depth = 0  # of loops, round the statement that is being compiled
        self.run = self._block(program.body, frozenset({program.output} if returns else ()))

    def _block(self, block: t.Block, kept: Names) -> Step:
        steps = [self._statement(statement, kept) for statement in block]
        work = sum(map(_work, block))

        def execute(run: ProgramRun, mask: Mask) -> None:
            run.work += work
            for step in steps:
                if run.running is not None:
                    any_left, mask = within(mask, run.running)
                    if not any_left:
                        return
                step(run, mask)

        return execute

    def _statement(self, statement: t.Statement, kept: Names) -> Step:
        scope, live = self._scope.at(statement), self._live[statement.id]
        match statement:
            case t.Assign():
                return self._assign(statement.target, statement.value, kept, scope)
            case t.Draw():
                return _set(statement.target, self._draw(statement, scope), kept)
            case t.Return():
                assign = self._assign(self._program.output, statement.value, kept, scope)
                return _in_order(assign, lambda run, mask: run.stop(mask))
            case t.If():
                return _branch(
                    compile_expression(statement.test, scope),
                    self._block(statement.then, kept | live_before(statement.otherwise, live)),
                    self._block(statement.otherwise, kept | live) if statement.otherwise else None,
                )
            case t.While():
                return self._loop(statement, kept | live, kept, scope)
            case t.Skip():
                return _in_order()
        assert_never(statement)

    def _loop(self, loop: t.While, kept_inside: Names, kept: Names, scope: StaticScope) -> Step:
        self._depth += 1
        test, body = compile_expression(loop.test, scope), self._block(loop.body, kept_inside)
        self._depth -= 1
        found = self._independent.get(loop.id)
        in_one = None if found is None else Pass(found, self.types, scope, kept, self._sites)
        may_not_end = not loop.is_for and counting(loop, self.types) is None
        watched = deciding_variables(loop) if may_not_end else None
        is_public = watched is not None and are_public(set(watched), self._program)

        def execute(run: ProgramRun, mask: Mask) -> None:
            if in_one is not None and run.at_once(in_one, mask):
                return
            seen = Recurrence() if watched is not None and run.may_watch(is_public) else None
            visit, turns = run.visit, 0
            visit.append(0)
            while True:
                if (holds := test(run, mask)) is not True:
                    going, mask = within(mask, holds)
                    if not going:
                        break
                run.turns += 1
                run.iterations += may_not_end
                if run.turns % _PAUSE_EVERY == 0:
                    run.pause(mask, scope.line, turns)
                if (may_not_end and run.iterations > run.iteration_limit) or (
                    seen is not None
                    and turns % _PAUSE_EVERY == _PAUSE_EVERY - 1
                    and seen.has_seen([run.variables[name] for name in watched or ()])
                ):
                    run.fail_as_endless(mask, scope.line)
                body(run, mask)
                visit[-1] = turns = turns + 1
                if run.running is not None:
                    going, mask = within(mask, run.running)
                    if not going:
                        break
            visit.pop()

        return execute

    def _stored(self, expr: t.Expr, scope: StaticScope) -> Evaluator:
        """A value to keep. Only by a product or a quotient can a loop make one swell quickly."""
        value = compile_expression(expr, scope)
        operators = {getattr(node, "op", type(node)) for node in walk.subexpressions(expr)}
        is_real_sum = operators & {"+", "-"} and any(
            self.types[name].scalar == "real" for name in walk.names_in(expr)
        )
        if self._depth and (is_real_sum or operators & {"*", "/", t.Power}):
            return lambda run, mask: run.numbers.shortened(value(run, mask))
        return value

    def _assign(self, target: str, value: t.Expr, kept: Names, scope: StaticScope) -> Step:
        if self.types[target].is_list:
            return self._assign_list(target, value, [], scope)
        return _set(target, self._stored(value, scope), kept)

    def _assign_list(
        self, target: str, value: t.Expr, items: list[t.Expr], scope: StaticScope
    ) -> Step:
        """Set `target`, in place, to the list `value` followed by `items`."""
        start: Step | None
        match value:
            case t.Append():
                return self._assign_list(target, value.sequence, [value.item, *items], scope)
            case t.Conditional():
                return _branch(
                    compile_expression(value.test, scope),
                    self._assign_list(target, value.then, items, scope),
                    self._assign_list(target, value.otherwise, items, scope),
                )
            case t.Stored():
                index = checked_index(target, compile_expression(value.index, scope), scope)
                return _store(target, index, self._stored(value.value, scope))
            case t.Name(source):
                start = (
                    None if source == target else lambda run, mask: run.copy(target, source, mask)
                )
            case _:
                zeros = value.size if isinstance(value, t.Zeros) else walk.constant(0)
                size = compile_expression(t.Call("max", (zeros, walk.constant(0))), scope)
                start = lambda run, mask: run.fill(target, size(run, mask), mask)  # noqa: E731
        readers = [self._stored(item, scope) for item in items]
        if start is None and len(readers) == 1:
            return lambda run, mask: run.append(target, readers[0](run, mask), mask)

        def execute(run: ProgramRun, mask: Mask) -> None:
            # The items may read the list, so they come before any change to it.
            values = [read(run, mask) for read in readers]
            if start is not None:
                start(run, mask)
            for item in values:
                run.append(target, item, mask)

        return execute

    def _draw(self, draw: t.Draw, scope: StaticScope) -> Source:
        site, distribution = self._sites[draw.id], DISTRIBUTIONS[draw.distribution]
        scale, is_coin = compile_expression(draw.scale, scope), draw.is_coin
        message = "the probability is not from 0 to 1" if is_coin else "the scale is negative"

        def evaluate(run: ProgramRun, mask: Mask) -> Value:
            numbers = run.numbers
            size = run.scales[site] if site in run.scales else scale(run, mask)
            if (broken := numbers.apply("<", size, 0)) is not False or is_coin:
                broken = broken | (is_coin and numbers.apply(">", size, 1))
                run.fail(broken, mask, RunError(message, scope.line))
            if is_coin:
                return numbers.apply("<", run.noise(site, distribution), size)
            if type(size) is int and size == 0:
                return 0
            return numbers.arithmetic("*", run.noise(site, distribution), size)

        return evaluate


def _work(statement: t.Statement) -> int:
    """Roughly how many operations a statement takes, without its blocks."""
    expr = walk.expression_of(statement)
    nodes = () if expr is None else tuple(walk.subexpressions(expr))
    costly = isinstance(statement, t.Draw) or any(isinstance(node, t.Append) for node in nodes)
    return 1 + len(nodes) + _COSTLY * costly


def _set(target: str, value: Source, kept: Names) -> Step:
    spare_others = target in kept

    def execute(run: ProgramRun, mask: Mask) -> None:
        result = value(run, mask)
        if mask is not None and spare_others:
            result = run.numbers.select(mask, result, run.variables[target])
        run.variables[target] = result

    return execute


def _store(target: str, index: Evaluator, value: Evaluator) -> Step:
    def execute(run: ProgramRun, mask: Mask) -> None:
        at, item = index(run, mask), value(run, mask)
        if at is not None:
            run.store(target, at, item, mask)

    return execute


def _in_order(*steps: Step) -> Step:
    def execute(run: ProgramRun, mask: Mask) -> None:
        for step in steps:
            step(run, mask)

    return execute


def _branch(test: Evaluator, then: Step, otherwise: Step | None) -> Step:
    def execute(run: ProgramRun, mask: Mask) -> None:
        holds = test(run, mask)
        if type(holds) is bool:
            if (arm := then if holds else otherwise) is not None:
                arm(run, mask)
            return
        for arm, side in ((then, holds), (otherwise, negation(holds))):
            taken, chosen = within(mask, side)
            if taken and arm is not None:
                arm(run, chosen)

    return execute
