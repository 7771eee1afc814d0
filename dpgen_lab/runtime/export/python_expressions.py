"""Expressions of the language as Python expressions with the same meaning."""

from __future__ import annotations

import ast
from collections.abc import Callable
from typing import assert_never

from ...language import format_expression, variable_types, walk
from ...language import tree as t
from ...language.builtins import expanded
from ...language.guarantees import implicit_names
from ...language.lowering import NO_INDEX
from ...language.missing import MISSING, tested_cell
from .python_helpers import IRRATIONAL

_ARITHMETIC = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult, "/": ast.Div, "mod": ast.Mod}
_COMPARISONS = {
    "<": ast.Lt,
    "<=": ast.LtE,
    ">": ast.Gt,
    ">=": ast.GtE,
    "=": ast.Eq,
    "!=": ast.NotEq,
}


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
        self._inputs = {each.name for each in program.parameters}
        reals = {each.name for each in program.parameters if each.type == t.Type("real")}
        reals.update(implicit_names(program.guarantee))
        self._never_int = reals - walk.assigned_in(program.body)
        drawn = {each.target for each in statements if isinstance(each, t.Draw)}
        self._maybe_negative = drawn | self._inputs | reals
        self._irrational: set[str] = set()
        for names, spreads in (
            (self._maybe_negative, lambda value: not self._never_negative(value)),
            (self._irrational, self._is_irrational),
        ):
            while new := {
                e.target for e in assignments if e.target not in names and spreads(e.value)
            }:
                names |= new

    def text(self, expr: t.Expr) -> str:
        return ast.unparse(self._node(expr))

    def place(self, expr: t.Index) -> str:
        """An element, to be assigned to."""
        return ast.unparse(self._element(expr))

    def _call(self, function: str, *arguments: ast.expr) -> ast.expr:
        return ast.Call(ast.Name(self._outer(function)), list(arguments), [])

    def _node(self, expr: t.Expr) -> ast.expr:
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
            case t.Index(name, _, column):
                element = self._element(expr)
                is_plain = column or name in self._inputs or self._types[name].scalar == "bool"
                return element if is_plain else ast.UnaryOp(ast.UAdd(), element)  # False is 0
            case t.Unary(op, operand):
                return ast.UnaryOp(ast.USub() if op == "-" else ast.Not(), self._node(operand))
            case t.Binary():
                return self._binary(expr, self._node(expr.left), self._node(expr.right))
            case t.Power(base, exponent):
                node, (top, degree) = self._node(base), exponent.as_integer_ratio()
                node = node if degree == 1 else self._call("_root", node, ast.Constant(degree))
                return node if top == 1 else ast.BinOp(node, ast.Pow(), ast.Constant(top))
            case t.Conditional(test, then, otherwise):
                return ast.IfExp(self._node(test), self._node(then), self._node(otherwise))
            case t.Call(function, arguments):
                if function != "range" and (expansion := expanded(expr)) is not None:
                    return self._node(expansion)
                parts = map(self._node, arguments)
                if function == "floor" and self._is_irrational(expr.arguments[0]):
                    return self._call(function, self._call("_settled", *parts))
                return self._call(IRRATIONAL.get(function, function), *parts)
            case t.Append(item, sequence):
                return ast.List([ast.Starred(self._node(sequence)), self._node(item)])
            case t.EmptyList():
                return ast.List([])
            case t.Zeros(size):
                return ast.BinOp(ast.List([ast.Constant(0)]), ast.Mult(), self._node(size))
            case t.Stored():
                raise TypeError("setting an element is a statement in Python")
        assert_never(expr)

    def _binary(self, expr: t.Binary, left: ast.expr, right: ast.expr) -> ast.expr:
        if expr.op in ("and", "or"):
            chained = isinstance(expr.left, t.Binary) and expr.left.op == expr.op
            earlier = left.values if chained and isinstance(left, ast.BoolOp) else [left]
            return ast.BoolOp(ast.And() if expr.op == "and" else ast.Or(), [*earlier, right])
        is_irrational = self._is_irrational(expr.left) or self._is_irrational(expr.right)
        if expr.op in _COMPARISONS:
            if is_irrational:
                left, right = (
                    self._call("_settled", ast.BinOp(left, ast.Sub(), right)),
                    ast.Constant(0),
                )
            return ast.Compare(left, [_COMPARISONS[expr.op]()], [right])
        if expr.op == "mod" and is_irrational:
            return self._call("_mod", left, right)
        if expr.op == "/" and not (self._is_never_int(expr.left) or self._is_never_int(expr.right)):
            right = self._call("Fraction", right)  # one int over another would be rounded
        return ast.BinOp(left, _ARITHMETIC[expr.op](), right)

    def _element(self, expr: t.Index) -> ast.expr:
        node: ast.expr = ast.Name(self._variable(expr.sequence))
        if expr.index != NO_INDEX:
            index, is_safe = self._node(expr.index), self._never_negative(expr.index)
            node = ast.Subscript(node, index if is_safe else self._call("_index", index))
        if cell := tested_cell(expr):
            return ast.Subscript(
                node, ast.Tuple([ast.Constant(MISSING), ast.Constant(cell.column)])
            )
        return ast.Subscript(node, ast.Constant(expr.column)) if expr.column else node

    def _is_never_int(self, expr: t.Expr) -> bool:
        match expr:
            case t.Name(name):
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
                return name not in self._maybe_negative
            case t.Binary("+" | "*" | "mod"):
                return all(map(self._never_negative, walk.children(expr)))
            case t.Conditional():
                return self._never_negative(expr.then) and self._never_negative(expr.otherwise)
        return isinstance(expr, t.Number | t.Length)

    def _is_irrational(self, expr: t.Expr) -> bool:
        """Whether the value may be off in its last digits, from a root, exp or ln."""
        return bool(walk.names_in(expr) & self._irrational) or any(
            (isinstance(node, t.Call) and node.function in IRRATIONAL)
            or (isinstance(node, t.Power) and node.exponent.denominator != 1)
            for node in walk.subexpressions(expr)
        )
