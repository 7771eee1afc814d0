"""Costs that compose to less than their sum are proved, and never below what they truly are."""

from fractions import Fraction

import pytest
from dp_accounting import GaussianDpEvent, PoissonSampledDpEvent
from dp_accounting.pld import privacy_loss_distribution as pld
from dp_accounting.rdp import RdpAccountant

import dpgen_lab
from dpgen_lab.privacy.composition import SampledGaussian, least_multiplier, renyi_epsilon
from support.summaries import program
from support.verdicts import check_proof_only, is_verified


def answers(draw, bound, count=500, facts="", more=""):
    body = f"for x in q\n  e := {draw}; out := (x + e) :: out\n{more}"
    precondition = f"all_differ(q, 1) and len(q) = {count}{facts}"
    return program("q: private list real", "list real", precondition, body, bound)


def pair(first, second, bound, facts=""):
    body = f"e := {first}; f := {second}; out := [a + e, b + f]"
    precondition = f"differ(a, 1) and differ(b, 1){facts}"
    return program("a, b: private real", "list real", precondition, body, bound)


def choices(scale, bound, before="", noise="e := Lap({})", count=200):
    """A noisy max in each of many rounds."""
    body = f"""{before}
for r in range({count})
  best := 0; at := 0
  for i in range(len(q))
    {noise.format(scale)}
    if (i = 0 or q[i] + e > best) then best := q[i] + e; at := i
  out := at :: out
"""
    return program("q: private list real", "list int", "all_differ(q, 1)", body, bound)


ADVANCED = "Lap(2 * sqrt(2 * 500 * ln(1 / delta)) / epsilon)"
CLASSIC = "Gauss(2 * sqrt(2 * ln(1.25 / delta)) / epsilon)"
APPROXIMATE = "(epsilon, delta)"


@pytest.mark.parametrize(
    ("text", "is_private"),
    [
        (answers("Lap(91)", "(1, 1e-5)"), True),
        (answers("Lap(80)", "(1, 1e-5)"), False),
        (answers("Lap(215)", "1"), False),
        (answers("Lap(sqrt(250 / rho))", "rho"), True),
        (answers("Lap(sqrt(240 / rho))", "rho"), False),
        (answers(ADVANCED, APPROXIMATE, facts=" and epsilon < 1 and delta < 0.5"), True),
        (answers(ADVANCED, APPROXIMATE), False),
        (answers("Exp(215)", "(1, 1e-5)"), False),
        (pair("Lap(sqrt(1 / rho))", "Gauss(sqrt(1 / rho))", "rho"), True),
        (pair("Lap(sqrt(0.9 / rho))", "Gauss(sqrt(1 / rho))", "rho"), False),
        (pair("Lap(2)", "Gauss(7.1)", "(1, 1e-5)"), True),
        (pair("Lap(2)", "Gauss(5)", "(1, 1e-5)"), False),
        (pair("Lap(0.9)", "Gauss(1000)", "(1, 1e-5)"), False),
        (pair("Lap(2 / epsilon)", CLASSIC, APPROXIMATE, " and epsilon < 2"), True),
        (pair("Lap(2 / epsilon)", CLASSIC, APPROXIMATE), False),
        (pair("Lap(2 / epsilon)", "Gauss(1 / mu)", APPROXIMATE), False),
        (pair("Lap(2)", "Gauss(1000)", "1"), False),
        (choices(120, "(1, 1e-5)"), True),
        (choices(100, "(1, 1e-5)"), False),
        (choices("sqrt(400 / rho)", "rho"), True),
    ],
)
def test_composition(text, is_private):
    assert is_verified(text) == is_private


def test_rounds_that_share_raw_noise_are_not_composed():
    """With a threshold that is drawn once, a round is no mechanism of its own."""
    body = """
        bar := Lap(1000)
        for r in range(200)
          found := false
          for x in q
            e := Lap(120)
            if (not found and x + e > bar) then found := true; out := r :: out
    """
    shared = program("q: private list real", "list int", "all_differ(q, 1)", body, "(1, 1e-5)")
    assert not is_verified(shared)
    fresh = shared.replace("bar := Lap(1000)\n", "").replace(
        "  found := false", "  bar := Lap(5000); found := false"
    )
    assert is_verified(fresh)


def test_several_rows_cost_their_square_in_rho():
    def counts(scale):
        body = f"for k in range(50)\n  e := Lap({scale}); out := (len(t) + e) :: out"
        return program("t: private list real", "list real", "add_remove(t, 3)", body, "rho")

    assert is_verified(counts("sqrt(225 / rho)"))
    assert not is_verified(counts("sqrt(200 / rho)"))


def test_what_is_proved_is_true_by_another_accountant():
    laplace = pld.from_laplace_mechanism(91, value_discretization_interval=1e-4).self_compose(500)
    assert 0.85 < laplace.get_epsilon_for_delta(1e-5) <= 1
    mixed = pld.from_laplace_mechanism(2).compose(pld.from_gaussian_mechanism(7.1))
    assert 0.9 < mixed.get_epsilon_for_delta(1e-5) <= 1


@pytest.mark.parametrize(
    ("count", "rate", "deviation"), [(1000, 0.01, 1.1), (50, 0.3, 4), (1, 1, 2)]
)
def test_renyi_accounting_agrees_with_dp_accounting(count, rate, deviation):
    step = SampledGaussian(Fraction(count), Fraction(rate), 1 / Fraction(deviation) ** 2)
    ours = renyi_epsilon([step], Fraction(0), Fraction(0), Fraction(1, 10**5))
    theirs = RdpAccountant(list(range(2, 65)))
    theirs.compose(PoissonSampledDpEvent(rate, GaussianDpEvent(deviation)), count)
    assert ours == pytest.approx(theirs.get_epsilon(1e-5), rel=1e-9)
    found = least_multiplier(count, Fraction(rate), ours, Fraction(1, 10**5))
    assert found == pytest.approx(deviation, rel=0.011)


def test_the_card_compares_with_a_plain_sum_and_the_proof_is_saved():
    result = check_proof_only(answers("Lap(215)", "(1, 1e-5)"))
    sentence = result.mechanism.composition
    assert "zero-concentrated" in sentence and "would be 2.33" in sentence
    assert sentence in result._repr_mimebundle_()["text/html"]
    assert dpgen_lab.load(result.to_json()).mechanism.composition == sentence
    assert check_proof_only(answers("Lap(500)", "(1, 1e-5)")).mechanism.composition == ""


@pytest.mark.parametrize(
    ("bound", "scale"), [("rho", 22.4), ("(1, 1e-5)", 90.5), (APPROXIMATE, 120)]
)
def test_synthesis_sizes_laplace_noise_by_its_squares(bound, scale):
    text = answers("0", bound).replace("e := 0; ", "").replace("x + e", "x")
    mechanism = dpgen_lab.synthesize(text, noise="laplace").mechanism
    assert list(mechanism.scales(mechanism.typical).values()) == pytest.approx([scale], rel=0.01)


def test_synthesis_composes_rounds_of_choices():
    text = choices("", "rho", noise="skip", count=20).replace(" + e", " + r * i")
    mechanism = dpgen_lab.synthesize(text, typical={"len(q)": 300}, noise="laplace").mechanism
    assert list(mechanism.scales(mechanism.typical).values()) == pytest.approx([2 * 20**0.5])
