"""Options as flags, and back. The flags are made from the fields of `Options`."""

from __future__ import annotations

import argparse
import math
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import Field, fields
from typing import Any, NoReturn

from ..options import NOISES, SEARCHES, OptionError, Options

# `on_event` and `stop` belong to whoever shows the progress, so they have no flags.
OPTIONS = {field.name: field for field in fields(Options) if field.name not in ("on_event", "stop")}
# Options that hold Python objects. Each front end names them in its own way.
OBJECT_OPTIONS = ("utility", "executor")
CHOICES = {"search": SEARCHES, "noise": NOISES}

_NAME = r"[^\W\d]\w*"
_PAIR = rf"({_NAME}|len\({_NAME}\))=[^,=]+"
_NAMES = rf"{_NAME}(,{_NAME})*"
_LISTS = {  # option: the pattern of one word, its name in the help, and an example
    "typical": (rf"{_PAIR}(,{_PAIR})*,?", "NAME=VALUE", "N=20"),
    "shares": (r"[\d.]+([eE]-?\d+)?(,[\d.]+)*,?", "SHARE", "0.8 0.2"),
    "without": (r"s\d+(,s\d+)*,?", "SITE", "s1"),
    "scale_parameters": (
        rf"{_NAMES},?|{_NAME}(#\d+)?=({_NAMES})?",
        "CHOICE",
        "own, none, N size, or eta1= eta2=N",
    ),
}


class FlagParser(argparse.ArgumentParser):
    """Raises `OptionError` where argparse would end the process."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(allow_abbrev=False, **keywords)
        # argparse alone takes -1e3 for a flag.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message[0].upper()}{message[1:].rstrip('.')}.")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        """The flags among `words`. The other words are kept, in order, as `operands`."""
        flags, rest = self.parse_known_args(words, argparse.Namespace(operands=[]))
        literal = set(words[words.index("--") + 1 :]) if "--" in words else set()
        for word in rest:
            if word.startswith("-") and word not in ("-", "--", *literal):
                self.error(f"there is no flag {word}.{self._hint(word)}")
        flags.operands += [word for word in rest if word != "--"]
        return flags

    def _hint(self, word: str) -> str:
        from difflib import get_close_matches

        near = get_close_matches(word.partition("=")[0], self._option_string_actions, n=1)
        return f" The nearest is {near[0]}" if near else ""


class _Words(argparse.Action):
    """A repeatable list that ends at the first word of another shape, such as a file's name."""

    def __call__(self, parser: Any, flags: Any, words: Any, flag: str | None = None) -> None:
        pattern, _, example = _LISTS[self.dest]
        ends = (i for i, word in enumerate(words) if not re.fullmatch(pattern, word))
        end = next(ends, len(words))
        if end == 0:
            parser.error(f"{flag} cannot use {words[0]!r}. Write it like this: {flag} {example}")
        setattr(flags, self.dest, [*(getattr(flags, self.dest) or []), *words[:end]])
        flags.operands += words[end:]


def cell_words(line: str) -> list[str]:
    """The words that follow `%%dpgen`."""
    try:
        # A # starts a comment only after a space, as a draw may be called eta#2.
        return shlex.split(re.sub(r"(^|\s)#.*", "", line))
    except ValueError:
        raise OptionError("A quotation on the %%dpgen line is not closed.") from None


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def help_of(option: str) -> str:
    field = OPTIONS[option]
    text: str = field.metadata["help"]
    if option in _LISTS:
        return f"{text} For example: {_LISTS[option][2]}."
    if field.default is None or isinstance(field.default, bool):
        return text
    return f"{text} Default: {_word(field.default)}."


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    """A flag for each plain option. One that is left out reads as None."""
    group = parser.add_argument_group("options of the search")
    for name, field in OPTIONS.items():
        if name not in OBJECT_OPTIONS:
            group.add_argument(
                flag_of(name), help=help_of(name).replace("%", "%%"), **_shape(field)
            )


def add_check_flags(parser: argparse._ActionsContainer, task: str) -> None:
    add = parser.add_argument
    add("--check", action="store_true", help="Prove or refute the program as it stands.")
    add("--repair", action="store_true", help="If a check fails, look for a proved repair.")
    about = f"Accept only a program that makes this task's promise and computes its answer: {task}."
    add("--against", metavar="TASK", help=about)
    add_goal_flags(parser)


def add_goal_flags(parser: argparse._ActionsContainer) -> None:
    def goal(word: str) -> float:
        if not 0 <= (value := float(word)) < math.inf:
            raise ValueError
        return value

    def ratio(word: str) -> float:
        if goal(word) == 0:
            raise ValueError
        return float(word)

    about = "An answer with over R times the error of the synthesized answer is too-noisy."
    parser.add_argument("--within", type=ratio, metavar="R", help=about)
    about = "An answer whose variances add up to more than this is too-noisy."
    parser.add_argument("--max-noise", type=goal, metavar="X", help=about)


def _shape(field: Field[Any]) -> dict[str, Any]:
    if field.name in _LISTS:
        return {"action": _Words, "nargs": "+", "metavar": _LISTS[field.name][1]}
    if field.name in CHOICES:
        return {"choices": CHOICES[field.name]}
    shapes: dict[str, dict[str, Any]] = {
        "bool": {"action": argparse.BooleanOptionalAction},
        "int": {"type": int, "metavar": "N"},
        "float": {"type": float, "metavar": "X"},
        "str": {},
        "tuple[float, float]": {"type": number, "nargs": 2, "metavar": ("LOW", "HIGH")},
    }
    return shapes[kind_of(field.name)]


def kind_of(option: str) -> str:
    """The option's annotation, less `None`."""
    return str(OPTIONS[option].type).removesuffix(" | None")


def number(word: str) -> int | float:
    try:
        return int(word)
    except ValueError:
        return float(word)


def options_from(flags: argparse.Namespace) -> dict[str, Any]:
    """The plain options that were given, as keywords for `synthesize` and `check`."""
    readers: dict[str, Any] = {"typical": _typical, "without": _split, "shares": _shares}
    readers["scale_parameters"] = read_scale_parameters
    given = {name: getattr(flags, name) for name in OPTIONS if name not in OBJECT_OPTIONS}
    return {
        name: readers[name](value) if name in readers else value
        for name, value in given.items()
        if value is not None
    }


def _split(words: Sequence[str]) -> list[str]:
    return [part for word in words for part in word.split(",") if part]


def _shares(words: Sequence[str]) -> list[float]:
    try:
        return list(map(float, _split(words)))
    except ValueError:
        raise OptionError("Write the shares as numbers, like this: --shares 0.8 0.2") from None


def _typical(words: Sequence[str]) -> dict[str, Any]:
    pairs = (pair.split("=") for pair in _split(words))
    return {name: read_typical_value(name, value) for name, value in pairs}


def read_typical_value(name: str, word: str) -> bool | int | float:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    try:
        return number(word)
    except ValueError:
        raise OptionError(
            f"The typical value of {name} must be a number, true or false, not {word!r}."
        ) from None


def read_scale_parameters(words: Sequence[str]) -> str | list[str] | dict[str, list[str]]:
    if list(words) == ["own"]:
        return "own"
    if list(words) == ["none"]:
        return []
    pairs = [word.partition("=") for word in words]
    if all(equals for _, equals, _ in pairs):
        return {draw: _split([names]) for draw, _, names in pairs}
    if any(equals for _, equals, _ in pairs):
        raise OptionError(
            "Give scale parameters either for all draws (N size) or for each (eta1= eta2=N,size)."
        )
    return _split(words)


def flags_for(options: Mapping[str, Any]) -> list[str]:
    """The words that `options_from` reads back as the plain options in `options`."""
    words = []
    for name in OPTIONS:
        value = options.get(name)
        if value is None or name in OBJECT_OPTIONS:
            continue
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif values := value_words(name, value):
            words += [flag_of(name), *values]
    return words


def value_words(option: str, value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={_word(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_word(item) for item in value] or (["none"] if option == "scale_parameters" else [])
    return [_word(value)]


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ",".join(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
