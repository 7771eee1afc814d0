"""What an exercise asks for: a task with noise added, and no more noise than a limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from ..language import SourceError, decode, expression_type, format_statement, variable_types, walk
from ..language import tree as t
from ..language.raising import raised
from ..options import OptionError
from ..render.hints import reason_without_remedy
from ..sketch.denoise import without_noise
from .programs import read_program

if TYPE_CHECKING:
    from ..results.result import Result


@dataclass(frozen=True)
class Exercise:
    task: t.Program | None = None
    max_noise: float | None = None

    @property
    def is_set(self) -> bool:
        return self.task is not None or self.max_noise is not None

    @property
    def function(self) -> str | None:
        return self.task.name if self.task else None

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A limit on the noise holds at the task's typical values, unless others are given."""
        if self.task is None or self.max_noise is None or not self.task.typical:
            return dict(given)
        return {**given, "typical": {**dict(self.task.typical), **(given.get("typical") or {})}}

    def marked(self, result: Result) -> Result:
        """Held to the goal, without the best attempt at a proof, whose shifts are the answer."""
        if not self.is_set:
            return result
        hidden = replace(result, reason=reason_without_remedy(result), counterexample=None)
        return replace(hidden, max_noise=self.max_noise, is_exercise=True)

    def departure(self, submission: t.Program) -> str | None:
        """The first way in which a submission is not the task, as a sentence."""
        if self.task is None:
            return None
        if why := departure(submission, self.task):
            return why
        if self.max_noise is None:
            return None
        # Either of these would lower the figure for the noise, and not the noise.
        if own := dict(submission.typical).keys() - dict(self.task.typical).keys():
            return f"It gives {min(own)} a typical value of its own."
        if line := _magnifying_line(submission):
            return f"On line {line} it multiplies its noise. Put the factor in the draw's scale."
        return None


def parse_task(text: str | bytes) -> t.Program:
    """A mistake here is not a `SourceError`, which would be taken for one in the submission."""
    try:
        return read_program(decode(text), {})
    except SourceError as error:
        raise OptionError(f"The task has a mistake at {error}") from None


def departure(submission: t.Program, task: t.Program) -> str | None:
    """A private `out := 0` earns no mark: less its noise, a submission must be the task."""
    clauses: dict[str, Callable[[t.Program], object]] = {
        "parameters": lambda program: program.parameters,
        "returns clause": _returns,
        "bound": lambda program: (program.bound, program.guarantee),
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
    tables = {p.name for p in task.parameters if p.type.columns}
    for mine, wanted in zip_longest(*(_outline(raised(body, tables)) for body in (ours, theirs))):
        if mine is None:
            return f"With its noise removed, it lacks the task's `{wanted[1]}`."
        if wanted is None or mine[:2] != wanted[:2]:
            expected = f"`{wanted[1]}`" if wanted else "nothing"
            if wanted and wanted[1] == mine[1]:
                expected = "it in another block"
            found = f"line {mine[2]} is `{mine[1]}`"
            return f"With its noise removed, {found}, where the task has {expected}."
    return "With its noise removed, its branches are not the task's."


def _returns(program: t.Program) -> object:
    """Noise may turn a whole number into a real one."""
    return program.output, program.output_type.is_list, program.output_type.scalar == "bool"


def _magnifying_line(program: t.Program) -> int | None:
    """The first line that does anything with a draw but add it, once, or test it."""
    noise = {draw.target for draw in walk.noise_sites(program).values()}
    for statement in walk.statements(program.body):
        if (expr := walk.expression_of(statement)) is None:
            continue
        for node in walk.subexpressions(expr):
            match node:
                case t.Binary("*" | "/", left, right):
                    sides = walk.names_in(left), walk.names_in(right)
                    if any(names and names <= noise for names in sides):
                        return statement.span.line
                case t.Binary("+" | "-", left, right):
                    if walk.names_in(left) & walk.names_in(right) & noise:
                        return statement.span.line
        if isinstance(statement, t.Assign) and set() < walk.names_in(expr) <= noise:
            noise.add(statement.target)
    return None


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
        return tuple(new for each in block for new in self._statement(each, known))

    def _statement(self, statement: t.Statement, known: dict[str, t.Expr]) -> t.Block:
        assigned = walk.assigned_in((statement,))
        if isinstance(statement, t.While):
            _forget(known, assigned)
        statement = walk.map_expression(statement, lambda expr: self._expression(expr, known))
        if isinstance(statement, t.If) and isinstance(statement.test, t.Boolean):  # a coin's side
            return self.block(
                statement.then if statement.test.value else statement.otherwise, known
            )
        statement = walk.map_blocks(statement, lambda inner: self.block(inner, dict(known)))
        if _is_idle(statement):
            return ()
        _forget(known, assigned)
        if isinstance(statement, t.Assign) and statement.target not in self._kept:
            small = sum(1 for _ in walk.subexpressions(statement.value)) <= self.MOST_NODES
            if small and statement.target not in walk.names_in(statement.value):
                known[statement.target] = statement.value
            return ()
        return () if isinstance(statement, t.Skip) else (statement,)

    def _expression(self, expr: t.Expr, known: Mapping[str, t.Expr]) -> t.Expr:
        if isinstance(expr, t.Name):
            return known.get(expr.name, expr)
        expr = walk.map_children(expr, lambda child: self._expression(child, known))
        match expr:
            case t.Call("round" | "floor", (whole,)):
                return whole if self._is_whole(whole) else expr
            case t.Conditional(t.Boolean(side), then, otherwise):
                return then if side else otherwise
            case t.Unary("not", t.Boolean(side)):
                return t.Boolean(not side)
            case t.Binary("=" | "!=" as op, answer, t.Boolean(side)) if side == (op == "="):
                return answer
            case t.Binary(op, left, t.Binary(sign, right, t.Number(part))) if 0 < part < 1:
                # Between whole numbers, `a > b + 0.5` is `a > b`, cut where noise does least harm.
                is_same = op + sign in (">+", "<=+", ">=-", "<-")
                if is_same and self._is_whole(left) and self._is_whole(right):
                    return t.Binary(op, left, right)
            case t.Binary(">" | "<=" | ">=" | "<" as op, left, t.Number(cut)) if self._is_whole(
                left
            ):
                whole_cut = math.floor(cut) if op in (">", "<=") else math.ceil(cut)
                return t.Binary(op, left, walk.constant(whole_cut))
        return expr

    def _is_whole(self, expr: t.Expr) -> bool:
        return expression_type(expr, self._types).scalar == "int"


def _is_idle(statement: t.Statement) -> bool:
    """Whether it is what is left of `x += eta`, `h[k] += eta`, or a loop that did only that."""
    match statement:
        case t.Assign(target, t.Stored(_, index, value)):
            return value == t.Index(target, index)
        case t.Assign(target, value):
            return value == t.Name(target)
    return isinstance(statement, t.While) and statement.is_for and not statement.body


def _forget(known: dict[str, t.Expr], changed: Set[str]) -> None:
    for name, value in list(known.items()):
        if name in changed or walk.names_in(value) & changed:
            del known[name]
