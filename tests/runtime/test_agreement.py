"""With the noise fixed, every way of running gives what an independent exact interpreter does."""

import os
import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from dpgen_lab import runtime
from dpgen_lab.language import format_program, parse, walk
from dpgen_lab.language import tree as t
from dpgen_lab.privacy.distributions import DISTRIBUTIONS
from dpgen_lab.runtime.export.python_helpers import DRAWS
from dpgen_lab.runtime.numbers.exact import exact
from dpgen_lab.runtime.releasing import exact_run as releasing
from dpgen_lab.runtime.sampling import passes
from dpgen_lab.runtime.sampling.noise import NoiseSource
from dpgen_lab.sketch.denoise import without_noise
from runtime.builders import exported, on_list, program
from support import exact_run

PROGRAMS = int(os.environ.get("FUZZ_EXAMPLES", 60))
RUNS = 8
PEOPLE = [
    {"v": v, "w": w, "f": f}
    for v, w, f in [(0.1, 2, True), (0.29, 0, False), (-0.7, -1, True), (0.3, 5, False)]
]
INPUTS = {"x": 0.3, "n": 2, "q": [0.1, -2, 1.5], "people": PEOPLE}
PARAMETERS = "x: real, n: int, q: list real, people: private table(v: real, w: int, f: bool)"


class Generator:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.loops = 0
        self.in_row_loop = False

    def fill(self, depth, leaves, forms):
        template = self.chance.choice(leaves if depth == 0 or self.chance.random() < 0.3 else forms)
        makers = {"R": self.real, "I": self.whole, "B": self.truth}
        return "".join(makers[c](max(depth - 1, 0)) if c in makers else c for c in template)

    def whole(self, depth):
        forms = ["(I + I)", "(I - I)", "(I mod 3)", "round(R)", "floor(R * 100)", "(B ? I : I)"]
        others = ["p.w"] * 4 if self.in_row_loop else ["len(out)"]
        return self.fill(depth, ["0", "1", "j", "k", "n", "len(a)", *others], forms)

    def real(self, depth):
        forms = ["(R + R)", "(R - R)", "(R * 0.1)", "(R / I)", "min(R, R)", "abs(R)", "(-R)", "I"]
        forms += ["q[I mod 3]", "q[I]", "(len(a) > 0 ? a[I mod len(a)] : R)", "(R mod 0.3)"]
        forms += ["(B ? R : R)", "clip(R, R, R)", "(R / 0.1)", "(R + R)", "(R - R)"]
        others = ["p.v", "p.v", "p.v", "u"] if self.in_row_loop else ["z", "h[I mod 2]"]
        return self.fill(depth, ["x", "y", "0.1", "0.3", "j", *others], forms)

    def truth(self, depth):
        forms = ["(R < R)", "(R >= R)", "(R = R)", "(B and B)", "(B or B)", "(not B)", "(B != B)"]
        others = ["p.f"] * 2 if self.in_row_loop else []
        return self.fill(depth, ["b", "(k > 0)", "(j <= 0)", *others], forms)

    def block(self, depth):
        return [line for _ in range(self.chance.randint(1, 3)) for line in self.statement(depth)]

    def statement(self, depth):
        def inner():
            return [f"  {line}" for line in self.block(depth - 1)]

        roll = self.chance.random()
        if depth and roll < 0.3:
            return [f"if ({self.truth(2)}) then", *inner(), "else", *inner()]
        if self.in_row_loop:
            forms = ["z += R", "z -= R", "h[I mod 2] += R", "h[I mod 2] += 1", "u := R"]
            forms += ["out := R :: out", "h[I] += I"]
            return [self.fill(3, forms, forms)]
        if depth and roll < 0.45:
            self.loops += 1
            i = f"i{self.loops}"
            guard = f"while ({i} < 3 and ({i} < 1 or {self.truth(1)}))"
            return [f"{i} := 0", guard, *inner(), f"  {i} := {i} + 1"]
        if depth and roll < 0.65:
            self.in_row_loop = True
            lines = ["for p in people", "  u := p.v * 3", *inner()]
            self.in_row_loop = False
            return lines
        forms = ["y := R", "z := R", "x := R", "j := I", "k := I", "b := B", "a := R :: a"] * 2
        forms += ["out := R :: out", "out := B :: out", "a := false :: a", "k := k + 1"] * 2
        forms += ["a := []", "a := q", "out := B ? R :: a : out", "a := out", "out := R :: R :: a"]
        forms += ["h[I mod 2] := R", "h[I mod 2] := B", "a[I] += R", "a := zeros(I mod 4 - 1)"]
        forms += ["return R :: out"] if depth < 3 else []
        return [self.fill(3, forms, forms)]

    def program(self):
        # The lanes part ways through whole noise, after which every tie must be settled exactly.
        first, second = self.chance.sample(["Lap", "Gauss", "Exp", "Gumbel"], 2)
        lines = [f"e1 := {first}(2); j := round(e1); e2 := {second}(1); k := round(e2)"]
        lines += ["b := Flip(0.4); y := 0; z := 0.5; a := 0.2 :: a; h := zeros(2); out := []"]
        lines += [*self.block(3), *self.block(1), "out := h[0] :: h[1] :: z :: y :: j :: out"]
        return program("\n".join(lines), "list real", PARAMETERS, "replace_one(people)")


@cache
def generated(seed):
    return Generator(seed).program()


def exactly(value):
    if isinstance(value, dict):
        return {key: exactly(item) for key, item in value.items()}
    if isinstance(value, list):
        return tuple(map(exactly, value))
    return Fraction(str(value)) if isinstance(value, float) else value


def reading_numbers(block):
    """With a truth value in a list of numbers read back as 0 or 1."""

    def read(expr):
        expr = walk.map_children(expr, read)
        is_item = isinstance(expr, t.Index) and not expr.column
        return t.Binary("+", walk.constant(0), expr) if is_item else expr

    return tuple(walk.map_blocks(walk.map_expression(s, read), reading_numbers) for s in block)


def reference(subject, standard):
    """The output, rounded once, given each draw at scale 1 by its variable. None is an error."""

    def noise(draw, store):
        size = exact_run.value(draw.scale, store)
        return (
            standard[draw.target] < size
            if draw.distribution == "Flip"
            else standard[draw.target] * size
        )

    kind, items = exact_run.Run(
        subject, reading_numbers(subject.body), exactly(INPUTS), noise
    ).output()
    truths = {"True": True, "False": False}
    return (
        None
        if kind == "error"
        else [truths[x] if x in truths else float(Fraction(x)) for x in items]
    )


def same(first, second):
    if first is None or second is None:
        return first is second
    return list(map(type, first)) == list(map(type, second)) and first == pytest.approx(second)


def unless_it_fails(function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)
    except (runtime.RunError, IndexError, ZeroDivisionError):
        return None


@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_sample_release_and_export_agree_with_the_reference(monkeypatch, seed):
    monkeypatch.setattr(passes, "_FEWEST_PASSES", 2)
    subject = generated(seed)
    text, function = format_program(subject), exported(runtime.to_python(subject))
    sampled = runtime.Sampler(subject, INPUTS, record_failures=True).batch(RUNS, seed).to_list()
    alone = unless_it_fails(runtime.sample, subject, INPUTS, seed=seed)
    assert same(alone and alone[0], sampled[0]), text
    draws = [each for each in subject.body if isinstance(each, t.Draw)]
    columns = {
        draw.target: NoiseSource(seed).for_runs(
            draw.target, DISTRIBUTIONS[draw.distribution], [], range(RUNS)
        )
        for draw in draws
    }
    for run, output in enumerate(sampled):
        standard = {name: Fraction(column[run]) for name, column in columns.items()}
        expected = reference(subject, standard)
        assert same(output, expected), text
        monkeypatch.setattr(
            releasing._ExactRun, "noise", lambda _, site, __, at=standard: exact(at[site])
        )
        assert repr(unless_it_fails(runtime.release, subject, INPUTS)) == repr(expected), text
        for draw in draws:
            drawn = columns[draw.target][run].item()
            function.__globals__[DRAWS[draw.distribution]] = (
                lambda size, rng, drawn=drawn, draw=draw: (
                    drawn < size if draw.distribution == "Flip" else drawn * size
                )
            )
        assert same(unless_it_fails(function, **INPUTS), expected), text


@pytest.mark.parametrize("seed", range(15))
def test_removing_the_noise_is_setting_it_to_zero(seed):
    subject = parse(format_program(generated(seed)).replace("Flip(0.4)", "k > 0"))
    bare = parse(format_program(without_noise(subject)))
    assert same(reference(bare, {}), reference(subject, {"e1": 0, "e2": 0}))


def every_way(subject, inputs):
    yield runtime.sample(subject, inputs)[0]
    yield runtime.sample(subject, inputs, runs=10)[-1]
    yield runtime.release(subject, inputs)
    yield exported(runtime.to_python(subject))(**inputs)


@pytest.mark.parametrize("n", [2, 3, 6, 7, 10, 10**15 + 1, 10**200 + 3])
@pytest.mark.parametrize(
    "test",
    [
        "sqrt(n) ^ 2 = n",
        "sqrt(n) ^ 2 >= n and not sqrt(n) ^ 2 > n",
        "sqrt(n * n) = n",
        "exp(ln(n)) = n",
        "ln(n * n) = 2 * ln(n)",
        "floor(sqrt(n) / sqrt(4 * n) * 6) = 3",
        "round(ln(n) / ln(n * n)) = 1",
        "sqrt(9 * n) mod sqrt(n) = 0",
        "sqrt(n) ^ 2 < n * (1 + 1e-9)",
        "ln(1 + 1e-39 / n) > 0",
    ],
)
def test_irrational_numbers_tie_as_over_the_reals(test, n):
    subject = program(f"out := {test}", "bool", "n: int, x: private real")
    assert list(every_way(subject, {"n": n, "x": 0})) == [True] * 4


@pytest.mark.parametrize("n", range(1, 12))
def test_a_root_in_a_test_picks_the_scale_that_was_proved(n):
    scale = "(n ^ (1 / 2)) ^ 2 >= n and (n ^ (1 / 3)) ^ 3 <= n ? 1e30 : 0"
    subject = program(f"eta := Lap({scale})\nout := eta != 0", "bool", "n: int, x: private real")
    assert list(every_way(subject, {"n": n, "x": 0})) == [True] * 4


@pytest.mark.parametrize("length", [1, 50])
@pytest.mark.parametrize(
    ("amount", "q", "expected"),
    [
        ("x", [1e300, 1.0, -1e300], 1),
        ("x * 1e30 ^ 10", [5e-324, 1e-300], 1),
        ("floor(x * 100)", [0.29, 0.57, 0.58], 144),
        ("round(x)", [0.5, 1.5, 2.5, -0.5], 6),
        ("x mod 0.1 = 0 ? 1 : 0", [0.3, 0.7, -0.9, 0.35], 3),
        ("x mod 3", [2**63 - 1, 2**62 + 1], 3),
        ("x / 10 > 0 ? 1 : 0", [5e-324], 1),
        ("x * x / x / x", [1e200, 1e-200], 2),
    ],
)
def test_ties_and_extremes_in_short_and_long_lists(amount, q, expected, length):
    subject = on_list(f"for x in q\n  out += {amount}", "real")
    assert list(every_way(subject, {"q": q * length})) == pytest.approx([expected * length] * 4)


def test_floats_are_as_far_apart_as_their_decimals():
    near, far = 1.2 - 1, 1.2
    assert Fraction(far) - Fraction(near) == 1
    gap = on_list("out := q[1] - q[0] > 1", "bool")
    assert list(every_way(gap, {"q": [near, far]})) == [True] * 4
    assert list(every_way(gap, {"q": np.array([0.1, 1.1])})) == [False] * 4
    assert list(every_way(gap, {"q": [Fraction(near), Fraction(far)]})) == [False] * 4
