"""Where a proof may use the shadow run."""

from __future__ import annotations

from itertools import islice, product

from ...language import tree as t
from ...language import walk
from ...proof.induction.alignment import Selector
from ...proof.induction.layout import NOISE, Layout

_MOST_CHOICES = 8


def selector_choices(layout: Layout) -> list[tuple[Selector, ...]]:
    """The uses of the shadow run that are worth trying; the last is none at all."""
    options = selector_options(layout)
    return [*islice(product(*options), _MOST_CHOICES), *([()] if options else [])]


def selector_options(layout: Layout) -> list[list[Selector]]:
    """For each loop that a shadow run may help, the selectors to choose one from."""
    by_loop: dict[int, list[Selector]] = {}
    for test in layout.tests:
        statement, loops = test.statement, layout.loops_around[id(test.statement)]
        is_noisy = NOISE in layout.labels(test.condition, statement)
        if not (loops and is_noisy and layout.shadow_may_differ(statement)):
            continue
        if any(loop.budgeted for loop in loops):
            continue  # a ledger cannot take back what the shadow run undoes
        # The shadow run helps when the test compares with a noisy record that the loop renews.
        at_top = layout.before[id(loops[-1])]
        renewed = [s for s in walk.statements(loops[-1].body) if isinstance(s, t.Assign)]
        read = walk.names_in(test.condition)
        if not any(s.target in read and NOISE in at_top.get(s.target, ()) for s in renewed):
            continue
        outcomes = [True, False]
        if isinstance(statement, t.If):
            renewing = [
                bool(read & walk.assigned_in(b)) for b in (statement.then, statement.otherwise)
            ]
            outcomes = [
                way for way, renews in zip(outcomes, renewing, strict=True) if renews
            ] or outcomes
        draws = (s for s in layout.program.body if isinstance(s, t.Draw))
        starts = (
            (True, False) if any(s.span.line < loops[-1].span.line for s in draws) else (False,)
        )
        options = [Selector(test.number, way, early) for way in outcomes for early in starts]
        by_loop.setdefault(id(loops[-1]), []).extend(options)
    return list(by_loop.values())
