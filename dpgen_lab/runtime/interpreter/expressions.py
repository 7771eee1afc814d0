"""Turning a scalar expression into a function that evaluates it."""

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
from .environment import Environment, Mask

# The mask only says in which lanes an error counts; the other lanes may hold anything.
Evaluator = Callable[[Environment, Mask], Value]

# How an argument compares with 0 where there is no result.
_UNDEFINED = {
    "sqrt": ("<", "a negative number has no root"),
    "ln": ("<=", "only a positive number has a logarithm"),
}


@dataclass(frozen=True)
class StaticScope:
    fixed: Set[str] = frozenset()  # the variables that never change
    mixed_lists: Set[str] = frozenset()  # lists of numbers that may also hold truth values
    line: int = 0  # at which errors are reported

    def at(self, node: t.Node) -> StaticScope:
        return replace(self, line=node.span.line)


def compile_expression(expr: t.Expr, scope: StaticScope) -> Evaluator:
    if isinstance(expr, t.Call) and (expansion := expanded(expr)) is not None:
        return compile_expression(expansion, scope)
    match expr:
        case t.Call("min", (t.Call("max", (value, low)), high)):
            parts = [compile_expression(child, scope) for child in (value, low, high)]
            evaluator = _clipped(*parts)
        case _:
            parts = [compile_expression(child, scope) for child in walk.children(expr)]
            evaluator = _evaluator(expr, parts, scope)
    is_fixed = (parts or isinstance(expr, t.Length)) and walk.names_in(expr) <= scope.fixed
    return _once(evaluator) if is_fixed else evaluator


def _evaluator(expr: t.Expr, parts: list[Evaluator], scope: StaticScope) -> Evaluator:
    match expr:
        case t.Number(value) | t.Boolean(value):
            constant = exact(value)
            return lambda env, mask: constant
        case t.Name(name):
            return lambda env, mask: env.variables[name]
        case t.Length(sequence):
            return lambda env, mask: env.length(sequence)
        case t.Index():
            return _element(expr, checked_index(expr.sequence, parts[0], scope), scope)
        case t.Unary("-"):
            return lambda env, mask: env.numbers.negated(parts[0](env, mask))
        case t.Unary():
            return lambda env, mask: negation(parts[0](env, mask))
        case t.Binary("and" | "or" as op):
            return _connective(op == "and", *parts)
        case t.Binary("/" | "mod" as op):
            return _binary(op, parts[0], _checked(parts[1], "=", "division by zero", scope))
        case t.Binary(op):
            return _binary(op, *parts)
        case t.Power(_, exponent):
            top, degree = exponent.as_integer_ratio()
            if degree == 1:
                return lambda env, mask: env.numbers.power(parts[0](env, mask), top)
            base = _checked(parts[0], *_UNDEFINED["sqrt"], scope)
            return lambda env, mask: env.numbers.power(
                env.numbers.root(base(env, mask), degree), top
            )
        case t.Conditional():
            return _choice(*parts)
        case t.Call(name):
            first = _checked(parts[0], *_UNDEFINED[name], scope) if name in _UNDEFINED else parts[0]
            if len(parts) == 1:
                return lambda env, mask: getattr(env.numbers, name)(first(env, mask))
            return lambda env, mask: reduce(
                getattr(env.numbers, name), [part(env, mask) for part in parts]
            )
        case t.EmptyList() | t.Append() | t.Zeros() | t.Stored():
            raise TypeError("a list is not a scalar")
    assert_never(expr)


def _clipped(value: Evaluator, low: Evaluator, high: Evaluator) -> Evaluator:
    return lambda env, mask: env.numbers.clip(value(env, mask), low(env, mask), high(env, mask))


def negation(test: Value) -> Value:
    return not test if is_uniform(test) else ~test


def checked_index(sequence: str, index: Evaluator, scope: StaticScope) -> Evaluator:
    """Gives None in place of an index that is one for all the lanes, and outside the list."""
    message = f"the index is outside the list {sequence}"

    def evaluate(env: Environment, mask: Mask) -> Value:
        at, length = index(env, mask), env.length(sequence)
        if type(at) is int and type(length) is int and 0 <= at < length:
            return at
        at = env.numbers.floor(at)
        outside = env.numbers.apply("<", at, 0) | negation(env.numbers.apply("<", at, length))
        env.fail(outside, mask, RunError(message, scope.line))
        is_empty = type(length) is int and not length
        return None if is_empty or (is_uniform(outside) and outside) else at

    return evaluate


def _element(expr: t.Index, index: Evaluator, scope: StaticScope) -> Evaluator:
    sequence, column = expr.sequence, expr.column
    is_mixed = sequence in scope.mixed_lists

    def evaluate(env: Environment, mask: Mask) -> Value:
        at = index(env, mask)
        item = False if at is None else env.read(sequence, at, column)
        return env.numbers.select(item, 1, 0) if is_mixed and is_truth(item) else item

    return evaluate


def _checked(operand: Evaluator, op: str, message: str, scope: StaticScope) -> Evaluator:
    """An operand for which `op 0` is an error. Lanes that go on regardless get a harmless 1."""
    in_exact = OPERATORS[op]

    def evaluate(env: Environment, mask: Mask) -> Value:
        value = operand(env, mask)
        broken = in_exact(value, 0) if type(value) in EXACT else env.numbers.compare(op, value, 0)
        if broken is False:
            return value
        env.fail(broken, mask, RunError(message, scope.line))
        return 1 if is_uniform(broken) and broken else value

    return evaluate


def _binary(op: str, left: Evaluator, right: Evaluator) -> Evaluator:
    in_exact, is_comparison = OPERATORS[op], op in t.COMPARISONS

    def evaluate(env: Environment, mask: Mask) -> Value:
        a, b = left(env, mask), right(env, mask)
        if type(a) in EXACT and type(b) in EXACT:
            return in_exact(a, b)
        if is_comparison:
            return env.numbers.compare(op, a, b)
        return env.numbers.mod(a, b) if op == "mod" else env.numbers.arithmetic(op, a, b)

    return evaluate


def _once(evaluator: Evaluator) -> Evaluator:
    def remembered(env: Environment, mask: Mask) -> Value:
        if evaluator in env.constants:
            return env.constants[evaluator]
        faults = env.faults
        value = evaluator(env, mask)
        if env.faults == faults:
            env.constants[evaluator] = value
        return value

    return remembered


def _connective(is_and: bool, left: Evaluator, right: Evaluator) -> Evaluator:
    def evaluate(env: Environment, mask: Mask) -> Value:
        first = left(env, mask)
        if first is is_and:
            return right(env, mask)
        if is_uniform(first):
            return right(env, mask) if first == is_and else first
        second = right(env, _narrowed(mask, first if is_and else ~first))
        return first & second if is_and else first | second

    return evaluate


def _choice(test: Evaluator, then: Evaluator, other: Evaluator) -> Evaluator:
    def evaluate(env: Environment, mask: Mask) -> Value:
        holds = test(env, mask)
        if is_uniform(holds):
            return (then if holds else other)(env, mask)
        chosen, rest = then(env, _narrowed(mask, holds)), other(env, _narrowed(mask, ~holds))
        return env.numbers.select(holds, chosen, rest)

    return evaluate


def _narrowed(mask: Mask, test: Value) -> Mask:
    return test if mask is None else test & mask
