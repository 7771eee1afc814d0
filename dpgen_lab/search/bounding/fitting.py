"""The linear program behind a potential: the cheapest coefficients that pay for every row.

On finitely many rows, a pinch of the wrong feature or a coefficient just short of the truth always
saves a little, and counterexamples would whittle at it for ever. So fits are kept few and round.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np
from gmpy2 import mpq

from ...logic import terms as T
from ...logic.solver import Solver
from ...logic.terms import Rational, Term

# The sum of value * coefficient must not be negative. Number COST has the coefficient 1.
Row = frozenset[tuple[int, Rational]]
Fit = dict[int, Rational]
COST = -1

# Past this, a solution in floats is quicker than z3's, even with SciPy to import.
_MOST_EXACT_UNKNOWNS = 30
# Halves, thirds and quarters of the grain count as round.
_ROUND_DENOMINATOR = 12
# What a fit may give up: to be round, to have fewer features, and to end a slow creep.
_NEAR, _PREMIUM, _JUMP = mpq(51, 50), mpq(21, 20), mpq(23, 20)
_FITS_BEFORE_JUMPING = 2
_SINGLES_TRIED = 3


class Fitter:
    """`prices` is the objective, and `sizes` breaks its ties in favour of simple features.

    `grain` divides every number in the program, so small fractions of it count as round.
    """

    def __init__(
        self, solver: Solver, prices: Mapping[int, Rational], sizes: Sequence[int], grain: Rational
    ) -> None:
        self._solver, self._prices, self._sizes, self._grain = solver, prices, sizes, grain
        self._rows: dict[Row, None] = {}
        self._lines: list[np.ndarray[tuple[int], np.dtype[np.float64]]] = []
        self._fits = 0
        self.preferred: list[int] = []  # features to try alone first, where a fit mixes several

    def add(self, values: Mapping[int, Rational]) -> bool:
        """False if the row says nothing new."""
        row = frozenset(item for item in values.items() if item[1])
        if row in self._rows or all(value > 0 for _, value in row):
            return False
        self._rows[row] = None
        return True

    def price(self, fit: Fit) -> Rational:
        return sum((price * fit.get(n, 0) for n, price in self._prices.items()), mpq(0))

    def _awkwardness(self, number: int) -> Rational:
        """A feature's size, by its value: a tiny multiple of a huge feature is not simple."""
        if number in self._prices:
            return 100 * self._sizes[number] * self._prices[number]
        return mpq(self._sizes[number])

    def solve(self) -> Fit | None:
        everything = range(len(self._sizes))
        attempt = self._approximate if len(everything) > _MOST_EXACT_UNKNOWNS else self._exact
        self._fits += 1
        if (fit := attempt(everything)) is None:
            return None
        fit = self._rounded(fit) or fit
        fit = self._thinned(fit, attempt)
        if (rounded := self._rounded(fit)) is not None:
            return rounded
        floors = {}
        if self._fits > _FITS_BEFORE_JUMPING:
            floors = {n: self._round_within(v, v, v * _JUMP) for n, v in fit.items()}
        exact = self._exact(list(fit), floors)
        if exact is None and len(everything) > _MOST_EXACT_UNKNOWNS:
            # Floats missed something, most likely one of the simplest features.
            exact = self._exact(
                {*fit, *sorted(everything, key=self._sizes.__getitem__)[:_MOST_EXACT_UNKNOWNS]}
            )
        return exact

    def restart(self) -> bool:
        """Stop jumping for a while. False if it never has."""
        has_jumped, self._fits = self._fits > _FITS_BEFORE_JUMPING, 0
        return has_jumped

    def _is_round(self, value: Rational) -> bool:
        return bool((value / self._grain).denominator <= _ROUND_DENOMINATOR)

    def _round_within(self, value: Rational, low: Rational, high: Rational) -> Rational:
        closest = T.simplest_between(value * (1 - mpq(1, 10**8)), value * (1 + mpq(1, 10**8)))
        if self._is_round(value) or self._is_round(closest):
            return value if self._is_round(value) else closest
        return T.simplest_between(low, high)

    def _rounded(self, fit: Fit) -> Fit | None:
        """The nearest round fit, if it pays for every row."""
        rounded = {n: self._round_within(v, v / _NEAR, v * _NEAR) for n, v in fit.items()}
        return None if _unpaid(self._rows, rounded) else rounded

    def _thinned(self, fit: Fit, attempt: Callable[[Collection[int]], Fit | None]) -> Fit:
        """Without the features that save only a little."""
        ceiling = self.price(fit) * _PREMIUM
        others = [n for n in range(len(self._sizes)) if n not in self._prices]
        while (
            len(
                priced := sorted((n for n in fit if n in self._prices), key=self._sizes.__getitem__)
            )
            > 1
        ):
            options = [[n] for n in (*self.preferred, *self._likely_singles(fit))]
            options += [[m for m in priced if m != n] for n in reversed(priced)]
            fits = (attempt([*others, *kept]) for kept in options)
            smaller = next((f for f in fits if f is not None and self.price(f) <= ceiling), None)
            if smaller is None:
                break
            fit = self._rounded(smaller) or smaller
        for number in sorted((n for n in fit if n not in self._prices), key=fit.__getitem__):
            if all(map(self._is_round, fit.values())):
                break
            smaller = attempt([n for n in fit if n != number]) if number in fit else None
            if smaller is not None and self.price(smaller) <= ceiling:
                fit = self._rounded(smaller) or smaller
        return fit

    def _likely_singles(self, fit: Fit) -> list[int]:
        """The priced features that could most cheaply stand in for all of the fit's."""
        rest = {**{n: v for n, v in fit.items() if n not in self._prices}, COST: mpq(1)}
        needed = dict.fromkeys(self._prices, mpq(0))
        for row in map(dict, self._rows):
            debt = -sum(value * rest[n] for n, value in row.items() if n in rest)
            if debt > 0 and not self._prices.keys().isdisjoint(row):
                needed = {n: max(c, debt / row[n]) for n, c in needed.items() if row.get(n, 0) > 0}
        ranked = sorted(needed, key=lambda n: (needed[n] * self._prices[n], self._sizes[n]))
        return ranked[:_SINGLES_TRIED]

    def _exact(self, support: Collection[int], floors: Fit | None = None) -> Fit | None:
        """Solve over some rows, add the worst of the others, and repeat."""
        support = sorted(support)
        kept = {*support, COST}
        rows = list(dict.fromkeys(frozenset(i for i in row if i[0] in kept) for row in self._rows))
        rows = [row for row in rows if any(value < 0 for _, value in row)]
        if any(len(row) == 1 and next(iter(row))[0] == COST for row in rows):
            return None
        symbols = {n: T.symbol("hole", f"coefficient{n}") for n in support}
        fit = dict(floors or {})
        formulas = [T.at_most(T.number(fit.get(n, 0)), symbol) for n, symbol in symbols.items()]
        goals = [
            T.polynomial({(s,): self._prices.get(n, 0) for n, s in symbols.items()}),
            T.polynomial({(s,): self._awkwardness(n) for n, s in symbols.items()}),
        ]
        unpaid = _unpaid(rows, fit)
        unpaid += rows[:: 1 + len(rows) // 30] if unpaid else []
        while unpaid:
            formulas += (_formula(row, symbols) for row in unpaid)
            answer = self._solver.optimise(formulas, goals)
            if answer.status != "sat":
                return None
            fit = {n: value for n, s in symbols.items() if (value := answer.model[s].data)}
            unpaid = _unpaid(rows, fit)
        return fit

    def _approximate(self, support: Collection[int]) -> Fit | None:
        """A floating-point solution, which is far quicker when there are many features."""
        from scipy.optimize import linprog  # slow to import

        self._solver.watch.check()
        for row in list(self._rows)[len(self._lines) :]:
            size = max(abs(value) for _, value in row if value < 0)
            self._lines.append(np.zeros(len(self._sizes) + 1))
            for number, value in row:
                self._lines[-1][number] = float(min(value / size, 10**9))
        matrix, columns = np.array(self._lines).reshape(-1, len(self._sizes) + 1), list(support)
        # The costs are scaled to about 1, so that tolerances mean the same for any sensitivity.
        scale = np.abs(matrix[:, COST]).max(initial=0)
        if not scale or not columns:
            return None if scale else {}
        prices = np.array([float(self._prices.get(n, 0)) for n in columns])
        rows, limits = -matrix[:, columns], matrix[:, COST] / scale
        first = linprog(prices, rows, limits)
        if first.status != 0:
            return None
        sizes = [float(self._awkwardness(n)) for n in columns]
        second = linprog(sizes, np.vstack([rows, prices]), [*limits, first.fun * (1 + 1e-7)])
        values = second.x if second.status == 0 else first.x
        return {n: mpq(v * scale) for n, v in zip(columns, values, strict=True) if v > 0}


def _formula(row: Row, symbols: Mapping[int, Term]) -> Term:
    parts: T.Polynomial = {() if n == COST else (symbols[n],): -value for n, value in row}
    return T.at_most(T.polynomial(parts), T.ZERO)


def _unpaid(rows: Iterable[Row], fit: Fit) -> list[Row]:
    values = {**fit, COST: mpq(1)}
    balances = {row: sum(v * values[n] for n, v in row if n in values) for row in rows}
    return sorted((row for row, b in balances.items() if b < 0), key=balances.__getitem__)[:20]
