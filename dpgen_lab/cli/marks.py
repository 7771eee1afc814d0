"""One submission taken to its mark: a result, or the reason why there is none."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..language import decode, walk
from ..render.gutter import Gutter
from ..render.summary import result_summary, summary
from ..render.text import repair_text, result_text
from ..render.wording import CHECKED_INSTEAD
from .exercise import Exercise
from .mistakes import explain, is_mistake
from .programs import read_program, solve
from .submissions import Submission

if TYPE_CHECKING:
    from ..results.result import Result

# From the worst to the best: several files exit with the first of these that any of them has.
EXITS = {"error": 2, "mismatch": 2, "too-noisy": 2, "refuted": 1, "unknown": 3, "verified": 0}
INTERRUPTED = 130


@dataclass(frozen=True)
class Grade:
    summary: dict[str, Any]
    text: str
    result: Result | None = None
    interrupted: bool = False


def mark(
    submission: Submission, flags: argparse.Namespace, options: Mapping[str, Any], goal: Exercise
) -> Grade:
    """Whatever is wrong with one submission is its mark, so that the next is still marked."""
    try:
        found = _mark(submission, flags, options, goal)
    except Exception as error:
        found = failed(submission.file, error)
    return replace(found, summary=found.summary | {"cell": submission.cell})


def _mark(
    submission: Submission, flags: argparse.Namespace, options: Mapping[str, Any], goal: Exercise
) -> Grade:
    from ..results.result import Interrupted

    file, source = submission.file, decode(submission.text)
    program = read_program(source, {})
    if why := goal.departure(program):
        return Grade(summary(file, "mismatch", why, name=program.name), f"{file}: {why}")
    notices = [CHECKED_INSTEAD] if walk.noise_sites(program) and not flags.check else []
    result, repair, repaired, interrupted = None, None, "", False
    try:
        result = solve(source, {}, flags.check or bool(notices), **goal.options(options))
        if flags.repair and result.mode == "check" and result.mechanism is None:
            repaired = repair_text(repair := result.repair())
    except Interrupted as stopped:
        result, interrupted = result or stopped.result, True
    result = goal.marked(result)
    text = result_text(result, Gutter(source, program), notices) + repaired
    return Grade(result_summary(file, result, repair), text, result, interrupted)


def failed(file: str | None, error: Exception) -> Grade:
    if isinstance(error, OSError):
        reason = f"{error.strerror}." if error.strerror else str(error)
        named = error.filename or file
    else:
        reason, named = explain(error), file
    status = "error" if isinstance(error, OSError) or is_mistake(error) else "unknown"
    place = {key: getattr(error, key, None) for key in ("line", "column")}
    brief = getattr(error, "message", reason) if file else f"{named}: {reason}" if named else reason
    return Grade(summary(file, status, brief, **place), f"{named or 'dpgen-lab'}: {reason}")
