"""What every view has in common."""

from __future__ import annotations

from collections.abc import Callable
from threading import Event
from typing import Any

import ipywidgets as widgets

from ...cli.mistakes import explain
from ...render.markup import Html, note, warning
from ..background import Scheduler, Worker
from ..controls import Mute, Widget, styled
from ..run import CellRun

DRAWING = note("This is drawn once the kernel is free.")
HELD_BACK = note("This would give the exercise away, so it appears once the goal is met.")


class View:
    """Shows one run. Text is cheap and always kept up; charts wait until it is looked at."""

    title: str

    def __init__(self, run: CellRun, scheduler: Scheduler) -> None:
        self.run = run
        self.scheduler = scheduler
        self.mute = Mute()
        self._written: object = None
        self._drawn: object = None
        self.widget = styled(widgets.VBox(self.build()), f"tab-{self.title.split()[0].lower()}")

    def build(self) -> list[Widget]:
        raise NotImplementedError

    def write(self) -> None:
        """Brings the text up to date."""

    def draw(self) -> None:
        """Brings the charts up to date."""

    def opened(self) -> None:
        """Called when the user turns to it."""

    def cell_ran(self, code: str) -> None:
        """Called when any cell of the notebook has run."""

    def reset(self) -> None:
        """Forgets the charts and choices of another run, or of this one before it ended."""

    def show(self, run: CellRun, charts: bool) -> None:
        phase = (run, run.running)
        state = (phase, len(run.rounds), run.sketch is None)
        self.run = run
        with self.mute():
            if not isinstance(self._written, tuple) or self._written[0] != phase:
                self._drawn = None
                self.reset()
            if self._written != state:
                self._written = state
                self.write()
            if charts and self._drawn != (state, len(run.swarm)):
                self._drawn = (state, len(run.swarm))
                self.draw()

    def redraw(self) -> None:
        with self.mute():
            self.write()
            self.draw()

    def on_change(self, control: Widget, action: Callable[[], None]) -> Widget:
        control.observe(lambda _: None if self.mute.on else self.scheduler.soon(action), "value")
        return control

    def button(
        self, label: str, name: str, action: Callable[[], None], tooltip: str = ""
    ) -> Widget:
        button = styled(widgets.Button(description=label, tooltip=tooltip), name)
        button.on_click(lambda _: self.scheduler.soon(action))
        return button

    def work_for(
        self,
        button: Widget,
        slot: Widget,
        work: Callable[[Event], Any],
        show: Callable[[Any], None],
    ) -> None:
        """`button` is off until `work` ends. Then its value is shown, or its error is in `slot`."""
        run, button.disabled = self.run, True

        def finish(job: Worker) -> None:
            if run is self.run:
                button.disabled = False
                slot.value = warning(explain(job.error)) if job.error else ""
                if job.error is None:
                    show(job.value)

        self.scheduler.watch(Worker(work), finish)

    def needs_mechanism(self, what: str) -> Html:
        if self.run.running:
            return note(f"{what} appears when the search ends.")
        return note(f"{what} appears when a mechanism is verified.")
