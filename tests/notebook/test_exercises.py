"""A cell as an exercise: its goal, its hint, and its marking by otter-grader."""

import re
import subprocess
import sys

import nbformat
import pytest

from notebook_tools import MECHANISM_TYPE, SCALAR, Screen

OTTER_TEST = """
from otter.test_files import test_case

OK_FORMAT = False
name = "{name}"

@test_case(points=1)
def test_the_goal_is_met(env):
    assert env["{name}"].status == "verified"
"""
OTTER = """
from pathlib import Path
from otter.execute import grade_notebook

tests = list(map(str, Path("tests").glob("*.py")))
results = grade_notebook("work.ipynb", tests_glob=tests, test_dir="tests", cwd=".")
print({name: results.get_score(name) for name in sorted(results.test_files)})
"""


def answer(scale, use="x + eta"):
    return SCALAR.replace("out := x", f"eta := Lap({scale} / epsilon); out := {use}")


@pytest.fixture
def attempt(notebook):
    notebook.names["task"] = SCALAR
    return lambda body, flags="": notebook.run(
        f"%%dpgen m --against task --max-noise 2 {flags}\n{body}", "cell"
    )


def test_a_huge_scale_does_not_go_green(notebook, attempt):
    output = attempt(answer(1000)).outputs[-1]
    assert notebook.names["m"].status == "too-noisy"
    assert MECHANISM_TYPE not in output
    for text in (output["text/html"], Screen(notebook.dashboards["cell"].widget).text):
        assert "Too noisy" in text
        assert "Part of the budget is never spent" in text
        assert "✓ Verified" not in text
    assert "hides a" not in output["text/html"] + output["text/plain"]
    assert "meets the goal of 2" in attempt(answer(1)).outputs[-1]["text/plain"]
    assert notebook.names["m"].status == "verified"


@pytest.mark.parametrize(
    "body",
    [
        answer(1, "x + 1000 * eta"),
        answer(0.6, "x + eta + eta"),
        answer(1, "x + big").replace("; out", "; copy := eta; big := copy / 0.01; out"),
        answer(1000).replace("\neta", "\ntypical epsilon = 1000\neta"),
    ],
)
def test_the_figure_for_the_noise_cannot_be_lowered_by_a_trick(notebook, attempt, body):
    attempt(body)
    assert notebook.names["m"].status == "too-noisy"


def test_a_mismatch_is_a_card_with_both_outputs(notebook, attempt):
    cell = attempt(answer(2, "2 * x + eta"))
    assert (cell.error, notebook.names["m"].status) == (None, "mismatch")
    screen = Screen(notebook.dashboards["cell"].widget)
    for text in (cell.outputs[-1]["text/html"], screen.text):
        assert "Not the task" in text
        assert "An input on which they differ" in text
    for title in ("Try it", "Why", "Search"):
        assert "proof was found" not in screen.open(title).text


@pytest.mark.parametrize(
    ("body", "hint"),
    [(SCALAR, "Nothing is random yet"), (answer(0.1), "cost more than the budget")],
)
def test_a_failure_gets_a_hint_and_never_the_answer(notebook, attempt, body, hint):
    output = attempt(body, "--repair").outputs[-1]
    screen = Screen(notebook.dashboards["cell"].widget)
    assert not screen.find("repair")
    for text in (output["text/plain"], output["text/html"], screen.text):
        assert hint in text
        assert "(1 / epsilon)" not in text
        assert "least budget" not in text


@pytest.mark.parametrize("scale", [1000, 0.999, 0.1])
def test_no_view_of_an_unsolved_exercise_gives_a_shift_or_a_cost(notebook, attempt, scale):
    shown = [*attempt(answer(scale)).outputs[-1].values()]
    shown += notebook.run("display(m)").outputs[-1].values()
    screen = Screen(notebook.dashboards["cell"].widget)
    shown += [screen.open(title).text for title in ("Mechanism", "Try it", "Why", "Search")]
    assert not screen.find("export")
    for text in shown:
        assert not re.search(r"dist\(|shifted|spent:|up to 1|1\.00\d|proved (is|for)", text)


@pytest.mark.parametrize("body", ["", "# Your program goes here."])
def test_an_exercise_that_is_not_begun_lets_run_all_go_on(notebook, attempt, body):
    attempt(answer(1))
    cell = attempt(body)
    assert cell.error is None
    assert "Nothing to prove yet" in cell.outputs[0]["text/plain"]
    assert "m" not in notebook.names


def test_otter_grader_marks_an_exercise(tmp_path):
    answers = {"good": answer(1), "huge": answer(1000), "off_task": answer(1, "eta")}
    cells = [f"%load_ext dpgen_lab\ntask = {SCALAR!r}"]
    (tmp_path / "tests").mkdir()
    for name, body in answers.items():
        cells.append(f"# Exercise\n%%dpgen {name} --against task --max-noise 2\n{body}")
        (tmp_path / "tests" / f"{name}.py").write_text(OTTER_TEST.format(name=name))
    work = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbformat.write(work, tmp_path / "work.ipynb")
    printed = subprocess.check_output([sys.executable, "-c", OTTER], cwd=tmp_path, text=True)
    assert printed.strip().endswith("{'good': 1, 'huge': 0, 'off_task': 0}")


@pytest.mark.parametrize(
    ("earlier", "is_readable"),
    [
        ("K = 2\nSCALE = K - 1", True),
        ("SCALE = int('1')", False),
        ("for SCALE in [1]: pass", False),
    ],
)
def test_a_cell_is_green_only_if_the_marker_can_read_it(notebook, earlier, is_readable):
    notebook.names.update(task=SCALAR, SCALE=1, In=[earlier])
    cell = notebook.run(
        "%%dpgen m --against task --within 1 --static\n"
        'def f(x, epsilon):\n    """precondition differ(x, 1)"""\n'
        "    return x + np.random.laplace(0, SCALE / epsilon)"
    )
    if is_readable:
        assert notebook.names["m"].status == "verified"
    else:
        assert "never runs a notebook" in cell.outputs[-1]["text/plain"]
        assert (cell.error, "m" in notebook.names) == (None, False)
