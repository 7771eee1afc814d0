"""A long program gets the noise of its pieces, for work in step with its length."""

import gc

import pytest
import z3

import dpgen_lab
from dpgen_lab.events import RoundFinished
from dpgen_lab.language import format_program, parse, walk
from dpgen_lab.logic.solver import Solver
from dpgen_lab.sketch.space import SketchSpace
from support.samples import read
from support.verdicts import check_proof_only, is_verified


def repeated(name, times):
    header, body = read("base", name).split("\n\n", 1)
    return f"{header}\n{body * times}"


def winners(times):
    header, body = read("base", "noisy_max").split("\n\n", 1)
    header = header.replace("returns max: int", "returns all: list int")
    return f"{header}\n" + f"{body}all := max :: all\n" * times


def rounds(result):
    return [event for event in result.events if isinstance(event, RoundFinished)]


@pytest.fixture(scope="module")
def searches():
    """For two and for six sparse vectors in a row, the result and how often z3 was asked."""
    found, solve = {}, Solver.solve
    for times in (2, 6):
        queries = []

        def counted(*arguments, queries=queries, **keywords):
            queries.append(None)
            return solve(*arguments, **keywords)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Solver, "solve", counted)
            found[times] = dpgen_lab.synthesize(repeated("svt", times)), len(queries)
    return found


def test_each_copy_gets_its_share_of_the_budget(searches):
    mechanism = searches[6][0].mechanism
    assert mechanism.noise <= 6**3 * 360
    assert len(set(mechanism.scales(mechanism.typical).values())) == 2
    assert is_verified(mechanism.source)


def test_three_times_the_program_is_about_three_times_the_queries(searches):
    assert searches[6][1] < 3.5 * searches[2][1]


def test_the_whole_starts_from_the_alignments_of_its_parts(searches):
    whole = [r.outcome for r in rounds(searches[6][0]) if r.source.count("Lap") == 12]
    assert whole == ["proved"]


def test_the_rounds_of_a_part_say_so_and_claim_no_noise(searches):
    *parts, whole = rounds(searches[2][0])
    assert {(r.why[:12], r.noise) for r in parts} == {
        ("Part 1 of 2:", None),
        ("Part 2 of 2:", None),
    }
    assert whole.noise == 2**3 * 360


def test_the_whole_takes_its_shadow_runs_from_its_parts():
    result = dpgen_lab.synthesize(winners(2))
    assert result.mechanism.noise == 2**3 * 8
    assert [r.outcome for r in rounds(result) if r.source.count("while") == 2] == ["proved"]


def test_a_fault_that_the_first_tests_miss_in_a_late_loop_gets_a_counterexample():
    long = dpgen_lab.synthesize(winners(10))
    outcomes = [r.outcome for r in rounds(check_proof_only(long.mechanism.source))]
    assert outcomes[-1] == "proved"
    assert "unproved" not in outcomes


def test_a_part_leaves_out_what_other_parts_append():
    space = SketchSpace(parse(repeated("gap_svt", 3)))
    last = space.parts[-1]
    text = format_program(space.sketch_of_part(last, last.tiers[0][0]).program)
    assert text.count("while") == 1


def test_a_part_keeps_the_items_that_it_reads():
    space = SketchSpace(
        parse(
            "function F(x: private real, y: private real)\nreturns out: list real\n"
            "precondition differ(x, 1) and differ(y, 1)\n"
            "out := 7 :: out\nout := x :: out\nout := (y + out[0]) :: out\n"
        )
    )
    sketches = [space.sketch_of_part(part, part.tiers[0][0]).program for part in space.parts]
    assert ["7 :: out" in format_program(sketch) for sketch in sketches] == [False, True]
    assert [len(walk.noise_sites(sketch)) for sketch in sketches] == [1, 1]


def test_a_part_is_not_cut_off_by_the_return_of_another():
    space = SketchSpace(
        parse(
            "function F(x: private real, y: private real, c: real)\nreturns out: real\n"
            "precondition differ(x, 1) and differ(y, 1)\n"
            "if (c = 0)\n  return 7\nif (x > 0)\n  return 8\nreturn y / c\n"
        )
    )
    last = space.parts[-1]
    text = format_program(space.sketch_of_part(last, last.tiers[0][0]).program)
    assert ("return 7" in text, "return 8" in text) == (True, False)


def test_a_rare_difference_deep_in_a_long_program_is_aligned():
    counts = "".join(
        f"c := 0; i := 0\nwhile (i < len(q))\n"
        f"  c := c + (q[i] = {17 * n} * T ? 1 : 0); i := i + 1\n"
        f"eta{n} := Lap(8 / epsilon); out := (c + eta{n}) :: out\n"
        for n in range(1, 9)
    )
    header = "function F(T: real, q: private list real)\nreturns out: list real\n"
    assert is_verified(f"{header}precondition one_differ(q, 1) and T > 0\n{counts}")


def test_a_trace_of_a_long_run_ends_at_its_failure():
    text = (
        "function F(x: private real)\nreturns out: real\nprecondition differ(x, 1)\n"
        "i := 0\nwhile (i < 900)\n  i := i + 1\nout := x\n"
    )
    trace = rounds(check_proof_only(text))[0].counterexample
    assert (trace.failure, trace.steps[-1].line) == ("output", 7)


def test_a_search_frees_its_solvers_without_the_garbage_collector():
    def contexts():
        return sum(type(thing) is z3.Context for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = contexts()
        assert dpgen_lab.synthesize(read("base", "svt")).status == "verified"
        assert contexts() == before
    finally:
        gc.enable()
