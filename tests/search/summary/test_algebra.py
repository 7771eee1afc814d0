"""A total that leaves out what other totals tell has less noise, and the meaning that it had."""

import random

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import format_program, parse
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.proof.inputs import Inputs
from dpgen_lab.proof.summary.claims import Claims
from dpgen_lab.search.summary.algebra.differences import with_running_sums
from dpgen_lab.search.summary.algebra.normal_form import in_normal_form
from dpgen_lab.search.summary.algebra.rewriting import BasisRewriter
from dpgen_lab.search.summary.algebra.totals import Reading
from support.summaries import honest_finder
from support.verdicts import check_proof_only

HEAD = (
    "function F(cap: real, people: private table(x: real, y: real, k: int, ill: bool))\n"
    "returns out: list real\nprecondition add_remove(people) and cap >= 1\ntypical cap = 10\n"
    "n := 0; m := 0; s := 0; u := 0; w := 0; hn := zeros(3); hs := zeros(3)\n"
)
# The loop's body, what is released, and what the mechanism adds up in its place.
TIGHTER = {
    "a sum and a length": ("s += clip(p.x, 20, 30)", "[s, len(people)]", "20, 30) - 25;"),
    "a range below zero": ("n += 1; s += clip(p.x, -9, -1)", "[s, n]", "-9, -1) + 5;"),
    "a public cap": ("n += 1; s += clip(p.x, 0, cap)", "[s, n]", "0, cap) - 0.5 * cap;"),
    "a filter": ("if (p.ill) then n += 1; s += clip(p.x, 0, 8)", "[s, n]", "0, 8) - 4;"),
    "a filter as a ternary": (
        "n += p.ill ? 1 : 0; s += p.ill ? clip(p.x, 0, 8) : 0",
        "[s, n]",
        "0, 8) - 4;",
    ),
    "a sum over some of the rows that are counted": (
        "if (p.ill) then s += clip(p.x, 0, 8)",
        "[s, len(people)]",
        "s += (p.ill ? clip(p.x, 0, 8) : 0) - 4;",
    ),
    "a sum in each cell": (
        "k := clip(p.k, 0, 2); hn[k] += 1; hs[k] += clip(p.x, 0, 8)",
        "[hs[0], hs[1], hs[2], hn[0], hn[1], hn[2]]",
        "hs[k] += clip(p.x, 0, 8) - 4;",
    ),
    "a count within a count": (
        "n += 1\n  if (p.ill) then m += 1",
        "[m, n]",
        "m += 1;\n  else\n    n += 1;",
    ),
    "a product": (
        "a := clip(p.x, 0, 2); b := clip(p.y, 4, 6)\n  n += 1; s += a; u += b; w += a * b",
        "[s, u, w, n]",
        "w += (a - 1) * (b - 5);",
    ),
}
TRICKY = [
    "if (p.ill) then n += 1\n  if (p.y > 5) then m += 1\n  s += clip(p.x, 1, 8)",
    "n += 1\n  if (p.ill) then s += clip(p.x, 4, 8) else s += 5",
    "a := p.x\n  if (a > 3) then m += 1\n  a := p.y\n  if (a > 3) then n += 1",
    "k := clip(p.k, 0, 2); hn[k] += 1; k := 2 - k; hs[k] += clip(p.x, 2, 8)",
    "a := clip(p.x, 1, 2); n += 1; s += a\n  if (p.ill) then w += a * a; m += 1",
    "if (p.ill) then\n    n += 1\n    if (p.x > 4) then m += 1; u += clip(p.y, 3, 9)",
]
EVERYTHING = "[n, m, s, u, w, hn[0], hn[2], hs[0], hs[2], len(people)]"


def people(size):
    rng = random.Random(size)
    reals = {name: [rng.randint(-40, 160) / 4 for _ in range(size)] for name in "xy"}
    ill = [rng.random() < 0.4 for _ in range(size)]
    return reals | {"k": [rng.randint(-1, 3) for _ in range(size)], "ill": ill}


def faithful_mechanism(body, released):
    result = dpgen_lab.synthesize(f"{HEAD}for p in people\n  {body}\nout := {released}\n")
    assert result.status == "verified", result.reason
    for size in (0, 1, 40):
        inputs = {"cap": 7, "people": people(size)}
        (truth,) = runtime.sample(result.program, inputs)
        (output,) = result.mechanism.sample(inputs, 1e9, seed=0)
        assert np.allclose(output, truth, atol=1e-3), result.mechanism.source
    return result.mechanism


@pytest.mark.parametrize("name", TIGHTER)
def test_totals_are_taken_about_what_the_others_tell(name):
    body, released, addition = TIGHTER[name]
    assert addition in faithful_mechanism(body, released).source


def test_a_length_is_read_from_the_cells_that_share_out_its_rows():
    cells = "hn[clip(p.k, 0, 2)] += 1"
    mechanism = faithful_mechanism(cells, "[hn[0], hn[1], hn[2], len(people)]")
    assert mechanism.noise == pytest.approx(2)


@pytest.mark.parametrize("body", TRICKY)
def test_totals_over_other_rows_or_cells_keep_their_meaning(body):
    assert faithful_mechanism(body, EVERYTHING).draws


def test_the_user_is_told_why_the_loop_has_changed():
    mechanism = faithful_mechanism(*TIGHTER["a sum and a length"][:2])
    assert "The offsets are added back after the noise." in mechanism.noise_choice


def unchecked_forms(text):
    """Each rewriting, before synthesis has tried it on made-up data."""
    program = in_normal_form(parse(text))
    finder = honest_finder(text)
    reading = Reading(Claims(Inputs(program), Solver(Watch())))
    rewriting = BasisRewriter(program, reading, finder).in_basis().program
    return [
        parse(format_program(each)) for each in (program, rewriting, with_running_sums(program))
    ]


def generated(rng):
    """Some passes over the rows, each of which may read what the earlier ones found."""
    values = ["clip(p.x, 1, 9)", "clip(p.y, -2, cap)", "(p.ill ? 1 : 0)", "min(abs(p.x), 4)", "2"]
    tests = ["p.ill", "not p.ill", "p.x > 4", "p.x <= 4", "p.x > 6", "p.k = 1", "p.y * 2 < cap"]
    lines, shared = ["h := zeros(3); g := zeros(3); hs := []"], ["1", "3", "cap"]
    for number in range(rng.randint(1, 3)):
        a, b, counter = f"a{number}", f"b{number}", rng.choice(["", "", "t"])
        factors = [*shared, *counter]

        def amount(factors=factors):
            x, y, m = rng.choice(values), rng.choice(values), rng.choice(factors)
            return rng.choice(
                ["1", "1", x, x, f"{x} * {y}", f"({x} - {m}) ^ 2", f"{m} * {x} + {y}"]
            )

        def guarded(line, counter=counter):
            test = " and ".join(rng.sample([*tests, *[f"p.y <= {counter}"] * 4 * bool(counter)], 2))
            return rng.choice(
                [line, f"if ({rng.choice(tests)}) then {line}", f"if ({test}) then {line}"]
            )

        places = [a, b, *rng.sample(["h[clip(p.k, 0, 2)]", "g[clip(p.k, 0, 2)]", "g[1]", a], 2)]
        body = [guarded(f"{place} {rng.choice('++-')}= {amount()}") for place in places]
        lines.append(f"{a} := {rng.choice([0, 0, 5])}; {b} := 0")
        loops = ["for p in people", *["for t in range(8)"] * bool(counter)]
        rng.shuffle(loops)
        lines += ["  " * depth + loop for depth, loop in enumerate(loops)]
        lines += ["  " * len(loops) + line for line in body]
        lines.append(f"m{number} := {a} / max({rng.choice(['len(people)', f'abs({b})'])}, 1)")
        lines.append(f"hs := {b} :: {a} :: hs")
        shared.append(f"m{number}")
    last = f"out := {shared[-1]} :: h[0] :: h[2] :: g[1] :: g[2] :: hs"
    return HEAD.partition("n := 0")[0] + "\n".join([*lines, last])


@pytest.mark.parametrize("seed", range(24))
def test_no_rewriting_changes_the_answer(seed):
    text = generated(random.Random(seed))
    for form in unchecked_forms(text):
        for size in (0, 12):
            inputs = {"cap": 7, "people": people(size)}
            expected = runtime.release(parse(text), inputs)
            assert runtime.release(form, inputs) == pytest.approx(expected), format_program(form)


LIST = "function F(q: private list real)\nreturns out: real\nprecondition {}(q)\n"
SUM = "s := 0; n := 0\nfor x in q\n  if (x > 0)\n    s += clip(x, 2, 9); n += 1\n"


@pytest.mark.parametrize(
    ("body", "limits"),
    [
        (SUM + "out := s / max(n, 1)", "2, 9"),
        (SUM + "out := s / max(len(q), 1)", "0, 9"),
        (SUM + "out := n / max(len(q), 1)", "0, 1"),
        (SUM + "out := (s + 100) / max(n, 1)", None),
        (SUM + "s += 100\nout := s / max(n, 1)", None),
        (SUM + "out := s / max(n - 1, 1)", None),
        (SUM.replace("s := 0", "s := 100") + "out := s / max(n, 1)", None),
        (SUM.replace("; n += 1", "\n    if (x > 5) then n += 1") + "out := s / max(n, 1)", None),
    ],
)
def test_only_a_mean_is_clipped_to_the_range_of_what_it_averages(body, limits):
    last = dpgen_lab.synthesize(LIST.format("add_remove") + body).mechanism.source.splitlines()[-1]
    assert last.endswith(f", {limits});") if limits else "clip" not in last


def test_a_second_pass_that_is_no_polynomial_reads_a_clipped_mean():
    body = "m := s / max(n, 1)\nfor x in q\n  out += abs(clip(x, 2, 9) - m)"
    mechanism = dpgen_lab.synthesize(LIST.format("add_remove") + SUM + body).mechanism
    assert np.mean(mechanism.sample({"q": [3, 7] * 500}, runs=200)) == pytest.approx(2000, rel=0.01)


@pytest.mark.parametrize(
    ("values", "test"),
    [
        ("range(3)", "p.k mod 3 = j"),
        ("range(2, 6)", "j = floor(p.x / 2) + 1"),
        ("range(-4, 9, 2)", "2 * floor(p.x / 2) = j"),
        ("range(4)", "p.ill and floor(p.x) = 3 * j - 1"),
    ],
)
def test_a_pass_for_each_value_of_a_key_is_paid_for_once(values, test):
    loop = f"for j in {values}\n  s := 0\n  for p in people\n    if ({test}) then s += j\n"
    text = f"{HEAD}{loop}  out := s :: out\n"
    inputs = {"cap": 10, "people": people(60)}
    keyed = in_normal_form(parse(text))
    assert "s_by_j" in format_program(keyed)
    assert runtime.sample(keyed, inputs) == runtime.sample(parse(text), inputs)
    counted = dpgen_lab.synthesize(text.replace("s += j", "s += 1"))
    assert list(counted.mechanism.scales().values()) == [1]


def test_many_products_in_one_list_each_get_their_own_range():
    added = (f"  out[{n}] += clip(p.x + {n}, -1, 1) * clip(p.y - {n}, -1, 1)\n" for n in range(9))
    result = dpgen_lab.synthesize(f"{HEAD}out := zeros(9)\nfor p in people\n{''.join(added)}")
    assert set(result.mechanism.scales().values()) == {9}


def test_a_pick_among_clipped_values_gets_noise_for_their_range():
    body = "for i in range(len(q))\n  x := clip(q[i], -5, 20)\n"
    body += "  if (i = 0 or x > out) then out := x"
    mechanism = dpgen_lab.synthesize(LIST.format("add_remove") + body).mechanism
    assert mechanism.scales() == {"eta1": 25}
    assert mechanism.sample({"q": [-9, -3]}, 1e9) == pytest.approx([-3])


def test_a_running_mean_gets_noise_on_each_clipped_value():
    body = "for i in range(len(q))\n  out += (clip(q[i], 0, 1) - out) / (i + 1)"
    mechanism = dpgen_lab.synthesize(LIST.format("replace_one") + body).mechanism
    assert mechanism.scales() == {"eta1": 1}
    assert "clip(q[i], 0, 1) + eta1 - out" in mechanism.source


def test_symbolic_limits_get_the_noise_that_numbers_would():
    body = "s := 0; u := 0\nfor x in q\n  y := clip(x, {0}, {1}); s += y; u += y * y\n"
    body += "n := max(len(q), 1)\nout := u / n - (s / n) ^ 2"
    header = LIST.format("add_remove").replace("F(", "F(lo, hi: real, ")
    header += "precondition lo < hi\ntypical lo = 20, hi = 80\n"
    by_name, by_number = (
        dpgen_lab.synthesize(header + body.format(*ends)).mechanism.scales({"lo": 20, "hi": 80})
        for ends in (("lo", "hi"), (20, 80))
    )
    assert by_name == by_number == {"eta1": 90, "eta2": 1350, "eta3": 3}


def test_choices_within_disjoint_groups_cost_as_one():
    body = "for g in range(4)\n  h := zeros(6)\n  for p in people\n"
    body += "    if (p.k = g) then h[clip(floor(p.x), 0, 5)] += 1\n  at := 0\n"
    body += "  for c in range(6)\n    if (h[c] > h[at]) then at := c\n  out := at :: out"
    header = HEAD.partition("n := 0")[0]
    assert dpgen_lab.synthesize(header + body).mechanism.scales() == {"eta1": 1}


@pytest.mark.parametrize(
    "loop",
    [
        "s := s * 2 + clip(x, 0, 1)",
        "s += clip(x, 0, 1)\n  if (x > 9) then return 0",
        "s += last; last := 9 * clip(x, 0, 1)",
        "s += s > 3 ? 0 : clip(x, 0, 1) * 9",
        "i += 1; s += i mod 2 = 0 ? clip(x, 0, 1) : 0",
        "for y in q\n    s += clip(x * y, 0, 1)",
        "for j in range(2)\n    s += clip(x, 0, 1)",
    ],
)
def test_a_loop_that_leaks_is_not_verified_as_an_aggregate(loop):
    body = f"s := 0; last := 0; i := 0\nfor x in q\n  {loop}\ne := Lap(1 / epsilon)\nout := s + e"
    assert check_proof_only(LIST.format("add_remove") + body).status == "unknown"
