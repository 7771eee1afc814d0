"""Turning a program into a function that runs it in every lane."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..language import tree as t
from ..language import variable_types, walk
from ..language.liveness import live_before
from . import lanes
from .frame import Frame
from .lane_expressions import Evaluator, compile_expression
from .lane_lists import plain_variables
from .lanes import Mask
from .single_run import ScalarBlock, SingleRun

Step = Callable[[Frame, Mask], None]
Names = frozenset[str]


def machine_for(program: t.Program) -> Machine:
    # Equal programs may differ in their line numbers, so the very object is part of the key.
    return _remembered(id(program), program)


@lru_cache(maxsize=32)
def _remembered(_: int, program: t.Program) -> Machine:
    return Machine(program)


class Machine:
    """A compiled program.

    Lanes that do not take a branch, or have left a loop, wait for the others. An assignment has
    to spare their values only if they may read the variable again: those variables are `kept`.
    Any other is simply overwritten, so a loop's counter stays one exact number for all lanes.
    """

    def __init__(self, program: t.Program) -> None:
        self._program = program
        self.types = variable_types(program)
        self._output = program.output
        self._fixed = self.types.keys() - walk.assigned_in(program.body) - {program.output}
        inputs = {parameter.name for parameter in program.parameters}
        self.built_lists = {
            name: kind.scalar
            for name, kind in self.types.items()
            if kind.is_list and name not in inputs
        }
        self.reads_built_lists = any(
            isinstance(node, t.Index) and node.sequence in self.built_lists
            for node in walk.expressions_in(program.body)
        )
        self.loops_need_lanes = False  # whether any loop is more than arithmetic on scalars
        self.alone = ScalarBlock(program, program.body)
        # Equal draws, and even one node used twice, are told apart by their order in the text.
        self._sites = iter(walk.noise_sites(program))
        returns = any(isinstance(each, t.Return) for each in walk.statements(program.body))
        output = frozenset({program.output})
        self.run = self._block(program.body, output, output if returns else frozenset())

    def _block(self, block: t.Block, live: Names, kept: Names) -> Step:
        live_after = [live]
        for statement in block[:0:-1]:
            live_after.append(live_before((statement,), live_after[-1]))
        steps = [self._statement(statement, live_after.pop(), kept) for statement in block]
        work = sum(map(_work, block))

        def run(frame: Frame, mask: Mask) -> None:
            frame.work += work
            for step in steps:
                if frame.running is not None:
                    any_left, mask = frame.still_running(mask)
                    if not any_left:
                        return
                step(frame, mask)

        return run

    def _statement(self, statement: t.Statement, live: Names, kept: Names) -> Step:
        line = statement.span.line
        match statement:
            case t.Assign():
                return self._assign(statement.target, statement.value, kept, line)
            case t.Draw():
                return _store(statement.target, self._noise(statement), kept)
            case t.Return():
                assign = self._assign(self._output, statement.value, kept, line)
                return _in_order(assign, Frame.stop)
            case t.If():
                waiting = live_before(statement.otherwise, live)
                return _branch(
                    self._scalar(statement.test, line),
                    self._block(statement.then, live, kept | waiting),
                    self._block(statement.otherwise, live, kept | live),
                )
            case t.While():
                return self._loop(statement, live, kept)
        return _in_order()

    def _loop(self, loop: t.While, live: Names, kept: Names) -> Step:
        at_head, line = live_before((loop,), live), loop.span.line
        body = self._block(loop.body, at_head, kept | live)
        in_lanes = _repeat(self._scalar(loop.test, line), body, line)
        mentioned = walk.mentioned_in((loop,))
        if mentioned & self.built_lists.keys() or any(
            isinstance(each, t.Draw | t.Return) for each in walk.statements(loop.body)
        ):
            self.loops_need_lanes = True
            return in_lanes
        scalars, changing = ScalarBlock(self._program, (loop,)), walk.assigned_in(loop.body)
        read = [name for name in mentioned & at_head if not self.types[name].is_list]
        unread = dict.fromkeys(changing - at_head, 0)  # these may still hold arrays
        spare_others = bool(changing & kept)

        def run(frame: Frame, mask: Mask) -> None:
            is_shared = all(lanes.is_exact(frame.variables[name]) for name in read)
            if frame.may_use_scalars and is_shared and (mask is None or not spare_others):
                once = SingleRun(frame.iteration_limit, frame.check, iterations=frame.iterations)
                if (
                    after := scalars.run(plain_variables(frame.variables) | unread, once)
                ) is not None:
                    frame.variables |= {name: after[name] for name in changing}
                    frame.patience += once.iterations - frame.iterations
                    frame.iterations = once.iterations
                    return
            in_lanes(frame, mask)

        return run

    def _scalar(self, expr: t.Expr, line: int) -> Evaluator:
        return compile_expression(expr, self._fixed, line)

    def _assign(self, target: str, value: t.Expr, kept: Names, line: int) -> Step:
        if self.types[target].is_list:
            return self._assign_list(target, value, (), line)
        return _store(target, self._scalar(value, line), kept)

    def _assign_list(
        self, target: str, value: t.Expr, items: tuple[t.Expr, ...], line: int
    ) -> Step:
        """Set `target`, in place, to the list `value` followed by `items`."""
        match value:
            case t.Append():
                return self._assign_list(target, value.sequence, (value.item, *items), line)
            case t.Conditional():
                return _branch(
                    self._scalar(value.test, line),
                    self._assign_list(target, value.then, items, line),
                    self._assign_list(target, value.otherwise, items, line),
                )
        source = value.name if isinstance(value, t.Name) else None
        readers = [self._scalar(item, line) for item in items]

        def run(frame: Frame, mask: Mask) -> None:
            # The items may read the list, so they come before any change to it.
            values = [read(frame, mask) for read in readers]
            sequence = frame.variables[target]
            if source is None:
                sequence.clear(mask)
            elif source != target:
                sequence.copy_from(frame.variables[source], mask)
            for item in values:
                sequence.append(item, mask)

        return run

    def _noise(self, draw: t.Draw) -> Evaluator:
        site, line = next(self._sites), draw.span.line
        scale = self._scalar(draw.scale, line)

        def noise(frame: Frame, mask: Mask) -> lanes.Value:
            override = frame.scales.get(site)
            size = lanes.floats(scale(frame, mask)) if override is None else override
            usable = (size >= 0) & (size < np.inf)
            frame.fail(lanes.negation(usable), mask, "the scale is negative or too large", line)
            if type(size) is not np.ndarray and size == 0:
                return 0
            return lanes.arithmetic("*", frame.draw(site, frame.visit), lanes.Quiet(size, 0.0))

        return noise


def _work(statement: t.Statement) -> int:
    """Roughly how many passes over the lanes a statement takes, without its blocks."""
    expr = walk.expression_of(statement)
    nodes = () if expr is None else tuple(walk.subexpressions(expr))
    costly = isinstance(statement, t.Draw) or any(isinstance(node, t.Append) for node in nodes)
    return 1 + len(nodes) + 10 * costly


def _store(target: str, value: Evaluator, kept: Names) -> Step:
    spare_others = target in kept

    def run(frame: Frame, mask: Mask) -> None:
        result = value(frame, mask)
        if spare_others and mask is not None:
            result = lanes.select(mask, result, frame.variables[target])
        frame.variables[target] = result

    return run


def _in_order(*steps: Step) -> Step:
    def run(frame: Frame, mask: Mask) -> None:
        for step in steps:
            step(frame, mask)

    return run


def _branch(test: Evaluator, then: Step, otherwise: Step) -> Step:
    def run(frame: Frame, mask: Mask) -> None:
        holds = test(frame, mask)
        for arm, side in ((then, holds), (otherwise, lanes.negation(holds))):
            taken, chosen = lanes.within(mask, side)
            if taken:
                arm(frame, chosen)

    return run


def _repeat(test: Evaluator, body: Step, line: int) -> Step:
    def run(frame: Frame, mask: Mask) -> None:
        frame.visit.append(0)
        going = True
        while going:
            going, mask = lanes.within(mask, test(frame, mask))
            if going:
                frame.count_iteration(mask, line)
                body(frame, mask)
                frame.visit[-1] += 1
                going, mask = frame.still_running(mask)
        frame.visit.pop()

    return run
