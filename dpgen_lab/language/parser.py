"""From text to a checked tree."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from . import tree as t
from . import walk
from .checker import check_program
from .clauses import Clause
from .errors import quoting
from .keys import with_keys
from .limits import check_expression, check_size
from .lowering import lowered
from .mixed_appends import split_mixed_appends
from .people import with_views
from .spelling import decode


def parse(text: str | bytes) -> t.Program:
    """The program in `text`, type-checked and within the limits. Raises only SourceError."""
    source = decode(text)
    with quoting(source):
        check_size(written := _read(source, "program"))
        program = with_keys(split_mixed_appends(lowered(with_views(written))))
        check_program(program)
    return replace(program, body=walk.numbered(program.body))


def parse_expression(text: str) -> t.Expr:
    """One expression. Its names and types are not checked."""
    with quoting(decode(text)):
        expr: t.Expr = _read(text, "lone_expression")
        check_expression(expr)
    return expr


def parse_clauses(text: str, first_line: int) -> list[Clause]:
    """Lines of a header that stand at `first_line` of some other text."""
    clauses: list[Clause] = _read("\n" * (first_line - 1) + decode(text), "header")
    return clauses


def _read(text: str, rule: str) -> Any:
    from .syntax import read  # lark is slow to import, and many callers only print or walk trees

    return read(text, rule)
