"""An exercise: a task, and how much noise or error an answer to it may have."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..options import OptionError
from .programs import docstring_for, lacks_a_promise, read_program, solve

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.result import Result
    from .task import Task


@dataclass(frozen=True)
class Exercise:
    task: Program | None = None
    max_noise: float | None = None
    within: float | None = None
    _prepared: dict[str, Task] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.within is not None and self.task is None:
            raise OptionError("--within compares with a task's answer, so it needs --against.")

    @property
    def is_set(self) -> bool:
        return self.task is not None or self.max_noise is not None

    def prepared(self, options: Mapping[str, Any]) -> Task | None:
        """Raises what is wrong with the exercise itself, so that no answer gets the blame."""
        from .task import Task  # the search is slow to import, and a cell has a frame to show first

        if self.task is None:
            return None
        given = options.get("typical") or {}
        if (key := repr(sorted(given.items()))) not in self._prepared:
            self._prepared[key] = Task(self.task, given)
        if self.within is not None:
            self._prepared[key].yardstick(options.get("stop"))
        return self._prepared[key]

    def read(self, source: str, namespace: Mapping[str, Any]) -> Program:
        from ..language import SourceError

        try:
            return read_program(source, namespace)
        except SourceError as error:
            if self.task is None or not lacks_a_promise(source):
                raise
            # Whatever went wrong, it most likely follows from that.
            message = f"Its docstring must make the task's promise: {docstring_for(self.task)}."
            raise SourceError(message, error.line, error.column, None, source) from None

    def solve(
        self,
        source: str,
        namespace: Mapping[str, Any],
        check: bool,
        may_run: bool = False,
        **options: Any,
    ) -> Result:
        """The result for a program's text. A notebook and the marker both come through here.

        With `may_run`, a Python function that answers no exercise is run, to check its reading.
        """
        if not self.is_set:
            return solve(source, namespace, check, compare=may_run, **options)
        from .judging import Judge

        return Judge(self, source, namespace, check, options).result()
