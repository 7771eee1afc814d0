"""The relational program as a listing: the mechanism with the neighbour's run written in."""

from __future__ import annotations

from collections.abc import Iterator

from ...language import format_expression, format_statement, walk
from ...language import tree as t
from ...proof.induction.relational import RelationalProgram
from ..common.describe import alignment_texts
from ..common.unparse import Unparser


def listing(relational: RelationalProgram) -> str:
    program = relational.layout.program
    lines = [
        "# same(e): e has one value in both runs. spent: the privacy cost so far.",
        *_ListingWriter(relational).block(relational.layout.body),
        f"assert same({program.output})",
        f"assert spent <= {Unparser(relational.inputs).text(relational.inputs.allowance)}",
    ]
    return "\n".join(lines) + "\n"


class _ListingWriter:
    def __init__(self, relational: RelationalProgram) -> None:
        self._layout, self._selectors = relational.layout, relational.alignment.selectors
        self._shifts = alignment_texts(relational.alignment, relational.layout)

    def block(self, block: t.Block) -> Iterator[str]:
        for statement in block:
            line = format_statement(statement).rstrip(";")
            if isinstance(statement, t.Draw):
                yield from self._draw(statement, line)
            elif isinstance(statement, t.While):
                yield from self._loop(statement, line)
            elif isinstance(statement, t.If):
                yield from self._branch(statement, line)
            elif isinstance(statement, t.Assign | t.Return):
                yield from self._value(statement, line)
            else:
                yield line

    def _indented(self, block: t.Block) -> Iterator[str]:
        return (f"  {line}" for line in self.block(block))

    def _agreement(self, expr: t.Expr, statement: t.Statement) -> Iterator[str]:
        if self._layout.labels(expr, statement):
            yield f"assert same({format_expression(expr)})"

    def _draw(self, draw: t.Draw, line: str) -> Iterator[str]:
        yield line
        yield f"dist({draw.target}) := {self._shifts[self._layout.site_names[draw.id]]}"
        yield f"spent := spent + abs(dist({draw.target})) / ({format_expression(draw.scale)})"

    def _loop(self, loop: t.While, line: str) -> Iterator[str]:
        tests, around = self._layout.tests, self._layout.loops_around
        own = [s for s in self._selectors if around[tests[s.test].statement.id][-1] is loop]
        if own and all(selector.early for selector in own):
            yield "# The shadow run starts before the draws just above, with none of their shifts."
        elif own:
            yield "shadow := the neighbour's run; shadow_spent := spent"
        yield from self._agreement(loop.test, loop)
        yield line
        for selector in own:
            condition = format_expression(tests[selector.test].condition)
            yield f"  if this pass will find {condition} {str(selector.outcome).lower()}"
            yield "    the neighbour's run := shadow; spent := shadow_spent"
        yield from self._indented(loop.body)
        if own:
            yield "  # The shadow run makes the same pass, with no shifts."
        yield from (f"  {check}" for check in self._agreement(loop.test, loop))

    def _branch(self, branch: t.If, line: str) -> Iterator[str]:
        if not self._layout.runs_separately(branch):
            yield from self._agreement(branch.test, branch)
        elif self._layout.labels(branch.test, branch):
            line += "    # each run goes its own way"
        yield line
        yield from self._indented(branch.then)
        if branch.otherwise:
            yield "else"
            yield from self._indented(branch.otherwise)

    def _value(self, statement: t.Assign | t.Return, line: str) -> Iterator[str]:
        is_scalar = (
            isinstance(statement, t.Assign) and not self._layout.types[statement.target].is_list
        )
        if not is_scalar:
            parts = walk.subexpressions(statement.value)
            items = [part.item for part in parts if isinstance(part, t.Append)]
            for released in items or [statement.value]:
                yield from self._agreement(released, statement)
        yield line
        if isinstance(statement, t.Assign) and is_scalar:
            value, target = statement.value, statement.target
            if self._layout.labels(value, statement):
                yield f"dist({target}) := dist({format_expression(value)})"
            elif self._layout.labels(t.Name(target), statement):
                yield f"dist({target}) := 0"
