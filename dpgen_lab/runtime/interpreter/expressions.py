"""Turning a scalar expression into a function that evaluates it in a run."""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from functools import reduce
from typing import assert_never

from ...language import tree as t
from ...language import walk
from ...language.builtins import expanded
from ..errors import RunError
from ..numbers.exact import EXACT, OPERATORS, Value, exact
from ..numbers.floats import is_truth, is_uniform
from .run import Mask, Run

# The mask only says in which lanes an error counts; the other lanes may hold anything.
Evaluator = Callable[[Run, Mask], Value]

# How an argument compares with 0 where there is no result.
_UNDEFINED = {
    "sqrt": ("<", "a negative number has no root"),
    "ln": ("<=", "only a positive number has a logarithm"),
}


@dataclass(frozen=True)
class Scope:
    fixed: Set[str] = frozenset()  # the variables that never change
    mixed_lists: Set[str] = frozenset()  # lists of numbers that may also hold truth values
    line: int = 0  # at which errors are reported

    def at(self, node: t.Node) -> Scope:
        return replace(self, line=node.span.line)


def compile_expression(expr: t.Expr, scope: Scope) -> Evaluator:
    if isinstance(expr, t.Call) and (expansion := expanded(expr)) is not None:
        return compile_expression(expansion, scope)
    parts = [compile_expression(child, scope) for child in walk.children(expr)]
    evaluator = _evaluator(expr, parts, scope)
    is_fixed = (parts or isinstance(expr, t.Length)) and walk.names_in(expr) <= scope.fixed
    return _once(evaluator) if is_fixed else evaluator


def _evaluator(expr: t.Expr, parts: list[Evaluator], scope: Scope) -> Evaluator:
    match expr:
        case t.Number(value) | t.Boolean(value):
            constant = exact(value)
            return lambda run, mask: constant
        case t.Name(name):
            return lambda run, mask: run.variables[name]
        case t.Length(sequence):
            return lambda run, mask: run.length(sequence)
        case t.Index():
            return _element(expr, checked_index(expr.sequence, parts[0], scope), scope)
        case t.Unary("-"):
            return lambda run, mask: run.numbers.negated(parts[0](run, mask))
        case t.Unary():
            return lambda run, mask: negation(parts[0](run, mask))
        case t.Binary("and" | "or" as op):
            return _connective(op == "and", *parts)
        case t.Binary("/" | "mod" as op):
            return _binary(op, parts[0], _checked(parts[1], "=", "division by zero", scope))
        case t.Binary(op):
            return _binary(op, *parts)
        case t.Power(_, exponent):
            top, degree = exponent.as_integer_ratio()
            if degree == 1:
                return lambda run, mask: run.numbers.power(parts[0](run, mask), top)
            base = _checked(parts[0], *_UNDEFINED["sqrt"], scope)
            return lambda run, mask: run.numbers.power(
                run.numbers.root(base(run, mask), degree), top
            )
        case t.Conditional():
            return _choice(*parts)
        case t.Call(name):
            first = _checked(parts[0], *_UNDEFINED[name], scope) if name in _UNDEFINED else parts[0]
            if len(parts) == 1:
                return lambda run, mask: getattr(run.numbers, name)(first(run, mask))
            return reduce(lambda left, right: _pair(name, left, right), parts)
        case t.EmptyList() | t.Append() | t.Zeros() | t.Stored():
            raise TypeError("a list is not a scalar")
    assert_never(expr)


def negation(test: Value) -> Value:
    return not test if is_uniform(test) else ~test


def checked_index(sequence: str, index: Evaluator, scope: Scope) -> Evaluator:
    """Gives None in place of an index that is one for all the lanes, and outside the list."""
    message = f"the index is outside the list {sequence}"

    def evaluate(run: Run, mask: Mask) -> Value:
        at, length = index(run, mask), run.length(sequence)
        if type(at) is int and type(length) is int and 0 <= at < length:
            return at
        at = run.numbers.floor(at)
        outside = run.numbers.apply("<", at, 0) | negation(run.numbers.apply("<", at, length))
        run.fail(outside, mask, RunError(message, scope.line))
        is_empty = type(length) is int and not length
        return None if is_empty or (is_uniform(outside) and outside) else at

    return evaluate


def _element(expr: t.Index, index: Evaluator, scope: Scope) -> Evaluator:
    sequence, column = expr.sequence, expr.column
    is_mixed = sequence in scope.mixed_lists

    def evaluate(run: Run, mask: Mask) -> Value:
        at = index(run, mask)
        item = False if at is None else run.read(sequence, at, column)
        return run.numbers.select(item, 1, 0) if is_mixed and is_truth(item) else item

    return evaluate


def _checked(operand: Evaluator, op: str, message: str, scope: Scope) -> Evaluator:
    """An operand for which `op 0` is an error. Lanes that go on regardless get a harmless 1."""
    in_exact = OPERATORS[op]

    def evaluate(run: Run, mask: Mask) -> Value:
        value = operand(run, mask)
        broken = in_exact(value, 0) if type(value) in EXACT else run.numbers.compare(op, value, 0)
        if broken is False:
            return value
        run.fail(broken, mask, RunError(message, scope.line))
        return 1 if is_uniform(broken) and broken else value

    return evaluate


def _binary(op: str, left: Evaluator, right: Evaluator) -> Evaluator:
    in_exact, is_comparison = OPERATORS[op], op in t.COMPARISONS

    def evaluate(run: Run, mask: Mask) -> Value:
        a, b = left(run, mask), right(run, mask)
        if type(a) in EXACT and type(b) in EXACT:
            return in_exact(a, b)
        if is_comparison:
            return run.numbers.compare(op, a, b)
        return run.numbers.mod(a, b) if op == "mod" else run.numbers.arithmetic(op, a, b)

    return evaluate


def _pair(function: str, left: Evaluator, right: Evaluator) -> Evaluator:
    return lambda run, mask: getattr(run.numbers, function)(left(run, mask), right(run, mask))


def _once(evaluator: Evaluator) -> Evaluator:
    key = id(evaluator)

    def remembered(run: Run, mask: Mask) -> Value:
        if key in run.constants:
            return run.constants[key]
        faults = run.faults
        value = evaluator(run, mask)
        if run.faults == faults:
            run.constants[key] = value
        return value

    return remembered


def _connective(is_and: bool, left: Evaluator, right: Evaluator) -> Evaluator:
    def evaluate(run: Run, mask: Mask) -> Value:
        first = left(run, mask)
        if first is is_and:
            return right(run, mask)
        if is_uniform(first):
            return right(run, mask) if first == is_and else first
        second = right(run, _narrowed(mask, first if is_and else ~first))
        return first & second if is_and else first | second

    return evaluate


def _choice(test: Evaluator, then: Evaluator, other: Evaluator) -> Evaluator:
    def evaluate(run: Run, mask: Mask) -> Value:
        holds = test(run, mask)
        if is_uniform(holds):
            return (then if holds else other)(run, mask)
        chosen, rest = then(run, _narrowed(mask, holds)), other(run, _narrowed(mask, ~holds))
        return run.numbers.select(holds, chosen, rest)

    return evaluate


def _narrowed(mask: Mask, test: Value) -> Mask:
    return test if mask is None else test & mask
