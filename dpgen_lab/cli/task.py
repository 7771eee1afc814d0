"""Whether a submission is a given task with noise added. A private `out := 0` earns no mark."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from itertools import zip_longest

from ..language import SourceError, expression_type, format_statement, parse, variable_types, walk
from ..language import tree as t
from ..options import OptionError
from ..sketch.denoise import without_noise


def parse_task(text: str | bytes) -> t.Program:
    """A mistake here is not a `SourceError`, which would be taken for one in the submission."""
    try:
        return parse(text)
    except SourceError as error:
        raise OptionError(f"The task has a mistake at {error}") from None


def departure(submission: t.Program, task: t.Program) -> str | None:
    """The first way in which the submission is not the task, as a sentence."""
    clauses: dict[str, Callable[[t.Program], object]] = {
        "parameters": lambda program: program.parameters,
        "returns clause": lambda program: (program.output, program.output_type),
        "bound": lambda program: program.bound,
        "adjacency": lambda program: set(program.adjacencies),
        "public precondition": lambda program: set(program.facts),
    }
    for name, clause in clauses.items():
        if clause(submission) != clause(task):
            return f"It does not keep the task's {name}."
    task = without_noise(task)
    kept = set(variable_types(task))
    ours, theirs = _plain_body(without_noise(submission, kept), kept), _plain_body(task, kept)
    if ours == theirs:
        return None
    for mine, wanted in zip_longest(_outline(ours), _outline(theirs)):
        if mine is None:
            return f"With its noise removed, it lacks the task's `{wanted[1]}`."
        if wanted is None or mine[:2] != wanted[:2]:
            expected = f"`{wanted[1]}`" if wanted else "nothing"
            if wanted and wanted[1] == mine[1]:
                expected = "it in another block"
            found = f"line {mine[2]} is `{mine[1]}`"
            return f"With its noise removed, {found}, where the task has {expected}."
    return "With its noise removed, its branches are not the task's."


def _outline(block: t.Block, depth: int = 0) -> Iterator[tuple[int, str, int]]:
    for statement in block:
        yield depth, format_statement(statement), statement.span.line
        yield from _outline(walk.inside(statement), depth + 1)


def _plain_body(program: t.Program, kept: Set[str]) -> t.Block:
    return _Inliner(kept, variable_types(program)).block(program.body, {})


class _Inliner:
    """Writes out the variables that are not `kept`, such as `noisy` in `noisy := q[i] + eta`.

    One whose value is not certain stays where it is read, and then differs from the task.
    """

    MOST_NODES = 200  # a chain of `b := a + a` would otherwise double in size with each line

    def __init__(self, kept: Set[str], types: dict[str, t.Type]) -> None:
        self._kept, self._types = kept, types

    def block(self, block: t.Block, known: dict[str, t.Expr]) -> t.Block:
        return tuple(new for each in block if (new := self._statement(each, known)) is not None)

    def _statement(self, statement: t.Statement, known: dict[str, t.Expr]) -> t.Statement | None:
        assigned = walk.assigned_in((statement,))
        if isinstance(statement, t.While):
            _forget(known, assigned)
        statement = walk.map_expression(statement, lambda expr: self._expression(expr, known))
        statement = walk.map_blocks(statement, lambda inner: self.block(inner, dict(known)))
        if isinstance(statement, t.Assign) and statement.value == t.Name(statement.target):
            return None
        _forget(known, assigned)
        if isinstance(statement, t.Assign) and statement.target not in self._kept:
            small = sum(1 for _ in walk.subexpressions(statement.value)) <= self.MOST_NODES
            if small and statement.target not in walk.names_in(statement.value):
                known[statement.target] = statement.value
            return None
        return None if isinstance(statement, t.Skip) else statement

    def _expression(self, expr: t.Expr, known: Mapping[str, t.Expr]) -> t.Expr:
        if isinstance(expr, t.Name):
            return known.get(expr.name, expr)
        expr = walk.map_children(expr, lambda child: self._expression(child, known))
        match expr:
            case t.Call("round" | "floor", (whole,)):
                if expression_type(whole, self._types).scalar == "int":
                    return whole
        return expr


def _forget(known: dict[str, t.Expr], changed: Set[str]) -> None:
    for name, value in list(known.items()):
        if name in changed or walk.names_in(value) & changed:
            del known[name]
