"""Each draw moves down to its first use, which leaves the distribution as it is.

Its shift can then mention what is computed in between.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..language import tree as t
from ..language import variable_types, walk
from ..language.accumulators import amount_added, only_adds
from ..language.guarantees import implicit_names
from ..language.inference import REAL


def with_late_draws(program: t.Program) -> t.Block:
    public = {parameter.name for parameter in program.parameters if not parameter.private}
    public.update(implicit_names(program.guarantee))
    return _sunk(program.body, public - walk.assigned_in(program.body))


def with_totals_first(program: t.Program) -> t.Block:
    """Late draws, with noise added to a total only after the loops that add to it.

    A draw here passes any loop, so its scale must be proved valid whether or not that loop ends.
    """
    types = variable_types(program)
    return _sunk(_totals_first(program.body, types, set()), set(types))


def _totals_first(block: t.Block, types: Mapping[str, t.Type], drawn: set[str]) -> t.Block:
    drawn = drawn | {each.target for each in block if isinstance(each, t.Draw)}
    result: list[t.Statement] = []
    for statement in reversed(block):
        statement = walk.map_blocks(statement, lambda inner: _totals_first(inner, types, drawn))
        result.insert(0, statement)
        if not isinstance(statement, t.Assign | t.Draw) or types[statement.target] != REAL:
            continue
        total, span = statement.target, statement.span
        early: list[t.Statement] = [t.Assign(total, walk.constant(0), span=span)]
        if isinstance(statement, t.Draw):
            amount: t.Expr = t.Name(noise := f"{total}'")  # a variable that no program can name
            early.insert(0, replace(statement, target=noise))
        elif (added := amount_added(statement)) is not None:
            amount, early = added, []
        else:
            amount = statement.value
        is_noisy = isinstance(statement, t.Draw) or walk.names_in(amount) & drawn
        if is_noisy and (passed := _commuting(total, amount, result[1:])):
            late = t.Assign(total, t.Binary("+", t.Name(total), amount), span=span)
            result[: passed + 1] = [*early, *result[1 : passed + 1], late]
    return tuple(result)


def _commuting(total: str, amount: t.Expr, following: list[t.Statement]) -> int:
    """How many statements can go before `total += amount`, up to the last loop that adds to it."""
    reads, passed = walk.names_in(amount), 0
    if total in reads or walk.may_fail(amount):
        return 0
    for count, statement in enumerate(following, 1):
        inner = list(walk.statements((statement,)))
        may_return = any(isinstance(each, t.Return) for each in inner)
        if (
            may_return
            or reads & walk.assigned_in((statement,))
            or not only_adds((statement,), total)
        ):
            break
        if any(isinstance(s, t.While) and total in walk.assigned_in(s.body) for s in inner):
            passed = count
    return passed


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
