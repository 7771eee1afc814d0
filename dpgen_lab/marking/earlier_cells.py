"""The constants, imports and helpers that a function takes from earlier cells, read as text."""

from __future__ import annotations

import ast
import re
import symtable
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ..language import SourceError
from ..language.python_source import holds_a_def
from ..language.python_source.source import parse_python
from ..language.tree import Program
from ..options import OptionError
from ..privacy.budgets import EPSILON
from .programs import read_program

_MAGIC_LINE = re.compile(r"(?m)^([ \t]*)(?:\w+\s*=\s*)?[%!].*$")
_PYTHON_MAGICS = ("%%time", "%%capture", "%%prun")  # whose cell is ordinary Python
_MUTATORS = {"append", "extend", "insert", "remove", "pop", "sort", "reverse", "update", "add"}
_PLAIN = ast.Import | ast.ImportFrom | ast.FunctionDef | ast.Assign | ast.AnnAssign


class Borrowed(NamedTuple):
    """What to write round a function, so that it can be read alone."""

    line: str = ""  # imports and constants, on one line so that the function's lines keep still
    helpers: str = ""

    def around(self, body: str, offset: int) -> str:
        """`body`, starting after `offset` lines, of which there is at least one."""
        return self.line + "\n" * offset + body + self.helpers


class EarlierCells:
    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._statements: list[tuple[ast.stmt, set[str]]] = []
        for text in cells:
            self.add(text)

    def add(self, text: str) -> None:
        if text.lstrip().startswith("%%") and not text.lstrip().startswith(_PYTHON_MAGICS):
            return
        for python in (text, _MAGIC_LINE.sub(r"\1pass", text)):
            with suppress(SourceError, RecursionError):  # Python could not have run it either
                found = [
                    (_plainly(each), set(_changed(each))) for each in parse_python(python).body
                ]
                self._statements += found
                return

    def sets(self, name: str) -> bool:
        return self._last(name, len(self._statements)) is not None

    def text_of(self, name: str) -> str | None:
        """The value of a variable that was set to a string literal."""
        place = self._last(name, len(self._statements))
        match None if place is None else self._statements[place][0]:
            case ast.Assign([ast.Name()], ast.Constant(str() as text)):
                return text
        return None

    def borrowed_by(self, body: str) -> Borrowed:
        if not holds_a_def(body):
            return Borrowed()
        end, places = len(self._statements), set()
        pending = [(name, end) for name in _read_from_outside(body)]
        while pending:
            name, before = pending.pop()
            place = self._last(name, before)
            if place is None or place in places or name == EPSILON:
                continue
            statement = self._statements[place][0]
            if not _is_readable(statement):
                raise OptionError(
                    f"`{name}` is set by code in an earlier cell, and marking never runs a "
                    "notebook. Write its value in this cell."
                )
            places.add(place)
            # A helper looks its names up when it is called.
            before = end if isinstance(statement, ast.FunctionDef) else place
            pending += [(name, before) for name in _read_from_outside(ast.unparse(statement))]
        chosen = [self._statements[place][0] for place in sorted(places)]
        plain = (ast.unparse(each) for each in chosen if not isinstance(each, ast.FunctionDef))
        helpers = (ast.unparse(each) for each in chosen if isinstance(each, ast.FunctionDef))
        return Borrowed("; ".join(plain), "".join(f"\n\n{helper}\n" for helper in helpers))

    def _last(self, name: str, before: int) -> int | None:
        places = (place for place in reversed(range(before)) if name in self._statements[place][1])
        return next(places, None)


def require_readable_from_text(body: str, program: Program, namespace: Mapping[str, Any]) -> None:
    """Refuses, in a live notebook, an answer that the marker would read as another program."""
    history = namespace.get("In")
    if not holds_a_def(body) or not isinstance(history, list):
        return
    earlier = EarlierCells(text for text in history if isinstance(text, str))
    # What no cell set, such as the work of a start-up file, has no text to be read from.
    others = {name: value for name, value in namespace.items() if not earlier.sets(name)}
    names = sorted(filter(earlier.sets, _read_from_outside(body)))
    message = (
        "Marking never runs a notebook, and cannot tell from its text all that this cell takes "
        f"from earlier ones: {', '.join(f'`{name}`' for name in names)}."
    )
    try:
        borrowed = earlier.borrowed_by(body)
        if borrowed == Borrowed() or read_program(borrowed.around(body, 1), others) == program:
            return
        message += " Write those values in this cell."
    except OptionError as error:
        message = str(error)
    except SourceError as error:
        message += f" {error.message}"
    raise SourceError(message, program.span.line, 1, None, body)


def _plainly(statement: ast.stmt) -> ast.stmt:
    match statement:
        case ast.AugAssign(ast.Name(name) as target, op, value):
            total = ast.BinOp(ast.Name(name, ast.Load()), op, value)
            return ast.copy_location(ast.Assign([target], total), statement)
        case ast.AnnAssign(ast.Name() as target, _, ast.expr() as value):
            return ast.copy_location(ast.Assign([target], value), statement)
    return statement


def _is_readable(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return all(isinstance(target, ast.Name | ast.Tuple) for target in statement.targets)
    return isinstance(statement, _PLAIN)


def _changed(node: ast.AST) -> Iterator[str]:
    """The global names that a statement sets, or whose value it changes in place."""
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store() | ast.Del()):
            yield name
        case ast.alias(name, alias):
            yield alias or name.partition(".")[0]
        case ast.Subscript(ast.Name(name), _, ast.Store() | ast.Del()):
            yield name
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), method))) if method in _MUTATORS:
            yield name
        case ast.Lambda() | ast.comprehension():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _changed(child)


def _read_from_outside(text: str) -> set[str]:
    """The global names that a text reads, other than those that it sets before any use."""
    try:
        statements = parse_python(text).body
        tables = [symtable.symtable(ast.unparse(each), "cell", "exec") for each in statements]
    except (SourceError, SyntaxError, RecursionError):
        return set()  # reading the function will say what is wrong

    def used(table: symtable.SymbolTable, is_top: bool = False) -> set[str]:
        own = {
            s.get_name()
            for s in table.get_symbols()
            if s.is_referenced() and (is_top or s.is_global())
        }
        return own.union(*map(used, table.get_children()))

    outside: set[str] = set()
    known: set[str] = set()
    everything = {name for statement in statements for name in _changed(statement)}
    for statement, table in zip(statements, tables, strict=True):
        if not isinstance(statement, _PLAIN):  # reading the function will refuse it
            continue
        is_late = isinstance(statement, ast.FunctionDef)
        outside |= used(table, is_top=True) - (everything if is_late else known)
        known.update(_changed(statement))
    return outside
