"""One run of a program, in exact rational arithmetic."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..language import expression_type, variable_types, walk
from ..language import tree as t
from . import limits
from .endless import LOOK_EVERY, Recurrence, are_public, deciding_variables
from .errors import RunError
from .exact import compute, rational, to_float


def _plain(value: Any, kind: t.Scalar) -> Any:
    if kind != "real":
        return int(value) if kind == "int" else bool(value)
    # An overflow must not be an error, which would depend on the data.
    return max(-sys.float_info.max, min(to_float(value), sys.float_info.max))


class Interpreter:
    """A prepared program, which makes one run at a time."""

    def __init__(self, program: t.Program) -> None:
        self._program = replace(program, body=walk.numbered(program.body))
        self._types = variable_types(program)
        self._sites = {id(site): name for name, site in walk.noise_sites(self._program).items()}
        self._watched: dict[int, list[str] | None] = {}

    def run(self, values: Mapping[str, Any], draw: Callable[[str], Fraction]) -> Any:
        """The output as plain Python values, given checked inputs and the noise for each site."""
        self._state: dict[str, Any] = {
            name: values.get(name, [] if kind.is_list else False if kind.scalar == "bool" else 0)
            for name, kind in self._types.items()
        }
        self._draw = draw
        self._limit = self._iterations_left = limits.iteration_limit(values)
        self._block(self._program.body)
        output, kind = self._state[self._program.output], self._types[self._program.output]
        if kind.is_list:
            return [x if isinstance(x, bool) else _plain(x, kind.scalar) for x in output]
        return _plain(output, kind.scalar)

    def _block(self, block: t.Block) -> bool:
        """Runs the statements, and says whether one of them returned."""
        return any(map(self._statement, block))

    def _statement(self, statement: t.Statement) -> bool:
        match statement:
            case t.Assign():
                self._assign(statement.target, statement.value)
            case t.Draw():
                self._state[statement.target] = self._draw(self._sites[id(statement)])
            case t.Return():
                self._assign(self._program.output, statement.value)
                return True
            case t.If():
                holds = compute(statement.test, self._state)
                return self._block(statement.then if holds else statement.otherwise)
            case t.While():
                return self._loop(statement)
        return False

    def _loop(self, loop: t.While) -> bool:
        turns, seen = 0, Recurrence()
        while compute(loop.test, self._state):
            turns += 1
            self._iterations_left -= 1
            if self._iterations_left < 0 or (turns % LOOK_EVERY == 0 and self._recurs(loop, seen)):
                raise RunError(limits.endless_loop_message(self._limit), loop.span.line)
            if self._block(loop.body):
                return True
        return False

    def _recurs(self, loop: t.While, seen: Recurrence) -> bool:
        """Only public variables are watched, so that neighbours stop at the same iteration."""
        if id(loop) not in self._watched:
            names = deciding_variables(loop)
            is_safe = names is not None and are_public(set(names), self._program)
            self._watched[id(loop)] = names if is_safe else None
        names = self._watched[id(loop)]
        return names is not None and seen.has_seen([self._state[name] for name in names])

    def _assign(self, target: str, value: t.Expr) -> None:
        if not self._types[target].is_list:
            self._state[target] = compute(value, self._state)
            return
        items: list[Any] = []
        while isinstance(value, t.Append | t.Conditional):
            if isinstance(value, t.Append):
                items.insert(0, self._item(value.item))
                value = value.sequence
            else:
                value = value.then if compute(value.test, self._state) else value.otherwise
        if value != t.Name(target):  # else it grows in place, which keeps a run linear
            self._state[target] = [rational(item) for item in compute(value, self._state)]
        self._state[target] += items

    def _item(self, expr: t.Expr) -> Any:
        item = compute(expr, self._state)
        # A `false` that is read back from a list of numbers is the number 0.
        is_number = isinstance(item, bool) and expression_type(expr, self._types).scalar != "bool"
        return int(item) if is_number else item
