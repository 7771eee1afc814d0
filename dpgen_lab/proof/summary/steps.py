"""Charges that make a mechanism of their own in each iteration: on a fresh sample, or a round.

docs/proof.md says why each condition is needed. Where one fails there is no step, and the charges
are paid for in full.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile

from ...logic import terms as T
from ...logic.rewrite import subterms
from ...logic.terms import Term
from .costs import Charge, Step
from .run import Run
from .sources import applications, is_defined
from .transcript import LoopSummary, Noise
from .values import at_index


def sampled_steps(run: Run, charges: Sequence[Charge]) -> list[Step]:
    """For each coin that samples the rows, the draws straight after it that see only its sample."""
    movements = list(run.claims.inputs.movements.values())
    is_one_row = [(m.rule.hides_length, m.reach) for m in movements] == [(True, T.ONE)]
    if not is_one_row or run.plan.tails or not all(charge.is_fixed for charge in charges):
        return []
    steps: list[Step] = []
    for coin in (draw for draw in run.draws if draw.is_shared):
        taken = {charge for step in steps for charge in step.charges}
        position = movements[0].position
        sides = (_step_after(run, coin, side, position, charges, taken) for side in (True, False))
        steps += islice(chain.from_iterable(sides), 1)
    others = set(charges).difference(*(step.charges for step in steps))
    return steps if all(_ignores_coins(run, charge.amount) for charge in others) else []


def _step_after(
    run: Run, coin: Noise, side: bool, position: Term, charges: Sequence[Charge], taken: set[Charge]
) -> Iterator[Step]:
    """`side` is the way in which the coin falls for a row that is in the sample."""
    if not coin.is_for_a_row:
        return
    *around, row_loop = coin.loops
    outer, count = tuple(around), T.product(loop.count for loop in around)
    events = (event for event in (*run.draws, *run.reveals) if row_loop in event.loops)
    if not count.is_public or not all(isinstance(e, Noise) and e.is_shared for e in events):
        return
    if not run.claims.holds(f"{coin.site} has a valid rate", T.between(T.ZERO, coin.scale, T.ONE)):
        return
    is_left_out = T.equal(at_index(coin.term, row_loop.index, position), T.ZERO if side else T.ONE)
    rate = coin.scale if side else T.ONE - coin.scale

    def belongs(charge: Charge) -> bool:
        if charge in taken or charge.event.loops[: len(outer)] != outer:
            return False
        title = f"{charge.site} has nothing to hide unless {coin.site} takes the row"
        return run.claims.holds(title, T.equal(charge.amount, T.ZERO), [is_left_out])

    later = run.draws[run.draws.index(coin) + 1 :]
    following = [charge for draw in later for charge in charges if charge.event is draw]
    members = list(takewhile(belongs, following))
    # No other draw may come between two of its own, as one would in a loop that they share.
    while members and len(members) < len(following):
        last, after = (c.event.loops[len(outer) :] for c in (members[-1], following[len(members)]))
        if not set(last) & set(after):
            break
        members.pop()
    if members and len({(c.is_gaussian, c.is_squared) for c in members}) == 1:
        is_plain = members[0].is_gaussian == members[0].is_squared
        yield from [Step(tuple(members), outer, count, coin, rate)] if is_plain else []


def _ignores_coins(run: Run, amount: Term) -> bool:
    """A hidden function that is not a cell may stand for anything, a coin included."""
    coins = {draw.term.data for draw in run.draws if draw.is_shared}
    cells = {term.data for term in run.data.moves} - coins
    applied = (part for part in subterms((amount,)) if part.op == "apply")
    return all(part.data in cells or part.data[0] == "state" for part in applied)


def rounds(run: Run, charges: Sequence[Charge]) -> list[Step]:
    """For each outermost loop whose iterations share no raw noise, the charges that look ahead."""
    ahead = [charge for charge in charges if not charge.is_fixed and charge.event.loops]
    return [
        Step(tuple(c for c in ahead if c.event.loops[0] is loop), (loop,), loop.count)
        for loop in dict.fromkeys(charge.event.loops[0] for charge in ahead)
        if loop.count.is_public and _keeps_its_noise(run, loop)
    ]


def _keeps_its_noise(run: Run, loop: LoopSummary) -> bool:
    """Whether an iteration's raw noise decides only its own reveals, and alone decides them."""
    drawn = {draw.term for draw in run.draws}
    name = run.program.output
    output = [run.store[name]] if name in run.store else list(run.lists[name].terms)
    inside = [reveal.term for reveal in run.reveals if loop in reveal.loops]
    outside = [*output, *(reveal.term for reveal in run.reveals if loop not in reveal.loops)]
    for terms, is_inside in ((inside, True), (outside, False)):
        for part, own in applications(run, terms):
            if part.data[0] != "noise":
                continue
            if own is None or not (own in drawn or is_defined(run, own)):
                return False
            is_carried = own not in drawn and own.args[-1] is loop.index
            is_own = own.args[:1] == part.args[:1] == (loop.index,) and not is_carried
            if not (is_own if is_inside else loop.index not in own.args):
                return False
    return True
