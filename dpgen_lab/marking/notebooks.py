"""The `%%dpgen` cells of a notebook, and which of them answers a task."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ..language import SourceError
from ..language import tree as t
from ..options import OptionError
from ..sketch.denoise import without_noise
from .cell_text import CellText, function_names, is_blank, split_cell
from .earlier_cells import Borrowed, EarlierCells
from .programs import read_program
from .promise import BrokenPromise, kept_promise

_AGAINST = re.compile(r"""(?<!\S)--against(?:=|\s+)["']?([^\s"']+)""")
_DEMONSTRATIONS = {"verified", "refuted", "unknown"}  # the tags of the lessons' own cells


@dataclass(frozen=True)
class ProgramCell:
    number: int  # counted from 1, among all the cells
    cell: CellText
    borrowed: Borrowed | OptionError
    task_text: str | None  # what its `--against` names, if that can be told without running it
    is_exercise: bool
    is_demonstration: bool
    file: str = ""

    @property
    def name(self) -> str | None:
        """The variable that takes its result."""
        first = [word for word in self.cell.line.split()[:1] if word.isidentifier()]
        names = [*first, *function_names(self.cell.body)[-1:]]
        return unicodedata.normalize("NFKC", names[0]) if names else None

    @property
    def is_blank(self) -> bool:
        return is_blank(self.cell.body)

    @property
    def text(self) -> str:
        """The program, on the lines that the cell's gutter gives it."""
        if isinstance(self.borrowed, OptionError):
            raise self.borrowed
        return self.borrowed.around(self.cell.body, self.cell.offset)

    @cached_property
    def task(self) -> t.Program | None:
        with suppress(SourceError):
            return read_program(self.task_text, {}) if self.task_text else None
        return None


def program_cells(data: bytes, file: str = "") -> list[ProgramCell]:
    earlier, found = EarlierCells(), []
    results: dict[str | None, ProgramCell] = {}
    for number, text, tags in _code_cells(data):
        if (cell := split_cell(text)) is None:
            earlier.add(text)
            continue
        try:
            borrowed: Borrowed | OptionError = earlier.borrowed_by(cell.body)
        except OptionError as error:
            borrowed = error
        against, task_text = _AGAINST.search(re.sub(r"(^|\s)#.*", "", cell.line)), None
        if against and (task_text := earlier.text_of(against[1])) is None:
            with suppress(KeyError, OptionError):
                task_text = results[against[1]].text
        is_exercise = against is not None or "exercise" in tags
        is_demonstration = not is_exercise and bool(tags & _DEMONSTRATIONS)
        found.append(
            ProgramCell(number, cell, borrowed, task_text, is_exercise, is_demonstration, file)
        )
        results[found[-1].name] = found[-1]
    return found


def answers_to(
    task: t.Program, cells: Sequence[ProgramCell], others: Iterable[t.Program] = ()
) -> list[ProgramCell]:
    """The cells with the best claim to be the answer. Blank ones count only if all are.

    `others` are the class's other tasks, which may have the same name.
    """
    wanted = without_noise(task)
    taken = [other for other in map(without_noise, others) if other != wanted]
    cells = [cell for cell in cells if not (cell.task and without_noise(cell.task) in taken)]

    def has_its_name(cell: ProgramCell) -> bool:
        return task.name in function_names(cell.cell.body)

    def has_its_promise(cell: ProgramCell) -> bool:
        with suppress(SourceError, OptionError, BrokenPromise):
            kept_promise(read_program(cell.text, {}), task)
            return True
        return False

    def claims() -> Iterator[list[ProgramCell]]:
        exercises = [cell for cell in cells if cell.is_exercise]
        yield [c for c in exercises if c.task and without_noise(c.task) == wanted]
        yield [
            c for c in exercises if c.task and c.task.name == task.name
        ]  # a task that was edited
        unclaimed = [cell for cell in exercises if cell.task is None]
        yield list(filter(has_its_name, unclaimed))
        yield list(filter(has_its_promise, unclaimed))
        plain = [cell for cell in cells if not (cell.is_exercise or cell.is_demonstration)]
        yield list(filter(has_its_name, plain))
        yield unclaimed if len(exercises) == 1 else []
        yield [] if exercises else list(filter(has_its_promise, plain))

    best = next(filter(None, claims()), [])
    return [cell for cell in best if not cell.is_blank] or best


def plain_definition(data: bytes, name: str) -> int | None:
    """The number of the last cell that defines a function of this name with no `%%dpgen` line."""
    cells = ((number, text) for number, text, _ in _code_cells(data) if split_cell(text) is None)
    return max((number for number, text in cells if name in function_names(text)), default=None)


def _code_cells(data: bytes) -> list[tuple[int, str, set[str]]]:
    try:
        return [
            (number, "".join(cell["source"]), set(cell.get("metadata", {}).get("tags", ())))
            for number, cell in enumerate(json.loads(data)["cells"], start=1)
            if cell["cell_type"] == "code"
        ]
    except (ValueError, RecursionError, AttributeError, KeyError, TypeError):
        raise OptionError("This is not a Jupyter notebook, or it is damaged.") from None
