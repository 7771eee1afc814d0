"""What one row does to an aggregate: its sensitivity, for the prover, the search and a release.

A release adds up the rows in floats, and enforces a clip. So a row is taken to add anything that
floats and the clip allow. Its true amounts are shown to be among those, which also covers the text
itself, and a release that goes row by row.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...language import parse_expression, walk
from ...language import tree as t
from ...language.clipping import Clip, Exactness, LengthLimit
from ...language.lifting import expressions_of, is_invariant
from ...logic import terms as T
from ...logic.terms import Sort, Term
from ..failures import Cause, Unprovable
from .claims import Uninterpreted
from .data import list_key
from .lengths import hold_to_length, require_length
from .lists import stored
from .run import Run
from .values import PLACE, at_index, either, is_hidden, within


@dataclass(frozen=True)
class Row:
    """Any one row, over the reals. `run` stands in it, with a value for each step."""

    run: Run
    aggregate: t.Aggregate
    guards: tuple[Term, ...]
    amounts: tuple[Term, ...]

    def given(self, number: int) -> list[Term]:
        """What is known where a contribution is made."""
        return [*self.run.path, self.guards[number]]


def add_row(run: Run, aggregate: t.Aggregate) -> Clip | None:
    """Runs one iteration under a clip, and gives that. Given none, it leaves the run as it was."""
    if not _reads_only_shared(run, aggregate) or not all(map(run.is_shared, aggregate.coins)):
        return None
    before = run.snapshot()
    row = true_row(run, aggregate)
    if (clip := run.advice.clip(row)) is None:
        run.rewind(before)
        return None
    _RowInFloats(row, clip).add()
    run.store = {name: run.store[name] for name in before.scalars}
    run.store[aggregate.counter] += T.ONE
    return clip


def true_row(run: Run, aggregate: t.Aggregate) -> Row:
    """Works out each step, and notes where the row might stop the run."""
    run.steps |= {step.name: step.value for step in aggregate.steps}
    for coin in aggregate.coins:
        run.statement(coin)
    for step in aggregate.steps:
        run.line = step.span.line
        run.store[step.name] = run.number(step.value, run.formula(step.guard))
        run.note_errors(step.value)
    guards, amounts = [], []
    for each in aggregate.contributions:
        guards.append(run.formula(each.guard))
        amounts.append(run.number(each.amount, guards[-1]))
        run.failures = []  # each has been noted, at a step
        if each.key is not None:
            run.line = each.span.line
            run.number(element := t.Index(each.target, each.key), run.formula(each.reached))
            run.note_errors(element, is_moved=True)
    return Row(run, aggregate, tuple(guards), tuple(amounts))


def exactness_in(run: Run, aggregate: t.Aggregate) -> Exactness:
    """A cell that is rounded to a float is still some cell, but not one within a distance."""
    takes_rows = run.claims.inputs.movements[aggregate.source].rule.takes_rows
    return Exactness(aggregate if takes_rows else replace(aggregate, source=""))


def _reads_only_shared(run: Run, aggregate: t.Aggregate) -> bool:
    """Floats give one row the same amounts in both runs only if all else is the same."""
    terms: list[Term] = []
    for each in (each for each in aggregate.contributions if each.key is not None):
        items = run.lists[each.target]
        # A pass over columns would turn `false` into 0 in the elements that no row adds to.
        if items.is_flag is not T.ZERO or items.present is not T.TRUE:
            return False
        terms.append(items.size)
    for part in (part for expr in expressions_of(aggregate) for part in walk.subexpressions(expr)):
        match part:
            case t.Name(name) if is_invariant(part, aggregate):
                terms.append(run.store[name])
            case t.Length(name):
                terms.append(run.indexing.length(run.lists[name]))
            case t.Index(name, _, column) if name != aggregate.source:
                terms += run.lists[list_key(name, column)].terms
    return not any(map(is_hidden, terms))


class _RowInFloats:
    """What floats may get wrong is some function of the row's cells, the same in both runs."""

    def __init__(self, row: Row, clip: Clip) -> None:
        self._row, self._clip, self._run, self._aggregate = row, clip, row.run, row.aggregate
        self._claims, self._exact = row.run.claims, exactness_in(row.run, row.aggregate)
        parts = (part for e in expressions_of(row.aggregate) for part in walk.subexpressions(e))
        reads = (p for p in parts if isinstance(p, t.Index) and p.sequence == row.aggregate.source)
        self._cells = [self._run.number(read) for read in dict.fromkeys(reads)]
        self._cells += [self._run.store[coin.target] for coin in row.aggregate.coins]
        self._params = [T.symbol("state", f"cell.{n}") for n in range(len(self._cells))]
        self._known: dict[t.Expr, Term] = {}
        self._slots: dict[tuple[t.Expr, Term], Term] = {}

    def add(self) -> None:
        run, contributions = self._run, self._aggregate.contributions
        for step in self._aggregate.steps:  # in order, so that a long chain needs no deep recursion
            if step.type.scalar == "bool":
                self._known[t.Name(step.name)] = self._test(step.value)
            elif self._exact.of_amount(step.value):
                self._known[t.Name(step.name)] = self._exact_amount(step.value)
        guards, amounts = self._guards(), self._amounts()
        for each, guard, amount in zip(contributions, guards, amounts, strict=True):
            added = either(guard, amount, T.ZERO)
            if each.key is None:
                run.store[each.target] += added
            else:
                items = run.lists[each.target]
                slot = self._slot(each.key, guard, items.size)
                value = at_index(items.value, PLACE, slot) + added
                run.lists[each.target] = stored(items, slot, value, T.ZERO)
        run.failures = []

    def _function(self, stem: str, sort: Sort) -> Uninterpreted:
        params = (*self._run.indices[:-1], *self._params)
        return self._claims.declare("state", f"{stem}.{self._aggregate.id}", params, sort)

    def _of_row(self, function: Uninterpreted) -> Term:
        return function.at((*self._run.indices[:-1], *self._cells))(function.term)

    def _test(self, expr: t.Expr) -> Term:
        if expr not in self._known:
            match expr:
                case _ if self._exact.of_comparand(expr):
                    outcome = self._run.formula(expr)
                case t.Unary("not", operand):
                    outcome = T.negation(self._test(operand))
                case t.Binary("and" | "or" as op, left, right):
                    join = T.all_of if op == "and" else T.any_of
                    outcome = join((self._test(left), self._test(right)))
                case _:
                    outcome = T.truth(self._of_row(self._function("test", "Int")))
            self._known[expr] = outcome
        return self._known[expr]

    def _exact_amount(self, expr: t.Expr) -> Term:
        match expr:
            case _ if is_invariant(expr, self._aggregate):
                return self._run.number(expr)
            case t.Conditional(test, then, otherwise):
                return either(self._test(test), *map(self._exact_amount, (then, otherwise)))
            case t.Unary(_, operand):
                return -self._exact_amount(operand)
            case t.Binary(op, left, right):
                first, second = self._exact_amount(left), self._exact_amount(right)
                return first + second if op == "+" else first - second
        return self._known[expr]

    def _slot(self, key: t.Expr, guard: Term, size: Term) -> Term:
        """A release brings a key into range, so only one that is there already is known."""
        if self._exact.of_comparand(key):
            slot = self._run.number(key)
            if self._claims.holds("A key is in range", within(slot, size), [guard]):
                return slot
        if (key, size) not in self._slots:
            self._slots[key, size] = self._of_row(self._function("key", "Int"))
        return self._slots[key, size]

    def _guards(self) -> list[Term]:
        guards = [self._test(each.guard) for each in self._aggregate.contributions]
        for members in self._clip.exclusive:
            true = [self._row.guards[number] for number in self._distinct(members)]
            is_apart = T.at_most(T.total(map(T.indicator, true)), T.ONE)
            # A loop's summary takes a count of all the rows to be exact, so it must stay out.
            self._require(T.TRUE not in true and self._holds("guards", is_apart, self._run.path))
            is_taken = T.FALSE
            for number in members:
                guards[number] = T.all_of((guards[number], T.negation(is_taken)))
                is_taken = T.any_of((is_taken, guards[number]))
        return guards

    def _amounts(self) -> list[Term]:
        amounts = {
            number: self._exact_amount(each.amount)
            for number, each in enumerate(self._aggregate.contributions)
            if self._exact.of_amount(each.amount)
        }
        for limit in self._clip.lengths:
            self._require(amounts.keys().isdisjoint(self._distinct(limit.members)))
            amounts |= zip(limit.members, self._within_length(limit), strict=True)
        numbers = range(len(self._aggregate.contributions))
        return [amounts.get(number) or self._within_range(number) for number in numbers]

    def _within_range(self, number: int) -> Term:
        self._require(number in self._clip.ranges)
        low, high = map(self._limit, self._clip.ranges[number])
        is_within = T.between(low, self._row.amounts[number], high)
        self._require(self._holds("range", is_within, self._row.given(number)))
        amount = self._function("amount", "Real")
        # No row need reach a range, and a fact on an empty one would prove anything.
        amount.facts.append(T.implies(T.at_most(low, high), T.between(low, amount.term, high)))
        return self._of_row(amount)

    def _within_length(self, limit: LengthLimit) -> list[Term]:
        radius = self._limit(limit.radius)
        self._require(require_length(self._run, self._aggregate, limit, radius))
        parts = [self._function("part", "Real") for _ in limit.members]
        hold_to_length(self._claims, parts, limit.order, lambda stem: self._function(stem, "Real"))
        return [radius * self._of_row(part) for part in parts]

    def _limit(self, text: str) -> Term:
        """A release works it out before the first row."""
        limit, aggregate = parse_expression(text), self._aggregate
        changing = {aggregate.counter, *(each.target for each in aggregate.contributions)}
        self._require(changing.isdisjoint(walk.names_in(limit)))
        value = self._run.number(limit)
        self._require(not is_hidden(value))
        return value

    def _distinct(self, members: tuple[int, ...]) -> tuple[int, ...]:
        numbers = range(len(self._aggregate.contributions))
        self._require(len(set(members).intersection(numbers)) == len(members))
        return members

    def _holds(self, limit: str, claim: Term, given: Iterable[Term]) -> bool:
        title = f"A row on line {self._aggregate.span.line} keeps to its {limit}"
        return self._claims.holds(title, claim, given)

    def _require(self, is_true: bool) -> None:
        if not is_true:
            line = self._aggregate.span.line
            raise Unprovable(Cause.INVALID_CERTIFICATE, line, detail="a row may pass its clip")
