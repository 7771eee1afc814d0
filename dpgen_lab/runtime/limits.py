"""How much work a run may take."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

MAX_RUNS = 10_000_000
MAX_OUTPUT_VALUES = 50_000_000  # over all the runs of one call
MAX_ITERATIONS = 2_000_000  # over all the loops of one run that do not count to a limit
ITERATIONS_PER_ELEMENT = 20  # allowed on top, for each element of an input list
MAX_LIST_CELLS = 12_000_000  # in the lists of the runs that are made side by side


def input_size(inputs: Mapping[str, Any]) -> int:
    return sum(len(value) for value in inputs.values() if isinstance(value, list))


def iteration_limit(elements: int) -> int:
    return MAX_ITERATIONS + ITERATIONS_PER_ELEMENT * elements
