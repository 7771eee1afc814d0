"""One-sided noise and the other kinds of bound, in proofs by induction."""

import math
import re

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab.language import format_program, parse
from dpgen_lab.sketch.denoise import without_noise
from support.samples import read, synthesized
from support.verdicts import check_proof_only, is_verified

SVT = read("base", "svt")


def why(result):
    return result.mechanism.noise_choice


def distributions(result):
    return re.findall(r":= (Lap|Exp|Gumbel)\(", result.mechanism.source)


@pytest.mark.parametrize(
    ("name", "exact", "noise", "drawn"),
    [
        ("noisy_max", False, 4, ["Exp"]),
        ("svt", False, 180, ["Exp", "Exp"]),
        ("svt_inverse", True, 179.558, ["Exp", "Exp"]),
        ("num_svt", True, 811.023, ["Exp", "Exp", "Lap"]),
        ("partial_sum", False, 2, ["Lap"]),
    ],
)
def test_best_takes_one_sided_noise_where_the_shifts_allow(name, exact, noise, drawn):
    result = dpgen_lab.synthesize(read("base", name), noise="best", exact=exact)
    assert result.mechanism.noise == pytest.approx(noise, rel=1e-5)
    assert distributions(result) == drawn
    assert ("one direction" in why(result)) == ("Exp" in drawn)
    assert ("both directions" in why(result)) == ("Lap" in drawn)
    assert is_verified(result.mechanism.source)


def test_gumbel_noise_is_counted_at_its_own_variance():
    result = dpgen_lab.synthesize(SVT, noise="gumbel")
    assert distributions(result) == ["Gumbel", "Gumbel"]
    assert result.mechanism.noise == pytest.approx(180 * math.pi**2 / 6)


def test_the_default_stays_laplace_and_says_what_best_would_reach():
    assert distributions(synthesized("svt")) == ["Lap", "Lap"]
    assert why(synthesized("svt")).endswith("to 180.")
    assert why(synthesized("partial_sum")) == ""


@pytest.mark.parametrize("noise", ["exponential", "gumbel"])
def test_one_sided_noise_is_centred(noise):
    mechanism = dpgen_lab.synthesize(read("base", "gap_svt"), noise=noise).mechanism
    inputs = {"T": 0, "N": 1, "size": 6, "q": [1000] * 6}
    gaps = [output[0] for output in mechanism.sample(inputs, runs=20_000, seed=0)]
    assert np.mean(gaps) == pytest.approx(1000, abs=0.15)
    assert format_program(without_noise(mechanism.program)) == format_program(
        parse(read("base", "gap_svt"))
    )


@pytest.mark.parametrize(("first", "is_centred"), [(" or i = 0", False), ("", True)])
def test_a_mean_is_left_in_only_where_it_cancels(first, is_centred):
    source = read("base", "noisy_max").replace(" or i = 0", first)
    mechanism = dpgen_lab.synthesize(source, noise="gumbel").mechanism
    assert ("0.5772" in mechanism.source) == is_centred


def test_noise_of_the_wrong_side_is_not_verified():
    source = dpgen_lab.synthesize(SVT, noise="best").mechanism.source
    assert not is_verified(source.replace("q[i] + eta2", "q[i] - eta2"))


def test_one_sided_noise_on_a_released_value_is_blamed():
    result = check_proof_only(read("private", "partial_sum").replace("Lap(", "Exp("))
    assert (result.line, "one-sided" in result.reason) == (10, True)


@pytest.mark.parametrize(
    ("bound", "scale", "noise"),
    [
        ("0.5", "2 * N + 2", 4 * 360),
        ("ln(3)", "(N + 1) / ln(3)", 360 / math.log(3) ** 2),
        ("rho", "(N + 1) / sqrt(2 * rho)", 360),
        ("(epsilon, delta)", "(N + 1) / epsilon", 360),
    ],
)
def test_every_bound_is_met_through_the_pure_one_that_implies_it(bound, scale, noise):
    text = SVT.replace("bound epsilon", f"bound {bound}")
    mechanism = dpgen_lab.synthesize(text, noise="laplace").mechanism
    assert mechanism.draws[0].scale == scale
    assert mechanism.noise == pytest.approx(noise)
    assert mechanism.proof.steps
    assert mechanism.trace().failure is None
    assert not is_verified(mechanism.source.replace(f"Lap({scale})", f"Lap(0.999 * ({scale}))"))


def test_best_is_the_default_under_other_bounds():
    result = dpgen_lab.synthesize(SVT.replace("bound epsilon", "bound (epsilon, delta)"))
    assert result.mechanism.noise == pytest.approx(180)
