"""Plans that use a further rule, which are tried once a plainer one has failed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product

from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ...privacy.distributions import GAUSSIAN, LAPLACE
from ...proof.failures import Cause
from ...proof.summary.fading import noisy_test
from ...proof.summary.prover import Summary
from ...proof.summary.rules import Fading, Tail
from ...proof.summary.run import Run
from ...proof.summary.sources import all_terms, reads_only_inputs
from ...proof.summary.transcript import Noise, Plan
from ...proof.summary.values import PLACE, at_index, iteration
from ..common.publics import Valuation

_DISAGREEMENTS = (Cause.OUTPUT_DIFFERS, Cause.TEST_DIFFERS, Cause.ERROR_DIFFERS)
_COSTS = (Cause.TOO_LITTLE_NOISE, Cause.UNBOUNDED_SHIFT)
_MOST_TESTED = 2  # sites whose tails are tried one by one
_LONGEST_LITERAL = 32
_DEEPEST_FLOOR = 8


def further_plans(summary: Summary, cause: Cause, point: Valuation) -> Iterator[Plan]:
    run = summary.run
    plan, has_squares = run.plan, run.claims.inputs.gaussian_allowance is not None
    if plan.fadings or plan.squared or plan.has_rounds:
        return
    if cause is Cause.TOO_LITTLE_NOISE and has_squares:
        yield from _in_squares(run)
    if plan.tails:
        return
    if cause in _DISAGREEMENTS:
        yield from _with_early_centres(run) if not plan.early else ()
        yield from _with_fadings(summary, point)
    if cause in _COSTS:
        yield from _with_margins_raw(run)
    if cause in (*_DISAGREEMENTS, *_COSTS) and run.claims.inputs.delta is not None:
        yield from _with_tails(run)


def _in_squares(run: Run) -> Iterator[Plan]:
    """Many small costs do better as squares, and a few large ones as they are."""
    laplace = [d for d in run.draws if d.distribution is LAPLACE and d.centre is not None]
    looks_ahead = any(
        draw.centre is None and not draw.is_shared and draw.loops for draw in run.draws
    )
    for chosen in (laplace, [draw for draw in laplace if draw.loops], []):
        for has_rounds in dict.fromkeys((looks_ahead, False)):
            yield replace(
                run.plan, squared=frozenset(d.site for d in chosen), has_rounds=has_rounds
            )


# Noise that comes before the data that it hides


def _with_early_centres(run: Run) -> Iterator[Plan]:
    """For each draw that has met no data so far, the private value that is later added to it."""
    idle = {d.term.data: d for d in run.draws if d.centre and "private" not in d.centre.roles}
    if not idle:
        return
    terms = all_terms(run)
    for items in run.lists.values():  # a list that was written out has a draw for each place
        if (size := items.size.value) is not None and size <= _LONGEST_LITERAL:
            terms += [at_index(items.value, PLACE, T.number(k)) for k in range(int(size))]
    found: dict[str, Term] = {}
    for total in reversed([part for part in subterms(terms) if part.op == "sum"]):
        parts = dict(T.monomials(total))
        hidden = T.polynomial(
            {m: c for m, c in parts.items() if any("private" in a.roles for a in m)}
        )
        for use, slope in ((m[0], c) for m, c in parts.items() if len(m) == 1):
            if use.op != "apply" or use.data not in idle or hidden is T.ZERO:
                continue
            own = {index: iteration(depth) for depth, index in enumerate(use.args)}
            is_general = set(own) == set(run.claims.indices_in((use, hidden)))
            if is_general and reads_only_inputs(run, hidden):
                centre = Substitution(own)(T.scaled(hidden, 1 / slope))
                found.setdefault(idle[use.data].site, centre)
    if found:
        yield replace(run.plan, early=found)


# Rare events


def _with_tails(run: Run) -> Iterator[Plan]:
    tests = [part.args[0] for part in subterms(all_terms(run)) if part.op == "le"]
    compared = {atom.data for atom in subterms(tests) if atom.op == "apply"}
    tested = [
        draw
        for draw in run.draws
        if draw.term.data in compared and draw.centre is not None and "private" in draw.centre.roles
    ]
    # Gaussian noise needs some of the delta itself.
    whole = Fraction(1, 2) if any(d.distribution is GAUSSIAN for d in run.draws) else Fraction(1)
    choices = [[draw] for draw in tested[:_MOST_TESTED]] + [tested] * (len(tested) > 1)
    for sides, draws in product(((True,), (False,), (True, False)), choices):
        for if_moved in (True, False) if any(draw.loops for draw in draws) else (False,):
            share = whole / len(draws) / len(sides)
            tails = (Tail(d.site, share, is_upper, if_moved) for d in draws for is_upper in sides)
            yield replace(run.plan, tails=tuple(tails), amplifies=False)


# Tests whose costs fade


def _with_margins_raw(run: Run) -> Iterator[Plan]:
    """A plan that reveals only the outcome of each test whose margin drifts with its loop."""
    drifting = {
        draw.site
        for draw in run.draws
        if draw.distribution is LAPLACE and len(draw.loops) in (1, 2) and draw.centre is not None
        if any(_drifts(draw.centre, draw.loops[0].index))
    }
    targets = {draw.target for s, draw in walk.noise_sites(run.program).items() if s in drifting}
    for statement in walk.statements(run.body):  # and the variables that hold their sums
        expr = walk.expression_of(statement)
        if expr and not walk.is_formula(expr) and walk.names_in(expr) & targets:
            targets |= walk.assigned_in((statement,))
    comparisons = (e for e in walk.expressions_in(run.body) if walk.comparisons(e)[:1] == [e])
    if tests := frozenset(test.id for test in comparisons if walk.names_in(test) & targets):
        centres = {s: centre for s, centre in run.plan.centres.items() if s not in drifting}
        yield replace(run.plan, centres=centres, revealed=run.plan.revealed | tests)


def _drifts(margin: Term, index: Term) -> Iterator[Term]:
    """The public amounts by which a part of a clipped margin changes in each iteration."""
    clipped = (a for part in subterms((margin,)) if part.op in ("max", "min") for a in part.args)
    for side in (side for side in clipped if "private" in side.roles):
        own = {m: c for m, c in T.monomials(side) if index in m}
        drift = at_index(T.polynomial(own), index, T.ONE)
        if own and drift.is_public:
            yield drift


def _with_fadings(summary: Summary, point: Valuation) -> Iterator[Plan]:
    run, found = summary.run, []
    for draw in run.draws:
        found += list(_fadings(summary, draw, point))[:1]
    if found:
        yield replace(run.plan, fadings=tuple(found))


def _fadings(summary: Summary, draw: Noise, point: Valuation) -> Iterator[Fading]:
    for is_negated in (False, True):
        if (test := noisy_test(summary.run, draw.site, is_negated)) is None:
            return
        for drift in _drifts(test.margin, draw.loops[0].index):
            step = drift if point.of(drift) > 0 else -drift
            ratio = _ratio_above(math.exp(-float(point.of(step) / point.of(draw.scale))))
            floors = (
                depth
                for depth in range(_DEEPEST_FLOOR + 1)
                if summary.claims.holds(
                    "", T.at_most(T.scaled(step, -depth), test.margin), [test.reveal.when]
                )
            )
            if ratio < 1 and (depth := next(floors, None)) is not None:
                yield Fading(draw.site, is_negated, step, ratio, depth, _children(draw))


def _children(draw: Noise) -> int:
    """How many slots of the next level's list each iteration along a level can fill."""
    carried = (each.after for each in draw.loops[0].carried)
    spreads = (dict(T.monomials(part.args[0])) for part in subterms(carried) if part.op == "floor")
    return next((int(1 / slopes[PLACE,]) for slopes in spreads if slopes.get((PLACE,), 0) > 0), 1)


def _ratio_above(ratio: float) -> Fraction:
    simple = Fraction(ratio).limit_denominator(1024)
    is_exact = math.isclose(simple, ratio, rel_tol=1e-9)
    return simple if is_exact and simple else Fraction(math.floor(ratio * 10**4) + 1, 10**4)
