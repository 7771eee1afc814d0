"""A paragraph for a report, on what was promised and of whom."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .. import runtime
from ..accounting.costs import claimed_cost
from ..language import tree as t
from ..language import walk
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import CONCENTRATED
from ..privacy.distributions import DISTRIBUTIONS
from .clipping import clips_in


def guarantee_of(program: t.Program, budget: Mapping[str, Any]) -> dict[str, float]:
    cost = claimed_cost(program, budget)
    delta = {"delta": float(cost.delta)} if cost.kind.has_delta else {}
    return {cost.kind.amount: float(cost.amount), **delta}


def statement_of(
    noise_free: t.Program,
    mechanism: t.Program,
    public: Mapping[str, Any],
    found: Mapping[str, float] | None = None,
) -> str:
    """`found` has the variables of any bounds that the mechanism found for itself."""
    amounts = " and ".join(f"{k} = {v:.6g}" for k, v in guarantee_of(mechanism, public).items())
    kind = "zero-concentrated " * (mechanism.guarantee.kind == CONCENTRATED.name)
    sentences = [f"These results were released with {kind}differential privacy, at {amounts}."]
    sentences += (_protection(mechanism, each, public) for each in mechanism.stated)
    sentences += dict.fromkeys(_limit(view, public) for view in mechanism.views if not view.totals)
    draws = walk.noise_sites(mechanism).values()
    if noise := dict.fromkeys(DISTRIBUTIONS[draw.distribution].title for draw in draws):
        sentences.append(
            f"They carry random noise ({' and '.join(noise)}), from a program that was proved to "
            "meet this guarantee."
        )
    if clips := dict.fromkeys(
        each.describe(noise_free, public, found) for each in clips_in(noise_free)
    ):
        sentences.append(f"These bounds were used: {'; '.join(clips)}.")
    sentences += _missing_cells(mechanism)
    sentences += noise_free.python.assumptions if noise_free.python else ()
    return " ".join(sentences)


def _protection(program: t.Program, adjacency: t.Adjacency, public: Mapping[str, Any]) -> str:
    rule, name = ADJACENCIES[adjacency.kind], adjacency.name
    reach = f"{float(runtime.evaluate(adjacency.distance, public)):.10g}"
    if adjacency.person:
        return (
            f"A person is taken to be all the rows of {name} with one value of {adjacency.person}, "
            "and it is hidden whether they are in it."
        )
    if rule.hides_length:
        rows = "one row" if reach == "1" else f"at most {reach} rows"
        return f"A person is taken to be {rows} of {name}, and it is hidden whether they are in it."
    if rule.takes_rows:
        return (
            f"A person is taken to be one row of {name}. What that row holds is hidden, and the "
            "number of rows is not."
        )
    return f"What is hidden is any change in which {rule.describe(name, reach)}."


def _limit(view: t.View, public: Mapping[str, Any]) -> str:
    limit = runtime.evaluate(view.limit, public)
    rows = "row" if limit == 1 else f"{limit} rows"
    within = f" for each {' and '.join(view.by)}" if view.by else ""
    return f"Where rows were limited, each person's first {rows}{within} counted."


def _missing_cells(program: t.Program) -> list[str]:
    kinds = {each.name: each.type for each in program.parameters}
    sentences = []
    for adjacency in (each for each in program.stated if ADJACENCIES[each.kind].takes_rows):
        names = [c.name or "value" for c in kinds[adjacency.name].declared if not c.optional]
        outcome = "had it read as 0, false or the first category"
        if ADJACENCIES[adjacency.kind].hides_length:
            outcome = "was left out"
        sentences += [f"Any row with no readable {' or '.join(names)} {outcome}."] * bool(names)
    return sentences
