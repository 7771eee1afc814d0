"""Variables that keep a record, such as the best score so far and where it was.

They change together, in the passes where one test holds. So each is a function of the *holder*,
the last such pass, or -1 if there has been none. If the test orders the passes, the final holder
is the one that beats all the others, whichever came between.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from .claims import Claims
from .transcript import Carried, LoopSummary
from .values import at_index, either, is_hidden, role_of, within

_NONE = -T.ONE


@dataclass(frozen=True, eq=False)
class Record:
    loop: LoopSummary
    test: Term
    values: dict[Carried, Term]  # what a pass that takes the record gives each member
    holder: Term  # before the pass `loop.index`
    is_taken_first: bool  # the first pass always takes it, so what it starts from is no rival

    def value_at(self, member: Carried, holder: Term) -> Term:
        taken = at_index(self.values[member], self.loop.index, holder)
        return T.choice(T.less(holder, T.ZERO), member.start, taken)

    def beats(self, challenger: Term, holder: Term) -> Term:
        held = {member.before: self.value_at(member, holder) for member in self.values}
        return Substitution({self.loop.index: challenger} | held)(self.test)

    def may_hold(self, holder: Term) -> Term:
        """What the test asks of a pass, whoever holds the record."""
        held = {member.before for member in self.values}
        parts = self.test.args if self.test.op == "and" else (self.test,)
        own = T.all_of(part for part in parts if held.isdisjoint(subterms((part,))))
        is_start = T.FALSE if self.is_taken_first else T.equal(holder, _NONE)
        is_pass = T.all_of((T.at_most(T.ZERO, holder), at_index(own, self.loop.index, holder)))
        return T.any_of((is_start, is_pass))

    def outcome(self, rival: Term) -> Term:
        """What the holder is known to be, and how it fares against any one rival."""
        holder, passes = self.holder, self.loop.index
        is_later, is_earlier = T.less(holder, rival), T.less(rival, holder)
        against = (
            T.implies(is_later, T.negation(self.beats(rival, holder))),
            T.implies(is_earlier, self.beats(holder, rival)),
        )
        is_rival = T.all_of((self.may_hold(rival), T.less(rival, passes)))
        is_running = T.between(T.ONE, passes, self.loop.count)
        return T.implies(is_running, T.implies(is_rival, T.all_of(against)))


def find_records(claims: Claims, loop: LoopSummary, scalars: Sequence[Carried]) -> Iterator[Record]:
    updates = {
        c: u for c in scalars if is_hidden(c.before) and (u := _as_update(c.after, c.before))
    }
    # A label's test is the one that was written; that of a `max` might differ from it on ties.
    for leader in sorted(updates, key=lambda c: c.after.op != "ite"):
        if leader not in updates or is_hidden(loop.count):
            continue
        test = updates[leader][0]
        values = {c: value for c, (_, value) in updates.items() if _follows(claims, c, test, value)}
        held = {c.before for c in values}
        # Queries are saved where the test reads no record, or what is recorded reads the old one.
        if held.isdisjoint(subterms((test,))) or not held.isdisjoint(subterms(values.values())):
            continue
        holder = claims.declare(role_of((test,)), "holder", leader.before.args, "Int")
        record = Record(loop, test, values, holder.term, is_taken_first=False)
        is_first = record.beats(T.ZERO, _NONE)
        if claims.holds("The first pass takes the record", is_first, [T.less(T.ZERO, loop.count)]):
            record = replace(record, is_taken_first=True)
        if not _orders_passes(claims, record):
            continue
        has_begun = T.between(T.ONE, loop.index, loop.count)
        is_known = T.all_of((record.may_hold(holder.term), T.less(holder.term, loop.index)))
        holder.facts.append(T.implies(has_begun, is_known))
        holder.facts.append(T.implies(T.equal(loop.index, T.ZERO), T.equal(holder.term, _NONE)))
        for member in values:
            del updates[member]
            is_held = T.equal(member.before, record.value_at(member, holder.term))
            claims.function_of(member.before).facts.append(T.implies(has_begun, is_held))
        yield record


def _as_update(after: Term, before: Term) -> tuple[Term, Term] | None:
    """A test and a value, if a pass may either keep a variable or give it that value."""
    if after is before:
        return T.FALSE, T.ZERO
    if before not in subterms((after,)):
        return T.TRUE, after
    if after.op in ("max", "min") and before in after.args:
        other = after.args[after.args[0] is before]
        return T.less(before, other) if after.op == "max" else T.less(other, before), other
    if after.op != "ite":
        return None
    test, then, otherwise = after.args[0], *(_as_update(a, before) for a in after.args[1:])
    if then is None or otherwise is None:
        return None
    if otherwise[0] is T.FALSE:
        return T.all_of((test, then[0])), then[1]
    if then[0] is T.FALSE:
        return T.all_of((T.negation(test), otherwise[0])), otherwise[1]
    return either(test, then[0], otherwise[0]), T.choice(test, then[1], otherwise[1])


def _follows(claims: Claims, member: Carried, test: Term, value: Term) -> bool:
    same = T.equal(member.after, T.choice(test, value, member.before))
    return claims.holds(f"{member.name} changes when the record does", same)


def _orders_passes(claims: Claims, record: Record) -> bool:
    """Whoever beats the holder then beats every earlier rival, by induction over the passes."""
    held, middle, last = (claims.index("rival") for _ in range(3))
    given = [record.may_hold(held), record.may_hold(middle), T.less(held, middle)]
    given += [T.less(middle, last), within(last, record.loop.count)]
    takes_over = record.beats(middle, held)
    beats_new, beats_old = record.beats(last, middle), record.beats(last, held)
    claim = either(takes_over, T.implies(beats_new, beats_old), T.implies(beats_old, beats_new))
    return claims.holds(
        f"The test of the loop on line {record.loop.line} is an order", claim, given
    )
