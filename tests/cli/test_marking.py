import io
import sys

import nbformat
import pytest

from dpgen_lab.cli import main
from notebook_tools import SCALAR

RELEASED_KEYS = (
    "version file status reason name mode line column source scales draws noise score typical "
    "assumptions provable_multiple witness repair stopped seconds"
)


def answer(scale):
    return SCALAR.replace("out := x", f"eta := Lap({scale} / epsilon)\nout := x + eta")


def write_notebook(path, *cells):
    nbformat.write(nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)]), path)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "task.txt").write_text(SCALAR)
    return tmp_path


@pytest.mark.parametrize(("scale", "code", "status"), [(1, 0, "verified"), (9, 2, "too-noisy")])
def test_max_noise(shell, folder, scale, code, status):
    (folder / "a.dp").write_text(answer(scale))
    exit_code, found, _ = shell("check", "a.dp", "--max-noise", "2", "--json")
    assert (exit_code, found["status"], found["noise"]) == (code, status, 2 * scale**2)
    assert (found["hint"] is None) == (status == "verified")
    assert list(found)[:20] == RELEASED_KEYS.split()


@pytest.mark.parametrize("limit", ["nan", "-1", "much"])
def test_a_limit_that_nothing_could_miss_or_meet_is_refused(shell, limit):
    code, _, err = shell("check", "a.dp", "--max-noise", limit)
    assert (code, "--max-noise" in err) == (2, True)


def test_notebooks_are_marked_and_never_run(shell, folder):
    ran = "open('ran', 'w')"
    other = answer(1).replace("F(", "G(")
    write_notebook(
        "a.ipynb", ran, f"%%dpgen\n{answer(9)}", f"# {ran}\n%%dpgen {{{ran}}}\n{answer(1)}"
    )
    write_notebook(
        "b.ipynb", f"%%dpgen\n{answer(9)}", f"%%dpgen\n{other}", f"t = '''{answer(1)}'''"
    )
    write_notebook("c.ipynb", f"\n%%dpgen\n{answer(1).replace('+ eta', '+ ate')}")
    write_notebook("d.ipynb", ran)
    for name, text in enumerate(['{"cells": [', "[]", '{"cells": [{"cell_type": "code"}]}']):
        (folder / f"e{name}.ipynb").write_text(text)
    code, marks, _ = shell("check", ".", "--against", "task.txt", "--max-noise", 2, "--json")
    assert code == 2
    assert [each["status"] for each in marks] == ["verified", "too-noisy", *["error"] * 5]
    assert (marks[0]["cell"], marks[2]["line"]) == (3, 6)
    assert "no %%dpgen cell that defines F" in marks[3]["reason"]
    assert not (folder / "ran").exists()

    assert shell("check", "a.ipynb", "--against", "task.txt", "--json")[1]["status"] == "verified"
    table = shell("check", "b.ipynb")[1]
    assert "b.ipynb, cell 2" in table
    assert table.endswith("2 programs: 2 verified.\n")


def test_wildcards_are_expanded_and_warnings_reach_the_table(shell, folder):
    (folder / "a.dp").write_text(answer(1))
    (folder / "b.dp").write_text(SCALAR.replace(":= x", ":= 1"))
    code, marks, _ = shell("check", "*.dp", "--json")
    assert (code, [each["file"] for each in marks]) == (0, ["a.dp", "b.dp"])
    (warning,) = marks[1]["warnings"]
    assert (warning["kind"], marks[0]["warnings"]) == ("ignores-data", [])
    assert f"Warning: {warning['text']}" in shell("check", "*.dp")[1]
    assert "No such file" in shell("check", "*.absent")[2]


def test_a_legacy_terminal_gets_plain_words_and_an_amber_warning(folder, monkeypatch):
    (folder / "a.dp").write_text(SCALAR.replace(":= x", ":= 1  # ≥ 你"), encoding="utf-8")
    screen = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(screen, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert main(["check", "a.dp", "--quiet"]) == 0
    assert b"# >= \\u4f60" in screen.buffer.getvalue()
    assert b"\x1b[33mWarning: " in screen.buffer.getvalue()
