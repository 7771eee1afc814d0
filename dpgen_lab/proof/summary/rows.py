"""Limits on what one row adds, within which a mechanism is private whatever the row adds.

`release` adds up a table in floating point, and enforces these limits on the rounded amounts. So
here each amount is replaced by an unknown function of the row that only keeps within them, and the
mechanism is proved again, at the public values of the release.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ...language import parse, walk
from ...language import tree as t
from ...language.rows import Key, RowLimits, RowLoop, amount_added, row_loops
from ...logic import terms as T
from ...logic.solver import Solver
from ...logic.terms import Term
from ..expressions import sort_of
from ..inputs import Inputs
from .advice import Adviser
from .claims import Claims
from .data import list_key
from .lists import stored
from .loops import Summariser
from .prover import Strategy, Summary, proof_of
from .run import Run
from .values import PLACE, at_index, is_hidden


def proved_limits(
    text: str, values: Mapping[str, Fraction], strategy: Strategy, solver: Solver
) -> dict[int, RowLimits]:
    """By the id of each row loop that has them. Raises Unprovable if the proof fails with them."""
    inputs = Inputs(parse(text))
    for name, value in values.items():
        if (symbol := inputs.symbols.get(name)) is not None:
            inputs.symbols[name] = T.number(value)
            inputs.public_facts.append(T.equal(symbol, inputs.symbols[name]))
    run = _LimitedRun(Claims(inputs, solver), strategy)
    proof_of(text, Summary(run, run.summariser, strategy.adviser), strategy)
    return {key: limits for key, limits in run.limits.items() if limits is not None}


class _LimitedRun(Run):
    def __init__(self, claims: Claims, strategy: Strategy) -> None:
        self.summariser = Summariser()
        super().__init__(claims, strategy.plan, self.summariser)
        self._adviser: Adviser = strategy.adviser
        self._row_loops = row_loops(self.program)
        self._by_opening: dict[int, RowLoop] = {}  # by the id of the first statement of the body
        self.limits: dict[int, RowLimits | None] = {}

    def statement(self, statement: t.Statement) -> None:
        if (rows := self._row_loops.get(statement.id)) is not None:
            if not self._reads_only_shared(rows):
                self.limits[statement.id] = None
            elif statement.id not in self.limits:
                self.limits[statement.id] = self._find_limits(rows)
            self._by_opening[rows.loop.body[0].id] = rows
        super().statement(statement)

    def block(self, block: t.Block) -> None:
        rows = self._by_opening.get(block[0].id) if block else None
        if rows is None or self.limits[rows.loop.id] is None:
            super().block(block)
        else:
            self._any_row(rows)
            self.store[rows.counter] += T.ONE

    def _reads_only_shared(self, rows: RowLoop) -> bool:
        """Floats give one row the same amounts in both runs only if all else is the same."""
        changing = walk.assigned_in(rows.loop.body)
        terms: list[Term] = []
        for expr in walk.expressions_in(rows.body):
            match expr:
                case t.Name(name) if name not in changing:
                    terms.append(self.store[name])
                case t.Length(name) | t.Stored(name):
                    terms.append(self.indexing.length(self.lists[name]))
                case t.Index(name, _, column) if name not in (rows.source, *changing):
                    terms += self.lists[list_key(name, column)].terms
        return not any(map(is_hidden, terms))

    def _find_limits(self, rows: RowLoop) -> RowLimits | None:
        amounts, ranges = self._true_amounts(rows), {}
        for key, amount in amounts.items():
            # No bound is sought below 0, so a range that leaves 0 out is measured from its far end.
            high, low = self._most(amount), self._most(-amount)
            if high is None or low is None:
                return None
            least = -low or high - (self._most(T.number(high) - amount) or 0)
            most = high or (self._most(amount + T.number(low)) or 0) - low
            ranges[key] = least, most
        joint = self._most(_joint_size(amounts, ranges))
        floor = sum(
            min(abs(lo), abs(hi)) / max(-lo, hi) for lo, hi in ranges.values() if lo * hi > 0
        )
        # Limits that nothing could meet would prove anything.
        is_met = (
            ranges
            and joint is not None
            and floor <= joint
            and all(lo <= hi for lo, hi in ranges.values())
        )
        return RowLimits(ranges, joint) if is_met and joint is not None else None

    def _most(self, term: Term) -> Fraction | None:
        bound = self._adviser.bound(self.claims, term, ())
        return None if bound is None or bound.value is None else T.fraction(bound.value)

    def _true_amounts(self, rows: RowLoop) -> dict[Key, Term]:
        """What a row adds over the reals. This only suggests the limits."""
        before = self.snapshot()
        names = {key: f"amount {key}" for key in (store.id for store in rows.stores)}

        def tallied(statement: t.Statement) -> t.Statement:
            if isinstance(statement, t.Assign) and statement.id in names:
                return t.Assign(names[statement.id], amount_added(statement) or statement.value)
            return replace(walk.map_blocks(statement, lambda b: tuple(map(tallied, b))), id=0)

        types, self.types = (
            self.types,
            {**self.types, **dict.fromkeys(names.values(), t.Type("real"))},
        )
        self.store |= dict.fromkeys((*rows.sums, *names.values()), T.ZERO)
        self.store[rows.counter] = self.claims.index("row")
        own = (key for key in self.lists if key.partition(".")[0] == rows.source)
        self.lists |= {key: replace(self.lists[key], present=T.TRUE) for key in own}
        super().block(tuple(map(tallied, rows.body)))
        amounts: dict[Key, Term] = {name: self.store[name] for name in rows.sums}
        amounts |= {key: self.store[name] for key, name in names.items()}
        self.types = types
        self.rewind(before)
        return amounts

    def _any_row(self, rows: RowLoop) -> None:
        limits, counter = self.limits[rows.loop.id], t.Name(rows.counter)
        assert limits is not None
        columns = [column.name for column in self.types[rows.source].columns] or [""]
        cells = [self.number(t.Index(rows.source, counter, column)) for column in columns]
        self.note_hazards(counter)
        arguments = [*self.indices[:-1], *cells]
        params = [T.symbol("state", self.claims.fresh("argument")) for _ in arguments]
        targets: dict[Key, str] = {name: name for name in rows.sums}
        targets |= {store.id: store.target for store in rows.stores}
        amounts = {
            key: self.claims.declare("state", "amount", params, sort_of(self.types[name]))
            for key, name in targets.items()
        }
        facts = [
            T.between(T.number(low), amounts[k].term, T.number(high))
            for k, (low, high) in limits.ranges.items()
        ]
        joint = _joint_size({key: amount.term for key, amount in amounts.items()}, limits.ranges)
        of_row = next(iter(amounts.values())).at(arguments)
        for key, amount in amounts.items():
            amount.facts += [*facts, T.at_most(joint, T.number(limits.joint))]
            if isinstance(key, str):
                self.store[key] += of_row(amount.term)
            else:
                cell = of_row(self.claims.declare("state", "cell", params, "Int").term)
                self._add_to_cell(targets[key], cell, of_row(amount.term))

    def _add_to_cell(self, name: str, cell: Term, amount: Term) -> None:
        """A cell outside the list stands for none."""
        items = self.lists[name]
        value, flag = (at_index(term, PLACE, cell) for term in (items.value, items.is_flag))
        flag = flag if flag is T.ZERO else self.unknown("private", "flag", "Int")
        self.lists[name] = stored(items, cell, value + amount, flag)


def _joint_size(
    amounts: Mapping[Key, Term], ranges: Mapping[Key, tuple[Fraction, Fraction]]
) -> Term:
    widths = {key: max(abs(low), abs(high)) for key, (low, high) in ranges.items()}
    return T.total(
        T.scaled(T.absolute(amounts[k]), 1 / width) for k, width in widths.items() if width
    )
