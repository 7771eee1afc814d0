"""Every lesson runs in a real kernel and does what its prose says.

A `%%dpgen` cell is tagged with its verdict, and the kinds of any warnings, or with `exercise`. An
exercise has its goal in a cell above it, a hint in the cell below, and a solution in `solutions/`.

Run this file as a script, with or without the numbers of some lessons, to store fresh outputs.
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).resolve().parents[2] / "example_notebooks"
LESSONS = sorted(FOLDER.glob("*.ipynb"))
SOLUTIONS = Path(__file__).with_name("solutions")
VERDICTS = {"verified", "refuted", "unknown"}
GOAL = (
    r"\*\*Goal:\*\* verified, with (?:at most ([\d.]+) times the error of the synthesized answer)?"
    r"(?:(?:, and )?noise at most ([\d.]*\d))?\."
)
LARGEST_FILE = 220_000

each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)

HELPERS = """
import dpgen_lab
from pytest import approx

def scales(result):
    return list(result.mechanism.scales(result.typical).values())

def kinds(result):
    return {draw.distribution for draw in result.mechanism.draws}

def shifts(result):
    return list(result.mechanism.alignments.values())

"""

# What the prose says about the outputs, as expressions in the lesson's own variables.
CLAIMS = {
    "01": [
        "scales(smokers) == [1] and shifts(smokers) == ['-dist(count)']",
        "(others.smoker.sum(), patients.smoker.sum(), others.age.max()) == (40, 41, 79)",
        "guessed[2.0] > 0.8 and guessed[0.2] < 0.56",
        "np.mean(abs(np.array(without) - 40)) == approx(5, abs=0.1)",
    ],
    "02": [
        "np.mean(two_coins.mechanism.sample({'cheated': True}, runs=9000, seed=0))"
        " == approx(3 / 4, abs=0.02)",
        "forced_yes.witness.event == 'answer is false'",
        "kinds(survey) == {'Flip'} and np.mean(answers == truths) == approx(p, abs=0.01)",
        "coins[0] / coins[-1] == approx(10, rel=0.15)",
    ],
    "03": [
        "abs(log_density[40] - log_density[41]).max() == approx(1)",
        "'clip(' in unclipped.reason",
        "scales(clipped) == [40] and scales(histogram) == [1]",
        "1 <= (people.hours > caps[np.argmin(error)]).sum() <= 6",
        "exact.min() == 0 and min(noisy) < 0",
    ],
    "04": [
        "scales(pair) == [2, 2]",
        "budget.spent == approx(0.8) and len(budget.releases) == 2",
        "kinds(many) == {'Gauss'} and gaussian[6] / gaussian[0] == approx(10, rel=0.05)",
        "list(laplace < gaussian) == list(ks <= 10)",
        "gaussian[6] / laplace[6] == approx(1 / 3, abs=0.01)",
        "kinds(dpgen_lab.synthesize(many.source, typical={'len(q)': 3})) == {'Lap'}",
        "dpgen_lab.check(exercise_1.source.replace('1 /', '2 /').replace('8 /', '16 /')).mechanism",
        "many.mechanism.scales({'len(q)': 1}, 1, delta=1e-6)['eta1'] == approx(4.2, abs=0.03)",
        "four.mechanism.scales({'len(q)': 4}, rho=0.02)['eta'] == approx(10)",
    ],
    "05": [
        "agree and shifts(alarm) == ['x + eta >= T ? 1 : -1']",
        "'] - result[' in one_draw.witness.event",
        "five_draws.status == 'verified'",
        "len(five_draws.mechanism.release({'ages': [30, 70]})) == 5",
        "1 < nearly.provable_multiple <= 1.002",
    ],
    "06": [
        "scales(winner) == [2] and shifts(winner)[0].endswith('? 2 : 0')",
        "any('shadow' in step.title for step in winner.mechanism.proof.steps)",
        "shares == approx(formula, abs=0.01) and shares[1] > 0.2 and shares[-1] < 0.001",
        "kinds(dpgen_lab.synthesize(winner.source, noise='best')) == {'Exp'}",
        "scales(favourite) == [1]",
    ],
    "07": [
        "scales(svt) == [6, 12] and svt.mechanism.noise == 360",
        "shifts(svt) == ['1', 'q[i] + eta2 >= T1 ? 2 : 0']",
        "reported[0] == busy_days and exactly_right > 0.9",
        "algorithm_5.witness.neighbour_probability == 0",
        "'Lap(len(q) / epsilon)' in algorithm_6.repair().diff",
        "'is below' in algorithm_3.witness.event",
    ],
    "08": [
        "scales(each_day) == [1] and scales(blocks) == [2, 2]",
        "errors['EachDay'][:30].mean() < errors['Blocks'][:30].mean()",
        "errors['Blocks'][-32:].mean() < errors['EachDay'][-32:].mean() / 2",
        "kinds(fit) == {'Gauss'} and fit.mechanism.noise == approx(2 * 20 / (2 * 0.1))",
        "abs(lines[0.1] - [0.8, 0.3]).max() < 0.1",
        "dpgen_lab.check(exercise_1.source.replace('Lap(1', 'Lap(3')).mechanism.error"
        " == approx(2 * solution_1.mechanism.error, rel=0.2)",
    ],
    "09": [
        "even.mechanism.draws[0].share < 0.2 and uneven.mechanism.draws[0].share == approx(0.8)",
        "textbook.mechanism.noise == 468 and adaptive.options.without == ('s3', 's5')",
        "21 < scores['Plain'][2] < 22 and 24 < scores['Adaptive'][2] <= 25",
        "len(scales(adaptive)) == 3 and scales(adaptive)[1] > scales(adaptive)[2]",
        "scales(swarm) == [6, 12] and exercise_1.mechanism.noise == 4410",
        "all(row['noise'] == 360 for row in sizes if row['swarm_size'] == 30)",
        "any(row['noise'] > 360 for row in sizes if row['swarm_size'] == 2)",
    ],
    "10": [
        "from_noise[5] < from_clipping[5] / 10 and 2e5 < caps[np.argmin(in_all)] < 1e6",
        "errors['a good cap, 500,000'] < errors['found privately'] < max(errors.values()) / 5",
    ],
    "11": [
        "answered[1] == 0 and answered[20] > 0.99 and answered[14] < 0.5 < answered[16]",
        "sorted(published.value.index) == ['cook', 'nurse', 'teacher'] or 'vet' in published.value",
    ],
    "12": [
        "scales(by_region) == [60] and through_rho[99] == approx(0.89, abs=0.005)",
        "hundred.mechanism.draws[0].share == approx(0.74, abs=0.005)",
        "26 <= releases[np.argmax(through_rho < added_up)] <= 30",
        "summed == 50 and in_rho > 100",
    ],
    "13": [
        "kinds(summed) == {'Gauss'} and summed.mechanism.scales(rho=0.5)['eta1'] == approx(1)",
        "np.mean(right) > best - 0.02 and (np.sign(weights) == [1, -1, 1]).all()",
    ],
    "14": [
        "report.mechanism.inspect(visits).unreadable['minutes'] == 0",
        "budget.remaining == 0.5 and dpgen_lab.load(report.to_json()).status == 'verified'",
        "abs(published.value['patients'] - 3000) < 500",
        "np.isfinite(solution.mechanism.publish(visits, epsilon=0.5, budget=budget).value)",
        "budget.remaining == 0",
    ],
    "15": [
        "cost.max() == approx(1 / 3) and scales(tree) == [3]",
        "(cost[margins >= 0] <= np.exp(-margins[margins >= 0] / 3) / 3).all()",
        "abs(edges[np.argmax(depths)] - 0.3) < 0.05 and depths[0] < 5 < depths.max()",
    ],
}


def execute(notebook, folder, static):
    arguments = [f"--DPGenMagics.static={static}", "--HistoryManager.enabled=False"]
    NotebookClient(
        notebook,
        timeout=600,
        extra_arguments=arguments,
        record_timing=False,
        store_widget_state=False,
        resources={"metadata": {"path": str(folder)}},
    ).execute()


def programs(notebook):
    """The place, the bound name and the tag of each `%%dpgen` cell."""
    for place, cell in enumerate(notebook.cells):
        if cell.cell_type == "code" and cell.source.startswith("%%dpgen"):
            yield place, cell.source.split()[1], cell.metadata.tags[0]


def marking(notebook, number):
    """Cells that fail unless each verdict, and each exercise's solution, is as promised."""
    for place, name, tag in programs(notebook):
        if tag in VERDICTS:
            found = f"[{name}.status, *(each.kind for each in {name}.warnings)]"
            yield f"assert {found} == {notebook.cells[place].metadata.tags}, {found}"
            continue
        flags = notebook.cells[place].source.splitlines()[0].removeprefix(f"%%dpgen {name}")
        (solution,) = SOLUTIONS.glob(f"{number}_{name}.*")
        yield f"assert {name!r} not in dir() or {name}.status != 'verified', {name}"
        yield f"%%dpgen solution {flags} --static\n{solution.read_text(encoding='utf-8')}"
        yield f"assert solution.status == 'verified', ({name!r}, solution)"
        yield f"{name.replace('exercise', 'solution')} = solution"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def test_every_lesson_has_claims():
    assert [path.name[:2] for path in LESSONS] == list(CLAIMS)


@each_lesson
def test_a_lesson_does_what_it_says(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    claims = [f"assert {claim}" for claim in CLAIMS[path.name[:2]]]
    checks = [HELPERS, *marking(notebook, path.name[:2]), *claims]
    notebook.cells += [nbformat.v4.new_code_cell(check) for check in checks]

    execute(notebook, tmp_path, static=False)

    shown = outputs(notebook)
    assert [output.text for output in shown if output.get("name") == "stderr"] == []
    assert any("application/vnd.jupyter.widget-view+json" in o.get("data", ()) for o in shown)
    assert list(tmp_path.iterdir()) == []


@each_lesson
def test_a_lesson_reads_without_a_kernel(path):
    text = path.read_text(encoding="utf-8")
    notebook = nbformat.reads(text, as_version=4)
    nbformat.validate(notebook)
    assert len(text.encode()) < LARGEST_FILE
    assert "vnd.jupyter.widget" not in text and "--static" not in text
    assert not re.search(r"/(home|tmp|Users|work)/\w+[/.]|site-packages", text)

    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    shown = outputs(notebook)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in shown)
    assert any("image/png" in output.get("data", ()) for output in shown)
    for place, _, tag in programs(notebook):
        (output,) = notebook.cells[place].outputs
        text = output.data["text/plain"]
        if tag == "exercise":
            assert "Hint:" in text or text.startswith("Nothing to prove yet")
        else:
            assert re.search(r": (\w+)\.", text)[1] == tag


@each_lesson
def test_an_exercise_checks_the_goal_that_it_states(path):
    notebook = nbformat.read(path, as_version=4)
    places = [place for place, _, tag in programs(notebook) if tag == "exercise"]
    assert places
    for place in places:
        above = [cell.source for cell in notebook.cells[:place] if cell.cell_type == "markdown"]
        ((within, noise),) = re.findall(GOAL, above[-1])
        goal = (within and rf" --against \w+ --within {within}") + (
            noise and f" --max-noise {noise}"
        )
        cell, hint = (cell.source for cell in notebook.cells[place : place + 2])
        assert re.match(rf"%%dpgen \w+{goal}$", cell, re.MULTILINE)
        assert "<summary>Hint</summary>" in hint and "```" not in hint


def test_the_course_opens_with_an_attack():
    _, _, tag = next(programs(nbformat.read(LESSONS[0], as_version=4)))
    assert tag == "refuted"


@each_lesson
def test_no_cell_is_folded_out_of_sight(path):
    assert "source_hidden" not in path.read_text(encoding="utf-8")


@each_lesson
def test_a_lesson_links_only_to_its_own_folder(path):
    """`dpgen-lab examples` copies the lessons without the manual."""
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    links = set(re.findall(r"\]\((?!https://)([^)]+)\)", prose))
    assert links and links <= {file.name for file in FOLDER.iterdir()}


def smaller_png(match):
    image = Image.open(io.BytesIO(base64.b64decode(match[0])))
    image.convert("RGBA").quantize(64).save(packed := io.BytesIO(), "PNG", optimize=True)
    return base64.b64encode(packed.getvalue()).decode()


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        execute(notebook, folder, static=True)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    notebook.metadata.pop("widgets", None)
    text = re.sub(r"iVBORw0KGgo[A-Za-z0-9+/]+=*", smaller_png, nbformat.writes(notebook))
    path.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    for lesson in LESSONS:
        if lesson.name[:2] in (sys.argv[1:] or CLAIMS):
            refresh(lesson)
            print(f"{lesson.name}: {lesson.stat().st_size // 1000} KB", flush=True)
