"""Cuts a program into loop-free paths, and chooses the tests on which both runs must agree.

Either choice for a test is sound: a test on a path is proved to agree, and any other is run
separately by each run. The choice only decides which programs have a proof.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from ...language import expression_type, variable_types, walk
from ...language import tree as t
from ...language.flow import Flow, is_plain
from ...privacy.adjacencies import ADJACENCIES
from ...privacy.distributions import DISTRIBUTIONS
from ..failures import Cause, Unprovable
from ..late_draws import with_late_draws

# A cut stops paths from multiplying, but needs an invariant and ends a shift's look ahead.
_PATHS_BEFORE_A_CUT, _PATHS_BEFORE_A_LOOP = 7, 3
# Each is a query, and more would take minutes.
_MOST_PATHS = 3000
PRIVATE, NOISE = "private", "noise"
Labels = frozenset[str]


@dataclass(frozen=True, eq=False)
class Test:
    """A condition that both runs must decide alike: of an `if`, a loop, or inside a value."""

    number: int
    statement: t.Statement
    condition: t.Expr


@dataclass(frozen=True)
class Step:
    """A statement to run or, with `test`, a test and its outcome on this path."""

    statement: t.Statement
    test: Test | None = None
    outcome: bool = False
    in_plain_if: bool = False  # the shadow run takes such an `if` whole, its own way


@dataclass(frozen=True, eq=False)
class Cut:
    """A place where an invariant holds: the start, the top of a loop's body, or a long join."""

    number: int
    line: int
    loops: tuple[t.While, ...]  # those that it is inside, outermost first
    paths: list[Path] = field(default_factory=list, repr=False)

    def is_inside(self, loop: t.While) -> bool:
        return any(own.id == loop.id for own in self.loops)


@dataclass(frozen=True, eq=False)
class Path:
    steps: tuple[Step, ...]
    target: Cut | None  # None where the program ends

    @property
    def outcomes(self) -> dict[int, bool]:
        return {step.test.number: step.outcome for step in self.steps if step.test}


@dataclass(frozen=True)
class _Rest:
    """What is left to run."""

    statement: t.Statement
    after: _Rest | None
    in_plain_if: bool = False
    repeats: bool = False  # a loop's guard, reached from the end of its body


class Layout(Flow[str]):
    def __init__(self, program: t.Program) -> None:
        super().__init__()
        for node, feature in _outside(program):
            raise Unprovable(Cause.NOT_COVERED, node.span.line, detail=feature)
        self.types = variable_types(program)
        self.program = replace(program, body=walk.numbered(program.body))
        self.site_names = {draw.id: name for name, draw in walk.noise_sites(self.program).items()}
        self.body = with_late_draws(self.program)
        self.run(self.body, {p.name: frozenset({PRIVATE}) for p in program.parameters if p.private})
        self.tests: list[Test] = []
        self.loops_around: dict[int, tuple[t.While, ...]] = {}
        self._tests_of: dict[int, list[Test]] = {}
        self._cuts_before: dict[int, Cut] = {}
        self._cuts_inside: dict[int, Cut] = {}
        self.cuts = [Cut(0, program.span.line, ())]
        self._place(self.body, (), 1)
        self._rests: dict[Cut, _Rest | None] = {self.cuts[0]: self._chain(self.body, False, None)}
        pending = [self.cuts[0]]
        self._path_count = 0
        while pending:
            cut = pending.pop()
            known = len(self._rests)
            cut.paths.extend(self._follow(self._rests[cut], (), starts_at_cut=cut))
            pending += list(self._rests)[known:]

    # Which values hold private data or noise

    def labels(self, expr: t.Expr, statement: t.Statement) -> Labels:
        reaching = self.before.get(statement.id, {})
        return frozenset().union(*(reaching.get(name, ()) for name in _values_read(expr)))

    def assigned(
        self,
        statement: t.Assign | t.Draw | t.Return,
        reaching: Mapping[str, Labels],
        control: Labels,
    ) -> Labels:
        if isinstance(statement, t.Draw):
            return frozenset({NOISE})
        decided = {condition.id for condition in self._conditions(statement.value, statement)}
        names = _values_read(statement.value, decided)
        return control.union(*(reaching.get(name, ()) for name in names))

    def tested(
        self, statement: t.If | t.While, reaching: Mapping[str, Labels], control: Labels
    ) -> Labels:
        if isinstance(statement, t.If) and (control or self.runs_separately(statement)):
            return control | self.labels(statement.test, statement)
        return control

    def runs_separately(self, statement: t.If) -> bool:
        labels = self.labels(statement.test, statement)
        if NOISE in labels or not is_plain(statement, self.types):
            return False
        reaching = self.before.get(statement.id, {})
        names = walk.mentioned_in((statement,))
        return PRIVATE in labels or not any(NOISE in reaching.get(name, ()) for name in names)

    def _conditions(self, expr: t.Expr, statement: t.Statement) -> list[t.Expr]:
        """The parts of a value that are tests: noisy ones, and those that choose its shape."""
        if walk.is_formula(expr) and NOISE in self.labels(expr, statement):
            return [expr]
        parts, found = walk.children(expr), []
        if isinstance(expr, t.Conditional):
            arms = [expression_type(arm, self.types) for arm in parts[1:]]
            if arms[0].is_list or (arms[0].scalar == "bool") != (arms[1].scalar == "bool"):
                parts, found = parts[1:], [expr.test]
        return found + [c for part in parts for c in self._conditions(part, statement)]

    # Tests and cuts

    def _place(self, block: t.Block, loops: tuple[t.While, ...], paths: int) -> int:
        """Number the tests and place the cuts. Returns how many paths leave the block."""
        for position, statement in enumerate(block):
            follows_draw = position > 0 and isinstance(block[position - 1], t.Draw)
            most = _PATHS_BEFORE_A_LOOP if isinstance(statement, t.While) else _PATHS_BEFORE_A_CUT
            if paths > most and not follows_draw and any(map(self._branches, block[position:])):
                self._cuts_before[statement.id] = self._new_cut(statement, loops)
                paths = 1
            self.loops_around[statement.id] = loops
            if isinstance(statement, t.While):
                self._new_test(statement, statement.test)
                inside = (*loops, statement)
                self._cuts_inside[statement.id] = self._new_cut(statement, inside)
                paths += self._place(statement.body, inside, 1)
            elif isinstance(statement, t.If) and not self.runs_separately(statement):
                self._new_test(statement, statement.test)
                paths = self._place(statement.then, loops, paths) + self._place(
                    statement.otherwise, loops, paths
                )
            elif isinstance(statement, t.Assign | t.Return):
                for condition in self._conditions(statement.value, statement):
                    self._new_test(statement, condition)
                    paths *= 2
        return paths

    def _branches(self, statement: t.Statement) -> bool:
        if isinstance(statement, t.Assign | t.Return):
            return bool(self._conditions(statement.value, statement))
        return isinstance(statement, t.If | t.While)

    def _new_test(self, statement: t.Statement, condition: t.Expr) -> None:
        self.tests.append(Test(len(self.tests), statement, condition))
        self._tests_of.setdefault(statement.id, []).append(self.tests[-1])

    def _new_cut(self, statement: t.Statement, loops: tuple[t.While, ...]) -> Cut:
        self.cuts.append(Cut(len(self.cuts), statement.span.line, loops))
        return self.cuts[-1]

    def shadow_may_differ(self, statement: t.Statement) -> bool:
        """Whether the shadow run may go its own way: never round a draw, a loop or a list."""
        inside = list(walk.statements((statement,)))[1:]
        has_cut = any(inner.id in self._cuts_before for inner in inside)
        return is_plain(statement, self.types) and not has_cut

    # Paths

    @staticmethod
    def _chain(block: t.Block, in_plain_if: bool, rest: _Rest | None) -> _Rest | None:
        for statement in reversed(block):
            rest = _Rest(statement, rest, in_plain_if)
        return rest

    def _end(self, steps: tuple[Step, ...], target: Cut | None, rest: _Rest | None = None) -> Path:
        self._path_count += 1
        if self._path_count > _MOST_PATHS:
            line = steps[-1].statement.span.line
            raise Unprovable(Cause.TOO_MANY_PATHS, line, detail=str(_MOST_PATHS))
        if target is not None:
            self._rests.setdefault(target, rest)
        return Path(steps, target)

    def _follow(
        self, rest: _Rest | None, steps: tuple[Step, ...], starts_at_cut: Cut | None = None
    ) -> Iterator[Path]:
        while rest is not None:
            statement, plain, after = rest.statement, rest.in_plain_if, rest.after
            cut = None if rest.repeats else self._cuts_before.get(statement.id)
            if cut is not None and (steps or cut is not starts_at_cut):
                yield self._end(steps, cut, rest)
                return
            if statement.id in self._tests_of:
                yield from self._branch(statement, plain, after, steps)
                return
            steps += (Step(statement, in_plain_if=plain),)
            rest = None if isinstance(statement, t.Return) else after
        yield self._end(steps, None)

    def _branch(
        self, statement: t.Statement, plain: bool, after: _Rest | None, steps: tuple[Step, ...]
    ) -> Iterator[Path]:
        tests = self._tests_of[statement.id]
        for bits in range(2 ** len(tests)):
            taken = steps + tuple(
                Step(statement, test, not bits >> n & 1, plain) for n, test in enumerate(tests)
            )
            if isinstance(statement, t.While) and bits == 0:
                again = self._chain(statement.body, False, _Rest(statement, after, repeats=True))
                yield self._end(taken, self._cuts_inside[statement.id], again)
            elif isinstance(statement, t.While):
                yield from self._follow(after, taken)
            elif isinstance(statement, t.If):
                block = statement.otherwise if bits else statement.then
                inside = plain or self.shadow_may_differ(statement)
                yield from self._follow(self._chain(block, inside, after), taken)
            else:
                taken += (Step(statement, in_plain_if=plain),)
                yield from self._follow(None if isinstance(statement, t.Return) else after, taken)


def is_covered(program: t.Program) -> bool:
    return not _outside(program)


def _outside(program: t.Program) -> list[tuple[t.Node, str]]:
    """Tables, element assignment, Gaussian noise and coins are for the proof by summaries."""
    lists = (e for e in walk.expressions_in(program.body) if isinstance(e, t.Stored | t.Zeros))
    draws = walk.noise_sites(program).values()
    return [
        *((p, "a table") for p in program.parameters if p.type.columns),
        *((a, a.kind) for a in program.adjacencies if ADJACENCIES[a.kind].takes_rows),
        *((e, "zeros or element assignment") for e in lists),
        *((d, d.distribution) for d in draws if DISTRIBUTIONS[d.distribution].cost != "linear"),
    ]


def _values_read(expr: t.Expr, skipping: set[int] | None = None) -> Iterator[str]:
    """The variables whose values `expr` reads; a list's length is not one of its values."""
    if skipping and expr.id in skipping:
        return
    if isinstance(expr, t.Name | t.Index):
        yield expr.name if isinstance(expr, t.Name) else expr.sequence
    for child in walk.children(expr):
        yield from _values_read(child, skipping)
