import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from dpgen_lab import sweep, utility
from dpgen_lab.language import format_program
from dpgen_lab.utility.measures import UtilityError
from runtime.builders import ledger, load, on_list, program

NOISY_SUM, SUM = load("private/partial_sum"), load("base/partial_sum")
EXAMPLE = {"q": [1, 2, 3]}


def constant(items):
    appends = "".join(f"\nout := {item} :: out" for item in items)
    return on_list(f"out := []{appends}", public="N: int, ")


def score(make, output, truth, **options):
    made = make({"N": 3, "q": []}, runs=2, **options)
    return made.scores(constant(output), constant(truth)).item()


def test_true_positives_reach_the_known_score():
    mechanism = ledger("cost + 2 * epsilon / (3 * N) <= epsilon", "epsilon / a", "+")
    source = on_list(
        "i := 0\nwhile-priv (i < len(q))\n  out := (q[i] >= 0) :: out; i := i + 1",
        "list bool",
        "N: int, ",
    )
    made = utility.true_positives({"N": 20, "q": [-1000] * 75 + [1000] * 10 + [50] * 15})
    scores = made.scores(mechanism, source, lane_values={"a": [6, 3]}, runs=20_000)
    assert scores == pytest.approx([21.55, 19.73], abs=0.06)


def test_true_positives_count_and_penalise():
    truth = ["5", "false", "2"]
    assert score(utility.true_positives, ["1", "1", "false", "true"], truth) == 1 - 2
    assert score(utility.true_positives, ["-1", "0"], truth, penalty=2) == 1 - 2 * 2
    assert score(utility.true_positives, ["1"], truth, minimum=None) == 1
    assert score(utility.true_positives, [], [], minimum=2) == -2


def test_a_right_answer_past_the_cutoff_of_the_source_is_true():
    late = on_list("out := true :: false :: out", "list bool", "T: real, N: int, ")
    made = utility.true_positives({"T": 0, "N": 1, "q": [5, 5, 0, 0, 0, 0]})
    assert made.scores(late, load("base/svt")) == [1]


def test_errors_match_laplace_theory():
    for make, expected in [(utility.mean_absolute_error, -2), (utility.mean_squared_error, -8)]:
        made = make([EXAMPLE, {"q": np.zeros(2)}], runs=40_000, epsilon=0.5)
        assert made.scores(NOISY_SUM, SUM) == pytest.approx([expected], rel=0.03)


def test_missing_elements_and_false_count_as_zero():
    assert score(utility.mean_absolute_error, ["false", "1"], ["4", "false", "-3", "0"]) == -8 / 4
    assert score(utility.mean_squared_error, ["1", "3"], ["1"]) == -9
    assert score(utility.mean_squared_error, [], []) == 0


def distance(output, truth):
    return -abs(output - truth)


@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        distance,
        lambda output: -abs(output - 6),
        lambda output, centre=6: -abs(output - centre),
        lambda output, truth=None: -abs(output - truth),
        lambda output, truth, inputs: -abs(output - 2 * inputs["size"]),
        lambda *both: distance(*both),
        lambda output, weight=1, truth=None: weight * distance(output, truth),
        lambda output, truth, weight=2, inputs=None: distance(output, weight * inputs["size"]),
        lambda output, inputs=None: distance(output, 2 * inputs["size"]),
        lambda output, expected=None, inputs=None: distance(output, expected),
        lambda output, *, truth: distance(output, truth),
        lambda output, truth=None, /: distance(output, truth),
        partial(lambda output, truth: distance(output, 2 * truth), truth=3),
    ],
)
def test_custom_signatures(function, vectorised):
    expected = utility.mean_absolute_error(EXAMPLE, runs=50).scores(NOISY_SUM, SUM)
    made = utility.custom(function, EXAMPLE, vectorised, runs=50)
    assert made.scores(NOISY_SUM, SUM) == pytest.approx(expected)


def test_vectorised_lists_are_padded_to_one_width():
    seen = []

    def record(outputs, truth):
        seen.extend([outputs, truth])
        return np.zeros(len(outputs))

    made = utility.custom(record, {"N": 1, "q": []}, vectorised=True, runs=2)
    made.scores(constant(["false"]), constant(["2", "true"]))
    np.testing.assert_equal(seen, [[[0, np.nan]] * 2, [2, 1]])


@pytest.mark.parametrize(
    ("function", "vectorised", "message"),
    [
        (lambda output: 1 / 0, False, "raised ZeroDivisionError"),
        (lambda output: float("nan"), False, "returned NaN"),
        (lambda output: -np.inf, False, "returned infinity"),
        (lambda output: None, False, "returned None"),
        (lambda output: "3", False, "returned a str"),
        (lambda outputs: outputs.mean(), True, "one number for each run"),
        (lambda outputs: outputs * np.nan, True, "returned NaN"),
    ],
)
def test_a_faulty_function_is_reported(function, vectorised, message):
    with pytest.raises(UtilityError, match=message):
        utility.custom(function, EXAMPLE, vectorised, runs=3).scores(NOISY_SUM, SUM)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: utility.custom(3, EXAMPLE), "must be a function"),
        (lambda: utility.custom(lambda: 0, EXAMPLE), "must take"),
        (lambda: utility.mean_squared_error([1, 2]), "dict of inputs"),
        (lambda: utility.mean_squared_error([]), "dict of inputs"),
        (lambda: utility.mean_squared_error(EXAMPLE, runs=0), "runs"),
        (lambda: utility.mean_squared_error(EXAMPLE, epsilon=0), "epsilon"),
        (lambda: utility.mean_squared_error([EXAMPLE, {"r": []}]), "example 2: .*no parameter"),
        (lambda: utility.true_positives(EXAMPLE), "minimum from 'N'"),
    ],
)
def test_a_faulty_setup_is_reported(make, message):
    with pytest.raises(UtilityError, match=message):
        make().scores(NOISY_SUM, SUM)


def test_a_faulty_utility_costs_a_sweep_only_its_own_row():
    faulty = utility.custom(lambda output: 1 / 0, EXAMPLE)
    good, bad = sweep(format_program(SUM), {"utility": [None, faulty]})
    assert (good["status"], bad["status"]) == ("verified", "error")
    assert "ZeroDivisionError" in bad["reason"]


def test_scalar_bool_and_int_outputs():
    for kind, noisy, bare in [
        ("bool", "x + eta > 0", "x > 0"),
        ("int", "x + eta > 0 ? 1 : 0", "1"),
    ]:
        pair = program(f"eta := Lap(1)\nout := {noisy}", kind), program(f"out := {bare}", kind)
        scores = utility.mean_absolute_error({"x": 1}, runs=20_000).scores(*pair)
        assert scores == pytest.approx([-np.exp(-1) / 2], abs=0.01)


def test_utilities_pickle_with_their_scores():
    for made in (utility.custom(distance, EXAMPLE), utility.true_positives(EXAMPLE, minimum=1)):
        before = made.scores(NOISY_SUM, SUM)
        assert pickle.loads(pickle.dumps(made)).scores(NOISY_SUM, SUM) == before


def test_a_mechanism_is_scored_against_its_noise_free_program():
    mechanism = SimpleNamespace(program=NOISY_SUM, noise_free=SUM)
    error = utility.mean_squared_error(EXAMPLE, epsilon=0.5)
    assert error.score(mechanism, runs=50_000) == pytest.approx(-8, rel=0.05)
    assert error.score(mechanism) == error.score(mechanism) != error.score(mechanism, seed=1)
    for given, options in [(None, {}), (mechanism, {"runs": 0}), (mechanism, {"seed": "a"})]:
        with pytest.raises(UtilityError, match=next(iter(options), "takes a mechanism")):
            error.score(given, **options)
