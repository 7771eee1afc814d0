"""Writes while-priv as an ordinary loop that keeps a public ledger of its cost."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.terms import Term
from ...proof.failures import Cause, Unprovable
from ...sketch.instrument import with_scales
from ...sketch.names import Names
from ..aligning.templates import Leaf, Template
from ..bounding.invariants import Invariants
from ..bounding.states import States
from ..bounding.usage import Accountant

# A statement, by its position in the text, and where in it the ledger is raised.
Spot = tuple[int, str]
Shifts = dict[str, Term]


class Ledger:
    """The most that each site can shift: in all, outside the loops, and on each branch inside."""

    def __init__(
        self,
        program: t.Program,
        template: Template,
        states: States,
        accountant: Accountant,
        invariants: Invariants,
    ) -> None:
        self._program, self._context, self._layout = program, states.context, states.program.layout
        printed = walk.statements(self._layout.program.body)
        self._position = {statement.id: n for n, statement in enumerate(printed)}
        self.outside: Shifts = {}
        self._charges: dict[Spot, Shifts] = {}
        for site, draw in walk.noise_sites(self._layout.program).items():
            loops = self._layout.loops_around[draw.id]
            metered = next((loop for loop in loops if loop.budgeted), None)
            if metered is None:
                bound = accountant.alone(site, invariants)
                self.outside[site] = _required(bound.amount if bound else None, site)
            elif metered is not loops[-1]:
                head = next(cut for cut in states.cuts if cut.loops and cut.loops[-1] is metered)
                self._charge(
                    (self._position[metered.id], "then"),
                    site,
                    accountant.per_iteration(head, site, invariants),
                )
            else:
                for leaf in (leaf for leaf in template.leaves if leaf.site == site):
                    edges = [
                        e
                        for e in states.program.edges
                        if template.leaf_on.get((e.run.path, site)) is leaf
                    ]
                    self._charge(
                        self._spot(leaf, draw), site, accountant.largest(edges, site, invariants)
                    )
        self.inside: Shifts = {}
        for shifts in self._charges.values():
            for site, shift in shifts.items():
                self.inside[site] = T.maximum(shift, self.inside.get(site, shift))

    def _spot(self, leaf: Leaf, draw: t.Draw) -> Spot:
        """The branch that a leaf ends in or, if it ends in none, the place of the draw."""
        if leaf.outcomes:
            number, outcome = leaf.outcomes[-1]
            statement = self._layout.tests[number].statement
            around = self._layout.loops_around
            if isinstance(statement, t.If) and around[statement.id] == around[draw.id]:
                return self._position[statement.id], "then" if outcome else "otherwise"
        return self._position[draw.id], "after"

    def _charge(self, spot: Spot, site: str, shift: Term | None) -> None:
        if (shift := _required(shift, site)) is not T.ZERO:
            shifts = self._charges.setdefault(spot, {})
            shifts[site] = T.maximum(shift, shifts.get(site, shift))

    def written(
        self, forms: Mapping[str, Term], is_no_more: Callable[[Term, Term], bool]
    ) -> t.Program:
        """The mechanism in which each site's scale is its form divided by the budget."""
        context, name = self._context, Names(self._program).fresh("cost")
        budget, write = (
            context.inputs.allowance,
            context.unparser.expr,
        )
        scales = {site: write(form * T.inverse(budget)) for site, form in forms.items()}
        program = with_scales(self._program, scales)
        program = replace(program, body=walk.numbered(program.body))
        position = {s.id: n for n, s in enumerate(walk.statements(program.body))}

        def price(shifts: Shifts) -> Term:
            return T.total(
                shift * budget * T.inverse(forms[site]) for site, shift in shifts.items()
            )

        def raised(statement: t.Statement, where: str) -> tuple[t.Block, Term]:
            amount = price(self._charges.get((position[statement.id], where), {}))
            step = t.Assign(name, t.Binary("+", t.Name(name), write(amount)))
            return () if amount is T.ZERO else (step,), amount

        def block_of(block: t.Block, metered: bool) -> tuple[t.Block, Term]:
            """The block with its charges, and the most that one pass through it adds."""
            result: list[t.Statement] = []
            most = T.ZERO
            for statement in block:
                after, amount = raised(statement, "after")
                if isinstance(statement, t.If):
                    (then, first), (otherwise, second) = (
                        arm(statement, w, metered) for w in ("then", "otherwise")
                    )
                    statement = replace(statement, then=then, otherwise=otherwise)
                    amount = (
                        second
                        if is_no_more(first, second)
                        else first
                        if is_no_more(second, first)
                        else T.maximum(first, second)
                    )
                elif isinstance(statement, t.While):
                    statement = loop(statement, metered)
                result += [statement, *after]
                most += amount
            return tuple(result), most

        def arm(statement: t.If | t.While, where: str, metered: bool) -> tuple[t.Block, Term]:
            block = statement.body if isinstance(statement, t.While) else getattr(statement, where)
            (first, own), (rest, inner) = raised(statement, where), block_of(block, metered)
            return first + rest, own + inner

        def loop(statement: t.While, metered: bool) -> t.While:
            body, most = arm(statement, "then", metered or statement.budgeted)
            test = statement.test
            if statement.budgeted and not metered and most is not T.ZERO:
                room = t.Binary("<=", t.Binary("+", t.Name(name), write(most)), write(budget))
                test = walk.conjunction([test, room])
            return replace(statement, test=test, body=body, budgeted=False)

        # All noise outside the loops is paid for first, which leaves room for what follows them.
        opening = (t.Assign(name, write(price(self.outside))),) if self._charges else ()
        return replace(program, body=opening + block_of(program.body, False)[0])


def _required(bound: Term | None, site: str) -> Term:
    if bound is None:
        raise Unprovable(Cause.UNBOUNDED_SHIFT, subject=site)
    return bound
