"""An error that only floating point makes is no witness."""

import pytest

import dpgen_lab

HEAD = """function F(t: private table(x: real, y: real))
returns out: real
precondition add_remove(t)
"""
LOG_SUM_EXP = "for p in t\n  out += ln(exp(p.x) + exp(p.y)) - max(p.x, p.y)\n"


def status(body):
    return dpgen_lab.check(HEAD + body, timeout=60).status


def test_an_underflow_does_not_refute_a_private_program():
    assert status(f"{LOG_SUM_EXP}e := Lap(1 / epsilon)\nout += e") != "refuted"


@pytest.mark.parametrize(
    "body",
    [
        f"{LOG_SUM_EXP}e := Lap(0.1 / epsilon)\nout += e",
        "for p in t\n  out += clip(ln(p.x), 0, 1)\ne := Lap(1 / epsilon)\nout += e",
        "e := Lap(1 / epsilon)\nout := 0 * sqrt(e + 3 * len(t) - 2)",
    ],
    ids=["too little noise", "an error that a row causes", "an error that noise causes"],
)
def test_a_true_leak_is_still_found(body):
    assert status(body) == "refuted"
