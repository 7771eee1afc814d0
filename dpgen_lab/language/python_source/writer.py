"""Collects the statements of the program, and notices where an assumption was wrong.

Reading is optimistic: values stay lazy, and a parameter is a number until it is used as a list.
Each mistake is noted in `Lessons`, and the function is read again until no more turn up.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, MutableSet, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from math import prod
from typing import Any, TypeVar

from ...privacy.adjacencies import ADJACENCIES
from .. import forms, walk
from .. import tree as t
from ..errors import SourceError
from ..guarantees import implicit_names
from ..limits import MAX_STATEMENTS, check_block_depth, check_expression
from ..loops import for_loop
from .contents import UNKNOWN, Contents, common, kind_of
from .lessons import Lesson, Lessons, Remarks, Reread
from .names import FLAG, is_provisional, provisional, stem_of
from .ranges import Knowledge, Range
from .scalars import ONE, ZERO, PlaceholderKind, Refusal, Scalar, choice, is_number, scalar
from .values import Stream, Value, Variable

_Result = TypeVar("_Result")
# Tidying removes most of what is first written, so the exact limit is checked after it.
_MAX_WRITTEN = 10 * MAX_STATEMENTS
_SHORT_TEST = 12  # terms
_LINKS_PER_STACK = 16
_USUAL_PASSES = 10
_MOST_UNROLLED = 24


@dataclass(frozen=True)
class _Read:
    watched: str
    time: int
    on_change: Callable[[], None]


@dataclass(eq=False)
class Loop:
    start: int
    counter: Scalar | None = None
    stop: Scalar | None = None  # if the counter goes from 0 up to this, in ones
    reads: list[_Read] = field(default_factory=list)
    is_over_rows: bool = False
    totals: set[str] = field(default_factory=set)  # that rows have been added to


class Writer:
    def __init__(self, lessons: Lessons, header: t.Program, is_exact: bool = False) -> None:
        self.header, self._lessons = header, lessons
        # To check a reading: nothing is estimated, and a run stops wherever Python would differ.
        self.is_exact = is_exact
        self.remarks = Remarks()
        self.recipe: Callable[..., Value]  # reads a call of a function of recipes.py, by its name
        self.key_counts: dict[Hashable, Any] = {}  # the rows under each undeclared key, by filter
        self.chooses_rows = False  # for a total of vectors, by a test for equality with a counter
        self.made: list[t.Draw] = []
        self.samples: dict[
            str, tuple[Hashable, object]
        ] = {}  # by coin: the place and list of its mask
        self.tosses_again = False  # while an element of such a mask is worked out a second time
        self.has_shared_gaps = False
        self.key_name = ""
        self.view_stems: dict[str, str] = {}  # by the name of a view
        self.taken: set[str] = set()  # the names of the function's own variables
        self.found_bounds: dict[Hashable, tuple[Any, list[t.Statement]]] = {}
        self.unannotated: set[str] = set()  # parameters that may hold ints or truth values
        self.shapeless: set[str] = set()  # those that may be anything else, too
        self.span = header.span
        self.prologue: list[t.Statement] = []
        self.blocks: list[list[t.Statement]] = [[]]
        self.loops: list[Loop] = []
        self.known: dict[str, Scalar | Contents] = {}
        self.facts: list[t.Expr] = []
        self.checks: set[str] = set()  # variables that are there only to fail
        self.sums: set[str] = set()  # the counters of loops that only add to totals
        self.stems: dict[str, str] = {}  # better names for counters
        self.spellings: dict[str, str] = {}  # Python for the value of a variable
        self.definitions: dict[str, str] = {}  # Python for the lazy lists that those mention
        self.named_values: dict[str, t.Expr] = {}
        self.drops_unused = False  # even what the user named
        self.views: set[Hashable] = set()  # the places of lazy arrays that share elements
        self.placeholders: dict[str, tuple[PlaceholderKind, Variable]] = {}  # with their flags
        # By variable, and by `nan`, `above` or `below`: where it is not a finite number.
        self.flags: dict[str, dict[str, Variable]] = {}
        self.budget = implicit_names(header.guarantee)
        self.draws = self.clock = 0
        self.passes = 0  # loops over rows so far
        self.unless_reread: list[Hashable] = []  # lists that must be stored
        self._counts: dict[str, Fraction] = {}
        self._ranges = Knowledge({})
        self._links = threading.local()
        self.lazy_since = 0  # when the lazy element that is being worked out was asked for
        self.is_probing = self._has_returned = False
        self.fresh_count = 0
        self._reads: list[_Read] = []
        self._written: dict[str, int] = {}
        self._changed: dict[Variable, int] = {}
        self._shared: dict[Variable, t.Span] = {}
        self._keys: dict[str, Hashable] = {}
        self._statements = 0

    def knows(self, lesson: Lesson, subject: Hashable = None) -> bool:
        return (lesson, subject) in self._lessons

    def learn(self, lesson: Lesson, subject: Hashable = None) -> None:
        self._lessons.add((lesson, subject))

    def reread(self, lesson: Lesson, subject: Hashable) -> None:
        """Start again with this lesson. It returns only if the lesson was known, and no help."""
        if not self.knows(lesson, subject):
            self.learn(lesson, subject)
            raise Reread

    def guess(self, value: Value, lesson: Lesson) -> None:
        """If `value` comes from a parameter that has no annotation, read that in a new way."""
        if isinstance(value, Scalar) and value.fixed is not None:
            for node in walk.subexpressions(value.fixed):
                if isinstance(node, t.Name) and node.name in self.shapeless:
                    self.reread(lesson, node.name)

    def guess_matrix(self, stop: Scalar) -> None:
        """If these are the rows of a table that has no annotation, read that as an array."""
        if isinstance(stop.fixed, t.Length) and stop.fixed.sequence in self.shapeless:
            self.reread(Lesson.IS_MATRIX, stop.fixed.sequence)

    @property
    def is_checking(self) -> bool:
        """A verdict is then about the user's own noise, so no failure may be smoothed over."""
        return self.knows(Lesson.DRAWS) or self.knows(Lesson.AS_WRITTEN) or self.is_exact

    @property
    def rows(self) -> set[str]:
        """The inputs whose elements are people's rows."""
        return {a.name for a in self.header.adjacencies if ADJACENCIES[a.kind].takes_rows}

    @property
    def row_types(self) -> dict[str, t.Type]:
        return {p.name: p.type for p in self.header.parameters if p.name in self.rows}

    @property
    def repeats(self) -> Fraction:
        """About how often what is written here is run."""
        sizes = (loop.stop.constant if loop.stop else None for loop in self.loops)
        return Fraction(prod(max(size or _USUAL_PASSES, 1) for size in sizes))

    def counted(self, things: str, weight: Fraction = Fraction(1)) -> Fraction:
        """Notes one more of these, and gives their number in the whole function, once known."""
        if not self.is_probing:
            self._counts[things] = self._counts.get(things, 0) + weight * self.repeats
        known = (s for lesson, s in self._lessons if lesson is Lesson.COUNT)
        return max(
            (s[1] for s in known if isinstance(s, tuple) and s[0] == things), default=Fraction(1)
        )

    def names_of(self, variable: Variable) -> list[str]:
        known = (s for lesson, s in self._lessons if lesson is Lesson.NAME)
        return sorted(s[1] for s in known if isinstance(s, tuple) and s[0] == variable.key)

    def conclude(self) -> None:
        """At the end of a reading, learn what only the whole of it shows."""
        self._lessons |= {(Lesson.STORE, node) for node in self.unless_reread}
        self._lessons |= {(Lesson.COUNT, pair) for pair in self._counts.items() if pair[1] > 1}

    def would_draw(self, element: Callable[[Scalar], object]) -> bool:
        before = self.draws
        return self.probe(lambda position: (element(position), self.draws)[1]) > before

    @property
    def row_loop(self) -> Loop | None:
        return next((loop for loop in self.loops if loop.is_over_rows), None)

    def hides_length(self, name: str) -> bool:
        rules = (ADJACENCIES[a.kind] for a in self.header.adjacencies if a.name == name)
        return any(rule.hides_length for rule in rules)

    def is_a_counter(self, name: str) -> bool:
        """Whether a variable holds the counter of a loop, as it stands or under the user's name."""
        value = getattr(self.known.get(name), "fixed", None) or t.Name(name)
        return (
            isinstance(value, t.Name) and is_provisional(value.name) and stem_of(value.name) == "i"
        )

    def counts_rows(self, stop: Scalar) -> bool:
        """Whether a list of this length has an element for each of some rows."""
        lengths = walk.subexpressions(stop.fixed or stop.expr)
        return any(
            node.sequence in self.rows or getattr(self.known.get(node.sequence), "of_row", False)
            for node in lengths
            if isinstance(node, t.Length)
        )

    @property
    def takes_rows(self) -> bool:
        return bool(self.rows)

    @property
    def block(self) -> list[t.Statement]:
        return self.blocks[-1]

    def tick(self) -> int:
        self.clock += 1
        return self.clock

    def fresh(self, stem: str) -> str:
        self.fresh_count += 1
        return provisional(stem, self.fresh_count)

    def variable(self, stem: str, is_list: bool, key: Hashable = None) -> Variable:
        variable = Variable(self.fresh(stem), is_list, key or stem, self.tick())
        return self.renamed(variable, variable.name)

    def renamed(self, variable: Variable, name: str) -> Variable:
        self._keys[name] = variable.key
        return replace(variable, name=name)

    def watch(self, watched: str, on_change: Callable[[], None]) -> int:
        """The id for a node that reads a variable, or its length, as it is now."""
        self._reads.append(_Read(watched, self.tick(), on_change))
        return len(self._reads)

    def version(self, name: str) -> int:
        return self._written.get(name, 0)

    def use(self, expr: t.Expr) -> None:
        check_expression(expr if expr.span.line else replace(expr, span=self.span))
        for node in walk.subexpressions(expr):
            if node.id:
                read = self._reads[node.id - 1]
                if self.version(read.watched) > read.time:
                    read.on_change()
                elif self.loops:
                    self.loops[-1].reads.append(read)

    def emit(self, statement: t.Statement) -> None:
        self._statements += 1
        if self._statements > _MAX_WRITTEN:
            raise Refusal(f"There are too many statements: the limit is {MAX_STATEMENTS:,}.")
        expr = walk.expression_of(statement)
        if expr is not None and not isinstance(statement, t.If | t.While):
            self.use(expr)
        if isinstance(statement, t.Assign | t.Draw):
            self._written[statement.target] = self.tick()
            if not isinstance(expr, t.Stored):
                self._written[f"len({statement.target})"] = self.clock
        self._has_returned |= isinstance(statement, t.Return)
        self.block.append(replace(statement, span=self.span))

    def assign(self, name: str, value: Scalar | t.Expr) -> None:
        self.emit(t.Assign(name, value.expr if isinstance(value, Scalar) else value))

    def add(self, place: Scalar, amount: Scalar) -> None:
        """`place += amount`. Adding a truth value is counting under an `if`."""
        assert isinstance(place.expr, t.Name | t.Index)
        test, amount = (amount, ONE) if amount.is_bool else (scalar(True), amount)
        with self.when(test):
            self.emit(forms.update(place.expr, "+", amount.expr, self.span))

    def start(self, stem: str, value: Scalar = ZERO, spelling: str | None = None) -> Scalar:
        """A new variable, for a loop to update."""
        name = self.fresh(stem)
        self.assign(name, value)
        self.spell(name, spelling)
        return Scalar(t.Name(name), is_bool=value.is_bool, is_numpy=value.is_numpy)

    def spell(self, name: str, python: str | None) -> None:
        known = self.known.get(name)
        if python and isinstance(known, Contents) and known.labels is not None:
            labels = [int(x) if isinstance(x, Fraction) else x for x in known.labels]
            is_plain = all(isinstance(x, str) or is_number(x) for x in known.labels)
            is_named = known.kind == "series" and is_plain
            python = f"{python}.reindex({labels}, fill_value=0).to_numpy()" if is_named else None
        if python:
            self.spellings[name] = python

    def set(self, variable: Scalar, value: Scalar) -> None:
        assert isinstance(variable.expr, t.Name)
        self.assign(variable.expr.name, value)

    def named(self, stem: str, value: Scalar) -> Scalar:
        """The value in a form that is short enough to repeat."""
        is_cell = isinstance(value.expr, t.Index) and value.expr.column
        if value.bare.literal is not None or is_cell or isinstance(value.expr, t.Name | t.Length):
            return value
        self.assign(name := self.fresh(stem), value)
        self.named_values[name] = value.expr
        if value.of_row:
            self._ranges.ranges[t.Name(name)] = self.range_of(value)
        return replace(value, expr=t.Name(name))

    def range_of(self, value: Scalar) -> Range:
        """From its expression alone, which is enough to spare most guards."""
        self._ranges.rows = self.row_types
        return self._ranges.range_of(value.expr)

    def flag(self, test: Scalar) -> Scalar:
        """A test in a form that is short enough to repeat."""
        is_long = any(islice(walk.subexpressions(test.expr), _SHORT_TEST, None))
        return self.named(FLAG, test) if is_long else test

    def leaves_out(self, test: Scalar) -> None:
        """Where this holds, Python would raise or spoil a total, and the row is left out of it."""
        if self.is_exact:
            self.insist(~test, "is_finite")
        else:
            self._remark(test, self.remarks.left_out)

    def cannot_keep(self, test: Scalar) -> None:
        """Where this holds, a value is not a finite number, but only one of those will do."""
        self._remark(test, self.remarks.unkept)
        if self.is_checking:
            self.insist(~test, "is_finite")

    def _remark(self, test: Scalar, names: MutableSet[str]) -> None:
        if test.literal != 0:
            names.add(name := self.fresh(FLAG))
            self.assign(name, test)

    def draw(self, distribution: str, scale: Scalar, stem: str = "eta") -> Scalar:
        self.draws += 1
        name = self.fresh(stem)
        self.emit(draw := t.Draw(name, scale.expr, distribution))
        self.made += [] if self.is_probing else [draw]
        return Scalar(t.Name(name))

    @contextmanager
    def inside(self, block: list[t.Statement]) -> Iterator[list[t.Statement]]:
        check_block_depth(len(self.blocks) - 1, self.span)
        self.blocks.append(block)
        try:
            yield block
        finally:
            self.blocks.pop()

    @contextmanager
    def lazily(self) -> Iterator[None]:
        """Around an element, which may be worked out at any time, or never."""
        outer, self.lazy_since = self.lazy_since, self.tick()
        yield
        self.lazy_since = outer

    @contextmanager
    def when(self, test: Scalar) -> Iterator[None]:
        if test.literal:
            yield
            return
        self.use(test.expr)
        with self.inside([]) as block:
            yield
        self.emit(t.If(test.expr, tuple(block)))

    @contextmanager
    def repeating(self) -> Iterator[list[t.Statement]]:
        """The body of a loop. What it changes has changed for reads earlier in it, too."""
        loop = Loop(self.tick())
        self.loops.append(loop)
        with self.inside([]) as body:
            yield body
        self.loops.pop()
        for read in loop.reads:
            if read.time < loop.start < self.version(read.watched):
                read.on_change()
        if self.loops:
            self.loops[-1].reads += loop.reads

    @contextmanager
    def counting(self, stop: Scalar, start: Scalar = ZERO, step: int = 1) -> Iterator[Scalar]:
        name = self.fresh("i")
        counter = Scalar(t.Name(name), t.Name(name))
        self.assign(name, start)
        with self.repeating() as body:
            self.use(stop.expr)
            self.loops[-1].counter = counter
            self.loops[-1].is_over_rows = self.counts_rows(stop)
            self.passes += self.loops[-1].is_over_rows
            self.loops[-1].stop = stop if start.constant == 0 and step == 1 else None
            yield counter
        self.emit(for_loop(name, start.expr, stop.expr, tuple(body), step=step)[1])

    @contextmanager
    def forgetting(self, loop: Hashable, assigned: Sequence[Variable]) -> Iterator[None]:
        """Around a loop, in which only what every pass keeps true can be relied on."""
        before = dict(self.known)
        flags = [self.placeholders[v.name][1] for v in assigned if v.name in self.placeholders]
        flags += [flag for v in assigned for flag in self.flags.get(v.name, {}).values()]
        for name in (variable.name for variable in (*assigned, *flags)):
            if isinstance(known := self.known.get(name), Scalar):
                self.known[name] = replace(kind_of(known), of_row=known.of_row)
        for name, known in self.known.items():
            lost = {
                f: v
                for f, v in UNKNOWN.items()
                if self.knows(Lesson.VARIES, (loop, self._keys[name], f))
            }
            self.known[name] = replace(known, **lost) if lost else known
        entry = dict(self.known)
        yield
        for name, end in self.known.items():
            if name not in entry:
                self.known[name] = (
                    replace(end.bare, fixed=None)
                    if isinstance(end, Scalar)
                    else replace(end, length=None)
                )
                continue
            for fact, unknown in UNKNOWN.items():
                is_a_fact = fact != "labels" or isinstance(end, Scalar)
                if is_a_fact and getattr(entry[name], fact, unknown) not in (
                    unknown,
                    getattr(end, fact, unknown),
                ):
                    self.learn(Lesson.VARIES, (loop, self._keys[name], fact))
        self.merge_known(before)
        for name, known in self.known.items():
            if isinstance(known, Scalar) and known.of_row and not self.row_loop:
                self.known[name] = replace(known, of_row=False)

    @contextmanager
    def unrolling_if_needed(self, loop: Hashable, over: Stream) -> Iterator[None]:
        """Totals for each of a few clusters then share a pass over the rows, and their cost."""
        outer, self.chooses_rows = self.chooses_rows, False
        yield
        if self.chooses_rows and not over.masks and 1 < (over.stop.constant or 0) <= _MOST_UNROLLED:
            self.reread(Lesson.UNROLL, loop)
        self.chooses_rows = outer

    def end_early(self, goes_on: Scalar) -> None:
        """Add a test to the loop that was written last."""
        loop = self.block.pop()
        assert isinstance(loop, t.While)
        # It comes first, since Python does not evaluate the loop's own test after a `break`.
        tests = [] if loop.test == t.Boolean(True) else walk.conjuncts(loop.test)
        test = walk.conjunction([*walk.conjuncts(goes_on.expr), *tests])
        self.block.append(replace(loop, test=test, is_for=False))

    def probe(self, element: Callable[[Scalar], _Result]) -> _Result:
        """An element at no position in particular, to see what it is. Nothing is written."""
        was_probing, self.is_probing, counts = self.is_probing, True, (self.draws, self.passes)
        written = self._statements
        with self.inside([]):
            found = element(Scalar(t.Name(self.fresh("i")), t.Name(provisional("i", 0))))
        self.is_probing, (self.draws, self.passes), self._statements = was_probing, counts, written
        return found

    def once(self, element: Callable[[Scalar], _Result]) -> Callable[[Scalar], _Result]:
        """`element`, worked out only once for a position as long as the result is in reach."""
        found: dict[Scalar, tuple[_Result, list[t.Statement]]] = {}

        def remembered(position: Scalar) -> _Result:
            if position not in found or not self.can_reach(found[position][1]):
                found[position] = self._link(element, position), self.block
            return found[position][0]

        return remembered

    def can_reach(self, block: list[t.Statement]) -> bool:
        """Whether what was worked out in this block can be read here."""
        return any(own is block for own in self.blocks)

    def _link(self, element: Callable[[Scalar], _Result], position: Scalar) -> _Result:
        """Each statement on a lazy list is one more link in a chain of calls, however flat the
        text. Python limits the depth of each thread, so a long chain goes on in a new one."""
        depth = getattr(self._links, "depth", 0)
        if depth == _LINKS_PER_STACK:
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(element, position).result()
        self._links.depth = depth + 1
        try:
            return element(position)
        finally:
            self._links.depth = depth

    def assume(self, condition: Scalar) -> bool:
        """Make a condition part of the precondition, if it is public and every run meets it."""
        if condition.constant is not None:
            return bool(condition.constant)
        if condition.fixed in self.facts:
            return True
        if len(self.blocks) > 1 or self._has_returned or not self.is_public(condition):
            return False
        assert condition.fixed is not None
        self.facts.append(condition.fixed)
        return True

    def is_positive(self, expr: t.Expr) -> bool:
        """Whether this is a product of constants and the budget."""
        return all(
            (isinstance(factor, t.Number) and factor.value)
            or getattr(factor, "name", "") in self.budget
            for factor in _factors(expr)
        )

    def assume_positive(self, scale: Scalar) -> None:
        """NumPy refuses a negative scale. The user's own facts on its parameters come first."""
        stated = {name for fact in self.header.facts for name in walk.names_in(fact)}
        is_certain = len(self.blocks) - len(self.loops) == 1
        for factor in _factors(scale.fixed) if scale.fixed and is_certain else ():
            names, fact = walk.names_in(factor), t.Binary(">", factor, ZERO.expr)
            is_open = names and names.isdisjoint({*stated, *self.budget}) and fact not in self.facts
            if is_open and self.is_public(Scalar(factor, factor)):
                self.facts.append(fact)

    def insist(self, condition: Scalar, stem: str) -> None:
        """Stop the run unless the condition holds, as Python would."""
        if not self.assume(condition):
            self.checks.add(name := self.fresh(stem))
            self.assign(name, ONE / choice(condition, 1, 0))

    def is_public(self, value: Scalar) -> bool:
        parameters = {p.name: p for p in self.header.parameters}
        if value.fixed is None:
            return False
        for node in walk.subexpressions(value.fixed):
            match node:
                case t.Name(name) | t.Index(name):
                    if name not in self.budget and (
                        name not in parameters or parameters[name].private
                    ):
                        return False
                case t.Length(name) if self.hides_length(name):
                    return False
        return True

    def change(self, variable: Variable) -> None:
        """A list is about to be changed in place."""
        if variable.born < self.lazy_since:
            raise Refusal("A comprehension cannot change a list here. Write a `for` loop.")
        self._changed[variable] = self.tick()
        if variable in self._shared:
            raise SourceError.at(self._shared[variable], _SHARED)

    def share(self, variable: Variable) -> None:
        """A second name stands for a list. It gets a copy, which is right if neither changes."""
        self._shared[variable] = self.span
        if self.loops and self._changed.get(variable, 0) > self.loops[0].start:
            raise Refusal(_SHARED)

    def merge_known(self, other: Mapping[str, Scalar | Contents]) -> None:
        """Keep what holds both here and on another path."""
        for name, theirs in other.items():
            self.known[name] = common(self.known.get(name, theirs), theirs)


_SHARED = "Two names would share one list, which is then changed. Add `.copy()`."


def _factors(expr: t.Expr) -> list[t.Expr]:
    if isinstance(expr, t.Binary) and expr.op in ("*", "/"):
        return _factors(expr.left) + _factors(expr.right)
    return [expr]
