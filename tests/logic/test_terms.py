"""Normal forms, SMT-LIB text and compiled code must all mean what plain arithmetic means."""

import operator
import pickle
from fractions import Fraction
from math import floor

from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from dpgen_lab.logic import terms as T
from dpgen_lab.logic.compiled import compile_terms
from dpgen_lab.logic.rewrite import Substitution
from dpgen_lab.logic.solver import Solver, Watch

SYMBOLS = {
    "x": T.symbol("public", "x"),
    "y|) é": T.symbol("private", "y|) é"),
    "n": T.symbol("state", "n", "Int"),
}
BINARY = {
    "+": (operator.add, operator.add),
    "-": (operator.sub, operator.sub),
    "*": (operator.mul, operator.mul),
    "/": (lambda a, b: a * T.inverse(b), lambda a, b: a / b if b else Fraction(0)),
    "mod": (T.remainder, lambda a, b: a % b if b else Fraction(0)),
    "max": (T.maximum, max),
    "min": (T.minimum, min),
    "abs": (lambda a, b: T.absolute(a * b), lambda a, b: abs(a * b)),
    "floor": (lambda a, b: T.floor(a - b), lambda a, b: Fraction(floor(a - b))),
    "<": (lambda a, b: T.indicator(T.less(a, b)), lambda a, b: Fraction(a < b)),
    "=": (lambda a, b: T.choice(T.equal(a, b), a, -b), lambda a, b: a if a == b else -b),
}
numbers = st.fractions(-3, 3, max_denominator=3)
trees = st.recursive(
    st.sampled_from(sorted(SYMBOLS)) | numbers,
    lambda inner: st.tuples(st.sampled_from(sorted(BINARY)), inner, inner),
    max_leaves=8,
)
points = st.fixed_dictionaries({"x": numbers, "y|) é": numbers, "n": st.integers(-3, 3)})
SOLVER = Solver(Watch())


def term_of(tree):
    if isinstance(tree, tuple):
        return BINARY[tree[0]][0](term_of(tree[1]), term_of(tree[2]))
    return SYMBOLS[tree] if isinstance(tree, str) else T.number(tree)


def value_of(tree, point):
    if isinstance(tree, tuple):
        return BINARY[tree[0]][1](value_of(tree[1], point), value_of(tree[2], point))
    return Fraction(point[tree]) if isinstance(tree, str) else tree


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(trees, points)
def test_every_reading_of_a_term_agrees(tree, point):
    term, expected = term_of(tree), T.number(value_of(tree, point))
    values = {SYMBOLS[name]: T.number(value) for name, value in point.items()}
    assert Substitution(values)(term) is expected
    assert compile_terms([term])({s: mpq(v.value) for s, v in values.items()}) == (expected.value,)
    assert pickle.loads(pickle.dumps(term)) is term
    # The solver may know less than the truth, but must never rule the truth out.
    facts = [T.equal(symbol, value) for symbol, value in values.items()]
    answer = SOLVER.solve([*facts, T.equal(term, expected)])
    assert answer.status != "unsat"
    assert all(answer.model.get(symbol, value) is value for symbol, value in values.items())
