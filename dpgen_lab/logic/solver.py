"""The one module that talks to z3. "Unknown" is never yes or no, and a stop is a stop."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import z3
from gmpy2 import mpq

from . import terms as T
from .rewrite import subterms
from .smtlib import Script
from .terms import Term

# z3 counts its own steps, so a query gives up at the same point on every machine.
# The clock is a backstop for the procedures that count badly.
THOROUGH, BRIEF, GLANCE = 3_000_000, 300_000, 30_000
_FIRST_STEPS = 100_000  # settle nearly every query, and are soon spent on one that they do not
_DESCENT_STEPS, _TIE_STEPS = 1_000_000, 30_000  # a tie that is broken badly costs only a round
_MILLISECONDS = 10_000


class Stopped(Exception):
    """The search was asked to stop, or ran out of time."""


class Watch:
    """Ends the work of every solver made with it, from any thread."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self._deadline = time.monotonic() + seconds
        self.is_stopped = False
        self._alarm: tuple[float, Callable[[], None]] | None = None
        self._busy: set[Any] = set()
        self._lock = threading.Lock()

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    def stop(self) -> None:
        """Call until the work ends: z3 forgets an interrupt that comes before a query starts."""
        with self._lock:
            self.is_stopped = True
            for context in self._busy:
                context.interrupt()

    def once_after(self, seconds: float, action: Callable[[], None]) -> None:
        """Run `action` from the first `check` that comes this much later."""
        self._alarm = (time.monotonic() + seconds, action)

    def check(self) -> None:
        if self._alarm is not None and time.monotonic() >= self._alarm[0]:
            action, self._alarm = self._alarm[1], None
            action()
        if self.is_stopped or self.remaining <= 0:
            raise Stopped

    def run(self, context: Any, work: Callable[[], Any]) -> Any:
        self.check()
        with self._lock:
            self._busy.add(context)
        try:
            outcome = work()
        except z3.Z3Exception:
            outcome = z3.unknown
        finally:
            with self._lock:
                self._busy.discard(context)
        self.check()
        return outcome


@dataclass(frozen=True)
class Answer:
    status: Literal["sat", "unsat", "unknown"]
    script: str = ""
    model: dict[Term, Term] = field(default_factory=dict)  # symbols and opaque atoms, as numbers


class Solver:
    """A z3 context of its own. Use it from one thread at a time."""

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self._context: Any = z3.Context()
        self._probes: dict[tuple[int, T.Sort], Any] = {}
        self._idle: Any = None  # an engine that holds no assertion
        self._prefers_reals = False

    def close(self) -> None:
        """Free the context's 17 MB now. A search is full of cycles, which are collected late."""
        self._context, self._probes, self._idle = None, {}, None

    def solve(
        self, formulas: Iterable[Term], *, want_model: bool = True, effort: int = THOROUGH
    ) -> Answer:
        """Whether the formulas can all hold, as far as `effort` steps can tell."""
        formulas = list(formulas)
        parts = subterms(formulas)
        wanted = _unknowns(parts) if want_model else []
        ways = [False]
        if any(map(_is_nonlinear, parts)):
            # The two procedures fail on different queries, and a program's queries are alike.
            ways = [self._prefers_reals, not self._prefers_reals]
        for steps, over_reals in product(sorted({min(_FIRST_STEPS, effort), effort}), ways):
            if over_reals:
                engine = z3.Tactic("qfnra-nlsat", ctx=self._context).solver()
                answer = self._ask(engine, Script(over_reals=True), formulas, [], steps)
                self._prefers_reals &= answer.status != "unknown"
                if answer.status == "unsat":  # a model over the reals would show nothing
                    self._prefers_reals = True
                    return answer
                continue
            if steps <= _FIRST_STEPS:
                answer = self._ask_again(formulas, wanted, steps)
            else:
                answer = self._ask(self._plain(), Script(), formulas, wanted, steps)
            if answer.status != "unknown":
                return answer
        return Answer("unknown")

    def _ask_again(self, formulas: list[Term], wanted: list[Term], steps: int) -> Answer:
        """Making an engine costs more than most queries do, so one serves until it is stuck.

        It is put back only after a clear answer, and empty, so that no query inherits a fact.
        """
        # Its reader keeps declarations, in scopes apart from those of the assertions.
        engine, opening = self._idle, "(pop)(push)"
        if engine is None:
            engine, opening = self._plain(), "(push)"
        self._idle = None
        engine.push()
        answer = self._ask(engine, Script(), formulas, wanted, steps, opening=opening)
        if answer.status != "unknown":
            engine.pop()
            self._idle = engine
        return answer

    def optimise(self, formulas: Iterable[Term], objectives: Sequence[Term]) -> Answer:
        """A model that minimises linear objectives, the earlier first. Proofs never use it."""
        formulas, script = list(formulas), Script()
        script.add(formulas)
        goals = [f"(minimize {script.text(goal)})" for goal in objectives if goal.value is None]
        wanted = _unknowns(subterms([*formulas, *objectives]))
        return self._ask(z3.Optimize(ctx=self._context), script, [], wanted, THOROUGH, goals)

    def descend(self, formulas: Iterable[Term], costs: Sequence[Term]) -> Answer:
        """A model with the least whole, non-negative costs, the earlier first. Not for proofs.

        Asking again and again for less is several times quicker here than z3's own optimiser.
        """
        formulas, engine = list(formulas), self._plain()
        wanted = [*costs, *_unknowns(subterms([*formulas, *costs]))]
        if (first := self._ask(engine, Script(), formulas, wanted, _DESCENT_STEPS)).status != "sat":
            return first
        model = engine.model()
        for probe in (self._probe(number, "Int") for number in range(len(costs))):
            floor = 0
            while floor < (least := model.eval(probe, model_completion=True).as_long()):
                target = least - 1 if floor else least * 2 // 3
                engine.push()
                engine.add(probe <= target)
                if self.watch.run(self._context, engine.check) == z3.sat:
                    model = engine.model()
                else:
                    floor = target + 1
                engine.pop()
            engine.add(probe <= least)
            engine.set("rlimit", _TIE_STEPS)
        return Answer("sat", model=self._read(model, wanted))

    @property
    def steps_taken(self) -> int:
        """A measure of the work done so far that is the same on every machine."""
        engine = self._plain() if self._idle is None else self._idle
        self.watch.run(self._context, engine.check)
        return int(engine.statistics().get_key_value("rlimit count"))

    def _plain(self) -> Any:
        return z3.SimpleSolver(ctx=self._context)

    def _ask(
        self,
        engine: Any,
        script: Script,
        formulas: list[Term],
        wanted: list[Term],
        steps: int,
        goals: Sequence[str] = (),
        opening: str = "",
    ) -> Answer:
        script.add(formulas)
        text = script.take()
        probes = [
            f"(declare-fun probe{n} () {term.sort})(assert (= probe{n} {script.text(term)}))"
            for n, term in enumerate(wanted)
        ]
        patience = min(_MILLISECONDS * steps / THOROUGH + 1000, 1000 * self.watch.remaining + 1)
        engine.set("rlimit", steps, "timeout", int(max(patience, 1)), "ctrl_c", False)

        def work() -> Any:
            engine.from_string("\n".join([opening, text, script.take(), *probes, *goals]))
            return engine.check()

        outcome = self.watch.run(self._context, work)
        if outcome == z3.unsat:
            return Answer("unsat", f"(set-logic ALL)\n{text}\n(check-sat)\n")
        if outcome == z3.sat:
            return Answer("sat", model=self._read(engine.model(), wanted) if wanted else {})
        return Answer("unknown")

    def _read(self, model: Any, wanted: list[Term]) -> dict[Term, Term]:
        values = {}
        for n, term in enumerate(wanted):
            value = model.eval(self._probe(n, term.sort), model_completion=True)
            if isinstance(value, z3.AlgebraicNumRef):
                value = value.approx(12)
            values[term] = T.number(mpq(value.as_string()))
        return values

    def _probe(self, number: int, sort: T.Sort) -> Any:
        if (number, sort) not in self._probes:
            declare = z3.Int if sort == "Int" else z3.Real
            self._probes[number, sort] = declare(f"probe{number}", self._context)
        return self._probes[number, sort]


def _unknowns(parts: list[Term]) -> list[Term]:
    return [part for part in parts if part.op in ("symbol", "apply", "element", "mod", "root")]


def _is_nonlinear(term: Term) -> bool:
    if term.op == "sum":
        return any(len(monomial) > 1 for monomial, _ in term.data)
    return term.op in ("inverse", "root", "exp", "ln")
