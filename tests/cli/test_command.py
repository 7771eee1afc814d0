import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dpgen_lab

PROGRAMS = Path(__file__).parents[1] / "programs"
SUM = PROGRAMS / "base" / "partial_sum.dp"
PRIVATE = PROGRAMS / "private" / "partial_sum.dp"
BROKEN = PROGRAMS / "broken" / "partial_sum_half_noise.dp"


def test_synth_prints_the_mechanism_and_keeps_progress_apart(shell):
    code, out, err = shell("synth", SUM)
    assert code == 0
    assert out.startswith("PartialSum: verified.")
    assert "Lap(1 / epsilon)" in out
    assert "round 1" in err
    assert "round 1" not in out


def test_json_holds_a_mechanism_that_checks(shell):
    code, found, err = shell("synth", "--typical", "size=9", SUM, "--json", "--quiet")
    assert (code, found["version"], found["status"], err) == (0, 1, "verified", "")
    assert list(found["scales"].values()) == [1.0]
    assert found["typical"]["size"] == 9
    assert dpgen_lab.check(found["source"]).status == "verified"


def test_a_refutation_exits_1_with_its_witness_and_repair(shell):
    code, found, _ = shell("check", BROKEN, "--json", "--repair")
    assert (code, found["status"], found["source"]) == (1, "refuted", None)
    assert found["witness"]["loss"] > found["witness"]["bound"]
    assert found["provable_multiple"] == pytest.approx(2)
    assert found["repair"]["kind"] == "scales"


def test_unknown_exits_3(shell):
    code, out, _ = shell("synth", SUM, "--scale-bounds", "0", "0")
    assert code == 3
    assert "unknown" in out


def test_synth_checks_a_noisy_program(shell):
    code, out, _ = shell("synth", PRIVATE)
    assert code == 0
    assert "already draws noise" in out


def test_standard_input_may_be_utf16(shell, monkeypatch):
    data = io.BytesIO(SUM.read_text().encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
    assert shell("synth", "-")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["synth", "absent.dp"], "No such file"),
        (["synth", PROGRAMS], "directory"),
        (["synth"], "needs a file"),
        (["synth", SUM, SUM], "one file"),
        (["prove", SUM], "no command 'prove'"),
        (["synth", SUM, "--sead", "1"], "--seed"),
        (["synth", SUM, "--alignment-bounds", "2", "-2"], "low then high"),
        (["synth", SUM, "--utility", "true_positives"], "--examples"),
        (["synth", SUM, "--utility", "true_positives", "--examples", SUM], "not JSON"),
        (["synth", SUM, "--save", SUM], "would overwrite"),
        (["synth", SUM, "--save", "absent/m.json"], "folder is missing"),
        (["check", SUM, "--against", "absent.dp"], "absent.dp: No such file"),
    ],
)
def test_bad_input_exits_2_and_is_still_json(shell, words, message):
    code, found, err = shell(*words, "--json")
    assert (code, found["version"], found["status"]) == (2, 1, "error")
    assert message in found["reason"]
    assert message in err


def test_a_mistake_has_its_line_and_a_caret(shell, tmp_path):
    (file := tmp_path / "slip.dp").write_text(SUM.read_text().replace(":= sum;", ":= sun;"))
    code, found, err = shell("synth", file, "--json")
    assert (code, found["line"], found["column"]) == (2, 11, 8)
    assert "^^^" in err


def test_save_writes_a_certificate_or_the_text(shell, tmp_path):
    shell("synth", SUM, "--save", tmp_path / "m.json")
    shell("synth", SUM, "--save", tmp_path / "m.dp")
    assert dpgen_lab.load(tmp_path / "m.json").mechanism.source == (tmp_path / "m.dp").read_text()


def test_a_built_in_utility_takes_examples_from_a_file(shell, tmp_path):
    (examples := tmp_path / "inputs.json").write_text('{"q": [1, 2, 3]}')
    flags = ["--utility", "mean_absolute_error", "--examples", examples]
    code, found, _ = shell("synth", SUM, *flags, "--utility-option", "epsilon=0.5", "--json")
    assert code == 0
    assert found["score"] == pytest.approx(-2, rel=0.15)


def test_a_folder_is_marked_whatever_is_in_it(shell, tmp_path):
    header = PRIVATE.read_text().partition("\n\n")[0]
    files = {
        "a.dp": b"\x00\xff\x1b[2J not a program",
        "b.dp": PRIVATE.read_bytes(),
        "c.dp": f"{header}\nout := 0".encode(),
        "late/d.dp": BROKEN.read_bytes(),
        ".ipynb_checkpoints/b.dp": b"",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    code, marks, _ = shell("check", tmp_path, "--against", SUM, "--json")
    assert code == 2
    assert [mark["status"] for mark in marks] == ["error", "verified", "mismatch", "refuted"]
    code, table, _ = shell("check", *(tmp_path / name for name in ("b.dp", "c.dp")))
    assert code == 0
    assert table.endswith("2 files: 2 verified.\n")


HEADER = "function F(x: private int, k: int) returns out: int\nprecondition differ(x, 1)\n"


def test_save_spares_the_task(shell, tmp_path):
    task = tmp_path / "task.dp"
    task.write_text(text := Path(SUM).read_text())
    answer = PROGRAMS / "private" / "partial_sum.dp"
    assert shell("check", answer, "--against", task, "--save", task)[0] == 2
    assert task.read_text() == text


def test_examples_copies_the_lessons_and_overwrites_nothing(shell, tmp_path):
    lessons = sorted((Path(__file__).parents[2] / "example_notebooks").glob("*.ipynb"))
    first, second, *_ = copies = [tmp_path / "course" / lesson.name for lesson in lessons]
    assert shell("examples", first.parent)[0] == 0
    assert sorted(first.parent.rglob("*.ipynb")) == copies
    first.write_text("my work")
    second.unlink()
    assert "kept" in shell("examples", first.parent)[1]
    assert (first.read_text(), second.read_bytes()) == ("my work", lessons[1].read_bytes())
    assert shell("examples", first)[0] == 2


def test_ctrl_c_still_prints_a_result():
    endless = ["--search", "swarm", "--swarm-iterations", "1000000", "--swarm-patience", "1000000"]
    with subprocess.Popen(
        [sys.executable, "-m", "dpgen_lab.cli", "synth", SUM, "--json", *endless],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run that was started in the background would pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "sketch" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, json.loads(out)["stopped"]) == (130, "stop")
    assert "Traceback" not in err
