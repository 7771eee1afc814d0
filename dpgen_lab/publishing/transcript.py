"""A mechanism that also gives its noisy totals, from which intervals can be worked out.

Nothing here is trusted. The new text is used only if the prover finds it private at the same bound.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..language import forms, walk
from ..language import tree as t


@dataclass(frozen=True)
class Transcript:
    """`mechanism` has each draw where its centre, the value that it is added to, can be read."""

    mechanism: t.Program
    centres: Mapping[int, t.Expr]  # by the id of a draw

    def revealing(self) -> t.Program:
        """A program that lists each centre plus its draw, the output, and the output's length."""
        program = self.mechanism
        output, kind = program.output, program.output_type
        taken = walk.mentioned_in(program.body) | {each.name for each in program.parameters}
        log, at = (_unused(stem, taken | {output}) for stem in ("transcript", "place"))

        def logged(value: t.Expr) -> t.Statement:
            return t.Assign(log, t.Append(value, t.Name(log)))

        ending: t.Block = (logged(t.Name(output)), logged(walk.constant(1)))
        if kind.is_list:
            step = forms.update(t.Name(at), "+", walk.constant(1), t.Span())
            body = (logged(t.Index(output, t.Name(at))), step)
            loop = t.While(t.Binary("<", t.Name(at), t.Length(output)), body)
            ending = (t.Assign(at, walk.constant(0)), loop, logged(t.Length(output)))

        def changed(statement: t.Statement) -> t.Block:
            if isinstance(statement, t.Return):
                kept = t.Assign(output, statement.value, span=statement.span)
                return (kept, *ending, t.Return(t.Name(log)))
            if isinstance(statement, t.Draw) and statement.id in self.centres:
                noisy = t.Binary("+", self.centres[statement.id], t.Name(statement.target))
                return statement, replace(logged(noisy), span=statement.span)
            return (statement,)

        is_given = any(each.name == output for each in program.parameters)
        start = (
            ()
            if is_given
            else (t.Assign(output, t.EmptyList() if kind.is_list else walk.constant(0)),)
        )
        whole = (*start, *walk.map_statements(program.body, changed), *ending)
        return replace(
            program, output=log, output_type=t.Type("real", True), body=whole, python=None
        )


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
