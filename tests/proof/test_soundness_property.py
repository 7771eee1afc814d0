"""Whatever induction verifies must hold up on concrete neighbours, run by another interpreter."""

import random
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest

from dpgen_lab.language import parse, walk
from support.neighbours import first_fault
from support.noisy_programs import noisy_program
from support.verdicts import check_proof_only

PRIVATE = Path(__file__).parents[1] / "programs" / "private"
PROGRAMS, TRIALS = 44, 10
CPU_SECONDS = 0.7  # enough for most proofs; failing to find one takes far longer


@pytest.fixture(scope="module", autouse=True)
def by_induction_alone():
    """Only that prover has alignments to run. `summary/` holds the other to true sensitivities."""
    with mock.patch("dpgen_lab.search.dispatch.Check._by_summaries"):
        yield


def proof_parts(mechanism):
    (proof,) = mechanism._proved.explain.args
    return mechanism.program, proof.relational.layout, proof.relational.alignment


def test_verified_programs_align_on_long_lists():
    verified = []
    for seed in range(PROGRAMS):
        rng = random.Random(seed)
        text = noisy_program(rng)
        if mechanism := check_proof_only(text, CPU_SECONDS).mechanism:
            verified.append(mechanism)
            fault = first_fault(*proof_parts(mechanism), rng, TRIALS)
            assert fault is None, f"seed {seed}:\n{text}\n{mechanism.alignments}\n{fault}"

    # The property says little unless the programs fall on both sides, in many shapes.
    assert PROGRAMS / 5 <= len(verified) <= PROGRAMS * 5 / 6
    kinds = {adjacency.kind for m in verified for adjacency in m.program.adjacencies}
    assert kinds == {"differ", "all_differ", "one_differ", "monotone"}
    assert any(proof_parts(m)[2].selectors for m in verified)


@pytest.fixture(scope="module", params=["svt_lyu", "noisy_max", "smart_sum"])
def tight(request):
    return check_proof_only((PRIVATE / f"{request.param}.dp").read_text()).mechanism


def search(program, layout, alignment):
    return first_fault(program, layout, alignment, random.Random(0), trials=40)


def test_the_harness_accepts_a_tight_proof(tight):
    assert search(*proof_parts(tight)) is None


def test_the_harness_catches_a_wrong_alignment(tight):
    program, layout, alignment = proof_parts(tight)
    for site in alignment.shifts:
        wrong = replace(alignment, shifts={**alignment.shifts, site: walk.constant(0)})
        assert "the outputs differ" in search(program, layout, wrong)


def test_the_harness_catches_an_overspent_budget(tight):
    program, layout, alignment = proof_parts(tight)
    poorer = replace(program, bound=program.bound * Fraction(99, 100))
    assert "over the budget" in search(poorer, layout, alignment)


def test_the_harness_catches_a_missing_shadow_run():
    mechanism = check_proof_only((PRIVATE / "noisy_max.dp").read_text()).mechanism
    program, layout, alignment = proof_parts(mechanism)
    assert search(program, layout, replace(alignment, selectors=())) is not None


def test_the_harness_catches_a_leak_that_short_lists_hide():
    text = (PRIVATE / "partial_sum.dp").read_text()
    _, layout, alignment = proof_parts(check_proof_only(text).mechanism)
    late = parse(text.replace("sum + q[i]", "sum + (i > 12 ? 2 : 1) * q[i]"))
    assert "the outputs differ" in search(late, layout, alignment)
