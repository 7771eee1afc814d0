"""Writing trees as text in the canonical style. Any tree prints, whether it is valid or not."""

from __future__ import annotations

import json
from collections.abc import Iterator
from fractions import Fraction

from ..privacy.adjacencies import ADJACENCIES
from . import tree as t
from . import walk
from .constants import is_literal
from .guarantees import amount_of, delta_of
from .limits import MAX_DIGITS, MAX_NAME_LENGTH
from .lowering import NO_INDEX
from .missing import MISSING, tested_cell
from .raising import raised
from .spelling import is_reserved, plain_name

_CONDITIONAL, _APPEND, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(
    11
)
_BINDING = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(t.COMPARISONS, _COMPARISON),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "mod"), _PRODUCT),
}
_INDENT = "  "


def format_program(program: t.Program) -> str:
    tables = {p.name for p in program.parameters if p.type.columns}
    body = list(_block_lines(raised(program.body, tables), "")) if program.body else []
    return "\n".join([*_header_lines(program), "", *body]).rstrip() + "\n"


def format_statement(statement: t.Statement) -> str:
    """One line: a whole simple statement, or the line that opens an `if` or a loop."""
    match statement:
        case t.Assign():
            return f"{_assignment(statement)};"
        case t.Draw(target, scale, distribution):
            return f"{target} := {distribution}({format_expression(scale)});"
        case t.Return():
            return f"return {format_expression(statement.value)};"
        case t.If():
            return f"if ({format_expression(statement.test)}) then"
        case t.While(t.Binary("in", variable, source)):
            return f"for {format_expression(variable)} in {format_expression(source)}"
        case t.While():
            keyword = "while-priv" if statement.budgeted else "while"
            return f"{keyword} ({format_expression(statement.test)})"
        case t.Skip():
            return "skip;"


def format_expression(expr: t.Expr) -> str:
    return _written(expr)[0]


def format_bound(program: t.Program) -> str:
    amount, delta = format_expression(amount_of(program)), delta_of(program)
    return amount if delta is None else f"({amount}, {format_expression(delta)})"


def format_type(kind: t.Type) -> str:
    def declared(column: t.Column) -> str:
        names = ", ".join(map(_quoted, column.categories))
        cells = f"category({names})" if names else "text" if column.is_text else column.scalar
        return f"{_field(column.name)}: {'optional ' * column.optional}{cells}"

    columns = [column for column in kind.declared if not column.is_person] or kind.declared
    return f"table({', '.join(map(declared, columns))})" if kind.columns else str(kind)


def _assignment(statement: t.Assign) -> str:
    place: t.Expr = t.Name(statement.target)
    value = statement.value
    if isinstance(value, t.Stored):
        place, value = t.Index(value.sequence, value.index), value.value
    match value:
        case t.Binary("+" | "-" | "*" | "/" as op, left, right) if statement.is_short:
            if left == place:
                return f"{format_expression(place)} {op}= {format_expression(right)}"
    return f"{format_expression(place)} := {format_expression(value)}"


def _field(name: str) -> str:
    is_word = name.isascii() and name.isidentifier() and len(name) <= MAX_NAME_LENGTH
    return name if is_word and plain_name(name) == name and not is_reserved(name) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def stated_facts(program: t.Program) -> list[t.Expr]:
    """Those that the user wrote, and not the one on the number of keys."""
    return [f for f in program.facts if not any(n[0] == t.HIDDEN for n in walk.names_in(f))]


def format_view(view: t.View) -> str:
    def total(each: t.Reduction) -> str:
        arguments = ", ".join(format_expression(e) for e in (each.value, each.where) if e)
        return f"{_field(each.name)} = {each.function}({arguments})"

    parts = [f"rows {view.name} = first({view.source}, {format_expression(view.limit)})"]
    parts += [f"where {format_expression(view.where)}"] if view.where else []
    parts += [f"by {', '.join(map(_field, view.by))}"] if view.by else []
    parts += [f"with {', '.join(map(total, view.totals))}"] if view.totals else []
    return " ".join(parts)


def _adjacency(adjacency: t.Adjacency) -> str:
    if adjacency.person:
        return f"{adjacency.kind}({adjacency.name}.{_field(adjacency.person)})"
    if ADJACENCIES[adjacency.kind].takes_rows and adjacency.distance == walk.constant(1):
        return f"{adjacency.kind}({adjacency.name})"
    return f"{adjacency.kind}({adjacency.name}, {format_expression(adjacency.distance)})"


def _header_lines(program: t.Program) -> Iterator[str]:
    parameters = (f"{p.name}: {'private ' * p.private}{format_type(p.type)}" for p in program.given)
    yield f"function {program.name}({', '.join(parameters)})"
    yield f"returns {program.output}: {program.output_type}"
    yield f"bound {format_bound(program)}"
    conditions = list(map(_adjacency, program.stated))
    facts = stated_facts(program)
    alone = len(conditions) + len(facts) == 1
    conditions += [_operand(fact, _CONDITIONAL if alone else _NOT) for fact in facts]
    if conditions:
        yield f"precondition {' and '.join(conditions)}"
    hidden = [each.name for each in program.parameters if each not in program.given]
    derived = {*hidden, *(f"len({name})" for name in hidden)}
    if values := [f"{k} = {_constant(value)}" for k, value in program.typical if k not in derived]:
        yield f"typical {', '.join(values)}"
    yield from map(format_view, program.views)


def _block_lines(block: t.Block, margin: str) -> Iterator[str]:
    for statement in block or (t.Skip(),):
        yield margin + format_statement(statement)
        if isinstance(statement, t.While):
            yield from _block_lines(statement.body, margin + _INDENT)
        elif isinstance(statement, t.If):
            yield from _branch_lines(statement, margin)


def _branch_lines(statement: t.If, margin: str) -> Iterator[str]:
    yield from _block_lines(statement.then, margin + _INDENT)
    match statement.otherwise:
        case (t.If() as chained,):
            yield f"{margin}else {format_statement(chained)}"
            yield from _branch_lines(chained, margin)
        case (_, *_):
            yield f"{margin}else"
            yield from _block_lines(statement.otherwise, margin + _INDENT)


def _operand(expr: t.Expr, at_least: int) -> str:
    text, binding = _written(expr)
    return text if binding >= at_least else f"({text})"


def _written(expr: t.Expr) -> tuple[str, int]:
    """The text of an expression, and how tightly its outermost operator binds."""
    match expr:
        case t.Number(label=str(label)):
            return _quoted(label), _ATOM
        case t.Number():
            text = _constant(expr.value)
            return text, _PRODUCT if "/" in text else _SIGN if expr.value < 0 else _ATOM
        case t.Boolean():
            return _constant(expr.value), _ATOM
        case t.Name():
            return expr.name.removeprefix(t.HIDDEN), _ATOM
        case t.Index() if cell := tested_cell(expr):
            return f"{MISSING}({format_expression(cell)})", _ATOM
        case t.Index(sequence, index, column):
            at = "" if index == NO_INDEX else f"[{format_expression(index)}]"
            return f"{sequence}{at}{f'.{_field(column)}' if column else ''}", _ATOM
        case t.Zeros():
            return f"zeros({format_expression(expr.size)})", _ATOM
        case t.Stored(sequence, index, value):
            stored = f"{sequence}[{format_expression(index)}] := {format_expression(value)}"
            return stored, _CONDITIONAL
        case t.Length():
            return f"len({expr.sequence})", _ATOM
        case t.Call():
            return f"{expr.function}({', '.join(map(format_expression, expr.arguments))})", _ATOM
        case t.EmptyList():
            return "[]", _ATOM
        case t.Unary("not"):
            # `not a < b` needs no parentheses, but few readers are sure of that.
            return f"not {_operand(expr.operand, _SUM)}", _NOT
        case t.Unary():
            return f"-{_operand(expr.operand, _POWER)}", _SIGN
        case t.Binary():
            binding = _BINDING.get(expr.op, _COMPARISON)
            left = _operand(expr.left, binding + (binding == _COMPARISON))
            return f"{left} {expr.op} {_operand(expr.right, binding + 1)}", binding
        case t.Power():
            top, bottom = expr.exponent.as_integer_ratio()
            exponent = str(top) if bottom == 1 else f"({top} / {bottom})"
            return f"{_operand(expr.base, _ATOM)} ^ {exponent}", _POWER
        case t.Conditional():
            test, then = _operand(expr.test, _OR), _operand(expr.then, _APPEND)
            return f"{test} ? {then} : {format_expression(expr.otherwise)}", _CONDITIONAL
        case t.Append() if items := walk.listed(expr):
            return f"[{', '.join(map(format_expression, items))}]", _ATOM
        case t.Append():
            return f"{_operand(expr.item, _SIGN)} :: {_operand(expr.sequence, _APPEND)}", _APPEND


def _constant(value: Fraction | bool) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value.denominator == 1:
        return str(value.numerator)
    if not is_literal(value):
        return f"{value.numerator} / {value.denominator}"
    whole, decimals = divmod(int(abs(value) * 10**MAX_DIGITS), 10**MAX_DIGITS)
    return f"{'-' * (value < 0)}{whole}.{decimals:0{MAX_DIGITS}}".rstrip("0")
