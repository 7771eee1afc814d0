"""Generated pandas, on tables with gaps, ties and zeros, gives what real pandas gives."""

import os
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from dpgen_lab import runtime
from dpgen_lab.api.fidelity import compared
from dpgen_lab.language import format_program, parse
from dpgen_lab.language.python_source import lowered, module_of
from support.python_functions import AROUND, COLUMNS, REGIONS, compiled

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 60))
HELPERS = """
def capped(v, top=3):
    if v > top:
        return top
    return max(v, 0)
def senior(v):
    if v >= 4: return 1
def doubled(table): table['hours'] = table.hours * 2
"""
# N is a column of numbers, B one that is bounded, M a mask, K a key, and R a result.
TEMPLATES = {
    "N": [
        *["df.age", "df.hours", "df['age']", "df.stars", "(N + N)", "(N - 2)", "(N * N)"],
        *["(N / N)", "(N // 2)", "(N % 3)", "(N % N)", "(-N)", "N.abs()", "(N ** 2)", "B", "B"],
        *["np.sqrt(N)", "np.log2(N).clip(-1, 0)", "np.floor(N)", "N.round()", "np.sign(N)"],
        *["N.fillna(1)", "N.fillna(N)", "N.where(M)", "N.where(M, N)", "N.mask(M, 0)"],
        *[
            "np.maximum(N, N)",
            "np.minimum(N, 1)",
            "N.clip(lower=0)",
            "N.clip(upper=N)",
            "N.clip(2, N)",
        ],
        *["N.apply(capped)", "N.apply(senior).astype(float)", "N.map(lambda v: min(2, v))"],
        *["df.region.map({'east': 1, 'south': -2})", "df.stars.map({1: 5, 3: 0.5})"],
        *["M.astype(int)", "(M * N)", "(1 / N)"],
        *["N.replace([np.inf, -np.inf], np.nan)", "N.replace(0, 1)", "df[['age', 'hours']].W"],
    ],
    "W": ["sum(axis=1)", "max(axis=1)", "mean(axis=1)", "count(axis=1)"],
    "B": ["N.clip(0, 4)", "N.clip(-2, 3)", "np.clip(N, 1, 5)", "N.clip(0, 4).fillna(2)"],
    "M": [
        *["(N > 2)", "(N <= N)", "(N == 0)", "df.smoker", "(N != N)", "(~M)", "(M & M)", "(M | M)"],
        *["N.isna()", "N.notna()", "np.isfinite(N)", "N.between(0, 3)", "N.isin([0, 1, 4])"],
        *["(df.region == 'east')", "(df.region != 'north')", "df.region.isna()", "(M ^ M)"],
        *["df.region.isin(['east', 'south'])", "(df.region.fillna('east') == 'east')"],
        *[
            "(pd.cut(N, [0, 2, 5], labels=['a', 'b']) != 'a')",
            "df[['age', 'region']].isna().any(axis=1)",
        ],
    ],
    "K": ["df.region", "df.stars", "M", "pd.cut(N, [-1, 1, 4])", "df.region.fillna('other')"],
    "R": [
        *["B.sum()", "B.mean()", "M.sum()", "len(df[M])", "B[M].sum()", "B.var()", "B.std(ddof=0)"],
        *["N.count()", "M.mean()", "len(N.dropna())", "np.nansum(B.to_numpy())", "np.mean(B)"],
        *["B.groupby(K).sum().abs().sum()", "B.groupby(K).count().max()", "K.value_counts().max()"],
        *["B.groupby(K).mean().fillna(0).abs().sum()", "K.nunique()", "M.any()", "B.cov(B)"],
        *[
            "np.histogram(B, [0, 1, 4])[0][1]",
            "np.digitize(N, [0, 3]).sum()",
            "(df.hours.round().astype('Int64') != 2).sum()",
            "len(df.dropna(thresh=4))",
            "df.region.replace({'east': 'south'}).nunique()",
            "df.query('age > 1 or not smoker').shape[0]",
        ],
        *["sum(capped(v) for v in N.dropna())", "sum(1 for v in N if not v < 2)"],
        *["sum(r.region != 'east' for r in df.itertuples())", "pd.crosstab(K, M).sum().max()"],
        "sum(min(r.age, 2) > 1 for _, r in df.iterrows() if not pd.isna(r.hours))",
    ],
    "S": [
        *["df = df[M]", "df['age'] = N", "df = df.assign(hours=N)", "doubled(df)", "pass"],
        *["df = df.dropna(subset=['age'])", "df.loc[M, 'age'] = 1", "df = df.dropna()"],
        *[
            "df = df.fillna({'age': 0, 'region': 'south'})",
            "df.age += 1",
            "df['hours'] = N[M]",
            "df.loc[M, 'age'] = df.age[M]",
        ],
    ],
}


def fill(kind, rng, depth=0):
    choices = TEMPLATES[kind][: 4 if depth > 2 and kind in "NM" else None]
    return re.sub(r"\b[NBMKRW]\b", lambda part: fill(part[0], rng, depth + 1), rng.choice(choices))


def generated(seed):
    rng = random.Random(seed)
    lines = ["df = df.copy()", fill("S", rng, 1), fill("S", rng, 1)]
    lines.append(f"return {fill('R', rng)}, {fill('R', rng)}")
    return HELPERS + "\n    ".join(["def f(df):", *lines])


def table(seed, size=16):
    rng = np.random.default_rng(seed)
    columns = {
        "age": rng.integers(-2, 11, size) / 2,
        "hours": rng.integers(-1, 6, size),
        "region": rng.choice(REGIONS, size),
        "stars": rng.integers(1, 4, size),
    }
    gaps = rng.random((size, 4)) < 0.2 * bool(seed)
    return pd.DataFrame(columns).mask(gaps).assign(smoker=rng.random(size) < 0.5)


@pytest.mark.parametrize("part", range(4))
def test_generated_functions_agree_with_pandas(part):
    agreed = 0
    for seed in range(part, EXAMPLES, 4):
        text = generated(seed)
        found = lowered(module_of(text, AROUND), "add_remove(df)", None, None, COLUMNS)
        assert parse(format_program(found.program)) == found.program, text
        compared(found)  # its own check must not refuse what is right
        for data in map(table, range(3)):
            with warnings.catch_warnings(action="ignore"):
                try:
                    expected = np.array(compiled(text)(data), float)
                except (ValueError, TypeError):
                    continue
            ours = np.array(runtime.sample(found.program, {"df": data})[0], float)
            is_number = np.isfinite(expected)
            assert ours[is_number] == pytest.approx(expected[is_number], abs=1e-6), (seed, text)
            agreed += is_number.sum()
    assert agreed > EXAMPLES
