"""The types of variables and expressions. Nothing here fails; checker.py finds the mistakes."""

from __future__ import annotations

from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from . import tree as t
from . import walk
from .builtins import BUILTINS
from .guarantees import implicit_names

BOOL, INT, REAL = t.Type("bool"), t.Type("int"), t.Type("real")

# Lists of numbers may hold truth values, so an empty list of bool fits wherever a list does.
_EMPTY_LIST = t.Type("bool", is_list=True)
_WIDTH = {"bool": 0, "int": 1, "real": 2}


def join(first: t.Type, second: t.Type) -> t.Type:
    """The narrowest type that is as wide as both."""
    scalar = max(first.scalar, second.scalar, key=_WIDTH.__getitem__)
    return t.Type(scalar, first.is_list or second.is_list)


def expression_type(expr: t.Expr, types: Mapping[str, t.Type]) -> t.Type:
    """The type of a well-typed expression. `[]` is a `list bool`, the narrowest list."""

    def widest(start: t.Type, *operands: t.Expr) -> t.Type:
        return reduce(join, (expression_type(operand, types) for operand in operands), start)

    match expr:
        case t.Name():
            return types[expr.name]
        case t.Number():
            return INT if expr.value.denominator == 1 else REAL
        case t.Index():
            return t.Type(types[expr.sequence].column(expr.column).scalar)
        case t.Length():
            return INT
        case t.Call(name) if name in BUILTINS and BUILTINS[name].result != "widest":
            return INT if BUILTINS[name].result == "int" else REAL
        case t.Zeros():
            return t.Type("int", is_list=True)
        case t.Stored():
            return widest(join(_EMPTY_LIST, types[expr.sequence]), expr.value)
        case t.Binary("/"):
            return REAL
        case t.Power() if expr.exponent.denominator != 1:
            return REAL
        case t.Binary("+" | "-" | "*" | "mod") | t.Unary("-") | t.Power() | t.Call():
            return t.Type(widest(INT, *walk.children(expr)).scalar)
        case t.Conditional():
            return widest(BOOL, expr.then, expr.otherwise)
        case t.EmptyList() | t.Append():
            return widest(_EMPTY_LIST, *walk.children(expr))
    return BOOL


def variable_types(program: t.Program) -> dict[str, t.Type]:
    """The type of each parameter, of the budget's names, of the output and of each local.

    A variable is as wide as anything assigned to it anywhere, so an `int` parameter or output
    that receives a real is reported as `real`.
    """
    declared = {parameter.name: parameter.type for parameter in program.parameters}
    declared |= dict.fromkeys(implicit_names(program.guarantee), REAL)
    declared[program.output] = join(program.output_type, declared.get(program.output, BOOL))
    types = defaultdict(lambda: BOOL, declared)

    flows = _flows(program)
    readers = defaultdict(list)
    for position, (_, value) in enumerate(flows):
        for name in walk.names_in(value):
            readers[name].append(position)
    pending = OrderedDict.fromkeys(range(len(flows)))
    while pending:
        target, value = flows[pending.popitem(last=False)[0]]
        widened = join(types[target], expression_type(value, types))
        if widened != types[target] and _may_widen(declared.get(target), widened):
            types[target] = widened
            pending.update(dict.fromkeys(readers[target]))
    return {name: types[name] for name in (*declared, *(target for target, _ in flows))}


def _flows(program: t.Program) -> list[tuple[str, t.Expr]]:
    """Each variable that is set, with an expression of the type that it is set to."""
    flows: list[tuple[str, t.Expr]] = []
    for statement in walk.statements(program.body):
        match statement:
            case t.Assign():
                flows.append((statement.target, statement.value))
            case t.Draw():
                flows.append((statement.target, example_of(statement)))
            case t.Return():
                flows.append((program.output, statement.value))
    return flows


def example_of(draw: t.Draw) -> t.Expr:
    """A value of the type that a draw gives."""
    return t.Boolean(True) if draw.is_coin else t.Number(Fraction(1, 2))


def _may_widen(declared: t.Type | None, widened: t.Type) -> bool:
    return declared is None or (declared.scalar == "int" and declared.is_list == widened.is_list)
