"""What each option does to a search, and how a search ends early."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import events, utility
from support.samples import read, synthesized

SVT = read("base", "svt")
ENDLESS = {"search": "swarm", "swarm_iterations": 10**6, "swarm_patience": 10**6}


def scales(**options):
    return [draw.scale for draw in dpgen_lab.synthesize(SVT, **options).mechanism.draws]


def test_events_tell_the_story_of_a_search():
    seen, threads = [], set()
    result = dpgen_lab.synthesize(
        SVT, on_event=lambda event: (seen.append(event), threads.add(threading.current_thread()))
    )
    assert threads == {threading.current_thread()}
    assert tuple(seen) == result.events
    stages = [event.stage for event in seen if isinstance(event, events.StageStarted)]
    assert stages[:4] == ["parse", "sketch", "search", "prove"]
    assert seen[-1] == events.StageStarted("done")
    rounds = [event for event in seen if isinstance(event, events.RoundFinished)]
    assert [event.round for event in rounds] == list(range(1, len(rounds) + 1))
    assert {"counterexample", "proved", "outranked"} <= {event.outcome for event in rounds}
    trace = rounds[0].counterexample
    assert np.abs(np.subtract(trace.inputs["q"], trace.neighbour["q"])).max() <= 1
    assert [step.agrees for step in trace.steps].index(False) == len(trace.steps) - 1
    assert trace.steps[-1].text in rounds[0].source


def test_a_seed_repeats_a_run():
    first, second = (dpgen_lab.synthesize(SVT, seed=7) for _ in range(2))
    assert first.events == second.events != synthesized("svt").events


def test_a_search_does_not_depend_on_those_before_it():
    before = dpgen_lab.synthesize(read("base", "gap_svt")).events
    dpgen_lab.synthesize(read("base", "smart_sum"), seed=4, exact=True)
    assert dpgen_lab.synthesize(read("base", "gap_svt")).events == before


def test_counterexamples_are_sought_at_the_query_length():
    def longest(length):
        options = {"search": "swarm", "swarm_iterations": 20, "query_length": length}
        found = dpgen_lab.synthesize(read("base", "partial_sum"), **options).events
        traces = (getattr(event, "counterexample", None) for event in found)
        return max(len(trace.inputs["q"]) for trace in traces if trace)

    assert (longest(2), longest(7)) == (2, 7)


def swarm_steps(**options):
    source = read("further", "two_releases")
    found = dpgen_lab.synthesize(source, search="swarm", **{"swarm_iterations": 30, **options})
    return [event for event in found.events if isinstance(event, events.SwarmProgress)]


@pytest.mark.parametrize(
    "setting",
    [{"swarm_size": 5}, {"swarm_inertia": 0}, {"swarm_cognitive": 4}, {"swarm_social": 0}],
    ids=lambda setting: next(iter(setting)),
)
def test_each_setting_of_the_swarm_changes_its_course(setting):
    assert swarm_steps(**{"swarm_size": 6, **setting}) != swarm_steps(swarm_size=6)


def test_a_swarm_stops_at_its_limits():
    assert max(event.iteration for event in swarm_steps()) == 29
    assert max(event.iteration for event in swarm_steps(swarm_patience=2)) < 29


def test_scale_bounds_limit_the_coefficients():
    assert scales(scale_bounds=(2, 10)) != scales()


@pytest.mark.parametrize("seed", range(1, 6))
def test_any_seed_reaches_the_target(seed):
    assert dpgen_lab.synthesize(SVT, seed=seed).mechanism.noise == 360


def test_typical_values_steer_the_choice_but_not_the_proof():
    text = SVT.replace(" and N < size / 5", "")
    many = dpgen_lab.synthesize(text, typical={"N": 90}).mechanism
    assert many.scales({"size": 7}) == {"eta1": 7.0}
    assert many.scales({"q": [0, 0]}, epsilon=0.5) == {"eta1": 4.0}


def test_values_left_out_are_chosen_to_fit():
    assert synthesized("svt").typical == {"T": 1, "N": 5, "size": 100, "len(q)": 100}
    assert dpgen_lab.synthesize(SVT, typical={"N": 50}).typical["size"] > 250


@pytest.mark.parametrize("allowed", ["own", {"eta1": []}])
def test_a_teacher_can_get_the_textbook_scales(allowed):
    assert scales(scale_parameters=allowed) == ["3 / epsilon", "3 * N / epsilon"]


def test_a_site_can_be_left_off():
    assert scales(without=["s1"]) == ["size / epsilon"]
    result = dpgen_lab.synthesize(SVT, without=["s2"])
    assert (result.status, result.line) == ("unknown", 9)


@pytest.mark.parametrize(
    "options",
    [{"scale_bounds": (0, 0.5)}, {"scale_parameters": []}],
)
def test_bounds_that_are_too_tight_are_explained(options):
    result = dpgen_lab.synthesize(SVT, **options)
    assert result.status == "unknown"
    assert next(iter(options)) in result.reason


def test_tight_alignment_bounds_are_kept_and_explained():
    result = dpgen_lab.synthesize(SVT, alignment_bounds=(-1, 1))
    assert result.mechanism.noise == 360  # 1 - dist(q[i]) does the work of 2
    result = dpgen_lab.synthesize(SVT, alignment_bounds=(0, 0))
    assert result.mechanism.noise == 20000
    assert any("too tight" in e.text for e in result.events if isinstance(e, events.Notice))
    result = dpgen_lab.synthesize(SVT, alignment_bounds=(0.1, 0.2))
    assert "alignment_bounds is too tight" in result.reason


def test_default_bounds_widen_by_themselves():
    answer = " + ".join(f"q[i + {k}]" for k in range(12))
    text = SVT.replace("q[i] >= T", f"{answer} >= T").replace("i < size and", "i + 11 < size and")
    result = dpgen_lab.synthesize(text, query_length=5)  # an option of the search by induction
    assert result.mechanism.noise == 360 * 12**2
    assert any("widen" in e.text for e in result.events if isinstance(e, events.Notice))


@pytest.mark.parametrize(
    "options",
    [
        {"search": "fast"},
        {"noise": "pink"},
        {"seed": -1},
        {"timeout": 0},
        {"typical": {"M": 1}},
        {"typical": {"N": 0}},
        {"typical": {"N": 1.5}},
        {"without": ["s9"]},
        {"scale_parameters": ["q"]},
        {"alignment_bounds": (2, 1)},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(dpgen_lab.OptionError, match=next(iter(options))):
        dpgen_lab.synthesize(SVT, **options)


def test_a_misspelt_option_gets_a_hint():
    with pytest.raises(TypeError, match="Did you mean timeout"):
        dpgen_lab.synthesize(SVT, time_out=1)


def test_a_time_out_is_unknown():
    result = dpgen_lab.synthesize(SVT, timeout=0.3, **ENDLESS)
    assert (result.status, result.stopped) == ("unknown", "timeout")
    assert "longer timeout" in result.reason


def after_the_first_proof(action):
    return lambda event: getattr(event, "outcome", None) == "proved" and action()


def test_a_stop_keeps_the_best_mechanism_so_far():
    stop = threading.Event()
    source, on_event = read("base", "num_svt"), after_the_first_proof(stop.set)
    result = dpgen_lab.synthesize(source, stop=stop, on_event=on_event)
    assert (result.status, result.stopped) == ("verified", "stop")
    assert not [thread for thread in threading.enumerate() if "dpgen" in thread.name]


def test_an_interrupt_carries_the_best_mechanism_so_far():
    interrupt = after_the_first_proof(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        dpgen_lab.synthesize(SVT, on_event=interrupt)
    assert (caught.value.result.status, caught.value.result.stopped) == ("verified", "stop")


def test_the_swarm_leaves_no_trace(tmp_path):
    script = (
        "import logging, sys, numpy, dpgen_lab\n"
        "handler = logging.NullHandler(); logging.root.addHandler(handler)\n"
        "numpy.random.seed(5); expected = numpy.random.random(); numpy.random.seed(5)\n"
        "assert dpgen_lab.synthesize(sys.argv[1], search='swarm').status == 'verified'\n"
        "assert 'pyswarms' in sys.modules\n"
        "assert logging.root.handlers == [handler] and logging.root.level == logging.WARNING\n"
        "assert numpy.random.random() == expected\n"
    )
    command = [sys.executable, "-c", script, read("base", "partial_sum")]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("search", ["auto", "swarm"])
def test_a_utility_moves_the_budget_to_what_it_cares_about(search):
    example = {"x": 0, "y": 0}
    first_only = utility.custom(lambda out, truth: -abs(out[0] - truth[0]), example, runs=300)
    source = read("further", "two_releases")
    result = dpgen_lab.synthesize(source, utility=first_only, exact=True, search=search)
    chosen = result.mechanism.scales()
    assert chosen["eta1"] < 1.2 < 6 < chosen["eta2"]
    assert result.score == pytest.approx(-chosen["eta1"], rel=0.15)


@pytest.mark.parametrize("function", [lambda out: 1 / 0, lambda out: float("nan")])
def test_a_utility_that_fails_gives_a_clear_error(function):
    with pytest.raises(utility.UtilityError):
        dpgen_lab.synthesize(
            read("further", "private_scalar"), utility=utility.custom(function, {"x": 0})
        )


def test_a_bare_function_is_shown_how_to_become_a_utility():
    with pytest.raises(utility.UtilityError, match=r"utility\.custom"):
        dpgen_lab.synthesize(SVT, utility=len)


def test_a_program_that_no_sketch_suits_gets_noise_on_its_inputs(monkeypatch):
    monkeypatch.setattr("dpgen_lab.sketch.cuts.Cuts.minimal", lambda *_: [])
    monkeypatch.setattr("dpgen_lab.search.summary.placement.Placer.placements", lambda *_: [])
    monkeypatch.setattr("dpgen_lab.search.summary.placement.Placer.last_resorts", lambda *_: [])
    result = dpgen_lab.synthesize(read("further", "private_threshold"))
    assert "noisy_q[i] >= T" in result.mechanism.source
    assert "inputs themselves" in result.reason
    assert any("inputs themselves" in e.text for e in result.events if isinstance(e, events.Notice))
    inputs = {"T": 0, "size": 3, "q": [-1e4, 1e4, 1e4]}
    assert result.mechanism.sample(inputs, seed=0) == [[False, True]]


HEADER = "function F(x: private real, q: private list real)\nreturns out: list real\n"


@pytest.mark.parametrize(
    ("reach", "body"),
    [
        ("1e39", "out := x :: out"),
        ("1e-30", "out := x :: out; out := (1e30 * q[0]) :: out"),
        ("1", "out := (x * 1e39 ^ 32) :: out"),
        ("1", "while (true)\n  out := x :: out"),
        ("1", "\n".join(f"out := q[{k}] :: out" for k in range(120))),
    ],
)
def test_extreme_programs_are_verified(reach, body):
    text = f"{HEADER}precondition differ(x, {reach}) and one_differ(q, 1)\n{body}\n"
    assert dpgen_lab.synthesize(text).status == "verified"
