"""`check`, refutation and repair, from the outside."""

import pytest

import dpgen_lab
from support.samples import names, read
from support.verdicts import check_proof_only, is_verified

LAPLACE = read("private", "partial_sum")


@pytest.mark.parametrize(
    ("folder", "name"), [(f, name) for f in ("private", "handwritten") for name in names(f)]
)
def test_private_mechanisms_are_verified_as_written(folder, name):
    result = check_proof_only(read(folder, name))
    assert result.status == "verified", result.reason
    assert result.mechanism.source == read(folder, name)
    assert result.repair() is None


@pytest.mark.parametrize("name", names("broken"))
def test_broken_mechanisms_are_refuted_and_repaired(name):
    result = dpgen_lab.check(read("broken", name))
    assert (result.status, result.mechanism) == ("refuted", None)
    assert result.witness.loss > result.witness.bound
    assert result.line in range(5, 17)
    repair = result.repair()
    assert is_verified(repair.result.mechanism.source)
    assert "Lap(" in "".join(line for line in repair.diff.splitlines() if line.startswith("+"))


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("two_ranges", "d := Lap(8", "d := Lap(7"),
        ("two_ranges", "out := 1 :: out; going := false", "out := 1 :: out"),
        ("learnt_range", "nu := Lap(4", "nu := Lap(3"),
        ("scaled_ledger", "spent + 2 * epsilon", "spent + epsilon"),
        ("scaled_ledger", "epsilon - 2 * epsilon", "epsilon"),
    ],
)
def test_a_range_test_or_a_ledger_that_falls_short_is_not_verified(name, right, wrong):
    text = read("handwritten", name).replace(right, wrong)
    assert check_proof_only(text, cpu_seconds=3).status != "verified"


def test_new_scales_are_offered_where_they_suffice():
    result = check_proof_only(read("broken", "partial_sum_half_noise"))
    assert result.provable_multiple == 2
    assert result.counterexample.failure == "budget"
    repair = result.repair()
    assert repair.kind == "scales"
    assert "+eta := Lap(1 / epsilon);" in repair.diff


def test_noise_is_placed_afresh_where_scales_do_not_suffice():
    result = check_proof_only(read("broken", "smart_sum_bare_block"))
    assert result.provable_multiple is None
    assert result.repair().kind == "synthesis"


def test_a_cost_that_grows_with_a_parameter_has_no_multiple():
    assert check_proof_only(read("broken", "svt_scale_ignores_n")).provable_multiple is None


@pytest.mark.parametrize("seed", [3, 5])
def test_a_noisy_guard_is_proved_whatever_the_seed(seed):
    assert dpgen_lab.check(read("handwritten", "noisy_loop_guard"), seed=seed).status == "verified"


def test_noisy_max_needs_half_the_noise_only_when_monotone():
    monotone = read("handwritten", "monotone_noisy_max")
    assert dpgen_lab.check(monotone).status == "verified"
    general = dpgen_lab.check(monotone.replace("monotone", "all_differ"))
    assert (general.status, general.provable_multiple) == ("refuted", 2)


def test_a_failed_proof_is_not_a_refutation():
    result = dpgen_lab.check(LAPLACE.replace("1 / epsilon", "0.999 / epsilon"))
    assert (result.status, result.line, result.witness) == ("unknown", 10, None)
    assert result.provable_multiple == pytest.approx(1 / 0.999, rel=2e-3)
    assert "line 10" in result.reason


def test_a_scale_that_can_be_zero_is_explained():
    result = check_proof_only(LAPLACE.replace("1 / epsilon", "size / epsilon"))
    assert (result.status, result.line) == ("unknown", 10)
    assert "not positive when size = 0" in result.reason


def test_a_precondition_that_nothing_satisfies_is_a_mistake():
    text = LAPLACE.replace("size = len(q)", "size = len(q) and size < 0")
    with pytest.raises(dpgen_lab.SourceError, match="No input satisfies") as mistake:
        dpgen_lab.check(text)
    assert text.splitlines()[mistake.value.line - 1][mistake.value.column - 1 :] == "size < 0"


def test_synthesize_points_a_noisy_program_to_check():
    with pytest.raises(dpgen_lab.SourceError, match="check") as mistake:
        dpgen_lab.synthesize(LAPLACE)
    assert mistake.value.line == 10
