"""A person may own many rows, and a view limits what they add, on the data itself."""

import random

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import SourceError, format_program, parse
from dpgen_lab.runtime.inputs import engines
from runtime.builders import exported

HEAD = """\
function F(t: private table(spend: optional real, region: optional category("a", "b", "c")))
returns out: list real
bound epsilon
precondition add_remove(t.user)
"""
EVERY_VIEW = f"""{HEAD}rows visits = first(t, 3) where t.spend > 10
rows places = first(t, 1) by region
rows people = first(t, 1) with spent = sum(t.spend), top = greatest(t.spend, t.region = "b")
rows early = first(visits, 1) with n = sum(1), low = least(1 / (visits.spend - 20))

a := 0;
for p in visits
  a += clip(p.spend, 0, 50);
b := 0;
c := 0;
for p in people
  b += clip(p.spent, 0, 100);
  c += clip(p.top, 0, 50);
d := 0;
e := 0;
for p in early
  d += clip(p.n, 0, 9) ^ 2;
  e += clip(p.low, -1, 1);
out := [len(people), len(places), a, b, c, d, e];
"""
_chance = np.random.default_rng(0)
VISITS = pd.DataFrame(
    {
        "user": _chance.integers(0, 60, 300),
        "spend": _chance.choice([np.nan, 5, 20, 21, 32.5, 45], 300),
        "region": _chance.choice(["a", "b", "c", None], 300),
    }
)


def in_pandas(df):
    visits = df[df.spend > 10].groupby("user").head(3)
    lows = (1 / (visits.spend - 20)).replace(np.inf, np.nan).groupby(visits.user).min()
    return [
        df.user.nunique(),
        df.groupby("region").user.nunique().sum(),
        visits.spend.sum(),
        df.groupby("user").spend.sum().clip(0, 100).sum(),
        df[df.region == "b"].groupby("user").spend.max().sum(),
        (visits.groupby("user").size() ** 2).sum(),
        lows.sum(),
    ]


HOLDERS = {
    "pandas": lambda df: df,
    "text ids": lambda df: df.assign(user=[f"u{each}" for each in df.user]),
    "long ids": lambda df: df.assign(user=df.user + 2**60),
    "mixed ids": lambda df: df.assign(
        user=[[each, f" 0{each}", float(each)][at % 3] for at, each in enumerate(df.user)]
    ),
    "dicts": lambda df: df.to_dict("records"),
    "polars": pl.from_pandas,
    "polars, lazy": lambda df: pl.from_pandas(df.astype({"user": str})).lazy(),
    "duckdb": duckdb.from_df,
    "dask": lambda df: dd.from_pandas(df, npartitions=7),
    "dask, text": lambda df: dd.from_pandas(
        df.assign(user="u" + df.user.astype(str)), npartitions=7
    ),
}


@pytest.fixture(scope="module")
def every_view():
    result = dpgen_lab.synthesize(EVERY_VIEW)
    assert "all the rows of t with one value of user" in result.reason
    return result.mechanism


def test_it_is_printed_as_it_was_written():
    assert format_program(parse(EVERY_VIEW)) == EVERY_VIEW


@pytest.mark.parametrize("holder", HOLDERS)
def test_views_agree_with_pandas(every_view, holder, monkeypatch):
    monkeypatch.setattr(engines, "_BATCH", 40)
    released = every_view.release({"t": HOLDERS[holder](VISITS)}, 1e12)
    assert released == pytest.approx(in_pandas(VISITS), abs=1e-4)


def test_so_do_a_sample_a_publication_and_the_export(every_view):
    right = pytest.approx(in_pandas(VISITS), abs=1e-4)
    assert every_view.sample({"t": VISITS}, 1e12) == [right]
    assert exported(every_view.to_python())(VISITS, 1e12, random.Random(0)) == right
    published = every_view.publish(VISITS, 1e12)
    assert published.value == right and "one value of user" in published.statement
    assert "Of the 300 rows of t, people keeps 60" in str(every_view.inspect(VISITS))
    assert dpgen_lab.load(dpgen_lab.check(every_view.source).to_json()).status == "verified"


@pytest.mark.parametrize("seed", range(5))
def test_one_person_changes_only_their_own_rows_in_a_view(seed):
    program, chance = parse(EVERY_VIEW), np.random.default_rng(seed)
    flood = VISITS.sample(500, replace=True, random_state=seed).assign(user="new")
    both = pd.concat([VISITS, flood.set_axis(chance.uniform(0, 300, 500))]).sort_index()
    before, after = (runtime.checked_inputs(program, {"t": df}) for df in (VISITS, both))
    for adjacency in program.adjacencies[1:]:
        old, new = ([row | {"user": 0} for row in side[adjacency.name]] for side in (before, after))
        rest = iter(new)
        assert all(row in rest for row in old)
        assert len(new) - len(old) == runtime.evaluate(adjacency.distance, {})


def test_a_row_of_no_one_is_left_out_and_a_view_cannot_be_given():
    program = parse(f"{HEAD}rows v = first(t, 9)\nout := [len(v)]")
    table = {"user": ["a", None, " ", float("nan"), 2.0**60], "spend": [1] * 5, "region": [0] * 5}
    assert runtime.release(program, {"t": table}) == [1]
    with pytest.raises(dpgen_lab.InputError, match="worked out from the data"):
        runtime.release(program, {"t": table, "v": table})


@pytest.mark.parametrize(
    ("view", "counted", "scale", "status"),
    [
        ("first(t, 3)", "v", 3, "verified"),
        ("first(t, 3)", "v", 2, "refuted"),
        ("first(t, 1) by region", "v", 3, "verified"),
        ("first(t, 1) by region", "v", 1, "refuted"),
        ("first(t, 1)", "t", 1, "refuted"),
    ],
)
def test_noise_must_hide_a_whole_person(view, counted, scale, status):
    body = f"rows v = {view}\ne := Lap({scale} / epsilon)\nout := [len({counted}) + e]"
    result = dpgen_lab.check(HEAD + body)
    assert result.status == status
    if witness := result.witness:
        sides = [{row["user"] for row in side["t"]} for side in (witness.inputs, witness.neighbour)]
        assert len(sides[0] ^ sides[1]) == 1 and set(witness.inputs) == {"t"}


def test_the_advice_for_an_unlimited_person_works():
    with pytest.raises(SourceError, match=r"add `rows kept = first\(t, 3\)`") as caught:
        dpgen_lab.synthesize(f"{HEAD}out := [len(t)]")
    assert caught.value.line == 5
    limited = dpgen_lab.synthesize(f"{HEAD}rows kept = first(t, 3)\nout := [len(kept)]")
    assert list(limited.mechanism.scales().values()) == [3] and limited.warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("add_remove(t.user)", "add_remove(t)", r"add_remove\(t.user\)"),
        ("add_remove(t.user)", "replace_one(t.user)", r"write `add_remove\(t.user\)`"),
        ("first(t, 3)", "last(t, 3)", r"Write `first\(t, 3\)`"),
        ("first(t, 3)", "first(t, 0)", "positive whole number"),
        ("t.spend > 10", "len(t) > 10", "only public numbers"),
        ("t.spend > 10", "t[1].spend > 10", "only public numbers"),
        ("sum(1)", "sum(places.spend)", "only public numbers"),
        ("t.spend > 10", "t.user > 10", "whose row"),
        ("clip(p.top", "clip(p.user", "whose row"),
        ("by region", "by spend", "category or bool"),
        ("sum(1)", "mean(1)", "A total is"),
        ("n = sum", "user = sum", "a name of its own"),
        ("rows places", "rows visits", "already the name"),
    ],
)
def test_a_mistake_is_explained(old, new, message):
    with pytest.raises(SourceError, match=message):
        parse(EVERY_VIEW.replace(old, new))


def test_no_word_is_reserved():
    body = "rows := 1\nby := zeros(2)\nif (rows > 0) by[0] := 2\nwith := by[0]\nwhere := with"
    assert runtime.sample(parse(f"{HEAD}{body}\nout := [where]"), {"t": VISITS}) == [[2]]
