"""Calls that people reach for but that cannot be kept, each with what to write instead."""

from .table import REFUSED

SORTS_ROWS = (
    "Sorting puts each row in a place that depends on all the others. For the value at some place, "
    "use `.median()`, `.quantile(0.9)` or `np.percentile(values, 90)`."
)

for _names, _reason in {
    ".sort .rank": f"cannot be read. {SORTS_ROWS}",
    "pandas.qcut": (
        "takes its edges from the private data. Give edges of your own, as in "
        "`pd.cut(df['age'], [0, 30, 60, 120])`."
    ),
    "heapq.nlargest": "sorts. For the largest totals, use `.nlargest(3)` or `max(d, key=d.get)`.",
    "collections.defaultdict": (
        "takes its keys from the private data, which gives them away. Count keys that are known "
        "beforehand, with `df['region'].value_counts()` or `.nunique()`."
    ),
    ".tail numpy.random.shuffle numpy.random.permutation random.shuffle": (
        "picks rows by their place. Pick them with a mask: `df[df.age > 40]`."
    ),
    ".sample random.sample": (
        "takes a fixed number of rows, so that one row can push another out. Give each row a "
        "chance of its own: `df[np.random.random(len(df)) < 0.1]`. To limit each person's rows, "
        "use `df.groupby('user').head(3)`."
    ),
    ".cumcount .nth .first .last": (
        "goes by the order of the rows. To keep each person's first rows, write "
        "`df.groupby('user').head(3)` or `df.drop_duplicates('user')`."
    ),
    ".shift .rolling .ffill .bfill .interpolate": (
        "makes each row depend on others. Use a total in a later line, as in "
        "`df['age'].fillna(df['age'].mean())`."
    ),
    ".eval eval exec": "runs text. Write the expression out: `df['pay'] / df['hours']`.",
    ".merge .join pandas.merge pandas.concat pandas.read_csv open": (
        "makes a new table. Do that beforehand, and pass the table in."
    ),
    ".dt": "is not supported. Make the column beforehand, and declare it in `columns`.",
    "numpy.linalg.pinv": "is not supported. To fit, write `np.linalg.lstsq(X, y, rcond=None)[0]`.",
    "print": "could show a value that has no noise. Take it out, or return the value.",
    ".pop .remove .insert .clear .reverse": (
        "moves the items of a list. Build a new one, with a slice or a comprehension."
    ),
}.items():
    REFUSED.update(dict.fromkeys(_names.split(), _reason))
