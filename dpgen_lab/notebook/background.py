"""Work on a thread of its own, watched from the thread that owns the widgets."""

from __future__ import annotations

import asyncio
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

TICK = 0.2  # seconds between two frames; faster would trip the server's message rate limit
_POLLS = 20  # in a tick, so that a slider's picture does not wait for the next frame
GRACE = 2.0  # seconds after which a further interrupt is taken at its word
_BACKGROUND_JOBS: set[threading.Event] = set()  # the flag that stops each


class Worker:
    """Runs `work(stop)` at once. When it is `done`, it has a `value` or an `error`."""

    def __init__(
        self, work: Callable[[threading.Event], Any], stop: threading.Event | None = None
    ) -> None:
        self.stop = stop or threading.Event()
        self.value: Any = None
        self.error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name="dpgen", daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[threading.Event], Any]) -> None:
        try:
            self.value = work(self.stop)
        except BaseException as error:
            self.error = error

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def wait(self, tick: Callable[[], None]) -> None:
        """Blocks until the job is done, calling `tick` meanwhile."""
        try:
            self._thread.join(TICK)
            while not self.done:
                if not self.stop.is_set():
                    tick()
                self._thread.join(TICK)
        except BaseException:
            self.stop.set()
            raise


@contextmanager
def stop_on_interrupt(stop: threading.Event) -> Iterator[list[float]]:
    """Turns an interrupt into a stop, and yields the times of those that came.

    Raising at once could break a half-done import, or lose the result to a double click.
    """
    interrupted: list[float] = []

    def handle(number: int, frame: object) -> None:
        interrupted.append(time.monotonic())
        stop.set()
        if interrupted[-1] - interrupted[0] > GRACE:
            raise KeyboardInterrupt

    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield interrupted
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)


def _stop_background_jobs(number: int, frame: object) -> None:
    for stop in list(_BACKGROUND_JOBS):
        stop.set()


def _hear_interrupts() -> None:
    """An idle kernel ignores an interrupt, which would leave a search of ours running."""
    if threading.current_thread() is not threading.main_thread():
        return
    handler = signal.getsignal(signal.SIGINT)
    if _BACKGROUND_JOBS and handler == signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop_background_jobs)
    elif not _BACKGROUND_JOBS and handler is _stop_background_jobs:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


class Scheduler:
    """Keeps every change to the widgets on the event loop of the kernel that ran the cell.

    Updates from other threads are lost on Colab and raise on some kernels. Where there is no
    loop to come back to, watching a job blocks instead.
    """

    def __init__(self, background: bool) -> None:
        self._thread = threading.current_thread()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._jobs: set[Worker] = set()
        self._closed = False
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self.blocks = self._loop is None or not background or "google.colab" in sys.modules

    def soon(self, action: Callable[[], None]) -> None:
        """Runs a widget's callback on the cell's thread, also if a subshell received it.

        Only that thread is interrupted, and the subshell stays free to receive Stop.
        """
        if self._closed:
            return
        if self._loop is None or threading.current_thread() is self._thread:
            action()
        else:
            self._loop.call_soon_threadsafe(self.soon, action)

    def watch(
        self, job: Worker, finish: Callable[[Worker], None], tick: Callable[[], None] = lambda: None
    ) -> None:
        """Calls `tick` while the job runs, and then `finish`."""
        loop = self._loop
        if loop is None or self.blocks:
            with stop_on_interrupt(job.stop):
                job.wait(tick)
                finish(job)
            return

        def poll(polls: int) -> None:
            if job.done or self._closed:
                _BACKGROUND_JOBS.discard(job.stop)
            _hear_interrupts()
            if self._closed:
                return
            if job.done:
                self._jobs.discard(job)
                finish(job)
                return
            loop.call_later(TICK / _POLLS, poll, polls + 1)
            if polls % _POLLS == 0:
                tick()

        self._jobs.add(job)
        _BACKGROUND_JOBS.add(job.stop)
        loop.call_soon(poll, 1)

    def close(self) -> None:
        self._closed = True
        while self._jobs:
            self._jobs.pop().stop.set()
