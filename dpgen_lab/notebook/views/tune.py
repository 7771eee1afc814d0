"""Change an option, and the search runs again. Earlier runs stay for comparison."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import ipywidgets as widgets

from ...options import OptionError, Options
from ...render.markup import join, note, warning
from ...render.wording import distinct_values
from ..background import Scheduler
from ..controls import Widget, close, html, row, set_choices, set_visible, styled
from ..history import history, reproduction, tight_limits
from ..run import CellRun, Request
from .base import View
from .form import Form


class Runner(Protocol):
    @property
    def runs(self) -> Sequence[CellRun]: ...
    def rerun(self, request: Request) -> None: ...
    def select(self, run: CellRun) -> None: ...


class TuneView(View):
    title = "Tune"

    def __init__(self, run: CellRun, scheduler: Scheduler, runner: Runner) -> None:
        self._runner = runner
        self._form: Form | None = None
        super().__init__(run, scheduler)

    def build(self) -> list[Widget]:
        self._slot = widgets.VBox()
        self._message, self.history = html("message"), html("history")
        self._choice = styled(widgets.Dropdown(description="Show"), "run-choice")
        self.on_change(self._choice, lambda: self._go_to(self._runner.runs[self._choice.index]))
        back = self.button(
            "Back to the cell's options", "reset", lambda: self._go_to(self._runner.runs[0])
        )
        self._navigation = row(self._choice, back)
        return [self._message, self._navigation, self._slot]

    def write(self) -> None:
        run, runs = self.run, self._runner.runs
        if self._form is None and run.running:
            self._message.value = note("The options can be changed here when the search ends.")
        else:
            about = (
                "A change runs the search again. "
                + f"The variable {run.request.name} follows the run on show."
                * (run.mechanism is not None)
            )
            self._message.value = note(about)
            self.history.value = join(
                tight_limits(run, runs), history(runs, run), reproduction(run)
            )
            if self._form is not None:
                self._form.follow(run)
        set_choices(self._choice, [f"run {each.number}" for each in runs], runs.index(run))
        set_visible(self._navigation, len(runs) > 1)

    def draw(self) -> None:
        if self._form is None and not self.run.running:
            self._fill(self.run)

    def _fill(self, run: CellRun) -> None:
        first = self._runner.runs[0]
        known = run if run.result else first
        typical = (
            distinct_values(known.result.program, known.result.typical) if known.result else {}
        )
        earlier = self._form
        self._form = Form(
            replace(run, sketch=run.sketch or first.sketch),
            typical,
            lambda: self.scheduler.soon(self._apply),
        )
        self._slot.children = [self._form.widget]
        if earlier is not None:
            self._form.more.value = earlier.more.value
            close(earlier.widget)

    def _apply(self) -> None:
        assert self._form is not None
        try:
            options = self._form.options()
            Options.from_keywords(options)
        except OptionError as error:
            self._message.value = warning(str(error))
            return
        shown = self.run.request
        request = replace(shown, options=options)
        if (request.flags(), request.lifted_defaults()) != (shown.flags(), shown.lifted_defaults()):
            self._runner.rerun(request)
        else:
            self.redraw()

    def _go_to(self, run: CellRun) -> None:
        self._runner.select(run)
        self._fill(run)
        self.redraw()
