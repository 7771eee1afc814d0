"""The `dpgen-lab` command. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..marking.exercise import Exercise
from ..marking.programs import parse_task
from ..options import OptionError, Options
from ..render.summary import summary
from ..render.wording import printable
from .arguments import COMMANDS, make_parser, options_of, usage
from .flags import options_from
from .gradebook import write_gradebook
from .lessons import copy_lessons
from .marking import mark_all
from .marks import EXITS, INTERRUPTED, Grade, Marker, failed
from .progress import TextProgress
from .submissions import expanded, files_in, read_file, submissions_in
from .terminal import allow_any_code_page, show

if TYPE_CHECKING:
    from ..results.result import Result


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    allow_any_code_page()
    try:
        code = _dispatch(words)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        outcome = Grade(summary(None, "unknown", "Interrupted."), "Interrupted.")
        code = INTERRUPTED
    except Exception as error:
        # Python's own exit status for an exception, 1, would read as "refuted".
        outcome = failed(None, error)
        code = EXITS[outcome.summary["status"]]
    _show(outcome, "--json" in words)
    return code


def _dispatch(words: list[str]) -> int:
    command = words[0] if words else None
    if command in ("-h", "--help"):
        print(usage())
        return 0
    if command == "--version":
        from importlib.metadata import version

        print(f"dpgen-lab {version('dpgen-lab')}")
        return 0
    if command not in COMMANDS:
        problem = f"There is no command {command!r}." if command else "Give a command."
        raise OptionError(f"{problem}\n{usage()}")
    flags = make_parser(command).read(words[1:])
    if command == "examples":
        return _examples(flags.operands)
    if command == "mark":
        return _gradebook(flags)
    flags.check = flags.check or command == "check"
    if not flags.operands:
        raise OptionError(f"dpgen-lab {command} needs a file, or - for standard input.")
    options, operands = options_of(flags), expanded(flags.operands)
    task = parse_task(read_file(flags.against)) if flags.against else None
    goal = Exercise(task, flags.max_noise, flags.within)
    if flags.check and (operands != flags.operands[:1] or os.path.isdir(operands[0])):
        return mark_all(files_in(operands), flags, options, goal)
    if len(operands) > 1:
        raise OptionError(f"dpgen-lab synth takes one file, not {len(operands)}.")
    if flags.save:
        _check_destination("--save", Path(flags.save), [operands[0], flags.against, flags.examples])
    try:
        submission, *others = submissions_in(operands[0], goal.task)
    except (OSError, OptionError) as error:
        _show(failed(operands[0], error), flags.json)
        return EXITS["error"]
    if others:
        return mark_all(operands, flags, options, goal)
    if not flags.quiet and not goal.is_set:  # the rounds would give an exercise away
        options["on_event"] = TextProgress(sys.stderr)
    outcome = Marker(goal, options, flags.check, flags.repair).mark(submission)
    _show(outcome, flags.json)
    if flags.save and outcome.result is not None and not _save(outcome.result, Path(flags.save)):
        return EXITS["error"]
    return INTERRUPTED if outcome.interrupted else EXITS[outcome.summary["status"]]


def _show(outcome: Grade, as_json: bool) -> None:
    if outcome.result is None:
        print(printable(outcome.text), file=sys.stderr)
    if as_json:
        print(json.dumps(outcome.summary, indent=2, allow_nan=False))
    elif outcome.result is not None:
        show(outcome.text)


def _gradebook(flags: argparse.Namespace) -> int:
    if len(flags.operands) != 1:
        raise OptionError("dpgen-lab mark takes one folder of submissions.")
    flags.against = expanded(flags.against)
    Options.from_keywords(options := options_from(flags))
    if flags.csv:
        if Path(flags.csv).suffix.lower() in (".ipynb", ".dp"):
            raise OptionError(f"--csv takes the name for a table, and {flags.csv} names a program.")
        _check_destination("--csv", Path(flags.csv), flags.against)
    return write_gradebook(flags.operands[0], flags, options)


def _check_destination(flag: str, path: Path, sources: Sequence[str | None]) -> None:
    """Refuses before the search, so that a long one is not lost to a typing mistake."""
    if path.is_dir() or not path.parent.is_dir():
        raise OptionError(f"{flag} cannot write {path}: it is a folder, or its folder is missing.")
    for source in filter(None, sources):
        if path.exists() and os.path.exists(source) and path.samefile(source):
            raise OptionError(f"{flag} would overwrite {source}, which this command reads.")


def _save(result: Result, path: Path) -> bool:
    try:
        if path.suffix != ".dp" or result.mechanism is not None:
            result.save(path)
        else:
            print(f"There is no mechanism, so {path} was not written.", file=sys.stderr)
    except OSError as error:
        print(f"{path} could not be written: {error.strerror}.", file=sys.stderr)
        return False
    return True


def _examples(operands: Sequence[str]) -> int:
    if len(operands) != 1:
        raise OptionError("dpgen-lab examples takes one folder.")
    for path, written in copy_lessons(Path(operands[0])):
        print(f"wrote {path}" if written else f"kept  {path} (it was there already)")
    return 0
