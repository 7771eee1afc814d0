"""Everyday statistics get the noise that an expert would add, and failures say what to write."""

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.events import RoundFinished, SwarmProgress
from dpgen_lab.utility.made_up import made_up_inputs
from support.marking import computes
from support.samples import names, read, synthesized
from support.verdicts import is_verified

PEOPLE = (
    "function F(people: private table(pay: real, hours: int))\nreturns out: {}\n"
    "precondition add_remove(people)\n"
)
TWO_TOTALS = PEOPLE.format("list real") + (
    "pay := 0\nfor p in people\n  pay += clip(p.pay, -8, 8)\nout := [len(people), pay]\n"
)
YES = "function F(yes: private bool)\nreturns out: bool\nprecondition differ(yes, 1)\nout := yes"


def statistic(name):
    return synthesized(name, "statistics").mechanism


@pytest.mark.parametrize("name", names("statistics"))
def test_the_sum_of_variances_is_at_most_the_experts(name):
    result = synthesized(name, "statistics")
    assert result.status == "verified", result.reason
    expert = float(read("statistics", name).splitlines()[0].removeprefix("# expert "))
    assert expert / 3 < result.mechanism.noise <= expert * (1 + 1e-9)
    assert is_verified(result.mechanism.source)
    assert computes(result.mechanism.program, result.program)


@pytest.mark.parametrize("name", names("statistics"))
def test_with_a_vast_budget_the_answer_is_the_programs_own(name):
    result = synthesized(name, "statistics")
    inputs = made_up_inputs(result.program, result.typical, seed=3)
    budget = {"delta": 1e-6} if "delta" in result.source else {}
    (truth,) = runtime.sample(result.program, inputs, 1e9, **budget)
    outputs = result.mechanism.sample(inputs, 1e9, runs=20, seed=0, **budget)
    # Noise breaks a tie either way, so not every run need agree.
    assert any(np.allclose(output, truth, atol=1e-2) for output in outputs)


@pytest.mark.parametrize("name", ["mean_age", "median_by_scan", "median_age", "many_answers"])
def test_a_trace_keeps_the_runs_together_within_the_budget(name):
    trace = statistic(name).trace()
    assert trace.neighbour != {name: trace.inputs[name] for name in trace.neighbour}
    assert all(step.agrees for step in trace.steps)
    assert 0 < trace.steps[-1].cost <= trace.bound + 1e-9


def test_the_mechanism_keeps_the_users_own_loop_and_says_what_each_draw_hides():
    mechanism = statistic("mean_age")
    assert "for p in people\n  total += clip(p.age, 0, 100) - 50;\n" in mechanism.source
    assert [draw.hides for draw in mechanism.draws] == [
        "what one person does to total: at most 50",
        "what one person does to len(people): at most 1",
    ]
    assert sum(draw.share for draw in mechanism.draws) == pytest.approx(1, abs=0.01)
    assert "eta1 is shifted by -dist(total)" in mechanism.proof.steps[1].facts


def test_noise_does_not_undo_a_guard_against_dividing_by_zero():
    body = "s := 0; n := 0\nfor p in people\n  s += clip(p.pay, 0, 1); n += 1\n"
    body += "if (n > 0) then out := s / n"
    mechanism = dpgen_lab.synthesize(PEOPLE.format("real") + body).mechanism
    outputs = mechanism.sample({"people": {"pay": [], "hours": []}}, runs=20_000, seed=0)
    assert np.abs(outputs).max() < 40


@pytest.mark.parametrize(
    ("output", "body", "line", "advice"),
    [
        ("real", "for p in people\n  out += p.pay / 2", 5, "`out += clip(0.5 * p.pay, lo, hi)`"),
        ("real", "for p in people\n  x := max(p.pay, 0)\n  out += x", 6, "clip(x, lo, hi)"),
        (
            "list int",
            "out := zeros(80)\nfor p in people\n  out[p.hours] += 1",
            6,
            "`out[clip(p.hours, 0, len(out) - 1)] += 1`",
        ),
    ],
)
def test_a_row_without_limits_gets_the_line_to_write(output, body, line, advice):
    result = dpgen_lab.synthesize(PEOPLE.format(output) + body)
    assert (result.status, result.line) == ("unknown", line)
    assert advice in result.reason


@pytest.mark.parametrize(
    ("loop", "line", "total"),
    [
        ("  n += 1\n  out += (clip(p.pay, 0, 9) - out) / n", 7, "n"),
        ("  d := clip(p.pay, 0, 9) - m\n  n += 1\n  m += d / n\n  out += d * d", 6, "m"),
        ("  m += clip(p.pay, 0, 9)\n  out += m", 7, "m"),
    ],
    ids=["running mean", "running variance", "sum of running totals"],
)
def test_a_total_that_is_read_too_early_is_named_and_clipping_is_not_advised(loop, line, total):
    result = dpgen_lab.synthesize(
        PEOPLE.format("real") + f"n := 0; m := 0\nfor p in people\n{loop}"
    )
    assert (result.status, result.line) == ("unknown", line)
    assert f": {total} is read while the loop" in result.reason
    assert "clip" not in result.reason


def test_under_delta_one_count_gets_laplace_and_a_hundred_get_gaussian():
    one, many = statistic("one_answer"), statistic("many_answers")
    assert [draw.distribution for draw in (*one.draws, *many.draws)] == ["Lap", "Gauss"]
    assert one.noise_choice.startswith("Laplace noise gives an error of")
    assert many.noise_choice.startswith("Gaussian noise gives an error of")


def test_a_yes_or_no_gets_the_optimal_coin_only_if_the_best_noise_is_asked_for():
    plain = dpgen_lab.synthesize(YES).mechanism
    assert [draw.distribution for draw in plain.draws] == ["Lap"]
    assert 'noise="best"' in plain.noise_choice
    best = dpgen_lab.synthesize(YES, noise="best").mechanism
    assert best.scales(epsilon=np.log(3)) == pytest.approx({"eta1": 0.75})


@pytest.mark.parametrize(("noise", "draw"), [("best", "Exp"), ("gumbel", "Gumbel")])
def test_the_least_of_scores_gets_one_sided_noise_that_is_taken_away(noise, draw):
    mechanism = dpgen_lab.synthesize(read("statistics", "median_age"), noise=noise).mechanism
    assert [each.distribution for each in mechanism.draws] == [draw]
    assert mechanism.scales() == {"eta1": 2}


def test_gaussian_noise_under_a_pure_bound_is_refused_with_the_bounds_that_would_do():
    result = dpgen_lab.synthesize(TWO_TOTALS, noise="gaussian")
    assert result.status == "unknown"
    assert "`bound (epsilon, delta)` or `bound rho`" in result.reason


def test_a_swarm_finds_the_same_split():
    auto = dpgen_lab.synthesize(TWO_TOTALS, exact=True)
    swarm = dpgen_lab.synthesize(TWO_TOTALS, exact=True, search="swarm")
    assert auto.mechanism.scales() == pytest.approx({"eta1": 5, "eta2": 10}, rel=1e-5)
    assert swarm.mechanism.scales() == pytest.approx(auto.mechanism.scales(), rel=1e-2)
    assert any(isinstance(event, SwarmProgress) for event in swarm.events)
    assert not any(isinstance(event, SwarmProgress) for event in auto.events)


def test_a_utility_moves_the_budget_to_what_it_cares_for():
    people = {"pay": [3.0] * 50, "hours": [1] * 50}
    utility = dpgen_lab.utility.custom(
        lambda output, truth: -np.abs(output[:, 0] - truth[0]), {"people": people}, vectorised=True
    )
    result = dpgen_lab.synthesize(TWO_TOTALS, utility=utility)
    assert result.score > -1.3


def test_each_placement_that_lost_is_a_round_with_its_error():
    events = synthesized("median_by_score", "statistics").events
    rounds = [event for event in events if isinstance(event, RoundFinished)]
    assert rounds[-1].outcome == "proved"
    assert any(r.outcome == "outranked" and "finished total: its error" in r.why for r in rounds)


def test_too_little_noise_on_a_table_is_measured_and_repaired():
    source = statistic("regions_known_size").source.replace("Lap(2 /", "Lap(1 /")
    result = dpgen_lab.check(source)
    assert (result.status, result.provable_multiple) == ("refuted", 2)
    repair = result.repair()
    assert (repair.kind, repair.result.mechanism.scales()) == ("scales", {"eta1": 2})


def test_a_saved_table_mechanism_opens_with_its_proof():
    result = synthesized("hours_by_region", "statistics")
    loaded = dpgen_lab.load(result.to_json())
    assert (loaded.status, loaded.mechanism.source) == ("verified", result.mechanism.source)


def test_a_cell_that_divides_keeps_its_floor_and_a_record_among_cells_gets_no_margin():
    body = "s := zeros(3); n := zeros(3)\nfor p in people\n  k := clip(p.hours, 0, 2)\n"
    body += "  s[k] += clip(p.pay, 0, 1); n[k] += 1\nat := n[1] > 0 ? 1 : 0\n"
    body += "for j in range(3)\n  if (n[j] > n[at]) then at := j\nout := s[at] / n[at]"
    source = dpgen_lab.synthesize(PEOPLE.format("real") + body).mechanism.source
    assert all(part in source for part in ("n[1] > 0.5", "n[j] > n[at])", "/ max(n[at], 1)"))


def test_noise_on_the_inputs_does_not_win_on_data_that_cannot_show_an_error():
    source = read("further", "median_by_bisection").replace("typical t = 50\n", "")
    assert "Lap(K / epsilon)" in dpgen_lab.synthesize(source).mechanism.source
