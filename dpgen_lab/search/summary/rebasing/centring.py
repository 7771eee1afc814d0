"""Sums, and sums of products, taken about the middle of their range."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from ....language import forms, walk
from ....language import tree as t
from ....logic import terms as T
from ....logic.terms import Term
from ..editing import NOWHERE
from .totals import Count, LoopTotals


class Centring:
    def __init__(self, totals: LoopTotals) -> None:
        self._totals, self._additions = totals, totals.additions
        sums = (name for name in totals.additions if name not in totals.ones)
        self._counts = {name: count for name in sums if (count := self._count_of(name))}
        self._factors = dict(self._products())
        self._middles = dict(self._find_middles())

    def apply(self) -> t.Block:
        """Edits the loop, and gives the statements that restore the sums."""
        return *self._centre_products(), *self._centre_sums()

    def _count_of(self, name: str) -> Count | None:
        """The narrowest that has a cell for each of the sum's."""
        totals = self._totals
        alike = (
            c for c in reversed(totals.counts) if (c.cell is not None) == (name in totals.sizes)
        )
        return next((count for count in alike if totals.is_within(name, count)), None)

    def _is_plain(self, name: str) -> bool:
        """Whether one statement adds to it, for just the rows that its count counts."""
        return [a.conditions for a in self._additions[name]] == [self._counts[name].conditions]

    def _products(self) -> Iterator[tuple[str, list[str]]]:
        """Each sum of products whose two factors have sums of their own, over the same rows."""
        plain = {name: self._additions[name][0] for name in self._counts if self._is_plain(name)}
        sums = {(a.amount, self._counts[n]): n for n, a in plain.items()}
        for name, addition in plain.items():
            factors = [sums.get((term, self._counts[name]), name) for _, term in addition.factors]
            if factors and name not in factors:
                yield name, factors

    def _find_middles(self) -> Iterator[tuple[str, Term]]:
        factors = {name for pair in self._factors.values() for name in pair}
        for name, count in self._counts.items():
            # Where the count is public, a sum gains nothing for itself.
            if name in self._factors or not (count.is_private or name in factors):
                continue
            if self._is_plain(name) or count.cell is None:
                middle = self._totals.run.middle(self._additions[name], count.conditions)
                if middle is not None and middle is not T.ZERO:
                    yield name, middle

    def _centre_products(self) -> Iterator[t.Statement]:
        for name, (x, y) in self._factors.items():
            a, b = (self._middles.get(factor, T.ZERO) for factor in (x, y))
            if (a is b is T.ZERO) or {x, y} & self._factors.keys():
                continue
            (addition,) = self._additions[name]
            (first, _), (second, _) = addition.factors
            left, right = self._less(first, a), self._less(second, b)
            product = t.Power(left, Fraction(2)) if x == y else t.Binary("*", left, right)
            self._totals.add(addition, product)
            sums = [(a + b, t.Name(x))] if x == y else [(b, t.Name(x)), (a, t.Name(y))]
            yield from self._totals.restoring(name, [*sums, (a * b, self._counts[name].value)])

    def _centre_sums(self) -> Iterator[t.Statement]:
        totals = self._totals
        for name, middle in self._middles.items():
            count, first = self._counts[name], self._additions[name][0]
            if self._is_plain(name):
                totals.add(first, self._less(first.written, middle))
            else:
                step = forms.update(t.Name(name), "-", totals.written(middle), NOWHERE)
                totals.editor.put(count.statement or walk.inside(totals.loop)[-1], before=(step,))
            yield from totals.restoring(name, [(middle, count.value)])

    def _less(self, amount: t.Expr, middle: Term) -> t.Expr:
        if middle.value is not None and middle.value < 0:
            return t.Binary("+", amount, self._totals.written(-middle))
        return amount if middle is T.ZERO else t.Binary("-", amount, self._totals.written(middle))
