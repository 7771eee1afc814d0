"""Quantities that run down as a program runs, from which bounds on its cost are built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ...proof.induction.layout import Cut
from .states import States

# A product of factors, each of which counts as 0 where it is negative.
Feature = tuple[Term, ...]
Features = dict[Cut, list[Feature]]
# Features are products of these, so the linear program grows with their square.
_MOST_EXTENTS = 6


def slacks(states: States) -> Iterator[Term]:
    """How far each comparison is from turning, with and without the step that turns it."""
    draws_ahead = _draws_ahead(states)
    for condition in states.conditions:
        if "private" in condition.roles or any(p.op == "mod" for p in subterms((condition,))):
            continue
        for slack in (condition.args[0], -condition.args[0]):
            yield slack
            if slack.sort == "Int":
                yield slack + T.ONE
                if draws_ahead and () not in dict(T.monomials(slack)):
                    yield slack - T.ONE
                continue
            fixed = [T.polynomial({m: c}) for m, c in T.monomials(slack) if c < 0 and _is_public(m)]
            yield from (slack - step for step in (*fixed, T.total(fixed)))


def _draws_ahead(states: States) -> bool:
    """Whether a branch may draw noise for the next iteration, which the last one never needs."""
    layout = states.program.layout
    branches = (test.statement for test in layout.tests if isinstance(test.statement, t.If))
    inside = (walk.inside(branch) for branch in branches if layout.loops_around[branch.id])
    return any(isinstance(each, t.Draw) for block in inside for each in block)


def _is_public(monomial: T.Monomial) -> bool:
    return all(atom.is_public for atom in monomial)


def spread(states: States, pool: Iterable[Term]) -> dict[Cut, list[Term]]:
    """Each term at every cut where it has a meaning, and as it is on the way to a later cut."""
    pool = [term for term in dict.fromkeys(pool) if not term.is_fixed]
    at = {cut: {term: None for term in pool if states.fits(term, cut)} for cut in states.cuts}
    for edge in states.forward_edges():
        assert edge.target is not None
        for term in map(edge.after, at[edge.target]):
            if states.fits(term, edge.source) and term.value is None:
                at[edge.source][term] = None
    # What a later loop starts from must be carried through every cut of an earlier one.
    pool = list(dict.fromkeys(term for terms in at.values() for term in terms))
    return {cut: [term for term in pool if states.fits(term, cut)] for cut in states.cuts}


def find_features(states: States) -> Features:
    room = spread(states, _running_down(states))
    offsets = spread(states, states.offsets)
    extents = [term for term in room[states.cuts[0]] if term.is_public]
    depth = max(len(cut.loops) for cut in states.cuts)
    sizes = _inner_extents(states, extents) if depth > 1 else []
    verdicts = spread(states, _tests_of_the_moved_element(states) if depth > 1 else ())
    constants = _constant_extents(states) if depth > 1 else []
    features: Features = {}
    for cut in states.cuts:
        simple = [T.ONE, *room[cut]]
        simple += [T.absolute(gap) for _, gap in states.slots(cut, "dist", "shadow")]
        for flag in states.flags(cut):
            simple += [T.indicator(T.truth(flag)), T.ONE - T.indicator(T.truth(flag))]
        for offset in offsets[cut]:
            simple += [T.indicator(T.at_most(T.ZERO, side)) for side in (offset, -offset)]
            # A window of reads passes the moved index as many times as it is wide.
            widths = [w - less for w in sizes for less in (T.ZERO, T.ONE)] + constants
            simple += [T.minimum(offset + ahead, w) for w in widths for ahead in (T.ZERO, T.ONE)]
        for verdict in verdicts[cut]:
            simple.append(T.indicator(verdict))
            ahead = (T.at_most(T.ZERO, offset) for offset in offsets[cut] if not offset.is_fixed)
            simple += [T.indicator(T.all_of((verdict, unread))) for unread in ahead]
        found: list[Feature] = [(term,) for term in dict.fromkeys(simple)]
        for count in range(1, min(depth, 3)):
            for factors in combinations_with_replacement(sizes, count):
                found += [(term, *factors) for term in room[cut] if term + T.ONE not in extents]
        features[cut] = found
    start = states.cuts[0]
    features[start] = [f for f in features[start] if all(factor.is_public for factor in f)]
    return features


def _tests_of_the_moved_element(states: States) -> Iterator[Term]:
    """The tests that sort elements, put to the one that moves, before and after it moves.

    A loop over bins meets that element in every pass, but it falls in only one bin.
    """
    movements = [m for m in states.program.inputs.movements.values() if m.moves_one]
    updates = (
        term
        for edge in states.program.edges
        for s, term in edge.updates.items()
        if s.data[1].startswith("value.")
    )
    for test in dict.fromkeys(part.args[0] for part in subterms(updates) if part.op == "ite"):
        for movement in movements:
            for read in subterms((test,)):
                if read.op != "element" or read.args[0] is not movement.value:
                    continue
                moved = T.element(movement.value, movement.position, read.sort)
                for value in (moved, moved + movement.delta):
                    yield (verdict := Substitution({read: value})(test))
                    for gap in (
                        part.args[0] for part in subterms((verdict,)) if part.op in ("le", "eq")
                    ):
                        yield from (
                            f(side, T.ZERO) for side in (gap, -gap) for f in (T.at_most, T.less)
                        )


def _running_down(states: States) -> list[Term]:
    """The slacks that are ever positive and that some path is able to lower."""
    found = []
    for slack in dict.fromkeys(slacks(states)):
        changes = (
            (edge.after(slack) - slack)
            for edge in states.program.edges
            if edge.target
            and edge.source.loops
            and states.fits(slack, edge.target)
            and states.fits(slack, edge.source)
        )
        if any(any(c < 0 for _, c in T.monomials(change)) for change in changes):
            found.append(slack)
    return found


def _entries(states: States) -> Iterator[Term]:
    """The slack of each inner loop as it is entered."""
    for edge in states.forward_edges():
        if edge.target and len(edge.target.loops) > max(len(edge.source.loops), 1):
            for slack in _running_down(states):
                if states.fits(slack, edge.target) and edge.after(slack) is not slack:
                    yield edge.after(slack)


def _inner_extents(states: States, extents: list[Term]) -> list[Term]:
    """Public bounds on how often an inner loop runs; any extent will do for a ragged one."""
    entries = list(dict.fromkeys(_entries(states)))
    own = [term for term in entries if term.is_public and term.value is None]
    ragged = any(not term.is_fixed for term in entries)
    found = list(dict.fromkeys(own + (extents if ragged else [])))
    return [term for term in found if term + T.ONE not in found][:_MOST_EXTENTS]


def _constant_extents(states: States) -> list[Term]:
    return [term for term in dict.fromkeys(_entries(states)) if (term.value or 0) > 0]
