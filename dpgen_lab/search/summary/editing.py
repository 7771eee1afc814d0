"""A program that is being given noise, one edit at a time. Its nodes keep their ids and spans."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property

from ...language import forms, walk
from ...language import tree as t
from ...language.liveness import live_after
from ...language.loops import counting, for_loop
from ...sketch.names import Names
from ...sketch.slicing import sliced
from .leaks import Leaks

NOWHERE = t.Span()


class Editor:
    def __init__(self, program: t.Program) -> None:
        self.program, self.names = program, Names(program)
        self._last_id = max((s.id for s in walk.statements(program.body)), default=0)
        self._last_id = max([self._last_id, *(e.id for e in walk.expressions_in(program.body))])
        self.hides: dict[str, str] = {}  # for each draw, what it is added to

    @cached_property
    def leaks(self) -> Leaks:
        return Leaks(self.program)

    @cached_property
    def live(self) -> dict[int, frozenset[str]]:
        return live_after(self.program.body, {self.program.output})

    @cached_property
    def bearing(self) -> set[int]:
        """The ids of the statements that the output depends on."""
        kept, _ = sliced(self.program.body, lambda _: False, {self.program.output})
        return {statement.id for statement in walk.statements(kept)}

    @cached_property
    def places(self) -> dict[int, tuple[t.Statement, ...]]:
        """By id: the statements round one, outermost first, and then the statement itself."""
        found: dict[int, tuple[t.Statement, ...]] = {}
        pending: list[tuple[t.Statement, ...]] = [(statement,) for statement in self.program.body]
        for chain in pending:
            found[chain[-1].id] = chain
            pending += [(*chain, inner) for inner in walk.inside(chain[-1])]
        return found

    def loops_round(self, statement: t.Statement) -> list[t.While]:
        return [outer for outer in self.places[statement.id][:-1] if isinstance(outer, t.While)]

    def neighbours(self, statement: t.Statement) -> tuple[t.Block, t.Block]:
        """What comes before a statement in its own block, and what comes after."""
        outer = self.places[statement.id][-2:-1]
        blocks = [self.program.body]
        for parent in outer:
            blocks = (
                [parent.then, parent.otherwise]
                if isinstance(parent, t.If)
                else [walk.inside(parent)]
            )
        block, at = next((b, n) for b in blocks for n, s in enumerate(b) if s.id == statement.id)
        return block[:at], block[at + 1 :]

    def readers_of(self, length: t.Expr) -> list[t.Statement]:
        """The statements that need a length for the output, other than to go through a list."""
        loops = [s for s in walk.statements(self.program.body) if isinstance(s, t.While)]
        forms = {loop.id: counting(loop, self.leaks.types) for loop in loops}
        counters = {form.counter for form in forms.values() if form}

        def is_idle(statement: t.Statement) -> bool:
            if isinstance(statement, t.While):
                form = forms[statement.id]
                return not form or bool(self.leaks.of(form.limit, statement))
            return isinstance(statement, t.Assign) and statement.target in counters

        bearing = (s for s in walk.statements(self.program.body) if s.id in self.bearing)
        own = ((s, walk.subexpressions(walk.expression_of(s) or t.EmptyList())) for s in bearing)
        return [statement for statement, parts in own if length in parts and not is_idle(statement)]

    def draw(self, hides: str) -> tuple[t.Draw, t.Name]:
        name = self.names.numbered("eta")
        self.hides[name] = hides
        return t.Draw(name, walk.constant(1)), t.Name(name)

    def noise_on(self, name: str) -> t.Block:
        """Statements that add noise to a variable or, if it is a list, to each of its cells."""
        draw, noise = self.draw(name)
        if not self.leaks.types[name].is_list:
            return draw, forms.update(t.Name(name), "+", noise, NOWHERE)
        cell = self.names.fresh("cell")
        body = draw, forms.update(t.Index(name, t.Name(cell)), "+", noise, NOWHERE)
        return for_loop(cell, walk.constant(0), t.Length(name), body)

    def set_body(self, body: Iterable[t.Statement]) -> None:
        self.program = replace(self.program, body=self._identified(tuple(body)))
        for stale in ("leaks", "live", "bearing", "places"):
            self.__dict__.pop(stale, None)

    def _identified(self, block: t.Block) -> t.Block:
        result = []
        for statement in block:
            if not statement.id:
                self._last_id += 1
                statement = replace(statement, id=self._last_id)
            result.append(walk.map_blocks(statement, self._identified))
        return tuple(result)

    def change(self, edit: Callable[[t.Statement], t.Block | None]) -> None:
        """Replace each statement for which `edit` gives any, the inner ones first."""

        def within(block: t.Block) -> t.Block:
            result: list[t.Statement] = []
            for old in block:
                statement = walk.map_blocks(old, within)
                new = (statement,) if (edited := edit(statement)) is None else edited
                # A `for` would print as a `while` if it were parted from its counter's start.
                own = next((n for n, s in enumerate(new) if s.id == old.id), 0)
                if own and result and isinstance(old, t.While) and old.is_for:
                    new = (*new[:own], result.pop(), *new[own:])
                result += new
            return tuple(result)

        self.set_body(within(self.program.body))

    def put(self, at: t.Statement, before: t.Block = (), after: t.Block = ()) -> None:
        self.change(lambda s: (*before, s, *after) if s.id == at.id else None)

    def swap(self, old: t.Statement, *new: t.Statement) -> None:
        self.change(lambda s: new if s.id == old.id else None)


def plus(expr: t.Expr, noise: t.Expr) -> t.Expr:
    return t.Binary("+", expr, noise)


def swapped(statement: t.Statement, change: Callable[[t.Expr], t.Expr | None]) -> t.Statement:
    """With each outermost part of its own expression that `change` answers for replaced."""

    def visit(expr: t.Expr) -> t.Expr:
        return change(expr) or walk.map_children(expr, visit)

    return walk.map_expression(statement, visit)


def replaced(statement: t.Statement, old: t.Expr, new: t.Expr) -> t.Statement:
    return swapped(statement, lambda expr: new if expr == old else None)


def trimmed(block: t.Block, wanted: Set[str]) -> t.Block:
    """Just the statements of a block that these variables depend on."""
    return without_empty_arms(sliced(block, lambda _: False, set(wanted))[0])


def without_empty_arms(block: t.Block) -> t.Block:
    def tidy(statement: t.Statement) -> t.Block:
        if isinstance(statement, t.If) and not statement.then:
            swapped = replace(statement, test=negated(statement.test), then=statement.otherwise)
            return (replace(swapped, otherwise=()),) if statement.otherwise else ()
        return () if isinstance(statement, t.Skip) else (statement,)

    return walk.map_statements(block, tidy)


def negated(test: t.Expr) -> t.Expr:
    return test.operand if isinstance(test, t.Unary) else t.Unary("not", test)


def renamed(block: t.Block, names: Mapping[str, str]) -> t.Block:
    """With these scalar variables called by other names."""
    reads: dict[str, t.Expr] = {old: t.Name(new) for old, new in names.items()}

    def rename(statement: t.Statement) -> t.Block:
        if isinstance(statement, t.Assign | t.Draw):
            statement = replace(statement, target=names.get(statement.target, statement.target))
        return (walk.map_expression(statement, lambda expr: walk.substituted(expr, reads)),)

    return walk.map_statements(block, rename)


def resolved(expr: t.Expr, before: t.Block) -> t.Expr:
    """An expression with each variable that a block leaves at a plain value replaced by that."""
    for position in reversed(range(len(before))):
        match before[position]:
            case t.Assign(_, t.Append() | t.Stored() | t.Zeros() | t.EmptyList()):
                pass
            case t.Assign(name, value):
                changed = walk.assigned_in(before[position + 1 :])
                if not changed & {name, *walk.names_in(value)} and name not in walk.names_in(value):
                    expr = walk.substituted(expr, {name: value})
    return expr
