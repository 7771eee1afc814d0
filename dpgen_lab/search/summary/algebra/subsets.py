"""Which filters of the rows lie within which. A few example rows settle most of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ....logic import terms as T
from ....logic.terms import Term
from ....proof.summary.claims import Claims
from ...common.publics import Valuation


class Subsets:
    def __init__(self, claims: Claims) -> None:
        self._claims = claims
        self._examples: list[Valuation] = []
        self._tried: dict[Term, tuple[int, set[int]]] = {}  # on how many examples, and which passed
        self._distinct: list[Term] = [T.TRUE]
        self._canonical: dict[Term, Term] = {T.TRUE: T.TRUE}

    def is_empty(self, guard: Term) -> bool:
        """True only if the solver shows that no row passes."""
        if guard is T.FALSE:
            return True
        answer = self._claims.solve(self._claims.assuming([guard]))
        if answer.status == "sat":
            self._examples.append(Valuation(answer.model))
        return answer.status == "unsat"

    def _passing(self, guard: Term) -> set[int]:
        """The places of the examples that pass a guard."""
        seen, passing = self._tried.get(guard, (0, set()))
        passing |= {n for n in range(seen, len(self._examples)) if self._examples[n].of(guard)}
        self._tried[guard] = len(self._examples), passing
        return passing

    def canonical(self, guard: Term) -> Term:
        """The first guard that was seen to pass just the same rows."""
        if guard not in self._canonical:
            alike = (g for g in self._distinct if self._passing(g) == self._passing(guard))
            same = (other for other in alike if self.is_empty(T.negation(T.iff(guard, other))))
            self._canonical[guard] = next(same, guard)
            self._distinct += [guard] if self._canonical[guard] is guard else []
        return self._canonical[guard]

    def size(self, guard: Term) -> int:
        """It is less for a canonical guard than for any other that passes all its rows."""
        return len(self._passing(guard))

    def apart_within(self, whole: Term, parts: Sequence[Term]) -> list[int]:
        """The places of some parts that lie within the whole and share no row, the widest first."""
        chosen: list[int] = []
        for place in sorted(range(len(parts)), key=lambda place: -self.size(parts[place])):
            others = [parts[other] for other in chosen]
            free = self._passing(whole).difference(*map(self._passing, others))
            elsewhere = T.any_of((T.negation(whole), *others))
            if self._passing(parts[place]) <= free and self.is_empty(
                T.all_of((parts[place], elsewhere))
            ):
                chosen.append(place)
        return chosen

    def cover(self, whole: Term, parts: Iterable[Term]) -> bool:
        return self.is_empty(T.all_of((whole, *map(T.negation, parts))))
