"""What the loops of a noise-free program add to their totals, as the prover would see it.

Terms do not tell a temporary from its value, nor clipping by `if` from `clip`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ....language import tree as t
from ....language.accumulators import amount_added
from ....language.loops import counting
from ....logic import terms as T
from ....logic.terms import Term
from ....proof.summary.advice import Recorded
from ....proof.summary.claims import Claims
from ....proof.summary.loops import Summariser, span_of
from ....proof.summary.run import Run, Snapshot
from ....proof.summary.transcript import Plan
from ..adviser import SolverAdviser as Adviser


@dataclass(frozen=True)
class Addition:
    statement: t.Assign
    written: t.Expr
    amount: Term
    factors: tuple[tuple[t.Expr, Term], ...]  # both, if the amount is a product
    cell: Term | None  # of a list
    conditions: frozenset[Term]


class Additions(Run):
    """Raises Unprovable for a program that has no summary."""

    def __init__(self, claims: Claims, adviser: Adviser) -> None:
        super().__init__(claims, Plan(), Recorded({}, {}), Summariser())
        self._adviser = adviser
        self.made: dict[int, Addition] = {}  # all four by the id of a statement
        self.conditions: dict[int, frozenset[Term]] = {}
        self.starts: dict[int, Snapshot] = {}
        self.passes: dict[int, Term] = {}  # of each loop that runs to its end
        self.block(self.body)

    def statement(self, statement: t.Statement) -> None:
        path = T.all_of(self.path)
        self.conditions[statement.id] = frozenset(path.args if path.op == "and" else (path,))
        if isinstance(statement, t.While):
            self.starts[statement.id] = self.snapshot()
            if (form := counting(statement, self.types)) and not form.others:
                self.passes[statement.id] = span_of(self, form)
        elif isinstance(statement, t.Assign) and (written := amount_added(statement)):
            value = statement.value
            self.made[statement.id] = Addition(
                statement,
                written,
                self.number(written),
                tuple((factor, self.number(factor)) for factor in _factors(written)),
                self.number(value.index) if isinstance(value, t.Stored) else None,
                self.conditions[statement.id],
            )
        super().statement(statement)

    def middle(self, additions: Sequence[Addition], given: frozenset[Term]) -> Term | None:
        """Of the range of what these add together, in a pass that meets the given conditions."""
        net = T.total(
            T.choice(T.all_of(_in_order(each.conditions - given)), each.amount, T.ZERO)
            for each in additions
        )
        # No bound is sought below 0, so the near end is measured from the far one.
        for sign in (1, -1):
            far = self._adviser.bound(self.claims, T.scaled(net, sign), _in_order(given))
            if far is None:
                return None
            if far is not T.ZERO:
                gap = far - T.scaled(net, sign)
                width = self._adviser.bound(self.claims, gap, _in_order(given))
                return width and T.scaled(far + far - width, T.ONE.data * sign / 2)
        return None

    def holds(self, claim: Term, given: frozenset[Term]) -> bool:
        return self.claims.holds("", claim, _in_order(given))


def happens(addition: Addition) -> Term:
    return T.all_of(_in_order(addition.conditions))


def _in_order(formulas: frozenset[Term]) -> list[Term]:
    """A set's own order would differ from run to run, and the solver's work with it."""
    return sorted(formulas, key=lambda formula: formula.rank)


def _factors(amount: t.Expr) -> tuple[t.Expr, ...]:
    match amount:
        case t.Binary("*", left, right):
            return left, right
        case t.Power(base, 2):
            return base, base
    return ()
