"""How an answer measured up to an exercise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_SIX_DIGITS = 1.00001  # a goal that was copied from a display has no more


@dataclass(frozen=True)
class Difference:
    """An input on which an answer, with its noise taken away, does not give the task's output."""

    inputs: Mapping[str, Any]  # under the answer's own names; a table is a list of dicts
    expected: Any
    found: Any  # or, if the answer stops with an error, the message
    is_average: bool = False  # `found` is over many tosses of its coins


@dataclass(frozen=True)
class Mark:
    """What marking adds to a proof. It rests on made-up data, so it is evidence and not proof."""

    is_mismatch: bool = False
    difference: Difference | None = None  # None if it is the promise that differs
    agreements: int = 0  # the inputs on which it gave the task's output
    is_on_average: bool = False  # and did so only on average, as its coins never vanish
    is_off_centre: bool = False  # and did so only as the budget grew
    max_noise: float | None = None
    noise: float | None = None  # as `max_noise` counts it
    magnified: tuple[str, ...] = ()  # the draws that are multiplied, or added more than once
    within: float | None = None
    error_ratio: float | None = None  # its error over that of the synthesized answer
    has_too_much_error: bool = False

    @property
    def has_too_much_noise(self) -> bool:
        if self.max_noise is None or self.noise is None:
            return False
        return self.noise > self.max_noise * _SIX_DIGITS

    @property
    def is_too_noisy(self) -> bool:
        return self.has_too_much_noise or self.has_too_much_error
