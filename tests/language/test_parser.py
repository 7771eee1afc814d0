import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

from dpgen_lab.language import (
    SourceError,
    expression_type,
    format_expression,
    parse,
    parse_expression,
    syntax,
    variable_types,
    walk,
)
from dpgen_lab.language import tree as t

HEADER = """\
function F(T: real, N: int, flag: bool, q: private list real)
returns out: list real
precondition all_differ(q, 1)
out := [];
"""


def body(text):
    return parse(HEADER + text).body[1:]


def with_clause(clause):
    return parse(f"{clause}\n{HEADER}")


def test_svt_has_the_expected_tree(svt):
    program = parse(svt)
    assert program.parameters[3] == t.Parameter("q", t.Type("real", is_list=True), private=True)
    assert (program.output, str(program.output_type), program.bound) == ("out", "list bool", 1)
    assert program.adjacencies == (t.Adjacency("all_differ", "q", t.Number(Fraction(1))),)
    assert [format_expression(fact) for fact in program.facts] == [
        "size = len(q)",
        "N >= 1",
        "N < size / 5",
    ]
    assert program.typical == (("N", 5), ("size", 100))
    branch = program.body[2].body[0]
    assert branch.test == t.Binary(">=", t.Index("q", t.Name("i")), t.Name("T"))
    assert branch.otherwise == (t.Assign("out", t.Append(t.Boolean(False), t.Name("out"))),)
    assert branch.test.span == t.Span(9, 7, 9, 16)


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        ("a - b - c", "(a - b) - c"),
        ("a + b * c mod d", "a + ((b * c) mod d)"),
        ("-a ^ 2", "-(a ^ 2)"),
        ("a ^ 2 ^ 3", "a ^ 8"),
        ("not a < b and c or d", "((not (a < b)) and c) or d"),
        ("a ? b : c ? d : e", "a ? b : (c ? d : e)"),
        ("a + b :: c :: l", "(a + b) :: (c :: l)"),
        ("c ? a :: l : l", "c ? (a :: l) : l"),
        ("0 <= lo <= hi", "0 <= lo and lo <= hi"),
        ("[1, 2]", "2 :: 1 :: []"),
        ("1.5e2 + .5 + 1_000 + 2E-2", "150 + 0.5 + 1000 + 0.02"),
        ("x² + x ** 12 + x¹²", "x ^ 2 + x ^ 12 + x ^ 12"),
        ("¬a ∧ b ∨ x ≠ y", "not a and b or x != y"),
        ("!a && True || x == y % 2", "not a and true or x = y mod 2"),
        ("η₁ × σ − ε ≤ λ", "eta1 * sigma - epsilon <= lambda"),
        ("x \u0338= y AND 𝑥 ⩾ 𝜖", "x != y and x >= epsilon"),
        ("MAX(Max, Len(q))", "max(Max, len(q))"),
    ],
)
def test_expressions_mean_what_they_should(written, meaning):
    assert parse_expression(written) == parse_expression(meaning)


def test_literals_are_exact():
    assert parse_expression("0.1") == t.Number(Fraction(1, 10))


BRANCHES = (
    "x := 0\nif (flag) then\n  x := 1\nelse\n  if (N > 0) then\n    x := 2\n  else\n    x := 3"
)


@pytest.mark.parametrize(
    "text",
    [
        "x := 0\nif flag:\n    x := 1\nelif N > 0:\n    x := 2\nelse:\n    x := 3",
        "x := 0;\nif (flag)\n x := 1;\nelse if (N > 0) then\n x := 2;\nelse\n x := 3;",
        "x := 0; if (flag) then x := 1; else if (N > 0) then x := 2 else x := 3",
        "x := 0\nIF flag THEN x := 1\nELSE IF (N >\n0) x := 2\nElse: x := 3;;",
    ],
)
def test_ways_to_write_branches(text):
    assert body(text) == body(BRANCHES)


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        ("if flag then x := 1; y := 2", "if flag\n  x := 1\n  y := 2"),
        ("N += 1; T /= 1 + N", "N := N + 1; T := T / (1 + N)"),
        ("x := T +\n  N \\\n  + 1", "x := T + N + 1"),
        ("while flag\n    and N > 0 do\n  N -= 1", "while (flag and N > 0) N := N - 1"),
        ("if flag AND\n  N > 0 then skip; ELSE skip", "if flag and N > 0 then skip else skip"),
        (
            "OR := 1; x := OR\nOR += 1; Else := OR\nskip",
            "OR := 1; x := OR; OR += 1; Else := OR; skip",
        ),
        ("While_Priv flag: skip", "while‑priv (flag)\n  skip"),
        ("x := N // a remark\ny := 0 // 2\ny := y + 1 // N", "x := N; y := 0; y := y + 1"),
        (
            "out := (flag ? T : false) :: out",
            "if flag then out := T :: out else out := false :: out",
        ),
    ],
)
def test_statements_mean_what_they_should(written, meaning):
    assert body(written) == body(meaning)


@pytest.mark.parametrize(
    "name",
    [
        "max",
        "len",
        "round",
        "bound",
        "typical",
        "list",
        "private",
        "skip",
        "Mod",
        "IF",
        "Lap",
        "do",
    ],
)
def test_words_of_the_language_can_be_names(name):
    program = parse(
        f"function {name}({name}: real, x, y: int)\nreturns out: real\ntypical {name} = 1\n"
        f"{name} := {name} + 1\nif {name} > 0 then {name} += 1\nout := max({name}, 1)"
    )
    assert walk.assigned_in(program.body) == {name, "out"}


def test_case_tells_names_apart():
    assert walk.assigned_in(body("n := 1; N := n")) == {"n", "N"}


@pytest.mark.parametrize(
    "header",
    [
        "function F(T, U: real, q: list private real) returns (out: list float)\nbound ε",
        "returns out: list of real\nFunction F(T: float; U: Real; private q: list[real]):",
        "function F(\nT: real,\n  U: real, q: private list real, epsilon: real,\n)\n"
        "  returns out: list real; bound: epsilon",
    ],
)
def test_ways_to_write_a_header(header):
    rest = "\nprecondition all_differ(q, 1)\nout := T :: out"
    plain = "function F(T: real, U: real, q: private list real)\nreturns out: list real"
    assert parse(header + rest) == parse(plain + rest)


@pytest.mark.parametrize(
    ("text", "multiple"),
    [
        ("2 * epsilon", 2),
        ("epsilon / 3", "1/3"),
        ("0.5 epsilon", "1/2"),
        ("2ε", 2),
        ("epsilon + epsilon / 2", "3/2"),
    ],
)
def test_bounds(text, multiple):
    assert with_clause(f"bound {text}").bound == Fraction(multiple)


def test_typical_values():
    program = with_clause("typical T = -1/3, flag = True\ntypical len(q) = 5e1")
    assert program.typical == (("T", Fraction(-1, 3)), ("flag", True), ("len(q)", 50))


def test_types_are_inferred_to_a_fixed_point():
    program = parse(
        HEADER + "a := 0; b := 0; n := floor(T) + N mod 2 + len(q)\n"
        "while flag\n  b := a; a := a / 2; l := false :: l; l := N :: l\n"
        "eta := Lap((2 * N) ^ (2 / 3)); same := flag = true; k := l[0] ^ 2"
    )
    types = variable_types(program)
    assert {name: str(types[name]) for name in ("b", "n", "l", "eta", "same", "k", "epsilon")} == {
        "b": "real",
        "n": "int",
        "l": "list int",
        "eta": "real",
        "same": "bool",
        "k": "int",
        "epsilon": "real",
    }
    assert str(expression_type(parse_expression("flag ? [] : T :: l"), types)) == "list real"


def test_an_int_output_becomes_real_when_noise_is_added():
    program = parse(
        "function F(n: private int)\nreturns n: int\nprecondition differ(n, 1)\n"
        "eta := Lap(1 / epsilon); n := n + eta"
    )
    assert (str(program.output_type), str(variable_types(program)["n"])) == ("int", "real")


def test_what_only_the_prover_judges_is_accepted():
    (loop,) = body("while-priv (flag)\n  eta := Lap(-q[0])")
    assert loop.budgeted
    assert isinstance(loop.body[0], t.Draw)


def test_threads_that_start_together_build_one_parser(svt):
    syntax._parser.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(parse, [svt] * 4))
    assert syntax._parser.cache_info().misses == 1


def test_threads_can_parse_at_once(svt):
    texts = [svt.replace("N = 5", f"N = {n}") for n in range(24)]
    with ThreadPoolExecutor(4) as pool:
        assert [dict(p.typical)["N"] for p in pool.map(parse, texts)] == list(range(24))


def test_importing_the_language_does_not_load_the_parser():
    code = "import sys, dpgen_lab.language; sys.exit('lark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_error_shows_its_line_and_survives_pickling():
    with pytest.raises(SourceError) as caught:
        parse(HEADER + "if flag\n\tη₁ := T ≥ cuont # \x1b[2J")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.column, error.end_column) == (6, 12, 17)
    assert str(error).splitlines() == [
        "line 6, column 12: Unknown name `cuont`.",
        "        η₁ := T ≥ cuont # \ufffd[2J",
        "                  ^^^^^",
    ]
