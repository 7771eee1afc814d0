"""The grammar of the `dpgen-lab` command, and the options that its flags stand for."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from ..options import OptionError, Options
from .flags import (
    FlagParser,
    add_check_flags,
    add_goal_flags,
    add_option_flags,
    number,
    options_from,
)

COMMANDS = {
    "synth": "Turn a noise-free program into a proved mechanism.",
    "check": "Prove or refute noisy programs. Several .dp or .ipynb files give a table.",
    "mark": "Mark a folder of submissions into a CSV, with a row for each student.",
    "examples": "Copy the lessons into a folder. Nothing is overwritten.",
}
_OPERANDS = {
    "synth": "FILE [flags]",
    "check": "FILE... [flags]",
    "mark": "DIR --against HANDOUT [flags]",
    "examples": "DIR",
}
UTILITIES = ("true_positives", "mean_absolute_error", "mean_squared_error")
EXIT_CODES = (
    "Exit status: 0 verified, 1 refuted, 2 bad input or goal missed, 3 unknown, 130 interrupted."
)


def usage() -> str:
    commands = "\n".join(f"  {name:<10}{about}" for name, about in COMMANDS.items())
    return (
        f"usage: dpgen-lab {{{','.join(COMMANDS)}}} ...\n\n{commands}\n\n"
        f"dpgen-lab COMMAND --help lists the flags.\n{EXIT_CODES}"
    )


def make_parser(command: str) -> FlagParser:
    operands = _OPERANDS[command]
    parser = FlagParser(
        prog=f"dpgen-lab {command}", usage=f"%(prog)s {operands}", description=COMMANDS[command]
    )
    if command == "examples":
        return parser
    if command == "mark":
        return _with_marking_flags(parser)
    parser.epilog = f"A FILE of - is standard input. {EXIT_CODES}"
    add = parser.add_argument
    add("--json", action="store_true", help="Print the result as JSON, and nothing else.")
    add("--quiet", action="store_true", help="Show no progress.")
    add(
        "--save",
        metavar="FILE",
        help="Save the result for dpgen_lab.load, or to a .dp file the mechanism's text.",
    )
    # So that a cell's flags can be pasted.
    add("--static", action="store_true", help=argparse.SUPPRESS)
    add_check_flags(parser, "a file")
    add("--utility", choices=UTILITIES, help="What to maximise. By default, accuracy.")
    add(
        "--examples",
        metavar="FILE",
        help="JSON inputs for the utility: an object, or a list of them. "
        "They must be public or made up.",
    )
    add(
        "--utility-option",
        action="append",
        metavar="NAME=VALUE",
        help="An argument of the utility, such as minimum=N, penalty=2, runs=1000 or epsilon=0.5.",
    )
    add_option_flags(parser)
    return parser


def _with_marking_flags(parser: FlagParser) -> FlagParser:
    add = parser.add_argument
    about = "A notebook whose cells with --against are the exercises, or one task. May repeat."
    add("--against", action="append", required=True, metavar="HANDOUT", help=about)
    add("--csv", metavar="FILE", help="Where to write the marks. By default, standard output.")
    add("--quiet", action="store_true", help="Show no progress.")
    add_goal_flags(parser)
    add_option_flags(parser)
    return parser


def options_of(flags: argparse.Namespace) -> dict[str, Any]:
    options = options_from(flags)
    if flags.utility:
        options["utility"] = _utility(flags)
    elif flags.examples or flags.utility_option:
        raise OptionError("--examples and --utility-option need --utility NAME.")
    Options.from_keywords(options)
    return options


def _utility(flags: argparse.Namespace) -> Any:
    import inspect

    from .. import utility

    if not flags.examples:
        raise OptionError(f"--utility {flags.utility} needs example inputs: --examples FILE.json.")
    try:
        examples = json.loads(Path(flags.examples).read_bytes())
    except (ValueError, RecursionError) as error:
        raise OptionError(f"{flags.examples} is not JSON: {error}.") from None
    make = getattr(utility, flags.utility)
    known = list(inspect.signature(make).parameters)[1:]
    arguments = {}
    for pair in flags.utility_option or ():
        name, _, word = pair.partition("=")
        if name not in known or not word:
            raise OptionError(f"{flags.utility} takes {'=, '.join(known)}=, not {pair!r}.")
        arguments[name] = _argument(word)
    return make(examples, **arguments)


def _argument(word: str) -> float | str | None:
    try:
        return number(word)
    except ValueError:
        return None if word.lower() == "none" else word
