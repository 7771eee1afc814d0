"""A program's text, in the language or as a Python function, taken to its result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..options import OptionError

if TYPE_CHECKING:
    from ..language.tree import Program
    from ..results.result import Result


def read_program(source: str, namespace: Mapping[str, Any]) -> Program:
    """A `def` may name the constants and helpers in `namespace`. Nothing is run."""
    from ..language import parse
    from ..language.python_source import holds_a_def, lower_source

    return lower_source(source, outer=namespace)[0] if holds_a_def(source) else parse(source)


def parse_task(text: str | bytes) -> Program:
    """A mistake here is not a `SourceError`, which would be taken for one in the answer."""
    from ..language import SourceError, decode

    try:
        return read_program(decode(text), {})
    except SourceError as error:
        raise OptionError(f"The task has a mistake at {error}") from None


def solve(source: str, namespace: Mapping[str, Any], check: bool, **options: Any) -> Result:
    from ..api import entry
    from ..language.python_source import holds_a_def

    if holds_a_def(source):
        return entry.privatize_source(source, namespace, check=check, **options)
    return (entry.check if check else entry.synthesize)(source, **options)
