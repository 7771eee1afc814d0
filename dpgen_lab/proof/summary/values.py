"""Values as terms, and what their roles say about them.

A term is *hidden* if it reads private data or raw noise. Any other is a function of the public
inputs and of what has been revealed so far, so it has one value in both runs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Role, Term

PLACE = T.symbol("state", "place", "Int")  # the position in a list that its terms speak of


def iteration(depth: int) -> Term:
    """How a plan names the index of a loop round a draw, from the outermost."""
    return T.symbol("state", f"iteration.{depth}", "Int")


def role_of(terms: Iterable[Term]) -> Role:
    """The role of a function that is defined by these terms."""
    roles = frozenset().union(*(term.roles for term in terms))
    return "noise" if "noise" in roles else "private" if "private" in roles else "state"


def is_hidden(term: Term) -> bool:
    return "private" in term.roles or "noise" in term.roles


def at_index(term: Term, symbol: Term, index: Term) -> Term:
    return Substitution({symbol: index})(term)


def within(index: Term, count: Term) -> Term:
    return T.all_of((T.at_most(T.ZERO, index), T.less(index, count)))


def either(test: Term, then: Term, otherwise: Term) -> Term:
    """A choice with what both sides share taken out, so that a total stays a sum."""
    if test.op == "truth" or then is otherwise:
        return T.choice(test, then, otherwise)
    if then.sort == "Bool":
        return T.any_of((T.all_of((test, then)), T.all_of((T.negation(test), otherwise))))
    shared = T.polynomial(dict(set(T.monomials(then)) & set(T.monomials(otherwise))))
    return shared + T.choice(test, then - shared, otherwise - shared)


@dataclass(frozen=True)
class Items:
    """A list as terms over PLACE: those of `size` slots in which `present` holds, in order.

    A filter, or a row that a neighbour lacks, empties a slot and moves none of the others.
    """

    size: Term = T.ZERO
    present: Term = T.TRUE
    value: Term = T.ZERO
    is_flag: Term = T.ZERO  # 1 where a list of numbers holds `true` or `false`, which can be seen

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.size, self.present, self.value, self.is_flag

    def mapped(self, size: Term, change: Callable[[Term], Term]) -> Items:
        return Items(size, change(self.present), change(self.value), change(self.is_flag))

    def followed_by(self, rest: Items) -> Items:
        if self.size is T.ZERO or rest.size is T.ZERO:
            return rest if self.size is T.ZERO else self
        moved = rest.mapped(rest.size, Substitution({PLACE: PLACE - self.size}))
        is_new = T.equal(PLACE, self.size) if rest.size is T.ONE else T.at_most(self.size, PLACE)
        return _slot_by_slot(self.size + rest.size, is_new, moved, self)

    def padded(self, size: Term) -> Items:
        is_own = T.TRUE if size is self.size else T.less(PLACE, self.size)
        is_own = T.FALSE if self.size is T.ZERO else is_own
        return Items(size, T.all_of((is_own, self.present)), self.value, self.is_flag)


def either_list(test: Term, then: Items, otherwise: Items) -> Items:
    if then is otherwise:
        return then
    if is_hidden(test) and (then.size - otherwise.size).value is not None:
        size = T.maximum(then.size, otherwise.size)
        slots = _slot_by_slot(size, test, then.padded(size), otherwise.padded(size))
        # What an empty slot holds is never read, so it need not depend on the test.
        only = then if otherwise.size is T.ZERO else otherwise if then.size is T.ZERO else slots
        return Items(size, slots.present, only.value, only.is_flag)
    return _slot_by_slot(either(test, then.size, otherwise.size), test, then, otherwise)


def _slot_by_slot(size: Term, test: Term, then: Items, otherwise: Items) -> Items:
    pairs = zip(then.terms[1:], otherwise.terms[1:], strict=True)
    return Items(size, *(either(test, first, second) for first, second in pairs))
