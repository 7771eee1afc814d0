"""Programs as numbered listings, with each draw tied to its alignment by colour and name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

from ..language import SourceError
from ..language.lexer import COMMENT, tokens_in
from ..language.spelling import RESERVED, plain_name
from ..privacy.distributions import DISTRIBUTIONS
from .markup import Content, Html, chip, draw_class, tag
from .wording import source_lines

CLAUSES = ("function", "returns", "bound", "precondition", "typical", "rows")
KEYWORDS = (*CLAUSES, *sorted(RESERVED - {"while_priv"}), "while-priv", "for", "in", "private")
_BOLD = frozenset({*KEYWORDS, *DISTRIBUTIONS, "assert", "def"} - {"rows"})  # a common name too
_TOKEN = re.compile(r'(?P<comment>(#|//).*)|"[^"]*"|while-priv|[^\W\d]\w*|[^\w#/"]+|.')
# In the text that `_plain_code` gives.
_DRAW = re.compile(rf"(\S+) := (?:\( )*(?i:{'|'.join(DISTRIBUTIONS)}) \(")


def draw_lines(source: str) -> dict[str, int]:
    """The line of each draw, in a text that may not parse, as it holds `?` for scales."""
    seen: Counter[str] = Counter()
    lines = {}
    for number, text in enumerate(source_lines(source), start=1):
        for variable in _DRAW.findall(_plain_code(text)):
            seen[variable] += 1
            lines[variable if seen[variable] == 1 else f"{variable}#{seen[variable]}"] = number
    return lines


def body_start(source: str) -> int:
    """The line after the header's last, for a view that has no room for the header."""
    lines = enumerate(source_lines(source), start=1)
    header = (n for n, text in lines if text.partition(" ")[0] in CLAUSES and ":=" not in text)
    last = max(header, default=0)
    return last + 1 + (source_lines(source)[last : last + 1] == [""])


def _plain_code(line: str) -> str:
    """The line's tokens as the parser spells them, so that `η ← LAP(` is seen to be a draw."""
    words = []
    with suppress(SourceError):  # the text need not be a valid program
        for token in tokens_in(line, 1):
            if token.kind != COMMENT:
                words.append("exp_" if token.text == "exp" else token.text)  # not the draw, Exp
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
            yield tag("b.keyword", token) if token in _BOLD else token


def listing(
    source: str,
    labels: Sequence[str] = (),
    *,
    draws: Mapping[str, int] | None = None,
    shifts: Mapping[str, str] | None = None,
    marks: Mapping[int, str] | None = None,
    remarks: Mapping[int, Content] | None = None,
    below: Mapping[int, Content] | None = None,
    only: Collection[int] | None = None,
) -> Html:
    """`source`, with each shift beside its draw.

    A mark is + for added, - for removed, ~ for changed, ! for failed, or > for the line being run.
    """
    draws = draw_lines(source) if draws is None else draws
    colours: dict[str, int] = {}
    rows = []
    for number, text in enumerate(source_lines(source), start=1):
        beside: list[Content] = []
        mark = (marks or {}).get(number, " ")
        style = "added" if mark == "+" else ""
        for index, (name, line) in enumerate(draws.items()):
            if line == number:
                colours[name.partition("#")[0]], style = index, f"drawn.{draw_class(index)}"
                if shifts and name in shifts:
                    beside.append(_remark("shifted ", tag("span.shift", shifts[name])))
        if only is not None and number not in only:
            continue
        if remarks and number in remarks:
            beside.append(_remark(remarks[number]))
        if below and number in below:
            beside.append(tag("span.below", tag("span.plain-only", "; "), below[number]))
        style = {"!": "failed", "-": "removed", ">": f"{style}.current"}.get(mark, style)
        indent = f"--dpgen-indent:{len(text) - len(text.lstrip()) + 4}ch"
        body = tag("span.statement", tag("span.text", _tokens(text, colours)), beside, style=indent)
        gutter = tag("span.gutter", f"{labels[number - 1] if labels else number:>3} {mark} ")
        rows.append(tag(f"span.line.{style}", gutter, body, "\n"))
    return tag("pre.listing", rows)


def _remark(*content: Content) -> Html:
    return tag("span.remark", tag("span.plain-only", "   ← "), *content)


def diff_listing(diff: str) -> Html:
    """A unified diff, without its file names."""
    lines = source_lines(diff)
    start = next((i for i, line in enumerate(lines) if line.startswith("@@")), -1)
    rows = [" ⋮" if line.startswith("@@") else line or " " for line in lines[start + 1 :]]
    marks = {number: row[0] for number, row in enumerate(rows, start=1)}
    return listing("\n".join(row[1:] for row in rows), [""] * len(rows), draws={}, marks=marks)
