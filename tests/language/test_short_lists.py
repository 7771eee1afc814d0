"""A helper that returns one of two vectors gets the noise of a clip by length."""

import numpy as np
import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.language.short_lists import with_short_lists_apart

HEAD = (
    "function F(q: private list real)\nreturns out: real\nprecondition add_remove(q)\nfor x in q\n"
)
TABLE = {"precondition": "add_remove(data)", "columns": dict.fromkeys("abc", float), "bound": "rho"}


@pytest.mark.parametrize(
    ("body", "is_split"),
    [
        ("if (x > 1) then v := [x, 1] else v := [2, x]\n  out += v[0] - 3 * v[1]", True),
        ("v := [x, 1]; v := [v[1], v[0]]; out += v[0] - 3 * v[1]", False),
        ("if (x > 1) then v := [x, 1] else v := [2]\n  out += v[0]", False),
        ("v := [x, 1]; out += v[x > 1 ? 0 : 1]", False),
        ("v := [x, 1]; out += v[0] + len(v)", False),
        ("v := [x, 1]; v[1] := x; out += v[1]", False),
        ("v := [x, 1]; v_0 := 7; out += v[0] + v_0", False),
    ],
)
def test_only_a_list_that_is_read_in_place_is_split(body, is_split):
    program, inputs = parse(f"{HEAD}  {body}\n"), {"q": [0.5, 3, -2]}
    apart = with_short_lists_apart(program)
    assert (apart != program) == is_split
    assert runtime.sample(apart, inputs) == runtime.sample(program, inputs)


def shortened(v, b):
    norm = np.linalg.norm(v, ord=2)
    if norm > b:
        return b * (v / norm)
    else:
        return v


def total(data: np.ndarray):
    return np.sum([shortened(x, 1) for x in data], axis=0)


def noisy_total(data: np.ndarray, rho):
    return np.sum([shortened(x, 1) for x in data], axis=0) + np.random.normal(
        0, 1 / np.sqrt(2 * rho), size=3
    )


def test_a_helper_with_two_returns_has_the_textbook_noise():
    scales = dpgen_lab.privatize(total, **TABLE).mechanism.scales(rho=0.5)
    assert list(scales.values()) == pytest.approx([1])
    assert dpgen_lab.privatize(noisy_total, **TABLE).status == "verified"
