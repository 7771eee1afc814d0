"""Delta pays for a draw that lies far out, and for no more than that."""

import math
import random
from collections import Counter
from fractions import Fraction

import pytest
from scipy import stats

import dpgen_lab
from dpgen_lab.language import parse_expression
from dpgen_lab.proof.failures import Cause
from dpgen_lab.proof.summary.rules import Tail
from dpgen_lab.proof.summary.transcript import Plan
from support.summaries import attempt, is_proved, program
from support.verdicts import check_proof_only, is_verified

LEAST = "1 + ln(1 / (2 * delta)) / epsilon"
TEXTBOOK = "1 + ln(1 / delta) / epsilon"
COUNTS = "h := zeros(K); s := zeros(K)\nfor x in t\n  if (0 <= x and x < K) then h[x] += 1; s[x] += x mod 2\n"


def histogram(
    threshold,
    adjacency="add_remove(t)",
    draw="Lap(1 / epsilon)",
    item="y",
    more="",
    bound="(epsilon, delta)",
    test="h[k] > 0 and ",
):
    body = f"{COUNTS}for k in range(K)\n  e := {draw}; y := h[k] + e{more}\n  out := ({test}y > {threshold} ? {item} : 0) :: out"
    return program("t: private list int, K: int", "list real", adjacency, body, bound)  # fmt: skip


def stable(threshold, released="a > b ? 1 : 0", adjacency="add_remove(t)", scale="1"):
    body = f"""
        a := 0; b := 0
        for x in t
          if (x) then a += 1 else b += 1
        e := Lap({scale} / epsilon)
        if (abs(a - b) + e > {threshold}) then out := {released} else out := -1
    """
    return program("t: private list bool", "real", adjacency, body, "(epsilon, delta)")


def proposed(threshold, scale):
    """The mean of values from 0 to 1, if there are enough of them for the scale that is proposed."""
    body = f"""
        s := 0
        for x in t
          s += clip(x, 0, 1)
        e := Lap(2)
        if (len(t) + e > {threshold}) then
          f := Lap({scale}); out := s / len(t) + f
    """
    return program("t: private list real", "real", "add_remove(t)", body, "(1, 1e-6)")


def every_cell(threshold):
    """One neighbour can empty every cell."""
    body = (
        f"for x in q\n  e := Lap(len(q) / epsilon); out := (x > 0 and x + e > {threshold}) :: out"
    )
    precondition = "all_differ(q, 1) and len(q) >= 1"
    return program("q: private list real", "list bool", precondition, body, "(epsilon, delta)")


@pytest.mark.parametrize(
    ("text", "is_private"),
    [
        (histogram(LEAST), True),
        (histogram(TEXTBOOK), True),
        (histogram("1 + ln(1 / (2.1 * delta)) / epsilon"), False),
        (histogram("0.99 + ln(1 / (2 * delta)) / epsilon"), False),
        (histogram("14.13", draw="Lap(1)", bound="(1, 1e-6)"), True),
        (histogram("14.12", draw="Lap(1)", bound="(1, 1e-6)"), False),
        (histogram("1 + ln(1 / delta)", bound="(epsilon, delta)"), False),
        (histogram("100 / epsilon", bound="epsilon"), False),
        (histogram("1000", draw="Gauss(sqrt(1 / rho))", bound="rho"), False),
        (histogram(TEXTBOOK, item="h[k]"), False),  # the rare branch gives an exact value
        (histogram(TEXTBOOK, test="h[k] > 1 and "), False),
        (histogram("1 + 2 * ln(1 / delta) / epsilon", "replace_one(t)", "Lap(2 / epsilon)"), True),
        (histogram("1 + 2 * ln(1 / (4 * delta)) / epsilon", "replace_one(t)", "Lap(2 / epsilon)"), False),
        (histogram("3 + 3 * ln(3 / (2 * delta)) / epsilon", "add_remove(t, 3)", "Lap(3 / epsilon)"), True),
        (histogram("1 + 3 * ln(3 / (2 * delta)) / epsilon", "add_remove(t, 3)", "Lap(3 / epsilon)"), False),
        (histogram("1 + 2 * ln(1 / (2 * delta)) / epsilon", draw="Lap(2 / epsilon)", more="; f := Lap(2 / epsilon)", item="(s[k] + f) / max(y, 1)"), True),
        (histogram("25", draw="Gauss(4.4)", bound="(1, 1e-6)"), True),
        (histogram("20", draw="Gauss(4.4)", bound="(1, 1e-6)"), False),
        (histogram("1000", draw="Gauss(4.2)", bound="(1, 1e-6)"), False),
        (histogram("100 / mu", draw="Gauss(1 / mu)"), False),  # all of delta is spent twice
        (stable(TEXTBOOK), True),
        (stable("ln(1 / delta) / epsilon"), False),
        (stable(TEXTBOOK, "a - b"), False),
        (stable(TEXTBOOK, "a > b + 5 ? 1 : 0"), False),
        (stable("2 + 2 * ln(1 / delta) / epsilon", adjacency="replace_one(t)", scale="2"), True),
        (stable("0", adjacency="replace_one(t)", scale="2"), False),
        (every_cell("1 + len(q) * ln(len(q) / (2 * delta)) / epsilon"), True),
        (every_cell("1 + len(q) * ln(1 / (2 * delta)) / epsilon"), False),  # each spends all of delta
        (histogram(LEAST).replace("y > 1", "y >= 1"), True),
        (proposed(130, 0.021), True),
        (proposed(127, 0.019), False),
        (proposed(10, 1000), False),  # it may divide by zero
    ],
)  # fmt: skip
def test_thresholds(text, is_private):
    assert is_verified(text) == is_private


def test_an_error_in_the_neighbours_run_alone_is_an_output():
    """With one row the test passes too often, and then only the empty neighbour divides by zero."""
    body = "e := Lap(1 / epsilon)\nif (len(t) + e > {}) then out := 0 / len(t)"
    text = program("t: private list real", "real", "add_remove(t)", body, "(epsilon, delta)")
    assert not is_verified(text.format("ln(1 / (2 * delta)) / epsilon"))
    assert is_verified(text.format(LEAST))


def test_a_forged_share_of_delta_is_refused():
    text = stable("1 + ln(1 / (4 * delta)) / epsilon")
    centres = {"e": parse_expression("abs(a - b)")}

    def plan(*shares):
        return Plan(centres, tails=tuple(Tail("e", share, True, False) for share in shares))

    assert is_proved(stable(LEAST), plan=plan(Fraction(1)))
    assert attempt(text, plan=plan(Fraction(1))) == {Cause.OUTPUT_DIFFERS}
    for shares in ([Fraction(2)], [Fraction(2), Fraction(-1)]):
        assert attempt(text, plan=plan(*shares)) == {Cause.INVALID_CERTIFICATE}


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("epsilon", [0.1, 1, 5])
def test_the_proved_threshold_keeps_to_delta(rows, epsilon):
    """A key that only one person has appears this often, whichever of their rows hold it."""
    delta, scale = 1e-4, rows / epsilon
    threshold = rows + scale * math.log(rows / (2 * delta))
    spread, together = (stats.laplace.sf(threshold - size, scale=scale) for size in (1, rows))
    assert delta / 4 < max(rows * spread, together) <= delta * (1 + 1e-9)


def true_delta(answers, noise, threshold, rows):
    """At epsilon = 1, for one of two answers to a number of rows, as a noisy test of it decides."""

    def chances(n):
        passes, found = noise.sf(threshold - n), Counter()
        for answer, chance in zip(answers, (passes, 1 - passes), strict=True):
            found[min(max(n, answer[0]), answer[1])] += chance
        return found

    pairs = ((n, n + gap) for n in range(40) for gap in range(-min(rows, n), rows + 1))
    tables = (tuple(map(chances, pair)) for pair in pairs)
    return max(
        sum(max(p - math.e * there[o], 0) for o, p in here.items()) for here, there in tables
    )


def test_no_generated_test_is_proved_past_its_true_delta():
    proved = []
    for seed in range(30):
        pick = random.Random(seed).choice
        rows, delta, is_gaussian = pick([1, 1, 2]), pick([0.01, 0.05]), pick([False, False, True])
        scale = pick([1, 1.5, 2.5]) * rows * (1 + is_gaussian)
        threshold = round(
            pick([0, 1, 2, 3, 4]) + scale * math.log(0.5 / delta) * pick([-1, 0.8, 1, 1, 1.3]), 2
        )
        answers = pick([(0, 1), (0, 2), (1, 3), (9, 9)]), pick([(-1, -1), (-1, -1), (30, 32)])
        then, otherwise = (f"clip(len(t), {low}, {high})" for low, high in answers)
        body = f"e := {'Gauss' if is_gaussian else 'Lap'}({scale}); out := len(t) + e > {threshold} ? {then} : {otherwise}"
        if is_verified(
            program("t: private list real", "int", f"add_remove(t, {rows})", body, f"(1, {delta})")
        ):
            noise = (stats.norm if is_gaussian else stats.laplace)(scale=scale)
            proved.append(true_delta(answers, noise, threshold, rows) / delta)
    assert 0.3 < max(proved) <= 1


def test_the_explanation_gives_the_event_and_its_chance():
    mechanism = check_proof_only(stable(TEXTBOOK)).mechanism
    assert any("above 13.1" in each and "`delta`" in each for each in mechanism.proof.idea)
    assert mechanism.trace().steps == ()


def test_a_low_threshold_is_refuted():
    assert dpgen_lab.check(stable("2 / epsilon")).status == "refuted"
