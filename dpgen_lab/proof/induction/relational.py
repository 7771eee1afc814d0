"""The relational program: states at the cuts, joined by one edge for each path."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Term
from ..expressions import NO_ITEMS, Store, length_key, sort_of
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .alignment import Alignment, Selector
from .layout import Cut, Layout, Path
from .path_run import PathRun

SlotKind = Literal["value", "dist", "shadow", "used", "kept"]


class Slot(NamedTuple):
    """One number of the relational state.

    `dist` and `shadow` are what the neighbour's run and the shadow run add to a variable.
    `used` is the sum of |shift| over a site's draws, and `kept` is that sum in the shadow run.
    """

    kind: SlotKind
    name: str


class Origin(NamedTuple):
    """The slots that a run starts a path from."""

    distance: SlotKind
    usage: SlotKind


_ALIGNED, _SHADOW = Origin("dist", "used"), Origin("shadow", "kept")

State = dict[Slot, Term]


@dataclass(eq=False)
class Edge:
    source: Cut
    run: PathRun
    arrival: State
    origin: Origin
    shadow_origin: Origin | None  # None if the shadow run starts only after this path, or never
    updates: dict[Term, Term] = field(default_factory=dict)  # for each symbol of the target

    @property
    def target(self) -> Cut | None:
        return self.run.path.target

    @cached_property
    def guard(self) -> Term:
        return T.all_of(self.run.guard)

    @cached_property
    def after(self) -> Substitution:
        """Turns a term over the target's symbols into one over the source's."""
        return Substitution(self.updates)


class RelationalProgram:
    """A slot that always arrives at a cut with one fixed value holds that value there.

    Any other holds a symbol, about which only the cut's invariant says anything.
    """

    def __init__(self, layout: Layout, inputs: Inputs, alignment: Alignment) -> None:
        self.layout, self.inputs, self.alignment = layout, inputs, alignment
        self.sites = list(layout.site_names.values())
        self._symbols: dict[Slot, Term] = {}
        self._selectors = self._selectors_by_loop()
        self.states: dict[Cut, State] = {layout.cuts[0]: self._initial_state()}
        self.edges_from: dict[Cut, list[Edge]] = {}
        pending = {layout.cuts[0]}
        while pending:
            cut = min(pending, key=lambda cut: cut.number)
            pending.remove(cut)
            self.edges_from[cut] = [edge for path in cut.paths if (edge := self._edge(cut, path))]
            for edge in self.edges_from[cut]:
                if edge.target is not None and self._merge(edge.target, edge.arrival):
                    pending.add(edge.target)
        self.edges = [edge for edges in self.edges_from.values() for edge in edges]
        for edge in self.edges:
            self._connect(edge)

    def symbol(self, slot: Slot) -> Term:
        if slot not in self._symbols:
            self._symbols[slot] = self._new_symbol(slot)
        return self._symbols[slot]

    def _new_symbol(self, slot: Slot) -> Term:
        sort: T.Sort = "Real"
        if slot.kind not in ("used", "kept"):
            kind = self.layout.types.get(slot.name, t.Type("int"))  # only lengths have no type
            sort = "Real" if kind.is_list else sort_of(kind)
        return T.symbol("state", f"{slot.kind}.{slot.name}", sort)

    def used(self, site: str) -> Term:
        return self.symbol(Slot("used", site))

    def _selectors_by_loop(self) -> dict[int, list[Selector]]:
        by_loop: dict[int, list[Selector]] = {}
        for selector in self.alignment.selectors:
            statement = self.layout.tests[selector.test].statement
            loops = self.layout.loops_around[statement.id]
            if not loops or isinstance(statement, t.While):
                raise _invalid(statement.span.line, "a selector must be a test inside a loop")
            by_loop.setdefault(loops[-1].id, []).append(selector)
        for cut in self.layout.cuts:
            if sum(loop.id in by_loop for loop in cut.loops) > 1:
                raise _invalid(cut.line, "one shadow run cannot lie inside another")
        return by_loop

    def shadow_loop(self, cut: Cut | None) -> int | None:
        """Which loop's shadow run is alive at a cut, if any."""
        loops = cut.loops if cut else ()
        return next((loop.id for loop in loops if loop.id in self._selectors), None)

    def _initial_state(self) -> State:
        state: State = {Slot("used", site): T.ZERO for site in self.sites}
        for name, kind in self.layout.types.items():
            if kind.is_list:
                state[Slot("value", name)] = self.inputs.symbols.get(name, NO_ITEMS)
                length = length_key(name)
                state[Slot("value", length)] = self.inputs.symbols.get(length, T.ZERO)
            else:
                movement = self.inputs.movements.get(name)
                state[Slot("value", name)] = self.inputs.symbols.get(name, T.ZERO)
                state[Slot("dist", name)] = movement.delta if movement else T.ZERO
        return state

    def _edge(self, cut: Cut, path: Path) -> Edge | None:
        state = self.states[cut]
        inside, entering = self.shadow_loop(cut), self.shadow_loop(path.target)
        outcomes = path.outcomes
        selectors = self._selectors[inside] if inside else []
        switches = any(outcomes.get(s.test) == s.outcome for s in selectors)
        aligned = _SHADOW if switches else _ALIGNED
        shadowed = None
        if entering and entering == inside:
            shadowed = _SHADOW
        elif entering and not inside and all(s.early for s in self._selectors[entering]):
            shadowed = aligned

        here = {slot.name: term for slot, term in state.items() if slot.kind == "value"}
        run = PathRun(self.layout, self.inputs, self.alignment, path)
        shadow = _moved(here, state, shadowed.distance) if shadowed else None
        if not run.run(here, _moved(here, state, aligned.distance), shadow):
            return None

        shifts = {drawn.site: T.absolute(drawn.shift) for drawn in run.draws}
        arrival: State = {slot: run.here.store[slot.name] for slot in state if slot.kind == "value"}
        for slot in state:
            if slot.kind == "dist":
                arrival[slot] = _gap(run.there.store, run.here.store, slot.name)
                if entering:
                    store = (run.shadow or run.there).store
                    arrival[Slot("shadow", slot.name)] = _gap(store, run.here.store, slot.name)
            elif slot.kind == "used":
                so_far = state[Slot(aligned.usage, slot.name) if switches else slot]
                arrival[slot] = so_far + shifts[slot.name] if slot.name in shifts else so_far
                if entering:
                    kept = state[Slot(shadowed.usage, slot.name)] if shadowed else arrival[slot]
                    arrival[Slot("kept", slot.name)] = kept
        return Edge(cut, run, arrival, aligned, shadowed)

    def _merge(self, cut: Cut, arrival: State) -> bool:
        """Widen a cut's state to cover an arrival. True if that changed it."""
        if cut not in self.states:
            changing = walk.assigned_in(cut.loops[-1].body) if cut.loops else set()
            self.states[cut] = {
                slot: term
                if term.is_fixed and not (slot.kind == "value" and slot.name in changing)
                else self.symbol(slot)
                for slot, term in arrival.items()
            }
            return True
        state = self.states[cut]
        loose = [s for s, term in arrival.items() if state[s] is not term and state[s].is_fixed]
        state.update({slot: self.symbol(slot) for slot in loose})
        return bool(loose)

    def _connect(self, edge: Edge) -> None:
        for slot, term in edge.arrival.items():
            symbol = self.symbol(slot)
            if symbol.sort == "Int" and term.sort != "Int":
                raise _invalid(edge.source.line, f"{slot.name} is not always a whole number")
            edge.updates[symbol] = term


def is_relational(term: Term) -> bool:
    """Whether a term is the symbol of a slot that compares two runs: a distance, or a cost."""
    return term.op == "symbol" and "state" in term.roles and not term.data[1].startswith("value.")


def _invalid(line: int, flaw: str) -> Unprovable:
    return Unprovable(Cause.INVALID_CERTIFICATE, line, detail=flaw)


def _moved(here: Store, state: State, kind: str) -> Store:
    gaps = {
        slot.name: gap for slot, gap in state.items() if slot.kind == kind and gap is not T.ZERO
    }
    return {**here, **{name: here[name] + gap for name, gap in gaps.items()}}


def _gap(there: Store, here: Store, name: str) -> Term:
    return T.ZERO if there[name] is here[name] else there[name] - here[name]
