"""A task, with what is worked out from it once for all its answers."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

from ..api.entry import synthesize
from ..language import SourceError, format_program
from ..language import tree as t
from ..language.keys import text_column
from ..logic.solver import Solver, Stopped, Watch
from ..options import OptionError
from ..proof.inputs import Inputs
from ..search.common.publics import Publics
from ..sketch.denoise import without_noise
from ..utility.made_up import typical_budget
from .accuracy import Yardstick


class Task:
    """`given` holds typical values that override the task's own."""

    def __init__(self, program: t.Program, given: Mapping[str, Any]) -> None:
        if text_column(program) is not None:
            raise OptionError(
                "A task cannot have a `text` column, as no private answer gives its rare keys."
            )
        self.program = without_noise(program)
        with closing(Solver(Watch())) as solver:
            publics = Publics(Inputs(self.program), solver)
            try:
                publics.require_satisfiable(text := format_program(self.program))
                self.typical = publics.named(publics.typical(given, text))
            except SourceError as error:
                raise OptionError(f"The task has a mistake. {error.message}") from None
        self.budget = typical_budget(self.program, self.typical)
        self._given = dict(given)
        self._model: t.Program | None = None
        self._yardstick: Yardstick | None = None
        self._why_no_model = ""

    def model(self, stop: threading.Event | None = None) -> t.Program | None:
        """The synthesized answer, if there is one.

        The marker's options have no part in it, so that it is the same wherever it is made.
        """
        if self._model is None and not self._why_no_model:
            text = format_program(replace(self.program, python=None))
            result = synthesize(text, typical=self._given or None, stop=stop)
            if result.stopped == "stop":
                raise Stopped
            if result.mechanism is None or result.stopped:
                self._why_no_model = result.reason
            else:
                self._model = result.mechanism.program
        return self._model

    def yardstick(self, stop: threading.Event | None = None) -> Yardstick:
        if self._yardstick is None:
            if (model := self.model(stop)) is None:
                raise OptionError(
                    "--within needs a synthesized answer to the task, and there is none. "
                    f"{self._why_no_model} Use --max-noise."
                )
            self._yardstick = Yardstick(self.program, model, self.typical)
        if not self._yardstick.can_measure:
            raise OptionError(
                "--within cannot measure errors, as the task gives no output on made-up data. "
                "Give it a `typical` clause, or use --max-noise."
            )
        return self._yardstick
