"""A loop as one step: its body is run once, for any pass at all.

Each variable that goes from pass to pass becomes a function of the pass, defined by its start and
by one pass. It is first taken to be no more hidden than its start. If the pass shows otherwise,
the pass is run again, so the roles that remain hold by induction.
"""

from __future__ import annotations

from dataclasses import replace

from ...language import expression_type, walk
from ...language import tree as t
from ...language.liveness import live_before
from ...language.loops import Counting, counting, step_of
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Role, Sort, Term
from ..expressions import sort_of
from ..failures import Cause, Unprovable
from .lists import Scan
from .records import Record, find_records
from .run import RETURNED, Run, may_return
from .transcript import Carried, Loop
from .values import PLACE, Items, at_index, either, is_hidden, role_of, within

# A short inner loop is written out, which keeps what it does to a few numbers together exact.
_MOST_UNROLLED = 6
_ROLES: tuple[Role, ...] = ("state", "private", "noise")


class Summariser:
    def __init__(self) -> None:
        self.roles: dict[tuple[int, str], Role] = {}  # found so far, by loop and variable
        self.records: dict[Term, Record] = {}  # by the function that gives the holder

    def __call__(self, run: Run, loop: t.While) -> None:
        form = counting(loop, run.types)
        span = run.unknown("state", "passes", "Int") if form is None else _span(run, form)
        if form and span.value is not None and (span.value <= 0 or _unrolls(run, loop, form, span)):
            for _ in range(int(span.value)):
                run.block(loop.body)
            return
        before = run.snapshot()
        while not _Pass(self, run, loop, form, span).settles():
            run.rewind(before)


def _span(run: Run, form: Counting) -> Term:
    """How many passes the counter allows; less than 0 stands for none."""
    gap = run.number(form.limit) - run.store[form.counter]
    run.note_hazards(form.limit)
    steps = T.scaled(gap, T.ONE.data / form.step)
    return T.floor(steps) + T.ONE if form.is_inclusive else -T.floor(-steps)


def _unrolls(run: Run, loop: t.While, form: Counting, span: Term) -> bool:
    is_simple = not any(
        isinstance(s, t.Draw | t.While | t.Return) for s in walk.statements(loop.body)
    )
    return bool(run.loops) and is_simple and not form.others and span.data <= _MOST_UNROLLED


class _Pass:
    def __init__(
        self, owner: Summariser, run: Run, loop: t.While, form: Counting | None, span: Term
    ) -> None:
        self._owner, self._run, self._while, self._form, self._span = owner, run, loop, form, span
        self._shape = run.indexing.shapes.get(span) if form and abs(form.step) == 1 else None
        count = self._shape[0] if self._shape else run.claims.never_negative(span)
        self._loop = Loop(run.claims.index("pass"), count, loop.span.line, run.here()[2])
        self._guards = form.others if form else (loop.test,)
        self._ends_early = bool(self._guards) or may_return(loop)
        self._stopped = f"has left loop {loop.id}"
        self._before = run.snapshot()
        needed = live_before((loop,), run.live[loop.id])
        changed = walk.assigned_in(loop.body)
        if may_return(loop):
            changed, needed = (
                changed | {run.program.output, RETURNED},
                needed | {run.program.output},
            )
        self._changed = sorted(changed)
        self._needed = needed | run.live[loop.id] | {RETURNED, self._stopped}
        whole = (name for name in self._changed if run.types.get(name) == t.Type("int"))
        self._steps = {name: step for name in whole if (step := step_of(name, loop.body))}
        self._assumed: dict[str, tuple[Term, Term]] = {}  # a function, and its start

    def settles(self) -> bool:
        """Run the pass and, unless it shows that a role was too bold, leave the loop's result."""
        run, loop = self._run, self._loop
        outer, path = run.loops, run.path
        run.loops, run.path = (*outer, loop), (*path, loop.bounds, within(loop.index, loop.count))
        kinds = {name: self._enter_list(name) for name in self._changed if name in run.lists}
        self._enter_scalars()
        self._each_item() if self._shape else self._guarded(loop.index)
        ends = self._ends(kinds)
        run.loops, run.path, run.line = outer, path, loop.line
        if self._form is None and any(map(is_hidden, (*path, ends[self._stopped]))):
            raise Unprovable(Cause.PRIVATE_LOOP, loop.line)
        if not self._roles_hold(ends):
            return False
        for key, (before, start) in self._assumed.items():
            if not key.endswith(" so far"):
                self._define(Carried(key, before, start, ends[key]))
        self._leave(kinds)
        return True

    # Entering

    def _carry(self, key: str, start: Term, sort: Sort, *params: Term) -> Term:
        run, known = self._run, self._owner.roles.get((self._while.id, key), "state")
        role = max(known, role_of((start,)), key=_ROLES.index)
        all_params = (*run.indices[:-1], *params, self._loop.index)
        self._assumed[key] = run.claims.declare(role, key, all_params, sort).term, start
        return self._assumed[key][0]

    def _enter_scalars(self) -> None:
        run, names = self._run, [name for name in self._changed if name not in self._run.lists]
        if self._ends_early:
            run.store[self._stopped] = T.ZERO
            names.append(self._stopped)
        for name in names:
            if name in self._needed and (self._ends_early or name not in self._steps):
                sort = sort_of(run.types.get(name, t.Type("int")))
                run.store[name] = self._carry(name, run.store[name], sort)

    def _enter_list(self, name: str) -> str:
        """Sets a list to what it holds before any pass, and says how the loop changes it."""
        run, old, sort = self._run, self._run.lists[name], sort_of(self._run.types[name])
        writes = [e for s in walk.statements(self._while.body) for e in _written_to(name, s, run)]
        if name not in self._needed:
            return "unread"
        if _only_grows(name, writes, self._while):
            run.lists[name] = Items()
            return "grows"
        is_stored = old.present is T.TRUE and all(isinstance(e, t.Stored) for e in writes)
        if is_stored and self._writes_own_slot(writes):
            pairs = (("value", old.value), ("flag", old.is_flag))
            done = within(self._pass_of_slot(), self._loop.index)
            value, flag = (
                either(done, self._carry(f"{name} {part} so far", T.ZERO, sort, PLACE), term)
                for part, term in pairs
            )
            run.lists[name] = Items(old.size, T.TRUE, value, flag)
            return "maps"
        size, present, flag = old.size, old.present, old.is_flag
        if not is_stored:
            size = T.maximum(self._carry(f"{name} size", size, "Int"), T.ZERO)
            present = T.truth(self._carry(f"{name} present", T.indicator(present), "Int", PLACE))
        if not is_stored or flag is not T.ZERO or _stores_flags(writes, run):
            flag = self._carry(f"{name} flag", flag, "Int", PLACE)
        run.lists[name] = Items(
            size, present, self._carry(f"{name} value", old.value, sort, PLACE), flag
        )
        return "changes"

    def _writes_own_slot(self, writes: list[t.Expr]) -> bool:
        """Whether pass k writes only at the counter, which it moves last, by one."""
        if self._form is None or self._shape or abs(self._form.step) != 1:
            return False
        counter = self._form.counter
        is_moved_last = counter not in walk.assigned_in(self._while.body[:-1])
        is_moved_last &= isinstance(self._while.body[-1], t.Assign)
        return is_moved_last and all(
            isinstance(e, t.Stored) and e.index == t.Name(counter) for e in writes
        )

    def _pass_of_slot(self) -> Term:
        assert self._form is not None
        return T.scaled(PLACE - self._before.scalars[self._form.counter], self._form.step)

    # The pass

    def _each_item(self) -> None:
        """A loop over a list's items is one over its slots, which skips those that are empty."""
        assert self._shape is not None and self._form is not None
        run, (size, present), index = self._run, self._shape, self._loop.index
        made = run.unknown(role_of(self._shape), "passes", "Int")
        if self._form.step > 0:
            scan = Scan(self._shape, made, index)
        else:
            scan = Scan(self._shape, self._span - T.ONE - made, size - T.ONE - index)
        run.indexing.scans.append(scan)
        run.branch(at_index(present, PLACE, scan.slot), lambda: self._guarded(made))
        run.indexing.scans.pop()

    def _guarded(self, passes_made: Term) -> None:
        run = self._run

        def begin() -> None:
            for name, step in self._steps.items():
                run.store[name] = self._before.scalars[name] + T.scaled(passes_made, step)
            run.line = self._loop.line
            goes_on = run.test(walk.conjunction(self._guards)) if self._guards else T.TRUE
            if self._ends_early:
                run.store[self._stopped] = T.indicator(T.negation(goes_on))
            run.branch(goes_on, lambda: run.block(self._while.body))

        ended = (run.store[RETURNED], run.store[self._stopped]) if self._ends_early else ()
        run.branch(T.negation(T.any_of(map(T.truth, ended))), begin)

    def _ends(self, kinds: dict[str, str]) -> dict[str, Term]:
        run = self._run
        ends = dict(run.store)
        for name in kinds:
            size, present, value, flag = run.lists[name].terms
            own = value, flag
            if kinds[name] == "maps":
                own = self._own_slot(value), self._own_slot(flag)
            ends |= {f"{name} size": size, f"{name} present": T.indicator(present)}
            ends |= {f"{name} value": value, f"{name} flag": flag}
            ends |= {f"{name} value so far": own[0], f"{name} flag so far": own[1]}
        return ends

    def _own_slot(self, term: Term) -> Term:
        assert self._form is not None
        start = self._before.scalars[self._form.counter]
        return at_index(term, PLACE, start + T.scaled(self._loop.index, self._form.step))

    def _roles_hold(self, ends: dict[str, Term]) -> bool:
        hold = True
        for key, (before, _) in self._assumed.items():
            sources = [
                before,
                ends[key],
                *(
                    [self._before.scalars[self._form.counter]]
                    if self._form and key.endswith(" so far")
                    else []
                ),
            ]
            if (role := role_of(sources)) != before.data[0]:
                self._owner.roles[self._while.id, key], hold = role, False
        return hold

    # Leaving

    def _define(self, carried: Carried) -> None:
        run, loop, before = self._run, self._loop, carried.before
        loop.carried.append(carried)
        run.definitions[before] = loop, carried
        facts = run.claims.function_of(before).facts
        facts.append(T.implies(T.equal(loop.index, T.ZERO), T.equal(before, carried.start)))
        if carried.after.is_public:  # such as a flag for the first pass
            facts.append(T.implies(T.less(T.ZERO, loop.index), T.equal(before, carried.after)))

    def _leave(self, kinds: dict[str, str]) -> None:
        run, loop, ends = self._run, self._loop, self._run.lists
        last = Substitution({loop.index: loop.count})
        final = {key: last(before) for key, (before, _) in self._assumed.items()}
        for record in find_records(run.claims, loop, run.indices):
            self._owner.records[record.holder] = record
            winner = last(record.holder)
            if "noise" in winner.roles:
                winner = run.reveal(winner, record.members[0].name)
            final |= {member.name: record.value_at(member, winner) for member in record.members}
        passes = self._span if self._shape else loop.count
        moved = {n: self._before.scalars[n] + T.scaled(passes, by) for n, by in self._steps.items()}
        run.store = {
            n: final.get(n) or moved.get(n, old) for n, old in self._before.scalars.items()
        }
        run.lists = dict(self._before.lists)
        for name, kind in kinds.items():
            old = run.lists[name]
            if kind == "grows":
                run.lists[name] = old.followed_by(self._grown(name, ends[name]))
            elif kind == "maps":
                run.lists[name] = self._mapped(old, ends[name])
            elif kind == "changes":
                size, present = final.get(f"{name} size"), final.get(f"{name} present")
                run.lists[name] = Items(
                    old.size if size is None else T.maximum(size, T.ZERO),
                    old.present if present is None else T.truth(present),
                    final[f"{name} value"],
                    final.get(f"{name} flag", old.is_flag),
                )

    def _grown(self, name: str, added: Items) -> Items:
        """What all the passes add, from what one does. Each gets as many slots as it can fill."""
        run, loop, width = self._run, self._loop, _most(added.size)
        if width is None or is_hidden(loop.count):
            return run.unknown_list((*added.terms, loop.count), name, sort_of(run.types[name]))
        index = T.floor(T.scaled(PLACE, T.ONE.data / max(width, 1)))
        spread = Substitution({loop.index: index, PLACE: PLACE - T.scaled(index, width)})
        filled = replace(added, present=T.all_of((T.less(PLACE, added.size), added.present)))
        whole = added if added.size.value is not None else filled
        return whole.mapped(T.scaled(loop.count, width), spread)

    def _mapped(self, old: Items, after: Items) -> Items:
        loop, own_pass = self._loop, self._pass_of_slot()
        is_written = within(own_pass, loop.count)
        if self._run.claims.holds(
            "A loop writes every slot", is_written, [within(PLACE, old.size)]
        ):
            is_written = T.TRUE
        value, flag = (
            either(is_written, at_index(self._own_slot(new), loop.index, own_pass), kept)
            for new, kept in ((after.value, old.value), (after.is_flag, old.is_flag))
        )
        return Items(old.size, T.TRUE, value, flag)


def _written_to(name: str, statement: t.Statement, run: Run) -> list[t.Expr]:
    if isinstance(statement, t.Return):
        return [statement.value] if name == run.program.output else []
    return [statement.value] if isinstance(statement, t.Assign) and statement.target == name else []


def _only_grows(name: str, writes: list[t.Expr], loop: t.While) -> bool:
    """Whether each mention of a list in a loop is the start of a longer value for it."""

    def start_of(expr: t.Expr) -> t.Expr:
        return start_of(expr.sequence) if isinstance(expr, t.Append) else expr

    mentions = sum(
        name in walk.names_in(e)
        for e in walk.expressions_in((loop,))
        if not walk.children(e) or (isinstance(e, t.Index | t.Stored) and e.sequence == name)
    )
    return mentions == len(writes) and all(start_of(e) == t.Name(name) for e in writes)


def _stores_flags(writes: list[t.Expr], run: Run) -> bool:
    values = (e.value for e in writes if isinstance(e, t.Stored))
    return any(expression_type(value, run.types).scalar == "bool" for value in values)


def _most(size: Term) -> int | None:
    """A constant that a count of appends cannot pass."""
    if size.op == "ite":
        sides = [_most(side) for side in size.args[1:]]
        return None if None in sides else max(filter(None, sides), default=0)
    if size.op != "sum":
        return None if size.value is None else int(size.value)
    parts = [(c, _most(m[0]) if len(m) == 1 else None if m else 1) for m, c in size.data]
    if any(most is None or c < 0 for c, most in parts):
        return None
    return int(sum(c * most for c, most in parts))
