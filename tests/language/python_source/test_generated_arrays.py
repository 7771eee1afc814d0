"""Generated functions that mix lazy arrays with helpers, loops and changes in place."""

import ast
import copy
import os
import random
import re
from contextlib import suppress
from pathlib import Path

from dpgen_lab.language import SourceError
from support.python_functions import assert_same_meaning, lowered

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 20))
OPENING = """
u, v, c, d = a * 1.0, b + 1, x, 1
ys, zs, pair = [0.5, x], list(xs), np.array([x, 1.0])
def bump(items, by):
    items[0] += by
    return by + 1
def cut(value):
    if value > c:
        return c
    for _ in range(2):
        if value < 0:
            return -value
        value -= 1
    return value
"""
# N is a number, A an array as long as `a`, L a list, P an array of two, C a test and B a block.
TEMPLATES = {
    "N": [
        *["c", "d", "x", "2", "(N + N)", "(N - c)", "A.sum()", "len(L)", "sum(L)", "cut(N)"],
        *["A[A > N].sum()", "(A > N).sum()", "(N if C else N)", "max(L + [N])", "P[1]", "P.sum()"],
        *["ys[0]", "bump(ys, N)", "np.argmax(P)", "u[0]", "min(N, N)", "int(N)"],
    ],
    "A": [
        *["u", "v", "u", "a", "(A + N)", "(A - A)", "np.clip(A, -c, 3)", "np.where(A > N, A, N)"],
        *["A[::-1]", "np.cumsum(A)", "A.copy()", "np.array([cut(e) for e in A])"],
    ],
    "P": [
        "pair",
        "pair",
        "pair",
        "pair",
        "np.array([N, N * 1.0])",
        "(P + N)",
        "(P - P)",
        "P[::-1]",
    ],
    "L": [
        *["ys", "zs", "ys", "xs", "[N, N]", "(L + L)", "[e + N for e in L]", "L[1:]", "list(A)"],
        *["[c for c in L if c > d]", "[e - f for e, f in zip(L, L)]"],
    ],
    "C": ["N < N", "n > 0", "c > 0", "d < 2", "any(e > N for e in L)", "(C and C)", "(C or C)"],
    "simple": [
        *["c = N", "d += N", "c, d = N, N", "u = A + 0.0", "v = A * 1.0", "u += N", "v = v - A"],
        *["u[u > N] = N", "v[0] = N", "ys.append(N)", "zs = list(L)", "zs += L[:2]", "ys[0] = N"],
        *[
            "pair = P * 1.0",
            "pair -= P",
            "pair[0] += N",
            "bump(ys, N)",
        ],
    ],
    "block": [
        *["if C:\nB", "if C:\nB\nelse:\nB", "for d in range(2):\nB", "for c in (1, x):\nB"],
        *["for d in xs[:2]:\nB", "for d in range(n):\nB\n    if C: break"],
    ],
}
# Most functions that share a list are refused, so this is made rarer than the rest.
TEMPLATES["simple"] = [*TEMPLATES["simple"] * 3, "zs = ys"]


def fill(kind, rng, depth):
    def part(found):
        if found[0] != "B":
            return fill(found[0], rng, depth + 1)
        return "\n".join(f"    {line}" for line in block(rng, depth + 1).splitlines())

    choices = TEMPLATES[kind][: 4 if depth > 1 and len(kind) == 1 else None]
    return re.sub(r"\b[NAPLCB]\b", part, rng.choice(choices))


def block(rng, depth):
    kinds = rng.choices(["simple", "simple", "block"][: 3 if depth < 2 else 2], k=3 - bool(depth))
    return "\n".join(fill(kind, rng, depth if kind == "block" else 0) for kind in kinds)


def generated(seed):
    rng = random.Random(seed)
    return f"{OPENING}{block(rng, 0)}\n{block(rng, 0)}\nreturn c, d, u, v, ys, zs, pair"


def test_generated_functions_agree_with_python():
    refusals = []
    for seed in range(EXAMPLES):
        try:
            assert_same_meaning(generated(seed), range(2, 6))
        except SourceError as error:
            refusals.append(error.message)
    assert len(refusals) < EXAMPLES / 3
    assert all("share" in message or "change" in message for message in refusals), refusals


def test_a_damaged_function_is_a_program_or_an_error():
    module = ast.parse((Path(__file__).parents[2] / "programs/python/course.py").read_text())
    parts = [node for node in ast.walk(module) if isinstance(node, ast.expr)]
    functions = [node for node in module.body if isinstance(node, ast.FunctionDef)]
    around = [node for node in module.body[1:] if node not in functions[2:]]
    for seed in range(5 * EXAMPLES):
        rng = random.Random(seed)
        function = copy.deepcopy(rng.choice(functions[2:]))
        own = [
            node for s in function.body[1:] for node in ast.walk(s) if isinstance(node, ast.expr)
        ]
        swaps = {rng.choice(own): rng.choice(rng.choice([own, parts])) for _ in range(2)}

        class Swap(ast.NodeTransformer):
            def visit(self, node):
                return copy.deepcopy(swaps[node]) if node in swaps else self.generic_visit(node)  # noqa: B023

        with suppress(SourceError):
            lowered(ast.unparse(ast.Module([*around, Swap().visit(function)], [])))
