"""Writes the loop that adds up a basis, and what gives the program's own totals their values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ....language import forms, walk
from ....language import tree as t
from ....language.loops import counting, for_loop
from ....logic import terms as T
from ....logic.terms import Term
from ..editing import NOWHERE, Editor, negated, replaced, trimmed
from .basis import Summand
from .passes import Pass, between
from .subsets import Subsets
from .totals import Moment, Reading, Total, conjuncts, length_of, where
from .wording import RowWriter

_ZERO = walk.constant(0)


@dataclass
class Edits:
    before: tuple[t.Statement, t.Block]  # the new pass, and the statement that it goes before
    after: dict[int, t.Block]  # by an old loop's id, what now gives its totals their values
    taken: dict[int, set[str]]  # by an old loop's id, the totals that it no longer adds up
    dropped: set[int]  # the ids of the statements that set a total to 0 too late


def apply_edits(editor: Editor, edits: Sequence[Edits]) -> None:
    live, types = editor.live, editor.leaks.types
    loops = (s for s in walk.statements(editor.program.body) if isinstance(s, t.While))
    # A loop's start stays with it.
    counters = {loop.id: form.counter for loop in loops if (form := counting(loop, types))}

    def within(block: t.Block) -> t.Block:
        result: list[t.Statement] = []
        for old in block:
            counter = counters.get(old.id)
            own = [result.pop()] if result and walk.assigned_in((result[-1],)) == {counter} else []
            own.append(walk.map_blocks(old, within))
            if taken := set[str]().union(*(edit.taken.get(old.id, ()) for edit in edits)):
                own = list(trimmed(tuple(own), (live[old.id] - taken) & walk.assigned_in((old,))))
            result += [
                new for edit in edits if edit.before[0].id == old.id for new in edit.before[1]
            ]
            result += [] if any(old.id in edit.dropped for edit in edits) else own
            result += [new for edit in edits for new in edit.after.get(old.id, ())]
        return tuple(result)

    editor.set_body(within(editor.program.body))


class PassWriter:
    """With `is_given`, the input's length counts its rows. Else the loop does, if it may."""

    def __init__(
        self,
        editor: Editor,
        reading: Reading,
        each: Pass,
        summands: Mapping[Moment, Summand],
        *,
        may_count: bool,
        is_given: bool,
    ) -> None:
        given = {length_of(each.source)} if is_given else set()
        self._counts_rows = may_count and not is_given
        self._editor, self._reading, self._pass = editor, reading, each
        self.summands = {moment: s for moment, s in summands.items() if moment not in given}
        self._variables: dict[Moment, t.Expr] = dict.fromkeys(given, t.Length(each.source))
        self._owners: dict[Moment, Total] = {}  # the totals whose own variable serves
        self._dropped: set[int] = set()
        self.source = each.source
        self._given = given

    def replace_length(self) -> None:
        """Whatever read the input's length reads the loop's own count, if it makes one."""
        editor, length = self._editor, t.Length(self.source)
        for reader in editor.readers_of(length) if self._counts_rows else ():
            count = self._variables[length_of(self.source)]
            editor.swap(reader, replaced(editor.places[reader.id][-1], length, count))

    def changes_anything(self) -> bool:
        totals = self._pass.totals
        moments = [moment for total in totals for _, moment in total.parts]
        factors = [factor for total in totals for factor, _ in total.parts]
        leaves_a_loop = any(
            len(self._editor.loops_round(self._loop_of(total)))
            > len(self._editor.loops_round(self._pass.place))
            for total in totals
        )
        return (
            leaves_a_loop
            or not all(summand.is_plain for summand in self.summands.values())
            or not all(factor.is_public for factor in factors)
            or len({*moments} - self._given) < len(moments)
        )

    def _loop_of(self, total: Total) -> t.Statement:
        return self._editor.places[total.aggregate.id][-1]

    def edits(self, subsets: Subsets) -> Edits:
        starts = [start for moment in self.summands for start in self._name(moment)]
        first = self._loop_of(self._pass.totals[0])
        assert isinstance(first, t.While)
        names = self._editor.names
        names.release(self._temporaries())
        counter = names.fresh(self._pass.totals[0].aggregate.counter)
        writer = RowWriter(self._reading, counter, names)
        additions = _nested(
            [self._addition(m, s, writer) for m, s in self.summands.items() if _adds(s)], writer
        )
        body = (*writer.temporaries, *additions)
        rows = for_loop(
            counter, _ZERO, t.Length(self.source), body, over=self.source, span=first.span
        )
        narrowest = sorted(
            self.summands, key=lambda m: (subsets.size(m.rows.guard), m.rows.key is None)
        )
        restoring = [
            s
            for m in narrowest
            for s in self._adding(m, [(T.ONE, p) for p in self.summands[m].left_out])
        ]
        highest = sorted(self.summands, key=lambda moment: -self.summands[moment].rank)
        restoring += [s for m in highest for s in self._adding(m, self.summands[m].lower)]
        after: dict[int, t.Block] = {}
        taken: dict[int, set[str]] = {}
        for total in self._pass.totals:
            key = total.aggregate.id
            taken.setdefault(key, set()).add(total.contribution.target)
            if total not in self._owners.values():
                after[key] = (*after.get(key, ()), *self._giving(total))
        block = (*starts, *(rows if additions else ()), *restoring)
        return Edits((self._pass.place, block), after, taken, self._dropped)

    def _temporaries(self) -> set[str]:
        """The variables that nothing reads outside the pass's own loops."""
        loops = {total.aggregate.id: self._loop_of(total) for total in self._pass.totals}
        assigned = walk.assigned_in(tuple(loops.values()))
        live = self._editor.live
        inner = {s.id for loop in loops.values() for s in walk.statements((loop,))}
        elsewhere = (s for s in walk.statements(self._editor.program.body) if s.id not in inner)
        reads = (walk.names_in(e) for s in elsewhere if (e := walk.expression_of(s)))
        unread = assigned.difference(*reads, *(live[key] for key in loops))
        counters = {total.aggregate.counter for total in self._pass.totals}
        is_for = all(isinstance(loop, t.While) and loop.is_for for loop in loops.values())
        return unread if is_for else unread - counters

    def _name(self, moment: Moment) -> Iterator[t.Statement]:
        """Gives a moment a variable, and that its start if it has none."""
        users = [total for total in self._pass.totals if moment in (m for _, m in total.parts)]
        stem = users[0].contribution.target if users else "size"
        size = moment.rows.size
        start = (
            _ZERO
            if size is None
            else t.Zeros(RowWriter(self._reading, "", self._editor.names).expr(size))
        )
        for total in users:
            if (late_starts := self._as_owner(total, is_shared=len(users) > 1)) is not None:
                self._owners[moment], self._variables[moment] = (
                    total,
                    t.Name(total.contribution.target),
                )
                self._dropped |= {each.id for each in late_starts}
                yield from (replace(each, value=start, id=0) for each in late_starts)
                return
        is_whole = not users or users[0].parts == ((T.ONE, moment),)
        stem = stem if is_whole else "count" if moment.amount is T.ONE else "sum"
        name = self._editor.names.fresh(stem)
        self._variables[moment] = t.Name(name)
        yield t.Assign(name, start)

    def _as_owner(self, total: Total, *, is_shared: bool) -> list[t.Assign] | None:
        """If a total's own variable can hold its moment: any start that must then come sooner."""
        name, loop = total.contribution.target, self._loop_of(total)
        earlier = between(self._editor, self._pass.place, loop)
        (factor, moment), *others = total.parts
        is_whole = (total.contribution.key is None) == (moment.rows.key is None)
        if (
            earlier is None
            or others
            or factor is not T.ONE
            or not (total.starts_at_zero and is_whole)
        ):
            return None
        if is_shared and name in walk.assigned_in(self._editor.neighbours(loop)[1]):
            return None
        mentions = [each for each in earlier if name in walk.mentioned_in((each,))]
        starts = [each for each in mentions if isinstance(each, t.Assign) and each.target == name]
        return starts if len(starts) == len(mentions) <= 1 else None

    def _addition(
        self, moment: Moment, summand: Summand, writer: RowWriter
    ) -> tuple[list[Term], t.Statement]:
        rows, variable = moment.rows, self._variables[moment]
        assert isinstance(variable, t.Name)
        others = (T.negation(where(rows.guard, part.rows.guard)) for part in summand.left_out)
        place = variable if rows.key is None else t.Index(variable.name, writer.expr(rows.key))
        amount = writer.centred(summand.amount, moment.amount, summand.middles)
        users = (total for total in self._pass.totals if moment in (m for _, m in total.parts))
        span = next((total.contribution.span for total in users), NOWHERE)
        return list(conjuncts(T.all_of((rows.guard, *others)))), forms.update(
            place, "+", amount, span
        )

    def _adding(self, moment: Moment, parts: Sequence[tuple[Term, Moment]]) -> t.Block:
        variable = self._variables[moment]
        assert isinstance(variable, t.Name)
        return self._added_to(variable, moment.rows.key is not None, parts, NOWHERE)

    def _giving(self, total: Total) -> t.Block:
        each = total.contribution
        is_list = any(moment.rows.key is not None for _, moment in total.parts)
        key = None if is_list or each.key is None else each.key
        place = t.Name(each.target) if key is None else t.Index(each.target, key)
        return self._added_to(place, is_list, total.parts, each.span, total.aggregate)

    def _added_to(
        self,
        place: t.Name | t.Index,
        is_list: bool,
        parts: Sequence[tuple[Term, Moment]],
        span: t.Span,
        aggregate: t.Aggregate | None = None,
    ) -> t.Block:
        """Adds multiples of moments: cell by cell to a list, and all the cells to a number."""
        block: list[t.Statement] = []
        for size in dict.fromkeys(moment.rows.size for _, moment in parts):
            own = [(factor, moment) for factor, moment in parts if moment.rows.size is size]
            cell = t.Name(self._editor.names.fresh("at") if size else "")
            known, amount = {}, T.ZERO
            for number, (factor, moment) in enumerate(own):
                symbol, variable = T.symbol("private", f"moment.{number}"), self._variables[moment]
                is_cell = size and isinstance(variable, t.Name)
                known[symbol] = t.Index(variable.name, cell) if is_cell else variable  # type: ignore[union-attr]
                amount += factor * symbol
            written = RowWriter(self._reading, "", self._editor.names).shared(
                amount, known, aggregate
            )
            target = t.Index(place.name, cell) if is_list and isinstance(place, t.Name) else place
            step = forms.update(target, "+", written, span)
            if size is None:
                block.append(step)
            else:
                (first,) = walk.names_in(self._variables[own[0][1]])
                block += for_loop(cell.name, _ZERO, t.Length(first), (step,))
        return tuple(block)


def _adds(summand: Summand) -> bool:
    return summand.amount is not T.ZERO and not summand.is_covered


def _nested(additions: Sequence[tuple[list[Term], t.Statement]], writer: RowWriter) -> t.Block:
    """Statements under their tests, with one `if` for those that begin with the same."""
    block: list[t.Statement] = []
    done: set[Term] = set()

    def under(test: Term) -> t.Block:
        done.add(test)
        return _nested([(rest[1:], s) for rest, s in additions if rest[:1] == [test]], writer)

    for tests, statement in additions:
        if not tests:
            block.append(statement)
        elif tests[0] not in done:
            test, span = writer.expr(tests[0]), statement.span
            match under(tests[0]), under(T.negation(tests[0])):
                case (t.If(inner, then, ()),), ():
                    both = walk.conjunction([test, *walk.conjuncts(inner)])
                    block.append(t.If(both, then, span=span))
                case then, otherwise if otherwise and isinstance(test, t.Unary):
                    block.append(t.If(negated(test), otherwise, then, span=span))
                case then, otherwise:
                    block.append(t.If(test, then, otherwise, span=span))
    return tuple(block)
