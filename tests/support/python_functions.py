"""Runs a text both as Python and as the program that it is lowered to."""

import collections
import copy
import functools
import itertools
import math
import random
import statistics
import warnings

import numpy as np
import pandas as pd
import scipy.stats

from dpgen_lab import runtime
from dpgen_lab.language import format_program, parse
from dpgen_lab.language.python_source import lower_source

REGIONS = ["east", "north", "south"]
COLUMNS = {"age": float, "hours": int, "smoker": bool, "region": REGIONS, "stars": [1, 2, 3]}
MODULES = (collections, copy, itertools, math, random, statistics)
AROUND = {module.__name__: module for module in MODULES}
AROUND |= {"np": np, "pd": pd, "scipy": scipy, "REGIONS": REGIONS}
SIGNATURE = (
    "def f(a: np.ndarray, b: np.ndarray, k: 'np.ndarray[int]', xs: list[float], "
    "df: pd.DataFrame, x: float, n: int):"
)


def function_of(body):
    """A function of every kind of input, from an expression or from statements that return."""
    lines = body.strip("\n").splitlines() if "return" in body else [f"return {body}"]
    return "\n    ".join([SIGNATURE, *lines])


def lowered(text, **header):
    program, _ = lower_source(text, outer=AROUND, **{"columns": COLUMNS, **header})
    assert parse(format_program(program)) == program, format_program(program)
    return program


@functools.cache
def program_of(body):
    return lowered(function_of(body))


def compiled(text, name="f"):
    namespace = dict(AROUND)
    exec(text, namespace)
    return namespace[name]


@functools.cache
def inputs_of(seed):
    """Small values on a grid, so that ties, edges of bins and empty groups all come up."""
    rng = np.random.default_rng(seed)
    size = [0, 1, 2, 3, 5, 8, 8, 13][seed % 8]

    def halves():
        return rng.integers(-6, 11, size) / 2

    columns = {
        "age": rng.integers(0, 11, size) * 10.0,
        "hours": rng.integers(-1, 6, size),
        "smoker": rng.random(size) < 0.5,
        "region": pd.Categorical(rng.choice(REGIONS, size), REGIONS),
        "stars": rng.integers(1, 4, size),
    }
    lists = {"a": halves(), "b": halves(), "k": rng.integers(0, 4, size), "xs": halves().tolist()}
    scalars = {"x": int(rng.integers(-6, 11)) / 2, "n": int(rng.integers(-2, 5))}
    return {**lists, **scalars, "df": pd.DataFrame(columns)}


def flat(value):
    """A result as a list of floats, with categories as positions and in their declared order."""
    if isinstance(value, pd.Series) and isinstance(value.index, pd.CategoricalIndex):
        value = value.sort_index()
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, pd.DataFrame):
        value = value.to_numpy()
    if isinstance(value, str):
        return [float(REGIONS.index(value))]
    if np.iterable(value):
        return [number for item in value for number in flat(item)]
    return [-1.0 if value is None else float(value)]


def in_python(function, inputs):
    """The result, or None where Python gives no number."""
    with warnings.catch_warnings(action="ignore"):
        try:
            result = flat(function(**{name: copy.copy(v) for name, v in inputs.items()}))
        except (ArithmeticError, AssertionError, LookupError, ValueError):
            return None
    return result if np.isfinite(result).all() else None


def assert_same_meaning(body, seeds=range(8)):
    text = function_of(body)
    program, function, compared = program_of(body), compiled(text), 0
    for seed in seeds:
        inputs = inputs_of(seed)
        if (expected := in_python(function, inputs)) is not None:
            found = flat(runtime.sample(program, inputs)[0])
            context = f"{text}\n{format_program(program)}\n{inputs}\n{found} != {expected}"
            assert len(found) == len(expected), context
            assert np.allclose(found, expected, atol=1e-6), context
            compared += 1
    assert compared >= 2, f"Python hardly ever gives a result for {body}"
