"""Which sketches a program has, and that each of them keeps the program's meaning."""

import re

import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.events import Notice
from dpgen_lab.language import format_program, parse, walk
from dpgen_lab.sketch.instrument import Choice
from dpgen_lab.sketch.space import SketchSpace
from support.samples import names, read, synthesized

ONE_MOVES = (
    "function F(q: private list real)\nreturns out: {}\n"
    "precondition one_differ(q, 1) and len(q) >= 2\n"
)


def bodies(space, tier=0):
    return [format_program(space.sketch(choice).program) for choice in space.parts[0].tiers[tier]]


def test_a_use_may_reuse_the_noise_of_its_test_or_draw_afresh():
    texts = bodies(SketchSpace(parse(read("base", "num_svt"))))
    released = {
        line.strip() for text in texts for line in text.splitlines() if "(q[i] + eta" in line
    }
    assert {"out := (q[i] + eta2) :: out;", "out := (q[i] + eta3) :: out;"} <= released


def test_noise_on_a_total_is_tried_before_noise_on_its_terms():
    space = SketchSpace(parse(read("base", "partial_sum")))
    assert ["out := sum + eta1" in text for text in bodies(space)] == [True]
    assert ["sum := sum + q[i] + eta1" in text for text in bodies(space, 1)] == [True]


def test_noise_on_two_totals_is_tried_before_noise_on_what_feeds_both():
    body = (
        "s := 0; ss := 0; i := 0\nwhile (i < len(q))\n"
        "  x := min(max(q[i], 0), 1); s := s + x; ss := ss + x * x; i := i + 1\n"
        "out := ss / 2 - s * s\n"
    )
    space = SketchSpace(parse(ONE_MOVES.format("real") + body))
    in_loop = [{any(site.loops for site in c.sites) for c in t} for t in space.parts[0].tiers]
    assert in_loop[:3] == [{False}, {False}, {True}]


def test_a_total_that_one_element_can_swing_does_not_end_the_search():
    body = (
        "s := 0; i := 0\nwhile (i < len(q))\n  s := s + q[i]; i := i + 1\n"
        "c := 0; i := 0; m := s / len(q)\nwhile (i < len(q))\n"
        "  if (q[i] > m)\n    c := c + 1\n  i := i + 1\nout := c\n"
    )
    result = dpgen_lab.synthesize(ONE_MOVES.format("int") + body, query_length=5)  # by induction
    proved = [e.noise for e in result.events if getattr(e, "outcome", "") == "proved"]
    assert proved[0] > 10_000
    assert result.mechanism.noise < 100


def test_noise_that_a_list_forces_on_each_item_is_remarked_on():
    body = (
        "xs := []; i := 0\nwhile (i < len(q))\n  xs := q[i] :: xs; i := i + 1\n"
        "out := xs[0] + xs[1]\n"
    )

    def notices(result):
        return [event.text for event in result.events if isinstance(event, Notice)]

    assert not notices(dpgen_lab.synthesize(ONE_MOVES.format("real") + body))
    result = dpgen_lab.synthesize(ONE_MOVES.format("real") + body, query_length=5)
    (notice,) = notices(result)
    assert "each item of the list built on line 6 gets noise" in result.reason
    assert notice.startswith("Each item of the list built on line 6 gets noise")
    assert not notices(synthesized("all_answers", "further"))


def test_noise_on_a_label_has_tiers_of_its_own():
    (part,) = (space := SketchSpace(parse(read("base", "noisy_max")))).parts
    assert "max + eta1" in bodies(space, part.label_tier)[0]
    assert not any("max + eta" in text for n in range(part.label_tier) for text in bodies(space, n))


def test_unrelated_leaks_are_separate_parts():
    assert len(SketchSpace(parse(read("further", "loops_in_sequence"))).parts) == 2


def test_added_names_avoid_the_users_own():
    text = re.sub(r"\bi\b", "T1", read("base", "svt").replace("count", "eta1"))
    first = bodies(SketchSpace(parse(text)))[0]
    assert "eta2 := Lap(1);\nT2 := T + eta2;" in first


@pytest.mark.parametrize("name", names("base"))
def test_every_sketch_without_its_noise_is_its_source(name):
    source = parse(read("base", name))
    values = {"T": 3, "N": 1, "M": 3, "sigma": 2, "size": 8, "q": [1, 4, -2, 9, 3, 0, 5, 2]}
    values["N"] = 7 if name == "svt_all" else 1
    inputs = {parameter.name: values[parameter.name] for parameter in source.parameters}
    space = SketchSpace(source)
    for choice in (choice for tier in space.parts[0].tiers for choice in tier):
        program = parse(format_program(space.sketch(choice).program))
        silent = dict.fromkeys(walk.noise_sites(program), 0)
        outputs = runtime.run_batch(program, inputs, scales=silent).to_list()
        assert outputs == runtime.sample(source, inputs)


def test_the_nearest_choices_are_those_with_none_on_the_way():
    here, dropped, added, further, aside = (
        Choice(frozenset(sites)) for sites in ("ab", "a", "abc", "abcd", "abxy")
    )
    assert here.nearest([here, dropped, added, further, aside]) == [dropped, added, aside]
