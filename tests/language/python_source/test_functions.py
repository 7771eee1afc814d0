import functools
import subprocess
import sys
from pathlib import Path

import pytest

from dpgen_lab.language import Lap, Private, SourceError, format_program, parse, within_budget
from dpgen_lab.language.python_source import lower_function, lower_source

BASE = Path(__file__).parents[2] / "programs" / "base"
THRESHOLD = 3


def SVT(T: float, N: int, size: int, q: Private[list[float]]) -> list[bool]:
    """Which answers are above the threshold, up to a
    bound on the number that are.

    precondition all_differ(q, 1) and size = len(q)
        and N >= 1 and N < size / 5
    typical N = 5, size = 100
    """
    out = []
    i = 0
    count = 0
    while i < size and count < N:
        if q[i] >= T:
            out.append(True)
            count += 1
        else:
            out.append(False)
        i += 1
    return out


def SVTWhilePriv(T: float, N: int = 20, size: int = 100, *, q: list[float]) -> list[bool]:
    out = []
    for i in within_budget(range(size)):
        if q[i] >= T:
            out.append(True)
        else:
            out.append(False)
    return out


def PartialSum(size: int, q: "Private[list[float]]") -> float:
    """precondition one_differ(q, 1)
    typical size = 100"""
    assert size == len(q)
    sum = 0
    for i in range(size):
        sum += q[i]
    return sum


@pytest.mark.parametrize(
    ("function", "keywords", "sample"),
    [
        (SVT, {}, "svt"),
        (PartialSum, {}, "partial_sum"),
        (
            SVTWhilePriv,
            {"private": ["q"], "precondition": "all_differ(q, 1) and size == len(q) and N >= 1"},
            "svt_while_priv",
        ),
    ],
)
def test_a_function_lowers_to_the_tree_of_its_sample(function, keywords, sample):
    program, _ = lower_function(function, **keywords)
    assert program == parse((BASE / f"{sample}.dp").read_text())


def test_an_annotated_function_is_still_plain_python():
    assert SVTWhilePriv(1, size=2, q=[0, 2]) == [False, True]


def test_spans_are_places_in_the_file():
    program, text = lower_function(SVT)
    in_file = Path(__file__).read_text().splitlines()
    for node, written in [(program.facts[1], "N >= 1"), (program.body[1], "count = 0")]:
        span = node.span
        for lines in (in_file, text.splitlines()):
            assert lines[span.line - 1][span.column - 1 : span.end_column - 1] == written
    assert "THRESHOLD" not in text


def test_a_decorated_method_with_noise_and_awkward_names():
    def passing_on(function):
        @functools.wraps(function)
        def wrapper(*arguments, **keywords):
            return function(*arguments, **keywords)

        return wrapper

    class Survey:
        @passing_on
        def then(self, mod: Private[int], σ: float, sigma: float, epsilon: float) -> float:
            """bound epsilon"""
            eta = Lap(σ * sigma / epsilon)
            return mod + eta

    program, _ = lower_function(Survey().then, precondition="differ(mod_, 1)", bound=0.5)
    assert format_program(program).splitlines() == [
        "function then_(mod_: private int, sigma_2: real, sigma: real)",
        "returns out: real",
        "bound epsilon / 2",
        "precondition differ(mod_, 1)",
        "",
        "eta := Lap(sigma_2 * sigma / epsilon);",
        "out := mod_ + eta;",
    ]


def test_a_decorator_that_does_anything_is_refused():
    def doubling(function):
        @functools.wraps(function)
        def wrapper(*arguments):
            return 2 * function(*arguments)

        return wrapper

    @doubling
    def f(x: float) -> float:
        return x

    for read in (lambda: lower_function(f), lambda: lower_source("@any\ndef f(x):\n    return x")):
        with pytest.raises(SourceError, match="decorator"):
            read()


def test_a_function_from_an_ipython_cell(tmp_path):
    cell = "x = 1\n%pwd\ndef f(x: int) -> int:\n    return x + y\n"
    script = f"""
from IPython.core.interactiveshell import InteractiveShell
from dpgen_lab.language import SourceError
from dpgen_lab.language.python_source import lower_function
shell = InteractiveShell.instance(ipython_dir={str(tmp_path)!r})
shell.run_cell({cell!r})
try:
    lower_function(shell.user_ns["f"])
except SourceError as error:
    print(error)
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "line 4, column 16: Unknown name `y`" in shown


def test_annotations_are_not_evaluated(tmp_path):
    trap = tmp_path / "trap"
    with pytest.raises(SourceError, match="A type is"):
        lower_source(f"def f(x: \"open({str(trap)!r}, 'w')\") -> int:\n    return x")
    assert not trap.exists()


def test_a_global_constant_is_read_but_other_objects_are_not():
    def above(x: float) -> bool:
        return x > THRESHOLD

    def near(x: float) -> bool:
        return x > BASE

    assert format_program(lower_function(above)[0]).endswith("out := x > 3;\n")
    with pytest.raises(SourceError, match="Make it a parameter") as caught:
        lower_function(near)
    assert caught.value.line == near.__code__.co_firstlineno + 1


def test_a_redefined_built_in_has_its_new_meaning():
    abs = min

    def f(x: float) -> float:
        return abs(x, 1)

    assert format_program(lower_function(f)[0]).endswith("out := min(x, 1);\n")


def test_things_without_readable_source():
    namespace = {}
    exec("def f(x: int) -> int: return x", namespace)
    for thing, words in [(namespace["f"], "not available"), (lambda: 0, "a lambda"), (len, "def")]:
        with pytest.raises(SourceError, match=words):
            lower_function(thing)


def test_a_mistake_in_a_keyword_is_shown():
    with pytest.raises(SourceError) as caught:
        lower_function(SVT, precondition="M > 0")
    assert str(caught.value).endswith("# precondition M > 0\n" + " " * 19 + "^")


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("é = §q[1:, 0]", "too many indices"),
        ("q.append(1); §a = q; a.append(2)", "share one list"),
        ("§seen.append(1)", "Unknown name"),
        ("x = §float('-inf') + n", "An infinity"),
        ("x = §sorted(q)", "`.median()`"),
        ("x = §round(n, n)", "must be a constant"),
        ("§print(n)", "no noise"),
        ("for i in range(§n / 2): pass", "whole numbers"),
        ("for x in §q: q.append(x)", "changes while"),
        ("x = §= 1", "not valid Python"),
    ],
)
def test_what_would_change_meaning_is_refused(marked, words):
    text = f"def f(n: int, q: list[int]) -> int:\n    {marked.replace('§', '')}\n    return n"
    with pytest.raises(SourceError) as caught:
        lower_source(text)
    assert words in caught.value.message
    assert (caught.value.line, caught.value.column) == (2, marked.index("§") + 5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def f(x: str) -> int: return x", "A type is"),
        ("def f(x: int) -> list[int]: return x", "declared as a list int"),
        ("def f(*x: int) -> int: return 1", "needs a name"),
        ("def f(x: Private[int]) -> int: return x", "In the docstring"),
        ("def f(x: int) -> int:\n  if x: return 1", "without a `return`"),
        ("async def f(x: int) -> int: return x", "plain `def`"),
    ],
)
def test_mistakes_in_the_definition(text, words):
    with pytest.raises(SourceError, match=words):
        lower_source(text)
