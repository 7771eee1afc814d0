"""For a program whose scales are given: facts on its shifts that keep it within a budget."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from math import ceil, floor, log10

from ...events.reports import Trace
from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.solver import GLANCE, THOROUGH, Answer
from ...logic.terms import Rational, Term
from ...proof.induction.alignment import Alignment
from ...proof.induction.conditions import site_scales
from ...proof.induction.prover import Certificate, overspending
from ..common.publics import Point, Valuation
from ..running.costly import costliest_trace
from .invariants import Invariants
from .states import States
from .usage import Accountant, Usage, UsageBound

# A cost past this many budgets is taken to have no limit.
_LARGEST_MULTIPLE = 10**6
# Scales in a ratio with a larger denominator were not meant to share a count.
_SIMPLE_RATIO = 100
_SMALL = T.number(30)


def certificate_of(
    alignment: Alignment, invariants: Invariants, bounds: Iterable[UsageBound]
) -> Certificate:
    facts = {cut.number: list(found) for cut, found in invariants.items()}
    usage = []
    for bound in bounds:
        usage.append(bound.fact)
        for number, found in bound.invariants.items():
            facts[number] += found
    kept = {
        n: tuple(f for f in dict.fromkeys(found) if f is not T.TRUE) for n, found in facts.items()
    }
    return Certificate(alignment, kept, tuple(dict.fromkeys(usage)))


class CostCheck:
    def __init__(self, states: States, invariants: Invariants) -> None:
        self._states, self._invariants, self._context = states, invariants, states.context
        self.scales = site_scales(states.program)
        self.usage = Usage()
        self.metered: list[str] = []  # the sites in a loop that keeps a ledger
        self._more: list[UsageBound] = []
        self.worst_point: Point | None = None  # where the facts so far allow too much
        self.overspending: Trace | None = None  # a run that no facts could excuse

    @property
    def certificate(self) -> Certificate:
        bounds = [*self.usage.bounds, *self._more]
        return certificate_of(self._states.program.alignment, self._invariants, bounds)

    def _ask(self, bound: Fraction, also: Iterable[Term] = (), effort: int = THOROUGH) -> Answer:
        facts = [b.fact for b in (*self.usage.bounds, *self._more)]
        query = overspending(
            self._states.program, self.scales, facts, bound / self._context.program.bound
        )
        return self._context.solver.solve(
            self._context.inputs.assuming_public([*also, *query]), effort=effort
        )

    def _suffices(self) -> bool:
        answer = self._ask(self._context.program.bound)
        if answer.status == "sat":
            # Small values make a run that can be tried, and read.
            whole = [s for s in self._context.publics.symbols.values() if s.sort == "Int"]
            small = [T.between(-_SMALL, symbol, _SMALL) for symbol in whole]
            nearby = self._ask(self._context.program.bound, small, GLANCE)
            self.worst_point = self._context.publics.point_of(nearby.model or answer.model)
        return answer.status == "unsat"

    def balance(self) -> bool:
        """Gather facts, the cheapest to find first, until they are enough."""
        accountant = Accountant(self._states, self._context.at_typical)
        self.metered = metered = self._metered_sites()
        self._bound_alone(accountant, [site for site in self.scales if site not in metered])
        if metered and self._add_cost(accountant.by_ledger, metered):
            return True
        self._bound_alone(accountant, metered)
        if self._suffices():
            return True
        if self._add_proportional(accountant) and self._suffices():
            return True
        accountant.together(self.usage, self._invariants)
        if self.usage.together and self._suffices():
            return True
        points = [*filter(None, [self.worst_point]), self._context.typical]
        if (trace := costliest_trace(self._states.program, self._context, points)).failure:
            self.overspending = trace
            return False
        # The bound that is least at the typical values need not be the one the scales follow.
        if self.worst_point is not None:
            accountant, before = (
                Accountant(self._states, Valuation(self.worst_point)),
                len(self._more),
            )
            for site, known in self.usage.alone.items():
                least = accountant.estimate(site)
                if least is not None and least < Valuation(self.worst_point).of(known.amount):
                    self._more += filter(None, [accountant.alone(site, self._invariants)])
            if len(self._more) > before and self._suffices():
                return True
        looping = [site for site in self.scales if self._loops_round(site)]
        if len(looping) > 1 or metered:
            return self._add_cost(accountant.weighted, looping)
        return False

    def _bound_alone(self, accountant: Accountant, sites: Iterable[str]) -> None:
        for site in sites:
            if (bound := accountant.alone(site, self._invariants)) is not None:
                self.usage.alone[site] = bound

    def _add_proportional(self, accountant: Accountant) -> bool:
        """UsageBound the cost of sites whose scales are in a fixed ratio, which is linear."""
        groups: dict[Term, dict[str, Rational]] = {}
        for site, scale in self.scales.items():
            factor, shape = T.split_factor(scale)
            if site in self.usage.alone and self.usage.alone[site].parts:
                groups.setdefault(shape, {})[site] = factor
        found = []
        for factors in (group for group in groups.values() if len(group) > 1):
            weights = {site: T.number(max(factors.values()) / own) for site, own in factors.items()}
            if all(weight.data.denominator <= _SIMPLE_RATIO for weight in weights.values()):
                found.append(accountant.weighted(weights, self._invariants))
        self._more += filter(None, found)
        return any(found)

    def _add_cost(
        self, find: Callable[[Mapping[str, Term], Invariants], UsageBound | None], sites: list[str]
    ) -> bool:
        weights = {site: T.inverse(self.scales[site]) for site in sites}
        bound = find(weights, self._invariants)
        self._more += filter(None, [bound])
        return bound is not None and self._suffices()

    def _loops_round(self, site: str) -> tuple[t.While, ...]:
        layout = self._states.program.layout
        return next(
            layout.loops_around[key] for key, name in layout.site_names.items() if name == site
        )

    def _metered_sites(self) -> list[str]:
        """The sites in loops that compare a real variable of their own with something."""
        layout = self._states.program.layout

        def keeps_ledger(loop: t.While) -> bool:
            tests = [s for s in walk.statements((loop,)) if isinstance(s, t.If | t.While)]
            compared = [
                c for s in tests for c in walk.comparisons(s.test) if not layout.labels(c, s)
            ]
            names = {name for comparison in compared for name in walk.names_in(comparison)}
            return any(
                layout.types[name] == t.Type("real") for name in names & walk.assigned_in(loop.body)
            )

        return [site for site in self.scales if any(map(keeps_ledger, self._loops_round(site)))]

    def least_multiple(self) -> Fraction | None:
        """The least bound, to four digits, that the facts are enough for."""
        low, high = self._context.program.bound, self._context.program.bound * 2
        while self._ask(high).status != "unsat":
            low, high = high, high * max(2, min(ceil(high), 64))
            if high > _LARGEST_MULTIPLE:
                return None
        while high - low > high / 20000:
            middle = (low + high) / 2
            low, high = (low, middle) if self._ask(middle).status == "unsat" else (middle, high)
        step = Fraction(10) ** (floor(log10(high)) - 3)
        tidy = (high.limit_denominator(12), floor(high / step) * step, ceil(high / step) * step)
        close = sorted(c for c in tidy if low < c <= high + step)
        return next((c for c in close if self._ask(c).status == "unsat"), high)
