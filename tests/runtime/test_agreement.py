"""On random programs and the same noise, all the ways of running give the same output."""

import os
import random
from fractions import Fraction
from functools import cache

import pytest

from dpgen_lab import runtime
from dpgen_lab.language import format_program, parse
from dpgen_lab.runtime import noise
from dpgen_lab.runtime.interpreter import Interpreter
from dpgen_lab.sketch.denoise import without_noise
from runtime.builders import exported, program

PROGRAMS = int(os.environ.get("FUZZ_EXAMPLES", 90))
RUNS = 12
INPUTS = {"x": 0.3, "n": 2, "q": [0.1, -2, 1.5]}


class Generator:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.loops = 0

    def fill(self, depth, leaves, forms):
        template = self.chance.choice(leaves if depth == 0 or self.chance.random() < 0.3 else forms)
        makers = {"R": self.real, "I": self.whole, "B": self.truth}
        return "".join(makers[c](max(depth - 1, 0)) if c in makers else c for c in template)

    def whole(self, depth):
        forms = ["(I + I)", "(I - I)", "(I mod 3)", "round(R)", "floor(R)", "(B ? I : I)"]
        return self.fill(depth, ["0", "1", "j", "k", "n", "len(a)", "len(out)"], forms)

    def real(self, depth):
        forms = ["(R + R)", "(R - R)", "(R * 0.1)", "(R / I)", "min(R, R)", "abs(R)", "(-R)", "I"]
        forms += ["q[I mod 3]", "q[I]", "(len(a) > 0 ? a[I mod len(a)] : R)", "(R mod 0.3)"]
        return self.fill(depth, ["x", "y", "z", "0.1", "0.3", "j"], [*forms, "(B ? R : R)"])

    def truth(self, depth):
        forms = ["(R < R)", "(R >= R)", "(R = R)", "(B and B)", "(B or B)", "(not B)", "(B != B)"]
        return self.fill(depth, ["b", "(k > 0)", "(j <= 0)"], forms)

    def block(self, depth):
        return [line for _ in range(self.chance.randint(1, 3)) for line in self.statement(depth)]

    def statement(self, depth):
        def inner():
            return [f"  {line}" for line in self.block(depth - 1)]

        roll = self.chance.random()
        if depth and roll < 0.3:
            return [f"if ({self.truth(2)}) then", *inner(), "else", *inner()]
        if depth and roll < 0.5:
            self.loops += 1
            i = f"i{self.loops}"
            guard = f"while ({i} < 3 and ({i} < 1 or {self.truth(1)}))"
            return [f"{i} := 0", guard, *inner(), f"  {i} := {i} + 1"]
        forms = ["y := R", "z := R", "x := R", "j := I", "k := I", "b := B", "a := R :: a"] * 2
        forms += ["out := R :: out", "out := B :: out", "a := false :: a", "k := k + 1"] * 2
        forms += ["a := []", "a := q", "out := B ? R :: a : out", "a := out", "out := R :: R :: a"]
        forms += ["return R :: out"] if depth < 3 else []
        return [self.fill(3, forms, forms)]

    def program(self):
        # The lanes part ways through whole noise, after which every tie must be settled exactly.
        start = "eta := Lap(2); j := round(eta); eta := Lap(1); k := round(eta)"
        lines = [start, "y := 0; z := 0.5; b := false; a := 0.2 :: a; out := []"]
        lines += [*self.block(3), *self.block(3), "out := y :: j :: out"]
        parameters = "x: real, n: int, q: private list real"
        return program("\n".join(lines), "list real", parameters, "all_differ(q, 1)")


@cache
def generated(seed):
    return Generator(seed).program()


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
def test_sampler_interpreter_and_export_agree(seed):
    subject = generated(seed)
    sampled = runtime.Sampler(subject, INPUTS, record_failures=True).batch(RUNS, seed).to_list()
    alone = runtime.Sampler(subject, INPUTS)
    if None not in sampled:
        assert all(map(same, alone.outputs(RUNS, seed), sampled)), format_program(subject)
    assert same(unless_it_fails(lambda: alone.outputs(1, seed)[0]), sampled[0])
    source = noise.NoiseSource(seed)
    drawn = {"eta": 2 * source.laplace("eta", [], range(RUNS))}
    drawn["eta#2"] = source.laplace("eta#2", [], range(RUNS))
    interpreter = Interpreter(subject)
    function = exported(runtime.to_python(subject))
    values = runtime.checked_inputs(subject, INPUTS, 1)
    for run, output in enumerate(sampled):
        draws = {site: Fraction(column[run]) for site, column in drawn.items()}
        expected = unless_it_fails(interpreter.run, values, draws.__getitem__)
        assert same(output, expected), format_program(subject)
        queue = iter(draws.values())
        function.__globals__["_laplace"] = lambda scale, rng, queue=queue: float(next(queue))
        assert same(unless_it_fails(function, **INPUTS), expected), format_program(subject)


@pytest.mark.parametrize("seed", range(30))
def test_removing_the_noise_is_setting_it_to_zero(seed):
    subject = generated(seed)
    bare = parse(format_program(without_noise(subject)))
    values = runtime.checked_inputs(subject, INPUTS, 1)
    expected = unless_it_fails(Interpreter(subject).run, values, lambda site: 0)
    assert same(unless_it_fails(Interpreter(bare).run, values, None), expected)
