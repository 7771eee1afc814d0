"""Carries alignments from the parts of a program to the whole, which need not seek them again."""

from __future__ import annotations

from itertools import chain

from gmpy2 import mpq

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.terms import Rational, Term
from ...proof.induction.alignment import Selector
from ...proof.induction.layout import Layout
from ...sketch.instrument import Sketch
from ..common.candidates import LeafShift, PortableAlignment
from .selectors import selector_options
from .templates import Holes, Leaf, Template


class WarmStart:
    """Translates for one sketch. `layout` is of its printed text, where lines have moved."""

    def __init__(self, sketch: Sketch, layout: Layout) -> None:
        self._site_keys, self._layout = sketch.site_keys, layout
        printed, written = (
            walk.statements(layout.program.body),
            walk.statements(sketch.program.body),
        )
        self._source_of = {new.span: old.span for new, old in zip(printed, written, strict=True)}

    def of(self, template: Template, holes: Holes) -> PortableAlignment:
        shifts = {
            self._key(leaf): LeafShift(
                holes[leaf.pick] if leaf.offsets else mpq(0),
                {key: holes[hole] for key, hole in leaf.constants.items() if holes[hole]},
            )
            for leaf in template.leaves
        }
        return PortableAlignment(shifts, frozenset(map(self._portable, template.selectors)))

    def selectors(self, start: PortableAlignment) -> tuple[Selector, ...]:
        options = chain.from_iterable(selector_options(self._layout))
        return tuple(option for option in options if self._portable(option) in start.selectors)

    def holes(self, start: PortableAlignment, template: Template) -> Holes | None:
        """None if the template has no way to write some shift."""
        units = {T.split_factor(unit)[1]: unit for unit in template.units}
        holes: dict[Term, Rational] = dict.fromkeys(template.holes, mpq(0))
        for leaf in template.leaves:
            shift = start.shifts.get(self._key(leaf))
            if shift is None or shift.pick > len(leaf.offsets):
                return None
            if shift.pick:
                holes[leaf.pick] = shift.pick
            for (unit, ways), count in shift.constants.items():
                factor, shape = T.split_factor(unit)
                if shape not in units or (units[shape], ways) not in leaf.constants:
                    return None
                count = count * factor / T.split_factor(units[shape])[0]
                if count.denominator != 1:
                    return None
                holes[leaf.constants[units[shape], ways]] = count
        return holes

    def _key(self, leaf: Leaf) -> tuple[str, tuple[bool, ...]]:
        return self._site_keys.get(leaf.site, ""), tuple(way for _, way in leaf.outcomes)

    def _portable(self, selector: Selector) -> tuple[t.Span, bool, bool]:
        statement = self._layout.tests[selector.test].statement
        return self._source_of[statement.span], selector.outcome, selector.early
