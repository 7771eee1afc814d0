"""One submission taken to its mark: a result, or the reason why there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..language import decode
from ..language.samples import draws_noise
from ..marking.exercise import Exercise
from ..render.gutter import Gutter
from ..render.summary import result_summary, summary
from ..render.text import repair_text, result_text
from ..render.wording import CHECKED_INSTEAD
from .mistakes import explain, is_mistake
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


class Marker:
    """Marks submissions under one exercise and one set of options."""

    def __init__(
        self, goal: Exercise, options: Mapping[str, Any], check: bool, repair: bool = False
    ) -> None:
        self.goal, self._options, self._check, self._repair = goal, options, check, repair
        self._known: dict[str | bytes, dict[str, Any]] = {}  # a class hands in many copies
        goal.prepared(options)

    def mark(self, submission: Submission) -> Grade:
        """Whatever is wrong with one submission is its mark, so that the next is still marked."""
        try:
            if isinstance(submission.text, Exception):
                raise submission.text
            if submission.text in self._known:
                found = Grade(self._known[submission.text], "")
            else:
                found = self._graded(submission.file, decode(submission.text))
                self._known[submission.text] = found.summary
        except Exception as error:
            found = failed(submission.file, error)
        place = {"file": submission.file, "cell": submission.cell, "note": submission.note}
        text = "\n".join(filter(None, [submission.note, found.text]))
        return replace(found, summary=found.summary | place, text=text)

    def _graded(self, file: str, source: str) -> Grade:
        from ..results.result import Interrupted

        program = self.goal.read(source, {})
        notices = [CHECKED_INSTEAD] if draws_noise(program) and not self._check else []
        result, repair, repaired, interrupted = None, None, "", False
        try:
            result = self.goal.solve(source, {}, self._check or bool(notices), **self._options)
            if self._repair and result.mode == "check" and result.status in ("refuted", "unknown"):
                repaired = repair_text(repair := result.repair())
        except Interrupted as stopped:
            result, interrupted = result or stopped.result, True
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
