"""The exact value of an expression over public values."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from fractions import Fraction
from typing import Any

from ...language import tree as t
from ..errors import InputError, RunError
from ..numbers.balls import Balls, refined
from ..numbers.exact import EXACT, Numbers, TooImprecise, Value, exact, rational
from .environment import Environment
from .expressions import StaticScope, compile_expression

_ACCURACY = 200  # bits of an irrational result: about 60 digits


def evaluate(expr: t.Expr, values: Mapping[str, Any]) -> Fraction | bool:
    """Keys are names, those of the budget included, and lengths such as "len(q)"."""
    evaluator = compile_expression(expr, StaticScope(line=expr.span.line))

    def attempt(numbers: Numbers) -> Value:
        value = evaluator(_PublicEnvironment(numbers, _Values(values)), None)
        if type(value) in EXACT or not isinstance(numbers, Balls):
            return value
        if value.rel_accuracy_bits() >= _ACCURACY:
            return numbers.middle(value)
        if numbers.compare("=", value, 0):
            return 0
        raise TooImprecise

    try:
        try:
            result = attempt(Numbers())  # which spares most callers the import of python-flint
        except TooImprecise:
            result = refined(attempt)
        return result if isinstance(result, bool) else Fraction(rational(result))
    except InputError:
        raise
    except RunError as error:
        raise InputError(f"these values cannot be used: {error}") from None
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        raise InputError("these values do not have the types that the expression needs") from None


class _PublicEnvironment(Environment):
    def length(self, name: str) -> Value:
        key = f"len({name})"
        return len(self.variables[name]) if name in self.variables else self.variables[key]

    def read(self, name: str, index: Value, column: str) -> Value:
        item = super().read(name, index, column)
        return exact(item[column] if isinstance(item, Mapping) else item)


class _Values(dict[str, Any]):
    """Converts a value when it is first read, so that values which are not needed are ignored."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __missing__(self, name: str) -> Any:
        if name not in self._given:
            raise InputError(f"a value for {name} is needed")
        value = self._given[name]
        try:
            if isinstance(value, str | bytes):
                raise TypeError
            value = value.tolist() if hasattr(value, "tolist") else value
            if isinstance(value, Mapping):  # a table, by columns
                value = [
                    dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)
                ]
            value = list(value) if isinstance(value, tuple | range) else value
            self[name] = value if isinstance(value, Sized) else exact(value)
        except (ArithmeticError, TypeError, ValueError):
            raise InputError(f"{name} must be a finite number") from None
        return self[name]
