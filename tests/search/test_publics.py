"""The typical values, the budget's among them."""

from fractions import Fraction

import pytest

from dpgen_lab import OptionError
from dpgen_lab.language import parse
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.privacy.budgets import gaussian_mu
from dpgen_lab.proof.inputs import Inputs
from dpgen_lab.search.common.points import Points
from dpgen_lab.search.common.publics import Publics

MILLIONTH = Fraction(1, 10**6)


def publics_of(bound, clauses=""):
    header = f"function F(x: private real, N: int)\nreturns out: real\nbound {bound}\n"
    text = f"{header}precondition differ(x, 1) {clauses}\nout := x\n"
    return Publics(Inputs(parse(text)), Solver(Watch()))


def typical(bound, clauses="", **given):
    publics = publics_of(bound, clauses)
    point = publics.typical(given, "")
    return {name: point[symbol] for name, symbol in publics.symbols.items()}, publics.named(point)


def test_the_budget_has_defaults_which_are_not_named():
    assert typical("epsilon") == ({"epsilon": 1, "N": 5}, {"N": 5})
    assert typical("rho") == ({"rho": 0.5, "N": 5}, {"N": 5})
    assert typical("(1, 1e-6)") == typical("ln(3)") == ({"N": 5}, {"N": 5})


def test_a_typical_budget_is_kept_and_named():
    assert typical("rho", "\ntypical rho = 2") == ({"rho": 2, "N": 5},) * 2
    assert typical("epsilon", epsilon=0.25) == ({"epsilon": 0.25, "N": 5},) * 2


def test_mu_is_computed_at_a_budget_that_meets_the_facts():
    values, _ = typical("(epsilon, delta)", "and epsilon < 1")
    tenth = Fraction(1, 10)
    assert values == {
        "epsilon": tenth,
        "delta": MILLIONTH,
        "mu": gaussian_mu(tenth, MILLIONTH),
        "N": 5,
    }
    with pytest.raises(OptionError, match="typical names 'mu'"):
        typical("(epsilon, delta)", mu=1)


def test_points_are_found_under_an_approximate_bound():
    publics = publics_of("(epsilon, delta)")
    points = Points(publics, seed=0).small(12, 5)
    assert len(points) == 12
    assert all(0 < point[publics.symbols["delta"]] < 1 for point in points)
