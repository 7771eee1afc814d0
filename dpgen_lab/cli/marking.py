"""Checking many files into one table."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..options import OptionError
from ..render.summary import summary
from ..render.text import table_text
from ..render.wording import count, figure, printable
from .outcome import EXITS, INTERRUPTED, Mark, judge

if TYPE_CHECKING:
    from ..language.tree import Program


def mark_all(
    files: list[str], flags: argparse.Namespace, options: Mapping[str, Any], task: Program | None
) -> int:
    if flags.save:
        raise OptionError("--save takes the result of one file. For several, use --json.")
    outcomes: list[Mark] = []
    interrupted = False
    try:
        for place, file in enumerate(files, start=1):
            outcomes.append(outcome := judge(file, flags, options, task))
            if not flags.quiet:
                line = f"[{place}/{len(files)}] {file}: {outcome.summary['status']}"
                print(printable(line), file=sys.stderr, flush=True)
            if outcome.interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        interrupted = True
    marks = [outcome.summary for outcome in outcomes]
    marks += [
        summary(file, "unknown", "Not reached before the interrupt.")
        for file in files[len(marks) :]
    ]
    print(json.dumps(marks, indent=2, allow_nan=False) if flags.json else _marking_table(marks))
    statuses = {mark["status"] for mark in marks}
    return INTERRUPTED if interrupted else next(EXITS[each] for each in EXITS if each in statuses)


def _marking_table(marks: Sequence[Mapping[str, Any]]) -> str:
    rows: list[Sequence[str]] = [("file", "status", "noise", "line", "reason")]
    for mark in marks:
        noise = "" if mark["noise"] is None else figure(mark["noise"], 6)
        reason = "" if mark["status"] == "verified" else mark["reason"]
        if mark["repair"]:
            reason += f" A repair exists ({mark['repair']['kind']})."
        cells = (mark["file"], mark["status"], noise, str(mark["line"] or ""), reason)
        rows.append(tuple(printable(cell).replace("\n", " ") for cell in cells))
    totals = Counter(mark["status"] for mark in marks)
    tally = ", ".join(f"{totals[status]} {status}" for status in reversed(EXITS) if totals[status])
    return f"{table_text(rows)}\n\n{count(len(marks), 'file')}: {tally}."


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
            if path.suffix.lower() == ".dp"
            and (path.is_file() or not path.exists())
            and not any(part.startswith(".") for part in path.relative_to(operand).parts)
        ]
        if not found:
            raise OptionError(f"There is no .dp file in {operand}.")
        files += found
    return list(dict.fromkeys(files))
