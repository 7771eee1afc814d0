import math

import pytest

import dpgen_lab
from dpgen_lab.language import parse
from dpgen_lab.utility.error import ErrorMeter
from support import samples

TYPICAL = {"len(q)": 100}
TOTALS = """function F(q: private list real)
returns out: real
precondition one_differ(q, 1000)
s := 0; n := 0
for x in q
  s += clip(x, 0, 1); n += x > 0.5 ? 1 : 0
a := Lap(2 / epsilon); b := Lap(2 / epsilon)
"""


def measured(text, typical=TYPICAL):
    noisy = parse(text)
    return ErrorMeter(noisy, typical), noisy


def test_a_sum_is_as_far_out_as_its_noise_on_average():
    mechanism = samples.synthesized("partial_sum").mechanism
    assert mechanism.error == pytest.approx(1, rel=0.05)
    report = mechanism.error_report
    assert (report.is_choice, report.lengths, report.budget) == (False, {"q": 100}, {"epsilon": 1})


def test_the_error_of_a_choice_is_a_share_that_grows_with_the_noise():
    text, typical = samples.read("private", "noisy_max"), {"size": 100, "len(q)": 100}
    meter, noisy = measured(text, typical)
    assert meter.is_choice and 0.05 < meter.error(noisy) < 0.45
    assert meter.error(noisy) == meter.error(noisy)
    assert 0.8 < meter.error(parse(text.replace("Lap(2", "Lap(200"))) <= 1


def test_a_constant_answer_and_a_biased_cut_lose_to_the_fair_cut():
    head = "function F(n: private int)\nreturns out: bool\nprecondition differ(n, 1)\n"
    meter = ErrorMeter(parse(head + "out := n >= 1"), {})
    fair, biased, constant = (
        meter.error(parse(f"{head}e := Lap(1 / epsilon)\nout := {test}"))
        for test in ("n + e >= 0.5", "n + e >= 1", "true")
    )
    assert fair < biased < constant == 0.5


def test_failed_runs_count_as_bad():
    meter, _ = measured(TOTALS + "out := s + a")
    assert meter.error(parse(TOTALS + "out := s + q[floor(a)] * 0")) == math.inf


def test_a_program_that_gives_no_answer_has_no_error():
    text = "function F(q: private list real)\nreturns out: real\nprecondition one_differ(q, 1)\n"
    assert dpgen_lab.synthesize(text + "out := q[len(q)]").mechanism.error is None


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("out := (s + a) / len(q) + 3 * (n + b)", {"a": 1e-4, "b": 9}),
        ("out := 2 * (s + a) + round(n + b)", {"a": 4, "b": 1}),
        ("out := n + b > 1000 ? 0 : 5 * (s + a)", {"a": 1, "b": 1}),
    ],
)
def test_weights_are_the_squared_slopes_unless_noise_only_decides(last, expected):
    meter, noisy = measured(TOTALS + last)
    assert meter.weights(noisy) == pytest.approx(expected)


def test_a_draw_in_a_loop_weighs_as_often_as_it_is_added():
    text = TOTALS.split("s := 0")[0] + "for x in q\n  e := Lap(1)\n  out += x + e"
    meter, noisy = measured(text)
    assert meter.weights(noisy)["e"] == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("name", ["gap_svt", "num_svt", "svt_lyu", "noisy_max"])
def test_the_draws_of_a_selection_weigh_alike(name):
    meter, noisy = measured(
        samples.read("private", name), {"T": 0, "N": 5, "size": 100, "len(q)": 100}
    )
    assert set(meter.weights(noisy).values()) == {1}


@pytest.mark.parametrize(
    "body",
    [
        "honest := Flip(0.75)\nout := honest ? yes : not yes",
        "p := 1 / (1 + exp(ln(3)))\nlie := Flip(p)\nout := lie ? not yes : yes",
        "a := Flip(0.5); b := Flip(0.5)\nout := a ? yes : b",
        "a := Flip(0.5); b := Flip(0.5)\nif (a) then out := b else out := yes",
    ],
)
def test_randomized_response_is_wrong_as_often_as_it_lies(body):
    head = "function F(yes: private bool)\nreturns out: bool\nprecondition differ(yes, 1)\n"
    meter, noisy = measured(head + body, {})
    assert meter.error(noisy) == pytest.approx(0.25, abs=0.02)
    assert meter.blindness(noisy) < 0.6


def test_the_budget_of_the_runs_meets_the_precondition():
    head = (
        "function F(x: private real)\nreturns out: real\nprecondition differ(x, 1) and epsilon < 1"
    )
    meter, noisy = measured(head + "\neta := Lap(1 / epsilon)\nout := x + eta", {})
    assert meter.budget == {"epsilon": 0.5}
    assert meter.error(noisy) == pytest.approx(2, rel=0.05)
