"""Totals taken afresh at each count become running sums, only where that keeps their meaning."""

from dataclasses import replace

import pytest

from dpgen_lab import runtime
from dpgen_lab.language import format_program, parse
from dpgen_lab.search.summary.differencing import Differencer

SOURCE = """function F(a, b: list real, q: private list real)
returns out: list real
precondition add_remove(q)

last := 0
for c in range(2, 7)
  limit := 2 * c; n := 0; s := 0
  for x in q
    y := min(x, limit)
    if (x <= limit) then n += 1 else s := s + y - c
  out := n :: s :: out; last := n
"""
INPUTS = {"a": [1.0], "b": [7.0], "q": [3, 9, 4.5, 12, 8, 20, 6]}
SAME = {
    "as it is": ("", ""),
    "counting down": ("range(2, 7)", "range(9, 0, -2)"),
    "ending early": ("last := n", "last := n\n  if (n > 3) then return out"),
}
LEFT_ALONE = {
    "a total that goes on": ("n := 0; ", "n := last; "),
    "a limit that the answers move": ("2 * c;", "2 * c + last;"),
    "a row that reads the total": ("x <= limit", "x + n <= limit"),
    "a value that is kept, not added": ("n += 1", "n := max(n, x)"),
    "a temporary that is read afterwards": ("last := n", "out := y :: out"),
    "a list that changes": (
        "s := 0\n  for x in q\n    y := min(x,",
        "s := 0; g := c > 3 ? a : b\n  for x in q\n    y := min(g[0],",
    ),
    "rows that change": ("for x in q", "for x in range(c)"),
}


def rewritten(old, new):
    assert old in SOURCE
    program = parse(SOURCE.replace(old, new))
    return program, replace(program, body=Differencer(program).block(program.body))


@pytest.mark.parametrize("name", SAME)
def test_the_running_sum_gives_the_same_answers(name):
    program, changed = rewritten(*SAME[name])
    text = format_program(changed)
    assert "n_so_far += n" in text
    assert runtime.sample(parse(text), INPUTS) == runtime.sample(program, INPUTS)


@pytest.mark.parametrize("name", LEFT_ALONE)
def test_other_loops_are_left_alone(name):
    program, changed = rewritten(*LEFT_ALONE[name])
    assert changed == program
