"""A proof put as an argument that a student can follow."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ...events.reports import ProofReport, ProofStep
from ...language import format_bound, format_expression, walk
from ...logic import terms as T
from ...logic.solver import Solver, Watch
from ...privacy.budgets import BUDGETS, PURE
from ...privacy.distributions import DISTRIBUTIONS
from ...proof.failures import Unprovable
from ...proof.induction.conditions import site_scales
from ...proof.induction.layout import Cut
from ...proof.induction.prover import Proof, prove
from ..common.describe import alignment_texts, assumptions_of
from ..common.unparse import Unparser
from .listing import listing
from .roles import role_of, shift_in_words
from .trimming import trimmed

Invariants = tuple[tuple[int, tuple[str, ...]], ...]
_GLOSSARY = {
    "used(": "used(eta) is the sum of the sizes of eta's shifts so far",
    "shadow_used(": "shadow_used(eta) is that sum in the shadow run",
    "moved_index(": "moved_index(q) is the place of the one element that differs",
    "moved(": "moved(x) is how far the input x differs",
    "rising(": "rising(q) is whether the neighbour's elements are the higher ones",
}


def explain(proof: Proof) -> ProofReport:
    solver = Solver(Watch())
    with suppress(Unprovable):  # a solver may find the shorter proof harder
        proof = prove(proof.text, trimmed(proof, solver), solver)
    relational = proof.relational
    unparser, program = Unparser(relational.inputs), relational.layout.program
    cuts = [cut for cut in relational.layout.cuts[1:] if cut in relational.states]
    invariants = tuple((cut.line, tuple(_facts(proof, cut, unparser))) for cut in cuts)
    allowance, kind = unparser.text(relational.inputs.allowance), BUDGETS[program.guarantee.kind]
    implied = "" if kind is PURE else f" That implies the bound {format_bound(program)}."
    claim = ProofStep(
        "Take two neighbouring inputs",
        f"The claim is that no output is more than exp({allowance}) times as likely for "
        f"one input as for its neighbour.{implied} Below, dist(x) is x in the neighbour's run "
        "minus x in this run.",
        assumptions_of(program),
    )
    steps = [claim, *_shifts(proof), _agreement(proof, invariants), *_cost(proof, unparser)]
    return ProofReport(tuple(_with_glossary(steps)), listing(relational), invariants, proof.queries)


def _with_glossary(steps: list[ProofStep]) -> Iterator[ProofStep]:
    """Each piece of notation is explained in the step that first uses it."""
    unexplained = dict(_GLOSSARY)
    for step in steps:
        used = [key for key in unexplained if any(key in fact for fact in step.facts)]
        notes = "; ".join(unexplained.pop(key) for key in used)
        yield replace(step, text=f"{step.text} Here {notes}.") if notes else step


def _shifts(proof: Proof) -> Iterator[ProofStep]:
    layout, alignment = proof.relational.layout, proof.certificate.alignment
    draws = walk.noise_sites(layout.program)
    if shifts := alignment_texts(alignment, layout):
        yield ProofStep(
            "Shift the noise",
            "Whatever noise this run draws, let the neighbour's run draw the same noise plus a "
            "shift, worked out where the noise is first used. A shift may depend on the inputs and "
            "on which way the tests go, but on nothing else about the noise. So runs that go the "
            "same way all have their noise moved alike, and no two are moved to the same place.",
            tuple(
                f"{site} is shifted {shift_in_words(role_of(layout.program, draws[site], shift))}."
                for site, shift in shifts.items()
            ),
        )
    if alignment.selectors:
        moments = (
            f"when {format_expression(layout.tests[s.test].condition)} is {str(s.outcome).lower()}"
            for s in alignment.selectors
        )
        yield ProofStep(
            "Keep a shadow run",
            "A third run reads the neighbour's input with no shifts at all, so it costs nothing; "
            "shadow(x) is how far its x is from this run's. At each moment below, the neighbour's "
            "run drops the shifts that it has made in the loop and carries on from the shadow run. "
            "Only the shifts since the last such moment are paid for.",
            tuple(moments),
        )


def _agreement(proof: Proof, invariants: Invariants) -> ProofStep:
    facts = tuple(f"line {line}: {fact}" for line, found in invariants for fact in found)
    text = (
        "Both runs take the same branches wherever it shows, and release the same output. The "
        "solver has checked this on every path."
    )
    if facts:
        text += (
            " It uses the facts below, which hold each time a run enters the body of the loop on "
            "their line, or reaches any other line. Every path keeps them true, so they hold for "
            "any number of iterations."
        )
    if not proof.relational.sites:
        text += " So the output does not depend on the private inputs, and needs no noise."
    return ProofStep("The two runs agree", text, facts)


def _cost(proof: Proof, unparser: Unparser) -> Iterator[ProofStep]:
    if not (scales := site_scales(proof.relational)):
        return
    budget = unparser.text(proof.relational.inputs.allowance)
    drawn = walk.noise_sites(proof.relational.layout.program).values()
    kinds = dict.fromkeys(DISTRIBUTIONS[draw.distribution] for draw in drawn)
    never_down = ", if s is not negative for one-sided noise" * any(k.is_one_sided for k in kinds)
    costs = " + ".join(f"used({site}) / ({unparser.text(scale)})" for site, scale in scales.items())
    yield ProofStep(
        "The shifts stay small",
        "In every run, the shifts keep within these bounds.",
        tuple(map(unparser.text, proof.certificate.usage)),
    )
    yield ProofStep(
        "Small shifts cost little",
        f"Shifting {' or '.join(kind.title for kind in kinds)} noise of scale b by s lowers its "
        f"density by a factor of at most exp(|s| / b){never_down}. "
        f"These costs add up to at most {budget} for every public value that the "
        "precondition allows, which proves the claim.",
        (f"{costs} <= {budget}",),
    )


def _facts(proof: Proof, cut: Cut, unparser: Unparser) -> Iterator[str]:
    for slot, term in proof.relational.states[cut].items():
        if slot.kind in ("dist", "used") and term.is_fixed and term is not T.ZERO:
            yield f"{slot.kind}({slot.name}) = {unparser.text(term)}"
    yield from map(unparser.text, proof.certificate.invariants.get(cut.number, ()))
