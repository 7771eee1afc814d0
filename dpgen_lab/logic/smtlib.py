"""Terms as SMT-LIB text. The solver reads this very text, and so can any other."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from . import terms as T
from .intervals import enclosure
from .rewrite import Substitution, subterms
from .terms import Sort, Term

_MOST_MACROS = 400
_LARGEST_FACTOR = 1000
_UNSAFE = re.compile(r"[^A-Za-z0-9_.]")


class Script:
    """Collects declarations and assertions.

    With `over_reals`, integers are read as reals. That allows more values, so a script that is
    unsatisfiable over the reals is unsatisfiable as it stands.
    """

    def __init__(self, *, over_reals: bool = False) -> None:
        self._over_reals = over_reals
        self._lines: list[str] = []
        self._names: dict[Term, str] = {}
        self._functions: dict[str, Sort] = {}

    def add(self, formulas: Iterable[Term]) -> None:
        for formula in formulas:
            if formula is not T.TRUE:
                self._lines.append(f"(assert {self.text(formula)})")

    def text(self, term: Term) -> str:
        """Text that stands for `term`, once all that it needs is declared."""
        if term not in self._names:
            for part in subterms((term,), self._names):
                if part not in self._names:
                    self._names[part] = self._write(part)
                    self.add(_axioms(part))
        return self._names[term]

    def take(self) -> str:
        """The commands added since the last call."""
        text, self._lines = "\n".join(self._lines), []
        return text

    def sort(self, term: Term) -> Sort:
        return "Real" if self._over_reals and term.sort == "Int" else term.sort

    def _as(self, term: Term, sort: Sort) -> str:
        if term.op == "number":
            return _numeral(term.data, sort)
        text = self._names[term]
        return text if self.sort(term) == sort else f"(to_real {text})"

    def _write(self, term: Term) -> str:
        op, args, sort = term.op, term.args, self.sort(term)
        if op == "number":
            return _numeral(term.data, sort)
        if op == "truth":
            return "true" if term.data else "false"
        if op == "symbol" or (op == "apply" and not args):
            return self._declare(_name_of(term), sort)
        if self._is_opaque(term):
            return self._opaque(term, sort)
        body = self._formula(term) if sort == "Bool" else self._arithmetic(term, sort)
        if len(body) < 60 or not args:
            return body
        name = f"t{len(self._names)}"
        if len(self._names) < _MOST_MACROS:
            self._lines.append(f"(define-fun {name} () {sort} {body})")
        else:  # z3 takes very long to read a deep chain of macros, and cannot be stopped in it
            self._lines.append(f"(declare-fun {name} () {sort})(assert (= {name} {body}))")
        return name

    def _is_opaque(self, term: Term) -> bool:
        if term.op == "mod":
            divisor = term.args[1].value
            return self.sort(term) != "Int" or divisor is None or divisor <= 0
        if term.op == "floor":
            return self._over_reals
        return term.op in ("inverse", "root", "exp", "ln", "element", "appended", "times", "apply")

    def _declare(self, name: str, sort: Sort, arity: int = 0) -> str:
        if name not in self._functions:
            self._functions[name] = sort
            self._lines.append(f"(declare-fun {name} ({' '.join(['Real'] * arity)}) {sort})")
        if self._functions[name] != sort:  # z3 would quietly take a real for a whole number
            raise ValueError(f"{name} has two sorts")
        return name

    def _opaque(self, term: Term, sort: Sort) -> str:
        # A constant says less than a function does, and suits the solvers for real arithmetic.
        if self._over_reals or (term.is_public and term.op in ("inverse", "root", "exp", "ln")):
            return self._declare(f"{term.op}.{len(self._names)}", sort)
        name = _name_of(term) if term.op == "apply" else f"{term.op}{term.data or ''}.{sort}"
        function = self._declare(name, sort, len(term.args))
        return f"({function} {' '.join(self._as(arg, 'Real') for arg in term.args)})"

    def _formula(self, term: Term) -> str:
        if term.op in ("not", "and"):
            return f"({term.op} {' '.join(self._names[arg] for arg in term.args)})"
        gap = term.args[0]
        relation = "<=" if term.op == "le" else "="
        return f"({relation} {self._names[gap]} {_numeral(0, self.sort(gap))})"

    def _arithmetic(self, term: Term, sort: Sort) -> str:
        if term.op == "sum":
            parts = []
            for monomial, coefficient in term.data:
                factors = [self._as(atom, sort) for atom in monomial]
                if coefficient != 1 or not factors:
                    factors.insert(0, _numeral(coefficient, sort))
                parts.append(_applied("*", factors))
            return _applied("+", parts)
        if term.op == "floor":
            return f"(to_int {self._as(term.args[0], 'Real')})"
        if term.op == "ite":
            test, then, otherwise = term.args
            return f"(ite {self._names[test]} {self._as(then, sort)} {self._as(otherwise, sort)})"
        if term.op == "abs":
            inner = self._as(term.args[0], sort)
            return f"(ite (>= {inner} {_numeral(0, sort)}) {inner} (- {inner}))"
        left, right = (self._as(arg, sort) for arg in term.args)
        if term.op in ("max", "min"):
            return f"(ite ({'>=' if term.op == 'max' else '<='} {left} {right}) {left} {right})"
        return f"(mod {left} {right})"


def _name_of(term: Term) -> str:
    role, name = term.data
    return f"{role}.{_UNSAFE.sub(lambda found: f'${ord(found[0]):x}$', name)}"


def _applied(operator: str, operands: list[str]) -> str:
    return operands[0] if len(operands) == 1 else f"({operator} {' '.join(operands)})"


def _numeral(value: T.Rational, sort: Sort) -> str:
    if value < 0:
        return f"(- {_numeral(-value, sort)})"
    if sort == "Int":
        return str(value)
    if value.denominator == 1:
        return f"{value}.0"
    return f"(/ {value.numerator}.0 {value.denominator}.0)"


def _axioms(atom: Term) -> list[Term]:
    """What is true of an atom that the solver may not be given as arithmetic."""
    if atom.op == "inverse":
        (divisor,) = atom.args
        vanishes = T.equal(divisor, T.ZERO)
        return [
            T.any_of((vanishes, T.equal(divisor * atom, T.ONE))),
            T.iff(T.at_most(divisor, T.ZERO), T.at_most(atom, T.ZERO)),
            T.iff(vanishes, T.equal(atom, T.ZERO)),
        ]
    if atom.op == "root":
        (power,) = atom.args
        is_root = T.all_of((T.at_most(T.ZERO, atom), T.equal(T.product([atom] * atom.data), power)))
        return [T.implies(T.at_most(T.ZERO, power), is_root)]
    if atom.op in ("exp", "ln"):
        return _transcendental(atom) + _monotone(atom)
    if atom.op == "mod":
        divisor = atom.args[1]
        in_range = T.all_of((T.at_most(T.ZERO, atom), T.less(atom, divisor)))
        return [T.implies(T.less(T.ZERO, divisor), in_range)]
    if atom.op == "floor":
        return [T.at_most(atom, atom.args[0]), T.less(atom.args[0], atom + T.ONE)]
    return []


def _monotone(atom: Term) -> list[Term]:
    """How the function of a clipped value compares with that of the limits."""
    (x,), function, facts = atom.args, T.exp if atom.op == "exp" else T.ln, []
    clips = (part for part in subterms((x,)) if part.op in ("min", "max") and not x.is_public)
    for clip in clips:
        for end in (end for end in clip.args if end.is_public):
            if (limit := Substitution({clip: end})(x)).is_public:
                for low, high in ((x, limit), (limit, x)):
                    is_defined = T.TRUE if atom.op == "exp" else T.less(T.ZERO, low)
                    is_less = T.all_of((is_defined, T.at_most(low, high)))
                    facts.append(T.implies(is_less, T.at_most(function(low), function(high))))
    return facts


def _ln_by_factors(value: T.Rational) -> Term:
    """As a sum over small factors. No enclosure could show that ln(9) is 2 ln(3)."""
    parts = []
    for sign, rest in ((1, int(value.numerator)), (-1, int(value.denominator))):
        for factor in range(2, min(rest, _LARGEST_FACTOR)):
            while rest % factor == 0:
                rest //= factor
                parts.append(T.scaled(T.ln(T.number(factor)), sign))
        parts.append(T.scaled(T.ln(T.number(rest)), sign))
    return T.total(parts)


def _transcendental(atom: Term) -> list[Term]:
    (x,) = atom.args
    if x.value is not None and (ends := enclosure("exp" if atom.op == "exp" else "ln", x.value)):
        enclosed = T.between(T.number(ends[0]), atom, T.number(ends[1]))
        return (
            [enclosed] if atom.op == "exp" else [enclosed, T.equal(atom, _ln_by_factors(x.value))]
        )
    if atom.op == "exp":  # 1 + x <= exp(x), and the same at -x
        tangents = T.at_most(T.ONE + x, atom), T.at_most(atom - atom * x, T.ONE)
        chord = T.at_most(atom, T.ONE + T.scaled(x, Fraction(43, 25)))  # e - 1 is below 1.72
        return [T.less(T.ZERO, atom), *tangents, T.implies(T.between(T.ZERO, x, T.ONE), chord)]
    tangents = T.at_most(atom, x - T.ONE), T.at_most(x - T.ONE, atom * x)
    return [T.implies(T.less(T.ZERO, x), T.all_of(tangents))]
