"""A pair of neighbouring inputs, checked exactly."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .. import runtime
from ..language import tree as t
from ..runtime.limits import input_size


@dataclass(frozen=True)
class Pair:
    inputs: dict[str, Any]  # every parameter
    neighbour: dict[str, Any]  # the private ones only
    epsilon: float
    bound: float  # on the log of a ratio of probabilities

    @property
    def both(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.inputs, self.inputs | self.neighbour

    @property
    def key(self) -> frozenset[Any]:
        """The same for a pair and its mirror image."""
        return frozenset((self.epsilon, *map(repr, self.both)))

    @property
    def shape(self) -> str:
        """The lengths and public scalars, which mostly decide how long a run takes."""
        sizes = {name: len(value) for name, value in self.inputs.items() if isinstance(value, list)}
        return repr(self.inputs | dict.fromkeys(self.neighbour) | sizes)

    @property
    def elements(self) -> int:
        return input_size(self.inputs)

    def swapped(self) -> Pair:
        private = {name: self.inputs[name] for name in self.neighbour}
        return Pair(self.inputs | self.neighbour, private, self.epsilon, self.bound)

    @property
    def magnitude(self) -> float:
        """The largest input, which sets the size of rounding errors."""
        values = (item for side in self.both for value in side.values() for item in items_of(value))
        return float(max(map(abs, values), default=0))


def checked_pair(
    program: t.Program, inputs: Mapping[str, Any], neighbour: Mapping[str, Any], bound: float
) -> Pair | None:
    """The pair in plain numbers, if it then differs, is adjacent and meets the precondition.

    Epsilon is chosen so that the program's claim comes to about `bound`.
    """
    epsilon = float(f"{bound / float(program.bound):.2g}")
    names = [parameter.name for parameter in program.parameters]
    private = [adjacency.name for adjacency in program.adjacencies]
    try:
        first = {name: _plain(inputs[name]) for name in names if name in inputs}
        moved = {name: _plain(neighbour.get(name, inputs.get(name))) for name in private}
        here = runtime.checked_inputs(program, first, epsilon)
        there = runtime.checked_inputs(program, first | moved, epsilon)
    except (runtime.InputError, OverflowError):
        return None
    if here == there or not all(_adjacent(each, here, there) for each in program.adjacencies):
        return None
    complete = {name: first.get(name, here[name]) for name in names}
    return Pair(complete, moved, epsilon, float(program.bound * runtime.rational(epsilon)))


def items_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction | float) and -(2**53) < value < 2**53:
        return int(value) if value == int(value) else float(value)
    return float(value) if isinstance(value, Fraction) else value


def _adjacent(adjacency: t.Adjacency, here: Mapping[str, Any], there: Mapping[str, Any]) -> bool:
    first, second = items_of(here[adjacency.name]), items_of(there[adjacency.name])
    if len(first) != len(second):
        return False
    exact = runtime.rational
    moves: list[Fraction] = [
        exact(b) - exact(a) for a, b in zip(first, second, strict=True) if a != b
    ]
    distance = Fraction(runtime.evaluate(adjacency.distance, here))
    if not all(-distance <= move <= distance for move in moves):
        return False
    if adjacency.kind == "one_differ":
        return len(moves) <= 1
    return adjacency.kind != "monotone" or len({move > 0 for move in moves}) <= 1
