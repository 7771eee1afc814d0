"""Expressions of the language as Python expressions with the same meaning."""

from __future__ import annotations

import ast
from collections.abc import Callable
from fractions import Fraction

from ...language import expression_type, format_expression, variable_types, walk
from ...language import tree as t

_ARITHMETIC = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult, "/": ast.Div, "mod": ast.Mod}
_COMPARISONS = {
    "<": ast.Lt,
    "<=": ast.LtE,
    ">": ast.Gt,
    ">=": ast.GtE,
    "=": ast.Eq,
    "!=": ast.NotEq,
}


def appended(expr: t.Expr) -> tuple[t.Expr, list[t.Expr]]:
    """`b :: a :: start` as `start` and the items that follow it, in order."""
    items: list[t.Expr] = []
    while isinstance(expr, t.Append):
        items.insert(0, expr.item)
        expr = expr.sequence
    return expr, items


class PythonExpressions:
    """`variable` spells a program's name, and `outer` a built-in or helper that the code needs."""

    def __init__(
        self, program: t.Program, variable: Callable[[str], str], outer: Callable[[str], str]
    ) -> None:
        self._variable = variable
        self._outer = outer
        self._types = variable_types(program)
        statements = list(walk.statements(program.body))
        assignments = [each for each in statements if isinstance(each, t.Assign)]
        assigned = {each.target for each in assignments}
        drawn = {each.target for each in statements if isinstance(each, t.Draw)}
        reals = {each.name for each in program.parameters if each.type.scalar == "real"}
        self._never_int = (reals | {t.EPSILON}) - assigned
        self._inputs = {each.name for each in program.parameters}
        self._counters = assigned - drawn - self._inputs
        while negative := {
            each.target
            for each in assignments
            if each.target in self._counters and not self._never_negative(each.value)
        }:
            self._counters -= negative

    def text(self, expr: t.Expr) -> str:
        return ast.unparse(self._node(expr))

    def _call(self, function: str, *arguments: ast.expr) -> ast.expr:
        return ast.Call(ast.Name(self._outer(function)), list(arguments), [])

    def _node(self, expr: t.Expr) -> ast.expr:
        parts = [self._node(child) for child in walk.children(expr)]
        match expr:
            case t.Number(value) if value.denominator != 1:
                return self._call(
                    "Fraction", ast.Constant(format_expression(expr).replace(" ", ""))
                )
            case t.Number(value):
                return ast.Constant(value.numerator)
            case t.Boolean(truth):
                return ast.Constant(truth)
            case t.Name(name):
                return ast.Name(self._variable(name))
            case t.Length(name):
                return self._call("len", ast.Name(self._variable(name)))
            case t.Index():
                return self._element(expr, parts[0])
            case t.Unary(op):
                return ast.UnaryOp(ast.USub() if op == "-" else ast.Not(), parts[0])
            case t.Binary():
                return self._binary(expr, *parts)
            case t.Power(_, exponent):
                top, bottom = map(ast.Constant, exponent.as_integer_ratio())
                power = top if exponent.denominator == 1 else ast.BinOp(top, ast.Div(), bottom)
                return ast.BinOp(parts[0], ast.Pow(), power)
            case t.Conditional():
                return ast.IfExp(parts[0], parts[1], parts[2])
            case t.Call("round"):  # Python's own sends a half to the even side
                half = self._node(t.Number(Fraction(1, 2)))
                return self._call("floor", ast.BinOp(parts[0], ast.Add(), half))
            case t.Call(function):
                return self._call(function, *parts)
            case t.Append():
                return ast.List([ast.Starred(parts[1]), parts[0]])
        return ast.List([])

    def _binary(self, expr: t.Binary, left: ast.expr, right: ast.expr) -> ast.expr:
        if expr.op in ("and", "or"):
            chained = isinstance(expr.left, t.Binary) and expr.left.op == expr.op
            earlier = left.values if chained and isinstance(left, ast.BoolOp) else [left]
            return ast.BoolOp(ast.And() if expr.op == "and" else ast.Or(), [*earlier, right])
        if expr.op in _COMPARISONS:
            return ast.Compare(left, [_COMPARISONS[expr.op]()], [right])
        if expr.op == "/" and not (self._is_never_int(expr.left) or self._is_never_int(expr.right)):
            left = self._call("Fraction", left)  # one int over another would be rounded
        return ast.BinOp(left, _ARITHMETIC[expr.op](), right)

    def _element(self, expr: t.Index, index: ast.expr) -> ast.expr:
        items = ast.Name(self._variable(expr.sequence))
        safe = self._never_negative(expr.index)
        element = ast.Subscript(items, index) if safe else self._call("_at", items, index)
        if expr.sequence in self._inputs or expression_type(expr, self._types).scalar == "bool":
            return element
        return ast.UnaryOp(ast.UAdd(), element)  # reads False as 0

    def _is_never_int(self, expr: t.Expr) -> bool:
        match expr:
            case t.Name(name) | t.Index(name):
                return name in self._never_int
            case t.Number(value):
                return value.denominator != 1
            case t.Binary("/"):
                return True
            case t.Binary("+" | "-" | "*") | t.Unary("-") | t.Power():
                return any(map(self._is_never_int, walk.children(expr)))
        return False

    def _never_negative(self, expr: t.Expr) -> bool:
        match expr:
            case t.Name(name):
                return name in self._counters
            case t.Binary("+" | "*" | "mod"):
                return all(map(self._never_negative, walk.children(expr)))
            case t.Conditional():
                return self._never_negative(expr.then) and self._never_negative(expr.otherwise)
        return isinstance(expr, t.Number | t.Length)
