"""The keys of a text column. How a key is spelt depends on its own cell alone, not on the dtype."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numbers.exact import LARGEST_WHOLE_FLOAT, to_float
from .cells import text_of
from .columns import Rows
from .series import Held
from .text import TRUTHS

Keys = tuple[str | None, ...]  # by position. The first is None, for a cell that is missing


def keys_in(cells: Held) -> tuple[NDArray[np.intp], Keys]:
    """Each row's position among these keys, which come in no particular order."""
    import pandas as pd

    codes = cells.codes
    if isinstance(cells.values, np.ndarray):
        own, distinct = pd.factorize(cells.values)
        codes = own if codes is None else np.append(own, -1)[codes]
        numbers, texts = Held(distinct, cells.origin).numbers(), list(map(text_of, distinct))
    else:
        numbers, texts = cells.numbers(), list(map(text_of, cells.values))
    spelt = list(map(_spelling, texts, numbers.tolist()))
    places = {key: place for place, key in enumerate(dict.fromkeys([None, *spelt]))}
    found = np.array([*map(places.__getitem__, spelt), 0], np.intp)
    found = found[:-1] if codes is None else found[codes]
    return found if cells.is_null is None else np.where(cells.is_null, 0, found), tuple(places)


def _spelling(text: str | None, number: Any) -> str | None:
    """A reader may or may not have made a number or a bool of a cell, so each has one spelling."""
    text = (text or "").strip()
    if text.lower() in TRUTHS:
        return text.lower() if text.lower() in ("true", "false") else text
    if number != number:
        return None if text.lower().lstrip("+-") in ("", "nan", "inf", "infinity") else text
    if not abs(number := to_float(number)) < LARGEST_WHOLE_FLOAT:
        return None  # as a float, it could be any of several keys
    return str(int(number)) if number.is_integer() else repr(number)


def all_keys(rows: Rows) -> Keys:
    """Numbers in order, and then text."""
    found = {key for part in rows.map(lambda part: part.keys) for key in part if key is not None}
    return (None, *sorted(found, key=_order))


def _order(key: str) -> tuple[bool, float, str]:
    is_number = key.lstrip("-").replace(".", "", 1).isdecimal() and not key.startswith("--")
    return not is_number, float(key) if is_number else 0.0, key


def numbered(rows: Rows, column: str, keys: Keys) -> Rows:
    """With each cell as its position among all the keys."""
    places = {key: place for place, key in enumerate(keys)}
    return rows.changed(partial(_renumbered, column, partial(_place_in, places)))


def as_positions(rows: Rows, column: str, count: int) -> Rows:
    """For made-up data, whose keys are their own positions."""
    return rows.changed(partial(_renumbered, column, partial(_own_place, count)))


def _place_in(places: dict[str | None, int], key: str | None) -> int:
    return places.get(key, 0)


def _own_place(count: int, key: str | None) -> int:
    return min(int(key), count - 1) if key and key.isdecimal() else 0


def _renumbered(column: str, place: Callable[[str | None], int], rows: Rows) -> Rows:
    places = np.array(list(map(place, rows.keys)), np.intp)
    return rows.with_column(column, places[rows.array(column)])
