"""A proof by summaries, for people to read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...events.reports import ProofReport, ProofStep, Trace
from ...language import format_expression
from ...proof.summary.prover import SummaryProof
from ..common.describe import assumptions_of
from ..common.unparse import Unparser
from .shifts import Move


@dataclass(frozen=True)
class Story:
    proof: SummaryProof
    moves: list[Move]
    typical: Mapping[str, Any]

    @classmethod
    def of(cls, proof: SummaryProof, moves: list[Move], typical: Mapping[str, Any]) -> Story:
        return cls(proof, moves, typical)


def alignment_text(story: Story, site: str) -> str:
    run = story.proof.summary.run
    if (centre := run.plan.centres.get(site)) is not None:
        return f"-dist({format_expression(centre)})"
    unparser = Unparser(run.claims.inputs)
    return " + ".join(unparser.text(m.amount) for m in story.moves if m.draw.site == site) or "0"


def explain(story: Story) -> ProofReport:
    program = story.proof.summary.run.program
    claim = ProofStep("Take two neighbouring inputs", "", assumptions_of(program))
    return ProofReport((claim,), story.proof.text, (), story.proof.queries)


def trace(story: Story, seed: int) -> Trace:
    raise NotImplementedError
