"""Intervals cover the noise-free answer as often as they say, and are not too wide."""

import random
from functools import cache

import numpy as np
import pandas as pd
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.publishing.intervals import interval
from dpgen_lab.publishing.ranges import possible_outputs
from dpgen_lab.runtime.releasing import exact_run

RUNS = 100
_chance = np.random.default_rng(0)
_x = _chance.uniform(0, 10, 3008)
DATA = pd.DataFrame(
    {
        "x": _x,
        "y": _x / 2 + _chance.uniform(0, 5, len(_x)),
        "g": ["a"] * 1500 + ["b"] * 1500 + ["small"] * 8,
    }
)
HEAD = """function F(t: private table(x: real, y: real, g: category("a", "b", "small", "empty")))
returns out: list real
bound {}
precondition {}(t)
"""
COUNTS = "h := zeros(4)\nfor p in t\n  h[p.g] += 1\n"
MEANS = """s := zeros(4); n := zeros(4)
for p in t
  s[p.g] += clip(p.x, 1, 9); n[p.g] += 1
for k in range(4)
  out := (s[k] / max(n[k], 1)) :: out"""
MOMENTS = """sx := 0; sy := 0; xx := 0; yy := 0; xy := 0
for p in t
  x := clip(p.x, 0, 10) - 5; y := clip(p.y, 0, 10) - 5
  sx += x; sy += y; xx += x * x; yy += y * y; xy += x * y
e0 := Lap(6 / epsilon); e1 := Lap(30 / epsilon); e2 := Lap(30 / epsilon)
e3 := Lap(150 / epsilon); e4 := Lap(150 / epsilon); e5 := Lap(150 / epsilon)
n := max(len(t) + e0, 1); mx := (sx + e1) / n; my := (sy + e2) / n
vx := max((xx + e3) / n - mx * mx, 0.01); vy := max((yy + e4) / n - my * my, 0.01)
cov := (xy + e5) / n - mx * my
out := [vx, clip(cov / sqrt(vx * vy), -1, 1), cov / vx]"""
TIES = f"""{COUNTS}for k in range(4)
  e := Lap(1 / epsilon)
  noisy := (h[k] + e) :: noisy
out := [abs(noisy[0] - noisy[1]), max(noisy[0], noisy[1]), noisy[3] ^ 2]"""
FOUND_BOUND = """big := 0
for p in t
  if (p.x > 5) then big += 1
e := Lap(2 / epsilon)
noisy := big + e
top := noisy > 100 ? 8 : 4
s := 0
for p in t
  s += clip(p.x, 0, top)
f := Lap(16 / epsilon)
out := [noisy, s + f]"""


@cache
def mechanism(body, bound, adjacency):
    run = dpgen_lab.check if "Lap(" in body else dpgen_lab.synthesize
    return run(HEAD.format(bound, adjacency) + body).mechanism


@pytest.mark.parametrize(
    ("body", "bound", "adjacency", "narrow"),
    [
        (f"{COUNTS}out := h", "1", "add_remove", [0, 1]),
        (MEANS, "1", "add_remove", [0, 1]),
        (MEANS, "(1, 1e-6)", "replace_one", [0, 1]),
        (MOMENTS, "epsilon", "add_remove", [0, 1, 2]),
        (TIES, "epsilon", "add_remove", []),
        (FOUND_BOUND, "epsilon", "add_remove", [0, 1]),
    ],
    ids=["counts", "means", "means, known size", "variance, corr, slope", "ties", "found bound"],
)
def test_coverage_and_width(body, bound, adjacency, narrow, monkeypatch):
    subject = mechanism(body, bound, adjacency)
    monkeypatch.setattr(exact_run.secrets, "randbits", random.Random(0).getrandbits)
    (truth,) = np.array(runtime.sample(subject.noise_free, {"t": DATA}))
    runs = [subject.publish(DATA, 1.0) for _ in range(RUNS)]
    values = np.array([run.value for run in runs], float)
    low, high = np.array([run.interval(0.9) for run in runs], float).transpose(1, 0, 2)
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() >= 0.83
    needed = 2 * np.quantile(abs(values - truth), 0.9, axis=0)
    assert (np.median(high - low, axis=0) <= 1.5 * needed)[narrow].all()


def test_a_sum_of_thousands_of_draws_is_still_simulated():
    head = "function F(q: private list real)\nreturns out: real\nprecondition one_differ(q, 1)\n"
    body = "for x in q\n  e := Lap(1 / epsilon)\n  y := x + e\n  out += y"
    low, high = dpgen_lab.check(head + body).mechanism.publish([0] * 2501, 1.0).interval()
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(2 * 2501), rel=0.1)


@pytest.mark.parametrize("noise", ["Lap(1 / epsilon)", "Gauss(1 / mu)"])
def test_one_draw_gives_its_exact_quantiles(noise):
    head = "function F(x: private real)\nreturns out: real\nbound (epsilon, delta)\n"
    text = f"{head}precondition differ(x, 1)\ne := {noise}\nreturn 3 * (x + e)"
    subject = dpgen_lab.check(text).mechanism
    published = subject.publish(5.0, 0.5, delta=1e-6)
    (scale,) = subject.scales({}, 0.5, delta=1e-6).values()
    reach = 3 * scale * (np.log(20) if "Lap" in noise else 1.959964)
    assert published.interval() == pytest.approx((published.value - reach, published.value + reach))


@pytest.mark.parametrize(
    ("body", "ends"),
    [
        (MEANS, [(0, 9)] * 4),
        (
            f"{COUNTS}n := 0 + h[0] + h[1]\nout := [h[1] / max(n, 1), h[2] / n]",
            [(0, 1), (0, np.inf)],
        ),
        (f"{COUNTS}out := [h[0] / max(len(t), 1), h[0] / max(h[1], 1)]", [(0, 1), (0, np.inf)]),
        (
            "m := 0\nfor p in t\n  m := max(m, clip(p.x, -3, 7))\nout := [floor(0.29 * 100), -m]",
            [(29, 29), (-7, 0)],
        ),
        ("for p in t\n  if (p.x > 0) then w := 1 else w := 2\nout := [w]", [(0, 2)]),
    ],
)
def test_the_range_of_each_output(body, ends):
    possible = possible_outputs(parse(HEAD.format("1", "add_remove") + body), {})
    assert [(each.low, each.high) for each in map(interval, possible.values)] == ends
