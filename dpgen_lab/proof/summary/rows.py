"""Limits on what one row adds, within which a mechanism is private whatever the row adds.

`release` adds up a table in floating point, and enforces these limits on the rounded amounts. So
here each amount is replaced by an unknown function of the row that only keeps within them, and the
mechanism is proved again, at the public values of the release. The true amounts are shown to keep
within the limits too, so the proof also covers a release that runs some of the loops exactly.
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
from .prover import Strategy, Summary, paid_for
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
    paid_for(Summary(run, strategy.adviser), strategy)
    return {key: limits for key, limits in run.limits.items() if limits is not None}


class _LimitedRun(Run):
    def __init__(self, claims: Claims, strategy: Strategy) -> None:
        super().__init__(claims, strategy.plan, Summariser())
        self._adviser: Adviser = strategy.adviser
        self._row_loops = row_loops(self.program)
        # By the id of the first statement of its body: a loop, and the passes that it stands in.
        self._limited: dict[int, tuple[RowLoop, tuple[Term, ...]]] = {}
        self.limits: dict[int, RowLimits | None] = {}

    def statement(self, statement: t.Statement) -> None:
        if (rows := self._row_loops.get(statement.id)) is not None:
            self.limits[statement.id] = self._checked_limits(rows)
            self._limited[rows.loop.body[0].id] = rows, self.indices
        super().statement(statement)

    def block(self, block: t.Block) -> None:
        rows, outer = self._limited.get(block[0].id if block else 0, (None, ()))
        if rows is None or (limits := self.limits[rows.loop.id]) is None:
            super().block(block)
        else:
            self._any_row(rows, limits, outer)
            self.store[rows.counter] += T.ONE

    def _checked_limits(self, rows: RowLoop) -> RowLimits | None:
        # A columnar pass would turn `false` into 0 in elements that no row adds to.
        has_flags = any(self.lists[store.target].is_flag is not T.ZERO for store in rows.stores)
        if has_flags or not self._reads_only_shared(rows):
            return None
        amounts = self._true_amounts(rows)
        limits = self.limits.get(rows.loop.id) or self._suggested_limits(amounts)
        title = f"A row on line {rows.loop.span.line} keeps within its limits"
        return limits if limits and self.claims.holds(title, _within(limits, amounts)) else None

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

    def _suggested_limits(self, amounts: Mapping[Key, Term]) -> RowLimits | None:
        ranges = {}
        for key, amount in amounts.items():
            if amount.value is not None:  # a loop's summary takes a constant step to be exact
                ranges[key] = T.fraction(amount.value), T.fraction(amount.value)
                continue
            # No bound is sought below 0, so a range that leaves 0 out is measured from its far end.
            high, low = self._most(amount), self._most(-amount)
            if high is None or low is None:
                return None
            least = -low or high - (self._most(T.number(high) - amount) or 0)
            most = high or (self._most(amount + T.number(low)) or 0) - low
            ranges[key] = least, most
        joint = self._most(_joint_size(amounts, ranges)) if ranges else None
        return None if joint is None else RowLimits(ranges, joint)

    def _most(self, term: Term) -> Fraction | None:
        bound = self._adviser.bound(self.claims, term, ())
        return None if bound is None or bound.value is None else T.fraction(bound.value)

    def _true_amounts(self, rows: RowLoop) -> dict[Key, Term]:
        """What a row adds over the reals."""
        before = self.snapshot()
        names = {key: f"amount {key}" for key in (store.id for store in rows.stores)}

        def tallied(statement: t.Statement) -> t.Statement:
            if isinstance(statement, t.Assign) and statement.id in names:
                return t.Assign(names[statement.id], amount_added(statement) or statement.value)
            return replace(walk.map_blocks(statement, lambda b: tuple(map(tallied, b))), id=0)

        types = self.types
        self.types = {**types, **dict.fromkeys(names.values(), t.Type("real"))}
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

    def _any_row(self, rows: RowLoop, limits: RowLimits, outer: tuple[Term, ...]) -> None:
        counter = t.Name(rows.counter)
        columns = [column.name for column in self.types[rows.source].columns] or [""]
        cells = [self.number(t.Index(rows.source, counter, column)) for column in columns]
        self.note_hazards(counter)
        arguments = [*outer, *cells]
        params = [T.symbol("state", self.claims.fresh("argument")) for _ in arguments]
        targets: dict[Key, str] = {name: name for name in rows.sums}
        targets |= {store.id: store.target for store in rows.stores}
        amounts = {
            key: self.claims.declare("state", "amount", params, sort_of(self.types[name]))
            for key, name in targets.items()
        }
        fact = _within(limits, {key: amount.term for key, amount in amounts.items()})
        of_row = next(iter(amounts.values())).at(arguments)
        for key, amount in amounts.items():
            amount.facts.append(fact)
            if isinstance(key, str):
                self.store[key] += of_row(amount.term)
            else:
                cell = of_row(self.claims.declare("state", "cell", params, "Int").term)
                items = self.lists[targets[key]]  # a cell outside it stands for none
                value = at_index(items.value, PLACE, cell) + of_row(amount.term)
                self.lists[targets[key]] = stored(items, cell, value, T.ZERO)


def _within(limits: RowLimits, amounts: Mapping[Key, Term]) -> Term:
    each = (
        T.between(T.number(low), amounts[key], T.number(high))
        for key, (low, high) in limits.ranges.items()
    )
    return T.all_of((*each, T.at_most(_joint_size(amounts, limits.ranges), T.number(limits.joint))))


def _joint_size(
    amounts: Mapping[Key, Term], ranges: Mapping[Key, tuple[Fraction, Fraction]]
) -> Term:
    widths = {key: max(abs(low), abs(high)) for key, (low, high) in ranges.items()}
    return T.total(
        T.scaled(T.absolute(amounts[k]), 1 / width) for k, width in widths.items() if width
    )
