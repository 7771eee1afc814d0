"""A mechanism traced on inputs and noise that the caller chose, whichever prover proved it."""

import pytest

import dpgen_lab
from dpgen_lab.events.reports import Example
from notebook_tools import program


def draws_on(name, example):
    trace = dpgen_lab.synthesize(program(name)).mechanism.trace(example=example)
    assert trace.failure is None
    assert all(step.agrees for step in trace.steps)
    return [step for step in trace.steps if step.draw]


def test_only_the_winner_of_noisy_max_is_shifted_in_the_end():
    inputs, neighbour = {"size": 3, "q": [3, 5, 4]}, {"size": 3, "q": [3, 4, 5]}
    draws = draws_on("base/noisy_max", Example(inputs, neighbour, {"eta1": [0.4, 0.2, 0.9]}))
    assert [step.value for step in draws] == [0.4, 0.2, 0.9]
    assert [step.centres for step in draws] == [(3, 3), (5, 4), (4, 5)]
    assert [0 if step.is_undone else step.shift for step in draws] == [0, 2, 0]
    assert draws[-1].cost == 1


def test_each_draw_of_a_mean_has_its_centre():
    inputs, neighbour = {"people": {"age": [30, 60]}}, {"people": {"age": [30, 60, 100]}}
    noise = {"eta1": [7.0], "eta2": [-0.5]}
    draws = draws_on("statistics/mean_age", Example(inputs, neighbour, noise))
    assert [step.value for step in draws] == pytest.approx([7, -0.5])
    assert [step.centres for step in draws] == [(-10, 40), (2, 3)]
    assert [step.shift for step in draws] == pytest.approx([-50, -1])
    assert draws[1].subject == "len(people)"
