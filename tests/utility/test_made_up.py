import numpy as np
import pytest

from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.search.audit_starts import public_values
from dpgen_lab.utility.influence import is_choice
from dpgen_lab.utility.made_up import made_up_inputs, neighbour_of
from support import samples

PEOPLE = 'people: private table(age: real, hours: int, region: category("east", "west"))'


def program(body, adjacency="one_differ(q, 1000)", inputs="q: private list real", output="real"):
    return parse(f"function F({inputs})\nreturns out: {output}\nprecondition {adjacency}\n{body}")


@pytest.mark.parametrize("folder", ["base", "further"])
def test_programs_run_on_their_made_up_inputs_and_on_a_neighbour(folder):
    for name in samples.names(folder):
        source = parse(samples.read(folder, name))
        inputs = made_up_inputs(source, public_values(source, 0)[-1])
        neighbour = neighbour_of(source, inputs)
        assert neighbour != inputs, name
        assert None not in [runtime.sample(source, each)[0] for each in (inputs, neighbour)], name


@pytest.mark.parametrize(
    "body",
    [
        "for x in q\n  out += clip(x, 20, 80)",
        "for x in q\n  out += max(20, min(80, x))",
        "for x in q\n  out += clip(x / 20 - 1, 0, 3)",
        "for x in q\n  out += x < 20 ? 20 : x > 80 ? 80 : x",
        "for x in q\n  y := x\n  if (y > 80) then y := 80\n  if (20 > y) then y := 20\n  out += y",
    ],
)
def test_values_fill_the_clipping_range_however_it_is_written(body):
    values = np.array(made_up_inputs(program(body, "all_differ(q, 1)"), {"len(q)": 200})["q"])
    assert len(values) == 200
    assert 10 < values.min() < 20 < 80 < values.max() < 90
    assert abs(values.mean() - 50) > 5


def test_a_clipped_total_is_mostly_within_its_bounds():
    source = program("s := 0\nfor x in q\n  s += x\nout := clip(s, 0, 10)")
    assert 1 < sum(made_up_inputs(source, {"len(q)": 100})["q"]) < 9


@pytest.mark.parametrize("name", ["svt", "svt_n1", "svt_inverse"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_vector_answers_on_both_sides_of_its_threshold(name, seed):
    source = parse(samples.read("base", name))
    typical = {"T": 5000, "N": 1 if name == "svt_n1" else 5, "size": 100, "len(q)": 100}
    assert set(runtime.sample(source, made_up_inputs(source, typical, seed))[0]) == {False, True}


def test_values_lie_between_the_ends_of_a_bisection():
    source = parse(samples.read("further", "median_by_bisection"))
    values = made_up_inputs(source, {"K": 5, "t": 50, "len(q)": 100})["q"]
    assert -10 <= min(values) < 10 and 90 < max(values) <= 110


def test_a_choice_is_close_but_not_tied():
    source = parse(samples.read("base", "noisy_max"))
    second, first = sorted(made_up_inputs(source, {"size": 100, "len(q)": 100})["q"])[-2:]
    assert 1 < first - second < 10
    alarm = program(
        "s := 0\nfor x in q\n  s += x\nout := s > 777", "one_differ(q, 1)", output="bool"
    )
    assert 1 < abs(sum(made_up_inputs(alarm, {"len(q)": 100})["q"]) - 777) < 4


def test_public_lists_keep_indices_in_range_and_meet_the_facts():
    inputs = "at: list int, w: list real, q: private list real"
    source = program("for i in at\n  out += q[i - 3]", "all_differ(q, 1)", inputs)
    places = made_up_inputs(source, {"len(q)": 7, "len(at)": 50, "len(w)": 2})["at"]
    assert set(places) <= set(range(3, 10)) and len(set(places)) > 4
    source = program("out := q[0] / w[0]", "all_differ(q, 1) and w[0] >= 2", inputs)
    assert made_up_inputs(source, {"len(q)": 7, "len(at)": 5, "len(w)": 2})["w"][0] >= 2


def test_a_table_has_its_columns_and_a_neighbour_with_more_rows():
    body = "h := zeros(8)\nfor p in people\n  h[floor(p.age / 10)] += p.hours = 40 ? 1 : 0"
    source = program(body + "\nout := h[0]", "add_remove(people, 2)", PEOPLE)
    people = (inputs := made_up_inputs(source, {"len(people)": 500}))["people"]
    assert 0 <= min(people["age"]) < 10 and 70 < max(people["age"]) < 80
    assert set(people["region"]) == {"east", "west"}
    assert 20 < people["hours"].count(40) < 250
    longer = neighbour_of(source, inputs)["people"]
    assert {name: column[:-2] for name, column in longer.items()} == people


@pytest.mark.parametrize(
    ("adjacency", "moved"),
    [("one_differ(q, 2)", 1), ("all_differ(q, 2)", 3), ("monotone(q, 2)", 3)],
)
def test_a_neighbour_moves_as_far_as_is_allowed(adjacency, moved):
    source = program("out := q[0]", adjacency)
    moves = np.array(neighbour_of(source, {"q": [5, 10, 20]})["q"]) - [5, 10, 20]
    assert moves.tolist() == [2] * moved + [0] * (3 - moved)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("for i in range(len(q))\n  if (q[i] > q[out]) then out := i", True),
        ("for i in range(len(q))\n  if (q[i] > 0) then return i", True),
        ("while (out < len(q) and q[out] < 0) out += 1", True),
        ("out := q[0] > 5 ? 1 : 2", True),
        ("for x in q\n  if (x > 0) then out += 1", False),
        ("for x in q\n  out += x > 0 ? 1 : 0", False),
        ("kept := []\nfor x in q\n  if (x > 0) then kept := 1 :: kept\nout := len(kept)", False),
        ("out := floor(q[0])", False),
    ],
)
def test_an_index_is_a_choice_and_a_count_is_not(body, expected):
    assert is_choice(program(body, output="int")) is expected


def test_a_vast_typical_length_is_cut_to_what_can_be_run():
    total = program("for x in q\n  out += clip(x, 0, 1)")
    assert len(made_up_inputs(total, {"len(q)": 10**9})["q"]) == 20_000
    best = parse(samples.read("base", "noisy_max"))
    inputs = made_up_inputs(best, {"size": 10**9, "len(q)": 10**9})
    assert inputs["size"] == len(inputs["q"]) == 2_000
