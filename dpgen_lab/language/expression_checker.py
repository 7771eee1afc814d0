"""Checking that an expression uses known names, and values of the right types."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..privacy.adjacencies import ADJACENCIES
from ..privacy.distributions import DISTRIBUTIONS
from . import tree as t
from .builtins import BUILTINS
from .errors import SourceError, suggestion
from .forms import CALLABLE
from .inference import BOOL, INT, REAL, expression_type
from .lowering import NO_ATTRIBUTES
from .printer import format_expression

_INSTEAD_OF_FUNCTION = {
    **dict.fromkeys(
        ("laplace", "laplacian", "lapl", "noise"),
        "Write `eta := Lap(scale)` to draw Laplace noise.",
    ),
    **dict.fromkeys(
        ("gaussian", "normal", "exponential", "uniform", "random", "bernoulli", "coin"),
        f"The draws are `{'`, `'.join(DISTRIBUTIONS)}`, as in `eta := Gauss(sigma)`.",
    ),
    **dict.fromkeys(("length", "size"), "Write `len(q)` for the length of a list."),
    **dict.fromkeys(
        ("isna", "isnan", "isnull"), "Declare the column `optional`, and write `missing(p.age)`."
    ),
    "sum": "Add up a list with a loop.",
    "ceil": "Write `-floor(-x)` to round up.",
    "int": "Write `floor(x)` or `round(x)` for a whole number.",
    "pow": "Write `x ^ 2` for a power.",
    "log": "Write `ln(x)` for the natural logarithm.",
    "range": "A range belongs in a loop: `for i in range(n)`.",
    "append": "Write `out := x :: out` to append.",
}


def describe(found: t.Type) -> str:
    return f"an {found}" if found == INT else f"a {found}"


def quoted(expr: t.Expr) -> str:
    text = format_expression(expr)
    return f"`{text}`" if len(text) <= 40 else "this"


def same_kind(first: t.Type, second: t.Type) -> bool:
    """Whether both are lists, both numbers or both truth values."""
    if first.is_list or second.is_list:
        return first.is_list == second.is_list
    return (first == BOOL) == (second == BOOL)


@dataclass(frozen=True)
class ExpressionChecker:
    types: Mapping[str, t.Type]
    # Given a name and the node that reads it, raises unless it may be read there.
    check_read: Callable[[str, t.Expr], None]
    in_scale: bool = False

    def check(self, expr: t.Expr) -> t.Type:
        match expr:
            case t.Name():
                self.check_read(expr.name, expr)
                if self.types[expr.name].columns:
                    message = f"`{expr.name}` is a table. Go over it with `for p in {expr.name}`."
                    raise SourceError.at(expr.span, message)
            case t.Length():
                self._sequence(expr)
            case t.Index():
                self._sequence(expr)
                self._column(expr)
                self._whole(expr.index, "An index")
            case t.Zeros():
                self._whole(expr.size, "A length")
            case t.Stored():
                self._sequence(expr)
                self._whole(expr.index, "An index")
                if self.check(expr.value).is_list:
                    raise SourceError.at(expr.value.span, "A list cannot hold a list.")
            case t.Unary("not"):
                self.condition(expr.operand)
            case t.Unary():
                self.number(expr.operand)
            case t.Binary():
                self._binary(expr)
            case t.Power():
                self.number(expr.base)
                if expr.exponent.denominator != 1 and not self.in_scale:
                    message = "A fractional exponent is allowed only in the scale of a draw."
                    message += " Write `sqrt(x)`." * (2 * expr.exponent == 1)
                    raise SourceError.at(expr.span, message)
            case t.Conditional():
                self._conditional(expr)
            case t.Call():
                self._call(expr)
            case t.Append():
                self._append(expr)
        return expression_type(expr, self.types)

    def number(self, expr: t.Expr) -> t.Type:
        found = self.check(expr)
        if found in (INT, REAL):
            return found
        advice = "Use one element of it" if found.is_list else "To count it, write `test ? 1 : 0`"
        message = f"Expected a number, but {quoted(expr)} is {describe(found)}. {advice}."
        raise SourceError.at(expr.span, message)

    def condition(self, expr: t.Expr) -> None:
        found = self.check(expr)
        if found != BOOL:
            advice = "`len(q) > 0`" if found.is_list else "`x != 0`"
            raise SourceError.at(
                expr.span,
                f"Expected a condition, but {quoted(expr)} is {describe(found)}. "
                f"Write a comparison, such as {advice}.",
            )

    def _whole(self, expr: t.Expr, role: str) -> None:
        if self.number(expr) == REAL:
            raise SourceError.at(
                expr.span,
                f"{role} must be an int, but {quoted(expr)} is a real. Round it with `floor(...)`.",
            )

    def _column(self, expr: t.Index) -> None:
        columns = self.types[expr.sequence].columns
        if self.types[expr.sequence].column(expr.column).is_person:
            message = f"`{expr.column}` says whose row this is, so a program cannot read it."
            raise SourceError.at(expr.span, message)
        if any(column.name == expr.column for column in columns):
            return
        names = [column.name for column in columns if not column.is_hidden]
        if expr.column and not names:
            raise SourceError.at(expr.span, NO_ATTRIBUTES)
        if names:
            problem = f"has no column `{expr.column}`" if expr.column else "is read by column"
            advice = suggestion(expr.column, names) or f" It has `{'`, `'.join(names)}`."
            raise SourceError.at(expr.span, f"The table `{expr.sequence}` {problem}.{advice}")

    def _sequence(self, expr: t.Index | t.Length | t.Stored) -> None:
        self.check_read(expr.sequence, expr)
        found = self.types[expr.sequence]
        if not found.is_list:
            raise SourceError.at(expr.span, f"`{expr.sequence}` is {describe(found)}, not a list.")

    def _binary(self, expr: t.Binary) -> None:
        if expr.op in ("and", "or"):
            self.condition(expr.left)
            self.condition(expr.right)
        elif expr.op in ("=", "!="):
            left, right = self.check(expr.left), self.check(expr.right)
            if left.is_list or not same_kind(left, right):
                raise SourceError.at(
                    expr.span,
                    f"`{expr.op}` compares two numbers or two truth values, "
                    f"not {describe(left)} and {describe(right)}.",
                )
        else:
            self.number(expr.left)
            self.number(expr.right)

    def _conditional(self, expr: t.Conditional) -> None:
        self.condition(expr.test)
        then, otherwise = self.check(expr.then), self.check(expr.otherwise)
        if not same_kind(then, otherwise):
            advice = "Both must be numbers, or both truth values."
            if then.is_list or otherwise.is_list:
                advice = "To append the choice, put it in parentheses: `(test ? a : b) :: out`."
            raise SourceError.at(
                expr.span,
                f"One choice is {describe(then)} and the other is {describe(otherwise)}. {advice}",
            )

    def _append(self, expr: t.Append) -> None:
        if self.check(expr.item).is_list:
            message = "A list cannot hold a list. The new item comes first, as in `x :: out`."
            raise SourceError.at(expr.item.span, message)
        found = self.check(expr.sequence)
        if not found.is_list:
            message = f"`::` appends to a list, but {quoted(expr.sequence)} is {describe(found)}."
            raise SourceError.at(expr.sequence.span, message)

    def _call(self, expr: t.Call) -> None:
        name, count = expr.function, len(expr.arguments)
        if name not in BUILTINS:
            raise SourceError.at(expr.span, self._not_a_function(expr))
        if not (builtin := BUILTINS[name]).takes(count):
            if "..." in builtin.parameters:
                wanted = "two or more numbers. To search a list, use a loop"
            else:
                wanted = f"{len(builtin.parameters)} numbers: `{builtin.usage}`"
            wanted = "one number" if builtin.takes(1) else wanted
            raise SourceError.at(expr.span, f"`{name}` takes {wanted}.")
        for argument in expr.arguments:
            self.number(argument)

    def _not_a_function(self, expr: t.Call) -> str:
        name = expr.function
        if name in DISTRIBUTIONS:
            draw = format_expression(expr) if quoted(expr) != "this" else f"{name}(...)"
            return (
                f"A draw is a statement of its own. Write `eta := {draw}` on the line before, "
                "and use `eta` here."
            )
        if name in ADJACENCIES:
            return f"`{name}` belongs in the precondition, joined to the rest of it by `and`."
        if name in self.types and self.types[name].is_list:
            return f"`{name}` is a list. Write `{name}[i]` for an element."
        if name.lower() in _INSTEAD_OF_FUNCTION:
            return f"There is no function `{name}`. {_INSTEAD_OF_FUNCTION[name.lower()]}"
        nearest = suggestion(name, CALLABLE) or f" There are `len`, `{'`, `'.join(BUILTINS)}`."
        return f"There is no function `{name}`.{nearest}"
