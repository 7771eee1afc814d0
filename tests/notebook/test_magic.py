import json
import subprocess
import sys

import pytest

from dpgen_lab.cli.flags import OPTIONS, flag_of
from notebook_tools import MECHANISM_TYPE, SCALAR, WIDGET_TYPE, Page, Screen, live_widgets, program

SUM = program("base/partial_sum")
SVT = program("base/svt")


def test_a_cell_binds_the_function_name_or_the_name_given(notebook):
    notebook.run(f"%%dpgen\n{SUM}")
    notebook.run(f"%%dpgen total --typical size=7\n{SUM}")
    assert notebook.names["PartialSum"].status == "verified"
    assert notebook.names["total"].typical["size"] == 7


def test_the_result_is_also_an_ordinary_output(notebook):
    live, record = notebook.run(f"%%dpgen\n{SUM}").outputs
    assert WIDGET_TYPE in live
    assert set(record) == {MECHANISM_TYPE, "text/html", "text/plain"}
    assert record[MECHANISM_TYPE]["source"] == notebook.names["PartialSum"].mechanism.source
    json.dumps(record, allow_nan=False)


def test_comments_and_blank_lines_may_come_before_the_magic(terminal):
    cell = terminal.run(f"\n# about this cell\n\n%%dpgen m --noise best\n{SCALAR}")
    assert (terminal.names["m"].source, terminal.names["m"].options.noise) == (SCALAR, "best")
    assert "  7 ~ out := " in cell.outputs[0]["text/plain"]


def test_a_def_is_shown_as_python_and_is_never_run(notebook):
    notebook.run("import numpy as np\nTOP = 3")
    body = (
        'def f(q):\n    """precondition one_differ(q, 9)"""\n    return np.clip(q, 0, TOP).sum()\n'
    )
    output = notebook.run(f"%%dpgen\n{body}", "cell").outputs[-1]
    assert list(notebook.names["f"].mechanism.scales().values()) == [3]
    screen = Screen(notebook.dashboards["cell"].widget)
    for text in (
        output[MECHANISM_TYPE]["source"],
        output["text/plain"],
        screen.open("Mechanism").text,
    ):
        assert "def f(" in text
        assert ":=" not in text
    notebook.run(f"%%dpgen --check --static --timeout 1\n{body}")
    assert notebook.names["f"].mechanism is None


def test_static_makes_no_widgets(notebook):
    before = live_widgets()
    outputs = notebook.run(f"%%dpgen --static\n{SCALAR}").outputs
    assert live_widgets() == before
    assert "Verified" in Page(outputs[-1]["text/html"]).text


def test_a_terminal_gets_text(terminal):
    cell = terminal.run(f"%%dpgen\n{SUM}")
    assert "s] round 1" in cell.printed
    (output,) = cell.outputs
    assert list(output) == ["text/plain"]
    assert "PartialSum: verified" in output["text/plain"]


def test_a_noisy_cell_is_checked_and_says_so(terminal):
    cell = terminal.run(f"%%dpgen m\n{program('private/partial_sum')}")
    assert (terminal.names["m"].mode, terminal.names["m"].status) == ("check", "verified")
    assert "already draws noise" in cell.outputs[0]["text/plain"]


def test_a_mistake_is_shown_at_its_place_and_drops_the_stale_result(notebook):
    notebook.run(f"%%dpgen\n{SUM}", "a")
    cell = notebook.run(f"%%dpgen\n{SUM.replace('out := sum', 'out := sun')}", "a")
    (output,) = cell.outputs
    error = output["application/vnd.dpgen.error+json"]
    assert (error["line"], error["column"], error["endColumn"]) == (11, 8, 11)
    assert output["text/plain"].startswith("line 12, column 8")  # as the gutter counts
    assert "^^^" in output["text/plain"]
    assert cell.error is not None
    assert "Traceback" not in cell.printed
    assert "PartialSum has been dropped" in cell.printed
    assert "PartialSum" not in notebook.names
    assert not notebook.dashboards


def test_a_cell_too_broken_to_name_its_function_still_drops_its_result(notebook):
    notebook.run(f"%%dpgen\n{SUM}", "a")
    notebook.run(f"%%dpgen\n{SUM.replace('function', 'fnuction')}", "a")
    assert "PartialSum" not in notebook.names


def test_a_comment_does_not_name_the_result_to_drop(terminal):
    terminal.run(f"%%dpgen first\n{SCALAR}")
    terminal.run(f"%%dpgen\n# Function first, once more\n{SCALAR}")
    assert {"first", "F"} <= terminal.names.keys()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--seed -1", "seed must be"),
        ("--bogus", "no flag --bogus"),
        ("--utility missing", "missing, which is not defined"),
        ("--utility print(1)", "name of a variable"),
        ("--utility number", "A utility needs example inputs"),
        ("--executor number", "executor must be"),
        ("--typical Absent=3", "Absent"),
        ("--against number", "a program's text, or a result"),
        ("--against m", "The task has a mistake"),
        ("--data empty", "no value for q"),
    ],
)
def test_a_mistake_on_the_first_line_has_no_traceback(notebook, flags, message):
    notebook.names.update(number=3, empty={}, m="the user's own")
    before = live_widgets()
    cell = notebook.run(f"%%dpgen m {flags}\n{SUM}")
    assert message in str(cell.error)
    assert "Traceback" not in cell.printed
    assert notebook.names["m"] == "the user's own"
    assert live_widgets() == before


def test_a_cell_does_not_replace_its_own_task(terminal):
    terminal.run(f"%%dpgen m\n{SCALAR}")
    task = terminal.names["m"]
    cell = terminal.run(f"%%dpgen m --against m\n{task.mechanism.source}")
    assert "another name" in str(cell.error)
    assert terminal.names["m"] is task


def test_an_exercise_is_held_to_its_task(terminal):
    def answer(body):
        return terminal.run(f"%%dpgen m --against task\n{SCALAR.replace('out := x', body)}")

    terminal.names["task"] = SCALAR
    answer("eta := Lap(1 / epsilon); out := x + eta")
    assert terminal.names["m"].status == "verified"
    assert answer("out := 0").error is None
    assert terminal.names["m"].status == "mismatch"
    terminal.run(f"%%dpgen task\n{SCALAR}")
    answer("out := x")  # is checked, and not completed for the student
    assert terminal.names["m"].status == "refuted"


def test_a_python_keyword_cannot_take_the_result(terminal):
    cell = terminal.run(f"%%dpgen\n{SUM.replace('PartialSum', 'lambda')}")
    assert "Give a name" in str(cell.error)


def test_config_sets_defaults_that_flags_override(terminal):
    terminal.run("%config DPGenMagics.seed = 5\n%config DPGenMagics.typical = {'N': 2, 'size': 30}")
    terminal.run(f"%%dpgen a\n{SUM}")
    terminal.run(f"%%dpgen b --seed 6 --typical N=3\n{SVT}")
    a, b = terminal.names["a"], terminal.names["b"]
    assert (a.options.seed, a.typical["size"]) == (5, 30)
    assert (b.options.seed, b.typical["N"], b.typical["size"]) == (6, 3, 30)


def test_config_refuses_a_bad_value(terminal, caplog):
    cell = terminal.run("%config DPGenMagics.search = 'best'")
    assert "search must be" in cell.printed + caplog.text
    assert terminal.shell.magics_manager.registry["DPGenMagics"].search == "auto"


def test_help_and_config_document_every_option(terminal):
    manual, config = terminal.run("%%dpgen?").printed, terminal.run("%config DPGenMagics").printed
    for name, field in OPTIONS.items():
        assert flag_of(name) in manual
        assert f"DPGenMagics.{name}" in config
        assert field.metadata["help"].split()[0] in config


def test_loading_the_extension_imports_nothing_heavy():
    script = (
        "import sys, dpgen_lab.notebook.magic\n"
        "print({'z3', 'matplotlib', 'ipywidgets', 'numpy', 'scipy', 'lark'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
