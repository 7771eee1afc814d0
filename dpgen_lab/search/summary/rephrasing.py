"""Rewrites that keep a program's meaning, so that its noise does not depend on its phrasing."""

from __future__ import annotations

from dataclasses import replace

from ...language import tree as t
from ...language import walk
from ...privacy.adjacencies import ADJACENCIES
from .averages import Averages


def rephrased(program: t.Program) -> t.Program:
    body = _without_early_returns(program.body, program.output) or program.body
    body = Averages(program).clipped(_with_lengths_in_guards(program, body))
    return replace(program, body=walk.numbered(body))


def _returns(block: t.Block) -> bool:
    return any(isinstance(statement, t.Return) for statement in walk.statements(block))


def _without_early_returns(block: t.Block, output: str) -> t.Block | None:
    """`if (c) then return a` and what follows as the two arms of an `if`, where no loop returns."""
    for position, statement in enumerate(block):
        done, rest = block[:position], block[position + 1 :]
        match statement:
            case t.Return(value):
                is_idle = value == t.Name(output) and done
                return done if is_idle else (*done, t.Assign(output, value, span=statement.span))
            case t.If(_, then, otherwise) if _returns((statement,)):
                ended = [bool(arm) and isinstance(arm[-1], t.Return) for arm in (then, otherwise)]
                if rest and not any(ended):
                    return None
                first, second = (
                    _without_early_returns(arm + rest, output) for arm in (then, otherwise)
                )
                if first is None or second is None:
                    return None
                return (*done, replace(statement, then=first, otherwise=second))
            case t.While(_, body) if _returns(body):
                return None
    return block


def _with_lengths_in_guards(program: t.Program, body: t.Block) -> t.Block:
    """After `n := len(q)`, a loop up to `n` goes up to `len(q)`, so that `n` can take noise."""
    writes = [s.target for s in walk.statements(body) if isinstance(s, t.Assign)]
    inputs = {parameter.name for parameter in program.parameters}
    lengths: dict[str, t.Expr] = {}

    def visit(statement: t.Statement) -> t.Statement:
        if isinstance(statement, t.While):
            statement = replace(statement, test=walk.substituted(statement.test, lengths))
        return walk.map_blocks(statement, lambda block: tuple(map(visit, block)))

    result = []
    resized = {each.name for each in program.adjacencies if ADJACENCIES[each.kind].hides_length}
    for position, statement in enumerate(body):
        result.append(visit(statement))
        match statement:
            case t.Assign(name, t.Length(sequence)) if writes.count(name) == 1:
                is_settled = sequence not in walk.assigned_in(body[position:])
                if is_settled and (sequence in resized or sequence not in inputs):
                    lengths[name] = statement.value
    return tuple(result)
