"""Spelling out Python's silent conversions: truth values as numbers, and numbers as tests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

from .. import tree as t
from .. import walk
from ..inference import BOOL, INT, REAL, expression_type, join, variable_types

TRUNCATE = "trunc"  # a call until the type of its argument is known
_ZERO, _ONE = walk.constant(0), walk.constant(1)


def types_of(program: t.Program) -> Mapping[str, t.Type]:
    return defaultdict(lambda: INT, variable_types(program))


def returned_type(program: t.Program) -> t.Type:
    types = types_of(program)
    returns = [s.value for s in walk.statements(program.body) if isinstance(s, t.Return)]
    return reduce(join, (expression_type(value, types) for value in returns), BOOL)


def coerced(program: t.Program) -> t.Program:
    coercion = _Coercion(types_of(program), program.output)
    facts = tuple(part for fact in program.facts for part in walk.conjuncts(coercion.test(fact)))
    views = tuple(map(coercion.view, program.views))
    return replace(program, facts=facts, body=coercion.block(program.body), views=views)


@dataclass(frozen=True)
class _Coercion:
    types: Mapping[str, t.Type]
    output: str

    def block(self, block: t.Block) -> t.Block:
        return tuple(map(self._statement, block))

    def view(self, view: t.View) -> t.View:
        totals = tuple(
            replace(
                each, value=self._number(each.value), where=each.where and self.test(each.where)
            )
            for each in view.totals
        )
        return replace(view, where=view.where and self.test(view.where), totals=totals)

    def test(self, expr: t.Expr) -> t.Expr:
        expr = self._value(expr)
        return expr if self._type(expr) == BOOL else t.Binary("!=", expr, _ZERO, span=expr.span)

    def _statement(self, statement: t.Statement) -> t.Statement:
        target = self.types.get(getattr(statement, "target", self.output), REAL)
        convert = self._value if target == BOOL or target.is_list else self._number
        if isinstance(statement, t.If | t.While):
            convert = self.test
        match statement:
            case t.Assign(_, t.Append(t.Conditional() as item, t.Name()) as append):
                return replace(statement, value=replace(append, item=self._item(item)))
            case t.While(t.Binary(_, _, t.Name() | t.Index() as stop) as test) if statement.is_for:
                # It may be whole here though it is real elsewhere. If not, Python raises.
                statement = replace(statement, test=replace(test, right=self._whole(stop)))
        return walk.map_blocks(walk.map_expression(statement, convert), self.block)

    def _item(self, expr: t.Expr) -> t.Expr:
        """A list of numbers may hold `False`, so a choice that is appended keeps both kinds."""
        if not isinstance(expr, t.Conditional):
            return self._value(expr)
        then, otherwise = self._item(expr.then), self._item(expr.otherwise)
        return replace(expr, test=self.test(expr.test), then=then, otherwise=otherwise)

    def _number(self, expr: t.Expr) -> t.Expr:
        expr = self._value(expr)
        if isinstance(expr, t.Boolean):
            return _ONE if expr.value else _ZERO
        return (
            t.Conditional(expr, _ONE, _ZERO, span=expr.span) if self._type(expr) == BOOL else expr
        )

    def _whole(self, expr: t.Expr) -> t.Expr:
        expr = self._number(expr)
        return expr if self._type(expr) == INT else t.Call("floor", (expr,), span=expr.span)

    def _value(self, expr: t.Expr) -> t.Expr:
        match expr:
            case t.Unary("not"):
                return walk.map_children(expr, self.test)
            case t.Binary("and" | "or" as op):
                left, right = self.test(expr.left), self.test(expr.right)
                return (
                    left
                    if right == t.Boolean(op == "and")
                    else replace(expr, left=left, right=right)
                )
            case t.Binary("=" | "!=" as op, left, right):
                if self._type(left) == BOOL and right == _ZERO:
                    return self.test(left if op == "!=" else t.Unary("not", left, span=expr.span))
                are_tests = self._type(left) == self._type(right) == BOOL
                converted = walk.map_children(expr, self._value if are_tests else self._number)
                first, second = walk.children(converted)
                is_idle = isinstance(left, t.Call) and left.function == "floor" and first == second
                return t.Boolean(op == "=") if is_idle else converted
            case t.Conditional(test, then, otherwise):
                side = self._value if self._type(expr) not in (INT, REAL) else self._number
                return replace(
                    expr, test=self.test(test), then=side(then), otherwise=side(otherwise)
                )
            case t.Append():
                return walk.map_children(expr, self._value)
            case t.Index() | t.Zeros():
                return walk.map_children(expr, self._whole)
            case t.Stored(name, index, value):
                item = self._value if self.types[name].scalar == "bool" else self._number
                return replace(expr, index=self._whole(index), value=item(value))
            case t.Call("floor", (argument,)):
                return self._whole(argument)
            case t.Call(function, (argument,)) if function == TRUNCATE:
                value, down = self._number(argument), self._whole(argument)
                if value == down or _is_not_negative(value):
                    return down
                up = t.Unary("-", t.Call("floor", (t.Unary("-", value),)))
                return t.Conditional(t.Binary("<", value, _ZERO), up, down, span=expr.span)
        return walk.map_children(expr, self._number)

    def _type(self, expr: t.Expr) -> t.Type:
        return expression_type(expr, self.types)


def _is_not_negative(expr: t.Expr) -> bool:
    match expr:
        case t.Number() | t.Length() | t.Call("abs" | "sqrt"):
            return True
        case t.Call("max", arguments):
            return any(map(_is_not_negative, arguments))
        case t.Call("min", arguments) | t.Call("clip", (_, *arguments)):
            return all(map(_is_not_negative, arguments))
        case t.Binary("+" | "*" | "/", left, right):
            return _is_not_negative(left) and _is_not_negative(right)
    return False
