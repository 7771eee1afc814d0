"""One file taken to its outcome: a result, or the reason why there is none."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..render.summary import result_summary, summary
from ..render.text import result_text
from ..render.wording import CHECKED_INSTEAD
from .mistakes import explain, is_mistake

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.result import Result

# From the worst to the best: several files exit with the first of these that any of them has.
EXITS = {"error": 2, "mismatch": 2, "refuted": 1, "unknown": 3, "verified": 0}
INTERRUPTED = 130
MOST_BYTES = 16_000_000  # far past the parser's limit, which then gives the refusal


@dataclass(frozen=True)
class Mark:
    summary: dict[str, Any]
    text: str
    result: Result | None = None
    interrupted: bool = False


def judge(
    file: str, flags: argparse.Namespace, options: Mapping[str, Any], task: Program | None
) -> Mark:
    """Whatever is wrong with one file is its outcome, so that the next is still judged."""
    from ..api import entry as api
    from ..language import decode, parse, walk
    from ..results.result import Interrupted
    from .task import departure

    try:
        source = decode(read_file(file))
        program = parse(source)
        if task is not None and (why := departure(program, task)):
            return Mark(summary(file, "mismatch", why, name=program.name), f"{file}: {why}")
        notices = [CHECKED_INSTEAD] if walk.noise_sites(program) and not flags.check else []
        result, repair, sought, interrupted = None, None, False, False
        try:
            result = (api.check if flags.check or notices else api.synthesize)(source, **options)
            if flags.repair and result.mode == "check" and result.mechanism is None:
                repair, sought = result.repair(), True
        except Interrupted as stopped:
            result, interrupted = result or stopped.result, True
        text = result_text(result, notices, repair, sought)
        return Mark(result_summary(file, result, repair), text, result, interrupted)
    except Exception as error:
        return failed(file, error)


def failed(file: str | None, error: Exception) -> Mark:
    if isinstance(error, OSError):
        reason = f"{error.strerror}." if error.strerror else str(error)
        named = error.filename or file
    else:
        reason, named = explain(error), file
    status = "error" if isinstance(error, OSError) or is_mistake(error) else "unknown"
    place = {key: getattr(error, key, None) for key in ("line", "column")}
    brief = getattr(error, "message", reason) if file else f"{named}: {reason}" if named else reason
    return Mark(summary(file, status, brief, **place), f"{named or 'dpgen-lab'}: {reason}")


def read_file(file: str) -> bytes:
    if file == "-":
        return sys.stdin.buffer.read(MOST_BYTES)
    with open(file, "rb") as stream:
        return stream.read(MOST_BYTES)


def read_task(file: str) -> Program:
    from .task import parse_task

    return parse_task(read_file(file))
