"""Asks the solver for a short run that breaks a candidate, where testing found none."""

from __future__ import annotations

from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.solver import BRIEF
from ...logic.terms import Term
from ...proof.induction.layout import Cut
from ...proof.induction.relational import RelationalProgram
from ..common.context import SearchContext
from ..common.publics import Valuation
from ..running.runner import Scenario, carried
from ..running.scenarios import blank_inputs

# The run is replayed and shown, so its lists must be of a size to hold.
_LONGEST_LIST = 1000


def breaking_run(program: RelationalProgram, steps: int, context: SearchContext) -> Scenario | None:
    start = program.layout.cuts[0]
    # For each cut: the condition on being there after so many steps, and the state then.
    frontier: dict[Cut, tuple[Term, dict[Term, Term]]] = {start: (T.TRUE, {})}
    links: list[Term] = []
    broken: list[Term] = []
    draws: list[tuple[Term, str, Term]] = []
    for step in range(steps):
        following: dict[Cut, tuple[Term, dict[Term, Term]]] = {}
        for cut, (reached, state) in frontier.items():
            for edge in program.edges_from[cut]:
                noise = {d.noise: T.symbol("noise", f"{d.site}.{step}") for d in edge.run.draws}
                now = Substitution({**state, **noise})
                taken = T.all_of((reached, now(edge.guard)))
                asked = T.all_of(now(o.formula) for o in edge.run.obligations if o.kind != "scale")
                broken.append(T.all_of((taken, T.negation(asked))))
                draws += [(taken, d.site, noise[d.noise]) for d in edge.run.draws]
                if edge.target is None or taken is T.FALSE:
                    continue
                taken = T.all_of((taken, T.negation(now(T.any_of(edge.run.failures)))))
                updates = {symbol: now(term) for symbol, term in carried(program, edge).items()}
                if edge.target in following:
                    other, earlier = following[edge.target]
                    updates = {s: T.choice(taken, term, earlier[s]) for s, term in updates.items()}
                    taken = T.any_of((other, taken))
                following[edge.target] = (taken, updates)
        frontier = {
            cut: (at, _named(state, f"{cut.number}.{step}", links))
            for cut, (at, state) in following.items()
        }
    lengths = context.publics.lengths
    links += [T.at_most(length, T.number(_LONGEST_LIST)) for length in lengths]
    answer = context.solver.solve(program.inputs.assuming([*links, T.any_of(broken)]), effort=BRIEF)
    if answer.status != "sat":
        return None
    model = Valuation(answer.model)
    scenario = Scenario(
        blank_inputs(program.inputs, context.publics.point_of(answer.model)), length=steps
    )
    for term, value in answer.model.items():
        if term.op == "element" and hasattr(tape := scenario.fixed.get(term.args[0]), "items"):
            tape.items[int(model.of(term.args[1]))] = value.data  # type: ignore[union-attr]
        elif term.roles == {"private"} and not hasattr(scenario.fixed.get(term), "items"):
            scenario.fixed[term] = value.data
    for taken, site, noise_symbol in draws:
        if model.of(taken):
            scenario.noise.setdefault(site, []).append(model.of(noise_symbol))
    return scenario


def _named(state: dict[Term, Term], suffix: str, links: list[Term]) -> dict[Term, Term]:
    """Give each computed value a symbol, so that terms do not grow with the length of the run."""
    named = {}
    for symbol, term in state.items():
        named[symbol] = term
        if term.args:
            named[symbol] = T.symbol("state", f"{symbol.data[1]}.{suffix}", symbol.sort)
            links.append(T.equal(named[symbol], term))
    return named
