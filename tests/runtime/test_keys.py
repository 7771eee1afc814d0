"""Keys that are not declared: rare ones are left out, and nothing tells of those."""

import math
import pickle
import random
from functools import cache

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import SourceError, format_program, parse
from runtime.builders import exported

JOBS = """function F(t: private table(job: optional text, pay: real))
returns out: list real
bound (epsilon, delta)
precondition add_remove(t)

counts := zeros(keys(t.job));
pay := zeros(keys(t.job));
for p in t
  counts[p.job] += 1;
  pay[p.job] += clip(p.pay, 0, 100);
for k in keys(t.job)
  if (counts[k] > 0) then
    out := k :: out;
    out := counts[k] :: out;
    mean := pay[k] / counts[k];
    out := mean :: out;
"""
COUNTS = JOBS[: JOBS.index("    mean")]
BY_PERSON = (
    COUNTS.replace("add_remove(t)", "add_remove(t.user)\nrows kept = first(t, 2)")
).replace("p in t", "p in kept")
DATA = pd.DataFrame(
    {"job": ["nurse"] * 300 + ["<b>cook"] * 200 + [f"secret {i}" for i in range(50)], "pay": 40}
)


@cache
def mechanism(text):
    result = dpgen_lab.synthesize(text)
    assert result.status == "verified", result.reason
    return result.mechanism


def test_it_is_printed_as_it_was_written():
    assert format_program(parse(JOBS)) == JOBS


@pytest.mark.parametrize(
    "holder",
    [
        pd.DataFrame,
        lambda df: pl.from_pandas(df).lazy(),
        duckdb.from_df,
        lambda df: dd.from_pandas(df, 4),
    ],
    ids=["pandas", "polars", "duckdb", "dask"],
)
def test_common_keys_come_sorted_and_rare_ones_leave_no_trace(holder):
    published = mechanism(JOBS).publish(holder(DATA), 1e6, delta=1e-9)
    low, high = published.interval()
    assert published.value.round(2).to_dict("index") == {
        "<b>cook": {"counts": 200, "mean": 40},
        "nurse": {"counts": 300, "mean": 40},
    }
    assert list(published.value.index) == ["<b>cook", "nurse"] and (high - low).max().max() < 0.01
    assert b"secret" not in pickle.dumps(published) and "<b>cook" not in published._repr_html_()
    held = published._confidence.args[1]
    assert {key: held[key] for key in held if "keys" in key}.popitem()[1] == 2


def test_a_count_has_the_whole_budget_and_the_textbook_threshold():
    subject = mechanism(COUNTS)
    assert list(subject.scales({}, 1, delta=1e-6).values()) == [1]
    assert "noisy count passes 14.1" in subject.noise_choice
    table = {"job": ["a"] * 14, "pay": [0] * 14}
    passed = np.mean([bool(out) for out in subject.sample({"t": table}, 1, 4000, 0, delta=1e-6)])
    assert passed == pytest.approx(math.exp(14 - 1 - math.log(1 / 2e-6)) / 2, abs=0.03)


def test_the_count_has_half_of_the_budget_unless_shares_are_given():
    assert list(mechanism(JOBS).scales().values()) == [2, 200]
    tuned = dpgen_lab.synthesize(JOBS, shares=[0.2, 0.8], search="swarm")
    assert list(tuned.mechanism.scales().values()) == [5, 125]
    assert [each.kind for each in tuned.warnings] == ["option-unused"]


def test_a_total_that_is_not_clipped_is_named():
    result = dpgen_lab.synthesize(JOBS.replace("clip(p.pay, 0, 100)", "p.pay"))
    assert result.status == "unknown" and "clip" in result.reason


def test_no_key_passes():
    published = mechanism(JOBS).publish(DATA.tail(9), 1, delta=1e-12)
    assert published.value.empty and published.to_frame().empty and published._repr_html_()


def test_a_person_with_many_rows_cannot_publish_their_own_key():
    flood = pd.DataFrame({"user": -1, "job": ["mine"] * 900, "pay": 0})
    data = pd.concat([DATA.assign(user=range(len(DATA))), flood])
    value = mechanism(BY_PERSON).publish(data, 1e6, delta=1e-9).value
    assert value.to_dict() == {"<b>cook": 200, "nurse": 300}


@pytest.mark.parametrize("extra", ["x", None, "1.5"])
@pytest.mark.parametrize(
    ("cells", "keys"),
    [(["10", "007", "9"], ["7", "9", "10"]), (["TRUE", "false"], ["false", "true"])],
)
def test_one_row_changes_no_key(cells, keys, extra, tmp_path):
    for column in (cells * 3, [extra, *cells * 3]):
        pd.DataFrame({"job": column, "pay": 1}).to_csv(path := tmp_path / "t.csv", index=False)
        value = mechanism(COUNTS).publish(pd.read_csv(path), 1e6, delta=1e-12).value
        assert list(value.index) == keys


def test_only_publish_gives_them():
    subject, budget = mechanism(COUNTS), dpgen_lab.Budget(1, 1e-6)
    with pytest.raises(dpgen_lab.InputError, match="publish"):
        subject.release({"t": DATA}, budget=budget)
    assert budget.spent == 0
    output = exported(subject.to_python())(DATA, 1e9, 1e-9, random.Random(0))
    assert output == pytest.approx(runtime.sample(subject.program, {"t": DATA}, 1e9, delta=1e-9)[0])


@pytest.mark.parametrize("threshold", ["0", "ln(1 / delta) / (4 * epsilon)"])
def test_a_low_threshold_is_refuted(threshold):
    guard = f"  e := Lap(1 / epsilon)\n  if (counts[k] > 0 and counts[k] + e > {threshold})"
    text = COUNTS.replace("  if (counts[k] > 0)", guard).replace(
        "counts[k] ::", "(counts[k] + e) ::"
    )
    assert dpgen_lab.check(text).status == "refuted"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bound (epsilon, delta)", "bound epsilon", "list the categories, or use the bound"),
        ("counts[k] > 0", "counts[k] >= 0", "must do nothing"),
        ("  if (counts", "  n := 1\n  if (counts", "must do nothing"),
        ("  if (counts", "  e := Lap(1 + counts[k])\n  if (counts", "must do nothing"),
        ("mean :: out;\n", "mean :: out;\n  else\n    skip\n", "must do nothing"),
        ("    out := k :: out;\n", "", "and then its values"),
        ("mean :: out;\n", "mean :: out;\nout := 1 :: out", "Nothing else"),
        ("pay[k] / counts[k]", "len(out)", "Nothing else"),
        ("pay[k] / counts[k]", "k", "can only be the index"),
        ("clip(p.pay, 0, 100)", "p.job", "can only be the index"),
        ("pay[k] / counts[k]", "pay[k + 1]", "at a row's key"),
        ("counts[p.job] += 1", "counts[0] += 1", "at a row's key"),
        ("for p in t", "counts := [1]\nfor p in t", "at a row's key"),
        ("pay[k] / counts[k]", "len(pay)", "cannot be counted"),
        ("pay[k] / counts[k]", "keys(t.job)", "cannot be counted"),
        ("add_remove(t)", "add_remove(t) and keys(t.job) < 9", "is private"),
        ("pay: real", "pay: text", "only one"),
        ("for k in keys(t.job)", "for k in keys(t.pay)", "declared as `text`"),
    ],
)
def test_a_program_that_could_tell_of_an_absent_key_is_refused(old, new, message):
    with pytest.raises(SourceError, match=message):
        parse(JOBS.replace(old, new))
