"""A secret coin for each of many rows, with exactly the chance that the program states."""

from __future__ import annotations

import secrets
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

_SIDES = 2**32


def tossed(chance: Fraction, count: int) -> NDArray[np.bool_]:
    """A uniform number is compared with the chance. Only a tie needs more than its first word."""
    whole, rest = divmod(chance.numerator * _SIDES, chance.denominator)
    words = np.frombuffer(secrets.token_bytes(4 * count), np.uint32).astype(np.int64)
    coins = words < whole
    for tie in np.flatnonzero(words == whole):
        coins[tie] = secrets.randbelow(chance.denominator) < rest
    return coins
