"""A new distribution, or a built-in that others can express, is one row of one table."""

import subprocess
import sys

ROWS = """
import math
from dpgen_lab.privacy.distributions import DISTRIBUTIONS, Distribution

# Its log-density has a slope of at most 1, so a shift costs no more than Laplace noise's does.
DISTRIBUTIONS["Logistic"] = Distribution(
    "Logistic",
    "logistic",
    "linear",
    lambda f, u: f.ln(1 + u) - f.ln(1 - u),
    in_python="float(scale) * log(1 / (rng.random() or 0.5) - 1)",
    in_numpy="np.random.logistic(0, {})",
    variance=math.pi**2 / 3,
)

from dpgen_lab.language import forms, tree
from dpgen_lab.language.builtins import BUILTINS, Builtin

BUILTINS["square"] = Builtin(
    "square", ("x",), "widest", "x times itself.", expansion=lambda x: tree.Binary("*", x, x)
)
forms.CALLABLE += ("square",)  # it has been read from the table already
"""
USES = """
import dpgen_lab
import numpy as np

total = '''function F(q: private list real)
returns out: real
precondition add_remove(q)
for x in q
  out += square(clip(x, 0, 3))
'''
assert "Lap(9 / epsilon)" in dpgen_lab.synthesize(total).mechanism.source

text = total + "eta := Logistic(9 / epsilon); out += eta"
mechanism, inputs = dpgen_lab.check(text).mechanism, {"q": [2, 5]}
assert math.isclose(mechanism.noise, 27 * math.pi**2)
assert math.isclose(np.var(mechanism.sample(inputs, runs=50_000, seed=0)), 266.5, rel_tol=0.05)
assert round(mechanism.release(inputs, epsilon=1e6)) == 13
exported = {}
exec(mechanism.to_python(), exported)
assert round(exported["F"]([2, 5], 1e6)) == 13
assert "Logistic" in mechanism.to_latex()
assert dpgen_lab.check(text.replace("(9 /", "(3 /")).status == "refuted"
"""


def test_every_part_of_the_package_reads_the_new_rows():
    done = subprocess.run([sys.executable, "-c", ROWS + USES], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
