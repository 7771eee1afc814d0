"""Messages for syntax errors: the likely slip if it is a known one, else what was expected."""

from __future__ import annotations

from collections.abc import Collection

from .errors import SourceError, suggestion
from .layout import CLAUSES, DEDENT, INDENT, NEWLINE, starts_clause
from .lexer import NAME, NUMBER, Token
from .lowering import NO_ATTRIBUTES
from .spelling import RESERVED

_STATEMENT_WORDS = ("if", "else", "elif", "while", "while-priv", "return", "skip")
_FROM_OTHER_LANGUAGES = {
    "def": "A program starts with `function`. For a Python function, use `dpgen_lab.privatize`.",
    **dict.fromkeys(
        ("break", "continue"), "A loop ends only by its test. Set a flag, and add it to the test."
    ),
    **dict.fromkeys(
        ("end", "endif", "endwhile", "fi", "od", "done", "begin"),
        "A block needs no closing or opening word: indentation marks it.",
    ),
    **dict.fromkeys(
        ("var", "let", "int", "real", "float", "bool"),
        "Variables need no declaration. Assign to one, as in `x := 0`.",
    ),
    **dict.fromkeys(
        ("assert", "assume", "requires"), "State facts in the header, as in `precondition N >= 1`."
    ),
    "pass": "Write `skip` for a statement that does nothing.",
    "print": "There is no `print`. A program releases the variable that `returns` names.",
}
_CLAUSE_EXAMPLES = {
    "rows": "rows visits = first(t, 3)",
    "function": "function Name(T: real, q: private list real)",
    "returns": "returns out: list bool",
    "bound": "bound 2 * epsilon",
    "precondition": "precondition all_differ(q, 1) and N >= 1",
    "typical": "typical N = 5, len(q) = 100",
}


def syntax_error(tokens: list[Token], position: int, expected: Collection[str]) -> SourceError:
    """The error for an unexpected `tokens[position]`; `expected` holds what could have come."""
    token = tokens[position]
    start = position
    while start and tokens[start - 1].kind not in (NEWLINE, INDENT, DEDENT):
        start -= 1
    if INDENT in expected:
        line_end = token if token.kind == NEWLINE else tokens[position - 1]
        return SourceError.at(line_end.span, "Expected an indented block after this line.")
    if token.kind == INDENT:
        message = "This line is indented, but the line above does not open a block."
        return SourceError.at(token.span, message)
    line = tokens[start : position + 2]
    if starts_clause(line) and position == start + 1 and ":=" in expected:
        message = f"`{line[0].text}` belongs in the header, before the first statement."
        return SourceError.at(line[0].span, message)
    slip = _known_slip(tokens, position, expected)
    if slip:
        return slip
    message = _mismatch(token, expected)
    if starts_clause(line):
        message += f" This clause looks like `{_CLAUSE_EXAMPLES[line[0].text.lower()]}`."
    return SourceError.at(token.span, message)


def _known_slip(
    tokens: list[Token], position: int, expected: Collection[str]
) -> SourceError | None:
    token, previous = tokens[position], tokens[max(position - 1, 0)]
    following = tokens[min(position + 1, len(tokens) - 1)]
    if (
        ":=" in expected
        and previous.kind == NAME
        and (slip := _after_first_word(previous, token, following))
    ):
        return slip
    if token.is_symbol(":=") and previous.is_symbol(*RESERVED):
        return _reserved(previous)
    if token.is_symbol(*RESERVED) and following.is_symbol(":=", ":", ",") and NAME in expected:
        return _reserved(token) if token.text != "else" else _lone_else(token)
    if token.is_symbol("else", "elif") and "while" in expected:
        return _lone_else(token)
    message = None
    if "in" in expected or previous.reads_as("for"):
        message = "Write `for x in q`, or `for i in range(n)`."
    elif token.is_symbol(".") or (position > 1 and tokens[position - 2].is_symbol(".")):
        message = NO_ATTRIBUTES
    elif token.is_symbol(":=") or (token.kind == NAME and following.is_symbol(":=")):
        message = "`:=` assigns. To compare, write `=`; between two statements, put `;`."
    elif token.is_symbol("if") and "?" in expected:
        message = "Write a conditional value as `test ? a : b`."
    elif token.is_symbol("if", "while", "while-priv") and "skip" in expected:
        message = f"This `{token.text}` is nested, so it needs an indented line of its own."
    elif previous.is_symbol("=") and token.is_symbol("<", ">"):
        message = f"Write `{token.text}=`, with the equals sign last."
    elif previous.kind == NUMBER and (token.kind == NAME or token.is_symbol("(")):
        message = "An operator is missing. To multiply, write `*`, as in `2 * N`."
    elif previous.kind == NUMBER and token.is_symbol(",") and following.kind == NUMBER:
        message = "Write a number with a decimal point and no commas, as in `1234.5`."
    elif token.is_symbol("mod") and following.is_symbol("mod"):
        message = "A `%%dpgen` line belongs only at the very top of a notebook cell."
    elif token.is_symbol("/") and following.is_symbol("*"):
        message = "A comment starts with `#` or `//` and runs to the end of its line."
    elif previous.is_symbol("return") and token.kind == NEWLINE:
        message = "`return` needs a value, as in `return out`."
    return SourceError.at(token.span, message) if message else None


def _after_first_word(word: Token, token: Token, following: Token) -> SourceError | None:
    """A statement began with a name, and no `:=` came next."""
    name = word.text
    if token.is_symbol("="):
        if name.lower() in CLAUSES:
            message = f"Write `{_CLAUSE_EXAMPLES[name.lower()]}`, or `{name} := ...` to assign."
            return SourceError.at(token.span, message)
        return SourceError.at(token.span, f"`=` compares. To assign, write `{name} := ...`.")
    if token.is_symbol("<") and following.is_symbol("-"):
        return SourceError.at(token.span, f"To assign, write `{name} := ...`.")
    if token.is_symbol(":") and name.lower() not in _FROM_OTHER_LANGUAGES:
        return SourceError.at(token.span, f"Write `{name} := ...`. A variable needs no type.")
    if token.is_symbol("."):
        return SourceError.at(token.span, NO_ATTRIBUTES)
    if token.is_symbol("+", "-") and following.text == token.text:
        return SourceError.at(token.span, f"Write `{name} := {name} {token.text} 1`.")
    if name.lower() in _FROM_OTHER_LANGUAGES:
        return SourceError.at(word.span, _FROM_OTHER_LANGUAGES[name.lower()])
    if len(name) > 2 and (nearest := suggestion(name, CLAUSES + _STATEMENT_WORDS)):
        return SourceError.at(word.span, f"`{name}` does not start a statement.{nearest}")
    return SourceError.at(token.span, f"Expected `:=` after `{name}`, but found {_shown(token)}.")


def _reserved(token: Token) -> SourceError:
    return SourceError.at(token.span, f"`{token.text}` is a keyword, so it cannot be a name.")


def _lone_else(token: Token) -> SourceError:
    return SourceError.at(token.span, f"This `{token.text}` lines up with no `if`.")


def _mismatch(token: Token, expected: Collection[str]) -> str:
    if NUMBER in expected:
        wanted = "a value"
    elif "while" in expected:
        wanted = "a statement"
    elif "+" in expected:
        wanted = "an operator"
    elif "list" in expected:
        wanted = "a type"
    elif NAME in expected and NEWLINE not in expected:
        wanted = "a name"
    elif NEWLINE in expected or not (symbols := sorted(set(expected) & set(":,()]"))):
        wanted = "the end of the line"
    else:
        wanted = " or ".join(f"`{symbol}`" for symbol in symbols)
    return f"Expected {wanted}, but found {_shown(token)}."


def _shown(token: Token) -> str:
    return f"`{token.text[:40]}`" if token.text else "the end of the line"
