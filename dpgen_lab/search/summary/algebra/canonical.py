"""One spelling for each moment, so that those that are alike, or related, are seen to be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from ....logic import terms as T
from ....logic.rewrite import Substitution, subterms
from ....logic.terms import Term
from ..ranges import is_curved, limits_in
from .subsets import Subsets
from .totals import Moment, Total, conjuncts, is_of_row


def canonical(totals: Sequence[Total], subsets: Subsets) -> list[Total]:
    def with_guard(moment: Moment) -> Moment:
        return replace(
            moment, rows=replace(moment.rows, guard=subsets.canonical(moment.rows.guard))
        )

    spelt = {m: with_guard(m) for total in totals for _, m in total.parts}
    counted = {moment.rows for moment in spelt.values() if moment.amount is T.ONE}
    spelt = {
        old: new if new.rows in counted else with_guard(_unfiltered(old))
        for old, new in spelt.items()
    }
    for old, moment in spelt.items():
        others = (other.amount for other in spelt.values() if other.rows == moment.rows)
        spelt[old] = _in_terms_of(moment, list(dict.fromkeys(others)), subsets)
    return [replace(t, parts=tuple((factor, spelt[m]) for factor, m in t.parts)) for t in totals]


def _unfiltered(moment: Moment) -> Moment:
    """A test at whose edge the amount is 0 anyway is a clip, as in `x < 0 ? 0 : x`."""
    tests, amount = list(conjuncts(moment.rows.guard)), moment.amount
    if any(not any(map(is_of_row, monomial)) for monomial, _ in T.monomials(amount)):
        return moment
    for test in tuple(tests):
        for cell, ends in limits_in(test):
            if Substitution({cell: ends[0] or ends[1] or cell})(moment.amount) is T.ZERO:
                atoms = filter(is_of_row, amount.args if amount.op == "sum" else (amount,))
                amount = Substitution({a: T.choice(test, a, T.ZERO) for a in atoms})(amount)
                tests.remove(test)
    return Moment(replace(moment.rows, guard=T.all_of(tests)), amount)


def _in_terms_of(moment: Moment, amounts: Sequence[Term], subsets: Subsets) -> Moment:
    """An amount that goes by cases may equal an earlier one, or the product of two."""
    own = moment.amount
    if own.op != "ite":
        return moment
    straight = [a for a in amounts if is_of_row(a) and not any(map(is_curved, subterms((a,))))]
    if own in straight:
        options = straight[: straight.index(own)]
    else:
        options = [a * b for a, b in combinations_with_replacement(straight, 2)]
    for other in options:
        if subsets.is_empty(T.all_of((moment.rows.guard, T.negation(T.equal(own, other))))):
            return replace(moment, amount=other)
    return moment
