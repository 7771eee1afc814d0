"""A missing cell of an optional column keeps its row, wherever a program is run."""

import random

import dask.dataframe as dd
import duckdb
import pandas as pd
import polars as pl
import pytest

import dpgen_lab
from dpgen_lab.language import SourceError, format_program, parse
from dpgen_lab.utility.made_up import made_up_inputs, neighbour_of

HEAD = """\
function F(t: private table(age: optional real, region: optional category("a", "b"), n: int))
returns out: list real
bound epsilon
precondition add_remove(t)

"""
GAPS = f"""{HEAD}ages := 0;
known := 0;
first := 0;
nowhere := 0;
for p in t
  ages += clip(p.age, 0, 100);
  if (not missing(p.age)) then
    known += 1;
  if (p.region = "a") then
    first += 1;
  if (missing(p.region)) then
    nowhere += 1;
out := [len(t), ages, known, first, nowhere];
"""
CELLS = {
    "age": [30.0, None, float("inf"), 5.0, 1.0],
    "region": ["b", "a", None, "west", "b"],
    "n": [1, 1, 1, 1, None],
}
RIGHT = [4, 35, 2, 3, 2]
HOLDERS = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "polars, lazy": pl.LazyFrame,
    "duckdb": lambda cells: duckdb.connect().from_arrow(pl.DataFrame(cells).to_arrow()),
    "dask": lambda cells: dd.from_pandas(pd.DataFrame(cells), npartitions=2),
}


@pytest.fixture(scope="module")
def gaps():
    result = dpgen_lab.synthesize(GAPS)
    assert result.warnings == ()
    return result.mechanism


def test_it_is_printed_as_it_was_written(gaps):
    assert format_program(parse(GAPS)) == GAPS
    shown = [gaps.source, gaps.to_latex(), gaps.to_python(), repr(gaps.trace()), repr(gaps.draws)]
    assert "\\u2063" not in ascii([*shown, gaps.proof.steps, gaps.proof.relational])


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_release_keeps_the_row(gaps, holder):
    assert gaps.release({"t": HOLDERS[holder](CELLS)}, 1e9) == pytest.approx(RIGHT, abs=0.01)


def test_a_sample_and_the_export_keep_the_row(gaps):
    with pytest.warns(UserWarning, match="1 of the 5 rows"):
        assert gaps.sample({"t": CELLS}, 1e9)[0] == pytest.approx(RIGHT, abs=0.01)
    exec(gaps.to_python(), module := {})
    assert module["F"](CELLS, 1e9, random.Random(0)) == pytest.approx(RIGHT, abs=0.01)


@pytest.mark.parametrize("holder", ["pandas", "duckdb"])
def test_under_replace_one_too(holder):
    mechanism = dpgen_lab.synthesize(GAPS.replace("add_remove", "replace_one")).mechanism
    table = HOLDERS[holder]({name: cells * 100 for name, cells in CELLS.items()})
    assert mechanism.release({"t": table}, 1e9) == pytest.approx([500, 3600, 300, 300, 200], 0.01)


def test_a_leak_through_a_gap_is_refuted_with_a_witness_that_can_be_run():
    body = (
        "s := 0\nfor p in t\n  s += missing(p.age) ? 9 : 1\ne := Lap(1 / epsilon)\nout := [s + e]"
    )
    witness = dpgen_lab.check(HEAD + body).witness
    rows = witness.inputs["t"] + witness.neighbour["t"]
    assert None in [row["age"] for row in rows] and set(rows[0]) == {"age", "region", "n"}
    repaired = dpgen_lab.check(HEAD + body.replace("Lap(1", "Lap(9")).mechanism
    sides = [repaired.sample(side, 1e9)[0][0] for side in (witness.inputs, witness.neighbour)]
    assert abs(sides[0] - sides[1]) == pytest.approx(9, abs=0.01)


def test_made_up_cells_are_missing_only_where_gaps_are_all_that_is_read():
    program = parse(GAPS.replace('p.region = "a"', "p.n = 1"))
    inputs = made_up_inputs(program, {"len(t)": 50})
    assert None not in inputs["t"]["age"] and None in inputs["t"]["region"]
    assert len(neighbour_of(program, inputs)["t"]["region"]) == 51


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("missing(p.age)", "missing(p.n)", "write `optional`"),
        ("missing(p.age)", "missing(ages)", "one cell of a table"),
        ("missing(p.age)", "missing(p.agee)", "Did you mean `age`"),
        ("optional real", "maybe real", "Only `optional`"),
        ("optional real", "optional", "needs a type"),
        ("n: int", '"\\u2063missing(age)": bool', "a name of its own"),
    ],
)
def test_a_mistake_is_explained(old, new, message):
    with pytest.raises(SourceError, match=message):
        parse(GAPS.replace(old, new))


def test_neither_word_is_reserved():
    text = GAPS.replace("known", "missing").replace("first", "optional")
    assert format_program(parse(text)) == text
