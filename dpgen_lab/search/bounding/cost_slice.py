"""The cuts and the state that one cost depends on, so that its bound is sought only there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from ...logic import terms as T
from ...logic.rewrite import symbols
from ...logic.terms import Term
from ...proof.induction.layout import Cut
from ...proof.induction.relational import Edge, RelationalProgram
from .features import Feature


class CostSlice:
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
        # Where something is left to pay, and where something may have been paid.
        self.ahead = _closure(
            (e.source for e in paying), lambda cut: (e.source for e in self._into.get(cut, ()))
        )
        behind = _closure(
            (e.target for e in paying), lambda cut: (e.target for e in program.edges_from[cut])
        )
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
        if edge.target.loops[0] is loop and loop.id not in self._counted_loops:
            self._counted_loops.add(loop.id)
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


def _closure(starts: Iterable[Cut | None], step: Callable[[Cut], Iterable[Cut | None]]) -> set[Cut]:
    """These cuts, and all that any number of steps lead to."""
    found = fresh = set(filter(None, starts))
    while fresh := {near for cut in fresh for near in step(cut) if near} - found:
        found = found | fresh
    return found
