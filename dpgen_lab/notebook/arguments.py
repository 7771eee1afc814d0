"""From the `%%dpgen` line and the cell below it to a request."""

from __future__ import annotations

import argparse
import keyword
import re
import shlex
import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..cli.flags import FlagParser, add_option_flags, help_of, options_from
from ..options import OptionError, Options
from ..render.wording import CHECKED_INSTEAD
from .run import Request

if TYPE_CHECKING:
    from ..language.tree import Program

_FUNCTION = re.compile(r"(?im)^[^\w#/\n]*function\s+(\w+)")  # not in a comment
_NAME_VARIABLES = ("against", "utility", "executor", "data")


def make_parser() -> FlagParser:
    parser = FlagParser(
        prog="%%dpgen",
        usage="%(prog)s [NAME] [flags]",
        add_help=False,
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=88),
    )
    cell = parser.add_argument_group("the cell")
    cell.add_argument(
        "--check", action="store_true", help="Prove or refute the program as it stands."
    )
    cell.add_argument(
        "--repair", action="store_true", help="If a check fails, look for a proved repair at once."
    )
    cell.add_argument(
        "--against",
        metavar="VARIABLE",
        help="Check the cell as an answer to this task, a program's text or a result: "
        "it may add noise and nothing else.",
    )
    cell.add_argument(
        "--static", action=argparse.BooleanOptionalAction, help="Show the result without widgets."
    )
    cell.add_argument(
        "--data",
        metavar="VARIABLE",
        help="Inputs for the utility curves: a dict, or the one private input. "
        "The search never sees them.",
    )
    cell.add_argument("--utility", metavar="VARIABLE", help=help_of("utility"))
    cell.add_argument("--executor", metavar="VARIABLE", help=help_of("executor"))
    add_option_flags(parser)
    return parser


def read_line(line: str) -> argparse.Namespace:
    try:
        # A # starts a comment only after a space, as a draw may be called eta#2.
        words = shlex.split(re.sub(r"(^|\s)#.*", "", line))
    except ValueError:
        raise OptionError("A quotation on the %%dpgen line is not closed.") from None
    flags = make_parser().read(words)
    if len(flags.operands) > 1:
        raise OptionError(f"%%dpgen takes one name, not {' '.join(flags.operands)!r}.")
    return flags


def intended_name(line: str, cell: str) -> str | None:
    """The variable that a cell is for, as far as can be told when it does not parse."""
    try:
        names = read_line(line).operands
    except OptionError:
        names = [word for word in line.split()[:1] if word.isidentifier()]
    return next((_normalised(name) for name in [*names, *_FUNCTION.findall(cell)]), None)


def make_request(
    flags: argparse.Namespace,
    source: str,
    program: Program,
    defaults: Mapping[str, Any],
    namespace: Mapping[str, Any],
) -> Request:
    from ..language import walk

    name = _normalised(flags.operands[0] if flags.operands else program.name)
    if not name.isidentifier() or keyword.iskeyword(name):
        raise OptionError(f"{name!r} cannot name a Python variable. Give a name: %%dpgen result")
    variables = {flag: word for flag in _NAME_VARIABLES if (word := getattr(flags, flag))}
    objects = {flag: _look_up(flag, word, namespace) for flag, word in variables.items()}
    data = _inputs(objects.pop("data"), program) if "data" in objects else None
    if "against" in objects:
        _hold_to_task(program, objects.pop("against"))
    options = {**defaults, **options_from(flags), **objects}
    if "typical" in defaults:
        # A default for the whole notebook may name parameters that this program lacks.
        known = {word for p in program.parameters for word in (p.name, f"len({p.name})")}
        shared = {key: value for key, value in defaults["typical"].items() if key in known}
        defaults = {**defaults, "typical": shared}
        options["typical"] = shared | options_from(flags).get("typical", {})
    Options.from_keywords(options)
    noisy, asked = bool(walk.noise_sites(program)), flags.check or "against" in variables
    notices = (CHECKED_INSTEAD,) if noisy and not asked else ()
    return Request(
        name,
        source,
        asked or noisy,
        options,
        defaults,
        variables,
        data,
        flags.repair,
        notices,
    )


def _normalised(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # as Python reads names


def _look_up(flag: str, word: str, namespace: Mapping[str, Any]) -> Any:
    first, *attributes = parts = _normalised(word).split(".")
    if not all(part.isidentifier() for part in parts):
        raise OptionError(f"--{flag} takes the name of a variable, not {word!r}.")
    try:
        value = namespace[first]
        for attribute in attributes:
            value = getattr(value, attribute)
    except (KeyError, AttributeError):
        raise OptionError(
            f"--{flag} names {word}, which is not defined. Run the cell that sets it."
        ) from None
    return value


def _hold_to_task(program: Program, task: Any) -> None:
    from ..cli.task import departure, parse_task
    from ..results.result import Result

    if not isinstance(task, str | Result):
        raise OptionError("--against must name a program's text, or a result.")
    if why := departure(program, task.program if isinstance(task, Result) else parse_task(task)):
        raise OptionError(f"This is not the task with noise added. {why}")


def _inputs(data: Any, program: Program) -> dict[str, Any]:
    private = [parameter.name for parameter in program.parameters if parameter.private]
    if not isinstance(data, Mapping):
        if len(private) != 1:
            raise OptionError("--data must name a dict from the program's parameters to values.")
        data = {private[0]: data}
    if missing := [name for name in private if name not in data]:
        raise OptionError(f"--data has no value for {', '.join(missing)}.")
    return dict(data)
