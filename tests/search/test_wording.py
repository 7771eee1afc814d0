"""An `unknown` names the user's own line and variables, with advice that fits the program."""

import pytest

import dpgen_lab
from dpgen_lab.proof.failures import Cause, Failure
from dpgen_lab.search.common.wording import WORDINGS, with_advice
from support.samples import read
from support.verdicts import check_proof_only

SCALAR = "function F(x: private real)\nreturns out: real\nprecondition differ(x, 1)\n"
DRAW = "eta := Lap(1 / epsilon)\n"


def test_every_cause_has_words():
    assert list(WORDINGS) == list(Cause)


def test_advice_on_noise_is_only_for_one_who_wrote_it():
    failure = Failure(Cause.TEST_WITHOUT_NOISE, 4, "x > 0")
    assert "add noise" in with_advice(failure, wrote_noise=True)
    assert "add noise" not in with_advice(failure)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (SCALAR + DRAW + "out := x", 5, "out depends on private data and has no noise"),
        (SCALAR + DRAW + "if (x > 0)\n  return eta", 5, "x > 0 can be true for one input"),
        (SCALAR + DRAW + "y := 1 / x\nout := eta", 5, "whether 1 / x stops with an error"),
        (SCALAR + DRAW + "out := x * x + eta", 4, "how much the noise for eta has to hide"),
        (SCALAR + DRAW + "out := 3 * x + eta", 4, "(up to 3 for eta); larger scales would pay"),
        (read("broken", "svt_scale_ignores_n"), 10, "multiply the scale by N"),
    ],
    ids=["output", "test", "error", "unbounded", "too little", "growing"],
)
def test_a_failed_check_says_what_is_wrong_there(text, line, words):
    result = check_proof_only(text + "\n")
    assert (result.line, words in result.reason) == (line, True), result.reason


def test_a_failed_synthesis_names_nothing_that_it_made_up():
    result = dpgen_lab.synthesize(read("base", "svt"), scale_parameters=[])
    assert "the noise for q[i] >= T has to grow with" in result.reason
    assert "eta" not in result.reason
