"""The arithmetic of splitting a budget, against answers found by hand or by trying everything."""

from itertools import product

import numpy as np
import pytest

from dpgen_lab.search.scaling.split import Split


def split(usage, runs=None, weights=None):
    usage = np.array(usage, dtype=float).reshape(len(usage), -1)
    runs = np.array(runs or [[True] * len(usage)])
    return Split(usage, runs, np.array(weights or [1.0] * len(usage)))


def test_scales_go_with_the_cube_root_of_their_bounds():
    assert split([1, 8]).optimum() == pytest.approx([5, 10])


def test_a_variance_that_counts_for_more_gets_a_smaller_scale():
    assert split([1, 1], weights=[8, 1]).optimum() == pytest.approx([1.5, 3])


def test_sites_that_never_pay_together_each_get_the_whole_budget():
    apart = split([1, 8], runs=[[True, False], [False, True]])
    assert apart.optimum() == pytest.approx([1, 8], rel=1e-3)
    assert apart.cost(np.array([2.0, 32.0])) == 0.5


@pytest.mark.parametrize("usage", [[1, 10], [1, 10, 5], [3, 3, 4]])
def test_whole_scales_are_the_best_that_fit(usage):
    scales = np.arange(1.0, 31)
    rows = split(usage).best_forms([scales[:, None]] * len(usage))
    every = np.array(list(product(scales, repeat=len(usage))))
    fitting = every[(usage / every).sum(axis=1) <= 1 + 1e-12]
    assert (scales[rows] ** 2).sum() == (fitting**2).sum(axis=1).min()


def test_a_form_must_fit_at_every_point():
    constant, growing = [2.0, 2.0], [3.0, 30.0]
    assert split([[2, 20]]).best_forms([np.array([constant, growing])]) == [1]
    assert split([[2, 20]]).best_forms([np.array([constant])]) is None


def test_nothing_is_returned_that_misses_the_mark():
    assert split([2]).best_forms([np.array([[2.0], [3.0]])], ceiling=4) is None
