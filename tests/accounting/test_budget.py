import copy
import itertools
import json
import math
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import Budget, BudgetError

X = {"x": 3}


def text(bound="epsilon", noise="Lap(1 / epsilon)", distance=1, answer="x + eta"):
    head = f"function Count(x: private real)\nreturns out: real\nbound {bound}\n"
    return f"{head}precondition differ(x, {distance})\neta := {noise}\nout := {answer}\n"


@cache
def mechanism(*parts, **changes):
    return dpgen_lab.check(text(*parts, **changes)).mechanism


def gaussian():
    return mechanism("(epsilon, delta)", "Gauss(1 / mu)")


def concentrated():
    return mechanism("rho", "Gauss(sqrt(1 / (2 * rho)))")


class Unreadable(dict):
    def __getitem__(self, name):
        raise KeyboardInterrupt


def test_ten_tenths_fit_exactly_and_the_next_is_refused_unread():
    budget = Budget(epsilon=1.0)
    answers = {mechanism().release(X, epsilon=0.1, budget=budget) for _ in range(10)}
    assert (len(answers), budget.spent, budget.remaining) == (10, 1, 0)
    with pytest.raises(BudgetError, match="would spend epsilon = 1e-300, but only epsilon = 0 "):
        mechanism().release(Unreadable(X), epsilon=1e-300, budget=budget)
    assert len(budget.releases) == 10


def test_the_charge_is_the_bound_and_what_remains_can_be_spent():
    budget = Budget(3)
    mechanism("2 * epsilon").release(X, epsilon=0.1, budget=budget)
    assert budget.spent == 0.2
    mechanism("ln(3)", "Lap(1)").release(X, budget=budget)
    assert 0 < budget.releases[1].charged.amount - 1.0986122886681096 < 1e-15
    mechanism().release(X, epsilon=budget.remaining, budget=budget)
    assert 0 <= budget.remaining < 1e-15


def test_only_a_mistake_in_the_inputs_costs_nothing():
    budget = Budget(1)
    for inputs, epsilon in (({"y": 1}, 0.5), (X, -1), (None, 0.5)):
        with pytest.raises(dpgen_lab.InputError):
            mechanism().release(inputs, epsilon=epsilon, budget=budget)
    assert budget.spent == 0
    with pytest.raises(KeyboardInterrupt):
        mechanism().release(Unreadable(X), epsilon=0.25, budget=budget)
    with pytest.raises(dpgen_lab.RunError):
        mechanism(answer="1 / floor(0 * eta)").release(X, epsilon=0.25, budget=budget)
    assert budget.spent == 0.5
    with pytest.raises(dpgen_lab.InputError, match="pass a number as epsilon"):
        mechanism().release(X, budget=1.0)


def test_delta_runs_out_too():
    budget = Budget(10, 2e-6)
    for _ in range(2):
        gaussian().release(X, epsilon=1, delta=1e-6, budget=budget)
    with pytest.raises(BudgetError):
        gaussian().release(X, epsilon=1, delta=1e-9, budget=budget)
    mechanism().release(X, epsilon=1, budget=budget)
    assert (budget.spent, budget.delta_spent, budget.delta_remaining) == (3, 2e-6, 0)


def test_conversions():
    in_rho, approximate = Budget(rho=1), Budget(10, 2e-6)
    mechanism().release(X, epsilon=1, budget=in_rho)
    concentrated().release(X, rho=0.25, budget=in_rho)
    assert (in_rho.unit, in_rho.spent) == ("rho", 0.75)
    concentrated().release(X, rho=0.5, budget=approximate)
    assert approximate.spent == pytest.approx(0.5 + 2 * math.sqrt(0.5 * math.log(1e6)))
    assert approximate.delta_spent == 1e-6
    for unpayable, budget in (
        (gaussian(), in_rho),
        (gaussian(), Budget(9)),
        (concentrated(), Budget(9)),
    ):
        with pytest.raises(BudgetError, match="cannot be paid"):
            values = (
                {"rho": 0.1} if unpayable is concentrated() else {"epsilon": 0.1, "delta": 1e-6}
            )
            unpayable.release(X, **values, budget=budget)


@pytest.mark.parametrize(
    "total",
    [{}, {"delta": 0.1}, {"epsilon": 1, "rho": 1}, {"rho": 1, "delta": 0.1}, {"epsilon": 0}]
    + [{"epsilon": bad} for bad in ("1", True, math.nan, math.inf)]
    + [{"epsilon": 1, "delta": 1}],
)
def test_a_bad_total_is_refused(total):
    with pytest.raises(BudgetError):
        Budget(**total)


def test_different_adjacencies_are_recorded_and_shown():
    budget = Budget(1)
    mechanism().release(X, epsilon=0.25, budget=budget)
    assert not budget.caveat
    with pytest.warns(UserWarning, match=r"differ\(x, 1\); differ\(x, 0.5\)") as caught:
        mechanism(distance=0.5).release(X, epsilon=0.5, budget=budget)
    assert caught[0].filename == __file__
    html = budget._repr_mimebundle_()["text/html"]
    assert all(part in html for part in ("25%", "50%", "0.25 left", "different adjacencies"))
    assert "different adjacencies" in repr(budget)


COPIERS = [copy.copy, copy.deepcopy, lambda budget: pickle.loads(pickle.dumps(budget))]


def drained(budget, subject=None, **amounts):
    for made in itertools.count():
        try:
            (subject or mechanism()).release(X, budget=budget, **amounts)
        except BudgetError:
            return made


@pytest.mark.parametrize("copied", COPIERS)
def test_a_copy_shares_the_file_and_is_refused_without_one(tmp_path, copied):
    budget = Budget(1, path=tmp_path / "spent.json")
    assert (drained(copied(budget), epsilon=0.25), drained(budget, epsilon=0.25)) == (4, 0)
    with pytest.raises(BudgetError, match="path"):
        copied(Budget(1))


def in_a_fork(action, user=None):
    """Whether the action ends without a BudgetError."""
    with tempfile.TemporaryDirectory() as folder:  # so that the child imports nothing
        mechanism().release(X, budget=Budget(1, path=Path(folder, "spent.json")))
    if (child := os.fork()) == 0:
        status = 2
        try:
            if user is not None:
                os.setgroups([4000])
                os.setgid(user)
                os.setuid(user)
            action()
            status = 0
        except BudgetError:
            status = 1
        finally:
            os._exit(status)
    return {0: True, 1: False}[os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]


def test_a_fork_can_spend_only_a_budget_with_a_file(tmp_path):
    kept, unkept = Budget(1, path=tmp_path / "spent.json"), Budget(1)
    assert in_a_fork(lambda: mechanism().release(X, budget=kept)) and kept.remaining == 0
    assert not in_a_fork(lambda: mechanism().release(X, budget=unkept))


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="it changes user")
@pytest.mark.parametrize(("folder_mode", "file_mode"), [(0o777, 0o666), (0o777, 0o660)])
def test_users_share_a_file_as_far_as_its_mode_allows(folder_mode, file_mode):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, folder_mode)
        path = Path(folder, "spent.json")

        def spend():
            mechanism().release(X, epsilon=0.25, budget=Budget(1, path=path))

        assert in_a_fork(spend, 4001) and not in_a_fork(spend, 4002)
        os.chown(path, 4001, 4000)
        path.chmod(file_mode)
        assert in_a_fork(spend, 4002) and in_a_fork(spend, 4001)
        assert Budget(1, path=path).spent == 0.75 and not list(path.parent.glob("*.tmp"))
        os.chmod(folder, 0o700)
        assert not in_a_fork(spend, 4001)


def test_a_read_only_file_is_not_replaced(tmp_path):
    budget = Budget(1, path=tmp_path / "spent.json")
    budget.path.chmod(0o444)
    with pytest.raises(BudgetError, match="read-only"):
        mechanism().release(X, budget=budget)
    assert budget.spent == 0


@pytest.mark.parametrize("parts", [3, 11, 13, 15])
def test_equal_parts_fit_their_total(parts):
    budgets = Budget(1), Budget(1, 1e-6), Budget(rho=1), Budget(rho=1)
    made = [
        drained(budgets[0], epsilon=1 / parts),
        drained(budgets[1], gaussian(), epsilon=1 / parts, delta=1e-6 / parts),
        drained(budgets[2], concentrated(), rho=1 / parts),
        drained(budgets[3], epsilon=math.sqrt(2 / parts)),
    ]
    assert made == [parts] * 4
    assert all(sum(each.charged.amount for each in b.releases) <= 1 for b in budgets)


def test_the_last_part_runs_at_what_is_left_and_a_real_excess_does_not(monkeypatch):
    budget, used = Budget(1), []
    assert drained(budget, epsilon=1 + 1e-9) == 0
    monkeypatch.setattr(dpgen_lab.runtime, "release", lambda *given: used.append(given[2]))
    drained(budget, epsilon=1 / 11)
    assert sum(each["epsilon"] for each in used) == 1


@pytest.mark.parametrize(("epsilon", "delta"), [(1, 1e-6), (0.1, 1e-9), (8, 1e-5), (30, 0.01)])
def test_the_rho_of_a_total_agrees_with_dp_accounting(epsilon, delta):
    from dp_accounting.rdp import compute_epsilon

    rho, orders = Budget(epsilon, delta, accounting="rho").total, 1 + np.geomspace(0.02, 2e3, 9999)
    assert epsilon * 0.9999 < compute_epsilon(orders, rho * orders, delta)[0] <= epsilon * 1.000001


def test_accounting_in_rho(tmp_path):
    budget = Budget(1, 1e-6, accounting="rho", path=(path := tmp_path / "spent.json"))
    assert drained(Budget(1, 1e-6), concentrated(), rho=0.001) == 3
    assert drained(budget, concentrated(), rho=0.001) == 24
    assert (budget.unit, budget.guarantee) == ("rho", "epsilon = 1, delta = 1e-06")
    assert Budget(1, 1e-6, accounting="rho", path=path).spent == Budget(path=path).spent == 0.024
    with pytest.raises(BudgetError, match=r"a pure epsilon of 0\.2207"):
        mechanism().release(X, budget=Budget(1, 1e-6, accounting="rho"))
    assert drained(Budget(1, 1e-6, accounting="rho"), epsilon=0.02) == 121
    with pytest.raises(BudgetError, match='with accounting="rho", not'):
        Budget(1, 1e-6, path=path)
    with pytest.raises(BudgetError, match="bound rho"):
        gaussian().release(X, epsilon=0.01, delta=1e-9, budget=budget)
    for accounting, message in [("rho", "needs a delta"), ("renyi", '"sum" or "rho"')]:
        with pytest.raises(BudgetError, match=message):
            Budget(1, accounting=accounting)


def test_a_file_outlives_its_budget_and_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = Budget(1, path="spent.json")
    monkeypatch.chdir(tmp_path.parent)
    mechanism().release(X, epsilon=0.3, budget=first)
    again = Budget(1, path=tmp_path / "spent.json")
    mechanism().release(X, epsilon=0.3, budget=again)
    assert first.spent == again.spent == 0.6
    for other in ({"epsilon": 2}, {"rho": 1}, {"epsilon": 1, "delta": 1e-6}):
        with pytest.raises(BudgetError, match="was made for a total of epsilon = 1,"):
            Budget(**other, path=again.path)
    again.path.unlink()
    with pytest.raises(BudgetError, match="cannot be read"):
        mechanism().release(X, epsilon=0.1, budget=again)
    with pytest.raises(BudgetError, match="does not exist"):
        Budget(1, path=tmp_path / "nowhere" / "spent.json")


def test_a_file_of_version_1_opens():
    budget = Budget(1, path=Path(__file__).parents[1] / "saved" / "budget" / "version_1.json")
    assert (budget.spent, budget.releases[0].adjacency) == (0.3, "differ(x, 1)")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda old: "", "damaged"),
        (lambda old: old[:-40], "damaged"),
        (lambda old: "[]", "damaged"),
        (lambda old: old.replace("3/10", "1/10"), "damaged"),
        (lambda old: json.dumps(json.loads(old) | {"version": 3}), "upgrade"),
    ],
)
def test_a_damaged_file_is_an_error_and_is_left_alone(tmp_path, damage, message):
    budget = Budget(1, path=(path := tmp_path / "spent.json"))
    mechanism().release(X, epsilon=0.3, budget=budget)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(BudgetError, match=message):
        Budget(1, path=path)
    with pytest.raises(BudgetError, match=message):
        mechanism().release(X, epsilon=0.1, budget=budget)
    assert path.read_text() == damaged


def test_a_write_that_fails_releases_nothing_and_loses_nothing(tmp_path, monkeypatch):
    budget = Budget(1, path=tmp_path / "spent.json")
    mechanism().release(X, epsilon=0.3, budget=budget)
    with monkeypatch.context() as patch, pytest.raises(BudgetError, match="cannot be written"):
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        mechanism().release(Unreadable(X), epsilon=0.3, budget=budget)
    mechanism().release(X, epsilon=0.1, budget=budget)
    assert Budget(1, path=budget.path).spent == 0.4


SPENDER = """
import os, sys, dpgen_lab
mechanism, budget = dpgen_lab.check(sys.argv[1]).mechanism, dpgen_lab.Budget(1, path=sys.argv[2])
print(flush=True), input()
if sys.argv[3] == "crash":
    os.fsync = lambda _: os._exit(1)
while True:
    print(mechanism.release({"x": 0}, epsilon=0.01, budget=budget), flush=True)
"""


def test_processes_share_a_file_even_if_one_dies_in_mid_write(tmp_path):
    command = [sys.executable, "-c", SPENDER, text(), str(tmp_path / "spent.json")]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    spenders = [subprocess.Popen([*command, how], text=True, **pipes) for how in ("crash", "", "")]
    for each in spenders:
        each.stdout.readline()
    spenders[0].communicate("\n", 60)
    with ThreadPoolExecutor() as pool:
        ends = list(pool.map(lambda each: each.communicate("\n", 60), spenders[1:]))
    assert sum(len(answers.split()) for answers, _ in ends) == 100
    assert all("would spend" in error for _, error in ends)
    assert Budget(1, path=tmp_path / "spent.json").remaining == 0
