"""Each mistake is reported at its place, which `§` marks, with words that name its cause."""

import pytest

from dpgen_lab.language import SourceError, parse

SIGNATURE = "function F(T: real, N: int, q: private list real)\n"
RETURNS = "returns out: real\n"
ADJACENCY = "precondition all_differ(q, 1)\n"
BODY = "out := 0; count := 0\n"


def assert_reported(marked, words):
    before = marked[: marked.index("§")].split("\n")
    with pytest.raises(SourceError) as caught:
        parse(marked.replace("§", ""))
    assert words in caught.value.message
    assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]) + 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x §= 1", "write `x := ...`"),
        ("if (T §:= 1) then skip", "To compare, write `=`"),
        ("x := 1 §y := 2", "put `;`"),
        ("x := 2§N", "write `*`"),
        ("x := 1§,5", "decimal point"),
        ("x := 1§½", "U+00BD"),
        ("x := T =§> 1", "`>=`"),
        ("x := 1 §if T > 0 else 2", "test ? a : b"),
        ("x := N §// 2;", "floor(a / b)"),
        ("if (len(q) §// N > 1) then skip", "floor(a / b)"),
        ("x := T §// count", "floor(a / b)"),
        ("x := N * 2 §// 3", "floor(a / b)"),
        ("if T > 0 then skip else§", "indented block"),
        ("if T > 0 then §if N > 0 then skip", "line of its own"),
        ("x §<- 1", "`x := ...`"),
        ("x§: int := 1", "needs no type"),
        ("x := -§inf", "no infinity"),
        ("count§++", "count := count + 1"),
        ("§q[0] := 1", "cannot be changed"),
        ("out§.append(1)", "x :: out"),
        ("for i §range(N)", "for x in q"),
        ("§whle (T > 0)\n  skip", "Did you mean `while`"),
        ("while (T > 0)\n  §break", "Set a flag"),
        ("if (T > 0) §{", "indentation"),
        ("x := §(1 + 2\ny := 3", "never closed"),
        ("x := (1 + q[2§)", "Expected `]`"),
        ("x := 1§)", "closes nothing"),
        ("x := 1 +§", "Expected a value"),
        ("§mod := 1", "is a keyword"),
        ("§else\n  skip", "lines up with no `if`"),
        ("if (T > 0) then§\nskip", "indented block"),
        ("skip\n  §skip", "does not open a block"),
        ("if (T > 0)\n    skip\n  §skip", "matches no enclosing block"),
        ("§typical N = 5", "belongs in the header"),
        ("§c\N{CYRILLIC SMALL LETTER O}unt := 1", "Cyrillic"),
        ("x := §cuont", "Did you mean `count`"),
        ("x := §n", "Did you mean `N`"),
        ("x := §eps", "Did you mean `epsilon`"),
        ("x := §x + 1", "before it is assigned"),
        ("eta := §Laplace(1)", "`eta := Lap(scale)`"),
        ("x := q[0] + §Lap(2 / epsilon)", "`eta := Lap(2 / epsilon)`"),
        ("eta := §Lap(0, 1)", "one argument"),
        ("x := §q(0)", "`q[i]`"),
        ("x := §max(q)", "two or more"),
        ("x := §len(1)", "name of one list"),
        ("x := §T[0]", "not a list"),
        ("x := q[§N / 2]", "floor"),
        ("x := §q + 1", "list real"),
        ("count += §T > 0", "? 1 : 0"),
        ("if (§count) then skip", "Expected a condition"),
        ("x := §T = true", "two numbers or two truth values"),
        ("x := §T > 0 ? 1 : false", "One choice is an int"),
        ("l := 1 :: §T", "appends to a list"),
        ("l := []; l := §l :: 1", "new item comes first"),
        ("x := §T ^ 0.5", "only in the scale"),
        ("x := T ^ §N", "positive constant"),
        ("§count := true", "cannot be assigned a bool"),
        ("x := true; if x then §x := T", "cannot be assigned a real"),
        ("x := count + 1; §count := 1 :: []", "cannot be assigned a list"),
        ("§out := false", "declared as a real"),
        ("§return q", "declared as a real"),
        ("§epsilon := 1", "cannot be assigned"),
        ("§q := 1 :: q", "cannot be changed"),
    ],
)
def test_mistakes_in_the_body(text, words):
    assert_reported(SIGNATURE + RETURNS + ADJACENCY + BODY + text, words)


@pytest.mark.parametrize(
    ("clause", "words"),
    [
        ("bound §ea + eb", "multiple of epsilon"),
        ("bound §N * epsilon", "multiple of epsilon"),
        ("bound §epsilon * epsilon", "multiple of epsilon"),
        ("bound §epsilon + 1", "multiple of epsilon"),
        ("bound §0 * epsilon", "positive"),
        ("bound §epsilon / 0", "divides by zero"),
        ("returns §x: int", "only one"),
        ("§preconditon N > 0", "Did you mean `precondition`"),
        ("precondition §q[0] > 0", "is private"),
        ("precondition §count > 0", "not a parameter"),
        ("precondition §N", "Expected a condition"),
        ("precondition §one_differ(q, 1)", "exactly one"),
        ("precondition §differ(T, 1)", "not declared private"),
        ("precondition §al_differ(q, 1)", "Did you mean `all_differ`"),
        ("precondition N > 0 or §monotone(q, 1)", "joined"),
        ("typical §M = 1", "not a parameter"),
        ("typical epsilon = §0", "positive"),
        ("typical §q = 1", "len(q)"),
        ("typical N = §1.5", "whole number"),
        ("typical len(q) = §-1", "negative"),
        ("typical N = 1, §N = 2", "already"),
        ("typical §N < 1", "N = 5"),
    ],
)
def test_mistakes_in_a_clause(clause, words):
    assert_reported(f"{SIGNATURE}{RETURNS}{ADJACENCY}{clause}\n{BODY}", words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("§# only a comment", "no code"),
        ("§" + BODY, "starts with a line"),
        ("§%%dpgen\n" + SIGNATURE, "notebook cell"),
        ("§def f(x):\n  return x", "privatize"),
        ("§" + SIGNATURE + BODY, "returns out: real"),
        (SIGNATURE + "returns list §bool\n", "returns out: list bool"),
        ("function F(x§)\n", "function Name("),
        ("function F(x: §rael)\n" + RETURNS + BODY, "Did you mean `real`"),
        ("function F(x: int, §x: int)\n" + RETURNS + BODY, "two parameters"),
        ("function F(§q: private list int)\n" + RETURNS + BODY, "all_differ(q, 1)"),
        (SIGNATURE + RETURNS + "precondition §differ(q, 1)\n" + BODY, "is a list"),
        (SIGNATURE + RETURNS + "precondition §monotone(q)\n" + BODY, "and a distance"),
        (SIGNATURE + RETURNS + "precondition monotone(q, §0)\n" + BODY, "positive number"),
        (SIGNATURE + RETURNS + "precondition monotone(q, §2 * N)\n" + BODY, "positive number"),
        (SIGNATURE + "returns §out: real\n" + ADJACENCY + "outt := 1", "Did you mean `outt`"),
        (SIGNATURE + "returns §q: list real\n" + ADJACENCY + BODY, "another name"),
        (SIGNATURE + "returns out: int\n" + ADJACENCY + "§out := T", "declared as an int"),
        (SIGNATURE + "returns l: list bool\n" + ADJACENCY + "§l := 1 :: l", "a list bool"),
    ],
)
def test_mistakes_in_the_header(text, words):
    assert_reported(text, words)
