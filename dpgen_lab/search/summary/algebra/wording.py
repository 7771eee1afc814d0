"""Writes terms about one row in the program's own words, for a new loop over the rows."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ....language import tree as t
from ....language import walk
from ....language.lifting import ALWAYS, is_invariant, without_marks
from ....logic import terms as T
from ....logic.rewrite import Substitution
from ....logic.terms import Term
from ....sketch.names import Names
from ...common.unparse import Unparser
from ..editing import negated
from .totals import Reading

_LARGEST_COPY = 40  # nodes of a value that is written out wherever it is read


class RowWriter:
    """`temporaries` gathers the assignments that the expressions so far rely on."""

    def __init__(self, reading: Reading, counter: str, names: Names) -> None:
        self._reading, self._counter, self._names = reading, t.Name(counter), names
        self._inputs, program = reading.claims.inputs, reading.program
        self._variables = walk.assigned_in(program.body)
        self._constants = _constants_of(program)
        self._steps: dict[tuple[int, str], t.Expr] = {}
        self._by_value: dict[t.Expr, t.Name] = {}
        self.temporaries: list[t.Assign] = []

    def expr(self, term: Term) -> t.Expr:
        """Raises Unwritable for a term that the program has no words for."""
        return Unparser(self._inputs, _Words(self)).written(term)

    def shared(
        self, term: Term, known: Mapping[Term, t.Expr], aggregate: t.Aggregate | None
    ) -> t.Expr:
        """A term with no row in it, in the words of the place where an aggregate stood."""
        own = self._reading.shared_words.get(aggregate.id, {}) if aggregate else {}
        return Unparser(self._inputs, {**own, **known}).written(term)

    def centred(self, amount: Term, original: Term, middles: Mapping[Term, Term]) -> t.Expr:
        """An amount that was made from another, in a way that shows where its range lies."""
        offset = original - amount
        if offset.is_public:
            return self._less(self.expr(original), offset)
        gaps = {a: T.symbol("private", f"gap.{n}") for n, a in enumerate(middles)}
        known = {gaps[a]: self._less(self.expr(a), middle) for a, middle in middles.items()}
        about_middles = Substitution({a: gaps[a] + middle for a, middle in middles.items()})(amount)
        for gap, written in list(known.items()):
            known[gap * gap] = t.Power(written, Fraction(2))
        constant = T.polynomial(
            {m: c for m, c in T.monomials(about_middles) if T.product(m).is_public}
        )
        written = Unparser(self._inputs, _Words(self, known)).written(about_middles - constant)
        return self._less(written, -constant)

    def _less(self, amount: t.Expr, offset: Term) -> t.Expr:
        if offset is T.ZERO:
            return amount
        is_negative = all(coefficient < 0 for _, coefficient in T.monomials(offset))
        op, size = ("+", -offset) if is_negative else ("-", offset)
        return t.Binary(op, amount, Unparser(self._inputs).expr(size))

    def has_words(self, term: Term) -> bool:
        return term in self._reading.words

    def words(self, term: Term) -> t.Expr:
        return self._moved(*self._reading.words[term])

    def _moved(self, expr: t.Expr, aggregate: t.Aggregate) -> t.Expr:
        """An aggregate's expression, as it must read in another loop."""
        if (value := self._reading.public_values.get((aggregate.id, expr))) is not None:
            is_kept = walk.names_in(expr) & self._variables <= self._constants
            is_number = (
                not isinstance(expr, t.Name) or self._inputs.types[expr.name].scalar != "bool"
            )
            if not is_kept:
                return Unparser(self._inputs).expr(value if is_number else T.truth(value))
        match expr:
            case t.Name(aggregate.counter):
                return self._counter
            case t.Name(name) if not is_invariant(expr, aggregate):
                return self._step(name, aggregate)
            case t.Unary("not", operand):
                return negated(self._moved(operand, aggregate))
        return walk.map_children(expr, lambda child: self._moved(child, aggregate))

    def _step(self, name: str, aggregate: t.Aggregate) -> t.Expr:
        if (aggregate.id, name) not in self._steps:
            step = next(step for step in aggregate.steps if step.name == name)
            value = self._moved(step.value, aggregate)
            is_safe = step.guard == ALWAYS or not _may_fail(value, aggregate.source)
            is_short = sum(1 for _ in walk.subexpressions(value)) <= _LARGEST_COPY
            is_users = without_marks(name) in self._variables
            if not is_short or (is_safe and is_users):
                if not is_safe:
                    blank = t.Boolean(False) if step.type.scalar == "bool" else walk.constant(0)
                    value = t.Conditional(self._moved(step.guard, aggregate), value, blank)
                value = self._named(without_marks(name), value, step.span)
            self._steps[aggregate.id, name] = value
        return self._steps[aggregate.id, name]

    def _named(self, stem: str, value: t.Expr, span: t.Span) -> t.Name:
        if value not in self._by_value:
            self._by_value[value] = t.Name(self._names.fresh(stem))
            self.temporaries.append(t.Assign(self._by_value[value].name, value, span=span))
        return self._by_value[value]


class _Words(dict[Term, t.Expr]):
    """Looks a term up only when it is wanted, so that no needless temporary is made."""

    def __init__(self, writer: RowWriter, known: Mapping[Term, t.Expr] | None = None) -> None:
        super().__init__(known or {})
        self._writer = writer

    def __bool__(self) -> bool:
        return True

    def __contains__(self, term: object) -> bool:
        return super().__contains__(term) or (
            isinstance(term, Term) and self._writer.has_words(term)
        )

    def __missing__(self, term: Term) -> t.Expr:
        return self._writer.words(term)


def _may_fail(expr: t.Expr, source: str) -> bool:
    def without_cells(part: t.Expr) -> t.Expr:
        is_cell = isinstance(part, t.Index) and part.sequence == source
        return t.Name(source) if is_cell else walk.map_children(part, without_cells)

    return walk.may_fail(without_cells(expr))


def _constants_of(program: t.Program) -> set[str]:
    """The variables that are set once and for all before the first loop."""
    first = next((n for n, s in enumerate(program.body) if walk.inside(s)), len(program.body))
    writes = [s.target for s in walk.statements(program.body) if isinstance(s, t.Assign)]
    return {name for name in walk.assigned_in(program.body[:first]) if writes.count(name) == 1}
