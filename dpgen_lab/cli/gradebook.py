"""`dpgen-lab mark`: a folder of submissions as a table, with a row for each student."""

from __future__ import annotations

import argparse
import csv
import io
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..language.tree import Program
from ..marking.exercise import Exercise
from ..marking.notebooks import ProgramCell, answers_to, plain_definition
from ..marking.programs import parse_task
from ..options import OptionError
from ..render.wording import count, printable
from .flags import FlagParser, add_check_flags, add_option_flags, cell_words, options_from
from .marks import INTERRUPTED, Marker, failed
from .submissions import (
    MOST_NOTEBOOK_BYTES,
    Submission,
    answer_in,
    cells_in,
    is_notebook,
    read_file,
)

MISSING = "missing"
_SUFFIXES = (".ipynb", ".dp", ".py")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class _Column:
    title: str
    marker: Marker
    starter: str  # what its cell holds in the handout

    @property
    def task(self) -> Program:
        assert self.marker.goal.task is not None
        return self.marker.goal.task


def write_gradebook(folder: str, flags: argparse.Namespace, options: Mapping[str, Any]) -> int:
    columns = list(_columns(flags, options))
    others = {Path(name).resolve() for name in filter(None, [*flags.against, flags.csv])}
    students = _students(folder, others)
    rows = [["student", *(column.title for column in columns), "verified", "notes"]]
    code = 0
    try:
        for place, (student, files) in enumerate(students.items(), start=1):
            statuses, notes = _marks(files, columns)
            rows.append([student, *statuses, str(statuses.count("verified")), " ".join(notes)])
            if not flags.quiet:
                line = f"[{place}/{len(students)}] {student}: {', '.join(statuses)}"
                print(printable(line), file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        blank = [""] * (len(columns) + 1)
        left = list(students)[len(rows) - 1 :]
        rows += [[student, *blank, "Not reached before the interrupt."] for student in left]
        code = INTERRUPTED
    _write(rows, flags.csv)
    if flags.csv and not flags.quiet:
        print(f"Wrote {count(len(students), 'row')} to {flags.csv}.", file=sys.stderr)
    return code


def _columns(flags: argparse.Namespace, options: Mapping[str, Any]) -> Iterator[_Column]:
    titles: Counter[str] = Counter()
    for file in flags.against:
        for title, goal, own_options, starter in _exercises(file, flags):
            title = (
                f"{Path(file).stem}: {title}" if is_notebook(file) and flags.against[1:] else title
            )
            titles[title] += 1
            number = f" ({titles[title]})" if titles[title] > 1 else ""
            marker = Marker(goal, {**own_options, **options}, check=True)
            yield _Column(title + number, marker, starter)


def _exercises(
    file: str, flags: argparse.Namespace
) -> Iterator[tuple[str, Exercise, dict[str, Any], str]]:
    """A task file is one exercise. A notebook has one for each cell with `--against`."""
    if not is_notebook(file):
        task = parse_task(read_file(file))
        yield Path(file).stem, Exercise(task, flags.max_noise, flags.within), {}, ""
        return
    cells = [cell for cell in cells_in(file) if cell.is_exercise]
    if not cells:
        raise OptionError(f"{file} has no exercise: no %%dpgen cell in it has --against.")
    for cell in cells:
        if cell.task_text is None:
            raise OptionError(
                f"The task of cell {cell.number} in {file} cannot be read without running it. "
                "Set it to a plain string in an earlier cell."
            )
        own = _flags_of(cell)
        max_noise = own.max_noise if flags.max_noise is None else flags.max_noise
        goal = Exercise(parse_task(cell.task_text), max_noise, flags.within or own.within)
        yield cell.name or f"cell {cell.number}", goal, options_from(own), cell.cell.body


def _flags_of(cell: ProgramCell) -> argparse.Namespace:
    parser = FlagParser(add_help=False)
    add_check_flags(parser, "a variable")
    add_option_flags(parser)
    try:
        return parser.parse_known_args(cell_words(cell.cell.line), argparse.Namespace(operands=[]))[
            0
        ]
    except OptionError as error:
        raise OptionError(f"In cell {cell.number} of the handout: {error}") from None


def _students(folder: str, others: set[Path]) -> dict[str, list[Path]]:
    """Each file directly in the folder is one student's, and so is each folder in it."""
    if not Path(folder).is_dir():
        raise OptionError(f"dpgen-lab mark takes a folder of submissions, and {folder} is not one.")
    students = {}
    for entry in sorted(Path(folder).iterdir()):
        inside = sorted(entry.rglob("*")) if entry.is_dir() else [entry]
        # Hidden folders hold copies, such as Jupyter's checkpoints.
        shown = (p for p in inside if not any(n[0] == "." for n in p.relative_to(folder).parts))
        if entry.name[0] != "." and entry.resolve() not in others:
            # With its slash or its suffix, a name such as 0042 is no number to a spreadsheet.
            name = f"{entry.name}/" if entry.is_dir() else entry.name
            students[name] = [path for path in shown if not path.is_dir()]
    if not students:
        raise OptionError(f"There is no submission in {folder}.")
    return students


def _marks(files: Sequence[Path], columns: Sequence[_Column]) -> tuple[list[str], list[str]]:
    cells, programs, notes = list[ProgramCell](), [], []
    readable = [str(file) for file in files if file.suffix.lower() in _SUFFIXES]
    for file in readable:
        try:
            if is_notebook(file):
                cells += cells_in(file)
            else:
                programs.append(Submission(file, read_file(file)))
        except (OSError, OptionError) as error:
            notes.append(f"{Path(file).name}: {failed(file, error).summary['reason']}")
    if not readable:
        return [MISSING] * len(columns), [f"There is no {', '.join(_SUFFIXES[:-1])} or .py file."]
    tasks = [column.task for column in columns]
    absent, statuses = "error" if notes else MISSING, []
    for column in columns:
        status, remarks = _mark(column, tasks, cells, programs)
        if status is None and absent == MISSING:
            remarks += _forgotten_magics(filter(is_notebook, readable), column.task)
        statuses.append(status or absent)
        notes += [f"{column.title}: {remark}" for remark in remarks]
    return statuses, notes


def _mark(
    column: _Column,
    tasks: Sequence[Program],
    cells: Sequence[ProgramCell],
    programs: Sequence[Submission],
) -> tuple[str | None, list[str]]:
    """A cell that is still as it was handed out counts only if there is no other, and it passes."""
    found = [cell for cell in answers_to(column.task, cells, tasks) if not cell.is_blank]
    edited = [cell for cell in found if cell.cell.body.split() != column.starter.split()]
    named = [each for each in programs if each.defines(column.task.name)]
    files = named or (programs if len(tasks) == 1 else ())
    if not (found or files):
        return None, []
    submission = files[-1] if files and not edited else answer_in(edited or found[-1:])
    grade = column.marker.mark(submission)
    if grade.interrupted:
        raise KeyboardInterrupt
    if (status := grade.summary["status"]) != "verified" and not (edited or files):
        return None, ["The cell is as it was handed out."]
    remarks = [submission.note, None if status == "verified" else grade.summary["reason"]]
    return status, list(filter(None, remarks))


def _forgotten_magics(notebooks: Iterable[str], task: Program) -> Iterator[str]:
    for file in notebooks:
        if number := plain_definition(read_file(file, MOST_NOTEBOOK_BYTES), task.name):
            yield f"Cell {number} of {Path(file).name} defines {task.name}, with no %%dpgen line."


def _write(rows: Sequence[Sequence[str]], destination: str | None) -> None:
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\r\n" if destination else "\n")
    writer.writerows([_as_text(cell) for cell in row] for row in rows)
    if destination:  # the byte-order mark is how Excel tells that it is UTF-8
        Path(destination).write_text(table.getvalue(), encoding="utf-8-sig", newline="")
    else:
        sys.stdout.write(table.getvalue())


def _as_text(cell: str) -> str:
    """A spreadsheet would work out a cell such as `=1+1`, and a quote in front stops that."""
    return printable(f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell)
