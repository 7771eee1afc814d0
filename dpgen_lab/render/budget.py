"""A budget, with a bar for what each release spent."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..events.display import Bundle
from .card import share_bar, standalone
from .listing import code
from .markup import bar, folded, note, section, tag, warning
from .wording import count, figure

if TYPE_CHECKING:
    from ..accounting.budget import Budget
    from ..accounting.costs import PrivacyCost

_LATEST = 8  # releases that are shown unfolded


def budget_bundle(budget: Budget) -> Bundle:
    releases, total = budget.releases, budget.total
    bars = [
        share_bar(
            number,
            [f"{number + 1}. ", tag("b", each.name), f": {_amounts(each.charged)}"],
            float(each.charged.amount) / total,
            note(
                f"{each.time[:16].replace('T', ' ')} UTC, ",
                code(each.adjacency) if each.adjacency else "no private input",
                f", proved at {_amounts(each.claimed)}"
                * (each.claimed.amount != each.charged.amount),
            ),
        )
        for number, each in enumerate(releases)
    ]
    delta = budget.delta_spent + budget.delta_remaining
    view = section(
        f"Budget: {figure(budget.remaining)} left of {budget.unit} = {figure(total)}",
        bar(budget.spent / total),
        note(
            f"{figure(budget.spent)} spent on {count(len(releases), 'release')}. ",
            f"The total meets {budget.guarantee}. "
            if "delta" in budget.guarantee and budget.unit == "rho"
            else None,
            f"Of delta = {delta:g}, {budget.delta_remaining:g} is left. " if delta else None,
            f"Kept in {budget.path.name}." if budget.path else "Forgotten when the kernel stops.",
        ),
        warning("⚠ ", budget.caveat) if budget.caveat else None,
        folded("Earlier releases", bars[:-_LATEST]) if len(bars) > _LATEST else None,
        bars[-_LATEST:],
    )
    return {"text/html": str(standalone(view)), "text/plain": repr(budget)}


def _amounts(cost: PrivacyCost) -> str:
    amount = f"{cost.kind.amount} = {figure(float(cost.amount))}"
    return f"{amount}, delta = {float(cost.delta):g}" if cost.delta else amount
