"""The true mu of Gaussian programs, found with no proof, centre or shift.

Where the output is m(data) + A z for standard normal z, two inputs are exactly as hard to tell
apart as N(0, 1) and N(mu, 1), with mu the length of the shortest z for which A z = m' - m.
"""

import math
import random
from fractions import Fraction
from itertools import islice, product

import numpy as np
import pytest
from scipy import optimize, stats

from dpgen_lab.language import parse, parse_expression
from dpgen_lab.privacy.budgets import gaussian_mu
from dpgen_lab.proof.summary.transcript import Plan
from support.exact_run import Run, value
from support.row_programs import Totals, neighbours
from support.summaries import attempt, program, proved_cost
from support.verdicts import is_verified

SEEDS, PAIRS, GLIMPSE = 20, 16, 3
EPSILON, DELTA, RHO = 0.5, 1e-6, 0.3


def output(parsed, inputs, normals):
    """With these standard normals for its draws, and then zeros; and how many it has drawn."""
    drawn = []

    def root(call):
        return Fraction(math.sqrt(value(call.arguments[0], run.store)))

    def noise(draw, store):
        drawn.append(normals[len(drawn)] if len(drawn) < len(normals) else 0)
        return drawn[-1] * value(draw.scale, store, root)

    run = Run(parsed, parsed.body, inputs, noise)
    kind, items = run.output()
    items = items if kind == "value" else ()  # errors are for the other tests
    return np.array([float(Fraction(item.replace("False", "0"))) for item in items]), len(drawn)


def affine(parsed, inputs):
    """m and A, or None if the output is not of that form."""
    middle, count = output(parsed, inputs, ())
    probe = [(-1) ** k * (k + 3) for k in range(count)]
    *units, far = (
        output(parsed, inputs, z)[0] for z in (*np.eye(count, dtype=int).tolist(), probe)
    )
    if any(len(each) != len(middle) for each in (*units, far)):
        return None
    slopes = np.array([each - middle for each in units]).reshape(count, len(middle)).T
    return (middle, slopes) if np.allclose(far, middle + slopes @ probe) else None


def true_mu(here, there):
    if here[1].shape != there[1].shape or not np.allclose(here[1], there[1]):
        return math.inf
    gap, slopes = there[0] - here[0], here[1]
    shortest = np.linalg.pinv(slopes) @ gap
    return np.linalg.norm(shortest) if np.allclose(slopes @ shortest, gap) else math.inf


def trial(parsed, adjacency, rng):
    size, pair = rng.randint(1, 3), neighbours(rng, adjacency)
    here, there = (affine(parsed, {"N": size, "q": q}) for q in pair)
    return true_mu(here, there) if here and there else 0, {"N": size, "len(q)": len(pair[0])}


def share_of_the_proved_cost(seed):
    """The largest that is truly spent, or None if the program has no proof."""
    rng = random.Random(seed)
    while True:  # until the data matters to a program, and no test on noise picks its output
        made = Totals(rng)
        text = made.text.replace("9999 epsilon", "(9999, 0.5)")
        parsed = parse(text := text.replace("Lap(1 / epsilon)", "Gauss(2)"))
        trials = (trial(parsed, made.adjacency, rng) for _ in range(PAIRS))
        if "return [" not in text and any(mu > 1e-9 for mu, _ in islice(trials, GLIMPSE)):
            break
    plan = Plan({site: parse_expression(place) for site, place in made.centres.items()})
    if isinstance(proof := attempt(text, plan=plan), set):
        return None
    return max(mu**2 / proved_cost(proof, values) if mu > 1e-9 else 0 for mu, values in trials)


def test_no_generated_program_spends_more_than_its_proof_says():
    shares = [share for share in map(share_of_the_proved_cost, range(SEEDS)) if share is not None]
    assert len(shares) >= SEEDS / 4
    assert max(shares) == pytest.approx(1)


def largest_mu():
    def excess(mu):
        above, below = stats.norm.cdf([mu / 2 - EPSILON / mu, -mu / 2 - EPSILON / mu])
        return above - math.exp(EPSILON) * below - DELTA

    return optimize.brentq(excess, 0.01, 10, xtol=1e-14)


def are_neighbours(adjacency, first, second):
    if adjacency.startswith("add_remove"):
        rest = iter(second)
        return len(second) - len(first) <= 1 + ("2" in adjacency) and all(x in rest for x in first)
    if len(first) != len(second):
        return False
    gaps = [abs(x - y) for x, y in zip(first, second, strict=True)]
    return max(gaps, default=0) <= 1 if "all" in adjacency else sum(map(bool, gaps)) == 1


HISTOGRAM = """h := zeros(3);
for x in q
  h[clip(x, 0, 2)] += 1;
for c in h
  eta := Gauss(SIZE / MU); out := (c + eta) :: out;"""
ROUNDS = """for t in range(3)
  s := Gauss(SIZE / MU);
  for x in q
    s += clip(x, 0, 2);
  out := s :: out;"""
UNEVEN = """s := 0; n := 0;
for x in q
  s += clip(x, 0, 2); n += 1;
a := Gauss(SIZE / MU); b := Gauss(SIZE / MU / 2); out := [s + a, n + b];"""
EACH = "for x in q\n  eta := Gauss(SIZE / MU); out := (x + eta) :: out;"


@pytest.mark.parametrize(
    ("adjacency", "body", "size", "bound"),
    [
        ("replace_one(q)", HISTOGRAM, "sqrt(2)", "(epsilon, delta)"),
        ("add_remove(q, 2)", HISTOGRAM, "2", "rho"),
        ("add_remove(q)", ROUNDS, "sqrt(12)", "(0.5, 1e-6)"),
        ("add_remove(q, 2)", UNEVEN, "sqrt(32)", "(epsilon, delta)"),
        ("all_differ(q, 1) and len(q) >= 1", EACH, "sqrt(len(q))", "rho"),
    ],
)
def test_a_verified_program_spends_just_what_it_claims(adjacency, body, size, bound):
    def text(size):
        scaled = body.replace("SIZE", size).replace(
            "MU", "sqrt(2 * rho)" if bound == "rho" else "mu"
        )
        return program("q: private list int", "list real", adjacency, scaled, bound)

    assert is_verified(text(size))
    assert isinstance(attempt(text(f"0.999 * {size}")), set)
    parsed = parse(text(size))
    given = {"rho": Fraction(RHO), "mu": gaussian_mu(Fraction(EPSILON), Fraction(1, 10**6))}
    lists = [q for length in range(3) for q in product(range(3), repeat=length)]
    forms = {q: affine(parsed, {"q": q, **given}) for q in lists}
    pairs = (pair for pair in product(lists, lists) if are_neighbours(adjacency, *pair))
    worst = max(true_mu(forms[first], forms[second]) for first, second in pairs)
    assert worst == pytest.approx(math.sqrt(2 * RHO) if bound == "rho" else largest_mu())
