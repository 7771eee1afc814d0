"""Running compiled scalar code: a whole run, or a loop that is the same in every lane."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..language import tree as t
from . import limits
from .errors import RunError
from .noise import Draw
from .scalar_code import Function, compile_block

_PAUSE_EVERY = 256  # iterations


@dataclass
class SingleRun:
    """What the generated code needs from outside."""

    iteration_limit: int
    check: Callable[[], None] | None
    draw: Draw | None = None
    iterations: int = 0
    is_checking: bool = False  # an error from `check` is the caller's, whatever its type

    def pause(self, iterations: int, line: int, lists: list[list[Any]]) -> int:
        """Enforces the limits, and gives the iteration after which to pause again."""
        if iterations > self.iteration_limit:
            raise self.endless(line)
        if sum(map(len, lists)) > limits.MAX_OUTPUT_VALUES:
            raise RunError(limits.LONG_LISTS)
        if self.check is not None:
            self.is_checking = True
            self.check()
            self.is_checking = False
        return min(iterations + _PAUSE_EVERY, self.iteration_limit)

    def endless(self, line: int) -> RunError:
        return RunError(limits.endless_loop_message(self.iteration_limit), line, is_endless=True)


class ScalarBlock:
    """A block that is compiled when it is first run."""

    def __init__(self, program: t.Program, block: t.Block) -> None:
        self._program = program
        self._block = block

    @cached_property
    def _function(self) -> Function | None:
        return compile_block(self._program, self._block)

    def run(self, variables: Mapping[str, Any], run: SingleRun) -> dict[str, Any] | None:
        """The variables afterwards, or None if the lanes must take over.

        They do after any undefined operation, so that errors are worded in one place.
        """
        try:
            return self._function(variables, run) if self._function else None
        except (ArithmeticError, IndexError, TypeError, ValueError) as error:
            if isinstance(error, RunError) or run.is_checking:
                raise
            return None


def plain_output(value: Any, kind: t.Type) -> Any:
    """As `Batch.to_list` gives it, or None if a float cannot hold it."""
    if kind.scalar == "bool":
        return value
    items = value if kind.is_list else [value]
    try:
        plain = [item if type(item) is bool else float(item) for item in items]
    except OverflowError:
        return None
    if not all(map(math.isfinite, plain)):
        return None
    if kind.scalar == "int":
        plain = [item if type(item) is bool else int(item) for item in plain]
    return plain if kind.is_list else plain[0]
