"""The least and the most that a term can be, as values that both runs share.

Intervals answer at once, also for public limits that are symbols. Where a term reads one cell in
several places they may be loose, and then the solver is asked.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import product

from ...logic import terms as T
from ...logic.rewrite import Substitution, rebuild, subterms
from ...logic.terms import Term
from ...proof.summary.claims import Claims
from ...proof.summary.run import Run
from ...proof.summary.values import is_hidden
from .hint_finder import HintFinder, rounded_up

Range = tuple[Term, Term]
_Interval = tuple[Term | None, Term | None]  # None stands for no limit on that side

_ANYTHING: _Interval = (None, None)
_MOST_AT_CORNERS = 4  # atoms of a polynomial, whose corners double with each
_MOST_WIDENINGS = 5
_MOST_ASKED = 150  # parts of a term that is worth a question to the solver


def range_of(term: Term, given: Sequence[Term], claims: Claims, finder: HintFinder) -> Range | None:
    intervals = _Intervals(claims, {}).given(T.all_of(given))
    low, high = intervals.of(term)
    found = None if low is None or high is None else (-rounded_up(-low), rounded_up(high))
    parts = subterms((term,))
    if (found and not _reads_twice(parts)) or len(parts) > _MOST_ASKED:
        return found
    if found is None and any(map(is_curved, parts)):
        return None
    return _by_solver(term, given, claims, finder) or found


def range_after_loops(term: Term, run: Run, finder: HintFinder) -> Range | None:
    """Also where loops carry values, if each stays within the limits that its first steps reach."""
    claims, limits = run.claims, dict[Term, _Interval]()
    carried = [each for _, each in run.definitions.values()]
    for _ in range(_MOST_WIDENINGS):
        intervals = _Intervals(claims, limits)
        steps = (each.after if limits else each.start for each in carried)
        wider = {
            each.before: intervals.hull([intervals.of(each.start), intervals.of(step)])
            for each, step in zip(carried, steps, strict=True)
        }
        moving = {own for own, interval in wider.items() if limits.get(own) != interval}
        limits = wider
    # What still moves, and whatever reads that, may go on moving.
    while (
        unsettled := {c.before for c in carried if moving.intersection(subterms((c.after,)))}
        - moving
    ):
        moving |= unsettled
    given = [
        T.between(low, part, high)
        for part in subterms((term,))
        if part.op == "apply" and (own := claims.function_of(part).term) not in moving
        for low, high in [limits.get(own, _ANYTHING)]
        if low and high
    ]
    return range_of(term, given, claims, finder)


def _by_solver(
    term: Term, given: Sequence[Term], claims: Claims, finder: HintFinder
) -> Range | None:
    high = finder.bound(claims, term, given)
    depth = high and finder.bound(claims, -term, given)
    if high is None or depth is None:
        return None
    # No bound is sought below 0, so an end on the near side of 0 is measured from the far one.
    if depth is T.ZERO:
        return high - (finder.bound(claims, high - term, given) or high), high
    if high is T.ZERO:
        return -depth, (finder.bound(claims, term + depth, given) or depth) - depth
    return -depth, high


def _reads_twice(parts: Iterable[Term]) -> bool:
    """Whether some hidden number is read by two parts. A test only picks among its own values."""
    readers = (part for part in parts if part.op != "apply")
    reads = Counter(arg for part in readers for arg in set(part.args) if arg.sort != "Bool")
    return any(count > 1 and is_hidden(arg) for arg, count in reads.items())


def is_curved(term: Term) -> bool:
    if term.op == "sum":
        return any(sum(map(is_hidden, monomial)) > 1 for monomial, _ in term.data)
    return term.op in ("times", "inverse", "root", "exp", "ln") and is_hidden(term)


class _Intervals:
    def __init__(self, claims: Claims, known: Mapping[Term, _Interval]) -> None:
        self._claims, self._limits = claims, known
        self._found: dict[Term, _Interval] = {}

    def given(self, formula: Term) -> _Intervals:
        """With what a formula says of single atoms."""
        known = dict(self._limits)
        for atom, (low, high) in limits_in(formula):
            old = known.get(atom, _ANYTHING)
            known[atom] = self._meet(old, (low, high))
        return self if known == self._limits else _Intervals(self._claims, known)

    def of(self, term: Term) -> _Interval:
        for part in subterms((term,), self._found):
            own = self._own(part) if is_hidden(part) else (part, part)
            self._found[part] = self._meet(own, self._limits.get(part, _ANYTHING))
        return self._found[term]

    def _own(self, term: Term) -> _Interval:
        if term.op == "apply":
            facts = self._claims.function_of(term)
            stated = _Intervals(self._claims, {}).given(T.all_of(facts.facts))
            ends = stated._limits.get(facts.term, _ANYTHING)
            return ends if all(end and end.is_public for end in ends) else _ANYTHING
        if term.sort == "Bool" or term.op in ("symbol", "element"):
            return _ANYTHING
        if term.op == "sum":
            return self._of_polynomial(term)
        if term.op == "ite":
            test, then, otherwise = term.args
            return self.hull([self._under(test, then), self._under(T.negation(test), otherwise)])
        (low, high), *rest = (self._found[arg] for arg in term.args)
        match term.op:
            case "max":
                return self._any(self._most, low, rest[0][0]), _both(self._most, high, rest[0][1])
            case "min":
                return _both(self._least, low, rest[0][0]), self._any(self._least, high, rest[0][1])
            case "abs":
                return self._size((low, high))
            case "times":
                return self._product((low, high), rest[0])
            case "mod" if self._is_positive(rest[0][0]):
                return T.ZERO, rest[0][1] and rest[0][1] - T.number(term.sort == "Int")
            case "inverse" if self._is_positive(low):
                return T.inverse(high) if high else T.ZERO, low and T.inverse(low)
            case "floor" | "exp" | "root" | "ln":
                if term.op == "ln" and not self._is_positive(low):
                    low = None
                if term.op == "root":
                    low = self._any(self._most, low, T.ZERO)
                low, high = (end and rebuild(term, {term.args[0]: end}) for end in (low, high))
                return low or (T.ZERO if term.op == "exp" else None), high
        return _ANYTHING

    def _under(self, test: Term, arm: Term) -> _Interval:
        limited = {atom for atom, _ in limits_in(test)}
        if not is_hidden(arm) or limited.isdisjoint(subterms((arm,))):
            return self._found[arm]
        return self.given(test).of(arm)

    def _of_polynomial(self, term: Term) -> _Interval:
        atoms = [atom for atom in dict.fromkeys(term.args) if is_hidden(atom)]
        degrees = [monomial.count(atom) for monomial, _ in term.data for atom in atoms]
        points = [[end for end in self._found[atom] if end] for atom in atoms]
        if len(atoms) <= _MOST_AT_CORNERS and all(len(ends) == 2 for ends in points):
            if max(degrees) == 2 and len(atoms) == 1 and (turn := _vertex(term, atoms[0])):
                points[0].append(self._least(self._most(turn, points[0][0]), points[0][1]))
                degrees = [1]
            if max(degrees) == 1:
                corners = (dict(zip(atoms, corner, strict=True)) for corner in product(*points))
                return self.hull([(v, v) for v in (Substitution(c)(term) for c in corners)])
        ends = [self._of_monomial(monomial, c) for monomial, c in term.data]
        lows, highs = ([pair[side] for pair in ends] for side in (0, 1))
        return _total(lows), _total(highs)

    def _of_monomial(self, monomial: T.Monomial, coefficient: T.Rational) -> _Interval:
        factors = [(T.number(coefficient),) * 2]
        for atom, power in Counter(monomial).items():
            own = self._size(self._found[atom]) if power % 2 == 0 else self._found[atom]
            factors.append(tuple(end and T.product([end] * power) for end in own))  # type: ignore[arg-type]
        return reduce(self._product, factors)  # type: ignore[arg-type]

    def _product(self, first: _Interval, second: _Interval) -> _Interval:
        if first[0] is first[1] and first[0] is not None and first[0].value is not None:
            low, high = (end and end * first[0] for end in second)
            return (low, high) if first[0].value >= 0 else (high, low)
        corners = [a and b and a * b for a in first for b in second]
        return self.hull([(corner, corner) for corner in corners])

    def _size(self, interval: _Interval) -> _Interval:
        low, high = interval
        least = self._any(self._most, self._any(self._most, low, high and -high), T.ZERO)
        return least, _both(self._most, low and -low, high)

    def hull(self, intervals: Sequence[_Interval]) -> _Interval:
        lows, highs = (dict.fromkeys(each[side] for each in intervals) for side in (0, 1))
        return (
            None if None in lows else reduce(self._least, filter(None, lows)),
            None if None in highs else reduce(self._most, filter(None, highs)),
        )

    def _meet(self, first: _Interval, second: _Interval) -> _Interval:
        return (
            self._any(self._most, first[0], second[0]),
            self._any(self._least, first[1], second[1]),
        )

    @staticmethod
    def _any(pick: Callable[[Term, Term], Term], a: Term | None, b: Term | None) -> Term | None:
        return pick(a, b) if a and b else a or b

    def _least(self, a: Term, b: Term) -> Term:
        return a if self._is_at_most(a, b) else b if self._is_at_most(b, a) else T.minimum(a, b)

    def _most(self, a: Term, b: Term) -> Term:
        return b if self._is_at_most(a, b) else a if self._is_at_most(b, a) else T.maximum(a, b)

    def _is_at_most(self, a: Term, b: Term) -> bool:
        claim = T.at_most(a, b)
        return claim is not T.FALSE and self._claims.holds("", claim)

    def _is_positive(self, end: Term | None) -> bool:
        return end is not None and self._claims.holds("", T.less(T.ZERO, end))


def _both(pick: Callable[[Term, Term], Term], a: Term | None, b: Term | None) -> Term | None:
    return a and b and pick(a, b)


def _total(ends: Sequence[Term | None]) -> Term | None:
    return None if None in ends else T.total(filter(None, ends))


def _vertex(quadratic: Term, atom: Term) -> Term | None:
    """Where a parabola turns, if its square has a constant coefficient."""
    at = [Substitution({atom: T.number(x)})(quadratic) for x in (-1, 0, 1)]
    bend = (at[0] + at[2] - at[1] - at[1]).value
    return T.scaled(at[0] - at[2], 1 / (2 * bend)) if bend else None


def limits_in(formula: Term) -> Iterator[tuple[Term, _Interval]]:
    """The comparisons of one hidden atom with a shared value, among a formula's conjuncts."""
    for part in formula.args if formula.op == "and" else (formula,):
        test = part.args[0] if part.op == "not" else part
        if test.op != "le":
            continue
        gap = test.args[0] if test is part else -test.args[0]
        match [(m, c) for m, c in T.monomials(gap) if any(map(is_hidden, m))]:
            case [((atom,), slope)]:
                end = atom - T.scaled(gap, 1 / slope)
                yield atom, (None, end) if slope > 0 else (end, None)
