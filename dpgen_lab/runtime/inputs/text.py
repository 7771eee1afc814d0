"""The number that a piece of text spells.

A CSV reader turns a column into numbers or bools only if all its cells allow. So whatever a reader
would make of a cell, its text must read as that very number, or one row could change the others.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence, Set
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..numbers.exact import LARGEST_WHOLE_FLOAT

Parser = Callable[[Sequence[str]], NDArray[np.float64]]  # from decimals, or "nan"

TRUTHS = {
    **dict.fromkeys(("true", "yes", "t", "y"), True),
    **dict.fromkeys(("false", "no", "f", "n"), False),
}
ALL_WORDS = frozenset(TRUTHS)
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?([0-9]+))?")
_OTHER_BASE = re.compile(r"0[xX][0-9a-fA-F]{1,16}|0[bB][01]{1,64}")  # as DuckDB and Arrow read
_LONGEST_EXPONENT = 3  # digits; pandas 2 can crash on more
_CHUNK = 2048  # cells, all of which go the slow way if one is odd


def nearest_floats(decimals: Sequence[str]) -> NDArray[np.float64]:
    return np.fromiter(map(float, decimals), float, len(decimals))


def pandas_floats(decimals: Sequence[str]) -> NDArray[np.float64]:
    """As `pd.read_csv` rounds them, which in pandas 2 is not always to the nearest float."""
    import pandas as pd

    # The last one keeps pandas from reading whole numbers in another way.
    floats: NDArray[np.float64] = pd.to_numeric(np.array([*decimals, "0.5"], object), "coerce")
    for at in np.flatnonzero(abs(floats) >= LARGEST_WHOLE_FLOAT).tolist():
        if decimals[at].lstrip("+-").isdigit():  # as a column of ints would be rounded
            floats[at] = float(decimals[at])
    return floats[:-1]


def numbers_in(
    texts: Sequence[str], parse: Parser, words: Set[str] = ALL_WORDS
) -> NDArray[np.float64]:
    """NaN where a text spells no number. The `words` for true and false spell 1 and 0."""
    starts = range(0, len(texts), _CHUNK)
    return np.concatenate([[], *(_numbers(texts[at : at + _CHUNK], parse, words) for at in starts)])


def _numbers(texts: Sequence[str], parse: Parser, words: Set[str]) -> NDArray[np.float64]:
    with suppress(ValueError):
        if not "".join(texts).encode().translate(None, b"0123456789.-"):
            return parse(texts)
    return parse([_as_decimal(text.strip(), words) for text in texts])


def _as_decimal(text: str, words: Set[str]) -> str:
    if decimal := _DECIMAL.fullmatch(text):
        return repr(float(text)) if len(decimal[1] or "") > _LONGEST_EXPONENT else text
    if text.lower() in words:
        return "1" if TRUTHS[text.lower()] else "0"
    return str(int(text, 0)) if _OTHER_BASE.fullmatch(text) else "nan"
