"""Noisy tests whose costs form a geometric series, as in PrivTree. docs/proof.md has the argument.

Far above its threshold a test nearly always passes, for either input, so a pass costs little.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ...privacy.distributions import LAPLACE
from ..failures import Cause, Unprovable
from .costs import Charge
from .neighbour import Neighbour
from .rules import Fading
from .run import Run
from .transcript import LoopSummary, Noise, Reveal
from .values import at_index

Conditions = dict[str, tuple[Term, list[Term]]]  # by title: a claim, and what is given for it


@dataclass(frozen=True)
class NoisyTest:
    """In each iteration it is revealed whether `margin` plus a fresh Laplace draw is above 0."""

    draw: Noise
    reveal: Reveal
    margin: Term
    passes: Term


def noisy_test(run: Run, site: str, is_negated: bool) -> NoisyTest | None:
    draw = next((draw for draw in run.draws if draw.site == site), None)
    if draw is None or draw.centre is not None or draw.distribution is not LAPLACE:
        return None
    reveals = [r for r in run.reveals if any(p.data == draw.term.data for p in _applied(r.term))]
    if len(reveals) != 1 or reveals[0].loops != draw.loops or len(draw.loops) not in (1, 2):
        return None
    test, is_true = T.truth(reveals[0].term), T.truth(reveals[0].outcome)
    if test.op == "not":
        test, is_true = T.negation(test), T.negation(is_true)
    if reveals[0].term.op != "ite" or reveals[0].term.args[1:] != (T.ONE, T.ZERO):
        return None
    slope = dict(T.monomials(test.args[0])).get((draw.term,)) if test.op == "le" else None
    if slope is None or not draw.scale.is_public:
        return None
    # The test is `margin + noise <= 0`, and the noise is as likely to have either sign.
    margin = T.scaled(test.args[0] - T.scaled(draw.term, slope), 1 / abs(slope))
    if "noise" in margin.roles:
        return None
    if is_negated:
        return NoisyTest(draw, reveals[0], -margin, is_true)
    return NoisyTest(draw, reveals[0], margin, T.negation(is_true))


def _applied(term: Term) -> Iterator[Term]:
    return (part for part in subterms((term,)) if part.op == "apply")


def fading_charge(
    run: Run,
    neighbour: Neighbour,
    bound: Callable[[Charge], Term | None],
    test: NoisyTest,
    rule: Fading,
) -> Charge:
    """One charge, outside the loops, for all the outcomes of the test."""
    draw, when, claims = test.draw, test.reveal.when, run.claims
    refusal = Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, draw.site)
    are_whole = all(isinstance(number, int) for number in (rule.depth, rule.children))
    converges = isinstance(rule.ratio, Fraction) and 0 < rule.ratio < 1 and rule.step.is_public
    if not (are_whole and converges and rule.depth >= 0 and rule.children >= 1):
        raise Unprovable(Cause.INVALID_CERTIFICATE, draw.line, detail="a series does not converge")
    # A pass is likelier here only if the margin is larger here, and a failure only if it is less.
    lead = -neighbour.distance(test.margin)
    is_ahead, is_behind = T.less(T.ZERO, lead), T.less(lead, T.ZERO)
    is_tree = len(draw.loops) == 2
    along = _on_one_branch if is_tree else _in_a_row
    conditions = {**_on_the_series(test, rule, lead), **along(run, test, rule, lead)}
    if not all(claims.holds(title, *condition) for title, condition in conditions.items()):
        raise refusal

    once = replace(test.reveal, loops=())
    a_pass = T.choice(T.all_of((when, is_ahead)), lead, T.ZERO)
    a_failure = T.choice(T.all_of((when, T.negation(test.passes), is_behind)), -lead, T.ZERO)
    largest = bound(Charge(f"a pass of {draw.site}", once, a_pass, T.ONE))
    failures = once if is_tree else test.reveal  # a branch ends at its first
    of_failures = bound(Charge(f"failures of {draw.site}", failures, a_failure, T.ONE))
    if largest is None or of_failures is None:
        raise refusal
    of_passes = T.scaled(largest, rule.depth + 1 / (1 - rule.ratio))
    ways = (way for each in claims.directions for way in (each, T.negation(each)))
    is_one_way = any(
        claims.holds(
            "The margins all move one way",
            T.all_of((T.implies(is_ahead, way), T.implies(is_behind, T.negation(way)))),
            [when],
        )
        for way in ways
    )
    amount = T.maximum(of_passes, of_failures) if is_one_way else of_passes + of_failures
    return Charge(draw.site, replace(draw, loops=(), when=T.TRUE), amount, T.inverse(draw.scale))


def _on_the_series(test: NoisyTest, rule: Fading, lead: Term) -> Conditions:
    when = test.reveal.when
    return {
        "The step makes the costs a geometric series": (
            T.at_most(test.draw.scale * T.ln(T.number(1 / rule.ratio)), rule.step),
            [when],
        ),
        f"The margin on line {test.reveal.line} has a floor": (
            T.at_most(T.scaled(rule.step, -rule.depth), test.margin - lead),
            [when, T.less(T.ZERO, lead)],
        ),
    }


def _in_a_row(run: Run, test: NoisyTest, rule: Fading, lead: Term) -> Conditions:
    """The tests are the iterations of one loop."""
    (loop,), when = test.draw.loops, test.reveal.when
    later = _NextIteration(run, loop)
    goes_on = [T.at_most(T.ZERO, loop.index), later(when)]
    return _falling(run, test, rule, lead, Substitution({}), later, goes_on) | {
        f"The test on line {test.reveal.line} is made in a row": (when, goes_on)
    }


def _on_one_branch(run: Run, test: NoisyTest, rule: Fading, lead: Term) -> Conditions:
    """The outer loop goes down a tree, and the inner one along a level of it.

    Only a test whose margin differs between the runs costs anything. Those must lie on one branch.
    """
    (levels, nodes), line = test.draw.loops, test.reveal.line
    differs = T.all_of((test.reveal.when, T.negation(T.equal(lead, T.ZERO))))
    rival = run.claims.index("sibling")

    def parent_of(node: Term) -> Term:
        return T.floor(T.scaled(node, Fraction(1, rule.children)))

    def twice(formula: Term) -> list[Term]:
        return [formula, at_index(formula, nodes.index, rival), T.less(nodes.index, rival)]

    parent, child = Substitution({nodes.index: parent_of(nodes.index)}), _NextIteration(run, levels)
    goes_on = [T.at_most(T.ZERO, levels.index), child(differs)]
    falling = _falling(run, test, rule, lead, parent, child, goes_on)
    are_siblings = T.equal(parent_of(nodes.index), parent_of(rival))
    return falling | {
        f"At most one root differs on line {line}": (
            T.FALSE,
            twice(_NextIteration(run, levels, is_first=True)(differs)),
        ),
        f"At most one child of a node differs on line {line}": (
            T.FALSE,
            [goes_on[0], are_siblings, *twice(child(differs))],
        ),
        f"A node differs on line {line} only if its parent did, and passed": (
            parent(T.all_of((differs, test.passes))),
            [*goes_on, *_monotone_totals(run, test, parent, child, goes_on)],
        ),
    }


def _falling(
    run: Run,
    test: NoisyTest,
    rule: Fading,
    lead: Term,
    earlier: Substitution,
    later: Substitution,
    goes_on: list[Term],
) -> Conditions:
    given = [*goes_on, *_monotone_totals(run, test, earlier, later, goes_on)]
    fall, line = earlier(test.margin) - later(test.margin), test.reveal.line
    return {
        f"The margin on line {line} never rises": (T.at_most(T.ZERO, fall), given),
        f"The margin on line {line} falls by a step wherever a pass costs anything": (
            T.at_most(rule.step, fall),
            [*given, later(T.less(T.ZERO, lead))],
        ),
    }


def _monotone_totals(
    run: Run, test: NoisyTest, earlier: Substitution, later: Substitution, given: list[Term]
) -> list[Term]:
    """A total of an inner loop cannot rise from one test to the next if no part of it can."""
    facts = []
    for total in _applied(test.margin):
        own = run.claims.function_of(total).term
        if (
            own not in run.definitions
            or not own.args[:-1] == total.args[:-1] == test.draw.term.args
        ):
            continue
        inner, carried = run.definitions[own]
        parts = carried.start, carried.after - own
        if earlier(total.args[-1]) is not later(total.args[-1]) or own in subterms(parts):
            continue
        for sign in (1, -1):
            falls = (T.at_most(T.ZERO, T.scaled(earlier(p) - later(p), sign)) for p in parts)
            title = f"What the loop on line {inner.line} adds moves only one way"
            if run.claims.holds(title, T.all_of(falls), given):
                facts.append(T.at_most(T.ZERO, T.scaled(earlier(total) - later(total), sign)))
    return facts


class _NextIteration(Substitution):
    """A term in the next iteration of an outermost loop, or in its first.

    What the loop carries is written out by its definition, at whichever place of a list is read.
    """

    def __init__(self, run: Run, loop: LoopSummary, *, is_first: bool = False) -> None:
        super().__init__({loop.index: T.ZERO if is_first else loop.index + T.ONE})
        self._claims, self._index = run.claims, loop.index
        self._values = {c.before.data: c.start if is_first else c.after for c in loop.carried}

    def _rebuild(self, term: Term) -> Term:
        if term.op != "apply" or term.data not in self._values or term.args[-1] is not self._index:
            return super()._rebuild(term)
        places = [self._done[place] for place in term.args[:-1]]
        return self._claims.function_of(term).at([*places, self._index])(self._values[term.data])
