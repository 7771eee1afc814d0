"""Terms as expressions of the language: scales to print, and facts for people to read."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from math import lcm

from ...language import format_expression, walk
from ...language import tree as t
from ...logic import terms as T
from ...logic.rewrite import subterms
from ...logic.terms import Rational, Term, fraction
from ...privacy.budgets import TYPICAL
from ...proof.inputs import Inputs

_FLIPPED = {"<=": ">", "=": "!="}
_MIRRORED = {"<=": ">=", ">": "<", "=": "=", "!=": "!="}


class Unwritable(Exception):
    """A term mentions something that the program has no name for."""


class Unparser:
    """`known` gives the program's own words for some terms."""

    def __init__(self, inputs: Inputs, known: Mapping[Term, t.Expr] | None = None) -> None:
        self._types, self._known = inputs.types, known or {}

    def written(self, term: Term) -> t.Expr:
        """An expression that the program itself could hold."""
        leaves = (part for part in subterms((term,), self._known) if part.op in ("symbol", "apply"))
        if not all(leaf.op == "symbol" and leaf.is_public for leaf in leaves):
            raise Unwritable
        return self.expr(term)

    def text(self, term: Term) -> str:
        return format_expression(self.expr(term))

    def expr(self, term: Term) -> t.Expr:
        if term in self._known:
            return self._known[term]
        if term.sort == "Bool":
            return self._formula(term)
        if term.op in ("sum", "inverse"):
            return self._quotient(term)
        if term.op == "number":
            return walk.constant(fraction(term.data))
        if term.op == "symbol":
            name = self._symbol(term)
            return t.Conditional(name, *map(walk.constant, (1, 0))) if self._is_flag(term) else name
        args = [self.expr(arg) for arg in sorted(term.args, key=lambda a: a.value is not None)]
        if term.op in ("max", "min", "abs", "floor", "exp", "ln"):
            return t.Call(term.op, tuple(args))
        args = [self.expr(arg) for arg in term.args]
        if term.op == "element" and term.args[0].op == "symbol":
            name = term.args[0].data[1]
            read = t.Index(name.rpartition(".")[2], args[1])
            return t.Call("dist", (read,)) if name.startswith("delta.") else read
        if term.op == "ite":
            return t.Conditional(*args)
        if term.op == "root" and term.data == 2:
            return t.Call("sqrt", tuple(args))
        if term.op == "root":
            return t.Power(args[0], Fraction(1, term.data))
        if term.op in ("mod", "times"):
            return t.Binary("mod" if term.op == "mod" else "*", *args)
        return t.Call(term.op, tuple(args))

    def _symbol(self, term: Term) -> t.Expr:
        kind, _, name = term.data[1].rpartition(".")
        if kind in ("", "value"):
            return t.Name(name)
        if kind == "len":
            return t.Length(name)
        shown = {"delta": "moved", "position": "moved_index", "kept": "shadow_used"}.get(kind, kind)
        return t.Call(shown, (t.Name(name),))

    def _is_flag(self, term: Term) -> bool:
        if term.op != "symbol":
            return False
        kind, _, name = term.data[1].rpartition(".")
        return kind == "rising" or (
            kind in ("", "value") and self._types.get(name) == t.Type("bool")
        )

    def _quotient(self, term: Term) -> t.Expr:
        """A sum over the divisor that all its parts share."""
        shared, _ = T.common_factor(term)
        divisors = [atom for atom in shared if atom.op == "inverse"]
        parts = []
        for monomial, coefficient in T.monomials(term):
            rest = list(monomial)
            for atom in divisors:
                rest.remove(atom)
            parts.append((tuple(rest), coefficient))
        below = [self.expr(atom.args[0]) for atom in divisors]
        below.sort(key=lambda factor: bool(walk.names_in(factor) & TYPICAL.keys()))
        denominator = lcm(*(int(c.denominator) for _, c in parts))
        if 10**12 % denominator:
            parts = [(monomial, c * denominator) for monomial, c in parts]
            below.insert(0, walk.constant(denominator))
        above = self._sum(parts)
        return t.Binary("/", above, _product(below)) if below else above

    def _sum(self, parts: list[tuple[T.Monomial, Rational]]) -> t.Expr:
        written = [(c < 0, -len(m), self._monomial(m, abs(c))) for m, c in parts]
        written.sort(key=lambda part: (*part[:2], format_expression(part[2])))
        result: t.Expr | None = None
        for negative, _, expr in written:
            if result is None:
                result = t.Unary("-", expr) if negative else expr
            else:
                result = t.Binary("-" if negative else "+", result, expr)
        return result or walk.constant(0)

    def _monomial(self, atoms: T.Monomial, coefficient: Rational) -> t.Expr:
        above = sorted((self.expr(a) for a in atoms if a.op != "inverse"), key=format_expression)
        below = [self.expr(a.args[0]) for a in atoms if a.op == "inverse"]
        value = fraction(coefficient)
        if 10**12 % value.denominator:
            below.insert(0, walk.constant(value.denominator))
            value = Fraction(value.numerator)
        if value != 1 or not above:
            above.insert(0, walk.constant(value))
        return t.Binary("/", _product(above), _product(below)) if below else _product(above)

    def _formula(self, term: Term, negated: bool = False) -> t.Expr:
        if (meant := T.negation(term) if negated else term) in self._known:
            return self._known[meant]
        if term.op == "truth":
            return t.Boolean(term.data != negated)
        if term.op == "not":
            return self._formula(term.args[0], not negated)
        if term.op == "and":
            parts = [self._formula(arg, negated) for arg in term.args]
            return reduce(lambda a, b: t.Binary("or" if negated else "and", a, b), parts)
        return self._comparison(term, negated)

    def _comparison(self, term: Term, negated: bool) -> t.Expr:
        gap = term.args[0]
        for flag in filter(self._is_flag, (gap, *gap.args)):
            if term in (T.truth(flag), T.negation(T.truth(flag))):
                is_true = (term is T.truth(flag)) != negated
                return self._symbol(flag) if is_true else t.Unary("not", self._symbol(flag))
        op = "<=" if term.op == "le" else "="
        parts = dict(T.monomials(gap))
        strict = op == "<=" and gap.sort == "Int" and parts.get(()) == 1 and len(parts) > 2
        if strict:
            del parts[()]
        left = self._sum([(m, c) for m, c in parts.items() if c > 0])
        right = self._sum([(m, -c) for m, c in parts.items() if c < 0])
        op = "<" if strict else _FLIPPED[op] if negated else op
        if isinstance(left, t.Number) and not strict:
            return t.Binary(_MIRRORED[op], right, left)
        return t.Binary(op, left, right)


def _product(factors: list[t.Expr]) -> t.Expr:
    return reduce(lambda left, right: t.Binary("*", left, right), factors)
