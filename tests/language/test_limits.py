from pathlib import Path

import pytest

from dpgen_lab.language import SourceError, format_program, limits, parse, parse_expression, walk
from dpgen_lab.language.python_source import lower_source

HEADER = "function F(x: real)\nreturns x: real\n"


def nested(depth):
    return "".join(f"{' ' * k}if x > 0\n" for k in range(depth)) + " " * depth + "skip"


# For each limit: its value, and a body of a given size.
SHAPES = {
    "sum": (limits.MAX_EXPRESSION_DEPTH, lambda n: "x := " + " + ".join("x" * n)),
    "signs": (limits.MAX_EXPRESSION_DEPTH, lambda n: "x := " + "-" * (n - 1) + "x"),
    "calls": (limits.MAX_EXPRESSION_DEPTH, lambda n: f"x := {'abs(' * (n - 1)}x{')' * (n - 1)}"),
    "blocks": (limits.MAX_BLOCK_DEPTH, lambda n: nested(min(n, 500))),
    "else if": (limits.MAX_BLOCK_DEPTH, lambda n: "else ".join(["if x > 0 then skip\n"] * n)),
    "statements": (limits.MAX_STATEMENTS, lambda n: "skip\n" * n),
    "terms": (limits.MAX_TERMS, lambda n: f"x := max({','.join('x' * (n - 1))})"),
    "draws": (limits.MAX_NOISE_SITES, lambda n: "x := Lap(1)\n" * n),
    "digits": (limits.MAX_DIGITS, lambda n: "x := " + "9" * n),
    "decimals": (limits.MAX_DIGITS, lambda n: f"x := 1e-{n}"),
    "exponent": (limits.MAX_EXPONENT, lambda n: f"x := x ^ {n}"),
    "name": (limits.MAX_NAME_LENGTH, lambda n: "y" * n + " := 1"),
    "characters": (limits.MAX_CHARACTERS, lambda n: "#" * (n - len(HEADER))),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_limit_can_be_reached_but_not_passed(shape):
    limit, body = SHAPES[shape]
    program = parse(HEADER + body(limit))
    assert parse(format_program(program)) == program
    for size in {limit + 1, max(limit + 1, 2000)}:
        with pytest.raises(SourceError, match=f"the limit is {limit:,}"):
            parse(HEADER + body(size))


@pytest.mark.parametrize(
    "body",
    [
        "x := 1e999999999999999999999",
        "x := 1e999999999",
        pytest.param("x := " + "(" * 50_000, id="brackets"),
        "x := ((x ^ 8) ^ 8) ^ 8",
        "x := x ^ 9 ^ 9 ^ 9",
        "x := " + "(0 < " * 25 + "x" + " < 1 ? 1 : 0)" * 25,
        "bound " + "1e30 * " * 20 + "epsilon",
        "typical x = " + "1 + " * 2000 + "1",
    ],
)
def test_other_ways_to_be_huge(body):
    with pytest.raises(SourceError, match="the limit is"):
        parse(HEADER + body)


def test_too_many_parameters():
    names = ", ".join(f"p{k}" for k in range(limits.MAX_PARAMETERS))
    with pytest.raises(SourceError, match="too many parameters"):
        parse(HEADER.replace("x: real)", f"{names}, x: real)"))


def test_parentheses_and_preconditions_add_no_depth():
    assert parse_expression("(" * 2000 + "x" + ")" * 2000) == parse_expression("x")
    assert len(parse(HEADER + "precondition " + " and ".join(["x > 0"] * 500)).facts) == 500


def test_a_call_that_reads_its_argument_twice_does_not_double_the_program():
    program, _ = lower_source(f"def f(x: float) -> float:\n    return {'np.sign(' * 25}x{')' * 25}")
    assert len(list(walk.expressions_in(program.body))) < 1000


@pytest.mark.parametrize(
    "value",
    [
        " + ".join("x" * 80),
        " + ".join("x" * 5000),
        "-" * 20_000 + "x",
        " and ".join(["x > 0"] * 2000),
        "0x" + "f" * 9000,
        "1e999",
    ],
    ids=lambda value: f"{value[:8]}{len(value)}",
)
def test_python_functions_meet_the_same_limits(value):
    with pytest.raises(SourceError, match="the limit is"):
        lower_source(f"def f(x: float) -> float:\n    return {value}")


def test_the_error_for_a_long_line_is_short():
    with pytest.raises(SourceError) as caught:
        parse(HEADER + "x := 1" + " " * 5000 + "$" + " 1" * 5000)
    _, shown, caret = str(caught.value).splitlines()
    assert len(shown) < 200
    assert shown[caret.index("^")] == "$"


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[2] / "docs" / "limits.md").read_text()
    for name, value in vars(limits).items():
        assert not name.startswith("MAX_") or f"| {value:,} " in manual, name
