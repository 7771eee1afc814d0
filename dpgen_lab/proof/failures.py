"""Why a program has no proof, as data. `search/common/wording.py` makes sentences of it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

from ..events.reports import Trace


class Cause(IntEnum):
    """Of several failures, the user is told the one whose cause stands lowest in this list."""

    NOTHING_FOUND = auto()
    INVALID_SKETCH = auto()

    # No alignment makes the two runs agree.
    SHADOW_PARTS = auto()
    SHIFT_READS_NOISE = auto()
    NEGATIVE_SHIFT = auto()
    TEST_DIFFERS = auto()
    OUTPUT_DIFFERS = auto()
    TEST_WITHOUT_NOISE = auto()
    OUTPUT_WITHOUT_NOISE = auto()
    LIST_ITEM_DIFFERS = auto()
    COINS_REVEAL = auto()
    PRIVATE_LOOP = auto()
    ERROR_DIFFERS = auto()
    STRAY_INDEX = auto()

    # An alignment passed every test, but not the proof.
    NO_INVARIANT = auto()
    INVALID_CERTIFICATE = auto()
    STEP_UNDECIDED = auto()
    STEP_FALSE = auto()

    # The runs agree, but the cost is too high.
    OUTRANKED = auto()
    UNBOUNDED_SHIFT = auto()
    UNCLIPPED = auto()
    TOTAL_READ_EARLY = auto()
    LEDGER_FALLS_SHORT = auto()
    COST_GROWS = auto()
    TOO_LITTLE_NOISE = auto()

    # The user's options rule out what would work.
    ALIGNMENT_BOUNDS = auto()
    SCALE_PARAMETERS = auto()
    SCALE_BOUNDS = auto()
    SITES_LEFT_OFF = auto()

    # The program is outside what the argument covers, whatever its noise.
    NO_SITE = auto()
    OVERFLOW = auto()
    TOO_MANY_PATHS = auto()
    NOT_COVERED = auto()
    PRIVATE_LIST_COPIED = auto()
    SCALE_NOT_PUBLIC = auto()
    SCALE_NOT_POSITIVE = auto()
    CHANCE_NOT_VALID = auto()
    GAUSSIAN_LOOKS_AHEAD = auto()
    GAUSSIAN_NEEDS_DELTA = auto()
    UNFILLED_LEDGER = auto()
    NEEDS_UTILITY = auto()
    UNLIMITED_PERSON = auto()


@dataclass(frozen=True)
class Failure:
    """`subject` is a variable or an expression of that line; each cause has its own `detail`."""

    cause: Cause = Cause.NOTHING_FOUND
    line: int = 0
    subject: str = ""
    detail: str = ""
    trace: Trace | None = None

    def __or__(self, other: Failure) -> Failure:
        """The one that tells more or, if neither does, the first."""
        return other if other.cause > self.cause else self


class Unprovable(Exception):
    """The program, or the proof offered for it, is outside what the argument covers."""

    def __init__(self, cause: Cause, line: int = 0, subject: str = "", detail: str = "") -> None:
        super().__init__(cause, line, subject, detail)
        self.failure = Failure(cause, line, subject, detail)
