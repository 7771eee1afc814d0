"""The cost of revealing a value that coins hide, by adding up probabilities exactly."""

from __future__ import annotations

from itertools import product

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from ..failures import Cause, Unprovable
from .advice import Advice
from .claims import Claims
from .neighbour import Neighbour
from .run import Run
from .transcript import Noise, Reveal

_MOST_COINS = 6  # the ways in which they can fall are written out


def tosses(run: Run) -> dict[Reveal, list[Noise]]:
    """The reveals that read coins, with those coins. A coin hides only one, in its own pass."""
    unspent = {draw.term.data: draw for draw in run.draws if draw.is_coin and not draw.is_shared}
    names, tossed = list(unspent), dict[Reveal, list[Noise]]()
    for reveal in run.reveals if unspent else ():
        applied = {part.data for part in subterms((reveal.term,)) if part.op == "apply"}
        for name in (name for name in names if name in applied):
            if (coin := unspent.pop(name, None)) is None or coin.loops != reveal.loops:
                raise Unprovable(Cause.COINS_REVEAL, reveal.line, reveal.subject)
            tossed[reveal] = [*tossed.get(reveal, ()), coin]
    return tossed


def coin_cost(
    claims: Claims, advice: Advice, neighbour: Neighbour, reveal: Reveal, coins: list[Noise]
) -> tuple[Term, Term]:
    """The logarithm of a ratio that no probability passes, and 1 where the runs differ at all."""
    refusal = Unprovable(Cause.COINS_REVEAL, reveal.line, reveal.subject)
    if len(coins) > _MOST_COINS:
        raise refusal
    here, there, differs = T.ZERO, T.ZERO, []
    for sides in product((T.ONE, T.ZERO), repeat=len(coins)):
        fall = dict(zip(coins, sides, strict=True))
        value = Substitution({coin.term: side for coin, side in fall.items()})(reveal.term)
        if "noise" in value.roles:
            raise refusal
        chance = T.product(c.scale if fall[c] is T.ONE else T.ONE - c.scale for c in coins)
        other = neighbour(value)
        here += T.choice(T.equal(value, reveal.outcome), chance, T.ZERO)
        there += T.choice(T.equal(other, reveal.outcome), chance, T.ZERO)
        differs.append(T.negation(T.equal(value, other)))
    # A coin that is not tossed has no say, so it may be given any chance that is one.
    given = [T.between(T.ZERO, coin.scale, T.ONE) for coin in coins]
    title = f"The coins hide {reveal.subject} on line {reveal.line}"
    if not claims.holds(title, T.all_of(given), [reveal.when]):
        raise refusal
    for ratio in advice.ratios(f"odds of {coins[0].site}", claims, reveal, here, there):
        claim = T.at_most(here, ratio * there)  # for every outcome, so the ratio is at least 1
        if ratio.is_public and claims.holds(title, claim, [reveal.when]):
            return T.ln(ratio), T.indicator(T.all_of((reveal.when, T.any_of(differs))))
    raise refusal
