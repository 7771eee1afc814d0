"""Whose row it is. Cells name the same person if they spell the same number, or the same text."""

from __future__ import annotations

import numbers
import re
import uuid
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numbers.exact import LARGEST_WHOLE_FLOAT, to_float
from .cells import text_of
from .series import Held

# An exponent does not count, or every code such as "0e1234" would be the person 0.
_PLAIN_NUMBER = re.compile(r"([+-]?[0-9]{1,100})(?:\.([0-9]*))?")
_NUMBER_STARTS = frozenset("+-0123456789")

Keys = NDArray[Any]  # distinct ones: ints, floats or strings


def persons_in(cells: Held) -> tuple[NDArray[np.intp], Keys]:
    """Each row's place among the distinct persons, or -1 if it names none; and those persons."""
    import pandas as pd

    values = cells.values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        codes, keys = pd.factorize(values)
    elif isinstance(values, np.ndarray) and values.dtype.kind == "f":
        codes, keys = pd.factorize(_known(cells.numbers()))
    else:
        items = values.tolist() if isinstance(values, np.ndarray) else values
        codes, keys = _distinct(list(map(_key, items)))
    if cells.codes is not None:
        codes = np.append(codes, -1)[cells.codes]
    return codes if cells.is_null is None else np.where(cells.is_null, -1, codes), keys


def united(parts: Sequence[Keys]) -> tuple[list[NDArray[np.intp]], Keys]:
    """For the persons of each part of a table, their places among those of the whole."""
    import pandas as pd

    if len({part.dtype for part in parts}) == 1 and parts[0].dtype != object:
        codes, keys = pd.factorize(np.concatenate(parts))
    else:
        codes, keys = _distinct([key for part in parts for key in part.tolist()])
    return np.split(codes, np.cumsum([len(part) for part in parts])[:-1]), keys


def _distinct(keys: list[Any]) -> tuple[NDArray[np.intp], Keys]:
    places: dict[Any, int] = dict(zip(known := dict.fromkeys(keys), range(len(known)), strict=True))
    codes = np.fromiter(map(places.__getitem__, keys), np.intp, len(keys))
    return np.where(codes == places.get(None, -1), -1, codes), np.fromiter(
        known, object, len(known)
    )


def _known(floats: NDArray[Any]) -> NDArray[Any]:
    """A float this large has lost digits, and could be any of several persons."""
    return np.where(abs(floats) < LARGEST_WHOLE_FLOAT, floats + 0.0, np.nan)


def _key(cell: Any) -> int | float | str | None:
    if (text := cell if type(cell) is str else text_of(cell)) is not None:
        text = text.strip()
        if text[:1] in _NUMBER_STARTS and (number := _PLAIN_NUMBER.fullmatch(text)):
            return float(text) if (number[2] or "").strip("0") else int(number[1])
        return text or None
    if isinstance(cell, Decimal):
        return _key(str(cell)) if cell.is_finite() else None
    if isinstance(cell, numbers.Integral) and not isinstance(cell, np.timedelta64):
        return int(cell)
    if isinstance(cell, numbers.Real) and not isinstance(cell, np.timedelta64):
        known = float(str(cell)) if isinstance(cell, np.floating) else to_float(cell)
        return known if abs(known) < LARGEST_WHOLE_FLOAT else None
    return str(cell) if isinstance(cell, uuid.UUID) else None
