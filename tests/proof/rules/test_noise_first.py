"""Noise that is drawn before the value that it hides, or that is never used."""

import pytest

from dpgen_lab.logic import terms as T
from dpgen_lab.proof.failures import Cause
from dpgen_lab.proof.summary.transcript import Plan
from support.summaries import attempt, program
from support.verdicts import is_verified

TABLE = 't: private table(k: category("a", "b", "c"))'
COUNT = "for p in t\n  out[p.k] += 1\n"
FILL = "for r in range(3)\n  e := Lap(SCALE); "
FIRST = [
    f"out := zeros(3)\n{FILL}out[r] := e\n{COUNT}",
    f"out := zeros(3)\n{FILL}out[r] += e\n{COUNT}",
    f"{FILL}out := e :: out\n{COUNT}",
    f"a := Lap(SCALE); b := Lap(SCALE); c := Lap(SCALE); out := [a, b, c]\n{COUNT}",
    f"n := []\n{FILL}n := e :: n\nout := zeros(3)\n{COUNT}for r in range(3)\n  out[r] += n[r]",
    f"{FILL}out := e :: out\n{COUNT}for r in range(3)\n  out[r] := max(out[r], 0)",
    "a := Lap(SCALE); b := Lap(SCALE)\nfor p in t\n  if (p.k = 0) then a += 1 else b += 1\nout := [a, b]",
]


def counts(body, scale="1 / epsilon", bound="epsilon"):
    return program(TABLE, "list real", "add_remove(t)", body.replace("SCALE", scale), bound)


@pytest.mark.parametrize("body", FIRST)
def test_counts_that_start_from_their_noise(body):
    assert is_verified(counts(body))
    assert not is_verified(counts(body, "0.9 / epsilon"))


def test_gaussian_noise_may_come_first():
    assert is_verified(counts(FIRST[0].replace("Lap", "Gauss"), "sqrt(0.5 / rho)", "rho"))


@pytest.mark.parametrize(
    "body",
    [
        f"e := Lap(SCALE); out := [e, e, e]\n{COUNT}",
        f"out := zeros(3)\n{FILL.replace('3', '2')}out[r] := e\n{COUNT}",
        f"{FILL}out := e :: out\nfirst := out[0]\n{COUNT}out := first :: out",
        f"{FILL}out := e :: out\nfor p in t\n  out[p.k] += out[p.k] > 0 ? 1 : 0",
        f"{FILL}out := e :: out\nkept := out\nfor p in t\n  out[p.k] += kept[p.k] > 0 ? 1 : 0",
    ],
)
def test_near_misses(body):
    assert not is_verified(counts(body, "100 / epsilon"))


def test_a_centre_may_not_read_its_own_draw():
    text = program("x: private real", "real", "differ(x, 1)", "e := Lap(1 / epsilon); out := x + e")
    x, noisy = T.symbol("private", "x"), T.apply("state", "noisy.e.1", ())
    assert not isinstance(attempt(text, plan=Plan(early={"e": x})), set)
    for centre in (
        x + noisy,
        x + T.symbol("state", "at.pass.9", "Int"),
        x + T.apply("private", "f", ()),
    ):
        assert attempt(text, plan=Plan(early={"e": centre})) == {Cause.SHIFT_READS_NOISE}


REDRAWN = """
    eta1 := Lap(2 * N / epsilon); count := 0; stopped := false; i := 0
    while (i < len(q) and GOES_ON)
      eta2 := Lap(4 * N / epsilon)
      if (q[i] + eta2 >= T + eta1) then
        out := true :: out; count += 1; eta1 := Lap(2 * N / epsilon)
      else
        out := false :: out
      i += 1
      STOP
"""


@pytest.mark.parametrize(
    ("goes_on", "stop"),
    [
        ("count < N", "skip"),
        ("true", "if (count >= N) then return out"),
        ("not stopped", "if (count >= N) then stopped := true"),
    ],
)
def test_the_sparse_vector_with_its_threshold_redrawn(goes_on, stop):
    body = REDRAWN.replace("GOES_ON", goes_on).replace("STOP", stop)
    text = program(
        "T: real, N: int, q: private list real", "list bool", "all_differ(q, 1) and N >= 1", body
    )
    assert is_verified(text)
    assert not is_verified(
        text.replace("count >= N", "count > N").replace("count < N", "count <= N")
    )
