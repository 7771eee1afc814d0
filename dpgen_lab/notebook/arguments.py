"""From the `%%dpgen` line and the cell below it to a request."""

from __future__ import annotations

import argparse
import keyword
import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..cli.flags import (
    FlagParser,
    add_check_flags,
    add_option_flags,
    cell_words,
    help_of,
    options_from,
)
from ..marking.cell_text import CellText, function_names
from ..marking.exercise import Exercise
from ..marking.programs import as_task, parse_task
from ..options import OptionError, Options
from ..render.wording import CHECKED_INSTEAD
from .run import Request

if TYPE_CHECKING:
    from ..language.tree import Program

_NAME_VARIABLES = ("against", "utility", "executor", "data")


def make_parser() -> FlagParser:
    parser = FlagParser(
        prog="%%dpgen",
        usage="%(prog)s [NAME] [flags]",
        add_help=False,
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=88),
    )
    cell = parser.add_argument_group("the cell")
    add_check_flags(cell, "a variable with a program's text or a result")
    cell.add_argument(
        "--static", action=argparse.BooleanOptionalAction, help="Show the result without widgets."
    )
    cell.add_argument(
        "--data",
        metavar="VARIABLE",
        help="Inputs for Try it: a dict, or the one private input. The search never sees them.",
    )
    cell.add_argument("--utility", metavar="VARIABLE", help=help_of("utility"))
    cell.add_argument("--executor", metavar="VARIABLE", help=help_of("executor"))
    add_option_flags(parser)
    return parser


def read_line(line: str) -> argparse.Namespace:
    flags = make_parser().read(cell_words(line))
    if len(flags.operands) > 1:
        raise OptionError(f"%%dpgen takes one name, not {' '.join(flags.operands)!r}.")
    return flags


def intended_name(line: str, cell: str) -> str | None:
    """The variable that a cell is for, as far as can be told when it does not parse."""
    try:
        names = read_line(line).operands
    except OptionError:
        names = [word for word in line.split()[:1] if word.isidentifier()]
    return next((_normalised(name) for name in [*names, *function_names(cell)[-1:]]), None)


def make_request(
    flags: argparse.Namespace,
    cell: CellText,
    defaults: Mapping[str, Any],
    namespace: Mapping[str, Any],
) -> Request:
    from ..language.guarantees import chosen_names
    from ..language.samples import draws_noise
    from ..render.gutter import Gutter

    task = _task(look_up("against", flags.against, namespace)) if flags.against else None
    goal = Exercise(task, flags.max_noise, flags.within)
    program = goal.read(cell.body, namespace)
    gutter = Gutter(cell.body, program, cell.offset)
    name = _normalised(flags.operands[0] if flags.operands else program.name)
    if not name.isidentifier() or keyword.iskeyword(name):
        raise OptionError(f"{name!r} cannot name a Python variable. Give a name: %%dpgen result")
    variables = {flag: word for flag in _NAME_VARIABLES if (word := getattr(flags, flag))}
    objects = {flag: look_up(flag, word, namespace) for flag, word in variables.items()}
    data = named_inputs(objects.pop("data"), program) if "data" in objects else None
    objects.pop("against", None)
    if task is not None:
        from ..marking.earlier_cells import require_readable_from_text

        require_readable_from_text(cell.body, program, namespace)
    options = {**defaults, **options_from(flags), **objects}
    if "typical" in defaults:
        # A default for the whole notebook may name parameters that this program lacks.
        known = {word for p in program.parameters for word in (p.name, f"len({p.name})")}
        known |= set(chosen_names(program.guarantee))
        shared = {key: value for key, value in defaults["typical"].items() if key in known}
        defaults = {**defaults, "typical": shared}
        options["typical"] = shared | options_from(flags).get("typical", {})
    Options.from_keywords(options)
    noisy, asked = draws_noise(program), flags.check or goal.is_set
    return Request(
        name,
        gutter,
        goal,
        check=asked or noisy,
        options=options,
        defaults=defaults,
        variables=variables,
        namespace=namespace,
        data=data,
        repair=flags.repair and not goal.is_set,
        notices=(CHECKED_INSTEAD,) if noisy and not asked else (),
    )


def _normalised(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # as Python reads names


def look_up(flag: str, word: str, namespace: Mapping[str, Any]) -> Any:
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


def _task(task: Any) -> Program:
    from ..results.result import Result

    if not isinstance(task, str | Result):
        raise OptionError("--against must name a program's text, or a result.")
    return as_task(task.program, task.source) if isinstance(task, Result) else parse_task(task)


def named_inputs(data: Any, program: Program) -> dict[str, Any]:
    """`data` by parameter. It is a dict of inputs already, or the one private input."""
    private = [parameter for parameter in program.given if parameter.private]
    is_table = len(private) == 1 and bool(private[0].type.columns)
    if not isinstance(data, Mapping) or (is_table and private[0].name not in data):
        if len(private) != 1:
            raise OptionError("--data must name a dict from the program's parameters to values.")
        data = {private[0].name: data}
    if missing := [each.name for each in private if each.name not in data]:
        raise OptionError(f"--data has no value for {', '.join(missing)}.")
    return dict(data)
