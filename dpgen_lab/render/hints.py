"""What to think about next in an exercise. A hint never gives a scale or a line of the answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..language import walk
from ..proof.failures import Cause

if TYPE_CHECKING:
    from ..results.result import Result

_ALL_SPENT = 0.97  # of the budget; a scale that was rounded up leaves a little


def reason_without_remedy(result: Result) -> str:
    from ..search.common.wording import problem_of

    if result.status != "unknown" or result.stopped or result.failure is None:
        return result.reason
    is_costly = result.failure.cause in (Cause.TOO_LITTLE_NOISE, Cause.COST_GROWS)
    why = "the draws may overspend the budget" if is_costly else problem_of(result.failure)
    return f"No proof was found{f' at line {result.line}' * bool(result.line)}: {why}."


def hint(result: Result) -> str | None:
    if result.status == "verified" or result.stopped or result.mode != "check":
        return None
    if result.mechanism is not None:
        if sum(draw.share for draw in result.mechanism.draws) < _ALL_SPENT:
            return (
                "Part of the budget is never spent. How far can one person move what each draw "
                "hides, and what is the least scale that covers it?"
            )
        return (
            "The whole budget is spent, so no scale can shrink alone. Split the budget another "
            "way, or put the noise where one person changes less."
        )
    if not walk.noise_sites(result.program):
        return "Nothing is random yet. Which value can one person move, and by how much?"
    cause = result.failure.cause if result.failure else None
    if result.provable_multiple is not None or cause is Cause.TOO_LITTLE_NOISE:
        return (
            "The draws cost more than the budget. Work out how far one person can move what each "
            "draw hides, and add up the costs of all the draws in a run."
        )
    if cause is Cause.COST_GROWS:
        return "The cost grows with the input. How often can a run pay for the same draw?"
    return (
        "Larger scales alone may not help. Does a private value reach a test or the output without "
        "fresh noise of its own? Is every output possible for both neighbours?"
    )
