"""Whatever a search offers, a program that is not private gets no proof."""

from dataclasses import replace

import pytest

from dpgen_lab.language import parse, parse_expression, walk
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.smtlib import Script
from dpgen_lab.proof.failures import Cause
from dpgen_lab.proof.summary.transcript import Plan
from dpgen_lab.proof.summary.values import at_index
from support.summaries import Forged, attempt, is_proved, program, verdict_on

DELTA = T.symbol("private", "delta.x")


def of_scalar(body, output="real", bound="epsilon"):
    return program("N: int, x: private real", output, "differ(x, 1) and N >= 1", body, bound)


def of_list(body, output="real"):
    return program("q: private list real", output, "all_differ(q, 1)", body)


TOO_LITTLE = of_scalar("eta := Lap(0.5 / epsilon); out := x + eta;")
EVERY_ANSWER = of_list(
    "for x in q\n  eta := Lap(2 / epsilon); out := (x + eta) :: out;", "list real"
)
LONG_SUM = of_list("for x in q\n  out += x;\neta := Lap(2 / epsilon); out += eta;")
LOOSE_COIN = program(
    "x: private bool", "bool", "differ(x, 1)", "c := Flip(0.9); out := c ? x : not x;", "ln(3)"
)


def shifting(*amounts):
    """Shifts for the draws in their order, each a term or a function of the summary."""
    return lambda summary: {
        draw: amount(summary) if callable(amount) else amount
        for draw, amount in zip(summary.run.draws, amounts, strict=False)
    }


def revealing(text):
    """The plan that leaves all the draws raw, and reveals every test."""
    expressions = walk.expressions_in(parse(text).body)
    return Plan({}, frozenset(each.id for each in expressions if walk.is_formula(each)))


def test_a_shift_that_is_paid_for_is_accepted():
    text = TOO_LITTLE.replace("0.5", "1")
    assert is_proved(text, plan=Plan(), shifts=shifting(-DELTA))
    assert attempt(TOO_LITTLE, plan=Plan(), shifts=shifting(-DELTA)) == {Cause.TOO_LITTLE_NOISE}


def test_a_shift_must_keep_the_output():
    assert attempt(TOO_LITTLE, plan=Plan(), shifts=shifting()) == {Cause.OUTPUT_DIFFERS}


def test_a_shift_must_keep_each_test():
    text = of_scalar("eta := Lap(0.5 / epsilon); out := x + eta > 0;", "bool")
    assert attempt(text, plan=Plan(), shifts=shifting()) == {Cause.TEST_DIFFERS}


def test_a_shift_may_not_read_noise():
    """This one squeezes an interval to a point, so it does not keep volume."""

    def squeeze(summary):
        eta, two = summary.run.draws[0].term, T.number(2)
        inwards = -T.maximum(T.minimum(eta, two), -two)
        outwards = T.choice(T.less(eta, T.ZERO), -two, two)
        return T.choice(T.truth(summary.run.reveals[0].outcome), inwards, outwards)

    text = of_scalar("eta := Lap(2 / epsilon); out := abs(eta) < clip(x, 1, 2);", "bool")
    assert attempt(text, plan=Plan(), shifts=shifting(squeeze)) == {Cause.TEST_DIFFERS}


def test_one_draw_has_one_shift_in_all_the_passes():
    def by_pass(summary):
        index = summary.run.reveals[0].loops[0].index
        return -T.element(summary.claims.inputs.movements["q"].delta, index, "Real")

    body = "eta := Lap(1 / epsilon);\nfor x in q\n  out := (x + eta > 0) :: out;"
    text = of_list(body, "list bool")
    assert attempt(text, plan=revealing(text), shifts=shifting(by_pass)) == {Cause.TEST_DIFFERS}


def test_a_coin_is_not_shifted():
    text = of_scalar("c := Flip(1 / 2); out := 0;", bound="999 rho")
    assert attempt(text, shifts=shifting(T.ONE)) == {Cause.GAUSSIAN_LOOKS_AHEAD}


def test_a_draw_that_is_not_made_earns_nothing():
    """At N = -1 the price of `b` is negative, and would make up for `a`."""
    body = """
        a := Lap((N > 0 ? 2 : 0.7) / epsilon); out := [x + a];
        if (N > 0) then b := Lap(2 * N / epsilon); out := (x + b) :: out;
        """
    text = of_scalar(body, "list real").replace("N >= 1", "abs(N) = 1")
    finder = Forged(text, bound=lambda *_: T.ONE)
    assert not is_proved(text, finder=finder)
    assert is_proved(text.replace("0.7", "2"), finder=finder)


def test_a_coin_is_not_counted_afresh_in_each_pass():
    body = "c := Flip(3 / 4);\nfor x in q\n  out := (c = x) :: out;"
    text = program("q: private list bool", "list bool", "replace_one(q)", body, "ln(3)")
    assert attempt(text, plan=revealing(text)) == {Cause.COINS_REVEAL}


def test_a_coin_does_not_cover_for_another_that_is_spent():
    body = """
        d := Flip(3 / 4); n := 0;
        for i in range(2)
          n += d ? 1 : 0;
        c := Flip(1 / 2);
        out := [d = x, (c ? n : 0) > 0];
        """
    text = program("x: private bool", "list bool", "differ(x, 1)", body, "9")
    assert attempt(text, plan=revealing(text)) == {Cause.COINS_REVEAL}


def test_both_runs_make_the_same_draws():
    under_test = of_scalar("if (N > 2 and x > 0) then eta := Lap(1);\nout := 0;")
    (draw,) = attempt(under_test).summary.run.draws
    assert draw.when is T.less(T.number(2), T.symbol("public", "N", "Int"))
    in_loop = of_scalar("for i in range(floor(x))\n  eta := Lap(1);\nout := 0;")
    assert attempt(in_loop) == {Cause.PRIVATE_LOOP}


def test_a_draw_that_is_not_made_is_not_shifted():
    """At N = 1 the test still counts as made, and only a shift that nobody pays for keeps it."""
    body = """
        g := zeros(0);
        if (N > 1 and abs(x) >= 0) then eta := Lap(1 / epsilon); g := (x + eta) :: g;
        g := 0 :: g;
        for y in g
          out := (y > 0) :: out;
        """
    text = of_scalar(body, "list bool")
    forged = {"plan": revealing(text), "shifts": shifting(-DELTA)}
    assert attempt(text, **forged) == {Cause.TEST_DIFFERS}
    assert is_proved(text.replace("N >= 1", "N >= 2"), **forged)


RUNNING_TOTALS = program(
    "x: private int",
    "real",
    "differ(x, 1)",
    "s := 0; g := zeros(0);\nfor i in range(9)\n  s += x; g := s :: g;\n"
    "eta := Lap(0.01 / epsilon); out := x + eta;",
)


@pytest.mark.parametrize("is_centre", [True, False])
def test_no_fact_is_assumed_between_two_passes(is_centre):
    """After 1.5 passes a whole total would have moved by 1.5 * dist(x), so x could not move."""

    def halfway(summary):
        (total,) = summary.run.definitions
        return at_index(summary.neighbour.distance(total), total.args[-1], T.number("1.5"))

    finder = Forged(
        RUNNING_TOTALS, span=lambda _, term, given: (term, term), bound=lambda *_: T.ZERO
    )
    plan = Plan({"eta": parse_expression("g[1.5]")} if is_centre else {})
    assert not is_proved(RUNNING_TOTALS, plan=plan, finder=finder, shifts=shifting(halfway))


def test_advice_may_not_give_a_name_another_sort():
    """To the solver, the noisy value would then be whole."""
    noisy, whole = (T.apply("state", "noisy.eta.1", (), sort) for sort in ("Real", "Int"))
    with pytest.raises(ValueError, match="two sorts"):
        Script().add([T.at_most(T.ZERO, whole), T.less(T.floor(noisy), noisy)])


def test_a_centre_may_not_read_noise():
    """Shifting `a` moves this centre, which `b` would have to pay for."""
    body = "a := Lap(1 / epsilon); b := Lap(0.001 / epsilon); out := [x + a, a + b];"
    plan = Plan({"b": parse_expression("a")})
    found = attempt(of_scalar(body, "list real"), plan=plan, shifts=shifting(-DELTA))
    assert found == {Cause.OUTPUT_DIFFERS}


@pytest.mark.parametrize("centre", ["0", "x / 2", "2 * x", "N", "x + 1 / (N - N)"])
def test_no_centre_saves_too_little_noise(centre):
    assert not is_proved(TOO_LITTLE, plan=Plan({"eta": parse_expression(centre)}))


def test_gaussian_noise_is_not_shifted_by_what_comes_later():
    text = of_scalar("eta := Gauss(9 / mu); out := x + eta > 0;", "bool", "(epsilon, delta)")
    assert attempt(text, plan=Plan(), shifts=shifting(-DELTA)) == {Cause.GAUSSIAN_LOOKS_AHEAD}


@pytest.mark.parametrize("answer", [lambda term: T.ZERO, lambda term: T.number("0.99")])
def test_a_bound_is_checked(answer):
    finder = Forged(TOO_LITTLE, bound=lambda claims, term, given: answer(term))
    assert attempt(TOO_LITTLE, finder=finder) == {Cause.UNBOUNDED_SHIFT}


def test_a_bound_holds_in_every_pass():
    """Here it is the cost of one pass, which the last claim would take for the last of them."""
    text = of_scalar("for i in range(9)\n  eta := Lap(9 / epsilon); out += i * x + eta;")
    finder = Forged(text, bound=lambda claims, term, given: term)
    assert attempt(text, finder=finder) == {Cause.UNBOUNDED_SHIFT}


def test_a_span_is_checked():
    finder = Forged(LONG_SUM, span=lambda claims, term, given: (T.ZERO, T.ZERO))
    assert not is_proved(LONG_SUM, finder=finder)


def test_a_span_may_not_depend_on_the_pass():
    """Only the first four passes count, and the limits at the loop's end are 0."""
    body = "for i in range(9)\n  if (i < 4) then out += x;\neta := Lap(1 / epsilon); out += eta;"
    finder = Forged(text := of_scalar(body), span=lambda claims, term, given: (term, term))
    assert not is_proved(text, finder=finder)


@pytest.mark.parametrize("measure", [lambda loop: T.ONE, lambda loop: T.ONE - loop.index])
def test_a_measure_must_fall_in_each_pass_that_costs(measure):
    finder = Forged(EVERY_ANSWER, measures=lambda loop, cost: [measure(loop)])
    assert not is_proved(EVERY_ANSWER, finder=finder)


def test_a_measure_has_no_index_but_those_of_its_loops():
    """A later query could take such an index for one of its own."""
    text = of_scalar("for i in range(N)\n  eta := Lap(3 / epsilon); out += i < 3 ? x + eta : 0;")
    plan = Plan({"eta": parse_expression("i < 3 ? x : 0")})

    def finder(floor):
        return Forged(
            text, measures=lambda loop, cost: [T.maximum(T.number(3) - loop.index, floor)]
        )

    stray = T.minimum(T.symbol("state", "stray", "Int"), T.ZERO)
    assert is_proved(text, plan=plan, finder=finder(T.ZERO))
    assert not is_proved(text, plan=plan, finder=finder(stray))


@pytest.mark.parametrize("ratio", [T.ONE, T.number(3), T.number(-1)])
def test_a_ratio_is_checked(ratio):
    finder = Forged(LOOSE_COIN, ratios=lambda *_: [ratio])
    assert attempt(LOOSE_COIN, finder=finder) == {Cause.COINS_REVEAL}


def test_a_ratio_is_public():
    def own_ratio(claims, reveal, here, there):
        return [T.choice(T.less(there, here), T.number(9), T.ONE)]

    finder = Forged(LOOSE_COIN, ratios=own_ratio)
    assert attempt(LOOSE_COIN, finder=finder) == {Cause.COINS_REVEAL}


@pytest.mark.parametrize("groups", [(), (("a",),), (("a",), ("a",)), (("a", "c"),)])
def test_every_charge_is_paid_once(groups):
    body = "a := Lap(2 / epsilon); b := Lap(2 / epsilon); out := [x + a, x + b];"
    text = of_scalar(body, "list real")
    certificate = replace(attempt(text).certificate, groups=groups)
    forged = text.replace("b := Lap(2", "b := Lap(1")
    assert verdict_on(forged, certificate) is Cause.INVALID_CERTIFICATE


def test_a_certificate_serves_only_a_text_with_enough_noise():
    text = TOO_LITTLE.replace("0.5", "1")
    assert verdict_on(TOO_LITTLE, attempt(text).certificate) is Cause.TOO_LITTLE_NOISE


FOLLOWING = """
    a := Lap(2 / epsilon); cap := x + a > 0 ? 5 : 1;
    b := Lap({} / epsilon); out := clip(100 * x, 0, cap) + b;
    """


@pytest.mark.parametrize(
    ("scale", "is_private"),
    [
        ("2 * cap", True),
        ("10", True),
        ("1.9 * cap", False),
        ("2 * (6 - cap)", False),
        ("2 * (x > 0 ? 5 : 6)", False),
        ("(10 + abs(a))", False),
        ("(0 - N) * (0 - cap)", False),
    ],
)
def test_a_scale_may_follow_an_earlier_noisy_answer_but_not_the_data(scale, is_private):
    assert is_proved(of_scalar(FOLLOWING.format(scale))) == is_private
