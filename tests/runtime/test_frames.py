"""Every kind of frame gives the same rows, and in a release no cell is an error or a warning."""

import os
import warnings
from decimal import Decimal
from fractions import Fraction

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distributed import Client, LocalCluster

from dpgen_lab import runtime
from dpgen_lab.runtime import InputError
from dpgen_lab.runtime.inputs import lazy
from dpgen_lab.runtime.inputs.columns import Rows
from dpgen_lab.runtime.releasing import exact_run
from runtime.builders import exported, limited, on_list, on_table

SUMS = """h := zeros(3); ages := 0; hours := 0
for p in people
  ages += clip(p.age, 0, 128)
  if (p.smoker) then
    hours += clip(p.hours, 0, 60)
  h[p.region] += 1
out := hours :: ages :: len(people) :: h"""
RANGES = [(0, 128), (0, 60), (0, 1)]
CLEAN = {
    "age": [30.5, 1e308, -4.0],
    "hours": [10, 2**53 - 1, -(2**53) + 1],
    "smoker": [True, True, False],
    "region": ["east", "south", "south"],
}
STRAY = {
    "age": [None, float("nan"), float("inf"), 1.0, 1.0, 1.0, 1.0],
    "hours": [1, 1, 1, None, 1, 1, 1],
    "smoker": [True, True, True, True, None, True, True],
    "region": ["north", "north", "north", "north", "north", None, "west"],
}
DIRTY = {name: CLEAN[name] + STRAY[name] for name in CLEAN}
SCHEMA = pa.schema(
    {"age": pa.float64(), "hours": pa.int64(), "smoker": pa.bool_(), "region": pa.string()}
)


def arrow(columns):
    return pa.table(columns, SCHEMA).append_column("other", pa.nulls(len(columns["age"])))


def nullable(columns):
    types = {"age": "Float64", "hours": "Int64", "smoker": "boolean", "region": "category"}
    return pd.DataFrame({name: pd.Series(columns[name], dtype=types[name]) for name in columns})


EAGER = {
    "dict": dict,
    "dicts": lambda columns: arrow(columns).to_pylist(),
    "pandas": lambda columns: arrow(columns).to_pandas(),
    "pandas, object": lambda columns: pd.DataFrame(columns, dtype=object),
    "pandas, nullable": nullable,
    "pandas, arrow": lambda columns: arrow(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda columns: pl.from_arrow(arrow(columns)).cast({"region": pl.Categorical}),
    "pyarrow": arrow,
}
LAZY = {
    "polars, lazy": lambda columns: pl.from_arrow(arrow(columns)).lazy(),
    "duckdb": lambda columns: duckdb.connect().from_arrow(arrow(columns)),
    "dask": lambda columns: dd.from_pandas(nullable(columns), npartitions=3),
}
FRAMES = EAGER | LAZY


@pytest.fixture(autouse=True)
def columnar_however_short(monkeypatch):
    monkeypatch.setattr(exact_run, "_FEW_ROWS", -1)


def releases(subject, people, ranges=RANGES):
    """Row by row, and as one pass."""
    with warnings.catch_warnings(action="error"):
        yield runtime.release(subject, {"people": people})
        yield runtime.release(subject, {"people": people}, None, limited(subject, ranges))


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    ("adjacency", "expected"),
    [("add_remove", [1, 0, 2, 3, 158.5, 70]), ("replace_one", [3, 5, 2, 10, 162.5, 75])],
)
def test_stray_cells_follow_the_adjacency(frame, adjacency, expected):
    subject, people = on_table(SUMS, adjacency), FRAMES[frame](DIRTY)
    assert list(releases(subject, people)) == [expected] * 2
    with pytest.warns(UserWarning, match="7 of the 10 rows of people"):
        assert runtime.sample(subject, {"people": people}) == [expected]


@pytest.mark.parametrize("frame", FRAMES)
def test_an_empty_table(frame):
    people = FRAMES[frame]({name: [] for name in CLEAN})
    assert list(releases(on_table(SUMS), people)) == [[0] * 6] * 2


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_a_column_with_no_values_has_no_wrong_dtype(make):
    for cells in ([], [None]):
        people = make(dict.fromkeys(CLEAN, cells))
        assert list(releases(on_table(SUMS), people)) == [[0] * 6] * 2


MAKERS = [pd.DataFrame, pl.LazyFrame, pa.table, lambda c: duckdb.connect().from_arrow(pa.table(c))]


@pytest.mark.parametrize("make", [dict, *MAKERS])
def test_numbers_may_stand_for_truth_and_floats_for_whole_numbers(make):
    people = {
        "age": [Decimal("0.25")] * 4,
        "hours": [5.0, 6.0, 2.5, 1.0],
        "smoker": [1, 0, 1, 2],
        "region": ["east"] * 4,
    }
    assert list(releases(on_table(SUMS), make(people))) == [[2, 0, 0, 2, 0.5, 5]] * 2


@pytest.mark.parametrize("make", [*MAKERS, lambda c: dd.from_pandas(pd.DataFrame(c))])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hours": None, "hour": [1] * 3}, "no column 'hours'; did you mean 'hour'"),
        ({"hours": None, "id;hours": ["secret"] * 3}, 'with ";" as separator'),
        ({"age": None, "Age ": [1] * 3, "AGE": [2] * 3}, "several columns that could be 'age'"),
    ],
)
def test_a_column_that_is_not_found_is_an_error(make, change, message):
    people = {name: cells for name, cells in (CLEAN | change).items() if cells}
    with pytest.raises(InputError, match=message) as caught:
        next(releases(on_table(SUMS), make(people)))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("people", "message"),
    [(3, "must be a data frame"), ([{}], "no column"), (CLEAN | {"age": [1]}, "same length")],
)
def test_other_shapes_are_errors(people, message):
    with pytest.raises(InputError, match=message):
        runtime.sample(on_table(SUMS), {"people": people})


@pytest.mark.parametrize("make", [list, np.array, pd.Series])
def test_any_object_may_stand_in_a_list_of_rows(make):
    q = np.array(
        [1, 2.5, Fraction(1, 2), 10**300, "7", None, True, [1], 1j, Decimal("NaN")], object
    )
    subject = on_list("for x in q\n  out += min(x, 8)", "real", adjacency="add_remove(q)")
    for limits in (None, limited(subject, [(0, 8)])):
        assert runtime.release(subject, {"q": make(q)}, None, limits) == 20


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pl.Series])
def test_truth_values_count_as_numbers_in_a_list_of_rows(make):
    subject = on_list("for x in q\n  out := x :: out", adjacency="replace_one(q)")
    assert repr(runtime.release(subject, {"q": make([True, False])})) == "[1.0, 0.0]"


BANDS = """h := zeros(3); out := []
for b in range(4)
  n := 0; s := 0
  for p in people
    age := p.age
    if (0.1 * b <= age and age < (b + 1) / 3 or p.hours = b) then
      n += 1; s += p.smoker ? b / 7 : 0
      h[p.region] += 2
  out := s :: n :: out
out := h[2] :: h[1] :: h[0] :: out"""


@pytest.mark.parametrize("frame", FRAMES)
def test_rows_that_are_only_compared_are_counted_exactly_without_a_clip(frame, monkeypatch):
    edges = [0.0, 0.1, 0.2, 0.3, 0.1 + 0.2, 1 / 3, 2 / 3, 1.0, 4 / 3]
    ages = [np.nextafter(x, x + way).item() for x in edges for way in (-1, 0, 1)]
    people = {name: CLEAN[name] * len(edges) for name in CLEAN} | {"age": ages}
    people["hours"] = [2**63 - 1, 2, 9] * len(edges)
    subject = on_table(BANDS)
    row_by_row = runtime.release(subject, {"people": people})
    monkeypatch.setattr(Rows, "cell", None)
    assert runtime.release(subject, {"people": FRAMES[frame](people)}, None, {}) == row_by_row


def test_other_rows_without_a_clip_are_added_one_by_one():
    subject = on_table("for p in people\n  if (3 * p.age <= 1) then out += 1", returns="int")
    people = {name: CLEAN[name][:1] for name in CLEAN} | {"age": [0.33333333333333337]}
    assert runtime.release(subject, {"people": people}, None, {}) == 0


@pytest.mark.parametrize("frame", EAGER)
def test_an_export_reads_a_table_in_the_same_way(frame):
    for adjacency in ("add_remove", "replace_one"):
        subject, people = on_table(SUMS, adjacency), FRAMES[frame](DIRTY)
        assert exported(runtime.to_python(subject))(people) == next(releases(subject, people))


@pytest.mark.parametrize("frame", FRAMES)
def test_whole_numbers_are_not_rounded(frame):
    subject = on_table("n := 0\nfor p in people\n  n += p.hours mod 10\nout := [n]")
    people = {name: cells * 20 for name, cells in CLEAN.items()}
    assert runtime.release(subject, {"people": FRAMES[frame](people)}) == [200]
    assert runtime.sample(subject, {"people": FRAMES[frame](people)}, runs=5) == [[200]] * 5


def test_checked_inputs_can_be_given_again():
    subject = on_table(SUMS)
    people = runtime.checked_inputs(subject, {"people": nullable(DIRTY)})["people"]
    assert people == pa.table(CLEAN).to_pylist()
    assert runtime.checked_inputs(subject, {"people": people})["people"] == people


@pytest.mark.parametrize("frame", LAZY)
def test_a_lazy_frame_is_never_held_whole(monkeypatch, frame):
    monkeypatch.setattr(lazy.LazyRows, "_collected", property(pytest.fail))
    body = """w := [0.5, 2, 3]; flags := [true, false, true]; h := zeros(2); s := 0
for p in people
  x := p.age * p.age / p.hours
  if (flags[p.region] != p.smoker or x < 0) then
    s += clip(w[p.region] * sqrt(abs(x)) - ln(x) + exp(x), -3, 4)
  else
    h[p.hours mod 2] -= abs(x) > 1 ? 0.25 : 1
    h[0] += 1
out := s :: len(people) :: h"""
    chance = np.random.default_rng(0)
    people = {
        "age": chance.uniform(-3, 3, 300).round(1).tolist(),
        "hours": chance.integers(1, 9, 300).tolist(),
        "smoker": (chance.random(300) < 0.5).tolist(),
        "region": chance.choice(["east", "north", "south"], 300).tolist(),
    }
    people["age"] = [age or 1.0 for age in people["age"]]
    subject = on_table(body)
    limits = limited(subject, [(-3, 4), (-1, 0), (0, 1)])
    expected = runtime.release(subject, {"people": people})
    released = runtime.release(subject, {"people": LAZY[frame](people)}, None, limits)
    assert released == pytest.approx(expected, abs=1e-6)
    extreme = {"age": [1e308, 0.0, -1.0], "hours": [0, 0, 0], "smoker": [False] * 3}
    with warnings.catch_warnings(action="error"):
        people = LAZY[frame](extreme | {"region": ["east"] * 3})
        *_, rows, total = runtime.release(subject, {"people": people}, None, limits)
    assert rows == 3
    assert -9 <= total <= 12


def test_a_cluster_that_loses_a_worker_gives_the_same_totals(tmp_path, monkeypatch):
    def partition(number, marker=tmp_path / "lost"):
        if number == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return pd.DataFrame({name: cells * 1000 for name, cells in CLEAN.items()})

    subject = on_table(SUMS.replace("len(people)", "0") + "\neta := Lap(1)\nout[3] := eta")
    people = dd.from_map(partition, range(8), meta=pd.DataFrame(CLEAN).head(0))
    draws = []
    monkeypatch.setattr(exact_run.secrets, "randbits", lambda count: draws.append(count) or 10**38)
    options = {"dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        output = runtime.release(subject, {"people": people}, None, limited(subject, RANGES))
    assert (tmp_path / "lost").exists()
    assert output[:3] + output[4:] == [8000, 0, 16_000, 158.5 * 8000, 70 * 8000]
    assert len(draws) == 1
