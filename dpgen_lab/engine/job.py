"""Runs a search on a worker thread, so that the caller can relay its events and interrupt it."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from ..events import Event
from ..language import tree as t
from ..logic.solver import Stopped, Watch
from ..options import Options
from ..results.mechanism import Mechanism
from ..results.result import Interrupted, Mode, Result
from ..search.session import Session
from ..search.verdicts import why_unknown, why_verified

if TYPE_CHECKING:
    from ..audit import Witness

_POLL_SECONDS = 0.02
_PATIENCE_SECONDS = 0.7  # for a stopped worker that is inside a user's own slow utility


@dataclass
class Job:
    """One call. `work` fills in the session, and anything that a failed check adds."""

    program: t.Program
    text: str
    mode: Mode
    options: Options
    work: Callable[[Job], None]
    is_lowered: bool = False
    witness: Witness | None = None
    multiple: float | None = None
    score: float | None = None
    spent: float = 0.0  # seconds of the timeout that went on reading the program

    def __post_init__(self) -> None:
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._watch = Watch(self.options.timeout - self.spent)
        self.session = Session(
            self.program, self.text, self.options, self._watch, self._events.put, self.is_lowered
        )
        self._error: BaseException | None = None
        self._finished = self._has_halted = False

    def run(self) -> Result:
        worker = threading.Thread(target=self._work, name="dpgen-lab search", daemon=True)
        try:
            worker.start()
            self._relay()
            self._halt(worker)
            if self._error is not None:
                raise self._error
            self.session.stage("done")
            self._deliver_waiting()
        except KeyboardInterrupt:
            self._halt(worker)
            raise Interrupted(self._result("stop")) from None
        finally:
            self._halt(worker)
        return self._result(
            None if self._finished else "stop" if self._watch.remaining > 0 else "timeout"
        )

    def _work(self) -> None:
        try:
            self.session.stage("parse")
            with closing(self.session.solver):
                self.work(self)
            self._finished = True
        except Stopped:
            pass
        except BaseException as error:  # raised again on the caller's thread
            self._error = error
        finally:
            self._events.put(None)

    def _relay(self) -> None:
        stop = self.options.stop
        while not (stop is not None and stop.is_set()) and self._watch.remaining > 0:
            try:
                if (event := self._events.get(timeout=_POLL_SECONDS)) is None:
                    return
            except queue.Empty:
                continue
            self._deliver(event)

    def _deliver(self, event: Event | None) -> None:
        if event is not None and self.options.on_event is not None:
            self.options.on_event(event)

    def _deliver_waiting(self) -> None:
        while not self._events.empty():
            self._deliver(self._events.get())

    def _halt(self, worker: threading.Thread) -> None:
        for _ in range(int(_PATIENCE_SECONDS / _POLL_SECONDS)):
            if worker.is_alive() and not self._has_halted:
                self._watch.stop()
                worker.join(_POLL_SECONDS)
        self._has_halted = True

    def _result(self, stopped: Literal["stop", "timeout"] | None) -> Result:
        session = self.session
        result = Result(
            "",
            self.text,
            self.program,
            self.mode,
            typical=session.named_typical,
            options=replace(self.options, on_event=None, stop=None),
            events=tuple(session.events),
            elapsed=session.elapsed + self.spent,
            stopped=stopped,
        )
        if (best := session.best) is not None:
            mechanism = Mechanism(best, self.program, session.named_typical)
            reason = why_verified(self.program, session.caveat, ended_early=stopped is not None)
            return replace(result, reason=reason, mechanism=mechanism, score=self.score)
        failure = session.failure
        return replace(
            result,
            reason=self.witness.sentence
            if self.witness
            else why_unknown(failure, self.mode, self.multiple, stopped, self.options.timeout),
            witness=self.witness,
            line=failure.line or None,
            counterexample=failure.trace if self.mode == "check" else None,
            provable_multiple=self.multiple,
            failure=failure,
        )
