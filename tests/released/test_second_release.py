"""Programs written against the second release still work, and the files that it wrote open."""

import inspect
import json
import shutil
from contextlib import suppress
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

import pytest

import dpgen_lab
from dpgen_lab import cli
from dpgen_lab.options import Options

SAVED = Path(__file__).parents[1] / "saved" / "second_release"
RESULTS = ["table", "induction", "noisy_max", "gaussian", "refuted", "python"]
PEOPLE = {"hours": [10, 20, 99], "smoker": [True] * 3, "region": ["east", "east", "north"]}


def stored(name):
    return json.loads((SAVED / f"{name}.json").read_text(encoding="utf-8"))


INTERFACE = stored("interface")


def assert_has_the_keys(new, old):
    """At any depth. A list is judged by its first item."""
    if isinstance(old, dict):
        assert new.keys() >= old.keys()
        for key in old:
            assert_has_the_keys(new[key], old[key])
    elif isinstance(old, list) and old and new:
        assert_has_the_keys(new[0], old[0])


def test_the_names_and_the_options():
    assert set(INTERFACE["names"].split()) <= set(dpgen_lab.__all__)
    assert set(INTERFACE["options"].split()) <= {field.name for field in fields(Options)}


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_that_fitted_still_fits(name):
    """In the record, `*` marks a keyword-only parameter and `=` one with a default."""
    signature = inspect.signature(attrgetter(name)(dpgen_lab))
    old = INTERFACE["signatures"][name].split()
    positional = [word.rstrip("=") for word in old if not word.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional)
    signature.bind(**{word.strip("*="): None for word in old})
    signature.bind(
        **{word.strip("*"): None for word in old if "=" not in word and "**" not in word}
    )


def test_the_members():
    result = dpgen_lab.load(SAVED / "result_table.json")
    mechanism, budget = result.mechanism, dpgen_lab.Budget(1)
    mechanism.release({"people": PEOPLE}, budget=budget)
    things = {
        "result": result,
        "mechanism": mechanism,
        "draw": mechanism.draws[0],
        "error_report": mechanism.error_report,
        "proof": mechanism.proof,
        "budget": budget,
        "release": budget.releases[0],
    }
    for kind, members in INTERFACE["members"].items():
        assert [name for name in members.split() if not hasattr(things[kind], name)] == []


@pytest.mark.parametrize("command", ["synth", "check"])
def test_the_flags_of_the_command(command, capsys):
    with suppress(SystemExit):
        cli.main([command, "--help"])
    text = capsys.readouterr().out
    assert [flag for flag in INTERFACE["flags"][command].split() if flag not in text] == []


def test_the_flags_of_a_cell(shell):
    text = shell.find_cell_magic("dpgen").__doc__
    assert [flag for flag in INTERFACE["flags"]["cell"].split() if flag not in text] == []


@pytest.mark.parametrize("page", stored("manual"))
def test_the_examples_of_the_manual_run(page, shell):
    for cell in stored("manual")[page]:
        outcome = shell.run_cell(cell)
        assert outcome.success, f"{outcome.error_before_exec or outcome.error_in_exec!r}\n{cell}"


@pytest.mark.parametrize("name", RESULTS)
def test_a_saved_result_opens_whole(name):
    old = stored(f"result_{name}")
    new = json.loads(dpgen_lab.load(SAVED / f"result_{name}.json").to_json())
    for key in ("name", "mode", "status", "source", "defaults", "typical", "score"):
        assert new[key] == old[key]
    for key in ("source", "added_lines", "changed_lines", "sites") if old["mechanism"] else ():
        assert new["mechanism"][key] == old["mechanism"][key]
    assert new.keys() >= old.keys()
    assert (new["witness"] or {}).keys() >= (old["witness"] or {}).keys()


def test_saved_mechanisms_give_their_answers():
    table, python = (dpgen_lab.load(SAVED / f"result_{n}.json") for n in ("table", "python"))
    assert table.mechanism.release({"people": PEOPLE}, 1e9) == pytest.approx([15, 60])
    assert python.mechanism.release({"df": PEOPLE}, 1e9) == pytest.approx([90, 2, 1])


@pytest.mark.parametrize(
    ("name", "total", "spent"),
    [("approximate", {"epsilon": 2, "delta": 1e-5}, 1.2087), ("rho", {"rho": 1}, 0.135)],
)
def test_a_budget_file_opens_and_can_be_spent(name, total, spent, tmp_path):
    path = shutil.copy(SAVED / f"budget_{name}.json", tmp_path)
    budget = dpgen_lab.Budget(**total, path=path)
    assert budget.spent == pytest.approx(spent, abs=1e-4)
    mechanism = dpgen_lab.load(SAVED / "result_table.json").mechanism
    mechanism.release({"people": PEOPLE}, 0.1, budget=budget)
    assert len(dpgen_lab.Budget(**total, path=path).releases) == 3


@pytest.mark.parametrize("run", stored("command"), ids=lambda run: run["arguments"][1])
def test_the_command_gives_the_same_json(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path(run["arguments"][1]).write_text(run["text"])
    assert cli.main([*run["arguments"], "--json", "--quiet"]) == run["exit"]
    new, old = json.loads(capsys.readouterr().out), run["output"]
    for key in ("version", "file", "status", "name", "mode", "line", "column", "noise"):
        assert new[key] == pytest.approx(old[key])
    assert (new.pop("witness") or {}).keys() >= (old.pop("witness") or {}).keys()
    assert_has_the_keys(new, old)


def test_a_notebook_output_is_of_the_kind_that_the_extension_still_reads():
    old = stored("output")
    new = dpgen_lab.check(old["text"])._repr_mimebundle_()
    assert_has_the_keys(new, old["data"])
    assert all(new[kind]["version"] == data["version"] for kind, data in old["data"].items())
