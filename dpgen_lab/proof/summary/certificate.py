"""All that the summary prover is offered, as plain data. None of it is trusted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...language.clipping import Clip
from ...logic import terms as T
from ...logic.terms import Term
from .transcript import Plan

When = Literal["always", "wins", "true", "false"]


@dataclass(frozen=True)
class Shift:
    """A raw draw moves by `amount` where `condition` holds. The rest puts that in words."""

    site: str
    condition: Term
    amount: Term
    when: When = "always"
    subject: str = ""  # the test or the record whose outcome it keeps


@dataclass(frozen=True)
class Certificate:
    plan: Plan = field(default_factory=Plan)
    shifts: tuple[Shift, ...] = ()
    groups: tuple[tuple[str, ...], ...] = ()  # of the sites whose costs are bounded together
    hints: Mapping[str, tuple[Term, ...]] = field(default_factory=dict)  # see advice.py
    clips: Mapping[int, Clip] = field(default_factory=dict)  # by the id of an aggregate


def shifts_by_site(shifts: Iterable[Shift]) -> dict[str, Term]:
    totals: dict[str, Term] = {}
    for shift in shifts:
        own = T.choice(shift.condition, shift.amount, T.ZERO)
        totals[shift.site] = totals.get(shift.site, T.ZERO) + own
    return totals
