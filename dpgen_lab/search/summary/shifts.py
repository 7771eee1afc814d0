"""Shifts for raw draws, under which both runs reveal the same.

Whoever wins a comparison is helped by as much as the neighbour could have set it back.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Rational, Term
from ...proof.summary.certificate import Shift, When, shifts_by_site
from ...proof.summary.prover import Summary
from ...proof.summary.records import Record
from ...proof.summary.transcript import Reveal
from ...proof.summary.values import at_index, is_hidden, within
from .hint_finder import HintFinder

_MOST_OUTCOMES = 12  # of a choice with no loop, each of which needs queries of its own
_MOST_FILTERS = 16  # tests on the changed row, of which every pair is tried


class ShiftFinder:
    """A test against a noisy threshold is paid for when its outcome is `pays`."""

    def __init__(self, summary: Summary, finder: HintFinder, pays: bool) -> None:
        self._summary, self._claims, self._pays = summary, summary.claims, pays
        self._finder = finder
        raw = (d for d in summary.run.draws if d.centre is None and d.distribution.cost != "coin")
        self._draws = {draw.term.data: draw for draw in raw}

    def shifts(self) -> list[Shift]:
        found: list[Shift] = []
        for reveal in self._summary.run.reveals if self._draws else ():
            if reveal.term.op == "apply":
                own = self._claims.function_of(reveal.term).term
                record = self._summary.records.get(own)
                found += self._for_winner(reveal, record) if record else ()
            else:
                found += self._for_test(reveal) if reveal.loops else self._for_choice(reveal)
        return found

    def _noise_in(self, margin: Term) -> dict[Term, Rational]:
        parts = T.monomials(margin)
        return {
            m[0]: c
            for m, c in parts
            if len(m) == 1 and m[0].op == "apply" and m[0].data in self._draws
        }

    def _shift_at(self, noise: Term, condition: Term, amount: Term, subject: str) -> Shift:
        draw = self._draws[noise.data]
        is_own = (T.equal(*pair) for pair in zip(draw.term.args, noise.args, strict=True))
        return Shift(draw.site, T.all_of((condition, *is_own)), amount, "wins", subject)

    def _for_winner(self, reveal: Reveal, record: Record) -> Iterator[Shift]:
        challenger, holder = self._claims.index("challenger"), self._claims.index("holder")
        # The winner may be the earlier or the later of the two.
        in_range = [reveal.when, *(within(at, record.loop.count) for at in (challenger, holder))]
        is_start = T.less(holder, T.ZERO)
        cases = [T.FALSE] if record.is_taken_first else [T.TRUE, T.FALSE]
        size = T.ZERO
        for starts in cases:
            beats = Substitution({is_start: starts})(record.beats(challenger, holder))
            for margin in list(_margins(beats))[:1]:
                distance = T.absolute(self._summary.neighbour.distance(margin))
                given = in_range[: 3 - (starts is T.TRUE)]
                # A pass that wins must stay ahead of the start too.
                gap = self._finder.bound(self._claims, distance, given) or T.ZERO
                size = size if self._claims.holds("", T.at_most(gap, size)) else gap
                is_touched = self._touches(distance, {challenger, holder}, reveal)
                wins = T.all_of((reveal.when, T.iff(is_start, starts), is_touched))
                for noise, slope in self._noise_in(margin).items():
                    if challenger not in subterms((noise,)):
                        own, won = (at_index(x, holder, reveal.outcome) for x in (noise, wins))
                        yield self._shift_at(own, won, T.scaled(size, -1 / slope), reveal.subject)

    def _touches(self, distance: Term, rivals: set[Term], reveal: Reveal) -> Term:
        """What the changed row must pass for any score to move. Other choices then cost nothing."""
        if not reveal.loops and len(self._summary.records) == 1:
            return T.TRUE

        def is_of_row(test: Term) -> bool:
            parts = subterms((test,))
            names = {part.data[1] for part in parts if part.op == "apply"}
            is_named = bool(names) and names <= self._summary.named
            return is_named and is_hidden(test) and rivals.isdisjoint(parts)

        tests = (part for part in subterms((distance,)) if part.op in ("le", "eq"))
        ways = [(test, way) for test in filter(is_of_row, tests) for way in (T.FALSE, T.TRUE)]
        filters: list[Term] = []
        # One row passes or, where it is replaced, either the old or the new one does.
        for count in (1, 2):
            for chosen in combinations(ways[: 2 * _MOST_FILTERS], count):
                if len(dict(chosen)) == count and Substitution(dict(chosen))(distance) is T.ZERO:
                    filters.append(T.negation(T.all_of(T.iff(test, way) for test, way in chosen)))
            if filters:
                break
        return T.all_of(filters)

    def _for_test(self, reveal: Reveal) -> Iterator[Shift]:
        for margin in list(_margins(T.truth(reveal.term), self._pays))[:1]:
            distance = self._summary.neighbour.distance(margin)
            low, high = self._finder.span(self._claims, distance, [reveal.when]) or (
                T.ZERO,
                T.ZERO,
            )
            is_true = T.truth(reveal.outcome)
            is_paid = T.all_of((reveal.when, is_true if self._pays else T.negation(is_true)))
            for noise, slope in self._noise_in(margin).items():
                draw = self._draws[noise.data]
                if len(draw.loops) < len(reveal.loops):
                    yield Shift(draw.site, T.TRUE, T.scaled(high, -1 / slope), "always")
                else:
                    amount = T.scaled(high - low, 1 / slope)
                    when: When = "true" if self._pays else "false"
                    yield Shift(draw.site, is_paid, amount, when, reveal.subject)

    def _for_choice(self, reveal: Reveal) -> Iterator[Shift]:
        """For each outcome, the one draw whose shift keeps it."""
        summary, term = self._summary, reveal.term
        options: dict[tuple[Term, Term], None] = {}
        for margin in (p.args[0] for p in subterms((term,)) if p.op == "le" and "noise" in p.roles):
            size = self._finder.bound(
                self._claims, T.absolute(summary.neighbour.distance(margin)), ()
            )
            for noise, slope in self._noise_in(margin).items():
                options |= {
                    (noise, T.scaled(size or T.ZERO, way / abs(slope))): None for way in (1, -1)
                }
        for value in sorted(_outcomes(term))[:_MOST_OUTCOMES]:
            is_given = T.equal(reveal.outcome, T.number(value))
            for noise, amount in options:
                shift = self._shift_at(noise, is_given, amount, reveal.subject)
                own = self._draws[noise.data].term
                other = summary.neighbour.shifted({own: shifts_by_site([shift])[shift.site]})
                doubt = [
                    is_given,
                    T.equal(term, reveal.outcome),
                    T.negation(T.equal(other(term), term)),
                ]
                if self._claims.solve(self._claims.assuming(doubt)).status == "unsat":
                    yield shift
                    break


def _margins(formula: Term, is_wanted: bool = True) -> Iterator[Term]:
    """For each noisy comparison, the term whose rising makes the formula come out as wanted."""
    if formula.op == "le" and "noise" in formula.roles:
        yield -formula.args[0] if is_wanted else formula.args[0]
    elif formula.op in ("not", "and"):
        for part in formula.args:
            yield from _margins(part, is_wanted != (formula.op == "not"))


def _outcomes(term: Term) -> set[Rational]:
    if term.op == "ite":
        return _outcomes(term.args[1]) | _outcomes(term.args[2])
    if term.op != "sum":
        return set() if term.value is None else {term.value}
    totals = {T.ZERO.data}
    for monomial, coefficient in term.data:
        values = _outcomes(monomial[0]) if len(monomial) == 1 else set() if monomial else {1}
        totals = {total + coefficient * value for total in totals for value in values}
    return totals
