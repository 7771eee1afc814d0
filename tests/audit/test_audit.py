import json
import math
import random
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from audit.leaky_programs import LEAKY, PRIVATE, PROGRAMS, sample, small
from dpgen_lab import audit, runtime
from dpgen_lab.audit import refuter, trial
from dpgen_lab.audit.pairs import checked_pair
from dpgen_lab.audit.patterns import Patterns
from dpgen_lab.audit.trial import confidence_bounds
from dpgen_lab.language import parse

BROKEN = {path.stem: path.read_text() for path in sorted((PROGRAMS / "broken").glob("*.dp"))}


@cache
def refuted(name):
    program = parse((BROKEN | LEAKY)[name])
    return program, audit.refute(program, publics=[])


@pytest.mark.parametrize("name", BROKEN | LEAKY)
def test_a_leak_is_refuted_with_consistent_evidence(name, monkeypatch):
    if name not in BROKEN:  # the first witness is enough, and is checked this way too
        monkeypatch.setattr(refuter, "plainer_suspects", lambda *_: [])
    program, witness = refuted(name)
    likely, unlikely = witness.interval[0], witness.neighbour_interval[1]
    if witness.rho is None:
        assert witness.loss == pytest.approx(math.log((likely - (witness.delta or 0)) / unlikely))
    else:  # even the Gaussian mechanism at this rho cannot part two chances so far
        assert stats.norm.ppf(likely) - stats.norm.ppf(unlikely) > math.sqrt(2 * witness.loss)
    amount = witness.rho or witness.epsilon
    assert witness.loss > witness.bound == pytest.approx(program.bound * amount)
    assert witness.false_alarm_rate <= 1e-6
    assert witness.event in witness.sentence
    assert checked_pair(program, witness.inputs, witness.neighbour, 1) is not None
    plot = witness.distribution
    assert len(plot.labels) == len(plot.frequencies) == len(plot.in_event)
    assert plot.edges is None or len(plot.edges) == len(plot.labels) + 1
    assert np.dot(plot.frequencies, plot.in_event) == pytest.approx(witness.probability, abs=1e-4)
    assert audit.Witness.from_dict(json.loads(json.dumps(witness.to_dict()))) == witness


@pytest.mark.parametrize(
    ("name", "longest", "event"),
    [
        ("svt_no_query_noise", 2, r"out is \[(false, true|true, false)\]"),
        ("svt_no_cutoff", 4, r"out is \[[a-z, ]+\]"),
        ("svt_scale_ignores_n", 4, r"out is \[[a-z, ]+\]"),
        ("noisy_max_releases_value", 3, "max is below 0"),
        ("smart_sum_bare_block", 1, r"out\[0\] is 0"),
    ],
)
def test_a_witness_is_plain(name, longest, event):
    _, witness = refuted(name)
    assert re.fullmatch(event, witness.event)
    assert len(witness.inputs["q"]) <= longest
    assert {*witness.inputs["q"], *witness.neighbour["q"], witness.inputs.get("T", 0)} == {0, 1}
    assert witness.epsilon == 1


def test_a_witness_on_tables_is_two_small_ones():
    witness = audit.refute(parse(LEAKY["two_cells_move"]), publics=[])
    assert len(witness.inputs["t"]) == len(witness.neighbour["t"]) == 1
    witness = audit.refute(parse(LEAKY["unclipped_below"]), publics=[])
    nobody, (person,) = sorted((witness.inputs["t"], witness.neighbour["t"]), key=len)
    assert nobody == [] and person["age"] < -100


def test_a_released_query_is_refuted_by_its_number_and_not_by_a_short_scale():
    program = parse(sample("broken/svt_releases_query", ("4 * N", "2 * N")))
    assert re.fullmatch(r"out\[\d\] is below \d", audit.refute(program, publics=[]).event)


def test_a_whole_output_has_the_frequency_that_sampling_gives():
    program, witness = refuted("svt_no_cutoff")
    wanted = json.loads(witness.event.removeprefix("out is "))
    outputs = runtime.sample(program, witness.inputs, witness.epsilon, 50_000, 0)
    assert outputs.count(wanted) / 50_000 == pytest.approx(witness.probability, rel=0.1)


def test_an_awkward_pair_shrinks_without_help_from_the_classic_ones(monkeypatch):
    monkeypatch.setattr(Patterns, "usual", lambda _: [])
    monkeypatch.setattr(Patterns, "short", lambda _: [])
    answers = [-98, 3, 0.5, 7.25, 0.75, 102.5, -4, 0.5, 9]
    moved = [-98, 3, 1.5, 7.25, -0.25, 102.5, -4, 0.5, 9]
    hints = [({"T": 0.5, "N": 7, "q": answers}, {"q": moved})]
    witness = audit.refute(parse(BROKEN["svt_no_query_noise"]), publics=[], hints=hints)
    assert witness.inputs | {"q": sorted(witness.inputs["q"])} == {
        "T": 0,
        "N": 1,
        "size": 2,
        "q": [0, 1],
    }


def test_a_plainer_suspect_that_fails_its_trial_leaves_the_first_witness(monkeypatch):
    def mirrored(program, suspect, *_):
        return [replace(suspect, pair=suspect.pair.swapped())] * 5

    looks, evidence = [], trial.Trial.evidence
    monkeypatch.setattr(refuter, "plainer_suspects", mirrored)
    monkeypatch.setattr(trial.Trial, "evidence", lambda self: looks.append(0) or evidence(self))
    witness = audit.refute(parse(LEAKY["double_budget"]), publics=[])
    assert witness.loss > witness.bound
    assert 1 < len(looks) <= 1 + trial.LOOKS_AT_PLAINER


def test_the_event_in_words_has_the_probabilities_that_theory_gives():
    _, witness = refuted("partial_sum_half_noise")
    *words, edge = witness.event.split()
    tail = {"out is below": stats.laplace.cdf, "out is at least": stats.laplace.sf}[" ".join(words)]
    for side, (low, high) in [
        (witness.inputs, witness.interval),
        (witness.neighbour, witness.neighbour_interval),
    ]:
        assert low < tail(float(edge), sum(side["q"]), 0.5 / witness.epsilon) < high


@pytest.fixture
def short_search(monkeypatch):
    """Less effort in choosing an event. The trials, which decide the verdict, are as ever."""
    for stage in ("_SCREEN", "_SURVEY", "_REFINE", "_STUDY", "_PURSUE"):
        runs, work = getattr(refuter, stage)
        monkeypatch.setattr(refuter, stage, (runs, work / 4))


@pytest.mark.usefixtures("short_search")
@pytest.mark.parametrize("name", PRIVATE)
def test_a_private_program_is_not_refuted(name):
    assert audit.refute(parse(PRIVATE[name]), publics=[]) is None


@pytest.mark.usefixtures("short_search")
@pytest.mark.parametrize("name", ["partial_sum", "gap_svt"])
def test_an_audit_measures_a_loss_under_the_bound(name):
    found = audit.audit(parse(sample(f"private/{name}")), publics=[])
    assert found.passed
    assert found.witness is None
    assert 0.7 * found.bound < found.loss < found.bound
    assert repr(found).startswith("Audit passed. No leak")


def test_hints_and_public_values_reach_what_patterns_cannot():
    body = "eta := Lap(1 / epsilon)\nout := x * x = 49 * n ? 1 : eta"
    program = parse(small("n: int, x: private real", "differ(x, 1) and n mod 1000 = 361", body))
    with pytest.raises(runtime.InputError, match="cannot be audited"):
        audit.audit(program, publics=[])
    hints = [({"n": 361, "x": 133}, {"x": 133.5})]
    witness = audit.refute(program, publics=[{"n": 361}], hints=hints)
    assert 133 in (witness.inputs["x"], witness.neighbour["x"])


@pytest.mark.parametrize(
    ("adjacency", "neighbour", "adjacent"),
    [
        ("all_differ(q, 0.1)", [0.3, 0.1], True),
        ("all_differ(q, 0.1)", [0.2 + 0.1, 0.2], False),
        ("all_differ(q, 0.1)", [0.2], False),
        ("one_differ(q, 0.1)", [0.3, 0.2], True),
        ("one_differ(q, 0.1)", [0.3, 0.3], False),
        ("monotone(q, 0.1)", [0.1, 0.15], True),
        ("monotone(q, 0.1)", [0.3, 0.1], False),
        ("replace_one(q)", [0.2, 99], True),
        ("replace_one(q)", [99, 99], False),
        ("replace_one(q)", [0.2], False),
        ("add_remove(q)", [0.2, 99, 0.2], True),
        ("add_remove(q)", [0.2], True),
        ("add_remove(q)", [0.2, 99], False),
        ("add_remove(q)", [], False),
        ("add_remove(q, 2)", [], True),
        ("add_remove(q, 2)", [0.2, 1, 2], False),
    ],
)
def test_adjacency_is_checked_exactly(adjacency, neighbour, adjacent):
    program = parse(small("q: private list real", adjacency, "out := 0"))
    assert (checked_pair(program, {"q": [0.2, 0.2]}, {"q": neighbour}, 1) is not None) == adjacent


def test_variations_meet_the_precondition():
    patterns = Patterns(parse(sample("base/svt_all")), [], random.Random(0))
    found = [pair.inputs for pair in (patterns.random() for _ in range(50)) if pair]
    assert len({inputs["size"] for inputs in found}) > 4
    assert all(0.8 * inputs["size"] < inputs["N"] <= len(inputs["q"]) for inputs in found)


@pytest.mark.parametrize("count", [0, 7, 100])
def test_the_bounds_are_clopper_and_pearsons(count):
    expected = stats.binomtest(count, 100).proportion_ci(1 - 2e-4, "exact")
    assert confidence_bounds(count, 100, 1e-4) == pytest.approx(tuple(expected))


def test_a_seed_repeats_and_check_interrupts():
    program = parse(BROKEN["noisy_max_releases_value"])
    assert audit.refute(program, publics=[], seed=5) == audit.refute(program, publics=[], seed=5)
    with pytest.raises(ZeroDivisionError):
        audit.refute(program, publics=[], check=lambda: 1 / 0)


def test_other_data_is_no_witness():
    with pytest.raises(ValueError, match="not the record"):
        audit.Witness.from_dict({"distribution": 3})
