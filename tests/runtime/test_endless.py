import pytest

from dpgen_lab import runtime
from dpgen_lab.runtime import RunError, limits
from dpgen_lab.runtime.interpreter.endless import are_public
from runtime.builders import on_list

INPUTS = {"q": [1.5, 2]}
ENDLESS = {
    "counter forgotten": "while (i < len(q))\n  eta := Lap(1); out := (q[i] + eta) :: out",
    "wrong way": "while (i < len(q))\n  i := i - 1",
    "cycle": "while (i != 5)\n  i := (i + 2) mod 98",
    "noisy guard": "while (noise < 1000)\n  i := i + 1",
    "outer counter forgotten": "while (i < 2)\n  j := 0\n  while (j < 3)\n    j := j + 1",
    "never returns": "while (true)\n  if (i > 0) then\n    return out",
    "list never grows": "while (len(out) < 3)\n  if (i > 0) then\n    out := 1 :: out",
}
SLOW = {
    "through another variable": "while (i < 1)\n  j := j + 1; i := floor(j / 300)",
    "limit that runs faster": "while (i < j + 50)\n  i := i - 1; j := j - 2",
    "through a test": "while (i < 1)\n  j := j + 1\n  if (j > 300) then\n    i := 1",
    "through a return": "while (true)\n  j := j + 1\n  if (j > 300) then\n    return out",
    "through a list": "while (len(out) < 300)\n  out := 0 :: out",
    "through noise": "while (i < 1)\n  eta := Lap(1); i := eta > 4 ? 1 : 0",
    "entered again": "while (j < 9)\n  j := j + 1; i := 0\n  while (i < 20)\n    i := i + 1",
}
WAYS = {
    "alone": lambda subject: runtime.sample(subject, INPUTS, seed=0),
    "in lanes": lambda subject: runtime.sample(subject, INPUTS, runs=10, seed=0),
    "released": lambda subject: runtime.release(subject, INPUTS),
}


def looping(loop):
    return on_list(f"i := 0; j := 0; out := []; noise := Lap(1)\n{loop}")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ENDLESS)
def test_a_state_that_repeats_ends_the_run_without_the_limit(monkeypatch, name, way):
    monkeypatch.setattr(limits, "MAX_ITERATIONS", 10**15)
    with pytest.raises(RunError, match="line 5: this loop does not end"):
        WAYS[way](looping(ENDLESS[name]))


@pytest.mark.parametrize("name", SLOW)
def test_a_loop_that_only_seems_stuck_is_left_to_end(name):
    subject = looping(f"{SLOW[name]}\nout := []")
    assert [way(subject)[:1] for way in WAYS.values()] == [[[]], [[]], []]


def test_a_release_watches_nothing_that_private_data_or_noise_has_touched():
    subject = looping("a := q[0]; b := a; c := noise; d := 0\nif (b > 0) then\n  d := 1")
    assert [name for name in "abcdij" if are_public({name}, subject)] == ["i", "j"]
