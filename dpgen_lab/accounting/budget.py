"""A total of privacy loss that several releases share."""

from __future__ import annotations

import copy
import math
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from .. import runtime
from ..events.display import Displayed
from ..language import tree as t
from ..language.guarantees import chosen_names
from ..privacy.adjacencies import ADJACENCIES
from ..privacy.budgets import APPROXIMATE, CONCENTRATED, DELTA, PURE
from ..privacy.composition import largest_rho
from .costs import BudgetError, PrivacyCost, claimed_cost, converted, float_towards
from .records import Adjacencies, InFile, InMemory, Release, Terms, contents

_CALLER_OF_RELEASE = 5  # frames: `_charge`, `paying`, contextlib, `Mechanism.release`, its caller
# An excess is put down to rounding if it is within these parts of the total and of the release.
_ROUNDING_OF_TOTAL, _ROUNDING_OF_RELEASE = Fraction(1, 10**12), Fraction(1, 10**6)


class Budget(Displayed):
    """Pass it to `Mechanism.release`, which then refuses to overspend.

    The total is `epsilon`, `epsilon` with `delta`, or `rho`. With a `path`, what was spent is kept
    in that file, which other processes may use at the same time. With `accounting="rho"`, a total
    with a delta is turned into the largest rho that meets it, which allows far more releases.
    """

    def __init__(
        self,
        epsilon: float | None = None,
        delta: float | None = None,
        *,
        rho: float | None = None,
        path: str | os.PathLike[str] | None = None,
        accounting: Literal["sum", "rho"] = "sum",
    ) -> None:
        self.path = None if path is None else Path(os.path.realpath(Path(path).expanduser()))
        if self.path and (epsilon, delta, rho) == (None,) * 3 and os.path.exists(self.path):
            self._terms, _ = contents(self.path)
        else:
            self._terms = _terms(_total(epsilon, delta, rho), accounting)
        self._total = stated = self._terms.total
        if self._terms.in_rho:
            self._total = PrivacyCost(CONCENTRATED, largest_rho(stated.amount, stated.delta))
        self._store = InMemory() if self.path is None else InFile(self.path, self._terms)

    def __copy__(self) -> Budget:
        return copy.deepcopy(self)

    @property
    def guarantee(self) -> str:
        """What all the releases together meet, as it was stated."""
        return str(self._terms.total)

    @property
    def unit(self) -> str:
        """What `total`, `spent` and `remaining` count: "epsilon" or "rho"."""
        return self._total.kind.amount

    @property
    def total(self) -> float:
        return float(self._total.amount)

    @property
    def spent(self) -> float:
        return float(self._total.amount - self._left(self.releases).amount)

    @property
    def remaining(self) -> float:
        """Rounded down, so that a release at this much fits."""
        return float_towards(self._left(self.releases).amount, -1)

    @property
    def delta_spent(self) -> float:
        return float(self._total.delta - self._left(self.releases).delta)

    @property
    def delta_remaining(self) -> float:
        return float_towards(self._left(self.releases).delta, -1)

    @property
    def releases(self) -> tuple[Release, ...]:
        return tuple(self._store.read())

    @property
    def caveat(self) -> str:
        """Says so if the releases do not all protect the same change of the data."""
        return _mixed_adjacencies(self.releases)

    def _charge(
        self, program: t.Program, values: Mapping[str, Any], adjacencies: Adjacencies
    ) -> tuple[Release, Mapping[str, Any]]:
        """The record of a release, and the epsilon, delta or rho at which it must run."""
        with self._store.editing() as releases:
            name, left = program.name, self._left(releases)
            values = self._less_rounding(program, values, left)
            charged = converted(claimed := claimed_cost(program, values), left)
            if charged.amount > left.amount or charged.delta > left.delta:
                most = f"That pays for a pure epsilon of {_largest_epsilon(left)}. "
                is_converted = claimed.kind is PURE and left.kind is CONCENTRATED
                raise BudgetError(
                    f"{name} would spend {charged}, but only {left} is left of {self._total}. "
                    f"{most * is_converted}Nothing was released."
                )
            now = datetime.now(UTC).isoformat(timespec="seconds")
            releases.append(Release(name, now, claimed, charged, adjacencies))
            if (caveat := _mixed_adjacencies(releases)) != _mixed_adjacencies(releases[:-1]):
                warnings.warn(caveat, stacklevel=_CALLER_OF_RELEASE)
        return releases[-1], values

    def _less_rounding(
        self, program: t.Program, values: Mapping[str, Any], left: PrivacyCost
    ) -> Mapping[str, Any]:
        """`values`, lowered to what is left if they pass it as eleven times `1 / 11` passes 1."""
        claimed = claimed_cost(program, values)
        charged, lowered = converted(claimed, left), {}
        for name in chosen_names(program.guarantee):
            wanted, has, total = (
                cost.delta if name == DELTA else cost.amount
                for cost in (charged, left, self._total)
            )
            is_rounding = (
                0 < wanted - has <= min(total * _ROUNDING_OF_TOTAL, wanted * _ROUNDING_OF_RELEASE)
            )
            # A charge in another unit may fall only as fast as a square root.
            power = 3 if claimed.kind is CONCENTRATED is not left.kind else 1
            lowered[name] = values[name] * (has / wanted) ** power if is_rounding else values[name]
        if lowered.items() <= values.items():
            return values
        return runtime.checked_budget(program, **lowered)

    def _refund(self, release: Release) -> None:
        with self._store.editing() as releases:
            releases.remove(release)

    def _left(self, releases: Sequence[Release]) -> PrivacyCost:
        amount = self._total.amount - sum(each.charged.amount for each in releases)
        delta = self._total.delta - sum(each.charged.delta for each in releases)
        return PrivacyCost(self._total.kind, amount, delta)

    def __repr__(self) -> str:
        releases = self.releases
        count = f"{len(releases)} release{'s' * (len(releases) != 1)}"
        total = f"{self.guarantee}, as {self._total}" if self._terms.in_rho else self._total
        state = f"Budget of {total}: {self._left(releases)} left after {count}"
        return f"<{state}. {self.caveat}>" if self.caveat else f"<{state}>"


@contextmanager
def paying(
    budget: object, program: t.Program, inputs: Mapping[str, Any], values: Mapping[str, Any]
) -> Iterator[Mapping[str, Any]]:
    """Charges any budget for the block's release, and gives the `values` that were paid for."""
    if budget is None:
        yield values
        return
    if not isinstance(budget, Budget):
        raise runtime.InputError("budget must be a dpgen_lab.Budget; pass a number as epsilon=...")
    release, paid = budget._charge(program, values, _adjacencies(program, inputs))
    try:
        yield paid
    except runtime.InputError:
        # This comes before any noise is drawn. An error in the run itself is an output.
        budget._refund(release)
        raise


def _total(epsilon: Any, delta: Any, rho: Any) -> PrivacyCost:
    if (epsilon is None) == (rho is None) or not (rho is None or delta is None):
        raise BudgetError("A budget's total is epsilon=..., epsilon=... with delta=..., or rho=...")
    name, amount = ("epsilon", _exact(epsilon)) if rho is None else ("rho", _exact(rho))
    exact_delta = Fraction(0) if delta is None else _exact(delta)
    if amount is None or amount <= 0:
        raise BudgetError(f"A budget's {name} must be a positive number.")
    if exact_delta is None or not 0 <= exact_delta < 1:
        raise BudgetError("A budget's delta must be a number, at least 0 and below 1.")
    kind = CONCENTRATED if rho is not None else APPROXIMATE if exact_delta else PURE
    return PrivacyCost(kind, amount, exact_delta)


def _largest_epsilon(left: PrivacyCost) -> str:
    """Rounded down, for a budget in rho."""
    return str(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(math.sqrt(2 * left.amount)))


def _terms(total: PrivacyCost, accounting: object) -> Terms:
    if accounting not in ("sum", "rho"):
        raise BudgetError('A budget\'s accounting is "sum" or "rho".')
    if accounting == "rho" and total.kind is PURE:
        raise BudgetError('accounting="rho" needs a delta, as no rho meets a pure epsilon.')
    return Terms(total, in_rho=accounting == "rho" and total.kind is APPROXIMATE)


def _exact(value: Any) -> Fraction | None:
    """A float is read as its shortest decimal, as `release` reads it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return None
    try:
        return Fraction(runtime.rational(value))
    except (ArithmeticError, ValueError):
        return None


def _adjacencies(program: t.Program, inputs: Mapping[str, Any]) -> Adjacencies:
    found = []
    for each in program.stated:
        distance = runtime.evaluate(each.distance, inputs)  # which reads no other input
        is_implied = ADJACENCIES[each.kind].takes_rows and distance == 1
        name = f"{each.name}.{each.person}" if each.person else each.name
        found.append((each.kind, name, "" if is_implied else f"{float(distance):.15g}"))
    return tuple(found)


def _mixed_adjacencies(releases: Sequence[Release]) -> str:
    # What a program calls its input makes no difference.
    distinct: dict[frozenset[tuple[str, bool, str]], str] = {}
    for each in releases:
        if each.adjacencies:
            key = frozenset((kind, "." in name, reach) for kind, name, reach in each.adjacencies)
            distinct.setdefault(key, each.adjacency)
    if len(distinct) < 2:
        return ""
    return (
        f"These releases have different adjacencies: {'; '.join(distinct.values())}. The total "
        "holds only for a change of the data that all of them cover."
    )
