"""What is stated of a function, in its docstring or by keyword: its clauses, data and columns."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from ...privacy.adjacencies import ADJACENCIES
from .. import clauses
from .. import tree as t
from ..errors import SourceError
from ..parser import parse_clauses
from .annotations import Columns, declared_columns
from .scalars import Label
from .scope import last_word
from .source import Text, parse_python

# A line of prose may well start with "bound" or "typical", so those need more to count.
_CLAUSE = re.compile(
    r"(\s*)(precondition\b|typical\b(?=.*=)"
    r"|bound\b(?=.*(epsilon|[εϵ])|[:\s]*([\d.]+|rho|ln\(.*\)|\([\d.e\s,-]+\))\s*$))",
    re.IGNORECASE,
)
_PRIVATE = re.compile(r"\s*private:?\s+(\w+(?:\s*,\s*\w+)*)\s*$")
_COLUMNS = re.compile(r"(\s*)columns\b:?(?=\s*(\{|(\w+|\"[^\"]*\")(\s*,\s*\w+)*\s*:))")


@dataclass(frozen=True)
class Header:
    clauses: tuple[clauses.Clause, ...]
    private: tuple[str, ...]
    columns: Mapping[t.Column, tuple[Label, ...]]


def keyword_lines(precondition: str | None, bound: str | float | None) -> list[str]:
    lines = [] if precondition is None else [f"precondition {precondition}"]
    if bound is not None:
        lines.append(f"bound {bound} * epsilon" if isinstance(bound, Real) else f"bound {bound}")
    return [part for line in lines for part in line.splitlines()]


def read_header(
    definition: ast.FunctionDef,
    text: Text,
    keywords: list[str],
    private: str | Iterable[str] | None,
    columns: Columns | None,
) -> Header:
    """`keywords` are clauses that stand on the lines after the text."""
    given = _clauses_at(len(text.lines), [f"  {line}" for line in keywords])
    names = (
        private.replace(",", " ").split()
        if isinstance(private, str)
        else list(map(str, private or ()))
    )
    stated: list[clauses.Clause] = []
    place = text.span(definition)
    match definition.body[0]:
        case ast.Expr(ast.Constant(str()) as docstring):
            first, lines = _docstring_lines(docstring, text)
            stated += _clauses_at(first, _paragraphs(lines, _CLAUSE))
            parameters = {a.arg for a in ast.walk(definition.args) if isinstance(a, ast.arg)}
            for found in filter(None, map(_PRIVATE.match, lines)):
                # "private data" may be prose.
                names += [n for n in re.findall(r"\w+", found[1]) if n in parameters]
            declaring = _paragraphs(lines, _COLUMNS)
            if columns is None and any(declaring):
                columns = _COLUMNS.sub("", " ".join(declaring), count=1).strip()
                line = first + next(at for at, words in enumerate(declaring) if words)
                place = t.Span(line, 1, line, 1)
    if any(isinstance(clause, clauses.Bound) for clause in given):
        stated = [clause for clause in stated if not isinstance(clause, clauses.Bound)]
    stated += [clause for node in definition.body for clause in _asserted_adjacency(node, text)]
    try:
        table = {} if columns is None else _columns(columns)
    except ValueError as error:
        raise SourceError.at(place, getattr(error, "message", str(error))) from None
    return Header((*stated, *given), tuple(names), table)


def states_adjacency(node: ast.stmt) -> bool:
    calls = (inner for inner in ast.walk(node) if isinstance(inner, ast.Call))
    return isinstance(node, ast.Assert) and any(last_word(c.func) in ADJACENCIES for c in calls)


def _asserted_adjacency(node: ast.stmt, text: Text) -> list[clauses.Clause]:
    if not (isinstance(node, ast.Assert) and states_adjacency(node)):
        return []
    return _clauses_at(node.lineno, [f"precondition {ast.unparse(node.test)}"])


def _columns(columns: Columns) -> Mapping[t.Column, tuple[Label, ...]]:
    if isinstance(columns, Mapping):
        return declared_columns(columns)
    if not isinstance(columns, str):
        return declared_columns({})
    if columns.lstrip().startswith("{"):
        match parse_python(columns.strip()).body:
            case [ast.Expr(ast.Dict(keys, kinds))]:
                names = [key and ast.literal_eval(key) for key in keys]
                types = [last_word(kind) or ast.literal_eval(kind) for kind in kinds]
                return declared_columns(dict(zip(map(str, names), types, strict=True)))
    if numbers := re.search(r"(\w+)\s*:\s*category\(\s*(-?\d[^)]*)\)", columns):
        written = f"{{'{numbers[1]}': [{numbers[2]}]}}"
        raise ValueError(f"For categories that are numbers, write a dict: `columns {written}`.")
    match parse_clauses(f"function F(rows: table({columns}))", 1):
        case [clauses.Signature(_, (t.Parameter(_, table),))]:
            return {column: column.categories for column in table.declared}
    return declared_columns({})


def _docstring_lines(docstring: ast.expr, text: Text) -> tuple[int, list[str]]:
    """Its first line's number, and its lines with their columns kept, so that spans are right."""
    span = text.span(docstring)
    lines = text.lines[span.line - 1 : span.end_line]
    lines[-1] = re.sub(r"(\"{3}|'{3}|[\"'])$", "", lines[-1][: span.end_column - 1])
    opened = lines[0][span.column - 1 :].lstrip("rRuU").lstrip("\"'")
    lines[0] = opened.rjust(len(lines[0]))
    return span.line, lines


def _paragraphs(lines: list[str], opening: re.Pattern[str]) -> list[str]:
    """The lines that open so, and those indented under them. The others are blanked."""
    kept = []
    margin = None
    for line in lines:
        if clause := opening.match(line):
            margin = len(clause[1])
        elif margin is not None and (not line.strip() or line[: margin + 1].strip()):
            margin = None
        kept.append("" if margin is None else line)
    return kept


def _clauses_at(first_line: int, lines: list[str]) -> list[clauses.Clause]:
    return parse_clauses("\n".join(lines), first_line) if any(lines) else []
