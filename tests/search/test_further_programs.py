"""Programs of other shapes. The first line of each gives the noise that an expert would add."""

import pytest

import dpgen_lab
from dpgen_lab.events import Notice
from support.marking import computes
from support.samples import names, read, synthesized
from support.verdicts import is_verified


@pytest.mark.parametrize("name", names("further"))
def test_noise_is_what_an_expert_would_add(name):
    result = synthesized(name, "further")
    assert result.status == "verified", result.reason
    expected = float(read("further", name).splitlines()[0].removeprefix("# noise "))
    assert result.mechanism.noise == pytest.approx(expected)
    assert is_verified(result.mechanism.source)
    assert computes(result.mechanism.program, result.program)


def test_a_long_list_of_sketches_is_not_tried_to_its_end(monkeypatch):
    monkeypatch.setattr("dpgen_lab.search.parallel._pool_pays", lambda *_: False)
    limits = ", ".join(f"T{n}: real" for n in range(4))
    tests = "  else ".join(f"if (q[i] >= T{n})\n    return {n}\n" for n in range(4))
    events = dpgen_lab.synthesize(
        f"function F(q: private list real, {limits})\nreturns out: int\n"
        f"precondition all_differ(q, 1)\nout := -1\nfor i in range(len(q))\n  {tests}"
    ).events
    assert any("skipped" in event.text for event in events if isinstance(event, Notice))
