"""The live view of one cell: progress, verdict and views, over the runs made from that cell."""

from __future__ import annotations

import uuid
from collections.abc import Callable

import ipywidgets as widgets

from ..cli.mistakes import explain
from ..render.card import assumptions, banner, verdict
from ..render.markup import Html, join, note
from ..render.styles import stylesheet
from ..render.wording import REFUTING, figure
from .background import Scheduler, Worker
from .controls import close, html, set_visible, styled
from .outputs import clock, progress_strip
from .run import CellRun, Request
from .views.base import View
from .views.mechanism import MechanismView
from .views.search import SearchView
from .views.try_it import TryItView
from .views.why import WhyView

MOST_RUNS = 20  # kept for comparison


class Dashboard:
    def __init__(
        self, run: CellRun, adopt: Callable[[CellRun], None], background: bool = True
    ) -> None:
        """`adopt` is told whenever tuning puts another finished run on show."""
        self.runs = [run]
        self.shown = run
        # The cell's ordinary output takes this class, and is hidden while this is on screen.
        self.id = uuid.uuid4().hex[:12]
        self.record_class = f"dpgen-record-{self.id}"
        self._adopt = adopt
        self._scheduler = scheduler = Scheduler(background)
        self._job: Worker | None = None
        self._run_count = 1

        self.views: list[View] = [
            MechanismView(run, scheduler, adopt),
            TryItView(run, scheduler),
            WhyView(run, scheduler),
            SearchView(run, scheduler, self),
        ]
        self._book = styled(widgets.Tab([view.widget for view in self.views]), "tabs")
        self._book.selected_index = len(self.views) - 1  # so that the search streams in sight
        self._book.observe(lambda _: scheduler.soon(self._turned), "selected_index")
        self._progress, self._verdict = html("progress"), html("outcome")
        self._stop = styled(
            widgets.Button(description="Stop", button_style="danger"), "stop", f"stops-{self.id}"
        )
        self._stop.tooltip = "End the search, and keep the best proved mechanism so far"
        self._stop.on_click(lambda _: self.stop())
        hide_record = Html(f"<style>.{self.record_class}{{display:none}}</style>")
        styles = html(
            "styles", join(stylesheet(), stylesheet(sheet="notebook/dashboard.css"), hide_record)
        )
        self._header = styled(widgets.HBox([self._progress, self._stop]), "header")
        self.widget = styled(
            widgets.VBox([styles, self._header, self._verdict, self._book]), "root", "dashboard"
        )
        self._set_blocking(True)
        self.refresh()

    def wait(self, job: Worker, tick: Callable[[], None]) -> None:
        """Follows the cell's own run, blocking so that Run All works."""

        def refresh() -> None:
            self.refresh()
            tick()

        self._job = job
        try:
            job.wait(refresh)
        finally:
            self._set_blocking(False)

    def finish(self) -> None:
        """Turns from the search to its result."""
        self._book.selected_index = 0
        self.refresh()

    def _turned(self) -> None:
        self.refresh()
        self.views[self._book.selected_index or 0].opened()

    def cell_ran(self, code: str) -> None:
        for view in self.views:
            view.cell_ran(code)
        self.views[self._book.selected_index or 0].opened()

    def rerun(self, request: Request) -> None:
        self._cancel()
        self._run_count += 1
        run = self.shown = CellRun(request, self._run_count)
        self.runs.append(run)
        del self.runs[1 : 1 + max(0, len(self.runs) - MOST_RUNS)]
        self._set_blocking(self._scheduler.blocks)
        self.refresh()

        def finish(job: Worker) -> None:
            run.result, run.error = job.value, explain(job.error) if job.error else None
            if job is self._job:
                self._set_blocking(False)
                self.select(run)

        def tick() -> None:
            if run is self.shown:
                self.refresh()

        self._job = Worker(run.perform)
        self._scheduler.watch(self._job, finish, tick)

    def select(self, run: CellRun) -> None:
        if run is not self.shown:
            self._cancel()
        if run in self.runs:
            self.shown = run
            if run.mechanism or not (run.result and run.result.stopped):
                self._adopt(run)
            self.refresh()

    def stop(self) -> None:
        if self._job is not None:
            self._job.stop.set()

    def _cancel(self) -> None:
        self.stop()
        self._job = None
        self.runs = [run for run in self.runs if not run.running or run is self.runs[0]]

    def close(self) -> None:
        self._cancel()
        self._scheduler.close()
        close(self.widget)

    def refresh(self) -> None:
        run = self.shown
        self._progress.value = progress_strip(run) if run.running else ""
        self._verdict.value = self._banner(run)
        set_visible(self._header, run.running)
        for index, view in enumerate(self.views):
            view.show(run, charts=index == self._book.selected_index)
            self._book.set_title(index, view.title)

    def _set_blocking(self, blocking: bool) -> None:
        (self._stop.add_class if blocking else self._stop.remove_class)("dpgen-blocking")

    def _banner(self, run: CellRun) -> Html:
        notices = map(note, run.request.notices)
        if run.result is not None:
            is_empty = run is not self.runs[0] and run.result.stopped and not run.mechanism
            kept = note(f"{run.request.name} keeps its earlier result.") if is_empty else None
            return join(verdict(run.result, run.request.gutter, clock(run)), kept, notices)
        if run.error is not None:
            return banner(
                "error", "✗ Error", run.error, note(f"{run.request.name} keeps its earlier result.")
            )
        proved = [round for round in run.rounds if round.outcome == "proved"]
        if run.stages[-1] == "refute":
            sentence = REFUTING
        elif not proved:
            sentence = "Nothing is proved yet."
        elif proved[-1].score is not None:
            sentence = f"The best proved mechanism so far scores {figure(proved[-1].score)}."
        else:
            sentence = (
                f"The best proved mechanism so far has noise {figure(proved[-1].noise or 0, 6)}."
            )
        if (first := self.runs[0].result) is not None:
            latest = assumptions(first.assumptions)
        else:
            latest = note(run.notices[-1]) if run.notices else None
        return join(
            banner("running", "Checking…" if run.request.check else "Searching…", sentence, latest),
            notices,
        )
