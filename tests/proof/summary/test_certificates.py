"""Another solver confirms the queries of a proof, and the facts that they assume are true."""

import math
from fractions import Fraction

import pytest

from dpgen_lab.privacy.budgets import gaussian_mu
from support.second_solver import answer_of_cvc5
from support.summaries import program
from support.verdicts import check_proof_only

PEOPLE = 'people: private table(age: real, kind: category("a", "b", "c"))', "list real"
MECHANISMS = {
    "table": program(
        *PEOPLE,
        "add_remove(people)",
        """
        out := zeros(3);
        for p in people
          out[p.kind] += clip(p.age, 0, 100);
        for k in range(3)
          eta := Lap(100 / epsilon);
          out[k] += eta;
        """,
    ),
    "Gaussian": program(
        "steps: int, q: private list real",
        "real",
        "replace_one(q) and steps >= 1",
        """
        for t in range(steps)
          slope := 0;
          for x in q
            slope += clip(out - x, -1, 1);
          eta := Gauss(2 * sqrt(steps) / mu);
          out -= slope + eta;
        """,
        "(epsilon, delta)",
    ),
    "coins": program(
        "yes: private bool",
        "bool",
        "differ(yes, 1)",
        "first := Flip(1 / 2); second := Flip(1 / 2); out := first ? yes : second;",
        "ln(3)",
    ),
}


@pytest.mark.parametrize("name", MECHANISMS)
def test_cvc5_confirms_the_proof(name):
    script = check_proof_only(MECHANISMS[name]).mechanism.to_smtlib()
    queries = script.count("(check-sat)")
    assert queries >= 2
    assert answer_of_cvc5(script).split() == ["unsat"] * queries


@pytest.mark.parametrize("epsilon", ["0.001", "0.5", "0.999999"])
@pytest.mark.parametrize("delta", ["1e-30", "1e-6", "0.3", "0.9", "0.999999"])
def test_the_classic_calibration_is_within_mu(epsilon, delta):
    epsilon, delta = Fraction(epsilon), Fraction(delta)
    assert epsilon <= gaussian_mu(epsilon, delta) * math.sqrt(2 * math.log(1.25 / delta))
