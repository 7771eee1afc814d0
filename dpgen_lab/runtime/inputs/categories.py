"""The category that a cell names."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..numbers.exact import to_float
from .cells import Origin, from_objects, text_of
from .text import TRUTHS, numbers_in

_Key = TypeVar("_Key", bound=Hashable)
NOWHERE = -1


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text.strip()).casefold()


def _truth(text: str) -> bool | None:
    return TRUTHS.get(text.strip().lower())


# Ever looser likenesses between a cell's text and a name. After them come numbers.
_LIKENESSES: tuple[Callable[[str], Hashable], ...] = (str, str.strip, folded, _truth)


class Categories:
    """Finds positions among a column's names. A cell that is as like two of them has none."""

    def __init__(self, names: tuple[str, ...], origin: Origin) -> None:
        self._origin = origin
        self._by_text = [_places_by(map(likeness, names)) for likeness in _LIKENESSES]
        spelt = zip(numbers_in(names, origin.parse).tolist(), map(_truth, names), strict=True)
        by_number = _places_by(
            x if truth is None and np.isfinite(x) else None for x, truth in spelt
        )
        by_number = {**self._by_text[-1], **by_number}  # as 1 and 0 spell the truth values
        ordered = sorted(by_number.items())
        self._numbers = np.array([*(number for number, _ in ordered), np.inf], float)
        self._places = np.array([*(place for _, place in ordered), NOWHERE], np.intp)

    def of_array(self, numbers: NDArray[Any]) -> NDArray[np.intp]:
        if numbers.dtype == bool:
            return self.of_objects([False, True])[numbers.astype(np.intp)]
        if numbers.dtype == object:
            numbers = np.array(list(map(to_float, numbers)))
        at = np.searchsorted(self._numbers[:-1], numbers)
        return np.where(self._numbers[at] == numbers, self._places[at], NOWHERE)

    def of_objects(self, items: Sequence[Any]) -> NDArray[np.intp]:
        of_text = cache(self._of_text)
        places = np.array([of_text(x if type(x) is str else text_of(x)) for x in items], np.intp)
        if len(self._numbers) > 1:
            rest = np.flatnonzero(places == NOWHERE)
            numbers = from_objects([items[at] for at in rest.tolist()], self._origin)
            places[rest] = self.of_array(numbers + 0 if numbers.dtype == bool else numbers)
        return places

    def _of_text(self, text: str | None) -> int:
        if text is not None:
            for likeness, places in zip(_LIKENESSES, self._by_text, strict=True):
                if (place := places.get(likeness(text), NOWHERE)) != NOWHERE:
                    return place
        return NOWHERE


categories = lru_cache(maxsize=64)(Categories)


def _places_by(keys: Iterable[_Key | None]) -> dict[_Key, int]:
    counts = Counter(listed := list(keys))
    return {
        key: place if counts[key] == 1 else NOWHERE
        for place, key in enumerate(listed)
        if key is not None
    }
