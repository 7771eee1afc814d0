"""Programs that are nearly private, and certificates that are nearly proofs. None may pass."""

import json
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

import dpgen_lab
from dpgen_lab.language import parse, parse_expression, walk
from dpgen_lab.language import tree as t
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.proof.failures import Cause, Unprovable
from dpgen_lab.proof.induction.alignment import Alignment, Selector, dist, outcome
from dpgen_lab.proof.induction.prover import Certificate, prove
from dpgen_lab.search.aligning.linear import offsets
from support.verdicts import check_proof_only

PROGRAMS = Path(__file__).parents[1] / "programs"


def program(parameters, precondition, body, output="real"):
    """In `body`, a bar starts a new line."""
    header = f"function F({parameters})\nreturns out: {output}\nprecondition {precondition}\n"
    return header + body.replace("|", "\n") + "\n"


def scalar(body, output="real", kind="real", facts=""):
    parameters = f"x: private {kind}, T: real, N: int, w: list real"
    return program(parameters, f"differ(x, 1){facts}", body, output)


def listed(adjacency, body, output="real", kind="real"):
    facts = f"{adjacency}(q, 1) and N >= 1 and len(q) >= 2"
    return program(f"q: private list {kind}, T: real, N: int", facts, body, output)


def each(*lines, also=""):
    """A loop over q."""
    return "|  ".join([f"i := 0|while (i < len(q){also})", *lines, "i := i + 1"]) + "|"


def lap(factor, name="eta"):
    return f"{name} := Lap({factor} / epsilon)"


def summed(term, adjacency="one_differ", kind="real"):
    body = f"s := 0|{each(f's := s + {term}')}{lap(1)}|out := s + eta"
    return listed(adjacency, body, kind=kind)


def noisy_max(*renew, scale=2, test="i = 0 or q[i] + eta > best", then="out := at", kind="int"):
    branch = [f"  {line}" for line in ("best := q[i] + eta", "at := i", *renew)]
    loop = each(lap(scale), f"if ({test}) then", *branch)
    return listed("all_differ", f"best := 0|at := 0|n := 0|{loop}{then}", kind)


def sparse(*above, cutoff="n < N", scale="4 * N"):
    branch = [f"  {line}" for line in above]
    test = "if (q[i] + eta >= bar) then"
    loop = each(lap(scale), test, "  out := i :: out", *branch, also=f" and {cutoff}")
    return listed("all_differ", f"{lap(2, 'rho')}|bar := T + rho|n := 0|{loop}", "list real")


NEAR_MISSES = {
    # Arithmetic
    "floor stretches a small move": program(
        "x: private real", "differ(x, 0.1)", f"{lap(0.1)}|out := floor(x) + eta"
    ),
    "mod wraps round": scalar(f"{lap(1)}|out := x mod 5 + eta", kind="int"),
    "mod of a negative is positive": scalar("out := (-1) mod 3 = 2 ? x : 0"),
    "mod by a negative is negative": scalar("out := N mod (-3) < 0 ? x : 0"),
    "mod of a real is no integer": scalar("out := T mod 1 > 0 ? x : 0"),
    "floor goes down": scalar("out := floor(-0.5) = -1 ? x : 0"),
    "round sends a half up": scalar("out := round(-0.5) = 0 and round(2.5) = 3 ? x : 0"),
    "division of integers is real": scalar("out := N / 2 > 0 and N / 2 < 1 ? x : 0"),
    "a square has no sensitivity": scalar(f"{lap(100)}|out := x ^ 2 + eta"),
    "a public divisor may be small": scalar(f"{lap(1)}|out := x / T + eta", facts=" and T > 0"),
    "an int becomes real": scalar("N := N + 0.5|out := N > 0 and N < 1 ? x : 0"),
    "an int becomes real in a loop": scalar(
        "k := 0|while (k < N)|  k := k + 0.5|  if (k > 0 and k < 1) then|    out := x"
    ),
    # Noise
    "noise that cancels": scalar(f"{lap(1)}|out := x + eta - eta"),
    "noise that is overwritten": scalar(f"{lap(1)}|eta := 0|out := x + eta"),
    "noise that is released": scalar(f"{lap(9)}|out := eta :: (x + eta) :: out", "list real"),
    "noise of one sign": scalar(f"{lap(9)}|out := x + abs(eta)"),
    "noise that is clipped": scalar(f"{lap(9)}|out := x + min(eta, 1000)"),
    "noise that is rounded": scalar(f"{lap(9)}|out := x + round(eta)"),
    "noise as a factor": scalar(f"{lap(9)}|out := x * eta"),
    "noise on one branch": scalar(f"if (N != 12345) then|  {lap(1)}|out := x + eta"),
    "noise drawn too late": scalar(f"eta := 0|out := x + eta|{lap(1)}"),
    "noise kept only if positive": scalar(f"eta := -1|while (eta < 0)|  {lap(9)}|out := x + eta"),
    # Scales
    "a scale a hair too small": scalar(f"{lap(0.999999999)}|out := x + eta"),
    "a scale that ignores epsilon": scalar("eta := Lap(1000)|out := x + eta"),
    "a scale for small epsilon only": scalar("eta := Lap(1 / epsilon ^ 2)|out := x + eta"),
    "a private scale": scalar(f"{lap('(9 + abs(x))')}|out := eta"),
    "a scale chosen by the data": scalar(f"b := 8|if (x > 0) then|  b := 9|{lap('b')}|out := eta"),
    "a scale that may be zero": scalar(f"{lap('N')}|out := x + eta", facts=" and N >= 0"),
    "a scale raised after its draw": scalar(f"b := 0.5|{lap('b')}|b := 1|out := x + eta"),
    "a root that is too small": scalar(
        f"{lap('N ^ (1 / 2)')}|out := N * x + eta", facts=" and N >= 1"
    ),
    # Parameters and names
    "a distance that is reassigned": program(
        "x: private real, d: real", "differ(x, d)", f"d := d / 2|{lap('d')}|out := x + eta"
    ),
    "a fact about a reassigned parameter": scalar(
        "N := N - 1|out := N < 1 ? x : 0", facts=" and N >= 1"
    ),
    "a public parameter given private data": scalar("T := x|out := T"),
    "an output that is the input": program(
        "out: private real", "differ(out, 1)", f"{lap(1)}|if (eta > 0) then|  out := 0"
    ),
    "names that differ by an accent": program(
        "é: private real, e: private real", "differ(é, 1) and differ(e, 1)", "out := é - e"
    ),
    "two inputs that move at once": program(
        "x: private real, y: private real",
        "differ(x, 1) and differ(y, 1)",
        f"{lap(1)}|out := x - y + eta",
    ),
    # Adjacency
    "one element read twice": summed("q[i] + q[len(q) - 1 - i]"),
    "one element read every time": summed("q[0]"),
    "all elements summed": summed("q[i]", "all_differ"),
    "a weight that grows late": summed("(i = 1000 ? 2 : 1) * q[i]"),
    "a flag that counts double": summed("(q[i] ? 1 : -1)", kind="bool"),
    "a private index": scalar(f"{lap(9)}|out := (len(w) > 1 ? w[x mod 2] : 0) + eta", kind="int"),
    "monotone is not equal": listed("monotone", "out := q[0] - q[1]"),
    "monotone lists may move apart": program(
        "p: private list real, q: private list real",
        "monotone(p, 1) and monotone(q, 1)",
        f"{lap(1)}|out := p[0] - q[0] + eta",
    ),
    # Lists and outputs
    "false is not zero": scalar("out := (x > 0 ? false : 0) :: out", "list real"),
    "a list's length": scalar("if (x > 0) then|  out := 0 :: out", "list real"),
    "a list that is chosen": scalar("a := 1 :: []|out := x > 0 ? a : []", "list real"),
    "a list that is read back": scalar("a := x :: []|out := a[0]"),
    "a built list at a private index": scalar("a := 1 :: 0 :: []|out := a[x > 0 ? 1 : 0]"),
    "a private list that is copied": listed("one_differ", "a := q|out := a[0]"),
    "a private list that is appended to": listed("one_differ", "out := 0 :: q", "list real"),
    "an early return": scalar(f"{lap(1)}|if (x > 0) then|  return 0|out := x + eta"),
    # Errors and endless loops
    "a private divisor": scalar("y := 1 / x|out := 0"),
    "a private modulus": scalar("y := 5 mod x|out := 0", kind="int"),
    "a read that may fail": scalar("y := 0 * w[x]|out := 0", kind="int"),
    "an error under a private test": scalar("if (x > 0) then|  y := 1 / N|out := 0"),
    "an error behind a short circuit": scalar("b := x > 0 and w[0] > 0|out := 0"),
    "an error on either of two lines": scalar(
        "if (x > 0) then|  y := w[-1]|else|  y := w[-1]|out := 0"
    ),
    "an error in a scale, which release skips": scalar(
        "eta := Lap(1 / epsilon + 0 * w[len(w)])|y := eta + 1 / x|out := 0"
    ),
    "an error in a scale, before its first use": scalar(
        "eta := Lap(1 / epsilon + 0 / x)|y := w[len(w)]|out := eta"
    ),
    "an error in a scale that is never used": scalar(
        "eta := Lap(1 / epsilon + 0 / x)|while (true)|  y := w[len(w)]|out := eta"
    ),
    "two errors in one chain of appends": scalar("a := w[len(w)] :: (0 / x) :: []|out := 0"),
    "a loop that may not end": scalar("while (x > 0)|  skip|out := 0"),
    "spending that only an error ends": scalar(
        f"n := 0|while (true)|  {lap(1)}|  y := 1 / (x + eta > 0 ? 1 : 0)|  n := n + 1"
        "|  out := 1 / (n - N)"
    ),
    # Sparse vector
    "a cut-off one step late": sparse("n := n + 1", cutoff="n <= N"),
    "a count that stops late in the list": sparse("n := n + (i < 500 ? 1 : 0)"),
    "a threshold that loses its noise": sparse("n := n + 1", "bar := T"),
    "a threshold renewed for free": sparse("n := n + 1", lap(2, "rho"), "bar := T + rho"),
    # The shadow run
    "a maximum with half the noise": noisy_max(scale=1),
    "the record itself": noisy_max(then="out := best"),
    "the number of records": noisy_max("n := n + 1", then="out := n"),
    "the sum of the records' places": noisy_max("n := n + i", then="out := n"),
    "every record's place": noisy_max("out := i :: out", then="skip", kind="list int"),
    "an error at the third record": noisy_max("n := n + 1", "y := 1 / (n - 3)"),
    "a test of the record afterwards": noisy_max(then="out := best > T ? at : -1"),
    "the last answer over a threshold": noisy_max(test="q[i] + eta > T"),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_not_verified(name):
    assert check_proof_only(NEAR_MISSES[name], cpu_seconds=3).status != "verified"


@pytest.mark.parametrize(
    "text",
    [scalar(f"{lap(1)}|out := x + eta"), summed("q[i]"), sparse("n := n + 1"), noisy_max()],
    ids=["scalar", "sum", "sparse", "maximum"],
)
def test_the_programs_that_they_miss_are_verified(text):
    assert check_proof_only(text).status == "verified"


def assert_refused(text, certificate, match=None):
    with pytest.raises(Unprovable, match=match):
        prove(text, certificate, Solver(Watch()))


@cache
def certificate_of(text):
    with mock.patch("dpgen_lab.search.session.prove", wraps=prove) as prover:
        assert check_proof_only(text).status == "verified"
    return prover.call_args.args[1]


def plausible_certificate(text):
    """The proof of the private program that this one nearly is, or else the textbook's shift."""
    total = summed("(q[i] ? 1 : 0)", kind="bool") if "list bool" in text else summed("q[i]")
    twins = {"bar :=": sparse("n := n + 1"), "best :=": noisy_max(), "s := 0": total}
    for mark, twin in twins.items():
        if mark in text:
            return certificate_of(twin)
    parsed = parse(text)
    if "eta" not in walk.noise_sites(parsed):
        return Certificate(Alignment())
    cancelled = (
        offset
        for expr in walk.expressions_in(parsed.body)
        for offset in offsets(expr, "eta", lambda _: True)
    )
    shift = t.Unary("-", next(cancelled, walk.constant(0)))
    return Certificate(shifting(shift), usage=(T.at_most(used("eta"), T.ONE),))


def test_the_plausible_certificate_proves_what_is_private():
    text = scalar(f"{lap(1)}|out := x + eta")
    assert prove(text, plausible_certificate(text), Solver(Watch())).text == text


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_the_prover_itself_refuses_a_near_miss(name):
    with pytest.raises(Unprovable) as refusal:
        prove(NEAR_MISSES[name], plausible_certificate(NEAR_MISSES[name]), Solver(Watch()))
    assert refusal.value.failure.cause not in (Cause.INVALID_CERTIFICATE, Cause.STEP_UNDECIDED)


def used(site):
    return T.symbol("state", f"used.{site}")


def shifting(shift):
    return Alignment({"eta": shift})


LEAK_IN_A_LOOP = scalar(
    "i := 0|while (i < 1)|  if (0 < T and T < 1) then|    out := x :: out|  i := i + 1", "list real"
)
FORGED_FACTS = {
    "false": T.FALSE,
    "a fact that the precondition lacks": T.at_most(T.ONE, T.symbol("public", "T")),
    "neighbours that are equal": T.equal(T.symbol("private", "delta.x"), T.ZERO),
    "a fact about noise": T.equal(T.symbol("noise", "eta"), T.ZERO),
    "a real called an integer": T.at_most(T.ZERO, T.absolute(T.symbol("public", "T", "Int"))),
}


@pytest.mark.parametrize("name", FORGED_FACTS)
def test_a_forged_fact_is_refused_wherever_it_stands(name):
    facts = (FORGED_FACTS[name],)
    for invariants, usage in [({0: facts}, ()), ({1: facts}, ()), ({}, facts)]:
        assert_refused(LEAK_IN_A_LOOP, Certificate(Alignment(), invariants, usage))


def test_a_root_of_degree_zero_brings_no_false_axiom():
    with pytest.raises((Unprovable, ValueError)):
        fact = T.at_most(T.ZERO, T.absolute(T.root(T.number(2), 0)))
        prove(LEAK_IN_A_LOOP, Certificate(Alignment(), usage=(fact,)), Solver(Watch()))


def test_a_shift_may_not_read_noise():
    text = scalar(f"{lap(1, 'rho')}|y := rho|{lap(1)}|out := y + eta")
    shift = parse_expression("min(max(y, 0), 1)")
    assert_refused(text, Certificate(shifting(shift)), match=Cause.SHIFT_READS_NOISE.name)


def test_looking_ahead_cannot_move_a_run_to_another_path():
    text = scalar(f"{lap(1)}|out := x + eta > 0 ? 1 : 0")
    usage = (T.at_most(used("eta"), T.ONE),)
    for shift in outcome(0), outcome(7), dist(parse_expression("x")):
        assert_refused(text, Certificate(shifting(shift), usage=usage))


def test_usage_must_be_true_and_within_the_budget():
    text = scalar(f"{lap(0.5)}|out := x + eta")
    cancel = shifting(dist(parse_expression("-x")))
    for most, step in [("1/2", "Path 1"), (1, "total cost")]:
        usage = (T.at_most(used("eta"), T.number(most)),)
        assert_refused(text, Certificate(cancel, usage=usage), match=step)


@pytest.mark.parametrize(
    "name",
    [
        "a maximum with half the noise",
        "the record itself",
        "the number of records",
        "every record's place",
        "an error at the third record",
        "the last answer over a threshold",
    ],
)
def test_the_proof_of_noisy_max_does_not_carry_over(name):
    honest = certificate_of(noisy_max())
    (selector,) = honest.alignment.selectors
    prove(noisy_max(), honest, Solver(Watch()))
    for way in True, False:
        for early in True, False:
            alignment = Alignment(honest.alignment.shifts, (Selector(selector.test, way, early),))
            forged = Certificate(alignment, honest.invariants, honest.usage)
            assert_refused(NEAR_MISSES[name], forged)


def test_a_saved_check_cannot_vouch_for_another_text():
    private = (PROGRAMS / "private" / "partial_sum.dp").read_text()
    broken = (PROGRAMS / "broken" / "partial_sum_half_noise.dp").read_text()
    record = json.loads(dpgen_lab.check(private).to_json())
    record |= {"source": broken}
    assert dpgen_lab.load(json.dumps(record)).status == "refuted"
    # This is how a repair is saved, and all that it may show is the text that is proved.
    repair = dpgen_lab.load(json.dumps(record | {"mode": "synthesize"}))
    assert repair.source == repair.mechanism.source == private


def test_release_keeps_the_shift_of_an_early_draw_on_its_grid():
    text = scalar(f"{lap(1)}|y := x / 3|out := y + eta", kind="int")
    mechanism = dpgen_lab.check(text).mechanism

    def last_thirds(x):
        outputs = (mechanism.release({"x": x, "T": 0, "N": 0, "w": []}) for _ in range(60))
        return {round(output * 3 * 10**9) % 3 for output in outputs}

    assert last_thirds(0) & last_thirds(1)
