"""A loop as one step: its body is run once, for any pass at all."""

from __future__ import annotations

from collections import defaultdict
from functools import partial

from ...language import tree as t
from ...language import walk
from ...language.liveness import live_before
from ...language.loops import Counting, counting, step_of
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Role, Term
from ..expressions import sort_of
from ..failures import Cause, Unprovable
from .aggregates import add_row
from .carrying import Carrier, Key, Part
from .list_changes import Change, Sweep, change_of
from .lists import Scan, Shape
from .records import find_records
from .run import RETURNED, Run, may_return
from .transcript import Carried, LoopSummary
from .values import PLACE, at_index, is_hidden, role_of, within

# A short inner loop is written out, which keeps what it does to a few numbers together exact.
_MOST_UNROLLED = 6
_INT = t.Type("int")


class Summariser:
    def __init__(self) -> None:
        self._roles: dict[int, dict[Key, Role]] = defaultdict(dict)  # found so far, by loop

    def __call__(self, run: Run, code: t.While) -> None:
        form = counting(code, run.types)
        span = run.unknown("state", "passes", "Int") if form is None else span_of(run, form)
        if form and span.value is not None and (span.value <= 0 or _unrolls(run, code, form, span)):
            for _ in range(int(span.value)):
                run.block(code.body)
            return
        before = run.snapshot()
        while not _Pass(run, code, form, span, self._roles[code.id]).settles():
            run.rewind(before)


def span_of(run: Run, form: Counting) -> Term:
    """How many passes the counter allows; less than 0 stands for none."""
    gap = run.number(form.limit) - run.store[form.counter]
    run.note_errors(form.limit)
    steps = T.scaled(gap, T.ONE.data / form.step)
    return T.floor(steps) + T.ONE if form.is_inclusive else -T.floor(-steps)


def _unrolls(run: Run, code: t.While, form: Counting, span: Term) -> bool:
    is_simple = not any(
        isinstance(s, t.Draw | t.While | t.Return) for s in walk.statements(code.body)
    )
    return bool(run.loops) and is_simple and not form.others and span.data <= _MOST_UNROLLED


class _Pass:
    """One attempt at a loop. Passes after a failed guard or a `return` do nothing."""

    def __init__(
        self, run: Run, code: t.While, form: Counting | None, span: Term, roles: dict[Key, Role]
    ) -> None:
        self._run, self._code, self._form, self._span = run, code, form, span
        # A loop over the items of a list with empty slots goes over its slots, and skips those.
        self._shape = run.indexing.shapes.get(span)
        count = self._shape[0] if self._shape else run.claims.never_negative(span)
        self._loop = LoopSummary(run.claims.index("pass"), count, code.span.line, run.here()[2])
        self._carrier, self._before = Carrier(run, self._loop, roles), run.snapshot()
        self._guards = form.others if form else (code.test,)
        self._ends_early = bool(self._guards) or may_return(code)
        self._stopped = f"has left loop {code.id}"  # a variable that no program can name
        assigned = walk.assigned_in(code.body)
        # Any other variable that the loop sets is set again before it is next read.
        kept = assigned & live_before((code,), run.live[code.id])
        self._kept = sorted(kept | {run.program.output, RETURNED} if may_return(code) else kept)
        whole = (name for name in sorted(assigned) if run.types[name] == _INT)
        self._steps = {name: step for name in whole if (step := step_of(name, code.body))}

    def settles(self) -> bool:
        """Run the pass and, unless it shows that a role was too bold, leave the loop's result."""
        run, loop = self._run, self._loop
        outer, path = run.loops, run.path
        run.loops, run.path = (*outer, loop), (*path, loop.bounds, within(loop.index, loop.count))
        changes = self._enter()
        if self._shape:
            self._at_slot(self._shape)
        else:
            self._after(loop.index)
        run.loops, run.path, run.line = outer, path, loop.line
        # It may never end, and that can be seen.
        if self._form is None and any(map(is_hidden, (*path, run.store[self._stopped]))):
            raise Unprovable(Cause.PRIVATE_LOOP, loop.line)
        if not self._carrier.roles_hold():
            return False
        self._leave(self._carrier.define(), changes)
        return True

    def _enter(self) -> dict[str, Change]:
        """Sets each variable to what it holds before any pass."""
        run, changes, scalars = self._run, {}, []
        for name in self._kept:
            if name in run.lists:
                changes[name] = change_of(
                    name, self._code, run, self._loop, self._carrier, self._sweep()
                )
                run.lists[name] = changes[name].during
            elif self._ends_early or name not in self._steps:
                scalars.append(name)
        if self._ends_early:
            run.store[self._stopped] = T.ZERO
            scalars.append(self._stopped)
        for name in scalars:
            sort, read = sort_of(run.types.get(name, _INT)), partial(self._value_of, name)
            run.store[name] = self._carrier.carry(name, Part.SCALAR, sort, read)
        return changes

    def _value_of(self, name: str) -> Term:
        return self._run.store[name]

    def _sweep(self) -> Sweep | None:
        form, (*first, last) = self._form, self._code.body
        if form is None or self._shape or abs(form.step) != 1:
            return None
        if not isinstance(last, t.Assign) or form.counter in walk.assigned_in(tuple(first)):
            return None
        return Sweep(form.counter, self._before.scalars[form.counter], form.step)

    def _at_slot(self, shape: Shape) -> None:
        assert self._form is not None
        run, (size, present), index = self._run, shape, self._loop.index
        made = run.unknown(role_of(shape), "passes", "Int")
        if self._form.step > 0:
            scan = Scan(shape, made, index)
        else:
            scan = Scan(shape, self._span - T.ONE - made, size - T.ONE - index)
        run.indexing.scans.append(scan)
        run.branch(at_index(present, PLACE, scan.slot), lambda: self._after(made))
        run.indexing.scans.pop()

    def _after(self, passes: Term) -> None:
        """The pass that follows so many others, unless one of them has ended the loop."""
        run = self._run

        def begin() -> None:
            run.store |= self._stepped(passes)
            run.line = self._loop.line
            goes_on = run.test(walk.conjunction(self._guards)) if self._guards else T.TRUE
            if self._ends_early:
                run.store[self._stopped] = T.indicator(T.negation(goes_on))
            run.branch(goes_on, self._body)

        ended = (run.store[RETURNED], run.store[self._stopped]) if self._ends_early else ()
        run.branch(T.negation(T.any_of(map(T.truth, ended))), begin)

    def _body(self) -> None:
        run, key = self._run, self._code.id
        if key in run.aggregates:
            run.clips[key] = add_row(run, run.aggregates[key])
        if run.clips.get(key) is None:
            run.block(self._code.body)

    def _stepped(self, passes: Term) -> dict[str, Term]:
        return {n: self._before.scalars[n] + T.scaled(passes, by) for n, by in self._steps.items()}

    def _leave(self, carried: dict[Key, Carried], changes: dict[str, Change]) -> None:
        run, loop = self._run, self._loop
        at_end = Substitution({loop.index: loop.count})
        scalars = [each for (_, part), each in carried.items() if part is Part.SCALAR]
        final = self._stepped(self._span if self._shape else loop.count)
        final |= {each.name: at_end(each.before) for each in scalars}
        own = [each for each in scalars if each.name in run.types]
        for record in find_records(run.claims, loop, own):
            run.records[record.holder], winner = record, at_end(record.holder)
            if "noise" in winner.roles:
                winner = run.reveal(winner, next(iter(record.values)).name)
            final |= {member.name: record.value_at(member, winner) for member in record.values}
        run.store = {name: final.get(name, old) for name, old in self._before.scalars.items()}
        results = {name: change.result(run.lists[name]) for name, change in changes.items()}
        run.lists = self._before.lists | results
