"""Shifts for raw draws, under which both runs reveal the same.

Whoever wins a comparison is helped by as much as the neighbour could have set it back.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Rational, Term
from ...proof.summary.prover import Summary
from ...proof.summary.records import Record
from ...proof.summary.transcript import Noise, Reveal
from ...proof.summary.values import at_index, within

Occasion = Literal["always", "wins", "true", "false"]

_MOST_OUTCOMES = 12  # of a choice with no loop, each of which needs queries of its own


@dataclass(frozen=True)
class Move:
    """A draw is shifted by `amount` where `condition` holds, which `occasion` puts in words."""

    draw: Noise
    condition: Term
    amount: Term
    occasion: Occasion
    subject: str = ""


def shifts_of(moves: list[Move]) -> dict[Noise, Term]:
    shifts: dict[Noise, Term] = {}
    for move in moves:
        own = T.choice(move.condition, move.amount, T.ZERO)
        shifts[move.draw] = shifts.get(move.draw, T.ZERO) + own
    return shifts


class MoveFinder:
    """A test against a noisy threshold is paid for when its outcome is `pays`."""

    def __init__(self, summary: Summary, pays: bool) -> None:
        self._summary, self._claims, self._pays = summary, summary.claims, pays
        raw = (d for d in summary.run.draws if d.centre is None and d.distribution.cost != "coin")
        self._draws = {draw.term.data: draw for draw in raw}

    def moves(self) -> list[Move]:
        found: list[Move] = []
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

    def _move_at(self, noise: Term, condition: Term, amount: Term, subject: str) -> Move:
        draw = self._draws[noise.data]
        is_own = (T.equal(*pair) for pair in zip(draw.term.args, noise.args, strict=True))
        return Move(draw, T.all_of((condition, *is_own)), amount, "wins", subject)

    def _for_winner(self, reveal: Reveal, record: Record) -> Iterator[Move]:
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
                gap = self._summary.adviser.bound(self._claims, distance, given) or T.ZERO
                size = size if self._claims.holds("", T.at_most(gap, size)) else gap
                wins = T.all_of((reveal.when, T.iff(is_start, starts)))
                for noise, slope in self._noise_in(margin).items():
                    if challenger not in subterms((noise,)):
                        own, won = (at_index(x, holder, reveal.outcome) for x in (noise, wins))
                        yield self._move_at(own, won, T.scaled(size, -1 / slope), reveal.subject)

    def _for_test(self, reveal: Reveal) -> Iterator[Move]:
        for margin in list(_margins(T.truth(reveal.term), self._pays))[:1]:
            distance = self._summary.neighbour.distance(margin)
            low, high = self._summary.adviser.span(self._claims, distance, [reveal.when]) or (
                T.ZERO,
                T.ZERO,
            )
            is_true = T.truth(reveal.outcome)
            is_paid = T.all_of((reveal.when, is_true if self._pays else T.negation(is_true)))
            for noise, slope in self._noise_in(margin).items():
                draw = self._draws[noise.data]
                if len(draw.loops) < len(reveal.loops):
                    yield Move(draw, T.TRUE, T.scaled(high, -1 / slope), "always")
                else:
                    amount = T.scaled(high - low, 1 / slope)
                    yield Move(
                        draw, is_paid, amount, "true" if self._pays else "false", reveal.subject
                    )

    def _for_choice(self, reveal: Reveal) -> Iterator[Move]:
        """For each outcome, the one draw whose shift keeps it."""
        summary, term = self._summary, reveal.term
        options: dict[tuple[Term, Term], None] = {}
        for margin in (p.args[0] for p in subterms((term,)) if p.op == "le" and "noise" in p.roles):
            size = summary.adviser.bound(
                self._claims, T.absolute(summary.neighbour.distance(margin)), ()
            )
            for noise, slope in self._noise_in(margin).items():
                options |= {
                    (noise, T.scaled(size or T.ZERO, way / abs(slope))): None for way in (1, -1)
                }
        for value in sorted(_outcomes(term))[:_MOST_OUTCOMES]:
            is_given = T.equal(reveal.outcome, T.number(value))
            for noise, amount in options:
                move = self._move_at(noise, is_given, amount, reveal.subject)
                other = summary.neighbour.shifted({move.draw.term: shifts_of([move])[move.draw]})
                doubt = [
                    is_given,
                    T.equal(term, reveal.outcome),
                    T.negation(T.equal(other(term), term)),
                ]
                if self._claims.solve(self._claims.assuming(doubt)).status == "unsat":
                    yield move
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
