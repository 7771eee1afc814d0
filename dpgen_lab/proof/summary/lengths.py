"""A vector that a row scales down by its own length, in any number of dimensions.

If each amount is at most radius / length times its own part of the vector, then the amounts
together are no longer than the radius. That is one small query, and the same one for every part.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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
    claims: Claims, parts: Sequence[Uninterpreted], squares: Sequence[Uninterpreted]
) -> None:
    """States that a vector is no longer than 1. With `squares`, which are its parts', in L2."""
    most = 1 + isqrt(len(parts) * _ROOT_DIGITS**2 - 1) if squares else _ROOT_DIGITS
    size = T.total(T.absolute(part.term) for part in parts)
    for part in parts:
        part.facts.append(T.between(-T.ONE, part.term, T.ONE))
        part.facts.append(T.at_most(size, T.scaled(T.number(most), T.ONE.data / _ROOT_DIGITS)))
    for part, square in zip(parts, squares, strict=False):
        square.facts.append(T.between(T.ZERO, square.term, T.ONE))
        square.facts.append(T.at_most(T.total(each.term for each in squares), T.ONE))
        claims.squares[part.term.data] = square.term.data


def square_as_product(claims: Claims, shift: Term) -> tuple[Term, Term]:
    """Two terms whose product is at least the square of a shift.

    For parts u of vectors, (sum of w u)^2 <= (sum of |w|) (sum of |w| u^2), by Cauchy and Schwarz.
    """
    weights: dict[Term, tuple[Term, Term]] = {}  # of the terms that hold a part

    def of(term: Term) -> tuple[Term, Term]:
        return weights.get(term) or (T.absolute(term), T.absolute(term))

    for term in subterms((shift,)):
        if term.op == "apply" and term.data in claims.squares:
            role, name = claims.squares[term.data]
            weights[term] = T.ONE, T.apply(role, name, term.args)
        elif term.op == "ite" and not weights.keys().isdisjoint(term.args[1:]):
            test, then, otherwise = term.args[0], of(term.args[1]), of(term.args[2])
            weights[term] = (
                T.choice(test, then[0], otherwise[0]),
                T.choice(test, then[1], otherwise[1]),
            )
        elif term.op == "sum" and not weights.keys().isdisjoint(term.args):
            first, second = (
                T.total(T.scaled(T.product(of(a)[side] for a in m), abs(c)) for m, c in term.data)
                for side in (0, 1)
            )
            weights[term] = first, second
    return of(shift)
