"""Tables, `for`, element assignment, and the other draws and bounds."""

from fractions import Fraction

import pytest

from dpgen_lab import runtime
from dpgen_lab.language import SourceError, format_bound, format_program, parse, variable_types
from dpgen_lab.language.guarantees import implicit_names
from dpgen_lab.language.loops import counting

HEADER = (
    'function F(n: int, q: private list real, t: private table(age: real, "at work": bool, '
    'home: category("east", "a \\"b\\" #c")))\n'
    "returns out: list real\nbound epsilon\nprecondition replace_one(q) and add_remove(t, 2)\n\n"
)
INPUTS = {
    "n": 3,
    "q": [5, 7],
    "t": {"age": [30, 40], "at work": [True, False], "home": ['a "b" #c', "east"]},
}


@pytest.mark.parametrize(
    ("body", "output"),
    [
        ("for x in q\n  out := x :: out;\n", [5, 7]),
        ("for i in range(n)\n  out := i :: out;\n", [0, 1, 2]),
        ("for i in range(2, n + 2)\n  out := i :: out;\n", [2, 3, 4]),
        ("for i in range(5, 0, -2)\n  out := i :: out;\n", [5, 3, 1]),
        ("for p in t\n  out := p.home :: p.age :: out;\n", [30, 1, 40, 0]),
        ('for p in t\n  if (p."at work") then\n    out := p.age :: out;\n', [30]),
        ('for p in t\n  if (p.home = "a \\"b\\" #c") then\n    out := 1 :: out;\n', [1]),
        ("for p in t\n  for r in t\n    out := (p.age - r.age) :: out;\n", [0, -10, 10, 0]),
        ("for p in t\n  out := 1 :: out;\n", [1, 1]),
        ("out := zeros(n);\nout[1] := 4;\nout[1] *= 2;\nout[2] -= 1;\n", [0, 8, -1]),
        ("out := zeros(2);\nfor i in range(len(out))\n  out[i] += q[i];\n", [5, 7]),
        ("out := zeros(-1);\nout := clip(9, 0, n) :: sqrt(16) :: out;\n", [4, 3]),
    ],
)
def test_a_form_runs_and_prints_as_it_was_written(body, output):
    program = parse(HEADER + body)
    assert format_program(program) == HEADER + body
    assert runtime.sample(program, INPUTS) == [output]


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("for p in t\n  out := p :: out", 2, "`p` is a row"),
        ("for p in t\n  out := p.agee :: out", 2, "Did you mean `age`"),
        ('for p in t\n  out := (p.home = "west") :: out', 2, "not one of the declared categories"),
        ("out := t.age :: out", 1, "`for p in t`"),
        ("out := t", 1, "is a table"),
        ("for i in range(n)\n  i := 0\nout := []", 2, "alone sets it"),
        ("i := 2\nfor i in range(i + 1)\n  out := []", 2, "its own counter"),
        ("for i in range(n)\n  n -= 1\nout := []", 2, "depends on `n`"),
        ("for x in out\n  out := x :: out", 2, "depends on `out`"),
        ("for i in range(n)\n  skip\nout := i :: out", 1, "no value after this loop"),
        ("for i in range(n / 2)\n  out := []", 1, "whole numbers"),
        ("for i in range(0, 5, n)\n  out := []", 1, "whole constant"),
        ("for x in [1, 2]\n  out := []", 1, "by name"),
        ("out := zeros(1.5)", 1, "must be an int"),
        ("out := []\nout.append(1)", 2, "no methods"),
        ("c := Flip(0.5)\nout := (c + 1) :: out", 2, "Expected a number"),
        ("out := rho :: out", 1, "only under `bound rho`"),
    ],
)
def test_a_mistake_names_its_line_and_cause(body, line, words):
    with pytest.raises(SourceError) as error:
        parse(HEADER + body)
    assert words in error.value.message
    assert error.value.line == HEADER.count("\n") + line


def with_header(*clauses, parameters="x: real"):
    return parse(f"function F({parameters})\nreturns out: real\n{chr(10).join(clauses)}\nout := 1")


@pytest.mark.parametrize(
    ("bound", "names"),
    [
        ("epsilon / 2", ("epsilon",)),
        ("0.5", ()),
        ("ln(3)", ()),
        ("(epsilon, delta)", ("epsilon", "delta", "mu")),
        ("(2 * epsilon, 0.001)", ("epsilon", "mu")),
        ("(1, 0.000001)", ("mu",)),
        ("rho", ("rho",)),
    ],
)
def test_a_bound_brings_only_its_own_names(bound, names):
    program = with_header(f"bound {bound}")
    assert (format_bound(program), implicit_names(program.guarantee)) == (bound, names)
    assert variable_types(program).keys() == {"x", "out", *names}


@pytest.mark.parametrize("bound", ["ea + eb", "0", "ln(1)", "epsilon + 1", "(rho, delta)", "delta"])
def test_a_near_miss_of_a_bound_is_shown_the_forms(bound):
    with pytest.raises(SourceError, match=r"`\(epsilon, delta\)`.*`rho`"):
        with_header(f"bound {bound}")


@pytest.mark.parametrize(
    ("precondition", "words"),
    [
        ("one_differ(t, 1)", "use `add_remove(t)`"),
        ("add_remove(t, 1.5)", "whole number"),
        ("replace_one(t, 2)", "replace_one(q)"),
        ("add_remove(t) and len(t) >= 1", "max(len(t), 1)"),
        ("replace_one(t) and t[0].age > 1", "cells of a table"),
    ],
)
def test_a_precondition_that_does_not_fit_a_table_says_why(precondition, words):
    with pytest.raises(SourceError) as error:
        with_header(f"precondition {precondition}", parameters="t: private table(age: real)")
    assert words in error.value.message


def test_no_new_word_is_reserved():
    program = parse(
        "function F(rho, delta, table: real)\nreturns category: real\n"
        "for := zeros(2); in := 1; range := 2; clip := 3; mu := 4; Gauss := 5; exp := 6\n"
        "for[in] := rho + delta + table + range + clip + mu + Gauss + exp\n"
        "for zeros in for\n  category += zeros"
    )
    assert runtime.sample(program, {"rho": 1, "delta": 2, "table": Fraction(1, 2)}) == [23.5]


@pytest.mark.parametrize(
    ("loop", "step"),
    [
        ("while (i < n)\n  i := 1 + i", 1),
        ("while (0 <= i and n > 2)\n  i -= 2", -2),
        ("while (i < n)\n  if (n > 2) then i += 1 else i += 1", 1),
        ("while (i < n)\n  if (n > 2) then i += 1", None),
        ("while (i < n)\n  i -= 1", None),
        ("while (i < n)\n  i += 1; n += 1", None),
        ("while (i != n)\n  i += 1", None),
        ("while (q[i] > 0 and i < n)\n  i += 1", None),
    ],
)
def test_a_loop_counts_only_if_it_is_sure_to_end(loop, step):
    program = parse(f"{HEADER}out := []; i := 0\n{loop}")
    form = counting(program.body[-1], variable_types(program))
    assert (form and form.step) == step
