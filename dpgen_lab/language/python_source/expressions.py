"""Lowering Python expressions, each to a tree with the same value."""

from __future__ import annotations

import ast
from fractions import Fraction

from ...privacy.adjacencies import ADJACENCIES
from ...privacy.distributions import LAPLACE
from .. import constants, forms
from .. import tree as t
from ..limits import MAX_DIGITS, check_expression
from .scope import Scope, last_word

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "mod"}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "=",
    ast.NotEq: "!=",
}
_TESTS = (*t.COMPARISONS, "not")
_BUILT_INS = ("abs", "min", "max", "len", "round", "int", "float", "bool", "list")
_REFUSED: dict[type[ast.expr], str] = {
    ast.Attribute: "Attributes are not supported. Pass the value as a parameter.",
    ast.BinOp: "The operators are `+ - * / // % **`. To join conditions, use `and` and `or`.",
    ast.Compare: "The comparisons are `< <= > >= == !=`.",
    ast.Constant: "The only values are numbers, `True`, `False` and lists of them.",
    ast.Dict: "Dictionaries are not supported. Use lists.",
    ast.NamedExpr: "`:=` is not supported. Assign in a statement of its own.",
    ast.Slice: "Slices are not supported. Loop over a `range` of indices.",
    ast.Subscript: "Only a list with a name can be indexed.",
    ast.Tuple: "Tuples are supported only as in `a, b = x, y`. Return one value or a list.",
}
_NO_INFINITY = "There is no infinity. Start from the first element: `if i == 0 or q[i] > best`."


class Expressions:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._terms = 0

    def lower(self, node: ast.expr, may_draw: bool = False) -> t.Expr:
        match node:
            case ast.Call(function, arguments, []) if (
                may_draw and last_word(function) == LAPLACE.name
            ):
                scales = [self.lower(argument) for argument in arguments]
                return forms.call(LAPLACE.name, scales, self.scope.span(node))
        expr = self._lower(node)
        # Some forms repeat an operand, so that a short line could stand for a huge tree.
        self._terms = check_expression(expr, self._terms)
        return expr

    def called(self, node: ast.expr, name: str) -> list[ast.expr] | None:
        """The arguments, if `node` is a plain call of the built-in `name`."""
        match node:
            case ast.Call(ast.Name(function), arguments, []) if function == name:
                if name in self.scope.variables or name in self.scope.outer:
                    message = f"`{name}` has been redefined, so this is not Python's own `{name}`."
                    raise self.scope.error(node, message)
                return arguments
        return None

    def _lower(self, node: ast.expr) -> t.Expr:
        span, lower = self.scope.span(node), self._lower
        match node:
            case ast.Constant(bool(value)):
                return t.Boolean(value, span=span)
            case ast.Constant(int() | float() as number):
                # Python refuses to print an integer of thousands of digits.
                text = repr(min(number, 10**MAX_DIGITS))
                return t.Number(constants.literal_value(text, span), span=span)
            case ast.Name():
                return t.Name(self._variable(node), span=span)
            case ast.UnaryOp(ast.UAdd(), operand):
                return lower(operand)
            case ast.UnaryOp(ast.USub() | ast.Not() as op, operand):
                return t.Unary("not" if isinstance(op, ast.Not) else "-", lower(operand), span=span)
            case ast.BinOp():
                return self._arithmetic(node, span)
            case ast.BoolOp(op, operands):
                word = "and" if isinstance(op, ast.And) else "or"
                return forms.joined(word, [lower(operand) for operand in operands], span)
            case ast.Compare(first, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                operators = [_COMPARISONS[type(op)] for op in ops]
                return forms.comparison([lower(e) for e in (first, *rest)], operators, span)
            case ast.IfExp(test, then, otherwise):
                return t.Conditional(lower(test), lower(then), lower(otherwise), span=span)
            case ast.List(items):
                return forms.list_literal([lower(item) for item in items], span)
            case ast.Subscript(ast.Name() as sequence, ast.Slice(None, None, None)):
                return lower(sequence)
            case ast.Subscript(ast.Name() as sequence, index):
                return self._element(self._variable(sequence), index, span)
            case ast.Call():
                return self._call(node, span)
            case ast.Attribute(_, "inf"):
                raise self.scope.error(node, _NO_INFINITY)
        message = _REFUSED.get(type(node), "This kind of expression is not supported.")
        raise self.scope.error(node, message)

    def _variable(self, node: ast.Name) -> str:
        name = self.scope.name(node.id)
        if (
            node.id in self.scope.outer
            and node.id not in self.scope.variables
            and name != t.EPSILON
        ):
            message = f"`{node.id}` is defined outside the function. Make it a parameter."
            raise self.scope.error(node, message)
        return name

    def _arithmetic(self, node: ast.BinOp, span: t.Span) -> t.Expr:
        left = self._lower(node.left)
        if isinstance(node.op, ast.Add) and isinstance(node.right, ast.List):
            for item in node.right.elts:
                left = t.Append(self._lower(item), left, span=span)
            return left
        right = self._lower(node.right)
        if isinstance(node.op, ast.Pow):
            return constants.power(left, right, span)
        if isinstance(node.op, ast.FloorDiv):
            return _floor(t.Binary("/", left, right, span=span))
        if type(node.op) not in _ARITHMETIC:
            raise self.scope.error(node, _REFUSED[ast.BinOp])
        return t.Binary(_ARITHMETIC[type(node.op)], left, right, span=span)

    def _element(self, sequence: str, node: ast.expr, span: t.Span) -> t.Expr:
        index = self._lower(node)
        value = constants.constant_value(index)
        if value is not None and value < 0:
            from_end = index.operand if isinstance(index, t.Unary) else _negated(index)
            index = t.Binary("-", t.Length(sequence, span=span), from_end, span=index.span)
        elif value is None and isinstance(index, t.Unary) and index.op == "-":
            message = (
                f"Only a constant counts from the end. Write `{sequence}[len({sequence}) - k]`."
            )
            raise self.scope.error(node, message)
        return t.Index(sequence, index, span=span)

    def _call(self, node: ast.Call, span: t.Span) -> t.Expr:
        name = last_word(node.func)
        if node.keywords:
            raise self.scope.error(node, "Arguments cannot be passed by keyword here.")
        match node.func, node.args:
            case ast.Name("float"), [ast.Constant(str())]:
                raise self.scope.error(node, _NO_INFINITY)
            case ast.Attribute(ast.Name() as sequence, "copy"), []:
                return self._lower(sequence)
            case ast.Name("floor") | ast.Attribute(ast.Name("math"), "floor"), [argument]:
                return _floor(self._lower(argument))
            case ast.Name("ceil") | ast.Attribute(ast.Name("math"), "ceil"), [argument]:
                return _ceiling(self._lower(argument))
        if name in ADJACENCIES:
            return forms.call(name, [self._lower(argument) for argument in node.args], span)
        if name in _BUILT_INS and self.called(node, name) is not None:
            return self._built_in(name, node, span)
        if name is not None and name.lower() in ("laplace", "lap"):
            raise self.scope.error(node, "A draw is a statement of its own: `eta = Lap(scale)`.")
        raise self.scope.error(
            node,
            f"This function cannot be called here. There are `sum`, `{'`, `'.join(_BUILT_INS)}`, "
            "`math.floor` and `math.ceil`, and `range` and `enumerate` in a `for`.",
        )

    def _built_in(self, name: str, node: ast.Call, span: t.Span) -> t.Expr:
        arguments = [self._lower(argument) for argument in node.args]
        match name, arguments:
            case "abs" | "min" | "max" | "len", _:
                return forms.call(name, arguments, span)
            case "list", []:
                return t.EmptyList(span=span)
            case "int" | "float", [t.Binary(op) | t.Unary(op) as test] if op in _TESTS:
                return as_number(test)
            case "list" | "float", [value]:
                return value
            case "bool", [value]:
                return t.Unary("not", t.Unary("not", value, span=span), span=span)
            case "int", [value]:
                negative = t.Binary("<", value, number(0, span), span=span)
                return t.Conditional(negative, _ceiling(value), _floor(value), span=span)
            case "round", [value]:
                # The language rounds a half up, and Python rounds it to the even neighbour.
                remainder = t.Binary("mod", value, number(2, span), span=span)
                odd_half = t.Binary("=", remainder, t.Number(Fraction(1, 2), span=span), span=span)
                rounded_up = t.Call("round", (value,), span=span)
                return t.Binary("-", rounded_up, as_number(odd_half), span=span)
        raise self.scope.error(node, f"`{name}` takes one argument here.")


def number(value: int, span: t.Span) -> t.Expr:
    return t.Number(Fraction(value), span=span)


def as_number(test: t.Expr) -> t.Expr:
    return t.Conditional(test, number(1, test.span), number(0, test.span), span=test.span)


def _negated(value: t.Expr) -> t.Expr:
    return t.Unary("-", value, span=value.span)


def _floor(value: t.Expr) -> t.Expr:
    return t.Call("floor", (value,), span=value.span)


def _ceiling(value: t.Expr) -> t.Expr:
    return _negated(_floor(_negated(value)))
