"""Names for what synthesis adds to a program, clear of the user's own."""

from __future__ import annotations

from copy import copy
from itertools import count

from ..language import tree as t
from ..language import walk
from ..language.guarantees import implicit_names


class Names:
    def __init__(self, program: t.Program) -> None:
        self._taken = walk.mentioned_in(program.body) | {p.name for p in program.parameters}
        self._taken |= {program.output, program.name, t.EPSILON, *implicit_names(program.guarantee)}

    def copy(self) -> Names:
        twin = copy(self)
        twin._taken = set(self._taken)
        return twin

    def release(self, names: set[str]) -> None:
        """These may be given out again."""
        self._taken -= names

    def fresh(self, stem: str) -> str:
        """`stem` itself if it is free."""
        if stem in self._taken:
            return self.numbered(stem)
        self._taken.add(stem)
        return stem

    def numbered(self, stem: str) -> str:
        joint = "_" if stem[-1].isdigit() else ""
        name = next(name for n in count(1) if (name := f"{stem}{joint}{n}") not in self._taken)
        self._taken.add(name)
        return name
