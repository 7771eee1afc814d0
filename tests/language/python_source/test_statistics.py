"""Statistics that are programs of their own: ranks, found bounds, and vectors."""

import numpy as np
import pandas as pd
import pytest

from dpgen_lab import runtime
from dpgen_lab.api.entry import privatize_source
from dpgen_lab.language import SourceError, format_program, shapes
from support.python_functions import AROUND, COLUMNS, compiled, flat, inputs_of, lowered

ROWS = {"precondition": "add_remove(df)", "columns": COLUMNS}


def text_of(body, parameters="df"):
    *steps, last = body.split("; ")
    return "\n    ".join([f"def f({parameters}):", *steps, f"return {last}"])


def without_noise(body, **columns):
    return runtime.sample(lowered(text_of(body), **ROWS), {"df": columns}, epsilon=1e9)[0]


def mechanism_of(body):
    result = privatize_source(text_of(body), AROUND, compare=True, **ROWS)
    assert result.status == "verified", result.reason
    return result.mechanism


@pytest.mark.parametrize(
    ("values", "median"),
    [([40] * 50, 40), ([0] * 30 + list(range(1, 21)), 0), ([20, 37.02, 37.02, 37.02, 90] * 9, 37)],
)
def test_a_median_is_right_under_ties(values, median):
    assert without_noise("df.age.clip(0, 100).median()", age=values) == pytest.approx(median)


def test_quantiles_and_ends_are_at_numpys_ranks():
    hours = np.random.default_rng(0).integers(-5, 90, 101)
    found = without_noise("df.hours.clip(0, 80).quantile([0, 0.1, 0.9, 1])", hours=hours)
    assert found == list(np.quantile(hours.clip(0, 80), [0, 0.1, 0.9, 1], method="inverted_cdf"))


def test_noisy_quantiles_come_in_order():
    mechanism = mechanism_of("df.hours.clip(0, 20).quantile([0.6, 0.4])")
    runs = np.array(mechanism.sample({"df": {"hours": [3, 9]}}, runs=200, seed=0))
    assert (runs[:, 0] >= runs[:, 1]).all() and (runs[:, 0] > runs[:, 1]).any()


@pytest.mark.parametrize("unit", [1, -1, 1e-9, -1e12])
@pytest.mark.parametrize("call", ["mean()", "sum()", "std()", "cov(df.hours)"])
def test_bounds_are_found_for_any_sign_and_size(call, unit):
    data = {"age": np.array([3, 50, -7, 900, 0, 12.5]) * unit, "hours": [1, 2, 4, 8, 0, 3]}
    expected = compiled(text_of(f"df.age.{call}"))(pd.DataFrame(data))
    assert without_noise(f"df.age.{call}", **data) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "searches"),
    [
        ("df.age.mean(), df.age.std(), df[df.smoker].age.median()", 1),
        ("df.age.mean(), df[df.age > 0].age.mean(), df.hours.clip(lower=0).sum()", 3),
        ("df[df.age.between(0, 90)].age.mean(), df.stars.mean(), (df.smoker * 5).sum()", 0),
        ("sum(x if abs(x) < 9 else 0 for x in df.age), (df.age / (1 + df.age.abs())).sum()", 0),
    ],
)
def test_bounds_are_searched_for_once_and_only_where_none_are_stated(body, searches):
    notes = lowered(text_of(body), **ROWS).python
    assert len(notes.least_shares) == searches
    assert sum(notes.least_shares.values()) == (0.25 if searches else 0)
    assert {kind for kind, _, _ in notes.warnings} == ({"bounds-found"} if searches else set())


def test_too_few_rows_to_find_bounds_is_said():
    mechanism = mechanism_of("df.age.mean()")
    assert mechanism.release({"df": {"age": [30, 50] * 2000}}) == pytest.approx(40, abs=3)
    for run in (mechanism.release, mechanism.sample, mechanism.publish):
        with pytest.raises(runtime.RunError, match=r"too few rows.*`df\['age'\].clip"):
            run({"df": {"age": [30]}}, epsilon=1.0)


def test_the_largest_few_are_released_as_values_and_published_with_names():
    mechanism = mechanism_of("df.region.value_counts().nlargest(2)")
    data = {"region": ["south"] * 90 + ["east"] * 40 + ["north"]}
    assert mechanism.release({"df": data}, epsilon=1e6) == pytest.approx([90, 40], abs=0.01)
    assert mechanism.publish(data, epsilon=1e6).value.to_dict() == {"south": 90, "east": 40}


@pytest.mark.parametrize(
    "body",
    [
        "pd.crosstab(df.region, df.smoker)",
        "df.groupby(['region', 'smoker'], observed=False).size()",
        "pd.cut(df.age, [0, 50, np.inf]).value_counts(sort=False)",
        "df.groupby('stars').smoker.sum().reset_index()",
        "{'n': len(df), 'top': df.groupby('stars').size().idxmax(), 'any': df.smoker.any()}",
        "np.outer([1, 2], [len(df), 0.5]), [df.smoker.sum()]",
    ],
)
def test_the_answer_is_rebuilt_in_its_own_shape(body):
    data, program = inputs_of(15)["df"], lowered(text_of(body), **ROWS)
    value = shapes.rebuilt(program.python.shape, runtime.sample(program, {"df": data})[0])
    expected = compiled(text_of(body))(data)
    assert type(value) is type(expected)
    if isinstance(value, pd.Series | pd.DataFrame):
        assert value.to_dict() == expected.to_dict()
        assert value.index.names == expected.index.names
    else:
        assert flat(value) == flat(expected)


@pytest.mark.parametrize(
    ("parameters", "body"),
    [
        ("X: np.ndarray", "(X / np.maximum(1, abs(X).sum(axis=1))[:, None]).sum(axis=0)"),
        ("X", "(X[:, 1] > X[:, 0]).sum()"),
        ("X", "sum(v if v @ v <= 4 else 2 * v / np.linalg.norm(v) for v in np.asarray(X))"),
    ],
)
def test_a_matrix_can_be_the_data(parameters, body):
    text, data = text_of(body, parameters), np.array([[1.0, 0.5], [-3, 4], [0, 0]])
    header = {"precondition": "add_remove(X)", "columns": {"a": float, "b": float}}
    mechanism = privatize_source(text, AROUND, compare=True, **header).mechanism
    released = mechanism.release({"X": data}, epsilon=1e9)
    assert flat(released) == pytest.approx(flat(compiled(text)(data)), abs=1e-4)


def test_a_singular_system_has_an_answer():
    body = "X = df[['age', 'hours']].clip(0, 9).to_numpy(); np.linalg.solve(X.T @ X, X.T @ X[:, 0])"
    assert without_noise(body, age=[1, 2], hours=[0, 0]) == [1, 0]


def test_one_mask_is_one_coin_for_each_row():
    body = "u = np.random.random(len(df)) < 0.5; len(df[u]) + len(df[~u])"
    assert without_noise(body, hours=[1] * 40) == 40
    with pytest.raises(SourceError, match="uniform"):
        without_noise("u = np.random.random(len(df)); (u < 0.5).sum(), (u > 0.5).sum()", hours=[1])


@pytest.mark.parametrize(
    "body",
    [
        "df[df.region != 'east'].groupby('region').smoker.mean().mean()",
        "df[df.region.isin(['east', 'south'])].region.value_counts().min()",
        "df[~df.smoker].groupby(['region', 'smoker']).size().min()",
        "df[df.age > 30].groupby(pd.cut(df.age, [0, 20, 50, 110]), observed=True).size().mean()",
        "df.region.replace({'east': 'north'}).value_counts().min()",
        "len(df[df.region != 'east'].region.value_counts())",
        "(df[df.region != 'east'].groupby('region').size() / df.groupby('region').size()).mean()",
        "df[df.hours > 2].age.clip(0, 100).groupby(df.region).mean().min()",
        "df[df.region != 'east'].region.value_counts().reindex(REGIONS, fill_value=0).min()",
    ],
)
def test_a_group_with_no_rows_counts_in_no_figure_over_the_groups(body):
    columns = {"region": ["east", "north", "south"] * 4, "smoker": [True] * 3 + [False] * 9}
    columns |= {"age": [10, 40, 70, 90] * 3, "hours": [1, 3, 5] * 4}
    assert without_noise(body, **columns) == pytest.approx(
        compiled(text_of(body))(pd.DataFrame(columns))
    )


def test_the_clusters_of_k_means_share_one_pass():
    body = (
        "X = df[['age', 'hours']].clip(0, 9).to_numpy(); centres = np.array([[1.0, 1], [8, 8]]); "
        "nearest = ((X[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1); "
        "np.array([X[nearest == j].mean(axis=0) for j in range(2)])"
    )
    assert format_program(lowered(text_of(body), **ROWS)).count("for row in df") == 1
    assert without_noise(body, age=[0, 2, 7], hours=[1, 1, 20]) == [1, 1, 7, 9]


@pytest.mark.parametrize(
    ("rest", "is_stored"),
    [
        ("kept.age.clip(0, 9).mean()", False),
        (
            "(kept.age.clip(0, 9).sum() + np.random.laplace()) / (len(kept) + np.random.laplace())",
            False,
        ),
        ("n = len(kept) + np.random.laplace(); (kept.age > n).sum()", True),
        ("[len(kept) + np.random.laplace() for _ in range(20)]", True),
    ],
)
def test_the_totals_of_one_sample_share_its_coins(rest, is_stored):
    body = f"kept = df[np.random.random(len(df)) < 0.1]; {rest}"
    text = format_program(lowered(text_of(body), **ROWS))
    assert text.count("Flip(") == 1
    assert ("coin ::" in text) == is_stored


@pytest.mark.parametrize(
    "body",
    [
        "t = np.zeros(2); for x in X: t += x / max(1, np.linalg.norm(x)); t",
        "sum(x * min(1, 1 / np.linalg.norm(x)) for x in X)",
        "n = np.linalg.norm(X, axis=1, keepdims=True); np.where(n > 1, X / n, X).sum(axis=0)",
    ],
)
def test_a_row_with_a_gap_is_left_out_of_a_sum_that_is_clipped_by_length(body):
    header = {"precondition": "add_remove(X)", "columns": {"a": float, "b": float}, "bound": "rho"}
    mechanism = privatize_source(
        text_of(body, "X: np.ndarray"), AROUND, compare=True, **header
    ).mechanism
    assert list(mechanism.scales(rho=0.5).values()) == pytest.approx([1] * len(mechanism.draws))
    data = np.array([[3, 4], [np.nan, 900]])
    assert mechanism.release({"X": data}, rho=1e12) == pytest.approx([0.6, 0.8], abs=1e-3)


def test_a_gram_matrix_has_one_total_for_each_pair():
    rows = "X = df[['age', 'hours']].to_numpy(); "
    body = rows + "X = X / np.maximum(1, np.linalg.norm(X, axis=1, keepdims=True)); X.T @ X"
    assert "zeros(3)" in format_program(lowered(text_of(body), **ROWS))
    assert without_noise(rows + "X.T @ X", age=[1, None, 3], hours=[2, 5, 0]) == [10, 2, 2, 4]


def test_the_normal_equations_as_books_print_them():
    body = "X = df[['age', 'hours']].clip(0, 9).to_numpy(); np.linalg.inv(X.T @ X) @ X.T @ X[:, 1]"
    assert without_noise(body, age=[1, 2], hours=[3, 1]) == pytest.approx([0, 1])


def test_numpys_nan_functions_skip_the_gaps_of_each_column():
    body = "np.nanmean(df[['age', 'hours']].clip(0, 9).to_numpy(), axis=0)"
    assert without_noise(body, age=[1, None, 3], hours=[2, 7, 0]) == [2, 3]
    assert lowered(text_of(body), **ROWS).python.assumptions == ()
