"""Completion and help in a `%%dpgen` cell. The kernel serves them, so any front end has them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ..cli.flags import CHOICES
from ..marking.cell_text import split_cell
from .arguments import make_parser

Reply = dict[str, Any]

_NAME = re.compile(r"[^\W\d]\w*")
_COMMENT = re.compile(r'("[^"\n]*")|(?:#|//).*')
_DECLARATION = re.compile(r"(\w+)\s*:(?!=|:)\s*((?:private\s+)?(?:list\s+)?\w+)")
# The words of the grammar. Functions, draws and adjacencies bring their own help.
_GRAMMAR = {
    "function": "function Name(N: int, q: private list real)\nThe program's name and inputs.",
    "returns": "returns out: list bool\nThe variable that is released, and its type.",
    "precondition": "precondition add_remove(people) and N >= 1\n"
    "What one person can change, and facts about the public values.",
    "bound": "bound epsilon, bound (epsilon, delta), bound rho, or bound 0.5\n"
    "The guarantee to meet. By default it is epsilon.",
    "typical": "typical N = 5, len(q) = 100\nThe public values at which accuracy is compared.",
    "private": "q: private list real\nMarks an input that must be protected.",
    "table": 'people: private table(age: int, region: category("north", "south"))\n'
    "A row for each person.",
    "category": 'region: category("north", "south")\nOne of these names. It reads as its position.',
    "optional": "age: optional real\nA column whose cells may be missing.",
    "missing": "missing(p.age)\nWhether a cell of an optional column is missing.",
    "rows": "rows visits = first(t, 3)\nUnder add_remove(t.user): each person's first three rows.",
    "for": "for x in q, or for i in range(n)\nA loop over a list, a table or whole numbers.",
    "range": "range(n), range(a, b)\nThe whole numbers from 0, or from a, short of the end.",
    "while": "while (i < len(q))\nA loop.",
    "while-priv": "while-priv (i < len(q))\nA loop that also ends when the budget runs out.",
    "if": "if (x >= T) then ... else ...\nA branch. Indent the lines under it.",
    "return": "return x\nReleases x and ends the program.",
    "len": "len(q)\nThe number of elements or rows.",
    "zeros": "zeros(k)\nA list of k zeros. Change one with h[i] := v or h[i] += v.",
    "epsilon": "epsilon\nThe privacy budget. A smaller one is more private, and needs more noise.",
    "delta": "delta\nUnder bound (epsilon, delta): the chance by which the guarantee may fail.",
    "mu": "mu\nUnder bound (epsilon, delta): Gauss(1 / mu) hides a change of 1.",
    "rho": "rho\nThe budget of zero-concentrated privacy, under bound rho.",
    **dict.fromkeys(("real", "int", "bool", "list"), "real, int, bool, or a list of one: a type."),
}


def serve_editing(kernel: Any) -> None:
    """IPython's own hooks see only the line with the cursor in the versions that Colab has."""
    for name, ours in (("do_complete", complete), ("do_inspect", inspect)):
        if hasattr(kernel, name):
            setattr(kernel, name, _first(ours, getattr(kernel, name)))


def _first(ours: Callable[[str, int], Reply | None], theirs: Callable[..., Any]) -> Any:
    async def handle(code: str, cursor_pos: int | None, *more: Any, **keywords: Any) -> Any:
        reply = ours(code, len(code) if cursor_pos is None else cursor_pos)
        reply = reply or theirs(code, cursor_pos, *more, **keywords)
        return reply if isinstance(reply, dict) else await reply

    return handle


def complete(code: str, cursor: int) -> Reply | None:
    """None leaves the request to IPython."""
    before = code[:cursor].rpartition("\n")[2]
    if (cell := split_cell(code)) is None:
        return None
    if code.count("\n", 0, cursor) < cell.offset:
        typed = re.split(r"\s", before)[-1]
        *_, flag = ["", *before.removesuffix(typed).split()]
        if choices := CHOICES.get(flag.removeprefix("--")):
            words = list(choices)
        elif typed.startswith("-"):
            words = re.findall(r"--[a-z-]+[a-z]", make_parser().format_help())
        else:
            return None
    elif _is_python(cell.body):
        typed = _word_before(before)
        frames = "|".join(re.findall(r"(?:add_remove|replace_one)\(\s*(\w+)", cell.body))
        column = re.search(rf"\b(?:{frames})(\.|\[[\"'])$", before.removesuffix(typed))
        stated = ",".join(re.findall(r"(?m)^\s*columns\b:?(.*)", cell.body))
        words = [
            x.strip('"') for x in _columns(stated) if column and (column[1] != "." or '"' not in x)
        ]
        if not any(word.startswith(typed) for word in words):
            return None
    elif before.count('"') % 2 and not before.rpartition('"')[0].endswith("."):
        typed = before.rpartition('"')[2]
        words = re.findall(r'"([^"\n]*)"', "".join(re.findall(r"category\s*\(([^)]*)", cell.body)))
    elif column := re.search(r'[^\W\d]\w*\]?\.("[^"]*|\w*)$', before):
        tables = re.findall(r"(?s)table\s*\(((?:[^()]|\([^()]*\))*)", cell.body)
        typed, words = column[1], _columns(",".join(tables))
    else:
        typed = _word_before(before)
        rest = _COMMENT.sub(" ", split_cell(code[: cursor - len(typed)] + code[cursor:]).body)  # type: ignore[union-attr]
        words = [*_NAME.findall(rest), *vocabulary()]
    matches = sorted({word for word in words if word.startswith(typed)}, key=str.lower)
    span = {"cursor_start": cursor - len(typed), "cursor_end": cursor}
    return {"status": "ok", "matches": matches, **span, "metadata": {}}


def inspect(code: str, cursor: int) -> Reply | None:
    """Help on the word at the cursor or, failing that, on the call that the cursor is in."""
    cell = split_cell(code)
    if cell is None or code.count("\n", 0, cursor) < cell.offset or _is_python(cell.body):
        return None
    before = code[:cursor].rpartition("\n")[2]
    word = _word_before(before) + _word_before(code[cursor:][::-1])[::-1]
    calls = re.findall(r"(\w+)\s*\(", re.sub(r"\w*\([^()]*\)", "", before))
    declared = _DECLARATION.findall(_COMMENT.sub(" ", cell.body))
    known = vocabulary() | {name: f"{name}: {kind}" for name, kind in reversed(declared)}
    text = next((known[name] for name in (word, *calls[::-1]) if known.get(name)), None)
    data = {"text/plain": text} if text else {}
    return {"status": "ok", "found": bool(text), "data": data, "metadata": {}}


def vocabulary() -> dict[str, str]:
    """Each word of the language, with its help if it needs any."""
    from ..language.builtins import BUILTINS
    from ..privacy.adjacencies import ADJACENCIES
    from ..privacy.distributions import DISTRIBUTIONS
    from ..render.listing import KEYWORDS

    return {
        **dict.fromkeys(KEYWORDS, ""),
        **_GRAMMAR,
        **{name: f"{row.usage}\n{row.meaning}" for name, row in BUILTINS.items()},
        **{name: row.help for name, row in DISTRIBUTIONS.items()},
        **{
            name: f"{row.example()}\nBetween neighbouring inputs, {row.describe('q', '1')}."
            for name, row in ADJACENCIES.items()
        },
    }


def _columns(declarations: str) -> list[str]:
    """The names in `age, height: real, "hours worked": int`, with their quotes."""
    without_types = re.sub(r":[^,(]*(\([^()]*\))?", "", declarations)
    return re.findall(r'"[^"]*"|[^\W\d]\w*', without_types)


def _word_before(text: str) -> str:
    return text[re.match(r"(?s)(.*\W)?", text).end() :]  # type: ignore[union-attr]


def _is_python(body: str) -> bool:
    from ..language.python_source import holds_a_def

    return holds_a_def(body)
