"""A proof, laid out as an argument."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..events.reports import ProofReport
from .listing import code, listing
from .markup import Html, columns, folded, join, note, section, tag
from .wording import count

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

MOST_FACTS = 12  # a longer list is folded, so that the argument can be read through


def argument(mechanism: Mechanism) -> Html:
    colours = {draw.variable: index for index, draw in enumerate(mechanism.draws)}

    def fact(text: str) -> Html:
        return tag("li", text if text.endswith(".") else code(text, colours))

    def facts(texts: Sequence[str]) -> Html | None:
        listed = tag("ul", map(fact, texts)) if texts else None
        return folded(count(len(texts), "fact"), listed) if len(texts) > MOST_FACTS else listed

    steps = (
        section(
            f"{number}. {step.title}",
            tag("p", step.text),
            facts(step.facts),
        )
        for number, step in enumerate(mechanism.proof.steps, start=1)
    )
    return tag("div.step", steps)


def obligations(proof: ProofReport) -> Html:
    return folded(
        f"The solver's part: {count(len(proof.queries), 'question')}",
        note(
            "Each asks for a case in which a step fails, and the solver showed that there is none."
        ),
        tag("ul", (tag("li", title) for title, _ in proof.queries)),
    )


def invariants_listing(mechanism: Mechanism) -> Html:
    invariants = {line: facts for line, facts in mechanism.proof.invariants if facts}
    program = listing(mechanism.source, added=(), remarks=dict.fromkeys(invariants, "invariant"))
    if not invariants:
        return join(program, note("This proof needs no invariant."))
    colours = {draw.variable: index for index, draw in enumerate(mechanism.draws)}
    found = (
        section(
            f"The invariant at line {line}",
            tag("ul", (tag("li", code(fact, colours)) for fact in facts)),
        )
        for line, facts in invariants.items()
    )
    key = note(
        "dist(x) is x in the neighbour's run minus x in this one. used(eta) is the total size of "
        "the shifts of eta so far."
    )
    return columns(program, [found, key])
