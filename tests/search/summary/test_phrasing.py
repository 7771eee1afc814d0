"""However a statistic is written, its mechanism has the same error."""

import random
from functools import cache

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import runtime
from support.phrasings import STATISTICS, argmax, first_above, program, variance

RUNS, TOLERANCE = 4000, 1.15
AGES = np.random.default_rng(0).uniform(10, 100, 200).round(1)
DATA = {
    variance: AGES / 100,
    argmax: np.arange(40) * 17 % 40 * 2.0,
    first_above: np.arange(0, 200, 8.0),
}
CASES = [(statistic, adjacency) for statistic, (_, own) in STATISTICS.items() for adjacency in own]


@cache
def truth_and_error(text, statistic):
    result = dpgen_lab.synthesize(text)
    assert result.status == "verified", f"{result.reason}\n{text}"
    inputs = {"q": DATA.get(statistic, AGES)}
    (truth,) = runtime.sample(result.program, inputs)
    outputs = np.array(result.mechanism.sample(inputs, runs=RUNS, seed=0), float)
    gaps = np.abs(outputs - truth)
    return truth, (gaps > 0 if statistic in (argmax, first_above) else gaps).mean()


@pytest.mark.parametrize("seed", range(2 * len(CASES)))
def test_a_rewritten_program_has_the_same_error(seed):
    statistic, adjacency = CASES[seed % len(CASES)]
    text = program(statistic, adjacency, random.Random(seed))
    truth, error = truth_and_error(text, statistic)
    plain_truth, plain_error = truth_and_error(program(statistic, adjacency), statistic)
    assert truth == pytest.approx(plain_truth), text
    assert plain_error / TOLERANCE <= error <= plain_error * TOLERANCE, text
