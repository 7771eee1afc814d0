"""What the counterexamples so far say about a template's holes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import ceil, floor

from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...logic.terms import Rational, Term
from ...proof.failures import Failure
from ..bounding.units import is_gap
from ..running.runner import Replay, Visit, carried
from .blame import blamed
from .templates import Holes, Leaf, Template

Ranges = Mapping[Term, tuple[int, int]]


class Undecided(Exception):
    """The solver could not say whether any holes fit."""


class HoleConstraints:
    """Constraints that the holes must meet, and the sizes of the shifts that they pay for."""

    def __init__(self, template: Template) -> None:
        self.template = template
        self.weights: Mapping[Leaf, Rational] = {}  # set before the first proposal
        self.formulas: dict[Term, None] = {}
        self.signs: dict[Term, Failure] = {}  # the formulas that one-sided noise adds
        self.sizes: dict[Leaf, dict[Term, None]] = {leaf: {} for leaf in template.leaves}
        # Sizes are charged in whole steps of this, which the solver finds much easier.
        self.resolution = 1 / max([mpq(1), *template.sensitivity.values()])
        reaches = [movement.reach for movement in template.inputs.movements.values()]
        self._yardsticks = compile_terms([*template.units, *reaches])

    def yardstick(self, visit: Visit) -> Rational:
        """A run's largest sensitivity, so that shifts at different public values compare."""
        return max(self._yardsticks(visit.values), default=0) or mpq(1)

    def learn(self, visits: Sequence[Visit]) -> None:
        """Replay a run with the holes left open."""
        program, scale = self.template.relational, 1 / self.yardstick(visits[0])
        state: dict[Term, Term] = {}
        for visit in visits:
            edge, now = visit.edge, Replay(visit.values, state)
            for obligation in edge.run.obligations:
                if obligation.kind != "scale":
                    self.require(now(obligation.formula))
                if obligation.kind == "sign":
                    self.signs[now(obligation.formula)] = blamed(edge.run, obligation)
            for drawn in edge.run.draws:
                leaf = self.template.leaf_on[edge.run.path, drawn.site]
                self.sizes[leaf][T.scaled(now(drawn.shift), scale)] = None
            updates = carried(program, edge).items()
            state = {symbol: now(term) for symbol, term in updates if is_gap(symbol)}

    def require(self, formula: Term) -> None:
        if formula is not T.TRUE:
            self.formulas[formula] = None

    def forbid(self, holes: Holes) -> None:
        self.require(T.negation(T.all_of(T.equal(h, T.number(v)) for h, v in holes.items())))

    def ranges(self, bounds: tuple[float, float]) -> Ranges:
        """The whole values that each hole may take, for bounds in units of the sensitivity."""
        ranges = {}
        for leaf in self.template.leaves:
            if leaf.offsets:
                ranges[leaf.pick] = (0, len(leaf.offsets))
            for (unit, _), hole in leaf.constants.items():
                low, high = (mpq(bound) * self.template.sensitivity[unit] for bound in bounds)
                ranges[hole] = (ceil(T.fraction(low)), floor(T.fraction(high)))
        return ranges

    def within(self, ranges: Ranges) -> list[Term]:
        limits = (T.between(T.number(low), h, T.number(high)) for h, (low, high) in ranges.items())
        return [*self.formulas, *limits]

    def charges(self) -> Iterator[tuple[list[Term], Rational]]:
        """The shifts of each leaf and of each site, with the price of the largest."""
        for leaf, sizes in self.sizes.items():
            yield list(sizes), self.weights[leaf]
        for site in self.template.relational.sites:
            leaves = [leaf for leaf in self.sizes if leaf.site == site]
            if len(leaves) > 1 and len({self.weights[leaf] for leaf in leaves}) == 1:
                yield (
                    [size for leaf in leaves for size in self.sizes[leaf]],
                    self.weights[leaves[0]],
                )

    def simplicity(self) -> Term:
        """A small price that breaks ties between shifts of one size."""
        # Where one element moves, a cancelled distance is paid once but a constant on every draw.
        once = any(m.moves_one for m in self.template.inputs.movements.values())
        prices = []
        for leaf in self.template.leaves:
            weight = self.weights[leaf]
            for (unit, _), hole in leaf.constants.items():
                price = weight / self.template.sensitivity[unit] / (20 if once else 1000)
                prices.append(T.scaled(T.absolute(hole), price))
            if leaf.offsets:
                cancels = T.indicator(T.truth(leaf.pick))
                prices += [T.scaled(cancels, weight / 200), T.scaled(leaf.pick, weight / 10000)]
        return T.total(prices)
