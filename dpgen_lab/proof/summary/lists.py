"""Lengths and elements of lists, some of whose slots may be empty."""

from __future__ import annotations

from dataclasses import dataclass

from ...logic import terms as T
from ...logic.terms import Term
from .claims import Claims
from .transcript import Carried, LoopSummary
from .values import PLACE, Items, at_index, either, role_of, within

Shape = tuple[Term, Term]  # a list's size and its `present`


@dataclass(frozen=True)
class Scan:
    """In this pass of a loop over the items of lists of one shape, `index` reads this slot."""

    shape: Shape
    index: Term
    slot: Term


class Lists:
    def __init__(
        self, claims: Claims, definitions: dict[Term, tuple[LoopSummary, Carried]]
    ) -> None:
        self._claims, self._definitions = claims, definitions
        self._lengths: dict[Shape, Term] = {}
        self.shapes: dict[Term, Shape] = {}  # of the lists with empty slots, by their length
        self.scans: list[Scan] = []

    def length(self, items: Items) -> Term:
        """A count like any other, so its distance follows from the rule for totals."""
        shape = (items.size, items.present)
        if items.present is T.TRUE:
            return items.size
        if shape not in self._lengths:
            loop = LoopSummary(self._claims.index("slot"), items.size, 0)
            outer = (index for index in self._claims.indices_in(shape) if index is not PLACE)
            count = self._claims.declare(role_of(shape), "length", (*outer, loop.index), "Int")
            filled = T.indicator(at_index(items.present, PLACE, loop.index))
            carried = Carried("", count.term, T.ZERO, count.term + filled)
            self._definitions[count.term] = loop, carried
            count.facts.append(T.between(T.ZERO, count.term, T.maximum(loop.index, T.ZERO)))
            self._lengths[shape] = at_index(count.term, loop.index, items.size)
            self.shapes[self._lengths[shape]] = shape
        return self._lengths[shape]

    def slot(self, items: Items, index: Term) -> tuple[Term | None, Term]:
        """The slot at an index, if that is known, and the condition for its being out of range."""
        for scan in self.scans:
            if (scan.shape, scan.index) == ((items.size, items.present), index):
                return scan.slot, T.FALSE
        outside = T.negation(within(index, self.length(items)))
        return index if items.present is T.TRUE else None, outside


def stored(items: Items, slot: Term, value: Term, is_flag: Term) -> Items:
    """Written as the old list plus a change at one slot, so that `h[i] += v` is a total."""

    def changed(old: Term, new: Term) -> Term:
        return old + either(T.equal(PLACE, slot), new - at_index(old, PLACE, slot), T.ZERO)

    return Items(
        items.size, items.present, changed(items.value, value), changed(items.is_flag, is_flag)
    )
