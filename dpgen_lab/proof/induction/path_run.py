"""One path, run on an input, on its neighbour with shifted noise, and as the shadow.

This is the relational semantics. The prover, both searches and the traces all read its result.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from ...language import tree as t
from ...language import walk
from ...logic import terms as T
from ...logic.terms import Term
from ...privacy.distributions import DISTRIBUTIONS
from ..expressions import NO_ITEMS, Evaluator, Store, length_key
from ..failures import Cause, Unprovable
from ..inputs import Inputs
from .alignment import Alignment
from .layout import Layout, Path, Step

Kind = Literal["test", "output", "error", "scale", "sign"]


@dataclass(frozen=True)
class Obligation:
    """What must hold on a path. `step` counts the steps of the path before the one that asks."""

    kind: Kind
    line: int
    formula: Term
    step: int
    of_shadow: bool = False


@dataclass(frozen=True)
class Drawn:
    site: str
    line: int
    noise: Term
    shift: Term
    scale: Term


@dataclass(frozen=True)
class Moment:
    """The variables of this run and the neighbour's, just before a step."""

    here: Store
    there: Store


@dataclass
class PathRun:
    layout: Layout
    inputs: Inputs
    alignment: Alignment
    path: Path
    guard: list[Term] = field(default_factory=list)  # this run takes the path
    obligations: list[Obligation] = field(default_factory=list)
    draws: list[Drawn] = field(default_factory=list)
    failures: list[Term] = field(default_factory=list)  # this run stops with an error
    moments: list[Moment] = field(default_factory=list)

    def run(self, here: Store, there: Store, shadow: Store | None) -> bool:
        """Run the path from these stores. False if this run can never take it."""
        shifts = {name: m.shift_at for name, m in self.inputs.movements.items() if m.type.is_list}
        self.here = Evaluator(self.layout.types, dict(here))
        self.there = Evaluator(self.layout.types, dict(there), shifts)
        self.shadow = None if shadow is None else Evaluator(self.layout.types, dict(shadow), shifts)
        self._decided: dict[int, bool] = {}
        for position, step in enumerate(self.path.steps):
            self.moments.append(Moment(dict(self.here.store), dict(self.there.store)))
            self._position, self._line = position, step.statement.span.line
            self._step(step)
            if self.guard and self.guard[-1] is T.FALSE:
                return False
        self.moments.append(Moment(self.here.store, self.there.store))
        if self.path.target is None:
            self._finish()
        return True

    def _step(self, step: Step) -> None:
        statement, others = step.statement, [self.there]
        if self.shadow is not None and not step.in_plain_if:
            if not self.layout.shadow_may_differ(statement):
                others.append(self.shadow)
            elif step.test is None or isinstance(statement, t.If):
                self._run_shadow_alone(statement, self.shadow)
        runs = [self.here, *others]
        for run in runs:
            run.failures, run.decided = [], {} if step.test else self._decided
        if step.test is not None:
            self._decide(step.test.condition, step.outcome, others)
            if not isinstance(statement, t.If | t.While):
                return  # its failures count when the statement runs, as it may skip this test
        elif isinstance(statement, t.Draw):
            self._draw(statement, others)
        elif isinstance(statement, t.Return):
            self._assign(self.layout.program.output, statement.value, others)
        elif isinstance(statement, t.Assign):
            self._assign(statement.target, statement.value, others)
        else:
            for run in runs:
                run.execute(statement)
        for other in others:
            self._fail_together(self.here, other)
        self.failures += self.here.failures

    def _require(self, kind: Kind, formula: Term, run: Evaluator) -> None:
        if formula is not T.TRUE:
            of_shadow = run is self.shadow
            self.obligations.append(
                Obligation(kind, self._line, formula, self._position, of_shadow)
            )

    def _decide(self, condition: t.Expr, outcome: bool, others: list[Evaluator]) -> None:
        def taken(run: Evaluator) -> Term:
            return run.formula(condition) if outcome else T.negation(run.formula(condition))

        self.guard.append(taken(self.here))
        for other in others:
            agrees = taken(other)
            self._require("test", T.TRUE if agrees is self.guard[-1] else agrees, other)
        self._decided[condition.id] = outcome

    def _run_shadow_alone(self, statement: t.Statement, shadow: Evaluator) -> None:
        twin = Evaluator(self.layout.types, dict(self.here.store))
        shadow.failures, shadow.decided = [], {}
        twin.execute(statement)
        shadow.execute(statement)
        self._fail_together(twin, shadow)

    def _fail_together(self, here: Evaluator, other: Evaluator) -> None:
        """An error is an output too, so the runs must stop at the same read or division.

        Only an error in an earlier statement excuses that, as the order within one is not fixed.
        """
        for mine, theirs in zip(here.failures, other.failures, strict=True):
            self._require("error", T.any_of([*self.failures, T.iff(mine, theirs)]), other)

    def _draw(self, draw: t.Draw, others: list[Evaluator]) -> None:
        site = self.layout.site_names[draw.id]
        scale = self.here.number(draw.scale)
        if not scale.is_public:
            raise Unprovable(Cause.SCALE_NOT_PUBLIC, self._line, site)
        for other in others:
            self._require("scale", T.equal(other.number(draw.scale), scale), other)
        self._require("scale", T.less(T.ZERO, scale), self.here)
        # A draw may have been moved, which is sound only if its scale cannot stop the run.
        for run in (self.here, *others):
            self._require("scale", T.negation(T.any_of(run.failures)), run)
        written = self.alignment.shifts.get(site)
        shift = T.ZERO if written is None else _ShiftEvaluator(self).number(written)
        if DISTRIBUTIONS[draw.distribution].is_one_sided:
            self._require("sign", T.at_most(T.ZERO, shift), self.there)
        noise = T.symbol("noise", site)
        self.draws.append(Drawn(site, self._line, noise, shift, scale))
        for run in (self.here, *others):
            run.store[draw.target] = noise + shift if run is self.there else noise

    def _assign(self, target: str, value: t.Expr, others: list[Evaluator]) -> None:
        if not self.layout.types[target].is_list:
            for run in (self.here, *others):
                run.store[target] = run.number(value)
            return
        items, length = self._list(value, others)
        for run in (self.here, self.there, *filter(None, [self.shadow])):
            run.store[target], run.store[length_key(target)] = items, length

    def _list(self, expr: t.Expr, others: list[Evaluator]) -> tuple[Term, Term]:
        """A list's items and length. Every list that a program builds is the same in all runs."""
        if isinstance(expr, t.Name):
            if expr.name in self.inputs.movements:
                raise Unprovable(Cause.PRIVATE_LIST_COPIED, self._line, expr.name)
            return self.here.store[expr.name], self.here.store[length_key(expr.name)]
        if isinstance(expr, t.Conditional):
            taken = self._read_test(expr.test, others)
            return self._list(expr.then if taken else expr.otherwise, others)
        if isinstance(expr, t.Append):
            item = self._same_item(expr.item, others)
            items, length = self._list(expr.sequence, others)
            return T.appended(items, item), length + T.ONE
        return NO_ITEMS, T.ZERO

    def _read_test(self, test: t.Expr, others: list[Evaluator]) -> bool:
        for run in (self.here, *others):
            run.formula(test)  # for its failures; the path has decided it
        return self._decided[test.id]

    def _same_item(self, expr: t.Expr, others: list[Evaluator]) -> Term:
        item = self.here.number(expr)
        for other in others:
            self._require("output", T.equal(other.number(expr), item), other)
        return item

    def _finish(self) -> None:
        name = self.layout.program.output
        if self.layout.types[name].is_list:
            return  # its items were compared as they were appended
        self._position = len(self.path.steps)
        self._line = self._release_line(name)
        self._require("output", T.equal(self.there.store[name], self.here.store[name]), self.there)

    def _release_line(self, name: str) -> int:
        """The line to blame for the output: its last assignment, on this path if there is one."""
        candidates = [*walk.statements(self.layout.body), *(s.statement for s in self.path.steps)]
        for statement in reversed(candidates):
            if isinstance(statement, t.Return) or getattr(statement, "target", None) == name:
                return statement.span.line
        return self.layout.program.span.line


class _ShiftEvaluator(Evaluator):
    """Reads an alignment at the moment of its draw."""

    def __init__(self, run: PathRun) -> None:
        super().__init__(run.layout.types, run.here.store)
        self._run = run

    def number(self, expr: t.Expr, reached: Term = T.TRUE) -> Term:
        if not isinstance(expr, t.Call):
            return super().number(expr, reached)
        match expr.function, expr.arguments:
            case "dist", (inner,):
                here, there = (run.at(run.store) for run in (self._run.here, self._run.there))
                return there.number(inner) - here.number(inner)
            case "outcome", (t.Number(value=test),):
                return T.ONE if self._run.path.outcomes.get(int(test)) else T.ZERO
            case "rising", (t.Name(name=name),):
                return T.indicator(T.truth(self._run.inputs.movements[name].rising))
            case "hole", (t.Name(name=name),):
                return T.symbol("hole", name, "Int")
        return super().number(expr, reached)
