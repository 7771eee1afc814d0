"""Stop, by the kernel's control channel, which is read even while another cell runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

STOP_REQUEST = "dpgen_stop_request"  # the lab extension sends it


def serve_stop(kernel: Any, stop: Callable[[str], None]) -> None:
    """`stop` is given the id of a dashboard, on the kernel's control thread."""

    async def handle(stream: Any, identities: Any, message: Any) -> None:
        stop(str(message["content"].get("dashboard")))

    if isinstance(handlers := getattr(kernel, "control_handlers", None), dict):
        handlers[STOP_REQUEST] = handle
