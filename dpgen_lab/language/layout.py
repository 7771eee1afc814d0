"""Turning line breaks and indentation into the tokens that delimit statements and blocks."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .errors import SourceError
from .lexer import NAME, NUMBER, Line, Token, scan
from .spelling import RESERVED
from .tree import COMPARISONS, Span

NEWLINE, INDENT, DEDENT = "_NEWLINE", "_INDENT", "_DEDENT"
CLAUSES = ("function", "returns", "bound", "precondition", "typical", "rows")
ASSIGNMENTS = (":=", "+=", "-=", "*=", "/=", "=")

_CLOSER = {"(": ")", "[": "]"}
_NEEDS_AN_OPERAND = ("and", "or", "+", "-", "*", "/", "mod", "::", "?", ",", "\\", *COMPARISONS)


def tokenize(text: str) -> list[Token]:
    """All tokens of `text`. The header may be indented freely; the body sets its own margin."""
    tokens: list[Token] = []
    levels: list[str] = []
    for line in _logical_lines(text):
        if not levels and not starts_clause(line.tokens):
            levels.append(line.indentation)
        if levels:
            tokens += _change_level(levels, line, tokens[-1].span if tokens else Span())
        tokens += line.tokens
        end = line.tokens[-1].span
        tokens.append(Token(NEWLINE, "", Span(end.line, end.end_column, end.line, end.end_column)))
    return tokens + [Token(DEDENT, "", tokens[-1].span) for _ in levels[1:]]


def starts_clause(tokens: list[Token]) -> bool:
    """Whether a line is part of the header, as `bound epsilon` is and `bound := 1` is not."""
    first, rest = tokens[0], tokens[1:2]
    is_assigned = any(token.is_symbol(*ASSIGNMENTS, "[") for token in rest)
    return first.kind == NAME and first.text.lower() in CLAUSES and not is_assigned


def _logical_lines(text: str) -> Iterator[Line]:
    """Lines joined inside brackets, after an operator, and before `and` or `or`."""
    joined: Line | None = None
    brackets: list[Token] = []
    names: set[str] = set()
    for line in scan(text):
        names.update(token.text for token in line.tokens if token.kind == NAME)
        _refuse_floor_division(line, names)
        if joined and (brackets or _continues(joined, line)):
            _refuse_statement_in_brackets(line, brackets)
            joined.tokens.extend(line.tokens)
        else:
            yield from _tidied(joined)
            joined = line
        _match_brackets(line.tokens, brackets)
    if brackets:
        raise _never_closed(brackets[-1])
    yield from _tidied(joined)


def _continues(previous: Line, line: Line) -> bool:
    is_open = previous.tokens[-1].reads_as(*_NEEDS_AN_OPERAND) or line.tokens[0].reads_as(
        "and", "or"
    )
    return is_open and not (_starts_statement(line) or starts_clause(line.tokens))


def _starts_statement(line: Line) -> bool:
    first, rest = line.tokens[0], line.tokens[1:2]
    keywords = ("if", "else", "elif", "while", "while-priv", "return")
    is_skip = first.reads_as("skip") and all(token.is_symbol(";") for token in rest)
    is_assigned = any(token.is_symbol(*ASSIGNMENTS) and token.text != "=" for token in rest)
    return first.is_symbol(*keywords) or is_skip or is_assigned


def _refuse_statement_in_brackets(line: Line, brackets: list[Token]) -> None:
    if brackets and _starts_statement(line):
        raise _never_closed(brackets[-1])


def _never_closed(bracket: Token) -> SourceError:
    return SourceError.at(bracket.span, f"This `{bracket.text}` is never closed.")


def _match_brackets(tokens: list[Token], brackets: list[Token]) -> None:
    for token in tokens:
        if token.is_symbol("(", "["):
            brackets.append(token)
        elif token.is_symbol(")", "]"):
            if not brackets:
                raise SourceError.at(token.span, f"This `{token.text}` closes nothing.")
            opener = brackets.pop().text
            if _CLOSER[opener] != token.text:
                message = f"Expected `{_CLOSER[opener]}` to close the `{opener}` before it."
                raise SourceError.at(token.span, message)


def _tidied(line: Line | None) -> Iterator[Line]:
    """The line without its continuation marks and idle semicolons, unless nothing is left."""
    if line is None:
        return
    tokens = [token for token in line.tokens if not token.is_symbol("\\")]
    kept = [
        token
        for position, token in enumerate(tokens)
        if not token.is_symbol(";") or _separates(tokens[position + 1 : position + 3])
    ]
    if kept:
        yield line._replace(tokens=kept)


def _separates(following: list[Token]) -> bool:
    """Whether a `;` has a statement or a clause after it."""
    is_assigned = any(token.is_symbol(*ASSIGNMENTS) for token in following[1:])
    return bool(following) and (is_assigned or not following[0].reads_as(";", "else", "elif"))


def _refuse_floor_division(line: Line, names: set[str]) -> None:
    """`//` starts a comment, so Python's `n // 2` would silently mean `n`."""
    comment, last = line.comment, line.tokens[-1]
    follows_operand = last.kind in (NAME, NUMBER) or last.is_symbol(")", "]")
    if not (comment and comment.text.startswith("//") and follows_operand):
        return
    if starts_clause(line.tokens) and line.tokens[0].text.lower() != "precondition":
        return
    rest = re.split(r"#|\bthen\b", comment.text[2:])[0].strip()
    if not re.fullmatch(r"[\w(][-+*/()\[\]\w\s;:<>=]*", rest):
        return
    words = {word for word in re.findall(r"\w+", rest) if not word.isdigit()}
    if last.kind == NUMBER:
        # `i := 0 // 1` and `i := i + 1 // next` are remarks far more often than divisions.
        is_division = not words and not any(token.is_symbol(":=") for token in line.tokens[-2:])
    else:
        divisor = re.split(r"\W+", rest.lstrip("( "))[0]
        is_known = divisor.isdigit() or divisor in names or divisor == "len"
        is_division = is_known and words - names <= {*RESERVED, "len"}
    if is_division:
        raise SourceError.at(
            comment.span,
            "`//` starts a comment, but this looks like a division. "
            "Write `floor(a / b)` to divide, or start the comment with `#`.",
        )


def _change_level(levels: list[str], line: Line, previous_end: Span) -> list[Token]:
    indentation, span = line.indentation, line.tokens[0].span
    if indentation in levels:
        closed = len(levels) - 1 - levels.index(indentation)
        del levels[len(levels) - closed :]
        return [Token(DEDENT, "", previous_end)] * closed
    if indentation.startswith(levels[-1]):
        levels.append(indentation)
        return [Token(INDENT, "", span)]
    if levels[-1].startswith(indentation):
        raise SourceError.at(span, "The indentation of this line matches no enclosing block.")
    raise SourceError.at(
        span,
        "The indentation mixes tabs and spaces, so its depth depends on the editor. "
        "Indent this line with the same characters as the lines above.",
    )
