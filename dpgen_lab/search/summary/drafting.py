"""Drafts a certificate: goes through a proof with the solver's help, and writes down the advice."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...language import tree as t
from ...language.clipping import Clip, Exactness
from ...language.lifting import aggregates
from ...logic.rewrite import subterms
from ...logic.terms import Term
from ...privacy.adjacencies import ADJACENCIES
from ...proof.failures import Cause, Unprovable
from ...proof.summary.aggregates import Row
from ...proof.summary.agreement import require_valid_scales
from ...proof.summary.certificate import Certificate, Shift
from ...proof.summary.claims import Claims
from ...proof.summary.costs import Charge
from ...proof.summary.prover import Summary, paid_for
from ...proof.summary.transcript import LoopSummary, Plan, Reveal
from ...proof.summary.values import is_hidden
from ..common.publics import Valuation
from .clips import clip_for
from .grouping import groups_of
from .hint_finder import HintFinder
from .plans import plans_for
from .shifts import ShiftFinder


@dataclass(frozen=True)
class Strategy:
    plan: Plan
    pays: bool = True  # the outcome of a test against a noisy threshold that is paid for


def strategies(
    program: t.Program, *, is_clipped: bool = False, looks_on: bool = True
) -> list[Strategy]:
    return [
        Strategy(replace(plan, is_clipped=is_clipped), pays)
        for plan in plans_for(program, looks_on=looks_on)
        for pays in ((True, False) if plan.revealed else (True,))
    ]


def needs_clips(program: t.Program) -> bool:
    """Whether a release would have to go row by row without them, and a proof might have them."""
    every = {each.name for each in program.adjacencies if ADJACENCIES[each.kind].moves_all}
    found = (
        each for each in aggregates(program, with_coins=True).values() if each.source not in every
    )
    return not all(Exactness(aggregate).of_all for aggregate in found)


class Draft:
    """It is its own summary's advice. Raises Unprovable where the proof would."""

    def __init__(self, claims: Claims, strategy: Strategy, finder: HintFinder) -> None:
        self.strategy, self.finder = strategy, finder
        self._hints: dict[str, tuple[Term, ...]] = {}
        self._clips: dict[int, Clip] = {}
        self.has_related_amounts = False  # two ranges of one clip are of the same cell
        self.summary = Summary(claims, strategy.plan, self)

    @cached_property
    def shifts(self) -> tuple[Shift, ...]:
        counted = {fading.site for fading in self.strategy.plan.fadings}
        found = ShiftFinder(self.summary, self.finder, self.strategy.pays).shifts()
        return tuple(shift for shift in found if shift.site not in counted)

    @cached_property
    def charges(self) -> list[Charge]:
        return self.summary.charges(self.shifts)

    @property
    def has_lengths(self) -> bool:
        return any(clip.lengths for clip in self._clips.values())

    def certificate(self) -> Certificate:
        require_valid_scales(self.summary.run)
        refusal = Unprovable(Cause.NOTHING_FOUND)
        for grouping in self._groupings():
            groups = tuple(tuple(charge.site for charge in group) for group in grouping)
            try:
                paid_for(self.summary, self.charges, groups)
            except Unprovable as unpaid:
                refusal = unpaid
            else:
                plan, hints, clips = self.strategy.plan, dict(self._hints), dict(self._clips)
                return Certificate(plan, self.shifts, groups, hints, clips)
        raise refusal

    def _groupings(self) -> Iterator[Sequence[Sequence[Charge]]]:
        charges = self.charges
        yield [[charge] for charge in charges]
        if len(charges) > 1:
            groups = groups_of(self.summary, charges, Valuation(self.finder.typical))
            if len(groups) < len(charges):
                yield [list(group.units) for group in groups]
            yield [charges]

    # What the prover asks

    def bound(self, question: str, claims: Claims, term: Term) -> Term | None:
        found = self.finder.bound(claims, term, ())
        self._hints[question] = (found,) if found else ()
        return found

    def span(
        self, question: str, claims: Claims, term: Term, given: Sequence[Term]
    ) -> Sequence[Term]:
        self._hints[question] = self.finder.span(claims, term, given) or ()
        return self._hints[question]

    def measures(self, question: str, loop: LoopSummary, cost: Term) -> Iterable[Term]:
        return self._in_turn(question, self.finder.measures(loop, cost))

    def ratios(
        self, question: str, claims: Claims, reveal: Reveal, here: Term, there: Term
    ) -> Iterable[Term]:
        return self._in_turn(question, self.finder.ratios(claims, reveal, here, there))

    def clip(self, row: Row) -> Clip | None:
        self._clips.pop(row.aggregate.id, None)
        if (found := clip_for(row, self.finder)) is not None:
            self._clips[row.aggregate.id] = found
            reads = Counter(
                (row.guards[number], part)
                for number in found.ranges
                for part in subterms((row.amounts[number],))
                if part.op == "apply" and is_hidden(part)
            )
            self.has_related_amounts |= max(reads.values(), default=0) > 1
        return found

    def _in_turn(self, question: str, options: Iterable[Term]) -> Iterator[Term]:
        """The prover stops at the first that serves, which is then the one on record."""
        for option in options:
            self._hints[question] = (option,)
            yield option
        self._hints.pop(question, None)
