"""A person's many rows, and keys that are not declared, give what pandas gives."""

import numpy as np
import pandas as pd
import pytest

from dpgen_lab import runtime
from dpgen_lab.api.entry import privatize_source
from dpgen_lab.language import SourceError, format_program, parse
from support.python_functions import AROUND, REGIONS, compiled, flat, lowered

_rng = np.random.default_rng(0)
VISITS = pd.DataFrame(
    {
        "user": _rng.choice(list("abcdefghij"), 60),
        "spend": np.where(_rng.random(60) < 0.3, np.nan, _rng.integers(-5, 40, 60)),
        "region": _rng.choice(REGIONS, 60),
        "member": _rng.random(60) < 0.3,
    }
)
VISITS.loc[VISITS.user == "a", "spend"] = np.nan
HEADER = {
    "precondition": "add_remove(df.user)",
    "columns": {"spend": float, "region": REGIONS, "member": bool},
}


def text_of(body):
    *steps, last = body.split("; ")
    return "\n    ".join(["def f(df):", *steps, f"return {last}"])


@pytest.mark.parametrize(
    "body",
    [
        "df.user.nunique(), len(df.user.unique()), df.groupby('user').ngroups",
        "df[df.spend > 30].user.nunique()",
        "df.groupby('region').user.nunique()",
        "df.groupby(['region', 'member']).user.nunique()",
        "df = df[df.member].groupby('user').head(2); len(df), df.spend.clip(0, 30).mean()",
        "df['big'] = df.spend.clip(0, 20) * 2; df.groupby('user').head(3).big.sum()",
        "df.groupby('user').spend.head(2).clip(0, 9).sum()",
        "df.groupby('user').head(4).query('spend > 9').groupby('user').head(1).member.sum()",
        "df.groupby(['user', 'region']).head(1).groupby('region').member.sum()",
        "df.drop_duplicates('user').region.value_counts().sort_index()",
        "len(df.drop_duplicates(['user', 'member'])), len(df[['user']].drop_duplicates())",
        "df.groupby('user').spend.sum().clip(0, 90).sum()",
        "df.groupby('user').spend.mean().clip(0, 30).mean()",
        "s = df.groupby('user').spend; s.max().clip(0, 50).mean(), s.min().clip(-9, 9).sum()",
        "df.groupby('user').spend.std().clip(0, 50).sum()",
        "(df.groupby('user').size() > 5).sum(), (df.user.value_counts() == 6).sum()",
        "m = df.groupby('user').member; m.any().sum(), m.all().sum()",
        "df.groupby('user').region.nunique().mean()",
        "p = df.groupby('user').agg(n=('spend', 'count'), s=('spend', 'sum')); sum(p.s > p.n)",
        "df.groupby(['user', 'region']).size().clip(0, 2).groupby(level='region').sum()",
        "p = df.groupby(['user', 'region'], as_index=False).spend.sum(); sum(p.region == 'east')",
        "top = 20; df[df.spend.apply(lambda v: v if v > 0 else top) >= top].user.nunique()",
    ],
)
def test_a_view_gives_what_pandas_gives(body):
    program = lowered(text_of(body), **HEADER)
    assert program.views
    assert parse(format_program(program)).views == program.views
    expected = flat(compiled(text_of(body))(VISITS.copy()))
    assert flat(runtime.sample(program, {"df": VISITS})[0]) == pytest.approx(expected)


def test_one_person_moves_a_release_by_their_limit():
    text = text_of("df.groupby('user').head(3).spend.clip(0, 10).sum()")
    mechanism = privatize_source(text, AROUND, compare=True, **HEADER).mechanism
    assert list(mechanism.scales().values()) == [30]
    flood = pd.concat([VISITS, pd.DataFrame({"user": "new", "spend": [50.0] * 900})])
    before, after = (mechanism.release({"df": each}, epsilon=1e9) for each in (VISITS, flood))
    assert after - before == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("df.spend.clip(0, 5).sum()", "df.groupby('user').head(3)"),
        ("df.groupby('user').spend.median().sum()", "By person there are"),
        ("df[df.groupby('user').cumcount() < 3].shape[0]", "head(3)"),
        ("len(df.groupby('region').head(3))", "who else is in it"),
        ("len(df.drop_duplicates('region'))", "other people's rows"),
        ("len(df.drop_duplicates('user', keep='last'))", "Only the first"),
        ("len(df.groupby(['user', df.spend > 1]).head(1))", "Limit each person first"),
        ("df[df.spend > df.spend.mean()].user.nunique()", "Move this after"),
        ("(df.groupby('user').head(1).user == 'a').sum()", "person"),
        ("pd.crosstab(df.user, df.region)", "person"),
        ("df.groupby('user').spend.sum()", "one for each person"),
    ],
)
def test_what_cannot_hide_a_person_is_refused(body, words):
    with pytest.raises(SourceError) as caught:
        privatize_source(text_of(body), AROUND, **HEADER)
    assert words in caught.value.message


JOBS = pd.DataFrame({"job": ["cook", "nurse", None, "cook", "ant"], "pay": [3, 4, 5, None, 1]})
BY_KEY = {
    "precondition": "add_remove(df)",
    "columns": {"job": str, "pay": float, "name": str},
    "bound": "(epsilon, delta)",
}


@pytest.mark.parametrize(
    ("body", "records"),
    [
        ("df.job.value_counts()", [1, 1, 2, 2, 3, 1]),
        ("df.job.value_counts(normalize=True)", [1, 0.25, 2, 0.5, 3, 0.25]),
        ("df[df.pay > 2].groupby('job').size()", [2, 1, 3, 1]),
        ("df.pay.clip(0, 3).groupby(df.job).agg(['sum', 'mean'])", [1, 1, 1, 2, 3, 3, 3, 3, 3]),
    ],
)
def test_totals_by_undeclared_keys_give_each_key_and_its_values(body, records):
    program = lowered(text_of(body), **BY_KEY)
    assert runtime.sample(program, {"df": JOBS})[0] == pytest.approx(records)
    assert program.python.shape["levels"] == ["job"]


@pytest.mark.parametrize(
    "body",
    [
        "df.job.nunique()",
        "len(df), df.job.value_counts()",
        "df.job.value_counts().sum()",
        "df.groupby('job').pay.median()",
        "(df.job == 'cook').sum()",
    ],
)
def test_undeclared_keys_are_only_for_totals(body):
    with pytest.raises(SourceError, match="column of `str`"):
        lowered(text_of(body), **BY_KEY)


def test_undeclared_keys_need_stated_bounds():
    with pytest.raises(SourceError, match=r"df\['pay'\].clip"):
        lowered(text_of("df.groupby('job').pay.mean()"), **BY_KEY)
