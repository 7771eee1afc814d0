"""The paper's programs, under both searches."""

import re

import numpy as np
import pytest

import dpgen_lab
from support.samples import ANSWERS, names, read, synthesized
from support.second_solver import answer_of_cvc5
from support.verdicts import is_verified

# The noise with whole coefficients, the least possible, and the paper's.
NOISE = {
    "partial_sum": (2, 2, 2),
    "smart_sum": (16, 16, 16),
    "noisy_max": (8, 8, 8),
    "svt": (360, 359.116, 468),
    "svt_inverse": (360, 359.116, 468),
    "gap_svt": (360, 359.116, 468),
    "num_svt": (1290, 1256.911, 1632),
    "svt_all": (20000, 20000, 20000),
    "svt_n1": (36, 34.6435, 36),
}
SCORES = {"svt_while_priv": 21.4, "adaptive_svt": 24.3}


@pytest.mark.parametrize("name", NOISE)
def test_noise_is_at_the_target(name):
    mechanism = synthesized(name).mechanism
    assert mechanism.noise == pytest.approx(NOISE[name][0])
    scales = mechanism.scales(mechanism.typical).values()
    assert sum(2 * scale**2 for scale in scales) == pytest.approx(mechanism.noise)


@pytest.mark.parametrize("name", ["svt", "num_svt", "svt_n1", "smart_sum"])
def test_exact_reaches_the_optimum(name):
    mechanism = dpgen_lab.synthesize(read("base", name), exact=True, seed=3).mechanism
    assert mechanism.noise == pytest.approx(NOISE[name][1], rel=1e-5)
    assert is_verified(mechanism.source)


def test_one_exact_mechanism_is_optimal_at_every_n():
    mechanism = dpgen_lab.synthesize(read("base", "svt"), exact=True).mechanism
    for n in (1, 2, 7, 100, 10**6):
        noise = sum(2 * scale**2 for scale in mechanism.scales({"N": n}).values())
        assert noise == pytest.approx(2 * (1 + (2 * n) ** (2 / 3)) ** 3, rel=1e-9)


@pytest.mark.parametrize("name", ["partial_sum", "svt", "gap_svt", "noisy_max"])
def test_the_swarm_matches_the_paper(name):
    result = dpgen_lab.synthesize(read("base", name), search="swarm", seed=1)
    assert result.mechanism.noise <= NOISE[name][2]
    roles = {e.role for e in result.events if isinstance(e, dpgen_lab.events.SwarmProgress)}
    assert roles == {"counterexample", "alignment", "scale"}


@pytest.mark.parametrize("name", SCORES)
def test_adaptive_mechanisms_reach_their_scores_on_fresh_numbers(name):
    result = synthesized(name)
    assert "while-priv" not in result.mechanism.source
    inputs = {**result.typical, "q": ANSWERS}
    del inputs["len(q)"]
    truth, scores = np.array(ANSWERS) >= 0, []
    for output in result.mechanism.sample(inputs, runs=8000, seed=12345):
        said = np.array([bool(answer) for answer in output])
        right, wrong = (said & truth[: len(said)]).sum(), (said & ~truth[: len(said)]).sum()
        scores.append(right - wrong - max(20 - right - wrong, 0))
    assert np.mean(scores) >= SCORES[name]
    assert result.score == pytest.approx(np.mean(scores), abs=0.15)


@pytest.mark.parametrize("name", names("base"))
def test_check_proves_the_printed_text_alone(name):
    assert is_verified(synthesized(name).mechanism.source)


@pytest.mark.parametrize("name", names("base"))
def test_there_is_no_warning(name):
    assert synthesized(name).warnings == ()


@pytest.mark.parametrize("name", names("base"))
def test_cvc5_confirms_the_proof(name):
    queries = synthesized(name).mechanism.proof.queries
    assert len(queries) >= 3
    for title, script in queries:
        assert answer_of_cvc5(script) == "unsat", title


@pytest.mark.parametrize("name", names("base"))
def test_the_audit_finds_no_leak(name):
    assert synthesized(name).audit().passed


@pytest.mark.parametrize("name", ["svt", "noisy_max", "smart_sum", "num_svt", "svt_all"])
def test_lowering_any_scale_by_a_billionth_loses_the_proof(name):
    mechanism = synthesized(name).mechanism
    for draw in mechanism.draws:
        old = f"{draw.variable} := Lap({draw.scale})"
        lowered = mechanism.source.replace(old, f"{old[:-1]} * 0.999999999)")
        assert lowered != mechanism.source
        assert not is_verified(lowered)


@pytest.mark.parametrize("name", SCORES)
def test_a_ledger_with_a_branch_not_charged_is_not_verified(name):
    lines = synthesized(name).mechanism.source.splitlines()
    charges = [n for n, line in enumerate(lines) if line.strip().startswith("cost := cost")]
    assert charges
    for n in charges:
        assert not is_verified("\n".join(lines[:n] + lines[n + 1 :]))


@pytest.mark.parametrize("name", SCORES)
def test_a_ledger_whose_guard_is_one_step_late_is_not_verified(name):
    source = synthesized(name).mechanism.source
    late = re.sub(r"cost \+ .* <= epsilon", "cost <= epsilon", source)
    assert late != source
    assert not is_verified(late)


def test_while_priv_without_a_utility_says_how_to_give_one():
    result = dpgen_lab.synthesize(read("base", "svt_while_priv"))
    assert (result.status, result.line) == ("unknown", 8)
    assert "dpgen_lab.utility.true_positives(" in result.reason


def test_a_ledger_leaves_room_for_noise_after_its_loop():
    source = read("base", "svt_while_priv").replace("list bool", "list real") + "out := q[0] :: out"
    source = source.replace("N >= 1", "N >= 1 and size >= 1")
    example = {"T": 0, "N": 20, "size": 100, "q": ANSWERS}
    result = dpgen_lab.synthesize(
        source, utility=dpgen_lab.utility.mean_absolute_error(example, runs=200)
    )
    mechanism = result.mechanism
    assert mechanism.draws[-1].alignment == "-dist(q[0])"
    assert is_verified(mechanism.source)
    assert not is_verified(re.sub(r"(?m)^cost := .*$", "cost := 0", mechanism.source))
