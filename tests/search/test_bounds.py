"""Bounds on the shifts, for alignments that are given."""

import pytest
from gmpy2 import mpq

from dpgen_lab.language import parse
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.options import Options
from dpgen_lab.proof.inputs import Inputs
from dpgen_lab.search.aligning.cegis import Cegis
from dpgen_lab.search.aligning.selectors import selector_options
from dpgen_lab.search.bounding.fitting import COST, Fitter
from dpgen_lab.search.bounding.units import quotient
from dpgen_lab.search.bounding.usage import Accountant, Usage
from dpgen_lab.search.common.context import SearchContext
from dpgen_lab.search.common.publics import Publics

HEADER = (
    "function F(q: private list real, N: int, T: real)\nreturns out: list real\n"
    "precondition {}(q, 1) and N >= 1 and len(q) >= N\n"
)
RELEASE = "  eta := Lap(1)\n  out := (q[i] + eta) :: out\n"


def context_of(body, adjacency="all_differ"):
    program = parse(HEADER.format(adjacency) + body)
    typical = Publics(Inputs(program), Solver(Watch())).typical({}, "")
    return SearchContext(program, typical, Options(), Watch(), lambda event: None)


def usage_of(body, adjacency):
    context = context_of(body, adjacency)
    cegis = Cegis(context, ())
    proposal = cegis.next_proposal()
    invariants, accountant = cegis.secure(proposal), Accountant(proposal.states, context.at_typical)
    bounds = {site: accountant.alone(site, invariants) for site in proposal.program.sites}
    usage = Usage({site: bound for site, bound in bounds.items() if bound})
    accountant.together(usage, invariants)
    return {site: context.unparser.text(b.amount) for site, b in usage.alone.items()}, usage


@pytest.mark.parametrize(
    ("loop", "adjacency", "bound"),
    [
        ("for i in range(len(q))\n" + RELEASE, "all_differ", "len(q)"),
        ("for i in range(len(q))\n" + RELEASE, "one_differ", "1"),
        ("for i in range(N)\n" + RELEASE.replace("q[i]", "3 * q[i]"), "all_differ", "3 * N"),
        ("for i in range(N)\n" + RELEASE.replace("q[i]", "q[0]"), "one_differ", "N"),
        ("i := 0\nwhile (true)\n" + RELEASE, "all_differ", None),
    ],
)
def test_a_bound_is_what_the_worst_run_spends(loop, adjacency, bound):
    assert usage_of(loop, adjacency)[0].get("eta") == bound


def test_sites_on_different_branches_share_one_bound():
    body = f"i := 0\nif (T > 0)\n{RELEASE}else\n{RELEASE.replace('eta', 'nu')}"
    ((count, _),) = usage_of(body, "all_differ")[1].together.values()
    assert count == 1


def test_a_fit_is_the_cheapest_that_pays_for_every_row():
    fitter = Fitter(Solver(Watch()), {0: mpq(1), 1: mpq(10)}, [1, 1], grain=mpq(1))
    fitter.add({0: mpq(1), 1: mpq(1), COST: mpq(-2)})
    assert fitter.solve() == {0: 2}
    fitter.add({0: mpq(1), 1: mpq(100), COST: mpq(-200)})
    assert fitter.solve() == {1: 2}
    fitter.add({COST: mpq(-1)})
    assert fitter.solve() is None


def test_a_quotient_cancels_a_divisor_that_is_a_sum():
    n, epsilon = T.symbol("public", "N", "Int"), T.symbol("public", "epsilon")
    rate = epsilon * T.inverse(n + T.ONE)
    assert quotient(rate, rate) is T.ONE
    assert quotient(n * rate, T.scaled(rate, 2)) is T.scaled(n, mpq(1, 2))


@pytest.mark.parametrize(
    ("branch", "after", "outcomes"),
    [
        ("best := v; at := i", "skip", [True]),
        ("at := i", "best := max(best, v)", [True]),
        ("skip\n  else\n    at := i", "skip", [False]),
        ("at := at + 1", "skip", []),
        ("best := v\n  else\n    at := i", "skip", []),
        ("best := v; at := i", "out := at :: out", []),
    ],
)
def test_the_shadow_run_takes_over_only_where_its_mistakes_are_overwritten(branch, after, outcomes):
    body = (
        "best := 0; at := 0\nfor i in range(len(q))\n  eta := Lap(1)\n  v := q[i] + eta\n"
        f"  if (v > best)\n    {branch}\n  {after}\nout := at :: out\n"
    )
    options = selector_options(context_of(body).layout)
    assert [selector.outcome for loop in options for selector in loop] == outcomes
