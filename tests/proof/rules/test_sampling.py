"""A fresh, secret sample makes a step cheaper. Nothing that only looks like one does."""

import math
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab.language import parse_expression
from dpgen_lab.proof.summary.transcript import Plan
from dpgen_lab.runtime.releasing.coins import tossed
from dpgen_lab.runtime.releasing.exact_run import row_by_row_lines
from support.summaries import attempt, program, verdict_on
from support.verdicts import check_proof_only, is_verified

COUNT = "n := 0\nfor x in t\n  c := Flip(0.1)\n  if (c) then n += 1\n"
RELEASE = "e := Lap(1); out := (n + e) :: out\n"


def sampled(body, bound, adjacency="add_remove(t)", parameters="t: private list real"):
    return program(parameters, "list real", adjacency, body, bound)


def repeated(body, count=10):
    return f"for r in range({count})\n" + "".join(f"  {line}\n" for line in body.splitlines())


SUM = COUNT.replace("n += 1", "n += clip(x, 0, 1)")
BOTH = "n := 0; s := 0\nfor x in t\n  c := Flip(0.1)\n  if (c) then n += 1; s += clip(x, -1, 1)\n"
GAUSSIAN = repeated(COUNT.replace("0.1", "0.01") + RELEASE.replace("Lap(1)", "Gauss(1.1)"), 1000)
ALL = "f := Lap(10); out := (len(t) + f) :: out\n"


@pytest.mark.parametrize(
    ("body", "least", "too_little"),
    [
        (COUNT + RELEASE, "0.1586", "0.1585"),
        (SUM.replace("0.1", "0.9").replace("(c)", "(not c)") + RELEASE, "0.1586", "0.1585"),
        (repeated(COUNT + RELEASE), "1.586", "1.585"),
        (COUNT + RELEASE + ALL, "0.2586", "0.2585"),
        (ALL + COUNT + RELEASE, "0.2586", "0.2585"),
        (BOTH + RELEASE + "f := Lap(1); out := (s + f) :: out", "0.4941", "0.494"),
        (COUNT + repeated(RELEASE), "7.698", "7.697"),  # one sample for every step
        (repeated(COUNT + RELEASE, 2000).replace("Lap(1)", "Lap(20)"), "(1, 1e-5)", "(0.8, 1e-5)"),
        (GAUSSIAN, "(1.73, 1e-5)", "(1.5, 1e-5)"),
        (GAUSSIAN + ALL, "(1.8, 1e-5)", "(1.73, 1e-5)"),
    ],
)
def test_the_least_bound(body, least, too_little):
    assert is_verified(sampled(body, least))
    assert not is_verified(sampled(body, too_little))


def test_a_scale_that_is_solved_for_every_epsilon():
    scale = "Lap(1 / ln(1 + (exp(epsilon) - 1) * {}))"
    assert is_verified(sampled(COUNT + RELEASE.replace("Lap(1)", scale.format(10)), "epsilon"))
    assert not is_verified(sampled(COUNT + RELEASE.replace("Lap(1)", scale.format(11)), "epsilon"))


MASK = "m := []\nfor x in t\n  c := Flip(0.1); m := c :: m\n"
MASKED = "n := 0\nfor i in range(len(t))\n  if (m[i]) then n += 1\n"
SPLIT = "n := 0; rest := 0\nfor x in t\n  c := Flip(0.1)\n  if (c) then n += 1 else rest += 1\n"


@pytest.mark.parametrize(
    ("text"),
    [
        sampled(COUNT + "out := n :: out", "0.9"),
        sampled(SUM + RELEASE + "out := len(t) :: out", "0.9"),
        sampled(BOTH + "e := Lap(1); out := [s + e, n]", "0.9"),  # the sample's size
        sampled(SPLIT + RELEASE + "f := Lap(1); out := (rest + f) :: out", "0.9"),  # its complement
        sampled(SPLIT + "e := Lap(1); out := [rest + e]", "0.9"),
        sampled(COUNT.replace("0.1", "x > 0 ? 0.9 : 0.1") + RELEASE, "0.5"),
        sampled(COUNT.replace("(c)", "(c or x > 0)") + RELEASE, "0.9"),
        sampled(COUNT.replace("c := Flip(0.1)", "c := true\n  if (x > 0) then c := Flip(0.1)") + RELEASE, "0.9"),
        sampled("c := Flip(0.1); n := c ? len(t) : 0\ne := Lap(1); out := [n + e, c ? 1 : 0]", "0.9"),
        sampled(MASK + repeated(MASKED + RELEASE), "1.6"),
        sampled("n := 0\n" + repeated(COUNT.replace("n := 0\n", "") + RELEASE), "1.6"),  # a total that is kept
        sampled(COUNT + RELEASE, "0.3", "add_remove(t, 2)"),
        sampled(COUNT.replace("n += 1", "n += clip(x, -1, 1)") + RELEASE, "0.2", "replace_one(t)"),
        sampled(COUNT + RELEASE.replace("n + e", "n + y + e"), "0.9", "add_remove(t) and differ(y, 1)", "t: private list real, y: private real"),
        sampled(COUNT.replace("  if", "  for j in range(9)\n    c := Flip(0.1)\n    if") + RELEASE, "0.3"),
        sampled(GAUSSIAN, "(1.8, 1e-5)", "add_remove(t, 2)"),
        sampled(GAUSSIAN.replace("range(1000)", "range(k)"), "(1.8, 1e-5)", parameters="t: private list real, k: int"),
        sampled(GAUSSIAN.replace("for r in range(1000)", "while (true)"), "(1.8, 1e-5)"),
        sampled(GAUSSIAN.replace("Gauss(1.1)", "Gauss(sqrt(5 / rho))"), "rho"),
        # A coin that is never tossed must not earn a refund by a rate that is no chance.
        sampled("if (k > 0 and k < 0)\n" + repeated(COUNT.replace("0.1", "0 - 0.5") + RELEASE, 1).replace("\n", "\n  ").replace("for r", "  for r", 1).rstrip() + "\n" + ALL, "0.05", parameters="t: private list real, k: real"),
    ],
)  # fmt: skip
def test_near_misses(text):
    assert not is_verified(text)


@pytest.mark.parametrize(
    ("adjacency", "bound"), [("add_remove(t, 2)", "2"), ("replace_one(t)", "1")]
)
def test_elsewhere_a_sample_costs_no_more_than_the_whole(adjacency, bound):
    result = check_proof_only(sampled(SUM + RELEASE, bound, adjacency))
    assert (result.status, result.mechanism.composition) == ("verified", "")


def test_the_bound_is_the_true_loss():
    """The densities of a sampled count of 0 to 3 rows, written out."""
    outputs = np.linspace(-20, 25, 901)

    def density(rows):
        ways = product((0, 1), repeat=rows)
        return sum(
            math.prod(0.1 if c else 0.9 for c in way) * np.exp(-abs(outputs - sum(way)))
            for way in ways
        )

    loss = max(abs(np.log(density(rows + 1) / density(rows))).max() for rows in range(3))
    assert 0.1585 < loss <= 0.1586


DESCENT = """function F(t: private table(a: real, b: real)) returns w: list real
bound (1.8, 1e-5)
precondition add_remove(t)
w := zeros(2)
for step in range(1000)
  u := 0; v := 0
  for p in t
    keep := Flip(0.01)
    if (keep) then
      x := p.a - w[0]; y := p.b - w[1]; size := max(1, sqrt(x * x + y * y))
      u += x / size; v += y / size
  w[0] += u / 400; w[1] += v / 400
"""


def test_stochastic_descent_is_given_its_noise_and_released_by_columns():
    mechanism = dpgen_lab.synthesize(DESCENT, noise="gaussian").mechanism
    assert list(mechanism.scales().values())[1:] == pytest.approx([1.08, 1.08], abs=0.011)
    assert row_by_row_lines(mechanism.program, mechanism._proved.clips) == []
    assert not is_verified(mechanism.source.replace("Gauss(", "Gauss(0.9 * "))


@pytest.mark.parametrize("bound", ["1", "epsilon"])
def test_a_sampled_count_gets_less_noise(bound):
    mechanism = dpgen_lab.synthesize(sampled(COUNT + "out := [n]", bound)).mechanism
    scale = 1 / math.log(1 + (math.e - 1) * 10)
    assert list(mechanism.scales().values()) == pytest.approx([0.1, scale], rel=0.01)
    assert mechanism.error == pytest.approx(scale, rel=0.1)
    rows = {"t": np.zeros(200_000)}
    for count in (
        mechanism.release(rows)[0],
        *(each[0] for each in mechanism.sample(rows, runs=5)),
    ):
        assert abs(count - 20_000) < 7 * math.sqrt(18_000)
    assert mechanism.release(rows) != mechanism.release(rows)


def test_a_tie_with_the_chance_is_settled_by_further_digits(monkeypatch):
    third = (2**32 // 3).to_bytes(4, sys.byteorder)
    monkeypatch.setattr("secrets.token_bytes", lambda size: third * (size // 4))
    assert tossed(Fraction(1, 3), 3000).mean() == pytest.approx(1 / 3, abs=0.06)


def amplified_sites(body, *header):
    result = check_proof_only(sampled(body, "100", *header))
    proof = verdict_on(result.source, result.mechanism.certificate)
    return [c.site for s in proof.spendings if s.step for c in s.charges]


@pytest.mark.parametrize(
    ("body", "sites"),
    [
        (COUNT + RELEASE + ALL, ["e"]),
        # A later draw reads the coin, and what it costs would then depend on what has been learnt.
        (SPLIT + RELEASE + "f := Lap(1); out := (rest + f) :: out", []),
        # Another draw comes between two of the step's own.
        (COUNT + repeated(RELEASE + ALL, 2), []),
        # The loop that tosses the coins draws something else.
        (COUNT + "  g := Lap(1)\n" + RELEASE, []),
        # The coins are not tossed slot by slot.
        (COUNT.replace("x in t", "i in range(len(t) - 1, -1, -1)") + RELEASE, []),
    ],
)  # fmt: skip
def test_which_draws_make_a_step(body, sites):
    assert amplified_sites(body) == sites


def test_no_step_for_several_rows_or_for_a_rate_that_may_be_no_chance():
    assert amplified_sites(COUNT + RELEASE, "add_remove(t, 2)") == []
    guarded = repeated(COUNT.replace("0.1", "q") + RELEASE).replace(
        "for r in range(10)", "if (0 <= q and q <= 1)"
    )
    assert amplified_sites(guarded, "add_remove(t)", "t: private list real, q: real") == []


def test_one_coin_for_all_the_rows_is_no_sample():
    text = sampled("c := Flip(0.1); n := c ? len(t) : 0\n" + RELEASE, "1")
    plan = Plan({"e": parse_expression("n")}, shared=frozenset({"c"}), amplifies=True)
    assert [spending.step for spending in attempt(text, plan=plan).spendings] == [None]


@pytest.mark.parametrize(
    ("bound", "most", "holds"),
    [(0.2, 1, True), (0.172, 1, True), (0.15, 1, False), (0.2, 2, False)],
)
def test_a_small_epsilon_shrinks_about_as_the_sample_does(bound, most, holds):
    body = COUNT + RELEASE.replace("Lap(1)", "Lap(1 / epsilon)")
    text = sampled(body, f"{bound} * epsilon", f"add_remove(t) and epsilon <= {most}")
    assert is_verified(text) == holds
