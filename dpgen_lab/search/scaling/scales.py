"""Turns proved bounds on the shifts into scales that fit the budget at every public value."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations, islice, product
from math import ceil, floor, log10, prod

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from ...events import Notice
from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.compiled import Floats
from ...logic.rewrite import Substitution, symbols
from ...logic.terms import Rational, Term
from ...proof.expressions import Evaluator
from ...proof.failures import Cause, Unprovable
from ...proof.induction.prover import overspending
from ..bounding.invariants import Invariants, follows
from ..bounding.states import States
from ..bounding.units import cancelled
from ..bounding.usage import Usage
from ..common.context import SearchContext
from ..common.publics import Point, Valuation
from .one_sided import NoisePlan
from .split import Split
from .swarm_scales import swarm_scales

# The paper's range of coefficients.
_DEFAULT_TOP = 10
# Past the first, coefficients go in strides; past the second, whole steps are too fine to matter.
_MOST_FORMS, _FINEST_STEPS = 3000, 1e9
# Joint bounds that would make more are left out, which costs only noise.
_MOST_KINDS_OF_RUN = 256
Scales = dict[str, t.Expr]
Form = dict[Term, Rational]  # a scale times the budget, as multiples of non-negative terms


def may_use(context: SearchContext, site: str, term: Term, own: Collection[Term]) -> bool:
    """Whether the option scale_parameters lets a site's scale hold a multiple of `term`."""
    allowed = context.options.scale_parameters
    if allowed == "own":
        return term in own
    if isinstance(allowed, Mapping):
        allowed = allowed.get(site)
    if allowed is None:
        return True
    names = {allowed} if isinstance(allowed, str) else set(allowed)
    written = {symbol: name for name, symbol in context.publics.symbols.items()}
    return all(written.get(symbol) in names for symbol in symbols((term,)))


class Scaler:
    def __init__(
        self, states: States, invariants: Invariants, usage: Usage, plan: NoisePlan
    ) -> None:
        self._states, self._invariants, self._usage = states, invariants, usage
        self._context = context = states.context
        self.sites = [site for site, bound in usage.alone.items() if bound.parts]
        self._parts = [dict(usage.alone[site].parts) for site in self.sites]
        self._amounts = [usage.alone[site].amount for site in self.sites]
        own = np.array(list(map(plan.variances.get, self.sites)), dtype=float)
        self._variances = own / own.min(initial=np.inf)
        # A root may stand only in a scale, and a one-sided draw repeats its scale as its mean.
        self._may_have_roots = not plan.signs and own.min(initial=np.inf) >= own.max(initial=0)
        self._runs = _kinds_of_run(self.sites, usage)
        self._points: list[Point] = [context.typical]
        if not all(amount.value for amount in self._amounts):
            facts = T.all_of(context.inputs.assuming_public(()))
            self._points += [point for point in context.small_points if Valuation(point).of(facts)]
            self._points += context.large_points

    def split(self, weights: Floats | None = None) -> Split:
        weights = self._variances if weights is None else weights
        return Split(self._at_points(self._amounts), self._runs, weights)

    def _at_points(self, terms: Sequence[Term]) -> Floats:
        rows = [[float(v) for v in map(Valuation(p).of, terms)] for p in self._points]
        return np.array(rows).reshape(len(rows), len(terms)).T

    def choose(self, weights: Floats | None = None) -> Scales:
        """The scales with the least weighted sum of variances that the options allow."""
        if not self.sites:
            return {}
        if not self._context.options.exact:
            return self._whole(weights)
        if weights is None and self._may_have_roots and (formula := self._formula()):
            return formula
        return self._decimals(self.split(weights))

    # Whole coefficients

    def _whole(self, weights: Floats | None) -> Scales:
        unit = T.rational_gcd(c for parts in self._parts for c in parts.values())
        split = self.split(weights)
        optimum = split.optimum()
        if optimum.max() > _FINEST_STEPS * float(unit) * max(
            self._at_points(self._amounts)[:, 0].min() / float(unit), 1
        ):
            return self._decimals(split)  # whole steps would be too fine to matter
        bases = [self._basis(k) for k in range(len(self.sites))]
        ranges = [self._ranges(k, basis, unit, optimum[k]) for k, basis in enumerate(bases)]
        rounded = self._rounded_ratios(split, unit)
        ceiling = self._noise_of_multiples(rounded, unit, split)
        for _ in range(25):
            values = [float(unit) * self._at_points(basis) for basis in bases]
            # A new split each time, as a failed fit adds a point.
            chosen = self._search(self.split(weights), ranges, values, ceiling)
            if chosen is None:
                break
            forms = [
                {term: unit * int(c) for term, c in zip(basis, row, strict=True) if c}
                for basis, row in zip(bases, chosen, strict=True)
            ]
            scales = self._written(forms)
            if (verdict := self._fits(scales)) is not False:
                if verdict:
                    return scales
                break
        return self._multiples(rounded, unit)

    def _rounded_ratios(self, split: Split, unit: Rational) -> list[Rational]:
        """The best ratios, each raised until its scale has whole coefficients."""
        steps = (unit / T.rational_gcd(parts.values()) for parts in self._parts)
        ratios = zip(self._ratios(split), steps, strict=True)
        return [ceil(ratio / float(step) - 1e-9) * step for ratio, step in ratios]

    def _noise_of_multiples(self, ratios: list[Rational], unit: Rational, split: Split) -> float:
        """The mark to beat. With many sites a search is cut short, and may well do worse."""
        try:
            self._multiples(ratios, unit)
        except Unprovable:
            return np.inf
        scales = np.array(ratios, dtype=float) * split.usage[:, 0]
        return float(split.weights @ scales**2) * (1 + 1e-6) if scales.all() else np.inf

    def _search(
        self, split: Split, ranges: list[list[range]], values: list[Floats], ceiling: float
    ) -> list[Sequence[int]] | None:
        if self._context.options.search == "swarm":
            return swarm_scales(self._context, split, ranges, values, ceiling)
        # A term may always be left out, or wider limits could do worse than fewer parameters.
        grids = [_grid(tuple(tuple(sorted({0, *each})) for each in own)) for own in ranges]
        if not all(grid.size for grid in grids):
            return None
        forms = [grid @ own for grid, own in zip(grids, values, strict=True)]
        rows = split.best_forms(forms, ceiling)
        return None if rows is None else [grid[row] for grid, row in zip(grids, rows, strict=True)]

    def _basis(self, k: int) -> list[Term]:
        """What site k's scale is built from: a shared factor, its own parts, then other sites'."""
        every = list(dict.fromkeys(term for parts in self._parts for term in parts))
        shared = T.product(T.common_factor(T.total(every))[0]) if len(every) > 1 else every[0]
        if len(every) > 1 and not self._context.publics.holds(T.at_most(T.ZERO, shared)):
            shared = T.ONE
        own = [term for term in self._parts[k] if self._may_use(k, term)]
        others = [term for term in (shared, *every) if self._may_use(k, term) and term not in own]
        basis = own + list(dict.fromkeys(others))[: max(3 - len(own), 0)]
        return sorted(basis, key=lambda term: (term is not shared, len(symbols((term,)))))

    def _may_use(self, k: int, term: Term) -> bool:
        return may_use(self._context, self.sites[k], term, own=self._parts[k])

    def _ranges(self, k: int, basis: list[Term], unit: Rational, optimum: float) -> list[range]:
        if (bounds := self._context.options.scale_bounds) is not None:
            low, tops = ceil(bounds[0]), [floor(bounds[1])] * len(basis)
        else:
            ratio = optimum / (float(self._context.at_typical.of(self._amounts[k])) or optimum)
            needed = [ratio * float(self._parts[k].get(term, 0) / unit) for term in basis]
            low, tops = 0, [max(_DEFAULT_TOP, ceil(1.5 * need)) for need in needed]
        strides = [1] * len(basis)
        while (
            prod((top - low) // stride + 1 for top, stride in zip(tops, strides, strict=True))
            > _MOST_FORMS
        ):
            widest = max(range(len(basis)), key=lambda n: tops[n] / strides[n])
            strides[widest] *= 2
        return [range(low, top + 1, stride) for top, stride in zip(tops, strides, strict=True)]

    # Real coefficients

    def _ratios(self, split: Split) -> list[float]:
        """Each best scale over its site's bound. Ratios that fit at one point fit at all."""
        usage = split.usage[:, :1]
        nonzero = replace(split, usage=np.where(usage > 0, usage, usage.max() or 1.0))
        return list(nonzero.optimum() / nonzero.usage[:, 0])

    def _decimals(self, split: Split) -> Scales:
        """The best scales at the typical values, to seven digits, rounded up where they must be."""
        sizes = [T.rational_gcd(parts.values()) for parts in self._parts]
        wanted = [
            ratio * float(size) for ratio, size in zip(self._ratios(split), sizes, strict=True)
        ]
        steps = [mpq(10) ** (floor(log10(value)) - 6) for value in wanted]
        ratios = [
            round(v / float(step)) * step / size
            for v, step, size in zip(wanted, steps, sizes, strict=True)
        ]
        while any(
            sum(1 / r for r, on in zip(ratios, run, strict=True) if on) > 1 for run in self._runs
        ):
            ratios = [r + step / size for r, step, size in zip(ratios, steps, sizes, strict=True)]
        return self._multiples(ratios, None)

    def _multiples(self, ratios: Sequence[Rational], unit: Rational | None) -> Scales:
        forms = [
            {term: c * r for term, c in parts.items()}
            for parts, r in zip(self._parts, ratios, strict=True)
        ]
        options = self._context.options
        for k, form in enumerate(forms):
            bound = self._context.unparser.text(self._amounts[k])
            if not all(self._may_use(k, term) for term in form):
                raise Unprovable(Cause.SCALE_PARAMETERS, subject=self.sites[k], detail=bound)
            size = unit or T.rational_gcd(c for parts in self._parts for c in parts.values())
            low, high = options.scale_bounds or (0, float("inf"))
            form |= {term: mpq(str(low)) * size for term, c in form.items() if c / size < low}
            if not all(c / size <= high for c in form.values()):
                top = max(float(c / size) for other in forms for c in other.values())
                raise Unprovable(Cause.SCALE_BOUNDS, detail=f" to a range of 0 to {top:.4g}")
        return self._written(forms)

    def _formula(self) -> Scales | None:
        """With separate bounds B, scale k is B_k^(1/3) times the sum of all B^(2/3)."""
        context, options = self._context, self._context.options
        shapes = {
            T.scaled(a, 1 / T.rational_gcd(p.values()))
            for a, p in zip(self._amounts, self._parts, strict=True)
        }
        is_free = options.scale_parameters is None and options.scale_bounds is None
        if len(shapes) == 1 or len(self._runs) > 1 or not is_free:
            return None
        amounts = [context.unparser.expr(self._positive(None, amount)) for amount in self._amounts]
        total = reduce(
            lambda left, right: t.Binary("+", left, right),
            (_power(a, Fraction(2, 3), amounts.count(a)) for a in dict.fromkeys(amounts)),
        )
        budget = context.unparser.expr(context.inputs.allowance)
        scales: Scales = {}
        for site, amount in zip(self.sites, amounts, strict=True):
            root = _power(amount, Fraction(1, 3), 1)
            above = total if root == walk.constant(1) else t.Binary("*", root, total)
            scales[site] = t.Binary("/", above, budget)
        if self._fits(scales):
            return scales
        context.emit(Notice("The formula was not proved, so the split is for the typical values."))
        return None

    # Scales as the program will have them

    def _written(self, forms: Sequence[Form]) -> Scales:
        totals = (T.total(T.scaled(term, c) for term, c in form.items()) for form in forms)
        return {
            site: self.scale(site, total) for site, total in zip(self.sites, totals, strict=True)
        }

    def scale(self, site: str, form: Term, times: Term = T.ONE) -> t.Expr:
        budget = self._context.inputs.allowance
        return self._context.unparser.expr(
            cancelled(times * self._positive(site, form) * T.inverse(budget))
        )

    def _positive(self, site: str | None, form: Term) -> Term:
        """A form that is no smaller, and is positive even where there is nothing to hide."""
        states, is_positive = self._states, T.less(T.ZERO, form)
        if self._context.publics.holds(is_positive):
            return form
        edges = [e for e in states.program.edges if any(d.site == site for d in e.run.draws)]
        if edges and all(
            follows(states, [*self._invariants[e.source], e.guard], is_positive) for e in edges
        ):
            return form
        at_least_one = {}
        for atom in (atom for monomial, _ in T.monomials(form) for atom in monomial):
            count = atom.args[0] if atom.op == "inverse" else atom
            if count.sort == "Int":
                inner = (
                    count.args[1 - count.args.index(T.ZERO)]
                    if count.op == "max" and T.ZERO in count.args
                    else count
                )
                at_least_one[count] = T.maximum(inner, T.ONE)
        whole = Substitution(at_least_one)(form)
        if self._context.publics.holds(T.all_of((T.less(T.ZERO, whole), T.at_most(form, whole)))):
            return whole
        return T.choice(is_positive, form, T.ONE)

    def _fits(self, scales: Scales) -> bool | None:
        """Whether the solver agrees, at all public values. Where it does not, a point is added."""
        context, inputs = self._context, self._context.inputs
        evaluator = Evaluator(inputs.types, inputs.symbols)
        terms = {site: evaluator.number(scale) for site, scale in scales.items()}
        facts = [bound.fact for bound in self._usage.bounds if bound.parts]
        query = overspending(self._states.program, terms, facts)
        answer = context.solver.solve(inputs.assuming_public(query))
        if answer.status == "sat":
            self._points.append(context.publics.point_of(answer.model))
        return {"unsat": True, "sat": False}.get(answer.status)


@lru_cache(maxsize=16)
def _grid(ranges: tuple[tuple[int, ...], ...]) -> Floats:
    """Of equal scales the one with the fewest parameters comes first, and wins."""
    return np.array(sorted(product(*ranges), key=lambda row: row[::-1]), dtype=float)


def _power(base: t.Expr, exponent: Fraction, times: int) -> t.Expr:
    if base == walk.constant(1):
        return walk.constant(times)
    power = t.Power(base, exponent)
    return power if times == 1 else t.Binary("*", walk.constant(times), power)


def _kinds_of_run(sites: list[str], usage: Usage) -> NDArray[np.bool_]:
    """The largest sets of sites that the joint bounds allow to be at their own bounds together."""
    runs = [frozenset(sites)]
    for group, (count, _) in usage.together.items():
        narrowed = list(islice(_narrowed(runs, group, count), _MOST_KINDS_OF_RUN + 1))
        if len(narrowed) <= _MOST_KINDS_OF_RUN:
            runs = [
                run for run in dict.fromkeys(narrowed) if not any(run < other for other in narrowed)
            ]
    return np.array([[site in run for site in sites] for run in runs], dtype=bool)


def _narrowed(
    runs: list[frozenset[str]], group: tuple[str, ...], count: int
) -> Iterator[frozenset[str]]:
    for run in runs:
        present = [site for site in group if site in run]
        for kept in combinations(present, min(count, len(present))):
            yield run.difference(group).union(kept)
