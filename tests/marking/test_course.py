"""Each exercise of the course takes right answers in other words, and turns down wrong ones."""

from functools import cache
from pathlib import Path

import pytest

from dpgen_lab.cli.flags import cell_words
from dpgen_lab.marking.exercise import Exercise
from dpgen_lab.marking.notebooks import program_cells
from dpgen_lab.marking.programs import parse_task

ROOT = Path(__file__).resolve().parents[2]
CELLS = {
    f"{lesson.name[:2]}_{cell.name}": cell
    for lesson in sorted((ROOT / "example_notebooks").glob("*.ipynb"))
    for cell in program_cells(lesson.read_bytes())
    if cell.is_exercise
}
RIGHT, NOISY, OTHER, LEAKY = "verified", "too-noisy", "mismatch", "refuted"


def edit(*pairs):
    def edited(text):
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return text

    return edited


def body(new):
    return lambda text: text.partition("\n\n")[0] + "\n" + new


def whole(new):
    return lambda _: new


# What is done to the stored solution, and the mark that the outcome gets.
ANSWERS = {
    "01_exercise_1": [
        (edit("p in", "person in", "p.smoker", "person.smoker", "Smokers", "Mine"), RIGHT),
        (whole('def f(df, epsilon):\n  """precondition add_remove(df, 3)\n  columns smoker: bool"""\n  return df.smoker.sum() + np.random.laplace(0, 3 / epsilon)'), RIGHT),
        (edit("(p.smoker)", "(not p.smoker)"), OTHER),
        (edit("people, 3", "people", "Lap(3", "Lap(1"), OTHER),
        (edit("Lap(3", "Lap(1"), LEAKY),
    ],
    "02_exercise_1": [
        (body("lie := Flip(0.2); answer := cheated != lie"), RIGHT),
        (body("c := Flip(0.8)\nif (c) then answer := cheated else answer := not cheated"), RIGHT),
        (edit("4 / 5", "3 / 4"), NOISY),
        (edit("4 / 5", "1 / 5"), OTHER),
        (body("answer := true"), OTHER),
    ],
    "03_exercise_1": [
        (edit("clip(p.spent, -20, 50)", "min(50, max(p.spent, -20))"), RIGHT),
        (edit("Lap(50", "Lap(1", "+= eta", "+= 50 * eta"), RIGHT),
        (edit("-20", "0"), OTHER),
        (edit("Lap(50", "Lap(70"), NOISY),
    ],
    "03_exercise_2": [
        (edit("for r in range(3)\n  eta := Lap(2 / epsilon);\n  counts[r] += eta;", "".join(f"e{r} := Lap(2 / epsilon); counts[{r}] += e{r}\n" for r in range(3))), RIGHT),
        (edit("counts[r] += eta", "counts[r] := max(counts[r] - eta, 0)"), RIGHT),
        (edit('"east", "north"', '"north", "east"'), OTHER),
        (edit("Lap(2", "Lap(3"), NOISY),
    ],
    "04_exercise_1": [
        (edit("Lap(5", "Lap(3", "Lap(10", "Lap(12"), RIGHT),
        (edit("[homes + eta1, residents + eta2]", "(eta2 + residents) :: (homes - eta1) :: []"), RIGHT),
        (edit("Lap(5", "Lap(2", "Lap(10", "Lap(16"), NOISY),
        (edit("homes + eta1, residents + eta2", "residents + eta2, homes + eta1"), OTHER),
    ],
    "04_exercise_2": [
        (edit("sqrt(50 / rho)", "10 / sqrt(2 * rho)"), RIGHT),
        (edit("x in q", "i in range(len(q))", "(x +", "(q[i] +", "50 /", "2 * len(q) /"), RIGHT),
        (edit("50 /", "100 /"), NOISY),
        (edit("bound rho", "bound 2 * rho"), OTHER),
    ],
    "05_exercise_1": [
        (edit("2 * b + eta", "b * 2 - eta"), RIGHT),
        (body("e := Lap(2.5 / epsilon); out := a - 2 * (b + e)"), RIGHT),
        (body("e := Lap(3 / epsilon); f := Lap(3 / epsilon); out := (a + e) - 2 * (b + f)"), NOISY),
        (edit("a - 2", "a + 2"), OTHER),
    ],
    "05_exercise_2": [
        (edit("(ages >= 65).sum()", "sum(1 for age in ages if age >= 65)", "report", "mine"), RIGHT),
        (whole("function F(ages: private list real) returns out: list real\nprecondition add_remove(ages)\nold := 0; young := 0\nfor a in ages\n  if (a < 65) then young += 1 else old += 1\ne := Lap(1 / epsilon); f := Lap(1 / epsilon)\nold += e; young += f; out := [old + young, old]"), RIGHT),
        (edit(">= 65", "> 65"), OTHER),
        (edit("2 / epsilon", "3 / epsilon"), NOISY),
    ],
    "06_exercise_1": [
        (edit("< least", "<= least"), RIGHT),
        (body("best := 0\nfor i in range(len(q))\n  e := Exp(3 / epsilon); s := e - q[i]\n  if (i = 0 or s > best) then best := s; at := i"), RIGHT),
        (edit("< least", "> least"), OTHER),
        (edit("Lap(3", "Lap(6"), NOISY),
    ],
    "06_exercise_2": [
        (edit("-max(below - half, half - at_most)", "min(half - below, at_most - half)"), RIGHT),
        (edit("Gumbel", "Exp"), RIGHT),
        (edit("max(below - half, half - at_most)", "abs(below - half)"), OTHER),
        (edit("Gumbel(1", "Gumbel(3"), NOISY),
    ],
    "07_exercise_1": [
        (edit("Lap(3 /", "Lap((N + 1) /", "3 * N", "(2 * N + 2)", ">= T", "> T"), RIGHT),
        (edit("q[i] + eta2 >= T + eta1", "q[i] - T >= eta1 - eta2", "count", "found"), RIGHT),
        (edit("count < N", "count <= N", "3 * N", "6 * N"), OTHER),
        (edit("3 * N", "6 * N"), NOISY),
    ],
    "07_exercise_2": [
        (edit("  if (q[i] + eta2 >= T + eta1)", "  gap := q[i] + eta2 - T - eta1\n  if (gap >= 0)", "(q[i] + eta2 - (T + eta1))", "gap"), RIGHT),
        (edit("i := 0;", "bar := T + eta1; i := 0;", ">= T + eta1", ">= bar", "(T + eta1))", "bar)"), RIGHT),
        (edit("eta2 - (T + eta1)", "eta2"), OTHER),
        (edit("(2 * N + 2)", "(4 * N + 4)"), NOISY),
    ],
    "08_exercise_1": [
        (edit("before + yesterday + today", "today + yesterday + before", "cases + eta", "eta + cases"), RIGHT),
        (body("noisy := []\nfor x in q\n  e := Lap(1 / epsilon); noisy := (x + e) :: noisy\nfor i in range(len(q))\n  out := (noisy[i] + (i > 0 ? noisy[i - 1] : 0) + (i > 1 ? noisy[i - 2] : 0)) :: out"), RIGHT),
        (edit("Lap(1", "Lap(3", "cases + eta", "cases", "+ today)", "+ today + eta)"), NOISY),
        (edit("before + yesterday", "yesterday"), OTHER),
    ],
    "08_exercise_2": [
        (edit("sqrt(2 * steps / rho)", "2 * sqrt(steps / (2 * rho))"), RIGHT),
        (edit("w -= rate * (gradient + eta)", "gradient += eta; w := w - gradient * rate"), RIGHT),
        (edit("-2, 2", "-1, 1"), OTHER),
        (edit("2 * steps", "8 * steps"), NOISY),
    ],
    "09_exercise_1": [
        (edit("Lap(11", "Lap(12", "Lap(44", "Lap(43.7"), RIGHT),
        (edit("Lap(44", "Lap(2.2 * N", "count < N", "N > count"), RIGHT),
        (edit("Lap(11", "Lap(21", "Lap(44", "Lap(42"), NOISY),
        (edit("Lap(11", "Lap(1.1", "Lap(44", "Lap(4.4", "+ eta1", "+ 20 * eta1", "+ eta2", "+ 20 * eta2"), NOISY),
        (edit("true ::", "false ::"), OTHER),
    ],
    "10_exercise_1": [
        (edit("np.clip(spent, 100, 140).sum()", "sum(min(max(x, 100), 140) for x in spent)"), RIGHT),
        (edit("100, 140", "110, 150"), OTHER),
        (edit("40 / epsilon", "140 / epsilon"), NOISY),
    ],
    "11_exercise_1": [
        (edit("1 + np.log(1 / delta) / epsilon", "2 - np.log(delta) / epsilon"), RIGHT),
        (edit("0, 1 / epsilon", "0, 2 / epsilon", "1 + np.log", "1 + 2 * np.log"), NOISY),
    ],
    "12_exercise_1": [
        (edit("sqrt(25 / rho)", "5 / sqrt(rho)"), RIGHT),
        (edit("25 / rho", "100 / rho"), NOISY),
    ],
    "13_exercise_1": [
        (edit("np.sqrt(2**2 / (2 * rho))", "np.sqrt(2 / rho)"), RIGHT),
        (edit("True) / 2", "True)"), OTHER),
    ],
    "14_exercise_1": [
        (edit("120 / epsilon", "2 * 60 / epsilon"), RIGHT),
        (edit("head(2)", "head(1)"), OTHER),
        (edit("120 /", "180 /"), NOISY),
    ],
    "15_exercise_1": [
        (edit("max(count - level * step, -step)", "max(-step, count - step * level)"), RIGHT),
        (edit("3 * ln", "6 * ln", "Lap(3", "Lap(6"), NOISY),
    ],
}  # fmt: skip


@cache
def exercise(name):
    words = cell_words(CELLS[name].cell.line)
    goals = {
        flag[2:].replace("-", "_"): float(words[words.index(flag) + 1])
        for flag in ("--within", "--max-noise")
        if flag in words
    }
    task = CELLS[name].task_text
    return Exercise(parse_task(task) if task else None, **goals)


def test_every_exercise_has_answers_here():
    assert CELLS.keys() == ANSWERS.keys()


@pytest.mark.parametrize("name", ANSWERS)
def test_right_and_wrong_answers(name):
    (solution,) = (ROOT / "tests" / "docs" / "solutions").glob(f"{name}.*")
    texts = [change(solution.read_text(encoding="utf-8")) for change, _ in ANSWERS[name]]
    results = [exercise(name).solve(text, {}, True) for text in texts]
    assert [each.status for each in results] == [mark for _, mark in ANSWERS[name]], results
