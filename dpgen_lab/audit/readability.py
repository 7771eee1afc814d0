"""How hard a witness is to read. One unit is the effort of one more element in a list."""

from __future__ import annotations

import math
from decimal import Decimal

from .events import Condition, OutputEvent
from .pairs import Pair, numbers_in

_PER_CONDITION = 4.0  # after the first
_PER_EXTRA_END = 1.5
_FOR_ANOTHER_EPSILON = 3.0


def pair_effort(pair: Pair) -> float:
    amount = pair.claim.budget.get(pair.claim.cost.kind.amount, 1)
    effort = 0.0 if amount == 1 else _FOR_ANOTHER_EPSILON + _number_effort(amount)
    for name, value in pair.inputs.items():
        numbers = set(numbers_in([value, pair.neighbour.get(name, [])]))
        effort += sum(map(_number_effort, numbers)) / 2
    return effort + pair.elements


def event_effort(event: OutputEvent) -> float:
    return sum(map(_condition_effort, event)) + _PER_CONDITION * (len(event) - 1)


def _condition_effort(condition: Condition) -> float:
    effort = condition.feature.effort
    if condition.feature.labels:
        return effort + _PER_EXTRA_END * (condition.stop - condition.start - 1)
    ends = {end for end in condition.ends if math.isfinite(end)}
    is_range = condition.ends[0] != condition.ends[1]
    effort += 0.5 * is_range + _PER_EXTRA_END * (len(ends) > 1)
    return effort + sum(map(_number_effort, ends))


def _number_effort(number: float) -> float:
    """Nothing for 0, a little for 1, and more for each digit, a sign or a decimal point."""
    if not number:
        return 0.0
    sign, digits, exponent = Decimal(f"{Decimal(number):.12g}").normalize().as_tuple()
    size = 0.1 * min(abs(float(Decimal(number).copy_abs().log10())), 5)
    is_awkward = int(exponent) < 0 and digits[-1] != 5
    return (
        0.4 * len(digits) - 0.3 + 0.2 * sign + 0.5 * (int(exponent) < 0) + 0.3 * is_awkward + size
    )
