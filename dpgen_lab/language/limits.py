"""How large a program may be. Code that recurses over a tree relies on the two depths."""

from __future__ import annotations

from . import tree as t
from . import walk
from .errors import SourceError

MAX_CHARACTERS = 200_000
MAX_TOKENS = 40_000
MAX_NAME_LENGTH = 100
MAX_PARAMETERS = 100
MAX_STATEMENTS = 2_000
MAX_TERMS = 10_000
MAX_BLOCK_DEPTH = 40
MAX_EXPRESSION_DEPTH = 60
MAX_NOISE_SITES = 100
MAX_DIGITS = 40  # on either side of the decimal point
MAX_EXPONENT = 32


def check_length(text: str | bytes) -> None:
    # No encoding takes more than four bytes for a character.
    if len(text) > MAX_CHARACTERS * (4 if isinstance(text, bytes) else 1):
        message = f"The program is too long: the limit is {MAX_CHARACTERS:,} characters."
        raise SourceError(message, 1, 1)


def check_block_depth(depth: int, span: t.Span) -> None:
    if depth > MAX_BLOCK_DEPTH:
        raise SourceError.at(
            span,
            f"Blocks are nested too deeply: the limit is {MAX_BLOCK_DEPTH} levels, "
            "and each `else if` counts as one.",
        )


def check_expression_depth(depth: int, span: t.Span) -> None:
    if depth > MAX_EXPRESSION_DEPTH:
        raise SourceError.at(
            span,
            f"This expression is nested too deeply: the limit is {MAX_EXPRESSION_DEPTH} levels, "
            "and each operator of a chain counts as one. Split it over several statements.",
        )


def check_expression(expr: t.Expr, terms: int = 0) -> int:
    """Check one expression without recursion, and return `terms` plus the number of its nodes."""
    pending = [(expr, 1, 1)]
    while pending:
        node, depth, degree = pending.pop()
        terms += 1
        if terms > MAX_TERMS:
            raise SourceError.at(
                expr.span,
                f"The program is too large: the limit is {MAX_TERMS:,} operators and operands.",
            )
        check_expression_depth(depth, expr.span)
        if isinstance(node, t.Power):
            degree *= max(node.exponent.numerator, node.exponent.denominator)
            if degree > MAX_EXPONENT:
                raise SourceError.at(
                    node.span,
                    f"This exponent is too large: the limit is {MAX_EXPONENT}, for its numerator "
                    "and its denominator, and the exponents of nested powers multiply.",
                )
        pending.extend((child, depth + 1, degree) for child in walk.children(node))
    return terms


def check_size(program: t.Program) -> None:
    """Refuse a program past any limit. Nothing may recurse over a tree before this has run."""
    if len(program.parameters) > MAX_PARAMETERS:
        message = f"There are too many parameters: the limit is {MAX_PARAMETERS}."
        raise SourceError.at(program.parameters[MAX_PARAMETERS].span, message)
    terms = statements = draws = 0
    for expr in (*program.facts, *(adjacency.distance for adjacency in program.adjacencies)):
        terms = check_expression(expr, terms)
    pending = [(statement, 0) for statement in reversed(program.body)]
    while pending:
        statement, depth = pending.pop()
        check_block_depth(depth, statement.span)
        statements += 1
        draws += isinstance(statement, t.Draw)
        if statements > MAX_STATEMENTS:
            message = f"There are too many statements: the limit is {MAX_STATEMENTS:,}."
            raise SourceError.at(statement.span, message)
        if draws > MAX_NOISE_SITES:
            message = f"There are too many noise sites: the limit is {MAX_NOISE_SITES}."
            raise SourceError.at(statement.span, message)
        if (own := walk.expression_of(statement)) is not None:
            terms = check_expression(own, terms)
        pending.extend((inner, depth + 1) for inner in reversed(walk.inside(statement)))
