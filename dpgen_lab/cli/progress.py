"""The events of a search as lines of text, for terminals."""

from __future__ import annotations

from typing import TextIO

from ..events import Event, Notice, RoundFinished, SketchReady, StageStarted, SwarmProgress
from ..render.wording import FATES, REFUTING, SWARM_MEASURES, count, figure, printable

SWARM_INTERVAL = 1.0  # seconds between two lines about a swarm


class TextProgress:
    """An `on_event` that writes a line for each event that a person would want to see."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last_line = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, SwarmProgress) and event.elapsed - self._last_line < SWARM_INTERVAL:
            return
        if text := _describe(event):
            self._last_line = event.elapsed
            print(f"[{event.elapsed:5.1f} s] {printable(text)}", file=self._stream, flush=True)


def _describe(event: Event) -> str | None:
    match event:
        case SketchReady(sites=()):
            return "sketch: weighing the usual places for noise"
        case SketchReady():
            return f"sketch: {count(len(event.sites), 'place')} where noise may go"
        case RoundFinished():
            fate = FATES[event.outcome]
            said = event.why.lower().startswith(fate)
            return f"round {event.round}: {'' if said else fate.capitalize() + '. '}{event.why}"
        case SwarmProgress():
            best = f"{SWARM_MEASURES[event.role]} {figure(event.best)}"
            return f"{event.role} swarm, iteration {event.iteration}: {best}"
        case Notice():
            return event.text
        case StageStarted(stage="refute"):
            return REFUTING
    return None
