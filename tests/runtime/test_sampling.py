import pickle
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dpgen_lab import runtime
from dpgen_lab.language import parse_expression
from dpgen_lab.runtime import InputError, RunError, limits
from dpgen_lab.runtime.sampling import sampler
from runtime.builders import exported, ledger, load, on_list, program

SVT = load("private/svt_lyu")
INPUTS = {"T": 0, "N": 2, "q": [-3, 0, 2.5, 1, 4]}


def test_noise_is_laplace_with_the_stated_scale():
    outputs = runtime.sample(load("private/partial_sum"), {"q": [1, 2.5]}, 0.5, 40_000, seed=0)
    assert stats.kstest(outputs, stats.laplace(3.5, 2).cdf).pvalue > 1e-3


def test_visits_to_a_site_are_independent():
    nested = program(
        "i := 0\nwhile (i < 3)\n  j := 0\n  while (j < 3)\n    eta := Lap(1); eta := Lap(1)\n"
        "    out := eta :: out; j := j + 1\n  i := i + 1",
        "list real",
    )
    values = runtime.run_batch(nested, {"x": 0}, runs=20_000, seed=0).values
    assert runtime.sample(nested, {"x": 0}, runs=2, seed=0) == values[:2].tolist()
    for table in (values, np.abs(values), np.hstack([values[1:], values[:-1]])):
        assert np.abs(np.corrcoef(table.T) - np.eye(table.shape[1])).max() < 0.04


def test_outputs_are_plain_values():
    inputs = {"T": 0, "N": 1, "q": [-1e6, 1e6, 0]}
    for output in runtime.sample(load("private/gap_svt"), inputs, runs=3):
        assert [type(item) for item in output] == [bool, float]
    assert runtime.sample(load("private/noisy_max"), {"q": [0, 1e6]}, runs=2) == [1, 1]
    assert type(runtime.sample(load("private/noisy_max"), {"q": [0, 1e6]})[0]) is int
    noisy_count = program("eta := Lap(1)\nout := x + eta", "int", "x: private int")
    assert type(runtime.sample(noisy_count, {"x": 1})[0]) is float


def test_a_program_without_draws_runs():
    assert runtime.sample(load("base/svt_while_priv"), INPUTS, runs=2) == [[False] + [True] * 4] * 2
    assert runtime.sample(load("base/svt_while_priv"), INPUTS | {"q": []}) == [[]]


def test_a_seed_fixes_each_run_however_runs_are_grouped(monkeypatch):
    numeric = load("private/num_svt")
    inputs = {"T": 0, "N": 9, "q": [0] * 40}
    whole = runtime.sample(numeric, inputs, runs=50, seed=3)
    assert runtime.sample(numeric, inputs, runs=1, seed=3) == whole[:1]
    assert runtime.sample(numeric, inputs, runs=50, seed=4) != whole
    monkeypatch.setattr(limits, "MAX_LIST_CELLS", 200)
    assert runtime.sample(numeric, inputs, runs=50, seed=3) == whole
    assert runtime.run_batch(numeric, inputs, runs=50, seed=3).to_list() == whole


@pytest.mark.parametrize("name", ["gap_svt", "noisy_max", "partial_sum", "smart_sum"])
def test_few_runs_are_the_first_of_many(name):
    subject = load(f"private/{name}")
    inputs = {"T": 150, "N": 9, "M": 7, "q": [0.1 * k for k in range(200)]}
    inputs = {each.name: inputs[each.name] for each in subject.parameters if each.name in inputs}
    many = runtime.Sampler(subject, inputs, record_failures=True).batch(20, 1).to_list()
    for runs in (1, 3, 20):
        for few, expected in zip(runtime.sample(subject, inputs, 1, runs, 1), many, strict=False):
            assert few == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("afterwards", ["", "out := s :: out"])
def test_a_loop_without_noise_leaves_waiting_lanes_alone(afterwards):
    subject = on_list(
        "eta := Lap(1); s := eta; last := eta\nif (eta > 0) then\n  s := 0; i := 0\n"
        "  while (i < len(q))\n    if (i > 0) then\n      last := q[i]; s := s + last\n"
        f"    i := i + 1\n  out := (s = 0.75) :: out\n{afterwards}"
    )
    inputs = {"q": [5, 0.5, 0.25]}
    in_lanes = runtime.Sampler(subject, inputs, record_failures=True).batch(30, 0).to_list()
    assert runtime.sample(subject, inputs, runs=30, seed=0) == in_lanes
    assert 0 < sum(output[:1] == [True] for output in in_lanes) < 30


def test_equal_programs_keep_their_own_line_numbers():
    for line in (4, 6):
        with pytest.raises(RunError, match=f"line {line}"):
            runtime.sample(program("\n" * (line - 4) + "out := 1 / x"), {"x": 0})


def test_loops_too_nested_for_python_still_run():
    loops = "".join(f"{' ' * k}while (out < 1)\n" for k in range(25))
    assert runtime.sample(program(f"out := 0\n{loops}{' ' * 25}out := out + 1"), {"x": 0}) == [1]


def test_global_random_state_is_untouched():
    before = random.getstate(), pickle.dumps(np.random.get_state())
    assert runtime.sample(SVT, INPUTS, runs=200) != runtime.sample(SVT, INPUTS, runs=200)
    assert before == (random.getstate(), pickle.dumps(np.random.get_state()))


@pytest.mark.parametrize(
    "container", [tuple, np.array, lambda q: pd.Series(q, index=[9, 0, 4, 1, 2])]
)
def test_containers_are_read_by_position(container):
    inputs = {"T": np.float64(0), "N": np.int64(2), "size": 5.0, "q": container(INPUTS["q"])}
    assert runtime.sample(SVT, inputs, 1, 20, 0) == runtime.sample(SVT, INPUTS, 1, 20, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": []}, "no parameter 'Q'"),
        ({"epsilon": 1}, "pass it as epsilon"),
        ({"q": 3}, "q must be a list"),
        ({"q": "123"}, "q must be a list"),
        ({"q": np.zeros((2, 2))}, "one dimension"),
        ({"q": [[1.0]]}, "element of q must be a number"),
        ({"q": [1.0, None]}, "not None"),
        ({"q": [1.0, float("nan")]}, "finite"),
        ({"T": float("inf")}, "finite"),
        ({"T": [1]}, "T must be a number"),
        ({"T": True}, "T must be a number"),
        ({"N": 1.5}, "whole"),
        ({"N": 0}, r"N >= 1 \(N = 0\)"),
        ({"size": 4}, r"size = len\(q\)"),
    ],
)
def test_bad_inputs_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        runtime.sample(SVT, INPUTS | change)


@pytest.mark.parametrize(
    "options",
    [{"epsilon": 0}, {"epsilon": float("nan")}, {"runs": 0}, {"runs": 10**9}, {"seed": -1}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        runtime.sample(SVT, INPUTS, **options)


def test_facts_are_exact_and_distances_positive():
    tie = program("out := x", "real", "d: real, x: private real", "differ(x, d) and d + 0.2 <= 0.3")
    assert runtime.sample(tie, {"d": 0.1, "x": 2}) == [2.0]
    for inputs, message in [({"d": 0, "x": 2}, "d must be positive"), ({"d": 0.1}, "value for x")]:
        with pytest.raises(InputError, match=message):
            runtime.sample(tie, inputs)


def test_evaluate():
    def value(text, **values):
        return runtime.evaluate(parse_expression(text), values)

    assert value("a + 0.2 = 0.3", a=0.1, unused="ignored") is True
    assert value("len(q) / epsilon", q=np.zeros(3), epsilon=0.7) == Fraction(30, 7)
    assert value("round(2.5) + (-7) mod len(q)", **{"len(q)": 3}) == 5
    assert value("N ^ (2 / 3)", N=8) == 4
    assert abs(value("N ^ (1 / 2)", N=2) ** 2 - 2) < 1e-50
    for values in ({}, {"N": "3"}, {"N": float("nan")}):
        with pytest.raises(InputError, match="N"):
            value("2 * N", **values)


@pytest.mark.parametrize("epsilon", [1.0, 0.1, 0.7234098123409871])
@pytest.mark.parametrize("count", [3, 7, 25, 49])
@pytest.mark.parametrize(
    "shape",
    [
        ("cost + 2 * epsilon / (3 * N) <= epsilon", "epsilon / a", "+"),
        ("cost < epsilon", "epsilon / a", "+"),
        ("cost - 2 * epsilon / (3 * N) >= 0", "epsilon - epsilon / a", "-"),
    ],
)
def test_a_ledger_that_ties_takes_the_exact_branch(shape, count, epsilon):
    mechanism, inputs = ledger(*shape), {"N": count, "q": [0] * 20 + [10**6] * 60}
    outputs = runtime.run_batch(mechanism, inputs, epsilon, 20, 0, lane_values={"a": [3]}).to_list()
    inputs["a"] = 3
    outputs += runtime.sample(mechanism, inputs, epsilon, 20, 0)
    outputs.append(exported(runtime.to_python(mechanism))(**inputs, epsilon=epsilon))
    outputs.append(runtime.release(mechanism, inputs, runtime.checked_budget(mechanism, epsilon)))
    assert {sum(output) for output in outputs} == {count}


def test_a_near_tie_is_not_a_tie():
    mechanism = ledger("cost + 2 * epsilon / (3 * N) <= epsilon", "epsilon / a", "+")
    inputs = {"N": 25, "a": 2.99999999999, "q": [0] * 20 + [10**6] * 60}
    assert {sum(output) for output in runtime.sample(mechanism, inputs, runs=20, seed=0)} == {24}


def test_settings_share_their_noise(monkeypatch):
    monkeypatch.setattr(sampler, "_WIDTH", 12)
    mechanism = ledger("cost < epsilon", "epsilon / a", "+")
    inputs = {"N": 3, "q": [0] * 12}
    together = runtime.run_batch(mechanism, inputs, 1, 10, 5, lane_values={"a": [2, 3, 9]})
    apart = [runtime.sample(mechanism, inputs | {"a": a}, 1, 10, 5) for a in (2, 3, 9)]
    assert together.to_list() == [output for outputs in apart for output in outputs]


def test_scales_can_be_overridden():
    total = load("private/partial_sum")

    def noise(**scales):
        return runtime.run_batch(total, {"q": [0]}, runs=5, seed=0, scales=scales).values

    assert np.allclose(noise(eta=3), 3 * noise())
    assert not noise(eta=0).any()
    with pytest.raises(InputError, match="no noise site"):
        noise(other=1)


@pytest.mark.parametrize("expression", ["q[round(eta)]", "q[-1]", "1 / round(eta)", "1 mod 0.0"])
def test_errors_name_the_line_and_no_value(expression):
    faulty = on_list(f"eta := Lap(1)\nout := {expression}".replace("0.0", "(q[0] - 77)"), "real")
    with pytest.raises(RunError, match=r"^line 5: \D*$") as caught:
        runtime.sample(faulty, {"q": [77]}, runs=100, seed=0)
    assert pickle.loads(pickle.dumps(caught.value)).line == 5


def test_a_guarded_error_does_not_happen():
    guarded = on_list(
        "eta := Lap(3); k := round(eta)\nout := k > 0 and k < len(q) and q[k] > 0 ? 6 / k : 0",
        "real",
    )
    assert set(runtime.sample(guarded, {"q": [1, 1, 1]}, runs=500, seed=0)) == {0, 3, 6}


@pytest.mark.parametrize("runs", [1, 2000])
def test_a_loop_that_is_endless_in_some_runs_ends(monkeypatch, runs):
    monkeypatch.setattr(limits, "MAX_ITERATIONS", 5000)
    endless = program("eta := Lap(1); out := 3\nwhile (eta > x)\n  out := out * out")
    with pytest.raises(RunError, match=r"line 5: .*5,000 iterations"):
        runtime.sample(endless, {"x": -50 if runs == 1 else 4}, runs=runs, seed=0)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_check_interrupts_a_loop(error):
    calls = []

    def check():
        calls.append(None)
        if len(calls) == 3:
            raise error

    with pytest.raises(error):
        runtime.sample(
            program("out := 0\nwhile (out >= 0)\n  out := out + 1"), {"x": 0}, check=check
        )


def test_too_much_output_is_refused():
    with pytest.raises(RunError, match="fewer runs"):
        runtime.sample(SVT, {"T": 1e9, "N": 1, "q": [0] * 100}, runs=10**6)
    with pytest.raises(RunError, match="too large"):
        runtime.sample(program("out := x * x"), {"x": 1e300})
