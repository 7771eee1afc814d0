"""An average is clipped only where that cannot change the answer."""

import pytest

import dpgen_lab
from dpgen_lab.language import format_program, parse
from dpgen_lab.search.summary.rephrasing import rephrased

HEADER = "function F(top: real, q: private list real)\nreturns out: real\n"
HEADER += "precondition replace_one(q) and len(q) >= 2\n"
SECOND_PASS = "\nfor x in q\n  out += (clip(x, 2, 9) - m) ^ 2\nout := out / len(q)\n"
TOTAL = "s := 0\nfor x in q\n  s += clip(x, 2, 9)\n"
SOME = "s := 0; n := 0\nfor x in q\n  if (x > 0)\n    s += clip(x, 2, 9); n += 1\n"


@pytest.mark.parametrize(
    ("first_pass", "limits"),
    [
        (TOTAL + "m := s / len(q)", "2, 9"),
        (TOTAL + "n := len(q); m := s / max(n, 1)", "0, 9"),
        (TOTAL.replace("clip(x, 2, 9)", "max(2, min(x, top))") + "m := s / len(q)", None),
        (TOTAL.replace("clip(x, 2, 9)", "min(max(x, 2), top)") + "m := s / len(q)", "2, top"),
        ("m := 0\nfor x in q\n  y := clip(x, 2, 9)\n  m += y / len(q)", "2, 9"),
        (SOME + "m := s / n", "2, 9"),
        (SOME + "m := s / len(q)", "0, 9"),
        (SOME + "m := 0\nif (n > 0) then m := s / n", "0, 9"),
        (SOME + "m := 50\nif (n > 0) then m := s / n", None),
        (SOME.replace("; n += 1", "\n    if (x > 5) then n += 1") + "m := s / n", None),
        (TOTAL + "m := s / (len(q) - 1)", None),
        (TOTAL + "s += 100\nm := s / len(q)", None),
        (TOTAL + "  s += 1\nm := s / len(q)", None),
        (TOTAL + "  y := clip(x, 0, 1)\n  y += 30\nm := y / len(q)", None),
        (TOTAL.replace("s := 0", "s := 100") + "m := s / len(q)", None),
        (TOTAL.replace("clip(x, 2, 9)", "clip(x, 2, q[0])") + "m := s / len(q)", None),
        (TOTAL.replace("  s +=", "  for y in q\n    s +=") + "m := s / len(q)", None),
    ],
)
def test_the_range_of_an_average(first_pass, limits):
    text = format_program(rephrased(parse(HEADER + first_pass + SECOND_PASS)))
    found = [line for line in text.splitlines() if line.startswith("m := clip(m")]
    assert found == ([f"m := clip(m, {limits});"] if limits else [])


def test_a_variance_in_two_passes_is_as_good_as_its_clipping_allows():
    mechanism = dpgen_lab.synthesize(HEADER + TOTAL + "m := s / len(q)" + SECOND_PASS).mechanism
    data = {"top": 1, "q": [3, 7] * 500}
    errors = [abs(output - 4) for output in mechanism.sample(data, runs=2000, seed=0)]
    assert sum(errors) / len(errors) < 1.6 * 7**2 / 1000


def test_a_pick_among_clipped_values_gets_noise_for_their_range():
    body = "for i in range(len(q))\n  x := clip(q[i], -5, 20)\n"
    body += "  if (i = 0 or x > out) then out := x"
    header = HEADER.replace("replace_one(q) and len(q) >= 2", "add_remove(q)")
    mechanism = dpgen_lab.synthesize(header + body).mechanism
    assert mechanism.scales() == {"eta1": 25}
    assert mechanism.sample({"top": 1, "q": [-9, -3]}, 1e9) == pytest.approx([-3])


def test_a_running_mean_gets_noise_on_each_clipped_value():
    body = "for i in range(len(q))\n  out += (clip(q[i], 0, 1) - out) / (i + 1)"
    mechanism = dpgen_lab.synthesize(HEADER + body).mechanism
    assert mechanism.scales() == {"eta1": 1}
    assert "clip(q[i], 0, 1) + eta1 - out" in mechanism.source
