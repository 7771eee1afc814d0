"""The limits on a row that a columnar release enforces."""

from dataclasses import replace
from fractions import Fraction

import pytest

from dpgen_lab.logic import terms as T
from dpgen_lab.logic.solver import Solver, Watch
from dpgen_lab.proof.failures import Unprovable
from dpgen_lab.proof.summary.rows import proved_limits
from support.summaries import Forged, is_proved, offered, program
from support.verdicts import check_proof_only

RELEASE = "eta := Lap(4 / epsilon); out := [s + eta];"


def text_of(body):
    return program("q: private list real", "list real", "replace_one(q)", body)


def limits_of(text, values=(), **forged):
    assert is_proved(text)
    strategy = replace(offered(text)[0], **forged)
    return list(
        proved_limits(text, {"epsilon": 1, **dict(values)}, strategy, Solver(Watch())).values()
    )


def test_a_row_adds_to_one_total_or_the_other():
    (limits,) = limits_of(
        text_of(f"""
        a := 0; b := 0;
        for x in q
          if (x > 0) then a += clip(x, 0, 2) else b += clip(x, -1, 0);
        s := a + b; {RELEASE}
        """)
    )
    assert (limits.ranges, limits.joint) == ({"a": (0, 2), "b": (-1, 0)}, 1)


def test_amounts_that_must_cancel_exactly_are_not_left_to_floats():
    text = text_of("""
        a := 0; b := 0;
        for x in q
          a += clip(x, 0, 1); b += clip(x, 0, 1);
        out := [a - b];
        """)
    with pytest.raises(Unprovable):
        limits_of(text)


def test_limits_must_hold_the_true_amounts():
    """A release may run one loop exactly, beside another that is limited."""
    text = text_of(f"s := 0;\nfor x in q\n  s += clip(x, 0, 2);\n{RELEASE}")
    honest = Forged(text).bound

    def halved(claims, term, given):
        is_of_row = bool(claims.indices_in([term]))
        return T.scaled(honest(claims, term, given), Fraction(1, 2) if is_of_row else 1)

    assert len(limits_of(text)) == 1
    assert limits_of(text, adviser=Forged(text, bound=halved)) == []


def test_a_constant_step_is_left_no_room():
    """The proof takes such a count to be exact, so no other amount may crowd it out."""
    text = text_of("n := 0;\nfor x in q\n  n += 1;\nout := [n];")
    (limits,) = limits_of(text, adviser=Forged(text, bound=lambda *_: T.number(5)))
    assert limits.ranges == {"n": (1, 1)}


@pytest.mark.parametrize("other", ["y", "g[0]", "len(q)"])
def test_a_loop_that_reads_other_private_values_has_no_limits(other):
    """One row could change how the floats of all the others round."""
    text = text_of(f"""
        s := 0; y := len(q); g := [y];
        for x in q
          s += clip(x + {other} - {other}, 0, 1);
        {RELEASE}
        """)
    assert limits_of(text.replace("replace_one", "add_remove")) == []


def test_a_list_that_holds_false_has_no_limits():
    text = text_of(f"""
        h := [false, 0];
        for x in q
          h[1] += clip(x, 0, 1);
        s := h[1]; {RELEASE}
        """)
    assert limits_of(text) == []
    assert len(limits_of(text.replace("false", "0"))) == 1


def test_no_cell_forces_a_tie_in_a_short_list():
    """Row by row, 1 - p would be taken for 0, and its logarithm would be an error."""
    loss = "p := 1 / (1 + exp(-x)); s += clip(-ln(1 - p), 0, 1);"
    mechanism = check_proof_only(text_of(f"s := 0;\nfor x in q\n  {loss}\n{RELEASE}")).mechanism
    assert mechanism.release({"q": [2000, -2000]}, epsilon=1e6) == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize("length", [2, 1000])
def test_each_run_of_a_loop_may_round_in_its_own_way(length):
    """A loop over two rows is written out, and so has no index of its own."""
    text = text_of("""
        g := zeros(0);
        for t in range(2)
          s := 0;
          for x in q
            s += clip(x + t / 3 - t / 3, 0, 1);
          g := s :: g;
        out := [g[0] - g[1]];
        """)
    with pytest.raises(Unprovable):
        limits_of(text, {"len(q)": length})
