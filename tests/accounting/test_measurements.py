import math
from fractions import Fraction

import opendp.prelude as dp
import pytest
from dp_accounting import gaussian_mechanism

import dpgen_lab
from dpgen_lab.accounting.costs import PrivacyCost, converted
from dpgen_lab.privacy.budgets import APPROXIMATE, CONCENTRATED, gaussian_mu

AGES = [30.0, 70.0, 80.0, math.nan] * 50


def seniors(adjacency="add_remove(ages)", bound="epsilon"):
    return dpgen_lab.synthesize(
        "function Seniors(least: real, ages: private list real)\nreturns out: real\n"
        f"bound {bound}\nprecondition {adjacency}\n"
        "for age in ages\n  if (age >= least) then out += 1"
    ).mechanism


@pytest.fixture(autouse=True)
def features():
    before = set(dp.GLOBAL_FEATURES)
    dp.enable_features("contrib")
    yield
    assert before | {"contrib"} == dp.GLOBAL_FEATURES
    dp.disable_features(*{"contrib"} - before)


def test_it_composes_with_a_measurement_of_opendps_own():
    ours = seniors().to_opendp(epsilon=1.0, inputs={"least": 65})
    space = dp.vector_domain(dp.atom_domain(T=float)), dp.symmetric_distance()
    both = dp.c.make_composition([ours, dp.t.make_count(*space) >> dp.m.then_laplace(1.0)])
    assert (both.map(0), both.map(1), both.map(3)) == (0, 2, 6)
    assert both(AGES) == pytest.approx([100, 200], abs=25)
    assert len({ours(AGES) for _ in range(3)}) == 3


def test_larger_distances_cost_what_group_privacy_says():
    public = {"inputs": {"least": 65}}
    several = seniors("add_remove(ages, 3)").to_opendp(1.0, **public)
    assert [several.map(distance) for distance in range(6)] == [0, 1, 2, 2, 2, 3]
    assert seniors(bound="rho").to_opendp(rho=0.5, **public).map(2) == 2
    approximate = seniors(bound="(epsilon, delta)").to_opendp(1.0, delta=1e-6, **public)
    assert approximate.map(1) == pytest.approx((1, 1e-6))
    assert approximate.map(2) == pytest.approx((2, 2 * math.e * 1e-6))


def test_replacing_a_row_is_a_distance_of_two_in_a_sized_domain():
    mechanism, sized = seniors("replace_one(ages)"), dp.vector_domain(dp.atom_domain(T=float), 200)
    assert mechanism.to_opendp(0.5, inputs={"least": 65}).input_metric == dp.change_one_distance()
    measurement = mechanism.to_opendp(0.5, inputs={"least": 65}, domain=sized)
    assert (measurement.map(2), measurement.map(4)) == (0.5, 1)
    with pytest.raises(dp.OpenDPException, match="200 rows"):
        measurement(AGES[1:])


def test_the_order_of_the_rows_is_hidden():
    head = "function First(q: private list real)\nreturns out: real\n"
    text = f"{head}precondition replace_one(q) and len(q) >= 1\nout := clip(q[0], 0, 1)"
    first = dpgen_lab.synthesize(text).mechanism.to_opendp(1000)
    assert {round(first([0.0, 1.0])) for _ in range(40)} == {0, 1}


def test_a_table_is_a_list_of_dicts():
    head = "function Smokers(t: private table(smoker: bool))\nreturns out: real\n"
    text = f"{head}precondition add_remove(t)\nfor p in t\n  if (p.smoker) then out += 1"
    smokers = dpgen_lab.synthesize(text).mechanism.to_opendp(1000)
    assert round(smokers([{"smoker": True}, {"smoker": False}])) == 1
    assert round(smokers([])) == 0


def test_what_cannot_be_a_measurement_is_refused_at_once():
    with pytest.raises(dpgen_lab.ReleaseError, match="add_remove or replace_one"):
        seniors("one_differ(ages, 100)").to_opendp(inputs={"least": 65})
    with pytest.raises(dpgen_lab.InputError, match="which are: least"):
        seniors().to_opendp()


@pytest.mark.parametrize("epsilon", ["0.01", "0.5", "1", "8", "20"])
@pytest.mark.parametrize("delta", ["1e-12", "1e-6", "0.1"])
def test_the_gaussian_calibration_and_conversion_agree_with_dp_accounting(epsilon, delta):
    mu = gaussian_mu(Fraction(epsilon), Fraction(delta))
    sigma = gaussian_mechanism.get_sigma_gaussian(float(epsilon), float(delta))
    assert float(1 / mu) == pytest.approx(sigma, rel=1e-7)
    left = PrivacyCost(APPROXIMATE, Fraction(100), 2 * Fraction(delta))
    assert converted(PrivacyCost(CONCENTRATED, mu**2 / 2), left).amount > Fraction(epsilon)
