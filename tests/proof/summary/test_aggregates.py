"""A proof takes an aggregate as a release computes it: in floats, under a clip that is checked."""

from dataclasses import replace

import pytest

from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.language.clipping import Clip, LengthLimit
from dpgen_lab.proof.failures import Cause
from support.summaries import attempt, is_proved, program, verdict_on
from support.verdicts import check_proof_only

RELEASE = "eta := Lap(4 / epsilon); out := [s + eta];"
POINTS = "t: private table(x: real, y: real, z: real)"


def text_of(body, adjacency="replace_one(q)", public=""):
    return program(f"{public}q: private list real", "list real", adjacency, body)


def clips_of(text):
    return list(attempt(text).clips.values())


def with_clip(text, clip, like=None):
    """The prover's verdict on an honest certificate in which the one clip is replaced."""
    certificate = attempt(like or text).certificate
    return verdict_on(text, replace(certificate, clips=dict.fromkeys(certificate.clips, clip)))


def test_each_amount_has_its_range():
    body = "if (x > 0) then a += clip(x, 0, 2) else b += clip(x, -1, 0);"
    (clip,) = clips_of(text_of(f"a := 0; b := 0;\nfor x in q\n  {body}\ns := a + b; {RELEASE}"))
    assert clip.ranges == {0: ("0", "2"), 1: ("-1", "0")}


def test_a_range_may_be_a_polynomial_in_public_values():
    body = (
        "s := 0\nfor x in q\n  s += clip(x, 0, c) ^ 2\neta := Lap({} / epsilon); out := [s + eta]"
    )
    text = text_of(body, "add_remove(q) and c > 0", "c: real, ")
    assert [clip.ranges for clip in clips_of(text.format("c * c"))] == [{0: ("0", "c * c")}]
    assert not is_proved(text.format("c"))


def test_amounts_that_must_cancel_exactly_are_not_left_to_floats():
    body = "a := 0; b := 0;\nfor x in q\n  a += clip(x, 0, 1); b += clip(x, 0, 1);\nout := [a - b];"
    assert clips_of(text_of(body)) == []
    assert runtime.row_by_row_lines(parse(text_of(body)), {}) == [6]


SUM = text_of(f"s := 0;\nfor x in q\n  s += clip(x, 0, 2);\n{RELEASE}")


@pytest.mark.parametrize("ends", [("0", "1"), ("1", "2"), ("3", "-3"), ("0", "q[0]"), ("s", "2")])
def test_a_range_must_hold_the_true_amounts_and_be_shared(ends):
    assert with_clip(SUM, Clip({0: ends})) is Cause.INVALID_CERTIFICATE


def test_an_amount_needs_a_range():
    assert with_clip(SUM, Clip()) is Cause.INVALID_CERTIFICATE


def test_an_empty_range_that_no_row_reaches_proves_nothing():
    body = "s := 0; u := 0\nfor x in q\n  s += clip(x, 0, {}); u += x < x ? x : 0\ns += u\n"
    honest, leaky = (text_of(body.format(top) + RELEASE, "add_remove(q)") for top in (2, 9))
    leaky, honest = (text.replace("x < x", "x * x < 0") for text in (leaky, honest))
    certificate = attempt(honest.replace("? x :", "? clip(x, 0, 1) :")).certificate
    (key,) = [loop.id for loop in parse(leaky).body if hasattr(loop, "body")]
    forged = replace(certificate, clips={key: Clip({0: ("0", "9"), 1: ("1", "0")})})
    assert isinstance(verdict_on(leaky, forged), Cause)


BANDS = """
    a := 0; b := 0
    for x in q
      if (x * 3 < 1) then a += 1
      if (x * 3 >= {}) then b += 1
    e1 := Lap(1 / epsilon); e2 := Lap(1 / epsilon); out := [a + e1, b + e2]
    """


def test_tests_that_floats_may_get_wrong_are_apart_only_if_that_is_enforced():
    text = text_of(BANDS.format(1), "add_remove(q)")
    assert [clip.exclusive for clip in clips_of(text)] == [((0, 1),)]
    assert isinstance(with_clip(text, Clip()), Cause)


def test_guards_that_overlap_are_not_apart():
    honest, leaky = (text_of(BANDS.format(limit), "add_remove(q)") for limit in (1, 0))
    assert with_clip(leaky, Clip(exclusive=((0, 1),)), honest) is Cause.INVALID_CERTIFICATE


def test_a_cell_that_is_rounded_may_be_further_from_its_neighbour():
    body = "s := 0\nfor x in q\n  s += clip(x, 0, 9)\neta := Lap({} / epsilon); out := [s + eta]"
    assert clips_of(text_of(body.format(1), "one_differ(q, 1)")) == []
    assert len(clips_of(text_of(body.format(9), "one_differ(q, 1)"))) == 1


@pytest.mark.parametrize("other", ["y", "g[0]", "len(q)"])
def test_a_loop_that_reads_other_private_values_has_no_clip(other):
    """One row could change how the floats of all the others round."""
    body = f"s := 0; y := len(q); g := [y];\nfor x in q\n  s += clip(x + {other} - {other}, 0, 1);"
    assert clips_of(text_of(f"{body}\n{RELEASE}", "add_remove(q)")) == []


def test_a_list_that_holds_false_has_no_clip():
    text = text_of(f"h := [false, 0];\nfor x in q\n  h[1] += clip(x, 0, 1);\ns := h[1]; {RELEASE}")
    assert clips_of(text) == []
    assert len(clips_of(text.replace("false", "0"))) == 1


def test_an_index_must_be_in_range_though_nothing_is_added():
    body = "h := zeros(2);\nfor x in q\n  h[floor(x)] += 0 <= x < 2 ? clip(x, 0, 1) : 0;\n"
    assert attempt(text_of(f"{body}s := h[0]; {RELEASE}")) == {Cause.ERROR_DIFFERS}


def test_no_cell_forces_a_tie_in_a_short_list():
    """Row by row, 1 - p would be taken for 0, and its logarithm would be an error."""
    loss = "p := 1 / (1 + exp(-x)); s += clip(-ln(1 - p), 0, 1);"
    mechanism = check_proof_only(text_of(f"s := 0;\nfor x in q\n  {loss}\n{RELEASE}")).mechanism
    assert mechanism.release({"q": [2000, -2000]}, epsilon=1e6) == pytest.approx([1], abs=0.01)


def test_each_run_of_a_loop_may_round_in_its_own_way():
    text = text_of("""
        g := zeros(0);
        for t in range(2)
          s := 0;
          for x in q
            s += clip(x + t / 3 - t / 3, 0, 1);
          g := s :: g;
        out := [g[0] - g[1]];
        """)
    assert isinstance(found := attempt(text), set) or not found.clips


def vector(row, draw, bound="rho", adjacency="add_remove(t)"):
    body = f"out := zeros(3)\nfor p in t\n  {row}\nfor j in range(3)\n  e := {draw}; out[j] += e"
    return program(POINTS, "list real", adjacency, body, bound)


L2, L1 = "n := sqrt(p.x ^ 2 + p.y * p.y + p.z ^ 2); ", "n := abs(p.x) + abs(p.y) + abs(p.z); "
SHORTENINGS = ["{} / max(1, n / 5)", "{} * 5 / max(n, 5)", "n > 5 ? {0} * 5 / n : {0}"]


def added(shortening, cells="xyz"):
    return "; ".join(f"out[{j}] += {shortening.format(f'p.{c}')}" for j, c in enumerate(cells))


@pytest.mark.parametrize("shortening", SHORTENINGS)
@pytest.mark.parametrize(
    ("length", "draw", "bound", "adjacency", "least"),
    [
        (L2, "Gauss({} / sqrt(2 * rho))", "rho", "add_remove(t)", 5),
        (L2, "Gauss({} / sqrt(2 * rho))", "rho", "replace_one(t)", 10),
        (L2, "Lap({} / epsilon)", "epsilon", "add_remove(t)", 8.7),
        (L1, "Lap({} / epsilon)", "epsilon", "add_remove(t)", 5),
        (L1, "Lap({} / epsilon)", "epsilon", "replace_one(t)", 10),
    ],
)
def test_a_vector_clipped_by_length_has_its_true_sensitivity(
    shortening, length, draw, bound, adjacency, least
):
    def is_verified(scale):
        text = vector(length + added(shortening), draw.format(scale), bound, adjacency)
        return check_proof_only(text).status == "verified"

    assert is_verified(least) and not is_verified(round(0.99 * least, 3))


GAUSS = "Gauss(5 / sqrt(2 * rho))"


@pytest.mark.parametrize(
    "row",
    [
        L2 + added(SHORTENINGS[0], "xxz"),  # one part twice
        L2 + added("{} / max(1, n / 6)"),
        L2 + added("{} / min(1, n / 5 + 0.1)"),
        L2 + added("{} / max(1, n / 5) + 0.1"),
        L2.replace(" + p.z ^ 2", "") + added(SHORTENINGS[0]),
        L2.replace("p.y * p.y", "p.y * p.x") + added(SHORTENINGS[0]),
        L2.replace("+ p.z ^ 2", "+ 0 * p.z ^ 2") + added(SHORTENINGS[0]),
    ],
)
def test_a_vector_that_may_be_longer_is_refused(row):
    certificate = attempt(vector(L2 + added(SHORTENINGS[0]), GAUSS)).certificate
    text = vector(row, GAUSS)
    key = next(loop.id for loop in parse(text).body if hasattr(loop, "body"))
    forged = replace(certificate, clips={key: Clip(lengths=(LengthLimit((0, 1, 2), 2, "5"),))})
    assert verdict_on(text, forged) is Cause.INVALID_CERTIFICATE


def test_an_l2_length_is_not_taken_for_an_l1_length():
    honest, leaky = (vector(n + added(SHORTENINGS[0]), "Lap(5)", "1") for n in (L1, L2))
    key = next(loop.id for loop in parse(leaky).body if hasattr(loop, "body"))
    clips = {key: Clip(lengths=(LengthLimit((0, 1, 2), 1, "5"),))}
    forged = replace(attempt(honest).certificate, clips=clips)
    assert verdict_on(leaky, forged) is Cause.INVALID_CERTIFICATE


def test_one_part_that_is_released_twice_is_paid_for_twice():
    text = vector(L2 + added(SHORTENINGS[0]), GAUSS).replace(
        "for j in", "out[1] := out[0]\nfor j in"
    )
    assert check_proof_only(text).status == "unknown"
