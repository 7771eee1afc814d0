"""Splits formulas into groups that can be solved apart."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from .terms import Term


def linked(terms: Iterable[Term], links: Callable[[Term], Iterable[Term]]) -> list[list[Term]]:
    """Groups that share none of their `links`. Terms with no link make one more group."""
    mentions = [(term, list(links(term))) for term in terms]
    leaders: dict[Term, Term] = {}

    def leader(link: Term) -> Term:
        while leaders.setdefault(link, link) is not link:
            link = leaders[link]
        return link

    for _, found in mentions:
        for link in found:
            leaders[leader(link)] = leader(found[0])
    groups: dict[Term | None, list[Term]] = {}
    for term, found in mentions:
        groups.setdefault(leader(found[0]) if found else None, []).append(term)
    return list(groups.values())
