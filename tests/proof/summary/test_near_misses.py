"""Private programs, each beside a small change to it that is not private."""

import pytest

from support.summaries import is_proved, program
from support.verdicts import is_verified

ROWS = "q: private list real", "add_remove(q)"
TWO_ROWS = "q: private list real", "add_remove(q, 2)"
REPLACED = "q: private list real", "replace_one(q) and len(q) >= 2"
ALL = "q: private list real", "all_differ(q, 1) and len(q) >= 2"
ONE = "q: private list real", "one_differ(q, 1) and len(q) >= 2"
SCALAR = "N: int, w: list real, x: private real", "differ(x, 1)"
SECRET = "x: private bool", "differ(x, 1)"
PEOPLE = 'people: private table(age: int, kind: category("a", "b", "c"))', "add_remove(people)"
BOTH = "q, r: private list real", "add_remove(q) and add_remove(r)"

RELEASE = "\neta := Lap(1 / epsilon); out := [s + eta];"
EACH_CELL = "\nfor k in range(len(h))\n  eta := Lap(1 / epsilon); out := (h[k] + eta) :: out;"
TOTAL = "s := 0;\nfor x in q\n  s += clip(x, 0, 1);" + RELEASE
HISTOGRAM = "h := zeros(3);\nfor x in q\n  h[clip(floor(x), 0, 2)] += 1;" + EACH_CELL
BY_KIND = "h := zeros(3);\nfor p in people\n  h[p.kind] += 1;" + EACH_CELL
FILTER = """g := zeros(0); s := 0;
for x in q
  if (x > 0) then g := clip(x, 0, 1) :: g;
for i in range(len(g))
  s += g[i];"""
WINNER = """best := 0; at := 0;
for i in range(len(q))
  eta := Lap(2 / epsilon);
  if (i = 0 or q[i] + eta > best) then best := q[i] + eta; at := i;
out := [at];"""
THRESHOLD = """n := 0; bar := Lap(2 / epsilon);
for i in range(len(q))
  eta := Lap(4 / epsilon);
  if (n < 1) then
    if (q[i] + eta >= bar) then out := i :: out; n += 1;"""
ROUNDS = """for t in range(3)
  s := 0;
  for x in q
    s += clip(x - t, 0, 1);
  eta := Lap(3 / epsilon); out := (s + eta) :: out;"""
GAUSSIAN = "s := 0;\nfor x in q\n  s += clip(x, 0, 1);\neta := Gauss(1 / mu); out := [s + eta];"
APPROXIMATE = "(epsilon, delta)"
COIN = "c := Flip(3 / 4); out := [c ? x : not x];"
NOISE_FIRST = "s := Lap(1 / epsilon);\nfor x in q\n  s += clip(x, 0, 1);\nout := [s];"
POSITIVES = "g := zeros(0);\nfor y in w\n  if (y > 0) then g := y :: g;\nif (len(g) > 1) then "
SWEEP = "h := zeros(len(q));\nfor i in range(len(q))\n  h[i] := q[i];"

# The inputs, a body, the text to change in it, what to change that to, and perhaps a bound.
CASES = {
    # Rows
    "clipping": (ROWS, TOTAL, "0, 1)", "0, 1.001)"),
    "a replaced row may cross the range": (REPLACED, TOTAL, "0, 1)", "-1, 1)"),
    "every element may move": (ALL, TOTAL.replace("1 / eps", "len(q) / eps"), "len(q) /", "2 /"),
    "a logarithm": (
        ROWS,
        TOTAL.replace("clip(x, 0, 1)", "ln(clip(x, 1, 2.718))"),
        "2.718",
        "2.719",
    ),
    "a logarithm's low end": (
        ROWS,
        TOTAL.replace("clip(x, 0, 1)", "ln(clip(x, 0.37, 1))"),
        "7",
        "6",
    ),
    "a falling exponential": (
        ROWS,
        TOTAL.replace("clip(x, 0, 1)", "exp(-clip(x, 0, 9))"),
        "x, 0,",
        "x, -0.01,",
    ),
    "a standard draw, scaled afterwards": (
        ROWS,
        TOTAL.replace("Lap(1 / epsilon)", "Lap(1)").replace(
            "s + eta", "s + eta * 2 / (2 * epsilon)"
        ),
        "eta * 2",
        "eta * 1.9",
    ),
    "two rows": (TWO_ROWS, TOTAL.replace("1 / eps", "2 / eps"), "2 / eps", "1.9 / eps"),
    "two inputs": (BOTH, "s := len(q) / 2 + len(r) / 2;" + RELEASE, "r) / 2", "r)"),
    "the length is private": (ROWS, TOTAL, "[s + eta]", "[s + eta, len(q)]"),
    "a private scale": (SCALAR, "eta := Lap(1 + abs(N)); out := [eta];", "(N)", "(x)"),
    "a scale may not read it": (ROWS, TOTAL, "Lap(1 /", "Lap((1 + len(q)) /"),
    "a row's position": (
        ROWS,
        "s := 0;\nfor i in range(len(q))\n  if (q[i] mod 2 = 0) then s += clip(q[i], 0, 1);"
        + RELEASE,
        "q[i] mod",
        "i mod",
    ),
    "a stride": (
        ROWS,
        "s := 0;\nfor i in range(0, len(q), 1)\n  s += clip(q[i], 0, 1);" + RELEASE,
        "(q), 1)",
        "(q), 2)",
    ),
    "a countdown": (
        ROWS,
        "s := 0;\nfor i in range(len(q) - 1, -1, -1)\n  s += clip(q[i], 0, 1);" + RELEASE,
        "q[i]",
        "q[0]",
    ),
    "running state": (ROWS, TOTAL, "clip(x, 0, 1)", "clip(s + x, 0, 1)"),
    "a guard that ends the loop": (
        REPLACED,
        "s := 0; i := 0;\nwhile (i < len(q) and i < 9)\n  s += 1; i += 1;" + RELEASE,
        "i < 9",
        "q[i] < 9",
    ),
    "an early return": (ROWS, TOTAL, "1);\neta", "1);\n  if (x > 5) then return [0];\neta"),
    "a noisy item for each row": (
        ROWS,
        "s := 0;\nfor x in q\n  eta := Lap(1); s := 1;\nout := [];",
        "s := 1;\nout := [];",
        "out := eta :: out;",
    ),
    # Lists
    "a row in two cells": (ROWS, HISTOGRAM, "+= 1;", "+= 1; h[0] += 1;"),
    "a replaced row leaves one cell and enters another": (
        REPLACED,
        HISTOGRAM.replace("1 / eps", "2 / eps"),
        "2 / eps",
        "1.9 / eps",
    ),
    "a cell that is set": (ROWS, HISTOGRAM, "+= 1", ":= x"),
    "a position in a filtered list": (REPLACED, FILTER + RELEASE, "g[i];", "i mod 2 * g[i];"),
    "the first of a filtered list": (
        REPLACED,
        FILTER + RELEASE,
        "\neta",
        "\nif (len(g) > 0) then s += g[0];\neta",
    ),
    "an item of a list with gaps": (
        SCALAR,
        "g := zeros(0);\nfor y in w\n  if (y > 0) then g := N :: g;\nout := [g[0]];",
        "N ::",
        "x ::",
    ),
    "a store in a filtered list": (
        REPLACED,
        FILTER + "\nfor j in range(9)\n  if (j < len(g)) then g[j] := 0;\nout := [len(q)];",
        "[len(q)]",
        "[len(g)]",
    ),
    "the length of the output": (SCALAR, "if (N > 0) then out := [0];", "N >", "x >"),
    "false is not 0": (SCALAR, "if (x > 0) then out := [0] else out := [0];", "[0];", "[false];"),
    "false stored in a loop": (
        REPLACED,
        "out := zeros(2);\nfor x in q\n  out[0] := 0;\n  if (x > 0) then out[0] := 0;",
        "then out[0] := 0",
        "then out[0] := false",
    ),
    "false stored at the counter": (
        REPLACED,
        "out := zeros(len(q));\nfor i in range(len(q))\n  if (q[i] > 0) then out[i] := 0;",
        ":= 0;",
        ":= false;",
    ),
    "a slot that reads the one before": (
        ONE,
        SWEEP + EACH_CELL,
        "q[i];",
        "q[i] + (i > 0 ? h[i - 1] : 0);",
    ),
    "a slot that the loop leaves": (
        ONE,
        "out := zeros(len(q)); out[0] := q[0];\nfor i in range(0, len(q))\n  out[i] := 1;",
        "range(0",
        "range(1",
    ),
    "a write beside the counter": (
        ONE,
        "out := zeros(len(q));\nfor i in range(len(q))\n  out[i] := 0;",
        "out[i] := 0;",
        "out[i] := 0; out[0] := i > 0 ? q[i] : 0;",
    ),
    "a write after the counter has moved": (
        ONE,
        "out := zeros(3); i := 0;\nwhile (i < 2)\n  i += 1; out[i] := i;",
        ":= i;",
        ":= q[0];",
    ),
    "a list that is read as it grows": (
        ONE,
        "g := zeros(0);\nfor x in q\n  g := x :: g; out := (len(g) > 1 ? 1 : 0) :: out;",
        "? 1 :",
        "? g[0] :",
    ),
    "appends in an inner loop": (
        SCALAR,
        "for i in range(2)\n  for j in range(1 + (N > 0 ? -1 : 0))\n    out := N :: out;",
        "N :: out",
        "x :: out",
    ),
    "a private number of appends": (
        SCALAR,
        "for i in range(N)\n  out := 1 :: out;",
        "(N)",
        "(floor(x))",
    ),
    "a private place in a list with gaps": (
        SCALAR,
        POSITIVES + "out := [g[N > 0 ? 1 : 0]];",
        "N >",
        "x >",
    ),
    "a private store in a list with gaps": (
        SCALAR,
        POSITIVES + "g[0] := N; out := g;",
        ":= N",
        ":= x",
    ),
    "writes that start at a private place": (
        SCALAR,
        "h := zeros(9); k := N > 0 ? 1 : 0; n := 0;\nfor i in range(k, k + 4)\n"
        "  n += 1; h[i] := n; out := (n = 4 ? h[2] : 0) :: out;",
        "N >",
        "x >",
    ),
    "writes at every other place": (
        SCALAR,
        "out := zeros(4);\nfor i in range(0, 4, 2)\n  out[i] := i = 2 ? N : 0;",
        "? N",
        "? x",
    ),
    "a private number of batches": (
        SCALAR,
        "for i in range(len(w))\n  for j in range(N)\n    out := 1 :: out;",
        "len(w)",
        "floor(x)",
    ),
    # Sums
    "two inputs that change in one pass": (
        ("q, r: private list real", "replace_one(q) and replace_one(r) and len(q) = len(r)"),
        "s := 0;\nfor i in range(len(q))\n  s += clip(q[i], 0, 1) / 2 + clip(r[i], 0, 1) / 2;"
        + RELEASE,
        "1) / 2;",
        "1);",
    ),
    "a pass that is no whole number": (
        SCALAR,
        "s := 0;\nfor i in range(9)\n  s += i = floor(clip(x, 1, 5)) ? 1 : 0;\nout := [s];",
        "floor",
        "abs",
    ),
    "a pass that is named by itself": (
        SCALAR,
        "s := 0;\nfor i in range(9)\n  s += i = max(0, N) ? x : 0;" + RELEASE,
        "max(0",
        "max(i",
    ),
    "a total before the first pass": (
        SCALAR,
        "s := 0; g := zeros(0);\nfor i in range(3)\n  s += x / 3; g := s :: g;\n"
        "s := N < 0 ? 1 * x : N < 3 ? g[N] : 0;" + RELEASE,
        "1 * x",
        "9 * x",
    ),
    # Loops
    "a guard of a short inner loop": (
        SCALAR,
        "for t in range(2)\n  i := 0;\n  while (i < 2 and N > 0)\n    i += 1;\n  out := i :: out;",
        "N >",
        "x >",
    ),
    "a return from a short inner loop": (
        SCALAR,
        "for t in range(2)\n  s := 0;\n  for j in range(2)\n    s := N - s; return [s];",
        "N -",
        "x -",
    ),
    "data that arrives after two passes": (
        SCALAR,
        "a := 0; b := 0; c := 0;\nfor i in range(N)\n  c := b; b := a; a := N;\nout := [c];",
        "a := N",
        "a := x",
    ),
    "each round pays": (ROWS, ROUNDS, "range(3)", "range(4)"),
    "the pass at the limit": (
        SCALAR,
        "i := 0;\nwhile (i < 2)\n  eta := Lap(2 / epsilon); out := (x + eta) :: out; i += 1;",
        "i < 2",
        "i <= 2",
    ),
    "a last, short stride": (
        SCALAR,
        "for i in range(0, 4, 2)\n  eta := Lap(2 / epsilon); out := (x + eta) :: out;",
        "4, 2",
        "5, 2",
    ),
    "an unrolled loop": (
        ROWS,
        "s := 0;\nfor x in q\n  for j in range(2)\n    s += 1 / 2;" + RELEASE,
        "range(2)",
        "range(3)",
    ),
    "draws in a loop of private length": (
        SCALAR,
        "s := 0;\nfor i in range(N)\n  eta := Lap(1); s += eta;\nout := [s];",
        "(N)",
        "(floor(x))",
    ),
    # Errors and endless runs
    "an index from a row": (PEOPLE, BY_KIND, "p.kind", "p.age"),
    "the last category": (PEOPLE, BY_KIND, "zeros(3)", "zeros(2)"),
    "an empty table": (ROWS, "s := 1 / max(len(q), 1); out := [];", ", 1)", ", 0)"),
    "an error that needs a row": (
        ("N: int, q: private list real", "add_remove(q)"),
        "s := 0;\nfor x in q\n  s += N;\nout := [];",
        "+= N",
        "+= 1 / N",
    ),
    "an error beside a certain one": (
        SCALAR,
        "s := w[N] + 1 / 0; out := [];",
        "w[N]",
        "w[floor(x)]",
    ),
    "an error in a limit": (
        SCALAR,
        "for i in range(floor(w[N]))\n  out := [];",
        "w[N]",
        "w[floor(x)]",
    ),
    "a list too long to make": (
        PEOPLE,
        "for p in people\n  g := zeros(min(p.age, 200));\nh := zeros(2 * len(people)); out := [];",
        "min(p.age, 200)",
        "p.age",
    ),
    "a root in a scale": (
        SCALAR,
        "if (x > 0) then eta := Lap(1 + abs(abs(N) ^ (1 / 2)));\nout := [];",
        "abs(N)",
        "N",
    ),
    "an error in a draw that is moved past a certain one": (
        SCALAR,
        "eta := Lap(1 + 0 / N); y := w[len(w)]; out := [eta];",
        "/ N",
        "/ x",
    ),
    "a negative scale": (
        SCALAR,
        "if (x > 0) then eta := Lap(1 + abs(N));\nout := [];",
        "abs(N)",
        "N",
    ),
    "a chance above 1": (SCALAR, "if (x > 0) then c := Flip(1);\nout := [];", "(1)", "(2)"),
    "a loop that may not end": (SCALAR, "while (N > 0)\n  skip;\nout := [];", "N >", "x >"),
    "such a loop under a test": (
        SCALAR,
        "if (N > 0) then\n  while (true)\n    skip;\nout := [];",
        "N >",
        "x >",
    ),
    "such a loop with a return": (
        SCALAR,
        "while (true)\n  if (N > 0) then return [];",
        "N >",
        "x >",
    ),
    # Noise
    "noise used twice": (ONE, "s := q[0];" + RELEASE, "[s + eta]", "[s + eta, q[1] + eta]"),
    "noise that is released": (ONE, "s := q[0];" + RELEASE, "[s + eta]", "[s + eta, eta]"),
    "noise for all the passes": (
        ONE,
        "eta := 0;\nfor x in q\n  eta := Lap(1 / epsilon); out := (x + eta) :: out;",
        "0;\nfor x in q\n  eta := Lap(1 / epsilon);",
        "Lap(1 / epsilon);\nfor x in q\n ",
    ),
    "a draw under a private test": (
        SCALAR,
        "eta := 0;\nif (N > 0) then eta := Lap(1 / epsilon);\nout := [eta];",
        "N >",
        "x >",
    ),
    "one-sided noise on a total": (ROWS, TOTAL, "Lap", "Exp"),
    "the winner's score": (ALL, WINNER, "[at]", "[best]"),
    "the winner's margin": (ALL, WINNER, "Lap(2", "Lap(1.9"),
    "a count of the records": (ALL, WINNER, "at := i", "at += 1"),
    "a record that is no order": (ALL, WINNER, "eta > best", "eta > best - 5"),
    "a label with a test of its own": (ALL, WINNER, "; at := i", ";\n  if (q[i] > 0) then at := i"),
    "a record that starts with no noise": (
        ALL,
        """first := Lap(2 / epsilon); best := q[0] + first; at := 0;
for i in range(1, len(q))
  eta := Lap(2 / epsilon);
  if (q[i] + eta > best) then best := q[i] + eta; at := i;
out := [at];""",
        " + first",
        "",
    ),
    "one-sided noise for a winner": (ALL, WINNER.replace("Lap", "Exp"), "q[i] + eta", "q[i] - eta"),
    "a second hit": (ALL, THRESHOLD, "n < 1", "n < 2"),
    "a count that never rises": (ALL, THRESHOLD, "n += 1", "n += 0"),
    "a bare threshold": (ALL, THRESHOLD, ">= bar", ">= 0"),
    # Noise that starts a total
    "noise first": (ROWS, NOISE_FIRST, "Lap(1", "Lap(0.99"),
    "a total that is seen too soon": (
        ROWS,
        NOISE_FIRST.replace("\nfor", " t := 0;\nfor").replace("[s]", "[s - t]"),
        "t := 0",
        "t := s",
    ),
    "noise that a loop shrinks": (REPLACED, NOISE_FIRST, "s += ", "s := s / 2 + "),
    "noise that is kept": (
        ONE,
        "b := 1 / epsilon; eta := Lap(b); s := 3 - eta;\nfor x in q\n  s += x;\nout := [s];",
        "[s]",
        "[s, eta]",
    ),
    "Gaussian noise first": (
        ROWS,
        NOISE_FIRST.replace("Lap(1 / epsilon)", "Gauss(1 / mu)"),
        "1 / mu",
        "0.99 / mu",
        APPROXIMATE,
    ),
    # Gaussian noise
    "mu": (ROWS, GAUSSIAN, "1 / mu", "0.999 / mu", APPROXIMATE),
    "two rows cost four times": (
        TWO_ROWS,
        GAUSSIAN.replace("1 / mu", "2 / mu"),
        "2 / mu",
        "1.9 / mu",
        APPROXIMATE,
    ),
    "a shift is squared": (
        ROWS,
        GAUSSIAN.replace("0, 1)", "0, 4)").replace("1 / mu", "4 / mu"),
        "4 / mu",
        "3 / mu",
        APPROXIMATE,
    ),
    "rho": (ROWS, GAUSSIAN.replace("mu", "sqrt(2 * rho)"), "2 * rho", "2.1 * rho", "rho"),
    "Laplace noise under rho": (
        ROWS,
        TOTAL.replace("epsilon", "sqrt(2 * rho)"),
        "2 * rho",
        "2.1 * rho",
        "rho",
    ),
    "a pure bound": (ROWS, TOTAL, "Lap(1 /", "Gauss(1000 /"),
    "the classic calibration": (
        (ROWS[0], "add_remove(q) and epsilon < 1"),
        GAUSSIAN.replace("1 / mu", "sqrt(2 * ln(1.25 / delta)) / epsilon"),
        "epsilon < 1",
        "epsilon < 99",
        APPROXIMATE,
    ),
    "both kinds at once": (
        ROWS,
        GAUSSIAN.replace("1 / mu", "2 / mu"),
        "out := [s + eta];",
        "more := Lap(1.4 / mu ^ 2); out := [s + eta, s + more];",
        APPROXIMATE,
    ),
    "a Gaussian winner": (ALL, WINNER.replace("epsilon", "sqrt(2 * rho)"), "Lap", "Gauss", "rho"),
    # Coins
    "a coin's chance": (SECRET, COIN, "3 / 4", "0.751", "ln(3)"),
    "a coin that is released": (SECRET, COIN, "not x]", "not x, c]", "ln(3)"),
    "a coin that is released later": (
        SECRET,
        COIN + "\nfor i in range(2)\n  out := true :: out;",
        "true ::",
        "c ::",
        "9",
    ),
    "a coin kept by a loop": (
        SECRET,
        COIN + " d := false;\nfor i in range(2)\n  d := d or true;\nout := d :: out;",
        "or true",
        "or c",
        "9",
    ),
    "a coin for two secrets": (
        ("x, y: private bool", "differ(x, 1) and differ(y, 1)"),
        COIN + "\nd := Flip(3 / 4); out := (d ? y : not y) :: out;",
        "(d ?",
        "(c ?",
        "9",
    ),
    "a coin for all the passes": (
        ("q: private list bool", "replace_one(q)"),
        "c := Flip(3 / 4);\nfor x in q\n  d := Flip(3 / 4); out := (d ? x : not x) :: out;",
        "(d ?",
        "(c ?",
        "ln(3)",
    ),
    "an answer that only one input gives": (SECRET, COIN, "not x]", "false]", "9"),
}


def texts(name):
    (parameters, precondition), body, old, new, *bound = CASES[name]
    text = program(parameters, "list real", precondition, body, *bound)
    assert old in text
    return text, text.replace(old, new)


@pytest.mark.parametrize("name", CASES)
def test_only_the_private_one_is_proved(name):
    private, broken = texts(name)
    assert not is_proved(broken)
    assert is_proved(private)


@pytest.mark.parametrize("name", ["an error beside a certain one", "a root in a scale"])
def test_neither_prover_misses_the_error(name):
    assert not is_verified(texts(name)[1])


@pytest.mark.parametrize("name", ["place", "slots", "at", "other", "passes", "holder", "length"])
def test_a_variable_may_have_a_name_that_the_proof_uses(name):
    private, broken = (
        text.replace("s :=", f"{name} :=").replace("s +", f"{name} +")
        for text in texts("a position in a filtered list")
    )
    assert is_proved(private)
    assert not is_proved(broken)
