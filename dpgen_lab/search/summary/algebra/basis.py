"""Chooses what to add up, so that the moments that a program needs follow from it with least noise.

Over the same rows, a moment leaves out whatever the lower ones tell. Ages from 0 to 100 are summed
as distances from 50, and 50 times the count is added back. Over nested rows, a sum leaves out the
rows that narrower sums hold, so that one row is in only one of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

from ....logic import terms as T
from ....logic.rewrite import Substitution
from ....logic.terms import Term
from ...common.publics import Valuation
from ..ranges import Range
from .subsets import Subsets
from .totals import Moment, Rows, is_of_row

Combination = list[tuple[Term, Moment]]  # the sum of each factor times that moment's own variable
RangeFinder = Callable[[Term, Term], Range | None]  # of an amount, under a guard

_MOST_CELLS_ADDED = 60  # into a count that centres a sum. The noise of more would spoil the sum.


@dataclass
class Summand:
    """What is added up for a needed moment, and what is then added back, in two stages."""

    amount: Term  # 0 if nothing is left to add up
    left_out: list[Moment] = field(default_factory=list)  # narrower ones, of the same summand
    is_covered: bool = False  # by those, so that no row is left
    lower: Combination = field(default_factory=list)  # summands, and the count, of the same rows
    middles: Mapping[Term, Term] = field(default_factory=dict)  # of the values that it multiplies
    rank: int = 0  # it is greater than that of each summand in `lower`

    @property
    def is_plain(self) -> bool:
        return not (self.left_out or self.lower)


class Basis:
    """`given` are counts that the loop need not make, and `public` those that need no noise."""

    def __init__(
        self, subsets: Subsets, range_of: RangeFinder, point: Valuation, public: Set[Moment]
    ) -> None:
        self._subsets, self._range_of, self._point, self._public = subsets, range_of, point, public

    def of(self, needed: Sequence[Moment], given: Set[Moment]) -> dict[Moment, Summand]:
        by_rows: dict[Rows, list[Term]] = {}
        for moment in needed:
            by_rows.setdefault(moment.rows, []).append(moment.amount)
        summands: dict[Moment, Summand] = {}
        for rows, amounts in by_rows.items():
            has_count = T.ONE in amounts or Moment(rows, T.ONE) in {*given, *self._public}
            summands |= self._centred(rows, sorted(amounts, key=_complexity), has_count)
        return {moment: summands[moment] for moment in needed}

    def _centred(self, rows: Rows, amounts: list[Term], has_count: bool) -> dict[Moment, Summand]:
        count, summands = Moment(rows, T.ONE), dict[Moment, Summand]()
        for amount in amounts:
            moment = Moment(rows, amount)
            if amount is T.ONE:
                summands[moment] = Summand(amount, rank=len(summands))
                continue
            options = [Summand(amount), self._reduced(moment, summands, has_count)]
            best = min(options, key=lambda option: self._reach(option.amount, rows, has_count))
            constant = (
                self._constant(best.amount, rows, count in self._public) if has_count else T.ZERO
            )
            if constant is not T.ZERO:
                lower = [*best.lower, (constant, count)]
                best = replace(best, amount=best.amount - constant, lower=lower)
            summands[moment] = replace(best, rank=len(summands))
        return summands

    def _reduced(
        self, moment: Moment, earlier: Mapping[Moment, Summand], has_count: bool
    ) -> Summand:
        """Less a multiple of each earlier summand, as Gaussian elimination would have it."""
        rest, lower = moment.amount, []
        middles = dict(self._middles(moment)) if has_count and _degree(rest) > 1 else {}
        about_middles = Substitution({atom: atom + middle for atom, middle in middles.items()})
        for other, summand in reversed(list(earlier.items())):
            own = _coefficients(about_middles(summand.amount))
            pivot = max(own, key=lambda monomial: len(monomial), default=())
            if pivot and own[pivot].value is not None:
                factor = _coefficients(about_middles(rest)).get(pivot, T.ZERO) * T.inverse(
                    own[pivot]
                )
                if factor is not T.ZERO:
                    rest -= factor * summand.amount
                    lower.append((factor, other))
        return Summand(rest, lower=lower, middles=middles)

    def _middles(self, moment: Moment) -> Iterable[tuple[Term, Term]]:
        for atom in dict.fromkeys(a for monomial in _coefficients(moment.amount) for a in monomial):
            if ends := self._range_of(atom, moment.rows.guard):
                yield atom, _middle(ends)

    def _constant(self, amount: Term, rows: Rows, is_public: bool) -> Term:
        """What to take from every row. With a public count, that would gain nothing."""
        if not is_of_row(amount):
            return amount
        ends = None if is_public else self._range_of(amount, rows.guard)
        return _middle(ends) if ends else T.ZERO

    def _reach(self, amount: Term, rows: Rows, has_count: bool) -> float:
        """How far one row can move the sum, at the typical values."""
        if not is_of_row(amount):
            return 0.0 if has_count or amount is T.ZERO else float("inf")
        if (ends := self._range_of(amount, rows.guard)) is None:
            return float("inf")
        low, high = (float(self._point.of(end)) for end in ends)
        return (high - low) / 2 if has_count else max(-low, high)

    def make_disjoint(self, summands: Mapping[Moment, Summand], fixed: Set[Moment]) -> None:
        """Has each summand leave out the rows of narrower ones, but for those that are `fixed`."""
        centring = {moment for summand in summands.values() for _, moment in summand.lower}
        for whole, summand in summands.items():
            if whole in fixed or whole in self._public or summand.amount is T.ZERO:
                continue
            parts = [
                part
                for part, other in summands.items()
                if other.amount is summand.amount and _may_lie_within(part.rows, whole.rows)
            ]
            if whole in centring and whole.rows.key is None:
                parts = [part for part in parts if self._cells(part.rows) <= _MOST_CELLS_ADDED]
            guards = [part.rows.guard for part in parts]
            chosen = self._subsets.apart_within(whole.rows.guard, guards)
            summand.left_out = [parts[place] for place in sorted(chosen)]
            summand.is_covered = bool(chosen) and self._subsets.cover(
                whole.rows.guard, (guards[place] for place in chosen)
            )

    def _cells(self, rows: Rows) -> float:
        return 1 if rows.size is None else float(self._point.of(rows.size))


def _may_lie_within(part: Rows, whole: Rows) -> bool:
    """Whether each cell of the part could be added to one cell of the whole."""
    is_alike = whole.key is None or (part.key, part.size) == (whole.key, whole.size)
    return part != whole and part.source == whole.source and is_alike


def _middle(ends: Range) -> Term:
    return T.scaled(ends[0] + ends[1], T.ONE.data / 2)


def _coefficients(amount: Term) -> dict[T.Monomial, Term]:
    """A polynomial in a row's values, whose coefficients are public."""
    found: dict[T.Monomial, Term] = {}
    for monomial, number in T.monomials(amount):
        own = tuple(atom for atom in monomial if not atom.is_public)
        shared = T.scaled(T.product(atom for atom in monomial if atom.is_public), number)
        found[own] = found.get(own, T.ZERO) + shared
    return found


def _degree(amount: Term) -> int:
    return max(map(len, _coefficients(amount)), default=0)


def _complexity(amount: Term) -> tuple[int, int]:
    return _degree(amount), len(T.monomials(amount))
