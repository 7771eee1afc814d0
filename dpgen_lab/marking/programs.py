"""A program's text, in the language or as a Python function, taken to its result."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..options import OptionError

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.result import Result

_ABOUT_MISSING = re.compile(r"\b(isna|notna|isnull|notnull|fillna|dropna|isnan|optional)\b")


def read_program(source: str, namespace: Mapping[str, Any]) -> Program:
    """A `def` may name the constants and helpers in `namespace`. Nothing is run."""
    from ..language import parse
    from ..language.python_source import holds_a_def, lower_source

    return lower_source(source, outer=namespace)[0] if holds_a_def(source) else parse(source)


def as_task(program: Program, source: str) -> Program:
    """In pandas any cell may be missing, but few tasks are about that."""
    if program.python is None or not _ABOUT_MISSING.search(source):
        return program
    return replace(program, python=replace(program.python, speaks_of_missing=True))


def parse_task(text: str | bytes) -> Program:
    """A mistake here is not a `SourceError`, which would be taken for one in the answer."""
    from ..language import SourceError, decode

    try:
        return as_task(read_program(source := decode(text), {}), source)
    except SourceError as error:
        raise OptionError(f"The task has a mistake at {error}") from None


def lacks_a_promise(source: str) -> bool:
    from ..language.python_source import holds_a_def

    return holds_a_def(source) and "precondition" not in source


def docstring_for(task: Program) -> str:
    """The clauses that make a Python function's promise the same as a task's."""
    from ..language import format_program

    header = format_program(task).partition("\n\n")[0].splitlines()
    clauses = [line for line in header if line.startswith(("precondition", "bound"))]
    if table := re.search(r"table\((.*)\)\)$", header[0]):
        clauses.append(f"columns {table[1]}")
    return ", ".join(f"`{clause}`" for clause in clauses if clause != "bound epsilon")


def solve(
    source: str, namespace: Mapping[str, Any], check: bool, compare: bool = False, **options: Any
) -> Result:
    from ..api import entry
    from ..language.python_source import holds_a_def

    if holds_a_def(source):
        return entry.privatize_source(source, namespace, check=check, compare=compare, **options)
    return (entry.check if check else entry.synthesize)(source, **options)
