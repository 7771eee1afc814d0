"""The loop that finds an alignment: counterexample, candidate, counterexample.

Both searches run this loop. They differ only in the searcher that does its two halves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from gmpy2 import mpq

from ...events import Outcome, RoundFinished
from ...events.reports import Trace
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Rational
from ...proof.expressions import Unprovable
from ...proof.induction.alignment import Alignment, Selector
from ...proof.induction.conditions import require_translations
from ...proof.induction.path_run import Obligation
from ...proof.induction.relational import Edge, RelationalProgram
from ..basis.bench import Bench
from ..basis.describe import alignment_texts, unscaled_text
from ..basis.drafts import Failure
from ..basis.publics import Point, Valuation
from ..bounding.invariants import Invariants, find_invariants, open_obligations
from ..bounding.states import States
from ..running.machine import Machine, Visit
from ..running.traces import Tracer
from .bounded import breaking_run
from .evidence import Evidence, Undecided
from .guided import GuidedSearcher
from .swarming import SwarmSearcher
from .templates import Holes, Leaf, Template
from .trials import Trials
from .widening import Proposer, Widening

_MOST_ROUNDS, _STEPS_A_SITE = 60, 1_500_000
_MOST_SETBACKS = 6  # candidates that pass testing and then fail the prover; more is a slow creep


class Searcher(Proposer, Protocol):
    def counterexamples(self, holes: Holes) -> list[list[Visit]]: ...


@dataclass(frozen=True)
class Candidate:
    """An alignment that no counterexample so far breaks."""

    holes: Holes
    alignment: Alignment
    states: States


class Cegis:
    """For a user's own noisy `text`, `prices` gives what a unit of shift costs at each site."""

    def __init__(
        self,
        bench: Bench,
        selectors: tuple[Selector, ...],
        prices: Mapping[str, Rational] | None = None,
        text: str | None = None,
    ) -> None:
        self.bench, self._prices = bench, prices or {}
        self.template = Template(bench.layout, bench.inputs, bench.publics, selectors)
        self._machine = Machine(self.template.relational, bench.watch.check)
        self._tracer = Tracer(self._machine, scaled=prices is not None)
        self._holes: Holes | None = dict.fromkeys(self.template.holes, mpq(0))
        self._trials = Trials(bench, self.template, self._machine)
        self._evidence = Evidence(self.template)
        self._searcher = self._new_searcher()
        self._widening = Widening(bench, self._evidence, self._searcher)
        self._source = text or unscaled_text(bench.program)
        self._rounds = self._setbacks = 0
        # A swarm tests at one set of public values, and leaves more for the prover to find.
        patience = 3 if bench.options.search == "swarm" else 1
        self._most_setbacks = patience * (_MOST_SETBACKS + len(self.template.relational.sites))
        self._last_step = bench.solver.steps_taken + _STEPS_A_SITE * (
            2 + len(self.template.relational.sites)
        )
        self.failure = Failure(0, "no alignment was found")
        if not self._widening.bounds[0] <= 0 <= self._widening.bounds[1]:
            self._holes = None

    def _new_searcher(self) -> Searcher:
        if self.bench.options.search == "swarm":
            return SwarmSearcher(self.bench, self._machine)
        return GuidedSearcher(self.bench, self._machine, self._trials.tests)

    def report(
        self,
        holes: Holes,
        outcome: Outcome,
        why: str,
        noise: float | None = None,
        trace: Trace | None = None,
    ) -> None:
        texts = alignment_texts(self.template.alignment(holes), self.bench.layout)
        self.bench.emit(RoundFinished(0, self._source, texts, outcome, why, noise, None, trace))

    def report_dead_end(self) -> None:
        why = f"With this noise, {self.failure.reason}."
        self.bench.emit(RoundFinished(0, self._source, {}, "infeasible", why))

    def tried_first(self, holes: Holes) -> Candidate | None:
        """Test an alignment that is known to be cheap, before any is sought."""
        visits = (v for test in self._trials.tests for v in self._machine.run(test, holes))
        breaks = any(o.kind != "scale" for visit in visits for o in visit.broken)
        return None if breaks or not self._widening.admits(holes) else self._completed(holes)

    def next_candidate(self) -> Candidate | None:
        """Go round until a candidate survives testing. None, with `failure`, if none can."""
        while not self._is_spent():
            self._rounds += 1
            try:
                holes = self._propose() if self._holes is None else self._holes
            except Undecided:
                return None
            self._holes = None
            if holes is None:
                if (complaint := self._widening.complaint) is not None:
                    self.failure = replace(self.failure, reason=complaint, rank=4)
                return None
            if runs := self._searcher.counterexamples(holes):
                self._refute(holes, runs)
            elif not self._learn_sizes(holes) and (candidate := self._completed(holes)):
                return candidate
        return None

    def _propose(self) -> Holes | None:
        if not self._evidence.weights:
            self._evidence.weights = self._trials.weights(self.bench.typical, self._prices)
        return self._widening.propose()

    def _is_spent(self) -> bool:
        """Whether this template has had its share of the work. No clock is read, so runs repeat."""
        is_creeping = self._rounds >= _MOST_ROUNDS or self._setbacks >= self._most_setbacks
        return is_creeping or (self._rounds > 1 and self.bench.solver.steps_taken > self._last_step)

    def _refute(self, holes: Holes, runs: list[list[Visit]]) -> None:
        trace = self._tracer.trace(runs[0])
        self.report(holes, "counterexample", trace.summary, trace=trace)
        if self.failure.rank <= 1:
            self.failure = Failure(
                trace.steps[-1].line, _no_alignment(trace, self.bench.program.output), 1, trace
            )
        for visits in runs:
            self._evidence.learn(visits)
        # A run that teaches nothing, as when it reads a list at an open index, must not recur.
        filled = Substitution({hole: T.number(value) for hole, value in holes.items()})
        if filled(T.all_of(self._evidence.constraints)) is not T.FALSE:
            self._evidence.forbid(holes)

    def _learn_sizes(self, holes: Holes) -> bool:
        """Add the runs in which a shift is larger than any that the proposal was charged for."""
        if not self.template.units:
            return False
        fill = Valuation(holes)
        charged = {
            leaf: max((abs(fill.of(size)) for size in sizes), default=0)
            for leaf, sizes in self._evidence.sizes.items()
        }
        larger: dict[Leaf, list[Visit]] = {}
        for scenario in self._trials.tests:
            opening = scenario.prefix(min(scenario.length, 10 * self.bench.stages))
            visits = list(self._machine.run(opening, holes))
            yardstick = self._evidence.yardstick(visits[0])
            for count, visit in enumerate(visits, 1):
                for drawn, shift in zip(visit.edge.run.draws, visit.shifts, strict=True):
                    leaf = self.template.leaf_on[visit.edge.run.path, drawn.site]
                    if abs(shift) > charged[leaf] * yardstick:
                        charged[leaf], larger[leaf] = abs(shift) / yardstick, visits[:count]
        for visits in larger.values():
            self._evidence.learn(visits)
        return bool(larger)

    def _completed(self, holes: Holes) -> Candidate | None:
        alignment = self.template.alignment(holes)
        program = RelationalProgram(self.bench.layout, self.bench.inputs, alignment)
        try:
            require_translations(program)
        except Unprovable as refusal:
            self.report(holes, "unproved", f"On line {refusal.line}, {refusal.reason}.")
            self.failure = max(self.failure, Failure(refusal.line, refusal.reason, 1), key=_rank)
            picks = [leaf.pick for leaf in self.template.leaves if leaf.site == refusal.site]
            self._evidence.forbid({pick: holes[pick] for pick in picks if holes.get(pick)})
            return None
        return Candidate(
            holes,
            alignment,
            States(program, self._trials.tests + self._trials.openings, self.bench),
        )

    def secure(self, candidate: Candidate) -> Invariants | None:
        """Invariants under which the runs agree at every length, or the reason goes back in."""
        invariants = find_invariants(candidate.states)
        gaps = open_obligations(candidate.states, invariants)
        if (gap := next(gaps, None)) is None:
            return invariants
        self._setbacks += 1
        first = min(self.bench.query_length, 8) + 1
        if self.bench.stages > first and self._shift_idle_draws(candidate, [gap, *gaps]):
            return None
        for steps in (min(first, 3), first, 2 * first):
            scenario = breaking_run(candidate.states.program, steps, self.bench)
            visits = list(self._machine.run(scenario, candidate.holes)) if scenario else []
            failing = [n for n, visit in enumerate(visits, 1) if visit.broken]
            if scenario and failing:
                self._trials.tests.append(scenario)
                self._refute(candidate.holes, [visits[: failing[0]]])
                return None
        invariants = find_invariants(candidate.states, generous=True)
        if not any(open_obligations(candidate.states, invariants)):
            return invariants
        line, subject = gap[1].line, _SUBJECTS[gap[1].kind]
        reason = f"no invariant was found that shows, for every length, that {subject}"
        self.report(candidate.holes, "unproved", f"On line {line}, {reason}.")
        self.failure = max(self.failure, Failure(line, reason, 2), key=_rank)
        self._evidence.forbid(candidate.holes)
        self._setbacks += 2
        return None

    def _shift_idle_draws(self, candidate: Candidate, gaps: list[tuple[Edge, Obligation]]) -> bool:
        """No short run gets far into a long program, so blame the unshifted draws by each gap."""
        blamed: dict[Leaf, int] = {}
        for edge, obligation in gaps:
            earlier = [drawn for drawn in edge.run.draws if drawn.line <= obligation.line]
            if earlier and obligation.kind == "output":
                leaf = self.template.leaf_on[edge.run.path, earlier[-1].site]
                if leaf.holes and leaf.is_zero(candidate.holes):
                    blamed[leaf] = obligation.line
        for leaf in blamed:
            self._evidence.forbid(dict.fromkeys(leaf.holes, 0))
        if blamed:
            why = f"On line {min(blamed.values())}, the outputs may differ unless noise is shifted."
            self.report(candidate.holes, "unproved", why)
        return bool(blamed)

    def insist_on_every_site(self) -> None:
        for site in self.template.relational.sites:
            holes = (h for leaf in self.template.leaves if leaf.site == site for h in leaf.holes)
            self._evidence.forbid(dict.fromkeys(holes, 0))

    def look_elsewhere(self, candidate: Candidate, point: Point | None = None) -> None:
        """From now on, propose only alignments that pay in some other way than this one."""
        paying = [leaf for leaf in self.template.leaves if not leaf.is_zero(candidate.holes)]
        free = (T.all_of(T.equal(hole, T.ZERO) for hole in leaf.holes) for leaf in paying)
        # Where one element moves, what is cancelled decides whether a shift recurs.
        once = any(m.kind == "one_differ" for m in self.bench.inputs.movements.values())
        picks = (leaf.pick for leaf in paying if once and len(leaf.offsets) > 1)
        others = (T.negation(T.equal(pick, T.number(candidate.holes[pick]))) for pick in picks)
        self._evidence.require(T.any_of([*free, *others]))
        if point is not None:
            self._evidence.weights = self._trials.weights(point, self._prices)


_SUBJECTS = {
    "test": "both runs take the same branch",
    "output": "both runs release the same value",
    "error": "both runs stop with the same errors",
}


def _rank(failure: Failure) -> int:
    return failure.rank


def _no_alignment(trace: Trace, output: str) -> str:
    subject = _SUBJECTS.get(trace.failure or "", "the cost stays within the budget")
    if trace.failure == "output" and not trace.steps[-1].text.startswith(
        (f"{output} ", "return ", "release ")
    ):
        subject = "both runs store the same value; add the noise before a value goes into a list"
    return f"no shift of the noise was found under which {subject}"
