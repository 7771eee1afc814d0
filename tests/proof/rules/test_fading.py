"""Tests whose costs form a geometric series, as in PrivTree."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

from dpgen_lab.logic import terms as T
from dpgen_lab.proof.summary.prover import SummaryProof
from support.summaries import verdict_on
from support.verdicts import check_proof_only, is_verified

PATH = """
function Path(xs: private list real, x: real, depth: int)
returns out: int
precondition add_remove(xs) and depth >= 1

lo := 0; hi := 1; step := 3 * ln(2) / epsilon
for level in range(depth)
  count := 0
  for v in xs
    if (lo <= v and v < hi) then count += 1
  eta := Lap(3 / epsilon)
  if (max(count - level * step, -step) + eta <= 0) then return level
  if (x < (lo + hi) / 2) then hi := (lo + hi) / 2 else lo := (lo + hi) / 2
out := depth
"""
TEST = "max(count - level * step, -step) + eta <= 0"


TREE = """
function PrivTree(xs: private list real, depth: int)
returns leaves: list real
precondition add_remove(xs) and depth >= 1

step := 3 * ln(2) / epsilon
cells := [0]; width := 1
for level in range(depth)
  halves := []
  for lo in cells
    count := 0
    for v in xs
      if (lo <= v and v < lo + width) then count += 1
    eta := Lap(3 / epsilon)
    if (max(count - level * step, -step) + eta > 0) then
      halves := (lo + width / 2) :: lo :: halves
    else
      leaves := lo :: leaves
  cells := halves; width /= 2
for lo in cells
  leaves := lo :: leaves
"""
SPLIT = "halves := (lo + width / 2) :: lo :: halves"


def tree(*pairs):
    return path(*pairs, text=TREE)


def path(*pairs, text=PATH):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    "text",
    [
        PATH,
        path(TEST, "not (eta + max(count - level * step, 10 - step) > 10)"),
        path(TEST, "min(level * step - count, step) - eta > 0"),
        path("  if (max", "  noisy := max", " <= 0) then", "\n  if (noisy < 0) then"),
        path("3 * ln(2)", "7 * ln(4) / 3", "Lap(3", "Lap(7 / 3"),  # four children
        path("3 * ln(2)", "2.5"),
        path("add_remove(xs)", "add_remove(xs, 2)", "3 * ln", "6 * ln", "Lap(3", "Lap(6"),
        path("add_remove", "replace_one", "3 * ln", "4 * ln", "Lap(3", "Lap(4"),
        path("count += 1", "count += clip(v, 0, 2)", "3 * ln", "6 * ln", "Lap(3", "Lap(6"),
    ],
)
def test_it_is_proved_for_every_depth(text):
    assert is_verified(text)


@pytest.mark.parametrize(
    "text",
    [
        path("3 * ln(2)", "0"),
        path("3 * ln(2)", "1"),
        path("3 * ln(2)", "1.5 * ln(2)", "Lap(3", "Lap(1.5"),
        path("-step)", "-5 * step)"),
        path(TEST, "count - level * step + eta <= 0"),  # no floor
        path("then return level", "then out += 1", "out := depth", ""),  # it goes on past a leaf
        path("<= 0) then", "> 0) then"),  # it goes on while the answer is no
        path("count - level", "count + level"),
        path("hi := (lo + hi) / 2 else lo := (lo + hi) / 2", "hi := 2 * hi else lo := lo - 1"),  # counts rise
        path("lo := (lo + hi) / 2\n", "lo := hi; hi := 2 * hi\n"),
        path("count += 1", "count += level"),
        path("count += 1", "count += 5"),
        path("return level", "return level + (eta > 0 ? 1 : 0)"),
        path("  if (x <", "  if (eta + count > 50) then return -1\n  if (x <"),
        path("x < (lo", "count < (lo"),
        path("  eta := Lap(3 / epsilon)\n", "", "for level", "eta := Lap(3 / epsilon)\nfor level", "count - level * step", "count - level * step / 99"),
        path("Lap(3", "Gumbel(3"),
        path("add_remove(xs)", "add_remove(xs, 2)"),
    ],
)  # fmt: skip
def test_near_misses(text):
    assert not is_verified(text)


@pytest.mark.parametrize(
    "text",
    [
        TREE,
        tree(
            SPLIT, "halves := (lo + 3 * width / 4) :: (lo + width / 2) :: (lo + width / 4) :: lo :: halves",
            "width /= 2", "width /= 4", "3 * ln(2)", "7 * ln(4) / 3", "Lap(3", "Lap(7 / 3",
        ),
    ],
)  # fmt: skip
def test_a_whole_tree_is_proved_for_every_depth(text):
    assert is_verified(text)


@pytest.mark.parametrize(
    "text",
    [
        tree("(lo + width / 2) ::", "lo ::"),  # twins
        tree("lo + width / 2", "lo + width / 4"),  # children that overlap
        tree("lo + width / 2", "lo + width"),  # a child that lies under another parent
        tree("cells := [0]", "cells := [0, 0.5]"),  # roots that overlap
        tree("; width /= 2", ""),
        tree("v < lo + width", "v <= lo + width"),  # a row on a border is in two cells
        tree("      leaves := lo :: leaves", "      " + SPLIT),  # a leaf has children too
        tree("level * step", "step"),
        tree("3 * ln(2)", "1.5 * ln(2)", "Lap(3", "Lap(1.5"),
        tree("add_remove", "replace_one"),  # two branches
        tree("      leaves := lo ::", "      leaves := count ::"),
    ],
)
def test_near_misses_of_a_tree(text):
    assert not is_verified(text)


def test_a_forged_number_of_children_is_refused():
    certificate = check_proof_only(TREE).mechanism.certificate
    (rule,) = certificate.plan.fadings
    twins = tree("(lo + width / 2) ::", "lo ::")
    assert isinstance(verdict_on(TREE, certificate), SummaryProof)
    for children in (-2, 0, 1, 3, Fraction(1, 2)):
        plan = replace(certificate.plan, fadings=(replace(rule, children=children),))
        assert not isinstance(verdict_on(twins, replace(certificate, plan=plan)), SummaryProof)


def test_a_forged_series_is_refused():
    certificate = check_proof_only(PATH).mechanism.certificate
    (rule,) = certificate.plan.fadings
    half = path("3 * ln(2)", "1.5 * ln(2)", "Lap(3", "Lap(1.5")
    honest = replace(rule, step=T.scaled(rule.step, Fraction(1, 2)))
    assert isinstance(verdict_on(PATH, certificate), SummaryProof)
    for forged in (
        replace(honest, depth=0, ratio=Fraction(1, 3)),
        replace(honest, depth=-1),
        replace(honest, depth=0, ratio=Fraction(2)),
        replace(honest, depth=0, ratio=Fraction(1, 3), step=rule.step),
    ):
        plan = replace(certificate.plan, fadings=(forged,))
        assert not isinstance(verdict_on(half, replace(certificate, plan=plan)), SummaryProof)


@pytest.mark.parametrize("epsilon", [0.5, 2, 8])
def test_the_true_loss_is_within_the_proved_cost(epsilon):
    """Over every falling run of counts on a grid, and every depth at which the added row leaves."""
    scale, depth = 3 / epsilon, 5
    bias = np.arange(depth) * scale * math.log(2)
    grid = sorted({round(b) for b in (*bias, *(bias + scale), *(bias - scale / 2)) if b >= 0})
    counts = np.array(list(combinations_with_replacement(grid[::-1], depth)))

    def logs(counts):
        margins = np.maximum(counts - bias, -bias[1])
        passed = np.cumsum(stats.laplace.logcdf(margins, scale=scale), axis=1)
        stops = stats.laplace.logsf(margins, scale=scale) + np.pad(passed, ((0, 0), (1, 0)))[:, :-1]
        return np.column_stack([stops, passed[:, -1]])

    loss = max(
        abs(logs(counts + (np.arange(depth) <= k)) - logs(counts)).max() for k in range(depth)
    )
    assert epsilon / 3 - 1e-9 <= loss <= epsilon
