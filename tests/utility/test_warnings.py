import json
import re

import pytest

import dpgen_lab
from dpgen_lab import Private
from dpgen_lab.language import parse
from dpgen_lab.search.audit_starts import public_values
from dpgen_lab.utility.warnings import warnings_for
from support import samples

LINES = {
    "forgot_to_count": 7,
    "head_count": 6,
    "nothing_private": 2,
    "past_the_end": 6,
    "salaries_move_by_one": 8,
    "wrong_variable": 6,
}


def text(body, precondition="one_differ(q, 1)", inputs="q: private list real", output="real"):
    return f"function F({inputs})\nreturns out: {output}\nprecondition {precondition}\n{body}"


def kinds(source):
    """For a mechanism, taken as proved."""
    program = parse(source)
    return [each.kind for each in warnings_for(program, program, public_values(program, 0)[-1])]


@pytest.mark.parametrize("name", samples.names("warned"))
def test_each_kind_is_given_with_its_line_and_saved(name):
    source = samples.read("warned", name)
    result, kind = dpgen_lab.synthesize(source), re.search("warning (.*)", source)[1]
    assert result.status == "verified"
    assert [(each.kind, each.line) for each in result.warnings] == [(kind, LINES[name])]
    saved = {"kind": kind, "line": LINES[name], "text": result.warnings[0].text}
    assert json.loads(result.to_json())["warnings"] == [saved]
    assert dpgen_lab.load(result.to_json()).warnings == result.warnings


@pytest.mark.parametrize("folder", ["private", "handwritten"])
def test_sound_mechanisms_get_none(folder):
    found = {name: kinds(samples.read(folder, name)) for name in samples.names(folder)}
    assert not any(found.values()), found


NOISE = "\ne := Lap(1 / epsilon)\nout += e"
CLIPPED = "for x in q\n  out += min(max(x, lo), hi)" + NOISE
BOUNDS = "lo, hi: real, q: private list real"


@pytest.mark.parametrize(
    "source",
    [
        text(CLIPPED, "one_differ(q, 1) and 0 <= lo <= hi", BOUNDS),
        text("for x in q\n  out += min(x, 50)" + NOISE),
        text("for x in q\n  y := x\n  if (y > 9) then y := 9\n  out += y" + NOISE),
        text("out := n" + NOISE, "differ(n, 0.5)", "n: private int"),
    ],
)
def test_narrow_adjacencies(source):
    assert kinds(source) == ["narrow-adjacency"]


@pytest.mark.parametrize(
    "source",
    [
        text(CLIPPED, "one_differ(q, 1000) and 0 <= lo < hi", BOUNDS),
        text(CLIPPED, "one_differ(q, hi) and 0 <= lo < hi", BOUNDS),
        text(CLIPPED, "one_differ(q, 1) and lo < hi\ntypical lo = 0, hi = 1", BOUNDS),
        text("s := 0\nfor x in q\n  s += x\nout := min(max(s, 0), 5000)" + NOISE),
        text("out := 1000\nfor x in q\n  out := min(out, x)" + NOISE),
        text("e := Lap(1 / epsilon)\nout := min(max(q[0] + e, 0), 100)"),
        # Without its noise this would never end, and the next would divide by zero.
        text("e := 0\nwhile (e < 1)\n  e := Lap(1)\nout := q[0]" + NOISE),
        text("d := Lap(1)\nout := q[0] + d / d" + NOISE),
    ],
)
def test_near_misses_get_none(source):
    assert kinds(source) == []


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        (
            text("out := n", "one_differ(q, 1) and n = len(q)", "n: int, q: private list real"),
            "length-is-public",
        ),
        (text("for x in q\n  out += 1"), "length-is-public"),
        (text("s := 0; t := 0\nfor x in q\n  s += x\nout := t / len(q)"), "ignores-data"),
        (text("out := q[0]\nout := 1" + NOISE), "ignores-data"),
        (text("out := q[0] - q[0]"), "ignores-data"),
        (text("i := 0\nwhile (i < len(q))\n  i -= 1\nout := q[0]"), "never-ends"),
        (text("out := q[0] / (len(q) - len(q))"), "always-fails"),
    ],
)
def test_other_phrasings(source, kind):
    assert kinds(source) == [kind]


def test_noise_that_drowns_the_answer():
    mean = "for x in q\n  out += min(max(x, 0), 1) / len(q)\ne := Lap({} / epsilon)\nout += e"
    assert kinds(text(mean.format(1), "all_differ(q, 1)")) == ["mostly-noise"]
    assert kinds(text(mean.format(0.01))) == []
    assert kinds(samples.read("private", "noisy_max").replace("Lap(2", "Lap(2000")) == [
        "mostly-noise"
    ]


def payroll(salaries: Private[list[float]]) -> float:
    total = 0.0
    for salary in salaries:
        total += min(max(salary, 0), 1000)
    return total


def test_a_python_function_is_warned_at_its_own_line():
    result = dpgen_lab.privatize(payroll, precondition="one_differ(salaries, 1)")
    (warning,) = result.warnings
    assert "min(max(salary" in result.source.splitlines()[warning.line - 1]


def test_textbook_means_by_group_get_none_though_a_made_up_group_is_empty():
    body = """s := zeros(8); n := zeros(8)
for p in t
  g := clip(p.group, 0, 7); s[g] += clip(p.hours, 0, 60); n[g] += 1
for g in range(8)
  a := Lap(120 / epsilon); b := Lap(2 / epsilon)
  out := ((s[g] + a) / max(n[g] + b, 1)) :: out"""
    rows = "t: private table(group: int, hours: real)"
    assert kinds(text(body, "add_remove(t)", rows, "list real")) == []
