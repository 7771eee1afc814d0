"""The cost of revealing a value that coins hide, by adding up probabilities exactly."""

from __future__ import annotations

from itertools import product

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ..failures import Cause, Unprovable
from .advice import Adviser
from .claims import Claims
from .neighbour import Neighbour
from .transcript import Noise, Reveal

_MOST_COINS = 6  # the ways in which they can fall are written out


def coins_in(reveal: Reveal, draws: list[Noise]) -> list[Noise]:
    applied = {part.data for part in subterms((reveal.term,)) if part.op == "apply"}
    return [d for d in draws if d.distribution.cost == "coin" and d.term.data in applied]


def coin_cost(
    claims: Claims, adviser: Adviser, neighbour: Neighbour, reveal: Reveal, coins: list[Noise]
) -> tuple[Term, Term]:
    """The logarithm of a ratio that no probability passes, and 1 where the runs differ at all."""
    refusal = Unprovable(Cause.COINS_REVEAL, reveal.line, reveal.subject)
    if len(coins) > _MOST_COINS or any(coin.loops != reveal.loops for coin in coins):
        raise refusal
    here, there, differs = T.ZERO, T.ZERO, []
    for sides in product((T.ONE, T.ZERO), repeat=len(coins)):
        value = Substitution({c.term: side for c, side in zip(coins, sides, strict=True)})(
            reveal.term
        )
        if "noise" in value.roles:
            raise refusal
        chances = (
            c.scale if s is T.ONE else T.ONE - c.scale for c, s in zip(coins, sides, strict=True)
        )
        chance, other = T.product(chances), neighbour(value)
        here += T.choice(T.equal(value, reveal.outcome), chance, T.ZERO)
        there += T.choice(T.equal(other, reveal.outcome), chance, T.ZERO)
        differs.append(T.negation(T.equal(value, other)))
    # A coin that is not tossed has no say, so it may be given any chance that is one.
    given = [T.between(T.ZERO, coin.scale, T.ONE) for coin in coins]
    title = f"The coins hide {reveal.subject} on line {reveal.line}"
    if not claims.holds(title, T.all_of(given), [reveal.when]):
        raise refusal
    for ratio in adviser.ratios(claims, reveal, here, there):
        claim = T.all_of((T.at_most(T.ONE, ratio), T.at_most(here, ratio * there)))
        if ratio.is_public and claims.holds(title, claim, [reveal.when]):
            return T.ln(ratio), T.indicator(T.all_of((reveal.when, T.any_of(differs))))
    raise refusal
