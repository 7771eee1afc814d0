"""When to prove noise on the inputs, so that a search that fails or is stopped leaves something."""

from __future__ import annotations

from ..language import tree as t
from ..options import Options
from ..sketch.input_noise import input_noise_sketch
from .common.candidates import SketchTask
from .session import Session
from .sketch_search import search_sketch

# Proving the fallback takes a moment, which a search that is going well should not pay.
_SECONDS_OF_A_STALL = 5.0
_FAILURES_BEFORE_SECURING, _MOST_FAILURES = 3, 12


class Fallback:
    """`failures` counts the sketches in a row that gave nothing, while none is proved."""

    def __init__(self, session: Session, source: t.Program, options: Options) -> None:
        self._session, self._source, self._options = session, source, options
        self._is_tried = False
        self.failures = 0

    def schedule(self) -> None:
        """Secure it if the search stalls from here on.

        The whole of a program takes about as long as its parts did, and that is no stall.
        """
        session, watch = self._session, self._session.watch
        if session.options.executor is None:
            wait = max(_SECONDS_OF_A_STALL, min(session.elapsed, watch.remaining / 2))
            watch.once_after(wait, self.secure)

    def postpone(self) -> None:
        """The search has made progress, so it gets more time if there is any to give."""
        if self._session.watch.remaining > 2 * _SECONDS_OF_A_STALL:
            self.schedule()

    def secure(self) -> None:
        """Prove it, unless the user has limited the search and wants to know why that fails."""
        options, session = self._options, self._session
        limits = (options.without, options.alignment_bounds, options.scale_bounds)
        if self._is_tried or session.best or any(limits) or options.scale_parameters is not None:
            return
        self._is_tried = True
        sketch = input_noise_sketch(self._source)
        task = SketchTask(sketch, session.program, session.typical, options, keeps_sites=True)
        with session.on_part(""):
            candidate = search_sketch(task, session.watch, session.emit).candidate
            if candidate and not session.best:
                session.submit(candidate)
                session.stage("search")

    def must_do(self) -> bool:
        """While sketches keep failing, secure it, and in the end settle for it."""
        if self.failures >= _FAILURES_BEFORE_SECURING:
            self.secure()
        return self.failures >= _MOST_FAILURES and self._session.best is not None
