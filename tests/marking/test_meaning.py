"""An answer is judged by what it promises and computes, however it is written."""

import pytest

import dpgen_lab
from dpgen_lab.marking.exercise import Exercise
from dpgen_lab.marking.programs import parse_task
from dpgen_lab.marking.promise import BrokenPromise, kept_promise
from dpgen_lab.options import OptionError
from support import samples
from support.marking import computes


def marked(task, answer, **goal):
    return Exercise(parse_task(task), **goal).solve(answer, {}, True)


def is_the_task(task, answer):
    return computes(parse_task(answer), parse_task(task))


HEADER = """function F(k: int, t: private table(age: int, city: category("a", "b")))
returns out: real
precondition add_remove(t) and k >= 1
"""


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("k >= 1", "k > 0", None),
        ("k >= 1", "k >= 0", None),
        ("age: int", "age: real", None),
        (', city: category("a", "b")', "", None),
        ('"a", "b"', '"b", "a"', None),
        ("age:", "years:", None),
        ("k >= 1", "k >= 2", "assumes `k >= 2`"),
        ("k >= 1", "epsilon < 1", "assumes `epsilon < 1`"),
        ("add_remove(t)", "add_remove(t, 2)", "adjacency is `add_remove(t, 2)`"),
        ("add_remove", "replace_one", "adjacency is `replace_one(t)`"),
        ("returns", "bound 9 * epsilon\nreturns", "bound is `9 * epsilon`"),
        ("returns", "bound (epsilon, delta)\nreturns", "bound is"),
        ("returns", "bound 1\nreturns", "bound is `1`"),
        ("age: int", "age: bool", "column `age` holds `bool`"),
        ("age: int", "age: int, pay: real", "no column `pay`"),
        ('"a", "b"', '"a"', "column `city`"),
        ("k: int,", "k: int, j: int,", "It takes `(k, j, t)`"),
    ],
)
def test_the_promise(old, new, complaint):
    task, answer = (parse_task(text + "out := 0") for text in (HEADER, HEADER.replace(old, new)))
    if complaint is None:
        assert kept_promise(answer, task).parameters == {"k": "k", "t": "t"}
    else:
        with pytest.raises(BrokenPromise) as broken:
            kept_promise(answer, task)
        assert complaint in str(broken.value)


def test_inputs_are_paired_by_position():
    pair = "function F({}: private real, {}: private real) returns out: real\n"
    adjacency = "precondition differ(a, 1) and differ(b, 1)\n"
    task, swapped = pair.format("a", "b") + adjacency, pair.format("b", "a") + adjacency
    assert is_the_task(task + "out := a - 2 * b", swapped + "out := b - 2 * a")
    assert not is_the_task(task + "out := a - 2 * b", swapped + "out := a - 2 * b")


ROWS = "function F(xs: private list {}) returns out: {}\nprecondition add_remove(xs)\n"
COUNT = ROWS.format("real", "real") + "for x in xs\n  if (x >= 65) then out += 1\n"
SUMS = ROWS.format("real", "real") + "s := 0\nfor x in xs\n  s += clip(x, 18, 90)\n"
MEAN = SUMS + "out := s / max(len(xs), 1)"
TWO_DRAWS = "a := Lap(200 / epsilon); b := Lap(2 / epsilon); n := len(xs)\n"
ENOUGH = ROWS.format("real", "bool") + "out := len(xs) >= 100"
BEST = """function F(q: private list real) returns at: int
precondition all_differ(q, 1)
best := 0
for i in range(len(q))
  e := Lap(2 / epsilon)
  if (i = 0 or q[i] + e > best) then best := q[i] + e; at := i
"""


@pytest.mark.parametrize(
    ("task", "answer", "is_right"),
    [
        (COUNT, COUNT.replace("x >= 65", "not (x < 65)"), True),
        (COUNT, COUNT.replace(">=", ">"), False),
        (COUNT, COUNT.replace(">= 65", "> 64"), False),
        (COUNT.replace("list real", "list int"), COUNT.replace(">= 65", "> 64"), True),
        (COUNT, COUNT.replace("x >= 65", "x >= 65 and x < 1234"), False),
        (COUNT, COUNT + "out := min(out, 1500)", False),
        (COUNT, COUNT + "out := out / out * out", False),
        (COUNT, COUNT + "e := Lap(1 / epsilon); out := max(round(out + e), 0)", True),
        (COUNT, COUNT + "e := Lap(1 / epsilon); out += e + 1 / epsilon", True),
        (COUNT, COUNT + "e := Lap(1 / epsilon); out += e + 0.01", False),
        (MEAN, SUMS + TWO_DRAWS + "out := 54 + (s - 54 * n + a) / max(n + b, 1)", True),
        (MEAN, SUMS + TWO_DRAWS + "out := clip((s + a) / max(n + b, 1), 18, 90)", True),
        (MEAN, SUMS + TWO_DRAWS + "out := (s + a) / (n + b)", True),
        (MEAN, SUMS + TWO_DRAWS + "out := (s + a) / max(n + b, 10)", False),
        (MEAN, SUMS + TWO_DRAWS + "out := (s + a) / (n + b + 1)", False),
        (SUMS + "if (len(xs) > 0) then out := s / len(xs)", MEAN + " + (len(xs) = 0 ? 5 : 0)", True),
        (ENOUGH, ENOUGH.replace("out := len(xs) >= 100", "e := Lap(1); out := len(xs) + e > 99.5"), True),
        (ENOUGH, ENOUGH.replace("out := len(xs) >= 100", "e := Lap(1); out := len(xs) + e > 100"), True),
        (ENOUGH, ENOUGH.replace("out := len(xs) >= 100", "e := Lap(1); out := len(xs) + e > 102"), False),
        (BEST, BEST.replace("> best", ">= best"), True),
        (BEST, BEST.replace("> best", "< best"), False),
        (BEST, BEST.replace("q[i] + e", "e"), False),
        (BEST, BEST.replace("i = 0 or ", ""), False),
    ],
)  # fmt: skip
def test_the_output_without_noise(task, answer, is_right):
    assert is_the_task(task, answer) == is_right


def test_a_difference_is_small_and_true():
    result = marked(COUNT, COUNT.replace("xs", "ages") + "out := min(out, 3)")
    difference = result.mark.difference
    assert result.status == "mismatch"
    assert len(difference.inputs["ages"]) == difference.expected == 4
    assert (difference.found, min(difference.inputs["ages"]) >= 65) == (3, True)


def test_an_answer_that_never_ends_is_no_answer():
    result = marked(COUNT, COUNT + "while (out >= 0)\n  out += 1")
    assert (result.status, type(result.mark.difference.found)) == ("mismatch", str)


VOTES = (
    "function F(q: private list bool) returns out: real\nbound ln(3)\nprecondition replace_one(q)\n"
)
RESPONSES = VOTES + "for yes in q\n  c := Flip(0.75); said := c ? yes : not yes\n  out += said ? {}"


@pytest.mark.parametrize(
    ("amounts", "is_right"),
    [
        ("1.5 : -0.5", True),
        ("1 : 0", False),
        ("3 : -0.5", False),
        ("1.5 : -0.5\nout := max(out, 0)", True),
    ],
)
def test_where_noise_cannot_vanish_the_average_decides(amounts, is_right):
    assert (
        is_the_task(VOTES + "for yes in q\n  out += yes ? 1 : 0", RESPONSES.format(amounts))
        == is_right
    )


def frames(
    body,
    noise="np.random.laplace(0, 1 / epsilon)",
    clauses='region: category("a", "b", "c"), age: real',
):
    docstring = f'"""precondition add_remove(df)\n    columns {clauses}"""'
    return f"def f(df, epsilon):\n    {docstring}\n    {body.format(noise)}"


def test_keys_may_come_in_any_order():
    counts = 'd = {{r: (df.region == r).sum() + {} for r in ["b", "c", "a"]}}; '
    for task, answer in (("", "d"), (".idxmax()", "max(d, key=d.get)")):
        task = frames(f"return df.region.value_counts(){task}")
        assert marked(task, frames(f"{counts}return {answer}"), within=1.3).status == "verified"
    difference = marked(task, frames(f"{counts}return min(d, key=d.get)")).mark.difference
    assert {difference.expected, difference.found} <= set("abc")


def test_cells_are_missing_only_for_a_task_that_speaks_of_that():
    answer = frames("return df.age.clip(0, 9).sum() / max(len(df), 1)")
    assert is_the_task(frames("return df.age.clip(0, 9).mean()"), answer)
    assert not is_the_task(frames("return df.age.dropna().clip(0, 9).mean()"), answer)


def test_a_persons_rows_are_limited_as_the_task_limits_them():
    text = """function F(t: private table(pay: real)) returns out: real
precondition add_remove(t.user)
rows kept = first(t, 2)
for p in kept
  out += clip(p.pay, 0, 5)
"""
    noise = "e := Lap(10 / epsilon); out += e"
    assert marked(text, text.replace("kept", "mine") + noise, within=1.05).status == "verified"
    assert marked(text, text.replace("t, 2", "t, 1") + noise).status == "mismatch"
    assert (
        "adjacency"
        in marked(
            text,
            text.replace("(t.user)", "(t)")
            .replace("rows kept = first(t, 2)\n", "")
            .replace("kept", "t")
            + noise,
        ).reason
    )


PAIR = "function F(a: private real, b: private real) returns out: real\nprecondition differ(a, 1) and differ(b, 2)\n"
BINS = """function F(t: private table(k: category("a", "b", "c"))) returns h: list real
precondition add_remove(t)
h := zeros(3)
for p in t
  h[p.k] += 1
"""
DRAWS = "".join(f"e{i} := Lap(1 / epsilon); h[{i}] += e{i}\n" for i in range(3))


@pytest.mark.parametrize(
    ("task", "answer", "noise"),
    [
        (PAIR + "out := a - 2 * b", PAIR + "e := Lap(3 / epsilon); f := Lap(3 / epsilon); out := (a + e) - 2 * (b + f)", 90),
        (PAIR + "out := a - 2 * b", PAIR + "e := Lap(2.5 / epsilon); out := a - 2 * (b + e)", 50),
        (COUNT, COUNT + "e := Lap(1 / epsilon); k := 2 + 3; out += k * e", 50),
        (COUNT, COUNT + "e := Lap(1 / epsilon); out += e; out += e + e + e", 32),
        (COUNT + "out *= 10", COUNT + "e := Lap(1 / epsilon); out := 10 * (out + e)", None),
        (BEST, BEST.replace("+ e", "+ 3 * e"), 72),
        (BINS, BINS + DRAWS, 2),
        (BINS, BINS + DRAWS + "f := Lap(1 / epsilon)\nfor i in range(3)\n  h[i] += f", 4),
    ],
)  # fmt: skip
def test_max_noise_counts_what_a_draw_adds(task, answer, noise):
    if (
        noise is None
    ):  # whatever the synthesized answer, which is the same mechanism, is said to have
        noise = dpgen_lab.synthesize(task).mechanism.noise
    result = marked(task, answer, max_noise=noise)
    assert (result.status, result.mark.noise) == ("verified", pytest.approx(noise))


def test_within_gives_the_true_ratio_whatever_the_names():
    for name, scale, status in (("e", 1.19, "verified"), ("noise", 1.21, "too-noisy")):
        result = marked(
            COUNT, COUNT + f"{name} := Lap({scale} / epsilon); out += {name}", within=1.2
        )
        assert (result.status, result.mark.error_ratio) == (status, pytest.approx(scale))


def test_the_same_error_from_other_random_numbers_passes():
    assert marked(BINS, BINS + DRAWS, within=1).status == "verified"


def test_within_says_what_it_lacks():
    with pytest.raises(OptionError, match="needs --against"):
        Exercise(within=2)
    with pytest.raises(OptionError, match="needs a synthesized answer"):
        marked(ROWS.format("real", "real") + "for x in xs\n  out += x * x * x", COUNT, within=2)


@pytest.mark.parametrize("name", samples.names("base"))
def test_the_papers_mechanisms_pass_their_own_tasks(name):
    result = samples.synthesized(name)
    assert computes(result.mechanism.program, result.program)
