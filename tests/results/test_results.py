"""Mechanisms, and results that are saved and loaded."""

import json
from pathlib import Path

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import Private
from dpgen_lab.language import parse
from support.samples import read, synthesized

SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture
def svt():
    return synthesized("svt")


def test_the_contract_example(svt):
    assert svt.mechanism.scales({"N": 5, "size": 100}, epsilon=1.0) == {"eta1": 6.0, "eta2": 12.0}
    assert svt.mechanism.scales({"N": 5, "other": "x"}, epsilon=2) == {"eta1": 3.0, "eta2": 6.0}
    assert svt.mechanism.usage({"N": 5}) == {"eta1": 1, "eta2": 10}
    assert "each q[i] moves by at most 1" in svt.reason
    with pytest.raises(dpgen_lab.InputError, match="N"):
        svt.mechanism.scales({})


def test_what_was_added_is_marked(svt):
    mechanism, lines = svt.mechanism, svt.mechanism.source.splitlines()
    added = [lines[n - 1].split(" := ")[0].strip() for n in mechanism.added_lines]
    assert added == ["eta1", "T1", "eta2"]
    assert [lines[n - 1].strip() for n in mechanism.changed_lines] == [
        "if (q[i] + eta2 >= T1) then"
    ]
    assert [draw.share for draw in mechanism.draws] == pytest.approx([1 / 6, 5 / 6])
    assert mechanism.changed_lines[0] in set(mechanism.draws[0].uses) & set(mechanism.draws[1].uses)


def test_a_trace_spends_the_budget_and_no_more(svt):
    trace = svt.mechanism.trace()
    assert trace.failure is None
    assert max(step.cost for step in trace.steps) == pytest.approx(1)


def test_the_proof_keeps_only_the_invariants_that_it_needs(svt):
    ((_, facts),) = svt.mechanism.proof.invariants
    assert {"dist(T1) = 1", "count < N", "used(eta2) <= 2 * count"} <= set(facts)
    assert len(facts) <= 5
    assert svt.mechanism.to_smtlib().count("(check-sat)") == len(svt.mechanism.proof.queries)


@pytest.mark.parametrize("exact", [False, True])
def test_sample_and_release_answer_alike(exact):
    mechanism = dpgen_lab.synthesize(read("base", "svt"), exact=exact).mechanism
    inputs = {"T": 0, "N": 1, "size": 6, "q": np.array([-1e4, -1e4, 1e4, 0, 0, 0])}
    assert mechanism.sample(inputs, runs=2, seed=0) == [[False, False, True]] * 2
    assert mechanism.release(inputs) == [False, False, True]


def test_a_python_function_gives_the_same_mechanism(svt):
    def SVT(T: float, N: int, size: int, q: Private[list[float]]) -> list[bool]:
        """precondition all_differ(q, 1) and size = len(q) and N >= 1 and N < size / 5
        typical N = 5, size = 100
        """
        out = []
        i = 0
        count = 0
        while i < size and count < N:
            if q[i] >= T:
                out.append(True)
                count += 1
            else:
                out.append(False)
            i += 1
        return out

    result = dpgen_lab.privatize(SVT)
    assert parse(result.mechanism.source) == parse(svt.mechanism.source)
    assert dpgen_lab.load(result.to_json()).mechanism.source == result.mechanism.source


def test_a_result_survives_saving(svt, tmp_path):
    svt.save(tmp_path / "svt.json")
    loaded = dpgen_lab.load(tmp_path / "svt.json")
    for name in ("status", "reason", "source", "typical", "mode", "options"):
        assert getattr(loaded, name) == getattr(svt, name)
    for name in ("source", "draws", "added_lines", "changed_lines", "noise"):
        assert getattr(loaded.mechanism, name) == getattr(svt.mechanism, name)


def test_a_repair_is_still_verified_once_saved():
    repaired = dpgen_lab.check(read("broken", "partial_sum_half_noise")).repair().result
    loaded = dpgen_lab.load(repaired.to_json())
    assert (loaded.status, loaded.mechanism.source) == ("verified", repaired.mechanism.source)


@pytest.mark.parametrize("status", ["verified", "refuted", "unknown"])
def test_files_of_format_version_1_open(status):
    path = SAVED / f"version_1_{status}.json"
    loaded, record = dpgen_lab.load(path), json.loads(path.read_text())
    assert (loaded.status, loaded.source) == (status, record["source"])


@pytest.mark.parametrize("prover", ["induction", "summary"])
def test_files_of_format_version_2_open_by_their_certificates(prover, monkeypatch):
    monkeypatch.setattr("dpgen_lab.api.loading.check", None)
    path = SAVED / f"version_2_{prover}.json"
    loaded, record = dpgen_lab.load(path), json.loads(path.read_text())
    assert loaded.mechanism.source == record["mechanism"]["source"]


def test_an_edited_mechanism_is_not_verified(svt):
    edited = svt.to_json().replace("Lap((2 * N + 2) / epsilon)", "Lap(1 / epsilon)")
    assert json.loads(edited)["status"] == "verified"
    assert dpgen_lab.load(edited).status == "refuted"


def test_an_edited_claim_is_the_one_reported(svt):
    record = json.loads(svt.to_json())
    weaker = record["mechanism"]["source"].replace("bound epsilon", "bound 9 * epsilon")
    record["mechanism"]["source"] = weaker
    loaded = dpgen_lab.load(json.dumps(record))
    assert (loaded.program.bound, loaded.source) == (9, weaker)
    assert "9 * epsilon" in loaded.reason


def test_an_edited_status_counts_for_nothing():
    record = json.loads((SAVED / "version_1_unknown.json").read_text())
    loaded = dpgen_lab.load(json.dumps({**record, "status": "verified", "reason": "Verified."}))
    assert loaded.status == "unknown"
    assert "Verified" not in loaded.reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{ nope", "not JSON"),
        ('{"version": 1}', "not a result"),
        ('{"format": "dpgen-lab result", "version": 3}', "upgrade"),
        ('{"format": "dpgen-lab result", "version": 1}', "damaged"),
    ],
)
def test_other_files_are_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        dpgen_lab.load(text)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("base", "svt"),
        ("base", "noisy_max"),
        ("statistics", "mean_age"),
        ("statistics", "quartiles"),
    ],
)
def test_a_saved_certificate_is_checked_with_no_search(folder, name, monkeypatch):
    result = synthesized(name, folder)
    monkeypatch.setattr("dpgen_lab.api.loading.check", None)
    loaded = dpgen_lab.load(result.to_json()).mechanism
    assert loaded.certificate == result.mechanism.certificate
    assert loaded.noise == pytest.approx(result.mechanism.noise)
    assert [d.usage for d in loaded.draws] == [d.usage for d in result.mechanism.draws]


@pytest.mark.parametrize(
    "damage", [None, {"terms": [["symbol", ") (assert false", "x", "Int"]]}, 7]
)
def test_a_certificate_is_never_believed(damage):
    record = json.loads(synthesized("mean_age", "statistics").to_json())
    mechanism = record["mechanism"]
    mechanism["certificate"] = damage or mechanism["certificate"]
    assert dpgen_lab.load(json.dumps(record)).status == "verified"
    mechanism["source"] = mechanism["source"].replace("Lap(100", "Lap(1")
    assert dpgen_lab.load(json.dumps(record)).status != "verified"
