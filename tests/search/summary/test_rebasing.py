"""A total that leaves out what its fellows tell has less noise, and the meaning that it had."""

import random

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import runtime

HEAD = (
    "function F(cap: real, people: private table(x: real, y: real, k: int, ill: bool))\n"
    "returns out: list real\nprecondition add_remove(people) and cap >= 1\ntypical cap = 10\n"
    "n := 0; m := 0; s := 0; u := 0; w := 0; hn := zeros(3); hs := zeros(3)\n"
)
# The loop's body, what is released, and what the mechanism adds up in its place.
TIGHTER = {
    "a sum and a length": ("s += clip(p.x, 20, 30)", "[s, len(people)]", "20, 30) - 25;"),
    "a range below zero": ("n += 1; s += clip(p.x, -9, -1)", "[s, n]", "-9, -1) + 5;"),
    "a public cap": ("n += 1; s += clip(p.x, 0, cap)", "[s, n]", "0, cap) - 0.5 * cap;"),
    "a filter": ("if (p.ill) then n += 1; s += clip(p.x, 0, 8)", "[s, n]", "0, 8) - 4;"),
    "a filter as a ternary": (
        "n += p.ill ? 1 : 0; s += p.ill ? clip(p.x, 0, 8) : 0",
        "[s, n]",
        "0, 8) - 4;",
    ),
    "a sum in each cell": (
        "k := clip(p.k, 0, 2); hn[k] += 1; hs[k] += clip(p.x, 0, 8)",
        "[hs[0], hs[1], hs[2], hn[0], hn[1], hn[2]]",
        "hs[k] += clip(p.x, 0, 8) - 4;",
    ),
    "a count within a count": (
        "n += 1\n  if (p.ill) then m += 1",
        "[m, n]",
        "m += 1;\n  else\n    n += 1;",
    ),
    "a product": (
        "a := clip(p.x, 0, 2); b := clip(p.y, 4, 6)\n  n += 1; s += a; u += b; w += a * b",
        "[s, u, w, n]",
        "w += (a - 1) * (b - 5);",
    ),
}
TRICKY = [
    "if (p.ill) then n += 1\n  if (p.y > 5) then m += 1\n  s += clip(p.x, 1, 8)",
    "n += 1\n  if (p.ill) then s += clip(p.x, 4, 8) else s += 5",
    "a := p.x\n  if (a > 3) then m += 1\n  a := p.y\n  if (a > 3) then n += 1",
    "k := clip(p.k, 0, 2); hn[k] += 1; k := 2 - k; hs[k] += clip(p.x, 2, 8)",
    "a := clip(p.x, 1, 2); n += 1; s += a\n  if (p.ill) then w += a * a; m += 1",
    "if (p.ill) then\n    n += 1\n    if (p.x > 4) then m += 1; u += clip(p.y, 3, 9)",
]
EVERYTHING = "[n, m, s, u, w, hn[0], hn[2], hs[0], hs[2], len(people)]"


def people(size):
    rng = random.Random(size)
    reals = {name: [rng.randint(-40, 160) / 4 for _ in range(size)] for name in "xy"}
    ill = [rng.random() < 0.4 for _ in range(size)]
    return reals | {"k": [rng.randint(-1, 3) for _ in range(size)], "ill": ill}


def faithful_mechanism(body, released):
    result = dpgen_lab.synthesize(f"{HEAD}for p in people\n  {body}\nout := {released}\n")
    assert result.status == "verified", result.reason
    for size in (0, 1, 40):
        inputs = {"cap": 7, "people": people(size)}
        (truth,) = runtime.sample(result.program, inputs)
        (output,) = result.mechanism.sample(inputs, 1e9, seed=0)
        assert np.allclose(output, truth, atol=1e-3), result.mechanism.source
    return result.mechanism


@pytest.mark.parametrize("name", TIGHTER)
def test_totals_are_taken_about_what_the_others_tell(name):
    body, released, addition = TIGHTER[name]
    assert addition in faithful_mechanism(body, released).source


def test_a_length_is_read_from_the_cells_that_share_out_its_rows():
    cells = "hn[clip(p.k, 0, 2)] += 1"
    mechanism = faithful_mechanism(cells, "[hn[0], hn[1], hn[2], len(people)]")
    assert mechanism.noise == pytest.approx(2)


@pytest.mark.parametrize("body", TRICKY)
def test_totals_over_other_rows_or_cells_keep_their_meaning(body):
    assert faithful_mechanism(body, EVERYTHING).draws


def test_the_user_is_told_why_the_loop_has_changed():
    mechanism = faithful_mechanism(*TIGHTER["a sum and a length"][:2])
    assert "The offsets are added back after the noise." in mechanism.noise_choice
