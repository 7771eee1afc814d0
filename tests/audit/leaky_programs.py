"""Broken programs beyond the samples, and private ones that invite a false alarm."""

from pathlib import Path

PROGRAMS = Path(__file__).parents[1] / "programs"


def sample(name, *changes):
    text = (PROGRAMS / f"{name}.dp").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def small(parameters, precondition, body, returns="real", bound="epsilon"):
    head = f"function F({parameters})\nreturns out: {returns}\nbound {bound}\n"
    return f"{head}precondition {precondition}\n{body}\n"


def scalar(body, returns="real", **options):
    return small("x: private real", "differ(x, 1)", body, returns, **options)


def bounded(bound, draw, answer="x + eta"):
    return scalar(f"eta := {draw}\nout := {answer}", bound=bound)


def table(adjacency, addition, scale, answer="s + eta", returns="real"):
    columns = 'age: real, smoker: bool, region: category("east", "north", "south")'
    body = f"s := 0\nfor p in t\n  {addition}\neta := Lap({scale} / epsilon)\nout := {answer}"
    return small(f"t: private table({columns})", adjacency, body, returns)


def regions(adjacency):
    body = (
        "out := zeros(3)\nfor p in t\n  out[p.region] += 1\n"
        "for r in range(3)\n  eta := Lap(1 / epsilon)\n  out[r] += eta"
    )
    return small('t: private table(region: category("a", "b", "c"))', adjacency, body, "list real")


def coin(bound, chance):
    body = f"honest := Flip({chance})\nout := honest ? yes : not yes"
    return small("yes: private bool", "differ(yes, 1)", body, "bool", bound)


CLIPPED = "s += clip(p.age, -50, 100)"

LEAKY = {
    "unclipped_below": table("add_remove(t)", "s += min(p.age, 100)", 100),
    "unclipped_under_vast_noise": table("replace_one(t)", "s += p.age", 1000000),
    "replacing_spans_the_range": table("replace_one(t)", CLIPPED, 100),
    "three_rows_at_once": table("add_remove(t, 3)", CLIPPED, 200),
    "exact_size": table("add_remove(t)", CLIPPED, 100, "[s + eta, len(t)]", "list real"),
    "behind_filters": table(
        "add_remove(t)", 'if (p.smoker and p.region = "north" and 40 < p.age < 45) then s += 2', 1
    ),
    "order_matters": table("add_remove(t)", "s := clip(p.age, 0, 1) - s", 1),
    "two_cells_move": regions("replace_one(t)"),
    "honest_coin": coin("1", 0.9),
    "exponential_noise": bounded("epsilon", "Exp(1 / epsilon)"),
    "gaussian_under_a_pure_bound": bounded("epsilon", "Gauss(1 / epsilon)"),
    "gaussian_short_of_delta": bounded("(epsilon, delta)", "Gauss(0.7 / mu)"),
    "gaussian_short_of_fixed_numbers": bounded("(1, 1e-6)", "Gauss(2)"),
    "gaussian_short_of_rho": bounded("rho", "Gauss(0.7 / sqrt(2 * rho))"),
    "only_small_epsilons": small(
        "x: private real",
        "differ(x, 1) and epsilon < 1",
        "eta := Lap(0.5 / epsilon)\nout := x + eta",
    ),
    "no_noise": sample("base/svt"),
    "no_noise_sum": sample("base/partial_sum"),
    "noisy_max_unit_scale": sample("private/noisy_max", ("2 / epsilon", "1 / epsilon")),
    "noisy_max_a_quarter_short": sample("private/noisy_max", ("2 / epsilon", "1.5 / epsilon")),
    "monotone_max_short": sample(
        "private/noisy_max", ("2 / epsilon", "0.75 / epsilon"), ("all_differ", "monotone")
    ),
    "sum_a_fifth_short": sample("private/partial_sum", ("1 / epsilon", "0.8 / epsilon")),
    "smart_sum_short": sample("private/smart_sum", ("2 / epsilon", "1.5 / epsilon")),
    "svt_short": sample("private/svt_lyu", ("2 / epsilon", "1.4 / epsilon"), ("4 * N", "2.8 * N")),
    "gap_svt_short": sample("private/gap_svt", ("Lap(3", "Lap(2.2")),
    "num_svt_short": sample("private/num_svt", ("Lap(4", "Lap(2.8")),
    "svt_no_threshold_noise": sample("private/svt_lyu", ("T + eta1", "T")),
    "svt_half_query_noise": sample("private/svt_lyu", ("4 * N", "2 * N")),
    "svt_forgets_n": sample("private/svt_lyu", ("4 * N", "4")),
    "svt_one_answer_too_many": sample("private/svt_lyu", ("count < N", "count <= N")),
    "svt_releases_query_few_answers": sample(
        "broken/svt_releases_query", ("4 * N", "2 * N"), ("N >= 1", "N >= 1 and N < size / 5")
    ),
    "private_scale": scalar("eta := Lap((1 + abs(x)) / epsilon)\nout := x + eta"),
    "scale_ignores_epsilon": scalar("eta := Lap(10)\nout := x + eta"),
    "double_budget": scalar("eta := Lap(0.4 / epsilon)\nout := x + eta", bound="2 * epsilon"),
    "one_sided": scalar("eta := Lap(1 / epsilon)\nout := x + abs(eta)"),
    "whole_noise": scalar("eta := Lap(2 / epsilon)\nout := x + round(eta)"),
    "bare_past_a_constant": scalar("eta := Lap(1 / epsilon)\nout := x > 250 ? x : x + eta"),
    "error": scalar("eta := Lap(1 / epsilon)\ny := 1 / x\nout := eta"),
    "endless": scalar("out := 0\nwhile (x > 0)\n  skip"),
    "shared_noise": small(
        "q: private list real",
        "one_differ(q, 1)",
        "eta := Lap(5 / epsilon); i := 0\nwhile (i < len(q))\n"
        "  out := (q[i] + eta) :: out; i := i + 1",
        "list real",
    ),
    "ignores_distance": small(
        "d: real, x: private real", "differ(x, d)", "eta := Lap(1 / epsilon)\nout := x + eta"
    ),
    "two_inputs": small(
        "a: private int, b: private int",
        "differ(a, 1) and differ(b, 2)",
        "eta := Lap(2.2 / epsilon)\nout := round(a - b + eta)",
        "int",
    ),
    "votes": small(
        "v: private list bool",
        "one_differ(v, 1)",
        "i := 0; n := 0\nwhile (i < len(v))\n  n := n + (v[i] ? 1 : 0); i := i + 1\n"
        "eta := Lap(0.5 / epsilon)\nout := n + eta > 1",
        "bool",
    ),
    "public_weights": small(
        "w: list real, q: private list real",
        "one_differ(q, 1) and len(w) = len(q)",
        "i := 0; s := 0\nwhile (i < len(q))\n  s := s + w[i] * q[i]; i := i + 1\n"
        "eta := Lap(1 / epsilon)\nout := s + eta",
    ),
}

PRIVATE = {
    "one_cell_moves": regions("add_remove(t)"),
    "three_rows_paid_for": table("add_remove(t, 3)", CLIPPED, 300),
    "fair_coin": coin("ln(3)", 0.75),
    "gaussian_at_its_delta": bounded("(epsilon, delta)", "Gauss(1 / mu)"),
    "gaussian_at_its_rho": bounded("rho", "Gauss(1 / sqrt(2 * rho))"),
    "bare_within_delta": small(
        "x: private real",
        "differ(x, 1)",
        "bare := Flip(delta)\nout := bare ? x : 0",
        bound="(epsilon, delta)",
    ),
    "monotone_max": sample(
        "private/noisy_max", ("2 / epsilon", "1 / epsilon"), ("all_differ", "monotone")
    ),
    "cancelled_in_the_output": scalar("eta := Lap(1 / epsilon)\nout := (x + eta) - eta - x"),
    "cancelled_in_a_test": scalar("eta := Lap(1 / epsilon)\nout := x + eta - eta > x", "bool"),
    "decimals": scalar("out := (x + 0.1) * 3 - 3 * x"),
    "slow_but_finite": scalar("i := 0; out := 0\nwhile (i < 3000 and x > 0)\n  i := i + 1"),
    "noisy_error": scalar("eta := Lap(1 / epsilon)\nout := 1 / round(x + eta)"),
    "whole_input_cannot_move_far": small(
        "x: private int", "differ(x, 1.9)", "eta := Lap(1 / epsilon)\nout := x + eta"
    ),
}
