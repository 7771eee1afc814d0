"""A value is moved into its range without a word, so no true answer may lie outside that."""

import os
import random

import pytest

from dpgen_lab import runtime
from dpgen_lab.language import parse
from dpgen_lab.publishing.intervals import interval
from dpgen_lab.publishing.ranges import possible_outputs

HEAD = """function F(t: private table(x: real, n: int, g: category("a", "b", "c")))
returns out: list real
precondition add_remove(t)
a := 0; b := 0; c := 1; h := zeros(3); m := zeros(3)
"""
STATE = ["a", "b", "c", "h[0]", "h[2]", "m[0]", "m[2]", "len(t)"]
CELLS = ["p.x", "p.n", "p.g", "clip(p.x, -1, 2)", "clip(p.n, 1, 3)", "1", "1"]
FORMS = [
    *(f"({{}} {op} {{}})" for op in ("+", "-", "*", "/", "mod")),
    *("min({}, {})", "max({}, {})", "abs({})", "floor({})", "(-{})", "({}) ^ 2", "({}) ^ 3"),
    *("sqrt(abs({}))", "({} < {} ? {} : {})", "({} = {} ? {} : {})", "({} / max({}, 1))"),
]


def expression(chance, atoms, depth=2):
    if not depth or chance.random() < 0.4:
        return chance.choice([*atoms, "0", "2", "0.5"])
    return chance.choice(FORMS).format(*(expression(chance, atoms, depth - 1) for _ in range(4)))


def statements(chance, atoms, margin="", depth=2):
    for _ in range(chance.randint(1, 3)):
        kind, value = chance.random(), expression(chance, atoms)
        is_row = "p.x" in atoms
        if depth and kind < 0.4:
            opening, inner = f"if ({value} >= {expression(chance, atoms)}) then", atoms
            if not is_row and kind < 0.25:
                opening, inner = "for p in t", CELLS + STATE * (chance.random() < 0.3)
            elif kind < 0.3:
                opening = f"for i{depth} in range({chance.choice(['2', 'len(t)'])})"
            yield margin + opening
            yield from statements(chance, inner, f"{margin}  ", depth - 1)
        elif kind > 0.97:
            yield f"{margin}return [{value}, 0, 0, 0]"
        else:
            target = chance.choice(["a", "b", "c", "h[0]", *["h[p.g]", "m[p.g]"] * is_row])
            yield f"{margin}{target} {'+=' if is_row and kind < 0.9 else ':='} {value}"


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_EXAMPLES", 100)) // 20))
def test_every_answer_is_within_its_range(seed):
    chance = random.Random(seed)
    for _ in range(20):
        body = [line for _ in range(2) for line in statements(chance, STATE)]
        ratios = (f"{chance.choice(STATE)} / max({chance.choice(STATE)}, 1)" for _ in range(2))
        outputs = [*ratios, chance.choice(STATE), expression(chance, STATE)]
        text = HEAD + "\n".join([*body, f"out := [{', '.join(outputs)}]"])
        program = parse(text)
        possible = possible_outputs(program, {})
        for size in (0, 1, 2, 3):
            table = {name: chance.choices([-3, 0, 1, 4], k=size) for name in "xn"}
            table["g"] = chance.choices("abc", k=size)
            try:
                answer = runtime.release(program, {"t": table})
            except runtime.RunError:
                continue
            for value, allowed in zip(answer, possible.values or [possible.hull] * 4, strict=True):
                known, slack = interval(allowed), 1e-9 * (1 + abs(value))
                assert known.low - slack <= value <= known.high + slack, (text, table)
                assert value % 1 == 0 or not known.is_whole, (text, table)
