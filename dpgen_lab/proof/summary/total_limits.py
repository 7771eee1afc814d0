"""A total lies within its number of rows times the limits on one. A test on a count needs that."""

from __future__ import annotations

from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms
from ...logic.terms import Term
from .neighbour import Neighbour
from .run import Run
from .sums import checked_bound
from .transcript import Carried, LoopSummary
from .values import PLACE, at_index


def state_limits(run: Run, neighbour: Neighbour) -> None:
    """They hold of any input, and so of the neighbour too."""
    totals = [
        (loop, carried)
        for loop, carried in run.definitions.values()
        if carried.name in run.store and carried.before.data[0] == "private"
    ]
    for loop, carried in totals:
        if carried.before not in subterms((carried.after - carried.before,)):
            facts = _limits(run, loop, carried)
            run.claims.function_of(carried.before).facts += [*facts, *map(neighbour, facts)]


def _limits(run: Run, loop: LoopSummary, total: Carried) -> list[Term]:
    added, gained, facts = total.after - total.before, total.before - total.start, []
    has_begun = T.between(T.ZERO, loop.index, loop.count)
    rows = _rows_so_far(run, loop, added)
    for sign in (1, -1):
        question = f"{'most' if sign > 0 else 'least'} added to {total.before.data[1]}"
        title = f"One iteration of line {loop.line} adds only so much"
        most = checked_bound(run.claims, run.advice, question, T.scaled(added, sign), title)
        if most is not None:
            limit = T.maximum(most, T.ZERO) * rows
            facts.append(T.implies(has_begun, T.at_most(T.scaled(gained, sign), limit)))
    return facts


def _rows_so_far(run: Run, loop: LoopSummary, added: Term) -> Term:
    """At least the number of iterations before this one that add anything."""
    for items in run.data.lists.values():
        if items.size is loop.count and items.present is not T.TRUE:
            is_empty = T.negation(at_index(items.present, PLACE, loop.index))
            if run.claims.holds("An empty slot adds nothing", T.equal(added, T.ZERO), [is_empty]):
                return Substitution({items.size: loop.index})(run.indexing.length(items))
    return loop.index
