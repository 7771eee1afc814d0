"""Forward data flow: which labels can reach each variable, at each statement."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

from . import tree as t
from .walk import expression_of, names_in, statements

Label = TypeVar("Label", bound=Hashable)


def is_plain(statement: t.Statement, types: Mapping[str, t.Type]) -> bool:
    """Whether a statement only sets scalars, so that two runs may take it in different ways."""
    return all(
        isinstance(inner, t.If | t.Skip)
        or (isinstance(inner, t.Assign) and not types[inner.target].is_list)
        for inner in statements((statement,))
    )


class Flow(Generic[Label]):
    """Subclasses say what an assignment and a test pass on. `run` finds the fixed point."""

    def __init__(self) -> None:
        # By statement id. A loop's entry covers every evaluation of its guard.
        self.before: dict[int, dict[str, frozenset[Label]]] = {}

    def assigned(
        self,
        statement: t.Assign | t.Draw | t.Return,
        reaching: Mapping[str, frozenset[Label]],
        control: frozenset[Label],
    ) -> frozenset[Label]:
        """The labels of the value that `statement` produces, under tests that pass on `control`."""
        raise NotImplementedError

    def tested(
        self,
        statement: t.If | t.While,
        reaching: Mapping[str, frozenset[Label]],
        control: frozenset[Label],
    ) -> frozenset[Label]:
        """The labels that a test passes on to the assignments under it."""
        raise NotImplementedError

    def run(
        self,
        block: t.Block,
        reaching: dict[str, frozenset[Label]],
        control: frozenset[Label] = frozenset(),
    ) -> dict[str, frozenset[Label]]:
        for statement in block:
            if isinstance(statement, t.While):
                reaching = self._loop(statement, reaching, control)
                continue
            self.before[statement.id] = reaching
            if isinstance(statement, t.Assign | t.Draw):
                labels = self.assigned(statement, reaching, control)
                reaching = {**reaching, statement.target: labels}
            elif isinstance(statement, t.Return):
                self.assigned(statement, reaching, control)
                reaching = {}
            elif isinstance(statement, t.If):
                inner = self.tested(statement, reaching, control)
                then = self.run(statement.then, reaching, inner)
                reaching = _join(then, self.run(statement.otherwise, reaching, inner))
        return reaching

    def _loop(
        self, loop: t.While, reaching: dict[str, frozenset[Label]], control: frozenset[Label]
    ) -> dict[str, frozenset[Label]]:
        # Starting from the last visit's answer keeps nested loops from costing exponentially.
        reaching = _join(reaching, self.before.get(loop.id, {}))
        while True:
            self.before[loop.id] = reaching
            inner = self.tested(loop, reaching, control)
            widened = _join(reaching, self.run(loop.body, reaching, inner))
            if widened == reaching:
                return reaching
            reaching = widened


def _join(
    left: Mapping[str, frozenset[Label]], right: Mapping[str, frozenset[Label]]
) -> dict[str, frozenset[Label]]:
    joined = dict(left)
    for name, labels in right.items():
        joined[name] = joined.get(name, frozenset()) | labels
    return joined


class _Reach(Flow[bool]):
    def __init__(self, draw: t.Draw) -> None:
        super().__init__()
        self._draw = draw

    def assigned(
        self,
        statement: t.Assign | t.Draw | t.Return,
        reaching: Mapping[str, frozenset[bool]],
        control: frozenset[bool],
    ) -> frozenset[bool]:
        if isinstance(statement, t.Draw):
            return frozenset({True} if statement is self._draw else ())
        if isinstance(statement.value, t.Append):
            return control
        return control.union(*(reaching.get(name, ()) for name in names_in(statement.value)))

    def tested(
        self,
        statement: t.If | t.While,
        reaching: Mapping[str, frozenset[bool]],
        control: frozenset[bool],
    ) -> frozenset[bool]:
        return control


def lines_using(draw: t.Draw, program: t.Program) -> tuple[int, ...]:
    """The lines that read a draw's noise, directly or through a variable."""
    flow = _Reach(draw)
    flow.run(program.body, {})
    lines = set()
    for statement in statements(program.body):
        expr, reaching = expression_of(statement), flow.before.get(statement.id, {})
        if expr is not None and any(reaching.get(name) for name in names_in(expr)):
            lines.add(statement.span.line)
    return tuple(sorted(lines))
