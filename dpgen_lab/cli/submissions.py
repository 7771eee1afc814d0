"""Finding the programs that a command was given. A notebook is read as data, and never run."""

from __future__ import annotations

import glob
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..language.tree import Program
from ..marking.cell_text import function_names
from ..marking.notebooks import ProgramCell, answers_to, program_cells
from ..options import OptionError

MOST_BYTES = 16_000_000  # far past the parser's limit, which then gives the refusal
MOST_NOTEBOOK_BYTES = 200_000_000  # a notebook also holds its pictures
_SUFFIXES = (".dp", ".ipynb")


class Submission(NamedTuple):
    file: str
    text: str | bytes | OptionError  # or why there is none
    cell: int | None = None  # counted from 1, in a notebook
    note: str | None = None  # on how it was chosen

    def defines(self, function: str) -> bool:
        text = self.text.decode(errors="replace") if isinstance(self.text, bytes) else self.text
        return isinstance(text, str) and function in function_names(text)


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


def is_notebook(file: str) -> bool:
    return Path(file).suffix.lower() == ".ipynb"


def cells_in(file: str) -> list[ProgramCell]:
    return program_cells(read_file(file, MOST_NOTEBOOK_BYTES), file)


def submissions_in(file: str, task: Program | None) -> list[Submission]:
    """Of a notebook, each `%%dpgen` cell, or only the one that answers the task."""
    if not is_notebook(file):
        return [Submission(file, read_file(file))]
    cells = cells_in(file) if task is None else answers_to(task, cells_in(file))
    if not cells:
        wanted = f" that defines {task.name}, or that has it after --against" if task else ""
        raise OptionError(f"This notebook has no %%dpgen cell{wanted}.")
    return [answer_in(cells)] if task else [answer_in([cell]) for cell in cells]


def answer_in(cells: Sequence[ProgramCell]) -> Submission:
    """The last of some cells that all claim to be the answer."""
    last, note = cells[-1], None
    file, has_one_file = last.file, len({cell.file for cell in cells}) == 1
    if len(cells) > 1:
        *others, final = (
            f"{c.number}" + f" of {Path(c.file).name}" * (not has_one_file) for c in cells
        )
        note = f"Cells {', '.join(others)} and {final} answer this task, and the last was marked."
    if last.is_blank:
        return Submission(file, OptionError("This cell holds no program yet."), last.number)
    try:
        return Submission(file, last.text, last.number, note)
    except OptionError as error:
        return Submission(file, error, last.number, note)
