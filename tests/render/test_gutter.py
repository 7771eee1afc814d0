from dpgen_lab.language import format_program, parse
from dpgen_lab.render.gutter import Gutter

SOURCE = """\
function F(q: private list real) returns out: real
precondition one_differ(q, 1)
# a comment that the printer drops
a := 0; b := 0
for x in q
  if (x > 0) then a += x

  else b += x
out := a + b
"""


def test_a_printed_line_has_the_number_of_the_line_that_it_came_from():
    program = parse(SOURCE)
    noise = "eta := Lap(?);\nc := a + eta;\nout := c + b;"
    text = format_program(program).replace("out := a + b;", noise)
    gutter = Gutter(SOURCE, program, offset=10)
    assert ",".join(gutter.labels(text)) == "11,11,,12,,14,14,15,16,16,18,18,18a,18b,19"
    assert gutter.renumbered("On line 13, not line 15.", text) == "On line 18a, not line 19."
    assert gutter.renumbered("Line 9") == "Line 19"
