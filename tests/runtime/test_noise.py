"""Each distribution and each kind of bound, in each way of running."""

import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.privacy.budgets import gaussian_mu
from dpgen_lab.privacy.distributions import DISTRIBUTIONS
from dpgen_lab.runtime import InputError, RunError
from dpgen_lab.runtime.releasing import exact_run
from runtime.builders import exported, program

LAWS = {"Lap": stats.laplace, "Gauss": stats.norm, "Exp": stats.expon, "Gumbel": stats.gumbel_r}
WAYS = {
    "alone": lambda subject: runtime.sample(subject, {"x": 0}, seed=0)[0],
    "in lanes": lambda subject: runtime.sample(subject, {"x": 0}, runs=4, seed=1)[-1],
    "released": lambda subject: runtime.release(subject, {"x": 0}),
    "exported": lambda subject: exported(runtime.to_python(subject))(0, rng=random.Random(0)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_draws_follow_their_distribution(monkeypatch, name, way):
    monkeypatch.setattr(exact_run.secrets, "randbits", random.Random(0).getrandbits)
    body = f"for i in range(4000)\n  eta := {name}(0.3); out := eta :: out"
    drawn = WAYS[way](program(body, "list real"))
    if name == "Flip":
        assert set(map(type, drawn)) == {bool}
        assert stats.binomtest(sum(drawn), len(drawn), 0.3).pvalue > 1e-3
    else:
        assert stats.kstest(drawn, LAWS[name](0, 0.3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("first", [0, 2**127, 2**128 - 1])
def test_a_draw_far_in_the_tail_takes_more_digits(monkeypatch, name, first):
    chance = random.Random(0)
    digits = iter([first])
    monkeypatch.setattr(
        exact_run.secrets, "randbits", lambda n: next(digits, chance.getrandbits(n))
    )
    drawn = runtime.release(program(f"out := {name}(1)"), {"x": 0})
    tail = min(LAWS[name].cdf(drawn), LAWS[name].sf(drawn))
    assert drawn != 0
    assert 2**-140 < tail < 2**-126 or abs(drawn) < 2**-125


@pytest.mark.parametrize("way", ["alone", "in lanes", "released"])
@pytest.mark.parametrize(
    "draw", ["Gauss(x - 1)", "Flip(x + 1.5)", "Flip(-0.1)", "Lap(sqrt(x - 1))", "Lap(ln(x))"]
)
def test_an_undefined_draw_names_its_line(draw, way):
    with pytest.raises(RunError, match=r"^line 4: "):
        WAYS[way](program(f"eta := {draw}\nout := 1"))


@pytest.mark.parametrize("epsilon", [1e-9, 1000])
def test_a_coin_at_an_extreme_budget(epsilon):
    coin = program("out := Flip(exp(epsilon) / (1 + exp(epsilon)))", "bool")
    share = np.mean(runtime.sample(coin, {"x": 0}, epsilon, 2000, 0))
    assert share == pytest.approx(1 if epsilon > 1 else 0.5, abs=0.05)


def bounded(bound, shown, more=""):
    head = f"function F(x: private real)\nreturns out: list real\nbound {bound}\n"
    return parse(f"{head}precondition differ(x, 1)\n{more}\nout := {shown}")


def mu(epsilon, delta):
    return gaussian_mu(Fraction(str(epsilon)), Fraction(str(delta)))


@pytest.mark.parametrize(
    ("subject", "given", "expected"),
    [
        (bounded("(epsilon, delta)", "[epsilon, delta, mu]"), {}, [1, 1e-6, mu(1, 1e-6)]),
        (bounded("(2 * epsilon, delta)", "[mu]"), {"epsilon": 40, "delta": 0.1}, [mu(80, 0.1)]),
        (bounded("(0.01, delta)", "[mu]"), {"delta": 1e-12}, [mu(0.01, 1e-12)]),
        (bounded("(1, 1e-6)", "[1 / mu]"), {}, [4.22467889]),
        (bounded("rho", "[rho]"), {"rho": 0.1}, [0.1]),
        (bounded("rho", "[rho]", "typical rho = 2"), {}, [2]),
        (bounded("ln(3)", "[1]"), {}, [1]),
    ],
)
def test_the_names_of_a_bound_have_the_same_values_everywhere(subject, given, expected):
    outputs = [
        runtime.sample(subject, {"x": 0}, **given)[0],
        runtime.release(subject, {"x": 0}, runtime.checked_budget(subject, **given)),
        exported(runtime.to_python(subject))(0, **given),
    ]
    assert outputs == [pytest.approx(list(map(float, expected)), rel=1e-8)] * 3


@pytest.mark.parametrize(
    ("bound", "given", "message"),
    [
        ("epsilon", {"delta": 1e-6}, "takes epsilon; leave out delta"),
        ("rho", {"epsilon": 0.1}, "takes rho; leave out epsilon"),
        ("0.5", {"epsilon": 0.1}, "`bound 0.5`, so it takes no budget"),
        ("(epsilon, delta)", {"delta": 1}, "delta must be positive and less than 1"),
        ("rho", {"rho": 0}, "rho must be positive"),
        ("rho", {"rho": "1"}, "rho must be a number"),
    ],
)
def test_a_budget_that_would_be_ignored_or_is_senseless_is_refused(bound, given, message):
    with pytest.raises(InputError, match=message):
        runtime.checked_budget(bounded(bound, "[1]"), **given)


def test_a_fixed_budget_may_be_repeated():
    assert runtime.checked_budget(bounded("ln(3)", "[1]"), np.log(3)) == {}
