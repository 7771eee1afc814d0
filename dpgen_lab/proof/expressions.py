"""The meaning of expressions and of plain statements in one run, as terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ..language import tree as t
from ..language.builtins import BUILTINS, expanded
from ..language.walk import is_formula
from ..logic import terms as T
from ..logic.terms import Term
from .failures import Cause, Unprovable

Store = dict[str, Term]

# Empty lists are all alike, and nothing is known of what lies past their end.
NO_ITEMS = T.symbol("public", "no.items")

_COMPARE: dict[str, Callable[[Term, Term], Term]] = {
    "<": T.less,
    "<=": T.at_most,
    ">": lambda left, right: T.less(right, left),
    ">=": lambda left, right: T.at_most(right, left),
    "=": T.equal,
    "!=": lambda left, right: T.negation(T.equal(left, right)),
}


def length_key(name: str) -> str:
    return f"len({name})"


def sort_of(kind: t.Type) -> T.Sort:
    return "Real" if kind.scalar == "real" else "Int"


class Evaluator:
    """One run. Truth values are stored as 0 and 1.

    `shifts` gives, for the neighbour's run, what each private list adds at an index.
    `failures` gathers the condition under which each read or division stops the run.
    """

    def __init__(
        self,
        types: Mapping[str, t.Type],
        store: Store,
        shifts: Mapping[str, Callable[[Term], Term]] | None = None,
    ) -> None:
        self.types, self.store, self._shifts = types, store, shifts or {}
        self.failures: list[Term] = []
        self.decided: Mapping[int, bool] = {}  # outcomes on this path, by the id of the test

    def at(self, store: Store) -> Evaluator:
        """The same run at some moment, for looking at values without adding to its failures."""
        return Evaluator(self.types, store, self._shifts)

    def number(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        match expr:
            case t.Number():
                return T.number(expr.value)
            case t.Name():
                return self.store[expr.name]
            case t.Length():
                return self.store[length_key(expr.sequence)]
            case t.Index():
                return self._read(expr, reached)
            case t.Unary(op="-"):
                return -self.number(expr.operand, reached)
            case t.Binary() if not is_formula(expr):
                return self._arithmetic(expr, reached)
            case t.Power():
                base = self.number(expr.base, reached)
                if expr.exponent.denominator > 1:
                    self.failures.append(T.all_of((reached, T.less(base, T.ZERO))))
                base = T.root(base, expr.exponent.denominator)
                return T.product([base] * expr.exponent.numerator)
            case t.Conditional():
                test = self.formula(expr.test, reached)
                then = self.number(expr.then, T.all_of((reached, test)))
                otherwise = self.number(expr.otherwise, T.all_of((reached, T.negation(test))))
                return T.choice(test, then, otherwise)
            case t.Call():
                return self._call(expr, reached)
            case t.Append() | t.EmptyList() | t.Zeros() | t.Stored():
                raise Unprovable(Cause.NOT_COVERED, expr.span.line, detail="a list as a number")
        return T.indicator(self.formula(expr, reached))

    def formula(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        computed = self._formula(expr, reached)
        if expr.id in self.decided:
            return T.TRUE if self.decided[expr.id] else T.FALSE
        return computed

    def _formula(self, expr: t.Expr, reached: Term) -> Term:
        match expr:
            case t.Boolean():
                return T.TRUE if expr.value else T.FALSE
            case t.Unary(op="not"):
                return T.negation(self.formula(expr.operand, reached))
            case t.Binary(op="and" | "or"):
                left = self.formula(expr.left, reached)
                goes_on = left if expr.op == "and" else T.negation(left)
                right = self.formula(expr.right, T.all_of((reached, goes_on)))
                return (T.all_of if expr.op == "and" else T.any_of)((left, right))
            case t.Binary() if expr.op in _COMPARE:
                sides = self.number(expr.left, reached), self.number(expr.right, reached)
                return _COMPARE[expr.op](*sides)
        return T.truth(self.number(expr, reached))

    def _read(self, expr: t.Index, reached: Term) -> Term:
        index = self.number(expr.index, reached)
        last = self.store[length_key(expr.sequence)] - T.ONE
        self.failures.append(T.all_of((reached, T.negation(T.between(T.ZERO, index, last)))))
        value = T.element(self.store[expr.sequence], index, sort_of(self.types[expr.sequence]))
        shift = self._shifts.get(expr.sequence)
        return value + shift(index) if shift else value

    def _arithmetic(self, expr: t.Binary, reached: Term) -> Term:
        left, right = self.number(expr.left, reached), self.number(expr.right, reached)
        if expr.op in ("/", "mod"):
            self.failures.append(T.all_of((reached, T.equal(right, T.ZERO))))
            return left * T.inverse(right) if expr.op == "/" else T.remainder(left, right)
        return {"+": Term.__add__, "-": Term.__sub__, "*": Term.__mul__}[expr.op](left, right)

    def _call(self, expr: t.Call, reached: Term) -> Term:
        if (meaning := expanded(expr)) is not None:
            return self.number(meaning, reached)
        builtin = BUILTINS[expr.function]
        values = [self.number(argument, reached) for argument in expr.arguments]
        if builtin.undefined:
            self.failures.append(T.all_of((reached, builtin.undefined(*values))))
        assert builtin.term is not None
        return builtin.term(*values)

    def execute(self, statement: t.Statement, reached: Term = T.TRUE) -> None:
        """Run a statement that has no draw, loop, list or return in it, whichever way it goes."""
        if isinstance(statement, t.Assign):
            self.store[statement.target] = self.number(statement.value, reached)
        elif isinstance(statement, t.If):
            test = self.formula(statement.test, reached)
            before, stores = self.store, []
            for block, taken in ((statement.then, test), (statement.otherwise, T.negation(test))):
                self.store = dict(before)
                for inner in block:
                    self.execute(inner, T.all_of((reached, taken)))
                stores.append(self.store)
            self.store = {name: T.choice(test, stores[0][name], stores[1][name]) for name in before}
        elif not isinstance(statement, t.Skip):
            raise Unprovable(
                Cause.NOT_COVERED, statement.span.line, detail="this line under a private test"
            )
