"""Programs of other shapes. The first line of each gives the noise that an expert would add."""

import random

import pytest

import dpgen_lab
from dpgen_lab import runtime
from dpgen_lab.events import Notice
from dpgen_lab.language import walk
from support.samples import names, read, synthesized
from support.verdicts import is_verified


@pytest.mark.parametrize("name", names("further"))
def test_noise_is_what_an_expert_would_add(name):
    result = synthesized(name, "further")
    assert result.status == "verified", result.reason
    expected = float(read("further", name).splitlines()[0].removeprefix("# noise "))
    assert result.mechanism.noise == pytest.approx(expected)
    assert is_verified(result.mechanism.source)


def test_a_long_list_of_sketches_is_not_tried_to_its_end(monkeypatch):
    monkeypatch.setattr("dpgen_lab.search.parallel._pool_pays", lambda *_: False)
    limits = ", ".join(f"T{n}: real" for n in range(4))
    tests = "  else ".join(f"if (q[i] >= T{n})\n    return {n}\n" for n in range(4))
    events = dpgen_lab.synthesize(
        f"function F(q: private list real, {limits})\nreturns out: int\n"
        f"precondition all_differ(q, 1)\nout := -1\nfor i in range(len(q))\n  {tests}"
    ).events
    assert any("skipped" in event.text for event in events if isinstance(event, Notice))


def random_value(kind, rng):
    if kind == "bool":
        return rng.random() < 0.5
    return rng.randint(0, 9) if kind == "int" else rng.uniform(-9, 9)


def random_inputs(result, rng):
    inputs = {}
    for parameter in result.program.parameters:
        name, kind = parameter.name, parameter.type.scalar
        if parameter.type.is_list:
            inputs[name] = [random_value(kind, rng) for _ in range(result.typical[f"len({name})"])]
        else:
            inputs[name] = random_value(kind, rng) if parameter.private else result.typical[name]
    return inputs


@pytest.mark.parametrize("name", names("further"))
def test_with_no_noise_it_computes_what_its_source_does(name):
    result, rng = synthesized(name, "further"), random.Random(0)
    program = result.mechanism.program
    silent = dict.fromkeys(walk.noise_sites(program), 0)
    for _ in range(8):
        inputs = random_inputs(result, rng)
        (expected,) = runtime.sample(result.program, inputs)
        (output,) = runtime.run_batch(program, inputs, scales=silent).to_list()
        assert output == pytest.approx(expected)
