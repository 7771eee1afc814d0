"""One number is one bound, however its logarithms are written."""

import pytest

import dpgen_lab

RESPONSES = """function F(q: private list bool)
returns out: list bool
bound {}
precondition replace_one(q)
for x in q
  first := Flip(0.75)
  second := Flip({})
  out := (first ? x : not x) :: out
  out := (second ? x : not x) :: out
"""


@pytest.mark.parametrize(
    ("bound", "chance", "is_met"),
    [
        ("ln(9)", "0.75", True),
        ("2 * ln(3)", "0.75", True),
        ("ln(81) / 2", "0.75", True),
        ("ln(4.5)", "0.6", True),
        ("ln(8.999999999999999999999999)", "0.75", False),
        ("ln(4.49)", "0.6", False),
    ],
)
def test_a_sum_of_logarithms_is_that_of_the_product(bound, chance, is_met):
    result = dpgen_lab.check(RESPONSES.format(bound, chance))
    assert (result.status == "verified") == is_met
