"""Gathers a program's totals into as few passes over the rows as their values allow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, field

from ....language import tree as t
from ....language import walk
from ....logic import terms as T
from ....logic.terms import Term
from ...common.unparse import Unwritable
from ..editing import Editor
from .totals import Reading, Total
from .wording import RowWriter


@dataclass
class Pass:
    """Totals over one input that can all be added up just before `place`."""

    source: str
    place: t.Statement
    totals: list[Total] = field(default_factory=list)
    reads: set[str] = field(default_factory=set)


def passes_of(editor: Editor, reading: Reading, left_alone: Set[str]) -> list[Pass]:
    passes: list[Pass] = []
    for totals in reading.totals.values():
        readable = {total: _reads(total, reading, editor) for total in totals}
        unfit = {total.contribution.target for total, reads in readable.items() if reads is None}
        for total, reads in readable.items():
            if reads is None or total.contribution.target in {*unfit, *left_alone}:
                continue
            place, source = _outermost(editor, reading, total, reads), total.aggregate.source
            waits_for = set(reads)
            for other in _centred_by(total, readable, passes):
                if _outermost(editor, reading, other, readable[other] or set()) is place:
                    waits_for |= readable[other] or set()
            own = (each for each in passes if each.source == source)
            home = next(
                (each for each in own if is_unchanged(editor, each.place, place, waits_for)), None
            )
            if home is None:
                passes.append(home := Pass(source, place))
            home.totals.append(total)
            home.reads |= reads
    return passes


def _centred_by(count: Total, totals: Iterable[Total], passes: Iterable[Pass]) -> list[Total]:
    """The sums over the rows of a count that no pass makes yet. It is of most use beside them."""
    moments = {moment for _, moment in count.parts}
    made = {moment for each in passes for total in each.totals for _, moment in total.parts}
    counted = {moment.rows for moment in moments - made if moment.amount is T.ONE}
    return [total for total in totals if any(moment.rows in counted for _, moment in total.parts)]


def between(editor: Editor, first: t.Statement, last: t.Statement) -> t.Block | None:
    """The statements from one up to another, if that is later in the same block."""
    onwards = (first, *editor.neighbours(first)[1])
    ids = [statement.id for statement in onwards]
    return onwards[: ids.index(last.id)] if last.id in ids else None


def is_unchanged(editor: Editor, first: t.Statement, last: t.Statement, names: Set[str]) -> bool:
    block = between(editor, first, last)
    return block is not None and names.isdisjoint(walk.assigned_in(block))


def _reads(total: Total, reading: Reading, editor: Editor) -> set[str] | None:
    """The variables that its moments read, or None if they cannot be written."""
    writer = RowWriter(reading, "", editor.names.copy())
    try:
        exprs = [writer.expr(term) for term in _terms_of(total)]
        for factor, _ in total.parts:
            RowWriter(reading, "", editor.names.copy()).expr(factor)
    except Unwritable:
        return None
    exprs += [temporary.value for temporary in writer.temporaries]
    return set[str]().union(*map(walk.names_in, exprs))


def _terms_of(total: Total) -> Iterator[Term]:
    for _, moment in total.parts:
        yield from filter(None, (moment.rows.guard, moment.rows.key, moment.amount))


def _outermost(editor: Editor, reading: Reading, total: Total, reads: Set[str]) -> t.Statement:
    """A total leaves each loop that does not change it. A public test may spare its cost."""
    *outer, place = editor.places[total.aggregate.id]
    while outer and outer[-1].id not in reading.public_tests:
        if not reads.isdisjoint(walk.assigned_in((outer[-1],))):
            break
        place = outer.pop()
    return place
