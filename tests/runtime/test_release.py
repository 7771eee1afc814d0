import random
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import flint
import numpy as np
import pytest
from scipy import stats

from dpgen_lab import runtime
from dpgen_lab.runtime import InputError, ReleaseError, RunError, limits
from dpgen_lab.runtime.releasing import exact_run, progress
from runtime.builders import exported, load, on_list, program

SUM = load("private/partial_sum")
LARGEST = sys.float_info.max


@pytest.fixture
def digits(monkeypatch):
    """Seeds the digits of the noise, and lists how many are asked for each time."""
    chance, asked = random.Random(0), []

    def randbits(count):
        asked.append(count)
        return chance.getrandbits(count)

    monkeypatch.setattr(exact_run.secrets, "randbits", randbits)
    return asked


def after_noise(expression, returns="real", x=0.3):
    return runtime.release(program(f"eta := Lap(1)\nout := {expression}", returns), {"x": x})


@pytest.mark.parametrize(
    ("name", "inputs", "summary"),
    [
        ("partial_sum", {"q": [1, 0.5]}, lambda x: np.clip(x // 1, -1, 3)),
        ("noisy_max", {"q": [0, 2, 1]}, int),
        (
            "num_svt",
            {"T": 0, "N": 1, "q": [-2, 3]},
            lambda out: tuple("no" if x is False else abs(x) > 4 for x in out),
        ),
    ],
)
def test_sample_release_and_export_agree_in_distribution(digits, name, inputs, summary):
    subject, runs = load(f"private/{name}"), 600
    inputs = inputs | {"size": len(inputs["q"])}
    expected = Counter(map(summary, runtime.sample(subject, inputs, 0.8, 100_000, 0)))
    function, rng = exported(runtime.to_python(subject)), random.Random(0)
    for draw in (
        lambda: runtime.release(subject, inputs, runtime.checked_budget(subject, 0.8)),
        lambda: function(**inputs, epsilon=0.8, rng=rng),
    ):
        seen = Counter(summary(draw()) for _ in range(runs))
        assert seen.keys() <= expected.keys()
        for key, count in expected.items():
            assert stats.binomtest(seen[key], runs, count / 100_000).pvalue > 1e-4


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x + eta - eta", 0.3),
        ("eta - eta", 0.0),
        ("floor((x + eta) * 10 - 10 * eta)", 3),
        ("(x + eta - eta) mod 0.1", 0.0),
        ("(eta + 0.1 + 0.2 = eta + x) ? 1 : 0", 1),
        ("(eta + 1e-39 ^ 9 > eta) ? 1 : 0", 1),
        ("clip(eta + 1e9, 0, x)", 0.3),
        ("sqrt(eta - eta)", 0.0),
        ("2 ^ 32 * 2 ^ 21 + 1 + eta - eta", 2.0**53),
        ("floor(x + eta - eta - 1e39 ^ 2) + 1e39 ^ 2", 0.0),
        ("exp(1e30) + eta", LARGEST),
        ("exp(-1e30) * eta", 0.0),
    ],
)
def test_the_output_is_that_of_the_reals_rounded_once(expression, expected):
    assert repr(after_noise(expression)) == repr(float(expected))


def test_a_divisor_that_noise_cancels_out_of_is_zero():
    with pytest.raises(RunError, match="line 5: division by zero"):
        after_noise("1 / (eta - eta)")


def test_another_attempt_keeps_the_digits_of_the_last(digits):
    subject = program("eta := Lap(1)\nout := (x + eta) - x")
    refined = runtime.release(subject, {"x": 10**100})
    assert len(digits) > 1
    exact_run.secrets.randbits = random.Random(0).getrandbits
    assert runtime.release(subject, {"x": 0}) == refined


def test_an_interval_that_a_loop_has_widened_is_no_tie():
    widening = "eta := Lap(1); y := eta\nfor i in range(2000)\n  y := 2 * y - y\n"
    assert runtime.release(program(f"{widening}out := y + 1 > eta", "bool"), {"x": 0}) is True


def test_a_long_rational_is_compared_exactly():
    fading = on_list("s := 0\nfor x in q\n  s := s / 2 + x\nout := s < 2", "bool")
    assert runtime.release(fading, {"q": [1] * 5000}) is True


def test_no_input_is_rounded_to_its_distance():
    wide = on_list("for x in q\n  out += clip(x, 0, 1)", "real", adjacency="one_differ(q, 1e9)")
    assert runtime.release(wide, {"q": [0.1, 0.2] * 100}) == 30


def test_huge_private_values_raise_nothing():
    for values in ([1.7e308] * 3, [10**500], [Fraction(10**500, 3)]):
        assert runtime.release(SUM, {"q": values}) == LARGEST
    assert abs(runtime.release(SUM, {"q": [10**500, 5e-324, -(10**500)]})) < 50


def test_a_private_length_meets_no_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ITERATIONS", 50)
    loops = "for x in q\n  for j in range(100)\n    out := out * 1 + 1\n"
    subject = on_list(
        f"{loops}k := 1\nwhile (k < n)\n  k := 2 * k", "int", "n: int, ", "add_remove(q)"
    )
    for rows in (0, 100):
        assert runtime.release(subject, {"n": 2**50, "q": [0] * rows}) == 100 * rows
        with pytest.raises(RunError, match="within 50 iterations"):
            runtime.release(subject, {"n": 2**51, "q": [0] * rows})


@pytest.mark.parametrize("values", [[float("nan")], [float("inf")], [[1.0]], 1.0])
def test_bad_inputs_are_refused_before_any_draw(digits, values):
    with pytest.raises(InputError):
        runtime.release(SUM, {"q": values})
    assert not digits


def test_flint_is_left_as_found_and_missed_clearly(monkeypatch):
    before = flint.ctx.prec
    with pytest.raises(RunError):
        after_noise("1 / (eta - eta)")
    assert flint.ctx.prec == before
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(ReleaseError, match="python-flint"):
        after_noise("eta")


def test_a_notebook_shows_an_error_in_one_line(tmp_path):
    script = """
from IPython.core.interactiveshell import InteractiveShell
from dpgen_lab import language, runtime
divide = language.parse("function F(x: real)\\nreturns out: real\\nout := 1 / x")
shell = InteractiveShell(ipython_dir=".", user_ns={"runtime": runtime, "divide": divide})
shell.run_cell("runtime.release(divide, {'x': 0})")
shell.run_cell("runtime.sample(divide, {})")
"""
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert shown.splitlines() == [
        "RunError: line 3: division by zero",
        "InputError: F needs a value for x (real)",
    ]


def test_a_slow_release_shows_its_progress_and_wipes_it(monkeypatch, capsys):
    subject = on_list("for x in q\n  out := max(out, x)", "real", adjacency="add_remove(q)")
    runtime.release(subject, {"q": range(2048)})
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    runtime.release(subject, {"q": range(2048)})
    *shown, wiped, end = capsys.readouterr().err.split("\r")
    assert "% of this pass" in "".join(shown) and wiped.isspace() and end == ""
