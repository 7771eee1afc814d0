"""A release for people to read: labelled values, intervals, and a statement of the guarantee."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..events.display import Displayed
from ..language.shapes import leaves, rebuilt
from ..runtime import InputError
from .bounding import Items
from .confidence import UNBOUNDED, Ends
from .intervals import Interval, interval
from .labels import Labelled

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "dpgen-lab publication", 1
LEVEL = 0.95
_NO_NAME = -1
_ON_INTERVALS = "Intervals allow for the noise, but not for clipping or for sampling error."
_NO_INTERVALS = "No interval could be worked out, so each is all that its answer can be."


class Statistic(NamedTuple):
    """A name, such as that of the commonest category, has no `low` or `high`."""

    statistic: str
    value: Any
    low: Any
    high: Any


class Published(Displayed):
    """What `Mechanism.publish` gives. It holds only what is private, so all of it can be shared."""

    def __init__(
        self,
        name: str,
        output: Sequence[Any],
        possible: Items,
        labels: Labelled,
        confidence: Callable[[float], list[Ends]] | None,
        guarantee: Mapping[str, float],
        statement: str,
    ) -> None:
        self.name, self.guarantee = name, dict(guarantee)
        self.statement = f"{statement} {_ON_INTERVALS if confidence else _NO_INTERVALS}"
        self._labels, self._confidence = labels, confidence
        self._leaves = leaves(labels.shape, len(output))
        is_fixed = len(possible.values) == len(output)
        self._ranges = [
            interval(x) for x in (possible.values if is_fixed else [possible.hull] * len(output))
        ]
        self._values = [self._within_range(at, value) for at, value in enumerate(output)]
        self._ends: dict[float, list[Ends]] = {}

    @property
    def value(self) -> Any:
        """Shaped like the answer of the function that was written."""
        return rebuilt(self._labels.shape, self._values)

    def interval(self, level: float = LEVEL) -> tuple[Any, Any]:
        """(low, high), which cover the noise-free answer on this data with this probability."""

        def side(end: int) -> Any:
            flat = [
                ends[end]
                if leaf.kind != "name"
                else value
                if leaf.path[-1:] == ("name",)
                else _NO_NAME
                for leaf, value, ends in zip(
                    self._leaves, self._values, self._at(level), strict=True
                )
            ]
            return rebuilt(self._labels.shape, flat)

        return side(0), side(1)

    def to_frame(self, level: float = LEVEL) -> pd.DataFrame:
        """A row for each number, with its interval."""
        import pandas as pd

        return pd.DataFrame(self._statistics(level), columns=list(Statistic._fields))

    def to_json(self, level: float = LEVEL) -> str:
        """docs/report.md has the format."""
        record = {
            "format": FORMAT,
            "version": VERSION,
            "name": self.name,
            "guarantee": self.guarantee,
            "statement": self.statement,
            "level": level,
            "statistics": [
                {
                    key: None if cell in (math.inf, -math.inf) else cell
                    for key, cell in row._asdict().items()
                }
                for row in self._statistics(level)
            ],
        }
        return json.dumps(record, indent=1, ensure_ascii=False, default=str) + "\n"

    def _statistics(self, level: float = LEVEL) -> list[Statistic]:
        return [row for row, *_ in self._rows(level)]

    def _rows(self, level: float = LEVEL) -> list[tuple[Statistic, Interval, Hashable]]:
        """Each also with its whole range, and the key of the rows that it can be compared with."""
        names, ends, groups = list(self._labels.names), self._at(level), self._labels.groups
        places = {leaf.path: at for at, leaf in enumerate(self._leaves)}
        rows = {}
        for at, (leaf, value) in reversed(
            list(enumerate(zip(self._leaves, self._values, strict=True)))
        ):
            if leaf.kind != "name":
                numbers = (rebuilt({"kind": leaf.kind}, each) for each in (value, *ends[at]))
                rows[at] = Statistic(names[at], *numbers)
                continue
            name = leaf.names[round(value)] if 0 <= round(value) < len(leaf.names) else None
            if (
                leaf.path[-1:] == ("name",) and leaf.path[:-1] in places
            ):  # it labels a value, as in the top two of a Series
                names[places[leaf.path[:-1]]] = ", ".join(map(str, [*leaf.path[:-2], name]))
            else:
                rows[at] = Statistic(names[at], name, None, None)
        return [(rows[at], self._ranges[at], groups[at]) for at in sorted(rows)]

    def _within_range(self, at: int, value: Any) -> Any:
        allowed = self._ranges[at]
        if type(value) is bool:
            return value
        value = min(max(value, float(allowed.low)), float(allowed.high))
        if allowed.is_truth:
            return value >= 0.5
        return round(value) if allowed.is_whole else value

    def _at(self, level: float) -> list[Ends]:
        if isinstance(level, bool) or not isinstance(level, float | int) or not 0 < level < 1:
            raise InputError("the level of an interval must be between 0 and 1, such as 0.95")
        if level not in self._ends:
            found = self._confidence(level) if self._confidence else [UNBOUNDED] * len(self._values)
            self._ends[level] = [self._narrowed(at, *ends) for at, ends in enumerate(found)]
        return self._ends[level]

    def _narrowed(self, at: int, low: float, high: float) -> Ends:
        """To what the answer can be. It always holds the published value."""
        allowed, value = self._ranges[at], self._values[at]
        low, high = max(low, float(allowed.low)), min(high, float(allowed.high))
        if allowed.is_whole:
            low = math.ceil(low) if math.isfinite(low) else low
            high = math.floor(high) if math.isfinite(high) else high
        return min(low, value), max(high, value)

    def _repr_html_(self) -> str | None:
        return (self._repr_mimebundle_() or {}).get("text/html")

    def __repr__(self) -> str:
        amounts = ", ".join(f"{name} = {amount:g}" for name, amount in self.guarantee.items())
        return f"<Published {self.name} at {amounts}: {self.value!r}>"
