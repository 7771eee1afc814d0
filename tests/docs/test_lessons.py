"""Every lesson runs in a real kernel and does what its prose says.

A `%%dpgen` cell is tagged with its verdict, or with `exercise`. An exercise states its goal in the
cell above it, and folds its solution into the cell below.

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
VERDICTS = {"verified", "refuted", "unknown"}
LARGEST_FILE = 220_000

each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)

HELPERS = """
from pytest import approx

def scales(result):
    return list(result.mechanism.scales(result.typical).values())

def usage(result):
    return list(result.mechanism.usage(result.typical).values())

def shifts(result):
    return list(result.mechanism.alignments.values())

def has_shadow(result):
    return any("shadow" in step.title for step in result.mechanism.proof.steps)
"""

# What the prose says about the outputs, as expressions in the lesson's own variables.
CLAIMS = {
    "01": [
        "scales(svt) == [6, 12] and svt.mechanism.noise == 360",
        "reported == busy_days",
        "exactly_right[1.0] > 0.9 and exactly_right[0.25] < 0.1",
    ],
    "02": [
        "scales(count) == [1] and scales(total) == [168]",
        "scales(clipped) == [approx(40 / 200)]",
        "abs(log_ratio).max() == approx(1)",
        "too_little.provable_multiple == 2",
        "scales(pair) == [2, 2]",
        "20 < best_cap < 100",
    ],
    "03": [
        "shifts(noisy) == ['-dist(x)']",
        "np.allclose(here, there)",
        "shifts(alarm) == ['x + eta >= T ? 1 : -1']",
        "all(agreement.values())",
        "reused.provable_multiple is None",
        "1 < nearly.provable_multiple < 1.01",
    ],
    "04": [
        "naive.mechanism.noise == 20000",
        "scales(svt) == [6, 12] and usage(svt) == [1, 10]",
        "shifts(svt) == ['1', 'q[i] + eta2 >= T1 ? 2 : 0']",
        "scales(textbook) == [3, 15] and textbook.mechanism.noise == 468",
        "best.mechanism.noise == approx(359.12, abs=0.01)",
        "audit.passed and 0 < audit.loss <= audit.bound",
        "gap.mechanism.noise == 360",
    ],
    "05": [
        "algorithm_4.provable_multiple == 3.25",
        "[a.provable_multiple for a in (exercise_1, algorithm_5, algorithm_6)] == [None] * 3",
        "seen[0] > 0.15 and seen[1] == 0",
        "rescaled.kind == 'scales' and rescaled.result.status == 'verified'",
        "rebuilt.kind == 'synthesis' and 'Lap(len(q) / epsilon)' in rebuilt.diff",
        "'Lap(len(q) / epsilon)' in exercise_1.repair().diff",
    ],
    "06": [
        "scales(winner) == [2] and usage(winner) == [2] and has_shadow(winner)",
        "shifts(winner)[0].endswith('? 2 : 0')",
        "halved.provable_multiple == 2",
        "scales(monotone) == [1]",
        "leads['monotone'] == approx(leads['all_differ'] / 2, abs=1)",
    ],
    "07": [
        "scales(each_total) == [1024] and scales(each_day) == [1] and scales(blocks) == [2, 2]",
        "errors['each total'].mean() == approx(1450, rel=0.05)",
        "errors['each day'][-1] == approx(45, rel=0.1)",
        "errors['blocks'].max() == approx(22, rel=0.15)",
        "errors['each day'][:30].mean() < errors['blocks'][:30].mean()",
    ],
    "08": [
        "21 < plain.score < 22 and 24 < adaptive.score <= 25",
        "len(scales(adaptive)) == 3 and scales(adaptive)[1] > scales(adaptive)[2]",
        "curves['AdaptiveSVT'][-1] == approx(25, abs=0.2)",
        "all(a > b for e, b, a in zip(epsilons, *curves.values(), strict=True) if e >= 0.5)",
        "scales(equal)[0] == scales(equal)[1]",
        "scales(weighted)[0] < scales(equal)[0] < scales(weighted)[1]",
    ],
    "09": [
        "swarm.mechanism.noise == 360",
        "{'counterexample', 'alignment', 'scale'} <= set(flights)",
        "all(row['noise'] == 360 for row in sizes if row['swarm_size'] == 30)",
        "any(row['noise'] != 360 for row in sizes if row['swarm_size'] == 2)",
        "cramped.mechanism.noise == 20000",
        "[row['scales'] == {'eta1': 'len(q) / epsilon'} for row in by_n] == [0, 0, 0, 1]",
    ],
    "10": [
        "len(trips) == 840 and len(people) == 210 and people['individual'].is_unique",
        "scales(modes) == [2, 2, 2, 2]",
        "margin == approx(6, abs=0.3)",
        # A release takes no seed. Noise of scale 2 passes 60 once in 10^13 draws.
        "abs(np.array(released) - people['mode'].value_counts().sort_index()).max() < 60",
        "reloaded.status == 'verified'",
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
            (tag,) = cell.metadata.tags
            yield place, cell.source.split()[1], tag


def marking(notebook):
    """Cells that fail unless each verdict, and each exercise's solution, is as promised."""
    for place, name, tag in programs(notebook):
        if tag in VERDICTS:
            yield f"assert {name}.status == {tag!r}, {name}"
            continue
        assert tag == "exercise"
        task, _, answer = (cell.source for cell in notebook.cells[place - 1 : place + 2])
        (goal,) = re.findall(r"\*\*Goal:\*\* verified, with noise at most ([\d.]*\d)", task)
        (solution,) = re.findall(r"<details>.*```dp\n(.*?)```.*</details>", answer, re.DOTALL)
        yield f"assert {name}.status != 'verified', {name}"
        yield f"%%dpgen solution --check --static\n{solution}"
        yield f"assert solution.status == 'verified', ({name!r}, solution)"
        yield f"assert solution.mechanism.noise <= {goal} + 1e-9, ({name!r}, solution.mechanism)"
        for part in ("parameters", "adjacencies", "facts", "bound"):
            yield f"assert solution.program.{part} == {name}.program.{part}"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def test_the_course_has_ten_lessons():
    assert [path.name[:2] for path in LESSONS] == list(CLAIMS)


@each_lesson
def test_a_lesson_does_what_it_says(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert "exercise" in [tag for _, _, tag in programs(notebook)]
    claims = [f"assert {claim}" for claim in CLAIMS[path.name[:2]]]
    checks = [HELPERS, *marking(notebook), *claims]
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
        verdict = re.search(r": (\w+)\.", output.data["text/plain"])[1]
        assert verdict in ({"refuted", "unknown"} if tag == "exercise" else {tag})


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
