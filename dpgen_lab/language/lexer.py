"""Splitting text into tokens that remember where the user wrote them."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from . import spelling
from .errors import SourceError
from .limits import MAX_NAME_LENGTH, MAX_TOKENS
from .tree import Span

NAME, NUMBER, STRING, SYMBOL = "NAME", "NUMBER", "STRING", "SYMBOL"
COMMENT = "COMMENT"

_SYMBOL = "|".join(map(re.escape, sorted(spelling.SYMBOLS, key=len, reverse=True)))
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\x1a]+)
    | (?P<COMMENT>(?:\#|//).*)
    | (?P<NUMBER>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)
    | (?P<STRING>"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'
        |[\u201c\u201d][^\u201c\u201d]*\u201d|\u2018[^\u2019]*\u2019)
    | (?P<budgeted>(?i:while[-_]priv)\b)
    | (?P<SYMBOL>{_SYMBOL}|\\(?=\s*$))
    """,
    re.VERBOSE,
)
_ADVICE = {
    "\ufffd": "This file is not valid UTF-8 or UTF-16. Save it again as UTF-8.",
    "\0": "This is not plain text: it holds a zero byte. Save the program as UTF-8 text.",
    "\x1b": "This text holds a terminal's colour codes. Copy the program as plain text.",
    "&": "Write `and` (or `&&`) to join conditions.",
    "|": "Write `or` (or `||`) to join conditions, and `abs(x)` for an absolute value.",
    "`": "Backquotes are not part of a program. Remove the Markdown fence.",
    **dict.fromkeys(
        "{}",
        "Blocks are marked by indentation, not by braces. "
        'Categories go in round brackets and quotes: `category("a", "b")`.',
    ),
    **dict.fromkeys(
        "\"'\u2018\u2019\u201c\u201d",
        "This quote is never closed, and a name cannot hold one. A comment starts with `#`.",
    ),
}


class Token(NamedTuple):
    kind: str
    text: str  # in its plain spelling
    span: Span

    def is_symbol(self, *texts: str) -> bool:
        return self.kind == SYMBOL and self.text in texts

    def reads_as(self, *keywords: str) -> bool:
        """Whether this is one of the keywords in any letter case, in which it may yet be a name."""
        return self.kind != STRING and self.text.lower() in keywords


class Line(NamedTuple):
    indentation: str
    tokens: list[Token]
    comment: Token | None


def scan(text: str) -> Iterator[Line]:
    """The lines of `text` that hold any code."""
    allowance = MAX_TOKENS
    for number, line in enumerate(text.splitlines(), 1):
        tokens = list(islice(tokens_in(line, number), allowance + 1))
        allowance -= len(tokens)
        if allowance < 0:
            message = f"The program is too long: the limit is {MAX_TOKENS:,} words and symbols."
            raise SourceError.at(tokens[-1].span, message)
        comment = tokens.pop() if tokens and tokens[-1].kind == COMMENT else None
        if tokens:
            indentation, _ = spelling.plain_line(line[: tokens[0].span.column - 1])
            yield Line(indentation, tokens, comment)


def tokens_in(line: str, number: int) -> Iterator[Token]:
    plain, columns = spelling.plain_line(line)
    start = 0
    while start < len(plain):
        match = _TOKEN.match(plain, start)
        end = match.end() if match else _word_ends(plain, start)
        if end == start:
            column = columns[start]
            raise SourceError(_unexpected(line[column - 1]), number, column, column + 1)
        kind, text = match.lastgroup if match else NAME, plain[start:end]
        span = Span(number, columns[start], number, columns[end - 1] + 1)
        if kind == NAME:
            yield _word(text, span)
        elif kind == SYMBOL:
            yield Token(SYMBOL, spelling.SYMBOLS.get(text, text), span)
        elif kind == "budgeted":
            yield Token(SYMBOL, "while-priv", span)
        elif kind == STRING:  # as written, since it must match the data letter for letter
            yield Token(STRING, _unquoted(line[span.column - 1 : span.end_column - 1], span), span)
        elif kind in (NUMBER, COMMENT):
            yield Token(kind, text, span)
        start = end


def _unquoted(written: str, span: Span) -> str:
    try:
        return str(json.loads(written, strict=False)) if written[0] == '"' else written[1:-1]
    except ValueError:
        raise SourceError.at(span, r"In quotes, write `\\` for a backslash.") from None


def _word_ends(line: str, start: int) -> int:
    if not line[start].isidentifier():
        return start
    end = start + 1
    while end < len(line) and f"_{line[end]}".isidentifier():
        end += 1
    return end


def _word(text: str, span: Span) -> Token:
    word = checked_name(text, span)
    return (
        Token(SYMBOL, word.lower(), span) if spelling.is_reserved(word) else Token(NAME, word, span)
    )


def checked_name(text: str, span: Span) -> str:
    word = spelling.plain_name(text)
    if len(word) > MAX_NAME_LENGTH:
        message = f"This name is too long: the limit is {MAX_NAME_LENGTH} characters."
        raise SourceError.at(span, message)
    if spelling.mixes_alphabets(word):
        message = f"`{word}` mixes Latin and Cyrillic letters, which look alike. Type it again."
        raise SourceError.at(span, message)
    return word


def _unexpected(character: str) -> str:
    if character in _ADVICE:
        return _ADVICE[character]
    if character.isascii() and character.isprintable():
        return f"The character `{character}` has no meaning here."
    described = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
    return f"The character {described} has no meaning here."
