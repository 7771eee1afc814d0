"""Public values to test with: small, large and extreme ones that meet the precondition."""

from __future__ import annotations

import random
from functools import lru_cache

from gmpy2 import mpq

from ...language import tree as t
from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Rational, Term
from .publics import Point, Publics

_SMALL_REALS = tuple(map(mpq, (1, 2, 3, "1/2", "3/2", 0, -1, 5)))
_SMALL_CHANCES = (mpq(1, 2), mpq(1, 1000), mpq(1, 10**6))  # for a value below 1, as delta is
_LONGEST_TEST = 300
_GUESSES_A_POINT = 60


class Points:
    def __init__(self, publics: Publics, seed: int) -> None:
        self._publics, self._seed = publics, seed
        self._facts, self._symbols = (
            publics.inputs.assuming_public(()),
            tuple(publics.symbols.values()),
        )
        self._lengths = publics.lengths
        types = publics.inputs.types
        self._flags = frozenset(
            s for n, s in publics.symbols.items() if types.get(n) == t.Type("bool")
        )

    def small(self, count: int, longest: int) -> list[Point]:
        """Points with whole numbers up to about `longest`, or as small as is allowed."""
        found = self._guessed(count, longest) or self._guessed(count, 3 * longest)
        facts = self._facts_of_short_runs() if len(found) < count // 2 else []
        rng = random.Random(self._seed)
        while facts and len(found) < count // 2 and (point := self._solved(facts, longest, rng)):
            found.append(point)
        return found

    def large(self) -> list[Point]:
        return self._guessed(6, 100, (1, 100)) + self._guessed(6, 2000, (1, 2000))

    def extreme(self) -> list[Point]:
        """Points with short lists, and real values that are very small or very large."""
        stretches = (mpq(1, 1000), 1, 100, 1000)
        return self._guessed(8, 3, stretches) or self._guessed(4, 12, stretches)

    def at_length(self, length: int, typical: Point) -> Point:
        """The typical values as far as they fit lists of about this length."""
        wanted = [T.equal(s, T.number(length)) for s in self._lengths]
        wanted += [T.at_most(s, T.number(max(length, _LONGEST_TEST))) for s in self._lengths]
        wanted += [T.equal(s, T.number(typical[s])) for s in self._symbols]
        return self._publics.solved(self._with_what_fits(self._facts, wanted)) or typical

    def _guessed(
        self, count: int, longest: int, stretches: tuple[Rational, ...] = (1,)
    ) -> list[Point]:
        shape = (tuple(self._facts), self._symbols, self._flags)
        return list(
            map(self._publics.with_true_mu, _guessed(*shape, count, longest, stretches, self._seed))
        )

    def _can_hold(self, formulas: list[Term]) -> bool:
        return self._publics.solver.solve(formulas, want_model=False).status == "sat"

    def _with_what_fits(self, facts: list[Term], wanted: list[Term]) -> list[Term]:
        facts = list(facts)
        for fact in wanted:
            if self._can_hold([*facts, fact]):
                facts.append(fact)
        return facts

    def _facts_of_short_runs(self) -> list[Term]:
        """The precondition, less any fact that would make every test run very long."""
        short = [T.at_most(length, T.number(_LONGEST_TEST)) for length in self._lengths]
        if self._can_hold([*short, *self._facts]):
            return short + self._facts
        return self._with_what_fits(short, sorted(self._facts, key=lambda fact: fact.op != "eq"))

    def _solved(self, facts: list[Term], longest: int, rng: random.Random) -> Point | None:
        pins = list(facts)
        for symbol in rng.sample(self._symbols, len(self._symbols)):
            guess = T.equal(symbol, T.number(_guess(symbol, symbol in self._flags, longest, rng)))
            limits = (T.between(T.number(-n), symbol, T.number(n)) for n in (longest, 30, 300))
            pins.append(next((p for p in (guess, *limits) if self._can_hold([*pins, p])), T.TRUE))
        return self._publics.solved(pins)


@lru_cache(maxsize=64)  # every sketch of a program asks for the same points
def _guessed(
    facts: tuple[Term, ...],
    symbols: tuple[Term, ...],
    flags: frozenset[Term],
    count: int,
    longest: int,
    stretches: tuple[Rational, ...],
    seed: int,
) -> tuple[Point, ...]:
    if any(term.op == "element" for term in subterms(facts)):
        return ()
    rng, defined = random.Random(f"{seed} {longest} {len(stretches)}"), _definitions(facts)
    free = [symbol for symbol in symbols if symbol not in defined]
    chances = [s for s in free if s.sort == "Real" and T.less(s, T.ONE) in facts]
    derive, meets = compile_terms(list(defined.values())), compile_terms([T.all_of(facts)])
    found: list[Point] = []
    for _ in range(_GUESSES_A_POINT * count):
        point = {symbol: _guess(symbol, symbol in flags, longest, rng) for symbol in free}
        point.update({s: point[s] * rng.choice(stretches) for s in free if s.sort == "Real"})
        point.update({s: rng.choice(_SMALL_CHANCES) for s in chances})
        point.update(zip(defined, derive(point), strict=True))
        if all(point[s].denominator == 1 for s in defined if s.sort == "Int") and meets(point)[0]:
            found.append(point)
            if len(found) == count:
                break
    return tuple(found)


def _guess(symbol: Term, is_flag: bool, longest: int, rng: random.Random) -> Rational:
    if symbol.sort == "Real":
        return rng.choice(_SMALL_REALS)
    if is_flag or (kind := rng.randrange(3)) == 0:
        return mpq(rng.randint(0, 1 if is_flag else 3))
    return mpq(longest if kind == 1 else rng.randint(2, max(2, longest)) // rng.choice((1, 1, 9)))


def _definitions(facts: tuple[Term, ...]) -> dict[Term, Term]:
    """Symbols that an equation of the precondition gives, such as `size = len(q)`."""
    defined: dict[Term, Term] = {}
    for written in facts:
        fact = Substitution(defined)(written)
        for monomial, coefficient in T.monomials(fact.args[0]) if fact.op == "eq" else ():
            if len(monomial) == 1 and monomial[0].op == "symbol":
                value = monomial[0] - T.scaled(fact.args[0], 1 / coefficient)
                if monomial[0] not in subterms((value,)):
                    update = Substitution({monomial[0]: value})
                    defined = {**{s: update(v) for s, v in defined.items()}, monomial[0]: value}
                    break
    return defined
