"""Finding the programs that a command was given. A notebook is read as data, and never run."""

from __future__ import annotations

import glob
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..options import OptionError
from .cell_text import function_names, split_cell

MOST_BYTES = 16_000_000  # far past the parser's limit, which then gives the refusal
MOST_NOTEBOOK_BYTES = 200_000_000  # a notebook also holds its pictures
_SUFFIXES = (".dp", ".ipynb")


class Submission(NamedTuple):
    file: str
    text: str | bytes
    cell: int | None = None  # counted from 1, in a notebook


def expanded(operands: Sequence[str]) -> list[str]:
    """The operands with their wildcards expanded, which Windows leaves to the program."""
    return [
        file
        for word in operands
        for file in ([] if os.path.lexists(word) else sorted(glob.glob(word))) or [word]
    ]


def files_in(operands: Sequence[str]) -> list[str]:
    files = []
    for operand in operands:
        if not os.path.isdir(operand):
            files.append(operand)
            continue
        found = [
            str(path)
            for path in sorted(Path(operand).rglob("*"))
            # Hidden folders hold copies, such as Jupyter's checkpoints.
            if path.suffix.lower() in _SUFFIXES
            and (path.is_file() or not path.exists())
            and not any(part.startswith(".") for part in path.relative_to(operand).parts)
        ]
        if not found:
            raise OptionError(f"There is no .dp or .ipynb file in {operand}.")
        files += found
    return list(dict.fromkeys(files))


def read_file(file: str, most: int = MOST_BYTES) -> bytes:
    if file == "-":
        return sys.stdin.buffer.read(most)
    with open(file, "rb") as stream:
        return stream.read(most)


def submissions_in(file: str, function: str | None) -> list[Submission]:
    """Of a notebook, each `%%dpgen` cell, or only the last that defines `function`."""
    if Path(file).suffix.lower() != ".ipynb":
        return [Submission(file, read_file(file))]
    found = [
        # Blank lines take the place of the magic, so that lines have the numbers of the gutter.
        Submission(file, "\n" * cell.offset + cell.body, number)
        for number, text in _code_cells(read_file(file, MOST_NOTEBOOK_BYTES))
        if (cell := split_cell(text)) and function in (None, *function_names(cell.body))
    ]
    if not found:
        wanted = f" that defines {function}" if function else ""
        raise OptionError(f"This notebook has no %%dpgen cell{wanted}.")
    return found[-1:] if function else found


def _code_cells(data: bytes) -> list[tuple[int, str]]:
    try:
        cells = enumerate(json.loads(data)["cells"], start=1)
        return [(n, "".join(cell["source"])) for n, cell in cells if cell["cell_type"] == "code"]
    except (ValueError, RecursionError, KeyError, TypeError):
        raise OptionError("This is not a Jupyter notebook, or it is damaged.") from None
