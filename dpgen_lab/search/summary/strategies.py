"""What is offered to the prover, and which draws can share their part of the budget."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ...language import tree as t
from ...logic import terms as T
from ...logic.terms import Rational, Term
from ...proof.failures import Cause, Unprovable
from ...proof.summary.advice import Shifts
from ...proof.summary.prover import Charge, Strategy, Summary
from ..common.publics import Valuation
from .adviser import SolverAdviser
from .plans import plans_for
from .shifts import MoveFinder, shifts_of

_RECENT_GROUPS = 4  # that a draw may join; looking further back would take quadratic time


@dataclass(frozen=True)
class Group:
    """The amounts of these charges, each over its own unit, add up to at most `bound`."""

    units: dict[Charge, Rational]
    bound: Term


def strategies(program: t.Program, adviser: SolverAdviser) -> Iterator[tuple[Strategy, bool]]:
    """Each with the outcome of a threshold test that it pays for."""
    for plan in plans_for(program):
        for pays in (True, False) if plan.revealed else (True,):
            yield (
                Strategy(plan, adviser, partial(_shifts, pays), partial(_groupings, adviser)),
                pays,
            )


def _shifts(pays: bool, summary: Summary) -> Shifts:
    return shifts_of(MoveFinder(summary, pays).moves())


def _groupings(
    adviser: SolverAdviser, summary: Summary, charges: list[Charge]
) -> Iterator[Sequence[Sequence[Charge]]]:
    yield [[charge] for charge in charges]
    if len(charges) > 1:
        groups = groups_of(summary, charges, Valuation(adviser.typical))
        yield from [[list(group.units) for group in groups]] if len(groups) < len(charges) else []
        yield [charges]


def groups_of(summary: Summary, charges: Sequence[Charge], point: Valuation) -> list[Group]:
    """Draws go together if one neighbour cannot move them all by their most."""
    alike: dict[tuple[Term, bool], dict[Charge, Rational]] = {}
    for charge in charges:
        if (bound := summary.bound({charge: 1})) is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, charge.event.line, charge.site)
        unit, shape = T.split_factor(bound)
        alike.setdefault((shape, charge.is_counted), {})[charge] = unit
    return [
        group
        for (shape, _), units in alike.items()
        for group in _joined(summary, units, shape, point)
    ]


def _joined(
    summary: Summary, units: dict[Charge, Rational], shape: Term, point: Valuation
) -> list[Group]:
    def stays_within(units: dict[Charge, Rational], bound: Term) -> bool:
        total = summary.total({charge: 1 / unit for charge, unit in units.items()})
        doubt = T.TRUE if total is None else T.less(bound, total)
        return summary.claims.solve(summary.claims.assuming([doubt])).status == "unsat"

    groups = [Group({charge: unit}, shape) for charge, unit in units.items()]
    if len(units) == 1 or not stays_within(
        units, T.scaled(shape, len(units) - T.number("1/100").data)
    ):
        return groups
    groups = []
    for charge, unit in units.items():
        recent = groups[-_RECENT_GROUPS:]
        home = next((g for g in recent if stays_within({**g.units, charge: unit}, shape)), None)
        if home is None:
            groups.append(Group({charge: unit}, shape))
        else:
            home.units[charge] = unit
    joint = summary.bound({c: 1 / unit for c, unit in units.items()}) if len(groups) > 1 else None
    if joint is not None and point.of(joint) < len(groups) * point.of(shape):
        return [Group(units, joint)]
    return groups
