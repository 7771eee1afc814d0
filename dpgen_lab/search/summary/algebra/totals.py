"""Reads each aggregate of a noise-free program as sums of polynomials in a row's values.

Terms do not tell a temporary from its value, nor `x * x` from `x ^ 2`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ....language import tree as t
from ....language import walk
from ....language.lifting import aggregates, is_invariant
from ....logic import terms as T
from ....logic.rewrite import Substitution, subterms
from ....logic.terms import Term
from ....proof.summary.advice import Recorded
from ....proof.summary.aggregates import true_row
from ....proof.summary.claims import Claims
from ....proof.summary.loops import Summariser
from ....proof.summary.run import Run
from ....proof.summary.transcript import Plan
from ....proof.summary.values import PLACE, is_hidden

ROW = T.symbol("state", "row", "Int")  # the place of any one row, in every aggregate


@dataclass(frozen=True)
class Rows:
    """The rows of an input that pass a test, in one cell or in the cell of their `key`."""

    source: str
    guard: Term
    key: Term | None = None
    size: Term | None = None


@dataclass(frozen=True)
class Moment:
    """The sum of an amount over some rows. The amount 1 counts them."""

    rows: Rows
    amount: Term


@dataclass(frozen=True, eq=False)
class Total:
    """What an aggregate adds to one variable or element: moments, each times a shared factor."""

    aggregate: t.Aggregate
    contribution: t.Contribution
    parts: tuple[tuple[Term, Moment], ...]
    starts_at_zero: bool


@dataclass(frozen=True)
class Quotient:
    """A division of one sum over the rows by another, as what any one row adds to each."""

    above: Term
    below: Term


class Reading(Run):
    """Raises Unprovable for a program that has no summary."""

    def __init__(self, claims: Claims) -> None:
        super().__init__(claims, Plan(), Recorded({}, {}), Summariser())
        self._lifted = aggregates(self.program)
        self._within: t.Aggregate | None = None
        self._length = T.ZERO  # of the input that it goes over
        self._stand_ins: dict[tuple[t.Expr, Term], Term] = {}  # for shared values, if not public
        self._sums: dict[object, tuple[str, Term]] = {}  # by a function's name: what a row adds
        self.totals: dict[int, list[Total]] = {}  # by the id of the aggregate
        # The first expression that was seen to have each term, and its aggregate.
        self.words: dict[Term, tuple[t.Expr, t.Aggregate]] = {}
        self.shared_words: dict[int, dict[Term, t.Expr]] = {}  # each aggregate's, for stand-ins
        self.public_values: dict[tuple[int, t.Expr], Term] = {}  # of reads in each aggregate
        self.quotients: dict[int, Quotient] = {}  # by the id of a division
        self.public_tests: set[int] = set()  # the ids of the `if`s that no data decides
        self.rows_read_totals = False
        self.block(self.body)

    def statement(self, statement: t.Statement) -> None:
        aggregate, added = self._lifted.get(statement.id), {}
        if aggregate is not None:
            added = self._read_row(aggregate)
        elif isinstance(statement, t.If) and not is_hidden(self.test(statement.test)):
            self.public_tests.add(statement.id)
        super().statement(statement)
        for name, amount in added.items():
            result = self.lists[name].value if name in self.lists else self.store[name]
            if result.op == "apply" and aggregate:
                self._sums[result.data] = aggregate.source, amount

    def number(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        is_length = self._within is not None and expr == t.Length(self._within.source)
        term = self._length if is_length else super().number(expr, reached)
        if self._within is None:
            if isinstance(expr, t.Binary) and expr.op == "/":
                self._note_quotient(expr, reached)
            return term
        if isinstance(expr, t.Name | t.Index | t.Length) and is_invariant(expr, self._within):
            if term.is_public:
                self.public_values[self._within.id, expr] = term
                return term
            role: T.Role = "hole" if is_hidden(term) else "state"
            self.rows_read_totals |= role == "hole" and not isinstance(expr, t.Length)
            fresh = T.symbol(role, f"shared.{len(self._stand_ins)}", term.sort)
            term = self._stand_ins.setdefault((expr, term), fresh)
            self.words.setdefault(term, (expr, self._within))
            self.shared_words.setdefault(self._within.id, {})[term] = expr
        elif not (term.is_public or walk.is_formula(expr)):
            self._note(term, expr)
        return term

    def formula(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        term = super().formula(expr, reached)
        if self._within is not None and term.op not in ("truth", "and"):
            self._note(term, expr)
            self._note(T.negation(term), t.Unary("not", expr))
        return term

    def _note(self, term: Term, expr: t.Expr) -> None:
        assert self._within is not None
        old = self.words.get(term)
        # The name of a temporary is shorter than its value.
        is_named = old and old[1] is self._within and isinstance(expr, t.Name)
        if old is None or (is_named and not isinstance(old[0], t.Name)):
            self.words[term] = expr, self._within

    def _read_row(self, aggregate: t.Aggregate) -> dict[str, Term]:
        """Gives what a row adds to each variable that starts at 0; to a list, at PLACE."""
        before, path = self.snapshot(), self.path
        self._length = self.indexing.length(self.lists[aggregate.source])  # with its empty slots
        own = (key for key in self.lists if key.partition(".")[0] == aggregate.source)
        self.lists |= {key: replace(self.lists[key], present=T.TRUE) for key in own}
        self.store[aggregate.counter], self.path, self._within = ROW, (), aggregate
        row = true_row(self, aggregate)
        keys = [None if c.key is None else self.number(c.key) for c in aggregate.contributions]
        self.rewind(before)
        self.path, self.failures, self._within = path, [], None
        self.totals[aggregate.id], added = [], dict[str, Term]()
        for each, guard, amount, key in zip(
            aggregate.contributions, row.guards, row.amounts, keys, strict=True
        ):
            start = self.lists[each.target].value if key else self.store[each.target]
            if start is T.ZERO:
                here = T.all_of((guard, T.equal(PLACE, key) if key else T.TRUE))
                added[each.target] = added.get(each.target, T.ZERO) + T.choice(here, amount, T.ZERO)
            rows = Rows(aggregate.source, guard)
            if key is not None and is_of_row(key):
                rows = replace(rows, key=key, size=self.lists[each.target].size)
            if self._stands_alone(aggregate, each) and self._is_readable(rows, amount):
                parts = tuple(_moments(rows, amount))
                self.totals[aggregate.id].append(Total(aggregate, each, parts, start is T.ZERO))
        return added

    def _stands_alone(self, aggregate: t.Aggregate, each: t.Contribution) -> bool:
        """Additions that may meet in one element are better left to share its noise."""
        keys = [other.key for other in aggregate.contributions if other.target == each.target]
        are_constants = all(isinstance(key, t.Number) for key in keys)
        return len(keys) == 1 or (are_constants and len(set(keys)) == len(keys))

    def _is_readable(self, rows: Rows, amount: Term) -> bool:
        """Whether all that is hidden in it is the row, or has a stand-in."""
        parts = subterms(filter(None, (rows.guard, rows.key, amount)))
        own = {cell.data for cell in self.data.moves if cell.op == "apply"}
        is_plain = all(part.op != "apply" or part.data in own for part in parts)
        return is_plain and (rows.size is None or rows.size.is_public)

    def _note_quotient(self, division: t.Binary, reached: Term) -> None:
        above, below = (Run.number(self, side, reached) for side in (division.left, division.right))
        if below.op == "max" and T.ONE in below.args:
            below = below.args[below.args[0] is T.ONE]
        first, second = self._by_row(above), self._by_row(below)
        if first and second and first[0] == second[0]:
            self.quotients[division.id] = Quotient(first[1], second[1])

    def _by_row(self, term: Term) -> tuple[str, Term] | None:
        """The input, and what one of its rows adds, if a term is a sum over just those."""
        lengths = {
            self.indexing.length(self.lists[name]): name
            for name in self.claims.inputs.movements
            if name in self.lists
        }
        sources, amount = set(), T.ZERO
        for monomial, coefficient in T.monomials(term):
            match monomial:
                case (atom,) if atom in lengths:
                    source, own = lengths[atom], T.ONE
                case (atom,) if atom.op == "apply" and atom.data in self._sums:
                    source, own = self._sums[atom.data]
                    own = self.claims.function_of(atom).at(atom.args)(own)
                case _:
                    return None
            sources.add(source)
            amount += T.scaled(own, coefficient)
        return (sources.pop(), amount) if len(sources) == 1 else None


def length_of(source: str) -> Moment:
    return Moment(Rows(source, T.TRUE), T.ONE)


def is_of_row(term: Term) -> bool:
    return "private" in term.roles


def conjuncts(formula: Term) -> tuple[Term, ...]:
    return formula.args if formula.op == "and" else () if formula is T.TRUE else (formula,)


def where(guard: Term, term: Term) -> Term:
    """A term as it is for the rows that pass a guard."""
    known = dict.fromkeys(conjuncts(guard), T.TRUE)
    return Substitution(known | {T.negation(part): T.FALSE for part in known})(term)


def _moments(rows: Rows, amount: Term) -> Iterator[tuple[Term, Moment]]:
    """Expands an amount round the shared values in it, as (x - m)^2 is x^2 - 2 m x + m^2."""
    amount = where(rows.guard, amount)
    atoms = amount.args if amount.op == "sum" else (amount,)
    # Nothing is gained if a row's own values read the data, as a clipped gradient does.
    is_expanded = not any("hole" in atom.roles for atom in atoms if is_of_row(atom))
    groups: dict[T.Monomial, T.Polynomial] = {}
    for monomial, coefficient in T.monomials(amount):
        factor = tuple(a for a in monomial if is_expanded and not (is_of_row(a) or a.is_public))
        groups.setdefault(factor, {})[tuple(a for a in monomial if a not in factor)] = coefficient
    for factor, polynomial in groups.items():
        scale, moment = _filtered(rows, T.polynomial(polynomial))
        yield T.product(factor) * scale, moment


def _filtered(rows: Rows, amount: Term) -> tuple[Term, Moment]:
    """An amount as a public factor times a moment, with each test that makes it 0 as a guard."""
    atoms = amount.args if amount.op == "sum" else (amount,)
    for test in (atom.args[0] for atom in atoms if atom.op == "ite" and is_of_row(atom.args[0])):
        for passes in (test, T.negation(test)):
            if Substitution({test: T.FALSE if passes is test else T.TRUE})(amount) is T.ZERO:
                narrower = replace(rows, guard=T.all_of((rows.guard, passes)))
                rest = Substitution({test: T.TRUE if passes is test else T.FALSE})(amount)
                return _filtered(narrower, where(passes, rest))
    if amount.is_public:
        return amount, Moment(rows, T.ONE)
    shared, rest = T.common_factor(amount)
    own = T.product(atom for atom in shared if not atom.is_public) * rest
    factor = T.product(atom for atom in shared if atom.is_public)
    if len(T.monomials(own)) == 1:
        factor = T.scaled(factor, coefficient := T.monomials(own)[0][1])
        own = T.scaled(own, 1 / coefficient)
    return factor, Moment(rows, own)
