"""`inspect` tells the data's holder what would be left out or changed, and why."""

import pandas as pd
import polars as pl
import pytest

import dpgen_lab

SOURCE = """function F(cap: real,
  t: private table(pay: real, kids: optional int, fit: bool, region: category("east", "None")))
returns out: list real
precondition add_remove(t) and cap > 0

pay := 0; kids := 0;
for p in t
  if (p.fit) then pay += clip(p.pay, 0, cap);
  kids += missing(p.kids) ? 0 : min(max(p.kids + 1, 2), 5);
out := [pay, kids];
"""
CLEAN = {"pay": 10, "kids": 1, "fit": True, "region": "east"}


@pytest.fixture(scope="module")
def mechanism():
    return dpgen_lab.synthesize(SOURCE).mechanism


def inspected(mechanism, *changes):
    return mechanism.inspect({"cap": 100, "t": pd.DataFrame([CLEAN | each for each in changes])})


def test_the_counts(mechanism):
    report = inspected(mechanism, {}, {"pay": "?"}, {"pay": " "}, {"kids": None}, {"fit": 3})
    assert report.missing == {"pay": 1, "kids": 1, "fit": 0, "region": 0}
    assert report.unreadable == {"pay": 1, "kids": 0, "fit": 1, "region": 0}
    assert "5 rows, of which 3 would be left out" in str(report) and "not private" in str(report)


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"pay": "1,200"}, "thousands"),
        ({"pay": "$12"}, "a symbol"),
        ({"pay": "n/a"}, "no fix"),
        ({"pay": "#DIV/0!"}, "spreadsheet"),
        ({"pay": "Pay"}, "repeats"),
        ({"pay": "2020-01-02"}, "date"),
        ({"pay": float("inf")}, "infinite"),
        ({"kids": 1.5}, "not a whole number"),
        ({"fit": "maybe"}, "yes/no"),
        ({"region": "eest"}, "means 'east'"),
        ({"region": "south"}, "Add it"),
        ({"region": 3}, "codes"),
        ({"pay": "３２"}, "NFKC"),
        ({"pay": "n"}, "not a number"),
    ],
)
def test_the_cause_and_the_fix(mechanism, change, advice):
    text = " ".join(str(inspected(mechanism, {}, change)).split())
    assert advice in text
    assert all(repr(str(cell)) in text for cell in change.values())


def test_a_category_that_pandas_has_swallowed(mechanism):
    data = {"cap": 1, "t": pd.DataFrame([CLEAN, CLEAN | {"region": None}])}
    assert "keep_default_na" in str(mechanism.inspect(data))
    with pytest.warns(dpgen_lab.DataWarning, match="keep_default_na"):
        mechanism.publish(data, 1.0)
    assert "keep_default_na" not in str(inspected(mechanism, {"region": None}, {"region": "none"}))


def test_how_many_values_clipping_changes(mechanism):
    rows = [{"pay": -1}, {"pay": 500, "kids": 9}, {"pay": 500, "fit": False}, {"kids": None}]
    text = str(inspected(mechanism, *rows))
    assert "pay, clipped to between 0 and 100: 2 of 3 values change (1 below, 1 above)" in text
    assert "made from kids, clipped to between 2 and 5: 1 of 3 values change (1 above)" in text


def test_a_python_function_and_a_lazy_frame_given_by_itself():
    def mean_age(df):
        return df.age.clip(0, 100).mean()

    result = dpgen_lab.privatize(mean_age, precondition="add_remove(df)", columns={"age": float})
    report = result.mechanism.inspect(pl.LazyFrame({"age": ["7", "130", "x", None]}))
    assert (report.missing, report.unreadable) == ({"age": 1}, {"age": 1})
    assert "age, clipped to between 0 and 100: 1 of 2 values change" in str(report)
