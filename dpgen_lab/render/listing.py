"""Programs as numbered listings, with each draw tied to its alignment by colour and name."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from ..language import SourceError
from ..language.lexer import COMMENT, tokens_in
from ..language.spelling import plain_name
from .markup import Content, Html, chip, draw_class, tag
from .wording import source_lines

if TYPE_CHECKING:
    from ..results.mechanism import Mechanism

_KEYWORDS = frozenset({
    "function", "returns", "bound", "precondition", "typical", "private", "if", "then", "else",
    "while", "while-priv", "return", "skip", "and", "or", "not", "mod", "assert", "Lap",
})  # fmt: skip
_TOKEN = re.compile(r"(?P<comment>(#|//).*)|(?P<word>while-priv|[^\W\d]\w*)|[^\w#/]+|.")
_DRAW = re.compile(r"(\S+) := (?:\( )*(?i:lap) \(")  # in the text that `_plain_code` gives


def draw_names(source: str) -> list[str]:
    """The draws in a text that may not parse, as it holds `?` for scales."""
    return [name for names in _draws_by_line(source) for name in names]


def _draws_by_line(source: str) -> Iterator[list[str]]:
    seen: Counter[str] = Counter()
    for text in source_lines(source):
        names = []
        for variable in _DRAW.findall(_plain_code(text)):
            seen[variable] += 1
            names.append(variable if seen[variable] == 1 else f"{variable}#{seen[variable]}")
        yield names


def _plain_code(line: str) -> str:
    """The line's tokens as the parser spells them, so that `η ← LAP(` is seen to be a draw."""
    words = []
    with suppress(SourceError):  # the text need not be a valid program
        for token in tokens_in(line, 1):
            if token.kind != COMMENT:
                words.append(token.text)
    return " ".join(words)


def code(text: str, colours: Mapping[str, int] | None = None) -> Html:
    """One line of code. `colours` maps a noise variable to the index of its draw."""
    return tag("code.code", _tokens(text, colours or {}))


def _tokens(text: str, colours: Mapping[str, int]) -> Iterator[Content]:
    for match in _TOKEN.finditer(text):
        token = match.group()
        if match.group("comment"):
            yield tag("i.comment", token)
        elif (name := plain_name(token)) in colours:
            yield chip(token, colours[name])
        else:
            yield tag("b.keyword", token) if token in _KEYWORDS else token


def listing(
    source: str,
    alignments: Mapping[str, str] | None = None,
    *,
    added: Collection[int] | None = None,
    changed: Collection[int] = (),
    failed: int | None = None,
    remarks: Mapping[int, Content] | None = None,
) -> Html:
    """`source`, with each alignment beside its draw. Unless told, the draws count as added."""
    colours: dict[str, int] = {}
    drawn = itertools.count()
    rows = []
    lines = zip(source_lines(source), _draws_by_line(source), strict=True)
    for number, (text, names) in enumerate(lines, start=1):
        beside: list[Content] = []
        style = ""
        for name in names:
            index = colours[name.partition("#")[0]] = next(drawn)
            style = f"drawn.{draw_class(index)}"
            if alignments and name in alignments:
                beside.append(_remark("shift ", tag("span.shift", alignments[name])))
        if remarks and number in remarks:
            beside.append(_remark(remarks[number]))
        if number == failed:
            mark, style = "!", "failed"
        elif (number in added) if added is not None else bool(style):
            mark, style = "+", style or "added"
        else:
            mark = "~" if number in changed else " "
        indent = len(text) - len(text.lstrip())
        body = tag("span.text", _tokens(text, colours), style=f"--dpgen-indent:{indent + 4}ch")
        gutter = tag("span.gutter", f"{number:>3} {mark} ")
        rows.append(tag(f"span.line.{style}", gutter, tag("span.statement", body, beside), "\n"))
    return tag("pre.listing", rows)


def _remark(*content: Content) -> Html:
    return tag("span.remark", tag("span.plain-only", "   ← "), *content)


def mechanism_listing(mechanism: Mechanism) -> Html:
    return listing(
        mechanism.source,
        mechanism.alignments,
        added=mechanism.added_lines,
        changed=mechanism.changed_lines,
    )


def diff_listing(diff: str) -> Html:
    """A unified diff, without its file names."""
    lines = source_lines(diff)
    start = next((i for i, line in enumerate(lines) if line.startswith("@@")), -1)
    styles = {"+": "inserted", "-": "removed", "@": "hunk"}
    return tag(
        "pre.listing",
        (
            tag(
                f"span.line.{styles.get(line[:1], '')}",
                tag("span.gutter", " ⋮ " if line.startswith("@@") else f" {line[:1] or ' '} "),
                None if line.startswith("@@") else tag("span.text", _tokens(line[1:], {})),
                "\n",
            )
            for line in lines[start + 1 :]
        ),
    )
