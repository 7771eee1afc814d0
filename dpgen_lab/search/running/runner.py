"""Runs a relational program on concrete inputs and noise, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from operator import not_

from gmpy2 import mpq

from ...logic import terms as T
from ...logic.compiled import Compiled, Values, compile_terms, tamed
from ...logic.rewrite import Substitution
from ...logic.terms import Rational, Term
from ...proof.induction.layout import Cut
from ...proof.induction.path_run import Obligation
from ...proof.induction.relational import Edge, RelationalProgram

_ZERO = mpq(0)


@dataclass
class Scenario:
    """Two neighbouring inputs, and the noise of each site's draws in order."""

    fixed: Values
    noise: dict[str, list[Rational]] = field(default_factory=dict)
    length: int = 0  # how many edges of the run count

    def prefix(self, length: int) -> Scenario:
        return Scenario(self.fixed, self.noise, length)


@dataclass(eq=False, slots=True)  # frozen, it would take longer to make than most edges to run
class Visit:
    """One edge of a run."""

    edge: Edge
    values: Values
    broken: tuple[Obligation, ...]
    shifts: tuple[Rational, ...]  # of the edge's draws
    stops: bool  # with an error


class PairRunner:
    def __init__(self, program: RelationalProgram, check: Callable[[], None]) -> None:
        self.program, self.check = program, check
        self._guards = cache(self._compile_guards)
        self._effects = cache(self._compile_effects)
        self.noise_at = {
            cut: {drawn.site: drawn.noise for edge in edges for drawn in edge.run.draws}
            for cut, edges in program.edges_from.items()
        }

    def _compile_guards(self, cut: Cut) -> Compiled:
        return compile_terms([edge.guard for edge in self.program.edges_from[cut]])

    def _compile_effects(self, edge: Edge) -> tuple[Compiled, list[Term]]:
        changing = {s: term for s, term in carried(self.program, edge).items() if term is not s}
        terms = [
            *changing.values(),
            *(obligation.formula for obligation in edge.run.obligations),
            *(drawn.shift for drawn in edge.run.draws),
            T.any_of(edge.run.failures),
        ]
        return compile_terms(terms), list(changing)

    def edge_taken(self, cut: Cut, values: Values) -> Edge:
        return self.program.edges_from[cut][self._guards(cut)(values).index(True)]

    def run(
        self,
        scenario: Scenario,
        holes: Mapping[Term, Rational] | None = None,
        generate: Callable[[Cut, Values], None] | None = None,
    ) -> Iterator[Visit]:
        """The run's edges. With `generate`, which sets a cut's noise, it writes the scenario."""
        values = {**scenario.fixed, **(holes or {})}
        taken = dict.fromkeys(self.program.sites, 0)
        cut: Cut | None = self.program.layout.cuts[0]
        for count in range(scenario.length):
            if cut is None:
                return
            if count % 256 == 0:
                self.check()
            if generate:
                generate(cut, values)
            else:
                for site, noise in self.noise_at[cut].items():
                    queue = scenario.noise.get(site, ())
                    values[noise] = queue[taken[site]] if taken[site] < len(queue) else _ZERO
            edge = self.edge_taken(cut, values)
            for drawn in edge.run.draws:
                taken[drawn.site] += 1
                if generate:
                    scenario.noise.setdefault(drawn.site, []).append(values[drawn.noise])
            effects, symbols = self._effects(edge)
            results, asked = effects(values), edge.run.obligations
            updated, rest = results[: len(symbols)], results[len(symbols) :]
            verdicts, shifts, failed = rest[: len(asked)], rest[len(asked) : -1], rest[-1]
            broken = () if all(verdicts) else tuple(compress(asked, map(not_, verdicts)))
            yield Visit(edge, values, broken, shifts, failed)
            values = values.copy()
            values.update(
                zip(symbols, map(tamed, updated) if count % 4 == 3 else updated, strict=True)
            )
            cut = None if failed else edge.target


def usage_in(visits: Iterable[Visit]) -> dict[str, Rational]:
    """The sum of |shift| that a run pays for at each site."""
    used: dict[str, Rational] = {}
    kept = used
    for visit in visits:
        used = dict(kept if visit.edge.origin.usage == "kept" else used)
        for drawn, shift in zip(visit.edge.run.draws, visit.shifts, strict=True):
            used[drawn.site] = used.get(drawn.site, 0) + abs(shift)
        kept = kept if visit.edge.shadow_origin else used
    return used


def carried(program: RelationalProgram, edge: Edge) -> dict[Term, Term]:
    """The updates of the symbols that the edge's target really has."""
    if edge.target is None:
        return {}
    return {s: edge.updates[s] for s in program.states[edge.target].values() if not s.is_fixed}


class Replay(Substitution):
    """Puts a scenario's numbers into terms, and leaves the holes open.

    The compiled runner cannot stand in for it. That gives numbers for one candidate, whereas the
    solver needs terms over the holes, to rule out every candidate that fails in the same way.
    """

    def __init__(self, values: Values, open_state: Mapping[Term, Term]) -> None:
        super().__init__(open_state)
        self._values = values

    def _rebuild(self, term: Term) -> Term:
        if term.op == "symbol":
            value = self._values.get(term)
            is_number = value is not None and not hasattr(value, "read")
            return T.number(value) if is_number and "hole" not in term.roles else term
        if term.op == "element" and (index := self(term.args[1]).value) is not None:
            sequence = self._values.get(self(term.args[0]))
            if sequence is not None:
                return T.number(sequence.read(int(index)))
        return super()._rebuild(term)
