"""What the first release wrote still opens, and what reads its output still finds every key."""

import json
from pathlib import Path

import pytest

import dpgen_lab
from dpgen_lab import cli

SAVED = Path(__file__).parents[1] / "saved"
# Wording and timing may change, and so may the evidence that a random test finds.
FREE = {"reason", "seconds", "elapsed", "witness", "assumptions"}


def stored(name):
    return json.loads((SAVED / f"version_1_{name}.json").read_text(encoding="utf-8"))


def assert_covers(new, old):
    """`new` may have more keys at any depth, and otherwise says the same."""
    if isinstance(old, dict):
        assert new.keys() >= old.keys()
        for key in old.keys() - FREE:
            assert_covers(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_covers(*pair)
    else:
        assert new == (pytest.approx(old) if isinstance(old, float) else old)


@pytest.mark.parametrize("name", ["verified", "refuted", "unknown", "python"])
def test_a_saved_result_opens_whole(name):
    old = stored(name)
    new = json.loads(dpgen_lab.load(SAVED / f"version_1_{name}.json").to_json())
    # Loading checks the program in the language again, at the saved typical values.
    del old["version"], old["python"], old["options"]["typical"]
    assert_covers(new, old)


@pytest.mark.parametrize("run", stored("command"), ids=lambda run: run["arguments"][1])
def test_the_command_gives_the_same_json(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path(run["arguments"][1]).write_text(run["text"])
    assert cli.main([*run["arguments"], "--json", "--quiet"]) == run["exit"]
    new, old = json.loads(capsys.readouterr().out), run["output"]
    assert_covers(new, old)
    assert (new["witness"] or {}).keys() >= (old["witness"] or {}).keys()


def test_a_notebook_output_is_of_the_kind_that_the_extension_still_reads():
    old = stored("output")
    assert_covers(dpgen_lab.synthesize(old["text"])._repr_mimebundle_(), old["data"])
