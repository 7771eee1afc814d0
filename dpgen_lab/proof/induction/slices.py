"""Splits a question about many distances into one for each: together they swamp the solver.

A slice only leaves assumptions out, so whatever follows in it follows from all of them.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...logic.linking import linked
from ...logic.rewrite import symbols
from ...logic.terms import Term
from .relational import is_relational

_FEW_GROUPS = 6  # for so many, one larger query is quicker than several small ones


def slices(known: Sequence[Term], goals: Sequence[Term]) -> list[tuple[list[Term], list[Term]]]:
    """Every goal that is not itself known, with the facts on its own distances and those on none.

    Most paths of a long program leave most facts as they were, and need no query for them.
    """
    facts = set(known)
    if not (goals := [goal for goal in goals if goal not in facts]):
        return []
    links = {term: list(filter(is_relational, symbols((term,)))) for term in (*known, *goals)}
    groups = linked(links, links.__getitem__)
    if len(groups) <= _FEW_GROUPS:
        return [(list(known), list(goals))]
    shared, wanted = [fact for fact in known if not links[fact]], set(goals)
    return [
        (shared + [term for term in group if term in facts and links[term]], own)
        for group in groups
        if (own := [term for term in group if term in wanted])
    ]
