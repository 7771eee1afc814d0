"""Row loops as one pass: within the proved clip in a release, and quick in a sample."""

import random
from fractions import Fraction

import numpy as np
import pytest

from dpgen_lab import runtime
from dpgen_lab.language.clipping import LengthLimit
from dpgen_lab.runtime import RunError
from dpgen_lab.runtime.interpreter.passes import StepInstead
from dpgen_lab.runtime.releasing import columnar, exact_run, tallies
from dpgen_lab.runtime.releasing.fixed_point import STEPS, Grid, shortened
from dpgen_lab.runtime.sampling import passes
from runtime.builders import limited, on_list

WILD = [0.0, 1e308, -1e308, 5e-324, np.inf, -np.inf, np.nan]


def over_rows(body, shown, start="", adjacency="add_remove(q)", public=""):
    lines = "".join(f"  {line}\n" for line in body.splitlines())
    text = f"a := 0; b := 0; h := zeros(3); {start}\nfor x in q\n{lines}out := {shown}"
    return on_list(text, "list real", public, adjacency)


@pytest.mark.parametrize("seed", range(150))
def test_no_float_takes_a_row_past_its_limits(seed):
    chance = random.Random(seed)
    ends = [
        0,
        0,
        1,
        2,
        60,
        10**12 + 1,
        Fraction(1, 3),
        Fraction("0.7234098"),
        Fraction(1, 10**320),
        10**320,
    ]
    low, high = sorted(Fraction(chance.choice(ends)) * chance.choice([1, 1, -1]) for _ in "ab")
    is_whole = low.denominator == high.denominator == 1 and chance.random() < 0.5
    try:
        grid = Grid.over(low, high, is_whole=is_whole, has_base=chance.random() < 0.5)
    except StepInstead:
        assert is_whole and max(-low, high) > STEPS
        return
    near = [float(min(abs(end), 1e308)) for end in (low, high)]
    factors = [chance.choice([1, -1, chance.random()]) for _ in range(40)]
    amounts = np.array([chance.choice(WILD + near) * factor for factor in factors])
    with np.errstate(all="ignore"):
        steps = np.broadcast_to(grid.steps(amounts), 40)
    added = [grid.base + grid.unit * int(k) for k in steps]
    assert all(k == int(k) for k in steps) and all(low <= x <= high for x in added)
    assert not is_whole or all(x.denominator == 1 for x in added)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("parts", [2, 3, 20, 500])
def test_no_row_is_left_longer_than_its_limit(order, parts):
    rows = np.random.default_rng(parts).normal(size=(parts, 300))
    rows *= STEPS / np.linalg.norm(rows, order, axis=0) * np.linspace(1 - 1e-7, 1 + 1e-7, 300)
    rows = np.clip(rows.round(), -STEPS, STEPS)
    short = np.array(shortened(list(rows), order, STEPS))
    assert all(sum(abs(int(k)) ** order for k in row) <= STEPS**order for row in short.T)
    assert abs(short - rows).max() <= 1 + 1e-7 * STEPS + parts


def test_a_clip_is_enforced_whatever_the_program_computes():
    subject = over_rows("a += x; b += x; h[floor(x)] += 1", "b :: a :: h")
    assert runtime.release(subject, {"q": [1e300]}, None, limited(subject, [(-1, 2), (-2, 1)])) == [
        *(0, 0, 1),
        *(2, 1),
    ]
    length = LengthLimit((0, 1), 2, "5")
    *_, a, b = runtime.release(subject, {"q": [9]}, None, limited(subject, [], lengths=(length,)))
    assert a == b == pytest.approx(5 / 2**0.5) and a * a + b * b <= 25


def test_of_guards_that_exclude_each_other_only_one_holds():
    """Cancellation leaves floats unable to tell x from either limit."""
    body = "y := x * 1e20 + 1.5 - x * 1e20\nif (y <= 1) then a += 1\nif (y >= 2) then b += 1"
    subject = over_rows(body, "[a + b]")
    assert runtime.release(subject, {"q": [0.7]}, None, limited(subject, [])) == [2]
    clips = limited(subject, [], exclusive=((0, 1),))
    assert runtime.release(subject, {"q": [0.7]}, None, clips) == [1]


@pytest.mark.parametrize("op", ["<", "<=", ">", ">=", "=", "!="])
@pytest.mark.parametrize("test", ["x {} c", "c {} x", "max(x, 0) {} 0.33333333333333330001"])
@pytest.mark.parametrize("c", [Fraction(1, 3), 1 / 3, Fraction("0.33333333333333329999")])
def test_a_cell_is_compared_with_a_limit_just_as_over_the_reals(test, op, c):
    subject = over_rows(f"if ({test.format(op)}) then a += 1", "[a]", public="c: real, ")
    inputs = {"c": c, "q": [0.3333333333333332, 1 / 3, 1 / 3, 0.3333333333333334] + [9.0] * 4}
    assert runtime.row_by_row_lines(subject, {}) == []
    assert runtime.release(subject, inputs, None, {}) == runtime.release(subject, inputs)


def test_every_loop_sees_a_long_cell_as_the_same_float():
    body = "for x in q\n  a += x >= 5 ? 1 : 0\nfor y in q\n  b := b + (y < 5 ? 1 : 0) + 0 * b"
    subject = on_list(f"a := 0; b := 0\n{body}\nout := [a + b]", adjacency="add_remove(q)")
    assert runtime.row_by_row_lines(subject, {}) == [7]
    assert runtime.release(subject, {"q": [5 - Fraction(1, 10**30)]}, None, {}) == [1]


def test_a_narrow_range_far_from_zero_keeps_its_precision():
    subject = over_rows("a += clip(x, 1e9, 1e9 + 1)", "[a - 1e9 * len(q)]")
    limits = limited(subject, [(10**9, 10**9 + 1)])
    assert runtime.release(subject, {"q": [1e9 + 0.25] * 1000}, None, limits) == [250]


def test_a_row_adds_the_same_whatever_the_other_rows_are(monkeypatch):
    monkeypatch.setattr(tallies, "_CHUNK", 7)
    body = "y := 0.1\nif (x > 0) then\n  y := x / 3\na += y * 3 = 0.3 ? y : -y"
    body += "\nh[floor(x * 100) mod 3] += 1"
    subject = over_rows(body, "a :: h")
    limits, q = limited(subject, [(-1, 1), (0, 1)]), [0.29, 0.3, -1, 1e308, 0.57, -0.07] * 3

    def totals(rows):
        return np.array(runtime.release(subject, {"q": rows}, None, limits))

    assert totals(q).tolist() == sum(totals([x]) for x in q).tolist()
    assert totals([0.29, 0.3]) == pytest.approx(runtime.release(subject, {"q": [0.29, 0.3]}))


def test_the_rows_are_read_once_however_often_the_noise_is_refined(monkeypatch):
    calls = []
    monkeypatch.setattr(
        columnar, "tallied", lambda *given: calls.append(0) or tallies.tallied(*given)
    )
    subject = over_rows("a += clip(x - eta, 0, 1)", "[a + eta - eta, eta - eta]", "eta := Lap(1)")
    assert runtime.release(subject, {"q": [1e9] * 5}, None, limited(subject, [(0, 1)])) == [5, 0]
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("adjacency", "rows", "is_columnar"),
    [("add_remove(q)", 1, True), ("replace_one(q)", 1, False), ("replace_one(q)", 1000, True)],
)
def test_only_a_public_length_chooses_the_exact_loop(adjacency, rows, is_columnar):
    subject = over_rows("a += x", "[a]", "", adjacency)
    (total,) = runtime.release(subject, {"q": [0.1] * rows}, None, limited(subject, [(0, 1)]))
    assert total == pytest.approx(rows / 10)
    assert (total != rows / 10) == is_columnar


def test_an_error_that_all_rows_share_is_reported(monkeypatch):
    monkeypatch.setattr(exact_run, "_FEW_ROWS", 0)
    for body in ("a += x / c", "a += x * (1 / c)"):
        subject = over_rows(body, "[a]", "", "replace_one(q)", "c: real, ")
        with pytest.raises(RunError, match="line 6: division by zero"):
            runtime.release(subject, {"c": 0, "q": [1]}, None, limited(subject, [(0, 1)]))


@pytest.mark.parametrize(
    ("body", "shown"),
    [
        ("a += clip(x, 0, 0.5); h[floor(x * 2)] += x", "(a + eta) :: h"),
        ("if (x > eta) then\n  a += x - eta; h[x > 2 * eta ? 0 : 1] += 1", "a :: h"),
        ("if (x > 0.5) then\n  h := x * eta :: h", "h"),
        ("if (x > eta) then\n  h := x :: h", "h"),
    ],
)
def test_a_sample_makes_the_passes_at_once_to_the_same_effect(monkeypatch, body, shown):
    subject = over_rows(body, shown, "eta := Lap(1)")
    sampler = runtime.Sampler(subject, {"q": np.random.default_rng(0).random(300).round(2)})
    monkeypatch.setattr(passes, "_CELLS", 2000)
    at_once = sampler.batch(50, 0)
    monkeypatch.setattr(passes, "_FEWEST_PASSES", 1000)
    stepped = sampler.batch(50, 0)
    np.testing.assert_allclose(at_once.values, stepped.values)
    assert at_once.work < stepped.work / 10


def test_a_pass_without_noise_is_made_once_for_all_the_runs():
    subject = over_rows("a += clip(x, 0, 1)", "[a + eta]", "eta := Lap(1)")
    few, many = ({"q": np.zeros(rows)} for rows in (100, 100_000))
    extra = (
        runtime.run_batch(subject, many, runs=1000).work
        - runtime.run_batch(subject, few, runs=1000).work
    )
    assert extra < 20 * 100_000


def test_a_long_descent_without_noise_still_takes_the_right_branches():
    descent = (
        "for t in range(300)\n  a := 0\n  for x in q\n    a += out - x\n  out -= a / len(q) / 2"
    )
    subject = on_list(f"{descent}\nout := floor(out) + (out < 1 ? 10 : 20)", "real")
    assert runtime.sample(subject, {"q": [0.85, 0.95] * 20}) == [10]
