"""Finds invariants: guess many simple facts, then keep those that every path preserves."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, permutations, product

from ...language import walk
from ...logic import terms as T
from ...logic.compiled import compile_terms
from ...logic.terms import Term
from ...proof.expressions import Evaluator
from ...proof.induction.layout import Cut
from ...proof.induction.path_run import Obligation
from ...proof.induction.relational import Edge
from ...proof.induction.slices import slices
from ..common.publics import Valuation
from ..running.runner import carried
from .states import States

Invariants = dict[Cut, list[Term]]
_MOST_ORDERED = 5  # values that are compared in pairs; the guesses grow with the square


def find_invariants(states: States, *, generous: bool = False) -> Invariants:
    """With `generous`, bounds are also tried a little past what the samples reached."""
    shared = list(dict.fromkeys(_facts_on_values(states)))
    guesses: Invariants = {states.cuts[0]: []}
    for cut in states.cuts[1:]:
        facts = [fact for fact in shared if not fact.is_fixed and states.fits(fact, cut)]
        facts = list(
            dict.fromkeys(
                [*facts, *_guard_facts(states, cut), *_facts_on_distances(states, cut, generous)]
            )
        )
        evaluate = compile_terms(facts)
        columns = zip(*map(evaluate, states.samples[cut]), strict=True)
        failed = {fact for fact, column in zip(facts, columns, strict=False) if not all(column)}
        guesses[cut] = [fact for fact in facts if fact not in failed and fact is not T.TRUE]
    return inductive_part(states, guesses)


def inductive_part(states: States, guesses: Invariants) -> Invariants:
    """The largest part of the guesses that holds on arrival at each cut (Houdini's method)."""
    program = states.program
    pending = {edge: None for edge in program.edges if edge.target}
    while pending:
        edge = next(iter(pending))
        assert edge.target is not None
        wanted = guesses[edge.target]
        steps = slices([*guesses[edge.source], edge.guard], list(map(edge.after, wanted)))
        broken = {goal for known, goals in steps for goal in _some_broken(states, known, goals)}
        kept = [fact for fact in wanted if edge.after(fact) not in broken]
        if len(kept) == len(wanted):
            del pending[edge]
        else:
            guesses[edge.target] = kept
            pending.update({e: None for e in program.edges_from[edge.target] if e.target})
    return guesses


def _some_broken(states: States, known: list[Term], goals: list[Term]) -> list[Term]:
    """Goals that do not follow; none only if they all do."""
    query = states.program.inputs.assuming([*known, T.negation(T.all_of(goals))])
    if (answer := states.context.solver.solve(query)).status == "unsat":
        return []
    model = Valuation(answer.model)
    broken = [goal for goal in goals if answer.status == "sat" and not model.of(goal)]
    return broken or [goal for goal in goals if not follows(states, known, goal)]


def follows(states: States, known: list[Term], fact: Term) -> bool:
    if fact is T.TRUE:
        return True
    query = states.program.inputs.assuming([*known, T.negation(fact)])
    return states.context.solver.solve(query, want_model=False).status == "unsat"


def open_obligations(states: States, invariants: Invariants) -> Iterator[tuple[Edge, Obligation]]:
    """Where the invariants do not show that the runs agree. Scales are left for later."""
    for edge in states.program.edges:
        asked = [o for o in edge.run.obligations if o.kind != "scale"]
        known = [*invariants[edge.source], edge.guard]
        pieces = slices(known, [o.formula for o in asked]) if asked else ()
        if not all(follows(states, facts, T.all_of(goals)) for facts, goals in pieces):
            open_ones = (o for o in asked if not follows(states, known, o.formula))
            yield edge, next(open_ones, asked[0])


def _facts_on_values(states: States) -> Iterator[Term]:
    for condition in states.conditions:
        for gap in (condition.args[0], -condition.args[0]):
            yield T.less(gap, T.ZERO)
            yield T.at_most(gap, T.ZERO)
            if gap.sort == "Int":
                yield T.at_most(gap, T.ONE)
    for edge in states.forward_edges():
        assert edge.target is not None
        updates = carried(states.program, edge)
        for _, symbol in states.slots(edge.target, "value", "dist", "shadow"):
            if states.fits(updates[symbol], edge.target):
                yield from (T.at_most(symbol, updates[symbol]), T.at_most(updates[symbol], symbol))
    for cut in states.cuts:
        counters = [symbol for _, symbol in states.slots(cut, "value") if symbol.sort == "Int"]
        yield from (T.at_most(T.ZERO, counter) for counter in counters)
        yield from (T.at_most(flag, T.ONE) for flag in states.flags(cut))
        for first, second in combinations(counters[:_MOST_ORDERED], 2):
            yield from (T.at_most(first, second), T.at_most(second, first))
        # Such as the largest and the second largest so far, which keep their order in each run.
        gaps = {slot.name: symbol for slot, symbol in states.slots(cut, "dist")}
        moving = [
            (s, gaps[slot.name]) for slot, s in states.slots(cut, "value") if slot.name in gaps
        ]
        for (low, low_gap), (high, high_gap) in permutations(moving[:_MOST_ORDERED], 2):
            yield T.all_of((T.at_most(low, high), T.at_most(low + low_gap, high + high_gap)))


def _guard_facts(states: States, cut: Cut) -> Iterator[Term]:
    """Inside a loop its guard has just held, noisy parts and all."""
    state = states.program.states[cut]
    store = {slot.name: term for slot, term in state.items() if slot.kind == "value"}
    for part in walk.conjuncts(cut.loops[-1].test) if cut.loops else ():
        yield Evaluator(states.program.layout.types, store).formula(part)


def _facts_on_distances(states: States, cut: Cut, generous: bool) -> Iterator[Term]:
    """Bounds on each distance, always or in one case, as tight as the samples suggest."""
    gaps = [symbol for _, symbol in states.slots(cut, "dist", "shadow")]
    if not gaps:
        return
    cases, units = _cases(states, cut), states.units
    rows = list(map(compile_terms([*gaps, *units, *cases]), states.samples[cut]))
    reaches = [m.reach for m in states.program.inputs.movements.values()]
    counters = [symbol for _, symbol in states.slots(cut, "value") if symbol.sort == "Int"]
    for (g, gap), sign in product(enumerate(gaps), (1, -1)):
        signed = T.scaled(gap, sign)
        yield T.at_most(signed, T.ZERO)
        yield from (T.at_most(signed, T.scaled(reach, n)) for reach in reaches for n in (1, 2))
        yield from (T.at_most(signed, reach * count) for reach in reaches for count in counters)
        for u, unit in enumerate(units, len(gaps)):
            always = None
            for c, case in enumerate(cases, len(gaps) + len(units)):
                ratios = [sign * row[g] / row[u] for row in rows if row[c] and row[u]]
                if ratios and max(ratios) != always:
                    always = max(ratios) if case is T.TRUE else always
                    for slack in (0, 1, 2) if generous else (0,):
                        yield T.implies(
                            case, T.at_most(signed, T.scaled(unit, max(ratios) + slack))
                        )
    for first, second in combinations(gaps[:_MOST_ORDERED], 2):
        yield T.equal(first, second)


def _cases(states: States, cut: Cut) -> list[Term]:
    splits = [T.truth(flag) for flag in states.flags(cut)]
    splits += [c for c in states.conditions if not c.is_fixed and states.fits(c, cut)]
    splits += [T.at_most(T.ZERO, gap) for gap in states.offsets if states.fits(gap, cut)]
    splits += [T.at_most(gap, T.ZERO) for gap in states.offsets if states.fits(gap, cut)]
    for edge in states.forward_edges():
        for _, symbol in states.slots(cut, "value") if edge.target is cut else ():
            if symbol.sort == "Int" and edge.updates[symbol].is_public:
                splits.append(T.equal(symbol, edge.updates[symbol]))
    cases = [T.TRUE, *splits[:12], *map(T.negation, splits[:12])]
    for movement in states.program.inputs.movements.values():
        if movement.rule.is_monotone and len(cases) < 80:
            ways = (T.truth(movement.rising), T.negation(T.truth(movement.rising)))
            cases += [T.all_of((way, case)) for way in ways for case in cases]
    return list(dict.fromkeys(cases))
