import numpy as np
import pytest

import dpgen_lab
from dpgen_lab.notebook.curves import Study
from dpgen_lab.notebook.study_data import completed, made_up
from notebook_tools import program


def study_of(name):
    mechanism = dpgen_lab.check(program(name)).mechanism
    return Study(mechanism, made_up(mechanism.program, mechanism.typical), None, lambda: None)


def test_the_error_of_a_laplace_sum_is_its_scale():
    for point in study_of("private/partial_sum").against_epsilon().points:
        assert point.measured == pytest.approx(1 / point.x, rel=0.1)
        assert point.noise == pytest.approx(2 / point.x**2)


def test_every_split_spends_the_same_budget():
    study = study_of("private/svt_lyu")
    n = study.against_parameter("N").chosen
    curve = study.against_split("eta1")
    assert curve.chosen == pytest.approx(0.5)
    for share, _, noise in curve.points:
        assert noise == pytest.approx(2 / share**2 + 2 * (2 * n / (1 - share)) ** 2)


def test_a_parameter_keeps_to_the_precondition():
    assert min(point.x for point in study_of("private/svt_lyu").against_parameter("N").points) == 1


def test_a_length_is_never_negative():
    mechanism = dpgen_lab.check(program("private/partial_sum")).mechanism
    study = Study(mechanism, completed(mechanism.program, {}, {"q": [1]}), None, lambda: None)
    assert min(point.x for point in study.against_parameter("size").points) == 0


def test_a_utility_is_given_floats_and_not_fractions():
    mechanism = dpgen_lab.check(program("private/partial_sum")).mechanism
    example = {"q": [1, 2.25]}
    score = dpgen_lab.utility.custom(
        lambda outputs, truth, inputs: 0 * outputs + np.sqrt(inputs["q"]).sum(), example, True
    )
    study = Study(mechanism, completed(mechanism.program, {}, example), score, lambda: None)
    assert {point.measured for point in study.against_epsilon().points} == {2.5}


def test_an_index_is_right_or_wrong():
    study = study_of("private/noisy_max")
    errors = [point.measured for point in study.against_epsilon().points]
    assert study.label == "share of wrong outputs"
    assert 1 > errors[0] > errors[-1] >= 0
