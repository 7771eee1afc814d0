"""The `dpgen-lab` command, and the flags that it shares with the magic."""

from __future__ import annotations

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    from .command import main as run  # the magic needs only the flags, and must load quickly

    return run(arguments)
