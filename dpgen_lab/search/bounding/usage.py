"""Bounds on how much each noise site shifts in one run, alone and together with others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import inf
from typing import cast

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import symbols
from ...logic.terms import Rational, Term
from ...proof.induction.layout import Cut
from ...proof.induction.relational import Edge, Slot
from ..common.publics import Valuation
from .cost_slice import CostSlice
from .features import Feature, Features, find_features
from .invariants import Invariants
from .potentials import Demand, Potentials
from .states import States
from .units import cancelled, quotient

# Every pair of them is a linear program of its own.
_MOST_JOINT_SITES = 8


@dataclass(frozen=True)
class UsageBound:
    """A proved fact: the sum of weight * used over some sites is at most a public amount."""

    weights: Mapping[str, Term]
    parts: Mapping[Term, Rational]  # the amount, as positive multiples of non-negative terms
    fact: Term
    invariants: Mapping[int, tuple[Term, ...]]  # by cut number

    @property
    def amount(self) -> Term:
        return T.total(T.scaled(part, c) for part, c in self.parts.items())


@dataclass
class Usage:
    alone: dict[str, UsageBound] = field(default_factory=dict)
    # For sets of sites, how many of them can reach their own bound in one run.
    together: dict[tuple[str, ...], tuple[int, UsageBound]] = field(default_factory=dict)

    @property
    def bounds(self) -> list[UsageBound]:
        return [*self.alone.values(), *(bound for _, bound in self.together.values())]


class Accountant:
    """With `is_rough`, a bound that fits the sample runs is given without its proof."""

    def __init__(self, states: States, point: Valuation, *, is_rough: bool = False) -> None:
        self._is_rough = is_rough
        self._states, self._program, self._point = states, states.program, point
        self._start = (states.cuts[0], "used")
        self._alone: dict[str, Potentials] = {}

    @cached_property
    def features(self) -> Features:
        return find_features(self._states)

    def estimate(self, site: str) -> Rational | None:
        """The least that a site's bound can be at the point; None if the samples allow none."""
        if site not in self._alone:
            self._alone[site] = self._fit({site: T.ONE}, self._times(self._states.units))
        potentials = self._alone[site]
        return None if potentials.fit is None else potentials.least

    def alone(self, site: str, invariants: Invariants, limit: float = inf) -> UsageBound | None:
        self.estimate(site)
        return self._proved({site: T.ONE}, self._alone[site], invariants, limit)

    def _times(self, multipliers: Sequence[Term], features: Features | None = None) -> Features:
        return {
            cut: [
                f if m is T.ONE else (*f, m)
                for m in multipliers
                for f in found
                if set(symbols(f[1:])).isdisjoint(symbols((m,)))
            ]
            for cut, found in (features or self.features).items()
        }

    def _fit(self, weights: Mapping[str, Term], features: Features) -> Potentials:
        program = self._program
        costs = {edge: _cost(edge, weights) for edge in program.edges}
        reach = CostSlice(program, costs, is_shared=len(weights) > 1)
        keys: dict[Hashable, list[Feature]] = {self._start: features[self._start[0]]}

        def potential(cut: Cut, kind: str) -> Hashable:
            if cut in reach.untouched:
                return self._start
            if (cut, kind) not in keys:
                keys[cut, kind] = reach.useful(cut, features[cut])
            return cut, kind

        demands = []
        for edge in (edge for edge in program.edges if edge.source in reach.ahead):
            payer, target = potential(edge.source, edge.origin.usage), edge.target
            if target not in reach.ahead:
                demands.append(Demand(edge, payer, costs[edge], None))
                continue
            demands.append(Demand(edge, payer, costs[edge], potential(target, "used")))
            if program.shadow_loop(target):
                kept = potential(target, "kept")
                if edge.shadow_origin is None:
                    demands.append(Demand(edge, payer, costs[edge], kept))
                else:
                    payer = potential(edge.source, edge.shadow_origin.usage)
                    demands.append(Demand(edge, payer, T.ZERO, kept))
        demands = [demand for demand in demands if not self._is_met(demand)]
        return Potentials(self._states, keys, demands, self._start, self._point)

    def _is_met(self, demand: Demand) -> bool:
        """Whether any potential meets a demand, as none is negative and the first never changes."""
        stays = demand.payer == demand.rest == self._start
        return demand.cost is T.ZERO and (demand.rest is None or stays)

    def _holds(self, potentials: Potentials, invariants: Invariants, limit: float = inf) -> bool:
        return potentials.fit is not None if self._is_rough else potentials.prove(invariants, limit)

    def _proved(
        self,
        weights: Mapping[str, Term],
        potentials: Potentials,
        invariants: Invariants,
        limit: float = inf,
    ) -> UsageBound | None:
        if not self._holds(potentials, invariants, limit):
            return None
        assert potentials.fit is not None
        parts = potentials.parts(self._start, self._start[0], invariants)
        amount = potentials.term(self._start, self._start[0], invariants)
        facts: dict[int, tuple[Term, ...]] = {}
        for cut in self._states.cuts[1:]:
            state, facts[cut.number] = self._program.states[cut], ()
            for kind in ("used", "kept") if self._program.shadow_loop(cut) else ("used",):
                spent = T.total(w * state[Slot(kind, site)] for site, w in weights.items())
                if (cut, kind) in potentials.fit:
                    spent = spent + potentials.term((cut, kind), cut, invariants)
                facts[cut.number] += (T.at_most(spent, amount),)
        total = T.total(weight * self._program.used(site) for site, weight in weights.items())
        return UsageBound(weights, parts, T.at_most(total, amount), facts)

    def together(self, usage: Usage, invariants: Invariants) -> None:
        """Add joint bounds for sites that cannot all reach their own bounds in one run."""
        sites = [site for site, bound in usage.alone.items() if bound.parts]
        for group in self._overlapping(sites):
            if not self._joint(group, usage, invariants) or usage.together[group][0] == 1:
                continue
            for pair in combinations(group[:_MOST_JOINT_SITES], 2) if len(group) > 2 else ():
                self._joint(pair, usage, invariants)

    def _overlapping(self, sites: list[str]) -> list[tuple[str, ...]]:
        """Groups of sites that may share their cost: by a common state, or by exclusive paths."""
        drawn = [
            {d.site for d in e.run.draws if d.shift is not T.ZERO} for e in self._program.edges
        ]
        positions = {m.position for m in self._program.inputs.movements.values()}
        reads = {site: self._symbols_of(site) for site in sites}
        branching = self._in_branches()
        groups: list[list[str]] = []
        for site in sites:
            joined = [
                group
                for group in groups
                if any(
                    reads[site] & reads[other] & positions
                    or (
                        (reads[site] & reads[other] or {site, other} <= branching)
                        and not any({site, other} <= both for both in drawn)
                    )
                    or (self._program.alignment.selectors and len(sites) <= 3)
                    for other in group
                )
            ]
            groups = [g for g in groups if g not in joined] + [
                [s for g in joined for s in g] + [site]
            ]
        return [tuple(group) for group in groups if len(group) > 1]

    def _in_branches(self) -> set[str]:
        """The sites that some run passes by."""
        layout = self._program.layout
        always = {s.id for s in layout.body}
        returns = any(isinstance(s, t.Return) for s in walk.statements(layout.body[:-1]))
        return {name for draw, name in layout.site_names.items() if returns or draw not in always}

    def _symbols_of(self, site: str) -> set[Term]:
        fit = self._alone[site].fit or {}
        found = symbols(factor for combination in fit.values() for f in combination for factor in f)
        shifts = (d.shift for e in self._program.edges for d in e.run.draws if d.site == site)
        return {s for s in (*found, *symbols(shifts)) if not s.is_public}

    def _joint(self, group: tuple[str, ...], usage: Usage, invariants: Invariants) -> bool:
        shapes = {site: T.split_factor(usage.alone[site].amount) for site in group}
        common = list(dict.fromkeys(shape for _, shape in shapes.values()))
        if len(common) > 2:
            return False
        # With these weights, each site at its own bound counts as `whole`.
        whole = T.product(common)
        weights = {
            site: T.scaled(T.product(other for other in common if other is not shape), 1 / factor)
            for site, (factor, shape) in shapes.items()
        }
        features: Features = {cut: [] for cut in self._states.cuts}
        for site in group:
            multiplier = T.split_factor(weights[site])[1]
            for key, combination in (self._alone[site].fit or {}).items():
                cut, _ = cast("tuple[Cut, str]", key)
                own = [*combination, *self._plain(cut, combination)]
                features[cut] += [f if multiplier is T.ONE else (*f, multiplier) for f in own]
        features = {cut: list(dict.fromkeys([*found, (whole,)])) for cut, found in features.items()}
        features[self._start[0]] = [(whole,)]
        potentials = self._fit(weights, features)
        size = self._point.of(whole)
        if potentials.fit is None or not size or potentials.least > (len(group) - 1) * size:
            return False
        bound = self._proved(weights, potentials, invariants, (len(group) - 0.5) * size)
        if bound is None or (count := -(-potentials.least // size)) >= len(group):
            return False
        usage.together[group] = (int(count), bound)
        return True

    def _plain(self, cut: Cut, combination: Mapping[Feature, Rational]) -> list[Feature]:
        """Other features in the units of a combination, which a joint bound may need instead."""
        units = [
            unit
            for unit in self._states.units
            if unit is T.ONE or any(unit in f for f in combination)
        ]
        return self._times(units, {cut: [f for f in self.features[cut] if len(f) == 1]})[cut]

    def weighted(self, weights: Mapping[str, Term], invariants: Invariants) -> UsageBound | None:
        """A bound on a weighted sum of the sites' shifts, such as the cost itself."""
        features = self._times(self._rates(weights))
        return self._proved(weights, self._fit(weights, features), invariants)

    def by_ledger(self, prices: Mapping[str, Term], invariants: Invariants) -> UsageBound | None:
        """A bound on the cost that the program's own ledger pays for, whatever its units."""
        ledgers: Features = {
            cut: [f for f in found if len(f) == 1 and f[0].sort == "Real" and f[0].op != "abs"]
            for cut, found in self.features.items()
        }
        steps = {
            T.polynomial({monomial: 1})
            for edge in self._program.edges
            if edge.target and edge.source.loops
            for (slack,) in ledgers[edge.source]
            for monomial, _ in T.monomials(edge.after(slack) - slack)
        }
        # The exchange rate is the one at which the most sites cost a step of the ledger.
        public = sorted((step for step in steps if step.is_public), key=lambda step: step.rank)
        exchanges = Counter(quotient(step, rate) for rate in self._rates(prices) for step in public)
        exchange = max([T.ONE, *exchanges], key=exchanges.__getitem__)
        weights = {site: cancelled(price * exchange) for site, price in prices.items()}
        rates: list[Feature] = [(rate,) for rate in self._rates(weights)]
        # What is left of the budget mostly pays alone, and a fit with less choice cannot stray.
        plain = {cut: self._widest(found) if cut.loops else found for cut, found in ledgers.items()}
        attempts = plain, {cut: found + rates for cut, found in ledgers.items()}
        bounds = (self._proved(weights, self._fit(weights, f), invariants) for f in attempts)
        return next(filter(None, bounds), None)

    def _widest(self, slacks: list[Feature]) -> list[Feature]:
        """Of slacks that differ only by public amounts, the largest."""
        by_size = sorted(slacks, key=lambda slack: self._point.of(slack[0]))
        return [
            slack
            for n, slack in enumerate(by_size, 1)
            if not any((other - slack[0]).is_public for (other,) in by_size[n:])
        ]

    def _rates(self, weights: Mapping[str, Term]) -> list[Term]:
        rates = (cancelled(w * unit) for w in weights.values() for unit in self._states.units)
        return list(dict.fromkeys(T.split_factor(rate)[1] for rate in rates))

    def largest(self, edges: Sequence[Edge], site: str, invariants: Invariants) -> Term | None:
        """A public bound on one draw's shift along these edges."""
        demands = [Demand(edge, self._start, _cost(edge, {site: T.ONE}), None) for edge in edges]
        if all(demand.cost.value is not None for demand in demands):
            return T.number(max((demand.cost.data for demand in demands), default=0))
        features: dict[Hashable, list[Feature]] = {
            self._start: self._times(self._states.units)[self._start[0]]
        }
        potentials = Potentials(self._states, features, demands, self._start, self._point)
        if not self._holds(potentials, invariants):
            return None
        return potentials.term(self._start, self._start[0], invariants)

    def per_iteration(self, head: Cut, site: str, invariants: Invariants) -> Term | None:
        """A public bound on a site's shifts in one pass through the body that starts at `head`."""
        inside = [cut for cut in self._states.cuts if cut.is_inside(head.loops[-1])]
        every = self._times(self._states.units)
        features: dict[Hashable, list[Feature]] = {cut: every[cut] for cut in inside}
        features[head] = every[self._start[0]]
        demands = [
            Demand(
                e,
                e.source,
                _cost(e, {site: T.ONE}),
                e.target if e.target in inside and e.target is not head else None,
            )
            for e in self._program.edges
            if e.source in inside
        ]
        potentials = Potentials(self._states, features, demands, head, self._point)
        holds = self._holds(potentials, invariants)
        return potentials.term(head, head, invariants) if holds else None


def _cost(edge: Edge, weights: Mapping[str, Term]) -> Term:
    return T.total(
        weights[d.site] * T.absolute(d.shift) for d in edge.run.draws if d.site in weights
    )
