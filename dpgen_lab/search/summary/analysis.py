"""What the draws of a program have to hide, and the mechanisms that follow from that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.terms import Rational, Term
from ...privacy.distributions import COIN, DISTRIBUTIONS, LAPLACE, Distribution
from ...proof.failures import Cause, Unprovable
from ...proof.summary.certificate import Shift
from ...proof.summary.costs import Charge
from ...proof.summary.prover import Summary
from ...proof.summary.steps import rounds
from ...sketch.instrument import with_scales
from ..common.publics import Publics, Valuation
from ..scaling.one_sided import NoisePlan
from .drafting import Draft
from .grouping import Group, groups_of
from .sizing import ScaleWriter
from .splitting import BudgetSplit


@dataclass(frozen=True)
class Analysis:
    program: t.Program  # with the spans of the source
    draft: Draft
    groups: list[Group]
    publics: Publics
    point: Valuation
    in_rho: bool = False  # all its draws are sized by their squares, whatever their kind

    @classmethod
    def of(cls, program: t.Program, draft: Draft, publics: Publics, point: Valuation) -> Analysis:
        return cls(program, draft, groups_of(draft.summary, draft.charges, point), publics, point)

    @property
    def summary(self) -> Summary:
        return self.draft.summary

    @property
    def moves(self) -> tuple[Shift, ...]:
        return self.draft.shifts

    @property
    def sites(self) -> list[str]:
        return [charge.site for group in self.groups for charge in group.units]

    @property
    def difficulty(self) -> float:
        """The least sum of squared scales, to the power 1/3, by which plans are compared."""
        sizes = (
            sum(float(u) ** 2 for u in g.units.values()) * float(self.point.of(g.bound)) ** 2
            for g in self.groups
        )
        return float(sum(size ** (1 / 3) for size in sizes))

    @property
    def may_gain_in_rho(self) -> bool:
        """Whether it has many small costs, or choices that Gaussian noise could stand beside."""
        if self.publics.inputs.gaussian_allowance is None or self.draft.has_lengths:
            return False
        charges = [charge for group in self.groups for charge in group.units]
        is_many = len(self.groups) > 1 or any(charge.event.loops for charge in charges)
        return is_many and not any(charge.is_counted for charge in charges)

    def signs(self) -> dict[str, int]:
        """The raw draws that are only ever shifted up (1), or only down (-1)."""
        found: dict[str, set[int]] = {}
        for move in self.moves:
            for sign in (1, -1):
                if self.summary.claims.holds("", T.at_most(T.ZERO, T.scaled(move.amount, sign))):
                    break
            else:
                sign = 0
            found.setdefault(move.site, set()).add(sign)
        return {site: sum(signs) for site, signs in found.items() if signs in ({1}, {-1})}

    def with_noise(self, noise: Distribution | None) -> NoisePlan:
        """This noise wherever it can serve; given None, the noise that the program has."""
        if noise is None or noise.is_one_sided:
            signs = self.signs() if noise else {}
            # Where one site's draws only compete with one another, their mean makes no difference.
            only_compete = all(move.when == "wins" for move in self.moves)
            uncentred = set(signs) if only_compete and list(signs.values()) == [1] else set()
            return NoisePlan(self.program, noise or LAPLACE, signs, uncentred)
        sites = walk.noise_sites(self.program)
        compared = {sites[move.site].id for move in self.moves}
        return NoisePlan(replace(self.program, body=_redrawn(self.program.body, noise, compared)))

    def _is_squared(self, plan: NoisePlan) -> bool:
        draws = walk.noise_sites(plan.sketch)
        kinds = {DISTRIBUTIONS[draws[site].distribution].cost for site in self.sites}
        return self.in_rho or "squared" in kinds

    def split(self, plan: NoisePlan, weights: Mapping[str, float]) -> BudgetSplit:
        """`weights` says how much each draw's variance counts; one that is left out counts 1."""
        is_squared, variances = self._is_squared(plan), plan.variances
        power, group_weights = 1 if is_squared else 2, []
        for group in self.groups:
            own = (
                weights.get(c.site, 1.0) * variances[c.site] * float(u) ** 2
                for c, u in group.units.items()
            )
            group_weights.append(
                sum(own) * float(self.point.of(self._size(group, is_squared))) ** power
            )
        return BudgetSplit(tuple(group_weights), power)

    def mechanism(self, plan: NoisePlan, chosen: Sequence[Fraction]) -> t.Program:
        """Each group spends one part in so many of the budget."""
        program, is_squared = plan.sketch, self._is_squared(plan)
        drawn = {s: DISTRIBUTIONS[d.distribution] for s, d in walk.noise_sites(program).items()}
        sizes = [self._size(group, is_squared) for group in self.groups]
        writer, scales = ScaleWriter(self.publics, self.in_rho), {}
        for group, size, multiplier in zip(self.groups, sizes, chosen, strict=True):
            for charge, unit in group.units.items():
                least = min(group.units.values())
                if drawn[charge.site] is COIN:
                    scales[charge.site] = writer.coin(T.scaled(size, multiplier * unit))
                elif is_squared:
                    scales[charge.site] = writer.gaussian(
                        T.scaled(size, multiplier * least**2), unit / least
                    )
                else:
                    scales[charge.site] = writer.laplace(
                        T.scaled(size, multiplier * least), unit / least
                    )
        return plan.applied(with_scales(program, scales))

    def _size(self, group: Group, is_squared: bool) -> Term:
        rows = self.summary.rows_of(group.units)
        if not is_squared:
            return group.bound * rows
        if not any(charge.is_fixed for charge in group.units):
            return self._squares_of_choices(group) * rows * rows
        largest = (self._largest(charge, unit) for charge, unit in group.units.items())
        return reduce(T.maximum, largest) * group.bound * rows * rows

    def _squares_of_choices(self, group: Group) -> Term:
        """Shifts that look ahead are one pure cost, unless their loop makes each round its own."""
        for step in rounds(self.summary.run, self.draft.charges):
            if set(group.units) <= set(step.charges):
                weights = {charge: 1 / unit for charge, unit in group.units.items()}
                if (each := self.summary.bound(weights, step.loops)) is not None:
                    return min(
                        step.count * each * each, group.bound * group.bound, key=self.point.of
                    )
        return group.bound * group.bound

    def _largest(self, charge: Charge, unit: Rational) -> Term:
        claims = self.summary.claims
        if (bound := charge.largest or self.draft.finder.bound(claims, charge.amount, ())) is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, charge.event.line, charge.site)
        return T.scaled(bound, 1 / unit)


def _redrawn(block: t.Block, noise: Distribution, kept: Set[int]) -> t.Block:
    def redrawn(statement: t.Statement) -> t.Statement:
        if isinstance(statement, t.Draw) and statement.distribution == LAPLACE.name:
            return (
                statement if statement.id in kept else replace(statement, distribution=noise.name)
            )
        return walk.map_blocks(statement, lambda inner: _redrawn(inner, noise, kept))

    return tuple(map(redrawn, block))
