"""Noisy tests whose costs form a geometric series, as in PrivTree. docs/proof.md has the argument.

Far above its threshold a test nearly always passes, for either input, so a pass costs little.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from ...logic import terms as T
from ...logic.rewrite import subterms
from ...logic.terms import Term
from ...privacy.distributions import LAPLACE
from ..failures import Cause, Unprovable
from .costs import Charge
from .neighbour import Neighbour
from .rules import Fading
from .run import Run
from .transcript import LoopSummary, Noise, Reveal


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
    if len(reveals) != 1 or reveals[0].loops != draw.loops or len(draw.loops) != 1:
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
    """One charge, outside the loop, for all the outcomes of the test."""
    draw, when, claims = test.draw, test.reveal.when, run.claims
    refusal = Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, draw.site)
    is_valid = isinstance(rule.ratio, Fraction) and 0 < rule.ratio < 1 and rule.step.is_public
    if not (is_valid and isinstance(rule.depth, int) and rule.depth >= 0):
        raise Unprovable(Cause.INVALID_CERTIFICATE, draw.line, detail="a series does not converge")
    # A pass is likelier here only if the margin is larger here, and a failure only if it is less.
    lead = -neighbour.distance(test.margin)
    is_ahead, is_behind = T.less(T.ZERO, lead), T.less(lead, T.ZERO)
    if not _fades(run, test, rule, is_ahead, test.margin - lead):
        raise refusal
    one_pass = T.choice(T.all_of((when, is_ahead)), lead, T.ZERO)
    failures = T.choice(T.all_of((when, T.negation(test.passes), is_behind)), -lead, T.ZERO)
    largest = bound(
        Charge(f"a pass of {draw.site}", replace(test.reveal, loops=()), one_pass, T.ONE)
    )
    of_failures = bound(Charge(f"failures of {draw.site}", test.reveal, failures, T.ONE))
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


def _fades(run: Run, test: NoisyTest, rule: Fading, is_ahead: Term, other_margin: Term) -> bool:
    (loop,), when, margin = test.draw.loops, test.reveal.when, test.margin
    goes_on = [T.at_most(T.ZERO, loop.index), loop.at_next(when)]
    goes_on += _monotone_totals(run, loop, margin, goes_on)
    fall, line = margin - loop.at_next(margin), test.reveal.line
    conditions = {
        "The step makes the costs a geometric series": (
            T.at_most(test.draw.scale * T.ln(T.number(1 / rule.ratio)), rule.step),
            [when],
        ),
        f"The margin on line {line} has a floor": (
            T.at_most(T.scaled(rule.step, -rule.depth), other_margin),
            [when, is_ahead],
        ),
        f"The margin on line {line} never rises": (
            T.all_of((when, T.at_most(T.ZERO, fall))),
            goes_on,
        ),
        f"The margin on line {line} falls by a step wherever it costs anything": (
            T.at_most(rule.step, fall),
            [*goes_on, loop.at_next(is_ahead)],
        ),
    }
    return all(run.claims.holds(title, *condition) for title, condition in conditions.items())


def _monotone_totals(run: Run, loop: LoopSummary, margin: Term, given: list[Term]) -> list[Term]:
    """A total of an inner loop cannot rise from one iteration to the next if no part of it can."""
    facts = []
    for total in _applied(margin):
        own = run.claims.function_of(total).term
        if own not in run.definitions or not own.args[:-1] == total.args[:-1] == (loop.index,):
            continue
        inner, carried = run.definitions[own]
        parts = carried.start, carried.after - own
        is_as_long = loop.at_next(total.args[-1]) is total.args[-1]
        if not is_as_long or own in subterms(parts):
            continue
        for sign in (1, -1):
            falls = (T.at_most(T.ZERO, T.scaled(p - loop.at_next(p), sign)) for p in parts)
            title = f"What the loop on line {inner.line} adds moves only one way"
            if run.claims.holds(title, T.all_of(falls), given):
                facts.append(T.at_most(T.ZERO, T.scaled(total - loop.at_next(total), sign)))
    return facts
