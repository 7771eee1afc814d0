"""What is known of the states at each cut before anything is proved."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import TypeVar

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.compiled import Values
from ...logic.rewrite import subterms, symbols
from ...logic.terms import Term
from ...proof.expressions import Evaluator
from ...proof.induction.layout import NOISE, Cut
from ...proof.induction.relational import Edge, RelationalProgram, Slot
from ..common.context import SearchContext
from ..running.runner import PairRunner, Scenario, carried
from .units import is_gap, usage_units

# For each cut and edge. More save queries, and slow every guess and fit.
_MOST_SAMPLES = 160
Sample = TypeVar("Sample")


def live_symbols(program: RelationalProgram) -> dict[Cut, dict[Term, None]]:
    """At each cut, the symbols that a test, an assertion or a shift may yet read."""
    live: dict[Cut, dict[Term, None]] = {cut: {} for cut in program.states}

    def read(cut: Cut, terms: Iterable[Term]) -> bool:
        new = [s for s in symbols(terms) if "state" in s.roles and s not in live[cut]]
        live[cut].update(dict.fromkeys(new))
        return bool(new)

    for edge in program.edges:
        asked = [o.formula for o in edge.run.obligations] + [d.shift for d in edge.run.draws]
        read(edge.source, [edge.guard, *asked])
    growing = True
    while growing:
        growing = False
        for edge in reversed(program.edges):
            updates = carried(program, edge)
            needed = [updates[s] for s in live[edge.target]] if edge.target else []
            growing |= read(edge.source, needed)
    return live


class States:
    """The symbols that matter at each cut, the program's own conditions on them, and samples."""

    def __init__(
        self, program: RelationalProgram, scenarios: Sequence[Scenario], context: SearchContext
    ) -> None:
        self.program, self.scenarios, self.context = program, scenarios, context
        self.runner = PairRunner(program, context.watch.check)
        self.cuts = sorted(program.states, key=lambda cut: cut.number)
        self.live = live_symbols(program)
        self._changing = cache(_changing_symbols)
        self.samples: dict[Cut, list[Values]] = {cut: [] for cut in self.cuts}
        # For each edge, the values before it and after it; None after the last.
        self.moves: dict[Edge, list[tuple[Values, Values | None]]] = {e: [] for e in program.edges}
        for scenario in scenarios:
            visits = list(self.runner.run(scenario))
            for visit, following in zip(
                visits, [*(v.values for v in visits[1:]), None], strict=True
            ):
                self.samples[visit.edge.source].append(visit.values)
                if following or visit.edge.target is None:
                    self.moves[visit.edge].append((visit.values, following))
        self.samples = {cut: _thinned(found) for cut, found in self.samples.items()}
        self.moves = {edge: _thinned(found) for edge, found in self.moves.items()}

    def fits(self, term: Term, cut: Cut) -> bool:
        """Whether a term speaks only of the inputs and of state that matters at a cut."""
        return term.is_fixed or self.live[cut].keys() >= self._changing(term)

    def gaps_in(self, term: Term) -> set[Term]:
        return set(filter(is_gap, self._changing(term)))

    def slots(self, cut: Cut, *kinds: str) -> list[tuple[Slot, Term]]:
        return [
            (slot, term)
            for slot, term in self.program.states[cut].items()
            if slot.kind in kinds and term in self.live[cut] and not self._is_list(slot.name)
        ]

    def _is_list(self, name: str) -> bool:
        return self.program.layout.types.get(name, t.Type("int")).is_list

    def flags(self, cut: Cut) -> list[Term]:
        types = self.program.layout.types
        return [
            term
            for slot, term in self.slots(cut, "value")
            if types.get(slot.name) == t.Type("bool")
        ]

    @cached_property
    def conditions(self) -> list[Term]:
        """The program's comparisons that involve no noise, read at each cut, as `le` or `eq`."""
        layout = self.program.layout
        found: dict[Term, None] = {}
        stores = {
            cut: Evaluator(layout.types, {s.name: v for s, v in state.items() if s.kind == "value"})
            for cut, state in self.program.states.items()
        }
        for statement in walk.statements(layout.body):
            expr = walk.expression_of(statement)
            loops = layout.loops_around.get(statement.id, ())
            loops = (*loops, statement) if isinstance(statement, t.While) else loops
            near = [cut for cut in self.cuts if _share_a_loop(cut.loops, loops)]
            for comparison in walk.comparisons(expr) if expr else ():
                if NOISE not in layout.labels(comparison, statement):
                    for cut in near:
                        formula = stores[cut].formula(comparison)
                        found[formula.args[0] if formula.op == "not" else formula] = None
        return [c for c in found if c.op in ("le", "eq") and not _reads_elements(c)]

    @cached_property
    def offsets(self) -> list[Term]:
        """For each read of a one_differ list, the moved index less the index that is read."""
        positions = [m.position for m in self.program.inputs.movements.values()]
        return list(dict.fromkeys(self._offsets(positions)))

    def _offsets(self, positions: list[Term]) -> Iterator[Term]:
        for edge in self.program.edges:
            asked = [o.formula for o in edge.run.obligations] + [d.shift for d in edge.run.draws]
            for atom in subterms([*asked, *carried(self.program, edge).values()]):
                parts = dict(T.monomials(atom.args[0])) if atom.op == "eq" else {}
                for position in positions:
                    if (position,) in parts and "noise" not in atom.roles:
                        yield T.scaled(atom.args[0], 1 / parts[position,])

    @cached_property
    def units(self) -> list[Term]:
        return usage_units(self.program, self.context.publics)

    def forward_edges(self) -> list[Edge]:
        """The edges that do not close a loop, the last first."""
        edges = [e for e in self.program.edges if e.target and e.target.number > e.source.number]
        return sorted(edges, key=lambda edge: -edge.source.number)


def _changing_symbols(term: Term) -> set[Term]:
    return {symbol for symbol in symbols((term,)) if not symbol.is_fixed}


def _thinned(samples: list[Sample]) -> list[Sample]:
    return samples[:: 1 + len(samples) // _MOST_SAMPLES]


def _share_a_loop(first: tuple[t.While, ...], second: tuple[t.While, ...]) -> bool:
    return first[0] is second[0] if first and second else not first and not second


def _reads_elements(term: Term) -> bool:
    return any(part.op == "element" for part in subterms((term,)))
