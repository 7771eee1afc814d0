"""From a function as people write it to a verdict, a listing and a release."""

import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpgen_lab
from dpgen_lab.api.entry import privatize_source
from dpgen_lab.language import SourceError, format_program
from dpgen_lab.language.python_source import holds_a_def, lower_function, python_listing
from support.python_functions import AROUND, COLUMNS, compiled, flat, inputs_of, lowered

COURSE = runpy.run_path(str(Path(__file__).parents[2] / "programs" / "python" / "course.py"))
EXERCISES = {
    name: found[1]
    for name, thing in COURSE.items()
    if inspect.isfunction(thing) and (found := re.search(r"Expect: (\w+)", thing.__doc__ or ""))
}


def solved(name):
    is_table = "df" in inspect.signature(COURSE[name]).parameters
    return dpgen_lab.privatize(COURSE[name], columns=COURSE["COLUMNS"] if is_table else None)


def listing_of(result):
    mechanism = result.mechanism
    return python_listing(result.source, result.program, mechanism.program)


@pytest.mark.parametrize("name", EXERCISES)
def test_an_exercise_gets_its_verdict(name):
    result = solved(name)
    assert result.status == EXERCISES[name], result.reason
    if result.status == "refuted":
        assert "laplace" in result.source.splitlines()[result.line - 1]
        return
    assert ("real numbers" in result.reason) == (result.mode == "check")
    listing = listing_of(result)
    assert set(listing.draws) == set(result.mechanism.alignments)
    assert all("(" in listing.text.splitlines()[n - 1] for n in listing.draws.values())
    compile(listing.runnable, "the copy", "exec")


@pytest.mark.parametrize(
    ("adjacency", "body", "kept"),
    [
        (
            "add_remove(df)",
            "old = df[df.age > 30]; return old.hours.clip(0, 3).sum()",
            "old = df[",
        ),
        # A total that is centred is no longer the user's own, so its loop is written out.
        (
            "add_remove(df)",
            "old = df[df.age > 30]; return old.hours.clip(0, 3).mean()",
            "0, 3) - 1.5",
        ),
        ("add_remove(df)", "df = df[df.smoker]; return len(df)", "len(df[df.smoker])"),
        ("add_remove(df)", "return df.region.value_counts()", "df.region.value_counts()"),
        (
            "add_remove(df)",
            "df['c'] = df.age > 9; return df.groupby('region').c.mean()",
            "value_counts",
        ),
        ("add_remove(a)", "return np.cumsum(np.histogram(a, [0, 1, 3])[0])", "np.histogram(a, "),
        ("replace_one(a)", "return np.mean(np.clip(a, 0, 2))", "np.clip(a, 0, 2)"),
        ("replace_one(a)", "return np.var(np.clip(a, 0, 2))", ".clip(0, 2) - 1"),
        ("all_differ(a, 1)", "return np.argmax(a)", "np.argmax("),
        ("one_differ(a, 1)", "return [v * 2 for v in a[1:]]", "range(len(a) - 1)"),
    ],
)
def test_a_listing_runs_and_keeps_the_users_words(adjacency, body, kept):
    name = re.search(r"\((\w+)", adjacency)[1]
    text = f"def f({name}):\n    {body}"
    columns = COLUMNS if name == "df" else None
    listing = listing_of(privatize_source(text, AROUND, precondition=adjacency, columns=columns))
    assert kept in listing.text
    assert set(listing.draws.values()) <= set(listing.changed)
    data = inputs_of(7)[name]
    nearly_exact = flat(compiled(listing.text)(data.copy(), epsilon=1e9))
    assert nearly_exact == pytest.approx(flat(compiled(text)(data.copy())), abs=1e-4)


def test_defaults_serve_in_sample_and_release_and_survive_saving():
    def scaled_count(ages, factor=1000, eps=1e6, column=None):
        return factor * (len(ages) + np.random.laplace(0, 1 / eps))

    result = dpgen_lab.privatize(scaled_count, precondition="add_remove(ages)")
    assert result.typical["factor"] == 1000
    for mechanism in (result.mechanism, dpgen_lab.load(result.to_json()).mechanism):
        assert mechanism.release({"ages": [1, 2]}) == pytest.approx(2000, abs=1)
        assert mechanism.sample({"ages": [1], "factor": 5})[0] == pytest.approx(5, abs=0.1)
        assert mechanism.scales(epsilon=2) == {"eta": 0.5}


def test_a_gap_in_a_column_that_is_not_read_costs_no_row():
    result = privatize_source(
        "def f(df):\n    return (df.hours > 0).sum()",
        precondition="add_remove(df)",
        columns=COLUMNS,
    )
    people = pd.DataFrame({"age": [np.nan, 30], "hours": [1, 2]})
    assert result.mechanism.release({"df": people}, epsilon=1e6) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("count", ["df.age.count()", "len(df.dropna())", "df.age.notna().sum()"])
def test_a_column_that_is_tested_for_gaps_loses_them(count):
    text, columns = f"def f(df):\n    return {count}", {"hours": int, "age": float}
    mechanism = privatize_source(text, precondition="add_remove(df)", columns=columns).mechanism
    people = pd.DataFrame({"age": [np.nan, 30], "hours": [1, 2]})
    assert mechanism.release({"df": people}, epsilon=1e6) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("def f(q, k, c): return q[k] * c", "f(q: list real, k: int, c: real)"),
        ("def f(q, k): return q[int(k)]", "f(q: list real, k: real)"),
        ("def f(q, k=3): return np.bincount(q, minlength=k)", "f(q: list real, k: int)"),
        ("def f(q): return [v if random.random() < 0.7 else not v for v in q]", "f(q: list bool)"),
        ("def f(q): return [v if v > 1 else False for v in q]", "f(q: list real)"),
        ("def f(q, w): return np.clip(q, 0, w).sum()", "f(q: list real, w: real)"),
        ("def f(q, on): return any(q) if on else False", "f(q: list real, on: bool)"),
        ("def f(n): return 1 / n if n else 0", "f(n: real)"),
        ("def f(df, c='age'): return df[c].sum()", "f(df: table(age: real))"),
        ("def f(x, rng): return x + rng.laplace()", "f(x: real)"),
        ("def f(x, eps): return x + np.random.laplace(0, 1 / eps)", "f(x: real)"),
        ("def f(x, eps): return x + eps", "f(x: real, eps: real)"),
        ("def f(x, eps, epsilon): return np.random.laplace(x, 1 / eps)", "f(x: real, eps: real)"),
    ],
)
def test_types_come_from_use(text, header):
    assert format_program(lowered(text)).splitlines()[0] == f"function {header}"


def test_a_cell_holds_its_header_constants_and_helpers():
    cell = '''
from numpy import clip as limit
TOP = 2 * 30

def capped(df):
    """Hours in the north.

    precondition add_remove(df)
    columns hours: int,
        region: category("east", "north")
    """
    return helper(df[df.region == "north"].hours).sum()

def helper(column, top=TOP):
    return limit(column, 0, top)
'''
    assert holds_a_def(cell)
    assert privatize_source(cell).mechanism.scales() == {"eta1": 60}
    assert privatize_source(cell, check=True).status == "refuted"


def test_noise_that_is_never_added_is_not_added_for_the_user():
    text = "def f(q):\n    z = np.random.laplace(size=3)\n    return len(q)"
    assert privatize_source(text, precondition="add_remove(q)").status == "refuted"


def test_numpys_nan_for_no_rows_is_a_leak():
    text = (
        "def f(q, epsilon):\n    return np.clip(q, 0, 1).mean() + np.random.laplace(0, 1 / epsilon)"
    )
    assert privatize_source(text, precondition="add_remove(q)").status == "refuted"


def middle(values):
    return np.sort(values)


def test_a_mistake_in_a_helper_is_shown_at_its_call():
    def f(q):
        return middle(q)

    with pytest.raises(SourceError, match=r"at `return np.sort\(values\)`.*median") as caught:
        lower_function(f)
    assert caught.value.line == f.__code__.co_firstlineno + 1


@pytest.mark.parametrize(
    "columns", [{}, {"a": bytes}, {"a": ["x", "x"]}, {"a": [0.5]}, 3, "a real"]
)
def test_bad_columns_are_refused(columns):
    with pytest.raises(SourceError):
        lowered("def f(df): return df.a.sum()", columns=columns)


def test_a_table_needs_its_columns():
    with pytest.raises(SourceError, match="columns="):
        lowered("def f(df): return df['age'].sum()", columns=None, precondition="add_remove(df)")
