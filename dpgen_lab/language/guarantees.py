"""The `bound` clause: the forms that it may take, and the names that it brings with it."""

from __future__ import annotations

from fractions import Fraction

from ..privacy.budgets import APPROXIMATE, BUDGETS, CONCENTRATED, DELTA, EPSILON, MU, PURE, RHO
from . import tree as t
from . import walk
from .constants import constant_value
from .errors import SourceError
from .limits import check_expression

_FORMS = (
    "The bound must be a positive constant multiple of epsilon, such as `epsilon`, `2 * epsilon` "
    "or `epsilon / 2`; a number, such as `0.5` or `ln(3)`; a pair, `(epsilon, delta)` or "
    "`(1, 1e-6)`; or `rho`."
)


def implicit_names(guarantee: t.Guarantee) -> tuple[str, ...]:
    """The public reals that a program may read without declaring them."""
    return (*chosen_names(guarantee), *([MU] if BUDGETS[guarantee.kind].has_delta else []))


def chosen_names(guarantee: t.Guarantee) -> tuple[str, ...]:
    """The implicit names that the caller gives a value."""
    kind = BUDGETS[guarantee.kind]
    names = [kind.amount] if guarantee.fixed is None else []
    return (*names, *([DELTA] if kind.has_delta and guarantee.delta is None else []))


def amount_of(program: t.Program) -> t.Expr:
    """The epsilon or rho that a program claims."""
    guarantee, multiple = program.guarantee, program.bound
    unit = guarantee.fixed or t.Name(BUDGETS[guarantee.kind].amount)
    if multiple == 1:
        return unit
    if multiple.numerator == 1:
        return t.Binary("/", unit, t.Number(Fraction(multiple.denominator)))
    return t.Binary("*", t.Number(multiple), unit)


def delta_of(program: t.Program) -> t.Expr | None:
    guarantee = program.guarantee
    return guarantee.delta or t.Name(DELTA) if BUDGETS[guarantee.kind].has_delta else None


def read_bound(amount: t.Expr, delta: t.Expr | None) -> tuple[Fraction, t.Guarantee]:
    check_expression(amount)
    names = walk.names_in(amount)
    kind = APPROXIMATE if delta is not None else CONCENTRATED if names == {RHO} else PURE
    if delta is not None and delta != t.Name(DELTA) and not 0 < (constant_value(delta) or 0) < 1:
        message = "The second part of the bound is `delta`, or a number between 0 and 1."
        raise SourceError.at(delta.span, message)
    fixed_delta = None if delta == t.Name(DELTA) else delta
    if not names and _is_positive(amount, may_be_irrational=kind is PURE):
        return Fraction(1), t.Guarantee(kind.name, amount, fixed_delta, span=amount.span)
    at_one = walk.substituted(amount, {kind.amount: t.Number(Fraction(1))})
    multiple = constant_value(at_one) if _degree(amount, kind.amount) == 1 else None
    if multiple is None or multiple <= 0:
        raise SourceError.at(amount.span, _FORMS)
    return multiple, t.Guarantee(kind.name, None, fixed_delta, span=amount.span)


def _is_positive(expr: t.Expr, may_be_irrational: bool) -> bool:
    if (value := constant_value(expr)) is not None or not may_be_irrational:
        return (value or 0) > 0
    match expr:
        case t.Call("ln" | "sqrt" as function, (argument,)):
            return (constant_value(argument) or 0) > (function == "ln")
        case t.Binary("+" | "*" | "/", left, right):
            return _is_positive(left, True) and _is_positive(right, True)
    return False


def _degree(expr: t.Expr, name: str = EPSILON) -> int | None:
    """k, if `expr` has the form c * name^k."""
    match expr:
        case t.Name() if expr.name == name:
            return 1
        case t.Binary("+" | "-" | "*" | "/" as op):
            left, right = _degree(expr.left, name), _degree(expr.right, name)
            if left is None or right is None:
                return None
            if op in ("+", "-"):
                return left if left == right else None
            return left + right if op == "*" else left - right
    return None if walk.names_in(expr) else 0
