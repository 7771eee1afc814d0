"""Finding a function's text, and parsing it with Python's own parser."""

from __future__ import annotations

import ast
import inspect
import re
import tokenize
import warnings
from bisect import bisect_right
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from itertools import accumulate
from types import FunctionType

from .. import tree as t
from ..errors import SourceError
from ..limits import MAX_BLOCK_DEPTH, MAX_EXPRESSION_DEPTH, check_length

# Python reads on past these, but `str.splitlines` would count each as the end of a line.
_FALSE_LINE_BREAKS = re.compile("[\v\f\x1c-\x1e\x85\u2028\u2029]")
_MAX_DECORATORS = 10
DECORATED = (
    "A decorator can change what a function gives, and this one cannot be read. Take it off, and "
    "write what it does in the function or in a helper."
)


class Text:
    """Python source, such that Python and `str.splitlines` number its lines alike."""

    def __init__(self, text: str) -> None:
        text = re.sub("\r\n?", "\n", text.removeprefix("\ufeff"))
        self.content = _FALSE_LINE_BREAKS.sub(" ", text).rstrip() + "\n"
        self.lines = self.content.split("\n")
        self._columns: dict[int, list[int]] = {}

    def span(self, node: ast.stmt | ast.expr | ast.arg) -> t.Span:
        last = node.end_lineno or node.lineno
        start = self._column(node.lineno, node.col_offset)
        return t.Span(node.lineno, start, last, self._column(last, node.end_col_offset or 0))

    def error(self, node: ast.stmt | ast.expr | ast.arg, message: str) -> SourceError:
        return SourceError.at(self.span(node), message)

    def code(self, node: ast.expr, replaced: Mapping[ast.expr, str]) -> str | None:
        """An expression as it is written, with some of its parts replaced, on one line."""
        span = self.span(node)
        if span.line != span.end_line:
            return None if replaced else ast.unparse(node)
        line = self.lines[span.line - 1][: span.end_column - 1]
        for part in sorted(replaced, key=lambda part: -part.col_offset):
            place = self.span(part)
            line = line[: place.column - 1] + replaced[part] + line[place.end_column - 1 :]
        return line[span.column - 1 :]

    def _column(self, line: int, offset: int) -> int:
        """Python counts bytes of UTF-8 from 0, and a span counts characters from 1."""
        if line not in self._columns:
            sizes = (len(character.encode(errors="replace")) for character in self.lines[line - 1])
            self._columns[line] = list(accumulate(sizes))
        return bisect_right(self._columns[line], offset) + 1


def plain_function(function: object) -> FunctionType:
    """The function behind a method, or behind decorators that do nothing but call it."""
    inner = function.__func__ if inspect.ismethod(function) else function
    for _ in range(_MAX_DECORATORS):
        if _only_passes_on(inner):
            inner = vars(inner)["__wrapped__"]
    if hasattr(inner, "__wrapped__"):
        code = getattr(inspect.unwrap(inner, stop=lambda f: f is not inner), "__code__", None)  # type: ignore[arg-type]
        raise SourceError(DECORATED, code.co_firstlineno if code else 1, 1)
    if not isinstance(inner, FunctionType) or inner.__code__.co_name == "<lambda>":
        kind = "a lambda" if isinstance(inner, FunctionType) else type(function).__name__
        raise SourceError(f"Expected a function defined with `def`, but got {kind}.", 1, 1)
    return inner


def _only_passes_on(wrapper: object) -> bool:
    """Whether this is `def wrapper(*args, **kwargs): return function(*args, **kwargs)`."""
    if not isinstance(wrapper, FunctionType) or "__wrapped__" not in vars(wrapper):
        return False
    try:
        definition = parse_definition(Text(source_of(wrapper)).content)[0]
    except SourceError:
        return False
    match definition.body[ast.get_docstring(definition) is not None :]:
        case [ast.Return(ast.Call(ast.Name(name)) as call)]:
            is_inner = outer_names(wrapper).get(name) is vars(wrapper)["__wrapped__"]
            own = ast.unparse(definition.args)
            return is_inner and own.startswith("*") and ast.unparse(call) == f"{name}({own})"
    return False


def source_of(function: FunctionType) -> str:
    """The function's text, after enough blank lines to keep the line numbers of its file."""
    name = function.__code__.co_name
    try:
        lines, first = inspect.getsourcelines(function.__code__)
    except (OSError, SyntaxError, IndexError, tokenize.TokenError):
        raise SourceError(
            f"The source of `{name}` is not available. Define it in a file or a notebook cell, "
            "not with `exec` or at the plain Python prompt.",
            1,
            1,
        ) from None
    text = "".join(lines)
    if not re.search(rf"\bdef\s+{re.escape(name) if name.isascii() else ''}", text):
        message = f"The file of `{name}` has changed since it was imported. Import it again."
        raise SourceError(message, first, 1)
    return "\n" * (first - 1) + text


def definition_of(function: FunctionType) -> tuple[Text, ast.FunctionDef]:
    text = Text(source_of(plain_function(function)))
    return text, parse_definition(text.content)[0]


def outer_names(function: FunctionType) -> Mapping[str, object]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            cells[name] = cell.cell_contents
    return ChainMap(cells, function.__globals__)


def holds_a_def(text: str) -> bool:
    """Whether a text is meant as Python, valid or not, and not as a program of the language."""
    is_a_program = re.search(r"(?im)^\s*function\s+\w+\s*\(", text)
    definition = re.search(r"(?m)^[ \t]*(async +)?def +\w+ *\(", text)
    return definition is not None and not (
        is_a_program and is_a_program.start() < definition.start()
    )


def parse_definition(text: str) -> tuple[ast.FunctionDef, list[ast.stmt]]:
    """The last `def` in `text` that no other one uses, and the statements beside it."""
    check_length(text.lstrip("\n"))
    # Dedenting would move columns, and would fail on a docstring line that is not indented.
    indented = re.match(r"(?:[ \t]*(?:#.*)?\n)*[ \t]+[^\s#]", text) is not None
    statements = parse_python("if True:\n" + text if indented else text, -indented).body
    if indented and len(statements) == 1 and isinstance(statements[0], ast.If):
        statements = statements[0].body
    definitions = [node for node in statements if isinstance(node, ast.FunctionDef)]
    if not definitions:
        line = statements[0].lineno if statements else 1
        raise SourceError("Expected a function, defined with a plain `def`.", line, 1)
    for statement in statements:
        _check_depth(statement)
    used = {
        n.id for d in definitions for n in ast.walk(d) if isinstance(n, ast.Name) and n.id != d.name
    }
    chosen = ([d for d in definitions if d.name not in used] or definitions)[-1]
    return chosen, [statement for statement in statements if statement is not chosen]


def parse_python(text: str, line_offset: int = 0) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.increment_lineno(ast.parse(text), line_offset)
    except SyntaxError as error:
        line, column = max((error.lineno or 1) + line_offset, 1), max(error.offset or 1, 1)
        raise SourceError(f"This is not valid Python: {error.msg}.", line, column) from None
    except ValueError:
        raise SourceError("This is not valid Python: it is not plain text.", 1, 1) from None
    except (RecursionError, MemoryError):
        raise too_deep(1) from None


def _check_depth(definition: ast.stmt) -> None:
    """A rough bound that makes recursion safe. The lowered tree meets the exact limits later."""
    pending: list[tuple[ast.AST, int, int]] = [(definition, 0, definition.lineno)]
    while pending:
        node, depth, line = pending.pop()
        line = getattr(node, "lineno", line)
        if depth > MAX_BLOCK_DEPTH + MAX_EXPRESSION_DEPTH + 5:
            raise too_deep(line)
        pending.extend((child, depth + 1, line) for child in ast.iter_child_nodes(node))


def too_deep(line: int) -> SourceError:
    return SourceError(
        f"The function is nested too deeply: the limit is {MAX_BLOCK_DEPTH} levels of blocks "
        f"and {MAX_EXPRESSION_DEPTH} in an expression.",
        line,
        1,
    )
