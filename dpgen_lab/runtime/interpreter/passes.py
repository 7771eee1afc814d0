"""The body of a row loop with its branches taken out, so that it runs on whole columns."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

from ...language import expression_type, walk
from ...language import tree as t
from ...language.rows import Key, RowLoop, amount_added
from .environment import Environment, Mask
from .expressions import Evaluator, StaticScope, compile_expression

_ZERO = walk.constant(0)


class StepInstead(Exception):
    """This loop has to be run one pass at a time."""


@dataclass(frozen=True)
class Addition:
    """What a row adds to `target`, or to its element. `amount` and `index` name variables."""

    key: Key
    target: str
    amount: str
    index: str | None
    is_whole: bool


@dataclass(frozen=True)
class Extension:
    """What a row appends to `target`, if `guard` holds. `item` and `guard` name variables."""

    target: str
    item: str
    guard: str


class Pass:
    """Its variables have a space in their names, so that they are none of the program's.

    Once `invariants` and `counter` have values, `compute` gives values to all the others.
    """

    def __init__(
        self, found: RowLoop, types: Mapping[str, t.Type], scope: StaticScope, kept: Set[str]
    ) -> None:
        self.loop, self.kept = found, kept
        self.stop = compile_expression(found.stop, scope)
        self.counter = _own(found.counter)
        self.invariants: dict[str, Evaluator] = {}
        self.additions: list[Addition] = []
        self.extensions: list[Extension] = []
        self.lookups: dict[str, t.Type] = {}  # the lists that are read at an index that varies
        self.size = 0  # in operations
        self._types, self._scope = types, scope
        self._steps: list[tuple[str, Evaluator]] = []
        self._assigned: set[str] = set()
        self._inexact = dict.fromkeys(found.sums, False)
        self._flatten(found.body, None)
        self.additions += [
            Addition(name, name, _own(name), None, not self._inexact[name]) for name in found.sums
        ]

    def compute(self, env: Environment, mask: Mask) -> None:
        for name, value in self._steps:
            env.variables[name] = value(env, mask)

    def _flatten(self, block: t.Block, guard: t.Expr | None) -> None:
        for statement in block:
            if isinstance(statement, t.Assign):
                self._assignment(statement, guard)
            elif isinstance(statement, t.If):
                test = self._within(statement.test)
                holds = self._step(f"then {statement.id}", _both(guard, test))
                self._flatten(statement.then, t.Name(holds))
                if statement.otherwise:
                    rest = _both(guard, t.Unary("not", t.Name(holds)))
                    self._flatten(statement.otherwise, t.Name(self._step(f"not {holds}", rest)))

    def _assignment(self, statement: t.Assign, guard: t.Expr | None) -> None:
        target, value, own = statement.target, statement.value, _own(statement.target)

        def guarded(expr: t.Expr, otherwise: t.Expr | None = None) -> t.Expr:
            is_bool = expression_type(expr, self._types).scalar == "bool"
            otherwise = otherwise or (t.Boolean(False) if is_bool else _ZERO)
            expr = self._within(expr)
            return expr if guard is None else t.Conditional(guard, expr, otherwise)

        if isinstance(value, t.Append):
            item = self._step(f"item {statement.id}", guarded(value.item))
            holds = self._step(f"guard {statement.id}", guard or t.Boolean(True))
            self.extensions.append(Extension(target, item, holds))
        elif target in self._inexact or isinstance(value, t.Stored):
            amount = amount_added(statement) or _ZERO
            is_whole = expression_type(amount, self._types).scalar == "int"
            if isinstance(value, t.Stored):
                index = self._step(f"index {statement.id}", guarded(value.index))
                added = self._step(f"amount {statement.id}", guarded(amount))
                self.additions.append(Addition(statement.id, target, added, index, is_whole))
            else:
                self._inexact[target] |= not is_whole
                so_far = t.Name(own) if own in self._assigned else _ZERO
                self._step(own, t.Binary("+", so_far, guarded(amount)))
        else:
            self._step(own, guarded(value, t.Name(own) if own in self._assigned else None))

    def _step(self, name: str, expr: t.Expr) -> str:
        self._steps.append((name, compile_expression(expr, replace(self._scope, fixed=set()))))
        self._assigned.add(name)
        self.size += len(list(walk.subexpressions(expr)))
        return name

    def _within(self, expr: t.Expr) -> t.Expr:
        """An expression of the body, over this pass's own variables."""
        if isinstance(expr, t.Number | t.Boolean):
            return expr
        if self.loop.is_invariant(expr):
            name = f"invariant {len(self.invariants)}"
            self.invariants[name] = compile_expression(expr, self._scope)
            return t.Name(name)
        if isinstance(expr, t.Index):
            self.lookups[expr.sequence] = self._types[expr.sequence]
        if isinstance(expr, t.Name):
            return t.Name(_own(expr.name))
        return walk.map_children(expr, self._within)


def _own(name: str) -> str:
    return f"row's {name}"


def _both(guard: t.Expr | None, test: t.Expr) -> t.Expr:
    return test if guard is None else t.Binary("and", guard, test)
