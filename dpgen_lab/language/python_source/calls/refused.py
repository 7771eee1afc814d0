"""Calls that people reach for but that cannot be kept, each with what to write instead."""

from .table import REFUSED

_BY_SCORE = (
    "Choose among public candidates by score instead. A median of whole numbers up to 100 is "
    "`np.argmin([abs(sum(1 if x < c else -1 for x in values)) for c in range(101)])`."
)

for _names, _reason in {
    "sorted numpy.sort numpy.argsort .sort .argsort .sort_values .rank": (
        f"puts each row in a place that depends on all the others. {_BY_SCORE}"
    ),
    "numpy.median numpy.nanmedian numpy.percentile numpy.quantile statistics.median .median "
    ".quantile .describe pandas.qcut": (
        f"can jump by any amount when one row changes, so no noise can hide it. {_BY_SCORE}"
    ),
    ".nlargest .nsmallest .most_common heapq.nlargest": (
        "sorts. For the largest, use `np.argmax(counts)`, `.idxmax()` or `max(d, key=d.get)`."
    ),
    "set numpy.unique .unique .nunique .drop_duplicates collections.defaultdict": (
        "takes its keys from the private data, which gives them away. Count keys that are known "
        "beforehand: `df['region'].value_counts()`, or `np.bincount(values, minlength=k)`."
    ),
    ".head .tail .sample numpy.random.shuffle numpy.random.permutation random.sample "
    "random.shuffle": "picks rows by place or by lot. Pick them with a mask: `df[df.age > 40]`.",
    ".query .eval eval exec": "runs text. Write the mask out: `df[df.age > 40]`.",
    ".merge .join pandas.merge pandas.concat pandas.DataFrame pandas.read_csv open": (
        "makes a new table. Do that beforehand, and pass the table in."
    ),
    "print": "would show a value that has no noise. Take it out, or return the value.",
    ".pop .remove .insert .clear .reverse": (
        "moves the items of a list. Build a new one, with a slice or a comprehension."
    ),
    "numpy.nan math.nan": "is not a number. Leave the rows out with a mask, or use a number.",
}.items():
    REFUSED.update(dict.fromkeys(_names.split(), _reason))
