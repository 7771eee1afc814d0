"""One-sided noise, which hides shifts of one sign with less variance than Laplace noise."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...privacy.distributions import DISTRIBUTIONS, EXPONENTIAL, LAPLACE, Distribution
from ...proof.induction.alignment import Alignment
from ...proof.induction.relational import Edge
from ...sketch.instrument import centring, with_scales
from ..bounding.invariants import Invariants, follows
from ..bounding.states import States
from ..running.runner import Scenario

_VAST_OFFSET = 10**9  # added to noise, it outweighs any sample data
# By the option `noise`: what a draw becomes if its shifts allow it.
ONE_SIDED = {"best": EXPONENTIAL} | {d.option: d for d in DISTRIBUTIONS.values() if d.is_one_sided}


def shift_signs(states: States, invariants: Invariants) -> dict[str, int]:
    """The sites whose shifts are never negative (1), or never positive (-1)."""
    signs = {}
    for site in states.program.sites:
        shifts = [(e, d.shift) for e in states.program.edges for d in e.run.draws if d.site == site]
        seen = [
            value
            for edge, shift in shifts
            for (value,) in map(
                compile_terms([shift]), (before for before, _ in states.moves[edge])
            )
        ]
        for sign in (sign for sign in (1, -1) if all(sign * value >= 0 for value in seen)):
            if all(
                follows(
                    states,
                    [*invariants[e.source], e.guard],
                    T.at_most(T.ZERO, T.scaled(shift, sign)),
                )
                for e, shift in shifts
            ):
                signs[site] = sign
                break
    return signs


def planned(
    sketch: t.Program, distribution: Distribution, states: States, invariants: Invariants
) -> NoisePlan:
    signs = shift_signs(states, invariants)
    added = (site for site, sign in signs.items() if sign > 0)
    return NoisePlan(sketch, distribution, signs, {s for s in added if _mean_cancels(states, s)})


def _mean_cancels(states: States, site: str) -> bool:
    """Whether a site's draws are only compared with one another, as far as sample runs show."""
    shifts = (d.shift for e in states.program.edges for d in e.run.draws if d.site == site)
    if any(shift.value is None for shift in shifts):
        return False  # it cancels a distance, so its noise may be released

    def edges(scenario: Scenario, offset: int) -> list[Edge]:
        noise = {**scenario.noise, site: [n + offset for n in scenario.noise.get(site, ())]}
        return [visit.edge for visit in states.runner.run(replace(scenario, noise=noise))]

    return all(edges(s, -_VAST_OFFSET) == edges(s, _VAST_OFFSET) for s in states.scenarios)


@dataclass(frozen=True)
class NoisePlan:
    """The draws of `sketch` in `signs` become `distribution`: added if 1, and subtracted if -1."""

    sketch: t.Program
    distribution: Distribution = LAPLACE
    signs: Mapping[str, int] = field(default_factory=dict)
    uncentred: Set[str] = frozenset()  # the sites whose mean makes no difference

    @property
    def variances(self) -> dict[str, float]:
        """Each site's variance at a scale of 1."""
        drawn = {s: DISTRIBUTIONS[d.distribution] for s, d in walk.noise_sites(self.sketch).items()}
        drawn |= dict.fromkeys(self.signs, self.distribution)
        return {site: distribution.variance for site, distribution in drawn.items()}

    def written(self, scales: Mapping[str, t.Expr]) -> t.Program:
        return self.applied(with_scales(self.sketch, scales))

    def applied(self, program: t.Program) -> t.Program:
        """The plan in a program that has the sketch's draws, with their scales chosen."""
        sites = iter(walk.noise_sites(program))

        def rewrite(block: t.Block) -> t.Block:
            result: list[t.Statement] = []
            for statement in block:
                if isinstance(statement, t.Draw) and (site := next(sites)) in self.signs:
                    draw = replace(statement, distribution=self.distribution.name)
                    result.append(draw)
                    result += [] if site in self.uncentred else [centring(draw, self.signs[site])]
                else:
                    result.append(walk.map_blocks(statement, rewrite))
            return tuple(result)

        return replace(program, body=rewrite(program.body))

    def aligned(self, alignment: Alignment) -> Alignment:
        """Noise that is subtracted must be shifted the other way."""
        turned = {s: _negated(alignment.shifts[s]) for s, sign in self.signs.items() if sign < 0}
        return replace(alignment, shifts={**alignment.shifts, **turned})


def _negated(shift: t.Expr) -> t.Expr:
    match shift:
        case t.Conditional(test, then, otherwise):
            return t.Conditional(test, _negated(then), _negated(otherwise))
        case t.Unary("-", operand):
            return operand
        case t.Binary("-", t.Unary("-", left), right):
            return t.Binary("+", left, right)
    return shift if shift == walk.constant(0) else t.Unary("-", shift)


def why_this_noise(plan: NoisePlan, option: str) -> str:
    """For a user who left the choice to the search, or asked for noise that not all draws got."""
    others = [site for site in walk.noise_sites(plan.sketch) if site not in plan.signs]
    sentences = []
    if plan.signs:
        sentences.append(
            f"The proof shifts {_listed(list(plan.signs))} in one direction only, so "
            f"{plan.distribution.title} noise will do, which has less variance than Laplace noise."
        )
    if others and option in ONE_SIDED:
        sentences.append(
            f"The proof shifts {_listed(others)} in both directions, which takes Laplace noise."
        )
    return " ".join(sentences)


def _listed(sites: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(sites[:-1]), sites[-1])))
