"""Each entry of the table of calls means what it does in the real library."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

from dpgen_lab import runtime
from dpgen_lab.language import SourceError
from dpgen_lab.language.python_source.calls import CALLS, REFUSED, table
from support.python_functions import (
    assert_same_meaning,
    compiled,
    flat,
    function_of,
    inputs_of,
    lowered,
    program_of,
)

# `«p|q»` stands for two examples, one with each spelling.
EXACT = """
«abs|math.fabs|math.floor|math.ceil|math.trunc|math.exp|round|int|float|bool»(x)
«np.int64|np.int32|np.float64|math.isnan|math.isfinite»(x)
«math.sqrt|math.log|math.log2|math.log10|math.log1p»(abs(x) + 1)
math.log(abs(x) + 1, 3) + math.pi * math.e - np.pi / np.e
np.«abs|absolute|fabs|floor|ceil|trunc|exp|square|negative|sign|rint|round|around»(a)
np.«sqrt|log|log2|log10|log1p»(abs(a) + 1)
np.«isnan|isfinite|nan_to_num|logical_not»(a)
np.«add|subtract|multiply|minimum|maximum|logical_and|logical_or»(a, b)
np.«divide|floor_divide|mod»(a, abs(b) + 1)
«pow|math.pow|np.power»(x, 3)
[round(x / 8, 2), round(x * 10, -1), 2 ** n, (abs(x) + 1) ** -2, abs(x) ** 0.5, x ** 0]
(a / 4).round(1)
np.round(a, decimals=0)
np.clip(a, «0, 2|2, 0|None, 1|1, None|-np.inf, x|b, math.inf|a_min=0, a_max=x»)
a.clip(«0, 2|min=0|max=x»)
np.where(a > 0, «a, b|1, 0|x, a»)
np.isin(a, «[0, 1.5]|range(3)|b»)
a.astype(«int|float|bool|np.int64|'int64'»)
(a > 0).astype(«int|float») + 1
a «+|-|*» «b|x»
a «//|%|/» 2
(a > 0) «&|^» ~(b <= 1)
(a == b) | (a != 1)
(a > 0) * b
a @ b
a.sum().item()
«sum|np.sum|np.nansum|math.fsum|np.mean|np.nanmean|np.average|len|np.count_nonzero»(a)
statistics.«mean|fmean|variance|pvariance|stdev|pstdev»(xs)
np.«var|nanvar|std|nanstd»(a)
np.«var|std»(a[a > 0], ddof=1)
a.«sum|mean|var|std|max|min|argmax|argmin|any|all|cumsum|tolist|copy|flatten|ravel»()
np.«max|amax|nanmax|min|amin|nanmin|argmax|argmin|any|all|cumsum|diff|flip|copy»(a)
np.«argmax|max|mean|cumsum|diff»(a[a > 0])
np.sum(a > 0, axis=0) + np.mean(a > 0) + sum(xs, 3)
np.average(a, weights=abs(b) + 1)
np.«dot|inner»(a, b) + a.dot(xs)
np.linalg.norm(a«|, 1|, ord=2»)
list(itertools.accumulate(xs))
«max|min»(«xs|xs, key=abs|xs, default=7|x, n, 1|[x, n]|(v for v in xs if v > 0), default=x»)
«max|min»(range(len(xs)), key=lambda i: xs[i])
max(enumerate(xs), key=lambda pair: pair[1])
xs.index(«max(xs)|min(xs)|xs[-1]»)
xs.count(1) + (x in xs) + (n in (1, 2, 3)) + (x not in [0, 1, 2]) + (n in {4, 0})
«any|all»(«v > x|x >= v|v < x|v == x|v > 0 and v < x» for v in xs)
«any|all»(v > x for v in xs if v < 3)
«any|all»([x > 0, n > 0])
next((i for i, v in enumerate(xs) if v > x), -1)
np.histogram(a, «bins=4, range=(0, 4)|range=(-2, 3)|[-1, 0, 3, 3.5]|np.arange(0, 5)»)
np.histogram(a, «[-np.inf, 0, 2, np.inf]|range(-2, 5, 2)|np.linspace(0, 3, 4)|[x, 6, 7]»)[0]
np.histogram(a, bins=abs(n) + 1, range=(0, 4), weights=b)
np.bincount(k, «minlength=4|a, 6»)
np.digitize(a, «[0, 1, 3]|[0, 1, 3], right=True|np.cumsum(abs(b))»)
list(range(«n|n, 3|3, n, -2|0, 9, abs(n) + 1»))
np.arange(«n|x|0, 2, 0.5|x, 4»)
np.linspace(0, x, abs(n))
[i * v for i, v in enumerate(«xs|xs, 1|a[a > 0]»)]
[u - v for u, v in zip(«a, b|xs, xs[1:]|a[a > 0], b|xs, [1, 2]|a, b, strict=True»)]
[v - u for u, v in itertools.pairwise(xs)]
list(«reversed(xs)|map(abs, xs)|filter(None, xs)|filter(lambda v: v > x, xs)|tuple(xs)|»)
copy.«copy|deepcopy»(xs)
np.«array|asarray»(xs«|, dtype=int») * 2
np.«zeros|ones»(«3|len(a)|a.shape|a.size, dtype=int»)
np.empty(0)
np.full(abs(n), x)
np.«zeros_like|ones_like»(a)
np.concatenate([a, [x], b[b > 0]])
np.append(a, «x|b»)
xs[«1:|:-1|-2:|n:|:n|::2|::-1|n::-1|3:n:-2|1:n|:|-1|n % 2|-abs(n)»]
a[«a > 0|k[k < 1]|[0, -1]»]
[xs + [x], xs * 2, [x] * n, [0] * 3 + xs]
[u * v for u in xs if u > 0 for v in (1, 2)] + [u for c in (1, 2) for u in xs]
dict(zip(REGIONS, [1, x, n])).«keys|values»()
[v for r, v in {'a': x, 'b': n}.items() if r != 'a']
dict.fromkeys(REGIONS, x)
{1: 10, 4: x}.get(n, -1)
«len(df)|df.shape[0]|df.age.size|df.empty|df.age.count()|len(df.index)|'age' in df»
df.«age|hours|smoker».«sum|mean|var|std|max|argmin|idxmax|idxmin|any|all|cumsum»()
df.age.«abs|to_numpy|to_list|notna|notnull|isna|isnull|dropna»()
pd.«isna|isnull|notna|notnull»(df.age)
pd.Series(xs).var()
df.age.«add|sub|mul|div|pow|lt|le|gt|ge|eq|ne|fillna»(20)
df.age.clip(«20, 60|lower=20|upper=df.hours * 10»).values
df.age.between(20, 60«|, inclusive='left'|, 'neither'»)
df.age.«where|mask»(df.smoker, 0)
df.«region.isin(['east', 'south'])|hours.isin([1, 5])|stars.isin(range(2))»
df[df.smoker & ~(df.region == 'north')]['age']
df[df.region != 'east'][df.age > 20].hours
df[df.smoker].age * df[df.smoker].hours
df.loc[df.age > 30, 'hours'].«sum()|idxmax()|argmax()|iloc[0]|iloc[1:]»
df.loc[df.smoker][['age', 'hours']].dropna(subset=['age']).copy().age
df.assign(c=df.age * 2, d=lambda t: t.c + t.hours, e=1).«d|e»
df.apply(lambda r: r.age - r['hours'], axis=1) if len(df) else []
df.age.«apply|map»(lambda v: min(v, 50))
df.region.map({'south': 5, 'east': 1, 'north': x}).astype(float)
[r.age for r in df.itertuples() if r.region in ('east', 'north')]
[i + r['hours'] for i, r in df[df.smoker].iterrows()]
[r['age'] for r in df.to_dict('records')]
df.region.value_counts«()|(normalize=True)|().to_dict()['east']»
df.value_counts('region', sort=False)
df.region.value_counts()«['north']|.get('west', 0)|.sort_index().idxmax()|.max()»
df.«region|stars».value_counts().reindex(«['south', 'east']|[3, 1, 7]», fill_value=0).values
df.smoker.value_counts().reindex([False, True], fill_value=0)
df.region.mode()[0]
df.groupby('region', observed=False)«.size()|.age.sum()|['age'].count()|.smoker.mean()|.age.var()»
df[df.smoker].groupby(['region'], observed=False).hours.«agg|aggregate»('sum')
df.groupby('stars').age.mean().reindex([1, 2, 3])
df.age.groupby(df.region, observed=False).«apply|agg»(lambda g: g.clip(0, 50).sum())
df.age.agg(['sum', 'mean'])
pd.cut(df.age, [0, 20, 60]«|, right=False|, include_lowest=True»).value_counts()
df.groupby(pd.cut(df.age, [10, 30, 90], labels=['young', 'old']), observed=False).hours.sum()
pd.cut(df.age, [10, 30, 90]).«isna().sum()|dropna().size|count()»
pd.crosstab(df.region, df.smoker, dropna=False) if 0 < df.smoker.sum() < len(df) else [0]
df.groupby(['region', 'smoker'], observed=False).size().unstack() if len(df) > 9 else []
df.groupby('region', observed=False)«.age.max()|[['age', 'hours']].sum()|.count()['age']»
df.groupby('region', observed=False)«.mean().hours|.age.agg(['sum', 'size'])»
df.groupby('region', observed=False).agg(«{'age': 'sum'}|n=('age', 'count'), m=('hours', 'sum')»)
[len(rows) + (r == 'east') for r, rows in df.groupby('region')] if len(df) > 9 else []
df[['age', 'hours']].clip(0, 30).«sum()|mean()['age']|max()|var()|count()|sum(axis=1)»
df.loc[«:, 'age'|df.smoker, :»].shape[0] + np.size(a) + np.shape(a)[0]
np.«where(a > 0)[0]|nonzero(a)[0]|flatnonzero(a[a < 3])|select([a < 0, a < 2], [b, 1], 7)»
np.searchsorted([0, 1, 3], a«|, side='right'»)
[collections.Counter(df.region)[r] for r in REGIONS]
np.«median|nanmedian»(a) + statistics.median(xs) + df.age.median() + df.age.sem()
np.«quantile|nanquantile»(a, «0.3|[0.1, 1]»)
np.«percentile|nanpercentile»(a, 80)
df.age.«quantile([0.25, 0.5])|describe()|cov(df.hours)|corr(df.hours)»
df[['age', 'hours']].«cov()|corr()|quantile(0.4)|describe()|agg(['min', 'mean'])»
statistics.«covariance|correlation»(xs, list(b)) if len(xs) > 2 else 0
np.«cov|corrcoef»(«a, b|np.c_[a, b], rowvar=False|np.c_[a, b].T»)
np.apply_along_axis(lambda v: v[0] * v.sum(), 1, np.c_[a, b])
np.c_[a, b] / np.maximum(1, np.linalg.norm(np.c_[a, b], axis=0, keepdims=True))
[u + v + sum(rest) for u, *rest, v in [(x, n), (1, 2, 3, x)]]
np.polyfit(a, b, «1|2») if len(a) > 4 else []
df.«region|smoker».nunique() + df.hours.clip(0, 9).nunique()
df.groupby('region', observed=False).age.sum().«nlargest(2)|nsmallest(1)|sort_values()».sum()
df.region.value_counts().head(2).sum() + collections.Counter(df.region).most_common(1)[0][1]
«df.pivot_table(|pd.pivot_table(df, »values='age', index='region', aggfunc='sum', observed=False)
pd.DataFrame({'n': df.groupby('region', observed=False).size()}).rename(columns={'n': 'm'}).m
df.drop(columns=['region', 'smoker']).sum().sum() + len(df.columns) + df.age.ndim
df.age.replace(«20, 1|{0: 5, 10: 0}|[30, 40], np.nan»).fillna(-1)
np.«isinf|isnan»(a) | np.isnan(math.nan) | pd.isna(pd.NA) | math.isinf(x)
np.column_stack([a, b]).«sum(axis=0)|mean(axis=1)|max(axis=0)|argmin(axis=1)|T @ a|var(0)|sum()»
np.«vstack|stack|array»([[1, x], [n, 2]])«.T|.transpose()|.ravel()| @ [x, 1]|[:, 1]|[1][::-1]»
np.«outer|inner|matmul»([1, x], [n, 2])
np.«transpose|ravel|diag|trace|linalg.norm»(np.eye(2) * x + np.identity(2)[::-1])
np.hstack([np.ones((len(a), 1)), a.reshape(-1, 1), b[:, np.newaxis]]).sum(axis=0)
np.reshape(np.arange(6) * x, (2, -1)) + np.full_like([1.0, 2, 3], n)
np.linalg.«solve(np.array([[x, 2], [3, n]]), [1, 2])|inv(np.array([[x, 2], [3, n]]))»
np.linalg.lstsq(df[['age', 'hours']].to_numpy(), a, rcond=None)[0] if len(a) > 4 else []
np.linalg.norm(np.column_stack([a, b]), «axis=1|1, axis=1, keepdims=True»)
«sorted([x, n, 1.25])|sorted({'b': x, 'a': 9}.items(), key=lambda p: -p[1])[0][1]|np.sort([x, 2])»
np.argsort([x, 9, -7.25]).tolist() + np.array([n, 0.25]).argsort().tolist() + [np.ptp(a)]
np.tanh(a) + math.tanh(x) + scipy.special.expit(b)
np.histogram(a, [-3, 0, 6], density=True)[0]
df.region.str.«startswith('n')|contains('ea')|endswith('th', na=False)|len()».sum()
(df.region.str.upper() == 'EAST').sum()
df.pipe(lambda d, c: d.loc[lambda e: e.age > c], 20).reset_index(drop=True).hours.sum(skipna=True)
pd.to_numeric(df.age, errors='coerce').sum() + df.select_dtypes('number').sum().sum()
[df[f'{name}s'].sum() for name in ('hour', 'star')]
"""
# These need every group to have rows.
BY_GROUP = """
df.groupby('region').age.«median()|describe()|quantile([0.5, 1])|sem()|min()»
(lambda t: «t / t.sum()|t.div(t.sum(1), axis=0)|t.T|t.stack()»)(pd.crosstab(df.stars, df.smoker))
pd.crosstab(df.region, df.smoker)«.loc['east']|[True]|.iloc[1, 0]|.to_numpy().T|.shape|.sum()»
pd.crosstab(df.region, df.smoker, normalize=«True|'index'|'columns'»)
df.groupby('region').age.«transform('mean')|get_group('east')|sum().to_frame()|agg([np.sum, min])»
df.groupby('region', as_index=False).«age.sum().age|size()['size']|sum(numeric_only=True).hours»
df.groupby('stars').size().reset_index(name='n').n
df.groupby(df.hours.clip(0, 1)).age.sum()
df.groupby(df.age.clip(0, 99) // 50 * 50).size().diff().fillna(0)
{r: df[df.region == r].age.sum() for r in sorted(«df.region.unique()|set(df.region)»)}
len(«pd|np».unique(df.stars)) + df.stars.replace({1: 2}).value_counts().min()
df.groupby('region').agg({'age': ['sum', 'mean'], 'hours': 'count'})
df.region.value_counts().iloc«[0]|[:2].values»
pd.get_dummies(df.region«|, drop_first=True, dtype=int»).sum()
pd.crosstab(df.region, df.smoker, margins=True)
df.pivot_table(index='region', values=['hours', 'age'], aggfunc=['sum', 'max'])
pd.crosstab(df.region, df.smoker, df.age, aggfunc='sum').fillna(0)
df.groupby('region')[['age', 'hours']].agg(«['min', 'sum']|{'age': ['sum'], 'hours': ['mean']}»)
df.query('«age > 20 and not smoker|10 < age <= 60 & region != "east"»').age
df.query('«stars in [1] or `age` < @n|stars == [2, 3]»').age
"""
RANDOM = """
np.random.«laplace|normal|gumbel»(«|x, 2|loc=x, scale=2, size=2|[1, 5], 2»)
scipy.stats.«laplace|norm».rvs(x, scale=2)
np.random.exponential(«2|scale=2, size=2»)
np.random.«standard_normal|randn»(2)
random.«gauss|normalvariate»(x, 2)
random.expovariate(2)
np.random.«default_rng|RandomState»().laplace(0, 2, size=(2,))
[np.random.laplace(), np.random.seed(), random.seed()][0]
«random.random|np.random.random|np.random.rand|np.random.uniform»() < 0.3
0.5 < random.uniform(0, 2)
np.random.rand(2) > 0.8
np.random.binomial(1, 0.3«|, size=2»)
«random.choice([3, 5])|np.random.choice([True, False], p=[0.2, 0.8])|np.random.choice(2, 2)»
np.random.choice(«a|len(a)», p=np.exp(a / 2) / np.exp(a / 2).sum())
np.random.choice(3, 1, p=(lambda e: e / sum(e))(np.exp(0.3 * (np.array([x, n, 1]) - a.max()))))
random.choices(«[3, 5], [1, 3]|xs, weights=[math.exp(-abs(v)) for v in xs], k=2»)
«random.randint(0, 1)|np.random.randint(2)|np.random.default_rng().integers(1, 3)»
"""


def spelt_out(template):
    found = re.search("«(.*?)»", template)
    if found is None:
        return [template]
    before, after = template[: found.start()], template[found.end() :]
    return [each for part in found[1].split("|") for each in spelt_out(before + part + after)]


def lines_of(text):
    return text.strip().splitlines()


@pytest.fixture(scope="module", autouse=True)
def entries_used():
    used = set()

    class Watched(dict):
        def __getitem__(self, name):
            used.add(name)
            return super().__getitem__(name)

    program_of.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "CALLS", Watched(CALLS))
        yield used


@pytest.mark.parametrize("template", lines_of(EXACT))
def test_a_call_gives_what_the_library_gives(template):
    for example in spelt_out(template):
        assert_same_meaning(example)


@pytest.mark.parametrize("template", lines_of(BY_GROUP))
def test_a_call_on_groups_gives_what_pandas_gives(template):
    for example in spelt_out(template):
        assert_same_meaning(example, (7, 15, 23))


@pytest.fixture
def seeded(monkeypatch):
    states, generator = (random.getstate(), np.random.get_state()), np.random.default_rng(0)
    inputs_of(3)  # cached now, as it needs a seed
    for library in (random, np.random):
        library.seed(0)
        monkeypatch.setattr(library, "seed", lambda: None)
    for maker in ("default_rng", "RandomState"):
        monkeypatch.setattr(np.random, maker, lambda: generator)
    yield
    random.setstate(states[0])
    np.random.set_state(states[1])


@pytest.mark.parametrize("template", lines_of(RANDOM))
def test_a_draw_has_the_distribution_that_the_library_gives_it(template, seeded):
    inputs = inputs_of(3)
    for example in spelt_out(template):
        text = function_of(example)
        program, function = program_of(example), compiled(text)
        ours = np.array([flat(run) for run in runtime.sample(program, inputs, runs=2000, seed=0)])
        theirs = np.array([flat(function(**inputs)) for _ in range(1000)])
        assert ours.shape[1] == theirs.shape[1]
        # The difference shows whether the elements share a draw.
        for weights in ([1], [1, -1][: ours.shape[1]]):
            first, second = (runs[:, : len(weights)] @ weights for runs in (ours, theirs))
            assert ks_2samp(first, second, method="asymp").pvalue > 1e-4, example


def test_every_entry_has_an_example(entries_used):
    for template in lines_of(EXACT) + lines_of(BY_GROUP) + lines_of(RANDOM):
        for example in spelt_out(template):
            program_of(example)  # cached, if the tests above have run
    assert set(CALLS) - entries_used == {
        "dpgen_lab.language.Lap",  # which cannot be run
        *(".drop_duplicates", ".ngroups"),  # see test_people.py
    }


def test_the_manual_lists_every_call():
    manual = (Path(__file__).parents[3] / "docs" / "python-functions.md").read_text()
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {name.rpartition(".")[2] for name in CALLS} - words == set()


@pytest.mark.parametrize("name", REFUSED)
def test_a_refused_call_says_what_to_write(name):
    code = f"df.age{name}()" if name[0] == "." else f"{name}(a)"
    imports = "import numpy, pandas, heapq\n"
    with pytest.raises(SourceError) as caught:
        lowered(imports + function_of(code))
    assert REFUSED[name] in caught.value.message
    assert caught.value.line == 3
