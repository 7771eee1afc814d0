"""Which draws can share their part of the budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...logic import terms as T
from ...logic.terms import Rational, Term
from ...proof.failures import Cause, Unprovable
from ...proof.summary.costs import Charge
from ...proof.summary.prover import Summary
from ..common.publics import Valuation

_RECENT_GROUPS = 4  # that a draw may join; looking further back would take quadratic time


@dataclass(frozen=True)
class Group:
    """The amounts of these charges, each over its own unit, add up to at most `bound`."""

    units: dict[Charge, Rational]
    bound: Term


def groups_of(summary: Summary, charges: Sequence[Charge], point: Valuation) -> list[Group]:
    """Draws go together if one neighbour cannot move them all by their most."""
    alike: dict[tuple[Term, Term, bool, bool], dict[Charge, Rational]] = {}
    for charge in charges:
        if (bound := summary.bound({charge: 1})) is None:
            raise Unprovable(Cause.UNBOUNDED_SHIFT, charge.event.line, charge.site)
        unit, shape = T.split_factor(bound)
        kind = shape, summary.rows_of([charge]), charge.is_counted, charge.is_squared
        alike.setdefault(kind, {})[charge] = unit
    return [
        group
        for (shape, *_), units in alike.items()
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
