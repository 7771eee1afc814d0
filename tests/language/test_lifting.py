import pytest

from dpgen_lab.language import format_expression, parse
from dpgen_lab.language.lifting import aggregates, independent_loops

HEAD = """function F(w: list real, q: private list real)
returns out: real
precondition replace_one(q)
out := 0; h := zeros(3); s := 0; last := 0; ys := [1]
"""


def looping(body, start="0", after=""):
    lines = "".join(f"  {line}\n" for line in body.splitlines())
    return parse(f"{HEAD}i := {start}\nwhile (i < len(q))\n{lines}  i := i + 1\n{after}")


def test_a_row_loop_lists_what_it_adds_to():
    body = (
        "x := q[i] / len(q)\nif (x > w[0]) then\n  h[floor(x) mod len(h)] -= x\nout := out + x - 1"
    )
    (found,) = aggregates(looping(body)).values()
    assert (found.source, found.counter) == ("q", "i")
    assert [each.target for each in found.contributions] == ["out", "h"]
    steps = {step.name: format_expression(step.value) for step in found.steps}
    assert [steps[each.amount.name] for each in found.contributions] == ["x@1 - 1", "-x@1"]


def test_a_short_loop_within_a_row_is_written_out():
    (found,) = aggregates(looping("for j in range(2)\n  h[j] += q[i]")).values()
    assert [format_expression(each.key) for each in found.contributions] == ["0", "1"]


@pytest.mark.parametrize(
    ("body", "after"),
    [
        ("s := s / 2 + q[i]", ""),
        ("s += q[i]; out += s", ""),
        ("s := q[i] - s", ""),
        ("s += s", ""),
        ("out += last; last := q[i]", ""),
        ("last := q[i]", "out := last"),
        ("if (s < 3) then\n  s += 1", ""),
        ("h[0] += h[1]", ""),
        ("h[0] := h[1] + 1", ""),
        ("h[floor(h[0])] += 1", ""),
        ("eta := Lap(1); s += eta", ""),
        ("if (q[i] > 0) then\n  return 1", ""),
        ("ys := len(ys) :: ys", ""),
        ("ys := 1 :: ys; ys := 2 :: ys", ""),
        ("ys := 1 :: ys; ys[0] += 1", ""),
        ("for j in range(len(w))\n  h[j] += 1", ""),
        ("for j in range(2)\n  s += last; last := q[i]", ""),
        ("while (q[i] > 0)\n  s += 1", ""),
    ],
)
def test_other_state_makes_passes_depend_on_each_other(body, after):
    subject = looping(body, after=after)
    assert "i" not in [found.counter for found in independent_loops(subject).values()]


@pytest.mark.parametrize(
    ("body", "start"),
    [
        ("s += q[i] * i", "0"),
        ("s += q[i] * w[i]", "0"),
        ("s += q[0]", "0"),
        ("s += q[i]", "1"),
        ("ys := q[i] :: ys", "0"),
    ],
)
def test_a_loop_that_knows_positions_is_no_row_loop(body, start):
    subject = looping(body, start)
    assert independent_loops(subject)
    assert not aggregates(subject)
