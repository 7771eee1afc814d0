"""Drops the invariants that a proof does not need. The search keeps all that it can prove."""

from __future__ import annotations

from dataclasses import replace

from ...logic import terms as T
from ...logic.rewrite import symbols
from ...logic.solver import BRIEF, Solver
from ...logic.terms import Term
from ...proof.induction.layout import Cut
from ...proof.induction.prover import Certificate, Proof, goal_of


def trimmed(proof: Proof, solver: Solver) -> Certificate:
    relational, certificate = proof.relational, proof.certificate
    kept = {number: list(facts) for number, facts in certificate.invariants.items()}
    used = set(map(relational.used, relational.sites))
    every = dict.fromkeys(fact for facts in kept.values() for fact in facts)
    # The budget rests on these, so they stay.
    costs = {fact: sites for fact in every if (sites := used.intersection(symbols((fact,))))}

    def suffices(cut: Cut) -> bool:
        trial = replace(certificate, invariants={n: tuple(facts) for n, facts in kept.items()})
        known, gaps = dict.fromkeys(kept[cut.number]), []
        for edge in relational.edges_from[cut]:
            goal = goal_of(edge, trial)
            news = (g for g in (goal.args if goal.op == "and" else (goal,)) if g not in known)
            gaps.append(T.all_of((edge.guard, T.negation(T.all_of(news)))))
        # Most facts on costs are only passed along, and a long program has many.
        at_issue = set(symbols(gaps))
        facts = [f for f in known if f not in costs or not costs[f].isdisjoint(at_issue)]
        query = relational.inputs.assuming([*facts, T.any_of(gaps)])
        return solver.solve(query, want_model=False, effort=BRIEF).status == "unsat"

    def drop(cut: Cut, facts: list[Term]) -> None:
        before = kept[cut.number]
        kept[cut.number] = [fact for fact in before if fact not in facts]
        if not suffices(cut):
            kept[cut.number] = before
            for half in (
                (facts[: len(facts) // 2], facts[len(facts) // 2 :]) if len(facts) > 1 else ()
            ):
                drop(cut, half)

    cuts = [
        cut
        for cut in reversed(relational.layout.cuts)
        if kept.get(cut.number) and cut in relational.states
    ]
    for cut in cuts * 2:  # one fact can be needed only by another that goes later
        drop(cut, [fact for fact in reversed(kept[cut.number]) if fact not in costs])
    return replace(certificate, invariants={number: tuple(facts) for number, facts in kept.items()})
