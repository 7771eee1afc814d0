"""The ways in which a private input may differ between neighbours."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

# One number moves by a distance, a row becomes any other, or a row comes or goes.
Change = Literal["shift", "replace", "resize"]


@dataclass(frozen=True)
class Neighbouring:
    name: str  # as a precondition writes it
    change: Change
    sentence: str  # about the input {name}, with its distance as {reach}
    is_for_lists: bool = True
    moves_all: bool = False  # every element, not just one
    is_monotone: bool = False

    @property
    def takes_rows(self) -> bool:
        """Whether a row may hold anything at all, so that no cell may cause an error."""
        return self.change != "shift"

    @property
    def hides_length(self) -> bool:
        return self.change == "resize"

    def example(self, name: str = "q") -> str:
        return f"{self.name}({name})" if self.takes_rows else f"{self.name}({name}, 1)"

    def describe(self, name: str, reach: str, *, is_flag: bool = False) -> str:
        if self.hides_length and reach != "1":
            return f"up to {reach} rows are added to {name} or removed"
        flips = re.sub("moves,? by at most {reach}", "may flip", self.sentence)
        return (flips if is_flag and reach == "1" else self.sentence).format(name=name, reach=reach)


ADJACENCIES = {
    rule.name: rule
    for rule in (
        Neighbouring("differ", "shift", "{name} moves by at most {reach}", is_for_lists=False),
        Neighbouring("all_differ", "shift", "each {name}[i] moves by at most {reach}", True, True),
        Neighbouring("one_differ", "shift", "at most one {name}[i] moves, by at most {reach}"),
        Neighbouring(
            "monotone",
            "shift",
            "each {name}[i] moves by at most {reach}, all of them the same way",
            moves_all=True,
            is_monotone=True,
        ),
        Neighbouring("add_remove", "resize", "one row is added to {name} or removed"),
        Neighbouring("replace_one", "replace", "one row of {name} is replaced by any other"),
    )
}
