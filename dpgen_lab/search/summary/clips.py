"""Finds the tightest clip that leaves every true row of an aggregate as it is."""

from __future__ import annotations

from collections.abc import Iterator

from ...language import format_expression, walk
from ...language import tree as t
from ...language.clipping import Clip, LengthLimit
from ...language.lifting import expressions_of, is_invariant
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Term
from ...proof.summary.aggregates import Row, exactness_in
from ...proof.summary.lengths import LENGTH, PART, norms_in, require_length, scaled_parts
from ..common.unparse import Unparser, Unwritable
from .hint_finder import HintFinder
from .ranges import range_of


def clip_for(row: Row, finder: HintFinder) -> Clip | None:
    try:
        return _ClipFinder(row, finder).clip()
    except Unwritable:
        return None


def shared_values(row: Row) -> dict[Term, t.Expr]:
    """The expressions of an aggregate that are the same for all rows, but not plain parameters."""
    run, aggregate = row.run, row.aggregate
    parts = (part for expr in expressions_of(aggregate) for part in walk.subexpressions(expr))
    reads = (part for part in parts if isinstance(part, t.Name | t.Index | t.Length))
    found = {run.number(read): read for read in reads if is_invariant(read, aggregate)}
    run.failures = []
    return {term: read for term, read in found.items() if not term.is_public}


class _ClipFinder:
    def __init__(self, row: Row, finder: HintFinder) -> None:
        self._row, self._finder, self._claims = row, finder, row.run.claims
        self._exact = exactness_in(row.run, row.aggregate)
        self._contributions = dict(enumerate(row.aggregate.contributions))
        self._unparser = Unparser(self._claims.inputs, shared_values(row))

    def clip(self) -> Clip | None:
        row, ranges = self._row, {}
        left = [
            n for n, each in self._contributions.items() if not self._exact.of_amount(each.amount)
        ]
        lengths = tuple(self._lengths(left))
        for number in left:
            found = range_of(row.amounts[number], row.given(number), self._claims, self._finder)
            if found is None:
                return None
            ranges[number] = self._text(found[0]), self._text(found[1])
        return Clip(ranges, lengths, self._exclusive())

    def _text(self, limit: Term) -> str:
        return format_expression(self._unparser.written(limit))

    def _lengths(self, left: list[int]) -> Iterator[LengthLimit]:
        """Takes out of `left` the contributions that each limit covers."""
        run, aggregate = self._row.run, self._row.aggregate
        for place, norm in enumerate(norms_in(aggregate)):
            if len(left) < 2:
                return
            vectors: dict[tuple[Term, Term], dict[int, int]] = {}  # contributions, by their parts
            for number, (part, amount) in scaled_parts(run, aggregate, norm).items():
                if number in left and (radius := self._radius(amount)):
                    vectors.setdefault((self._row.guards[number], radius), {})[part] = number
            for (_, radius), members in vectors.items():
                limit = LengthLimit(tuple(members.values()), norm.order, self._text(radius), place)
                if len(members) > 1 and require_length(run, aggregate, limit, radius):
                    left[:] = [number for number in left if number not in limit.members]
                    yield limit

    def _radius(self, amount: Term) -> Term | None:
        """What an amount comes to where the vector lies along its part."""
        along, is_length = Substitution({PART: LENGTH})(amount), T.at_most(T.ZERO, LENGTH)
        return self._finder.bound(self._claims, T.absolute(along), [is_length])

    def _exclusive(self) -> tuple[tuple[int, ...], ...]:
        """The guards that exclude one another over the reals, though floats might not see it."""
        guards, path = self._row.guards, self._row.run.path
        sets: list[list[int]] = []
        for number, each in self._contributions.items():
            if self._exact.of_comparand(each.guard) or guards[number] is T.TRUE:
                continue
            for members in sets:
                others = [guards[member] for member in members]
                is_apart = T.negation(T.any_of(others))
                if guards[number] not in others and self._claims.holds(
                    "", is_apart, [*path, guards[number]]
                ):
                    members.append(number)
                    break
            else:
                sets.append([number])
        return tuple(tuple(members) for members in sets if len(members) > 1)
