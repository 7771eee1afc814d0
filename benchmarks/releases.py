"""Releases on large data, beside NumPy and OpenDP, and on lazy and distributed frames."""

from __future__ import annotations

import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from around import Row, seconds
from searches import peak_megabytes

import dpgen_lab
from programs import read

_ROWS = 10**7
_PARTITION = 2 * 10**6  # rows
_BINS = 1000
_HEAD = """function F(people: private table(age: real))
returns out: {returns}
precondition add_remove(people)
"""
_MEAN = """total := 0
for p in people
  total += clip(p.age, 0, 100)
out := total / max(len(people), 1)
"""
_HISTOGRAM = f"""out := zeros({_BINS})
for p in people
  out[clip(floor(p.age), 0, {_BINS - 1})] += 1
"""
_REGIONS = ["east", "north", "south"]
_BY_PERSON = """function F(df: private table(age: real))
returns out: real
precondition add_remove(df.user)
rows people = first(df, 1) with total = sum(df.age)
for p in people
  out += clip(p.total, 0, 500)
"""
_INDEX_LOOP = """function F(q: private list real)
returns out: real
precondition replace_one(q)
i := 0
while (i < len(q))
  out := out + min(max(q[i], 0), 100)
  i := i + 1
"""


def mechanism(body: str, returns: str = "real") -> Any:
    source = body if body.startswith("function") else _HEAD.format(returns=returns) + body
    return dpgen_lab.synthesize(source).mechanism


def ages(rows: int, seed: int = 0, most: int = 110) -> Any:
    return np.random.default_rng(seed).uniform(0, most, rows)


def beside(
    what: str,
    ours: Callable[[], object],
    by_hand: Callable[[], object],
    target: str,
    rival: str = "NumPy",
) -> Row:
    taken, theirs = seconds(ours, 5), seconds(by_hand, 5)
    return [what, f"{1000 * taken:.0f} ms, {taken / theirs:.1f} times {rival}", target]


def opendp_sum(rows: int) -> Any:
    import opendp.prelude as dp

    dp.enable_features("contrib")
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False), size=rows), dp.symmetric_distance()
    return space >> dp.t.then_clamp((0.0, 100.0)) >> dp.t.then_sum() >> dp.m.then_laplace(100.0)


def in_memory(rows: int) -> list[Row]:
    values = ages(rows)
    people = {"people": pd.DataFrame({"age": values}, copy=False)}

    def by_hand() -> object:
        return np.clip(values, 0, 100).mean()

    found = [
        beside(f"{what}, {rows:,} rows", ours, by_hand, target)
        for what, ours, target in [
            ("Clipped mean of a column", partial(mechanism(_MEAN).release, people), "2 times"),
            (
                "Index loop over a list",
                partial(mechanism(_INDEX_LOOP).release, {"q": values}),
                "4 times",
            ),
            ("OpenDP's clipped sum", partial(opendp_sum(rows), values), ""),
        ]
    ]
    values *= _BINS / 110
    whole, histogram = values.astype(np.intp), _HEAD.format(returns="list real") + _HISTOGRAM
    for kind, column in (("int", whole), ("real", values)):
        release = mechanism(histogram.replace("age: real", f"age: {kind}")).release
        ours = partial(release, {"people": pd.DataFrame({"age": column}, copy=False)})
        what = f"{_BINS:,} bins of {kind} cells, {rows:,} rows"
        found.append(beside(what, ours, partial(np.bincount, whole), "4 times"))
    return found


def of_function(function: Callable[..., Any], adjacency: str = "add_remove(df)") -> Any:
    columns = {"age": float, "region": _REGIONS}
    return dpgen_lab.privatize(function, precondition=adjacency, columns=columns).mechanism


def mean_age(df: pd.DataFrame):
    return df.age.clip(0, 100).mean()


def mean_by_region(df: pd.DataFrame):
    return df.age.clip(0, 100).groupby(df.region).mean()


def median_age(df: pd.DataFrame):
    return df.age.clip(0, 100).median()


def from_pandas() -> list[Row]:
    """Columns that have to be read first: names, numbers as text, and the ids of persons."""
    chance = np.random.default_rng(0)
    df = pd.DataFrame({"age": ages(_ROWS), "region": chance.choice(_REGIONS, _ROWS)})
    text, few = pd.DataFrame({"age": df.age.round(4).astype(str)}), df.head(_ROWS // 10)
    owned = df[["age"]].assign(user=chance.integers(0, _ROWS // 10, _ROWS))
    cases = [
        ("Mean by a text column", of_function(mean_by_region), df, mean_by_region, "1 time"),
        (
            "Mean of numeric text",
            of_function(mean_age),
            text,
            lambda t: pd.to_numeric(t.age),
            "2 times",
        ),
        ("Median", of_function(median_age), few, lambda t: t.age.median(), "3 times"),
        (
            "Sum by person",
            mechanism(_BY_PERSON),
            owned,
            lambda t: t.groupby("user").age.sum().clip(0, 500).sum(),
            "3 times",
        ),
    ]
    return [
        beside(
            f"{what}, {len(data):,} rows",
            partial(ours.release, {"df": data}),
            partial(theirs, data),
            target,
            "pandas",
        )
        for what, ours, data, theirs, target in cases
    ]


def publishing() -> list[Row]:
    """A histogram of 100 bins. The first call also proves that the noisy totals are private."""
    histogram = mechanism(_HISTOGRAM.replace("1000", "100").replace("999", "99"), "list real")
    people = {"people": {"age": ages(10**4)}}

    def publish() -> object:
        return histogram.publish(people, 1.0).to_frame()

    released = seconds(partial(histogram.release, people), 5)
    first, later = seconds(publish) - released, seconds(publish, 5) - released
    measured = f"{later:.2f} s; {first:.2f} s the first time"
    return [["`publish` of 100 numbers with intervals, beyond `release`", measured, "0.2 s"]]


def sparse_vector() -> list[Row]:
    inputs = {"T": 10**6, "N": 5, "q": ages(10**5)}
    release = dpgen_lab.synthesize(read("svt")).mechanism.release
    return [
        ["Sparse vector, 100,000 answers", f"{seconds(partial(release, inputs), 2):.2f} s", "2.6 s"]
    ]


def partition(number: int) -> pd.DataFrame:
    return pd.DataFrame({"age": ages(_PARTITION, number)})


def owned_partition(number: int) -> pd.DataFrame:
    users = np.random.default_rng(number).integers(0, _ROWS // 10, _PARTITION)
    return partition(number).assign(user=users)


def by_person_on_a_cluster() -> list[Row]:
    return on_a_cluster(_ROWS, "Sum by person", _BY_PERSON, owned_partition)


def on_a_cluster(
    rows: int,
    title: str = "Clipped mean",
    source: str = _MEAN,
    part: Callable[[int], pd.DataFrame] = partition,
) -> list[Row]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    def peak() -> float:
        most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return most / (2**20 if sys.platform == "darwin" else 2**10)

    def release(partitions: int) -> object:
        frame = dd.from_map(part, range(partitions), meta=part(0).head(0))
        return subject.release({subject.program.parameters[0].name: frame})

    subject = mechanism(source)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        release(4)
        taken = seconds(partial(release, rows // _PARTITION))
        most = max(peak(), *client.run(peak).values())
    what = f"{title} on two Dask workers, {rows:,} rows"
    return [[what, f"{taken:.1f} s, {most:.0f} MB in a process", "1 GB"]]


def from_parquet(engine: str) -> list[Row]:
    import duckdb
    import polars as pl

    mean = mechanism(_MEAN)
    with tempfile.TemporaryDirectory() as folder:
        for number in range(_ROWS // _PARTITION):
            partition(number).to_parquet(f"{folder}/{number}.parquet")
        scan = duckdb.read_parquet if engine == "DuckDB" else pl.scan_parquet
        taken = seconds(partial(mean.release, {"people": scan(f"{folder}/*.parquet")}), 2)
    what = f"Clipped mean from Parquet in {engine}, {_ROWS:,} rows"
    return [[what, f"{taken:.2f} s, {peak_megabytes():.0f} MB", ""]]


def table(isolated: Callable[..., Any], _: int) -> Iterator[Row]:
    yield ["`release`", "Measured", "Target"]
    yield from isolated(sparse_vector)
    for rows in (_ROWS, 10 * _ROWS):
        yield from isolated(in_memory, rows)
    yield from isolated(from_pandas)
    yield from isolated(publishing)
    yield from isolated(by_person_on_a_cluster)
    for engine in ("DuckDB", "Polars"):
        yield from isolated(from_parquet, engine)
    for rows in (10 * _ROWS, 100 * _ROWS):
        yield from isolated(on_a_cluster, rows)
