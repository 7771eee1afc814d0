"""The cuts and the state that one cost depends on, so that its bound is sought only there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...proof import terms as T
from ...proof.layout import Cut
from ...proof.relational import Edge, RelationalProgram
from ...proof.rewrite import symbols
from ...proof.terms import Term
from .features import Feature


class Reach:
    """With `is_shared`, several sites pay, so the tests that choose among them matter too."""

    def __init__(
        self, program: RelationalProgram, costs: Mapping[Edge, Term], *, is_shared: bool
    ) -> None:
        self._program = program
        paying = [edge for edge, cost in costs.items() if cost is not T.ZERO]
        self._into: dict[Cut | None, list[Edge]] = {}
        for edge in program.edges:
            self._into.setdefault(edge.target, []).append(edge)
        self._state: dict[Cut, set[Term]] = {cut: set() for cut in program.states}
        self._counted_loops: set[int] = set()
        self._pending: list[tuple[Cut, Term]] = []
        for edge in paying:
            self._read(edge.source, [costs[edge], *([edge.guard] if is_shared else [])])
            self._count_passes(edge)
        self._trace_back()
        self.ahead = self._before(edge.source for edge in paying)  # where something is left to pay
        behind = self._after(edge.target for edge in paying)
        # Where nothing has yet happened that bears on the cost, as at the start.
        self.untouched = {cut for cut in self.ahead - behind if not self._state[cut]}

    def useful(self, cut: Cut, features: Iterable[Feature]) -> list[Feature]:
        state = self._state[cut]
        return [f for f in features if all(s.is_fixed or s in state for s in symbols(f))]

    def _read(self, cut: Cut, terms: Iterable[Term]) -> None:
        new = [s for s in symbols(terms) if "state" in s.roles and s not in self._state[cut]]
        self._state[cut].update(new)
        self._pending += [(cut, symbol) for symbol in new]

    def _count_passes(self, edge: Edge) -> None:
        """If an edge can be taken again, how often is up to the tests of the loop around it."""
        if not (edge.source.loops and edge.target and edge.target.loops):
            return
        loop = edge.source.loops[0]
        if edge.target.loops[0] is loop and id(loop) not in self._counted_loops:
            self._counted_loops.add(id(loop))
            for cut, edges in self._program.edges_from.items():
                if cut.loops and cut.loops[0] is loop:
                    self._read(cut, [e.guard for e in edges])

    def _trace_back(self) -> None:
        while self._pending:
            cut, symbol = self._pending.pop()
            for edge in self._into.get(cut, ()):
                self._read(edge.source, [edge.updates[symbol]])
                if edge.updates[symbol] is not symbol:
                    self._count_passes(edge)

    def _before(self, cuts: Iterable[Cut]) -> set[Cut]:
        found = fresh = set(cuts)
        while fresh := {e.source for cut in fresh for e in self._into.get(cut, ())} - found:
            found = found | fresh
        return found

    def _after(self, cuts: Iterable[Cut | None]) -> set[Cut]:
        found = fresh = set(filter(None, cuts))
        edges_from = self._program.edges_from
        while fresh := {e.target for cut in fresh for e in edges_from[cut] if e.target} - found:
            found = found | fresh
        return found
