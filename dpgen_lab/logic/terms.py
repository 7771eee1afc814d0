"""Terms over exact rationals: the language in which the relational program is written.

Numbers are kept as polynomials over atoms, and equal terms are one object, so a distance that
cancels is the constant zero at a glance. Every operation is total, with 1/0 = 0.
"""

from __future__ import annotations

import threading
import weakref
import zlib
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from operator import attrgetter
from typing import Any, Literal

from gmpy2 import gcd, iroot, lcm, mpq

Rational = Any  # gmpy2.mpq, which ships no types
Sort = Literal["Int", "Real", "Bool"]
# What a symbol stands for. The first three never change during a run.
Role = Literal["public", "private", "hole", "state", "noise"]
Monomial = tuple["Term", ...]
Polynomial = dict[Monomial, Rational]

_LARGEST_EXPANSION = 400
_UNIT = mpq(1)
_by_rank, _sort_of = attrgetter("rank"), attrgetter("sort")


class Term:
    """Made only by the functions of this module. `rank` orders terms alike in every process."""

    __slots__ = ("__weakref__", "args", "data", "op", "rank", "roles", "sort")
    op: str
    args: tuple[Term, ...]
    data: Any
    sort: Sort
    rank: int
    roles: frozenset[str]

    def __add__(self, other: Term) -> Term:
        return self if other is ZERO else total((self, other))

    def __sub__(self, other: Term) -> Term:
        parts = dict(monomials(self))
        for monomial, coefficient in monomials(other):
            parts[monomial] = parts.get(monomial, 0) - coefficient
        return polynomial(parts)

    def __neg__(self) -> Term:
        return scaled(self, -1)

    def __mul__(self, other: Term) -> Term:
        return _multiply(self, other)

    def __repr__(self) -> str:
        return f"{self.op}{self.args if self.data is None else self.data!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return _make, (self.op, self.args, self.data, self.sort)

    @property
    def value(self) -> Rational | None:
        """The rational that this term is, if it is a constant."""
        return self.data if self.op == "number" else None

    @property
    def is_fixed(self) -> bool:
        """Whether the term has one value throughout a run."""
        return "state" not in self.roles and "noise" not in self.roles

    @property
    def is_public(self) -> bool:
        return self.roles <= {"public"}


_interned: weakref.WeakValueDictionary[Any, Term] = weakref.WeakValueDictionary()
_interning = threading.Lock()
_NO_ROLES: frozenset[str] = frozenset()


def _make(op: str, args: tuple[Term, ...], data: Any, sort: Sort) -> Term:
    key = (op, args, data, sort)
    if (known := _interned.get(key)) is not None:
        return known
    term = Term()
    term.op, term.args, term.data, term.sort = key
    roles = frozenset((data[0],)) if op in ("symbol", "apply") else _NO_ROLES
    for arg in args:
        if not arg.roles <= roles:
            roles = roles | arg.roles
    term.roles = roles
    if op == "sum":
        label = hash(tuple([(len(monomial), c) for monomial, c in data]))
    else:
        label = hash(data) if op == "number" else zlib.crc32(f"{op}{data}".encode())
    term.rank = hash((label, *map(_by_rank, args)))
    with _interning:
        return _interned.setdefault(key, term)


def symbol(role: Role, name: str, sort: Sort = "Real") -> Term:
    return _make("symbol", (), (role, name), sort)


def apply(role: Role, name: str, args: Iterable[Term], sort: Sort = "Real") -> Term:
    """A function of which nothing is known but its name."""
    return _make("apply", tuple(args), (role, name), sort)


def number(value: Any) -> Term:
    value = mpq(value)
    return _make("number", (), value, "Int" if value.denominator == 1 else "Real")


def fraction(value: Rational) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


ZERO, ONE = number(0), number(1)
TRUE, FALSE = _make("truth", (), True, "Bool"), _make("truth", (), False, "Bool")


# Polynomials


def monomials(term: Term) -> tuple[tuple[Monomial, Rational], ...]:
    if term.op == "sum":
        return term.data  # type: ignore[no-any-return]
    if term.op == "number":
        return (((), term.data),) if term.data else ()
    return (((term,), _UNIT),)


def polynomial(parts: Polynomial) -> Term:
    items = [item for item in parts.items() if item[1]]
    if len(items) > 1:
        items.sort(key=lambda item: tuple(map(_by_rank, item[0])))
    elif not items:
        return ZERO
    elif not items[0][0]:
        return number(items[0][1])
    elif len(items[0][0]) == 1 and items[0][1] == 1:
        return items[0][0][0]
    atoms: Monomial = ()
    sort: Sort = "Int"
    for monomial, coefficient in items:
        atoms += monomial
        if sort == "Int" and (coefficient.denominator != 1 or "Real" in map(_sort_of, monomial)):
            sort = "Real"
    return _make("sum", atoms, tuple(items), sort)


def total(terms: Iterable[Term]) -> Term:
    parts: Polynomial = {}
    for term in terms:
        for monomial, coefficient in monomials(term):
            parts[monomial] = parts.get(monomial, 0) + coefficient
    return polynomial(parts)


def scaled(term: Term, factor: Rational) -> Term:
    return polynomial({monomial: c * factor for monomial, c in monomials(term)})


def _weight(term: Term) -> int:
    """Grows with a term's length, degree and digits, so that no product is ever huge."""
    return sum(
        1 + len(m) // 2 + (c.numerator * c.denominator).bit_length() // 128
        for m, c in monomials(term)
    )


def _multiply(left: Term, right: Term) -> Term:
    if left is ONE or right is ONE:
        return right if left is ONE else left
    if _weight(left) * _weight(right) > _LARGEST_EXPANSION:
        return _make("times", (left, right), None, _joined(left, right))
    parts: Polynomial = {}
    for first, a in monomials(left):
        for second, b in monomials(right):
            monomial = tuple(sorted(first + second, key=_by_rank))
            parts[monomial] = parts.get(monomial, 0) + a * b
    return polynomial(parts)


def product(terms: Iterable[Term]) -> Term:
    result = ONE
    for term in terms:
        result = result * term
    return result


def common_factor(term: Term) -> tuple[Monomial, Term]:
    """The atoms that divide every monomial, and the term with them divided out."""
    rests = [(list(monomial), c) for monomial, c in monomials(term)]
    shared = []
    for atom in tuple(rests[0][0]) if rests else ():
        if all(atom in rest for rest, _ in rests):
            shared.append(atom)
            for rest, _ in rests:
                rest.remove(atom)
    return tuple(shared), polynomial({tuple(rest): c for rest, c in rests})


def rational_gcd(values: Iterable[Rational]) -> Rational:
    """The largest rational of which all the values are whole multiples."""
    result = mpq(0)
    for value in values:
        result = mpq(
            gcd(result.numerator, value.numerator), lcm(result.denominator, value.denominator)
        )
    return result


def simplest_between(low: Rational, high: Rational) -> Rational:
    """The fraction with the smallest denominator in a closed range of positive numbers."""
    whole = -(-low // 1)
    if whole <= high:
        return mpq(min(max(round((low + high) / 2), whole), high // 1))
    return whole - 1 + 1 / simplest_between(1 / (high - whole + 1), 1 / (low - whole + 1))


def split_factor(term: Term) -> tuple[Rational, Term]:
    """A term as a positive number times a term with coprime whole coefficients."""
    factor = rational_gcd(c for _, c in monomials(term)) or mpq(1)
    return factor, scaled(term, 1 / factor)


def inverse(term: Term) -> Term:
    """1/term, in factors so that 1/(2N + 2) and 1/(N + 1) share an atom."""
    if term is ZERO:
        return ZERO
    shared, rest = common_factor(term)
    lead = rational_gcd(c for _, c in monomials(rest)) if rest.value is None else rest.value
    factors = list(shared) if rest.value is not None else [*shared, scaled(rest, 1 / lead)]
    inverses = (
        f.args[0] if f.op == "inverse" else _make("inverse", (f,), None, "Real") for f in factors
    )
    return scaled(product(inverses), 1 / lead)


# Atoms


def _joined(left: Term, right: Term) -> Sort:
    return "Int" if left.sort == right.sort == "Int" else "Real"


def choice(test: Term, then: Term, otherwise: Term) -> Term:
    if test is TRUE or then is otherwise:
        return then
    if test is FALSE:
        return otherwise
    return _make("ite", (test, then, otherwise), None, _joined(then, otherwise))


def _extreme(op: str, left: Term, right: Term) -> Term:
    gap = (left - right).value
    if gap is not None:
        return left if (gap >= 0) == (op == "max") else right
    return _make(op, tuple(sorted((left, right), key=_by_rank)), None, _joined(left, right))


def maximum(left: Term, right: Term) -> Term:
    return _extreme("max", left, right)


def minimum(left: Term, right: Term) -> Term:
    return _extreme("min", left, right)


def absolute(term: Term) -> Term:
    if term.value is not None:
        return number(abs(term.value))
    parts = monomials(term)
    if len(parts) == 1:
        factors = (a if a.op == "abs" else _make("abs", (a,), None, a.sort) for a in parts[0][0])
        return scaled(product(factors), abs(parts[0][1]))
    return _make("abs", (term if parts[-1][1] > 0 else -term,), None, term.sort)


def floor(term: Term) -> Term:
    if term.value is not None:
        return number(term.value // 1)
    return term if term.sort == "Int" else _make("floor", (term,), None, "Int")


def remainder(left: Term, right: Term) -> Term:
    if left.value is not None and right.value is not None:
        return number(left.value % right.value if right.value else 0)
    return _make("mod", (left, right), None, _joined(left, right))


def root(term: Term, degree: int) -> Term:
    """The non-negative root of a non-negative term. Nothing is known of any other."""
    if degree < 1:
        raise ValueError("a root has a positive degree")
    if degree == 1 or term is ZERO or term is ONE:
        return term
    if term.value is not None and term.value > 0:
        (top, is_top), (bottom, is_bottom) = (
            iroot(n, degree) for n in term.value.as_integer_ratio()
        )
        if is_top and is_bottom:
            return number(mpq(top, bottom))
    return _make("root", (term,), degree, "Real")


def exp(term: Term) -> Term:
    return ONE if term is ZERO else _make("exp", (term,), None, "Real")


def ln(term: Term) -> Term:
    """The logarithm of a positive term. Nothing is known of any other."""
    if term.op == "exp":
        return term.args[0]
    if term.op == "inverse":
        return -ln(term.args[0])
    return ZERO if term is ONE else _make("ln", (term,), None, "Real")


def element(sequence: Term, index: Term, sort: Sort) -> Term:
    """An element of a list, of which nothing is known but that equal reads are equal."""
    return _make("element", (sequence, index), None, sort)


def appended(sequence: Term, item: Term) -> Term:
    return _make("appended", (sequence, item), None, "Real")


# Formulas


def _sign_test(op: str, gap: Term) -> Term:
    if gap.value is not None:
        return TRUE if (gap.value <= 0 if op == "le" else gap.value == 0) else FALSE
    return _make(op, (gap,), None, "Bool")


@lru_cache(maxsize=4096)
def at_most(left: Term, right: Term) -> Term:
    return _sign_test("le", left - right)


def less(left: Term, right: Term) -> Term:
    return negation(at_most(right, left))


def equal(left: Term, right: Term) -> Term:
    if left is right:
        return TRUE
    gap = left - right
    return _sign_test("eq", gap if monomials(gap)[-1][1] > 0 else -gap)


@lru_cache(maxsize=4096)
def negation(formula: Term) -> Term:
    if formula.op == "truth":
        return FALSE if formula is TRUE else TRUE
    if formula.op == "not":
        return formula.args[0]
    if formula.op == "le" and formula.args[0].sort == "Int":
        return at_most(ONE, formula.args[0])
    return _make("not", (formula,), None, "Bool")


def all_of(formulas: Iterable[Term]) -> Term:
    parts: dict[Term, None] = {}
    for formula in formulas:
        if formula is FALSE:
            return FALSE
        if formula is not TRUE:
            parts.update(dict.fromkeys(formula.args if formula.op == "and" else (formula,)))
    if len(parts) <= 1:
        return next(iter(parts), TRUE)
    return _make("and", tuple(parts), None, "Bool")


def any_of(formulas: Iterable[Term]) -> Term:
    return negation(all_of(map(negation, formulas)))


def implies(premise: Term, conclusion: Term) -> Term:
    return TRUE if premise is conclusion else any_of((negation(premise), conclusion))


def iff(left: Term, right: Term) -> Term:
    return all_of((implies(left, right), implies(right, left)))


def between(low: Term, term: Term, high: Term) -> Term:
    return all_of((at_most(low, term), at_most(term, high)))


def indicator(formula: Term) -> Term:
    """A truth value as it is stored in a variable: 1 or 0."""
    return choice(formula, ONE, ZERO)


def truth(term: Term) -> Term:
    if term.op == "ite" and term.args[1:] == (ONE, ZERO):
        return term.args[0]
    return at_most(ONE, term)
