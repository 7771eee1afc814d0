"""Moving a total's noise past its loop changes no output and no error."""

from fractions import Fraction

import pytest

from dpgen_lab.language import parse, walk
from dpgen_lab.language import tree as t
from dpgen_lab.proof.late_draws import with_totals_first
from support.exact_run import Run, value
from support.summaries import program

DRAW, LOOP = "s := Lap(1);", "\nfor x in q\n  s += x;"
MOVED = [
    DRAW + LOOP,
    "s := 2; s := Lap(s);\nfor x in q\n  s := x > 1 ? s - x : s;",
    "b := 2; s := Lap(1 / b);" + LOOP + LOOP,
    "s := 5; e := Lap(1); s += 2 * e;" + LOOP,
    "s := 5; e := Lap(1); s := 1 - e;" + LOOP + "\ns *= 2;" + LOOP,
    "e := Lap(1); s := e; n := Lap(2);" + LOOP + " n += e;\ns /= n;",
]
HELD = [
    DRAW + LOOP + " out += s;",
    DRAW + LOOP + " s += s;",
    DRAW + LOOP + " s := 1;",
    DRAW + LOOP + " s := Lap(3);",
    DRAW + LOOP + "\n  if (s > 1) then out += 1;",
    DRAW + "\nwhile (s < 9)\n  s += 1;",
    "e := Lap(1); s := e;" + LOOP + " e += 1;",
    "s := 2; e := Lap(1); s := s * e;" + LOOP,
    "e := Lap(1); s := e + q[9];" + LOOP + " out := 1 / 0;",
    "e := Lap(1); s := e + q[9];" + LOOP + " return 1;",
    DRAW + LOOP + " return 1;",
    "s := 0; c := Flip(1); b := c;\nfor x in q\n  b := b;",
]


@pytest.mark.parametrize("body", MOVED + HELD)
def test_only_what_commutes_is_moved(body):
    parsed = parse(program("q: private list int", "real", "add_remove(q)", f"{body}\nout += s;"))
    moved = with_totals_first(parsed)

    def noise(draw, store):
        return Fraction(draw.id, 7) * value(draw.scale, store)

    for q in ((), (1, 2, 4)):
        before, after = (Run(parsed, b, {"q": q}, noise).output() for b in (parsed.body, moved))
        assert before == after
    assert (_assignments(moved) != _assignments(parsed.body)) == (body in MOVED)


def _assignments(block):
    return [each for each in walk.statements(block) if isinstance(each, t.Assign)]
