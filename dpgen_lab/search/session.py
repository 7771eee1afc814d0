"""One call of synthesize or check: its program, its events, and the best proof so far."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from random import Random
from typing import Any

from ..events import Event, Notice, RoundFinished, Stage, StageStarted
from ..events.reports import Example, ProofReport, Trace
from ..language import format_program
from ..language import tree as t
from ..language.clipping import Clip
from ..logic.solver import Solver, Watch
from ..logic.terms import Term
from ..options import Options
from ..proof.failures import Failure, Unprovable
from ..proof.induction.conditions import site_scales
from ..proof.induction.prover import Certificate as InductionCertificate
from ..proof.induction.prover import Proof, prove
from ..proof.inputs import Inputs
from ..proof.summary.certificate import Certificate as SummaryCertificate
from .common.candidates import Candidate
from .common.context import Emit, SearchContext
from .common.describe import alignment_texts
from .common.publics import Point, Publics, Valuation
from .common.wording import problem_of
from .explaining.argument import explain
from .running.costly import lifelike_trace
from .running.traces import example_trace

Certificate = InductionCertificate | SummaryCertificate


@dataclass(frozen=True)
class Proved:
    """A mechanism that either prover has accepted, and what there is to say about it."""

    text: str
    written: t.Program  # the text's tree, with the spans of the source
    inputs: Inputs
    alignments: Mapping[str, str]
    scales: Mapping[str, Term]  # of the draws that can be reached
    usage: Mapping[str, Term]  # of the draws that have a bound of their own
    shares: Mapping[str, float]  # the most of the budget that each spends, at the typical values
    noise: float
    explain: Callable[[], ProofReport]
    trace: Callable[[int, Example | None], Trace]  # from a seed, if there is no example
    certificate: Certificate
    clips: Mapping[int, Clip] = field(default_factory=dict)  # that a release is to enforce
    site_keys: Mapping[str, str] = field(default_factory=dict)
    noise_choice: str = ""
    score: float | None = None
    is_inflated: bool = False
    unshifted: frozenset[str] = frozenset()  # the draws whose tests have their chances compared
    composition: str = ""  # how the costs were added up, if that did better than a plain sum
    pools: tuple[tuple[str, ...], ...] = ()  # draws that no one change moves all of in full


class Session:
    """`text` is what the program's spans point into: Python, if `is_lowered`."""

    def __init__(
        self,
        program: t.Program,
        text: str,
        options: Options,
        watch: Watch,
        sink: Emit,
        is_lowered: bool = False,
    ) -> None:
        self.program, self.text, self.options, self.watch = program, text, options, watch
        self.is_lowered, self.rng = is_lowered, Random(options.seed)
        self._sink, self._started, self._rounds = sink, time.monotonic(), 0
        self._stage: Stage | None = None
        self.events: list[Event] = []
        self.best: Proved | None = None
        self.caveat = ""  # why the best may have more noise than it needs
        self._part = ""
        self.failure = Failure()
        self.typical: Point = {}
        self.named_typical: dict[str, Any] = {}

    @cached_property
    def solver(self) -> Solver:
        return Solver(self.watch)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def open(self, examples: Mapping[str, Any]) -> None:
        """Check the precondition and settle the typical values."""
        self.publics = Publics(Inputs(self.program), self.solver)
        self.publics.require_satisfiable(self.text)
        given = self.options.typical
        known = {name: value for name, value in examples.items() if name in self.publics.symbols}
        self.typical = self.publics.typical(known if given is None else given, self.text)
        self.named_typical = self.publics.named(self.typical)

    def emit(self, event: Event) -> None:
        if isinstance(event, Notice) and event in self.events:
            return  # each sketch may make the same remark
        if isinstance(event, RoundFinished):
            self._rounds += 1
            event = replace(event, round=self._rounds)
            if self._part:  # its noise is for the whole budget, and no match for the whole's
                event = replace(event, why=f"{self._part}: {event.why}", noise=None)
        self.events.append(replace(event, elapsed=self.elapsed))
        self._sink(self.events[-1])

    @contextmanager
    def on_part(self, label: str) -> Iterator[None]:
        """Within this, rounds are of one part of the program alone; "" is the whole."""
        outer, self._part = self._part, label
        try:
            yield
        finally:
            self._part = outer

    def stage(self, stage: Stage) -> None:
        if stage != self._stage:
            self._stage = stage
            self.emit(StageStarted(stage))

    def fail(self, failure: Failure) -> None:
        if self.is_lowered and failure.subject and failure.line:  # it may name our variables
            written = re.sub(r"\s+#[^'\"]*$", "", self.text.splitlines()[failure.line - 1])
            failure = replace(failure, subject=written.strip(" \t:").removeprefix("return "))
        self.failure |= failure

    def submit(self, candidate: Candidate, text: str | None = None) -> bool:
        """Give a candidate's printed text to the prover. If that accepts, it is the best so far."""
        self.stage("prove")
        text = text or format_program(candidate.program)
        try:
            proof = prove(text, candidate.certificate, self.solver)
        except Unprovable as refusal:
            failure = refusal.failure
            why = f"The prover refused it on line {failure.line}: {problem_of(failure)}."
            self.emit(RoundFinished(0, text, {}, "unproved", why, candidate.noise, candidate.score))
            self.fail(replace(failure, line=0))
            return False
        relational, at_typical = proof.relational, Valuation(self.typical)
        scales, allowance = site_scales(relational), at_typical.of(relational.inputs.allowance)
        shares = {
            site: float(at_typical.of(amount) / scale / allowance)
            for site, amount in candidate.usage.items()
            if site in scales and (scale := at_typical.of(scales[site])) > 0
        }
        metered = [site for site in scales if site not in candidate.usage]
        self.accept(
            Proved(
                text,
                candidate.program,
                relational.inputs,
                alignment_texts(relational.alignment, relational.layout),
                scales,
                candidate.usage,
                shares | dict.fromkeys(metered, max(1 - sum(shares.values()), 0)),
                candidate.noise,
                partial(explain, proof),
                partial(_trace, proof, self.typical),
                candidate.certificate,
                {},
                candidate.site_keys,
                candidate.noise_choice,
                candidate.score,
                candidate.is_inflated,
            )
        )
        return True

    def accept(self, best: Proved) -> None:
        self.best, why = best, "Proved for all inputs and every budget."
        self.emit(
            RoundFinished(
                0,
                best.text,
                best.alignments,
                "proved",
                why,
                best.noise,
                best.score,
                shares=best.shares,
            )
        )


def _trace(proof: Proof, typical: Point, seed: int, example: Example | None) -> Trace:
    if example is not None:
        return example_trace(proof.relational, typical, example)
    program, options = proof.relational.inputs.program, Options(seed=seed)
    context = SearchContext(program, typical, options, Watch(), lambda event: None)
    return lifelike_trace(proof.relational, context)
