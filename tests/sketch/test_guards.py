"""Noise leaves the code round it meaning what it did, and looking as it did."""

import pytest

from dpgen_lab.language import format_program, parse
from dpgen_lab.sketch.space import SketchSpace

HEADER = (
    "function F(n: private int, s: private real, q: private list int, T: int, w: real)\n"
    "returns out: list real\nprecondition differ(n, 1) and differ(s, 1) and all_differ(q, 1)\n"
)
COUNT = "c := 0\nfor x in q\n  c += x > 0 ? 1 : 0\n"


def sketches(body):
    space = SketchSpace(parse(HEADER + body + "\n"))
    choices = (choice for part in space.parts for tier in part.tiers for choice in tier)
    return [format_program(space.sketch(choice).program) for choice in choices]


@pytest.mark.parametrize(
    ("test", "noisy"),
    [
        ("n >= 1", "n + eta1 >= 0.5"),
        ("n > 1", "n + eta1 > 1.5"),
        ("n < T", "n + eta1 < T - 0.5"),
        ("T >= n", "T >= n + eta1 - 0.5"),
        ("n = 1", "round(n1) = 1"),
        ("n >= w", "n + eta1 >= w)"),
    ],
)
def test_a_test_on_whole_numbers_is_cut_halfway(test, noisy):
    assert any(noisy in text for text in sketches(f"if ({test})\n  out := 1 :: out"))


def test_a_record_gets_no_margin():
    body = (
        "best := 0; at := 0\nfor i in range(len(q))\n  if (q[i] > best)\n    best := q[i]; at := i"
    )
    assert not any("0.5" in text for text in sketches(body + "\nout := at :: out"))


@pytest.mark.parametrize(
    ("body", "divisor"),
    [
        ("out := (1 / max(n, 1)) :: out", "/ max(n + eta1, 1)"),
        ("out := (1 / max(s, w)) :: out", "/ max(s + eta1, w)"),
        (COUNT + "out := (1 / (c + 2)) :: out", "/ max(c + 2 + eta1, 2)"),
        (COUNT + "d := max(c, 3)\nout := (1 / d) :: out", "/ max(d + eta1, 3)"),
        (COUNT + "out := (1 / c) :: out", "/ max(c + eta1, 1)"),
        ("out := (1 / n) :: out", "/ (n + eta1)"),
    ],
)
def test_a_divisor_keeps_its_floor(body, divisor):
    assert any(divisor in text for text in sketches(body))


def test_a_guarded_divisor_has_the_noise_of_its_guard():
    for text in sketches("if (s > 0)\n  out := (1 / s) :: out"):
        assert "/ (s + eta2)" not in text


@pytest.mark.parametrize(
    "body",
    [
        "for x in q\n  if (x >= T)\n    out := 1 :: out",
        "t := 0\nfor x in q\n  t += clip(x, 0, 3) * x\nout := t :: out",
    ],
)
def test_a_for_loop_is_printed_as_one(body):
    texts = sketches(body)
    assert texts
    assert all("for x in q" in text for text in texts)
