"""One call of synthesize or check: its program, its events, and the best proof so far."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..events import Event, Notice, RoundFinished, Stage, StageStarted
from ..language import format_program
from ..language import tree as t
from ..logic.solver import Solver, Watch
from ..options import Options
from ..proof.failures import Failure, Unprovable
from ..proof.induction.prover import Proof, prove
from ..proof.inputs import Inputs
from .common.candidates import Candidate
from .common.context import Emit
from .common.describe import alignment_texts
from .common.publics import Point, Publics
from .common.wording import problem_of


@dataclass(frozen=True)
class Proved:
    candidate: Candidate
    proof: Proof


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
        self.is_lowered = is_lowered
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
            written = self.text.splitlines()[failure.line - 1]
            failure = replace(failure, subject=written.strip(" \t:"))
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
        self.best = Proved(candidate, proof)
        texts = alignment_texts(candidate.certificate.alignment, proof.relational.layout)
        why = "Proved for all inputs and every epsilon."
        self.emit(RoundFinished(0, text, texts, "proved", why, candidate.noise, candidate.score))
        return True
