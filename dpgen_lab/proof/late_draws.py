"""Each draw moves down to its first use, which leaves the distribution as it is.

Its shift can then mention what is computed in between.
"""

from __future__ import annotations

from ..language import tree as t
from ..language import walk
from ..language.guarantees import implicit_names


def with_late_draws(program: t.Program) -> t.Block:
    public = {parameter.name for parameter in program.parameters if not parameter.private}
    public.update(implicit_names(program.guarantee))
    return _sunk(program.body, public - walk.assigned_in(program.body))


def _sunk(block: t.Block, constants: set[str]) -> t.Block:
    result: list[t.Statement] = []
    for statement in reversed(block):
        position = 0
        if isinstance(statement, t.Draw):
            position = _first_use(statement, result, constants)
        result.insert(position, walk.map_blocks(statement, lambda b: _sunk(b, constants)))
    return tuple(result)


def _is_constant(expr: t.Expr, constants: set[str]) -> bool:
    reads = (e for e in walk.subexpressions(expr) if isinstance(e, t.Name | t.Index))
    return all((e.name if isinstance(e, t.Name) else e.sequence) in constants for e in reads)


def _what_may_fail(expr: t.Expr) -> list[t.Expr]:
    """The parts of an expression that decide whether it stops the run."""
    if not walk.may_fail(expr):
        return []
    match expr:
        case t.Binary("/" | "mod", left, right):
            return [*_what_may_fail(left), right]
        case t.Binary("+" | "-" | "*", left, right):
            return [*_what_may_fail(left), *_what_may_fail(right)]
    return [expr]


def _first_use(draw: t.Draw, following: list[t.Statement], constants: set[str]) -> int:
    """How many of the statements after a draw can go before it."""
    scale_reads = walk.names_in(draw.scale)
    if not all(_is_constant(part, constants) for part in _what_may_fail(draw.scale)):
        return 0  # which error comes first is an output, and here the data may decide it
    # A run may never get past a return or a loop, and the scale might have stopped it first.
    barriers = t.Return if _is_constant(draw.scale, constants) else t.Return | t.While
    for position, statement in enumerate(following):
        if draw.target in walk.mentioned_in((statement,)):
            while position and isinstance(following[position - 1], t.Draw):
                position -= 1
            return position
        may_end = any(isinstance(inner, barriers) for inner in walk.statements((statement,)))
        if may_end or scale_reads & walk.assigned_in((statement,)):
            return position
    return 0
