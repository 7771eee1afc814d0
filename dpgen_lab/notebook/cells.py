"""Running a cell: its output, the variable that it binds, and the dashboard that it replaces."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from IPython.display import DisplayHandle, display

from ..cli.mistakes import is_mistake
from ..cli.progress import TextProgress
from ..marking.cell_text import CellText, is_blank
from ..options import OptionError
from ..render.bundle import error_bundle
from .arguments import intended_name, make_request, read_line
from .background import Worker, stop_on_interrupt
from .control import serve_stop
from .outputs import progress_bundle, run_bundle, run_text
from .run import CellRun

if TYPE_CHECKING:
    from .dashboard import Dashboard

_BLANK = "Nothing to prove yet: write a program under the %%dpgen line."
_NO_WIDGETS = "(The live dashboard shows here while its kernel runs. The result follows.)"
_SECONDS_A_FRAME = 1.0  # of the progress that is kept beside a dashboard


class Cells:
    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self.dashboards: dict[str, Dashboard] = {}  # by the cell's id, or failing that its name
        self._names: dict[str, str] = {}  # what each cell last bound, by its id
        shell.events.register("post_run_cell", self._cell_ran)
        serve_stop(getattr(shell, "kernel", None), self._stop)

    def _stop(self, dashboard_id: str) -> None:
        for dashboard in list(self.dashboards.values()):
            if dashboard.id == dashboard_id:
                dashboard.stop()

    def _cell_ran(self, outcome: Any) -> None:
        if outcome is None or outcome.info is None:  # it did not parse
            return
        for dashboard in self.dashboards.values():
            if isinstance(outcome.error_in_exec, KeyboardInterrupt):
                dashboard.stop()
            dashboard.cell_ran(outcome.info.raw_cell)

    def run(
        self, cell: CellText, defaults: Mapping[str, Any], static: bool, background: bool
    ) -> None:
        with stop_on_interrupt(stop := threading.Event()) as interrupted:
            run = self._run(cell, defaults, static, background, stop)
        if run is not None and interrupted:
            kept = "the best mechanism proved so far" if run.mechanism else "no mechanism"
            raise CellStopped(f"Stopped. {run.request.name} holds {kept}.")

    def _run(
        self,
        cell: CellText,
        defaults: Mapping[str, Any],
        static: bool,
        background: bool,
        stop: threading.Event,
    ) -> CellRun | None:
        message = getattr(self._shell, "parent_header", None) or {}
        about = message.get("metadata", {})
        cell_id = about.get("cellId") or about.get("colab", {}).get("cell_id")
        name = intended_name(cell.line, cell.body) or self._names.get(cell_id)
        key = cell_id or f"name {name}"
        for gone in [key, *about.get("deletedCells", ())]:
            self._close(gone)
        earlier = self._shell.user_ns.get(name)
        unbound = name if self._unbind(name) else None
        is_exercise = False
        try:
            flags = read_line(cell.line)
            is_exercise = flags.against is not None
            if unbound and flags.against == name:
                self._shell.user_ns[name], unbound = earlier, None
                raise OptionError(
                    f"This cell would replace its own task, {name}. Give its result another name, "
                    f"as in %%dpgen answer --against {name}"
                )
            if is_blank(cell.body):  # an exercise that is not begun must not end Run All
                display({"text/plain": _BLANK}, raw=True)
                return None
            run = CellRun(make_request(flags, cell, defaults, self._shell.user_ns))
            if cell_id:
                self._names[cell_id] = run.request.name
            if not hasattr(self._shell, "kernel"):
                self._in_terminal(run, stop)
            elif static if flags.static is None else flags.static:
                self._without_widgets(run, stop, key)
            else:
                self._with_dashboard(run, stop, key, background)
        except Exception as error:
            if not is_mistake(error):
                raise
            failure = self._report(error, unbound, cell.offset)
            if not (is_exercise and _is_in_the_answer(error)):
                raise failure from None
            return None  # its card has been shown, and Run All carries on
        return run

    def _in_terminal(self, run: CellRun, stop: threading.Event) -> None:
        listener = None if run.is_unsolved else TextProgress(sys.stderr)
        job = Worker(partial(run.perform, listener=listener), stop)
        job.wait(lambda: None)
        self._finish(run, job)
        display({"text/plain": run_text(run)}, raw=True)

    def _without_widgets(self, run: CellRun, stop: threading.Event, key: str) -> None:
        output = _Output(key)
        job = Worker(run.perform, stop)
        try:
            job.wait(lambda: output.show(progress_bundle(run)))
            self._finish(run, job)
        except BaseException:
            output.blank()
            raise
        output.show(run_bundle(run))

    def _with_dashboard(
        self, run: CellRun, stop: threading.Event, key: str, background: bool
    ) -> None:
        from .dashboard import Dashboard

        live, record = _Output(), _Output(key)
        name = run.request.name

        def adopt(tuned: CellRun) -> None:
            # The variable follows the dashboard, unless something else has taken it meanwhile.
            if tuned.result is None:
                return
            if self._shell.user_ns.get(name) is bound[0]:
                self._shell.user_ns[name] = bound[0] = tuned.result
            record.show(run_bundle(tuned, dashboard.record_class))

        dashboard = self.dashboards[key] = Dashboard(run, adopt, background)
        view = {"version_major": 2, "version_minor": 0, "model_id": dashboard.widget.model_id}
        live.show({"application/vnd.jupyter.widget-view+json": view, "text/plain": _NO_WIDGETS})
        progress = partial(progress_bundle, run, dashboard.record_class)  # seen after a reload
        job = Worker(run.perform, stop)
        try:
            dashboard.wait(job, lambda: record.now_and_then(progress))
            self._finish(run, job)
        except BaseException:
            live.blank()
            record.blank()
            self._close(key)
            raise
        bound = [run.result]
        dashboard.finish()
        record.show(run_bundle(run, dashboard.record_class))

    def _finish(self, run: CellRun, job: Worker) -> None:
        if job.error is not None:
            raise job.error
        run.result = self._shell.user_ns[run.request.name] = job.value

    def _close(self, key: str) -> None:
        with suppress(KeyError):
            self.dashboards.pop(key).close()

    def _unbind(self, name: str | None) -> bool:
        """Drops an earlier result, which a failed cell must not appear to have made."""
        if name not in self._shell.user_ns:
            return False
        from ..results.result import Result

        stale = isinstance(self._shell.user_ns[name], Result)
        if stale:
            del self._shell.user_ns[name]
        return stale

    def _report(self, error: Exception, unbound: str | None, offset: int) -> CellFailed:
        from ..language import SourceError

        dropped = f" The earlier result in {unbound} has been dropped." if unbound else ""
        if not isinstance(error, SourceError):
            return CellFailed(f"{str(error).rstrip('.')}.{dropped}")
        display(bundle := error_bundle(error, offset), raw=True)
        return CellFailed(bundle["text/plain"], shown=f"The cell gave no result.{dropped}")


def _is_in_the_answer(error: Exception) -> bool:
    from ..language import SourceError

    return isinstance(error, SourceError)


class _Output:
    """One output of a cell, which later calls replace.

    With the cell's id, the lab extension can still show it after the page is reloaded.
    """

    def __init__(self, cell_id: str = "") -> None:
        self._handle: DisplayHandle | None = None
        self._cell_id, self._shown_at = cell_id, time.monotonic()

    def show(self, bundle: Mapping[str, Any]) -> None:
        self._shown_at, transient = time.monotonic(), {"dpgen_cell": self._cell_id}
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True, transient=transient)
        else:
            self._handle.update(bundle, raw=True, transient=transient)

    def now_and_then(self, bundle: Callable[[], Mapping[str, Any]]) -> None:
        if time.monotonic() - self._shown_at > _SECONDS_A_FRAME:
            self.show(bundle())

    def blank(self) -> None:
        if self._handle is not None:
            self.show({"text/plain": ""})


class CellFailed(Exception):
    """Ends a cell, and so Run All, with one line instead of a traceback."""

    def __init__(self, message: str, shown: str | None = None) -> None:
        super().__init__(message)
        self._shown = shown or message

    def _render_traceback_(self) -> list[str]:
        return [self._shown]


class CellStopped(KeyboardInterrupt):
    def _render_traceback_(self) -> list[str]:
        return [str(self)]
