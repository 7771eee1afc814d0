"""Visiting and rebuilding syntax trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import count
from typing import TypeVar, assert_never

from . import tree as t
from .builtins import BUILTINS

_Node = TypeVar("_Node", bound=t.Node)


def children(expr: t.Expr) -> tuple[t.Expr, ...]:
    match expr:
        case t.Index():
            return (expr.index,)
        case t.Unary():
            return (expr.operand,)
        case t.Binary():
            return (expr.left, expr.right)
        case t.Power():
            return (expr.base,)
        case t.Conditional():
            return (expr.test, expr.then, expr.otherwise)
        case t.Call():
            return expr.arguments
        case t.Append():
            return (expr.item, expr.sequence)
        case t.Zeros():
            return (expr.size,)
        case t.Stored():
            return (expr.index, expr.value)
        case t.Number() | t.Boolean() | t.Name() | t.Length() | t.EmptyList():
            return ()
    assert_never(expr)


def map_children(expr: t.Expr, change: Callable[[t.Expr], t.Expr]) -> t.Expr:
    """A new node like `expr`, with `change` applied to each of its children."""
    match expr:
        case t.Index():
            return replace(expr, index=change(expr.index))
        case t.Unary():
            return replace(expr, operand=change(expr.operand))
        case t.Binary():
            return replace(expr, left=change(expr.left), right=change(expr.right))
        case t.Power():
            return replace(expr, base=change(expr.base))
        case t.Conditional():
            test, then, otherwise = map(change, children(expr))
            return replace(expr, test=test, then=then, otherwise=otherwise)
        case t.Call():
            return replace(expr, arguments=tuple(map(change, expr.arguments)))
        case t.Append():
            return replace(expr, item=change(expr.item), sequence=change(expr.sequence))
        case t.Zeros():
            return replace(expr, size=change(expr.size))
        case t.Stored():
            return replace(expr, index=change(expr.index), value=change(expr.value))
        case t.Number() | t.Boolean() | t.Name() | t.Length() | t.EmptyList():
            return replace(expr)
    assert_never(expr)


def subexpressions(expr: t.Expr) -> Iterator[t.Expr]:
    """`expr` and everything in it, parents first."""
    pending = [expr]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def names_in(expr: t.Expr) -> set[str]:
    """The variables that `expr` reads, lists included."""
    names = set()
    for node in subexpressions(expr):
        if isinstance(node, t.Name):
            names.add(node.name)
        elif isinstance(node, t.Index | t.Length | t.Stored):
            names.add(node.sequence)
    return names


def inside(statement: t.Statement) -> t.Block:
    """The statements directly under an `if`, in both its branches, or under a loop."""
    if isinstance(statement, t.If):
        return statement.then + statement.otherwise
    return statement.body if isinstance(statement, t.While) else ()


def statements(block: t.Block) -> Iterator[t.Statement]:
    """Every statement at any depth, in the order of the text."""
    for statement in block:
        yield statement
        if isinstance(statement, t.If | t.While):
            yield from statements(inside(statement))


def expression_of(statement: t.Statement) -> t.Expr | None:
    """The one expression that a statement holds itself."""
    match statement:
        case t.Assign() | t.Return():
            return statement.value
        case t.Draw():
            return statement.scale
        case t.If() | t.While():
            return statement.test
    return None


def expressions_in(block: t.Block) -> Iterator[t.Expr]:
    """Every expression of a block, and every part of one, at any depth."""
    for statement in statements(block):
        if (expr := expression_of(statement)) is not None:
            yield from subexpressions(expr)


def map_blocks(statement: t.Statement, change: Callable[[t.Block], t.Block]) -> t.Statement:
    """`statement` with `change` applied to each block directly inside it."""
    if isinstance(statement, t.If):
        return replace(
            statement, then=change(statement.then), otherwise=change(statement.otherwise)
        )
    if isinstance(statement, t.While):
        return replace(statement, body=change(statement.body))
    return statement


def map_statements(block: t.Block, change: Callable[[t.Statement], t.Block]) -> t.Block:
    """Each statement at any depth replaced by what `change` gives for it, the inner ones first."""
    inner = (map_blocks(each, lambda body: map_statements(body, change)) for each in block)
    return tuple(new for statement in inner for new in change(statement))


def map_expression(statement: t.Statement, change: Callable[[t.Expr], t.Expr]) -> t.Statement:
    """`statement` with `change` applied to its own expression, but not to its blocks."""
    match statement:
        case t.Assign() | t.Return():
            return replace(statement, value=change(statement.value))
        case t.Draw():
            return replace(statement, scale=change(statement.scale))
        case t.If() | t.While():
            return replace(statement, test=change(statement.test))
    return statement


def numbered(block: t.Block) -> t.Block:
    """A copy in which each node has an id of its own. Equal blocks are numbered alike."""
    ids = count(1)

    def expression(expr: t.Expr) -> t.Expr:
        return _with_id(map_children(expr, expression), next(ids))

    def within(block: t.Block) -> t.Block:
        copies = (map_blocks(map_expression(replace(s), expression), within) for s in block)
        return tuple(_with_id(copy, next(ids)) for copy in copies)

    return within(block)


def _with_id(fresh: _Node, number: int) -> _Node:
    object.__setattr__(fresh, "id", number)  # nothing else holds it yet, and a second copy is slow
    return fresh


def may_fail(expr: t.Expr) -> bool:
    """Whether evaluating an expression might stop the run."""
    for node in subexpressions(expr):
        match node:
            case t.Binary("/" | "mod", _, t.Number(divisor)) if divisor:
                continue
            case t.Index() | t.Stored() | t.Binary("/" | "mod"):
                return True
            case t.Call(function) if function in BUILTINS and BUILTINS[function].undefined:
                return True
    return False


def substituted(expr: t.Expr, values: Mapping[str, t.Expr]) -> t.Expr:
    """`expr` with scalar variables replaced."""
    if isinstance(expr, t.Name):
        return values.get(expr.name, expr)
    return map_children(expr, lambda child: substituted(child, values))


def is_formula(expr: t.Expr) -> bool:
    """Whether `expr` computes a truth value, rather than reading one."""
    if isinstance(expr, t.Unary | t.Binary):
        return expr.op in (*t.COMPARISONS, "and", "or", "not")
    return False


def comparisons(expr: t.Expr) -> list[t.Binary]:
    return [e for e in subexpressions(expr) if isinstance(e, t.Binary) and e.op in t.COMPARISONS]


def conjunction(parts: Iterable[t.Expr]) -> t.Expr:
    return reduce(lambda left, right: t.Binary("and", left, right), parts)


def assigned_in(block: t.Block) -> set[str]:
    return {s.target for s in statements(block) if isinstance(s, t.Assign | t.Draw)}


def read_in(block: t.Block) -> set[str]:
    held = filter(None, map(expression_of, statements(block)))
    return {name for expr in held for name in names_in(expr)}


def mentioned_in(block: t.Block) -> set[str]:
    """The variables that a block reads or writes."""
    return assigned_in(block) | read_in(block)


def appended(expr: t.Expr) -> tuple[list[t.Expr], t.Expr]:
    """The items that an expression adds to a list, in order, and that list."""
    items: list[t.Expr] = []
    while isinstance(expr, t.Append):
        items.insert(0, expr.item)
        expr = expr.sequence
    return items, expr


def listed(expr: t.Expr) -> list[t.Expr]:
    """The items of a list that is written out in full, and none for any other expression."""
    items, start = appended(expr)
    return items if isinstance(start, t.EmptyList) else []


def conjuncts(expr: t.Expr) -> list[t.Expr]:
    """Without recursion, as a precondition is split before its depth is checked."""
    parts, pending = [], [expr]
    while pending:
        node = pending.pop()
        if isinstance(node, t.Binary) and node.op == "and":
            pending += [node.right, node.left]
        else:
            parts.append(node)
    return parts


def noise_sites(program: t.Program) -> dict[str, t.Draw]:
    """Each draw under its site name: its variable, then `eta#2` for a second draw into `eta`."""
    seen: Counter[str] = Counter()
    sites = {}
    for statement in statements(program.body):
        if isinstance(statement, t.Draw):
            seen[statement.target] += 1
            count = seen[statement.target]
            sites[statement.target if count == 1 else f"{statement.target}#{count}"] = statement
    return sites


def constant(value: Fraction | int) -> t.Expr:
    """An expression for any rational, since a literal is a non-negative decimal."""
    value = Fraction(value)
    if value < 0:
        return t.Unary("-", constant(-value))
    if 10**12 % value.denominator == 0:
        return t.Number(value)
    return t.Binary("/", t.Number(Fraction(value.numerator)), t.Number(Fraction(value.denominator)))
