"""Checking many submissions into one table."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..marking.exercise import Exercise
from ..options import OptionError
from ..render.summary import summary
from ..render.text import WARNING, table_text
from ..render.wording import count, figure, printable
from .marks import EXITS, INTERRUPTED, Grade, Marker, failed
from .submissions import submissions_in
from .terminal import show


def mark_all(
    files: list[str], flags: argparse.Namespace, options: Mapping[str, Any], goal: Exercise
) -> int:
    if flags.save:
        raise OptionError("--save takes the result of one file. For several, use --json.")
    marks: list[dict[str, Any]] = []
    marker, interrupted = Marker(goal, options, flags.check, flags.repair), False
    try:
        for place, file in enumerate(files, start=1):
            for each in _marks(file, marker):
                marks.append(each.summary)
                if not flags.quiet:
                    line = (
                        f"[{place}/{len(files)}] {_place(each.summary)}: {each.summary['status']}"
                    )
                    print(printable(line), file=sys.stderr, flush=True)
                if each.interrupted:
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        interrupted = True
    unreached = files[len({each["file"] for each in marks}) :]
    marks += [summary(file, "unknown", "Not reached before the interrupt.") for file in unreached]
    show(json.dumps(marks, indent=2, allow_nan=False) if flags.json else _marking_table(marks))
    statuses = {each["status"] for each in marks}
    return INTERRUPTED if interrupted else next(EXITS[each] for each in EXITS if each in statuses)


def _marks(file: str, marker: Marker) -> Iterator[Grade]:
    try:
        submissions = submissions_in(file, marker.goal.task)
    except (OSError, OptionError) as error:
        yield failed(file, error)
    else:
        yield from map(marker.mark, submissions)


def _place(record: Mapping[str, Any]) -> str:
    return f"{record['file']}{', cell ' + str(record['cell']) if record['cell'] else ''}"


def _marking_table(marks: Sequence[Mapping[str, Any]]) -> str:
    rows: list[Sequence[str]] = [("file", "status", "noise", "line", "reason")]
    for each in marks:
        noise = "" if each["noise"] is None else figure(each["noise"], 6)
        remarks = [] if each["status"] == "verified" else [each["reason"]]
        remarks += filter(None, [each["note"]])
        if each["repair"]:
            remarks.append(f"A repair exists ({each['repair']['kind']}).")
        warnings = each["warnings"] or []
        remarks += [f"{WARNING} {warning['text']}" for warning in warnings]
        line = each["line"] or next((warning["line"] for warning in warnings), None)
        cells = (_place(each), each["status"], noise, str(line or ""), " ".join(remarks))
        rows.append(tuple(printable(cell).replace("\n", " ") for cell in cells))
    totals = Counter(each["status"] for each in marks)
    tally = ", ".join(f"{totals[status]} {status}" for status in reversed(EXITS) if totals[status])
    noun = "file" if len({each["file"] for each in marks}) == len(marks) else "program"
    return f"{table_text(rows)}\n\n{count(len(marks), noun)}: {tally}."
