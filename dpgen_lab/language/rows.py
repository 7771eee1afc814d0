"""Loops whose passes do not depend on one another, so that all of them can be made at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction

from . import tree as t
from . import walk
from .inference import variable_types
from .liveness import live_after, live_before
from .loops import counting

Key = str | int  # a scalar accumulator's name, or the id of a statement that adds to an element


@dataclass(frozen=True)
class RowLoop:
    """`while (counter < stop)`, by ones. It draws nothing, and only adds to or extends its state.

    Whatever else it assigns is a temporary, which no later pass or statement reads.
    """

    loop: t.While
    body: t.Block  # without the counter's step
    counter: str
    stop: t.Expr
    sums: tuple[str, ...]  # the scalar accumulators
    stores: tuple[t.Assign, ...]  # each `h[e] += v`
    appends: tuple[t.Assign, ...]  # each `ys := v :: ys`, one to a list

    @property
    def source(self) -> str:
        """The list whose length it counts to, if there is one."""
        return self.stop.sequence if isinstance(self.stop, t.Length) else ""

    def is_invariant(self, expr: t.Expr) -> bool:
        """Whether a part of the body has one value in all the passes."""
        changing = walk.assigned_in(self.loop.body)
        # A list that the loop appends to is never read in it, and adding keeps a list's length.
        reads = (e for e in walk.subexpressions(expr) if not isinstance(e, t.Length))
        return not any(_name_of(read) in changing for read in reads)


@dataclass(frozen=True)
class RowLimits:
    """What one row may contribute. The mechanism is private for any contributions within these."""

    # The least and the most that a row adds, which is 0 where it skips the statement. For a scalar
    # this is the net change in one pass. The element that is added to may be any valid one.
    ranges: Mapping[Key, tuple[Fraction, Fraction]]
    # The most that abs(amount) / max(abs(least), abs(most)) adds up to, over the keys.
    joint: Fraction


def row_loops(program: t.Program) -> dict[int, RowLoop]:
    """By id, the loops that add up a whole private input, with no regard to a row's position."""
    private = {parameter.name for parameter in program.parameters if parameter.private}
    from_zero = set(_loops_from_zero(program.body))
    return {
        key: found
        for key, found in independent_loops(program).items()
        if found.source in private
        and not found.appends
        and (key, found.counter) in from_zero
        and _reads_only_its_row(found)
    }


def independent_loops(program: t.Program) -> dict[int, RowLoop]:
    """By id, every such loop of a numbered program, whatever it counts over."""
    types, live = variable_types(program), live_after(program.body, {program.output})
    loops = (each for each in walk.statements(program.body) if isinstance(each, t.While))
    return {
        loop.id: found
        for loop in loops
        if (found := _independent(loop, types, live_before((loop,), live[loop.id]))) is not None
    }


def amount_added(statement: t.Assign) -> t.Expr | None:
    """What an assignment adds to its variable, or to the element that it sets."""
    if isinstance(value := statement.value, t.Stored):
        return _increase(value.value, t.Index(value.sequence, value.index))
    return _increase(value, t.Name(statement.target))


def _increase(value: t.Expr, place: t.Expr) -> t.Expr | None:
    match value:
        case _ if value == place:
            return walk.constant(0)
        case t.Binary("+", left, right) if place in (left, right):
            return right if left == place else left
        case t.Binary("+" | "-", left) if (inner := _increase(left, place)) is not None:
            return replace(value, left=inner)
        case t.Conditional(_, then, otherwise):
            first, second = _increase(then, place), _increase(otherwise, place)
            if first is not None and second is not None:
                return replace(value, then=first, otherwise=second)
    return None


def _independent(loop: t.While, types: Mapping[str, t.Type], carried: Set[str]) -> RowLoop | None:
    count = counting(loop, types)
    if count is None or count.step != 1 or count.others or loop.budgeted:
        return None
    at = next(k for k, each in enumerate(loop.body) if count.counter in walk.assigned_in((each,)))
    before, step, after = loop.body[:at], loop.body[at], loop.body[at + 1 :]
    if not isinstance(step, t.Assign) or count.counter in walk.read_in(after):
        return None
    reads: list[t.Expr] = []
    sums: list[str] = []
    stores: list[t.Assign] = []
    appends: list[t.Assign] = []
    for statement in walk.statements(before + after):
        match statement:
            case t.Skip():
                pass
            case t.If(test):
                reads.append(test)
            case t.Assign(name, t.Append(item, t.Name(extended))) if name == extended:
                appends.append(statement)
                reads.append(item)
            case t.Assign(_, t.Stored(_, index)) if amount := amount_added(statement):
                stores.append(statement)
                reads += [index, amount]
            case t.Assign(name, value) if name not in carried and not types[name].is_list:
                reads.append(value)
            case t.Assign(name) if not types[name].is_list and (amount := amount_added(statement)):
                sums.append(name)
                reads.append(amount)
            case _:
                return None
    added_to = {*sums, *(each.target for each in stores)}
    extended_lists = {each.target for each in appends}
    for node in (node for expr in reads for node in walk.subexpressions(expr)):
        name = _name_of(node)
        if name in extended_lists or (name in added_to and not isinstance(node, t.Length)):
            return None
    if len(extended_lists - added_to) < len(appends) or any(
        types[n].scalar == "bool" for n in sums
    ):
        return None
    stop = count.limit
    if count.is_inclusive:
        stop = t.Binary("+", t.Call("floor", (stop,)), walk.constant(1))
    accumulators = tuple(dict.fromkeys(sums)), tuple(stores), tuple(appends)
    return RowLoop(loop, before + after, count.counter, stop, *accumulators)


def _name_of(expr: t.Expr) -> str:
    if isinstance(expr, t.Index | t.Length | t.Stored):
        return expr.sequence
    return expr.name if isinstance(expr, t.Name) else ""


def _loops_from_zero(block: t.Block) -> Iterator[tuple[int, str]]:
    """Each loop's id, with each variable that its own block has just set to 0."""
    zero: set[str] = set()
    for statement in block:
        if isinstance(statement, t.While):
            yield from ((statement.id, name) for name in zero)
            yield from _loops_from_zero(statement.body)
        elif isinstance(statement, t.If):
            yield from _loops_from_zero(statement.then)
            yield from _loops_from_zero(statement.otherwise)
        zero -= walk.assigned_in((statement,))
        if isinstance(statement, t.Assign) and statement.value == walk.constant(0):
            zero.add(statement.target)


def _reads_only_its_row(found: RowLoop) -> bool:
    """The source is read at the counter alone, and the counter is used for nothing else."""
    counter, nodes = t.Name(found.counter), list(walk.expressions_in(found.body))
    indices = [e.index for e in nodes if isinstance(e, t.Index) and e.sequence == found.source]
    return indices == [counter] * nodes.count(counter)
