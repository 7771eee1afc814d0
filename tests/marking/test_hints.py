"""A hint names the mistake that was made, and no other."""

import pytest

from dpgen_lab.marking.exercise import Exercise
from dpgen_lab.render.hints import hint

HEADER = """function F(T: real, N: int, q: private list real) returns out: list real
precondition all_differ(q, 1) and N >= 1
"""
SVT = f"""{HEADER}eta1 := Lap(2 / epsilon); i := 0; count := 0
while (i < len(q) and count < N)
  eta2 := Lap(4 * N / epsilon)
  if (q[i] + eta2 >= T + eta1) then out := true :: out; count += 1 else out := false :: out
  i += 1
"""
BEST = """function F(q: private list real) returns at: int
precondition all_differ(q, 1)
best := 0
for i in range(len(q))
  eta := Lap(2 / epsilon)
  if (i = 0 or q[i] + eta > best) then best := q[i]; at := i
"""
ONE = "function F(x: private real) returns out: real\nbound {}\nprecondition differ(x, 3)\ne := {}; out := x + e"
COIN = "function F(b: private bool) returns out: bool\nbound ln(4)\nprecondition differ(b, 1)\nc := Flip({}); out := c ? b : {}"
ROWS = "function F(t: private list real) returns out: real\nprecondition add_remove(t)\ne := Lap(1 / epsilon); "
TWO = "function F(a: private real, b: private real) returns out: list real\nprecondition differ(a, 1) and differ(b, 1)\ne := Lap(2 / epsilon); out := [a + e, {}]"
RARE = "function F(t: private list real) returns out: real\nbound (epsilon, delta)\nprecondition add_remove(t)\ne := Lap(1 / epsilon); out := len(t) > 0 and len(t) + e > 3 ? len(t) + e : 0"
MANY = "function F(q: private list real) returns out: list real\nbound rho\nprecondition all_differ(q, 1) and len(q) = 50\nfor x in q\n  e := Lap(50 / sqrt(2 * rho)); out := (x + e) :: out"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (SVT.replace("4 * N", "4"), "grows with `N`"),
        (SVT.replace(" and count < N", ""), "nothing limits how many"),
        (SVT.replace("T + eta1", "T"), "The threshold has no noise"),
        (SVT.replace("true ::", "(q[i] + eta2) ::"), "is also released"),
        (SVT.replace("q[i] + eta2", "q[i]"), "drawn afresh"),
        (BEST, "`best` holds a private value with no noise"),
        (
            BEST.replace("Lap", "Exp")
            .replace("> best", "< best")
            .replace(":= q[i]", ":= q[i] + eta"),
            "lopsided",
        ),
        (RARE, "chance below delta"),
        (MANY, "added as squares"),
        (ONE.format("rho", "Gauss(4.5 / rho)"), "form of a variance"),
        (ONE.format("(epsilon, delta)", "Gauss(9 / mu ^ 2)"), "form of a variance"),
        (ONE.format("(1, 1e-6)", "Gauss(9 / mu ^ 2)"), "form of a variance"),
        (ONE.format("rho", "Gauss(sqrt(1 / rho))"), "cost more than the budget"),
        (ONE.format("rho", "Gauss(sqrt(90 / rho))"), "never spent"),
        (ONE.format("epsilon", "Lap(3 * epsilon)"), "grows with epsilon"),
        (ONE.format("epsilon", "Lap(3)"), "never changes"),
        (ONE.format("epsilon", "Lap(3 / epsilon)") + " * 20", "is multiplied"),
        (COIN.format(0.9, "not b"), "honest more often"),
        (COIN.format(0.6, "not b"), "lie more often"),
        (COIN.format(0.8, "true"), "Is every output possible"),
        (ROWS + "out := (len(t) + e) / max(len(t), 1)", "number of rows is private"),
        (TWO.format("b + e"), "added to several numbers"),
        (TWO.format("b"), "with no noise: `b`"),
    ],
)
def test_a_hint_fits_the_mistake(source, words):
    result = Exercise(max_noise=0.01).solve(source, {}, True)
    assert words in hint(result), result
    assert "Flip" not in source or "scale" not in hint(result)


def test_there_is_no_hint_where_the_prover_may_be_at_fault():
    source = ONE.format("epsilon", "Lap(1000 / epsilon)") + " * e * e"
    result = Exercise(max_noise=1).solve(source, {}, True)
    assert (result.status, hint(result)) == ("unknown", None)
