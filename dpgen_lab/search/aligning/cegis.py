"""The loop that finds an alignment: counterexample, candidate, counterexample.

Both searches run this loop. They differ only in the searcher that does its two halves.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Protocol

from gmpy2 import mpq

from ...events import Outcome, RoundFinished
from ...events.reports import Trace
from ...logic import terms as T
from ...logic.rewrite import Substitution
from ...logic.terms import Rational
from ...proof.failures import Cause, Failure, Unprovable
from ...proof.induction.alignment import Alignment, Selector
from ...proof.induction.conditions import require_translations
from ...proof.induction.path_run import Obligation
from ...proof.induction.relational import Edge, RelationalProgram
from ..bounding.invariants import Invariants, find_invariants, open_obligations
from ..bounding.states import States
from ..common.context import SearchContext
from ..common.describe import alignment_texts, unscaled_text
from ..common.publics import Point, Valuation
from ..common.wording import problem_of
from ..running.runner import PairRunner, Visit, usage_in
from ..running.traces import Tracer
from .blame import blamed
from .bounded import breaking_run
from .constraints import HoleConstraints, Undecided
from .guided import GuidedSearcher
from .sample_runs import SampleRuns
from .swarming import SwarmSearcher
from .templates import Holes, Leaf, Template
from .widening import Proposer, Widening

# A template that has a proof needs a few rounds; these keep a hopeless one from starving the rest.
_MOST_ROUNDS, _STEPS_A_LEAF = 60, 1_500_000
_MOST_SETBACKS = 6  # candidates that pass testing and then fail the prover; more is a slow creep


class Searcher(Proposer, Protocol):
    def counterexamples(self, holes: Holes) -> list[list[Visit]]: ...


@dataclass(frozen=True)
class Proposal:
    """An alignment that no counterexample so far breaks."""

    holes: Holes
    alignment: Alignment
    program: RelationalProgram
    samples: SampleRuns

    @cached_property
    def states(self) -> States:
        samples = self.samples
        return States(self.program, samples.tests + samples.openings, samples.context)


class Cegis:
    """For a user's own noisy `text`, `prices` gives what a unit of shift costs at each site."""

    def __init__(
        self,
        context: SearchContext,
        selectors: tuple[Selector, ...],
        prices: Mapping[str, Rational] | None = None,
        text: str | None = None,
    ) -> None:
        self.context, self._prices = context, prices or {}
        self.template = Template(context.layout, context.inputs, context.publics, selectors)
        self._runner = PairRunner(self.template.relational, context.watch.check)
        self._tracer = Tracer(self._runner, scaled=prices is not None)
        self._holes: Holes | None = dict.fromkeys(self.template.holes, mpq(0))
        self._samples = SampleRuns(context, self.template, self._runner)
        self._constraints = HoleConstraints(self.template)
        self._searcher = self._new_searcher()
        self._widening = Widening(context, self._constraints, self._searcher)
        self._source = text or unscaled_text(context.program)
        self._rounds = self._setbacks = 0
        # A swarm tests at one set of public values, and leaves more for the prover to find.
        patience = 3 if context.options.search == "swarm" else 1
        self._most_setbacks = patience * (_MOST_SETBACKS + len(self.template.relational.sites))
        self._last_step = context.solver.steps_taken + _STEPS_A_LEAF * (
            2 + len(self.template.leaves)
        )
        self.failure, self.is_outranked = Failure(), False
        if not self._widening.bounds[0] <= 0 <= self._widening.bounds[1]:
            self._holes = None

    def _new_searcher(self) -> Searcher:
        if self.context.options.search == "swarm":
            return SwarmSearcher(self.context, self._runner)
        return GuidedSearcher(self.context, self._runner, self._samples.tests)

    def report(
        self,
        holes: Holes,
        outcome: Outcome,
        why: str,
        noise: float | None = None,
        trace: Trace | None = None,
    ) -> None:
        texts = alignment_texts(self.template.alignment(holes), self.context.layout)
        self.context.emit(RoundFinished(0, self._source, texts, outcome, why, noise, None, trace))

    def _give_up_on(self, holes: Holes, failure: Failure) -> None:
        self.report(holes, "unproved", f"On line {failure.line}, {problem_of(failure)}.")
        self.failure |= failure

    def report_dead_end(self) -> None:
        why = f"With this noise, {problem_of(self.failure)}."
        self.context.emit(RoundFinished(0, self._source, {}, "infeasible", why))

    def tried_first(self, holes: Holes) -> Proposal | None:
        """Test an alignment that is known to be cheap, before any is sought."""
        visits = (v for test in self._samples.tests for v in self._runner.run(test, holes))
        breaks = any(o.kind != "scale" for visit in visits for o in visit.broken)
        return None if breaks or not self._widening.admits(holes) else self._completed(holes)

    def next_proposal(
        self, is_hopeless: Callable[[Holes], bool] = lambda _: False
    ) -> Proposal | None:
        """Go round until a proposal survives testing. None, with `failure`, if none can.

        Each costs at least as much as the last, so the first that `is_hopeless` ends the search.
        """
        while not self._is_spent():
            self._rounds += 1
            try:
                holes = self._propose() if self._holes is None else self._holes
            except Undecided:
                return None
            self._holes = None
            if holes is None:
                self.failure |= replace(self._widening.failure, line=self.failure.line)
                self._blame_one_sided_noise()
                return None
            if self._rounds > 1 and is_hopeless(holes):
                self.is_outranked = True
                return None
            if runs := self._searcher.counterexamples(holes):
                self._refute(holes, runs)
            elif not self._learn_sizes(holes) and (proposal := self._completed(holes)):
                return proposal
        return None

    def _propose(self) -> Holes | None:
        if not self._constraints.weights:
            self._constraints.weights = self._samples.weights(self.context.typical, self._prices)
        return self._widening.propose()

    def _blame_one_sided_noise(self) -> None:
        """If the counterexamples could be met but for the signs of the shifts."""
        if signs := self._constraints.signs:
            others = [formula for formula in self._constraints.formulas if formula not in signs]
            if self.context.solver.solve(others, want_model=False).status == "sat":
                self.failure = replace(next(iter(signs.values())), trace=self.failure.trace)

    def _is_spent(self) -> bool:
        """Whether this template has had its share of the work. No clock is read, so runs repeat."""
        is_creeping = self._rounds >= _MOST_ROUNDS or self._setbacks >= self._most_setbacks
        return is_creeping or (
            self._rounds > 1 and self.context.solver.steps_taken > self._last_step
        )

    def _refute(self, holes: Holes, runs: list[list[Visit]]) -> None:
        trace = self._tracer.trace(runs[0])
        self.report(holes, "counterexample", trace.summary, trace=trace)
        if self.failure.cause < Cause.NO_INVARIANT:  # the last counterexample tells the most
            failures = (
                blamed(v.edge.run, o) for v in runs[0] for o in v.broken if o.kind != "scale"
            )
            self.failure = replace(next(failures, self.failure), trace=trace)
        for visits in runs:
            self._constraints.learn(visits)
        # A run that teaches nothing, as when it reads a list at an open index, must not recur.
        filled = Substitution({hole: T.number(value) for hole, value in holes.items()})
        if filled(T.all_of(self._constraints.formulas)) is not T.FALSE:
            self._constraints.forbid(holes)

    def _learn_sizes(self, holes: Holes) -> bool:
        """Add the runs in which a shift is larger than any that the proposal was charged for."""
        if not self.template.units:
            return False
        fill = Valuation(holes)
        charged = {
            leaf: max((abs(fill.of(size)) for size in sizes), default=0)
            for leaf, sizes in self._constraints.sizes.items()
        }
        larger: dict[Leaf, list[Visit]] = {}
        for scenario in self._samples.tests:
            opening = scenario.prefix(min(scenario.length, 10 * self.context.stages))
            visits = list(self._runner.run(opening, holes))
            yardstick = self._constraints.yardstick(visits[0])
            for count, visit in enumerate(visits, 1):
                for drawn, shift in zip(visit.edge.run.draws, visit.shifts, strict=True):
                    leaf = self.template.leaf_on[visit.edge.run.path, drawn.site]
                    if abs(shift) > charged[leaf] * yardstick:
                        charged[leaf], larger[leaf] = abs(shift) / yardstick, visits[:count]
        for visits in larger.values():
            self._constraints.learn(visits)
        return bool(larger)

    def _completed(self, holes: Holes) -> Proposal | None:
        alignment = self.template.alignment(holes)
        program = RelationalProgram(self.context.layout, self.context.inputs, alignment)
        try:
            require_translations(program)
        except Unprovable as refusal:
            self._give_up_on(holes, refusal.failure)
            site = refusal.failure.subject
            picks = [leaf.pick for leaf in self.template.leaves if leaf.site == site]
            self._constraints.forbid({pick: holes[pick] for pick in picks if holes.get(pick)})
            return None
        return Proposal(holes, alignment, program, self._samples)

    def usage_seen(self, holes: Holes) -> list[dict[str, Rational]]:
        """How far each of a few long runs, at the typical values, shifts each site."""
        return [usage_in(self._runner.run(s, holes)) for s in self._samples.long_runs]

    def secure(self, proposal: Proposal) -> Invariants | None:
        """Invariants under which the runs agree at every length, or the reason goes back in."""
        invariants = find_invariants(proposal.states)
        gaps = open_obligations(proposal.states, invariants)
        if (gap := next(gaps, None)) is None:
            return invariants
        self._setbacks += 1
        first = min(self.context.query_length, 8) + 1
        is_long = self.context.stages > first  # so that no short run gets to its end
        if is_long and self._shift_idle_draws(proposal, [gap, *gaps]):
            return None
        lengths = (min(first, 3), first, 2 * first)
        solved = (breaking_run(proposal.states.program, steps, self.context) for steps in lengths)
        for scenario in chain(self._samples.further_tests() if is_long else (), solved):
            visits = list(self._runner.run(scenario, proposal.holes)) if scenario else []
            failing = [n for n, visit in enumerate(visits, 1) if visit.broken]
            if scenario and failing:
                self._samples.tests.append(scenario)
                self._refute(proposal.holes, [visits[: failing[0]]])
                return None
        invariants = find_invariants(proposal.states, generous=True)
        if not any(open_obligations(proposal.states, invariants)):
            return invariants
        unproved = replace(blamed(gap[0].run, gap[1]), cause=Cause.NO_INVARIANT)
        self._give_up_on(proposal.holes, unproved)
        self._constraints.forbid(proposal.holes)
        self._setbacks += 2
        return None

    def _shift_idle_draws(self, proposal: Proposal, gaps: list[tuple[Edge, Obligation]]) -> bool:
        """No short run gets far into a long program, so blame the unshifted draws by each gap."""
        idle: dict[Leaf, int] = {}
        for edge, obligation in gaps:
            earlier = [drawn for drawn in edge.run.draws if drawn.line <= obligation.line]
            if earlier and obligation.kind == "output":
                leaf = self.template.leaf_on[edge.run.path, earlier[-1].site]
                if leaf.holes and leaf.is_zero(proposal.holes):
                    idle[leaf] = obligation.line
        for leaf in idle:
            self._constraints.forbid(dict.fromkeys(leaf.holes, 0))
        if idle:
            why = f"On line {min(idle.values())}, the outputs may differ unless noise is shifted."
            self.report(proposal.holes, "unproved", why)
        return bool(idle)

    def insist_on_every_site(self) -> None:
        for site in self.template.relational.sites:
            holes = (h for leaf in self.template.leaves if leaf.site == site for h in leaf.holes)
            self._constraints.forbid(dict.fromkeys(holes, 0))

    def look_elsewhere(self, proposal: Proposal, point: Point | None = None) -> None:
        """From now on, propose only alignments that pay in some other way than this one."""
        paying = [leaf for leaf in self.template.leaves if not leaf.is_zero(proposal.holes)]
        free = (T.all_of(T.equal(hole, T.ZERO) for hole in leaf.holes) for leaf in paying)
        # Where one element moves, what is cancelled decides whether a shift recurs.
        once = any(m.moves_one for m in self.context.inputs.movements.values())
        picks = (leaf.pick for leaf in paying if once and len(leaf.offsets) > 1)
        others = (T.negation(T.equal(pick, T.number(proposal.holes[pick]))) for pick in picks)
        self._constraints.require(T.any_of([*free, *others]))
        if point is not None:
            self._constraints.weights = self._samples.weights(point, self._prices)
