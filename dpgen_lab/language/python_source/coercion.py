"""Spelling out Python's silent conversions, and finding the types that were not written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeGuard

from .. import tree as t
from .. import walk
from ..inference import BOOL, INT, REAL, expression_type, join, variable_types
from ..loops import step_of

TRUNCATE = "trunc"  # a call until the type of its argument is known
_ZERO, _ONE = walk.constant(0), walk.constant(1)


def types_of(program: t.Program) -> Mapping[str, t.Type]:
    return defaultdict(lambda: INT, variable_types(program))


def returned_type(program: t.Program) -> t.Type:
    types = types_of(program)
    returns = [s.value for s in walk.statements(program.body) if isinstance(s, t.Return)]
    return reduce(join, (expression_type(value, types) for value in returns), BOOL)


def coerced(program: t.Program) -> t.Program:
    coercion = _Coercion(types_of(program), program.output)
    facts = tuple(part for fact in program.facts for part in walk.conjuncts(coercion.test(fact)))
    return replace(program, facts=facts, body=coercion.block(program.body))


@dataclass(frozen=True)
class _Coercion:
    types: Mapping[str, t.Type]
    output: str

    def block(self, block: t.Block) -> t.Block:
        return tuple(map(self._statement, block))

    def test(self, expr: t.Expr) -> t.Expr:
        expr = self._value(expr)
        return expr if self._type(expr) == BOOL else t.Binary("!=", expr, _ZERO, span=expr.span)

    def _statement(self, statement: t.Statement) -> t.Statement:
        target = self.types.get(getattr(statement, "target", self.output), REAL)
        convert = self._value if target == BOOL or target.is_list else self._number
        if isinstance(statement, t.If | t.While):
            convert = self.test
        match statement:
            case t.Assign(_, t.Append(t.Conditional() as item, t.Name()) as append):
                return replace(statement, value=replace(append, item=self._item(item)))
        return walk.map_blocks(walk.map_expression(statement, convert), self.block)

    def _item(self, expr: t.Expr) -> t.Expr:
        """A list of numbers may hold `False`, so a choice that is appended keeps both kinds."""
        if not isinstance(expr, t.Conditional):
            return self._value(expr)
        then, otherwise = self._item(expr.then), self._item(expr.otherwise)
        return replace(expr, test=self.test(expr.test), then=then, otherwise=otherwise)

    def _number(self, expr: t.Expr) -> t.Expr:
        expr = self._value(expr)
        if isinstance(expr, t.Boolean):
            return _ONE if expr.value else _ZERO
        return (
            t.Conditional(expr, _ONE, _ZERO, span=expr.span) if self._type(expr) == BOOL else expr
        )

    def _whole(self, expr: t.Expr) -> t.Expr:
        expr = self._number(expr)
        return expr if self._type(expr) == INT else t.Call("floor", (expr,), span=expr.span)

    def _value(self, expr: t.Expr) -> t.Expr:
        match expr:
            case t.Unary("not"):
                return walk.map_children(expr, self.test)
            case t.Binary("and" | "or" as op):
                left, right = self.test(expr.left), self.test(expr.right)
                return (
                    left
                    if right == t.Boolean(op == "and")
                    else replace(expr, left=left, right=right)
                )
            case t.Binary("=" | "!=" as op, left, right):
                if self._type(left) == BOOL and right == _ZERO:
                    return self.test(left if op == "!=" else t.Unary("not", left, span=expr.span))
                are_tests = self._type(left) == self._type(right) == BOOL
                converted = walk.map_children(expr, self._value if are_tests else self._number)
                first, second = walk.children(converted)
                is_idle = isinstance(left, t.Call) and left.function == "floor" and first == second
                return t.Boolean(op == "=") if is_idle else converted
            case t.Conditional(test, then, otherwise):
                side = self._value if self._type(expr) not in (INT, REAL) else self._number
                return replace(
                    expr, test=self.test(test), then=side(then), otherwise=side(otherwise)
                )
            case t.Append():
                return walk.map_children(expr, self._value)
            case t.Index() | t.Zeros():
                return walk.map_children(expr, self._whole)
            case t.Stored(name, index, value):
                item = self._value if self.types[name].scalar == "bool" else self._number
                return replace(expr, index=self._whole(index), value=item(value))
            case t.Call("floor", (argument,)):
                return self._whole(argument)
            case t.Call(function, (argument,)) if function == TRUNCATE:
                value, down = self._number(argument), self._whole(argument)
                if value == down or _is_not_negative(value):
                    return down
                up = t.Unary("-", t.Call("floor", (t.Unary("-", value),)))
                return t.Conditional(t.Binary("<", value, _ZERO), up, down, span=expr.span)
        return walk.map_children(expr, self._number)

    def _type(self, expr: t.Expr) -> t.Type:
        return expression_type(expr, self.types)


def _is_not_negative(expr: t.Expr) -> bool:
    match expr:
        case t.Number() | t.Length() | t.Call("abs" | "sqrt"):
            return True
        case t.Call("max", arguments):
            return any(map(_is_not_negative, arguments))
        case t.Call("min", arguments) | t.Call("clip", (_, *arguments)):
            return all(map(_is_not_negative, arguments))
        case t.Binary("+" | "*" | "/", left, right):
            return _is_not_negative(left) and _is_not_negative(right)
    return False


def with_guessed_types(program: t.Program, unannotated: Set[str]) -> t.Program:
    """Such a parameter is an int if it counts or indexes, and a bool if it is only ever tested."""
    wholes = feeding(program, _whole_positions(program), through=_keeps_fractions)
    wholes |= {
        a.distance.name
        for a in program.adjacencies
        if a.kind == "add_remove" and isinstance(a.distance, t.Name)
    }
    nodes = [
        *walk.expressions_in(program.body),
        *(e for f in program.facts for e in walk.subexpressions(f)),
    ]
    # Not a list's elements: under `add_remove`, the rows that are not 0 or 1 would be left out.
    tested = [node.left for node in nodes if _is_a_test(node)]
    lists = {parameter.name for parameter in program.parameters if parameter.type.is_list}
    truths = feeding(program, tested, _copies) - lists
    returned = [s.value for s in walk.statements(program.body) if isinstance(s, t.Return)]
    types = types_of(program)
    for peers in (returned, *(walk.children(n)[1:] for n in nodes if isinstance(n, t.Conditional))):
        if any(expression_type(peer, types) == BOOL for peer in peers):
            truths |= feeding(program, peers, _copies)
    operands = (child for node in nodes if _computes(node) for child in walk.children(node))
    truths -= feeding(program, operands, _copies)

    def guessed(parameter: t.Parameter) -> t.Parameter:
        name = parameter.name
        if name not in unannotated or name not in wholes | truths:
            return parameter
        return replace(
            parameter, type=replace(parameter.type, scalar="int" if name in wholes else "bool")
        )

    return replace(program, parameters=tuple(map(guessed, program.parameters)))


def _is_a_test(node: t.Expr) -> TypeGuard[t.Binary]:
    """`x != 0` as `Scalar.test` makes it: unlike one that the user wrote, its 0 has no place."""
    return (
        isinstance(node, t.Binary)
        and node.op in ("=", "!=")
        and node.right == _ZERO
        and not node.right.span.line
    )


def _computes(node: t.Expr) -> bool:
    is_logical = getattr(node, "op", "") in ("and", "or", "not") or _is_a_test(node)
    return isinstance(node, t.Binary | t.Unary | t.Call | t.Power) and not is_logical


def _copies(node: t.Expr) -> Iterable[t.Expr]:
    if isinstance(node, t.Conditional):
        return node.then, node.otherwise
    return walk.children(node) if isinstance(node, t.Append) else ()


def _keeps_fractions(node: t.Expr) -> Iterable[t.Expr]:
    is_rounded = getattr(node, "function", "") in ("floor", "round", TRUNCATE)
    if (
        is_rounded
        or getattr(node, "op", "+") not in ("+", "-", "*", "mod")
        or isinstance(node, t.Index)
    ):
        return ()
    return _copies(node) or walk.children(node)


def _whole_positions(program: t.Program) -> Iterator[t.Expr]:
    for node in walk.expressions_in(program.body):
        if isinstance(node, t.Index | t.Zeros | t.Stored):
            yield walk.children(node)[0]
    for loop in walk.statements(program.body):
        if isinstance(loop, t.While):
            # What a loop counts up to, in its own test or in one that leaves it.
            exits = {*walk.names_in(loop.test)}
            leaving = [
                s.test
                for s in walk.statements(loop.body)
                if isinstance(s, t.If) and _leaves(s, exits)
            ]
            counters = {
                s.target
                for s in walk.statements(loop.body)
                if isinstance(s, t.Assign) and step_of(s.target, (s,))
            }
            for test in (c for expr in (loop.test, *leaving) for c in walk.comparisons(expr)):
                sides = walk.children(test)
                if any(
                    isinstance(s, t.Length) or getattr(s, "name", "") in counters for s in sides
                ):
                    yield from sides


def _leaves(branch: t.If, flags: Set[str]) -> bool:
    return any(
        isinstance(s, t.Return)
        or (isinstance(s, t.Assign) and s.target in flags and s.value == t.Boolean(True))
        for s in branch.then
    )


def feeding(
    program: t.Program,
    ends: Iterable[t.Expr],
    through: Callable[[t.Expr], Iterable[t.Expr]] = walk.children,
) -> set[str]:
    """The variables whose values reach these expressions, by way of assignments and `through`."""
    assigned = defaultdict(list)
    for statement in walk.statements(program.body):
        if isinstance(statement, t.Assign):
            assigned[statement.target].append(statement.value)
    found: set[str] = set()
    pending = list(ends)
    while pending:
        node = pending.pop()
        pending += through(node)
        name = (
            node.name
            if isinstance(node, t.Name)
            else node.sequence
            if isinstance(node, t.Index)
            else ""
        )
        if name and name not in found:
            found.add(name)
            pending += assigned[name]
    return found
