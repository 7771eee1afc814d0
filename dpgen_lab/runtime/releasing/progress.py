"""Shows how far a slow release has come. It gives no count of rows, and is wiped at the end."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping
from typing import Any

from ...language import tree as t
from ...language import walk
from ..inputs.columns import Rows

_PATIENCE, _INTERVAL = 2.0, 0.5  # seconds


class Progress:
    def __init__(self, program: t.Program, inputs: Mapping[str, Any]) -> None:
        self._inputs, self._shown, self._due = inputs, "", time.monotonic() + _PATIENCE
        self._lists = {
            loop.span.line: part.sequence
            for loop in walk.statements(program.body)
            if isinstance(loop, t.While)
            for part in walk.subexpressions(loop.test)
            if isinstance(part, t.Length)
        }

    def update(self, line: int, turns: int) -> None:
        if time.monotonic() < self._due:
            return
        text = "Releasing: a loop has to go one step at a time"
        if isinstance(rows := self._inputs.get(self._lists.get(line, "")), Rows):
            text = f"Releasing row by row: {min(turns / max(len(rows), 1), 1):.0%} of this pass"
        self._write(text)
        self._due = time.monotonic() + _INTERVAL

    def close(self) -> None:
        if self._shown:
            self._write("")

    def _write(self, text: str) -> None:
        print(f"\r{text.ljust(len(self._shown))}\r", end="", file=sys.stderr, flush=True)
        self._shown = text
