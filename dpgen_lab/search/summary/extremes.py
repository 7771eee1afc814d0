"""The public values that a term is likely to take at its extremes. One of them bounds it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import product

from ...logic import terms as T
from ...logic.rewrite import rebuild, subterms
from ...logic.terms import Rational, Term
from ..common.publics import Valuation

# By value at one point, with a few ways to write each, as only one may be right at other points.
Extremes = dict[Rational, list[Term]]

_MOST_VALUES, _MOST_TIES = 24, 3  # more find odder bounds, and every sum squares the work


class ExtremeFinder:
    def __init__(self, formulas: Iterable[Term], point: Valuation) -> None:
        self._point = point
        self._found: dict[Term, Extremes] = {}
        self._turns: dict[Term, list[Term]] = {}  # where a part of a term meets what it is held to
        for part in subterms(formulas):
            if part.op in ("le", "eq", "min", "max"):
                self._note_turn(part.args[0] - (part.args[1] if part.args[1:] else T.ZERO))

    def _note_turn(self, gap: Term) -> None:
        moving = T.polynomial({m: c for m, c in T.monomials(gap) if not all(map(_is_settled, m))})
        if moving is not T.ZERO:
            factor, shape = _oriented(moving)
            self._turns.setdefault(shape, []).append(T.scaled(moving - gap, 1 / factor))

    def of(self, term: Term) -> Extremes:
        if term not in self._found:
            self._found[term] = {}
            self._found[term] = self._kept([*self._own(term), *self._at_turns(term)])
        return self._found[term]

    def _each(self, term: Term) -> Iterator[Term]:
        return (way for ways in self.of(term).values() for way in ways)

    def _at_turns(self, term: Term) -> Iterator[Term]:
        if not _is_settled(term):
            factor, shape = _oriented(term)
            for turn in self._turns.get(shape, ()):
                yield from (T.scaled(way, factor) for way in self._each(turn))

    def _own(self, term: Term) -> Iterable[Term]:
        arms = term.args[1:] if term.op == "ite" else term.args
        if term.is_public:
            return [term]
        if term.op in ("ite", "min", "max"):
            return [way for arm in arms for way in self._each(arm)]
        if term.op == "abs":
            return [T.ZERO, *(w if self._point.of(w) >= 0 else -w for w in self._each(arms[0]))]
        if term.op in ("inverse", "floor", "exp", "ln", "root"):
            ends = (w for w in self._each(arms[0]) if term.op != "ln" or self._point.of(w) > 0)
            return [T.ZERO, *(rebuild(term, {arms[0]: end}) for end in ends)]
        if term.op == "mod":
            return [T.ZERO, *self._each(arms[1])]
        if term.op != "sum":
            return [T.ZERO]
        totals = [T.ZERO]
        for monomial, coefficient in term.data:
            products = [T.number(coefficient)]
            for atom in monomial:
                products = self._pairs(Term.__mul__, products, self._each(atom))
            totals = self._pairs(Term.__add__, totals, products)
        # A square is least where it vanishes, which is at no extreme of its parts.
        is_curved = any(sum(not atom.is_public for atom in m) > 1 for m, _ in term.data)
        return [*totals, T.ZERO] if is_curved else totals

    def _pairs(
        self, combine: Callable[[Term, Term], Term], left: Iterable[Term], right: Iterable[Term]
    ) -> list[Term]:
        kept = self._kept(reduce(combine, pair) for pair in product(left, right))
        return [way for ways in kept.values() for way in ways]

    def _kept(self, terms: Iterable[Term]) -> Extremes:
        """The simplest, and always the least and the greatest."""
        extremes: Extremes = {}
        for term in sorted(dict.fromkeys(terms), key=lambda term: len(T.monomials(term))):
            ways = extremes.setdefault(self._point.of(term), [])
            ways += [term] if len(ways) < _MOST_TIES else []
        values = [*list(extremes)[:_MOST_VALUES], *sorted(extremes)[:2], *sorted(extremes)[-2:]]
        return {value: extremes[value] for value in values}


def _is_settled(term: Term) -> bool:
    """Whether a term is public, or a choice among public values."""
    return term.is_public or (term.op == "ite" and all(map(_is_settled, term.args[1:])))


def _oriented(term: Term) -> tuple[Rational, Term]:
    """A term as a number times a shape that it shares with all its multiples."""
    factor, shape = T.split_factor(term)
    return (factor, shape) if T.monomials(shape)[-1][1] > 0 else (-factor, -shape)
