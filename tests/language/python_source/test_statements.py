"""Laziness, inlining and tidying change nothing that Python would show."""

import numpy as np
import pytest

from dpgen_lab import runtime
from dpgen_lab.language import SourceError
from support.python_functions import assert_same_meaning, function_of, inputs_of, lowered

SAME = """
c = x
y = a * c
c = c + 1
return y.sum() + c
---
c = 1
ys = [v * c for v in xs]
out = []
for c in range(3):
    out.append(sum(ys) + c)
return out
---
counts = np.zeros(4)
doubled = counts * 2
for v in k:
    counts[v] += 1
return doubled + counts
---
u, v = x, n
u, v = v, u + v
return u, v
---
w = np.zeros(2)
for step in range(3):
    miss = w[0] * a + w[1] - b
    w = w - 0.01 * np.array([(miss * a).sum(), miss.sum()])
return w
---
w = np.ones(len(a))
old = w.copy()
for step in range(abs(n)):
    old = w.copy()
    w -= a * w / 4
return w + old
---
if n > 0:
    a = a[a > 0]
elif x > 0:
    a = a * 2
return a.sum(), len(a)
---
if n > 0:
    df = df[df.smoker]
if x > 0:
    df = df.assign(age=df.age + 1)
return df.age.sum(), len(df)
---
df = df.copy()
df['age'] = df['age'].clip(20, 50)
df['old'] = df.age > 30
df.loc[df.smoker, 'hours'] = 9
df['hours'] += 1
return df[df.old].hours.sum(), df.age.mean()
---
a[a > 2] = 2
a[a < 0] *= -1
return a
---
for i in range(len(xs)):
    xs[i] += i
return xs
---
ys = [v + 1 for v in xs]
for i, v in enumerate(ys):
    if i + 1 < len(ys):
        ys[i + 1] += v
return ys
---
ys = [1, x, n]
for i, v in enumerate(ys):
    if i < 2:
        ys[i + 1] += v
return ys
---
def band(v, top=2):
    if v < 0:
        return 0
    if v < top:
        v += 10
        if v > 11:
            return v
    return -v
return [band(v) for v in xs] + [band(x, top=4)]
---
def first_above(values, limit):
    for i, v in enumerate(values):
        for _ in range(2):
            if v > limit:
                return i
    return None
found = first_above(xs, x)
return -5 if found is None else found
---
def add(counts, key):
    counts[key] += 1
    counts += [key]
counts = [0] * 4
for v in k:
    add(counts, v)
return counts
---
def split(v):
    if v > 0:
        return v, 1
    return 0, -v
u, v = split(x)
return v - u
---
def tally(values):
    counts = [0, 0]
    for v in values:
        counts[v > 0] += 1
    return counts
first = tally(xs)
first[0] += 1
return first + tally([x])
---
c = 2
scale = lambda v: v * c
c = 3
ys = [scale(v) for v in xs]
c = 4
return ys + [scale(1)]
---
best, at = -math.inf, None
for i, v in enumerate(xs):
    if v > best:
        best, at = v, i
return at
---
best = None
for v in xs:
    if best is None or v < best:
        best = v
return 99 if best is None else best
---
top = second = float('-inf')
for v in xs:
    if v > top:
        top, second = v, top
    else:
        second = max(second, v)
return top - second
---
counts = {r: 0 for r in REGIONS}
for row in df.itertuples():
    counts[row.region] += 1
return max(counts, key=counts.get), counts['east']
---
result = {}
for r in REGIONS:
    result[r] = len(df[df.region == r])
for r, c in result.items():
    result[r] = c + 1
return result
---
most, winner = -1, None
for r in REGIONS:
    c = (df.region == r).sum()
    if c > most:
        most, winner = c, r
return winner
---
out = []
for low, high in [(0, 1), (1, 3), (3, 9)]:
    if low > x:
        break
    if high == n:
        continue
    out.append(((a >= low) & (a < high)).sum())
else:
    out.append(-1)
return out
---
edges = [0, 1, 3, x + 9]
return [sum(edges[j] <= v < edges[j + 1] for v in xs) for j in range(len(edges) - 1)]
---
c = -4
while (a < c).sum() < len(a) / 2:
    c += 1
return c
---
c = x / 2
c = int(c)
return [i for i in range(c)]
---
counts = np.zeros(4)
for v in k:
    counts[v] += 1
shifted = counts
shifted += x
return shifted
---
seen = False
for v in xs:
    seen += v > 0
return seen + 0
---
return (n and x) or len(xs), xs and sum(1 / len(xs) for v in xs) > 0 or False
---
return a.mean(), a.std(), a.sum(), len(a[a > 0]), a[a > 0].sum(), len(a[a > 0])
---
total = a.sum()
centred = a - total / len(a)
return (centred ** 2).sum() + total
---
bounds = (0, 2)
low, high = bounds
return np.clip(a, *bounds).sum() / high + low
---
if x < 0:
    raise ValueError('negative')
assert n != 1
flags = []
for v in xs:
    flags.append(v > x)
return a[np.array(flags, dtype=bool)]
---
steps = [v * v for v in range(20)]
table = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9]
return [table[v] + steps[v] for v in k] + [sum(table), max(table)] + table
---
return [np.argmin([abs(sum(1 if v < c else -1 for v in xs)) for c in range(6)])]
"""


@pytest.mark.parametrize("body", SAME.split("---\n"), ids=lambda body: body.split()[0])
def test_statements_mean_what_they_do_in_python(body):
    assert_same_meaning(body, range(16))


@pytest.mark.parametrize(
    ("body", "draws"),
    [
        ("z = np.random.laplace(size=3)\nreturn z - z", 0),
        ("z = a + np.random.laplace(size=len(a))\nreturn [z.sum() - sum(z), z[0] - z[0]]", 0),
        ("z = [np.random.laplace() for v in xs]\nreturn [sum(z) for _ in range(3)]", 1),
        ("z = np.random.laplace(size=2)\nreturn [z[0] for _ in range(3)]", 1),
        ("z = np.random.laplace(size=4)\nreturn [z[v % 2] for v in range(4)]", 2),
        ("z = np.random.laplace(size=4)\nreturn [z[i] for i in range(4)]", 4),
        ("z = np.random.laplace(size=3)\nreturn np.concatenate([z, z[::-1]])", 3),
        ("return np.diff(np.random.laplace(size=3)).sum() * np.ones(2)", 1),
        ("return np.zeros(3) + np.random.laplace()", 1),
        ("return np.zeros(3) + np.random.laplace(size=1)", 1),
        ("return [np.random.laplace()] * 3", 1),
        ("return np.random.laplace(np.zeros(3))", 3),
        ("z = np.zeros(3)\nz += np.random.laplace(size=3)\nreturn np.append(z, z)", 3),
        ("z = [v for v in range(30) if random.random() < 0.5]\nreturn sum(z) - sum(z)", 0),
        ("z = df.age.apply(lambda v: np.random.laplace())\nreturn z.sum() - z.sum()", 0),
        ("df['z'] = np.random.laplace(size=len(df))\nreturn df.z.sum() - df.z.sum()", 0),
        ("z = np.random.laplace(size=3)\nif n:\n    x = z.sum()\nreturn x - z.sum()", 0),
    ],
)
def test_each_draw_is_made_once(body, draws):
    inputs = inputs_of(4) | {"n": 1}
    output = np.round(runtime.sample(lowered(function_of(body)), inputs, seed=0)[0], 9)
    assert len(set(np.atleast_1d(output)) - {0}) == draws


@pytest.mark.parametrize(
    "body",
    [
        "a + b[1:]",
        "a[a > -9] + np.ones(2)",
        "a + np.random.laplace(size=n)",
        "[0, 1][n + 5]",
        "xs[1:][n - 5]",
    ],
)
def test_what_fails_in_python_fails(body):
    with pytest.raises((runtime.RunError, runtime.InputError)):
        runtime.sample(lowered(function_of(body)), inputs_of(4) | {"n": 2})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("np.zeros(3) + np.random.laplace(size=4)", "they are 3 and 4"),
        ("np.histogram(a)[0]", "range="),
        ("np.histogram(a, bins=n)[0]", "range="),
        ("np.bincount(k)", "minlength"),
        ("df.hours.value_counts()", "columns {'hours'"),
        ("(-df.region.value_counts()).iloc[0]", "declared order"),
        ("df.sort_values('age').hours.sum()", "`.median()`"),
        ("df.region.value_counts().values[:2]", "declared order"),
        ("df.region.value_counts().cumsum()", "declared order"),
        ("(df.region == 'nort').sum()", "Did you mean `north`"),
        ("df.aeg.sum()", "Did you mean `age`"),
        ("np.cilp(a, 0, 1)", "Did you mean `np.clip`"),
        ("np.sum(a, where=a > 0)", "takes `a`, `axis`"),
        ("np.dot(df.region.value_counts(), [1, 10, 100])", "declared order"),
        ("np.interp(a, b, b)", "`np.interp` is not supported. Write"),
        ("df.age.skew()", "`.skew` is not supported. Write"),
        ("df.age.clip(100, 0)", "wrong way round"),
        ("df.dropna(inplace=True)", "assign the result"),
        ("np.mean(df[['age', 'hours']])", "axis=0"),
        ("np.dot(a > 0, b > 0)", "`(a & b).sum()`"),
        ("sum(~r.smoker for r in df.itertuples())", "Write `not`"),
        ("sum(v + v for v in a > 0)", "astype"),
        ("xs > 1", "np.array"),
        ("dict(zip(REGIONS, df.region.value_counts()))", "declared order"),
        ("u, v, w = df.region.value_counts()\nreturn u", "declared order"),
        ("df.groupby('region', sort=False).size().iloc[0]", "declared order"),
        ("df.smoker * df.smoker + df.smoker", "astype"),
        ("df['age'][df.smoker] = 0\nreturn df.age", "df.loc[mask"),
        ("c = 1\ng = (v * c for v in xs)\nc = 2\nreturn sum(g)", "`c` is given later"),
        ("c = df.region.value_counts()\nreturn c[c > 1]", "counts.where"),
        ("df.sample(frac=0.1)", "np.random.random(len(df))"),
        ("df[df.smoker].age + df.age", "different rows"),
        ("df.age[1:] - df.age[:-1]", "to_numpy"),
        ("df[df.age > 1 & df.smoker].age", "more tightly"),
        ("df[(df.age > 1) and df.smoker].age", "`&`"),
        ("a[(a > 1) and (a < 3)]", "`&`"),
        ("a[0 < a < 3]", "do not chain"),
        ("(a > 0) + (b > 0)", "astype"),
        ("df[df.smoker]", "table cannot be released"),
        ("np.random.default_rng(0).laplace()", "same noise"),
        ("np.random.choice(k, p=a)", "exponential mechanism"),
        ("r = random.random()\nreturn r < 0.2 or r > 0.8", "only once"),
        ("x + random.random()", "uniform"),
        ("if n:\n    return None\nreturn x", "in place of a position"),
        ("def g(v):\n    return g(v)\nreturn g(x)", "calls itself"),
        ("ys = []\n[ys.append(v) for v in xs]\nreturn ys", "append"),
        ("ys = [0] * n\nzs = ys\nzs[0] = 1\nreturn ys", "share one list"),
        ("ys = np.zeros(3)\nzs = ys[1:]\nys[1] = 1\nreturn zs", "share one list"),
        ("ys = np.zeros(3)\nzs = ys[1:]\nzs[1] = 1\nreturn ys", "share one list"),
        ("zs = np.asarray(a)\nzs[a > 0] = 1\nreturn a", "share one list"),
        ("ys = [1]\nzs = []\nif n:\n    zs = ys\nys.append(2)\nreturn zs", "share one list"),
        ("y = 0\nif n:\n    y = [1]\nreturn y", "on every path"),
        ("d = {}\nfor r in df.region:\n    d[r] = 1\nreturn d", "every key"),
        ("g = (v for v in xs)\nreturn sum(g) + sum(g)", "generator"),
    ],
)
def test_what_cannot_be_kept_is_refused(body, words):
    with pytest.raises(SourceError) as caught:
        lowered(function_of(body))
    assert words in caught.value.message
    assert caught.value.line >= 2


def test_helpers_that_multiply_meet_a_limit():
    helpers = "".join(f"def g{k + 1}(v):\n    return g{k}(v) + g{k}(v)\n" for k in range(30))
    with pytest.raises(SourceError, match="the limit is"):
        lowered(f"def g0(v):\n    return v\n{helpers}")
