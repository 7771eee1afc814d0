"""Rewrites a program to add up its basis, and to work out its own totals from that."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cache

from ....language import tree as t
from ....logic.terms import Term
from ...common.publics import Valuation
from ..editing import Editor
from ..hint_finder import HintFinder
from ..ranges import Range, range_of
from .basis import Basis, Summand
from .canonical import canonical
from .passes import Pass, between, is_unchanged, passes_of
from .subsets import Subsets
from .totals import Moment, Reading, length_of
from .writing import PassWriter, apply_edits


@dataclass(frozen=True)
class Rewriting:
    program: t.Program
    is_centred: bool = False
    most_cells: float = 0  # that one total is the sum of, at the typical values


class BasisRewriter:
    """For the program that has been read. Its other statements keep their ids."""

    def __init__(self, program: t.Program, reading: Reading, finder: HintFinder) -> None:
        self._program, self._reading, self._point = program, reading, Valuation(finder.typical)
        self._subsets, claims = Subsets(reading.claims), reading.claims

        @cache
        def public_range(amount: Term, guard: Term) -> Range | None:
            ends = range_of(amount, [guard], claims, finder)
            return ends if ends and all(end.is_public for end in ends) else None

        self.range_of = public_range
        sized = (name for name, m in claims.inputs.movements.items() if not m.rule.hides_length)
        self._public = {length_of(name) for name in sized}
        self._basis = Basis(self._subsets, public_range, self._point, self._public)

    def in_basis(
        self, left_alone: Set[str] = frozenset(), *, is_disjoint: bool = True
    ) -> Rewriting:
        editor = Editor(self._program)
        passes = passes_of(editor, self._reading, left_alone)
        planned = (self._planned(editor, each, is_disjoint) for each in passes)
        writers = [writer for writer in planned if writer.changes_anything()]
        if not writers:
            return Rewriting(self._program)
        apply_edits(editor, [writer.edits(self._subsets) for writer in writers])
        for writer in writers:
            writer.replace_length()
        summands = [pair for writer in writers for pair in writer.summands.items()]
        is_centred = any(summand.lower for _, summand in summands)
        most_cells = max((self._cells(*pair) for pair in summands), default=0)
        return Rewriting(editor.program, is_centred, most_cells)

    def _planned(self, editor: Editor, each: Pass, is_disjoint: bool) -> PassWriter:
        """A length is one more count. The loop makes it only if it is the sum of narrower ones."""
        length, readers = length_of(each.source), editor.readers_of(t.Length(each.source))
        is_known = bool(readers) or length in self._public
        counts = {length} if is_known and length not in self._public else set()
        each.totals = canonical(each.totals, self._subsets, counts)
        needed = [moment for total in each.totals for _, moment in total.parts]
        may_count = is_known and length not in self._public and self._precede(editor, each, readers)
        if may_count:
            needed.append(length)
        summands = self._basis.of(list(dict.fromkeys(needed)), {length} if is_known else set())
        if is_disjoint:
            self._basis.make_disjoint(summands, {length} if is_known and not may_count else set())
        is_given = is_known and not (may_count and summands[length].left_out)
        return PassWriter(
            editor, self._reading, each, summands, may_count=may_count, is_given=is_given
        )

    def _precede(self, editor: Editor, each: Pass, readers: Sequence[t.Statement]) -> bool:
        """Puts a pass ahead of all that reads its input's length, if it can go there."""
        first = editor.places[readers[0].id][0]
        if is_unchanged(editor, first, each.place, each.reads):
            each.place = first
        return between(editor, each.place, first) is not None

    def _cells(self, moment: Moment, summand: Summand) -> float:
        sizes = (part.rows.size if moment.rows.size is None else None for part in summand.left_out)
        return sum(float(self._point.of(size)) if size else 1 for size in sizes)
