"""`publish` gives labelled values in range, a statement, and nothing that is not private."""

import json
import math
import pickle
import warnings
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest

import dpgen_lab
from dpgen_lab.results import publishing

EXACT = 1e9
PEOPLE = pd.DataFrame(
    {
        "age": [30, 70, 50, 130] * 25,
        "smoker": [True, True, False, True] * 25,
        "region": ["east", "<b>north", "<b>north", "<b>north"] * 25,
    }
)
COLUMNS = {"age": float, "smoker": bool, "region": ["east", "<b>north"]}
TABLE = 'table(age: real, smoker: bool, region: category("east", "<b>north"))'
BY_REGION = "h := zeros(2)\nfor p in t\n  h[p.region] += 1\n"


@cache
def mechanism(body, returns="list real", adjacency="add_remove(t)", bound="epsilon"):
    head = f"function F(t: private {TABLE})\nreturns out: {returns}\nbound {bound}\n"
    text = f"{head}precondition {adjacency}\n{body}"
    return (dpgen_lab.check if "Lap(" in body else dpgen_lab.synthesize)(text).mechanism


def test_a_python_function_keeps_its_shape():
    def report(df):
        counts = df.region.value_counts()
        return {
            "n": len(df),
            "age": df.age.clip(0, 100).mean(),
            "by": counts,
            "top": counts.idxmax(),
        }

    result = dpgen_lab.privatize(report, precondition="add_remove(df)", columns=COLUMNS)
    budget = dpgen_lab.Budget(EXACT)
    published = result.mechanism.publish(PEOPLE, EXACT, budget=budget)
    value, (low, high) = published.value, published.interval()
    assert (value["n"], type(value["n"]), value["top"], budget.remaining) == (
        100,
        int,
        "<b>north",
        0,
    )
    assert value["by"].to_dict() == low["by"].to_dict() == {"east": 25, "<b>north": 75}
    assert low["age"] <= value["age"] <= high["age"] == pytest.approx(62.5) and low["top"] is None
    names = ["n", "age", "by, east", "by, <b>north", "top"]
    assert published.to_frame().statistic.tolist() == names
    record = json.loads(published.to_json())
    assert record["statistics"][0] == {"statistic": "n", "value": 100, "low": 100, "high": 100}
    assert (record["version"], record["guarantee"]) == (1, {"epsilon": EXACT})
    html = published._repr_html_()
    assert "&lt;b&gt;north" in html and "<b>north" not in html and "<svg" in html


@pytest.mark.parametrize(
    ("body", "value"),
    [
        (f"{BY_REGION}out := h", {"east": 25, "<b>north": 75}),
        (
            f"{BY_REGION}for r in range(2)\n  out := (h[r] / max(len(t), 1)) :: out",
            {"east": 0.25, "<b>north": 0.75},
        ),
        (
            "for r in range(2)\n  n := 0\n  for p in t\n    if (p.region = r) then n += 1\n"
            "  out := n :: out",
            {"east": 25, "<b>north": 75},
        ),
        (
            "out := zeros(4)\nfor p in t\n  out[2 * p.region + (p.smoker ? 1 : 0)] += 1",
            {
                ("east", False): 0,
                ("east", True): 25,
                ("<b>north", False): 25,
                ("<b>north", True): 50,
            },
        ),
    ],
    ids=["a histogram", "shares", "a loop for each", "two columns"],
)
def test_a_list_by_category_has_its_names(body, value):
    assert mechanism(body).publish(PEOPLE, EXACT).value.to_dict() == pytest.approx(value)


def test_other_numbers_go_by_their_variables():
    body = f"{BY_REGION}n := len(t)\nout := [n, h[1], n > 5]\n"
    body += "for i in range(2)\n  out := (i * n) :: out"
    published = mechanism(body).publish({"t": PEOPLE}, EXACT)
    assert repr(published.value) == "[100, 75, True, 0, 100]"
    assert list(published.to_frame().statistic) == [
        "n",
        "h, <b>north",
        "out[2]",
        "out[3]",
        "out[4]",
    ]


def test_bounds_that_were_found_are_stated_and_taken_as_given():
    def report(df):
        return {"age": df.age.mean(), "top": df.region.value_counts().nlargest(1)}

    result = dpgen_lab.privatize(report, precondition="add_remove(df)", columns=COLUMNS)
    published = result.mechanism.publish(pd.concat([PEOPLE] * 100), 100.0)
    (name, _, low, high), top = published.to_frame().to_numpy().tolist()
    assert name == "age" and 69.9 < low < high < 70.1 and top[0] == "top, <b>north"
    assert "bounds were used: age, clipped to between 0 and 256. " in published.statement


def test_release_and_sample_take_the_table_by_itself_too():
    subject = mechanism(f"{BY_REGION}out := h")
    for output in (subject.release(PEOPLE, EXACT), *subject.sample(PEOPLE, EXACT)):
        assert output == pytest.approx([25, 75])


def test_a_choice_among_categories_is_a_name():
    body = f"{BY_REGION}for r in range(2)\n  if (h[r] > h[out]) then out := r"
    assert mechanism(body, "int").publish(PEOPLE, EXACT).value == "<b>north"


def test_a_list_whose_length_is_not_fixed():
    body = f"{BY_REGION}for r in range(2)\n  if (h[r] > 50) then out := r :: out"
    assert mechanism(body, "list int").publish(PEOPLE, EXACT).value == ["<b>north"]


def test_a_value_is_one_that_the_program_allows():
    body = """s := 0; n := 0
for p in t
  if (p.smoker) then s += clip(p.age, 1, 99); n += 1
a := Lap(198 / epsilon); b := Lap(2 / epsilon)
out := [n + b, (s + a) / max(n + b, 1)]"""
    runs = [mechanism(body).publish(PEOPLE.head(2), 0.1) for _ in range(30)]
    numbers = [each for run in runs for each in (run.value, *run.interval())]
    assert all(type(n) is int and n >= 0 and 0 <= mean <= 99 for n, mean in numbers)


@pytest.mark.parametrize(
    ("adjacency", "bound", "amounts", "words"),
    [
        (
            "add_remove(t)",
            "2 * epsilon",
            {"epsilon": 0.25},
            "epsilon = 0.5. A person is taken to be one",
        ),
        ("add_remove(t, 3)", "rho", {"rho": 0.1}, "zero-concentrated"),
        ("replace_one(t)", "(epsilon, delta)", {"epsilon": 1, "delta": 1e-7}, "delta = 1e-07"),
    ],
)
def test_the_statement(adjacency, bound, amounts, words):
    subject = mechanism("for p in t\n  out += clip(p.age, 0, 100)", "real", adjacency, bound)
    statement = subject.publish(PEOPLE, **amounts).statement
    assert words in statement and "age, clipped to between 0 and 100" in statement
    with pytest.raises(dpgen_lab.InputError, match=f"no default budget.*{next(iter(amounts))}"):
        subject.publish(PEOPLE)


@pytest.mark.parametrize("holder", [pd.DataFrame, duckdb.from_df])
def test_only_the_holder_hears_of_unreadable_cells(holder):
    subject, data = mechanism(f"{BY_REGION}out := h"), holder(PEOPLE.assign(age="secret"))
    with pytest.warns(dpgen_lab.DataWarning, match="100 in age.*inspect") as caught:
        published = subject.publish(data, 1.0)
    assert caught[0].filename == __file__
    assert b"secret" not in pickle.dumps(published) and "unreadable" not in published.to_json()
    assert pickle.loads(pickle.dumps(published)).to_json() == published.to_json()
    with warnings.catch_warnings(action="error"):
        subject.publish(data, 1.0, check_data=False)
        subject.publish(PEOPLE.assign(age=np.nan), 1.0)


def test_a_bad_input_or_level_loses_nothing():
    subject, budget = mechanism(f"{BY_REGION}out := h"), dpgen_lab.Budget(1)
    with pytest.raises(dpgen_lab.InputError, match="no column"):
        subject.publish(PEOPLE[["age"]], 1.0, budget=budget)
    with pytest.raises(dpgen_lab.InputError, match="between 0 and 1"):
        subject.publish(PEOPLE, 1.0, budget=budget).interval(95)


def test_a_total_that_is_not_private_is_never_revealed(monkeypatch):
    """Noisy max hides the winner, but not the noisy scores."""
    head = "function F(q: private list real)\nreturns out: int\nprecondition all_differ(q, 1)\n"
    body = """best := 0
for i in range(len(q))
  e := Lap(2 / epsilon)
  if (i = 0 or q[i] + e > best) then best := q[i] + e; out := i"""
    subject = dpgen_lab.check(head + body).mechanism
    monkeypatch.setattr(publishing, "Certificate", type(None))  # so that every draw has a centre
    published = subject.publish([0, 1e6, 5], 1.0)
    assert subject._publisher._transcript.centres and published._confidence is None
    assert (published.value, published.interval()) == (1, (0, 2))
    assert "No interval could be worked out" in published.statement


def test_an_error_names_the_line_of_the_mechanism():
    subject = mechanism("e := Lap(1 / epsilon)\nn := len(t) + e\nout := [n, sqrt(-n)]")
    with pytest.raises(dpgen_lab.RunError) as caught:
        subject.publish(PEOPLE, EXACT)
    assert "sqrt" in subject.source.splitlines()[caught.value.line - 1]


def test_an_unbounded_interval_is_null_in_json():
    body = "w := 0\nfor k in range(2)\n  g := 0\n"
    body += "  for p in t\n    g += clip(p.age - w, -1, 1)\n  w += g"
    published = mechanism(f"{body}\nout := w", "real").publish(PEOPLE, 1.0)
    assert published.interval() == (-math.inf, math.inf)
    assert json.loads(published.to_json())["statistics"][0]["high"] is None
