"""A proof, laid out as an argument."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from .gutter import Gutter
from .listing import code, listing
from .markup import Html, folded, join, note, section, tag
from .wording import count

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

MOST_FACTS = 12  # a longer list is folded, so that the argument can be read through


def argument(mechanism: Mechanism, gutter: Gutter) -> Html:
    def facts(texts: Sequence[str]) -> Html | None:
        listed = _facts(mechanism, (gutter.renumbered(each, mechanism.source) for each in texts))
        if len(texts) > MOST_FACTS:
            return folded(count(len(texts), "fact"), listed)
        return listed if texts else None

    steps = (
        section(
            f"{number}. {gutter.renumbered(step.title, mechanism.source)}",
            tag("p", gutter.renumbered(step.text, mechanism.source)),
            facts(step.facts),
        )
        for number, step in enumerate(mechanism.proof.steps, start=1)
    )
    return tag("div.step", steps)


def _facts(mechanism: Mechanism, texts: Iterable[str]) -> Html:
    colours = {draw.variable: index for index, draw in enumerate(mechanism.draws)}
    return tag("ul", (tag("li", x if x.endswith(".") else code(x, colours)) for x in texts))


def workings(mechanism: Mechanism, gutter: Gutter) -> Html:
    """The parts of a proof that few will read, each folded."""
    proof, text = mechanism.proof, mechanism.source
    invariants = [
        section(f"The invariant at line {gutter.label(line, text)}", _facts(mechanism, facts))
        for line, facts in proof.invariants
        if facts
    ]
    key = note(
        "dist(x) is x in the neighbour's run minus x in this one. used(eta) is the total size of "
        "the shifts of eta so far."
    )
    claim = note("What the proof shows, as a program: none of these assertions can fail.")
    proved = listing(text, gutter.labels(text)) if gutter.is_python else None
    return join(
        proved and folded("The mechanism as it was proved, in the tool's own language", proved),
        folded("Invariants", invariants, key) if invariants else None,
        folded("The relational program", listing(proof.relational), claim)
        if proof.relational
        else None,
        folded(
            f"The solver's part: {count(len(proof.queries), 'question')}",
            note(
                "Each asks for a case in which a step fails, and the solver showed there is none."
            ),
            tag("ul", (tag("li", gutter.renumbered(title, text)) for title, _ in proof.queries)),
        ),
    )
