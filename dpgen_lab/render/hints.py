"""What to think about next in an exercise. A hint never gives a scale or a line of the answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..language import walk

if TYPE_CHECKING:
    from ..results.result import Result

_ALL_SPENT = 0.97  # of the budget; a scale that was rounded up leaves a little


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
    if result.provable_multiple is not None:
        return (
            "The draws are in the right places, but they cost too much. Work out how far one "
            "person can move what each draw hides, and add up the costs of all the draws in a run."
        )
    return (
        "Multiplying the scales by a constant is not enough. Does a private value reach a test or "
        "the output without fresh noise of its own? Does the cost grow with the input?"
    )
