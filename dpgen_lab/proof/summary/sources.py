"""Which unknown functions a term depends on, once those that loops define are written out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...logic.rewrite import subterms
from ...logic.terms import Term
from .run import Run


def all_terms(run: Run) -> list[Term]:
    """What a finished run holds: its values, the definitions of its loops, and its events."""
    lists = (term for items in run.lists.values() for term in items.terms)
    defined = (t for _, carried in run.definitions.values() for t in (carried.start, carried.after))
    events = (*(reveal.term for reveal in run.reveals), *(error.term for error in run.errors))
    centres = (draw.centre for draw in run.draws if draw.centre is not None)
    guards = (draw.when for draw in run.draws)
    return [*run.store.values(), *lists, *defined, *events, *centres, *guards]


def applications(run: Run, terms: Iterable[Term]) -> Iterator[tuple[Term, Term | None]]:
    """Each application that the terms reach, through definitions too, and its function's term.

    That is None if the run has declared no such function.
    """
    pending, seen = list(terms), set()
    while pending:
        for part in subterms((pending.pop(),)):
            if part.op != "apply" or part in seen:
                continue
            seen.add(part)
            function = run.claims.functions.get(part.data[1])
            own = function.term if function else None
            if own is None or (own.data, own.sort, len(own.args)) != (
                part.data,
                part.sort,
                len(part.args),
            ):
                yield part, None
                continue
            yield part, own
            pending += _definition(run, own)


def is_defined(run: Run, own: Term) -> bool:
    return own in run.definitions or own in run.records


def _definition(run: Run, own: Term) -> list[Term]:
    if own in run.definitions:
        _, carried = run.definitions[own]
        return [carried.start, carried.after]
    if (record := run.records.get(own)) is not None:
        return [record.test, *(member.before for member in record.values)]
    return []


def reads_only_inputs(run: Run, term: Term) -> bool:
    """Whether a term is settled before anything is drawn."""
    coins = {draw.term for draw in run.draws}
    return "noise" not in term.roles and all(
        own is not None and own not in coins and (own in run.data.moves or is_defined(run, own))
        for _, own in applications(run, (term,))
    )
