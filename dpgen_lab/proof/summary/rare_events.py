"""Delta pays for the runs in which a draw lies far out, and the proof then leaves those out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from ...logic import terms as T
from ...logic.rewrite import subterms
from ...logic.terms import Term
from ...privacy.distributions import GAUSSIAN, LAPLACE
from ..failures import Cause, Unprovable
from .costs import Charge
from .neighbour import Neighbour
from .rules import Tail
from .run import Run
from .sources import all_terms
from .total_limits import state_limits
from .transcript import Noise


@dataclass(frozen=True)
class RareEvent:
    """That one of at most `count` draws, those where `suspect` holds, reaches `level`."""

    tail: Tail
    draw: Noise
    suspect: Term
    count: Term
    level: Term


def rule_out(
    run: Run, neighbour: Neighbour, bound: Callable[[Charge], Term | None]
) -> list[RareEvent]:
    """Makes it a fact that no rare event happens in this run. One still may in the neighbour's."""
    tails = run.plan.tails
    shares = [tail.share for tail in tails]
    if not all(isinstance(share, Fraction) and share > 0 for share in shares) or sum(shares) > 1:
        raise Unprovable(Cause.INVALID_CERTIFICATE, detail="the rare events need more than delta")
    if tails:
        state_limits(run, neighbour)
    events = [_event(run, neighbour, bound, tail) for tail in tails]  # with none of these facts
    logarithms = list(_logarithms_of_products(run)) if events else []
    for event in events:
        assert event.draw.centre is not None
        noise = T.scaled(event.draw.term - event.draw.centre, 1 if event.tail.is_upper else -1)
        facts = run.claims.function_of(event.draw.term).facts
        facts.append(T.implies(event.suspect, T.less(noise, event.level)))
        facts += logarithms
    return events


def _logarithms_of_products(run: Run) -> Iterator[Term]:
    """So that a threshold with ln(1 / (2 delta)) can be compared with a level."""
    for part in (part for part in subterms(all_terms(run)) if part.op == "ln" and part.is_public):
        if len(products := T.monomials(part.args[0])) == 1:
            ((atoms, coefficient),) = products
            factors = (T.number(coefficient), *atoms)
            are_positive = T.all_of(T.less(T.ZERO, factor) for factor in factors)
            yield T.implies(are_positive, T.equal(part, T.total(map(T.ln, factors))))


def _event(
    run: Run, neighbour: Neighbour, bound: Callable[[Charge], Term | None], tail: Tail
) -> RareEvent:
    inputs, rows = run.claims.inputs, run.data.rows
    draw = next((draw for draw in run.draws if draw.site == tail.site), None)
    kinds = (LAPLACE, GAUSSIAN) if rows is T.ONE else (LAPLACE,)
    if inputs.delta is None or draw is None or draw.centre is None:
        raise Unprovable(Cause.INVALID_CERTIFICATE, detail="delta cannot pay for that draw")
    if draw.distribution not in kinds or not draw.scale.is_public:
        raise Unprovable(Cause.INVALID_CERTIFICATE, detail="the tail of a draw is not known")
    # Which draws count must be settled before each is made, or the highest could be picked.
    suspect = draw.when
    if tail.only_where_moved:
        suspect = T.all_of((suspect, T.negation(T.equal(neighbour.distance(draw.centre), T.ZERO))))
    label = f"rare {'high' if tail.is_upper else 'low'} {draw.site}"
    if (count := bound(Charge(label, draw, T.indicator(suspect), T.ONE))) is None:
        raise Unprovable(Cause.UNBOUNDED_SHIFT, draw.line, draw.site)
    # Along a chain of k rows, a delta is multiplied by at most k exp((k - 1) epsilon / k).
    chain = T.ln(rows) + inputs.allowance - inputs.allowance * T.inverse(rows)
    odds = T.ln(count) + chain - T.ln(T.number(2 * tail.share)) - T.ln(inputs.delta)
    # The chance of passing the level is then at most exp(-odds) / 2.
    if draw.distribution is GAUSSIAN:
        odds = T.root(T.scaled(T.maximum(odds, T.ZERO), 2), 2)
    return RareEvent(tail, draw, suspect, count, draw.scale * odds)
