"""A reading is checked against the function itself, and says where it departs from it."""

import random
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.api.entry import privatize_source
from dpgen_lab.api.fidelity import compared
from dpgen_lab.api.fidelity.sandbox import Sandbox
from dpgen_lab.language import SourceError
from dpgen_lab.language.python_source import lowered, module_of
from support.python_functions import AROUND, COLUMNS, compiled, flat

ROWS = {"precondition": "add_remove(df)", "columns": COLUMNS}
GAPPY = pd.DataFrame(
    {"age": [30, None, 70, 0], "hours": [0, 4, None, 0], "region": ["east", None] * 2}
)


def text_of(body):
    return "\n    ".join(["def f(df, epsilon):", *body.splitlines()])


def read(body, columns=COLUMNS):
    return lowered(module_of(text_of(body), AROUND), "add_remove(df)", None, None, columns)


@pytest.mark.parametrize(
    "body",
    [
        "w = np.array([0, 0])\nw[0] = 0.5\nreturn len(df), w[0] * len(df)",
        "tests = [lambda v: v > k for k in (1, 50)]\nreturn len(df), sum(map(tests[0], df.age))",
        "w = np.array([1, 1])\nw[0] = 2.5\nreturn 1, np.random.laplace(len(df), w[0] / epsilon)",
    ],
)
def test_a_function_that_would_be_misread_is_refused_at_its_line(body):
    found = read(body)
    with pytest.raises(SourceError, match="Python gives") as caught:
        compared(found)
    assert caught.value.line == len(body.splitlines()) + 1
    assert caught.value.column > len("    return ") + 1  # the part that differs


@pytest.mark.parametrize(
    "body",
    [
        "return (df.hours * 0.1 <= 0.3).sum(), np.histogram(df.age, 10, (0, 1))[0]",
        "return df[df.age > 1e6].hours.clip(0, 5).mean() < 3",
        "return df[df.region != 'east'].groupby('region').size().min()",
        "return df.region.value_counts().idxmax()",
        "return df.groupby('region').smoker.sum().sort_values(ascending=False)",
        "n = len(df)\nwhile n > 0.5:\n    n /= 2\nreturn n",
        "return np.random.choice([0, 1], p=[0.4, 0.6]) + (random.random() < 0.5) * len(df)",
    ],
)
def test_rounding_and_deliberate_differences_are_no_refusal(body):
    found = read(body)
    assert compared(found) == found.program


def test_an_order_that_pandas_would_not_give_is_said():
    body, unsorted = "return df.groupby('region').size().to_numpy()", {"region": ["b", "a"]}
    assert "declared order" in compared(read(body, unsorted)).python.assumptions[0]
    assert compared(read(body)).python.assumptions == ()


@pytest.mark.parametrize(
    "body",
    [
        "df.groupby('region').size().iloc[0]",
        "df.region.value_counts().sort_index().cumsum()",
        "pd.crosstab(df.region, df.region).iloc[0].sum()",
        "pd.crosstab(df.region == 'a', df.region).iloc[0, 1]",
    ],
)
def test_a_place_among_names_that_are_not_sorted_needs_a_categorical(body):
    with pytest.raises(SourceError, match="reindex"):
        read(f"return {body}", {"region": ["b", "a"]})
    compared(read(f"return {body}", {"region": pd.CategoricalDtype(["b", "a"])}))


def test_a_helper_can_give_names_of_its_own():
    helper = "def band(a):\n    if a < 25:\n        return 'young'\n    return 'old'\n"
    program = compared(read(f"{helper}return df.age.apply(band).value_counts()"))
    assert program.python.shape["labels"] == ["old", "young"]
    assert runtime.sample(program, {"df": GAPPY})[0] == [3, 1]


def test_only_privatize_runs_a_function_and_it_changes_nothing(monkeypatch):
    calls, call, weights = [], Sandbox.call, [1.0, 2.0]
    monkeypatch.setattr(Sandbox, "call", lambda *given: calls.append(1) or call(*given))

    def f(df, epsilon):
        return weights[0] * len(df) + np.random.laplace(0, 1 / epsilon) + random.gauss(0, 0.001) * 0

    result = privatize_source(text_of("return len(df)"), **ROWS)
    dpgen_lab.load(result.to_json())
    assert not calls
    before = random.getstate(), np.random.get_state()[1].tolist(), sys.gettrace()
    compared(lowered(module_of(f), "add_remove(df)", None, None, COLUMNS))
    assert calls
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), sys.gettrace())


def test_code_that_the_reader_never_came_to_is_not_run(tmp_path):
    trap = tmp_path / "trap.csv"
    compared(
        read(f"unused = list(map(lambda v: df.to_csv({str(trap)!r}), df.age))\nreturn len(df)")
    )
    assert not trap.exists()


@pytest.mark.parametrize(
    ("body", "expected", "words"),
    [
        ("return sum(min(x, 50) for x in df.age.clip(0, None)), len(df)", [80, 4], "left out of"),
        ("return sum(min(r.age / r.hours, 1) > 0 for r in df.itertuples())", [0], ""),
        (
            "t = 0\nfor r in df.itertuples():\n    t += r.age\n    t += r.hours\nreturn t",
            [104],
            "line 4 or 5",
        ),
        ("c = {'east': 0}\nfor r in df.region:\n    c[r] += 1\nreturn c", [2], "left out of"),
        ("return (df.age / df.hours).clip(0, 5).sum()", [5], ""),
        ("return df.age.dropna().to_numpy().clip(0, 50).sum()", [80], ""),
    ],
)
def test_a_row_that_would_spoil_a_total_is_left_out_of_it_alone(body, expected, words):
    program = read(body).program
    assert flat(runtime.sample(program, {"df": GAPPY})[0]) == expected
    assert [words in each for each in program.python.assumptions] == [True] * bool(words)


def test_a_column_that_is_kept_in_a_list_has_no_gaps_and_that_is_said():
    program = read("return df.age.cumsum().iloc[-1], len(df)").program
    assert not program.parameters[0].type.column("age").optional
    assert "`age` are kept in a list" in program.python.assumptions[0]


@pytest.mark.parametrize(
    ("counts", "taken"),
    [
        ("df.groupby('region').size()", "which groups"),
        ("pd.cut(df.age, [0, 1, 2, 3]).value_counts()", "the order"),
        ("pd.cut(df.age, [0, 1, 2, 3]).value_counts().sort_index()", None),
        ("df.region.value_counts().reindex(REGIONS, fill_value=0)", None),
    ],
)
def test_keys_that_pandas_takes_from_the_data_get_a_warning(counts, taken):
    notes = read(f"return {counts} + np.random.laplace(0, 1 / epsilon, 3)").program.python
    assert [(kind, taken in text) for kind, _, text in notes.warnings] == [
        ("python-differs", True)
    ] * bool(taken)


def test_a_helper_of_one_statement_changes_the_table():
    body = "def double(d): d['hours'] = d.hours * 2\ndouble(df)\nreturn df.hours.clip(0, 9).sum()"
    assert runtime.sample(read(body).program, {"df": GAPPY})[0] == 8


def test_reading_stops_when_it_is_told_to():
    stop = threading.Event()
    stop.set()
    result = privatize_source(text_of("return len(df)"), stop=stop, **ROWS)
    assert (result.status, result.stopped, result.warnings) == ("unknown", "stop", ())
    assert privatize_source(text_of("return len(df)"), timeout=1e-9, **ROWS).stopped == "timeout"
    assert dpgen_lab.load(result.to_json()).status == "unknown"


NAMES = [f"k{i}" for i in range(500)]


@pytest.mark.parametrize(
    "body",
    [
        f"return df.k.isin({NAMES[::2]}).sum()",
        f"return df.k.map({ {name: i % 7 for i, name in enumerate(NAMES)} }).sum()",
        "v = df.x.clip(0, 1)\n" + "v = v * 0.5 + 1\n" * 80 + "return v.sum()",
        "df['x'] = df.x.clip(0, 1)\n" * 80 + "return df.x.sum()",
    ],
    ids=["isin", "map", "series", "columns"],
)
def test_ten_times_the_usual_size(body):
    data = pd.DataFrame({"k": NAMES, "x": 0.5})
    program = read(body, {"k": NAMES, "x": float}).program
    expected = compiled(text_of(body))(data.copy(), 1)
    assert runtime.sample(program, {"df": data})[0] == pytest.approx(expected)


def test_swapped_bounds_get_a_warning():
    source = "function F(q: private list real)\nreturns out: real\nprecondition add_remove(q)\n"
    result = dpgen_lab.synthesize(f"{source}low := 100\nfor x in q\n  out += clip(x, low, 0)")
    assert ("swapped-bounds", 6) in [(each.kind, each.line) for each in result.warnings]
