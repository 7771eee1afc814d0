"""What an expression is evaluated in.

It may stand for many runs or rows at once, one to a lane. A truth value is then an array, and a
mask picks the lanes that an operation is for. The mask `None` picks them all.
"""

from __future__ import annotations

from typing import Any

from ..errors import RunError
from ..numbers.exact import Numbers, Value

Mask = Any


class Environment:
    """By itself, one lane. A list is an input's `Rows`, or a Python list that the program built."""

    def __init__(self, numbers: Numbers, variables: dict[str, Any]) -> None:
        self.numbers = numbers
        self.variables = variables
        self.constants: dict[object, Value] = {}  # of the expressions that never change
        self.faults = 0  # undefined operations so far, those in idle lanes too

    def fail(self, broken: Value, mask: Mask, error: RunError) -> None:
        """End the lanes of `mask` that are `broken`."""
        if broken:
            raise error

    def length(self, name: str) -> Value:
        return len(self.variables[name])

    def read(self, name: str, index: Value, column: str) -> Value:
        items = self.variables[name]
        return items[index] if type(items) is list else items.cell(index, column)
