"""A lowered function computes what Python computes, on generated functions and inputs."""

import math
import os
import random

from dpgen_lab.language import format_program, parse
from dpgen_lab.language.python_source import lower_source
from support.exact_run import Run


def run(program, inputs):
    exact = Run(program, program.body, inputs, noise=None)
    ending, detail = exact.output()
    assert ending == "value", (detail, format_program(program), inputs)
    return list(exact.store[program.output])


# In a template, N is a whole number, V a variable, C a condition and B a block.
TEMPLATES = {
    "V": ["a", "i", "j", "mod"],
    "N": [
        *["V", "V", "n", "1", "2", "len(out)", "q[-1]", "q[V % len(q)]", "(N + N)", "(N - N)"],
        *["(N // -2)", "(N % 3)", "round(N / 2)", "int(N / 2)", "math.ceil(N / 4)", "min(N, N)"],
        *["(N if C else N)", "(1 + (N < N))", "sum(q)", "sum(V > 0 for V in q if V != n)"],
        *["int(not N)", "abs(N % 5) ** 2", "len([V for V in range(n)])"],
    ],
    "C": ["N < N", "N <= N < N", "N == N", "N", "out", "not (C)", "(C and C)", "(C or C)"],
    "simple": [
        *["V = N", "V += N", "V, V = N, N", "V = V = N", "pass", "if C: return out"],
        *["out.append(N)", "out.append(V)", "out += [N, N]", "out.append(N if C else False)"],
    ],
    "jump": ["if C: break", "if C: continue", "break"],
    "branch": ["if C:\nB", "if C:\nB\nelse:\nB", "if C:\nB\nelif C:\nB"],
    "loop": [
        *["for V in range(N % 4):\nB", "for V in range(N % 5, N % 3 - 1, -2):\nB"],
        *["for V in q:\nB", "for i, a in enumerate(q):\nB"],
        "while fuel > 0 and C:\n    fuel -= 1\nB",
    ],
}


def fill(kind, rng, depth=0, in_loop=False):
    template = rng.choice(TEMPLATES[kind][: 4 if depth > 3 else None])
    if in_loop is None and template.startswith(("sum", "len([")):
        template = "n"
    hoistable = None if template.startswith("while") or in_loop is None else False
    filled = ""
    for character in template:
        if character == "B":
            lines = block(rng, depth + 1, in_loop or kind == "loop").splitlines()
            filled += "\n".join(f"    {line}" for line in lines)
        elif character in "VNC":
            filled += fill(character, rng, depth + 1, hoistable)
        else:
            filled += character
    return filled


def block(rng, depth, in_loop):
    kinds = ["simple"] * 3 + ["jump"] * in_loop + ["branch", "loop", "loop"] * (depth < 3)
    return "\n".join(fill(kind, rng, depth, in_loop) for kind in rng.choices(kinds, k=2))


def generated_function(rng):
    # Reading the variables at the end shows what loops leave in them; not reading them lets a
    # loop count with its own variable.
    ending = rng.choice(["", "out += [a, i, j, mod]"])
    lines = ["a = i = j = mod = 0", "out, fuel = [], 5", block(rng, 0, False), ending, "return out"]
    body = "".join(f"    {line}\n" for line in "\n".join(lines).splitlines())
    return f"def f(n: int, q: list[int]) -> list[int]:\n{body}"


def test_lowered_functions_agree_with_python():
    for seed in range(int(os.environ.get("FUZZ_EXAMPLES", 200))):
        rng = random.Random(seed)
        text = generated_function(rng)
        program, _ = lower_source(text)
        assert parse(format_program(program)) == program, text
        namespace = {"math": math}
        exec(text, namespace)
        for length in (1, 3):
            inputs = {"n": rng.randint(-1, 4), "q": [rng.randint(-5, 5) for _ in range(length)]}
            assert run(program, inputs) == namespace["f"](**inputs), (text, inputs)
