import numpy as np
import pytest

import dpgen_lab
from dpgen_lab.notebook.study import Study
from dpgen_lab.utility.made_up import made_up_inputs
from notebook_tools import program


def study_of(name, inputs=None, score=None):
    mechanism = dpgen_lab.check(program(name)).mechanism
    inputs = inputs or made_up_inputs(mechanism.program, mechanism.typical)
    programs = mechanism.program, mechanism.noise_free
    return Study(*programs, inputs, {"epsilon": 1.0}, mechanism=mechanism, score=score)


def test_the_error_of_a_laplace_sum_is_its_scale():
    for point in study_of("private/partial_sum").against("epsilon").points:
        assert point.measured == pytest.approx(1 / point.x, rel=0.1)
        assert point.noise == pytest.approx(2 / point.x**2)


def test_every_split_spends_the_same_budget():
    study = study_of("private/svt_lyu")
    n = study.against("N").chosen
    curve = study.against_split("eta1")
    assert curve.chosen == pytest.approx(0.5)
    for share, _, noise, *_ in curve.points:
        assert noise == pytest.approx(2 / share**2 + 2 * (2 * n / (1 - share)) ** 2)


def test_a_parameter_keeps_to_the_precondition():
    assert min(point.x for point in study_of("private/svt_lyu").against("N").points) == 1


def test_a_length_is_never_negative():
    assert min(study_of("private/partial_sum", {"q": [1]}).steps("size")) == 0


def test_a_utility_is_measured_on_the_inputs_on_show():
    score = dpgen_lab.utility.custom(
        lambda outputs, truth, inputs: 0 * outputs + np.sqrt(inputs["q"]).sum(), {"q": [0]}, True
    )
    study = study_of("private/partial_sum", {"q": [1, 2.25]}, score)
    assert {point.measured for point in study.against("epsilon").points} == {2.5}


def test_the_neighbour_is_as_far_as_the_adjacency_allows():
    outputs = study_of("private/partial_sum").at("epsilon", 1e6).outputs()
    assert abs(outputs.theirs.values - outputs.truth.values) == pytest.approx(1, abs=0.01)


def test_an_index_is_right_or_wrong():
    study = study_of("private/noisy_max")
    errors = [point.measured for point in study.against("epsilon").points]
    assert study.measure == "share of wrong answers"
    assert 1 > errors[0] > errors[-1] >= 0
