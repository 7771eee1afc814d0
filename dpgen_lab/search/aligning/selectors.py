"""Where a proof may use the shadow run.

The shadow run goes its own way at a noisy test, so what that test assigns may be wrong in it. The
neighbour's run can take over from the shadow only at an outcome that overwrites all of that.
"""

from __future__ import annotations

from itertools import islice, product

from ...language import tree as t
from ...language import walk
from ...proof.induction.alignment import Selector
from ...proof.induction.layout import NOISE, Layout, Test

_MOST_CHOICES = 8  # each is a search of its own, and they multiply with the number of loops


def selector_choices(layout: Layout) -> list[tuple[Selector, ...]]:
    """The uses of the shadow run that are worth trying; the last is none at all."""
    options = selector_options(layout)
    return [*islice(product(*options), _MOST_CHOICES), *([()] if options else [])]


def selector_options(layout: Layout) -> list[list[Selector]]:
    """For each loop that a shadow run may help, the selectors to choose one from."""
    by_loop: dict[int, list[Selector]] = {}
    for test in layout.tests:
        statement, loops = test.statement, layout.loops_around[test.statement.id]
        is_noisy = NOISE in layout.labels(test.condition, statement)
        # A ledger cannot take back what the shadow run undoes.
        if not loops or not is_noisy or any(loop.budgeted for loop in loops):
            continue
        wrong = walk.assigned_in((statement,)) & _used(layout.program)
        if not layout.shadow_may_differ(statement) or wrong & _must_agree(layout, loops[-1]):
            continue
        if _keeps_a_bare_record(layout, test):
            continue
        starts = (True, False) if _follows_a_draw(layout, loops[-1]) else (False,)
        for outcome, early in product((True, False), starts):
            if wrong and _overwrites(_taken(test, outcome), wrong):
                by_loop.setdefault(loops[-1].id, []).append(Selector(test.number, outcome, early))
    return list(by_loop.values())


def _keeps_a_bare_record(layout: Layout, test: Test) -> bool:
    """Whether the test sets what it reads to a value without noise, which no shift can align."""
    read = walk.names_in(test.condition)
    writes = [s for s in walk.statements((test.statement,)) if isinstance(s, t.Assign)]
    records = [write for write in writes if write.target in read]
    return bool(records) and not any(NOISE in layout.labels(w.value, w) for w in records)


def _used(program: t.Program) -> set[str]:
    """The variables that serve for more than their own updates."""
    reads = (
        walk.names_in(expr) - ({s.target} if isinstance(s, t.Assign) else set())
        for s in walk.statements(program.body)
        if (expr := walk.expression_of(s))
    )
    return {program.output}.union(*reads)


def _must_agree(layout: Layout, loop: t.While) -> set[str]:
    """What a loop reads where the shadow run may not part from the others."""
    strict = (s for s in walk.statements((loop,)) if not layout.shadow_may_differ(s))
    return {name for s in strict if (e := walk.expression_of(s)) for name in walk.names_in(e)}


def _follows_a_draw(layout: Layout, loop: t.While) -> bool:
    """Whether a path into the loop draws noise, so that it matters where the shadow starts."""
    return any(
        isinstance(step.statement, t.Draw)
        for cut in layout.cuts
        for path in cut.paths
        if path.target and path.target.is_inside(loop) and not cut.is_inside(loop)
        for step in path.steps
    )


def _taken(test: Test, outcome: bool) -> t.Block:
    """What the test's statement runs, given its outcome."""
    if isinstance(test.statement, t.If):
        return test.statement.then if outcome else test.statement.otherwise

    def decided(expr: t.Expr) -> t.Expr:
        if isinstance(expr, t.Conditional) and expr.test.id == test.condition.id:
            return expr.then if outcome else expr.otherwise
        return walk.map_children(expr, decided)

    return (walk.map_expression(test.statement, decided),)


def _overwrites(block: t.Block, wrong: set[str]) -> bool:
    for statement in block:
        if isinstance(statement, t.Assign) and not walk.names_in(statement.value) & wrong:
            wrong = wrong - {statement.target}
    return not wrong
