"""The text of `df.query(...)`, rewritten as the mask that it stands for."""

from __future__ import annotations

import ast
import re
from functools import reduce

from ..errors import SourceError
from .names import provisional
from .scalars import Refusal
from .source import parse_definition

TABLE = provisional("table", 0)  # the name by which the mask reads its table
# A string, a name in backticks, a variable, or an operator that binds as loosely as its word.
_TOKEN = re.compile(r"""('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")|`([^`]*)`|@(\w+)|([&|])""")


def mask_of(text: str, place: ast.expr) -> ast.expr:
    """Each part has the place of the call."""
    columns: dict[str, str] = {}
    variables: dict[str, str] = {}

    def respelt(token: re.Match[str]) -> str:
        if token[1] or token[4]:
            return token[1] or (" and " if token[4] == "&" else " or ")
        names = variables if token[3] else columns
        names[name := f"_quoted_{len(columns) + len(variables)}"] = token[3] or token[2]
        return name

    try:
        (written,) = parse_definition(f"def f():\n return ({_TOKEN.sub(respelt, text)}\n)")[0].body
    except (SourceError, ValueError):
        raise Refusal(
            "This query is not one expression. Write it as a mask: `df[df.age > 40]`."
        ) from None
    assert isinstance(written, ast.Return) and written.value
    mask: ast.expr = _Mask(columns, variables).visit(written.value)
    for node in ast.walk(mask):
        for field in ("lineno", "col_offset", "end_lineno", "end_col_offset"):
            setattr(node, field, getattr(place, field))
    return mask


class _Mask(ast.NodeTransformer):
    def __init__(self, columns: dict[str, str], variables: dict[str, str]) -> None:
        self._columns, self._variables = columns, variables

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._variables:
            return ast.Name(self._variables[node.id], ast.Load())
        column = ast.Constant(self._columns.get(node.id, node.id))
        return ast.Subscript(ast.Name(TABLE, ast.Load()), column, ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.expr:
        function = node.func if getattr(node.func, "id", "") == "abs" else self.visit(node.func)
        return ast.Call(
            function, list(map(self.visit, node.args)), list(map(self.visit, node.keywords))
        )

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        op = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return _joined(op, list(map(self.visit, node.values)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        op = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(op, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = list(map(self.visit, [node.left, *node.comparators]))
        links = []
        for left, op, right in zip(sides, node.ops, sides[1:], strict=False):
            link: ast.expr = ast.Compare(left, [op], [right])
            is_listed = isinstance(right, ast.List | ast.Tuple) and isinstance(
                op, ast.Eq | ast.NotEq
            )
            if is_listed or isinstance(op, ast.In | ast.NotIn):
                link = ast.Call(ast.Attribute(left, "isin", ast.Load()), [right], [])
                link = (
                    ast.UnaryOp(ast.Invert(), link)
                    if isinstance(op, ast.NotIn | ast.NotEq)
                    else link
                )
            links.append(link)
        return _joined(ast.BitAnd(), links)


def _joined(op: ast.operator, parts: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, op, right), parts)
