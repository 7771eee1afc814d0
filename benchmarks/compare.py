"""Error beside diffprivlib and OpenDP, on a real table at the same epsilon and bounds.

Each statistic is written once in pandas, and once for each library that has it.
"""

from __future__ import annotations

import ast
import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from around import Row

import dpgen_lab

EPSILON, RUNS, FITS = 1.0, 400, 50
HEALTH = ["excellent", "good", "fair", "poor"]
FEATURES = ["one", "ill", "limited", "deductible", "coinsurance"]
COLUMNS = {"visits": int, "illness": float, "health": HEALTH, "went": bool}
COLUMNS |= dict.fromkeys(FEATURES, float)
_OUR_CALLS = 2  # `privatize` and `release`


def survey() -> pd.DataFrame:
    """The RAND Health Insurance Experiment, as statsmodels ships it: 20,190 rows."""
    from statsmodels.datasets import randhie

    raw = randhie.load_pandas().data
    health = np.select([raw.hlthp == 1, raw.hlthf == 1, raw.hlthg == 1], HEALTH[:0:-1], HEALTH[0])
    features = [1.0, raw.disea.clip(0, 30) / 15 - 1, 2 * raw.physlm - 1, 2 * raw.idp - 1]
    features.append(raw.lncoins / np.log(101) * 2 - 1)  # each is now from -1 to 1
    columns = {"visits": raw.mdvis, "illness": raw.disea, "health": health, "went": raw.mdvis > 0}
    return pd.DataFrame(columns | dict(zip(FEATURES, features, strict=True)))


def count(df):
    return (df.visits > 5).sum()


def count_by_diffprivlib(df, dpl):
    return dpl.tools.count_nonzero(df.visits.to_numpy() > 5, EPSILON)


def count_by_opendp(df, dp):
    space = dp.vector_domain(dp.atom_domain(T=int)), dp.symmetric_distance()
    noisy = space >> dp.t.then_count() >> dp.m.then_laplace(1 / EPSILON)
    return noisy(df.visits[df.visits > 5].tolist())


def histogram(df):
    return df.health.value_counts().reindex(HEALTH)


def histogram_by_diffprivlib(df, dpl):
    codes = pd.Categorical(df.health, HEALTH).codes
    return dpl.tools.histogram(codes, EPSILON, bins=4, range=(0, 4))[0]


def histogram_by_opendp(df, dp):
    space = dp.vector_domain(dp.atom_domain(T=str)), dp.symmetric_distance()
    counts = space >> dp.t.then_count_by_categories(HEALTH, null_category=False)
    return (counts >> dp.m.then_laplace(1 / EPSILON))(df.health.tolist())


def mean(df):
    return df.illness.clip(0, 40).mean()


def mean_by_diffprivlib(df, dpl):
    return dpl.tools.mean(df.illness.to_numpy(), EPSILON, bounds=(0, 40))


def mean_by_opendp(df, dp):
    domain = dp.vector_domain(dp.atom_domain(T=float, nan=False), size=len(df))
    exact = (domain, dp.symmetric_distance()) >> dp.t.then_clamp((0.0, 40.0)) >> dp.t.then_mean()
    return (exact >> dp.m.then_laplace(exact.map(2) / EPSILON))(df.illness.to_numpy(copy=True))


def variance(df):
    return df.illness.clip(0, 40).var(ddof=0)


def variance_by_diffprivlib(df, dpl):
    return dpl.tools.var(df.illness.to_numpy(), EPSILON, bounds=(0, 40))


def variance_by_opendp(df, dp):
    domain = dp.vector_domain(dp.atom_domain(T=float, nan=False), size=len(df))
    exact = (domain, dp.symmetric_distance()) >> dp.t.then_clamp((0.0, 40.0))
    exact >>= dp.t.then_variance(ddof=0)
    return (exact >> dp.m.then_laplace(exact.map(2) / EPSILON))(df.illness.to_numpy(copy=True))


def means(df):
    return df.visits.clip(0, 20).groupby(df.health).mean().reindex(HEALTH)


def means_by_diffprivlib(df, dpl):
    groups = [df.visits[df.health == name].to_numpy() for name in HEALTH]
    sums = [dpl.tools.sum(each, EPSILON / 2, bounds=(0, 20), dtype=int) for each in groups]
    counts = [dpl.tools.count_nonzero(each >= 0, EPSILON / 2) for each in groups]
    return np.divide(sums, counts)


def means_by_opendp(df, dp):
    space = dp.vector_domain(dp.atom_domain(T=int)), dp.symmetric_distance()
    total = space >> dp.t.then_clamp((0, 20)) >> dp.t.then_sum() >> dp.m.then_laplace(40 / EPSILON)
    size = space >> dp.t.then_count() >> dp.m.then_laplace(2 / EPSILON)
    groups = [df.visits[df.health == name].to_numpy("int32") for name in HEALTH]
    return [total(each) / size(each) for each in groups]


def median(df):
    return df.illness.clip(0, 40).median()


def median_by_diffprivlib(df, dpl):
    return dpl.tools.median(df.illness.to_numpy(), EPSILON, bounds=(0, 40))


def median_by_opendp(df, dp):
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.symmetric_distance()
    candidates = np.linspace(0, 40, 801).tolist()
    choose = dp.m.then_private_quantile(dp.max_divergence(), candidates, 0.5, scale=1 / EPSILON)
    return (space >> choose)(df.illness.to_numpy(copy=True))


def slope(df):
    return np.polyfit(df.illness.clip(0, 40), df.visits.clip(0, 20), 1)[0]


def slope_by_diffprivlib(df, dpl):
    model = dpl.models.LinearRegression(epsilon=EPSILON, bounds_X=(0, 40), bounds_y=(0, 20))
    return model.fit(df[["illness"]].to_numpy(), df.visits.to_numpy()).coef_[0]


def logistic(df):
    X, y = df[FEATURES].clip(-1, 1).to_numpy(), df.went.to_numpy()
    w, step = np.zeros(5), np.zeros(5)
    for _ in range(12):
        slopes = (X * (1 / (1 + np.exp(-X @ w)) - y)[:, None]).clip(-1, 1).sum(axis=0)
        step = 0.5 * step - 4 * slopes / 20_000
        w = w + step
    return w


def logistic_by_diffprivlib(df, dpl):
    model = dpl.models.LogisticRegression(epsilon=EPSILON, data_norm=5**0.5, fit_intercept=False)
    return model.fit(df[FEATURES].to_numpy(), df.went.to_numpy()).coef_[0]


# diffprivlib's mean and variance take the number of rows to be public, so all three do there.
STATISTICS = [
    ("Count", count, "add_remove"),
    ("Histogram of 4", histogram, "add_remove"),
    ("Mean", mean, "replace_one"),
    ("Variance", variance, "replace_one"),
    ("Mean of 4 groups", means, "add_remove"),
    ("Median", median, "add_remove"),
    ("Slope of a line", slope, "add_remove"),
]


def libraries() -> dict[str, Any]:
    import diffprivlib
    import opendp.prelude as dp

    warnings.simplefilter("ignore")
    np.random.seed(0)
    dp.enable_features("contrib")
    return {"diffprivlib": diffprivlib, "opendp": dp}


def statements(function: Callable[..., Any]) -> int:
    nodes = ast.walk(ast.parse(inspect.getsource(function)))
    return sum(isinstance(node, ast.stmt) for node in nodes) - 1


def ours(function: Any, df: pd.DataFrame, adjacency: str, runs: int, **options: Any) -> Any:
    result = dpgen_lab.privatize(
        function, precondition=f"{adjacency}(df)", columns=COLUMNS, **options
    )
    return np.reshape(result.mechanism.sample({"df": df}, EPSILON, runs, 0), (runs, -1))


def statistics() -> list[Row]:
    df, rivals, rows = survey(), libraries(), []
    for title, function, adjacency in STATISTICS:
        truth = np.ravel(function(df))
        error = abs(ours(function, df, adjacency, RUNS) - truth).mean()
        cells = [f"{error:.3g} ({statements(function) + _OUR_CALLS})"]
        for name, library in rivals.items():
            if (theirs := globals().get(f"{function.__name__}_by_{name}")) is None:
                cells.append("")
                continue
            error = np.mean([abs(np.ravel(theirs(df, library)) - truth) for _ in range(RUNS)])
            cells.append(f"{error:.3g} ({statements(theirs)})")
        rows.append([title, f"`{adjacency}`", *cells])
    return rows


def fits() -> list[Row]:
    import statsmodels.api as sm

    df, dpl = survey(), libraries()["diffprivlib"]
    model = sm.Logit(df.went.to_numpy(float), df[FEATURES].to_numpy())
    best = model.fit(disp=0).params
    found = {
        "Descent with no noise": [logistic(df)],
        "dpgen-lab, ε = 1": ours(logistic, df, "add_remove", FITS),
        "dpgen-lab, ε = 1 and δ = 1e-6": ours(
            logistic, df, "add_remove", FITS, bound="(epsilon, delta)"
        ),
        "diffprivlib, ε = 1": [logistic_by_diffprivlib(df, dpl) for _ in range(FITS)],
    }
    return [
        [
            title,
            f"{abs(np.array(weights) - best).mean():.3g}",
            f"{np.mean([model.loglike(best) - model.loglike(w) for w in weights]) / len(df):.2g}",
        ]
        for title, weights in found.items()
    ]


def table(isolated: Callable[..., Any], _: int) -> Iterator[Row]:
    yield ["Statistic", "Adjacency", "dpgen-lab", "diffprivlib", "OpenDP"]
    yield from isolated(statistics)


def logistic_table(isolated: Callable[..., Any], _: int) -> Iterator[Row]:
    yield ["Logistic regression", "Error of a weight", "Excess log loss"]
    yield from isolated(fits)
