"""Every member, option and flag that the first release's manual gives still does what it says."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import dpgen_lab
from dpgen_lab import cli, events, utility
from dpgen_lab.language import format_program
from dpgen_lab.language.python_source import lower_function

TASK = """function Scaled(x: private real, N: int)
returns out: real
bound epsilon
precondition differ(x, 1) and N >= 1
typical N = 5

out := N * x;
"""
ANSWER = TASK.replace("out := N * x", "eta := Lap(N / epsilon);\nout := N * x + eta")
LEAKY = ANSWER.replace("Lap(N /", "Lap(0.5 * N /")
INPUTS = {"x": 3.0, "N": 2}

OPTIONS = {
    "search": "auto",
    "seed": 3,
    "typical": {"N": 2},
    "exact": True,
    "alignment_bounds": (-5, 5),
    "scale_bounds": (0, 7),
    "query_length": 4,
    "scale_parameters": "own",
    "without": ("s1",),
    "timeout": 99,
    "swarm_size": 9,
    "swarm_iterations": 8,
    "swarm_patience": 7,
    "swarm_inertia": 0.5,
    "swarm_cognitive": 1.25,
    "swarm_social": 1.75,
}
FLAGS = (
    "--search auto --seed 3 --typical N=2 --exact --alignment-bounds -5 5 --scale-bounds 0 7 "
    "--query-length 4 --scale-parameters own --without s1 --timeout 99 --swarm-size 9 "
    "--swarm-iterations 8 --swarm-patience 7 --swarm-inertia 0.5 --swarm-cognitive 1.25 "
    "--swarm-social 1.75"
)


def lacking(thing, members):
    return [member for member in members.split() if not hasattr(thing, member)]


def assert_has_the_options(result):
    assert {name: getattr(result.options, name) for name in OPTIONS} == OPTIONS
    assert result.mechanism.noise == 8


@pytest.fixture(scope="module")
def verified():
    return dpgen_lab.synthesize(TASK.encode(), without=["s1"])


@pytest.fixture(scope="module")
def refuted():
    return dpgen_lab.check(LEAKY)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"task": TASK, "answer": ANSWER, "leaky": LEAKY}.items():
        Path(f"{name}.dp").write_text(text)
    return tmp_path


def test_a_result(verified, refuted):
    assert (verified.status, verified.name, verified.mode) == ("verified", "Scaled", "synthesize")
    assert (verified.source, verified.typical, verified.stopped) == (TASK, {"N": 5}, None)
    assert not lacking(verified, "reason assumptions score events elapsed line counterexample")
    assert (refuted.status, refuted.mechanism, refuted.provable_multiple) == ("refuted", None, 2)
    repair = refuted.repair(seed=1)
    assert (repair.kind, repair.result.status, "+eta" in repair.diff) == (
        "scales",
        "verified",
        True,
    )


def test_a_mechanism(verified):
    mechanism = verified.mechanism
    (draw,) = mechanism.draws
    assert mechanism.noise == 50
    assert mechanism.scales({"N": 3}, epsilon=0.5) == {draw.name: 6}
    assert mechanism.usage({"N": 3}) == {draw.name: 3}
    assert mechanism.alignments == {draw.name: draw.alignment}
    assert (draw.scale, draw.usage, draw.share) == ("N / epsilon", "N", 1)
    assert draw.line in mechanism.added_lines
    assert set(mechanism.changed_lines) <= set(draw.uses)
    assert not lacking(mechanism.proof, "steps relational invariants queries")
    assert "(check-sat)" in mechanism.to_smtlib()
    assert "\\epsilon" in mechanism.to_latex().replace("\\varepsilon", "\\epsilon")
    assert mechanism.trace(seed=1).steps
    assert mechanism.sample(INPUTS, 1e9, 2, 0) == pytest.approx([6, 6])
    assert mechanism.sample(inputs=INPUTS, epsilon=1e9, runs=1, seed=0) == pytest.approx([6])
    assert mechanism.release(INPUTS, 1e6) == pytest.approx(6, abs=0.01)
    assert "def " in mechanism.to_python()


def test_a_witness_and_an_audit(verified, refuted):
    members = (
        "inputs neighbour epsilon bound event sentence probability neighbour_probability runs "
        "interval neighbour_interval loss false_alarm_rate distribution"
    )
    witness, audit = refuted.witness, verified.audit(seed=0)
    assert not lacking(witness, members) + lacking(audit, members)
    assert type(witness).from_dict(json.loads(json.dumps(witness.to_dict()))).loss == witness.loss
    assert (audit.passed, audit.witness) == (True, None)


def test_the_events(verified):
    fields = {
        events.StageStarted: "stage",
        events.SketchReady: "source sites typical",
        events.RoundFinished: "round source alignments outcome why noise score counterexample",
    }
    for kind, members in fields.items():
        event = next(event for event in verified.events if isinstance(event, kind))
        assert not lacking(event, f"elapsed {members}")
    assert events.SwarmProgress(role="scale", iteration=0, best=1.0).elapsed == 0
    assert events.Notice(text="wider").text == "wider"


def test_the_errors(verified):
    with pytest.raises(dpgen_lab.SourceError) as mistake:
        dpgen_lab.check(TASK.replace("N * x", "y"))
    assert (mistake.value.line, mistake.value.column, "y" in mistake.value.message) == (7, 8, True)
    with pytest.raises(dpgen_lab.InputError):
        verified.mechanism.sample({"x": 0, "N": 0})
    for name in ("SourceError", "OptionError", "InputError", "RunError", "ReleaseError"):
        assert issubclass(getattr(dpgen_lab, name), ValueError)
    assert issubclass(utility.UtilityError, ValueError)
    assert issubclass(dpgen_lab.Interrupted, KeyboardInterrupt)


def test_the_keywords_of_a_search():
    seen = []
    with ThreadPoolExecutor(1) as pool:
        live = {"executor": pool, "on_event": seen.append, "stop": threading.Event()}
        result = dpgen_lab.synthesize(TASK, **OPTIONS, **live)
    assert_has_the_options(result)
    assert tuple(seen) == result.events


def test_the_utilities(verified):
    def error(outputs, truth):
        return -abs(outputs - truth)

    mechanism, settings = verified.mechanism, {"runs": 4000, "epsilon": 2.0}
    scores = [
        utility.mean_absolute_error(INPUTS, **settings),
        utility.mean_squared_error([INPUTS], **settings),
        utility.custom(error, INPUTS, vectorised=True, **settings),
        utility.true_positives(INPUTS, minimum="N", penalty=3, **settings),
    ]
    measured = [each.score(mechanism, runs=None, seed=0) for each in scores]
    assert measured == pytest.approx([-1, -2, -1, -2], rel=0.1)


def test_a_sweep():
    (row,) = dpgen_lab.sweep({"scaled": TASK}, {"N": [2]}, executor=None, without=["s1"])
    assert (row["program"], row["N"], row["status"], row["noise"]) == ("scaled", 2, "verified", 8)
    assert row.keys() >= {"score", "scales", "seconds", "reason", "source"}


def test_a_python_function():
    def doubled(x: float) -> float:
        return 2 * x

    header = {"private": ["x"], "precondition": "differ(x, 1)", "bound": 0.5}
    assert dpgen_lab.privatize(doubled, **header).mechanism.noise == 8
    assert "bound epsilon / 2" in format_program(lower_function(doubled, **header)[0])


def test_the_flags_of_the_command(folder, capsys):
    assert cli.main(["synth", "task.dp", *FLAGS.split(), "--quiet", "--save", "r.json"]) == 0
    assert dpgen_lab.load("r.json").mechanism.noise == 8
    saved = json.loads(Path("r.json").read_text())["options"]
    assert {name: saved[name] for name in OPTIONS} == json.loads(json.dumps(OPTIONS))

    Path("examples.json").write_text(json.dumps(INPUTS))
    scored = "--utility mean_absolute_error --examples examples.json --utility-option runs=500"
    capsys.readouterr()
    assert cli.main(["synth", "task.dp", *scored.split(), "--json", "--save", "m.dp"]) == 0
    assert json.loads(capsys.readouterr().out)["score"] == pytest.approx(-2, rel=0.15)

    assert cli.main(["check", "m.dp", "answer.dp", "--against", "task.dp"]) == 0
    assert cli.main(["synth", "leaky.dp", "--check", "--repair"]) == 1
    assert cli.main(["examples", "lessons"]) == 0
    assert list(Path("lessons").glob("*.ipynb"))


def test_the_flags_of_a_cell(shell):
    with ThreadPoolExecutor(1) as pool:
        score = utility.mean_absolute_error(INPUTS, runs=50)
        shell.user_ns.update(pool=pool, score=score, data=INPUTS, task=TASK)
        variables = "--utility score --executor pool --data data"
        shell.run_cell_magic("dpgen", f"made {FLAGS} {variables} --static", TASK)
    assert_has_the_options(shell.user_ns["made"])
    shell.run_cell_magic("dpgen", "--check --repair --against task --static", ANSWER)
    assert shell.user_ns["Scaled"].status == "verified"


def test_the_settings_of_the_magic(shell):
    for name, value in {**OPTIONS, "static": True, "background": False}.items():
        shell.run_line_magic("config", f"DPGenMagics.{name} = {value!r}")
    shell.run_cell_magic("dpgen", "made", TASK)
    assert_has_the_options(shell.user_ns["made"])
    shell.run_cell_magic("dpgen", "made --no-exact --no-static", TASK)
    assert not shell.user_ns["made"].options.exact
