"""Answers the prover's questions: bounds by guess and counterexample, and what to count down."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from math import floor, log10

from gmpy2 import mpq

from ...logic import terms as T
from ...logic.rewrite import Substitution, rebuild, subterms
from ...logic.solver import Answer
from ...logic.terms import Rational, Term
from ...proof.summary.claims import Claims
from ...proof.summary.transcript import LoopSummary, Reveal
from ...proof.summary.values import is_hidden
from ..common.publics import Point, Publics, Valuation
from .extremes import ExtremeFinder

_LIMIT = T.symbol("hole", "limit")
_MOST_POINTS = 5  # of the public values, at each of which another bound may be the largest
_MOST_RATIOS = 6
_NEARLY = mpq(199, 200)  # a bound that something comes this close to is not worth lowering
_FAR_BEYOND = 1000  # times the largest extreme: a term that passes this is taken to have no bound
_HALVINGS = 9
_DIGITS = 3  # of an irrational bound, which then adds at most 1% to the noise
_MOST_UNDECIDED = 1


class HintFinder:
    """Of several bounds it prefers the least at `typical`."""

    def __init__(self, publics: Publics, typical: Point) -> None:
        self._publics, self.typical = publics, typical
        self._bounds: dict[tuple[Term, ...], Term | None] = {}

    def bound(self, claims: Claims, term: Term, given: Sequence[Term]) -> Term | None:
        if term.is_public:
            return self._tidied(term)
        key = tuple(claims.assuming([*given, T.less(_LIMIT, term)]))
        if key not in self._bounds:
            self._bounds[key] = self._bound(claims, term, given, key)
        return self._bounds[key]

    def _bound(
        self, claims: Claims, term: Term, given: Sequence[Term], passing: Sequence[Term]
    ) -> Term | None:
        point, found = self.typical, list[Term]()
        for _ in range(_MOST_POINTS):
            try:
                options = _AtPoint(claims, term, passing, point).least_bounds()
            except _TooHard:
                return None
            answer = Answer("unknown")
            for option in [*options, *(self._largest([*found, first]) for first in options[:1])]:
                option = rounded_up(option)
                answer = _doubt(claims, T.at_most(term, option), given)
                if answer.status == "unsat":
                    return self._tidied(option)
            if answer.status != "sat":
                return None
            found.append(options[0])
            point = self._publics.point_of(answer.model)
        return None

    def _tidied(self, term: Term) -> Term:
        """The same public value, without the cases that the precondition rules out."""
        simpler: dict[Term, Term] = {}
        for part in subterms((term,)):
            simpler[part] = new = rebuild(part, simpler)
            sides = new.args[1:] if new.op == "ite" else (*new.args, *(-a for a in new.args))[:2]
            for side in sides if new.op in ("abs", "min", "max", "ite") else ():
                if self._publics.holds(T.equal(new, side)):
                    simpler[part] = side
                    break
        return simpler[term]

    def _largest(self, terms: list[Term]) -> Term:
        kept: list[Term] = []
        for term in terms:
            if not any(self._publics.holds(T.at_most(term, other)) for other in kept):
                kept = [k for k in kept if not self._publics.holds(T.at_most(k, term))] + [term]
        return reduce(T.maximum, kept)

    def span(self, claims: Claims, term: Term, given: Sequence[Term]) -> tuple[Term, Term] | None:
        size = self.bound(claims, T.absolute(term), given)
        if size is None:
            return None
        for up in (way for each in claims.directions for way in (each, T.negation(each))):
            low, high = T.choice(up, T.ZERO, -size), T.choice(up, size, T.ZERO)
            if _doubt(claims, T.between(low, term, high), given).status == "unsat":
                return low, high
        return -size, size

    def measures(self, loop: LoopSummary, cost: Term) -> Iterable[Term]:
        shared = [c for c in loop.carried if not is_hidden(c.before) and c.before.sort == "Int"]
        if {c.before for c in shared}.isdisjoint(subterms((cost,))):
            return []
        counts = {c.before for c in shared if (c.before,) in dict(T.monomials(c.after))}
        flags = [T.truth(c.before) for c in shared if c.before not in counts]
        flags = [flag if loop.at_start(flag) is T.TRUE else T.negation(flag) for flag in flags]
        tests = (p.args[0] for p in subterms([cost, *(c.after for c in shared)]) if p.op == "le")
        gaps = (gap for gap in tests if any(m[0] in counts for m, _ in T.monomials(gap) if m))
        slacks = dict.fromkeys(T.ONE + side for gap in gaps for side in (gap, -gap))
        options = [*map(T.indicator, flags), *slacks]
        options += [T.choice(f, T.maximum(s, T.ONE), T.ZERO) for f in flags for s in slacks]
        at_typical = Valuation(self.typical)
        starts = {m: at_typical.of(start) for m in options if (start := loop.at_start(m)).is_public}
        longest = at_typical.of(loop.count) if loop.count.is_public else None
        useful = (
            m for m, start in starts.items() if start > 0 and (longest is None or start < longest)
        )
        return sorted(useful, key=starts.__getitem__)

    def ratios(self, claims: Claims, reveal: Reveal, here: Term, there: Term) -> Iterator[Term]:
        for part in subterms((here,)):
            yield from (part, T.inverse(part)) if part.op == "exp" else ()
        ratio = T.ONE
        for _ in range(_MOST_RATIOS):
            answer = _doubt(claims, T.at_most(here, ratio * there), [reveal.when])
            if answer.status != "sat":
                yield ratio
                return
            model = Valuation(answer.model)
            tests = (p.args[0] for p in subterms((here, there)) if p.op == "ite")
            settled = Substitution({test: model(test) for test in tests})
            ratio = settled(here) * T.inverse(settled(there))


def rounded_up(bound: Term) -> Term:
    """A constant such as ln(100) as a short decimal, which keeps the queries on it linear."""
    is_constant = all(part.op not in ("symbol", "apply") for part in subterms((bound,)))
    if bound.value is not None or not is_constant or not (value := Valuation({}).of(bound)):
        return bound
    step = mpq(10) ** (floor(log10(abs(value))) + 1 - _DIGITS)
    return T.number((value // step + 1) * step)


def _doubt(claims: Claims, claim: Term, given: Sequence[Term]) -> Answer:
    """The very query that the prover will make of the claim, so that it is solved only once."""
    doubt = T.all_of([*given, T.negation(claim)])
    return Answer("unsat") if doubt is T.FALSE else claims.solve(claims.assuming([doubt]))


class _TooHard(Exception):
    """The solver has left several limits undecided, and each costs its whole effort."""


class _AtPoint:
    """With the public values fixed, most terms are linear and their largest value is a number."""

    def __init__(self, claims: Claims, term: Term, passing: Sequence[Term], point: Point) -> None:
        self._claims, self._value = claims, Valuation(point)
        self._undecided = 0
        pin = Substitution({symbol: T.number(value) for symbol, value in point.items()})
        self._term = pin(term)
        facts = [fact for fact in passing if "hole" not in fact.roles and not fact.is_public]
        self._facts = [fact for fact in map(pin, facts) if fact is not T.TRUE]
        # The value of an irrational extreme is known only as a float.
        is_rounded = any(part.op in ("exp", "ln", "root") for part in subterms((term,)))
        self._leeway = 1 + mpq(is_rounded, 10**12)
        self._extremes = ExtremeFinder([*facts, term], self._value).of(term)

    def _passes(self, limit: Rational) -> Rational | None:
        """A value above the limit that the term may take, or None if it is known to take none."""
        above = T.number(limit * self._leeway)
        answer = self._claims.solve([*self._facts, T.less(above, self._term)])
        self._undecided += answer.status == "unknown"
        if self._undecided > _MOST_UNDECIDED:
            raise _TooHard
        return (
            None if answer.status == "unsat" else max(Valuation(answer.model).of(self._term), limit)
        )

    def least_bounds(self) -> list[Term]:
        """Ways to write the least bound that was found; none if there seems to be no bound."""
        if (reached := self._passes(mpq(0))) is None:
            return [T.ZERO]
        values = sorted(value for value in self._extremes if value > 0) or [mpq(1)]
        if self._passes(values[-1]) is not None:
            if self._passes(_FAR_BEYOND * values[-1]) is not None:
                return []
            return self._multiples(values[-1], mpq(1), mpq(_FAR_BEYOND))
        while len(values := [value for value in values if value >= reached]) > 1:
            middle = values[(len(values) - 1) // 2]
            if (found := self._passes(middle)) is None:
                values = [value for value in values if value <= middle]
            else:
                reached, values = found, [value for value in values if value > middle]
        value = values[0] if values else max(self._extremes)
        if reached >= _NEARLY * value or self._passes(_NEARLY * value) is not None:
            return self._extremes.get(value, [T.ONE])
        return self._multiples(value, mpq(0), mpq(1))

    def _multiples(self, value: Rational, low: Rational, high: Rational) -> list[Term]:
        """An extreme times the simplest factor that will do, for a term whose peak is elsewhere."""
        for _ in range(_HALVINGS):
            middle = T.simplest_between((2 * low + high) / 3, (low + 2 * high) / 3)
            low, high = (low, middle) if self._passes(middle * value) is None else (middle, high)
        simple = T.simplest_between(low + (high - low) / 100, high)
        factor = simple if self._passes(simple * value) is None else high
        return [T.scaled(way, factor) for way in self._extremes.get(value, [T.ONE])]
