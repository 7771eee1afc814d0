"""Sums over the passes of a loop, in closed form. Totals' distances and costs both use them."""

from __future__ import annotations

from itertools import pairwise

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms, symbols
from ...logic.terms import Term
from .advice import Advice
from .claims import Claims
from .transcript import LoopSummary
from .values import at_index, role_of, within

_MOST_UNNAMED = 2  # a replaced row leaves one bin and enters another


def sparse_sum(
    claims: Claims, term: Term, loop: LoopSummary, upto: Term, outer: tuple[Term, ...]
) -> Term | None:
    """The sum over the passes before `upto`, if the term is 0 in all but a few."""
    if term is T.ZERO:
        return T.ZERO
    passes = _named_passes(term, loop.index)
    if passes is None and (count := _count_of_passes(claims, term, loop)):
        role, params = role_of((term,)), (*outer, loop.index)
        picked = (claims.declare(role, "pass", params, "Int").term for _ in range(count))
        passes = [at_index(pick, loop.index, upto) for pick in picked]
    if passes is None:
        return None
    parts = []
    for position, index in enumerate(passes):
        is_new = (T.negation(T.equal(index, earlier)) for earlier in passes[:position])
        counts = T.all_of((within(index, upto), *is_new))
        parts.append(T.choice(counts, at_index(term, loop.index, index), T.ZERO))
    return T.total(parts)


def _named_passes(term: Term, index: Term) -> list[Term] | None:
    """The values that the index is compared with, if the term is plainly 0 at all others."""
    tests = {}
    for part in subterms((term,)):
        slope = dict(T.monomials(part.args[0])).get((index,)) if part.op == "eq" else None
        if slope in (1, -1):
            value = index - T.scaled(part.args[0], slope)
            if value.sort == "Int" and index not in symbols((value,)):
                tests[part] = value
    elsewhere = Substitution(dict.fromkeys(tests, T.FALSE))(term)
    return list(dict.fromkeys(tests.values())) if elsewhere is T.ZERO else None


def _count_of_passes(claims: Claims, term: Term, loop: LoopSummary) -> int | None:
    """A few, if the solver shows that the term cannot be other than 0 in more passes."""
    others = [T.symbol("state", f"at.other{n}", "Int") for n in range(_MOST_UNNAMED + 1)]
    counts = T.all_of((loop.bounds, T.negation(T.equal(term, T.ZERO))))
    least = None
    for count in range(_MOST_UNNAMED, 0, -1):  # most terms fail, and the weakest claim shows that
        passes = others[: count + 1]
        given = [at_index(counts, loop.index, index) for index in passes]
        given += [T.less(first, second) for first, second in pairwise(passes)]
        if not claims.holds(f"At most {count} passes of line {loop.line} matter", T.FALSE, given):
            break
        least = count
    return least


def bounded_sum(
    claims: Claims,
    advice: Advice,
    question: str,
    term: Term,
    loop: LoopSummary,
    outer: tuple[Term, ...],
) -> Term | None:
    """The sum over the passes before the loop's index, as a function with limits on it."""
    limits = advice.span(question, claims, term, [loop.bounds])
    if len(limits) != 2 or not set(claims.indices_in(limits)) <= set(outer):
        return None
    title = f"One pass of line {loop.line} moves a total only so far"
    if not claims.holds(title, T.between(limits[0], term, limits[1]), [loop.bounds]):
        return None
    total = claims.declare(role_of((term,)), "moved", (*outer, loop.index), term.sort)
    low, high = (loop.index * limit for limit in limits)
    is_within = T.any_of(
        (T.equal(loop.index, T.ZERO), at_index(loop.bounds, loop.index, loop.index - T.ONE))
    )
    total.facts.append(T.implies(is_within, T.between(low, total.term, high)))
    return total.term


def checked_bound(
    claims: Claims, advice: Advice, question: str, term: Term, title: str
) -> Term | None:
    bound = advice.bound(question, claims, term)
    if bound is None or not bound.is_public or not claims.holds(title, T.at_most(term, bound)):
        return None
    return bound


def total_cost(
    claims: Claims,
    advice: Advice,
    sites: str,
    cost: Term,
    loop: LoopSummary,
    outer: tuple[Term, ...],
) -> Term | None:
    """At least the sum of a cost, which is never negative, over all the passes."""
    if (exact := sparse_sum(claims, cost, loop, loop.count, outer)) is not None:
        return exact
    subject = f"{sites} in {loop.index.data[1]}"
    title = f"One pass of line {loop.line} costs only so much"
    rate = checked_bound(claims, advice, f"rate of {subject}", cost, title)
    if rate is None:
        return None
    for measure in advice.measures(f"measure of {subject}", loop, cost):
        if not set(claims.indices_in((measure,))) <= {*outer, loop.index}:
            continue
        now, then = (T.maximum(m, T.ZERO) for m in (measure, loop.at_next(measure)))
        falls = T.at_most(then + T.indicator(T.less(T.ZERO, cost)), now)
        title = f"Only so many passes of line {loop.line} cost anything"
        if claims.holds(title, falls, [loop.bounds]):
            return rate * claims.never_negative(loop.at_start(measure))
    return rate * loop.count
