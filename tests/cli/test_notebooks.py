"""Finding a student's answer in a notebook, and marking a class into a table."""

import csv
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

LESSON = Path(__file__).resolve().parents[2] / "example_notebooks" / "01_quick_start.ipynb"
TASK = """function Total(xs: private list real) returns out: real
precondition add_remove(xs)
for x in xs
  out += clip(x, 0, 10)
"""
SET_TASK = f"task = '''{TASK}'''"
PYTHON = '''%%dpgen mine --against task --within 1.1
def mine(values, epsilon):
    """precondition add_remove(values)"""
    return capped(values).sum() + rng.laplace(0, CAP / epsilon)
'''
EARLIER = [
    "%matplotlib inline\nimport numpy\nvalues = load()",
    "HALF = 4\nHALF += 1\nCAP = 2 * HALF\nHALF = 0",
    "def capped(xs):\n    return numpy.clip(xs, LOW, CAP)\n\nLOW = 0",
    "rng = numpy.random.default_rng()",
]


def answer(scale, flags="--against task", name="Total"):
    program = TASK.replace("Total", name)
    return f"%%dpgen a {flags}\n{program}e := Lap({scale} / epsilon); out += e"


def write(path, *cells):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    nbformat.write(new_notebook(cells=list(map(new_code_cell, cells))), path)


@pytest.fixture
def mark(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("task.dp").write_text(TASK)

    def marked(*cells):
        write("a.ipynb", *cells)
        return shell("check", "a.ipynb", "--against", "task.dp", "--within", 1.1, "--json")[1]

    return marked


def test_the_cell_with_against_is_marked_whatever_its_name(mark):
    other = f"other = '''{TASK.replace('10', '20')}'''"
    cells = SET_TASK, other, answer(10, name="Mine"), answer(99, ""), answer(9, "--against other")
    found = mark(*cells)
    assert (found["status"], found["cell"], found["note"]) == ("verified", 3, None)


def test_several_answers_are_reported(mark):
    found = mark(SET_TASK, answer(10), answer(99), "%%dpgen a --against task\n")
    assert (found["status"], found["cell"]) == ("too-noisy", 3)
    assert "Cells 2 and 3" in found["note"]


def test_a_task_that_the_student_changed_is_still_the_teachers(mark):
    found = mark(SET_TASK.replace("10", "1"), answer(1).replace("10", "1"))
    assert found["status"] == "mismatch"
    assert found["difference"]["expected"] != found["difference"]["found"]


def test_a_lessons_demonstration_is_never_the_answer(shell, tmp_path):
    lesson = nbformat.read(LESSON, as_version=4)
    shown = next(cell for cell in lesson.cells if cell.metadata.get("tags") == ["verified"])
    (tmp_path / "task.dp").write_text(shown.source.partition("\n")[2])
    lesson.cells = [cell for cell in lesson.cells if cell.metadata.get("tags") != ["exercise"]]
    nbformat.write(lesson, tmp_path / "a.ipynb")
    found = shell("check", tmp_path / "a.ipynb", "--against", tmp_path / "task.dp", "--json")[1]
    assert (found["status"], found["cell"]) == ("error", None)


def test_earlier_cells_are_read_and_not_run(mark):
    trap = "open('ran', 'w')\n@open('ran', 'w')\ndef unused(x=open('ran', 'w')): pass"
    assert mark(SET_TASK, trap, *EARLIER, PYTHON, "CAP = 1")["status"] == "verified"
    found = mark(SET_TASK, *EARLIER, PYTHON.replace("CAP /", "CUP /"))
    assert (found["status"], found["line"]) == ("error", 4)
    assert mark(SET_TASK, *EARLIER, "CAP = open('ran', 'w')", PYTHON)["status"] == "error"
    assert not Path("ran").exists()


def test_a_class_becomes_a_table(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wide = f"wide = '''{TASK.replace('10', '20')}'''"
    starter = answer(1, "--against task --within 1.1").replace("dpgen a", "dpgen one")
    blank = "%%dpgen {} --against {} --within {}\n"
    write(
        "handout.ipynb",
        SET_TASK,
        starter,
        wide,
        blank.format("two", "wide", 2),
    )
    second = answer(30, "--against wide").replace("10", "20")
    write("class/=1+1.ipynb", SET_TASK, answer(10), wide, second)
    write("class/0042/work.ipynb", SET_TASK, answer(30, "--against task --within 9"))
    write("class/zoë, b.ipynb", SET_TASK, answer(10), wide, blank.format("two", "wide", 2))
    write("class/zoë/a.ipynb", SET_TASK, answer(10))
    write("class/zoë/untouched.ipynb", SET_TASK, starter)
    write("class/idle.ipynb", SET_TASK, starter)
    Path("class/empty").mkdir()
    Path("class/broken.ipynb").write_text("{")

    code, _, progress = shell("mark", "class", "--against", "handout.ipynb", "--csv", "marks.csv")

    with open("marks.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert (code, "[7/7]" in progress) == (0, True)
    assert [row[:4] for row in rows] == [
        ["student", "one", "two", "verified"],
        ["0042/", "too-noisy", "missing", "0"],
        ["'=1+1.ipynb", "verified", "verified", "2"],
        ["broken.ipynb", "error", "error", "0"],
        ["empty/", "missing", "missing", "0"],
        ["idle.ipynb", "missing", "missing", "0"],
        ["zoë/", "verified", "missing", "1"],
        ["zoë, b.ipynb", "verified", "missing", "1"],
    ]
    assert "one: Its error is 3 times" in rows[1][4]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["class"], "--against"),
        (["task.dp", "--against", "task.dp"], "is not one"),
        (["class", "--against", "class/a.ipynb"], "has no exercise"),
        (["class", "--against", "task.dp", "--csv", "class/a.ipynb"], "names a program"),
        (["class", "--against", "task.dp", "--within", "0"], "--within"),
    ],
)
def test_mark_refuses_bad_input(shell, mark, words, complaint):
    write("class/a.ipynb", answer(10, ""))
    code, _, err = shell("mark", *words)
    assert (code, complaint in err) == (2, True)
