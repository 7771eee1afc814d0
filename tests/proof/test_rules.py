"""Each test hands the prover a certificate that exactly one of its rules stands in the way of."""

import textwrap
from fractions import Fraction

import pytest

from dpgen_lab.language import parse, parse_expression, walk
from dpgen_lab.language import tree as t
from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Answer, Solver, Watch
from dpgen_lab.proof.failures import Cause, Unprovable
from dpgen_lab.proof.induction import alignment as A
from dpgen_lab.proof.induction.alignment import Alignment, Selector
from dpgen_lab.proof.induction.layout import Layout
from dpgen_lab.proof.induction.prover import Certificate, prove
from dpgen_lab.proof.induction.relational import RelationalProgram
from dpgen_lab.proof.inputs import Inputs
from support.verdicts import is_verified

SCALAR = "function F(x: private real, c: real)\nreturns out: real\nprecondition differ(x, 1)\n"
USED = T.symbol("state", "used.eta")
LAPLACE = "eta := Lap(1 / epsilon)\nout := x + eta\n"


def over_list(body, adjacency="all_differ", returns="int"):
    header = f"function F(q: private list real)\nreturns out: {returns}\n"
    return f"{header}precondition {adjacency}(q, 1)\n{body}"


def cancel(text):
    return t.Unary("-", A.dist(parse_expression(text)))


def when(test, then, otherwise):
    return t.Conditional(A.outcome(test), walk.constant(then), walk.constant(otherwise))


def at_most(amount):
    return T.at_most(USED, T.number(amount))


def attempt(text, shift=None, most=1, invariants=(), selectors=(), solver=None):
    alignment = Alignment({} if shift is None else {"eta": shift}, tuple(selectors))
    usage = (at_most(most),) if "eta :=" in text else ()
    certificate = Certificate(alignment, dict(invariants), usage)
    return prove(text, certificate, solver or Solver(Watch()))


def refused(*arguments, because, **keywords):
    with pytest.raises(Unprovable) as refusal:
        attempt(*arguments, **keywords)
    failure = refusal.value.failure
    assert failure.cause is because if isinstance(because, Cause) else because in failure.detail


def test_the_laplace_mechanism_is_proved():
    assert attempt(SCALAR + LAPLACE, cancel("x")).text == SCALAR + LAPLACE


@pytest.mark.parametrize("distribution", ["Exp", "Gumbel"])
def test_one_sided_noise_is_never_shifted_down(distribution):
    text = SCALAR + LAPLACE.replace("Lap", distribution)
    attempt(text.replace("x + eta", "0"), walk.constant(1))
    refused(text, cancel("x"), because=Cause.STEP_FALSE)


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        (SCALAR + LAPLACE.replace("Lap", "Gauss"), "Gauss"),
        (SCALAR + "eta := Flip(0.5)\nout := eta ? 1 : 0\n", "Flip"),
        (SCALAR + "h := zeros(1)\nh[0] := x\nout := 0\n", "element assignment"),
        (over_list("out := len(q)\n").replace("all_differ(q, 1)", "add_remove(q)"), "add_remove"),
        (over_list("out := 0\n").replace("all_differ(q, 1)", "replace_one(q)"), "replace_one"),
    ],
)
def test_what_the_argument_does_not_cover_is_refused(text, feature):
    refused(text, because=feature)


@pytest.mark.parametrize(
    ("bound", "enough", "too_little"),
    [
        ("ln(3)", "0.911", "0.91"),
        ("2 * rho", "0.5 / sqrt(rho)", "0.5 / rho"),
        ("(epsilon, delta)", "1 / epsilon", "1 / (epsilon + delta)"),
    ],
)
def test_the_cost_must_fit_each_kind_of_bound(bound, enough, too_little):
    text = SCALAR.replace("precondition", f"bound {bound}\nprecondition") + LAPLACE
    attempt(text.replace("1 / epsilon", enough), cancel("x"))
    refused(text.replace("1 / epsilon", too_little), cancel("x"), because="budget")


def test_the_result_must_agree():
    refused(SCALAR + LAPLACE, because=Cause.STEP_FALSE)


def test_what_is_appended_must_agree():
    refused(over_list("out := q[0] :: out\n", returns="list real"), because=Cause.STEP_FALSE)


def test_a_private_list_cannot_be_copied():
    refused(over_list("out := q\n", returns="list real"), because=Cause.PRIVATE_LIST_COPIED)


def test_tests_must_agree():
    body = "eta := Lap(1 / epsilon)\nif (x + eta > 0)\n  out := 1\n"
    attempt(SCALAR + body, when(0, 1, -1))
    refused(SCALAR + body, when(0, 1, 0), because=Cause.STEP_FALSE)


def test_loop_guards_must_agree():
    refused(SCALAR + "while (x > 0)\n  skip\nout := 0\n", because=Cause.STEP_FALSE)


def test_an_error_is_an_output():
    refused(SCALAR + "y := 1 / x\nout := 0\n", because=Cause.STEP_FALSE)
    attempt(SCALAR + "y := x / c\nout := 0\n")


def test_an_index_out_of_range_is_an_output():
    refused(over_list("y := q[floor(q[0])]\nout := 0\n"), because=Cause.STEP_FALSE)


def test_the_cost_must_fit_the_budget():
    refused(SCALAR + LAPLACE.replace("1 /", "0.999999999 /"), cancel("x"), because="budget")


def test_the_budget_holds_for_every_epsilon():
    refused(SCALAR + LAPLACE.replace("1 / epsilon", "1"), cancel("x"), because="budget")


def test_usage_facts_are_checked():
    text = SCALAR + LAPLACE.replace("1 /", "0.5 /")
    refused(text, cancel("x"), most=Fraction(1, 2), because=Cause.STEP_FALSE)


def test_a_scale_must_be_positive():
    refused(SCALAR + LAPLACE.replace("1 /", "-1 /"), cancel("x"), because=Cause.STEP_FALSE)


def test_a_scale_must_be_public():
    text = SCALAR + LAPLACE.replace("1 /", "(1 + abs(c * eta0)) /")
    refused(
        text.replace("eta :=", "eta0 := Lap(1)\neta :="),
        cancel("x"),
        because=Cause.SCALE_NOT_PUBLIC,
    )


def test_a_scale_cannot_stop_the_run():
    text = SCALAR + LAPLACE.replace("1 / epsilon", "1 / epsilon + 0 / c")
    refused(text, cancel("x"), because=Cause.STEP_FALSE)


def test_a_site_has_one_scale():
    body = (
        "b := 0.1\nif (c > 0)\n  noise := Lap(1)\n  b := 1\n"
        "eta := Lap(b / epsilon)\nout := x + eta\n"
    )
    refused(SCALAR + body, cancel("x"), because=Cause.SCALE_NOT_PUBLIC)


def test_a_shift_cannot_depend_on_noise():
    body = "first := Lap(1 / epsilon)\neta := Lap(1 / epsilon)\nout := first + eta\n"
    shift = t.Conditional(parse_expression("first > 0"), walk.constant(0), walk.constant(1))
    refused(
        SCALAR + body.replace("first + eta", "0 * (first + eta)"),
        shift,
        because=Cause.SHIFT_READS_NOISE,
    )


def test_noise_cannot_reach_a_shift_through_a_loop():
    body = (
        "first := Lap(1 / epsilon)\nkept := first\ni := 0\nwhile (i < 1)\n"
        "  eta := Lap(1 / epsilon)\n  i := i + 1\nout := 0\n"
    )
    shift = parse_expression("min(abs(kept), 0)")
    refused(SCALAR + body, shift, invariants={1: (at_most(0),)}, because=Cause.SHIFT_READS_NOISE)


def test_a_hole_is_no_proof():
    refused(SCALAR + "eta := Lap(1 / epsilon)\nout := 0\n", A.hole("h"), because="not filled in")


COUNTER = "i := 0\nwhile (i < len(q))\n  out := out + q[i]\n  i := i + 1\n"


def test_an_invariant_must_be_kept_by_the_loop():
    still = T.equal(T.symbol("state", "dist.out"), T.ZERO)
    refused(over_list(COUNTER, returns="real"), invariants={1: (still,)}, because=Cause.STEP_FALSE)


def test_an_invariant_must_hold_on_entry():
    refused(
        over_list(COUNTER, returns="real"), invariants={1: (T.FALSE,)}, because=Cause.STEP_FALSE
    )


def test_nothing_is_assumed_at_the_start():
    refused(SCALAR + "out := x\n", invariants={0: (T.FALSE,)}, because=Cause.STEP_FALSE)


def test_an_invariant_cannot_speak_of_noise():
    fact = T.at_most(T.symbol("noise", "eta"), T.absolute(T.symbol("noise", "eta")))
    text = over_list("i := 0\nwhile (i < 1)\n  i := i + 1\nout := 0\n")
    refused(text, invariants={1: (fact,)}, because="no value there")


def test_an_element_read_twice_moves_twice():
    body = "eta := Lap(1 / epsilon)\nout := q[0] + q[0] + eta\n"
    text = over_list(body, "one_differ", "real")
    refused(text, cancel("q[0] + q[0]"), because=Cause.STEP_FALSE)
    attempt(text.replace("q[0] + q[0]", "q[0] + q[1]"), cancel("q[0] + q[1]"))


def test_monotone_is_proved_both_ways():
    text = over_list("eta := Lap(1 / epsilon)\nif (q[0] + eta > 0)\n  out := 1\n", "monotone")
    attempt(text, t.Conditional(A.rising("q"), when(0, 0, -1), when(0, 1, 0)))
    refused(text, when(0, 0, -1), because=Cause.STEP_FALSE)
    refused(text, when(0, 1, 0), because=Cause.STEP_FALSE)


def test_while_priv_is_not_a_loop_that_can_be_proved():
    refused(over_list("while-priv (out < 1)\n  out := out + 1\n"), because=Cause.UNFILLED_LEDGER)


def test_unknown_is_not_yes():
    class Undecided(Solver):
        def solve(self, formulas, **_):
            return Answer("unknown")

    refused(SCALAR + LAPLACE, cancel("x"), solver=Undecided(Watch()), because=Cause.STEP_UNDECIDED)


class OneThingAtATime(Solver):
    """Gives up on a goal with several parts."""

    def solve(self, formulas, **keywords):
        if any(f.op == "not" and f.args[0].op == "and" for f in formulas):
            return Answer("unknown")
        return super().solve(formulas, **keywords)


def test_a_goal_that_is_too_much_at_once_is_proved_in_parts():
    proof = attempt(SCALAR + LAPLACE, cancel("x"), solver=OneThingAtATime(Watch()))
    assert [title.rsplit(", ")[-1] for title, _ in proof.queries[:2]] == ["part 1", "part 2"]


@pytest.mark.parametrize(("shift", "most"), [(None, 1), (cancel("x"), Fraction(1, 2))])
def test_every_part_of_a_split_goal_must_hold(shift, most):
    solver = OneThingAtATime(Watch())
    refused(SCALAR + LAPLACE, shift, most, solver=solver, because=Cause.STEP_FALSE)


@pytest.mark.parametrize("leaky", [None, 0, 7])
def test_every_slice_of_a_wide_goal_must_hold(leaky):
    totals = [f"s{n}" for n in range(8)]
    starts = "".join(f"{total} := 0.5\n" for total in totals)
    adds = "".join(
        f"  {total} += min(abs(q[i]), {int(n == leaky)})\n" for n, total in enumerate(totals)
    )
    text = over_list(f"{starts}for i in range(len(q))\n{adds}out := 0\n")
    still = {1: tuple(T.equal(T.symbol("state", f"dist.{total}"), T.ZERO) for total in totals)}
    if leaky is None:
        assert any("slice 8" in title for title, _ in attempt(text, invariants=still).queries)
    else:
        refused(text, invariants=still, because=Cause.STEP_FALSE)


SHADOWED = (
    "i := 0\nwhile ({guard})\n  eta := Lap(1 / epsilon)\n"
    "  if (q[i] + eta > 0)\n    {then}\n  i := i + 1\n"
)


NOISY_MAX = (
    "i := 0; best := 0; at := 0\nwhile (i < len(q))\n  eta := Lap(2 / epsilon)\n"
    "  if (i = 0 or q[i] + eta > best)\n    best := q[i] + eta; at := i\n  i := i + 1\n"
    "out := at :: out\n"
)


def shadowed(guard="i < len(q)", then="out := i", after="", returns="int"):
    return over_list(SHADOWED.format(guard=guard, then=then) + after, returns=returns)


def broken_by_the_shadow(text):
    """The kinds of the shadow run's obligations that can fail."""
    program = parse(text)
    alignment = Alignment({"eta": when(1, 1, -1)}, (Selector(1, True),))
    relational = RelationalProgram(Layout(program), Inputs(program), alignment)
    asked = [(e, o) for e in relational.edges for o in e.run.obligations if o.of_shadow]
    solver, inputs = Solver(Watch()), relational.inputs
    return {
        o.kind
        for e, o in asked
        if solver.solve(inputs.assuming([e.guard, T.negation(o.formula)])).status == "sat"
    }


def test_the_shadow_may_go_its_own_way_in_a_plain_branch():
    assert broken_by_the_shadow(shadowed()) == set()


def test_the_shadow_may_not_part_at_a_draw():
    assert broken_by_the_shadow(shadowed(then="out := i; other := Lap(1)")) == {"test"}


def test_the_shadow_may_not_part_at_a_list():
    assert broken_by_the_shadow(shadowed(then="out := i :: out", returns="list int")) == {"test"}


def test_the_shadow_may_not_part_at_a_loop_guard():
    text = shadowed(guard="i < len(q) and out < 3", then="out := out + 1")
    assert "test" in broken_by_the_shadow(text)


def test_the_shadow_must_release_the_same():
    text = shadowed(then="seen := i\n  out := (q[i] + eta) :: out", returns="list real")
    assert "output" in broken_by_the_shadow(text)


def test_the_shadow_must_fail_alike():
    assert broken_by_the_shadow(shadowed(then="out := floor(1 / i)")) == {"error"}


def test_a_shift_cannot_read_a_distance_from_the_shadow():
    text = shadowed(then="out := out + 1")
    refused(text, cancel("out"), selectors=[Selector(1, True)], because=Cause.SHIFT_READS_NOISE)


def test_a_selector_is_a_test_inside_a_loop():
    refused(shadowed(), selectors=[Selector(0, True)], because="inside a loop")


def test_shadow_runs_do_not_nest():
    inner = "out := i\n  j := 0\n  while (j < 1)\n    if (eta > 0)\n      out := j\n    j := j + 1"
    selectors = [Selector(1, True), Selector(3, True)]
    refused(shadowed(then=inner), selectors=selectors, because="inside another")


def test_a_loop_guard_is_no_selector():
    inner = "out := i\n  j := 0\n  while (j < 1)\n    j := j + 1"
    refused(shadowed(then=inner), selectors=[Selector(2, True)], because="inside a loop")


def test_the_shadow_must_draw_at_the_same_scale():
    text = shadowed(then="b := 1\n  else\n    b := 2\n  other := Lap(b / epsilon)\n  out := 0")
    assert broken_by_the_shadow(text) == {"scale"}


def test_the_shadow_cannot_undo_what_was_spent_before_its_loop():
    rounds = "r := 0\nwhile (r < 2)\n" + textwrap.indent(NOISY_MAX, "  ") + "  r := r + 1\n"
    assert is_verified(over_list(rounds.replace("2 /", "4 /"), returns="list int"))
    assert not is_verified(over_list(rounds, returns="list int"))
    program = parse(over_list(rounds, returns="list int"))
    relational = RelationalProgram(
        Layout(program), Inputs(program), Alignment({"eta": when(2, 2, 0)}, (Selector(2, True),))
    )
    switching = [edge for edge in relational.edges if edge.run.path.outcomes.get(2)]
    assert {edge.updates[USED] for edge in switching} == {
        T.symbol("state", "kept.eta") + T.number(2)
    }


def test_a_path_cannot_end_one_shadow_and_start_the_next_early():
    program = parse(over_list(NOISY_MAX * 2, returns="list int"))
    selectors = (Selector(1, True, early=True), Selector(3, True, early=True))
    relational = RelationalProgram(Layout(program), Inputs(program), Alignment({}, selectors))
    start, first, second = relational.layout.cuts
    early = {e.source: e.shadow_origin for e in relational.edges if e.target is second}
    assert early[start] is not None
    assert early[first] is None


def test_the_shadow_may_not_part_round_a_cut():
    tests = "".join(f"    if (eta > {n})\n      out := {n}\n" for n in range(5))
    layout = Layout(parse(shadowed(then="skip\n" + tests.rstrip("\n"))))
    assert len(layout.cuts) > 2
    assert not layout.shadow_may_differ(layout.tests[1].statement)


@pytest.mark.parametrize(
    ("between", "moves"),
    [
        ("y := 1", True),
        ("b := 2", False),
        ("if (c > 0)\n  return 0", False),
        ("while (c > 0)\n  skip", False),
    ],
)
def test_a_draw_moves_only_where_that_changes_nothing(between, moves):
    body = f"b := 1\neta := Lap(b / epsilon)\n{between}\nout := x + eta\n"
    assert isinstance(Layout(parse(SCALAR + body)).body[2], t.Draw) == moves


def test_only_a_plain_upper_bound_stands_in_for_a_use():
    certificate = Certificate(
        Alignment({"eta": cancel("x")}), {}, (T.at_most(USED + USED, T.number(2)),)
    )
    assert prove(SCALAR + LAPLACE, certificate, Solver(Watch())).certificate is certificate


def test_type_inference_is_not_believed_about_whole_numbers():
    program = parse(SCALAR + "y := x\nout := 0\n")
    layout = Layout(program)
    layout.types["y"] = t.Type("int")
    with pytest.raises(Unprovable, match="whole number"):
        RelationalProgram(layout, Inputs(program), Alignment())
