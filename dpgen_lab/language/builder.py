"""Building the syntax tree from the grammar's rules, one method to a rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from lark import Token, v_args
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from . import clauses, constants, forms
from . import tree as t
from .errors import SourceError, suggestion
from .lowering import NO_INDEX
from .missing import table_type
from .people import REDUCTIONS

_SCALARS: dict[str, t.Scalar] = {
    "real": "real",
    "float": "real",
    "double": "real",
    "int": "int",
    "integer": "int",
    "bool": "bool",
    "boolean": "bool",
}


def _span(place: Meta | Token) -> t.Span:
    return t.Span(place.line or 0, place.column or 0, place.end_line or 0, place.end_column or 0)


def _scalar(word: Token, others: str) -> t.Scalar:
    if word.lower() not in _SCALARS:
        raise SourceError.at(
            _span(word),
            f"`{word}` is not a type here. The types are `real`, `int`, `bool` and {others}."
            f"{suggestion(word, ['real', 'int', 'bool'])}",
        )
    return _SCALARS[word.lower()]


def _distinct(words: Sequence[Token], noun: str) -> tuple[str, ...]:
    seen: dict[str, None] = {}
    for word in words:
        if word in seen or (noun == "column" and word[:1] in ("", t.HIDDEN)):
            raise SourceError.at(_span(word), f"Each {noun} needs a name of its own.")
        seen[str(word)] = None
    return tuple(seen)


@v_args(meta=True, inline=True)
class TreeBuilder(Transformer_NonRecursive[Token, Any]):
    def program(self, meta: Meta, header: list[clauses.Clause], body: t.Block) -> t.Program:
        return clauses.assemble(header, body)

    def lone_expression(self, meta: Meta, expr: t.Expr) -> t.Expr:
        return expr

    def header(self, meta: Meta, *found: clauses.Clause) -> list[clauses.Clause]:
        return list(found)

    def signature(self, meta: Meta, name: Token, *groups: list[t.Parameter]) -> clauses.Signature:
        parameters = tuple(parameter for group in groups for parameter in group)
        return clauses.Signature(str(name), parameters, span=_span(meta))

    def parameters(self, meta: Meta, *parts: Any) -> list[t.Parameter]:
        *words, (declared, private) = parts
        private = private or words[0].type == "PRIVATE"
        names = [word for word in words if word.type == "NAME"]
        return [t.Parameter(str(name), declared, private, span=_span(name)) for name in names]

    def type(self, meta: Meta, *words: Token) -> tuple[t.Type, bool]:
        kinds = {word.type for word in words}
        scalar = _scalar(words[-1], "a `list` of one of them, or `table(age: real, ...)`")
        return t.Type(scalar, "LIST" in kinds), "PRIVATE" in kinds

    def table(self, meta: Meta, *parts: Any) -> tuple[t.Type, bool]:
        *marks, word = (part for part in parts if isinstance(part, Token))
        if word.lower() != "table":
            raise SourceError.at(_span(word), "Only a table has columns: `table(age: real)`.")
        found = [column for part in parts if isinstance(part, list) for column in part]
        _distinct([name for name, _ in found], "column")
        return table_type(column for _, column in found), bool(marks)

    def columns(self, meta: Meta, *parts: Any) -> list[tuple[Token, t.Column]]:
        *names, declared = parts
        return [(name, replace(declared, name=str(name))) for name in names]

    def cell_type(self, meta: Meta, *parts: Any) -> t.Column:
        *marks, word = (part for part in parts if isinstance(part, Token))
        if marks and marks[0].lower() != "optional":
            message = "Only `optional` can come before a column's type, as in `age: optional real`."
            raise SourceError.at(_span(marks[0]), message)
        if word.lower() == "optional":
            message = "`optional` needs a type after it, as in `age: optional real`."
            raise SourceError.at(_span(word), message)
        categories = parts[-1] if isinstance(parts[-1], tuple) else ()
        if bool(categories) != (word.lower() == "category"):
            message = 'A category lists its names, as in `category("east", "north")`.'
            raise SourceError.at(_span(word), message)
        if word.lower() == "text":
            return t.Column("", "int", optional=bool(marks), is_text=True)
        scalar = "int" if categories else _scalar(word, '`category("east", "north")`')
        return t.Column("", scalar, categories, optional=bool(marks))

    def categories(self, meta: Meta, *names: Token) -> tuple[str, ...]:
        return _distinct(names, "category")

    def returns(self, meta: Meta, name: Token, declared: tuple[t.Type, bool]) -> clauses.Returns:
        output_type, private = declared
        if private:
            raise SourceError.at(_span(meta), "The output is released, so it cannot be `private`.")
        if output_type.columns:
            raise SourceError.at(_span(meta), "The output is a value or a list, not a table.")
        return clauses.Returns(str(name), output_type, span=_span(name))

    def bound(self, meta: Meta, expr: t.Expr, factor: Token | None = None) -> clauses.Bound:
        if factor is not None:
            expr = t.Binary("*", expr, t.Name(str(factor)), span=_span(meta))
        return clauses.Bound(expr, span=_span(meta))

    def pair_bound(self, meta: Meta, epsilon: t.Expr, delta: t.Expr) -> clauses.Bound:
        return clauses.Bound(epsilon, delta, span=_span(meta))

    def precondition(self, meta: Meta, *conditions: t.Expr) -> clauses.Precondition:
        return clauses.Precondition(conditions, span=_span(meta))

    def typical(self, meta: Meta, *equations: t.Expr) -> clauses.Typical:
        return clauses.Typical(equations, span=_span(meta))

    def view(self, meta: Meta, name: Token, rows: t.Expr, *parts: dict[str, Any]) -> t.View:
        match rows:
            case t.Call(function, (t.Name(source), limit)) if function.lower() == "first":
                options = {key: value for part in parts for key, value in part.items()}
                return t.View(str(name), source, limit, span=_span(meta), **options)
        message = "Write `first(t, 3)` for the first three rows that each person has in `t`."
        raise SourceError.at(rows.span, message)

    def view_where(self, meta: Meta, test: t.Expr) -> dict[str, Any]:
        return {"where": test}

    def view_by(self, meta: Meta, *columns: Token) -> dict[str, Any]:
        return {"by": tuple(map(str, columns))}

    def view_with(self, meta: Meta, *totals: t.Reduction) -> dict[str, Any]:
        return {"totals": totals}

    def reduction(self, meta: Meta, name: Token, total: t.Expr) -> t.Reduction:
        match total:
            case t.Call(function, (value, *test)) if function in REDUCTIONS and len(test) < 2:
                return t.Reduction(str(name), function, value, *test, span=_span(meta))
        message = "A total is `sum(x)`, `least(x)` or `greatest(x)`, with any test after the `x`."
        raise SourceError.at(total.span, message)

    def block(self, meta: Meta, *statements: t.Statement) -> t.Block:
        return statements

    body = block

    def place(self, meta: Meta, name: Token, index: t.Expr | None = None) -> t.Expr:
        if index is None:
            return t.Name(str(name), span=_span(name))
        return t.Index(str(name), index, span=_span(meta))

    def assignment(self, meta: Meta, place: t.Name | t.Index, value: t.Expr) -> t.Statement:
        if isinstance(place, t.Index):
            return forms.store(place.sequence, place.index, value, _span(meta))
        return forms.assignment(place.name, value, _span(meta))

    def update(self, meta: Meta, place: t.Name | t.Index, op: Token, value: t.Expr) -> t.Statement:
        return forms.update(place, op[0], value, _span(meta))

    def skip(self, meta: Meta) -> t.Statement:
        return t.Skip(span=_span(meta))

    def return_statement(self, meta: Meta, value: t.Expr) -> t.Statement:
        return t.Return(value, span=_span(meta))

    def if_statement(
        self, meta: Meta, test: t.Expr, then: t.Block, otherwise: t.Block = ()
    ) -> t.Statement:
        return t.If(test, then, otherwise, span=_span(meta))

    def otherwise(self, meta: Meta, branch: t.Block | t.If) -> t.Block:
        return (branch,) if isinstance(branch, t.If) else branch

    def while_statement(self, meta: Meta, word: Token, test: t.Expr, body: t.Block) -> t.Statement:
        return t.While(test, body, word.type == "WHILE_PRIV", span=_span(meta))

    def for_statement(self, meta: Meta, name: Token, source: t.Expr, body: t.Block) -> t.Statement:
        test = t.Binary("in", t.Name(str(name), span=_span(name)), source, span=_span(meta))
        return t.While(test, body, span=_span(meta))

    def conditional(self, meta: Meta, test: t.Expr, then: t.Expr, otherwise: t.Expr) -> t.Expr:
        return t.Conditional(test, then, otherwise, span=_span(meta))

    def append(self, meta: Meta, item: t.Expr, sequence: t.Expr) -> t.Expr:
        return t.Append(item, sequence, span=_span(meta))

    def binary(self, meta: Meta, left: t.Expr, op: Token, right: t.Expr) -> t.Expr:
        return t.Binary(str(op), left, right, span=_span(meta))

    def unary(self, meta: Meta, op: Token, operand: t.Expr) -> t.Expr:
        if op == "+":
            return replace(operand, span=_span(meta))
        return t.Unary(str(op), operand, span=_span(meta))

    def comparison(self, meta: Meta, *parts: Any) -> t.Expr:
        return forms.comparison(parts[::2], [str(op) for op in parts[1::2]], _span(meta))

    def power(self, meta: Meta, base: t.Expr, exponent: t.Expr) -> t.Expr:
        return constants.power(base, exponent, _span(meta))

    def number(self, meta: Meta, text: Token) -> t.Expr:
        return t.Number(constants.literal_value(text, _span(text)), span=_span(text))

    def true(self, meta: Meta) -> t.Expr:
        return t.Boolean(True, span=_span(meta))

    def false(self, meta: Meta) -> t.Expr:
        return t.Boolean(False, span=_span(meta))

    def name(self, meta: Meta, name: Token) -> t.Expr:
        return t.Name(str(name), span=_span(name))

    def category(self, meta: Meta, name: Token) -> t.Expr:
        return t.Number(Fraction(0), str(name), span=_span(name))

    def index(self, meta: Meta, sequence: Token, index: t.Expr, column: str = "") -> t.Expr:
        return t.Index(str(sequence), index, str(column), span=_span(meta))

    def cell(self, meta: Meta, row: Token, column: Token) -> t.Expr:
        return t.Index(str(row), NO_INDEX, str(column), span=_span(meta))

    def call(self, meta: Meta, function: Token, *arguments: t.Expr) -> t.Expr:
        return forms.call(str(function), arguments, _span(meta))

    def list_literal(self, meta: Meta, *items: t.Expr) -> t.Expr:
        return forms.list_literal(items, _span(meta))
