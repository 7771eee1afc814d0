"""Cells that may be missing. `missing(p.age)` reads a hidden bool column, the *flag* of `age`.

So nothing that proves, runs or searches needs a rule for them. A proof takes a flag and its cell to
be unrelated, which covers the inputs that can occur, where a flagged cell is 0.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from . import tree as t

MISSING = "missing"  # the name of the test, which is not reserved
_OPENING = f"{t.HIDDEN}{MISSING}("


def flag_name(column: str) -> str:
    return f"{_OPENING}{column})"


def flagged_name(column: str) -> str | None:
    """The column that this one is the flag of, if it is a flag."""
    return column[len(_OPENING) : -1] if column.startswith(_OPENING) else None


def table_type(columns: Iterable[t.Column]) -> t.Type:
    """A table of the declared columns among these, and then a flag for each optional one."""
    declared = [column for column in columns if not column.is_hidden]
    flags = [t.Column(flag_name(column.name), "bool") for column in declared if column.optional]
    return t.Type("real", True, (*declared, *flags))


def missing_test(cell: t.Index) -> t.Index:
    """`missing(cell)`, for a cell of an optional column."""
    return replace(cell, column=flag_name(cell.column))


def tested_cell(expr: t.Expr) -> t.Index | None:
    """The cell of `missing(cell)`, and None for any other expression."""
    if isinstance(expr, t.Index) and (column := flagged_name(expr.column)) is not None:
        return replace(expr, column=column)
    return None
