import pytest

from dpgen_lab.sketch.denoise import without_noise
from runtime.builders import load, program


@pytest.mark.parametrize(
    ("noisy", "bare"),
    [
        ("svt_lyu", "svt"),
        ("gap_svt", "gap_svt"),
        ("num_svt", "num_svt"),
        ("noisy_max", "noisy_max"),
        ("partial_sum", "partial_sum"),
        ("smart_sum", "smart_sum"),
    ],
)
def test_a_mechanism_gives_back_its_source(noisy, bare):
    assert without_noise(load(f"private/{noisy}")).body == load(f"base/{bare}").body


@pytest.mark.parametrize(
    ("noisy", "bare"),
    [
        ("b := 2 / epsilon\neta := Lap(b)\nout := x - 2 * eta", "out := x"),
        ("eta := Lap(1)\nx := x + eta\nout := x", "out := x"),
        ("out := Lap(1)\nout := out + x", "out := 0\nout := out + x"),
        ("eta := Lap(1)\ny := x + eta\nx := 5\nout := y", "y := x\nx := 5\nout := y"),
        ("if (x > 0) then\n  eta := Lap(1)\nout := eta - x", "if (x > 0) then\n  skip\nout := -x"),
    ],
)
def test_leftovers_are_tidied_only_where_that_is_safe(noisy, bare):
    assert without_noise(program(noisy)) == program(bare)
