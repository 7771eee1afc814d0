"""One spelling for each moment, so that those that are alike, or related, are seen to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from itertools import combinations_with_replacement

from ....logic import terms as T
from ....logic.rewrite import Substitution, subterms
from ....logic.terms import Term
from ..ranges import is_curved, limits_in
from .subsets import Subsets
from .totals import Moment, Rows, Total, conjuncts, is_of_row, where


def canonical(totals: Sequence[Total], subsets: Subsets, given: Set[Moment]) -> list[Total]:
    """`given` are counts that the program has besides its totals."""

    def with_guard(moment: Moment) -> Moment:
        return replace(
            moment, rows=replace(moment.rows, guard=subsets.canonical(moment.rows.guard))
        )

    spelt = {m: with_guard(m) for total in totals for _, m in total.parts}
    counted = {moment.rows for moment in (*spelt.values(), *given) if moment.amount is T.ONE}
    spelt = {
        old: new if new.rows in counted else with_guard(_unfiltered(old))
        for old, new in spelt.items()
    }
    wider = dict(_widened(list(dict.fromkeys(spelt.values())), counted, subsets))
    spelt = {old: wider.get(moment, moment) for old, moment in spelt.items()}
    for old, moment in spelt.items():
        others = (other.amount for other in spelt.values() if other.rows == moment.rows)
        spelt[old] = _in_terms_of(moment, list(dict.fromkeys(others)), subsets)
    return [replace(t, parts=tuple((factor, spelt[m]) for factor, m in t.parts)) for t in totals]


def _widened(
    moments: Sequence[Moment], counted: Set[Rows], subsets: Subsets
) -> Iterator[tuple[Moment, Moment]]:
    """A sum whose own rows are not counted can be centred as one over more rows, with zeros."""
    counts = sorted(counted, key=lambda rows: (subsets.size(rows.guard), rows.guard.rank))
    homes: dict[Rows, list[Moment]] = {}
    for moment in (moment for moment in moments if moment.rows not in counted):
        alike = (rows for rows in counts if replace(moment.rows, guard=rows.guard) == rows)
        if home := next(
            (r for r in alike if subsets.apart_within(r.guard, [moment.rows.guard])), None
        ):
            homes.setdefault(home, []).append(moment)
    for home, own in homes.items():
        # Sums over rows that are apart cost as one, which is worth more.
        if len(subsets.apart_within(home.guard, [moment.rows.guard for moment in own])) == 1:
            for moment in own:
                yield (
                    moment,
                    Moment(home, _only_where(where(home.guard, moment.rows.guard), moment.amount)),
                )


def _only_where(test: Term, amount: Term) -> Term:
    """It stays a polynomial, unless it has a constant part."""
    if any(not any(map(is_of_row, monomial)) for monomial, _ in T.monomials(amount)):
        return T.choice(test, amount, T.ZERO)
    atoms = filter(is_of_row, amount.args if amount.op == "sum" else (amount,))
    return Substitution({atom: T.choice(test, atom, T.ZERO) for atom in atoms})(amount)


def _unfiltered(moment: Moment) -> Moment:
    """A test at whose edge the amount is 0 anyway is a clip, as in `x < 0 ? 0 : x`."""
    tests, amount = list(conjuncts(moment.rows.guard)), moment.amount
    for test in tuple(tests):
        for cell, ends in limits_in(test):
            if Substitution({cell: ends[0] or ends[1] or cell})(moment.amount) is T.ZERO:
                amount = _only_where(test, amount)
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
