"""A vector that a row scales down by its own length, in any number of dimensions.

If each amount is at most radius / length times its own part of the vector, then the amounts
together are no longer than the radius. That is one small query, and the same one for every part.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import isqrt
from typing import TYPE_CHECKING, Literal

from ...language import tree as t
from ...language import walk
from ...language.clipping import LengthLimit
from ...language.lifting import expressions_of
from ...logic import terms as T
from ...logic.rewrite import Substitution, subterms, symbols
from ...logic.terms import Term
from .claims import Claims, Uninterpreted

if TYPE_CHECKING:
    from .run import Run

LENGTH, PART = T.symbol("private", "vector.length"), T.symbol("private", "vector.part")
_ROOT_DIGITS = 10**3
Steps = Mapping[str, t.Expr]


@dataclass(frozen=True)
class Norm:
    expr: t.Expr
    order: Literal[1, 2]
    parts: tuple[t.Expr, ...]


def norms_in(aggregate: t.Aggregate) -> list[Norm]:
    """Each length that a row works out, the longest first."""
    steps = {step.name: step.value for step in aggregate.steps}
    found: dict[t.Expr, Norm] = {}
    for expr in (part for e in expressions_of(aggregate) for part in walk.subexpressions(e)):
        if isinstance(expr, t.Call) and expr.function == "sqrt":
            found[expr] = Norm(expr, 2, squared_parts(expr.arguments[0], steps))
        elif isinstance(expr, t.Binary) and expr.op == "+":
            summands = list(_summands(expr, steps))
            sizes = [s for s in summands if isinstance(s, t.Call) and s.function == "abs"]
            if sizes == summands:
                found[expr] = Norm(expr, 1, tuple(size.arguments[0] for size in sizes))
    return sorted((n for n in found.values() if len(n.parts) > 1), key=lambda n: -len(n.parts))


def squared_parts(expr: t.Expr, steps: Steps) -> tuple[t.Expr, ...]:
    """The numbers whose squares an expression adds up, or none if it does something else."""
    parts = []
    for summand in _summands(expr, steps):
        match summand:
            case t.Power(base, 2):
                parts.append(base)
            case t.Binary("*", left, right) if left == right:
                parts.append(left)
            case _:
                return ()
    return tuple(parts)


def _summands(expr: t.Expr, steps: Steps) -> Iterator[t.Expr]:
    pending = [expr]
    while pending:
        part = _definition(pending.pop(), steps)
        if isinstance(part, t.Binary) and part.op == "+":
            pending += [part.right, part.left]
        elif part != walk.constant(0):
            yield part


def _definition(expr: t.Expr, steps: Steps) -> t.Expr:
    return steps.get(expr.name, expr) if isinstance(expr, t.Name) else expr


def scaled_parts(run: Run, aggregate: t.Aggregate, norm: Norm) -> dict[int, tuple[int, Term]]:
    """For each amount that is 0 when one part is: that part, and itself over PART and LENGTH."""
    parts = [T.symbol("private", f"vector.part.{n}") for n in range(len(norm.parts))]
    stand_ins = {
        _definition(written, run.steps): part
        for written, part in zip((*norm.parts, norm.expr), (*parts, LENGTH), strict=True)
        if not isinstance(written, t.Number)
    }

    def hidden(expr: t.Expr) -> t.Expr:
        if expr in stand_ins:
            return t.Name(stand_ins[expr].data[1])
        return walk.map_children(expr, hidden)

    before, failures = run.snapshot(), list(run.failures)
    run.store |= {symbol.data[1]: symbol for symbol in stand_ins.values()}
    for step in aggregate.steps:
        run.store[step.name] = run.number(hidden(step.value))
    amounts = [run.number(hidden(each.amount)) for each in aggregate.contributions]
    run.rewind(before)
    run.failures = failures
    found = {}
    for number, amount in enumerate(amounts):
        for part in (symbol for symbol in symbols((amount,)) if symbol in parts):
            if Substitution({part: T.ZERO})(amount) is T.ZERO:
                found[number] = parts.index(part), Substitution({part: PART})(amount)
    return found


def require_length(run: Run, aggregate: t.Aggregate, limit: LengthLimit, radius: Term) -> bool:
    """Whether the members' true amounts keep to the limit."""
    norms = dict(enumerate(norms_in(aggregate)))
    if limit.norm not in norms or norms[limit.norm].order != limit.order:
        return False
    scaled = scaled_parts(run, aggregate, norms[limit.norm])
    own = dict(scaled[number] for number in limit.members if number in scaled)
    # A release keeps an amount whole if it can be, and so could not scale it.
    kinds = {step.name: step.type.scalar for step in aggregate.steps}
    written = (aggregate.contributions[number].amount for number in limit.members)
    are_real = all(isinstance(e, t.Name) and kinds.get(e.name) == "real" for e in written)
    title = f"A row on line {aggregate.span.line} keeps to its length"
    return (
        are_real
        and len(own) == len(limit.members)
        and all(
            run.claims.holds(title, is_shortened(amount, radius), [*run.path, IS_A_PART])
            for amount in dict.fromkeys(own.values())
        )
    )


IS_A_PART = T.at_most(T.absolute(PART), LENGTH)


def is_shortened(amount: Term, radius: Term) -> Term:
    sides = (amount * LENGTH, -amount * LENGTH)
    return T.all_of(
        (T.at_most(T.ZERO, radius), *(T.at_most(s, radius * T.absolute(PART)) for s in sides))
    )


def hold_to_length(
    claims: Claims,
    parts: Sequence[Uninterpreted],
    order: int,
    declare: Callable[[str], Uninterpreted],
) -> None:
    """States that a vector is no longer than 1, by limits on its parts' sizes and their squares.

    Those are functions of their own, so the solver need not try every sign of every part.
    """

    def adding_up_to(most: Term, stem: str) -> list[Term]:
        functions = [declare(stem) for _ in parts]
        is_within = T.at_most(T.total(each.term for each in functions), most)
        for each in functions:
            each.facts += [T.between(T.ZERO, each.term, T.ONE), is_within]
        return [each.term for each in functions]

    root = 1 + isqrt(len(parts) * _ROOT_DIGITS**2 - 1) if order == 2 else _ROOT_DIGITS
    sizes = adding_up_to(T.number(Fraction(root, _ROOT_DIGITS)), "size")
    squares = adding_up_to(T.ONE, "square") if order == 2 else sizes
    for part, size, square in zip(parts, sizes, squares, strict=True):
        part.facts.append(T.between(-T.ONE, part.term, T.ONE))
        claims.parts[part.term.data] = size.data[1], square.data[1]


def size_of_shift(claims: Claims, shift: Term) -> Term:
    """At least its absolute value."""
    return _weighted(claims, shift, lambda size, _, args: T.apply("state", size, args))


def square_as_product(claims: Claims, shift: Term) -> tuple[Term, Term]:
    """Two terms whose product is at least the square of a shift.

    For parts u of vectors, (sum of w u)^2 <= (sum of |w|) (sum of |w| u^2), by Cauchy and Schwarz.
    """
    squares = _weighted(claims, shift, lambda _, square, args: T.apply("state", square, args))
    return _weighted(claims, shift, lambda *_: T.ONE), squares


def _weighted(
    claims: Claims, shift: Term, stand_in: Callable[[str, str, tuple[Term, ...]], Term]
) -> Term:
    """A sum of w u as the sum of |w| times what stands in for u. Any other term counts in full."""
    weighted: dict[Term, Term] = {}  # of the terms that hold a part

    def of(term: Term) -> Term:
        return weighted.get(term) or T.absolute(term)

    for term in subterms((shift,)) if claims.parts else ():
        if term.op == "apply" and term.data in claims.parts:
            weighted[term] = stand_in(*claims.parts[term.data], term.args)
        elif term.op == "ite" and not weighted.keys().isdisjoint(term.args[1:]):
            weighted[term] = T.choice(term.args[0], of(term.args[1]), of(term.args[2]))
        elif term.op == "sum" and not weighted.keys().isdisjoint(term.args):
            weighted[term] = T.total(T.scaled(T.product(map(of, m)), abs(c)) for m, c in term.data)
    return of(shift)
