"""Columns of a lazy frame that stand in for NumPy arrays, so that array code writes a query.

No operation here can raise an error in the engine, whatever a cell holds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import narwhals as nw
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

_LARGEST_TERM = 24  # operations; a larger term gets a name, so that using it twice does not copy it


def _where(test: Any, chosen: Any, other: Any) -> Any:
    return nw.when(test).then(chosen).otherwise(other)


def _least(first: Any, second: Any) -> Any:
    """The second, if the first is null."""
    return _where(first <= second, first, second)


def _greatest(first: Any, second: Any) -> Any:
    return _where(first >= second, first, second)


_NUMBERS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: lambda x: x * -1.0,
    np.absolute: lambda x: x.abs(),
    np.floor: lambda x: x.floor(),
    np.power: operator.pow,
    np.exp: lambda x: x.exp(),
    np.log: lambda x: _greatest(x, nw.lit(np.finfo(float).smallest_subnormal.item())).log(),
    np.where: _where,
    **dict.fromkeys((np.minimum, np.fmin), _least),
    **dict.fromkeys((np.maximum, np.fmax), _greatest),
}
_TRUTHS: dict[Any, Callable[..., Any]] = {
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
    np.invert: operator.invert,
    np.isfinite: lambda x: x.is_finite(),
}


class Query:
    """A lazy frame, which gains a column for each term that is named."""

    def __init__(self, frame: nw.LazyFrame[Any]) -> None:
        self.frame = frame
        self._count = len(frame.collect_schema())

    def named(self, value: Any) -> str:
        self._count += 1
        name = f"term{self._count}"
        self.frame = self.frame.with_columns(_expression(value).alias(name))
        return name


class QueryColumn(NDArrayOperatorsMixin):
    """Floats or truth values, one for each row."""

    def __init__(self, query: Query, expression: Any, is_bool: bool = False, size: int = 1) -> None:
        self.query, self.expression, self.size = query, expression, size
        self.dtype = np.dtype(bool if is_bool else float)
        if size > _LARGEST_TERM:
            self.expression, self.size = nw.col(query.named(self)), 1

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> QueryColumn:
        is_bool = function in _TRUTHS
        expression = (_TRUTHS if is_bool else _NUMBERS)[function](*map(_expression, operands))
        size = sum(x.size for x in operands if isinstance(x, QueryColumn))
        is_repeated = function in (np.minimum, np.fmin, np.maximum, np.fmax, np.log)
        return QueryColumn(self.query, expression, is_bool, 1 + size * (1 + is_repeated))

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        return self.__array_ufunc__(function, "", *operands)

    def take_from(self, items: NDArray[Any]) -> Any:
        """`items.take(self)`, which NumPy would not hand over."""
        found = self.expression.cast(nw.Int64).replace_strict(
            range(len(items)), items.astype(float).tolist(), default=0.0, return_dtype=nw.Float64
        )
        column = QueryColumn(self.query, found, size=self.size + len(items))
        return column != 0.0 if items.dtype == bool else column

    def astype(self, _: Any) -> QueryColumn:
        """Positions stay floats until they are used."""
        return self


def _expression(value: Any) -> Any:
    if isinstance(value, QueryColumn):
        return value.expression
    return nw.lit(bool(value) if isinstance(value, bool | np.bool_) else float(value))
