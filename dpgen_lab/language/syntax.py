"""Running the grammar over the tokens. Importing this module imports lark."""

from __future__ import annotations

import threading
from functools import cache
from importlib import resources
from typing import Any

import lark

from .builder import TreeBuilder
from .errors import SourceError
from .layout import ASSIGNMENTS, CLAUSES, tokenize
from .lexer import NAME, STRING, SYMBOL, Token
from .syntax_errors import syntax_error

_MAY_NAME_A_LIST = ("for", "skip", "where", "by", "with", *CLAUSES)
# lark builds a parser with `ast`, which Python 3.11 cannot run on two threads at once.
_building = threading.Lock()


@cache
def _parser() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the name of the terminal for each keyword and symbol.

    All state of a parse lives in its own interactive parser, so threads can share this one.
    """
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    parser = lark.Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        start=["program", "header", "lone_expression"],
        propagate_positions=True,
        maybe_placeholders=False,
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def read(text: str, rule: str) -> Any:
    """What `TreeBuilder` makes of `text`, read as one of the grammar's start rules."""
    with _building:
        parser, terminals = _parser()
    tokens = tokenize(text)
    if not tokens:
        raise SourceError("There is no code here, only blank lines or comments.", 1, 1)
    state: Any = parser.parse_interactive("", start=rule)
    position = 0
    try:
        for position, token in enumerate(tokens):
            kind = terminals[token.text] if token.kind == SYMBOL else token.kind
            keyword = terminals.get(token.text.lower()) if token.kind == NAME else None
            if (
                keyword
                and keyword in state.choices()
                and not _is_named(token, tokens[position + 1])
            ):
                kind = keyword
            state.feed_token(_for_lark(kind, token))
        tree = state.feed_eof()
    except lark.UnexpectedToken as error:
        spelt = {name: text for text, name in terminals.items()}
        expected = {spelt.get(name, name) for name in error.expected}
        raise syntax_error(tokens, position, expected) from None
    try:
        return TreeBuilder().transform(tree)
    except lark.exceptions.VisitError as error:
        raise error.orig_exc from None


def _is_named(word: Token, following: Token) -> bool:
    """Whether a word that could be a keyword is being assigned or declared."""
    is_declared = word.text.lower() == "private" and following.is_symbol(":", ",")
    is_indexed = word.text.lower() in _MAY_NAME_A_LIST and following.is_symbol("[")
    return is_declared or is_indexed or following.is_symbol(*ASSIGNMENTS)


def _for_lark(kind: str, token: Token) -> lark.Token:
    span = token.span
    text = token.text if kind in (NAME, STRING) else token.text.lower()
    return lark.Token(kind, text, 0, span.line, span.column, span.end_line, span.end_column, 0)
